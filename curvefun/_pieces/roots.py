"""Roots, crossings of levels, and extrema.

All come from *knots*: the edges of the panels, and the turns between which a function is monotone.
A root is a change of sign between two knots, or a run of knots at which it is zero to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import EPS, Array, check_limit
from .._geometry.geometry import Geometry
from .._geometry.points import checked_limits
from .._sampling import polynomials
from .._sampling.form import overlap
from .._sampling.points import OffsetPoints
from .._sampling.polynomials import TERMS
from . import multiple_roots
from .fitter import MAX_PIECES
from .piecewise import Entries, Pieces

# A function that is zero to rounding over more of the range than this may hide roots.
_WIDEST_ROOT = 0.02
# A tail that was followed this far below the function's rounding, and is then zero, has no roots.
FOLLOWED = EPS**1.5

Stretches: TypeAlias = list[tuple[float, float]]

# It stands for infinitely many jumps, and still fits an integer.
_COUNTLESS = 1e18


class Knots(NamedTuple):
    """By branch, then member, then x. `row` is that of `Entries`, and `v` lies in its panel."""

    row: Array
    v: Array
    values: Array

    @property
    def in_one_panel(self) -> Array:
        """For each knot but the last, whether the next lies in its panel."""
        return self.row[1:] == self.row[:-1]


def knots_of(entries: Entries, searched: Array | None = None) -> Knots:
    """Both edges of every panel, and the turns in the `searched` rows."""
    every = np.arange(len(entries.rows))
    some = every if searched is None else every[searched]
    found, v = polynomials.real_roots(entries.slopes[some])
    row = np.concatenate([every, every, some[found]])
    v = np.concatenate([np.zeros(len(every)), np.ones(len(every)), v])
    order = np.lexsort((v * entries.f.panels.direction[row % entries.count], row))
    return Knots(row[order], v[order], entries(row[order], v[order])[0])


def _signed_knots(entries: Entries) -> tuple[Knots, Array, Array]:
    """The knots, the noise at each, and its sign: zero where the value is lost in that noise."""
    noise, caps = entries.flat(entries.f.noise), entries.caps
    knots = knots_of(entries, polynomials.may_vanish(entries.rows, noise) | caps.present)
    noise = noise[knots.row]
    if entries.f.caps is not None:
        caps = caps.map(lambda field: field[knots.row])
        shape = np.abs(caps.shape(knots.v))
        shape = np.minimum(
            shape * entries.flat(entries.f.all_gains)[knots.row], np.maximum(shape, 1)
        )
        noise = noise * shape + 8 * EPS * np.abs(caps.level)
    is_lost = (np.abs(knots.values) <= noise) & np.isfinite(knots.values)
    return knots, noise, np.where(is_lost, 0, np.sign(knots.values))


def between(entries: Entries, knots: Knots, left: Array, target: Array | float = 0.0) -> Array:
    """The v at which f = target, between each knot in `left` and the next."""
    row, target = knots.row[left], target + np.zeros(len(left))
    first, last = knots.values[left] - target, knots.values[left + 1] - target
    start, stop = knots.v[left], knots.v[left + 1]
    share = first / (first - last)
    guess = start + np.where(np.isfinite(share) & np.isfinite(last), share, 0.5) * (stop - start)
    return polynomials.newton(
        lambda which, v: entries(row[which], v, target[which]),
        np.where(first < last, start, stop),
        np.where(first < last, stop, start),
        guess,
    )


class Found(NamedTuple):
    """Roots, as rows and v of `entries`. `crosses` is False where f only touches zero."""

    entries: Entries
    row: Array
    v: Array
    crosses: Array
    stretches: Stretches
    # How far in x each multiple root may be from its place.
    spreads: Any = 0.0

    @property
    def places(self) -> OffsetPoints:
        return self.entries.places(self.row, self.v)

    @property
    def points(self) -> Array:
        return self.entries.points(self.row, self.v)

    @property
    def is_multiple(self) -> Array:
        return _is_flat(self.entries, self.row, self.v)


def real_roots(f: Pieces) -> Found:
    """The roots of every member, and the stretches on which one is lost in its noise."""
    entries = Entries(f)
    knots, noise, signs = _signed_knots(entries)
    row, v, values = knots
    track = row // entries.count
    joined = track[1:] == track[:-1]
    # Two panels share an edge, and may differ there by their errors. More than that is a jump.
    errors = entries.flat(f.errors)[row]
    is_jump = ~knots.in_one_panel & ~(np.abs(np.diff(values)) <= 8 * (errors[1:] + errors[:-1]))
    crossing = list(np.flatnonzero(joined & (signs[:-1] * signs[1:] < 0) & ~is_jump))
    chosen, crosses, stretches = [], [], []
    is_zero = signs == 0
    if is_zero.any():
        x, y = entries.points(row, v).T
        continues = is_zero[1:] & is_zero[:-1] & joined
        starts = np.flatnonzero(is_zero & ~np.append(False, continues))
        stops = np.flatnonzero(is_zero & ~np.append(continues, False)) + 1
        span = min(f.trusted_interval[1] - f.trusted_interval[0], 16 * f.geometry.unit)
        is_first, is_last = ~np.append(False, joined), ~np.append(joined, False)
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
            run, at_end = np.arange(start, stop), is_first[start] or is_last[stop - 1]
            lower, upper = float(x[start]), float(x[stop - 1])
            beside = np.abs(values[max(start - 1, 0) : stop + 1]).max()
            is_faint = 0 < beside < FOLLOWED * f.size.max()
            if (math.isinf(lower) or math.isinf(upper)) and (lower == upper or is_faint):
                continue
            is_wide = upper - lower > _WIDEST_ROOT * span
            stretches += [(lower, upper)] * (
                is_wide and not (is_faint and not at_end and signs[start - 1] == signs[stop])
            )
            if is_wide and at_end:
                continue
            changes = not at_end and signs[start - 1] != signs[stop]
            if (
                not (changes or at_end)
                and np.abs(values[[start - 1, stop]]).min() < noise[run].max()
            ):
                # It does not rise again: a neighbouring panel only knows such small values better.
                continue
            joints = run[y[run] == 0] if f.geometry.m > 1 else run[:0]
            if changes and not len(joints) and (values[run] != 0).all():
                around = np.arange(start - 1, stop)
                crossing.append(around[(values[around] > 0) != (values[around + 1] > 0)][0])
                continue
            end = start if is_first[start] else stop - 1
            chosen.append(joints[0] if len(joints) else end if at_end else _touching(v, x, run))
            crosses.append(changes)
    left = np.array(crossing, dtype=int)
    inside = knots.in_one_panel[left]
    at_knots = np.array([*chosen, *left[~inside]], dtype=int)
    row = np.append(row[at_knots], row[left[inside]])
    v = np.append(v[at_knots], between(entries, knots, left[inside]))
    row, v, doubts = _sharpened(entries, row, v)
    return Found(
        entries, row, v, np.array([*crosses, *[True] * len(left)], dtype=bool), stretches, doubts
    )


def _is_flat(entries: Entries, row: Array, v: Array) -> Array:
    size = entries.f.size[row // entries.count % entries.f.members]
    return np.abs(entries(row, v)[1]) < multiple_roots.FLAT * size


def _sharpened(entries: Entries, row: Array, v: Array) -> tuple[Array, Array, Array]:
    """Roots at which f is flat, centred, and their doubts in x. One at an anchor is exact."""
    f, is_inside = entries.f, (v > 0) & (v < 1)
    is_flat = _is_flat(entries, row, v)
    is_flat &= ~entries.caps.present[row] & (is_inside | (f.panels.marks[row % entries.count] == 0))
    doubts = np.zeros(len(row))
    if not is_flat.any():
        return row, v, doubts
    flat, row, v = row[is_flat], row.copy(), v.copy()
    noise = entries.flat(f.noise)[flat]
    v[is_flat], doubt = multiple_roots.centred(entries.rows[flat], v[is_flat], noise)
    first = flat - flat % entries.count

    def values_at(x: Array) -> Array:
        index, at = f.panels.locate(OffsetPoints(x.ravel()))
        return entries(first.repeat(x[0].size) + index, at)[0].reshape(x.shape)

    x = entries.places(flat, v[is_flat]).x
    fences = np.array([*f.hints.anchors, *f.trusted_interval])
    room = np.minimum(
        np.abs(x[:, None] - fences).min(axis=1), np.maximum(f.geometry.unit, np.abs(x))
    )
    better, lesser = multiple_roots.recentred(values_at, x, room, noise)
    doubts[is_flat] = np.where(lesser < np.inf, lesser, doubt * f.panels.scale[flat - first])
    index, at = f.panels.locate(OffsetPoints(better))
    row[is_flat], v[is_flat] = (
        np.where(better == x, flat, first + index),
        np.where(better == x, v[is_flat], at),
    )
    return row, v, doubts


def _touching(v: Array, x: Array, run: Array) -> int:
    """The knot that best stands for a run: its turn if it has one, which is fully accurate."""
    inner = run[(v[run] > 0) & (v[run] < 1)]
    if len(inner) == 1:
        return int(inner[0])
    return int(run[np.argmin(np.abs(x[run] - (x[run[0]] + x[run[-1]]) / 2))])


def find(f: Pieces) -> Found:
    """The roots of a real or a complex function."""
    if not f.is_complex:
        return real_roots(f)
    # A root is one of both parts. It is accurate from the part that crosses more steeply, and
    # only then is the other part small at it.
    parts = [
        real_roots(f.linear(part, lambda _: np.maximum(f.errors, f.noise)))
        for part in (np.real, np.imag)
    ]
    entries, noise = parts[0].entries, parts[0].entries.flat(f.noise)

    def excess(row: Array, v: Array) -> Array:
        """|f|, over what its noise and the rounding of v can explain."""
        value, slope = np.hypot(parts[0].entries(row, v), parts[1].entries(row, v))
        shape = np.abs(entries.caps.map(lambda field: field[row]).shape(v))
        return np.nan_to_num(value / (4 * noise[row] * shape + 8 * EPS * np.nan_to_num(slope)))

    row, v = np.append(parts[0].row, parts[1].row), np.append(parts[0].v, parts[1].v)
    order = np.lexsort((v * f.panels.direction[row % entries.count], row))
    order = order[excess(row, v)[order] <= 1]
    row, v = row[order], v[order]
    # Both parts may give the same root. Two roots have a point between them that is none.
    right_edge = 1.0 * (f.panels.direction[row[:-1] % entries.count] > 0)
    middle = np.where(row[1:] == row[:-1], (v[1:] + v[:-1]) / 2, right_edge)
    apart = (
        (excess(row[:-1], middle) > 1) | (np.diff(row) > 1) | (np.diff(row // entries.count) > 0)
    )
    apart |= (np.diff(row) == 1) & (
        excess(row[1:], (v[1:] + (f.panels.direction[row[1:] % entries.count] < 0)) / 2) > 1
    )
    group = np.append(0, np.cumsum(apart))[: len(row)]
    best = np.lexsort((excess(row, v), group))[np.unique(group, return_index=True)[1]]
    slopes = np.hypot(*(part.entries(row[best], v[best])[1] for part in parts))
    spreads = (
        np.fmin(noise[row[best]] / slopes, TERMS * EPS) * f.panels.scale[row[best] % entries.count]
    )
    both = [overlap(a, b) for a in parts[0].stretches for b in parts[1].stretches]
    stretches = [(a, b) for a, b in both if a < b]
    return Found(entries, row[best], v[best], np.ones(len(best), dtype=bool), stretches, spreads)


def level_crossings(f: Pieces, offset: float) -> OffsetPoints:
    """Where a real function passes a whole number plus `offset`."""
    return _passes(f, lambda values: np.floor(values - offset), lambda k: k + offset)


def crossings(f: Pieces, levels: Array) -> OffsetPoints:
    """Where a real function passes any of these increasing levels."""
    if not len(levels):
        return OffsetPoints(levels, levels)
    return _passes(
        f, lambda values: levels.searchsorted(values, "right") - 1, lambda k: levels[k.astype(int)]
    )


def _passes(
    f: Pieces, last_below: Callable[[Array], Array], level: Callable[[Array], Array]
) -> OffsetPoints:
    """The same for numbered levels. `last_below` numbers the last that a value reaches."""
    entries = Entries(f)
    knots = knots_of(entries)
    steps = last_below(knots.values)
    is_joined = knots.row[1:] // entries.count == knots.row[:-1] // entries.count
    counts = np.nan_to_num(np.abs(np.diff(steps)) * knots.in_one_panel, posinf=_COUNTLESS)
    check_limit(int(counts.sum()), MAX_PIECES, "the number of jumps")
    counts = counts.astype(int)
    left = np.repeat(np.arange(len(counts)), counts)
    nth = np.arange(len(left)) - (np.cumsum(counts) - counts)[left]
    levels = level(np.minimum(steps[left], steps[left + 1]) + 1 + nth)
    # A level that lies between the values of two panels at their edge is passed there.
    edges = np.flatnonzero(is_joined & ~knots.in_one_panel & (np.diff(steps) != 0))
    row, v = knots.row[np.append(left, edges)], between(entries, knots, left, levels)
    return entries.places(row, np.append(v, knots.v[edges]))


def checked_range(geometry: Geometry, limits: object) -> tuple[float, float]:
    """The range of x that a user's `limits` stand for."""
    ends = checked_limits(geometry, limits)
    if ends[0] == ends[1]:
        raise ValueError(f"limits {ends} are empty: they need a < b")
    return ends


