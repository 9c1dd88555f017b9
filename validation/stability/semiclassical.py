"""The recurrences and raising matrices of the weights φ^power·w, against the oracle."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from curvefun import Curve, Semiclassical
from validation import oracle
from validation.oracle import Problem
from validation.paper.curves import library_basis
from validation.report import Row, check

TOLERANCE = 1e-13
_NECK = Problem((Fraction(1, 10**12), 0, 1))
_OFF_CENTRE = (Fraction(9, 100) + Fraction(1, 10**12), Fraction(-3, 5), 1)
_DUMBBELL = tuple(np.convolve(np.array(_OFF_CENTRE), np.array([1, 0, -1], dtype=object)))

CASES = [
    ("a neck of 1e-6", _NECK, -0.5),
    ("a neck of 1e-6", _NECK, 0.5),
    ("a neck of 1e-6", _NECK, 99.5),
    ("a closed curve with a neck of 1e-6 at 0.3", Problem(_DUMBBELL), 1),
    ("a closed curve with a neck of 1e-6 at 0.3", Problem(_DUMBBELL), 100),
    (
        "a quintic, with Jacobi(0.3, −0.7)",
        Problem.from_roots([-1, 1, -2, 1.25, -1.5], weight=("Jacobi", 0.3, -0.7)),
        7,
    ),
    (
        "x³ − 2x + 4 on a half-line",
        Problem((4, -2, 0, 1), 2, (0, math.inf), ("Laguerre", 0.5)),
        100,
    ),
    ("x⁴ + x + 1 on the line", Problem((1, 1, 0, 0, 1), 2, (-math.inf, math.inf), ("Hermite",)), 3),
]


def errors(problem: Problem, power: float, n: int) -> tuple[float, float]:
    """The largest errors in α and β, and in R. Each is against the largest entry of its row."""
    rounded = library_basis(problem).curve
    curve = Curve([Fraction(c) for c in problem.phi], problem.m, problem.domain, rounded.weight)
    family = Semiclassical(curve, power)
    *exact, raising = oracle.semiclassical(problem, power, n)
    in_recurrence = np.abs(np.subtract(family.recurrence(n), exact)) / np.abs(exact).max(axis=0)
    in_raising = np.abs(family.raising_matrix(n) - raising).max(axis=1) / np.abs(raising).max(
        axis=1
    )
    return float(in_recurrence.max()), float(in_raising.max())


def rows(n: int) -> Iterator[Row]:
    for name, problem, power in CASES:
        in_recurrence, in_raising = errors(problem, power, n)
        holds = in_recurrence <= TOLERANCE and in_raising <= 100 * TOLERANCE
        yield check(
            f"{name}, power {power:g}, n = {n}", f"{in_recurrence:.1e}  {in_raising:8.1e}", holds
        )
