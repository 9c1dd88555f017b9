"""The paper's index map ℓ(n, k), and the band of C that follows from it."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from .._checks import Array


@dataclass(frozen=True)
class Modes:
    """The order of the Y[n, k] on a curve yᵐ = φ with φ of degree d.

    For m ≤ 2 each Y is a polynomial in x (part 0) or y times one (part 1). A *row* is a degree
    in x within a part. For m > 2 the Y have no parts, rows or band.
    """

    m: int
    d: int

    @property
    def block(self) -> int:
        """How many modes each high degree has."""
        return max(self.m, self.d)

    @property
    def is_identity(self) -> bool:
        """Whether Y = P."""
        return self.m <= 2 and self.d <= self.m + 1

    def size(self, degree: int) -> int:
        """How many modes have n ≤ degree."""
        ramp = min(degree + 1, self.block)
        return ramp * (ramp + 1) // 2 + (degree + 1 - ramp) * self.block

    def highest_degree(self, count: int) -> int:
        """The highest degree up to which there are at most `count` modes."""
        return bisect_right(range(count), count, key=self.size) - 1

    def index(self, degree: Array, k: Array) -> Array:
        """The paper's ℓ(n, k), the place of a mode (eq:ldef)."""
        ramp = np.minimum(degree, self.block)
        return ramp * (ramp + 1) // 2 + (degree - ramp) * self.block + k - 1

    def labels(self, degree: int, start: int = 0) -> tuple[Array, Array]:
        """(n, k) of each mode with start ≤ n ≤ degree."""
        degrees = np.arange(start, degree + 1)
        counts = np.minimum(degrees + 1, self.block)
        n = np.repeat(degrees, counts)
        return n, np.arange(1, len(n) + 1) - np.repeat(np.cumsum(counts) - counts, counts)

    def y_powers(self, n: Array, k: Array) -> Array:
        """The power of y in each mode's newest monomial."""
        return k - 1 + (np.maximum(n + 1 - self.d, 0) if self.d >= self.m else 0)

    def is_odd(self, n: Array, k: Array) -> Array:
        """Which modes change sign from one branch to the other."""
        return (self.y_powers(n, k) % 2 == 1) & (self.m % 2 == 0)

    def newest(self, n: Array, k: Array) -> tuple[Array, Array]:
        """The part and the row of each mode's newest monomial, once yᵐ is replaced by φ."""
        if self.is_identity:
            return self.from_p_index(self.index(n, k))
        power = self.y_powers(n, k)
        return power % self.m, n - power + self.d * (power // self.m)

    def p_index(self, part: Array | int, row: Array) -> Array:
        """The place in the paper's order of the P basis."""
        return row if self.m == 1 else np.maximum(2 * row - 1 + 3 * part, 0)

    def from_p_index(self, index: Array) -> tuple[Array, Array]:
        """The part and the row of each place in the paper's order."""
        if self.m == 1:
            return 0 * index, index
        part = ((index % 2 == 0) & (index > 0)).astype(int)
        return part, (index + 1 - 3 * part) // 2

    def band(self, degree: int, start: int = 0) -> tuple[Array, Array, Array]:
        """The part, first row and last row of each column of C with start ≤ n ≤ degree.

        A column is orthogonal to the rows that earlier monomials span, and reaches no further
        than the highest of the monomials so far.
        """
        n, k = self.labels(degree + 2, max(start - 2, 0))
        part, row = self.newest(n, k)
        first, last = row.copy(), row.copy()
        for own in (part == 0, part == 1):
            first[own] = np.minimum.accumulate(row[own][::-1])[::-1]
            last[own] = np.maximum.accumulate(row[own])
        wanted = (start <= n) & (n <= degree)
        return part[wanted], first[wanted], last[wanted]

    def rows(self, degree: int) -> int:
        """How many rows, in the longer part, the modes up to `degree` touch."""
        return int(self.band(degree, max(degree - 1, 0))[2].max()) + 1

    def spanning_degree(self, lengths: list[int]) -> int:
        """The least degree whose modes span the first `lengths[part]` rows of each part."""
        m, d = self.m, self.d
        # xᵈ is the lower power yᵐ, so the dearest row of a part is among its last d.
        needed = [
            part + (row if d < m else row % d + m * (row // d))
            for part, length in enumerate(lengths)
            for row in range(max(length - d, 0), length)
        ]
        return int(max(needed, default=0))

    def rule_order(self, degree: int) -> int:
        """The order of the rule that integrates every polynomial in x and y of this degree."""
        if self.m > 2:
            return (degree + 1) // 2 + 1
        # Odd powers of y cancel between the branches, and each yᵐ has the degree d in x.
        return max(degree, degree // self.m * self.d + degree % self.m) // 2 + 1

    def parents(self, n: Array, k: Array) -> tuple[Array, Array]:
        """The mode that each one is made from, and whether by y or by x.

        For d > m this is the paper's x sequence. From the first full block on, d < m needs no new
        power of y. For d = m a new power of x would bring in the last monomial too soon.
        """
        count = np.minimum(n + 1, self.block)
        by_y = k == count
        parent_k = np.where(by_y, np.minimum(n, self.block), k + (n >= self.block))
        if self.d <= self.m:
            parent_k = np.where(n >= self.block, k, parent_k)
            by_y = np.where(n >= self.block, self.d == self.m, by_y)
        return self.index(n - 1, parent_k), by_y
