"""The rows needed to see each feature of a problem.

Two sizes that both miss a narrow well or a thin layer agree with each other, so comparing sizes
proves nothing until they are large enough to see it.
"""

from __future__ import annotations

import numpy as np

from .._approximation.chopping import count_to_last, tail_sums
from . import _action
from ._problem import Problem

# Past this, looking for a null function would cost far more than solving.
_FASTEST_WAVE = 256


def for_coefficients(problem: Problem) -> int:
    """Enough to draw the operator's coefficients, and so any well in them."""
    rows = 0
    for f in _action.coefficients(problem.terms):
        tails = tail_sums(np.abs(f.p[:, 1:]).sum(axis=0))
        if len(tails):
            rows = max(rows, int(count_to_last(tails > 1e-3 * tails[0])[0]))
    return rows


def for_layers(problem: Problem) -> int:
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


def for_waves(problem: Problem) -> int:
    """Enough for the waves that solve L u = 0, one of which may make the problem singular."""
    if not problem.space.geometry.bounded:
        return 0
    with np.errstate(all="ignore"):
        powers = -problem.potential / (problem.leading * 1j ** (problem.order % 2))
        powers = np.abs(powers.real) if problem.order % 2 else np.maximum(powers.real, 0)
        rows = np.nan_to_num(powers ** (1 / problem.order) / problem.frequency).max()
    return int(rows) + 8 if rows < _FASTEST_WAVE else 0


def damping(problem: Problem, rows: int) -> float:
    """The least rate at which u_t = L u damps the waves that are too fine for these rows."""
    if problem.order % 2 or not problem.space.geometry.bounded:
        return 0.0
    rates = -problem.leading.real * (problem.frequency * rows / 2) ** problem.order
    return max(float(rates.min()), 0.0)
