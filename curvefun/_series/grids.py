"""Quadrature grids that turn samples on each branch into orthonormal coefficients.

Values have the shape (branches, nodes, members), and coefficients (parts, rows, members).
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from .._backend import chebyshev, chebyshev_pair
from .._backend.chopping import norm
from .._backend.classical import Classical
from .._backend.space import Space, lengths, padded, stacked
from .._checks import EPS, Array, Sampler
from .._geometry.factors import distances
from .._geometry.points import on_branches
from .series import PairEvaluator, Series, join

# f is not sampled where its share is multiplied by less than 1e-150: it could overflow there.
LOG_NEGLIGIBLE = math.log(1e-150)
_PROBES = 1024


class Points:
    """Abscissae, on every branch. `root_weights` is None where errors are measured pointwise."""

    def __init__(self, space: Space, x: Array, root_weights: Array | None = None) -> None:
        self.space, self.x, self.root_weights = space, x, root_weights
        self.y = space.geometry.y(x)
        self.scaled_y = (self.y / space.geometry.y_scale)[:, None]

    def sample(self, sampler: Sampler) -> Array:
        signs = self.space.geometry.signs
        values = sampler(*on_branches(self.x, self.y, signs))
        return values.reshape(len(signs), len(self.x), values.shape[1])

    def size(self, values: Array) -> Array:
        if self.root_weights is None:
            return np.abs(values).max(axis=(0, 1))
        return norm(values * self.root_weights[:, None], (0, 1))

    def noise(self, values: Array) -> Array:
        """What rounding does to the samples, directly and through x."""
        gaps = np.maximum(np.abs(np.diff(self.x)), 1e-300)
        reach = np.maximum(np.abs(self.x[1:]), self.space.geometry.unit)
        effect = np.abs(values)
        effect[:, 1:] += (
            np.abs(np.diff(values, axis=1)) * np.minimum(reach / gaps, 1 / EPS)[:, None]
        )
        return EPS * self.size(effect)


def probes(space: Space) -> Points:
    """Points off every grid: evenly spread, and close to the ends and to narrow necks."""
    geometry = space.geometry
    u = (np.arange(_PROBES) + 0.381966) / _PROBES
    if geometry.bounded:
        near = 10.0 ** -np.arange(3.1, 13, 1.5)
        spots = [-1 + near, 1 - near]
        for root in geometry.factored.roots:
            t = geometry.t(root.x)
            if abs(t) < 1 and distances([root], root.x)[0] < 0.01 * geometry.unit:
                spots += [t - near, t + near]
        return Points(space, geometry.x(np.concatenate([2 * u - 1, *spots])))
    if not geometry.ends:
        t, steps = 18 * u - 9, np.full(_PROBES, 18 / _PROBES)
    else:
        reach = 80 + 4 * space.geometry.weight.alpha
        t, steps = reach * u * u * (-1 if space.classical.leftward else 1), 2 * reach * u / _PROBES
    return Points(space, geometry.x(t), np.sqrt(steps * space.classical.density(t, np.abs(t))))


def _parts(values: Array) -> Array:
    """The parts of a function that are even and odd in y."""
    return (
        values if len(values) == 1 else np.stack([values[0] + values[1], values[0] - values[1]]) / 2
    )


class ChebyshevGrid(Points):
    """The fast route on a bounded domain, whatever its weight: P for the Chebyshev weight."""

    def __init__(self, space: Space, n: int) -> None:
        super().__init__(space, space.geometry.x(chebyshev.nodes(n)))
        self.n = n

    def analyse(self, values: Array) -> Array | None:
        """None where φ has so deep a zero that this route cannot find the odd part."""
        parts = _parts(values)
        even = chebyshev.analyse(parts[0])
        if not parts[1:].any():
            return np.stack([even, 0 * even][: len(parts)])
        # Dividing by y would magnify rounding beside its zeros. So s solves the normal equations
        # of y·s ≈ odd part, which only multiply by y, with the residual projected again.
        raising, rows = self.space.working_raising, self.n - self.space.modes.d
        odd, residual, previous = np.zeros_like(even[:rows]), parts[1], math.inf
        while True:
            step = raising.solve(chebyshev.analyse(self.scaled_y * residual)[:rows], True)
            odd += step
            change = np.abs(step).max()
            if change <= 1e-12 or not change < previous / 8:
                return stacked([even, odd]) if change <= 1e-9 else None
            residual = parts[1] - self.scaled_y * chebyshev.synthesise(raising.solve(odd), self.n)
            previous = change

    def _pair(self, coefficients: Array) -> Array:
        odd = [
            self.space.working_raising.solve(part[:n])
            for part, n in zip(coefficients[1:], lengths(coefficients[1:]), strict=True)
        ]
        return stacked([coefficients[0], *odd])

    def misfit(self, values: Array, _all: Array, kept: Array) -> tuple[Array, Array]:
        """The error of the kept coefficients at the nodes, and the rounding that the route adds."""
        pair = self._pair(kept)
        parts = chebyshev.synthesise(pair, self.n)
        fitted = [join(parts, sign * self.scaled_y) for sign in self.space.geometry.signs]
        return self.size(values - np.array(fitted)), EPS * chebyshev_pair.loss(self.space, pair)

    def function(self, kept: Array) -> Sampler:
        return PairEvaluator(self.space, self._pair(kept))

    def to_p(self, kept: Array) -> Array:
        return chebyshev_pair.to_p(self.space, self._pair(kept))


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
        super().__init__(space, space.geometry.x(t), None if bounded else self._roots)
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

    def analyse(self, values: Array) -> Array | None:
        parts = []
        for table, part in zip(self._tables, _parts(values) * self._roots[:, None], strict=True):
            # The rule is exact only to many roundings; projecting the residual removes them.
            first = table @ part
            parts.append(first + table @ (part - table.T @ first))
        return stacked(parts) * self._unit

    def misfit(self, _values: Array, everything: Array, kept: Array) -> tuple[Array, Array]:
        rest = norm(everything - padded(kept, self.n), (0, 1))
        # A series that is right in the mean is less so at the ends of a bounded domain.
        ends = self.space.amplitudes(np.arange(kept.shape[1])).sum() * self.space.geometry.bounded
        return rest, np.full_like(rest, EPS * ends)

    def function(self, kept: Array) -> Sampler:
        return Series(self.space, self.to_p(kept))

    def to_p(self, kept: Array) -> Array:
        return kept / self._unit
