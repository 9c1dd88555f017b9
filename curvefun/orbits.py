"""Periods and actions of many closed orbits at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ._backend.progress import Progress
from ._checks import (
    MAX_PHI_DEGREE,
    Array,
    as_numbers,
    check_choice,
    check_limit,
    quiet,
    warn_unresolved,
)
from ._orbits.loops import Loops, loop_integrals
from ._orbits.ovals import FormulaOvals, Ovals, PolynomialOvals
from ._orbits.routines import Routine, varies
from ._orbits.turning_points import walled
from ._orbits.wells import WORST_ERROR

__all__ = ["loop_integral"]

# So many curves at a time spread the cost of Python's calls, and keep the memory flat.
_BLOCK = 4_096


@quiet
def loop_integral(
    f: Callable[..., Any] | ArrayLike,
    phi: Callable[..., Any] | Sequence[ArrayLike] | ArrayLike,
    around: ArrayLike,
    *,
    measure: Literal["dx/y", "dx", "ds"] = "dx/y",
    args: tuple[Any, ...] = (),
    errors: Literal["raise", "nan"] = "raise",
) -> Any:
    """The integral of f round the oval of y² = φ(x) about a point, for many curves at once.

    The loop runs rightwards on the upper branch and back on the lower, so ∮ dx/y is the period
    and ∮ y dx the action. The coefficients, `around` and `args` broadcast against each other.

    Parameters
    ----------
    f : callable or number
        ``f(x, y, *args)``, or a constant, which may be an array with one for each curve.
    phi : sequence of array_like, or callable
        The coefficients of φ, lowest power first, or a routine ``phi(x, *args)``. Where the
        routine is NaN there is a wall, and the turning point is sought before that.
    around : array_like
        An x at which φ is positive. With coefficients it may also be the bottom of a well that
        has shrunk to a point, which gives the limit of small oscillations.
    measure : {"dx/y", "dx", "ds"}, optional
        What to integrate against. dx and y keep their signs, and the arc length ds is positive.
    args : tuple, optional
        Further arguments of both routines. Of an array, each point gets its own curve's entry.
    errors : {"raise", "nan"}, optional
        What to do for a curve that has no oval about `around`.

    Returns
    -------
    number, numpy.ndarray or xarray.DataArray
        In the broadcast shape. DataArrays keep their labels, and stay lazy if dask backs them.

    Raises
    ------
    ValueError
        If φ is not positive at `around`, has no zero on one side, or has a double zero at an
        end, or if f is not finite on the oval. The message names the first such curve.

    Warns
    -----
    ResolutionWarning
        Once, for all the integrals that have fewer than nine digits.

    See Also
    --------
    CurveFun.from_square, CurveFun.flow

    Examples
    --------
    >>> E = np.array([0, 0.75])
    >>> loop_integral(1, [2 * E, 0, -1, 0, -0.5], around=0).round(10).tolist()
    [6.2831853072, 4.7680220291]
    >>> action = loop_integral(lambda x, y: y, lambda x: 4 - x**2, 0, measure="dx")
    >>> print(f"{action / np.pi:.10f}")
    4.0000000000
    """
    check_choice(measure, ("dx/y", "dx", "ds"), "measure")
    check_choice(errors, ("raise", "nan"), "errors")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    if args and not (callable(f) or callable(phi)):
        raise TypeError("args are for the routines, and neither f nor phi is one")
    coefficients = [] if callable(phi) else _checked_coefficients(phi)
    inputs = [
        _checked(1 if callable(f) else f, "f, if it is not callable,", real=False),
        _checked(around, "around"),
        *coefficients,
        *(np.asarray(arg) if _is_array(arg) else arg for arg in args),
    ]
    is_lazy = any(isinstance(each, xr.DataArray) and each.chunks for each in inputs)
    sweep = _Sweep(f, phi, measure, errors, inputs, len(coefficients), not is_lazy)
    arrays = [inputs[i] for i in sweep.varying]
    if not any(isinstance(each, xr.DataArray) for each in arrays):
        return sweep(*arrays)[()]
    dtypes = [_result_type(f, inputs[0], args)] if is_lazy else None
    result = xr.apply_ufunc(
        sweep, *arrays, dask="parallelized", output_dtypes=dtypes, keep_attrs="drop_conflicts"
    )
    return result.rename(None).drop_attrs(deep=False)


def _is_array(value: Any) -> bool:
    """Whether this is a plain array or a sequence, and not a number, an object or a DataArray."""
    is_sequence = isinstance(value, list | tuple | range) or bool(getattr(value, "shape", ()))
    return is_sequence and not isinstance(value, xr.DataArray)


def _checked(value: Any, name: str, real: bool = True) -> Any:
    """Numbers. Of a DataArray only the type is checked, so that it is not loaded."""
    if not isinstance(value, xr.DataArray):
        return as_numbers(value, name, real=real)
    as_numbers(np.zeros(4, value.dtype), name, real=real)
    return value


def _checked_coefficients(phi: Any) -> list[Any]:
    if not (_is_array(phi) or (isinstance(phi, xr.DataArray) and phi.ndim)) or not len(phi):
        raise TypeError(
            "phi must be a list of coefficients, lowest power first, or a routine phi(x, *args), "
            f"not {phi!r}"
        )
    check_limit(len(phi) - 1, MAX_PHI_DEGREE, "the degree of φ")
    return [_checked(each, "the coefficients of φ") for each in phi]


def _result_type(f: Any, constant: Any, args: tuple[Any, ...]) -> np.dtype[Any]:
    """Dask has to be told before any work is done, so f is asked for its values at no points."""
    if callable(f):
        with suppress(Exception):
            empty = [np.zeros(0, arg.dtype) if hasattr(arg, "dtype") else arg for arg in args]
            constant = np.asarray(f(np.zeros(0), np.zeros(0), *empty))
    return np.result_type(float, constant.dtype)


class _Sweep:
    """The integrals for plain arrays, block by block.

    The `inputs` are a constant factor, `around`, `terms` coefficients and the args. A call gives
    those that are `varying`. The rest reach the routines as they are, whatever their type.
    """

    def __init__(
        self,
        f: Any,
        phi: Any,
        measure: str,
        errors: str,
        inputs: list[Any],
        terms: int,
        shows_progress: bool,
    ) -> None:
        self._f, self._phi = (each if callable(each) else None for each in (f, phi))
        self._measure, self._errors, self._terms = measure, errors, terms
        self._shows_progress = shows_progress
        self.varying = [
            i for i, each in enumerate(inputs) if isinstance(each, np.ndarray | xr.DataArray)
        ]
        self._fixed = [None if i in self.varying else each for i, each in enumerate(inputs)]

    @quiet
    def __call__(self, *arrays: Array) -> Array:
        try:
            shape = np.broadcast_shapes(*map(np.shape, arrays))
        except ValueError:
            shapes = ", ".join(str(each.shape) for each in arrays if each.ndim)
            raise ValueError(
                f"the coefficients, around and args have the shapes {shapes}, "
                "which do not broadcast"
            ) from None
        count, unresolved, worst = math.prod(shape), 0, (0.0, "")
        result = np.empty(count, dtype=np.result_type(float, arrays[0]))
        with Progress(count, "loop_integral", "curve") as progress:
            for first in range(0, count, _BLOCK):
                block, inputs = slice(first, first + _BLOCK), list(self._fixed)
                for i, each in zip(self.varying, arrays, strict=True):
                    is_one = i >= 2 + self._terms and not np.ndim(each)
                    inputs[i] = each[()] if is_one else np.broadcast_to(each, shape).flat[block]

                def tick(done: int, first: int = first) -> None:
                    if self._shows_progress:
                        progress.update(first + done)

                tick(0)
                values, errors, faults = self._block(inputs, tick)
                if faults and self._errors == "raise":
                    which = self._name(inputs, min(faults)) if shape else ""
                    advice = '. errors="nan" marks such curves and goes on' * bool(shape)
                    raise ValueError(f"{faults[min(faults)]}{which}{advice}")
                result = result.astype(np.result_type(result, values), copy=False)
                result[block] = inputs[0] * values
                unresolved += int((errors > WORST_ERROR).sum())
                if errors.max() > worst[0]:
                    worst = errors.max(), self._name(inputs, int(errors.argmax()))
        if unresolved:
            warn_unresolved(
                f"{unresolved:,} of {count:,} loop integrals are not resolved. The worst has a "
                f"relative error of about {worst[0]:.0e}{worst[1]}. Either f is rough or singular, "
                "or a routine for φ cancels, as E − V(x) does near the bottom of a well or the "
                "top of a barrier"
            )
        return result.reshape(shape)

    def _block(self, inputs: list[Any], tick: Callable[[int], None]) -> Loops:
        around, args = as_numbers(inputs[1], "around"), inputs[2 + self._terms :]
        ovals: Ovals
        if self._phi is not None:
            ovals = FormulaOvals(walled(Routine(self._phi, "phi", args)), around)
        else:
            phi = np.zeros((max(self._terms, 3), len(around)))
            phi[: self._terms] = inputs[2 : 2 + self._terms]
            ovals = PolynomialOvals(phi, around)
        f = None if self._f is None else Routine(self._f, "f", args)
        return loop_integrals(f, ovals, self._measure, tick)

    def _name(self, inputs: list[Any], member: int) -> str:
        """One curve by its values, which unlike its index mean the same in any chunk."""
        own = [each.item(member) if varies(each) else each for each in inputs[2:]]
        phi, args = own[: self._terms], tuple(own[self._terms :])
        facts = [f"phi={phi}"] * bool(phi) + [f"args={args}"] * bool(args)
        return f" (for {' and '.join(facts)})" if facts else ""
