"""Nonlinear boundary value problems, by damped Newton steps.

A step is accepted if the next correction, from the same factorisation, is smaller than the step.
That test does not depend on how the equation is scaled (Deuflhard, *Newton Methods for Nonlinear
Problems*, section 3.3).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._checks import EPS, TINY, Array, warn_unresolved
from ..._sampling.form import Form
from ...fun import CurveFun
from .._operators import Operator
from .._problem.expressions import Equation, heads, traced
from .._problem.statement import Problem
from .._problem.terms import Term
from . import refinement
from .constraints import closures, constraints, refuse_jumps
from .factorisation import Collocation, SingularError, applied
from .mesh import AT_ENDS, NODES, Mesh, slope
from .refinement import Roughness, Solution, Task
from .system import System

_MOST_STEPS, _LEAST_DAMPING = 100, 1e-6
# A relative correction below the first is rounding, and below the second it is if it stops falling.
_SETTLED, _NOISE = 64 * EPS, 1e-8
# An iterate with tails above this share is refined at once, on up to this many panels.
_TOO_COARSE, _MOST_EARLY_PIECES = 1e-7, 400


def solve(
    equation: Callable[[Any], Any], rhs: Any, bc: Any, branch: Any, degree: Any, guess: Any
) -> tuple[Problem, Form]:
    if not isinstance(guess, CurveFun):
        raise TypeError(
            "L is a callable, so the equation is nonlinear and needs guess=, a CurveFun at which "
            f"Newton's method starts, not {type(guess).__name__}"
        )
    start = guess._single("guess")
    if isinstance(rhs, CurveFun):
        rhs._single("a nonlinear equation")
    parts = traced(equation, guess.curve)
    operators = list(heads(parts, Operator))
    highest = max(operators, key=lambda operator: operator.order)
    others = tuple(term for each in operators if each is not highest for term in each._terms)
    others += tuple(Term(1.0, (f,)) for f in heads(parts, Form))
    problem = Problem(highest, bc, branch, degree, rhs, others=others, guess=start)
    if not problem.order:
        raise ValueError("a nonlinear equation needs a derivative of u")
    if problem.is_weighted:
        raise ValueError('on an unbounded domain, a nonlinear equation needs bc="decay"')
    task = _Newton(problem, parts, others, start)
    last, errors, limit = refinement.converge(task, problem.inputs.mesh())
    if not last.failure:
        return problem, refinement.warn_if_unresolved(problem, last.u, errors, limit)
    warn_unresolved(
        f"Newton's method has not converged: {last.failure}, and the residual is still "
        f"{last.residual:.1e}. The equation may have no solution, or need a closer guess: try the "
        "solution for an easier value of a parameter"
    )
    return problem, last.u.system.mesh.pieces(last.u.values, np.maximum(last.u.sizes, 1.0), False)


class _Iterate(NamedTuple):
    """`correction` is the relative size of the last one. `failure` says why the method gave up."""

    u: Solution
    correction: float
    failure: str = ""
    residual: float = 0.0


class _Newton(Task[_Iterate]):
    def __init__(
        self, problem: Problem, parts: list[Any], others: tuple[Term, ...], guess: Form
    ) -> None:
        self.problem, self._parts, self._others, self._guess = problem, parts, others, guess
        self._closed = closures(problem)

    def _start(self, system: System, last: Solution | None) -> Array:
        """The state of the guess, or of the last iterate, on this mesh."""
        mesh = system.mesh
        if last is None:
            x, (lower, upper) = mesh.places.x.reshape(-1, NODES), self._guess.trusted_interval
            values = mesh.family(self._guess)[..., 0]
            parts = [np.where(mesh.by_element((lower <= x) & (x <= upper)), values, 0)]
            for rate in system.rates:
                parts.append(slope(parts[-1]) / rate)
            nodal = np.stack(parts, axis=2)
        else:
            nodal = last.system.mesh.moved(last.states[:, :, :NODES, 0].swapaxes(1, 2), mesh)
        return np.concatenate([nodal, AT_ENDS @ nodal], axis=1).swapaxes(1, 2)[..., None]

    def attempt(self, mesh: Mesh, last: _Iterate | None, is_check: bool) -> tuple[Mesh, _Iterate]:
        u, steps = last and last.u, iter(range(_MOST_STEPS))
        while True:
            system = System(mesh, self.problem.chain)
            outcome = self._iterate(system, self._start(system, u), steps, not is_check)
            if isinstance(outcome, _Iterate):
                return mesh, outcome
            u, mesh = outcome

    def _iterate(
        self, system: System, states: Array, steps: Iterator[int], may_refine: bool
    ) -> _Iterate | tuple[Solution, Mesh]:
        """The solution on this mesh, or else an iterate and the finer mesh that it needs."""
        problem, mesh, equation = self.problem, system.mesh, Equation(self._parts, system)
        ties, rhs = (
            constraints(problem, system, self._closed, problem.terms),
            mesh.family(problem.data),
        )
        refuse_jumps(system, ties, self._others, "a term beside the highest derivative")

        def failed(why: str) -> _Iterate:
            residual = float(np.abs(equation(states) - rhs).max())
            return _Iterate(Solution(system, states), np.inf, why, residual)

        may_refine &= len(mesh.panels) < _MOST_EARLY_PIECES
        damping, before = 1.0, np.inf
        for step in steps:
            a = equation.linearised(states)
            if not (np.isfinite(a).all() and np.isfinite(equation(states)).all()):
                return failed(f"the equation or its derivative is not finite {_when(step)}")
            if may_refine and (
                finer := refinement.divide(mesh, *refinement.for_equation(problem, system, a))
            ):
                return Solution(system, states), finer
            try:
                inverse = Collocation(system, a, ties)
            except SingularError:
                return failed(f"the linearised equation is singular {_when(step)}")

            def correction(at: Array, inverse: Collocation = inverse) -> Array:
                f = applied(inverse.coefficients, at) - equation(at) + rhs
                return inverse.solve(f, ties.values) - at

            full = correction(states)
            length, size = _norm(full), max(_norm(states), _norm(states + full), TINY)
            damping = 1.0 if length < _NOISE * size else min(4 * damping, 1.0)
            while True:
                trial = states + damping * full
                following = correction(trial)
                if _norm(following) <= (1 - damping / 4) * length or length < _NOISE * size:
                    break
                damping /= 2 if _norm(following) < 4 * length else 8
                if damping < _LEAST_DAMPING:
                    return failed(f"no damping helps {_when(step)}")
            states, left = trial, _norm(following) / size
            if damping == 1 and (left <= _SETTLED or before / 4 < left < _NOISE):
                return _Iterate(Solution(system, states + following), left)
            before, u = left, Solution(system, states)
            if (
                may_refine
                and (rough := refinement.roughness(*u, u.sizes)).tails.max() > _TOO_COARSE
            ):
                finer = refinement.refined(mesh, rough, rough.tails > _TOO_COARSE, 1)
                if finer is not None:
                    return u, finer
        return failed(f"it has taken {_MOST_STEPS} steps")

    def roughness(self, answer: _Iterate) -> Roughness:
        return refinement.roughness(*answer.u, answer.u.sizes)

    def change(self, answer: _Iterate, check: _Iterate) -> Array:
        sizes = np.maximum(answer.u.sizes, TINY)
        return np.maximum(
            answer.u.distance(check.u) / sizes, min(max(answer.correction, check.correction), 1)
        )

    def is_hopeless(self, answer: _Iterate) -> bool:
        return bool(answer.failure)


def _norm(states: Array) -> float:
    """The root mean square of u at the nodes, and infinity if that is not a number."""
    size = float(np.sqrt(np.mean(np.abs(states[:, 0]) ** 2)))
    return size if size == size else np.inf


def _when(step: int) -> str:
    return f"after {step} steps" if step else "at the guess"
