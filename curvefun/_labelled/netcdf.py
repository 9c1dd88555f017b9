"""Any labelled variable in the types of netCDF3, and netCDF files written and opened safely."""

from __future__ import annotations

import errno
import importlib
import json
import math
import numbers
import os
import re
import shutil
import stat
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array

PREFIX = "curvefun_"
# The attribute that holds the type of each variable in a saved file.
SAVED_DTYPE = f"{PREFIX}dtype"
_ESCAPE, _JSON = f"{PREFIX}hex_", f"{PREFIX}json_"
# Names that the layout has taken, or that readers of netCDF would act on.
_TAKEN = re.compile(
    rf"{PREFIX}.*|.*_imag|coeffs|string\d+|"
    "scale_factor|add_offset|missing_value|coordinates|dtype|bounds"
)
# SciPy sets attributes on its own variable object, where these would replace its members.
_SCIPY_MEMBERS = re.compile(
    "data|dimensions|shape|typecode|itemsize|isrec|maskandscale|getValue|assignValue"
)
# Text of more bytes than this is as wide as its longest entry, whatever a file says.
_WIDEST_TYPE = 4_096
# The engines that read a file with each signature, and the modules that each engine needs.
_ENGINES = {
    b"CDF\x01": ("scipy",),
    b"CDF\x02": ("scipy",),
    b"CDF\x05": ("netcdf4",),
    b"\x89HDF": ("netcdf4", "h5netcdf"),
}
_MODULES = {"scipy": (), "netcdf4": ("netCDF4",), "h5netcdf": ("h5netcdf", "h5py")}
_PACKAGES = {"netcdf4": "netCDF4", "h5netcdf": "h5netcdf[h5py]"}
# The netCDF4 and HDF5 libraries crash if two threads enter them at once.
_LOCK = threading.RLock()


def write(dataset: xr.Dataset, path: str | os.PathLike[str], check: Callable[[Path], Any]) -> None:
    """Write beside the target, `check` that, and rename: a failure leaves the old file whole."""
    name, target = os.fspath(path), _resolved(path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {name!r}: its folder does not exist")
    # A rename asks only the folder for permission, and root may write to anything.
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "cannot save over a read-only file", name)
    # Given a path, xarray takes a lock that an interrupt can leave held, and then waits for it.
    content = dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT")
    scratch = target.with_name(f".curvefun-{uuid.uuid4().hex}.tmp")
    try:
        with open(scratch, "xb") as written:
            written.write(content)
            written.flush()
            os.fsync(written.fileno())
        check(scratch)
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[xr.Dataset]:
    """The dataset. No value has been decompressed, so it takes no more memory than the file."""
    name, target = os.fspath(path), _resolved(path)
    with _LOCK, open(target, "rb") as file, ExitStack() as stack:
        engine = _engine(file.read(4), name)
        file.seek(0)
        try:
            dataset = xr.open_dataset(
                # An open file keeps clear of xarray's locks, as in `write`.
                file if engine == "scipy" else target,
                engine=engine,
                decode_times=False,
                decode_timedelta=False,
                create_default_indexes=False,
            )
        except ImportError:
            raise
        except Exception as error:
            raise ValueError(
                f"{name!r} is truncated or damaged, and cannot be read as netCDF ({error})"
            ) from None
        yield stack.enter_context(dataset)


def refuse_newer(name: str, version: numbers.Integral, latest: int) -> None:
    if int(version) > latest:
        raise ValueError(
            f"{name!r} has format version {version}, which is newer than version "
            f"{latest}, the latest that this curvefun reads: upgrade curvefun"
        )


def invalid(name: str, error: Exception) -> ValueError:
    """The error for a file whose content has raised this one."""
    fault = f"it lacks {error}" if isinstance(error, KeyError) else error
    return ValueError(f"{name!r} is not a valid curvefun file: {fault}")


def _engine(signature: bytes, name: str) -> str:
    """The first engine that reads this kind of file, and whose modules can be imported."""
    if signature not in _ENGINES:
        raise ValueError(f"{name!r} is not a curvefun file: it is not netCDF, or is truncated")
    failures = []
    for engine in _ENGINES[signature]:
        try:
            for module in _MODULES[engine]:
                importlib.import_module(module)
        except Exception as error:  # a broken binary package may raise anything
            failures.append(str(error))
        else:
            return engine
    packages = " or ".join(_PACKAGES[engine] for engine in _ENGINES[signature])
    raise ValueError(
        f"{name!r} is in a later format than netCDF3, such as netCDF4, and needs the package "
        f"{packages}. The import failed: {'; '.join(failures)}"
    )


def _resolved(path: str | os.PathLike[str]) -> Path:
    """The file that a path leads to, which must be a regular one if it exists."""
    name = os.fspath(path)
    target = Path(os.path.realpath(os.path.expanduser(os.fsdecode(name))))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "this is a folder, not a file", name)
    if target.exists() and not stat.S_ISREG(target.stat().st_mode):
        raise OSError(f"{name!r} is a pipe, a socket or a device, not a regular file")
    return target


def escaped(name: Any) -> str:
    """A user's name in a form that every writer and reader of netCDF leaves alone."""
    is_plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) and not _TAKEN.fullmatch(name)
    return name if is_plain else _ESCAPE + name.encode().hex()


def unescaped(name: Any) -> str:
    return bytes.fromhex(name[len(_ESCAPE) :]).decode() if name.startswith(_ESCAPE) else name


