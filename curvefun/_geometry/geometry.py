"""The shape yᵐ = φ(x) over a domain: all that a public Curve stands for."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._checks import EPS, Array, as_integer, as_interval
from ..weights import Hermite, Jacobi, Laguerre
from . import exact
from .factors import Factored, Root
from .reading import Given, from_ratios
from .zeros import settle

_LARGEST_EXPONENT = 900

_WEIGHT_BY_FINITE_ENDS: tuple[tuple[Any, str], ...] = (
    (Hermite, "the whole line"),
    (Laguerre, "a half-line"),
    (Jacobi, "bounded"),
)


class Geometry:
    """A curve, with the standard variables t and ŷ in which all the work is done.

    x = centre + unit·t, where t runs over [−1, 1], a half-line from 0, or the line.
    y = y_scale·ŷ, where ŷᵐ = `standard_phi`(t) has coefficients of order one.
    """

    def __init__(self, given: Given, m: Any, domain: Any, weight: Any) -> None:
        if as_integer(m, "m", minimum=1) > 2:
            raise ValueError(f"m must be 1 or 2, not {m}: there is no banded basis for m > 2")
        domain = as_interval(domain, "domain")
        kind, shape = _WEIGHT_BY_FINITE_ENDS[int(np.isfinite(domain).sum())]
        if weight is not None and not isinstance(weight, Jacobi | Laguerre | Hermite):
            raise TypeError(f"weight must be Jacobi(), Laguerre() or Hermite(), not {weight!r}")
        if weight is not None and not isinstance(weight, kind):
            raise ValueError(
                f"the weight {weight} does not fit the domain {domain}, which is {shape} "
                f"and takes a {kind.__name__} weight"
            )
        self.m, self.domain = int(m), domain
        self.weight = kind() if weight is None else weight
        m = self.m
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
        self._key = (self.phi, m, domain, self.weight)
        self._hash = hash(self._key)
        self.d = len(self.phi) - 1
        local = exact.shift(self.phi, centre, unit)
        self.y_scale = math.ldexp(1.0, exact.exponent(max(map(abs, local))) // m)
        self.standard_phi = tuple(c / mpq(self.y_scale) ** m for c in local)
        self.signs = (1, -1)[:m]
        # Panels meet at the zeros on the domain, so each of those has to lie at a float.
        self.factored.roots = [
            root if root.height or not domain[0] <= root.x <= domain[1] else root._replace(low=0.0)
            for root in self.factored.roots
        ]
        self.zeros = [
            root
            for root in self.factored.roots
            if not root.height and domain[0] <= root.x <= domain[1]
        ]

    def state(self) -> tuple[Any, ...]:
        """The arguments of `restored`."""
        ratios = [(int(c.numerator), int(c.denominator)) for c in self.phi]
        return ratios, self.m, self.domain, self.weight

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, self.state()

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Geometry) else NotImplemented

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"Curve({self})"

    def __str__(self) -> str:
        raised = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
        terms = ""
        for power, c in enumerate(map(float, self.phi)):
            if c:
                size = "" if power and abs(c) == 1 else f"{abs(c):.6g}{'·' * bool(power)}"
                variable = "x" * bool(power) + str(power).translate(raised) * (power > 1)
                terms += f" {'-' if c < 0 else '+'} {size}{variable}"
        terms = terms[3:] if terms[1] == "+" else f"-{terms[3:]}"
        weight = "" if self.weight == Jacobi() else f", {self.weight}"
        lower, upper = self.domain
        return f"y{'²' * (self.m - 1)} = {terms} on [{lower:.10g}, {upper:.10g}]{weight}"

    def t(self, x: Any, step: Any = 0.0) -> Any:
        return ((x - self.centre) + (step - self._centre_low)) / self.unit

    def x(self, t: Array) -> Array:
        return np.clip(self.centre + (self.unit * t + self._centre_low), *self.domain)

    def y(self, x: Any, step: Any = 0.0) -> Any:
        """y on the upper branch, at x + step."""
        phi = self.factored(x, step)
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

    def speed(self, x: Any, step: Any = 0.0) -> Any:
        """ds/dx on a graph, and |y|·ds/dx for m = 2, which stays finite at turning points."""
        square, scale = self._speed_factors
        return scale * np.sqrt(np.abs(square(x, step)))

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


def restored(ratios: list[tuple[int, int]], m: Any, domain: Any, weight: Any) -> Geometry:
    """A stored curve, exactly as it was stored."""
    return Geometry(from_ratios(ratios), m, domain, weight)
