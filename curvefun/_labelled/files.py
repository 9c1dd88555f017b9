"""The netCDF layout. docs/file-format.md describes it for users."""

from __future__ import annotations

import hashlib
import math
import numbers
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._checks import (
    MAX_ARRAY_ENTRIES,
    MAX_MODES,
    Array,
    check_limit,
    warn_unresolved,
    without_warnings,
)
from .._functions.conversion import AnySeries
from .._functions.record import Function, as_function, comes_with_series, series_of
from .._geometry.geometry import Geometry
from .._pieces.piecewise import Pieces
from .._sampling.form import Form
from .._series.higher_roots.series import CellSeries
from .._series.series import Series
from . import coefficients, netcdf, provenance, rounding, stored_pieces
from .families import MAX_MEMBERS, Labels, numbered, origins
from .netcdf import PREFIX

FORMAT_VERSION = 2
_VERSION, _CHECKSUM = f"{PREFIX}format_version", f"{PREFIX}checksum"
_P, _ERROR, _RESOLVED = (PREFIX + word for word in ("p", "error", "resolved"))
_P_DIMS = (f"{PREFIX}part", f"{PREFIX}row")
_COEFFS_CHECKSUM, _IS_DERIVED = f"{PREFIX}coeffs_checksum", f"{PREFIX}coeffs_are_derived"
# What a damaged file can raise while it is read.
_FAULTS = (KeyError, ValueError, TypeError, OSError, RuntimeError, OverflowError)
# A change of less than this share of a function may be rounding, to as few as two digits.
_LARGEST_ROUNDING = 0.02


def save(f: Form, labels: Labels, path: str | os.PathLike[str]) -> None:
    """Write a function or family, and check the file before it replaces another."""

    def check(written: Path) -> None:
        """No file takes the place of another unless it loads, with the labels that it was given."""
        try:
            _, found = load(written)
        except ValueError as error:
            raise ValueError(f"this function cannot be saved: {error}") from None
        if labels is not None and (found is None or not labels.equals(found)):
            raise ValueError("this family cannot be saved: netCDF would change its labels")

    netcdf.write(_dataset(f, labels), path, check)


def _dataset(f: Form, labels: Labels) -> xr.Dataset:
    """The series, if there is one, and the pieces, if there are any."""
    if not f.members:
        raise ValueError("an empty family cannot be saved")
    family = xr.DataArray(0) if labels is None else labels
    sizes = {netcdf.escaped(dim): size for dim, size in family.sizes.items()}
    version = 1 if isinstance(f.form, Series) else 2
    attrs = {_VERSION: version, **coefficients.curve_attrs(f.geometry), "branch": f.branch or 0}
    variables, labelled = {}, family
    if (series := _series_to_save(f)) is not None:
        labelled = coefficients.labelled_array(series, labels)
        variables = netcdf.encoded("coeffs", xr.Variable(labelled.dims, labelled.values))
        variables |= _cache(series, sizes)
        p = [series.p] if isinstance(series, Series) else []
        checksum = _checksum(f.geometry, series.y, *p, series.error, series.resolved)
        attrs |= {**labelled.attrs, _CHECKSUM: checksum}
    if isinstance(f.form, Pieces):
        variables |= stored_pieces.variables(f.form, sizes)
        if series is not None:
            sums = _coeffs_checksums(series).reshape(family.shape)
            variables[_COEFFS_CHECKSUM] = xr.Variable(list(sizes), sums)
            attrs[_IS_DERIVED] = int(not comes_with_series(f))
    coords = coefficients.mark(f.geometry, f.branch)
    for name, coordinate in labelled.coords.items():
        coords |= netcdf.encoded(netcdf.escaped(name), coordinate.variable)
    return xr.Dataset(variables, coords, attrs)


def _series_to_save(f: Form) -> AnySeries | None:
    """None for pieces that have no series, as at a pole, or whose series is past a limit."""
    try:
        # The series owns up to its own error, and nobody has asked for it yet.
        with without_warnings():
            series = series_of(f)
        return series if np.isfinite(series.y).all() or series is f.form else None
    except (ValueError, ArithmeticError):
        if isinstance(f.form, Series):
            raise
        return None


def _cache(f: AnySeries, sizes: dict[str, int]) -> dict[str, xr.Variable]:
    """What lets `load` restore the series without making the basis. For m > 2 there is no P."""
    dims, shape, p = list(sizes), tuple(sizes.values()), {}
    if isinstance(f, Series):
        p = netcdf.split(_P, xr.Variable((*_P_DIMS, *dims), f.p.reshape(*f.p.shape[:2], *shape)))
    return {
        **p,
        _ERROR: xr.Variable(dims, f.error.reshape(shape)),
        _RESOLVED: xr.Variable(dims, f.resolved.reshape(shape).astype(np.int8)),
    }


