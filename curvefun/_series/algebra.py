"""Arithmetic and ufuncs. Operands have the same members; an array holds one number for each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._backend import chebyshev_pair, chopping
from .._backend.space import Space, padded
from .._checks import EPS, Array, warn_unresolved
from .._geometry.points import on_branches
from . import roots
from .grids import gauss_rule
from .resampling import Operand, common_branch, resample
from .series import Series

_SHORT_FACTOR = 8

# Ufuncs with kinks or jumps: where an operand is zero, where two are equal, or elsewhere.
_BREAK_AT_ZERO = {np.absolute, np.fabs, np.sign}
_BREAK_WHERE_EQUAL = {np.maximum, np.minimum, np.fmax, np.fmin}
_PIECEWISE = {
    *(np.heaviside, np.copysign, np.arctan2, np.floor, np.ceil, np.trunc, np.rint),
    *(np.remainder, np.fmod, np.floor_divide, *_BREAK_AT_ZERO, *_BREAK_WHERE_EQUAL),
}
_BRANCH_CUT = {
    *(np.sqrt, np.log, np.log2, np.log10, np.log1p, np.power, np.float_power),
    *(np.arcsin, np.arccos, np.arctan, np.arcsinh, np.arccosh, np.arctanh),
}


def identity(space: Space) -> tuple[Series, Series]:
    one = Series.constant(space, np.ones(1))
    one.given_degree = 0
    return times_coordinate(one, "x"), times_coordinate(one, "y")


def times_coordinate(f: Series, name: str) -> Series:
    """x·f or y·f. This applies J = Cᵀ·(the multiplier in P)·C in its factored form."""
    space, geometry = f.space, f.space.geometry
    degree = space.checked_function_degree(f.degree + 1, f.members)
    count = space.m * (f.rows + geometry.d) + 1
    by_t, by_y = space.multipliers(count)
    p = space.interleaved(f.p, count)
    product = (
        geometry.unit * (by_t @ p) + geometry.centre * p
        if name == "x"
        else geometry.y_scale * (by_y @ p)
    )
    result = f.with_coefficients(space.parted(product), 0.0, degree)
    if geometry.bounded:
        growth = max(map(abs, geometry.domain)) if name == "x" else geometry.y_max
    else:
        shift, matrix = (geometry.centre, by_t) if name == "x" else (0, geometry.y_scale * by_y)
        growth = abs(shift) + abs(matrix).sum(axis=0).max()
    result.error = growth * np.maximum(f.error, f.rounding)
    return result


def _times_short(f: Series, short: Series) -> Series:
    """A product in coefficients. Sampling would add noise, which a recurrence then magnifies."""
    space = f.space
    count = space.m * (f.rows + short.rows + space.modes.d) + 1
    with np.errstate(over="ignore", invalid="ignore"):
        p = space.parted(
            chebyshev_pair.apply_pair(space, short.pair, count, space.interleaved(f.p, count))
        )
    status = f.resolved & short.resolved, common_branch([f, short])
    product = Series(space, chopped(space, p, [p]) if np.isfinite(p).all() else p, 0.0, *status)
    product.error = sum(
        _largest_value(a, b.rows) * np.maximum(b.error, b.rounding)
        for a, b in ((f, short), (short, f))
    )
    return product


def _largest_value(f: Series, rows: int) -> Array:
    """The most that f can multiply the error of a series with this many rows."""
    space, geometry = f.space, f.space.geometry
    if geometry.bounded:
        return f.size
    # Such an error has its weighted norm within the reach of this Gauss rule.
    x = geometry.x(gauss_rule(space.classical, rows + 1)[0])
    values = f.trusted(*on_branches(x, geometry.y(x), f.signs()))[0]
    return np.maximum(np.abs(values).max(axis=0), f.typical_value)


def check_ufunc(ufunc: np.ufunc, method: str, options: dict[str, Any]) -> None:
    name = f"np.{ufunc.__name__}"
    if method != "__call__" or options:
        raise TypeError(f"{name} takes a CurveFun only as a plain call, with no keyword arguments")
    floats = [types for types in ufunc.types if types.startswith("d" * ufunc.nin + "->")]
    if ufunc.signature or not any(types.endswith("->d") for types in floats):
        raise TypeError(f"{name} does not give one number at each point, so cannot give a CurveFun")


def apply(ufunc: np.ufunc, operands: list[Operand]) -> Series:
    first, last = operands[0], operands[-1]
    if ufunc in (np.add, np.subtract):
        return _sum(operands, 1 if ufunc is np.add else -1)
    if isinstance(first, Series):
        if ufunc in (np.positive, np.negative, np.conjugate):
            return linear(first, ufunc, 1.0)
        if ufunc in (np.multiply, np.divide) and not isinstance(last, Series):
            if ufunc is np.divide and not last.all():
                raise ZeroDivisionError("division of a CurveFun by zero")
            return linear(first, lambda c: ufunc(c, last), ufunc(1.0, np.abs(last)))
        if ufunc is np.multiply and isinstance(last, Series):
            short, long = sorted([first, last], key=lambda f: f.rows)
            is_short = short.rows <= _SHORT_FACTOR
            if is_short and (short.pair_is_accurate or not short.space.geometry.bounded):
                return _times_short(long, short)
    elif ufunc is np.multiply:
        return apply(ufunc, operands[::-1])

    may_break = ufunc in (_PIECEWISE | _BRANCH_CUT if _is_complex(first) else _PIECEWISE)
    if ufunc in (np.divide, np.reciprocal):
        refuse_zero(last, "cannot divide by a function")
    elif ufunc in (np.power, np.float_power) and not isinstance(last, Series):
        refuse_zero(first, "cannot take a negative power of a function", last.real < 0)
        may_break &= bool((last != np.round(last.real)).any())
    result = resample(ufunc, operands, f"np.{ufunc.__name__}")
    if may_break and result.resolved.all():
        _flag_breaks(ufunc, operands, result)
    return result


def _is_complex(operand: Operand) -> bool:
    return operand.is_complex if isinstance(operand, Series) else operand.dtype.kind == "c"


def linear(f: Series, action: Callable[[Array], Array], growth: Any) -> Series:
    """A real-linear map of each member, which acts alike on coefficients in any real basis."""
    with np.errstate(over="ignore", invalid="ignore"):
        y = None if f.given_y is None else action(f.given_y)
        status = f.error * growth, f.resolved, f.branch
        return Series(f.space, action(f.p), *status, degree=f.given_degree, y=y)


def chopped(space: Space, p: Array, references: list[Array]) -> Array:
    """Drop what is only the rounding of the `references`, from which p was computed."""

    def weighed(coefficients: Array) -> Array:
        return np.abs(coefficients) * space.amplitudes(np.arange(coefficients.shape[1]))

    level = EPS * np.max([chopping.norm(weighed(each), (0, 1)) for each in references], axis=0)
    tails = chopping.tail_sums(weighed(p))
    counts = chopping.count_to_last(tails > 4 * level)
    # If everything has cancelled, the rounding of each operand is all that is left.
    cancelled = chopping.norm(weighed(p), (0, 1)) <= 32 * level
    return chopping.kept(p, np.where(cancelled, 0, counts))


def _sum(operands: list[Operand], sign: int) -> Series:
    space = next(each.space for each in operands if isinstance(each, Series))
    f, g = (each if isinstance(each, Series) else Series.constant(space, each) for each in operands)
    rows = max(f.rows, g.rows)
    with np.errstate(over="ignore", invalid="ignore"):
        total = padded(f.p, rows) + sign * padded(g.p, rows)
    if np.isfinite(total).all():
        total = chopped(space, total, [f.p, g.p])
    error = np.maximum(f.error + g.error, 4 * np.maximum(f.rounding, g.rounding))
    return Series(space, total, error, f.resolved & g.resolved, common_branch([f, g]))


def first_zero(f: Operand, among: Array | None = None) -> tuple[float, float] | None:
    """A point at which some member vanishes."""
    if not isinstance(f, Series) or (among is not None and not among.any()):
        return None
    geometry = f.space.geometry
    for i in roots.may_vanish(f):
        if among is None or among[i]:
            member = f.take(np.array([i]))
            limits, _ = roots.trusted_range(member, f.signs())
            points, stretches = roots.find(member, f.signs(), limits)
            if len(points) or stretches:
                x = float(points[0, 0] if len(points) else stretches[0][0])
                return x, float(points[0, 1] if len(points) else f.signs()[0] * geometry.y(x))
    return None


def refuse_zero(f: Operand, action: str, among: Array | None = None) -> None:
    if (point := first_zero(f, among)) is not None:
        raise ValueError(
            f"{action} that has a zero: it is zero, to rounding, "
            f"at x = {point[0]:.12g}, y = {point[1]:.12g}"
        )


def _flag_breaks(ufunc: np.ufunc, operands: list[Operand], result: Series) -> None:
    """A dip across a kink or jump can be too narrow for any grid, so look at its deepest point."""
    watched = [_sum(operands, -1)] if ufunc in _BREAK_WHERE_EQUAL else operands
    functions = [f for f in watched if isinstance(f, Series)]
    parts = [linear(f, np.real, 1.0) for f in functions]
    parts += [linear(f, np.imag, 1.0) for f in functions if f.is_complex]
    suspects = roots.may_vanish(functions[0]) if ufunc in _BREAK_AT_ZERO else range(result.members)
    for i in suspects:
        pick = np.array([i])
        member, inputs = result.take(pick), [each.take(pick) for each in operands]
        x, y = np.concatenate(
            [roots.turns(part.take(pick), sign) for part in parts for sign in result.signs()]
        ).T
        with np.errstate(all="ignore"):
            exact = ufunc(*(f(x, y) if isinstance(f, Series) else f for f in inputs))
        misses = np.abs(exact - member(x, y))[:, 0]
        allowed = 4 * (member.error + roots.noise_at(member, x))
        if not result.space.geometry.bounded:
            # Far out, the operands are no better known than the result.
            allowed += sum(roots.noise_at(f, x) for f in inputs if isinstance(f, Series))
        if (misses > allowed).any():
            result.resolved[i], result.error[i] = False, misses[misses > allowed].max()
    if not result.resolved.all():
        warn_unresolved(
            f"the function crosses a kink or a jump of np.{ufunc.__name__}, so the result is not "
            f"smooth on the curve: it is in error by about {result.error.max():.1e} or more"
        )
