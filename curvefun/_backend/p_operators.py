"""Multiplication and differentiation in the P basis, where they are banded.

They act on coefficients (parts, rows, members), in time linear in the rows. What would fall past
the last row is lost, so a caller leaves as many rows of zeros as an operator reaches.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._checks import Array
from .chopping import lengths
from .commutators import derivative_band
from .recurrence import Recurrence


class POperators:
    """`families` has each part's polynomials. `by_y` is the band of R, or for m = 1 of φ̂(J)."""

    def __init__(self, families: list[Recurrence], by_y: Array) -> None:
        self.families, self._by_y, self.d = families, by_y, by_y.shape[1] - 1
        self._a, self._b = (np.array([each[i] for each in families])[..., None] for i in (0, 1))

    def times_t(self, p: Array) -> Array:
        """t·f, by the paper's 𝒳: each part's Jacobi matrix."""
        n = p.shape[1]
        product, b = self._a[:, :n] * p, self._b[:, : n - 1]
        product[:, 1:] += b * p[:, :-1]
        product[:, :-1] += b * p[:, 1:]
        return product

    def times_y(self, p: Array) -> Array:
        """ŷ·f, by the paper's 𝒴: R from r to s and Rᵀ back (eq:Y2dcop), or φ̂(J) for m = 1."""
        if len(p) == 1:
            return (_upper(self._by_y, p[0]) + _lower(self._by_y, p[0], 1))[None]
        return np.array([_lower(self._by_y, p[1]), _upper(self._by_y, p[0])])

    def times(self, pair: Array, working: Recurrence, p: Array) -> Array:
        """(r + ŷ·s)·f, for a pair in the `working` family: Clenshaw's sum, with 𝒳 in place of t."""
        a, b, first = working
        total = np.zeros(1)
        for part, n in enumerate(lengths(pair)):
            if n:
                later, latest = np.zeros(1), p * pair[part, n - 1]
                for k in range(n - 2, -1, -1):
                    latest = latest / b[k]
                    following = self.times_t(latest) - a[k] * latest - b[k] * later
                    later, latest = latest, following + p * pair[part, k]
                total = total + first * (self.times_y(latest) if part else latest)
        return total if total.ndim > 1 else 0 * p * pair[0, 0]

    def flow(self, p: Array) -> Array:
        """ŷ·df/dt on an oval with the weight dx/y, or df/dt on a graph with Hermite's weight.

        Only then is it banded. ŷ·p′ₙ(w) lies in the second part, with coefficients D. And since
        ∮ (f·dg + g·df) = 0 the whole is skew-symmetric, so −Dᵀ leads back to the first.
        """
        if len(p) == 1:
            return _upper(self._derivative, p[0], 1)[None]
        return np.array([-_lower(self._derivative, p[1], 1), _upper(self._derivative, p[0], 1)])

    @cached_property
    def _derivative(self) -> Array:
        """The band of D. It has d − 1 diagonals on an oval, and one for Hermite's polynomials."""
        is_graph = len(self.families) == 1
        raising = np.ones((len(self._by_y), 1)) if is_graph else self._by_y[:, : self.d - 1]
        return derivative_band(self.families[0], self.families[-1], raising)


def entries(
    action: Callable[[Array], Array], m: int, rows: int, reach: int
) -> tuple[Array, tuple[Array, Array], tuple[Array, Array]]:
    """The nonzero entries of a banded operator: values, and the (part, row) of their two indices.

    It moves a row by at most `reach`. So it is applied to combs whose teeth are twice that far
    apart, and each entry of a result belongs to the one tooth that is near it.
    """
    period, row = min(2 * reach + 1, rows), np.arange(rows)
    combs = np.zeros((m, rows + reach, m, period))
    for own in range(m):
        combs[own, row, own, row % period] = 1
    results = action(combs.reshape(m, rows + reach, -1))[:, :rows].reshape(m, rows, m, period)
    found = np.flatnonzero(results != 0)
    part, row, source_part, tooth = np.unravel_index(found, results.shape)
    lowest = np.minimum(np.maximum(row - reach, 0), rows - period)
    source_row = lowest + (tooth - lowest) % period
    return results.ravel()[found], (part, row), (source_part, source_row)


def _live_diagonals(band: Array, first: int) -> list[int]:
    """Those from `first` on that are not zero, as every other one is on an even curve."""
    return [j for j in range(first, band.shape[1]) if np.count_nonzero(band[:, j])]


def _upper(band: Array, series: Array, first: int = 0) -> Array:
    """The product with the upper triangular matrix of a band, from its diagonal `first` on."""
    n, product = len(series), np.zeros_like(series)
    for j in _live_diagonals(band[:n, :n], first):
        product[: n - j] += band[: n - j, j, None] * series[j:]
    return product


def _lower(band: Array, series: Array, first: int = 0) -> Array:
    """The same with its transpose."""
    n, product = len(series), np.zeros_like(series)
    for j in _live_diagonals(band[:n, :n], first):
        product[j:] += band[: n - j, j, None] * series[: n - j]
    return product
