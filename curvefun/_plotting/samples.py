"""Values of a series at enough points to show all that it does."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._backend import chebyshev
from .._checks import MAX_ARRAY_ENTRIES, Array, check_limit, warn_unresolved
from .._series.series import Series, join
from . import paths

# With 16 points in the shortest wave, a drawn peak is within 2% of the true one.
_POINTS_PER_ROW = 8
# Past this many rows, summing the series point by point is too slow: an FFT gives the grid.
_LONGEST_SUMMED = 2_000
_SCAN = 400
_BESIDE_THE_PEAK = 2


class Samples(NamedTuple):
    """x increases, and y is on the upper branch. For each sign, values are (points, members)."""

    x: Array
    y: Array
    values: dict[int, Array]
    m: int


def sample(f: Series, signs: tuple[int, ...], ends: tuple[float, float], rows: int = 0) -> Samples:
    """Every member, as finely as f or a series of `rows` terms needs. Overflow gives NaN."""
    geometry = f.space.geometry
    rows = max(rows, f.rows) + geometry.d
    if geometry.bounded:
        count = _POINTS_PER_ROW * rows
        grid = geometry.x(chebyshev.nodes(count))
    else:
        # Hermite functions turn at a rate of √(2·rows) in x, and Laguerre ones at 2√rows in √x.
        span = min(ends[1] - ends[0], 8.0 * rows)
        spread = span if geometry.ends else span * span / 2
        count = 2 * math.ceil(_POINTS_PER_ROW / 2 * math.sqrt(rows * min(spread, 4 * rows)))
        grid = paths.clustered(ends, count)
    inside = (ends[0] < grid) & (grid < ends[1])
    shape = paths.abscissae(geometry, ends)
    x = np.concatenate([shape, grid[inside]])
    what = "the number of values to draw (pass limits=, or select fewer members)"
    check_limit(len(x) * f.members, MAX_ARRAY_ENTRIES // 4, what)
    y, order = geometry.y(x), np.unique(x, return_index=True)[1]

    summed, parts = len(x), None
    if f.rows > _LONGEST_SUMMED and f.pair_is_accurate and inside.sum() > len(shape):
        summed, parts = len(shape), chebyshev.synthesise(f.pair, count)[:, inside]
    values = {}
    for sign in signs:
        found = f(x[:summed], sign * y[:summed])
        if parts is not None:
            found = np.concatenate([found, join(parts, sign * y[summed:, None] / geometry.y_scale)])
        values[sign] = (found * np.where(np.isfinite(found), 1, np.nan))[order]
    return Samples(x[order], y[order], values, geometry.m)


def meaningful(f: Series, branch: Any, limits: Any) -> Samples:
    """The samples for a user's `branch` and `limits`, as far out as each member can be trusted."""
    geometry, signs = f.space.geometry, f.signs(branch)
    ends = paths.window(geometry, limits, paths.weight_reach(f.space.geometry.weight))
    if geometry.bounded:
        return sample(f, signs, ends)

    origin = min(max(_weight_peak(f), ends[0]), ends[1])
    lower, upper = (_trusted_until(f, signs, origin, end) for end in ends)
    reason = "on an unbounded domain, accuracy in the weighted norm says nothing of values far out"
    if not (lower < upper).any():
        raise ValueError(f"there is nothing to draw for x in {ends}: {reason}")
    cut = np.array([lower.max() > ends[0], upper.min() < ends[1]])
    if limits is not None and (cut & np.isfinite(np.asarray(limits, dtype=float))).any():
        warn_unresolved(
            f"values are drawn only for x from {lower.max():.4g} to {upper.min():.4g}: {reason}"
        )
    samples = sample(f, signs, (float(lower.min()), float(upper.max())))
    for values in samples.values.values():
        values[(samples.x[:, None] < lower) | (samples.x[:, None] > upper)] *= math.nan
    return samples


def _weight_peak(f: Series) -> float:
    """Where on an unbounded domain the values are best known."""
    offset = max(getattr(f.space.geometry.weight, "alpha", 0), 0)
    return f.space.geometry.centre + (-offset if f.space.classical.leftward else offset)


def _trusted_until(f: Series, signs: tuple[int, ...], origin: float, end: float) -> Array:
    """For each member, the last x on the way to `end` before its values are lost in its error."""
    distance = abs(end - origin)
    steps = np.geomspace(min(distance / _SCAN, 0.1), distance, _SCAN) if distance else np.zeros(1)
    x = np.concatenate([[origin], origin + np.copysign(steps[:-1], end - origin), [end]])
    with np.errstate(over="ignore", invalid="ignore"):
        y = f.space.geometry.y(x)
        good = np.all([f.trusted(x, sign * y)[1] for sign in signs], axis=0)
    # Beside the peak nothing is magnified: even a poor series is drawn there, as it is.
    good[np.abs(x - _weight_peak(f)) <= _BESIDE_THE_PEAK] = True
    return x[np.maximum(np.logical_and.accumulate(good).sum(axis=0) - 1, 0)]
