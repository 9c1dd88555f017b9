"""The shape yᵐ = φ(x) over a domain: all that a public Curve stands for."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._checks import EPS, Array, as_integer, as_interval, warn_unresolved
from ..weights import NATURAL_WEIGHTS, Hermite, Jacobi, Laguerre
from . import display, exact
from .dependence import check_independent
from .exact import Exact
from .factors import Factored
from .reading import Given, from_ratios
from .root_finding import Root, find_roots
from .zeros import ROUGH_END, Interval, end_tolerance, missed_root, settle

# The m-th root is written, and the basis is validated, this far.
MAX_POWER = 6
# A power of two for the size of φ that leaves float64 room for products with it.
_LARGEST_EXPONENT = 900
# So many points at a time keep the temporary arrays in the processor's cache.
_BLOCK = 12_288
# A pair of roots closer to the domain than this share of its half-width is called a neck.
_NECK_HEIGHT = 0.02

_WEIGHT_BY_FINITE_ENDS: tuple[tuple[Any, str], ...] = (
    (Hermite(), "the whole line"),
    (Laguerre(), "a half-line"),
    (Jacobi(), "bounded"),
)

# Between this half-width and its reciprocal, the squares and cubes of lengths fit a float.
_GREATEST_UNIT = 1e100
# A domain with fewer floats than this cannot hold a grid.
_FEWEST_FLOATS = 1e4
# Floats come so near to a root within this share of the domain from 0 that φ may underflow.
_AT_ORIGIN = 1e-8
# For sizes of y between this and its reciprocal, a plain product of the factors of φ is safe.
_GREATEST_PLAIN_SCALE = 1e20
# A user's formula for φ is excused up to this much cancellation, or any point would pass.
_MOST_CANCELLED = 1e7


class Geometry:
    """A curve, with the standard variables t and ŷ in which all the work is done.

    x = centre + unit·t, where t runs over [−1, 1], a half-line from 0, or the line. On an unbounded
    domain `unit` is one, unless the end is remote.
    y = y_scale·ŷ, where ŷᵐ = `standard_phi`(t) has coefficients of order one.

    An end that is a root of φ to rounding becomes a float at which `phi` is exactly zero. If
    that moved it, `given_ends` maps the user's number to the end. It is no part of equality.
    """

    def __init__(self, given: Given, m: Any, domain: Any, weight: Any) -> None:
        self.m = m = checked_power(m)
        self.signs = (1,) if m % 2 else (1, -1)
        domain = as_interval(domain, "domain")
        self._place(domain)
        if m > 2 and not self.bounded:
            raise ValueError(
                f"a curve with m={m} needs a bounded domain, and {domain} is unbounded: "
                "give finite ends, or use m=1 or m=2"
            )
        self.weight = _checked_weight(weight, m, domain, len(self.ends))
        if is_scaled := given.roots is None:
            # A φ out of range is refused before its roots are sought.
            self._scale(given.phi)
        roots = given.roots or find_roots(given.phi, self.centre)
        self.phi, roots, closed = settle(given, roots, m, domain, self.unit)
        if closed != domain:
            self._place(closed)
        if not is_scaled or self.phi is not given.phi or closed != domain:
            self._scale(self.phi)
        if m > 2:
            check_independent(given, self.phi, m, closed)
        self.given_ends = {a: b for a, b in zip(domain, closed, strict=True) if a != b}
        self.d = len(self.phi) - 1
        self._key = (self.phi, m, closed, self.weight)
        # Panels meet at the zeros on the domain, so each of those has to lie at a float.
        places = [root.x for root in roots if not root.height and closed[0] <= root.x <= closed[1]]
        self.factored = self._factored(self.phi, roots, places)
        self.zeros = [root for root in self.factored.roots if not root.height and root.x in places]
        if self.weight == "dx/y" and self.singular_points:
            raise ValueError(
                f'the weight "dx/y" is not integrable at x = {self.singular_points[0].x!r}, where '
                'φ has a multiple zero: use "ds", or a domain that stops short of it'
            )

    def _place(self, domain: Interval) -> None:
        """Set the domain and the variable t, and check that float64 can hold them."""
        self.domain = domain
        self.ends = [end for end in domain if math.isfinite(end)]
        self.bounded = len(self.ends) == 2
        ends = [exact.rational(end) for end in self.ends or [0]]
        centre = (ends[0] + ends[-1]) / 2
        unit = ends[1] - centre if self.bounded else mpq(1)
        if not self.bounded and _FEWEST_FLOATS * EPS * abs(centre) > 1:
            # Floats are too sparse here for lengths of order one, so the end sets the scale.
            unit = abs(centre)
        self.centre, self.unit = float(centre), float(unit)
        self._centre_low = float(centre - exact.rational(self.centre))
        self._exact_frame = centre, unit
        if (
            not 1 / _GREATEST_UNIT < self.unit < _GREATEST_UNIT
            or self.unit < _FEWEST_FLOATS * EPS * abs(self.centre)
        ):
            raise ValueError(f"the domain {domain} is too narrow, wide or remote for float64")

    def _scale(self, phi: Exact) -> None:
        """The same for ŷ."""
        self._local_phi = exact.shift(phi, *self._exact_frame)
        size = exact.exponent(max(map(abs, self._local_phi)))
        if abs(size) > _LARGEST_EXPONENT:
            raise ValueError("the size of φ on the domain must be between 1e-270 and 1e270")
        if size - exact.exponent(self._local_phi[-1]) > _LARGEST_EXPONENT + 1:
            raise ValueError("the leading term of φ is below 1e-270 of its size: leave it out")
        self.y_scale = math.ldexp(1.0, size // self.m)

    def _factored(self, polynomial: Exact, roots: list[Root], floats: list[float]) -> Factored:
        """A polynomial by its roots, of which the real ones at `floats` are put exactly there."""
        roots = [
            root._replace(low=0.0) if root.low and not root.height and root.x in floats else root
            for root in roots
        ]
        return Factored(polynomial[-1], roots, self.centre, self.unit)

    @cached_property
    def standard_phi(self) -> Exact:
        size = exact.rational(self.y_scale) ** self.m
        return tuple(c / size for c in self._local_phi)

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

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Curve({self})" if self.is_interval else f"Curve({self}, {self.shape})"

    def __str__(self) -> str:
        if self.weight == Jacobi():
            return self._equation()
        return f"{self._equation()}, {'weight ' * isinstance(self.weight, str)}{self.weight}"

    def _equation(self) -> str:
        name = "interval" if self.is_interval else f"{display.equation(self.phi, self.m)} on"
        return f"{name} [{self.domain[0]:.10g}, {self.domain[1]:.10g}]"

    @property
    def is_interval(self) -> bool:
        """Whether this is the graph y = x, which stands for a plain interval."""
        return self.m == 1 and self.phi == (0, 1)

    @property
    def is_oval(self) -> bool:
        """Whether this is a smooth closed curve y² = φ(x), with no zero but its turning points."""
        return self.m == 2 and len(self.zeros) == 2 and tuple(self.turning_points) == self.domain

    def equation_html(self) -> str:
        """The equation and the domain, typeset."""
        return display.typeset(self._equation())

    @property
    def shape(self) -> str:
        """Whether the curve is closed, and what six digits of φ's coefficients would hide."""
        met = [zero for zero in self.zeros if zero.x in self.ends]
        notes = ["closed" if len(met) == 2 and self.m % 2 == 0 else "open"]
        for root in self.factored.roots if self.m > 1 else []:
            nearest = min(max(root.x, self.domain[0]), self.domain[1])
            if root.height and root.distance(nearest) < _NECK_HEIGHT * self.unit:
                place = display.real_part(root.x, root.height)
                notes.append(f"neck at {place:.10g} ± {root.height:.3g}i")
        notes += [f"singular at {root.x:.10g}" for root in self.singular_points]
        for end, root in self._rough_ends.items():
            notes.append(f"end {end:.10g} is {root.distance(end):.2g} from a root")
        return ", ".join(notes)

    def t(self, x: Any, step: Any = 0.0) -> Any:
        return ((x - self.centre) + (step - self._centre_low)) / self.unit

    def x(self, t: Array) -> Array:
        x = self.centre + (self.unit * t + self._centre_low)
        return np.minimum(np.maximum(x, self.domain[0]), self.domain[1])

    def y(self, x: Any, step: Any = 0.0) -> Any:
        """y on the upper branch, or the only one, at x + step."""
        if type(x) is np.ndarray and type(step) is float:
            if x.size == 1:
                # Python's floats are quicker than NumPy for one point, and round alike.
                return np.array(self.y(float(x.item()), step), ndmin=x.ndim)[()]
            if x.size > _BLOCK:
                y, flat = np.empty(x.size), x.reshape(-1)
                for start in range(0, x.size, _BLOCK):
                    y[start : start + _BLOCK] = self.y(flat[start : start + _BLOCK], step)
                return y.reshape(x.shape)
        return self.factored.root(x, step, self.m, self._may_leave_range(step))

    def _may_leave_range(self, step: Any) -> bool:
        """Whether φ can overflow or underflow at a point where y does not."""
        return self._has_wide_range or type(step) is not float or step != 0

    @cached_property
    def _has_wide_range(self) -> bool:
        """Whether φ can leave the range of floats at a float x."""
        # Floats crowd at the origin, so only there can a point be so near a root.
        near_origin = [
            r.degree for r in self.factored.roots if r.distance(0.0) < _AT_ORIGIN * self.unit
        ]
        return (
            not self.bounded
            or sum(near_origin) > 1
            or not 1 / _GREATEST_PLAIN_SCALE < self.y_scale < _GREATEST_PLAIN_SCALE
        )

    @cached_property
    def y_max(self) -> float:
        """The largest |y| on a bounded domain, roughly."""
        angles = np.arange(4 * self.d + 1) * (np.pi / (4 * self.d))
        return float(np.abs(self.y(self.x(np.cos(angles)))).max())

    @property
    def turning_points(self) -> list[float]:
        """The ends at which the two branches join smoothly."""
        return [zero.x for zero in self.zeros if zero.multiplicity == 1 and self.m % 2 == 0]

    @property
    def singular_points(self) -> list[Root]:
        """The multiple zeros, where both derivatives of yᵐ − φ vanish: cusps and crossings."""
        return [zero for zero in self.zeros if zero.multiplicity > 1 and self.m > 1]

    @cached_property
    def slope(self) -> Factored:
        """φ′."""
        slope = exact.derivative(self.phi)
        multiple = [zero.x for zero in self.zeros if zero.multiplicity > 1]
        return self._factored(slope, find_roots(slope, self.centre), multiple)

    @cached_property
    def _slope_over_m(self) -> Factored:
        return Factored(self.phi[-1] * self.d / self.m, self.slope.roots, self.centre, self.unit)

    @cached_property
    def speed_squared(self) -> Exact:
        """`speed`², which is a polynomial for m ≤ 2."""
        slope = exact.derivative(self.phi)
        base = self.phi if self.m == 2 else exact.make([1])
        return exact.add(base, exact.multiply(slope, slope), mpq(1, self.m**2))

    @cached_property
    def speed_roots(self) -> list[Root]:
        """The roots of speed². For m > 2 that is no polynomial, and none is given."""
        if self.m > 2 or not self.speed_squared:
            return []
        return find_roots(self.speed_squared, self.centre)

    def speed(self, x: Any, step: Any = 0.0) -> Any:
        """|y|ᵐ⁻¹·ds/dx = √(y²ᵐ⁻² + (φ′/m)²), which stays finite where the curve is vertical."""
        slope = self._slope_over_m.root(x, step, 1, self._may_leave_range(step))
        if self.m == 1:
            return np.hypot(np.ones(np.broadcast(x, step).shape), slope)
        return np.hypot(self.y(x, step) ** (self.m - 1), slope)

    def same_end(self, x: float) -> float:
        """The end of the domain that x is to rounding, or else x."""
        x = float(self.with_ends_restored(np.asarray(x)))
        return next((end for end in self.ends if abs(x - end) <= self.end_slack), x)

    def with_ends_restored(self, x: Array) -> Array:
        """x, with the ends for the numbers that stand for them: as given, or within `reach`."""
        for given, end in self.given_ends.items():
            x = np.where(x == given, end, x)
        inside = np.minimum(np.maximum(x, self.domain[0]), self.domain[1])
        if (inside == x).all():
            return x
        return np.where((x < self.reach[0]) | (x > self.reach[1]), x, inside)

    @cached_property
    def end_slack(self) -> float:
        """Points this near to an end, on either side, are that end."""
        return 8 * EPS * max([self.unit, *map(abs, self.ends)])

    @cached_property
    def reach(self) -> Interval:
        """The domain with the margin that rounding excuses, which is wider past a root."""
        lower, upper = self.domain
        return lower - self._margin(lower), upper + self._margin(upper)

    def _margin(self, end: float) -> float:
        """How far past this end a point may lie, and still be the end."""
        if self.m == 1 or all(zero.x != end for zero in self.zeros):
            return self.end_slack
        # A root finder misses by the rounding of φ's terms, over φ's slope.
        terms = exact.value(map(abs, self.phi), abs(mpq(end)))
        slope = abs(exact.value(exact.derivative(self.phi), mpq(end)))
        miss = float(min(mpq(8 * EPS) * terms / slope, ROUGH_END * 2 * self.unit)) if slope else 0
        return max(self.end_slack, end_tolerance(end, self.unit), miss)

    @cached_property
    def _rough_ends(self) -> dict[float, Root]:
        """The ends that just miss a root of φ, with that root."""
        ends = self.ends if self.m > 1 else []
        found = {end: missed_root(self.factored.roots, end, self.unit) for end in ends}
        return {end: root for end, root in found.items() if root}

    def warn_of_rough_ends(self, lower: Any, upper: Any) -> None:
        """Warn if an end that just misses a root of φ is among these limits of ∫ dx/y."""
        for end, root in self._rough_ends.items():
            if any((np.abs(np.subtract(x, end)) <= self.end_slack).any() for x in (lower, upper)):
                gap = root.distance(end)
                remedy = "Curve(phi, around=x0)" if self.m % 2 == 0 else "Curve.branch_points"
                warn_unresolved(
                    f"the end {end!r} of the domain misses the root {root.x!r} of φ by {gap:.1e}, "
                    "so this integral of dx/y does not end at the root, and differs from one that "
                    f"does by far more than that. {remedy} gives ends that are exactly the roots"
                )
                return

    def off_curve(self, x: Array, y: Array) -> Array:
        """Where yᵐ differs from φ(x) by more than the rounding in a user's own formula for y."""
        terms = exact.value([abs(float(c)) for c in self.phi], np.abs(x))
        size = self.y_scale**self.m * np.maximum(1.0, np.abs(self.t(x))) ** self.d
        allowed = 16 * (self.d + 1) * EPS * (np.minimum(terms, _MOST_CANCELLED * size) + size)
        allowed = allowed + np.abs(self.slope(x)) * self.end_slack
        with np.errstate(over="ignore"):
            return np.abs(y**self.m - self.factored(x)) > allowed


