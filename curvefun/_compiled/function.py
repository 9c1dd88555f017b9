"""From a kernel to what the user calls: a function of a number or an array, NaN outside."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numba.extending import overload

from .._checks import as_numbers
from .._pieces.piecewise import Pieces
from .._sampling.form import Form
from .._series.series import Series
from . import kernels
from .kernels import OPTIONS, Kernel

_FLOAT = np.dtype(float)


def compiled(f: Form, sign: int) -> Callable[[Any], Any]:
    """One function on one branch. Numba compiles it at the first call with each type of x."""
    if isinstance(f, Pieces):
        kernel = kernels.by_panels(f, sign)
    else:
        assert isinstance(f, Series)
        table = f.table
        kernel = kernels.by_table(f, table, sign) if table else kernels.by_recurrence(f, sign)
    at_point, dtype = _guarded(kernel, f), np.complex128 if f.is_complex else np.float64

    def compiled_curvefun(x: Any) -> Any:
        return _at_each(at_point, x, dtype)

    if numba.config.DISABLE_JIT:
        return compiled_curvefun
    return _Converting(compiled_curvefun, {}, {**OPTIONS, "nopython": True})


class _Converting(CPUDispatcher):
    """Numba's own wrapper, except that a call from Python reads x as `f(x)` does.

    Numba has no type for some arrays, and ignores a mask once it has code for plain ones. Calls go
    straight to the code for a float or a flat array, which saves most of what this costs. Pickles
    name this class.
    """

    def __call__(self, x: Any) -> Any:
        return self._at_float(x) if isinstance(x, float) else self._at_other(x)

    def _at_other(self, x: Any) -> Any:
        if type(x) is np.ndarray and x.ndim == 1 and x.dtype == _FLOAT and x.flags.carray:
            return self._at_flat_array(x)
        if isinstance(x, int | complex):
            return super().__call__(x)
        points = as_numbers(x, "x", real=True)
        if not (points.ndim or isinstance(x, np.ndarray)):
            return self._at_float(float(points))
        return self._at_flat_array(np.require(points.ravel(), None, "A")).reshape(points.shape)

    @cached_property
    def _at_float(self) -> Any:
        return self.compile((numba.float64,))

    @cached_property
    def _at_flat_array(self) -> Any:
        return self.compile((numba.float64[::1],))


def _guarded(kernel: Kernel, f: Form) -> Kernel:
    """The kernel within the reach of f, and NaN wherever `f(x)` would raise or warn."""
    geometry = f.geometry
    lower, upper = f.trusted_interval
    if not isinstance(f, Pieces):
        # Only pieces have a value at an infinite end.
        lower, upper = max(lower, -sys.float_info.max), min(upper, sys.float_info.max)
    least, most = (
        excused if own == end and math.isfinite(end) else own
        for own, end, excused in zip((lower, upper), geometry.domain, geometry.reach, strict=True)
    )
    given = {end: number for number, end in geometry.given_ends.items()}
    given_lower, given_upper = given.get(lower, lower), given.get(upper, upper)
    has_given_ends, missing = bool(given), complex(math.nan) if f.is_complex else math.nan

    @numba.njit(**OPTIONS, forceinline=True)
    def at_point(x: float) -> Any:
        if has_given_ends:
            x = lower if x == given_lower else upper if x == given_upper else x
        if not least <= x <= most:
            return missing
        return kernel(min(max(x, lower), upper))

    return at_point


# Pickles of compiled functions name this, and `kernels._no_y`.
def _at_each(at_point: Kernel, x: Any, dtype: Any) -> Any:
    """This body runs only if Numba is switched off. Otherwise the overload below stands for it."""
    return np.vectorize(at_point, otypes=[dtype])(as_numbers(x, "x", real=True))[()]


@overload(_at_each, jit_options=OPTIONS, strict=False)
def _at_each_by_type(at_point: Any, x: Any, dtype: Any) -> Any:
    """The body that Numba compiles for this type of x."""
    types = numba.types
    is_array = isinstance(x, types.Array)
    if not isinstance(x.dtype if is_array else x, types.Float | types.Integer):
        raise numba.TypingError(f"x must be a real number or a NumPy array of them, not {x}")
    return _at_array if is_array else _at_number


def _at_number(at_point: Kernel, x: Any, dtype: Any) -> Any:
    return at_point(np.float64(x))


def _at_array(at_point: Kernel, x: Any, dtype: Any) -> Any:
    values = np.empty(x.size, dtype)
    for i, point in enumerate(x.flat):
        values[i] = at_point(np.float64(point))
    return values.reshape(x.shape)
