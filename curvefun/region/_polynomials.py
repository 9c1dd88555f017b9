"""The orthonormal polynomials of the region y² ≤ φ(x).

With s the standard variable for x, σ = √φ/y_scale and t = y/√φ, they are Fₖⱼ(s)·Λₖ(t), where Λₖ is
Legendre's polynomial and Fₖⱼ = σᵏ·pⱼ(s; φ^(k+½)). Each is a polynomial in x and y, and j + k is
called its degree: for d ≤ 2 that is its total degree, and otherwise σ² adds more. Here they are
scaled to a mean square of one, so the first is 1. The factor of Λₖ in a function is its profile.
Coefficients have the shape (k, j, members), and profiles (k, points, members).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from .._backend.semiclassical import Recurrences, recurrences
from .._checks import Array
from .._geometry.geometry import Geometry
from ..weights import Jacobi

# A table is made in parts of so many numbers, and kept if the whole has at most so many (128 MB).
_PART_ENTRIES, _KEPT_ENTRIES = 2**20, 2**24
# A few arrays of so many numbers stay in the second-level cache.
_CACHED_ENTRIES = 2**14


class Size(NamedTuple):
    """How many terms a series has along s, and across it in t."""

    along: int
    across: int


class Family(NamedTuple):
    """The functions σᵐ·pⱼ(s) for j < length, with one weight for the p of each m in `powers`."""

    a: Array
    b: Array
    log_mass: Array
    powers: Array

    @property
    def length(self) -> int:
        return int(self.a.shape[1])

    def take(self, which: slice) -> Family:
        """Some of the powers."""
        return Family(*(field[which] for field in self))

    def tabulate(self, s: Array, sigma: Array, order: int = 0, scale: Any = 1.0) -> Array:
        """scale·σᵐ·p, and with order 1 also scale·σᵐ·p′, in the shape (order + 1, m, j, points).

        It runs on qⱼ = pⱼ/γⱼ, for which qⱼ₊₁ = slopeⱼ·(s − aⱼ)·qⱼ − qⱼ₋₁ takes two operations.
        """
        a, b = self.a.T[:-1], self.b.T[:-1]
        gamma = np.ones(self.a.T.shape)
        gamma[2:] = b[:-1] / b[1:]
        for parity in (0, 1):
            gamma[parity::2] = gamma[parity::2].cumprod(axis=0)
        slopes = gamma[:-1] / (b * gamma[1:])
        table = np.empty((order + 1, self.length, len(self.powers), len(s)))
        values = table[0]
        values[0] = np.exp(xlogy(self.powers[:, None], sigma) - self.log_mass[:, None] / 2) * scale
        # Each row holds its own linear factor, until the recurrence reaches it.
        lines = np.stack([slopes.ravel(), -(slopes * a).ravel()], axis=1)
        np.matmul(lines, np.array([s, s**0]), out=values[1:].reshape(-1, len(s)))
        table[1:, 0] = 0
        for j in range(self.length - 1):
            if order:
                following = np.multiply(values[j + 1], table[1, j], out=table[1, j + 1])
                following += slopes[j, :, None] * values[j]
            values[j + 1] *= values[j]
            if j:
                table[:, j + 1] -= table[:, j - 1]
        table *= gamma[..., None]
        return table.transpose(0, 2, 1, 3)


def orthonormal_family(shape: Geometry, size: Size, ks: Array) -> Family:
    """Fₖⱼ for these k, of a series of this size."""
    a, b, log_mass = _recurrences(shape, *map(_staged, size), Jacobi())
    return Family(a[ks + 1, : size.along], b[ks + 1, : size.along], log_mass[ks + 1], ks)


def galerkin_family(shape: Geometry, size: Size, ms: Array, length: int, weight: Jacobi) -> Family:
    """σᵐ·pⱼ(s; φ^(m−½)·weight) for j < length, for which Galerkin's matrices are banded."""
    a, b, log_mass = _recurrences(shape, *map(_staged, size), weight)
    return Family(a[ms, :length], b[ms, :length], log_mass[ms], ms)


def _staged(count: int) -> int:
    """Rounded up to one of four stages in each octave, so that like sizes share recurrences."""
    step = 2 ** max(int(count).bit_length() - 3, 2)
    return step * math.ceil(count / step)


@lru_cache(maxsize=32)
def _recurrences(shape: Geometry, length: int, last: int, weight: Jacobi) -> Recurrences:
    """Row m is for φ^(m−½). A multiple zero makes φ^(−½) no weight, and then φ^½ stands in."""
    powers = np.arange(last + 1) - 0.5
    powers[0] += bool(shape.singular_points)
    a, b, log_mass = recurrences(shape, powers, length, weight)
    return Recurrences(a, b, log_mass - log_mass[1])


