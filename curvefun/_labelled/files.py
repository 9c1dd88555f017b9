"""The netCDF layout. docs/file-format.md describes it for users."""

from __future__ import annotations

import hashlib
import math
import numbers
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import MAX_ARRAY_ENTRIES, MAX_MODES, Array, check_limit
from .._geometry.geometry import Geometry
from .._series.series import Series
from . import coefficients
from .coefficients import SAVED_DTYPE
from .families import MAX_MEMBERS, Labels

FORMAT_VERSION = 1
_VERSION = "curvefun_format_version"
_PREFIX = "curvefun_"
_CHECKSUM, _ESCAPE = (_PREFIX + word for word in ("checksum", "hex_"))
_P, _ERROR, _RESOLVED = (_PREFIX + word for word in ("p", "error", "resolved"))
_P_DIMS = (f"{_PREFIX}part", f"{_PREFIX}row")
# Names that the layout has taken, or that readers of netCDF would act on.
_TAKEN = re.compile(
    rf"{_PREFIX}.*|.*_imag|coeffs|string\d+|"
    "scale_factor|add_offset|missing_value|coordinates|dtype|bounds"
)


def save(f: Series, labels: Labels, path: str | os.PathLike[str]) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file whole."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {os.fspath(path)!r}: its folder does not exist")
    dataset = _dataset(f, labels)
    scratch = target.with_name(f".curvefun-{uuid.uuid4().hex}.tmp")
    try:
        dataset.to_netcdf(scratch, engine="scipy", format="NETCDF3_64BIT")
        with open(scratch, "r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _dataset(f: Series, labels: Labels) -> xr.Dataset:
    if not f.members:
        raise ValueError("an empty family cannot be saved")
    array = coefficients.describe(f, labels)
    dims, shape = [_escaped(dim) for dim in array.dims[:-1]], array.shape[:-1]
    variables = {
        **_encoded("coeffs", xr.Variable(array.dims, array.values)),
        **_split(_P, xr.Variable((*_P_DIMS, *dims), f.p.reshape(*f.p.shape[:2], *shape))),
        _ERROR: xr.Variable(dims, f.error.reshape(shape)),
        _RESOLVED: xr.Variable(dims, f.resolved.reshape(shape).astype(np.int8)),
    }
    coords = {}
    for name, coordinate in array.coords.items():
        if coordinate.dtype == object and not all(type(v) is str for v in coordinate.values.flat):
            raise TypeError(f"the coordinate {name!r} holds Python objects, which netCDF cannot")
        coords.update(_encoded(_escaped(name), coordinate.variable))
    checksum = _checksum(f.space.geometry, f.y, f.p, f.error, f.resolved)
    attrs = {_VERSION: FORMAT_VERSION, **array.attrs, _CHECKSUM: checksum}
    return xr.Dataset(variables, coords, attrs)


def _escaped(name: Any) -> str:
    """A user's name in a form that every writer and reader of netCDF leaves alone."""
    is_plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) and not _TAKEN.fullmatch(name)
    return name if is_plain else _ESCAPE + name.encode().hex()


def _unescaped(name: Any) -> str:
    return bytes.fromhex(name[len(_ESCAPE) :]).decode() if name.startswith(_ESCAPE) else name


