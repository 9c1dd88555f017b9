"""Arithmetic and ufuncs. Sums and multiples act on coefficients, and the rest is sampled again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._checks import EPS, Array
from . import _sizes
from ._charts import Chart, Lines
from ._expansions import CHECK_T, Expansion, check_lines, constant, in_chart, sample, warn_of
from ._inputs import checked_values

Operand: TypeAlias = Expansion | complex

_DIVISIONS = (np.divide, np.floor_divide, np.remainder, np.fmod)


def apply(ufunc: np.ufunc, operands: list[Operand]) -> Expansion:
    """A ufunc of series on one region, and of finite numbers."""
    first, last = operands[0], operands[-1]
    series = [each for each in operands if isinstance(each, Expansion)]
    # A stretched chart holds whatever a plain one does.
    chart = max((each.chart for each in series), key=lambda each: len(each.necks))
    if ufunc in _DIVISIONS and not isinstance(last, Expansion) and last == 0:
        raise ZeroDivisionError("a RegionFun was divided by zero")
    if ufunc in (np.add, np.subtract):
        left, right = (_as_series(each, chart) for each in operands)
        return _sum(left, right if ufunc is np.add else _scaled(right, -1))
    if ufunc in (np.negative, np.positive):
        return _scaled(series[0], ufunc(1))
    if ufunc is np.conjugate:
        return part(series[0], np.conj)
    if ufunc in (np.multiply, np.divide) and not isinstance(last, Expansion):
        return _scaled(series[0], ufunc(1, last))
    if ufunc is np.multiply and not isinstance(first, Expansion):
        return _scaled(series[0], first)
    return _sampled(ufunc, operands, series, chart)


def part(series: Expansion, action: Any) -> Expansion:
    """The real part, imaginary part or conjugate. The polynomials are real."""
    return replace(series, coefficients=np.array(action(series.coefficients)))


def _as_series(operand: Operand, chart: Chart) -> Expansion:
    return in_chart(operand, chart) if isinstance(operand, Expansion) else constant(chart, operand)


def _sum(left: Expansion, right: Expansion) -> Expansion:
    shape = np.maximum(left.coefficients.shape, right.coefficients.shape)
    total = np.zeros(shape, dtype=np.result_type(left.coefficients, right.coefficients))
    for each in (left, right):
        total[: each.size.across, : each.size.along] += each.coefficients
    error, resolved = left.error + right.error, left.resolved and right.resolved
    return _finite(Expansion(left.chart, total, error, resolved))


def _scaled(series: Expansion, factor: complex) -> Expansion:
    error = float(abs(factor) * series.error)
    return _finite(replace(series, coefficients=series.coefficients * factor, error=error))


def _finite(series: Expansion) -> Expansion:
    if not np.isfinite(series.coefficients).all():
        raise OverflowError("the result is too large for float64")
    return series


def _sampled(
    ufunc: np.ufunc, operands: list[Operand], series: list[Expansion], chart: Chart
) -> Expansion:
    name = f"the result of np.{ufunc.__name__}"

    def arguments(lines: Lines, t: Array) -> list[Any]:
        return [each.on(lines, t) if isinstance(each, Expansion) else each for each in operands]

    def source(lines: Lines, t: Array) -> Array:
        return checked_values(ufunc(*arguments(lines, t)), lines, t, name)

    # Each operand is moved by its error, to see what that does to the result.
    given = arguments(check_lines(chart), CHECK_T)
    values, changes = ufunc(*given), 0.0
    for i, each in enumerate(operands):
        if isinstance(each, Expansion):
            moved = given[i] + max(each.error, EPS * each.height)
            changes = changes + np.abs(ufunc(*given[:i], moved, *given[i + 1 :]) - values)
    inherited = float(np.nanmax(np.append(changes, 0)))
    is_sound = all(each.resolved for each in series)
    # A large change from sound operands marks a jump or a pole, which is no excuse to stop early.
    typical = float(np.nanmedian(changes)) if is_sound else inherited
    size = _sizes.covering(*(each.size for each in series))
    result = sample(source, chart, size, atol=typical)
    result = replace(result, error=result.error + inherited)
    if not result.resolved:
        warn_of(result, name, "It may have a kink, a jump or a pole")
    return replace(result, resolved=result.resolved and is_sound)
