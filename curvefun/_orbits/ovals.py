"""Many ovals y² = φ(x) = (x − a)(b − x)·q(x), from coefficients or from a routine.

With x = a + (b − a)·sin²(θ/2), y is (b − a)/2·sin θ·√q, and dx/y is dθ/√q. Each kind gives q at
the midpoints in θ for many members at once, and the whole curve for one member alone.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .._checks import EPS, Array
from .._geometry import components, reading
from .._geometry.geometry import Geometry
from .._sampling.hints import branch_points_of
from .._sampling.points import OffsetPoints
from .turning_points import SIDES, Square, double_zero, not_positive, turning_points
from .wells import WORST_ERROR, Well, find_well

# The relative accuracy that is asked of every member whose φ allows it.
TOLERANCE = 1e-13
# Rounding moves a root of multiplicity up to four by less than this share off the real axis.
_NEARLY_REAL = 1e-3
# One step of Newton's method finishes a root if it is below this share: its square is rounding.
_LAST_STEP = 1e-7
# Dekker's constant, which splits a float into two halves whose products are exact.
_SPLIT = 2.0**27 + 1
_INWARD = np.array([[1.0], [-1.0]])


class Nodes(NamedTuple):
    """x, q and the relative error of q, each with shape (2, members, n): a half from each end."""

    x: Array
    q: Array
    error: Array


class Ovals(Protocol):
    """`width` is b − a, or NaN where the ends are in doubt. `faults` are for those with no oval.

    `tolerance` is the relative error up to which a member would do no better alone.
    """

    width: Array
    tolerance: Array
    faults: dict[int, str]

    def nodes(self, members: Array, shares: Array) -> Nodes:
        """At these shares of the width from each end."""

    def alone(self, member: int) -> Well | ExactOval | str:
        """One curve, with all the care that it needs, or the reason why it is no oval."""


class ExactOval:
    """One polynomial oval, which answers as a `Well` does."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.hints = geometry, [branch_points_of(geometry)]

    def momentum(self, places: OffsetPoints) -> tuple[Array, float]:
        return self.geometry.y(*places), EPS

    def force(self, places: OffsetPoints) -> Array:
        return self.geometry.slope(*places) / 2


class PolynomialOvals:
    """`phi` is (terms, members). Each half of an oval has the Taylor series at its own end."""

    def __init__(self, phi: Array, around: Array) -> None:
        self._phi, self._around = phi, around
        self.tolerance = np.full(len(around), TOLERANCE)
        local = taylor_shift(phi, around)
        height, slope, bend = local[:3]
        # The bottom of a well, to the rounding of φ's terms, is an oval that has shrunk to a point.
        rounding = 4 * EPS * _horner(np.abs(phi), np.abs(around))
        is_point = (np.abs(height) <= rounding) & (bend < 0) & (slope**2 <= -4 * bend * rounding)
        steps, is_open = _nearest_roots(local)
        ends = around + np.where(is_point, -slope / (2 * bend), steps)

        series = taylor_shift(phi[:, None], ends)
        low = np.where(is_point, 0, -series[0] / series[1])
        width = (ends[1] - ends[0]) + (low[1] - low[0])
        is_sure = np.abs(low * series[2]) <= _LAST_STEP * np.abs(series[1])
        is_sure &= np.abs(low) <= _LAST_STEP * width
        self.width = np.where(is_sure.all(axis=0), width, np.nan)
        series[1:-1] += low * np.arange(2, len(phi))[:, None, None] * series[2:]
        self._ends, self._low, self._series = ends, low, series[1:]

        self.faults = {}
        for i in np.flatnonzero(~is_point & (is_open.any(axis=0) | ~(height > 0))).tolist():
            self.faults[i] = (
                _unbounded(int(is_open[:, i].argmax()), float(around[i]))
                if height[i] > 0
                else not_positive("φ", float(around[i]), height[i])
            )

    def nodes(self, members: Array, shares: Array) -> Nodes:
        width, series = self.width[members, None], self._series[:, :, members, None]
        steps = _INWARD[..., None] * (width * shares)
        slopes = _horner(series, steps)
        q = np.where(width > 0, _INWARD[..., None] * slopes / (width * (1 - shares)), -series[1])
        cancellation = _horner(np.abs(series), np.abs(steps)) / np.abs(slopes)
        x = self._ends[:, members, None] + (self._low[:, members, None] + steps)
        return Nodes(x, q, np.where(width > 0, EPS * cancellation, EPS))

    def alone(self, member: int) -> ExactOval | str:
        around = float(self._around[member])
        try:
            curve = components.component_around(reading.read(self._phi[:, member]), 2, around, None)
        except ValueError as error:
            return str(error)
        if curve.singular_points:
            x = min((root.x for root in curve.singular_points), key=lambda x: abs(x - around))
            return double_zero("φ", x > around, x)
        return ExactOval(curve) if curve.bounded else _unbounded(curve.domain[0] > -np.inf, around)