def checked_power(m: Any) -> int:
    if not (type(m) is int and m >= 1):
        m = as_integer(m, "m", minimum=1)
    if m > MAX_POWER:
        raise ValueError(f"m must be from 1 to {MAX_POWER}, not {m}")
    return int(m)


def _checked_weight(weight: Any, m: int, domain: Interval, finite_ends: int) -> Any:
    """The weight, or the domain's default, if it suits the curve."""
    default, shape = _WEIGHT_BY_FINITE_ENDS[finite_ends]
    if weight is None:
        return default
    if isinstance(weight, str) and weight in NATURAL_WEIGHTS:
        if m != 2 or finite_ends < 2:
            raise ValueError(
                f'the weight "{weight}" needs m=2 and a bounded domain, and this curve has m={m} '
                f"on {domain}"
            )
        return str(weight)
    if not isinstance(weight, Jacobi | Laguerre | Hermite):
        raise TypeError(
            f'weight must be Jacobi(), Laguerre(), Hermite(), "dx/y" or "ds", not {weight!r}'
        )
    if not isinstance(weight, type(default)):
        raise ValueError(
            f"the weight {weight} does not fit the domain {domain}, which is {shape} "
            f"and takes a {type(default).__name__} weight"
        )
    return weight


def restored(ratios: list[tuple[int, int]], m: Any, domain: Any, weight: Any) -> Geometry:
    """A stored curve, exactly as it was stored."""
    return Geometry(from_ratios(ratios), m, domain, weight)
