"""A limit for a derivative at infinity, under which the solution may grow like a polynomial.

No series on a tail holds that, so the condition is imposed at the wall of a finite box. The box is
widened until the solution is such a polynomial over its outer part, and that continues it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from ..._checks import Array
from ..._sampling.panels import GRADING, LEFT, RIGHT, TAIL_POWER, Panels
from .._problem.statement import EXCELLENT, Problem
from .adaptivity import SAFETY, Outcome, Status
from .far_field import Values
from .mesh import Mesh, V
from .system import Solution

# How far the wall moves each time. A limit that is approached like a power needs the later ones.
_FACTORS = (1.0, 9.0, 9.0, 81.0, 1e4, 1e8, 1e16)


def in_a_box(problem: Problem, solve: Callable[[], Outcome[Solution]]) -> Outcome[Solution]:
    """`solve` works on the problem's first mesh. Without such a limit, it is called once."""
    degrees = problem.growth
    if not degrees:
        return solve()
    inputs, panels = problem.inputs, problem.inputs.mesh().panels
    known = inputs.limits
    walls = {end: panels.edges.real[1 if end < 0 else -2] * GRADING for end in degrees}
    history = []
    for factor in _FACTORS:
        walls = {end: factor * wall for end, wall in walls.items()}
        inputs.stop_at(
            max(walls.get(-np.inf, -np.inf), known[0]), min(walls.get(np.inf, np.inf), known[1])
        )
        outcome = solve()
        if outcome.status is Status.HOPELESS:
            break
        u, errors = outcome.answer, outcome.errors
        misfits = np.max(
            [_fit(u.system.mesh, u.values, *each)[1] for each in degrees.items()], axis=0
        )
        misfits = misfits.max(axis=0) / (u.sizes * u.system.envelope.max())
        outcome = outcome._replace(errors=np.maximum(errors, misfits))
        if (misfits <= np.maximum(EXCELLENT, SAFETY * errors)).all():
            break
        outcome = outcome._replace(
            limit="It does not settle to its limit at infinity, or does so too slowly."
        )
        history.append(misfits.max())
        if len(history) > 3 and history[-1] > history[-4] / 2:
            # Three moves of the wall have changed nothing.
            break
        if problem.guesses:
            zeros = np.zeros((u.system.mesh.count, len(misfits)))
            mesh, f = with_tails(problem, u.system.mesh, Values(u.values, zeros, zeros))
            whole = mesh.pieces(f.values, f.errors, True, f.exponents)
            problem.guesses = [whole.take(np.arange(1)), *u.values[0, 0, 1:]]
    return outcome


def _fit(mesh: Mesh, values: Array, end: float, degree: int) -> tuple[Array, Array]:
    """On each branch, a polynomial in x/wall over the outer two thirds, and its largest miss."""
    t = mesh.places.x / mesh.panels.limits[end > 0]
    outer = values.reshape(len(mesh.signs), len(t), -1)[:, t > 1 / GRADING]
    design = polynomial.polyvander(t[t > 1 / GRADING], degree)
    coefficients = np.linalg.pinv(design) @ outer
    return coefficients, np.abs(design @ coefficients - outer).max(axis=1)


def with_tails(problem: Problem, mesh: Mesh, f: Values) -> tuple[Mesh, Values]:
    """The mesh with a tail beyond each wall, and the function with its polynomial on that."""
    for end, degree in problem.growth.items():
        wall, shape = mesh.panels.limits[end > 0], (len(mesh.signs), len(mesh.panels))
        coefficients, misses = _fit(mesh, f.values, end, degree)
        errors = f.errors.reshape(*shape, -1)[:, -1 if end > 0 else 0] + misses
        errors = errors * 4**degree
        # A power that is within the error is not there: the limit of that derivative is zero.
        coefficients *= np.abs(coefficients) > errors[:, None]
        powers = np.arange(degree + 1)[:, None]
        highest = (powers * (coefficients != 0)).max(axis=1)
        shapes = V[:, None, None] ** (2 * np.maximum(highest[:, None] - powers, 0))[:, None]
        tail = Values((coefficients[:, None] * shapes).sum(axis=2), errors, -2.0 * highest)
        left, right = np.array([[wall], [end]], dtype=complex)[:: 1 if end > 0 else -1]
        last = Panels(left, right, np.array([TAIL_POWER]), np.array([RIGHT if end > 0 else LEFT]))
        place = len(mesh.panels) * (end > 0)
        f = Values(
            *(
                np.insert(whole.reshape(*shape, *whole.shape[1:]), place, part, axis=1).reshape(
                    -1, *whole.shape[1:]
                )
                for whole, part in zip(f, tail, strict=True)
            )
        )
        mesh = mesh.on(Panels.joined([mesh.panels, last][:: 1 if end > 0 else -1]))
    return mesh, f
