"""−h²u″ + √(x² + ε²)·u = λu on [−1, 1] with u(±1) = 0, solved in three unrelated ways."""

from __future__ import annotations

from functools import cache
from typing import Any

import mpmath as mp
import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from curvefun import Curve, CurveFun, Derivative, eigs

H, EPSILON, LEVELS = 0.1, 0.01, 6

Levels = NDArray[np.float64]


def on_the_curve(degree: int | None = None) -> tuple[Levels, CurveFun]:
    """The potential is y on the upper branch of y² = x² + ε². Degree n has 2n + 1 coefficients."""
    curve = Curve([EPSILON**2, 0, 1])
    _, y = CurveFun.identity(curve)
    D = Derivative(curve)
    return eigs(-(H**2) * (D @ D) + y, k=LEVELS, bc="dirichlet", branch=+1, degree=degree)


def by_chebyshev(size: int) -> Levels:
    """Plain collocation at `size` Chebyshev points."""
    j = np.arange(size)
    x = np.sin(np.pi * (2 * j - size + 1) / (2 * size - 2))
    weights = (-1.0) ** j / np.where(j % (size - 1), 1, 2)
    first = weights / weights[:, None] / (x[:, None] - x + np.eye(size))
    first -= np.diag(first.sum(axis=1))
    matrix = -(H**2) * first @ first + np.diag(np.hypot(x, EPSILON))
    return np.sort(np.linalg.eigvals(matrix[1:-1, 1:-1]).real)[:LEVELS]


@cache
def by_shooting(terms: int = 40) -> Levels:
    """Taylor steps from x = 0 in 30 digits. The modes are even and odd in turn."""
    x, step = np.linspace(-1, 1, 2001, retstep=True)
    coupling = np.full(len(x) - 3, -((H / step) ** 2))
    diagonal = np.hypot(x[1:-1], EPSILON) - 2 * coupling[0]
    guesses = linalg.eigvalsh_tridiagonal(diagonal, coupling, "i", (0, LEVELS - 1))
    with mp.workdps(30):
        steps = _steps(terms)
        roots = [
            mp.findroot(lambda value, n=n: _shoot(steps, value, n % 2), (guess, guess + 1e-6))
            for n, guess in enumerate(guesses)
        ]
    return np.array(roots, dtype=float)


def _steps(terms: int) -> list[tuple[Any, list[Any]]]:
    """Each step's length, and the potential's Taylor series at its start."""
    x, steps = mp.mpf(0), []
    while x < 1:
        series = [mp.hypot(x, EPSILON)]
        square = [0, 2 * x, 1] + [0] * terms
        for n in range(1, terms):
            series.append((square[n] - mp.fdot(series[1:], series[:0:-1])) / (2 * series[0]))
        # A quarter of the way to the branch points ±iε, so each term gains two bits.
        length = min(series[0] / 4, 1 - x)
        steps.append((length, series))
        x += length
    return steps


def _shoot(steps: list[tuple[Any, list[Any]]], value: Any, odd: int) -> Any:
    """u(1), for the even or the odd solution."""
    u = [mp.mpf(1 - odd), mp.mpf(odd)]
    for length, potential in steps:
        for n in range(len(potential)):
            second = (mp.fdot(potential[: n + 1], u[n::-1]) - value * u[n]) / mp.mpf(H) ** 2
            u.append(second / ((n + 1) * (n + 2)))
        powers = [length**n for n in range(len(u))]
        u = [mp.fdot(u, powers), mp.fdot([n * c for n, c in enumerate(u)], powers) / length]
    return u[0]
