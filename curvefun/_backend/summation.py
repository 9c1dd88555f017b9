"""Values of orthonormal Chebyshev series on [−1, 1]. With t = cos θ they are cosine series."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._checks import Array
from . import taylor
from .chebyshev import amplitudes

# From this many points on, a table repays its making.
MANY_POINTS = 8_192
# A table is read for so many points at a time. Fewer cost calls, and more leave the cache.
TABLE_CHUNK = 16_384
# A table holds up to 52 numbers for each coefficient.
_TABLE_COEFFICIENTS, _TABLE_COLUMNS = 2**16, 4
# The powers for one chunk of points should stay in the second-level cache.
_CACHED_NUMBERS = 32_768
# Up to this many terms, a second level of powers costs more than it saves.
_ONE_LEVEL = 20
# So few powers are quicker in one call, though that makes each wait for the one before.
_FEW_POWERS = 2_000


class Summation:
    """Real series (n, columns), summed in the way that suits the number of points.

    A point costs n cosines alone, about 2√n products among others, and 13 at most among very many.
    """

    def __init__(self, series: Array) -> None:
        n, columns = series.shape
        self._series = series
        self._inner = min(n, math.ceil(math.sqrt(2 * n * max(columns, 1))))
        self._inner = n if n <= _ONE_LEVEL else self._inner
        self._outer = -(-n // self._inner)
        self._terms = np.zeros((columns, self._outer * self._inner))
        self._terms[:, :n] = (series * amplitudes(n)).T
        self._orders = np.arange(self._terms.shape[1], dtype=float)
        self._chunk = max(128, _CACHED_NUMBERS // (self._inner + self._outer * (columns + 1)))
        self._fits_table = columns <= _TABLE_COLUMNS and series.size <= _TABLE_COEFFICIENTS

    @cached_property
    def table(self) -> taylor.TaylorTable:
        in_t = taylor.in_t(self._series, lambda series, t: Summation(series)._in_chunks(t))
        return in_t or taylor.in_angle(self._series)

    def at(self, t: float) -> Array:
        """Each column's value at one point."""
        return self._terms @ np.cos(self._orders * math.acos(t))

    def __call__(self, t: Array) -> Array:
        """Values with shape (columns, len(t))."""
        if not self._fits_table or len(t) < MANY_POINTS:
            return self._in_chunks(t)
        if len(t) < 2 * TABLE_CHUNK:
            return self.table(t).T
        chunks = np.array_split(t, len(t) // TABLE_CHUNK)
        return np.concatenate([self.table(chunk) for chunk in chunks]).T

    def _in_chunks(self, t: Array) -> Array:
        if len(t) <= self._chunk:
            return self._by_powers(t)
        values = np.empty((len(self._terms), len(t)))
        for start in range(0, len(t), self._chunk):
            values[:, start : start + self._chunk] = self._by_powers(t[start : start + self._chunk])
        return values

    def _by_powers(self, t: Array) -> Array:
        """Re Σ c[a·B + b]·z^b·(z^B)^a with z = e^(iθ). The sums over b are one matrix product."""
        z = _on_circle(t)
        inner, blocks = _powers(z, self._inner), self._terms.reshape(-1, self._inner)
        if self._outer == 1:
            return blocks @ np.ascontiguousarray(inner.real)
        sums = (blocks @ inner.view(float)).reshape(len(self._terms), self._outer, 2 * len(z))
        outer = _powers(np.conj(inner[-1] * z), self._outer)
        products = np.einsum("cap,ap->cp", sums, outer.view(float))
        return products[:, ::2] + products[:, 1::2]


def polynomials_at(t: Array, count: int) -> Array:
    """The first orthonormal Chebyshev polynomials, with shape (count, len(t))."""
    return _powers(_on_circle(np.minimum(np.maximum(t, -1.0), 1.0)), count).real * amplitudes(count)


def _on_circle(t: Array) -> Array:
    """e^(iθ), for t = cos θ."""
    z = t.astype(complex)
    z.imag = np.sqrt((1.0 - t) * (1.0 + t))
    return z


def _powers(z: Array, count: int) -> Array:
    """z⁰ to z^(count − 1). Each step multiplies all the known powers by the highest."""
    powers = np.empty((count, len(z)), dtype=complex)
    if powers.size <= _FEW_POWERS:
        powers[0], powers[1:] = 1, z
        return np.multiply.accumulate(powers, out=powers)
    powers[0], powers[1:2], highest = 1, z, 1
    while highest < count - 1:
        more = min(highest, count - 1 - highest)
        np.multiply(powers[1 : more + 1], powers[highest], out=powers[highest + 1 :][:more])
        highest += more
    return powers
