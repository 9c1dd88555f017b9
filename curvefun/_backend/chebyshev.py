"""Orthonormal Chebyshev series: to and from their grid by the FFT, and values by BLAS."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from .._checks import Array

# The powers for one chunk of points should stay in the second-level cache.
_CACHED_NUMBERS = 32_768


def nodes(n: int) -> Array:
    """The n Gauss–Chebyshev nodes, from right to left. They avoid the ends, and 0 for even n."""
    return np.sin(np.arange(n - 1, -n, -2) * (math.pi / (2 * n)))


def analyse(values: Array) -> Array:
    """Coefficients from values at the nodes, along the axis before the last."""
    return fft.dct(values, axis=-2, norm="ortho") * math.sqrt(math.pi / values.shape[-2])


def synthesise(series: Array, n: int) -> Array:
    """Values at n nodes, which must be no fewer than the coefficients."""
    return fft.idct(series, n=n, axis=-2, norm="ortho") * math.sqrt(n / math.pi)


def amplitudes(n: int) -> Array:
    """The column c with p[k] = c[k]·T[k]."""
    column = np.full((n, 1), math.sqrt(2 / math.pi))
    column[:1] = math.sqrt(1 / math.pi)
    return column


class Evaluator:
    """Real series (n, columns), ready to be summed on [−1, 1].

    With z = e^(iθ) and t = cos θ, a series is Re Σ c[a·B + b]·z^b·(z^B)^a. The sums over b are
    one matrix product, and only about 2√n powers are formed.
    """

    def __init__(self, series: Array) -> None:
        n, self._columns = series.shape
        self._inner = min(n, math.ceil(math.sqrt(2 * n * max(self._columns, 1))))
        self._outer = -(-n // self._inner)
        blocks = np.zeros((self._columns, self._outer * self._inner))
        blocks[:, :n] = (series * amplitudes(n)).T
        self._blocks = blocks.reshape(-1, self._inner)
        self._chunk = max(128, _CACHED_NUMBERS // (self._inner + self._outer * (self._columns + 1)))

    def __call__(self, t: Array) -> Array:
        """Values with shape (columns, len(t))."""
        z = np.empty(len(t), dtype=complex)
        z.real, z.imag = t, np.sqrt((1 - t) * (1 + t))
        values = np.empty((self._columns, len(t)))
        for start in range(0, len(t), self._chunk):
            chunk = slice(start, start + self._chunk)
            values[:, chunk] = self._sum(z[chunk])
        return values

    def _sum(self, z: Array) -> Array:
        inner = _powers(z, self._inner)
        if self._outer == 1:
            return self._blocks @ np.ascontiguousarray(inner.real)
        sums = (self._blocks @ inner.view(float)).reshape(self._columns, self._outer, 2 * len(z))
        outer = _powers(np.conj(inner[-1] * z), self._outer)
        products = np.einsum("cap,ap->cp", sums, outer.view(float))
        return products[:, ::2] + products[:, 1::2]


def _powers(z: Array, count: int) -> Array:
    powers = np.empty((count, len(z)), dtype=complex)
    powers[0], known = 1, 1
    while known < count:
        more = min(known, count - known)
        np.multiply(powers[:more], z, out=powers[known : known + more])
        z, known = z * z, known + more
    return powers
