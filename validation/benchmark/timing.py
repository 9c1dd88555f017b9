"""Clocks and rows that every section of the benchmark shares.

Times are CPU times of this process, so other work on the machine counts for little.
"""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

from curvefun import Curve
from curvefun._backend.space import space_of
from curvefun._labelled.coefficients import curve_attrs
from validation.report import Row, Verdict, check


def seconds(work: Callable[[], Any], span: float = 0.0) -> float:
    """The mean time of as many runs as fill the span."""
    start, count = time.process_time(), 0
    while not count or time.process_time() - start < span:
        work()
        count += 1
    return (time.process_time() - start) / count


def paired(first: Callable[[], Any], second: Callable[[], Any]) -> tuple[float, float]:
    """Both times, from the round with the median ratio.

    Each side of a round lasts about as long. The best of many short runs against a few long ones
    would favour the short ones, on a machine whose speed wanders.
    """
    first(), second()  # the first runs pay for imports and compilation
    span = max(0.8 * seconds(first), 0.8 * seconds(second), 0.1)
    rounds = [(seconds(first, span), seconds(second, span)) for _ in range(5)]
    return sorted(rounds, key=lambda pair: pair[0] / pair[1])[2]


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cold(curve: Callable[[], Curve]) -> Curve:
    """A curve of which nothing is remembered. Tables for a size or a domain alone are kept."""
    space_of.cache_clear()
    curve_attrs.cache_clear()
    return curve()


def faster(claim: str, ours: float, theirs: float, target: float | None) -> Row:
    measured = "{:g} × ({:g} ms, {:g} ms)".format(
        *(float(f"{each:.3g}") for each in (theirs / ours, ours * 1e3, theirs * 1e3))
    )
    if target is None:
        return Row(claim, measured, Verdict.NO_TARGET)
    return check(f"{claim} ≥ {round(target, 2):g} ×", measured, theirs / ours >= target)
