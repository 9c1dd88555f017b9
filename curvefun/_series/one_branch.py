"""Adaptive approximation of a function that is known on one branch only."""

from __future__ import annotations

import numpy as np

from .._backend import chebyshev_pair
from .._backend.chopping import norm, power_of_two
from .._backend.space import Space
from .._checks import EPS, Array, Sampler
from .._pieces.form import Tolerance
from . import collocation
from .collocation import Nodes
from .grids import probes
from .projection import Outcome, project
from .series import Series

_LARGEST_ROWS = 512
# Past these sizes, pieces are quicker to make and to use than a series.
_BRIEF_GRID, _BRIEF_FRAME = 4_096, 96
_NOT_SMOOTH = (
    "On its branch it is not a smooth function of x and y, or its values are noisy: choose φ so "
    "that each of its square roots is y, pass tol=, or use CurveFun(f, curve, branch=…, "
    "split=True)."
)


def approximate(
    space: Space,
    sampler: Sampler,
    tolerance: Tolerance,
    branch: int | None,
    rows: int = 0,
    briefly: bool = False,
) -> Outcome:
    """Resolve a function on one branch, or on the whole curve for `branch` None.

    `briefly` is for a caller that has pieces to fall back on, and expects about `rows` rows.
    """
    largest = max(_BRIEF_GRID, 8 * rows) if briefly else None
    if branch is None or space.m == 1:
        return project(space, sampler, tolerance, rows, largest if space.geometry.bounded else None)

    def without_y(largest: int | None) -> Outcome:
        def mirrored(x: Array, y: Array) -> Array:
            return sampler(x, branch * np.abs(y))

        f, cause, *_ = project(space, mirrored, tolerance, largest=largest)
        return Outcome(Series(space, f.p, f.error, f.resolved, branch), cause)

    # A function that is smooth in x needs no frame, and is better off without one.
    outcome = without_y(256)
    most = min(_BRIEF_FRAME + rows, _LARGEST_ROWS) if briefly else _LARGEST_ROWS
    for attempt in (
        lambda: _in_frame(space, sampler, tolerance, branch, most),
        lambda: without_y(largest),
    ):
        if outcome.series.resolved.all():
            break
        outcome = min(
            outcome,
            attempt(),
            key=lambda o: (not o.series.resolved.all(), o.series.error.max()),
        )
    return outcome._replace(cause=_NOT_SMOOTH)


def _in_frame(
    space: Space, sampler: Sampler, tolerance: Tolerance, branch: int, most: int
) -> Outcome:
    checks = probes(space)
    roots = np.ones(len(checks.x)) if checks.root_weights is None else checks.root_weights
    at_checks = Nodes(checks.x, branch * checks.y, np.log(np.maximum(roots, 1e-300)))
    checked = at_checks.sample(sampler)

    def size(values: Array) -> Array:
        return np.abs(values).max(axis=0) if space.geometry.bounded else norm(values, 0)

    def trust(x: Array, reach: float = 1e-3) -> Array:
        """Less within `reach` of a turning point, where a caller's own √φ(x) has lost digits."""
        factors = np.ones(len(x))
        for end in space.geometry.turning_points if tolerance.has_own_y else []:
            factors *= np.sqrt(np.clip(np.abs(x - end) / space.geometry.unit / reach, EPS, 1))
        return factors[:, None]

    def judged(x: Array, misfit: Array, scale: Array, reach: float) -> Array:
        """Only what those lost digits could explain is discounted."""
        is_explained = np.abs(misfit) * trust(x) < 1e4 * EPS * scale
        return size(np.where(is_explained, trust(x, reach), 1) * misfit)

    best, best_error = None, np.inf
    for rows in collocation.sizes(8, most, 1.25):
        at = collocation.nodes(space, rows, (branch,), "dx")
        # The caller's y comes from the rounded x, so ours must.
        at = at._replace(y=branch * space.geometry.y(at.x))
        at = at._replace(log_factor=0 * at.x) if space.geometry.bounded else at
        values = at.sample(sampler)
        scale = np.maximum(size(values), size(checked))
        unit = power_of_two(scale)
        matrix = collocation.design(space, at, [space.working.recurrence(rows)] * 2, rows)
        solution = _refined_solution(trust(at.x) * matrix, trust(at.x) * values / unit)
        pair = (solution * unit).reshape(2, rows, -1)
        f = Series(space, chebyshev_pair.to_p(space, pair), branch=branch)
        misfits = [(at.x, at.sample(f) - values), (checks.x, at_checks.sample(f) - checked)]
        # Doubtful values must not fail the fit, but its error there has to be owned up to.
        misfit, f.error = (
            np.max([EPS * scale, *(judged(x, each, scale, reach) for x, each in misfits)], axis=0)
            for reach in (1e-3, 1e-6)
        )
        f.resolved = misfit <= np.maximum(tolerance.plateau(scale), 256 * EPS * scale)
        error = float((misfit / unit).max())
        if best is not None and best.resolved.all() and error > best_error / 3:
            break
        if error < best_error or best is None:
            best, best_error = f, error
        if (misfit <= np.maximum(tolerance.level(scale), 16 * EPS * scale)).all():
            break
    assert best is not None
    return Outcome(best)


def _refined_solution(matrix: Array, right: Array) -> Array:
    columns = norm(matrix, 0)
    matrix = matrix / columns
    solution = collocation.least_squares(matrix, right)
    solution += collocation.least_squares(matrix, right - matrix @ solution)
    return solution / columns[:, None]
