"""Argument checks, stated limits and warnings that every layer shares."""

from __future__ import annotations

import functools
import inspect
import math
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import ResolutionWarning

Array: TypeAlias = NDArray[Any]
# From flat arrays x and y to values with shape (points, members).
Sampler: TypeAlias = Callable[[Array, Array], Array]

EPS = float(np.finfo(float).eps)
# An error below this share of a function's size is what rounding adds up to over a computation.
ROUNDING = 1e3 * EPS
# An error is taken to be at most this share of the size, so a rough function still has a shape.
ROUGH_SHARE = 1e-3
# These stand for zero in a divisor or a logarithm, and for infinity in a product.
TINY, HUGE = 1e-300, 1e300
# A few of the smallest floats, which is the rounding of any that has begun to underflow.
UNDERFLOW = 1e-322

# Stated limits, past which the basis takes minutes or loses its digits.
MAX_PHI_DEGREE = 20
MAX_WEIGHT_EXPONENT = 50
MAX_MODES = 1_000_000
# Without a fast transform the cost is quadratic: for every weight but the default Jacobi one.
MAX_QUADRATIC_SIZE = 16_384
# One array of floats may fill a gigabyte.
MAX_ARRAY_ENTRIES = 2**27
# A dense factorisation of this size takes a few seconds.
MAX_DENSE_SIZE = 2_048

_PACKAGE = os.path.dirname(__file__) + os.sep
_IS_WARNING = ContextVar("is_warning", default=True)


def warn_unresolved(message: str) -> None:
    """Give a ResolutionWarning that points at the first caller outside this package."""
    if not _IS_WARNING.get():
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ResolutionWarning, stacklevel=level)


@contextmanager
def without_warnings() -> Iterator[None]:
    """For work that the user has not asked for. Unlike a filter, it leaves other threads alone."""
    token = _IS_WARNING.set(False)
    try:
        yield
    finally:
        _IS_WARNING.reset(token)


_WITHOUT_ARITHMETIC = ("__eq__", "__hash__", "__setattr__", "_hold")
_Public = TypeVar("_Public", bound=Callable[..., Any])


def quiet(target: _Public) -> _Public:
    """Run a public function, or every method of a public class, with NumPy's warnings off.

    Underflow and 0/0 are routine inside, and results are checked for what matters. This keeps
    them from the user, whatever `np.seterr` says.
    """
    if inspect.isclass(target):
        for name, member in list(vars(target).items()):
            if isinstance(member, classmethod):
                setattr(target, name, classmethod(quiet(member.__func__)))
            elif isinstance(member, property) and member.fget:
                setattr(target, name, property(quiet(member.fget)))
            elif inspect.isfunction(member) and name not in _WITHOUT_ARITHMETIC:
                setattr(target, name, quiet(member))
        return target

    @functools.wraps(target)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return target(*arguments, **keywords)

    return call  # type: ignore[return-value]


def as_integer(value: Any, name: str, minimum: int = 0) -> int:
    if type(value) is not int and (
        isinstance(value, bool) or not isinstance(value, numbers.Integral)
    ):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        bound = "non-negative" if minimum == 0 else f"at least {minimum}"
        raise ValueError(f"{name} must be {bound}, not {value}")
    return int(value)


def as_real(value: Any, name: str) -> float:
    """One finite real number."""
    if type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    array = as_numbers(value, name, real=True)
    if array.ndim:
        raise TypeError(f"{name} must be one real number, not an array of shape {array.shape}")
    if not math.isfinite(array):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(array)


def as_numbers(values: Any, name: str, *, real: bool = False) -> Array:
    """A float64 or complex128 array. Masked entries become NaN, and text is never parsed."""
    array = np.asarray(values)
    if array.dtype == object and all(isinstance(v, numbers.Number) for v in array.flat):
        array = array.astype(complex)
        array = array if array.imag.any() else array.real
    if array.dtype.kind not in "biufc":
        shown = repr(values) if array.size < 4 else f"an array of dtype {array.dtype}"
        raise TypeError(f"{name} must be numeric, not {shown}")
    if real and array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    is_masked = isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values)
    return np.where(values.mask, np.nan, array) if is_masked else array


def as_interval(pair: Any, name: str) -> tuple[float, float]:
    """Two increasing real numbers, either of which may be infinite."""
    ends = as_numbers(pair, name, real=True)
    if ends.shape != (2,) or any(map(math.isnan, ends.tolist())):
        raise ValueError(f"{name} must be a pair of numbers (a, b), not {pair!r}")
    lower, upper = ends.tolist()
    if not lower < upper:
        fault = "reversed" if lower > upper else "empty"
        raise ValueError(f"{name} ({lower}, {upper}) is {fault}: it needs a < b")
    return lower + 0.0, upper + 0.0  # adding zero turns -0.0 into 0.0


def as_signs(branch: Any, m: int) -> Array:
    """Branch labels, +1 or -1 each, as floats."""
    if type(branch) is int and branch in (1, -1)[: 2 - m % 2]:
        return np.array(float(branch))
    signs = np.asarray(branch)
    if signs.dtype.kind not in "iuf" or not (np.abs(signs) == 1).all():
        raise ValueError(f"branch must be +1 (upper) or -1 (lower), not {branch!r}")
    if m % 2 and (signs < 0).any():
        curve = "a graph y = φ(x) (m=1)" if m == 1 else f"a curve with odd m (m={m})"
        raise ValueError(f"{curve} has one branch only: branch must be +1")
    return signs.astype(float)


def as_branch(branch: Any, m: int) -> int:
    """One branch label."""
    signs = as_signs(branch, m)
    if signs.ndim:
        raise ValueError(f"branch must be one label, +1 or -1, not {branch!r}")
    return int(signs)


def check_limit(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise ValueError(f"{what} is {amount:,}, past the limit of {limit:,}")


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def check_choice(value: Any, choices: tuple[str, ...], name: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def checked_finite(
    values: Array, x: Array, y: Array, name: str, parameters: list[dict[str, Any]] | None = None
) -> Array:
    if np.count_nonzero(np.isfinite(values)) == values.size:
        return values
    point, member = np.argwhere(~np.isfinite(values))[0]
    value = "NaN (nan)" if np.isnan(values[point, member]) else str(values[point, member])
    # On a plain interval y is only x again.
    place = (x[point], y[point])[: 1 if x[point] == y[point] != 0 else 2]
    where = name_point(place, parameters[member] if parameters else {})
    raise ValueError(f"{name} returned {value} at {where}: it must be finite on the whole curve")


def name_point(point: Any, keywords: dict[str, Any]) -> str:
    coordinates = [f"{name} = {float(value)!r}" for name, value in zip("xy", point, strict=False)]
    return ", ".join([*coordinates, *(f"{name} = {value}" for name, value in keywords.items())])
