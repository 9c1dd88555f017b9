"""Where to sample a curve so that straight lines between the samples look like it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array, as_interval
from .._geometry.geometry import Geometry
from .._geometry.points import checked_limits

# A circle through this many points is round to a hundredth of a pixel.
_POINTS = 600
# Steps of 15% keep a neck within 0.3% of its shape, at any zoom.
_GRADED_PER_DECADE = 16
# Points close in on a neck as far as floats go, and on a cusp to well below a pixel.
_FINEST_NECK = 1e-17
_FINEST_CUSP = 1e-5


def window(geometry: Geometry, limits: Any, reach: float) -> tuple[float, float]:
    """The finite range of x to draw. An infinite limit stops `reach` units past the centre."""
    lower, upper = checked_limits(
        geometry, None if limits is None else as_interval(limits, "limits")
    )
    origin = min(max(geometry.centre, lower), upper)
    return (
        lower if math.isfinite(lower) else origin - reach * geometry.unit,
        upper if math.isfinite(upper) else origin + reach * geometry.unit,
    )


def weight_reach(weight: Any, fall: float = 16) -> float:
    """Roughly how far from its centre the weight of an unbounded domain has fallen by e^fall."""
    if not hasattr(weight, "alpha"):
        return math.sqrt(fall)
    peak = max(weight.alpha, 0)
    return peak + fall + math.sqrt(peak * fall)


def clustered(ends: tuple[float, float], count: int) -> Array:
    """Chebyshev points between the ends: at a turning point they are evenly spaced in y."""
    lower, upper = ends
    angles = (np.arange(count) + 0.5) * (math.pi / count)
    return lower + (upper - lower) * np.sin(angles / 2) ** 2


def landmarks(geometry: Geometry, ends: tuple[float, float]) -> Array:
    """The ends, and the necks, cusps and crossings between them."""
    roots = geometry.factored.roots if geometry.m > 1 else []
    return np.array([*ends, *(root.x for root in roots if ends[0] < root.x < ends[1])])


def abscissae(geometry: Geometry, ends: tuple[float, float]) -> Array:
    """Increasing x, from end to end, graded towards each root of φ that bends a branch."""
    lower, upper = ends
    span = upper - lower
    pieces = [clustered(ends, _POINTS), landmarks(geometry, ends)]
    for root in geometry.factored.roots if geometry.m > 1 else []:
        if lower < root.x < upper and root.height < span / 50:
            # A neck is as wide as its root is high. A cusp or crossing has no width.
            nearest = (
                max(root.height / 8, span * _FINEST_NECK) if root.height else span * _FINEST_CUSP
            )
            furthest = span / 20
            count = math.ceil(_GRADED_PER_DECADE * math.log10(furthest / nearest))
            offsets = np.geomspace(nearest, furthest, count)
            pieces += [root.x - offsets, root.x + offsets]
    x = np.unique(np.concatenate(pieces))
    return x[(lower <= x) & (x <= upper)]


def joined(y: Array, branches: list[Array]) -> Array:
    """One path from an array for each branch. They join where y ends at 0, or NaN parts them."""
    if len(branches) == 1:
        return branches[0]
    upper, lower = branches
    if y[-1] == 0:
        return np.concatenate([upper, lower[-2::-1]])
    if y[0] == 0:
        return np.concatenate([lower[:0:-1], upper])
    return np.concatenate([upper, np.full_like(upper[:1], np.nan), lower[::-1]])


def outline(x: Array, y: Array, signs: tuple[int, ...]) -> tuple[Array, Array]:
    """The path along these branches, from the points of the upper one."""
    return joined(y, [x] * len(signs)), joined(y, [sign * y for sign in signs])


def arc_length(x: Array, y: Array) -> Array:
    """The length of a path from its first point, by chords. A gap of NaN adds nothing."""
    return np.cumsum(np.append(0, np.nan_to_num(np.hypot(np.diff(x), np.diff(y)))))
