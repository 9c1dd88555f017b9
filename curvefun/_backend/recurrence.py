"""Orthonormal polynomials in one variable, from their three-term recurrence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, eigvalsh_tridiagonal, lapack

from .._checks import Array

# In this many steps no value grows from where it is held to overflow.
RESCALE_EVERY = 8
# A table of so many points and rows stays in the cache, and is large enough for BLAS.
_BLOCK_POINTS, _BLOCK_ROWS = 4_096, 32
# Without a table, five vectors of this many points do.
_CACHED_POINTS = 12_288


class Recurrence(NamedTuple):
    """t·p[k] = b[k−1]·p[k−1] + a[k]·p[k] + b[k]·p[k+1], starting from the constant p[0]."""

    a: Array
    b: Array
    first: float

    def times_t(self, coefficients: Array) -> Array:
        """The coefficients, along axis 0, of t times a series. They are one longer."""
        n = len(coefficients)
        a, b = self.a[:n, None], self.b[:n, None]
        product = np.zeros((n + 1, coefficients.shape[1]), dtype=coefficients.dtype)
        product[1:] = b * coefficients
        product[:n] += a * coefficients
        product[: n - 1] += b[:-1] * coefficients[1:]
        return product

    def walk(
        self, n: int, t: Array, order: int = 0, log_scale: Array | None = None
    ) -> Iterator[Array]:
        """Yield e^log_scale·p[k](t) for k < n, with its derivatives up to `order` on axis 0.

        Far out on an unbounded domain the scale underflows and p[k] overflows, though their
        product is modest. So the binary exponent is carried apart.
        """
        previous, current = np.zeros((2, order + 1, len(t)))
        current[0] = self.first
        exponent = np.zeros(len(t), dtype=np.int32)
        if log_scale is not None:
            exponent += np.floor(log_scale / math.log(2)).astype(np.int32)
            current[0] *= np.exp(log_scale - exponent * math.log(2))
        counts = np.arange(1.0, order + 1)[:, None]
        for k in range(n):
            yield current if log_scale is None else np.ldexp(current, exponent)
            if k + 1 < n:
                following = (t - self.a[k]) * current - self.b[k - 1] * previous
                if order:
                    following[1:] += counts * current[:-1]
                previous, current = current, following / self.b[k]
            if log_scale is not None and k % RESCALE_EVERY == 0:
                previous, current, shift = _rescaled(previous, current)
                exponent += shift

    def table(self, n: int, t: Array, order: int = 0, log_scale: Array | None = None) -> Array:
        """All that `walk` yields, with shape (order + 1, n, len(t))."""
        values = np.empty((order + 1, n, len(t)))
        for k, row in enumerate(self.walk(n, t, order, log_scale)):
            values[:, k] = row
        return values

    def short_table(self, n: int, t: Array) -> Array:
        """p[k](t) for k < n, with shape (len(t), n), as one banded triangular solve.

        For a few hundred points that is ten times as quick as a step of `walk` for each row.
        """
        band, starts = np.zeros((len(t), n, 3)), np.zeros((len(t), n))
        band[:, 0, 0], starts[:, 0] = 1, self.first
        band[:, 1:, 0] = self.b[: n - 1]
        band[:, :-1, 1] = self.a[: n - 1] - t[:, None]
        band[:, :-2, 2] = self.b[: max(n - 2, 0)]
        values, _ = lapack.dtbtrs(band.reshape(-1, 3).T, starts.reshape(-1, 1), uplo="L")
        return values.reshape(len(t), n)

    def evaluate(self, coefficients: Array, t: Array) -> Array:
        """Series with coefficients (n, members), at t, with shape (len(t), members)."""
        real = np.ascontiguousarray(coefficients).view(float)
        values = np.zeros((len(t), real.shape[1]))
        for start in range(0, len(t), _BLOCK_POINTS):
            points = slice(start, start + _BLOCK_POINTS)
            rows = self.walk(len(real), t[points])
            for first in range(0, len(real), _BLOCK_ROWS):
                block = np.concatenate(list(islice(rows, _BLOCK_ROWS)))
                values[points] += block.T @ real[first : first + _BLOCK_ROWS]
        return values.view(coefficients.dtype)

    def moments(self, n: int, t: Array, masses: Array) -> Array:
        """Σᵢ masses[i]·p[k](t[i]) for k < n, with shape (n, members): the transpose of `evaluate`.

        The cost is n·len(t), so the steps are made cheap. With p[k] = s[k]·q[k] and
        s[k+1] = −s[k−1]·b[k−1]/b[k], each is q[k+1] = q[k−1] + g[k]·(t − a[k])·q[k], in place.
        """
        b, scales = self.b[:n], np.ones(n + 1)
        for parity in (0, 1):
            scales[2 + parity :: 2] = np.cumprod((-b[:-1] / b[1:])[parity::2])
        gains = scales[:-1] / (b * scales[1:])
        steps = list(zip(gains.tolist(), (-gains * self.a[:n]).tolist(), strict=True))
        real = np.ascontiguousarray(masses).view(float)
        sums = np.zeros((n, real.shape[1]))
        for start in range(0, len(t), _CACHED_POINTS):
            points, weights = (each[start : start + _CACHED_POINTS] for each in (t, real))
            count = len(points)
            previous, current, product = np.zeros(count), np.full(count, self.first), points.copy()
            for row, (gain, shift) in zip(sums, steps, strict=True):
                row += np.dot(current, weights)
                blas.daxpy(np.multiply(points, current, product), previous, count, gain)
                if shift:
                    blas.daxpy(current, previous, count, shift)
                previous, current = current, previous
        return (sums * scales[:-1, None]).view(masses.dtype)

    def gauss(self, n: int) -> tuple[Array, Array]:
        """The n Gauss nodes, and the logarithms of their weights."""
        t = eigvalsh_tridiagonal(self.a[:n], self.b[: n - 1]) if n > 1 else self.a[:1].copy()
        previous, current = np.zeros((2, 2, n))
        current[0] = self.first
        squares, exponent = np.zeros((2, n)), np.zeros(n)
        for k in range(n):
            squares += current[0] * current
            following = (t - self.a[k]) * current - self.b[k - 1] * previous
            following[1] += current[0]
            previous, current = current, following / self.b[k]
            if k % RESCALE_EVERY == 0:
                previous, current, shift = _rescaled(previous, current)
                squares, exponent = np.ldexp(squares, -2 * shift), exponent + shift
        # One Newton step, which the weight follows to first order: 1/weight = Σ p[k]².
        newton = current[0] / current[1]
        return t - newton, -np.log(squares[0] - 2 * newton * squares[1]) - exponent * math.log(4)


def _rescaled(previous: Array, current: Array) -> tuple[Array, Array, Array]:
    shift = np.maximum(np.frexp(np.abs(previous[0]) + np.abs(current[0]))[1] - 64, 0)
    return np.ldexp(previous, -shift), np.ldexp(current, -shift), shift


def multiply(source: Recurrence, series: Array, target: Recurrence, factor: Array) -> Array:
    """The product of a series in `source` and a `factor` in `target`, as a series in `target`.

    This is Clenshaw's sum, with the Jacobi matrix of `target` in place of t.
    """
    members = max(series.shape[1], factor.shape[1])
    later = np.zeros((0, members))
    latest = np.zeros((len(factor), members)) + series[-1] * factor
    for k in range(len(series) - 2, -1, -1):
        latest = latest / source.b[k]
        total = target.times_t(latest)
        total[:-1] -= source.a[k] * latest
        total[: len(later)] -= source.b[k] * later
        total[: len(factor)] += series[k] * factor
        later, latest = latest, total
    return source.first * latest


def convert(source: Recurrence, series: Array, target: Recurrence) -> Array:
    """The same polynomials, expanded in `target`."""
    return multiply(source, series, target, np.array([[1 / target.first]]))