def _split(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    """netCDF has no complex numbers."""
    if variable.dtype.kind != "c":
        return {name: variable}
    return {name: variable.real, f"{name}_imag": variable.imag}


def _joined(dataset: xr.Dataset, name: str) -> xr.Variable:
    real, imag = dataset.variables[name].to_base_variable(), f"{name}_imag"
    if imag not in dataset.variables and "c" not in str(real.attrs.get(SAVED_DTYPE, "")):
        return real
    values = real.values.astype(complex)
    values.imag = dataset.variables[imag].transpose(*real.dims).values
    return real.copy(data=values)


def _encoded(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    """A variable in types that netCDF3 holds exactly, with its own type in an attribute."""
    values = variable.values
    attrs = {_escaped(key): value for key, value in variable.attrs.items()}
    attrs[SAVED_DTYPE] = values.dtype.str
    if values.dtype.kind in "iu" and (values.astype(np.int32) == values).all():
        values = values.astype(np.int32)
    elif values.dtype.kind in "iumM":
        # netCDF3 has no 64-bit integers, so these and times go as text.
        values = (values.view(np.int64) if values.dtype.kind == "m" else values).astype(str)
    return _split(name, xr.Variable([_escaped(dim) for dim in variable.dims], values, attrs))


def _decoded(dataset: xr.Dataset, name: str) -> xr.Variable:
    variable = _joined(dataset, name)
    values = variable.values
    dtype = np.dtype(str(variable.attrs.get(SAVED_DTYPE, values.dtype.str)))
    if dtype.kind not in "biufcmMSUO" or dtype.itemsize > 4096:
        raise ValueError(f"the variable {name!r} has the unknown type {dtype}")
    if values.dtype.kind in "OU" and dtype.kind in "iumM":
        values = values.astype(str).astype(np.int64 if dtype.kind == "m" else dtype)
    with np.errstate(invalid="ignore"):
        restored = values.astype(dtype)
    # After an edit the values may no longer fit the type that they were saved with.
    if dtype.kind != "m" and not ((restored == values) | (values != values)).all():
        restored = values
    attrs = {_unescaped(key): value for key, value in variable.attrs.items() if key != SAVED_DTYPE}
    return xr.Variable([_unescaped(dim) for dim in variable.dims], restored, attrs)


def _checksum(curve: Geometry, *arrays: Array) -> str:
    digest = hashlib.sha256(repr(list(coefficients.curve_attrs(curve).values())).encode())
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def load(path: str | os.PathLike[str]) -> tuple[Series, Labels]:
    name = os.fspath(path)
    with open(name, "rb") as file:
        signature = file.read(4)
    if signature not in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"):
        raise ValueError(f"{name!r} is not a curvefun file: it is not netCDF, or is truncated")
    classic = signature in (b"CDF\x01", b"CDF\x02")
    if not classic and not {"netcdf4", "h5netcdf"} & set(xr.backends.list_engines()):
        raise ValueError(f"{name!r} is netCDF4, which needs the package netCDF4 or h5netcdf")
    try:
        # Nothing is read but the header until the sizes have been checked.
        dataset = xr.open_dataset(
            os.path.abspath(name),
            engine="scipy" if classic else None,
            decode_times=False,
            decode_timedelta=False,
            create_default_indexes=False,
        )
    except Exception as error:
        raise ValueError(
            f"{name!r} is truncated or damaged, and cannot be read as netCDF ({error})"
        ) from None
    with dataset:
        _check_header(dataset, name)
        try:
            return _read(dataset)
        except (KeyError, ValueError, TypeError, OSError, RuntimeError, OverflowError) as error:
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


def _read(dataset: xr.Dataset) -> tuple[Series, Labels]:
    _check_sizes(dataset)
    dims = set(dataset.variables["coeffs"].dims)
    coords = {
        _unescaped(name): _decoded(dataset, str(name))
        for name, coordinate in dataset.coords.items()
        if set(coordinate.dims) <= dims and not str(name).endswith("_imag")
    }
    array = xr.DataArray(_decoded(dataset, "coeffs"), coords, attrs=dataset.attrs)
    canonical = coefficients.read(array)
    return _cached(dataset, canonical) or canonical.series(), canonical.labels


def _cached(dataset: xr.Dataset, canonical: coefficients.Canonical) -> Series | None:
    """The function exactly as it was saved, unless someone has since changed the file."""
    array, space = canonical.array, canonical.space
    dims = [_escaped(dim) for dim in array.dims[:-1]]
    try:
        p = _joined(dataset, _P).transpose(*_P_DIMS, *dims).values
        error, flags = (dataset[name].transpose(*dims).values for name in (_ERROR, _RESOLVED))
    except (KeyError, ValueError):
        return None
    y, p = array.values.reshape(-1, array.shape[-1]).T.copy(), p.reshape(*p.shape[:2], -1).copy()
    status = error.ravel(), flags.ravel() != 0
    if dataset.attrs.get(_CHECKSUM) != _checksum(space.geometry, y, p, *status):
        return None
    return Series(space, p, *status, canonical.branch, degree=canonical.degree, y=y)
