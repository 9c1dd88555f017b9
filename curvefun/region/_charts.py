"""The variable s in [−1, 1] that stands for x.

A root of φ at a distance e from the domain makes a neck, and polynomials in x then need a degree
of about 20/e. A stretched chart takes s to be a sum of asinh((x − x₀)/e) over such roots. It maps
the region, with t = y/√φ kept, onto a `shape` that has the zeros of φ and no other root: for an
oval, a disk. A function is then a series in the polynomials of that shape.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .._geometry.root_finding import Root
from ..curve import Curve

# Series converge like e^(−width·degree). Below this width, stretching is the quicker way.
_NECK_WIDTH = 0.5
# No finer scale is sought, as a share of the half-width: it would take degrees from all the rest.
NARROWEST = 1e-6
# A crossing is a neck of no width. At a cusp solutions have no powers, and this width is enough.
_CUSP_WIDTH = 1e-2
# From a start that is right to two digits, so many of Newton's steps reach rounding.
_NEWTON_STEPS = 4


class Lines(NamedTuple):
    """Vertical lines through the region, at x = anchor + step. Its edge there is y = ±rho."""

    s: Array
    sigma: Array
    anchor: Array
    step: Array
    rho: Array
    ds_dx: Array

    def points(self, t: Array) -> tuple[Array, Array]:
        """x and y at these t on each line, both with the shape (lines, t)."""
        return np.repeat((self.anchor + self.step)[:, None], len(t), axis=1), np.outer(self.rho, t)


@dataclass(frozen=True)
class Chart:
    """`necks` holds (x₀, e) in the standard variable ξ of the domain. Without any, s is ξ."""

    geometry: Geometry
    necks: tuple[tuple[float, float], ...] = ()

    @cached_property
    def shape(self) -> Geometry:
        """The region whose polynomials are used."""
        if not self.necks:
            return self.geometry
        roots = [self._marks[z.x] for z in self.geometry.zeros for _ in range(z.multiplicity)]
        # Two cuts make a square. A curve needs a root, so it gets one too far off to matter.
        roots = roots or [-1 / EPS**2]
        return Curve.from_roots(roots, (-1) ** roots.count(1.0))._geometry

    @cached_property
    def span(self) -> float:
        """Half the range of the stretched variable, before it is scaled to be s."""
        return float(self._rise(np.array(-1.0), np.array(2.0))) / 2

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the region is its own mirror image about the middle of the domain."""
        return not any(self.geometry.standard_phi[1::2])

    @cached_property
    def _marks(self) -> dict[float, float]:
        """s at the ends and at the zeros of φ."""
        geometry = self.geometry
        inner = {
            zero.x: float(self._rise(np.array(-1.0), np.array(geometry.t(zero.x) + 1)))
            for zero in geometry.zeros
        }
        ends = dict(zip(geometry.domain, (-1.0, 1.0), strict=True))
        return {x: rise / self.span - 1 for x, rise in inner.items()} | ends

    def _rise(self, xi: Array, step: Array) -> Array:
        """The growth of the stretched variable from ξ to ξ + step, even for a tiny step."""
        total = 0 * step
        for centre, width in self.necks:
            p, gap = (xi - centre) / width, step / width
            q = p + gap
            up, down = q * np.hypot(1, p), p * np.hypot(1, q)
            total = total + np.arcsinh(np.where(p * q > 0, gap * (p + q) / (up + down), up - down))
        return total

    def _slope(self, xi: Array) -> Array:
        """ds/dξ."""
        terms = [1 / np.hypot(xi - centre, width) for centre, width in self.necks]
        return np.sum(terms, axis=0) / self.span if terms else np.ones_like(xi)

    def lines(self, s: Array) -> Lines:
        """The lines at these s. Each is measured from its nearer end, where √φ changes fast."""
        geometry, right = self.geometry, (s > 0).astype(int)
        end = 2.0 * right - 1
        offset = self._offset(end, s - end) if self.necks else s - end
        anchor, step = np.array(geometry.domain)[right], geometry.unit * offset
        rho = geometry.y(anchor, step)
        sigma = (self.shape.y(end, s - end) if self.necks else rho) / self.shape.y_scale
        return Lines(s, sigma, anchor, step, rho, self._slope(end + offset) / geometry.unit)

    def _offset(self, end: Array, change: Array) -> Array:
        """The step in ξ from an end that changes s by this much."""
        fan = np.sinh(np.linspace(-1, 1, 301) * math.asinh(2 / NARROWEST))
        knots = np.unique(np.clip([centre + width * fan for centre, width in self.necks], -1, 1))
        s = self._rise(np.array(-1.0), knots + 1) / self.span - 1
        offset = np.interp(end + change, s, knots) - end
        for _ in range(_NEWTON_STEPS):
            offset -= (self._rise(end, offset) / self.span - change) / self._slope(end + offset)
        return offset

    def place(self, anchor: Array, step: Array | float = 0.0) -> tuple[Array, Array]:
        """s and σ at x = anchor + step."""
        geometry, shape = self.geometry, self.shape
        if not self.necks:
            return geometry.t(anchor, step), geometry.y(anchor, step) / geometry.y_scale
        marks = np.array(list(self._marks.items()))
        x, s = marks[np.abs((anchor + step)[:, None] - marks[:, 0]).argmin(axis=1)].T
        rise = self._rise(geometry.t(x), ((anchor - x) + step) / geometry.unit) / self.span
        return s + rise, shape.y(s, rise) / shape.y_scale

    def image(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """s, η = t·σ and σ² for these points. A plain chart also takes points outside."""
        geometry = self.geometry
        if not self.necks:
            return geometry.t(x), y / geometry.y_scale, geometry.factored(x) / geometry.y_scale**2
        s, sigma = self.place(x)
        # At a turning point σ/ρ is a limit, which a tiny step inwards gives.
        inwards = np.copysign(EPS**2 * geometry.unit, geometry.centre - x)
        eta = y * self.place(x, inwards)[1] / geometry.y(x, inwards)
        # Rounding may leave a point just outside, which in a narrow neck is far in t.
        reach = sigma + math.sqrt(EPS) * 16
        return s, np.clip(np.nan_to_num(eta), -reach, reach), sigma**2

    def log_slopes(self, lines: Lines) -> tuple[Array, Array]:
        """d(log σ)/ds and d(log ρ)/dx."""
        of_rho = _log_slope(self.geometry, lines.anchor, lines.step)
        if not self.necks:
            return of_rho * self.geometry.unit, of_rho
        return _log_slope(self.shape, lines.s, 0.0), of_rho


def _log_slope(geometry: Geometry, anchor: Array, step: Array | float) -> Array:
    """φ′/2φ, from the roots."""
    roots = geometry.factored.roots
    terms = [root.degree / (root.gap(anchor, step) + 1j * root.height) for root in roots]
    return np.sum(terms, axis=0).real / 2


def analytic_width(geometry: Geometry, root: Root) -> float:
    """|Im arccos ξ| at a root: the rate at which it lets a series in x converge."""
    if root.multiplicity == 1 and root in geometry.zeros:
        return math.inf  # a turning point is a smooth part of the edge
    xi = complex(geometry.t(root.x, root.low), root.height / geometry.unit)
    return abs(cmath.acosh(xi).real)


def near_roots(geometry: Geometry) -> list[Root]:
    """The roots that make a neck, a sharp bend, or a corner on the axis."""
    return [r for r in geometry.factored.roots if analytic_width(geometry, r) < _NECK_WIDTH]


@lru_cache(maxsize=32)
def solver_chart(geometry: Geometry) -> Chart:
    """The chart in which solutions of differential equations are smoothest."""
    necks = []
    for root in near_roots(geometry):
        nearest = min(max(root.x, geometry.domain[0]), geometry.domain[1])
        least = _CUSP_WIDTH if root in geometry.zeros and root.multiplicity > 2 else NARROWEST
        width = max(root.distance(nearest) / geometry.unit, least)
        necks.append((float(geometry.t(nearest)), width))
    return Chart(geometry, tuple(necks))


def check_encloses(geometry: Geometry) -> None:
    if geometry.m != 2:
        raise ValueError(f"a region needs a curve y² = φ(x), and this curve has m={geometry.m}")
    if not geometry.bounded:
        raise ValueError(
            f"a region needs a bounded domain, and {geometry.domain} is unbounded: "
            "give the curve finite ends"
        )


def cuts(geometry: Geometry) -> list[int]:
    """The ends, −1 or +1, at which φ > 0 and the edge is a straight cut."""
    zeros = [zero.x for zero in geometry.zeros]
    return [side for side, end in zip((-1, 1), geometry.domain, strict=True) if end not in zeros]


def rough_places(geometry: Geometry) -> list[str]:
    """The corners and the necks, in words."""
    names = []
    for side in cuts(geometry):
        x = geometry.domain[side > 0]
        y = float(geometry.y(x))
        angle = 90 - side * math.degrees(math.atan(geometry.slope(x) / (2 * y)))
        names.append(f"corners of {angle:.0f}° at ({x:.6g}, ±{y:.6g})")
    for root in near_roots(geometry):
        if root in geometry.zeros:
            names.append(f"a corner at ({root.x:.6g}, 0)")
        elif root.height and geometry.domain[0] < root.x < geometry.domain[1]:
            names.append(f"a neck at x = {root.x:.6g}")
    return names
