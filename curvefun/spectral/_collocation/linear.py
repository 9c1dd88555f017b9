"""Linear boundary value problems: one factorisation on each mesh."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from .._problem.statement import SINGULAR, Problem, singular
from . import refinement, symbols
from .adaptivity import Outcome, Task, converge
from .closures import closures
from .constraints import Conditions
from .factorisation import Collocation, SingularError
from .mesh import NODES, Mesh
from .refinement import Roughness
from .system import Solution, applied
from .widening import in_a_box

# The test for a singular problem leaves out panels that are wider than this many units.
_WIDEST = 1e3


def solve(problem: Problem) -> Outcome[Solution]:
    task = _Linear(problem)
    return in_a_box(
        problem, lambda: converge(task, refinement.fitted(problem.inputs.mesh(), task.plan))
    )


class _Linear(Task[Solution]):
    """Each attempt is one solve, and the first check also looks for a null function."""

    is_local = True

    def __init__(self, problem: Problem) -> None:
        self.problem, self._is_probed = problem, False
        assembly = problem.on(problem.inputs.mesh())
        symbol = assembly.system.chains[0].symbol(assembly.coefficients[..., 0])
        self._closed = closures(problem, symbol)

    def plan(self, mesh: Mesh) -> tuple[Array, Array]:
        assembly = self.problem.on(mesh)
        try:
            return refinement.for_equation(self.problem, assembly.system, assembly.coefficients)
        except SingularError as error:
            raise ValueError(f"the problem is singular: {error}") from None

    def attempt(self, mesh: Mesh, last: Solution | None, is_check: bool) -> tuple[Mesh, Solution]:
        problem, assembly = self.problem, self.problem.on(mesh)
        ties = Conditions(problem, assembly.system, self._closed).linearised()
        try:
            inverse = Collocation(assembly.system, assembly.coefficients, ties)
        except SingularError:
            raise singular() from None
        if is_check and not self._is_probed:
            self._is_probed = True
            if _is_singular(inverse):
                raise singular()
        f = problem.right_sides(mesh) - assembly.known_terms.repeat(problem.members, axis=-1)
        states = inverse.solve(f, ties.values)
        if not np.isfinite(assembly.system.values(states)).all():
            raise OverflowError("the solution grows past the range of float64")
        return mesh, Solution(assembly.system, states, inverse.noise_floor(states, f))

    def roughness(self, answer: Solution) -> Roughness:
        return refinement.roughness(answer)

    def change(self, answer: Solution, check: Solution) -> Array:
        return answer.distances(check).max(axis=0) / np.minimum(answer.sizes, check.sizes)


def _is_singular(inverse: Collocation) -> bool:
    """Whether two steps of inverse iteration show an eigenvalue that is zero to rounding.

    The eigenvalue is that of the equations against the size of their terms, for a wave as long as
    the curve.
    """
    system, a = inverse.system, inverse.coefficients
    mesh, equations = system.mesh, len(system.chains)
    # On a tail, a function of size one has no solution that decays.
    within = ~mesh.is_tail[:, None, None] & (mesh.widths < _WIDEST * mesh.unit)
    weights = np.zeros((system.size, 1, 1, equations))
    for chain, rows in zip(system.chains, system.rows, strict=False):
        for i in np.flatnonzero(a[rows].any(axis=(0, 1, 2))):
            own = a[rows, :, :, i]
            gap = symbols.gap(mesh, chain.symbol(own)) if own[1:].any() else 0.0
            weights[rows.start, ..., i] = max(gap, np.abs(own[0]).min())
    random = np.random.default_rng(0)
    if equations > 1:
        # Equal weights could take the null function to one that the equations can be solved for.
        weights *= random.uniform(0.5, 1.5, weights.shape)
    f = random.standard_normal((mesh.count, NODES, equations))
    first = (
        inverse.quickly(f * within * (weights[system.firsts].T * inverse.units).max(axis=-1).T)
        * within[..., None]
    )
    second = inverse.quickly(applied(weights, first)) * within[..., None]
    sizes = [
        (Solution(system, each).sizes / inverse.units)[:equations].max() for each in (first, second)
    ]
    return bool(sizes[1] > SINGULAR * sizes[0])
