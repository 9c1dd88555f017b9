"""The netCDF layout. docs/file-format.md describes it for users."""

from __future__ import annotations

import hashlib
import math
import numbers
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import MAX_ARRAY_ENTRIES, MAX_MODES, Array, check_limit, warn_unresolved
from .._functions.conversion import AnySeries, as_function, series_of
from .._functions.operations import branch_below_rounding
from .._geometry.geometry import Geometry
from .._pieces.piecewise import Pieces
from .._sampling.form import Form
from .._series.higher_roots.series import CellSeries
from .._series.series import Series
from ..errors import ResolutionWarning
from . import coefficients, netcdf, provenance, stored_pieces
from .families import MAX_MEMBERS, Labels, numbered
from .netcdf import PREFIX

FORMAT_VERSION = 2
_VERSION, _CHECKSUM = f"{PREFIX}format_version", f"{PREFIX}checksum"
_P, _ERROR, _RESOLVED = (PREFIX + word for word in ("p", "error", "resolved"))
_P_DIMS = (f"{PREFIX}part", f"{PREFIX}row")
_COEFFS_CHECKSUM, _IS_DERIVED = f"{PREFIX}coeffs_checksum", f"{PREFIX}coeffs_are_derived"
_FAULTS = (KeyError, ValueError, TypeError, OSError, RuntimeError, OverflowError)
# A series with this many times the error of the pieces is no stand-in for them.
_MUCH_WORSE = 1e4


def save(f: Form, labels: Labels, path: str | os.PathLike[str]) -> None:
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
    if not f.members:
        raise ValueError("an empty family cannot be saved")
    family = xr.DataArray(0) if labels is None else labels
    sizes = {netcdf.escaped(dim): size for dim, size in family.sizes.items()}
    version = 1 if isinstance(f, Series) else 2
    attrs = {_VERSION: version, **coefficients.curve_attrs(f.geometry), "branch": f.branch or 0}
    variables, labelled = {}, family
    if (series := _series_to_save(f)) is not None:
        labelled = coefficients.labelled_array(series, labels)
        variables = netcdf.encoded("coeffs", xr.Variable(labelled.dims, labelled.values))
        variables |= _cache(series, sizes)
        p = [series.p] if isinstance(series, Series) else []
        checksum = _checksum(f.geometry, series.y, *p, series.error, series.resolved)
        attrs |= {**labelled.attrs, _CHECKSUM: checksum}
    if isinstance(f, Pieces):
        variables |= stored_pieces.variables(f, sizes)
        if series is not None:
            sums = _coeffs_checksums(series).reshape(family.shape)
            variables[_COEFFS_CHECKSUM] = xr.Variable(list(sizes), sums)
            attrs[_IS_DERIVED] = int(f.series is None)
    coords: dict[str, xr.Variable] = {}
    for name, coordinate in labelled.coords.items():
        coords |= netcdf.encoded(netcdf.escaped(name), coordinate.variable)
    return xr.Dataset(variables, coords, attrs)


def _series_to_save(f: Form) -> AnySeries | None:
    """None for pieces that have no series, as at a pole, or whose series is past a limit."""
    try:
        with warnings.catch_warnings():
            # The series owns up to its own error, and nobody has asked for it yet.
            warnings.simplefilter("ignore", ResolutionWarning)
            series = series_of(f, warn=False)
        return series if np.isfinite(series.y).all() or series is f else None
    except (ValueError, ArithmeticError):
        if isinstance(f, Series):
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
    digest = hashlib.sha256(repr(list(coefficients.curve_attrs(curve).values())).encode())
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def load(path: str | os.PathLike[str]) -> tuple[Form, Labels]:
    name = os.fspath(path)
    with netcdf.opened(path) as dataset:
        _check_header(dataset, name)
        try:
            return _read(dataset)
        except _FAULTS as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{name!r} is not a valid curvefun file: {fault}") from None