def _coeffs_checksums(f: AnySeries) -> Array:
    return stored_pieces.fingerprints([], (), (f.y,))


def _checksum(curve: Geometry, *arrays: Array) -> str:
    """The SHA-256 of the curve and the arrays, in any byte order."""
    digest = hashlib.sha256(repr(list(coefficients.curve_attrs(curve).values())).encode())
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def load(path: str | os.PathLike[str]) -> tuple[Form, Labels]:
    with netcdf.opened(path) as dataset:
        return read(dataset, os.fspath(path))


def read(dataset: xr.Dataset, name: str) -> tuple[Form, Labels]:
    """An open file. Whatever is wrong with its content gives a ValueError that names it."""
    _check_header(dataset, name)
    try:
        return _read_one_curve(dataset)
    except _FAULTS as error:
        raise netcdf.invalid(name, error) from None


def _check_header(dataset: xr.Dataset, name: str) -> None:
    """Refuse a file that is not ours, or is of a later version."""
    version = dataset.attrs.get(_VERSION)
    if not isinstance(version, numbers.Integral) or int(version) < 1:
        raise ValueError(
            f"{name!r} is not a curvefun file: it has no valid format version, {_VERSION}. "
            "If it holds f.coeffs, use CurveFun.from_xarray(xarray.load_dataarray(path))"
        )
    netcdf.refuse_newer(name, version, FORMAT_VERSION)


def _check_sizes(dataset: xr.Dataset, has_pieces: bool) -> None:
    """A small file may claim any size, so this comes before any value is read."""
    if has_pieces:
        stored_pieces.check_sizes(dataset)
    if not has_pieces or "coeffs" in dataset.variables:
        sizes = dict(dataset.variables["coeffs"].sizes)
        mode_dims = {*dataset.variables["degree"].dims, *dataset.variables["k"].dims}
        members = math.prod(size for dim, size in sizes.items() if dim not in mode_dims)
        modes = math.prod(dataset.sizes[dim] for dim in mode_dims)
        check_limit(modes, MAX_MODES, "the number of modes")
        check_limit(members, MAX_MEMBERS, "the number of members of the family")
        check_limit(modes * members, MAX_ARRAY_ENTRIES, "the number of coefficients")
    largest = max(variable.size for variable in dataset.variables.values())
    check_limit(largest, 2 * MAX_ARRAY_ENTRIES, "the size of the largest variable")
    widest = max(variable.nbytes for variable in dataset.variables.values())
    check_limit(widest, 16 * MAX_ARRAY_ENTRIES, "the number of bytes in one variable")


def _read_one_curve(dataset: xr.Dataset) -> tuple[Form, Labels]:
    """Joined files keep the attributes of the first only, but the marks of all."""
    marks = origins(dataset)
    if len(marks) < 2:
        f, labels = _read(dataset.drop_vars(marks))
        if set(marks) <= set(coefficients.mark(f.geometry, f.branch)):
            return f, labels
    raise ValueError(
        "it was put together from different curves or branches, which would all be read as the "
        "one in its attributes. A family lies on one curve and branch: load each file by itself"
    )


def _read(dataset: xr.Dataset) -> tuple[Form, Labels]:
    """The pieces, if there are any and `coeffs` are still theirs, and otherwise the series."""
    is_first = dataset.attrs[_VERSION] == 1
    has_pieces = stored_pieces.is_held(dataset) or _IS_DERIVED in dataset.attrs
    _check_sizes(dataset, has_pieces)
    if is_first and (has_pieces or dataset.attrs.get("m", 1) not in (1, 2)):
        raise ValueError("in format version 1, m must be 1 or 2 and there are no pieces")
    if not has_pieces:
        series, labels = _read_series(dataset)
        return as_function(series), labels

    geometry, branch = coefficients.curve_and_branch(dataset.attrs)
    if "coeffs" not in dataset.variables:
        labels = numbered(_labelled(dataset, stored_pieces.RESOLVED))
        return stored_pieces.read(dataset, geometry, branch, _dims(labels)), labels
    series, labels = _read_series(dataset)
    f = stored_pieces.read(dataset, geometry, branch, _dims(labels))
    if _COEFFS_CHECKSUM not in dataset.variables or not np.array_equal(
        netcdf.values_along(dataset, _COEFFS_CHECKSUM, _dims(labels)).ravel(),
        _coeffs_checksums(series),
    ):
        warn_unresolved(
            "the coeffs in this file were changed after it was saved, or their checksum was, so "
            "the function is now that series and not its pieces. To get the pieces, drop the "
            "variable coeffs from the file"
        )
        return as_function(series), labels
    is_derived = dataset.attrs.get(_IS_DERIVED)
    return Function(f, stored_series=series) if is_derived else Function(f, series), labels


