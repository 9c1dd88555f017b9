"""Boundary value problems."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array, quiet
from .._functions import algebra
from .._pieces.ufuncs import refuse_zero
from .._sampling.form import Form
from ..fun import CurveFun
from ._collocation import newton, refinement, symbols
from ._collocation.constraints import closures, constraints
from ._collocation.factorisation import Collocation, SingularError
from ._collocation.mesh import NODES, Mesh
from ._collocation.refinement import Roughness, Solution, Task
from ._galerkin import action
from ._galerkin import solve as as_series
from ._galerkin.problem import SeriesProblem
from ._operators import Operator
from ._problem.statement import SINGULAR, Problem, as_operator, singular

# The test for a singular problem leaves out panels that are wider than this many units.
_WIDEST = 1e3


@quiet
def solve(
    L: Operator | Callable[[Any], Any],
    rhs: Any,
    bc: Any = None,
    *,
    branch: int | None = None,
    degree: int | None = None,
    guess: CurveFun | None = None,
) -> CurveFun:
    """Solve the differential equation L u = rhs, linear or not.

    Parameters
    ----------
    L : Operator or callable
        A linear operator, or for a nonlinear equation a function of u that is built from
        operators, CurveFuns, arithmetic and ufuncs, such as ``lambda u: D(D(u)) + np.exp(u)``.
    rhs : CurveFun, callable or number
        The right-hand side. For a linear equation, a family gives a family of solutions.
    bc : condition, str or list of them, optional
        `Dirichlet`, `Neumann` and `BoundaryCondition` hold at a point. ``"dirichlet"`` and
        ``"neumann"`` mean zero at every finite end, and ``"decay"`` that u → 0 at every infinite
        one. Each separate part of the curve takes as many conditions as the order of L, and a
        closed curve takes none. At a singular end they may be left out, for the smooth solution.
    branch : {+1, -1}, optional
        Pose the problem on this branch only.
    degree : int, optional
        Give u as one series of this degree. By default it is in pieces, as many as it needs.
    guess : CurveFun, optional
        Where Newton's method starts. A nonlinear equation needs it, and is posed on its curve.

    Returns
    -------
    CurveFun
        The solution u.

    Raises
    ------
    ValueError
        If the conditions do not suit the equation, or the problem is singular.

    Warns
    -----
    ResolutionWarning
        If the solution has not converged to 1e-9 of its size, or Newton's method has failed.

    Examples
    --------
    >>> from curvefun import Curve, Derivative
    >>> D = Derivative(Curve([1, 0, -1]), wrt="ds")
    >>> u = solve(1 - D @ D, lambda x, y: y)
    >>> print(f"{u(0.6):.12f}")
    0.400000000000

    Bratu's equation, u″ + eᵘ = 0:

    >>> rod = Curve.interval(0, 1)
    >>> D = Derivative(rod)
    >>> u = solve(lambda u: D(D(u)) + np.exp(u), 0, "dirichlet", guess=CurveFun(0, rod))
    >>> print(f"{u(0.5):.12f}")
    0.140539214400
    """
    if callable(L) and not isinstance(L, Operator | CurveFun):
        problem, u = newton.solve(L, rhs, bc, branch, degree, guess)
        return CurveFun._of(refinement.at_degree(problem, u, "the solution"))
    problem = Problem(as_operator(L, "L"), bc, branch, degree, rhs)
    if problem.needs_series:
        return CurveFun._of(as_series.solve(SeriesProblem(problem)), problem.labels)
    u = _on_panels(problem) if problem.order else _divide(problem)
    return CurveFun._of(refinement.at_degree(problem, u, "the solution"), problem.labels)


def _divide(problem: Problem) -> Form:
    """a·u = rhs, for an operator that only multiplies."""
    a = action.multiplier(problem.geometry, problem.terms).on_branch(problem.branch)
    refuse_zero(a, "the problem is singular: L multiplies by a function")
    return algebra.apply_ufunc(
        np.divide, [problem.data, a.take(np.zeros(problem.data.members, int))]
    )


class _Linear(Task[Solution]):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        system, a = problem.discretised(problem.inputs.mesh())
        self._closed = closures(problem, system.symbol(a))
        self._is_probed = False

    def plan(self, mesh: Mesh) -> tuple[Array, Array]:
        return refinement.for_equation(self.problem, *self.problem.discretised(mesh))

    def attempt(self, mesh: Mesh, last: Solution | None, is_check: bool) -> tuple[Mesh, Solution]:
        problem = self.problem
        system, a = problem.discretised(mesh)
        ties = constraints(problem, system, self._closed, problem.terms)
        try:
            inverse = Collocation(system, a, ties)
        except SingularError:
            raise singular() from None
        if is_check and not self._is_probed:
            self._refuse_singular(inverse)
        states = inverse.solve(mesh.family(problem.data), ties.values)
        if not np.isfinite(states[:, 0]).all():
            raise OverflowError("the solution grows past the range of float64")
        return mesh, Solution(system, states)

    def _refuse_singular(self, inverse: Collocation) -> None:
        """Two steps of inverse iteration show an eigenvalue that is zero to rounding."""
        self._is_probed, system = True, inverse.system
        mesh, a = system.mesh, inverse.coefficients
        start = np.random.default_rng(0).standard_normal((mesh.count, NODES, 1))
        # On a tail, a function of size one has no solution that decays.
        within = ~mesh.is_tail[:, None, None] & (mesh.widths < _WIDEST * mesh.geometry.unit)
        first = inverse.quickly(start * within)[:, 0, :NODES] * within
        second = inverse.quickly(first / np.abs(first).max())[:, 0] * within
        size = max(symbols.gap(mesh, system.symbol(a)), np.abs(a[0]).min())
        if np.abs(second).max() * size > SINGULAR:
            raise singular()

    def roughness(self, answer: Solution) -> Roughness:
        return refinement.roughness(*answer, answer.sizes)

    def change(self, answer: Solution, check: Solution) -> Array:
        sizes = np.minimum(answer.sizes, check.sizes)
        return answer.distance(check) / np.where(sizes > 0, sizes, 1)


def _on_panels(problem: Problem) -> Form:
    task = _Linear(problem)
    return refinement.warn_if_unresolved(
        problem, *refinement.converge(task, refinement.fitted(problem.inputs.mesh(), task.plan))
    )
