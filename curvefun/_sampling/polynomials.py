"""Short Chebyshev series Σ c[k]·T[k](2v − 1) on 0 ≤ v ≤ 1, many at a time."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev as npc

from .._backend.chopping import count_to_last
from .._checks import EPS, ROUGH_SHARE, TINY, Array

# Enough to reach rounding on a panel that is twice as wide as its distance from a singularity.
TERMS = 32
ORDERS = np.arange(TERMS)
_ANGLES = (ORDERS + 0.5) * (np.pi / TERMS)
# The Gauss–Chebyshev nodes, which avoid both ends.
NODES = np.sin(_ANGLES / 2) ** 2

# Each matrix acts on a column of coefficients, or of values at the nodes.
AT_ZERO = (-1.0) ** ORDERS
SYNTHESIS = AT_ZERO * np.cos(np.outer(2 * ORDERS + 1, ORDERS) % (4 * TERMS) * (np.pi / 2 / TERMS))
ANALYSIS = np.where(ORDERS, 2.0, 1.0)[:, None] / TERMS * SYNTHESIS.T
DERIVATIVE = np.vstack([npc.chebder(np.eye(TERMS), scl=2), np.zeros(TERMS)])
# From values at the nodes to slopes there.
SLOPES = SYNTHESIS @ DERIVATIVE @ ANALYSIS
_ANTIDERIVATIVE = npc.chebint(np.eye(TERMS), lbnd=-1, scl=0.5)
INTEGRAL = _ANTIDERIVATIVE.sum(axis=0)
ANTIDERIVATIVE = _ANTIDERIVATIVE[:TERMS]
TIMES_V = np.eye(TERMS) / 2 + (np.eye(TERMS, k=1) + np.eye(TERMS, k=-1)) / 4
TIMES_V[1, 0] = 0.5

# A grid with two points to each term, and the maps from a row to its derivatives of order 0 to 3.
_CELLS = np.sin(np.linspace(0, np.pi / 2, 2 * TERMS + 1)) ** 2
_WIDTHS = np.diff(_CELLS)
_ON_CELLS = np.array(
    [
        (npc.chebvander(2 * _CELLS - 1, TERMS - 1) @ np.linalg.matrix_power(DERIVATIVE, k)).T
        for k in range(4)
    ]
)

# Below this many points, the overhead of Clenshaw's loop outweighs a table of cosines.
_FEW_POINTS = 400
# Bisection alone reaches the last digit of v in this many steps, however small v is.
_MOST_STEPS = 200
# Newton's method is trusted to converge quadratically once its relative step is below this.
_QUADRATIC = 1e-7
# Rounding moves a multiple root this far off the axis, so such eigenvalues are candidates.
_NEARLY_REAL = 1e-2
# A longer Newton step than this is no polish: the root is multiple, and is left alone.
_LONGEST_POLISH = 1e-4


def applied(matrix: Array, rows: Array) -> Array:
    """One of the matrices above, on series that lie along the last axis and may be shorter."""
    return rows @ matrix[:, : rows.shape[-1]].T


def cosines(v: Array, terms: int) -> Array:
    """T[k](2v − 1), along a new last axis."""
    return np.cos(np.arccos(2 * v - 1)[..., None] * ORDERS[:terms])


def summed(table: Array, rows: Array, v: Array) -> Array:
    """The series table[rows[i], :, member] at v[i], with shape (points, members)."""
    if len(v) * table.shape[2] < _FEW_POINTS:
        return (cosines(v, table.shape[1])[:, None, :] @ table[rows])[:, 0]
    # NumPy is slow to broadcast along a short last axis, and `take` would copy a strided column.
    twice = (4 * v - 2)[:, None].repeat(table.shape[2], axis=1)
    terms = table.reshape(-1, table.shape[2])
    starts = np.arange(0, len(terms), table.shape[1]).take(rows)
    latest, later = np.zeros((2, len(v), table.shape[2]), dtype=table.dtype)
    for k in range(table.shape[1] - 1, 0, -1):
        following = terms[k:].take(starts, axis=0)
        following -= later
        following += twice * latest
        later, latest = latest, following
    return terms.take(starts, axis=0) - later + twice / 2 * latest


def lengths(rows: Array) -> Array:
    """The number of terms in each row, up to its last that is not zero."""
    return count_to_last(rows.T != 0)


def deflated(rows: Array, noise: Array, most: Any = TERMS) -> tuple[Array, Array, Array]:
    """Q, the highest k up to `most` for which vᵏ·Q is within the noise of each series, and a gain.

    Q comes from least squares. Dividing k times over would magnify the noise at each step. The
    gain says how much less well Q(0) is known than the series was.
    """
    quotients, orders, gains = np.zeros_like(rows), np.zeros(len(rows)), np.ones(len(rows))
    sizes, most = np.abs(rows).sum(axis=1), most + orders
    # Last terms that are only noise would give Q the freedom to hide a higher order.
    counts = count_to_last(8 * np.abs(rows.T) > np.minimum(noise, 64 * EPS * sizes))
    vanishes = (np.abs(rows @ AT_ZERO[: rows.shape[1]]) <= noise) & (noise < ROUGH_SHARE * sizes)
    for count in np.unique(counts[vanishes]).tolist():
        group = np.flatnonzero(vanishes & (counts == count))
        for order in range(1, count):
            q, r, gain = _times_power(count, order)
            amounts = rows[group, :count] @ q
            fits = np.abs(rows[group, :count] - amounts @ q.T).sum(axis=1) <= 2 * noise[group]
            fits &= order <= most[group]
            group = group[fits]
            if not len(group):
                break
            quotients[group], orders[group], gains[group] = 0, order, gain
            quotients[group, : count - order] = np.linalg.solve(r, amounts[fits].T).T
    return quotients, orders, gains


@cache
def _times_power(count: int, order: int) -> tuple[Array, Array, float]:
    """The QR factors of multiplication by v^order, into `count` terms, and the gain at v = 0.

    The gain is for noise that is shared out among the terms.
    """
    q, r = np.linalg.qr(np.linalg.matrix_power(TIMES_V, order)[:count, : count - order])
    at_zero = np.linalg.solve(r.T, AT_ZERO[: count - order])
    return q, r, max(float(np.linalg.norm(at_zero)) / count, 1.0)


def may_vanish(rows: Array, margin: Array | float = 0.0) -> Array:
    """False where the constant term outweighs all the others and the margin."""
    return np.abs(rows[..., 0]) <= 1.001 * np.abs(rows[..., 1:]).sum(axis=-1) + margin


def newton(
    evaluate: Callable[[Array, Array], tuple[Array, Array]],
    below: Array,
    above: Array,
    start: Array,
) -> Array:
    """Roots by Newton's method, kept inside their brackets by bisection.

    `evaluate(which, v)` gives values and slopes for the problems `which`. Each is negative at
    `below` and positive at `above`.
    """
    v, result, which = start, start.copy(), np.arange(len(start))
    previous = np.full(len(v), np.inf)
    for _ in range(_MOST_STEPS):
        if not len(which):
            break
        value, slope = evaluate(which, v)
        below, above = np.where(value < 0, v, below), np.where(value < 0, above, v)
        step = np.where(value == 0, 0, value / slope)
        size, following = np.abs(step), v - step
        # Convergence is quadratic, so the error after this step is about size³/previous².
        is_final = (size**3 <= EPS * v * previous**2) & (size < _QUADRATIC * v) | (
            size <= 2 * EPS * v
        )
        is_safe = ((following - below) * (following - above) <= 0) & (size < 0.8 * previous)
        v = np.where(is_safe, following, np.where(is_final, v, (below + above) / 2))
        result[which], previous = v, np.where(is_safe, size, np.abs(above - below))
        going = ~is_final & (np.abs(above - below) > 2 * EPS * v)
        which, v, below, above, previous = (a[going] for a in (which, v, below, above, previous))
    return result


def real_roots(rows: Array) -> tuple[Array, Array]:
    """(row, v) of the roots in [0, 1] of real series. Some may be only nearly real."""
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), TINY)
    counts, terms = lengths(rows), rows.shape[1]
    wanted = np.flatnonzero(may_vanish(rows) & (counts > 1))
    both = np.stack([rows, applied(DERIVATIVE, rows)[:, :terms]], axis=2)
    # On a fine grid, most series show cell by cell that they are clear of zero or are monotone.
    # Newton's method is then far cheaper than a matrix's eigenvalues.
    value, slope, bend, twist = rows[wanted] @ _ON_CELLS[:, :terms]
    value_a, value_b, bend = value[:, :-1], value[:, 1:], np.abs(bend)
    most_bend = np.maximum(bend[:, :-1], bend[:, 1:]) + _WIDTHS * np.abs(twist).max(axis=1)[:, None]
    changes = value_a * value_b <= 0
    is_clear = ~changes & (
        np.minimum(np.abs(value_a), np.abs(value_b)) > most_bend * _WIDTHS**2 / 8
    )
    is_monotone = np.abs(slope[:, :-1] + slope[:, 1:]) > most_bend * _WIDTHS
    is_simple = (is_clear | is_monotone).all(axis=1)
    at = np.nonzero(changes & is_simple[:, None])
    row, first, last, start, stop = (
        wanted[at[0]],
        value_a[at],
        value_b[at],
        _CELLS[at[1]],
        _CELLS[at[1] + 1],
    )
    found = newton(
        lambda which, v: tuple(summed(both, row[which], v).T),
        np.where(first < last, start, stop),
        np.where(first < last, stop, start),
        start + (stop - start) * first / (first - last),
    )
    each_row, each_v, hard = [row], [found], wanted[~is_simple]
    for count in np.unique(counts[hard]).tolist():
        group = hard[counts[hard] == count]
        s = np.linalg.eigvals(_colleagues(rows[group, :count]))
        at = np.nonzero((np.abs(s.imag) < _NEARLY_REAL) & (np.abs(s.real) < 1.001))
        row, v = group[at[0]], np.clip((1 + s.real[at]) / 2, 0, 1)
        step = np.divide(*summed(both, row, v).T)
        each_row.append(row)
        each_v.append(np.clip(v - np.where(np.abs(step) < _LONGEST_POLISH, step, 0), 0, 1))
    return np.concatenate(each_row), np.concatenate(each_v)


def _colleagues(rows: Array) -> Array:
    """Matrices whose eigenvalues are the roots in s = 2v − 1 (Good, 1961)."""
    n = rows.shape[1] - 1
    times_s = 2 * TIMES_V[: n + 1, :n] - np.eye(n + 1, n)
    matrices = np.tile(times_s[:n], (len(rows), 1, 1))
    matrices[:, :, -1] -= rows[:, :-1] / rows[:, -1:] * times_s[n, -1]
    return matrices[:, ::-1, ::-1]
