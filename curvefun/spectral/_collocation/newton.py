"""Nonlinear boundary value problems, by damped Newton steps.

A step is accepted if the next correction, from the same factorisation, is smaller than the step.
That test does not depend on how the equation is scaled (Deuflhard, *Newton Methods for Nonlinear
Problems*, section 3.3).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._checks import EPS, Array
from .._problem.statement import Problem
from . import refinement
from .adaptivity import Outcome, Task, converge
from .assembly import Assembly
from .closures import closures
from .constraints import Conditions
from .factorisation import Collocation, SingularError
from .mesh import NODES, Mesh
from .refinement import Roughness
from .system import Solution, System, applied, with_ends
from .widening import in_a_box

# Damped steps that converge at all do so in far fewer, and with far less damping.
_MOST_STEPS, _LEAST_DAMPING = 100, 1e-6
# A relative correction below the first is rounding, and below the second it is if it stops falling.
_SETTLED, _NOISE = 64 * EPS, 1e-8
# An iterate with tails above this share is refined at once, on up to this many panels.
_TOO_COARSE, _MOST_EARLY_PIECES = 1e-7, 400
# A factorisation is kept while each correction from it is below this share of the last.
_WORTH_KEEPING = 1e-2
# A relative step below this changes the waves and layers too little to plan anything anew.
_SMALL_STEP = 1e-2


def solve(problem: Problem) -> tuple[Outcome[Solution], str]:
    """The outcome, and the text of a warning if the method has failed."""
    task, lasts = _Newton(problem), []

    def on_first_mesh() -> Outcome[Solution]:
        last, check, errors, status, limit = converge(task, problem.inputs.mesh())
        lasts.append(last)
        return Outcome(last.u, check.u, errors, status, limit)

    outcome, last = in_a_box(problem, on_first_mesh), lasts[-1]
    return outcome, bool(last.failure) * (
        f"Newton's method has not converged: {last.failure}, and the residual is still "
        f"{last.residual:.1e}. The equation may have no solution, or need a closer guess: try the "
        "solution for an easier value of a parameter"
    )


class _Iterate(NamedTuple):
    """`correction` is the relative size of the last one. `failure` says why the method gave up."""

    u: Solution
    correction: float
    failure: str = ""
    residual: float = 0.0


class _OnMesh:
    """The equations and conditions on one mesh, and their latest linearisation."""

    def __init__(self, problem: Problem, mesh: Mesh, closed: list[Any]) -> None:
        self.assembly: Assembly = problem.on(mesh)
        self.system, self.rhs = self.assembly.system, problem.right_sides(mesh)
        self.conditions = Conditions(problem, self.system, closed)

    def residual(self, states: Array) -> Array:
        return self.rhs - self.assembly.values(self.assembly.evaluate(states))

    def failed(self, states: Array, why: str) -> _Iterate:
        """The iterate at which the method gives up."""
        ties = self.conditions.linearised(states)
        missed = ties.values - ties.summed(ties.entries(states[ties.owners]))
        residual = np.abs(np.append(self.residual(states), missed)).max()
        return _Iterate(Solution(self.system, states), np.inf, why, float(residual))

    def correction(self, inverse: Collocation, states: Array) -> Array:
        """The simplified Newton step: from this state, with a factorisation made at another."""
        values = self.conditions.values(inverse.constraints, states)
        return inverse.corrected(states, self.residual(states), values) - states


class _Newton(Task[_Iterate]):
    """Each attempt iterates to convergence, and refines the mesh early if an iterate needs it."""

    is_local = True

    def __init__(self, problem: Problem) -> None:
        self.problem, self._closed = problem, closures(problem)
        # The relative length of the last step, and the units of the last linearisation.
        self._length, self._units = np.inf, np.ones(0)
        if problem.is_system:
            # A piece costs the cube of the number of unknowns, too much for the last digit.
            self.decayed = 16 * self.decayed

    def _start(self, system: System, last: Solution | None) -> Array:
        """The state of the guess, or of the last iterate, on this mesh."""
        if last is None:
            return system.state_of(self.problem.guesses)
        nodal = last.states[:, :, :NODES, 0].swapaxes(1, 2)
        return with_ends(last.system.mesh.moved(nodal, system.mesh))

    def attempt(self, mesh: Mesh, last: _Iterate | None, is_check: bool) -> tuple[Mesh, _Iterate]:
        u, steps = last and last.u, iter(range(_MOST_STEPS))
        while True:
            on_mesh = _OnMesh(self.problem, mesh, self._closed)
            may_refine = not is_check and len(mesh.panels) < _MOST_EARLY_PIECES
            outcome = self._iterate(on_mesh, self._start(on_mesh.system, u), steps, may_refine)
            if isinstance(outcome, _Iterate):
                return mesh, outcome
            u, mesh = outcome

    def _iterate(
        self, on_mesh: _OnMesh, states: Array, steps: Iterator[int], may_refine: bool
    ) -> _Iterate | tuple[Solution, Mesh]:
        """The solution on this mesh, or else an iterate and the finer mesh that it needs."""
        system, assembly, mesh = on_mesh.system, on_mesh.assembly, on_mesh.system.mesh
        damping, before = 1.0, np.inf
        for step in steps:
            when = f"after {step} steps" if step else "at the guess"
            evaluations = assembly.evaluate(states)
            a, ties = assembly.linearised(evaluations), on_mesh.conditions.linearised(states)
            residual = on_mesh.rhs - assembly.values(evaluations)
            f = applied(a, states) + residual
            if not (np.isfinite(f).all() and np.isfinite(ties.values).all()):
                return on_mesh.failed(
                    states, f"the equation or its derivative is not finite {when}"
                )
            has_moved = self._length > _SMALL_STEP
            try:
                if may_refine and has_moved:
                    plan = refinement.for_equation(self.problem, system, a)
                    if plan[0].max() > 1 and (finer := refinement.divide(mesh, *plan)):
                        return Solution(system, states), finer
                inverse = Collocation(system, a, ties, None if has_moved else self._units)
            except SingularError:
                return on_mesh.failed(states, f"the linearised equation is singular {when}")
            if before < np.inf and damping == 1:
                # After a full step the state is one of this mesh, and only its residual is needed.
                target = inverse.corrected(states, residual, ties.values)
            else:
                target = inverse.solve(f, ties.values)
            floor = inverse.noise_floor(target, f)
            norm = _relative_norm(system, states, target, floor)
            self._length = length = norm(full := target - states)
            self._units = inverse.units
            if length <= _SETTLED:
                return _Iterate(Solution(system, target, floor), length)
            damping = 1.0 if length < _NOISE else min(4 * damping, 1.0)
            while True:
                following = on_mesh.correction(inverse, trial := states + damping * full)
                if (left := norm(following)) <= (1 - damping / 4) * length or length < _NOISE:
                    break
                damping /= 2 if left < 4 * length else 8
                if damping < _LEAST_DAMPING:
                    return on_mesh.failed(states, f"no damping helps {when}")
            started, states, last = states, trial, length
            while damping == 1 and _SETTLED < left < _WORTH_KEEPING * last:
                states = states + following
                following, last = on_mesh.correction(inverse, states), left
                left = norm(following)
            if damping == 1 and (left <= _SETTLED or before / 4 < left < _NOISE):
                states = states + following
                if not _set_to_zero(Solution(system, states, floor), started):
                    return _Iterate(Solution(system, states, floor), left)
            before, u = left, Solution(system, states, floor)
            if may_refine and (refinement.last_terms(u) > _TOO_COARSE * u.sizes).any():
                rough = refinement.roughness(u)
                if finer := refinement.refined(mesh, rough, rough.tails > _TOO_COARSE, 1):
                    return u, finer
        return on_mesh.failed(states, f"it has taken {_MOST_STEPS} steps")

    def roughness(self, answer: _Iterate) -> Roughness:
        return refinement.roughness(answer.u)

    def change(self, answer: _Iterate, check: _Iterate) -> Array:
        unsettled = min(max(answer.correction, check.correction), 1)
        return np.maximum(answer.u.distances(check.u).max(axis=0) / answer.u.sizes, unsettled)

    def is_hopeless(self, answer: _Iterate) -> bool:
        return bool(answer.failure)


def _set_to_zero(u: Solution, before: Array) -> bool:
    """Zero each unknown that the last step has all but removed, and say whether there was one.

    What is left of it is rounding. The next step keeps it at zero, or finds its true small values.
    """
    sizes = u.sizes
    is_gone = (sizes < _NOISE * Solution(u.system, before).sizes) & (sizes > u.floor)
    for j in np.flatnonzero(is_gone):
        u.states[:, u.system.rows[j]] = 0
    return bool(is_gone.any())


def _relative_norm(
    system: System, states: Array, target: Array, floor: Any
) -> Callable[[Array], float]:
    """The root mean square of a step, with each unknown against its size before or after."""

    rows = slice(1) if system.is_single else system.firsts

    def by_unknown(of: Array) -> Array:
        values = np.abs(of[..., 0][:, rows] / envelope)
        return np.sqrt(np.einsum("eun,eun->u", values, values) / values[:, 0].size)

    envelope = np.reshape(system.envelope, (-1, 1, 1))
    sizes = np.maximum(np.maximum(by_unknown(states), by_unknown(target)), floor)
    sizes = np.where(sizes > 0, sizes, 1.0)

    def norm(step: Array) -> float:
        size = math.hypot(*by_unknown(step) / sizes)
        return size if size == size else np.inf

    return norm
