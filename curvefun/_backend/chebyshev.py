"""Orthonormal Chebyshev series, to and from their grid by the FFT.

`scipy.fftpack` runs the same code as `scipy.fft`, without a dispatch that doubles a short call.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import fftpack

from .._checks import Array


@lru_cache(maxsize=16)
def nodes(n: int) -> Array:
    """The n Gauss–Chebyshev nodes, from right to left. They avoid the ends, and 0 for even n."""
    t = np.sin(np.arange(n - 1, -n, -2) * (math.pi / (2 * n)))
    t.flags.writeable = False
    return t


def analyse(values: Array) -> Array:
    """Coefficients from values at the nodes, along the axis before the last."""
    return fftpack.dct(values, axis=-2, norm="ortho") * math.sqrt(math.pi / values.shape[-2])


def synthesise(series: Array, n: int) -> Array:
    """Values at n nodes."""
    if series.shape[-2] > n:
        series = _aliased(series, n)
    return fftpack.idct(series, n=n, axis=-2, norm="ortho") * math.sqrt(n / math.pi)


def _aliased(series: Array, n: int) -> Array:
    """The n terms with the same values at the nodes, where T[2n ± k] = −T[k] and T[n] = 0."""
    *parts, rows, members = series.shape
    plain = np.zeros((*parts, rows + -rows % (4 * n), members), series.dtype)
    plain[..., :rows, :] = series * amplitudes(rows)
    halves = plain.reshape(*parts, plain.shape[-2] // (4 * n), 2, 2 * n, members).sum(axis=-4)
    folded = halves[..., 0, :, :] - halves[..., 1, :, :]
    folded[..., 1:n, :] -= folded[..., :n:-1, :]
    return folded[..., :n, :] / amplitudes(n)


def amplitudes(n: int) -> Array:
    """The column c with p[k] = c[k]·T[k]."""
    column = np.empty((n, 1))
    column[:1], column[1:] = math.sqrt(1 / math.pi), math.sqrt(2 / math.pi)
    return column