def _check_header(dataset: xr.Dataset, name: str) -> None:
    version = dataset.attrs.get(_VERSION)
    if not isinstance(version, numbers.Integral) or int(version) < 1:
        raise ValueError(
            f"{name!r} is not a curvefun file: it has no valid format version, {_VERSION}. "
            "If it holds f.coeffs, use CurveFun.from_xarray(xarray.load_dataarray(path))"
        )
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{name!r} has format version {version}, which is newer than version "
            f"{FORMAT_VERSION}, the latest that this curvefun reads: upgrade curvefun"
        )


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


def _read(dataset: xr.Dataset) -> tuple[Form, Labels]:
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
    saved = dataset.variables.get(_COEFFS_CHECKSUM)
    if saved is None or not np.array_equal(
        saved.transpose(*_dims(labels)).values.ravel(), _coeffs_checksums(series)
    ):
        _warn_if_worse(series, f)
        return as_function(series), labels
    if dataset.attrs.get(_IS_DERIVED):
        vars(f)["converted"] = series  # where `series_of` keeps what it has made
    else:
        f.series = series
    return f, labels


def _warn_if_worse(series: AnySeries, pieces: Pieces) -> None:
    """Edited coefficients define the function, though they may hold less of it than the pieces."""
    is_rough = series.error * pieces.size > _MUCH_WORSE * pieces.error * series.size
    is_hidden = isinstance(series, Series) and branch_below_rounding(series)
    if series.trusted_interval != pieces.trusted_interval or is_rough.any() or is_hidden:
        warn_unresolved(
            "the coeffs in this file were changed after it was saved, so the function is now that "
            "series, and not its pieces, which were more accurate. To keep those, load the "
            "original, work on the function and save the result"
        )


def _dims(labels: Labels) -> list[str]:
    return [] if labels is None else [netcdf.escaped(dim) for dim in labels.dims]


def _labelled(dataset: xr.Dataset, variable: str, attrs: Any = None) -> xr.DataArray:
    dims = set(dataset.variables[variable].dims)
    coords = {
        netcdf.unescaped(name): netcdf.decoded(dataset, str(name))
        for name, coordinate in dataset.coords.items()
        if set(coordinate.dims) <= dims and not str(name).endswith("_imag")
    }
    array = xr.DataArray(netcdf.decoded(dataset, variable), coords, attrs=attrs)
    array.encoding = dataset.variables[variable].encoding
    return array


def _read_series(dataset: xr.Dataset) -> tuple[AnySeries, Labels]:
    canonical = coefficients.read(_labelled(dataset, "coeffs", dataset.attrs))
    return _cached(dataset, canonical) or canonical.y_series(), canonical.labels


def _cached(dataset: xr.Dataset, canonical: coefficients.Canonical) -> AnySeries | None:
    """The function exactly as it was saved, unless someone has since changed the file."""
    array, space = canonical.array, canonical.space
    dims = [netcdf.escaped(dim) for dim in array.dims[:-1]]
    p = []
    try:
        if space.m <= 2:
            stored = netcdf.joined(dataset, _P).transpose(*_P_DIMS, *dims).values
            p.append(stored.reshape(*stored.shape[:2], -1).copy())
        error, flags = (dataset[name].transpose(*dims).values for name in (_ERROR, _RESOLVED))
    except (KeyError, ValueError):
        return None
    y = array.values.reshape(-1, array.shape[-1]).T.copy()
    status = error.ravel(), flags.ravel() != 0
    if dataset.attrs.get(_CHECKSUM) != _checksum(space.geometry, y, *p, *status):
        return None
    if space.m > 2:
        return CellSeries(space, y, canonical.degree, *status, canonical.branch)
    checked = provenance.checked_range(array.attrs, space.geometry.domain)
    return Series(
        space, p[0], *status, canonical.branch, degree=canonical.degree, y=y, checked=checked
    )
