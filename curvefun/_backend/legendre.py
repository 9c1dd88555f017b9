"""Chebyshev to Legendre coefficients and back, in O(n log n) operations.

Either way, entry (i, j) of the matrix is a function of j − i times a function of j + i (Alpert
and Rokhlin, 1991). The second is smooth, so over a block of columns it has low rank, and the
product becomes a few convolutions (after Townsend, Webb and Olver, 2018). Blocks double in
width, so that the rounding of the large early coefficients stays out of the small late ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._checks import Array
from .chebyshev import amplitudes, nodes

# Up to this many terms the whole matrix is kept. Up to twice the next, it is made for each call.
_KEPT, _DIRECT = 256, 384
# Interpolation over [J, 2J] of a function that is singular at 0 gains a factor 3 + √8 a point.
_RANK = 22


def to_legendre(series: Array) -> Array:
    """Orthonormal Legendre coefficients from orthonormal Chebyshev ones, (n, members)."""
    return _applied(_to_legendre, series)


def to_chebyshev(series: Array) -> Array:
    """The inverse of `to_legendre`."""
    return _applied(_to_chebyshev, series)


def _applied(transform: Callable[[Array], Array], series: Array) -> Array:
    """A transform, by its stored matrix if the series is short."""
    n = len(series)
    if n > _KEPT:
        return transform(series)
    return (_matrix(transform)[:n, :n] @ np.ascontiguousarray(series).view(float)).view(
        series.dtype
    )


@cache
def _matrix(transform: Callable[[Array], Array]) -> Array:
    """It is upper triangular, so its leading block serves a shorter series."""
    return transform(np.eye(_KEPT))


def _to_legendre(series: Array) -> Array:
    """The product with Alpert and Rokhlin's matrix, whose first column stands apart."""
    n = len(series)
    k = np.arange(n, dtype=float)[:, None]
    gaps = np.arange(1.0, n // 2 + 1)
    toeplitz = np.append(math.sqrt(math.pi), -_gamma_ratio(gaps - 1) / (2 * gaps))
    plain = series * amplitudes(n)
    result = _product(toeplitz, lambda q: _gamma_ratio(np.abs(q - 0.5)) / (2 * q + 1), k * plain)
    result *= np.sqrt(k + 0.5)
    result[:1] += math.sqrt(2) * plain[:1]
    return result


def _to_chebyshev(series: Array) -> Array:
    n = len(series)
    plain = series * np.sqrt(np.arange(n) + 0.5)[:, None]
    return _product(_gamma_ratio(np.arange(n // 2 + 1.0)), _gamma_ratio, plain) * amplitudes(n)


def _gamma_ratio(z: Array) -> Array:
    """Γ(z + ½)/Γ(z + 1), to full relative accuracy. Small z must be multiples of ½."""
    w = z + 0.25
    v = 1 / (w * w)
    series = 1 + v * (-1 / 64 + v * (21 / 8192 + v * (-671 / 524288 + v * (180323 / 134217728))))
    ratio = series / np.sqrt(w)
    small = z < len(_SMALL_RATIOS) / 2
    ratio[small] = _SMALL_RATIOS[(2 * z[small]).astype(int)]
    return ratio


_SMALL_RATIOS = np.array(
    [
        ratio
        for n in range(32)
        for ratio in (
            math.comb(2 * n, n) / 4**n * math.sqrt(math.pi),
            2 * 4**n / ((2 * n + 1) * math.comb(2 * n, n)) / math.sqrt(math.pi),
        )
    ]
)


def _product(toeplitz: Array, hankel: Callable[[Array], Array], series: Array) -> Array:
    """Row i is the sum of toeplitz[(j − i)/2]·hankel((j + i)/2)·series[j] over even j − i ≥ 0."""
    real = np.ascontiguousarray(series).view(float)
    result = np.zeros_like(real)
    for parity in range(min(2, len(real))):
        terms, sums = real[parity::2], result[parity::2]
        n = min(len(terms), _DIRECT)
        upper = sliding_window_view(np.append(np.zeros(n - 1), toeplitz[:n]), n)[::-1]
        sums[:n] = (
            upper * sliding_window_view(hankel(np.arange(2.0 * n - 1) + parity), n)
        ) @ terms[:n]
        while n < len(terms):
            stop = min(2 * n, len(terms))
            sums[:stop] += _block(toeplitz, hankel, parity, terms[n:stop], n)
            n = stop
    return result.view(series.dtype)


def _block(
    toeplitz: Array, hankel: Callable[[Array], Array], parity: int, terms: Array, start: int
) -> Array:
    """What the columns from `start` on add to each row."""
    width, stop = len(terms), start + len(terms)
    points = nodes(_RANK)
    gaps = (2 * np.arange(width) + 1) / width - 1 - points[:, None]
    lagrange = (np.sqrt(1 - points**2) * (-1.0) ** np.arange(_RANK))[:, None] / gaps
    lagrange /= lagrange.sum(axis=0)
    length = fft.next_fast_len(stop + width, real=True)
    kernel = fft.rfft(toeplitz[:stop], length)
    rows, reversed_terms = np.arange(stop, dtype=float) + parity, terms[::-1].T
    total = np.zeros((terms.shape[1], stop))
    for column, weights in zip(start - 0.5 + width * (points + 1) / 2, lagrange, strict=True):
        spectrum = fft.rfft(reversed_terms * weights[::-1], length) * kernel
        total += fft.irfft(spectrum, length)[:, stop - 1 :: -1] * hankel(rows + column)
    return total.T
