"""Banded matrices between two families of polynomials, from how they commute with t."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._checks import Array
from .recurrence import Recurrence


def raising_band(source: Recurrence, target: Recurrence, corner: float, width: int) -> Array:
    """R, with p(source) = p(target)·R, from R·J(source) = J(target)·R and R[0, 0] = `corner`."""
    return _solved(source, target, corner, np.zeros((len(source.a), width - 1)))


def derivative_band(source: Recurrence, target: Recurrence, raising: Array) -> Array:
    """D, with p′(source) = p(target)·D, from D·J(source) − J(target)·D = R: the product rule.

    Only the diagonals that R has are made, so the caller must know that D has no others.
    """
    return _solved(source, target, 0.0, raising)


def upper_matrix(band: Array, n: int) -> sparse.csr_array:
    """The n × n matrix whose entry (i, i + j) is band[i, j]."""
    row, offset = np.nonzero(band[:n])
    row, offset = row[row + offset < n], offset[row + offset < n]
    return sparse.csr_array((band[row, offset], (row, row + offset)), shape=(n, n))


def _solved(source: Recurrence, target: Recurrence, corner: float, right: Array) -> Array:
    """The band of the upper triangular X with X·J(source) − J(target)·X = the band `right`.

    Each diagonal of that equation is a two-term recurrence for the next diagonal of X. X has
    one diagonal more than `right`, and as many rows fewer than the recurrences.
    """
    (a, b), (raised_a, raised_b) = source[:2], target[:2]
    n, width = len(a), right.shape[1] + 1
    # The first diagonal is the ratio of the leading coefficients. Every other grows as it does.
    diagonals, growth = np.zeros((width + 1, n + 1)), np.ones(n)
    (raised_b[:-1] / b[:-1]).cumprod(out=growth[1:])
    diagonals[1, :n] = corner * growth
    for j in range(width - 1):
        n -= 1
        before, last = diagonals[j], diagonals[j + 1, :n]
        known = right[:n, j] + (raised_a[:n] - a[j : j + n]) * last
        if j:
            known += raised_b[:n] * before[1 : n + 1] - b[j - 1 : j - 1 + n] * before[:n]
        # b[k + j]·X[k] − raised_b[k − 1]·X[k − 1] = known[k].
        terms = known / growth[:n]
        growth = growth[:n] / b[j : j + n] * b[j]
        diagonals[j + 2, :n] = growth * terms.cumsum() / b[j]
    return diagonals[1:, : len(a) - width].T
