"""Calling a user's function, whatever its arguments and whether or not it takes arrays."""

from __future__ import annotations

import inspect
from types import FunctionType
from typing import Any

import numpy as np

from .._checks import Array, Sampler, as_numbers, checked_finite, name_point
from .._geometry.geometry import Geometry
from .._pieces.routine import BlackBox
from .._sampling.form import BEYOND_REACH


def sampler(function: Any, parameters: list[dict[str, Any]]) -> Sampler:
    """A sampler with one member for each dictionary of keyword arguments."""
    return black_box(function, parameters).strict


def black_box(
    function: Any, parameters: list[dict[str, Any]], geometry: Geometry | None = None
) -> BlackBox:
    """The strict sampler, and one for places where the function may rightly fail."""
    counts = _argument_counts(function, list(parameters[0]))

    def member(x: Array, y: Array, keywords: dict[str, Any], lenient: bool) -> Array:
        """One member's values. The first call finds out whether the function takes y."""
        while len(counts) > 1:
            try:
                values = _values(function, (x, y)[: counts[0]], keywords, lenient)
            except TypeError:
                del counts[0]
            else:
                del counts[1:]
                return values
        return _values(function, (x, y)[: counts[0]], keywords, lenient)

    def sample(x: Array, y: Array, lenient: bool = True) -> Array:
        is_weighted = geometry is not None and not geometry.bounded
        token = BEYOND_REACH.set(("nan" if lenient else "ignore") if is_weighted else "warn")
        try:
            return np.array([member(x, y, keywords, lenient) for keywords in parameters]).T
        finally:
            BEYOND_REACH.reset(token)

    def strictly(x: Array, y: Array) -> Array:
        return checked_finite(sample(x, y, False), x, y, "f", parameters)

    return BlackBox(strictly, sample, counts[0] == 2)


def _argument_counts(function: Any, keywords: list[str]) -> list[int]:
    """Whether to call f(x, y) or f(x): the counts to try, in order."""
    if isinstance(function, np.ufunc):
        return [function.nin]
    if not keywords and (count := _plain_count(function)) in (1, 2):
        return [count]
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        # Such as math.log, which would take y as a base.
        return [2] if getattr(function, "__name__", "") in ("hypot", "max", "min") else [1, 2]
    fits = []
    for count in (2, 1):
        try:
            signature.bind(*range(count), **dict.fromkeys(keywords))
        except TypeError:
            continue
        fits.append(count)
    if not fits:
        extra = "".join(f", {name}=…" for name in keywords)
        raise TypeError(f"f must be callable as f(x, y{extra}) or f(x{extra}), not as f{signature}")
    named = [p for p in signature.parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    if len(fits) == 2 and named:
        # An optional argument, as in `lambda x, k=3:` or `pdf(x, *args)`, is y only if it says so.
        return [2] if [p.name for p in named[1:2]] == ["y"] else [1]
    return fits


def _plain_count(function: Any) -> int:
    """The arguments of a bare function that has only required, positional ones. Otherwise 0.

    That is nearly every f, and `inspect.signature` takes as long as sampling it.
    """
    if not isinstance(function, FunctionType) or function.__dict__ or function.__defaults__:
        return 0
    code = function.__code__
    return 0 if code.co_kwonlyargcount or code.co_flags & inspect.CO_VARARGS else code.co_argcount


def _values(
    function: Any, points: tuple[Array, ...], keywords: dict[str, Any], lenient: bool
) -> Array:
    """One number for each point: from one call with arrays, or else from a call for each."""
    n = len(points[0])
    try:
        result = function(*[coordinate.copy() for coordinate in points], **keywords)
    except Exception:
        return _one_by_one(function, points, keywords, lenient)
    if np.ndim(result) == 0:
        # A constant, or a formula for scalars that has reduced the arrays, like np.max([x, y]).
        return _one_by_one(function, points, keywords, lenient)
    values = as_numbers(result, "the values of f")
    if values.shape == (n,):
        return values
    try:
        return _one_by_one(function, points, keywords, lenient)
    except Exception:
        where = name_point([coordinate[0] for coordinate in points], keywords)
        raise ValueError(
            f"f returned the shape {values.shape} for {n} points, the first at {where}: "
            "it must return one number for each point"
        ) from None


def _one_by_one(
    function: Any, points: tuple[Array, ...], keywords: dict[str, Any], lenient: bool
) -> Array:
    """Values from calls with floats. If `lenient`, they are NaN where the function is undefined."""
    values = []
    for point in zip(*[coordinate.tolist() for coordinate in points], strict=True):
        try:
            value = function(*point, **keywords)
        except Exception as error:
            is_undefined = isinstance(error, ValueError | ZeroDivisionError | OverflowError)
            # Far out, a function may refuse in any way, such as by an assertion on its range.
            if lenient and (is_undefined or BEYOND_REACH.get() == "nan"):
                value = np.nan
            elif is_undefined:
                raise ValueError(f"f failed at {name_point(point, keywords)}: {error}") from error
            else:
                error.add_note(f"f was called at {name_point(point, keywords)}")
                raise
        if not isinstance(value, float | int | complex) and np.ndim(value):
            raise ValueError(
                f"f returned the shape {np.shape(value)} at {name_point(point, keywords)}: "
                "it must return one number for each point"
            )
        values.append(value)
    return as_numbers(values, "the values of f")