def split(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    """netCDF has no complex numbers."""
    if variable.dtype.kind != "c":
        return {name: variable}
    return {name: variable.real, f"{name}_imag": variable.imag}


def joined(dataset: xr.Dataset, name: str) -> xr.Variable:
    """The inverse of `split`."""
    real, imag = dataset.variables[name].to_base_variable(), f"{name}_imag"
    if imag not in dataset.variables and "c" not in str(real.attrs.get(SAVED_DTYPE, "")):
        return real
    values = real.values.astype(complex)
    values.imag = dataset.variables[imag].transpose(*real.dims).values
    return real.copy(data=values)


def values_along(dataset: xr.Dataset, name: str, dims: Sequence[str]) -> Array:
    """A variable's values, with these dimensions in this order.

    `where`, `concat` and `expand_dims` copy a variable along dimensions that it did not have.
    Such copies must agree, and one is taken.
    """
    variable = joined(dataset, name)
    if missing := [dim for dim in dims if dim not in variable.dims]:
        raise ValueError(f"{name} lacks the dimension {unescaped(missing[0])!r}")
    added = [unescaped(dim) for dim in variable.dims if dim not in dims]
    values = variable.transpose(..., *dims).values
    copies = values.reshape(math.prod(values.shape[: len(added)]), *values.shape[len(added) :])
    if not len(copies) or (added and not (copies == copies[0]).all()):
        raise ValueError(
            f"{name} must be the same all along {', '.join(added)}, and is not. To pick members "
            "with where, pass drop=True. To join files, load each and use CurveFun.stack"
        )
    return np.asarray(copies[0])


def encoded(name: str, variable: xr.Variable) -> dict[str, xr.Variable]:
    """A variable in types that netCDF3 holds exactly, with its own type in an attribute."""
    values, label = variable.values, unescaped(name)
    if values.dtype == object and not all(type(v) is str for v in values.flat):
        raise TypeError(f"the coordinate {label!r} holds Python objects, which netCDF cannot")
    attrs = dict(_encoded_attr(key, value, label) for key, value in variable.attrs.items())
    attrs[SAVED_DTYPE] = _narrowed(values.dtype).str
    if values.dtype.kind in "iu" and (values.astype(np.int32) == values).all():
        values = values.astype(np.int32)
    elif values.dtype.kind in "iumM":
        # netCDF3 has no 64-bit integers, so these and times go as text.
        values = (values.view(np.int64) if values.dtype.kind == "m" else values).astype(str)
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    return split(name, xr.Variable([escaped(dim) for dim in variable.dims], values, attrs))


def decoded(dataset: xr.Dataset, name: str) -> xr.Variable:
    """The inverse of `encoded`."""
    variable = joined(dataset, name)
    values = variable.values
    dtype = _narrowed(np.dtype(str(variable.attrs.get(SAVED_DTYPE, values.dtype.str))))
    if dtype.kind not in "biufcmMSUO":
        raise ValueError(f"the variable {name!r} has the unknown type {dtype}")
    if dtype.kind != "S" and values.size and all(isinstance(v, bytes) for v in values.flat):
        # A trip through zarr loses the attribute that tells text from bytes.
        values = np.asarray(np.char.decode(values.astype(bytes), "utf-8"))
    if values.dtype.kind in "OU" and dtype.kind in "iumM":
        values = values.astype(str).astype(np.int64 if dtype.kind == "m" else dtype)
    restored = values.astype(dtype)
    # After an edit the values may no longer fit the type that they were saved with.
    if dtype.kind != "m" and not ((restored == values) | (values != values)).all():
        restored = values
    attrs = dict(_decoded_attr(*item) for item in variable.attrs.items() if item[0] != SAVED_DTYPE)
    return xr.Variable([unescaped(dim) for dim in variable.dims], restored, attrs)


def _narrowed(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type, but with no width if it is very wide text, which could fill the memory."""
    is_wide = dtype.kind in "SU" and dtype.itemsize > _WIDEST_TYPE
    return np.dtype(dtype.kind) if is_wide else dtype


def _encoded_attr(key: Any, value: Any, label: str) -> tuple[str, Any]:
    """Text and flat lists of numbers go as they are, and the rest as JSON."""
    try:
        if not isinstance(key, str):
            raise TypeError("its name is not a string")
        if _is_native(value):
            is_member = _SCIPY_MEMBERS.fullmatch(key)
            return _ESCAPE + key.encode().hex() if is_member else escaped(key), value
        return _JSON + key.encode().hex(), json.dumps(value, default=_as_builtin)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"the attribute {key!r} of the coordinate {label!r} cannot be saved: {error}"
        ) from None


def _decoded_attr(key: Any, value: Any) -> tuple[str, Any]:
    if key.startswith(_JSON):
        return bytes.fromhex(key[len(_JSON) :]).decode(), json.loads(value)
    return unescaped(key), value


def _is_native(value: Any) -> bool:
    """Whether a netCDF3 attribute holds this value exactly."""
    if isinstance(value, str | bytes):
        return isinstance(value, bytes) or "\0" not in value
    items = value if isinstance(value, list | tuple) else [value]
    if not isinstance(value, np.ndarray) and not all(map(np.isscalar, items)):
        return False
    array = np.asarray(value)
    # netCDF cannot tell a list of one number from the number.
    if array.ndim > 1 or (array.ndim and array.size < 2):
        return False
    if array.dtype.kind in "iu":
        return bool((array.astype(np.int32) == array).all())
    return array.dtype in (np.float32, np.float64)


def _as_builtin(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}; use text, numbers or lists of them")
