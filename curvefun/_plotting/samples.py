"""Values of a function at enough points to show all that it does."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._backend import chebyshev
from .._checks import MAX_ARRAY_ENTRIES, Array, check_limit, warn_unresolved
from .._pieces.piecewise import Pieces
from .._sampling.form import Form, overlap
from .._series.series import Series, join
from . import paths

# With 16 points in the shortest wave, a drawn peak is within 2% of the true one.
_POINTS_PER_ROW = 8
# Past this many rows, summing the series point by point is too slow: an FFT gives the grid.
_LONGEST_SUMMED = 2_000
# A change below this share of a function's size does not show in a plot.
_VISIBLE = 0.02
# A slow tail moves for ever. A default range longer than this would hide what is at the centre.
_FARTHEST_DRAWN = 1e4
# A pole is drawn up to this share of the range from it, so that the rest is not flattened.
_BESIDE_A_POLE = 2e-3


class Samples(NamedTuple):
    """x increases, and y is on the upper branch. For each sign, values are (points, members)."""

    x: Array
    y: Array
    values: dict[int, Array]
    branches: int


def sample(f: Form, signs: tuple[int, ...], ends: tuple[float, float], *others: Form) -> Samples:
    """Every member, as finely as f and the `others` need. What is not finite gives NaN."""
    geometry, forms = f.geometry, [f, *others]
    shape = np.concatenate(
        [
            paths.abscissae(geometry, ends),
            *(_on_pieces(g.form, ends) for g in forms if isinstance(g.form, Pieces)),
        ]
    )
    rows = int(max(g.hints.rows for g in forms)) + geometry.d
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
    x = np.concatenate([shape, grid[inside]])
    what = "the number of values to draw (pass limits=, or select fewer members)"
    check_limit(len(x) * f.members, MAX_ARRAY_ENTRIES // 4, what)
    y, order = geometry.y(x), np.unique(x, return_index=True)[1]

    summed, parts = len(x), None
    if (
        isinstance(f.form, Series)
        and f.form.rows > _LONGEST_SUMMED
        and f.form.pair_is_accurate
        and inside.sum() > len(shape)
    ):
        summed, parts = len(shape), chebyshev.synthesise(f.form.pair, count)[:, inside]
    values = {}
    for sign in signs:
        found = f(x[:summed], sign * y[:summed])
        if parts is not None:
            found = np.concatenate([found, join(parts, sign * y[summed:, None] / geometry.y_scale)])
        values[sign] = (found * np.where(np.isfinite(found), 1, np.nan))[order]
        values[sign][_is_beside_a_pole(f, x[order], ends)] *= math.nan
    return Samples(x[order], y[order], values, len(geometry.signs))


def _on_pieces(f: Pieces, ends: tuple[float, float]) -> Array:
    """Points on each panel, and just before each edge, so that a jump is drawn upright."""
    count = _POINTS_PER_ROW // 2 * f.coefficients.shape[2]
    x = f.panels.places(np.arange(len(f.panels))[:, None], np.linspace(0, 1, count + 1)).x.ravel()
    x = np.concatenate([x, f.breaks, np.nextafter(f.breaks, -np.inf)])
    return x[(ends[0] < x) & (x < ends[1])]


def _is_beside_a_pole(f: Form, x: Array, ends: tuple[float, float]) -> Array:
    poles = np.zeros(0)
    if isinstance(f.form, Pieces) and f.form.caps is not None:
        poles = f.form.panels.origin[f.form.caps.is_unbounded.any(axis=(0, 2))].real
    return np.abs(x[:, None] - poles).min(axis=1, initial=np.inf) < _BESIDE_A_POLE * (
        ends[1] - ends[0]
    )


def meaningful(f: Form, branch: Any, limits: Any) -> Samples:
    """The samples for a user's `branch` and `limits`, as far out as the values can be trusted."""
    wanted = window(f, limits)
    ends = overlap(
        wanted, f.form.range_within(_VISIBLE) if isinstance(f.form, Series) else f.trusted_interval
    )
    reason = "on an unbounded domain, accuracy in the weighted norm says nothing of values far out"
    if not ends[0] < ends[1]:
        raise ValueError(f"there is nothing to draw for x in {wanted}: {reason}")
    if (
        limits is not None
        and (np.not_equal(ends, wanted) & np.isfinite(np.asarray(limits, dtype=float))).any()
    ):
        warn_unresolved(
            f"values are drawn only for x from {ends[0]:.4g} to {ends[1]:.4g}: {reason}"
        )
    return sample(f, f.signs(branch), ends)


def window(f: Form, limits: Any) -> tuple[float, float]:
    """The range to draw. By default it covers the weight, and all that pieces do before a tail."""
    geometry, reach = f.geometry, paths.weight_reach(f.geometry.weight)
    if isinstance(f.form, Pieces) and not geometry.bounded:
        moving = (np.abs(f.form.coefficients[:, :, 1:]).sum(axis=2) > _VISIBLE * f.size).any(
            axis=(0, 2)
        )
        moving &= ~f.form.panels.is_tail & (f.form.bounds < f.size / _VISIBLE).all(axis=(0, 2))
        edges = np.append(f.form.panels.left[moving], f.form.panels.right[moving]).real
        reach = max(reach, min(np.abs(geometry.t(edges)).max(initial=0), _FARTHEST_DRAWN))
    return paths.window(geometry, limits, reach)
