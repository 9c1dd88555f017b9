"""Orthonormal Chebyshev series, to and from their grid by the FFT."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from .._checks import Array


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
    column = np.empty((n, 1))
    column[:1], column[1:] = math.sqrt(1 / math.pi), math.sqrt(2 / math.pi)
    return column
