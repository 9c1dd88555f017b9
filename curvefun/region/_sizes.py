"""How large a series must be. Its last two bands of terms, in each direction, tell."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import EPS, TINY, Array
from ._grids import Grid
from ._polynomials import Size, legendre_peaks

# The most terms in one direction, and in all. Degree 200 in both fits, with a band to spare.
MAX_LENGTH, MAX_TERMS = 400, 232**2
# No series within those limits has a higher degree.
MAX_DEGREE = 600
SMALLEST = Size(16, 16)
# Terms that level off below this share of a function's size are its rounding errors.
NOISE = 1e-11
# They have levelled off if a band is this much of the one before: true decay to NOISE is steeper.
_LEVEL = 0.4
# No less than this share of the last band is taken to follow, as a slower decay may lie under it.
_STEEPEST = 0.1
# Slower decay than this from band to band is not told from none.
_SLOWEST = 0.9
# Decay like a power falls behind a geometric one, by less than this factor in its sum.
_SAFETY = 3
# One step multiplies a length by at least and at most so much.
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 2.0


def band(length: int) -> int:
    """An eighth of the terms. It is even and at least 4, as symmetry may leave 3 in 4 zero."""
    return max(4, length // 16 * 2)


class Tails(NamedTuple):
    """Bounds on the values of the last band and of the one before, as (direction, members)."""

    size: Size
    last: Array
    before: Array
    height: Array  # of the whole function

    @property
    def _decay(self) -> Array:
        return np.clip(self.last / np.maximum(self.before, TINY), EPS, _SLOWEST)

    @property
    def _is_noise(self) -> Array:
        return (self.last <= NOISE * self.height) & (self._decay > _LEVEL)

    @property
    def _remainders(self) -> Array:
        """The sum of the bands that were left out."""
        factor = np.maximum(_SAFETY * self._decay / (1 - self._decay), _STEEPEST)
        return self.last * np.where(self._is_noise, 1, factor)

    @property
    def error(self) -> Array:
        return self._remainders.sum(axis=0) + EPS * sum(self.size) * self.height

    def wanted(self, goal: Array | float) -> Size:
        """The size at which the error in each direction should reach the goal, or be noise."""
        excess = np.maximum(self._remainders / np.maximum(goal, TINY), 1)
        excess[self._is_noise] = 1
        bands = (np.log(excess) / -np.log(self._decay)).max(axis=1)
        # Half a band more makes it likely that the next size is the last.
        lengths = zip(self.size, bands + (bands > 0) / 2, strict=True)
        return Size(*(n + math.ceil(count * band(n)) for n, count in lengths))


def tails(grid: Grid, size: Size, ks: Array, coefficients: Array, profiles: Array) -> Tails:
    """Those of a series that was cut at `size`, from its coefficients and profiles for these k."""
    peaks = legendre_peaks(ks)

    def bound(sizes: Array, chosen: Array | bool = True) -> Array:
        return ((peaks * chosen) @ sizes.transpose(1, 0, 2)).max(axis=0)

    # Bands are counted back from the cut. The last takes in any terms beyond it.
    table, sizes = grid.table(ks), np.abs(profiles)
    j, k = (n - band(n) for n in size)
    j_bands = slice(j, None), slice(j - band(size.along), j)
    k_bands = ks >= k, (ks >= k - band(size.across)) & (ks < k)
    last, before = (
        np.array(
            [bound(np.abs(table.synthesise(coefficients[:, js], js=js))), bound(sizes, chosen)]
        )
        for js, chosen in zip(j_bands, k_bands, strict=True)
    )
    # No profile exceeds the largest value, and the largest is seldom far below it.
    height = sizes.max(axis=0).max(axis=0)
    return Tails(size, last, before, height)


def within_limits(size: Size, most: int = MAX_TERMS) -> Size:
    """The size, reduced in proportion if need be."""
    along, across = (
        min(max(n, least), MAX_LENGTH) for n, least in zip(size, SMALLEST, strict=True)
    )
    share = min(1, math.sqrt(most / (along * across)))
    return Size(int(along * share), int(across * share))


def grown(size: Size, wanted: Size, most: int = MAX_TERMS) -> Size | None:
    """The next size to try on the way to `wanted`, or None if the limits leave no room."""
    lengths = (
        n if goal <= n else math.ceil(n * min(max(goal / n, _LEAST_GROWTH), _MOST_GROWTH))
        for n, goal in zip(size, wanted, strict=True)
    )
    following = within_limits(Size(*lengths), most)
    # A limit may cut a step short. Less than a third of the least step is not worth taking.
    return following if math.prod(following) > _LEAST_GROWTH ** (1 / 3) * math.prod(size) else None


def covering(*sizes: Size) -> Size:
    """The least size within the limits that holds each of these."""
    return within_limits(Size(*map(max, zip(SMALLEST, *sizes, strict=True))))


def with_room(size: Size) -> Size:
    """A size whose last bands lie beyond this one."""
    return Size(*(n + band(n + n // 7) for n in size))
