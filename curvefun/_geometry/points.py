"""Points that users give, placed on the curve."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array, as_interval, as_numbers
from .geometry import Geometry

OUTSIDE_CHOICES = ("raise", "nan", "extrapolate")


def locate(
    geometry: Geometry, x: Array, y: Array | None, signs: Any, outside: str | None
) -> tuple[Array, Array]:
    """The points (x, y), from x and either y or the branch. Rejected points become NaN.

    The x that is returned may be the caller's own array. `outside` is None for callers that
    offer no choice, and so must not advertise one.
    """
    hint = "" if outside is None else '; pass outside="nan" or outside="extrapolate" to allow it'
    is_plain = not geometry.given_ends and _is_within(x, *geometry.domain)
    inside = x if is_plain else _brought_in(geometry, x, y, outside, hint)
    if y is None:
        upper = geometry.y(inside)
        return inside, upper if np.ndim(signs) == 0 and float(signs) > 0 else signs * upper
    if outside != "extrapolate":
        off = geometry.off_curve(inside, y)
        if off.any() and outside != "nan":
            hint = hint or "; if y is only rough, give its sign as branch= instead"
            x_off, y_off = float(x[off][0]), float(y[off][0])
            raise ValueError(
                f"the point ({x_off!r}, {y_off!r}) is off the curve, which has "
                f"y = {'±' * (len(geometry.signs) - 1)}{float(geometry.y(x_off))!r} there{hint}"
            )
        inside = np.where(off, np.nan, inside)
    return np.where(np.isfinite(y), inside, np.nan), np.where(np.isfinite(y), y, np.nan)


def _is_within(x: Array, lower: float, upper: float) -> bool:
    """Whether there are points, and all are finite and in the domain."""
    if not x.size:
        return False
    least, greatest = x.item(x.argmin()), x.item(x.argmax())  # NaN, if there is one
    return lower <= least and greatest <= upper and math.isfinite(greatest - least)


def _brought_in(
    geometry: Geometry, x: Array, y: Array | None, outside: str | None, hint: str
) -> Array:
    """Points just past an end become that end, and `outside` says what becomes of the others."""
    lower, upper = geometry.domain
    x = geometry.with_ends_restored(x)
    beyond = (x < lower) | (x > upper) | np.isinf(x)
    if not beyond.any():
        return x
    if outside in (None, "raise"):
        point = float(x[beyond][0])
        raise ValueError(f"x = {point!r} is outside the domain {geometry.domain}{hint}")
    kept = np.where(np.isinf(x), np.nan, x) if outside == "extrapolate" else np.nan
    inside = np.where(beyond, kept, x)
    if y is None and geometry.m % 2 == 0:
        inside = np.where(geometry.factored(inside) < 0, np.nan, inside)
    return inside


def on_branches(x: Array, y: Array, signs: tuple[int, ...]) -> tuple[Array, Array]:
    """Points of the upper branch, repeated on each of these branches in turn."""
    ys = [y if sign > 0 else -y for sign in signs]
    return np.concatenate([x] * len(signs)), np.concatenate(ys)


def checked_limits(geometry: Geometry, limits: object) -> tuple[float, float]:
    """A range of x within the domain, whose ends are the domain's if they are so to rounding."""
    if limits is None:
        return geometry.domain
    ends = as_numbers(limits, "limits", real=True)
    is_point = ends.shape == (2,) and ends[0] == ends[1]
    lower, upper = map(
        geometry.same_end, ends.tolist() if is_point else as_interval(limits, "limits")
    )
    if lower < geometry.domain[0] or upper > geometry.domain[1]:
        raise ValueError(f"limits ({lower}, {upper}) reach outside the domain {geometry.domain}")
    return lower, upper
