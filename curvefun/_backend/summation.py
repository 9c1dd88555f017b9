"""Values of orthonormal Chebyshev series on [−1, 1]. With t = cos θ they are cosine series."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import fft

from .._checks import Array
from .chebyshev import amplitudes

# The powers for one chunk of points should stay in the second-level cache.
_CACHED_NUMBERS = 32_768
# From this many points on, a table repays its making. It holds 52 numbers for each coefficient.
_MANY_POINTS = 8_192
_TABLE_COEFFICIENTS, _TABLE_COLUMNS = 2**16, 4
# With 4 angles for each term, the first Taylor term left out is (π/8)¹³/13! < 1e-15 of the last.
_OVERSAMPLING, _TAYLOR_TERMS = 4, 13


class Summation:
    """Real series (n, columns), summed in the way that suits the number of points.

    A point costs n cosines alone, about 2√n products among others, and 13 among very many.
    """

    def __init__(self, series: Array) -> None:
        n, columns = series.shape
        self._inner = min(n, math.ceil(math.sqrt(2 * n * max(columns, 1))))
        self._outer = -(-n // self._inner)
        self._terms = np.zeros((columns, self._outer * self._inner))
        self._terms[:, :n] = (series * amplitudes(n)).T
        self._orders = np.arange(self._terms.shape[1], dtype=float)
        self._chunk = max(128, _CACHED_NUMBERS // (self._inner + self._outer * (columns + 1)))
        self._fits_table = columns <= _TABLE_COLUMNS and series.size <= _TABLE_COEFFICIENTS

    def at(self, t: float) -> Array:
        """Each column's value at one point."""
        return self._terms @ np.cos(self._orders * math.acos(t))

    def __call__(self, t: Array) -> Array:
        """Values with shape (columns, len(t))."""
        by_table = self._fits_table and len(t) >= _MANY_POINTS
        method, step = (
            (self._by_table, _MANY_POINTS) if by_table else (self._by_powers, self._chunk)
        )
        values = np.empty((len(self._terms), len(t)))
        for start in range(0, len(t), step):
            values[:, start : start + step] = method(t[start : start + step])
        return values

    def _by_powers(self, t: Array) -> Array:
        """Re Σ c[a·B + b]·z^b·(z^B)^a with z = e^(iθ). The sums over b are one matrix product."""
        z = np.empty(len(t), dtype=complex)
        z.real, z.imag = t, np.sqrt((1 - t) * (1 + t))
        inner, blocks = _powers(z, self._inner), self._terms.reshape(-1, self._inner)
        if self._outer == 1:
            return blocks @ np.ascontiguousarray(inner.real)
        sums = (blocks @ inner.view(float)).reshape(len(self._terms), self._outer, 2 * len(z))
        outer = _powers(np.conj(inner[-1] * z), self._outer)
        products = np.einsum("cap,ap->cp", sums, outer.view(float))
        return products[:, ::2] + products[:, 1::2]

    @cached_property
    def _table(self) -> Array:
        """Taylor coefficients (power, column, angle) at evenly spaced angles, from t = −1 to 1."""
        steps = 2 * fft.next_fast_len(_OVERSAMPLING * len(self._orders) // 2, real=True)
        spectrum = np.where(self._orders, 0.5 + 0j, 1) * self._terms
        table = np.empty((_TAYLOR_TERMS, len(spectrum), steps + 1))
        for power in range(_TAYLOR_TERMS):
            table[power] = fft.irfft(spectrum, 2 * steps, norm="forward")[:, steps::-1]
            spectrum *= self._orders * (-1j * math.pi / steps / (power + 1))
        return table

    def _by_table(self, t: Array) -> Array:
        """The Taylor series at the nearest angle. Unlike θ, arcsin t has all the digits of t."""
        steps = self._table.shape[2] - 1
        offset = np.arcsin(t) * (steps / math.pi)
        nearest = np.rint(offset)
        offset -= nearest
        with np.errstate(invalid="ignore"):  # NaN takes any place, and stays NaN
            place = (nearest + steps // 2).astype(np.intp)
        values = np.zeros((len(self._terms), len(t)))
        for coefficients in self._table[::-1]:
            values *= offset
            values += coefficients.take(place, axis=1, mode="clip")
        return values


def _powers(z: Array, count: int) -> Array:
    powers = np.empty((count, len(z)), dtype=complex)
    powers[0], known = 1, 1
    while known < count:
        more = min(known, count - known)
        np.multiply(powers[:more], z, out=powers[known : known + more])
        z, known = z * z, known + more
    return powers