class FormulaOvals:
    """The wells of a routine. No node comes near enough to a turning point for q to lose much."""

    def __init__(self, g: Square, around: Array) -> None:
        self._g, self._around = g, around
        self._ends, self._noise, slope, self.faults = turning_points(g, around, "φ")
        self.width = self._ends[1] - self._ends[0]
        # Alone, a member sheds the noise that comes from rounding x, but not that of the routine.
        is_own_noise = (self._noise > EPS * np.abs(self._ends) * slope).any(axis=0)
        self.tolerance = np.where(is_own_noise, WORST_ERROR, 10 * TOLERANCE)

    def nodes(self, members: Array, shares: Array) -> Nodes:
        ends = self._ends[:, members, None]
        x = ends + _INWARD[..., None] * (self.width[members, None] * shares)
        values = self._g(members[:, None], x)
        # The noise counts twice: in the value, and in the place of the zero.
        error = EPS + 2 * self._noise[:, members, None] / values
        return Nodes(x, values / (x - ends[0]) / (ends[1] - x), error)

    def alone(self, member: int) -> Well | str:
        return find_well(lambda zero, x: self._g(zero + member, x), self._around.item(member), "φ")


def _unbounded(side: int, around: float) -> str:
    return f"φ has no zero to the {SIDES[side]} of around={around!r}"


def _horner(coefficients: Array, x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    return total + coefficients[0]


def _nearest_roots(local: Array) -> tuple[Array, Array]:
    """The nearest real roots left and right of 0, and where there is surely none: (2, members).

    In u = 1/x the leading coefficient is φ(0) > 0, whatever the true degree. The nearest roots are
    then the largest eigenvalues of the companion matrix, which are the most accurate ones.
    """
    degree = len(local) - 1
    first_row = (-local[1:] / local[0]).T
    is_finite = np.isfinite(first_row).all(axis=1)
    companions = np.tile(np.eye(degree, k=-1), (local.shape[1], 1, 1))
    companions[is_finite, 0] = first_row[is_finite]
    u = np.linalg.eigvals(companions)
    outward, sizes = -_INWARD[..., None] * u.real, np.abs(u)
    largest = np.where(u.imag == 0, outward, 0).max(axis=2)
    doubt = degree * EPS * sizes.max(axis=1, keepdims=True)
    may_be_root = (np.abs(u.imag) < _NEARLY_REAL * sizes) & (outward > -doubt)
    return np.where(largest > 0, -_INWARD / largest, np.nan), ~may_be_root.any(axis=2) & is_finite


def taylor_shift(coefficients: Array, centre: Array) -> Array:
    """The coefficients in powers of x − centre, each right to its own last digit or so.

    It is Horner's scheme, repeated, with the rounding of each step carried in a second float.
    """
    high = [each + np.zeros_like(centre) for each in coefficients]
    low = [np.zeros_like(centre) for _ in high]
    head, rest = _halves(centre)
    for first in range(len(high) - 1):
        for k in range(len(high) - 2, first - 1, -1):
            product, (big, small) = high[k + 1] * centre, _halves(high[k + 1])
            lost = ((big * head - product) + big * rest + small * head) + small * rest
            total = high[k] + product
            taken = total - high[k]
            lost += (high[k] - (total - taken)) + (product - taken)
            high[k], low[k] = total, low[k] + (low[k + 1] * centre + lost)
    return np.add(high, low)


def _halves(x: Array) -> tuple[Array, Array]:
    scaled = _SPLIT * x
    head = scaled - (scaled - x)
    return head, x - head