def extremum(f: Pieces, direction: int) -> tuple[Array, Array]:
    """Each member's largest (direction +1) or smallest (−1) value, and its point (x, y)."""
    entries, shape = Entries(f), (len(f.signs()), f.members, len(f.panels))
    rows, is_capped = direction * entries.rows, entries.caps.present

    # Only a panel whose bound passes the best value at any node can hold the extremum.
    at_nodes = polynomials.applied(polynomials.SYNTHESIS, rows).max(axis=1)
    best = np.where(is_capped, -np.inf, at_nodes).reshape(shape).max(axis=(0, 2), keepdims=True)
    bounds = (rows[:, 0] + np.abs(rows[:, 1:]).sum(axis=1)).reshape(shape)
    row, v, values = knots_of(entries, (bounds >= best).ravel() | is_capped)

    # Among values that are equal to rounding, an anchor is exact, and a turn beats a mere edge.
    panels, index, member = f.panels, row % entries.count, row // entries.count % f.members
    is_anchor = (v == 0) & (panels.marks[index] > 0) | (v == 1) & (panels.marks[index] == 3)
    preference = np.where(is_anchor & ~panels.is_tail[index], 8, 4 * ((v > 0) & (v < 1)))
    scores = direction * values + preference * EPS * entries.flat(f.bounds)[row] * ~is_capped[row]
    order = np.lexsort((-scores, member))
    top = order[np.searchsorted(member[order], np.arange(f.members))]
    points = entries.points(row[top], v[top])
    if np.isinf(values[top]).any():
        x = float(points[np.isinf(values[top]), 0][0])
        raise ValueError(
            f"the function has no {'maximum' if direction > 0 else 'minimum'}: it is unbounded "
            f"towards x = {x!r}. Pass limits that leave that out"
        )
    return values[top], points
