"""Many ovals y² = φ(x) = (x − a)(b − x)·q(x), from coefficients or from a routine.

With x = a + (b − a)·sin²(θ/2), y is (b − a)/2·sin θ·√q, and dx/y is dθ/√q. Each kind gives q at
the midpoints in θ for many members at once, and the whole curve for one member alone.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._checks import EPS, Array
from .._geometry import components, reading
from .._geometry.geometry import Geometry
from .._sampling.hints import branch_points_of
from .._sampling.points import OffsetPoints
from .polynomial_ends import nearest_roots, taylor_shift
from .turning_points import SIDES, Square, double_zero, not_positive, turning_points
from .wells import WORST_ERROR, Well, find_well

# The relative accuracy that is asked of every member whose φ allows it.
TOLERANCE = 1e-13
# One step of Newton's method finishes a root if it is below this share: its square is rounding.
_LAST_STEP = 1e-7
_INWARD = np.array([[1.0], [-1.0]])


class Ovals(Protocol):
    """`ends` is (2, members), and `width` is b − a, or NaN where the ends are in doubt.

    `faults` are for the members that have no oval. `tolerance` is the relative error up to which a
    member would do no better alone.
    """

    ends: Array
    width: Array
    tolerance: Array
    faults: dict[int, str]

    def quotient(self, members: Array, shares: Array) -> tuple[Array, Array]:
        """q and its relative error at these shares of the width from each end: (2, n, members)."""

    def alone(self, member: int) -> Well | ExactOval | str:
        """One curve, with all the care that it needs, or the reason why it is no oval."""


def abscissae(ovals: Ovals, members: Array, shares: Array) -> Array:
    """The x at which `quotient` gives q."""
    return ovals.ends[:, None, members] + _INWARD[..., None] * np.outer(
        shares, ovals.width[members]
    )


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
        rounding = 4 * EPS * polyval(np.abs(around), np.abs(phi), tensor=False)
        is_point = (np.abs(height) <= rounding) & (bend < 0) & (slope**2 <= -4 * bend * rounding)
        steps, is_open = nearest_roots(local)
        ends = around + np.where(is_point, -slope / (2 * bend), steps)

        series = taylor_shift(phi[:, None], ends)
        low = np.where(is_point, 0, -series[0] / series[1])
        width = (ends[1] - ends[0]) + (low[1] - low[0])
        is_sure = np.abs(low * series[2]) <= _LAST_STEP * np.abs(series[1])
        is_sure &= np.abs(low) <= _LAST_STEP * width
        self.ends, self.width = ends, np.where(is_sure.all(axis=0), width, np.nan)
        series[1:-1] += low * np.arange(2, len(phi))[:, None, None] * series[2:]
        # At the share s of the width from an end, (1 − s)·q is a polynomial in s.
        for k in range(3, len(phi)):
            series[k:] *= _INWARD * width
        series[1] = np.where(is_point, -series[2], series[1] / (_INWARD * width))
        self._powers = np.ascontiguousarray(series[1:].swapaxes(0, 1))

        self.faults = {}
        for i in np.flatnonzero(~is_point & (is_open.any(axis=0) | ~(height > 0))).tolist():
            self.faults[i] = (
                _unbounded(int(is_open[:, i].argmax()), float(around[i]))
                if height[i] > 0
                else not_positive("φ", float(around[i]), height[i])
            )

    def quotient(self, members: Array, shares: Array) -> tuple[Array, Array]:
        powers = self._powers.take(members, axis=2)
        table = np.vander(shares, powers.shape[1], increasing=True) / (1 - shares[:, None])
        q = table @ powers
        return q, (EPS * table) @ np.abs(powers) / q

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
        self.ends, self._noise, slope, self.faults = turning_points(g, around, "φ")
        self.width = self.ends[1] - self.ends[0]
        # Alone, a member sheds the noise that comes from rounding x, but not that of the routine.
        is_own_noise = (self._noise > EPS * np.abs(self.ends) * slope).any(axis=0)
        self.tolerance = np.where(is_own_noise, WORST_ERROR, 10 * TOLERANCE)

    def quotient(self, members: Array, shares: Array) -> tuple[Array, Array]:
        x, (lower, upper) = abscissae(self, members, shares), self.ends[:, members]
        values = self._g(members, x)
        # The noise counts twice: in the value, and in the place of the zero.
        error = EPS + 2 * self._noise[:, None, members] / values
        return values / (x - lower) / (upper - x), error

    def alone(self, member: int) -> Well | str:
        return find_well(lambda zero, x: self._g(zero + member, x), self._around.item(member), "φ")


def _unbounded(side: int, around: float) -> str:
    return f"φ has no zero to the {SIDES[side]} of around={around!r}"
