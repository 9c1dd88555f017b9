"""Roots and extrema, one member at a time.

Both come from the *knots* of a branch: points between which the function is monotone. A root is
a change of sign between two knots, or a run of knots at which the function is zero to rounding.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev as npc

from .._backend import chebyshev
from .._backend.chopping import count_to_last
from .._checks import EPS, Array, warn_unresolved
from .._geometry.points import checked_limits
from .._pieces.panels import POINTS, Panels, layout
from .series import Series

_PHASE = 7
# A function that is zero to rounding over more of the range than this may hide roots.
_WIDEST_ROOT = 0.02


class _Branch:
    """A real function along one branch. A position is (panel, s), with s in [−1, 1]."""

    def __init__(self, f: Series, sign: int, limits: tuple[float, float]) -> None:
        self.f, self.sign, self.limits, self.geometry = f, sign, limits, f.space.geometry
        singularities = self.geometry.factored.roots if f.space.m == 2 else []
        self.panels: Panels = layout(limits, singularities, f.rows, _PHASE)

    def points(self, panel: Array, s: Array) -> Array:
        places = self.panels.places(panel, s)
        x = np.clip(places.x(self.geometry), *self.limits)
        return np.column_stack([x, self.sign * self.geometry.y(*places) + 0.0])

    def values(self, panel: Array, s: Array) -> Array:
        return self.f(*self.points(panel, s).T)[:, 0]


class _Knots(NamedTuple):
    """In order along the branch. Both ends of every panel are among them."""

    panel: Array
    s: Array
    points: Array
    values: Array


def _knots(branch: _Branch) -> _Knots:
    count = len(branch.panels.anchor)
    every = np.arange(count)
    samples = branch.values(np.tile(every, POINTS), np.repeat(chebyshev.nodes(POINTS), count))
    unit = np.abs(samples).max() or 1.0
    series = chebyshev.analyse(samples.reshape(POINTS, count) / unit) * chebyshev.amplitudes(POINTS)
    floor = np.maximum(2 * np.abs(series[-3:]).max(axis=0), EPS * np.abs(series).max(axis=0))
    counts = count_to_last(np.abs(series) > floor)
    slopes = npc.chebder(np.where(np.arange(POINTS)[:, None] < counts, series, 0))
    panel, s = [every, every], [np.full(count, -1.0), np.ones(count)]
    may_turn = (counts > 2) & (np.abs(slopes[0]) <= 1.01 * np.abs(slopes[1:]).sum(axis=0))
    for i in np.flatnonzero(may_turn):
        slope = slopes[: counts[i] - 1, i]
        zeros = npc.chebroots(slope)
        # A knot too many does no harm, so nearly real roots are welcome.
        zeros = zeros.real[(np.abs(zeros.imag) < 1e-2) & (np.abs(zeros.real) < 1.001)]
        with np.errstate(all="ignore"):
            newton = npc.chebval(zeros, slope) / npc.chebval(zeros, npc.chebder(slope))
        s.append(np.clip(zeros - np.where(np.abs(newton) < 1e-4, newton, 0), -1, 1))
        panel.append(np.full(len(zeros), i))
    panels, positions = np.concatenate(panel), np.concatenate(s)
    order = np.lexsort((positions, panels))
    points = branch.points(panels[order], positions[order])
    return _Knots(panels[order], positions[order], points, branch.f(*points.T)[:, 0])


def noise_at(f: Series, x: Array) -> Array:
    """The level below which a value of one function cannot be told from zero."""
    if f.space.geometry.bounded:
        # The error of a one-branch fit is uneven, and least well known at the ends.
        return np.full(len(x), (2 if f.branch is None else 16) * f.noise[0])
    return 8 * f.magnification(x)[:, 0] * np.clip(f.error, f.rounding, f.noise)[0]


def turns(f: Series, sign: int) -> Array:
    """Points of a branch, among which are the local extrema of one real function."""
    return _knots(_Branch(f, sign, trusted_range(f, (sign,))[0])).points


def _bisect(branch: _Branch, knots: _Knots, left: Array) -> Array:
    """The root between each knot in `left` and the next, which lie in one panel."""
    panel, lower, upper = knots.panel[left], knots.s[left], knots.s[left + 1]
    starts_positive = knots.values[left] > 0
    for _ in range(54):
        middle = (lower + upper) / 2
        onwards = (branch.values(panel, middle) > 0) == starts_positive
        lower, upper = np.where(onwards, middle, lower), np.where(onwards, upper, middle)
    return branch.points(panel, (lower + upper) / 2)


def _real_roots(branch: _Branch) -> tuple[Array, list[tuple[float, float]]]:
    """The roots on a branch, and the stretches on which the function is lost in its noise."""
    knots = _knots(branch)
    (x, y), values, last = knots.points.T, knots.values, len(knots.s) - 1
    signs = np.where(np.abs(values) <= noise_at(branch.f, x), 0, np.sign(values))
    crossing = list(np.flatnonzero(signs[:-1] * signs[1:] < 0))
    chosen, stretches = [], []
    edges = np.flatnonzero(np.diff(np.concatenate([[0], signs == 0, [0]])))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        run, at_end = np.arange(start, stop), start == 0 or stop > last
        if x[stop - 1] - x[start] > _WIDEST_ROOT * (x[-1] - x[0]):
            stretches.append((float(x[start]), float(x[stop - 1])))
            if at_end:
                continue
        joints = run[y[run] == 0] if branch.geometry.m == 2 else run[:0]
        if len(joints) or at_end:
            chosen.append(joints[0] if len(joints) else (0 if start == 0 else last))
        elif signs[start - 1] != signs[stop] and (values[run] != 0).all():
            around = np.arange(start - 1, stop)
            crossing.append(around[(values[around] > 0) != (values[around + 1] > 0)][0])
        else:
            chosen.append(_touching(knots, run))
    left = np.array(crossing, dtype=int)
    # Two panels share an end, and may differ there in the sign of a rounding.
    shared = knots.panel[left] != knots.panel[left + 1]
    found = [knots.points[[*chosen, *left[shared]]], _bisect(branch, knots, left[~shared])]
    return np.concatenate(found), stretches


def _touching(knots: _Knots, run: Array) -> int:
    """The knot that best stands for a run: its turn if it has one, which is fully accurate."""
    inner = run[np.abs(knots.s[run]) < 1]
    if len(inner) == 1:
        return int(inner[0])
    x = knots.points[run, 0]
    return int(run[np.argmin(np.abs(x - (x[0] + x[-1]) / 2))])


def _branch_roots(
    f: Series, sign: int, limits: tuple[float, float]
) -> tuple[Array, list[tuple[float, float]]]:
    if not f.is_complex:
        return _real_roots(_Branch(f, sign, limits))
    # A root is one of both parts. It is accurate from the part that crosses more steeply, and
    # only then is the other part small at it.
    level = np.maximum(f.error, f.noise)
    (first, flat), (second, also_flat) = (
        _real_roots(_Branch(f.with_coefficients(part, level), sign, limits))
        for part in (f.p.real, f.p.imag)
    )
    points = np.concatenate([first, second])
    points = points[np.lexsort(points.T[::-1])]
    points = points[_excess(f, points) <= 1]
    # Both parts may give the same root. Two roots have a point between them that is none.
    x, y = ((points[1:] + points[:-1]) / 2).T
    is_upright = np.diff(points[:, 0]) <= 4 * EPS * np.abs(x)
    between = np.column_stack([x, np.where(is_upright, y, sign * f.space.geometry.y(x))])
    groups = np.split(points, np.flatnonzero(_excess(f, between) > 1) + 1)
    kept = [group[np.argmin(_excess(f, group))] for group in groups if len(group)]
    both = [(max(a, c), min(b, d)) for a, b in flat for c, d in also_flat if max(a, c) < min(b, d)]
    return np.reshape(kept, (-1, 2)), both


def _excess(f: Series, points: Array) -> Array:
    """|f| at points, over what its noise and the rounding of their coordinates can explain."""
    geometry, (x, y), step = f.space.geometry, points.T, 1e-10
    reach = np.maximum(np.abs(x), geometry.unit)
    inwards = np.copysign(step * geometry.unit + 4 * EPS * reach, geometry.centre - x)
    values = f(x, y)[:, 0]
    by_x = np.abs((f(x + inwards, y)[:, 0] - values) * (reach / inwards))
    by_y = np.abs(f(x, y * (1 + step))[:, 0] - values) / step
    return np.abs(values) / (2 * noise_at(f, x) + 4 * EPS * (by_x + by_y))


def find(
    f: Series, signs: tuple[int, ...], limits: tuple[float, float]
) -> tuple[Array, list[tuple[float, float]]]:
    """The roots sorted by x, and the stretches on which the function is lost in its noise."""
    found, stretches = zip(*(_branch_roots(f, sign, limits) for sign in signs), strict=True)
    # Where the branches meet, both give the very same point.
    return np.unique(np.concatenate(found), axis=0), [s for each in stretches for s in each]


def roots(f: Series, branch: object, limits: object) -> Array:
    signs, ends = f.signs(branch), _range(f, limits)
    if not f.p.any():
        raise ValueError("the function is zero everywhere, so every point is a root")
    _warn_of_far_limits(f, signs, ends, "the roots")
    ends, may_miss = trusted_range(f, signs, ends)
    if may_miss:
        warn_unresolved(
            f"roots were sought only for x from {ends[0]:.4g} to {ends[1]:.4g}: further out, "
            "accuracy in the weighted norm says too little about values. Pass limits= to choose"
        )
    points, stretches = find(f, signs, ends)
    if ends in stretches:
        raise ValueError(
            "the function is zero along a whole branch, so every point there is a root"
        )
    if stretches:
        warn_unresolved(
            f"the function is zero to rounding for x from {stretches[0][0]:.6g} to "
            f"{stretches[0][1]:.6g}, so any roots there cannot be told apart and may be missing"
        )
    return points


def _range(f: Series, limits: object) -> tuple[float, float]:
    ends = checked_limits(f.space.geometry, limits)
    if ends[0] == ends[1]:
        raise ValueError(f"limits {ends} are empty: they need a < b")
    return ends


def _warn_of_far_limits(
    f: Series, signs: tuple[int, ...], ends: tuple[float, float], result: str
) -> None:
    x = np.linspace(*ends, 65) if np.isfinite(ends).all() else np.array(ends)[np.isfinite(ends)]
    f.warn_if_far_out(x, signs[0] * f.space.geometry.y(x), result)


def trusted_range(
    f: Series, signs: tuple[int, ...], limits: tuple[float, float] | None = None
) -> tuple[tuple[float, float], bool]:
    """The finite part of a range in which roots can be found, and whether more may lie beyond."""
    geometry = f.space.geometry
    ends = limits or geometry.domain
    origin = next((end for end in ends if math.isfinite(end)), 0.0)
    reached, beyond = list(ends), False
    tolerated = np.clip(1e3 * f.error, 1e-7 * f.typical_value, 0.1 * f.typical_value)[0]
    for side, direction in enumerate((-1, 1)):
        if math.isfinite(ends[side]):
            continue
        x = origin + direction * 1.05 ** np.arange(0, 600)
        noise = f.pointwise_noise(x)[:, 0]
        count = max(int(np.argmax(np.append(noise > tolerated, True))), 1)
        outermost = 0
        for sign in signs:
            with np.errstate(over="ignore", invalid="ignore"):
                values = f(x, sign * geometry.y(x))[:, 0]
                steps = (values[1:] / values[:-1]).real
            # Past its last root a polynomial grows steadily, and well clear of its noise.
            unsettled = np.isfinite(values[1:]) & ~(
                (steps > 1 - 1e-9) & (np.abs(values) > 64 * noise)[1:]
            )
            outermost = max(outermost, int(np.flatnonzero(unsettled).max(initial=0)))
        beyond |= outermost + 2 > count
        reached[side] = float(x[min(count - 1, max(outermost + 15, 60))])
    return (reached[0], reached[1]), beyond


def extremum(f: Series, direction: int, branch: object, limits: object) -> tuple[Array, Array]:
    """Each member's largest (direction +1) or smallest (−1) value, and its point (x, y)."""
    signs, ends = f.signs(branch), _range(f, limits)
    if f.is_complex:
        raise ValueError(
            "a complex function has no maximum or minimum: use f.real, f.imag or abs(f)"
        )
    if not all(map(math.isfinite, ends)):
        raise ValueError(
            "a maximum or minimum has no meaning over an unbounded range, where a function is "
            "known only in the weighted norm: pass finite limits"
        )
    _warn_of_far_limits(f, signs, ends, "the extremum")
    values, points = np.zeros(f.members), np.zeros((f.members, 2))
    for i in range(f.members):
        member = f.take(np.array([i]))
        best = []
        for sign in signs:
            knots = _knots(_Branch(member, sign, ends))
            heights = direction * knots.values
            top = int(np.argmax(heights))
            near = heights >= heights[top] - 4 * member.rounding[0]
            start = top + 1 - int(np.argmin(np.append(near[top::-1], False)))
            run = np.arange(start, top + int(np.argmin(np.append(near[top:], False))))
            at_end = [k for k in (0, len(near) - 1) if k in run]
            top = at_end[0] if at_end else _touching(knots, run)
            best.append((heights[top], tuple(knots.points[top])))
        height, points[i] = max(best, key=lambda pair: pair[0])
        values[i] = direction * height
    return values, points


def may_vanish(f: Series) -> Array:
    """A quick screen: the members that are not plainly clear of zero."""
    geometry = f.space.geometry
    if not geometry.bounded:
        return np.arange(f.members)
    x = geometry.x(np.cos(np.linspace(0, math.pi, 8 * (f.rows + geometry.d) + 1)))
    doubtful = np.zeros(f.members, dtype=bool)
    for sign in f.signs():
        values = f(x, sign * geometry.y(x))
        steps = np.abs(np.diff(values, axis=0))
        reach = np.concatenate([steps[:1], np.maximum(steps[1:], steps[:-1]), steps[-1:]])
        doubtful |= (np.abs(values) <= 4 * (reach + f.noise)).any(axis=0)
    return np.flatnonzero(doubtful)
