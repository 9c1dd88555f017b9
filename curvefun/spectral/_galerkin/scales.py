"""The rows needed to see each feature of a problem.

Two sizes that both miss a narrow or far well, a thin layer or a fine wave agree with each other,
so comparing sizes proves nothing until they are large enough to see it.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..._backend.chopping import count_to_last, tail_sums
from ..._checks import MAX_DENSE_SIZE, Array
from . import action
from .jets import localise
from .problem import SeriesProblem

# Terms below this share of a coefficient are too small to shape the solution.
_BULK = 1e-3


def for_modes(problem: SeriesProblem, near: complex | None = None) -> int:
    """Enough for the modes at the end of the spectrum, or for those `near` a number."""
    waves = for_dips(problem) if near is None else for_waves(problem, near)
    return max(for_coefficients(problem), for_layers(problem), waves)


def for_coefficients(problem: SeriesProblem) -> int:
    """Enough to draw the operator's coefficients, and so any well in them."""
    rows = 0
    for f in action.coefficients(problem.terms):
        tails = tail_sums(np.abs(f.p[:, 1:]).sum(axis=0))
        if len(tails):
            rows = max(rows, int(count_to_last(tails > _BULK * tails[0])[0]))
    return rows


def for_layers(problem: SeriesProblem) -> int:
    """Enough for the mode e^(κτ) that a condition u′ = κu binds to its end."""
    geometry, rows = problem.space.geometry, 0.0
    for each in problem.conditions:
        roots = np.roots(each.by_tau[::-1]) * problem.outward(each.x, each.sign)
        rate = np.abs(roots[roots.real > 0]).max(initial=0)
        # Polynomials crowd towards an end of a bounded domain, unless the curve turns there.
        speed = float(problem.speed(np.array(each.y)))
        crowded = 7 * np.sqrt(rate / speed) if geometry.bounded and speed else np.inf
        rows = max(rows, min(crowded, 4 * rate))
    return int(rows)


def for_waves(problem: SeriesProblem, value: complex) -> int:
    """Enough for the waves that solve L u = value·u."""
    symbol = problem.symbol.copy()
    symbol[0] -= value
    return _for_wavenumbers(problem, _nearly_real_roots(symbol))


def for_dips(problem: SeriesProblem) -> int:
    """Enough for the waves at which the symbol dips, as (ξ² − 2500)² does at ξ = 50."""
    return _for_wavenumbers(problem, _turning_wavenumbers(problem))


def for_far_wells(problem: SeriesProblem, levels: Array) -> Array:
    """On an unbounded domain, enough to reach every place where a mode at each level could live."""
    geometry = problem.space.geometry
    if geometry.bounded or problem.order != 2:
        return np.zeros(len(levels))
    # So many Laguerre polynomials reach out to 4·rows, and Hermite polynomials to √(2·rows).
    rows = np.linspace(1, np.sqrt(4 * MAX_DENSE_SIZE), 512) ** 2
    distances = 4 * rows if geometry.ends else np.sqrt(2 * rows)
    sides = [np.sign(end) for end in geometry.domain if np.isinf(end)]
    needed = np.zeros(len(levels))
    for side, sign in product(sides, problem.signs):
        x = geometry.x(side * distances)
        y = sign * geometry.y(x)
        c, b, a = localise(problem.space, problem.terms, x, y).by_tau[:3]
        with np.errstate(all="ignore"):
            # The potential that is left once a factor on u has removed the first derivative.
            allowed = (c - b * (b / a) / 4).real < levels.real[:, None]
        for f in action.coefficients(problem.terms):
            allowed &= f.trusted(x, y)[1][:, 0]
        needed = np.maximum(needed, (allowed * rows).max(axis=1))
    return needed


def damping(problem: SeriesProblem, rows: int) -> float:
    """The least rate at which u_t = L u damps the waves that are too fine for these rows."""
    if not problem.space.geometry.bounded:
        return 0.0
    edge, turns = problem.frequency * rows / 2, _turning_wavenumbers(problem)
    wavenumbers = np.vstack([edge, -edge, np.where(np.abs(turns) > edge, turns, edge)])
    return max(-float(polyval(wavenumbers, problem.symbol.real, tensor=False).max()), 0.0)


def _turning_wavenumbers(problem: SeriesProblem) -> Array:
    return _nearly_real_roots(polyder(problem.symbol.real))


def _for_wavenumbers(problem: SeriesProblem, wavenumbers: Array) -> int:
    """Enough for the finest of these waves, which has a column for each point."""
    if not problem.space.geometry.bounded:
        return 0
    with np.errstate(all="ignore"):
        rows = np.nan_to_num(np.abs(wavenumbers) / problem.frequency, posinf=0).max(initial=0)
    # A wave is only seen once its series has had room to fall.
    return int(rows + 4 * np.cbrt(rows)) + 8


def _nearly_real_roots(coefficients: Array) -> Array:
    """Of the polynomial in each column, with zero in place of a root that is far from real."""
    coefficients = coefficients[: np.flatnonzero(coefficients.any(axis=1)).max(initial=0) + 1]
    n = len(coefficients) - 1
    companions = np.tile(np.eye(n, k=-1, dtype=complex), (coefficients.shape[1], 1, 1))
    with np.errstate(all="ignore"):
        last = -coefficients[:-1] / coefficients[-1]
    companions[:, :, -1:] = np.where(np.isfinite(last), last, 0).T[:, :, None]
    roots = np.linalg.eigvals(companions).T
    return np.where(np.abs(roots.imag) < np.abs(roots.real) / 2, roots.real, 0.0)
