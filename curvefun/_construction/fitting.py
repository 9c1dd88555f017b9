"""Least squares on data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._backend.chopping import power_of_two
from .._backend.space import Space
from .._checks import EPS, MAX_DENSE_SIZE, Array, check_limit, warn_unresolved
from .._functions.algebra import fitted
from .._functions.conversion import AnySeries, basis_values, from_coefficients
from .._functions.record import as_function
from .._sampling.form import LOST, Form
from .._series import collocation
from .._series.series import Series
from .fit_choice import PENALTIES, Candidate, Contest
from .fit_data import Data, finite, gaps_of, likeness, prepared, thinned
from .least_squares import Ridge, reduced

# The search costs the cube of the size, which here is about a second.
MAX_CHOSEN_SIZE = 600
# The points are taken in blocks with about this many values of the basis.
_BLOCK_ENTRIES = 2**19
# Of more than twice this many points, so many are fitted first, to tell which degrees to try.
_PILOT_POINTS = 2_048
# A search starts at this degree, and every degree up to it is tried.
_FIRST_STAGE = 24
# A mode left out of a fit is taken to be this much smaller than those of its last degree.
_DECAY = 8
# No warning is given of a fit that could improve, if its residuals are this share of the spread,
_GOOD_FIT = 1e-6
# or of a pattern in residuals that are below this share of it.
_FAINT_PATTERN = 1e-3


class _Fit(NamedTuple):
    """`residuals` and `swing`, the error to expect between points, are in units of the data."""

    series: AnySeries
    residuals: Array
    swing: Array
    is_settled: bool


def fit(
    space: Space,
    x: Any,
    values: Any,
    is_family: bool,
    degree: Any,
    y: Any,
    branch: Any,
    weights: Any,
) -> Form:
    """The first axis of `values` runs along x. Only a family has further ones."""
    values = finite(values, "values", real=False)
    if values.ndim != 1 and not is_family:
        raise ValueError(
            f"values must be one-dimensional, or a DataArray, not of shape {values.shape}"
        )
    values = values.reshape(len(values), math.prod(values.shape[1:]))
    data = prepared(space, x, values, y, branch, weights)
    count = len(data.x)
    if degree is None:
        f, residuals, swing, _ = _searched(space, data)
    else:
        size = space.modes.size(space.checked_degree(degree))
        check_limit(size, MAX_DENSE_SIZE, f"the number of modes to fit at degree {degree}")
        if size > count:
            raise ValueError(
                f"degree {degree} has {size} coefficients, but the data have only "
                f"{count} distinct points: lower the degree, or leave it out"
            )
        f, residuals, swing, _ = _best(space, data, [int(degree)], data.branch is not None)

    unit = _unit(data)
    largest = np.maximum(np.abs(residuals).max(axis=0), EPS)
    spread, doubt = np.abs(data.values - data.values[0]).max(axis=0) / unit, None
    # Beside a large swing, less of an excess over the residuals is put up with.
    tolerated = np.minimum(100 * largest + spread / 1000, 5 * largest + spread / 20)
    is_longest = degree is None and f.degree == _degrees(space, count)[-1] > 4
    if (swing > np.maximum(tolerated, LOST)).any():
        doubt = "it may swing between the points, which are too few or too uneven for that degree"
    elif is_longest and (largest > _GOOD_FIT * spread).any():
        doubt = (
            f"it was still improving at the highest degree that is tried for {count} points, "
            f"which never has over {MAX_CHOSEN_SIZE} coefficients. Pass degree= for more"
        )
    elif degree is None and likeness(space, data, residuals, _FAINT_PATTERN * spread) > max(
        0.5, 6 / count**0.5
    ):
        doubt = (
            "its residuals vary smoothly, unlike noise, but the points do not fix a higher degree. "
            "If they are only correlated noise, pass degree="
        )
    if doubt:
        f = f.with_status(resolved=np.zeros(f.members, dtype=bool))
        warn_unresolved(
            f"the fit of degree {f.degree} is in error by about {f.error.max():.1e}: {doubt}"
        )
    if not isinstance(f, Series):
        return as_function(f)
    return fitted(f, (float(data.x[0]), float(data.x[-1])))


def _degrees(space: Space, count: int) -> list[int]:
    """The degrees to choose from. With hardly any points to spare, residuals are tiny by luck."""
    cap = min(MAX_CHOSEN_SIZE, max(count - 1 - count // 8, 1))
    top = max(n for n in range(cap) if space.modes.size(n) <= cap)
    return sorted({*range(min(top, _FIRST_STAGE) + 1), *collocation.sizes(_FIRST_STAGE, top, 1.08)})


def _searched(space: Space, data: Data, is_pilot: bool = False) -> _Fit:
    """Try longer and longer stages, so that the basis is built only as far as is needed."""
    degrees, is_large = _degrees(space, len(data.x)), len(data.x) > 2 * _PILOT_POINTS
    # For m > 2 the basis is what takes the time, so the search also takes short steps there.
    is_dear = is_large or is_pilot or space.m > 2
    stage, found = _FIRST_STAGE if space.m <= 2 else _FIRST_STAGE // 2, None
    if is_large:
        pilot = _searched(space, thinned(data, _PILOT_POINTS), is_pilot=True)
        stage = int(1.35 * pilot.series.degree) + 3
    while True:
        tried = [n for n in degrees if n <= stage]
        try:
            found = _best(space, data, tried, True, is_dear)
        except OverflowError:
            if found is None:
                raise
            return found
        if found.is_settled or stage >= degrees[-1]:
            return found
        stage = int(1.6 * stage) + 1 if is_dear else 3 * stage


def _best(
    space: Space, data: Data, degrees: list[int], may_penalise: bool, is_dense: bool = False
) -> _Fit:
    """The best fit of these degrees. It is settled if no higher degree should do better."""
    unit, count, size_of = _unit(data), len(data.x), space.modes.size
    sizes = {n: size_of(n) for n in degrees}
    # Two degrees more are carried along, to see what they could do between the points.
    most = min(count, space.most_modes)
    top = degrees[-1] + sum(size_of(degrees[-1] + more) <= most for more in (1, 2))
    blocks = (
        (
            _design(space, top, data.x[rows], data.y[rows], data.weights[rows]),
            np.ascontiguousarray(data.weights[rows, None] * data.values[rows] / unit).view(float),
        )
        for rows in _blocks(count, size_of(top))
    )
    system = reduced(blocks, size_of(top), data.values[:1].view(float).size)
    gaps = gaps_of(space, data)
    contest = Contest(system, count, _design(space, top, *gaps[:3]), gaps.shares, sizes)
    plain = contest.candidates(PENALTIES[0])
    chosen = contest.tamed(plain) if may_penalise else contest.shortest(plain)

    ridge, size = Ridge(system, chosen.penalty), sizes[chosen.degree]
    solution = np.ascontiguousarray(ridge.solution(size)).view(data.values.dtype)
    y = solution / system.columns[:size, None] * unit
    f = from_coefficients(space, y, chosen.degree, 0.0, True, data.branch)
    residuals = np.concatenate([f(data.x[rows], data.y[rows]) for rows in _blocks(count, 16)])
    residuals = (residuals - data.values) / unit
    noise = (data.weights[:, None] * np.abs(residuals)).max(axis=0) + EPS
    noise *= count / max(count - ridge.rank(size), 1)
    # What the penalty hides from the data may be as large as the other coefficients.
    hidden = chosen.penalty * np.sqrt((np.abs(solution) ** 2).mean(axis=0))
    gain = ridge.gains(contest.between)[:, size - 1].max(initial=0)
    # Between necks or holes, a stretch with few points may be interpolated with no residual at all.
    last = np.abs(solution[size_of(chosen.degree - 1) :]).max(axis=0)
    unseen = ridge.aliasing(
        contest.between, slice(size, size_of(chosen.degree + 2)), noise, last / _DECAY
    )
    swing = np.maximum(noise, hidden) * np.sqrt(gain)
    errors = [np.abs(residuals).max(axis=0), swing, unseen]
    f = f.with_status(error=np.maximum(np.max(errors, axis=0), EPS) * unit)

    # Among many points, a signal that is left would make neighbouring residuals alike.
    is_settled = _has_room(chosen, degrees[-1]) and (
        min(each.score for each in plain) <= contest.floor
        or (is_dense and likeness(space, data, residuals, 0 * unit) < 4 / count**0.5)
    )
    return _Fit(f, residuals, swing, is_settled)


def _has_room(chosen: Candidate, top: int) -> bool:
    """Whether two degrees past the chosen one were tried, as symmetry may make one useless."""
    return chosen.degree + 2 <= top


def _unit(data: Data) -> Array:
    return power_of_two(np.abs(data.values).max(axis=0))


def _blocks(count: int, width: int) -> Iterator[slice]:
    step = max(_BLOCK_ENTRIES // width, 2 * width)
    return (slice(start, start + step) for start in range(0, count, step))


def _design(space: Space, degree: int, x: Array, y: Array, weights: Array) -> Array:
    design = basis_values(space, degree, x, y) * weights[:, None]
    if not np.isfinite(design).all():
        raise OverflowError(f"the basis of degree {degree} is past float64 at these points")
    return design
