"""Functions as f = r(t) + ŷ·s(t), with r and s both in the space's working family.

Such a *pair* has the shape of P coefficients. It suits sampling, calculus and evaluation, but
loses digits where s is far larger than ŷ·s; `loss` measures that.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array
from .chopping import lengths
from .precision import Arithmetic
from .recurrence import multiply
from .space import Space
from .transforms import p_to_pair, pair_to_p

from_p, to_p = p_to_pair, pair_to_p


def loss(space: Space, pair: Array) -> Array:
    """The size of the terms of ŷ·s, for each member on a bounded domain."""
    if space.m == 1:
        return np.zeros(pair.shape[2])
    return np.abs(pair[1]).sum(axis=0) * (space.geometry.y_max / space.geometry.y_scale)


def phi_series(space: Space) -> Array:
    """φ̂ in the working family, as a column. Its monomials may cancel, hence the extra bits."""
    phi, arithmetic = space.geometry.standard_phi, Arithmetic(192, object)
    with arithmetic.active():
        recurrence = space.working.recurrence(len(phi), arithmetic)
        terms = arithmetic.rationals(phi)
        series = terms[-1:, None].copy()
        for term in terms[-2::-1]:
            series = recurrence.times_t(series)
            series[0] += term
    return series.astype(float) / recurrence.first


def times(space: Space, short: Array, series: Array) -> Array:
    """The product of two series in the working family. The cost is len(short)·len(series)."""
    recurrence = space.working.recurrence(len(short) + len(series))
    return multiply(recurrence, short, recurrence, series)


def apply_pair(space: Space, pair: Array, count: int, operand: Any) -> Any:
    """r + ŷ·s times each column of `operand`, which holds `count` P coefficients in paper order.

    This is Clenshaw's sum, with the matrix of t in place of t. A pair with no axis of members
    acts on every column alike, and then the operand may be sparse.
    """
    by_t, by_y = space.multipliers(count)
    a, b, first = space.working.recurrence(pair.shape[1])
    total = 0 * operand
    for part, n in enumerate(lengths(np.atleast_3d(pair))):
        later = latest = 0 * operand
        for k in range(n - 1, -1, -1):
            latest = latest / b[k]
            following = operand * pair[part, k] + by_t @ latest - a[k] * latest - b[k] * later
            later, latest = latest, following
        total = total + first * (by_y @ latest if part else latest)
    return total


def deflate(space: Space, series: Array, t: float) -> tuple[Array, Array]:
    """(q, c) with series = (· − t)·q + c. The quotient keeps the length of the series."""
    n = len(series)
    a, b, first = space.working.recurrence(n)
    quotient = np.zeros((n + 1, series.shape[1]), dtype=series.dtype)
    for k in range(n - 1, 0, -1):
        quotient[k - 1] = (series[k] - (a[k] - t) * quotient[k] - b[k] * quotient[k + 1]) / b[k - 1]
    return quotient[:n], first * (series[0] - (a[0] - t) * quotient[0] - b[0] * quotient[1])
