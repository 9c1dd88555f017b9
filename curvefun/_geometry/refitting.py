"""The nearest polynomial to a rounded φ that has given roots.

Rounding φ's coefficients moves nearby roots together, and much further than it moves φ. So
putting some of them back, and not their neighbours, would change φ by more than its rounding.
"""

from __future__ import annotations

import math
from typing import Any

import gmpy2
from gmpy2 import mpfr, mpq

from .._checks import EPS
from . import exact
from .reading import Given
from .root_finding import Root, find_roots, with_roots

# Enough for normal equations in powers of x, on top of what the spread of the weights takes.
_BITS_PER_DEGREE = 128


def refit(
    given: Given, fixed: list[Root], free: list[Root], span: tuple[float, float], slack: float
) -> tuple[Any, list[Root]]:
    """The leading coefficient and roots that fit φ best, of which `free` may move.

    The misfit is counted in roundings of φ, on the span and beneath every root. A fitted φ is
    off by `slack` times its largest value as well.
    """
    count = 2 * len(given.phi)
    centre, half = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
    points = [centre + half * math.cos(math.pi * (k + 0.5) / count) for k in range(count)]
    floor = mpq(slack) * max(abs(exact.value(given.phi, mpq(x))) for x in points)
    points += [root.x for root in free]
    divisor, slope = with_roots(mpq(1), fixed), exact.derivative(given.phi)
    start = with_roots(given.phi[-1], free)
    rows = []
    for x in map(mpq, points):
        value, factor = exact.value(given.phi, x), exact.value(divisor, x)
        blur = abs(exact.value(slope, x)) * mpq(math.ulp(x))
        if rounding := mpq(EPS) * (given.term_sum(x) + abs(value)) + blur + floor:
            misfit = (value - factor * exact.value(start, x)) / rounding
            rows.append(((x - mpq(centre)) / mpq(half), factor / rounding, misfit))
    if all(abs(misfit) <= 1 for _, _, misfit in rows):
        return given.phi[-1], sorted(fixed + free)
    sizes = [exact.exponent(weight) for _, weight, _ in rows if weight]
    with gmpy2.context(precision=_BITS_PER_DEGREE * len(start) + 2 * (max(sizes) - min(sizes))):
        correction = exact.make(_least_squares(rows, len(start)))
    unit = 1 / mpq(half)
    quotient = exact.add(start, exact.shift(correction, -mpq(centre) * unit, unit))
    return mpq(mpfr(quotient[-1], 106)), sorted(fixed + find_roots(quotient, centre))


def _least_squares(rows: list[tuple[Any, Any, Any]], size: int) -> list[Any]:
    """The polynomial q that minimises Σ (weight·q(t) − target)² over rows (t, weight, target)."""
    points = [tuple(map(mpfr, row)) for row in rows]
    moments = [sum(w * w * t**k for t, w, _ in points) for k in range(2 * size - 1)]
    system = [
        [*moments[k : k + size], sum(w * target * t**k for t, w, target in points)]
        for k in range(size)
    ]
    # Gauss–Jordan needs no pivoting, as the matrix is positive definite.
    for k in range(size):
        pivot = [entry / system[k][k] for entry in system[k]]
        system = [[a - row[k] * b for a, b in zip(row, pivot, strict=True)] for row in system]
        system[k] = pivot
    return [row[-1] for row in system]
