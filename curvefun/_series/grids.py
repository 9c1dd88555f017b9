"""Quadrature grids that turn samples on each branch into orthonormal coefficients.

Values have the shape (branches, nodes, members), and coefficients (parts, rows, members).
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._backend import chebyshev, chebyshev_pair, transforms
from .._backend.chopping import norm, stacked
from .._backend.classical import Classical
from .._backend.space import Space, padded
from .._backend.summation import polynomials_at
from .._checks import EPS, TINY, Array, Sampler
from .._geometry.points import on_branches
from .series import PairEvaluator, Series

# f is not sampled where its share is multiplied by less than 1e-150: it could overflow there.
LOG_NEGLIGIBLE = math.log(1e-150)
# So many probes catch a bump of a thousandth of the domain, which the first grids could miss.
_PROBES = 1024
# Their places as shares of a bounded domain. The golden offset keeps them off every grid.
_SHARES = (np.arange(_PROBES) + 0.381966) / _PROBES
# Further probes lie at these distances in t from ends and necks, where layers hide.
_NEAR = 10.0 ** -np.arange(3.1, 13, 1.5)
_COMMON_PROBES = np.concatenate([2 * _SHARES - 1, -1 + _NEAR, 1 - _NEAR])
# The probes and the first grid are kept for so many curves, since every function needs them.
_RECENT_CURVES = 8
# A smaller grid would be hardly quicker, and would often have to be doubled.
FIRST_GRID = 256
# Tables of Chebyshev polynomials come in steps. A longer one would not repay its making.
_TABLE_STEP, _LONGEST_TABLE = 32, 96
# A neck narrower than this share of the domain gets checks of its own.
_NARROW_NECK = 0.01


class SeriesSampler:
    """A sampler that is made of series, and so has a quicker way to sample whole sets of points."""

    def on(self, points: Points) -> Array:
        """What `points.sample` gives, on a bounded domain."""
        raise NotImplementedError


class Points:
    """Abscissae, on every branch. `root_weights` is None where errors are measured pointwise."""

    _longest_table = _LONGEST_TABLE

    def __init__(self, space: Space, x: Array, root_weights: Array | None = None) -> None:
        self.space, self.x, self.root_weights = space, x, root_weights
        self.y = space.geometry.y(x)
        self.scaled_y = (self.y / space.geometry.y_scale)[:, None]
        self.on_branches = on_branches(x, self.y, space.geometry.signs)
        for shared in (x, self.y, *self.on_branches):
            shared.flags.writeable = False

    def sample(self, sampler: Sampler) -> Array:
        """Values with shape (branches, points, members)."""
        if isinstance(sampler, SeriesSampler) and self.space.geometry.bounded:
            return sampler.on(self)
        values = sampler(*self.on_branches)
        return values.reshape(len(self.space.geometry.signs), len(self.x), values.shape[1])

    def values(self, f: Series) -> Array:
        """f on each branch. If it holds no y, one array stands for both."""
        if f.pair_is_accurate:
            return self.summed(f.pair[: 1 + f.has_y])
        return self.joined(f.parts(self.x))

    def summed(self, pair: Array) -> Array:
        """A Chebyshev pair on each branch. A short one is a single matrix product."""
        rows, common = pair.shape[1], len(_COMMON_PROBES)
        if rows > self._longest_table or len(self.x) > 2 * _PROBES:
            return self.joined(self._long_sum(pair))
        count = rows + -rows % _TABLE_STEP
        parts = [_table(points, count)[:, :rows] @ pair for points in self._keys]
        return self.joined(parts[0] if len(self.x) <= common else np.concatenate(parts, axis=1))

    def _long_sum(self, pair: Array) -> Array:
        return PairEvaluator(self.space, pair).parts(self.x)

    @cached_property
    def _keys(self) -> list[bytes]:
        """The t that all curves on this domain have in common, and any others, for `_table`."""
        t, common = self.space.geometry.t(self.x), len(_COMMON_PROBES)
        return [part.tobytes() for part in (t[:common], t[common:]) if len(part)]

    def joined(self, parts: Any) -> Array:
        """r + ŷ·s on each branch, from the values of r and s at these points."""
        if len(parts) == 1:
            return parts[0][None]
        odd = self.scaled_y * parts[1]
        return np.array([parts[0] + odd, parts[0] - odd])

    def size(self, values: Array) -> Array:
        """Each member's largest value, or its weighted norm."""
        if self.root_weights is None:
            return np.abs(values).max(axis=(0, 1))
        return norm(values * self.root_weights[:, None], (0, 1))

    def noise(self, values: Array) -> Array:
        """What rounding does to the samples, directly and through x."""
        effect = np.abs(values)
        effect[:, 1:] += np.abs(values[:, 1:] - values[:, :-1]) * self._leverage
        return EPS * self.size(effect)

    @cached_property
    def _leverage(self) -> Array:
        """The size of x over the gap to its neighbour, as a column."""
        gaps = np.maximum(np.abs(self.x[1:] - self.x[:-1]), TINY)
        reach = np.maximum(np.abs(self.x[1:]), self.space.geometry.unit)
        return np.minimum(reach / gaps, 1 / EPS)[:, None]


