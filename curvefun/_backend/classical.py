"""The Jacobi, Laguerre and Hermite polynomials, in the standard variable t."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import beta as beta_function

from .._checks import Array
from ..weights import Hermite, Jacobi, Laguerre
from .precision import FLOAT64, Arithmetic
from .recurrence import Recurrence

# The rows that are kept for each weight, which is as many as most functions need.
_KEPT_ROWS = 1_024


@dataclass(frozen=True)
class Classical:
    """The orthonormal polynomials of a weight. `leftward` is for the half-line t ≤ 0."""

    weight: Jacobi | Laguerre | Hermite
    leftward: bool = False

    def recurrence(
        self, n: int, arithmetic: Arithmetic = FLOAT64, raised: tuple[int, int] = (0, 0)
    ) -> Recurrence:
        """`raised` adds exactly to the exponents at the `ends`. It leaves `first` alone."""
        if arithmetic is FLOAT64 and n <= _KEPT_ROWS:
            a, b, first = _first_rows(self, raised)
            return Recurrence(a[: max(n, 1)], b[: max(n, 1)], first)
        return self._recurrence(n, arithmetic, raised)

    def _recurrence(self, n: int, arithmetic: Arithmetic, raised: tuple[int, int]) -> Recurrence:
        """The closed forms, in any arithmetic."""
        k = arithmetic.numbers(np.arange(max(n, 1)))
        weight = self.weight
        if isinstance(weight, Hermite):
            return Recurrence(0 * k, arithmetic.sqrt((k + 1) / 2), math.pi**-0.25)
        if isinstance(weight, Laguerre):
            shifted = k + 1 + raised[0] + weight.alpha
            a = (k + shifted) * (-1 if self.leftward else 1)
            b = arithmetic.sqrt((k + 1) * shifted)
            return Recurrence(a, b, math.gamma(weight.alpha + 1) ** -0.5)
        # The general formulas are 0/0 at k = 0 for some exponents.
        beta, alpha = arithmetic.numbers([weight.beta, weight.alpha]) + arithmetic.numbers(raised)
        total = (alpha + 1) + (beta + 1)
        a, squares = k.copy(), k.copy()
        a[0] = (beta - alpha) / total
        squares[0] = 4 * (alpha + 1) * (beta + 1) / (total * total * (total + 1))
        k = k[1:]
        s = 2 * k + total
        a[1:] = (beta - alpha) * (beta + alpha) / ((2 * k - 2 + total) * s)
        squares[1:] = 4 * (k + 1) * (k + 1 + alpha) * (k + 1 + beta) * (k - 1 + total)
        squares[1:] /= (s - 1) * s * s * (s + 1)
        mass = 2 ** (weight.alpha + weight.beta + 1) * beta_function(
            weight.alpha + 1, weight.beta + 1
        )
        return Recurrence(a, arithmetic.sqrt(squares), float(mass) ** -0.5)

    @property
    def is_even(self) -> bool:
        """Whether the weight is the same at t and −t."""
        weight = self.weight
        if isinstance(weight, Jacobi):
            return weight.alpha == weight.beta
        return isinstance(weight, Hermite)

    @property
    def ends(self) -> list[tuple[int, int]]:
        """(t, inward direction) at each finite end."""
        if isinstance(self.weight, Laguerre):
            return [(0, -1 if self.leftward else 1)]
        return [(-1, 1), (1, -1)] if isinstance(self.weight, Jacobi) else []

    def pivots(self, n: int, arithmetic: Arithmetic, raised: tuple[int, int], end: int) -> Array:
        """The squared diagonal of the Cholesky factor of the distance from one of the `ends`."""
        k = arithmetic.numbers(np.arange(n))
        weight = self.weight
        if isinstance(weight, Laguerre):
            return k + 1 + raised[0] + weight.alpha
        assert isinstance(weight, Jacobi)
        powers = arithmetic.numbers([weight.beta, weight.alpha]) + arithmetic.numbers(raised) + 1
        total = powers.sum()
        squares = 2 * (k + powers[end]) / (2 * k + total)
        squares[1:] *= (k[1:] - 1 + total) / (2 * k[1:] - 1 + total)
        return squares

    def density(self, t: Array, above: Array, below: Array | None = None) -> Array:
        """The weight at t, given its distances above the lower end and below the upper one.

        On a half-line `above` is the distance from the finite end, on either side.
        """
        weight = self.weight
        if isinstance(weight, Hermite):
            return np.exp(-t * t)
        if isinstance(weight, Laguerre):
            return above**weight.alpha * np.exp(-above)
        assert below is not None
        return below**weight.alpha * above**weight.beta

    def derivative(self, series: Array) -> Array:
        """d/dt of a Chebyshev, Laguerre or Hermite series (n, members), at the same length."""
        k = np.arange(len(series), dtype=float)[:, None]
        result = np.zeros_like(series)
        if isinstance(self.weight, Hermite):
            result[:-1] = (np.sqrt(2 * k) * series)[1:]
        elif isinstance(self.weight, Laguerre):
            # L[n]′ is minus the sum of all the lower L[k].
            ratios = np.sqrt(1 + self.weight.alpha / np.maximum(k, 1))
            norms = np.cumprod(ratios if self.leftward else -ratios, axis=0)
            tails = np.cumsum((series / norms)[:0:-1], axis=0)[::-1]
            result[:-1] = tails * norms[:-1] * (1 if self.leftward else -1)
        else:
            assert self == CHEBYSHEV
            terms = (2 * k * series)[:0:-1]
            tails = result[:-1][::-1]
            for parity in (0, 1):
                tails[parity::2] = np.cumsum(terms[parity::2], axis=0)
            result[0] /= math.sqrt(2)
        return result


@lru_cache(maxsize=64)
def _first_rows(family: Classical, raised: tuple[int, int]) -> Recurrence:
    rows = family._recurrence(_KEPT_ROWS, FLOAT64, raised)
    rows.a.flags.writeable = rows.b.flags.writeable = False
    return rows


CHEBYSHEV = Classical(Jacobi(-0.5, -0.5))
LEGENDRE = Classical(Jacobi())
