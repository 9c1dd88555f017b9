"""Samples of a black box on a range of x, weighted by their noise, for fits of its branch points.

A root of φ is a *neck* (a conjugate pair), a *kink* (a double real root), or a simple real root at
an end of the domain or beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._backend import chebyshev
from .._checks import Array
from .._geometry.root_finding import Root
from .samples import Samples

# A root further than this many half-widths from a window is smooth on it.
_REACH = 4.0
# First guesses, in half-widths: the heights of necks, and the gaps from an end to a root beyond it.
_HEIGHTS = 0.55 ** np.arange(1, 8)
_GAPS = 0.3 ** np.arange(1, 8)
# Distances from a known root, in half-widths, at which a window takes the nearest sample.
_BESIDE = np.outer([-1, 1], 0.25 ** np.arange(2, 24)).ravel()
# One step may shrink a height², or a gap to an end, by this factor: their linear models cross zero.
_STEEPEST_FALL = 1e-3
# Nor do those models hold for a step of more than this, in half-widths.
_LONGEST_STEP = 0.5
# A neck keeps this height², far below what floats can show, so that it stays a neck.
_LEAST_SQUARE = 1e-40


class Window:
    """Samples for fits with up to `columns` coefficients. A misfit of norm one is at the noise."""

    def __init__(
        self,
        samples: Samples,
        noise: Callable[[Array], Array],
        domain: tuple[float, float],
        limits: tuple[float, float],
        columns: int,
        roots: list[Root],
    ) -> None:
        self.domain, self.limits, self.columns = domain, limits, columns
        lower, upper = limits
        self.centre, self.half = (lower + upper) / 2, (upper - lower) / 2
        # The known points crowd towards each singularity, and the others hold down the polynomials.
        known = samples.within(lower, upper)
        spread = samples.near(self.centre + self.half * chebyshev.nodes(2 * columns))
        beside = np.add.outer([root.x for root in roots], self.half * _BESIDE).ravel()
        thinned = known[:: len(known) // (2 * columns) + 1]
        x = np.unique(np.concatenate([thinned, spread, samples.nearest(beside)]))
        self.x = x[(lower < x) & (x < upper)]
        self.t = (self.x - self.centre) / self.half
        sizes = noise(self.x) * math.sqrt(len(self.x))
        self.weights = sizes.min(initial=np.inf) / sizes
        self.values = samples.strict(self.x) / sizes[:, None]
        self.table = chebvander(self.t, columns - 1).T

    def sees(self, root: Root) -> bool:
        nearest = min(max(root.x, self.limits[0]), self.limits[1])
        return root.distance(nearest) < _REACH * self.half

    def holds(self, root: Root) -> bool:
        """Whether the point of the domain that is nearest to a root lies in this window."""
        return self.limits[0] <= min(max(root.x, self.domain[0]), self.domain[1]) <= self.limits[1]

    def clearance(self, root: Root) -> float:
        """The distance from the domain to a root."""
        lower, upper = self.domain
        return math.hypot(max(root.gap(lower), -root.gap(upper), 0.0), root.height)

    def gaps(self, root: Root) -> Array:
        """From the root's real part to each x, in half-widths."""
        return root.gap(self.x) / self.half

    def factor(self, root: Root) -> Array:
        """The root's factor of y."""
        gaps = self.gaps(root)
        return np.sqrt(np.abs(gaps) if root.degree == 1 else gaps**2 + self._square(root))

    def _square(self, root: Root) -> float:
        return (root.height / self.half) ** 2

    def log_slopes(self, root: Root) -> list[Array]:
        """∂ log y by each unknown of a root: its place, and a neck's height², in half-widths."""
        if not self.holds(root) or (root.degree == 1 and not self.clearance(root)):
            return []
        gaps = self.gaps(root)
        if root.height:
            squares = gaps**2 + self._square(root)
            return [-gaps / squares, 0.5 / squares]
        return [np.where(gaps == 0, 0, -root.multiplicity / 2 / gaps)]

    def moved(self, root: Root, step: list[float]) -> Root:
        """The root after a step in its unknowns. It keeps its kind, and its side of the domain."""
        if not step:
            return root
        shift = self.half * min(max(step[0], -_LONGEST_STEP), _LONGEST_STEP)
        if root.height:
            square = self._square(root)
            square += min(max(step[1], (_STEEPEST_FALL - 1) * square), _LONGEST_STEP)
            root = root._replace(height=self.half * math.sqrt(max(square, _LEAST_SQUARE)))
        elif root.degree == 1:
            side = math.copysign(1, root.x - self.centre)
            shift = side * max(side * shift, (_STEEPEST_FALL - 1) * self.clearance(root))
        return root.shifted(shift)

    def further_off(self, root: Root) -> Root:
        """The root at twice its distance from the domain."""
        nearest = min(max(root.x, self.domain[0]), self.domain[1])
        return root._replace(height=2 * root.height).shifted(
            -root.gap(nearest) * (nearest != root.x)
        )

    @cached_property
    def guesses(self) -> tuple[list[Root], Array]:
        """Roots on a grid that is as fine as they are near, and their factors, one in each row."""
        necks = [
            Root(self.centre + self.half * t, 0.0, self.half * height, 1)
            for height in _HEIGHTS.tolist()
            for t in np.linspace(-1, 1, min(round(2 / height), self.columns // 2) + 1).tolist()
        ]
        x, _, heights, _ = np.array(necks).T[:, :, None]
        factors = np.sqrt(((self.x - x) / self.half) ** 2 + (heights / self.half) ** 2)
        real = [
            Root(end, 0.0, 0.0, 1).shifted(side * self.half * gap)
            for end, side in zip(self.domain, (-1, 1), strict=True)
            if end in self.limits
            for gap in _GAPS.tolist()
        ]
        return necks + real, np.vstack([factors, *map(self.factor, real)])
