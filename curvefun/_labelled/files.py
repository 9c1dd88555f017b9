"""The netCDF layout. docs/file-format.md describes it for users."""

from __future__ import annotations

import hashlib
import math
import numbers
import os
from pathlib import Path

import numpy as np
import xarray as xr

from .._checks import MAX_ARRAY_ENTRIES, MAX_MODES, Array, check_limit
from .._geometry.geometry import Geometry
from .._series.series import Series
from . import coefficients, netcdf
from .families import MAX_MEMBERS, Labels
from .netcdf import PREFIX

FORMAT_VERSION = 1
_VERSION, _CHECKSUM = f"{PREFIX}format_version", f"{PREFIX}checksum"
_P, _ERROR, _RESOLVED = (PREFIX + word for word in ("p", "error", "resolved"))
_P_DIMS = (f"{PREFIX}part", f"{PREFIX}row")
_FAULTS = (KeyError, ValueError, TypeError, OSError, RuntimeError, OverflowError)


def save(f: Series, labels: Labels, path: str | os.PathLike[str]) -> None:
    def check(written: Path) -> None:
        """No file takes the place of another unless it loads, with the labels that it was given."""
        try:
            _, found = load(written)
        except ValueError as error:
            raise ValueError(f"this function cannot be saved: {error}") from None
        if labels is not None and (found is None or not labels.equals(found)):
            raise ValueError("this family cannot be saved: netCDF would change its labels")

    netcdf.write(_dataset(f, labels), path, check)


def _dataset(f: Series, labels: Labels) -> xr.Dataset:
    if not f.members:
        raise ValueError("an empty family cannot be saved")
    array = coefficients.unmarked(f, labels)
    dims, shape = [netcdf.escaped(dim) for dim in array.dims[:-1]], array.shape[:-1]
    variables = {
        **netcdf.encoded("coeffs", xr.Variable(array.dims, array.values)),
        **netcdf.split(_P, xr.Variable((*_P_DIMS, *dims), f.p.reshape(*f.p.shape[:2], *shape))),
        _ERROR: xr.Variable(dims, f.error.reshape(shape)),
        _RESOLVED: xr.Variable(dims, f.resolved.reshape(shape).astype(np.int8)),
    }
    coords = {}
    for name, coordinate in array.coords.items():
        coords.update(netcdf.encoded(netcdf.escaped(name), coordinate.variable))
    checksum = _checksum(f.space.geometry, f.y, f.p, f.error, f.resolved)
    attrs = {_VERSION: FORMAT_VERSION, **array.attrs, _CHECKSUM: checksum}
    return xr.Dataset(variables, coords, attrs)


def _checksum(curve: Geometry, *arrays: Array) -> str:
    digest = hashlib.sha256(repr(list(coefficients.curve_attrs(curve).values())).encode())
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def load(path: str | os.PathLike[str]) -> tuple[Series, Labels]:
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


def _check_sizes(dataset: xr.Dataset) -> None:
    """A small file may claim any size, so this comes before any value is read."""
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


def _read(dataset: xr.Dataset) -> tuple[Series, Labels]:
    _check_sizes(dataset)
    dims = set(dataset.variables["coeffs"].dims)
    coords = {
        netcdf.unescaped(name): netcdf.decoded(dataset, str(name))
        for name, coordinate in dataset.coords.items()
        if set(coordinate.dims) <= dims and not str(name).endswith("_imag")
    }
    array = xr.DataArray(netcdf.decoded(dataset, "coeffs"), coords, attrs=dataset.attrs)
    array.encoding = dataset.variables["coeffs"].encoding
    canonical = coefficients.read(array)
    return _cached(dataset, canonical) or canonical.series(), canonical.labels


def _cached(dataset: xr.Dataset, canonical: coefficients.Canonical) -> Series | None:
    """The function exactly as it was saved, unless someone has since changed the file."""
    array, space = canonical.array, canonical.space
    dims = [netcdf.escaped(dim) for dim in array.dims[:-1]]
    try:
        p = netcdf.joined(dataset, _P).transpose(*_P_DIMS, *dims).values
        error, flags = (dataset[name].transpose(*dims).values for name in (_ERROR, _RESOLVED))
    except (KeyError, ValueError):
        return None
    y, p = array.values.reshape(-1, array.shape[-1]).T.copy(), p.reshape(*p.shape[:2], -1).copy()
    status = error.ravel(), flags.ravel() != 0
    if dataset.attrs.get(_CHECKSUM) != _checksum(space.geometry, y, p, *status):
        return None
    return Series(space, p, *status, canonical.branch, degree=canonical.degree, y=y)
