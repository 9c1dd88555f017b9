"""The shape yᵐ = φ(x) over a domain: everything about a curve but its weight."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._checks import EPS, Array
from . import exact
from .factors import Factored, Root
from .reading import Given
from .zeros import settle

_LARGEST_EXPONENT = 900


class Geometry:
    """A curve, with the standard variables t and ŷ in which all the work is done.

    x = centre + unit·t, where t runs over [−1, 1], a half-line from 0, or the line.
    y = y_scale·ŷ, where ŷᵐ = `standard_phi`(t) has coefficients of order one.
    """

    def __init__(self, given: Given, m: int, domain: tuple[float, float]) -> None:
        self.m, self.domain = m, domain
        self.ends = [end for end in domain if math.isfinite(end)]
        self.bounded = len(self.ends) == 2
        centre = sum(map(mpq, self.ends), mpq(0)) / max(len(self.ends), 1)
        unit = mpq(domain[1]) - centre if self.bounded else mpq(1)
        self.centre, self.unit = float(centre), float(unit)
        self._centre_low = float(centre - mpq(self.centre))
        if not 1e-100 < self.unit < 1e100 or self.unit < 1e4 * EPS * abs(self.centre):
            raise ValueError(f"the domain {domain} is too narrow, wide or remote for float64")

        size = max(map(abs, exact.shift(given.phi, centre, unit)))
        if abs(exact.exponent(size)) > _LARGEST_EXPONENT:
            raise ValueError("the size of φ on the domain must be between 1e-270 and 1e270")
        if (
            exact.exponent(size / (given.phi[-1] * unit ** (len(given.phi) - 1)))
            > _LARGEST_EXPONENT
        ):
            raise ValueError("the leading term of φ is below 1e-270 of its size: leave it out")
        if m == 2:
            self.phi, self.factored = settle(given, domain, self.centre, self.unit)
        else:
            self.phi, self.factored = given.phi, Factored(given.phi, self.centre, self.unit)
        self.d = len(self.phi) - 1
        local = exact.shift(self.phi, centre, unit)
        self.y_scale = math.ldexp(1.0, exact.exponent(max(map(abs, local))) // m)
        self.standard_phi = tuple(c / mpq(self.y_scale) ** m for c in local)
        self.signs = (1, -1)[:m]
        self.zeros = [
            root
            for root in self.factored.roots
            if not root.height and domain[0] <= root.x <= domain[1]
        ]

    def t(self, x: Any) -> Any:
        return ((x - self.centre) - self._centre_low) / self.unit

    def x(self, t: Array) -> Array:
        return np.clip(self.centre + (self.unit * t + self._centre_low), *self.domain)

    def y(self, x: Any, low: Any = 0.0, step: Any = 0.0) -> Any:
        """y on the upper branch, at x + low + step."""
        phi = self.factored(x, low, step)
        return phi + 0.0 if self.m == 1 else np.sqrt(np.maximum(phi, 0.0)) + 0.0

    @cached_property
    def y_max(self) -> float:
        """The largest |y| on a bounded domain, roughly."""
        return float(np.abs(self.y(self.x(np.cos(np.linspace(0, np.pi, 4 * self.d + 1))))).max())

    @property
    def turning_points(self) -> list[float]:
        """The ends at which the two branches join smoothly."""
        return [zero.x for zero in self.zeros if zero.multiplicity == 1 and self.m == 2]

    @property
    def singular_points(self) -> list[Root]:
        """The cusps and crossings."""
        return [zero for zero in self.zeros if zero.multiplicity > 1 and self.m == 2]

    @cached_property
    def slope(self) -> Factored:
        """φ′."""
        return Factored(exact.derivative(self.phi), self.centre, self.unit)

    @cached_property
    def _speed_factors(self) -> tuple[Factored, float]:
        slope = exact.derivative(self.phi)
        base = self.phi if self.m == 2 else exact.make([1])
        square = exact.add(base, exact.multiply(slope, slope), mpq(1, self.m**2))
        size = max(map(abs, exact.shift(square, self.centre, self.unit)))
        scale = math.ldexp(1.0, exact.exponent(size) // 2)
        scaled = tuple(c / mpq(scale) ** 2 for c in square)
        return Factored(scaled, self.centre, self.unit), scale

    @property
    def speed_roots(self) -> list[Root]:
        return self._speed_factors[0].roots

    def speed(self, x: Any, low: Any = 0.0, step: Any = 0.0) -> Any:
        """ds/dx on a graph, and |y|·ds/dx for m = 2, which stays finite at turning points."""
        square, scale = self._speed_factors
        return scale * np.sqrt(np.abs(square(x, low, step)))

    def same_end(self, x: float) -> float:
        """The end of the domain that x is to rounding, or else x."""
        return next((end for end in self.ends if abs(x - end) <= self.end_slack), x)

    @cached_property
    def end_slack(self) -> float:
        return 8 * EPS * max([self.unit, *map(abs, self.ends)])

    def off_curve(self, x: Array, y: Array) -> Array:
        """Where yᵐ differs from φ(x) by more than the rounding in a user's own formula for y."""
        terms = exact.value([abs(float(c)) for c in self.phi], np.abs(x))
        size = self.y_scale**self.m * np.maximum(1.0, np.abs(self.t(x))) ** self.d
        allowed = 16 * (self.d + 1) * EPS * (np.minimum(terms, 1e7 * size) + size)
        allowed = allowed + np.abs(self.slope(x)) * self.end_slack
        with np.errstate(over="ignore"):
            return np.abs(y**self.m - self.factored(x)) > allowed
