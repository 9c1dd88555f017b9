"""Points that users give, placed on the curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array, as_interval, as_numbers
from .geometry import Geometry

OUTSIDE_CHOICES = ("raise", "nan", "extrapolate")


def locate(
    geometry: Geometry, x: Array, y: Array | None, signs: Any, outside: str | None
) -> tuple[Array, Array]:
    """The points (x, y), from x and either y or the branch. Rejected points become NaN.

    `outside` is None for callers that offer no choice, and so must not advertise one.
    """
    hint = "" if outside is None else '; pass outside="nan" or outside="extrapolate" to allow it'
    lower, upper = geometry.domain
    slack = geometry.end_slack
    beyond = (x < lower - slack) | (x > upper + slack) | np.isinf(x)
    inside = np.minimum(np.maximum(x, lower), upper)
    if beyond.any():
        if outside in (None, "raise"):
            point = float(x[beyond][0])
            raise ValueError(f"x = {point!r} is outside the domain {geometry.domain}{hint}")
        kept = np.where(np.isinf(x), np.nan, x) if outside == "extrapolate" else np.nan
        inside = np.where(beyond, kept, inside)
        if y is None and geometry.m == 2:
            inside = np.where(geometry.factored(inside) < 0, np.nan, inside)
    if y is None:
        return inside, signs * geometry.y(inside)
    if outside != "extrapolate":
        off = geometry.off_curve(inside, y)
        if off.any() and outside != "nan":
            hint = hint or "; if y is only rough, give its sign as branch= instead"
            x_off, y_off = float(x[off][0]), float(y[off][0])
            raise ValueError(
                f"the point ({x_off!r}, {y_off!r}) is off the curve, which has "
                f"y = {'±' * (geometry.m - 1)}{float(geometry.y(x_off))!r} there{hint}"
            )
        inside = np.where(off, np.nan, inside)
    return np.where(np.isfinite(y), inside, np.nan), np.where(np.isfinite(y), y, np.nan)


def on_branches(x: Array, y: Array, signs: tuple[int, ...]) -> tuple[Array, Array]:
    """Points of the upper branch, repeated on each of these branches in turn."""
    return np.tile(x, len(signs)), np.outer(signs, y).ravel()


def checked_limits(geometry: Geometry, limits: object) -> tuple[float, float]:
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