class Table:
    """A family at fixed points, with the transforms between coefficients and profiles."""

    def __init__(self, family: Family, s: Array, sigma: Array, scale: Any = 1.0) -> None:
        self.family, self._s, self._sigma, self._scale = family, s, sigma, scale
        self._kept: list[tuple[slice, Array]] = []

    def parts(self, order: int = 0) -> Iterator[tuple[slice, Array]]:
        """`Family.tabulate` for a few powers at a time, so that memory stays bounded."""
        if self._kept and len(self._kept[0][1]) > order:
            yield from self._kept
            return
        count, entries = len(self.family.powers), self.family.length * len(self._s)
        step, kept = max(_PART_ENTRIES // entries, 1), []
        for which in (slice(start, start + step) for start in range(0, count, step)):
            family = self.family.take(which)
            part = which, family.tabulate(self._s, self._sigma, order, self._scale)
            if (order + 1) * count * entries <= _KEPT_ENTRIES:
                kept.append(part)
            yield part
        self._kept = kept

    def batches(self, js: slice) -> Iterator[tuple[slice, Array]]:
        """Values and slopes for these j, in parts that fit the processor's cache."""
        for which, table in self.parts(1):
            chosen = table[:, :, js]
            step = max(_CACHED_ENTRIES // chosen[0, 0].size, 1)
            for start in range(0, chosen.shape[1], step):
                batch = chosen[:, start : start + step]
                yield slice(which.start + start, which.start + start + batch.shape[1]), batch

    def synthesise(self, coefficients: Array, order: int = 0, js: slice = slice(None)) -> Array:
        """Σ coefficient·σᵐ·pⱼ at each point, or with order 1 the same of σᵐ·pⱼ′, for j in `js`."""
        return _joined(
            real_product(table[order, :, js].transpose(0, 2, 1), coefficients[which])
            for which, table in self.parts(order)
        )

    def analyse(self, profiles: Array, order: int = 0, js: slice = slice(None)) -> Array:
        """The transpose of `synthesise`. The profiles must include the weights of a rule."""
        return _joined(
            real_product(table[order, :, js], profiles[which]) for which, table in self.parts(order)
        )


def _joined(parts: Iterator[Array]) -> Array:
    arrays = list(parts)
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def real_product(real: Array, other: Array) -> Array:
    """real @ other, with no complex copy of the first."""
    return (real @ np.ascontiguousarray(other).view(float)).view(other.dtype)


def legendre(count: int, t: Array, square: Array | float = 1.0) -> Array:
    """rᵏ·Λₖ(t/r) for k < count, where r² = `square` may have either sign: (k, points)."""
    rows = np.zeros((count + 1, len(t)))
    rows[0] = 1
    for k in range(count - 1):
        rows[k + 1] = ((2 * k + 1) * t * rows[k] - k * square * rows[k - 1]) / (k + 1)
    return rows[:-1] * legendre_peaks(np.arange(count))[:, None]


def legendre_peaks(ks: Array) -> Array:
    """Λₖ(1), which is its largest value."""
    return np.sqrt(2 * ks + 1)


def factors(eta: Array, square: Array, count: int) -> tuple[Array, Array]:
    """r and Λ such that rᵏ·Λ[k] = σᵏ·Λₖ(η/σ), at points where σ² = `square`.

    Inside the region r is σ. This form also holds where σ = 0, and outside.
    """
    r = np.maximum(np.sqrt(np.abs(square)), np.abs(eta))
    divisor = np.where(r == 0, 1, r)
    return r, legendre(count, eta / divisor, square / divisor / divisor)


def modes(degree: int) -> tuple[Array, Array]:
    """The degree n and the degree k in y of each polynomial, in their public order."""
    n, k = np.tril_indices(degree + 1)
    return n, k


def vandermonde(shape: Geometry, degree: int, x: Array, y: Array) -> Array:
    """The polynomials up to this degree, at flat arrays of points: (points, modes)."""
    s, square = shape.t(x), shape.factored(x) / shape.y_scale**2
    r, across = factors(y / shape.y_scale, square, degree + 1)
    values = np.empty((len(x), (degree + 1) * (degree + 2) // 2))
    family = orthonormal_family(shape, Size(degree + 1, degree + 1), np.arange(degree + 1))
    for k in range(degree + 1):
        n = np.arange(k, degree + 1)
        a, b, log_mass, powers = family.take(slice(k, k + 1))
        rows = Family(a[:, : len(n)], b[:, : len(n)], log_mass, powers)
        values[:, n * (n + 1) // 2 + k] = (rows.tabulate(s, r)[0, 0] * across[k]).T
    return values
