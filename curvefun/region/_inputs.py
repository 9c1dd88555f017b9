"""What users give: routines to sample, and points to evaluate at."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array, as_numbers, name_point
from .._construction.callables import black_box
from .._geometry.geometry import Geometry
from ._charts import Chart, Lines
from ._expansions import Expansion, Source, sample, warn_of


def as_number(value: Any, name: str) -> complex:
    """One finite number, as a float unless it is complex."""
    array = as_numbers(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}")
    if not np.isfinite(array):
        raise ValueError(f"{name} must be finite, not {value}")
    return array.item()


def routine(function: Callable[..., Any], name: str) -> Source:
    """A user's f(x, y) or f(x), which may take arrays or only scalars."""
    box = black_box(function, [{}])

    def source(lines: Lines, t: Array) -> Array:
        x, y = lines.points(t)
        return checked_values(box.lenient(x.ravel(), y.ravel()).reshape(x.shape), lines, t, name)

    return source


def checked_values(values: Array, lines: Lines, t: Array, name: str) -> Array:
    if not np.isfinite(values).all():
        index = tuple(np.argwhere(~np.isfinite(values))[0])
        point = name_point([each[index] for each in lines.points(t)], {})
        raise ValueError(f"{name} is {values[index]} at {point}: it must be finite there")
    return values


def sampled(function: Callable[..., Any], charts: list[Chart], tol: float, name: str) -> Expansion:
    """A routine's series in the first chart that resolves it, or else in the best."""
    source, tried = routine(function, name), []
    for chart in dict.fromkeys(charts):
        tried.append(sample(source, chart, tol=tol))
        if tried[-1].resolved:
            return tried[-1]
    best = min(tried, key=lambda each: each.error)
    warn_of(best, name, "It may have a kink, a jump, a pole or noise")
    return best


def at_points(action: Callable[[Array, Array], Array], x: Any, y: Any) -> Any:
    """A function of flat arrays, applied to points that broadcast and may have labels."""
    if isinstance(x, xr.DataArray) or isinstance(y, xr.DataArray):
        return xr.apply_ufunc(
            lambda *points: at_points(action, *points), x, y, dask="parallelized", keep_attrs=False
        )
    x, y = np.broadcast_arrays(as_numbers(x, "x", real=True), as_numbers(y, "y", real=True))
    with np.errstate(all="ignore"):
        values = action(x.ravel(), y.ravel())
    return values.reshape(x.shape + values.shape[1:])[()]


def is_inside(geometry: Geometry, x: Array, y: Array) -> Array:
    """Points of the edge count, and so do those that miss it by the rounding of a formula for y."""
    x = geometry.with_ends_restored(x)
    is_between = (geometry.domain[0] <= x) & (x <= geometry.domain[1])
    return is_between & np.isfinite(y) & ((np.abs(y) <= geometry.y(x)) | ~geometry.off_curve(x, y))


def refuse_outside(geometry: Geometry, x: Array, y: Array, hint: str = "") -> None:
    """NaN is let through, and gives NaN."""
    is_outside = ~(is_inside(geometry, x, y) | np.isnan(x) | np.isnan(y))
    if is_outside.any():
        x0, y0 = float(x[is_outside][0]), float(y[is_outside][0])
        lower, upper = geometry.domain
        extent = f"|y| ≤ {float(geometry.y(x0))!r} there" if lower <= x0 <= upper else None
        raise ValueError(
            f"the point ({x0!r}, {y0!r}) is outside the region, which has "
            f"{extent or f'x from {lower!r} to {upper!r}'}{hint}"
        )
