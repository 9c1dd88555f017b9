"""The orthonormal polynomials of the region y² ≤ φ(x).

With s the standard variable for x, σ = √φ/y_scale and t = y/√φ, they are Fₖⱼ(s)·Λₖ(t), where Λₖ is
Legendre's polynomial and Fₖⱼ = σᵏ·pⱼ(s; φ^(k+½)). Each has the total degree j + k. Here they are
scaled to a mean square of one, so the first is 1. The factor of Λₖ in a function is its profile.
Coefficients have the shape (k, j, members), and profiles (k, points, members).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .._backend.semiclassical import Recurrences, recurrences
from .._checks import Array
from .._geometry.geometry import Geometry
from ..weights import Jacobi

# A table is made in parts of so many numbers, and kept if the whole has at most so many (128 MB).
_PART_ENTRIES, _KEPT_ENTRIES = 2**20, 2**24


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

    def tabulate(self, s: Array, sigma: Array, order: int = 0) -> Array:
        """σᵐ·p, and with order 1 also σᵐ·p′, in the shape (order + 1, m, j, points)."""
        table = np.empty((self.length + 1, order + 1, len(self.powers), len(s)))
        table[0] = table[-1] = 0
        table[0, 0] = np.exp(xlogy(self.powers[:, None], sigma) - self.log_mass[:, None] / 2)
        a, inverse = self.a.T[:, :, None], 1 / self.b.T[:, :, None]
        ratios = np.roll(self.b.T, 1, axis=0)[:, :, None] * inverse
        for j in range(self.length - 1):
            following = np.multiply((s - a[j]) * inverse[j], table[j], out=table[j + 1])
            following -= ratios[j] * table[j - 1]
            if order:
                following[1] += inverse[j] * table[j, 0]
        return table[:-1].transpose(1, 2, 0, 3)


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

    def __init__(self, family: Family, s: Array, sigma: Array) -> None:
        self.family, self._s, self._sigma = family, s, sigma
        self._kept: list[tuple[slice, Array]] = []

    def parts(self, order: int = 0) -> Iterator[tuple[slice, Array]]:
        """`Family.tabulate` for a few powers at a time, so that memory stays bounded."""
        if self._kept and len(self._kept[0][1]) > order:
            yield from self._kept
            return
        count, entries = len(self.family.powers), self.family.length * len(self._s)
        step, kept = max(_PART_ENTRIES // entries, 1), []
        for which in (slice(start, start + step) for start in range(0, count, step)):
            part = which, self.family.take(which).tabulate(self._s, self._sigma, order)
            if (order + 1) * count * entries <= _KEPT_ENTRIES:
                kept.append(part)
            yield part
        self._kept = kept

    def synthesise(self, coefficients: Array, order: int = 0, js: slice = slice(None)) -> Array:
        """Σ coefficient·σᵐ·pⱼ over `js` at each point, or with order 1 the same sum of σᵐ·pⱼ′."""
        return np.concatenate(
            [
                real_product(table[order, :, js].transpose(0, 2, 1), coefficients[which, js])
                for which, table in self.parts(order)
            ]
        )

    def analyse(self, profiles: Array, order: int = 0) -> Array:
        """The transpose of `synthesise`. The profiles must include the weights of a rule."""
        return np.concatenate(
            [real_product(table[order], profiles[which]) for which, table in self.parts(order)]
        )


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
    """The total degree n and the degree k in y of each polynomial, in their public order."""
    n, k = np.tril_indices(degree + 1)
    return n, k


def vandermonde(shape: Geometry, degree: int, x: Array, y: Array) -> Array:
    """The polynomials up to this total degree, at flat arrays of points: (points, modes)."""
    s, square = shape.t(x), shape.factored(x) / shape.y_scale**2
    r, across = factors(y / shape.y_scale, square, degree + 1)
    values = np.empty((len(x), (degree + 1) * (degree + 2) // 2))
    family = orthonormal_family(shape, Size(degree + 1, degree + 1), np.arange(degree + 1))
    for k in range(degree + 1):
        n = np.arange(k, degree + 1)
        rows = Family(family.a[k : k + 1, : len(n)], *family.take(slice(k, k + 1))[1:])
        values[:, n * (n + 1) // 2 + k] = (rows.tabulate(s, r)[0, 0] * across[k]).T
    return values
