"""Functions as f = r(t) + ŷ·s(t), with r and s both in the space's working family.

Such a *pair* has the shape of P coefficients. It suits sampling, calculus and evaluation, but
loses digits where s is far larger than ŷ·s; `loss` measures that.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .precision import Arithmetic
from .recurrence import multiply
from .space import Space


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


def apply_pair(space: Space, pair: Array, count: int, operand: Array) -> Array:
    """r + ŷ·s times each column of `operand`, which holds `count` P coefficients in paper order."""
    p, working = space.parted(operand), space.working.recurrence(pair.shape[1])
    return space.interleaved(space.operators(p.shape[1]).times(pair, working, p), count)


def deflate(space: Space, series: Array, t: float) -> tuple[Array, Array]:
    """(q, c) with series = (· − t)·q + c. The quotient keeps the length of the series."""
    n = len(series)
    a, b, first = space.working.recurrence(n)
    quotient = np.zeros((n + 1, series.shape[1]), dtype=series.dtype)
    for k in range(n - 1, 0, -1):
        quotient[k - 1] = (series[k] - (a[k] - t) * quotient[k] - b[k] * quotient[k + 1]) / b[k - 1]
    return quotient[:n], first * (series[0] - (a[0] - t) * quotient[0] - b[0] * quotient[1])
