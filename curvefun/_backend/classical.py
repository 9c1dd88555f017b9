"""The Jacobi, Laguerre and Hermite polynomials, in the standard variable t."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import beta as beta_function

from .._checks import Array
from ..weights import Hermite, Jacobi, Laguerre
from .precision import FLOAT64, Arithmetic
from .recurrence import Recurrence


@dataclass(frozen=True)
class Classical:
    """The orthonormal polynomials of a weight. `leftward` is for the half-line t ≤ 0."""

    weight: Jacobi | Laguerre | Hermite
    leftward: bool = False

    def recurrence(self, n: int, arithmetic: Arithmetic = FLOAT64) -> Recurrence:
        k = arithmetic.numbers(np.arange(max(n, 1)))
        weight = self.weight
        if isinstance(weight, Hermite):
            return Recurrence(0 * k, arithmetic.sqrt((k + 1) / 2), math.pi**-0.25)
        if isinstance(weight, Laguerre):
            a = (2 * k + 1 + weight.alpha) * (-1 if self.leftward else 1)
            b = arithmetic.sqrt((k + 1) * (k + 1 + weight.alpha))
            return Recurrence(a, b, math.gamma(weight.alpha + 1) ** -0.5)
        # The general formulas are 0/0 at k = 0 for some exponents.
        alpha, beta = arithmetic.numbers([weight.alpha, weight.beta])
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


CHEBYSHEV = Classical(Jacobi(-0.5, -0.5))
LEGENDRE = Classical(Jacobi())
