"""What NumPy's functions, other than ufuncs, do when they are given a function.

Left alone, NumPy takes it for one element of an array, so its median is itself and its argmax is 0.
That is right only where NumPy arranges elements or multiplies by a scalar. The rest is refused.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These arrange or store their arguments, or do no more than arithmetic on them.
_AS_ELEMENT = _names(
    """append atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to choose
    column_stack copy copyto diagflat dstack empty_like expand_dims fill_diagonal full_like hstack
    insert may_share_memory meshgrid min_scalar_type ndim ones_like place put put_along_axis
    putmask ravel repeat reshape resize result_type save savez savez_compressed select shape
    shares_memory size squeeze stack tile transpose vstack where zeros_like concatenate
    fix imag real nan_to_num real_if_close linspace logspace polyadd polymul polysub
    polygrid2d polyval2d"""
)
# With one function these give its multiples. With two, they would pass for an inner product.
_PRODUCTS = _names("dot einsum inner kron outer tensordot vdot")
# What a user of each is likely to want: a method, and how to use it.
_ADVICE = {
    name: advice
    for names, *advice in [
        ("argmax nanargmax", "argmax", "f.argmax()"),
        ("argmin nanargmin", "argmin", "f.argmin()"),
        ("amax max nanmax", "max", "f.max()"),
        ("amin min nanmin", "min", "f.min()"),
        ("ptp", "max", "f.max() - f.min()"),
        ("norm vector_norm", "norm", "f.norm()"),
        ("allclose array_equal array_equiv isclose", "norm", "(f - g).norm()"),
        ("dot inner tensordot vdot", "inner", "f.inner(g), or f * g for the product"),
        ("average trapezoid trapz", "integrate", "f.integrate()"),
        ("nansum sum", "sum", "f.integrate(), or f.sum(dim) over the members of a family"),
        ("mean nanmean", "mean", "f.integrate(), or f.mean(dim) over the members of a family"),
        ("cumsum cumulative_sum nancumsum", "cumsum", "f.cumsum()"),
        ("diff ediff1d gradient polyder", "diff", "f.diff()"),
        ("argwhere flatnonzero nonzero roots", "roots", "f.roots()"),
        ("iscomplex isreal", "imag", "f.imag"),
        ("angle", "imag", "np.arctan2(f.imag, f.real)"),
        ("around round", "real", "np.rint(f)"),
        ("polyval", "real", "np.polynomial.Polynomial(coefficients)(f), lowest power first"),
    ]
    for name in names.split()
}


def operator_method(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    """A method such as `__add__`, which hands its operands to the class's `__array_ufunc__`."""

    def method(self: Any, *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        return self.__array_ufunc__(ufunc, "__call__", *operands)

    return method


class ArrayFunction:
    """The `__array_function__` of a class of functions.

    NumPy looks for it on the class. It is hidden on instances, where xarray looks: xarray would
    take a function for an array, and could no longer hold one as an element of a DataArray.
    """

    def __init__(self, is_complex: Callable[[Any], bool]) -> None:
        self._is_complex = is_complex

    def __get__(self, instance: Any, owner: type) -> Callable[..., Any]:
        if instance is not None:
            raise AttributeError("__array_function__")
        return self._call

    def _call(self, f: Any, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name == "clip":
            return _clip(*args, **kwargs)
        if name in ("iscomplexobj", "isrealobj"):
            return self._is_complex(f) == (name == "iscomplexobj")
        if name == "iscomplex" and not self._is_complex(f):
            return np.False_
        if not _is_right_as_element(name, f, [*args, *kwargs.values()]):
            raise TypeError(_refusal(name, type(f)))
        # This is how an array has NumPy do what it would have done unasked.
        return np.empty(0).__array_function__(function, (np.ndarray,), args, kwargs)


def _is_right_as_element(name: str, f: Any, arguments: list[Any]) -> bool:
    is_function = [isinstance(each, type(f)) for each in arguments]
    if name in ("where", "choose") and is_function[0]:
        return False  # as a condition, every function would count as true
    return name in _AS_ELEMENT or (name in _PRODUCTS and sum(is_function) == 1)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    """`np.clip`, by `maximum` and `minimum`. NumPy 2 also calls the bounds `min` and `max`."""
    lower, upper = bounds.pop("min", a_min), bounds.pop("max", a_max)
    if out is not None or bounds:
        raise TypeError("np.clip of a function takes its two bounds, and no other argument")
    for bound, endless, ufunc in ((lower, -np.inf, np.maximum), (upper, np.inf, np.minimum)):
        if bound is not None and not (np.isscalar(bound) and bound == endless):
            a = ufunc(a, bound)
    return a


def _refusal(name: str, kind: type) -> str:
    method, usage = _ADVICE.get(name, ("", ""))
    advice = f"use {usage}" if hasattr(kind, method) else "apply it to values of the function"
    return f"NumPy's {name} works on arrays, and a {kind.__name__} is not one: {advice}"