def _dims(labels: Labels) -> list[str]:
    """The family's dimensions, under the names that they have in the file."""
    return [] if labels is None else [netcdf.escaped(dim) for dim in labels.dims]


def _labelled(dataset: xr.Dataset, variable: str, attrs: Any = None) -> xr.DataArray:
    """A variable with the coordinates along it, under their own names and types."""
    dims = set(dataset.variables[variable].dims)
    coords = {
        netcdf.unescaped(name): netcdf.decoded(dataset, str(name))
        for name, coordinate in dataset.coords.items()
        if set(coordinate.dims) <= dims and not str(name).endswith("_imag")
    }
    return xr.DataArray(netcdf.decoded(dataset, variable), coords, attrs=attrs)


def _read_series(dataset: xr.Dataset) -> tuple[AnySeries, Labels]:
    """The series exactly as it was saved, or else that of `coeffs` as they are now."""
    parts = [dataset.variables[name] for name in ("coeffs", "coeffs_imag") if name in dataset]
    lost = rounding.declared(parts, {}, is_computed=True)
    array = _labelled(dataset, "coeffs", dataset.attrs | lost)
    canonical = coefficients.read(array)
    cache = _read_cache(dataset, canonical)
    if cache and (series := _as_saved(dataset, canonical, cache)):
        return series, canonical.labels
    series = canonical.y_series()
    if cache and isinstance(series, Series) and not provenance.is_unchanged(array):
        series = _held_against(series, cache)
    return series, canonical.labels


class _Cache(NamedTuple):
    """What a file says of its series as it was saved. For m > 2 there is no `p`."""

    error: Array
    resolved: Array
    p: Array | None


def _read_cache(dataset: xr.Dataset, canonical: coefficients.Canonical) -> _Cache | None:
    """None if a part of it is absent, or does not have the family's dimensions."""
    dims, p = _dims(canonical.labels), None
    try:
        if canonical.space.m <= 2:
            stored = netcdf.values_along(dataset, _P, [*_P_DIMS, *dims])
            p = stored.reshape(*stored.shape[:2], -1).copy()
        error, flags = (netcdf.values_along(dataset, name, dims) for name in (_ERROR, _RESOLVED))
    except (KeyError, ValueError):
        return None
    return _Cache(error.ravel(), flags.ravel() != 0, p)


def _as_saved(
    dataset: xr.Dataset, canonical: coefficients.Canonical, cache: _Cache
) -> AnySeries | None:
    """The function bit for bit, unless someone has since changed the file."""
    array, space, degree, branch = canonical
    y = array.values.reshape(-1, array.shape[-1]).T.copy()
    status = cache.error, cache.resolved
    p = [] if cache.p is None else [cache.p]
    if dataset.attrs.get(_CHECKSUM) != _checksum(space.geometry, y, *p, *status):
        return None
    if cache.p is None:
        return CellSeries(space, y, degree, *status, branch)
    checked = provenance.checked_range(array.attrs, space.geometry.domain)
    return Series(space, cache.p, *status, branch, degree=degree, y=y, checked=checked)


def _held_against(f: Series, cache: _Cache) -> Series:
    """A member that is near the one saved has that one's error and flag, and the distance too.

    This finds rounding that has left no other trace. It also describes the members of joined
    files, whose attributes are those of the first.
    """
    if cache.p is None or len(cache.p) != len(f.p) or not np.isfinite(cache.p).all():
        return f
    rows = max(f.rows, cache.p.shape[1])
    now, saved = (np.pad(p, ((0, 0), (0, rows - p.shape[1]), (0, 0))) for p in (f.p, cache.p))
    distance = Series(f.space, now - saved, branch=f.branch).size
    is_near = distance <= _LARGEST_ROUNDING * f.size
    error = np.fmax(f.error, np.where(is_near, cache.error + distance, 0))
    return f.with_status(error=error, resolved=f.resolved & (cache.resolved | ~is_near))