@lru_cache(maxsize=2 * _RECENT_CURVES)
def _table(t: bytes, count: int) -> Array:
    """The first Chebyshev polynomials at these floats, with shape (points, count)."""
    return polynomials_at(np.frombuffer(t), count).T


@lru_cache(maxsize=_RECENT_CURVES)
def probes(space: Space) -> Points:
    """Points off every grid: evenly spread, and close to the ends and to narrow necks."""
    geometry, u = space.geometry, _SHARES
    if geometry.bounded:
        spots = [_COMMON_PROBES]
        for root in geometry.factored.roots:
            t = geometry.t(root.x)
            if abs(t) < 1 and root.distance(root.x) < _NARROW_NECK * geometry.unit:
                spots += [t - _NEAR, t + _NEAR]
        return Points(space, geometry.x(np.concatenate(spots)))
    if not geometry.ends:
        t, steps = 18 * u - 9, np.full(_PROBES, 18 / _PROBES)
    else:
        reach = 80 + 4 * space.geometry.weight.alpha
        t, steps = reach * u * u * (-1 if space.classical.leftward else 1), 2 * reach * u / _PROBES
    return Points(
        space, geometry.x(t), np.sqrt(geometry.unit * steps * space.working.density(t, np.abs(t)))
    )


class ChebyshevGrid(Points):
    """The fast route on a bounded domain, whatever its weight: P for the Chebyshev weight."""

    # Beyond, the FFT is as quick.
    _longest_table = _TABLE_STEP

    def __init__(self, space: Space, n: int) -> None:
        super().__init__(space, space.geometry.x(chebyshev.nodes(n)))
        self.n = n

    def transform(self, values: Array) -> Array | None:
        """Samples → coefficients. None where φ has so deep a zero that s cannot be found."""
        return transforms.samples_to_chebyshev(self.space, values, self.scaled_y)

    def to_pair(self, kept: Array) -> Array:
        """The pair, which `misfit`, `at` and `to_p` take."""
        return transforms.chebyshev_to_pair(self.space, kept)

    def misfit(self, values: Array, _all: Array, pair: Array) -> tuple[Array, Array]:
        """The error at the nodes, and the rounding that the route adds."""
        return self.size(values - self.summed(pair)), EPS * chebyshev_pair.loss(self.space, pair)

    def _long_sum(self, pair: Array) -> Array:
        return chebyshev.synthesise(pair, self.n)

    def at(self, points: Points, pair: Array) -> Array:
        return points.summed(pair)

    def to_p(self, pair: Array) -> Array:
        return transforms.pair_to_p(self.space, pair)


def chebyshev_grid(space: Space, n: int) -> ChebyshevGrid:
    return _first_grid(space) if n == FIRST_GRID else ChebyshevGrid(space, n)


@lru_cache(maxsize=_RECENT_CURVES)
def _first_grid(space: Space) -> ChebyshevGrid:
    return ChebyshevGrid(space, FIRST_GRID)


@lru_cache(maxsize=64)
def gauss_rule(classical: Classical, n: int) -> tuple[Array, Array]:
    return classical.recurrence(n).gauss(n)


class GaussGrid(Points):
    """Gauss quadrature for the curve's own weight. It costs n², and serves every curve."""

    def __init__(self, space: Space, n: int) -> None:
        t, log_weights = gauss_rule(space.classical, n)
        live = log_weights / 2 > LOG_NEGLIGIBLE
        t, log_roots = t[live], log_weights[live] / 2
        self._roots = np.exp(log_roots)
        bounded = space.geometry.bounded
        super().__init__(
            space,
            space.geometry.x(t),
            None if bounded else self._roots * math.sqrt(space.geometry.unit),
        )
        self.n = n
        counts = [n, n - space.modes.d][: space.m]
        self._tables = [
            space.raising.recurrence(part, rows).table(rows, t, log_scale=log_roots)[0]
            for part, rows in enumerate(counts)
        ]
        if space.m == 2:
            self._tables[1] *= self.scaled_y.T
        # In these units a coefficient compares with the function's size.
        self._unit = space.classical.recurrence(1).first if bounded else space.normaliser

    def transform(self, values: Array) -> Array | None:
        """Samples → P coefficients, as inner products (eq:mipd)."""
        parts = []
        for table, part in zip(
            self._tables, transforms.samples_to_parts(values) * self._roots[:, None], strict=True
        ):
            # The rule is exact only to many roundings; projecting the residual removes them.
            first = table @ part
            parts.append(first + table @ (part - table.T @ first))
        return stacked(parts) * self._unit

    def to_pair(self, kept: Array) -> Array:
        """This route needs no pair: the kept coefficients stand in for it."""
        return kept

    def misfit(self, _values: Array, everything: Array, kept: Array) -> tuple[Array, Array]:
        """The norm of the coefficients that were dropped, and the rounding that the route adds."""
        rest = norm(everything - padded(kept, self.n), (0, 1))
        # A series that is right in the mean is less so at the ends of a bounded domain.
        ends = self.space.amplitudes(np.arange(kept.shape[1])).sum() * self.space.geometry.bounded
        return rest, np.full_like(rest, EPS * ends)

    def at(self, points: Points, kept: Array) -> Array:
        return points.values(Series(self.space, self.to_p(kept)))

    def to_p(self, kept: Array) -> Array:
        return kept / self._unit
