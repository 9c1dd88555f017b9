"""Values of a function or family at a user's points, in the user's shape and labels."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import xarray as xr

from .._backend.summation import TABLE_CHUNK
from .._checks import Array, as_integer, as_numbers, as_signs, check_choice, quiet
from .._functions import calculus
from .._functions.record import series_of
from .._geometry.geometry import Geometry
from .._geometry.points import OUTSIDE_CHOICES, locate
from .._pieces import integrals
from .._pieces.piecewise import Pieces
from .._sampling.form import BEYOND_REACH, Form
from .._series.series import Series
from .coefficients import Canonical
from .families import Labels, is_family, labelled

# So many values at a time keep the temporary arrays in the processor's cache.
_CHUNK = 32_768


class Request(NamedTuple):
    """How to evaluate. The second coordinate of a point is y if `has_y`, else its branch."""

    has_y: bool
    nu: int
    outside: str


def evaluate(
    source: Form | Canonical,
    labels: Labels,
    x: Any,
    y: Any,
    branch: Any,
    nu: Any,
    outside: Any,
) -> Any:
    """`f(x)`: by the quickest route that the points allow, with labels if either side has them."""
    check_choice(outside, OUTSIDE_CHOICES, "outside")
    nu = as_integer(nu, "nu")
    if y is not None and branch is not None:
        raise ValueError("give y or branch, not both: y already says which branch")
    request = Request(y is not None, nu, outside)
    second = y if request.has_y else ((source.branch or 1) if branch is None else branch)
    if not (request.has_y or nu or is_family(labels)) and _is_plain(source, second):
        if isinstance(x, float | int) and _is_inside(source.geometry, x, x):
            return calculus.value_at(source, float(x), second)
        if isinstance(source.form, Series) and _is_plain_array(source.geometry, x):
            return _inside(source.form, x, second)
    if is_family(labels) or isinstance(x, xr.DataArray) or isinstance(second, xr.DataArray):
        return _labelled(source, labels, *_as_labelled(x, second, labels), request)
    if not (_is_lazy(x) or _is_lazy(second) or isinstance(source, Canonical)):
        return _single(x, second, source, request)[()]
    return _labelled(source, labels, *_as_labelled(x, second, None), request).data


def _is_plain(f: Form | Canonical, sign: Any) -> TypeGuard[Form]:
    """Whether points inside the domain need no further check. Solvers send thousands of calls."""
    return isinstance(f, Form) and type(sign) is int and sign in f.signs() and f.geometry.bounded


def _is_inside(geometry: Geometry, least: float, greatest: float) -> bool:
    """A number that stands for an end is not inside, even if it lies a little within it."""
    lower, upper = geometry.domain
    is_inside = lower <= least and greatest <= upper
    return is_inside and not any(least <= end <= greatest for end in geometry.given_ends)


def _is_plain_array(geometry: Geometry, x: Any) -> bool:
    """Whether x is a flat array of floats that are all inside the domain."""
    if type(x) is not np.ndarray or x.dtype != float or x.ndim != 1 or not len(x):
        return False
    least, greatest = x.item(x.argmin()), x.item(x.argmax())  # NaN, if there is one
    return _is_inside(geometry, least, greatest)


def _inside(f: Series, x: Array, sign: int) -> Array:
    result, step = np.empty(len(x), dtype=_dtype(f)), _chunk_size(len(x), 1)
    for start in range(0, len(x), step):
        result[start : start + step] = f.inside(x[start : start + step], sign)[:, 0]
    return result


def _is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and hasattr(array, "chunks")


def _single(x: Any, second: Any, f: Form, request: Request) -> Array:
    """One function at plain points, in their shape."""
    x, second = as_numbers(x, "x", real=True), _second(second, f, request)
    if (second.ndim or request.has_y) and x.shape != second.shape:
        x, second = np.broadcast_arrays(x, second)
    return _outer(f, x, second, request).reshape(x.shape)


def _second(second: Any, f: Form, request: Request) -> Array:
    """The second coordinate of the points, checked: y, or the signs of their branches."""
    return as_numbers(second, "y", real=True) if request.has_y else as_signs(second, f.geometry.m)


def _dtype(f: Form) -> np.dtype[Any]:
    return np.dtype(complex if f.is_complex else float)


def _outer(f: Form, x: Array, second: Array, request: Request) -> Array:
    """Every member at every point. `second` has the shape of x, or is one branch for all."""
    function = calculus.slope(f, request.nu) if request.nu else f
    geometry, lowest, highest = f.geometry, math.inf, -math.inf
    result: Array = np.empty((x.size, f.members), dtype=_dtype(f))
    step = _chunk_size(x.size, f.members)
    for start in range(0, x.size, step):
        xs = _chunk(x, start, step)
        seconds = _chunk(second, start, step) if second.shape == x.shape else second
        f.refuse_other_branch(seconds)
        points = _located(f, xs, seconds, request)
        values = function(*points)
        if isinstance(f.form, Pieces) and request.outside == "extrapolate":
            beyond = (points[0] < geometry.domain[0]) | (points[0] > geometry.domain[1])
            if beyond.any():
                seconds = np.broadcast_to(seconds, xs.shape)[beyond]
                values[beyond] = _outer(series_of(f), xs[beyond], seconds, request)
        if not geometry.bounded:
            _check_far_values(f, points[0], values, request)
            lowest = np.fmin.reduce(points[0], initial=lowest)
            highest = np.fmax.reduce(points[0], initial=highest)
        result[start : start + step] = values
    if BEYOND_REACH.get() == "warn":
        f.warn_if_untrusted(lowest, highest, "these values")
    return result


def _chunk_size(points: int, members: int) -> int:
    """Equal chunks, so that the last is not too short for the table that serves the others."""
    chunks = max(points // min(max(_CHUNK // max(members, 1), 256), TABLE_CHUNK), 1)
    return max(-(-points // chunks), 1)


def _chunk(array: Array, start: int, size: int) -> Array:
    """Some entries, flat. No other part of an array is copied."""
    return (array if array.ndim == 1 else array.flat)[start : start + size]


def _located(f: Form, x: Array, second: Array, request: Request) -> tuple[Array, Array]:
    """Pieces also have a value at an infinite end: their limit."""
    y, signs = (second, None) if request.has_y else (None, second)
    if f.geometry.bounded or not isinstance(f.form, Pieces) or request.has_y:
        return locate(f.geometry, x, y, signs, request.outside)
    at_infinity = np.isinf(x) & np.isin(x, f.trusted_interval)
    inside, y = locate(
        f.geometry, np.where(at_infinity, f.geometry.centre, x), None, signs, request.outside
    )
    return np.where(at_infinity, x, inside), y


def _check_far_values(f: Form, x: Array, values: Array, request: Request) -> None:
    """On an unbounded domain, blank what is not trusted if asked to, or refuse an overflow."""
    if BEYOND_REACH.get() == "nan":
        values[(x < f.trusted_interval[0]) | (x > f.trusted_interval[1])] = np.nan
        return
    overflowed = ~np.isfinite(values).all(axis=1) & ~np.isnan(x)
    if overflowed.any() and not (request.nu or isinstance(f.form, Pieces)):
        raise OverflowError(
            f"the series is past float64 at x = {float(x[overflowed][0])!r}: on an unbounded "
            "domain it is accurate only where the weight is not tiny"
        )


def integrate(
    f: Form, labels: Labels, measure: str, branch: Any, limits: Any, oriented: bool
) -> Any:
    """Integrals, in the shape and with the labels of the limits and of the family."""
    signs, ends = f.signs(branch), limits
    is_pair = isinstance(limits, tuple | list) and len(limits) == 2
    has_labels = is_pair and any(isinstance(end, xr.DataArray) and end.ndim for end in limits)
    if is_pair and (has_labels or (is_family(labels) and any(map(np.ndim, limits)))):
        first, second = _as_labelled(limits[0], limits[1], None)
        ends = xr.broadcast(*xr.align(first, second, join="exact"))
        has_labels = True
    lower, upper = integrals.checked_ranges(f.geometry, ends)
    every = calculus.integrate(f, measure, signs, lower.ravel(), upper.ravel(), oriented)
    if not has_labels and not (is_family(labels) and lower.ndim):
        return every[:, 0].reshape(lower.shape) if lower.ndim else labelled(labels, every[0])
    like = ends[0] if has_labels else _as_labelled(lower, upper, None)[0]
    return _by_label(every, labels, like)


def stieltjes(f: Form, labels: Labels, z: Any, measure: str, branch: Any) -> Any:
    """The Stieltjes transform, in the shape and with the labels of z and of the family."""
    points = as_numbers(z, "z")
    if not np.isfinite(points).all():
        raise ValueError(f"z must be finite, not {points[~np.isfinite(points)][0]}")
    every = calculus.stieltjes(f, points.ravel(), measure, f.signs(branch))
    if not (is_family(labels) or isinstance(z, xr.DataArray)):
        return every[:, 0].reshape(points.shape)[()]
    is_free = labels is None or "z" not in {*labels.dims, *labels.coords}
    dims = ["z"] if points.ndim == 1 and is_free else [f"z_{i}" for i in range(points.ndim)]
    like = (
        z
        if isinstance(z, xr.DataArray)
        else xr.DataArray(points, dict.fromkeys({"z"} & {*dims}, points), dims)
    )
    return _by_label(every, labels, like)


def _by_label(every: Array, labels: Labels, like: xr.DataArray) -> xr.DataArray:
    """From results (points, members). Along a shared dimension, points and members pair off."""
    points = like.copy(data=np.arange(like.size).reshape(like.shape))
    members = xr.DataArray(0) if labels is None else labels.copy()
    result = xr.apply_ufunc(lambda member, which: every[which, member], members, points)
    return result.rename(None).drop_attrs(deep=False)


def _as_labelled(x: Any, second: Any, labels: Labels) -> tuple[xr.DataArray, xr.DataArray]:
    """Plain arrays take the dimensions of a labelled partner, or else "x", or "x_0", "x_1", …."""
    partner = next((p for p in (x, second) if isinstance(p, xr.DataArray) and p.ndim), None)
    if partner is not None:
        shape, dims = partner.shape, partner.dims
    else:
        shape = np.broadcast_shapes(np.shape(x), np.shape(second))
        dims = ("x",) if len(shape) == 1 else tuple(f"x_{i}" for i in range(len(shape)))

    def wrapped(points: Any) -> xr.DataArray:
        if isinstance(points, xr.DataArray):
            return points
        if np.ma.is_masked(points):
            points = as_numbers(points, "the points")
        if not np.ndim(points):
            return xr.DataArray(points)
        return xr.DataArray(np.broadcast_to(points, shape), dims=dims)

    first = wrapped(x)
    if partner is None and first.dims == ("x",) and labels is not None and not _is_lazy(x):
        first = first.assign_coords(x=first.values)
    return first, wrapped(second)


def _labelled(
    source: Form | Canonical,
    labels: Labels,
    x: xr.DataArray,
    second: xr.DataArray,
    request: Request,
) -> xr.DataArray:
    """Values broadcast by name. They are lazy if the points or the coefficients are."""
    if isinstance(source, Canonical):
        members, core = source.array.drop_vars(["degree", "k"]).chunk(mode=-1), ["mode"]
        dtype = np.result_type(members.dtype, float)
        # Each task needs the description, but not the graph of the whole array.
        source = source._replace(array=xr.DataArray(attrs=source.array.attrs))
    else:
        members = xr.DataArray(0) if labels is None else labels.copy()
        core, dtype = [], _dtype(source)
    result = xr.apply_ufunc(
        _block,
        members,
        x,
        second,
        input_core_dims=[core, [], []],
        kwargs={"source": source, "request": request},
        dask="parallelized",
        output_dtypes=[dtype],
        keep_attrs="drop_conflicts",
    )
    return result.rename(None).drop_attrs(deep=False)


@quiet
def _block(
    members: Array, x: Array, second: Array, source: Form | Canonical, request: Request
) -> Array:
    """Values for arrays that broadcast. `members` holds their numbers, or their coefficients."""
    if isinstance(source, Canonical):
        shape = members.shape[:-1]
        source, members = source.series(members), np.arange(math.prod(shape)).reshape(shape)
    x, second = np.broadcast_arrays(as_numbers(x, "x", real=True), _second(second, source, request))
    shape = np.broadcast_shapes(np.shape(members), x.shape)
    members, x, second = (
        np.reshape(each, (1,) * (len(shape) - np.ndim(each)) + np.shape(each))
        for each in (members, x, second)
    )
    # Along an axis that members and points share, they pair off. Along the rest, all meet all.
    kinds = [
        0 if m != 1 and p != 1 else 1 if m == 1 else 2
        for m, p in zip(members.shape, x.shape, strict=True)
    ]
    order = np.argsort(kinds, kind="stable")
    shared, points, own = (
        math.prod(n for n, k in zip(shape, kinds, strict=True) if k == kind) for kind in range(3)
    )
    result = np.empty((shared, points, own), dtype=_dtype(source))
    if result.size:
        rows = (each.transpose(order).reshape(shared, -1) for each in (members, x, second))
        for i, (taken, xs, seconds) in enumerate(zip(*rows, strict=True)):
            result[i] = _outer(source.take(taken), xs, seconds, request)
    return result.reshape([shape[axis] for axis in order]).transpose(np.argsort(order))
