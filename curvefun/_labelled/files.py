"""The netCDF layout. docs/file-format.md describes it for users."""

from __future__ import annotations

import hashlib
import numbers
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._approximation.expansion import Expansion
from .._checks import MAX_ARRAY_ENTRIES, MAX_MODES, Array, check_limit
from . import coefficients
from .families import Labels

FORMAT_VERSION = 1
_VERSION = "curvefun_format_version"
_PREFIX = "curvefun_"


def save(f: Expansion, labels: Labels, path: str | os.PathLike[str]) -> None:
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


def _dataset(f: Expansion, labels: Labels) -> xr.Dataset:
    if not f.members:
        raise ValueError("an empty family cannot be saved")
    array = coefficients.describe(f, labels).drop_indexes("degree")
    dims, shape = array.dims[:-1], array.shape[:-1]
    variables = {
        **_split("coeffs", xr.Variable(array.dims, array.values)),
        **_split(
            f"{_PREFIX}p",
            xr.Variable(
                (f"{_PREFIX}part", f"{_PREFIX}row", *dims), f.p.reshape(*f.p.shape[:2], *shape)
            ),
        ),
        f"{_PREFIX}error": xr.Variable(dims, f.error.reshape(shape)),
        f"{_PREFIX}resolved": xr.Variable(dims, f.resolved.reshape(shape).astype(np.int8)),
    }
    coords = {}
    for name, coordinate in array.coords.items():
        if name in variables or str(name).startswith(_PREFIX):
            raise ValueError(f"the name {name!r} is taken in the file: rename that coordinate")
        coords.update(_encoded(str(name), coordinate.variable.to_base_variable()))
    attrs = {
        _VERSION: FORMAT_VERSION,
        **array.attrs,
        f"{_PREFIX}checksum": _checksum(f.space.curve, f.y, f.p),
    }
    return xr.Dataset(variables, coords, attrs)


def _split(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    """netCDF has no complex numbers."""
    if variable.dtype.kind != "c":
        return {name: variable}
    return {name: variable.real, f"{name}_imag": variable.imag}


def _joined(dataset: xr.Dataset, name: str) -> xr.Variable:
    real = dataset[name].variable.to_base_variable()
    if f"{name}_imag" not in dataset.variables:
        return real
    values = real.values.astype(complex)
    values.imag = dataset[f"{name}_imag"].variable.transpose(*real.dims).values
    return real.copy(data=values)


def _encoded(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    """A coordinate in types that netCDF3 holds exactly, with its own type in an attribute."""
    values, dtype = variable.values, variable.dtype
    attrs = {**variable.attrs, f"{_PREFIX}dtype": dtype.str}
    if dtype.kind == "O" and not all(isinstance(value, str) for value in values.flat):
        raise TypeError(f"the coordinate {name!r} holds Python objects, which netCDF cannot store")
    if dtype.kind in "iu" and (values.astype(np.int32) == values).all():
        values = values.astype(np.int32)
    elif dtype.kind in "iumM":
        # Wide integers and times go as text. Under these names xarray would try to decode it.
        values = values.astype(str) if dtype.kind != "m" else values.view(np.int64).astype(str)
    return _split(name, xr.Variable(variable.dims, values, attrs))


def _decoded(dataset: xr.Dataset, name: str) -> xr.Variable:
    variable = _joined(dataset, name)
    attrs = dict(variable.attrs)
    dtype = np.dtype(str(attrs.pop(f"{_PREFIX}dtype", variable.dtype.str)))
    if dtype.kind not in "biufcmMSUO" or dtype.itemsize > 4096:
        raise ValueError(f"the coordinate {name!r} has the unknown type {dtype}")
    values = variable.values
    if dtype.kind == "m" and values.dtype.kind in "OU":
        values = values.astype(str).astype(np.int64)
    elif dtype.kind in "iuM" and values.dtype.kind == "O":
        values = values.astype(str)
    return xr.Variable(variable.dims, values.astype(dtype), attrs)


def _checksum(curve: Any, y: Array, p: Array) -> str:
    digest = hashlib.sha256(repr(curve.__reduce__()[1]).encode())
    for array in (y, p):
        digest.update(repr(array.shape).encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def load(path: str | os.PathLike[str]) -> tuple[Expansion, Labels]:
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
            return _read(dataset.load())
        except (KeyError, ValueError, TypeError, OSError, RuntimeError, OverflowError) as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{name!r} is not a valid curvefun file: {fault}") from None


def _check_header(dataset: xr.Dataset, name: str) -> None:
    version = dataset.attrs.get(_VERSION)
    if not isinstance(version, numbers.Integral) or int(version) < 1:
        raise ValueError(
            f"{name!r} is not a curvefun file: it has no valid format version, {_VERSION}"
        )
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{name!r} has format version {version}, which is newer than version "
            f"{FORMAT_VERSION}, the latest that this curvefun reads: upgrade curvefun"
        )
    for dim, size in dataset.sizes.items():
        check_limit(size, 2 * MAX_MODES, f"in {name!r}, the size of {dim!r}")
    entries = sum(variable.size for variable in dataset.variables.values())
    check_limit(entries, 5 * MAX_ARRAY_ENTRIES, f"in {name!r}, the number of values")


def _read(dataset: xr.Dataset) -> tuple[Expansion, Labels]:
    values = _joined(dataset, "coeffs")
    names = [
        str(name) for name, each in dataset.coords.items() if set(each.dims) <= set(values.dims)
    ]
    names = [
        name
        for name in names
        if not (
            name.endswith("_imag")
            and np.dtype(str(dataset[name].attrs.get(f"{_PREFIX}dtype", "f8"))).kind == "c"
        )
    ]
    array = xr.DataArray(
        values, {name: _decoded(dataset, name) for name in names}, attrs=dataset.attrs
    )
    canonical = coefficients.read(array)
    return _cached(dataset, canonical) or canonical.expansion(), canonical.labels


def _cached(dataset: xr.Dataset, canonical: coefficients.Canonical) -> Expansion | None:
    """The function exactly as it was saved, unless someone has since changed the file."""
    array, space = canonical.array, canonical.space
    dims = array.dims[:-1]
    try:
        p = (
            _joined(dataset, f"{_PREFIX}p")
            .transpose(f"{_PREFIX}part", f"{_PREFIX}row", *dims)
            .values
        )
        error, resolved = (
            dataset[_PREFIX + name].transpose(*dims).values.ravel()
            for name in ("error", "resolved")
        )
    except (KeyError, ValueError):
        return None
    y, p = array.values.reshape(-1, array.shape[-1]).T.copy(), p.reshape(*p.shape[:2], -1).copy()
    if dataset.attrs.get(f"{_PREFIX}checksum") != _checksum(space.curve, y, p):
        return None
    return Expansion(space, p, error, resolved != 0, canonical.branch, degree=canonical.degree, y=y)
