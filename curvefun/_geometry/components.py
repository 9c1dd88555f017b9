"""The largest intervals on which φ ≥ 0: the curve's connected parts, for even m."""

from __future__ import annotations

from typing import Any

from .._checks import as_real
from .geometry import Geometry, checked_power
from .reading import Given
from .root_finding import find_roots
from .zeros import Interval, listed, merge_everywhere, nonnegative


def components(given: Given, m: Any) -> list[Geometry]:
    """All the parts, from left to right."""
    given, intervals = _intervals(given, m, 0.0, "Curve.components")
    return [Geometry(given, m, interval, None) for interval in intervals]


def component_around(given: Given, m: Any, around: Any, weight: Any) -> Geometry:
    """The part that has x = `around` inside it."""
    x = as_real(around, "around")
    given, intervals = _intervals(given, m, x, "around=")
    for lower, upper in intervals:
        if lower < x < upper:
            return Geometry(given, m, (lower, upper), weight)
    nearest = min(given.roots or [], key=lambda root: root.distance(x))
    if not nearest.height and not any(a <= nearest.x <= b for a, b in intervals):
        raise ValueError(
            f"the well nearest to around={x!r} has shrunk to the point x = {nearest.x!r}: φ only "
            "touches zero there, and is negative on both sides, so there is no curve about it"
        )
    is_root = nearest.x == x and not nearest.height
    fault = f"around={x!r} is a root of φ" if is_root else f"φ is negative at around={x!r}"
    advice = f"choose a point inside {listed(intervals)}" if intervals else "no interval has φ ≥ 0"
    raise ValueError(f"{fault}: {advice}")


def _intervals(given: Given, m: Any, centre: float, name: str) -> tuple[Given, list[Interval]]:
    """φ with its multiple zeros made exact, and the intervals on which it is not negative."""
    if checked_power(m) % 2:
        raise ValueError(
            f"{name} finds where φ ≥ 0, which only a curve with even m needs: "
            f"with m={m}, φ may change sign, so give domain= instead"
        )
    given = merge_everywhere(given, given.roots or find_roots(given.phi, centre))
    return given, nonnegative(given.phi, given.roots or [])
