"""Zeros of φ that hold only to rounding, at an end or inside, are made exact.

Left as given, an end with φ = 1e-16 would open a closed curve by 1e-8, and one with
φ = −1e-16 would leave the basis undefined at high degree. φ must not change elsewhere, so:

- An end that a root finder gave moves to the root. The root moves the last rounding, to a float.
- Where the rounding of φ is at fault, as for a multiple root that it scattered, φ is refitted
  within that rounding.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from gmpy2 import mpq

from .._checks import EPS
from . import exact
from .exact import Exact
from .reading import Given
from .refitting import refit
from .root_finding import Root, with_roots

Interval: TypeAlias = tuple[float, float]

# An end within so many roundings of a root is that root: root finders do no better.
_END_ROUNDINGS = 1024 * EPS
# They count roundings of the width, but an end that they find near 0 still has six digits right.
_SMALL_END_SHARE = 1e-6
# An end within this share of the width from a root was probably meant to be that root.
ROUGH_END = 1e-9
# However much φ's terms cancel, a value above this fraction of its size is not called zero.
_LARGEST_SNAP = 1e-9
# A fitted φ is off by this share of its largest value.
_FIT_ROUNDINGS = 256 * EPS
# Root finders miss a double root by √ε and a triple one by ∛ε, which is below this.
_MULTIPLE_ROOT_SCATTER = 1e-4
# Moving a root by this share of its distance from the others changes φ by a few roundings.
_HARMLESS_SHIFT = 16 * EPS
# Beyond this share of the width, a rounding of a root's gap to an end is lost in the period.
_COMPANION_RANGE = 1 / 32


class Settled(NamedTuple):
    """φ and its roots, and a domain whose ends are exact roots where they were nearly so."""

    phi: Exact
    roots: list[Root]
    domain: Interval


def settle(given: Given, roots: list[Root], m: int, domain: Interval, unit: float) -> Settled:
    """Make the zeros on the domain exact. For even m, check that φ ≥ 0 there."""
    # The errors of a fit excuse a dip below zero, but are tried last because they would also
    # close a narrow neck.
    for slack in (0.0, _FIT_ROUNDINGS):
        leading, moved, ends = given.phi[-1], roots, domain
        if not given.settled and m > 1:
            leading, moved, ends = _Rounding(given, unit, slack).exact_zeros(roots, domain)
        intervals = [ends] if m % 2 else nonnegative((leading,), moved)
        if any(a <= ends[0] < ends[1] <= b for a, b in intervals):
            is_kept = moved == roots and (given.settled or m == 1 or _is_closed(given, roots, ends))
            return Settled(given.phi if is_kept else with_roots(leading, moved), moved, ends)
    raise ValueError(_negative_message(given.phi, roots, m, domain, unit))


def merge_everywhere(given: Given, roots: list[Root]) -> Given:
    """φ with all its multiple zeros made exact, for when no domain has been chosen yet."""
    reach = max(root.distance(0.0) for root in roots) or 1.0
    leading, merged, _ = _Rounding(given, reach, 0.0).exact_zeros(roots, (-math.inf, math.inf))
    return Given(given.phi if merged == roots else with_roots(leading, merged), roots=merged)


def nonnegative(phi: Exact, roots: list[Root]) -> list[Interval]:
    """The largest intervals on which φ ≥ 0."""
    changes = [root.x for root in roots if not root.height and root.multiplicity % 2]
    pieces = list(pairwise([-math.inf, *changes, math.inf]))
    first = (len(pieces) - 1 + (phi[-1] < 0)) % 2
    return pieces[first::2]


def end_tolerance(end: float, unit: float) -> float:
    """How far an end may be from a root, and still be that root."""
    return min(_END_ROUNDINGS * max(abs(end), unit), _SMALL_END_SHARE * abs(end))


def missed_root(roots: list[Root], end: float, unit: float) -> Root | None:
    """The real root that this end is very near to, but not at."""
    root = min(roots, key=lambda root: root.distance(end))
    is_missed = not root.height and root.x != end and root.distance(end) <= ROUGH_END * 2 * unit
    return root if is_missed else None


def listed(intervals: list[Interval]) -> str:
    return " or ".join(f"({a!r}, {b!r})" for a, b in intervals)


def _is_closed(given: Given, roots: list[Root], ends: Interval) -> bool:
    """Whether φ is exactly zero at the ends that are roots to all the digits that a Root holds."""
    met = [root.x for root in roots if not root.height and root.x in ends]
    return not any(exact.value(given.phi, exact.rational(x)) for x in met)


def _negative_message(phi: Exact, roots: list[Root], m: int, domain: Interval, unit: float) -> str:
    """Why the domain will not do, and which would."""
    message = f"φ is negative on part of the domain {domain}, and a curve with m={m} needs φ ≥ 0."
    for end in filter(math.isfinite, domain):
        if root := missed_root(roots, end, unit):
            message += f" The end {end!r} misses a root of φ by {root.distance(end):.1e}."
    if usable := listed(nonnegative(phi, roots)):
        return (
            f"{message} A domain within {usable} would do. For ends that are exactly the roots, "
            "pass around=x0 in place of the domain, with any x0 between them."
        )
    return f"{message} No interval would do, given as domain= or found by around=."


class _Rounding(NamedTuple):
    """Says which zeros φ has to rounding, on a domain of half-width `unit`."""

    given: Given
    unit: float
    slack: float

    def exact_zeros(self, roots: list[Root], domain: Interval) -> tuple[Any, list[Root], Interval]:
        """The leading coefficient, the roots and the domain, with those zeros made exact."""
        merged = self._merge_clusters(roots, domain)
        moved, ends, is_strained = self._close_ends(merged, domain)
        if not (is_strained or merged != roots) or not (self.given.is_rounded or self.slack):
            return self.given.phi[-1], moved, ends
        fixed = [r for r in moved if r.multiplicity > 1 or (not r.height and r.x in (0, *ends))]
        free = [root for root in moved if root not in fixed]
        sizes = [root.distance(0.0) for root in roots] + [abs(x) for x in ends if math.isfinite(x)]
        span = max(ends[0], -2 * max(sizes)), min(ends[1], 2 * max(sizes))
        return *refit(self.given, fixed, free, span, self.slack), ends

    def _merge_clusters(self, roots: list[Root], domain: Interval) -> list[Root]:
        """Rounding scatters a multiple root widely, but hardly moves the middle of the cluster."""
        ends = [end for end in domain if math.isfinite(end)]
        inside = [root.x for root in roots if domain[0] < root.x < domain[1]]
        for x in ends + inside:
            value, without_nearest = self._least_value(roots, x)
            if value > _LARGEST_SNAP or without_nearest**2 > 4 * _LARGEST_SNAP:
                continue
            # An end that the user chose is better evidence of a zero than a root alone.
            rounding = 4 * EPS if x in ends else EPS
            if not (order := self.order(x, rounding)):
                continue
            nearest = sorted(roots, key=lambda root: root.distance(x))
            for count in range(len(nearest), 0 if nearest[0].height else 1, -1):
                cluster, rest = nearest[:count], nearest[count:]
                degree, last = sum(root.degree for root in cluster), cluster[-1]
                middle = self._middle(cluster, degree)
                if order >= degree or self.order(middle, rounding) >= degree:
                    roots = sorted([Root(middle, 0.0, 0.0, degree), *rest])
                    break
                if x in ends and 1 < order == degree - 1 and last.height and self.given.is_rounded:
                    # One of a pair belongs to the cluster. Refitting finds the other's place.
                    spare = Root(last.x, 0.0, 0.0, 1)
                    roots = sorted([Root(x, 0.0, 0.0, order), spare, *rest])
                    break
        return roots

    def _middle(self, cluster: list[Root], degree: int) -> float:
        """The root of φ's derivative of order degree − 1 in the cluster, or else its mean."""
        x = mean = float(sum((mpq(r.x) + mpq(r.low)) * r.degree for r in cluster) / degree)
        radius = max(root.distance(mean) for root in cluster)
        for _ in range(3):
            value, slope = exact.shift(self.given.phi, x)[degree - 1 : degree + 1]
            if not abs(value) < abs(slope) * degree * radius:
                return mean
            x -= float(value / (degree * slope))
        return x

    def _close_ends(self, roots: list[Root], domain: Interval) -> tuple[list[Root], Interval, bool]:
        """The roots and ends, and whether a root moved so far that the others have to follow."""
        ends, is_strained = list(domain), False
        for side, end in enumerate(domain):
            if math.isinf(end):
                continue
            root, *others = sorted(roots, key=lambda root: root.distance(end))
            if root.height or not root.gap(end):
                continue
            room = min([2 * self.unit, *(other.distance(end) for other in others)])
            is_harmless = root.distance(end) <= _HARMLESS_SHIFT * room
            place = self._meeting_place(root, others, end, is_harmless)
            if place is None or place == ends[1 - side]:
                continue
            ends[side] = place
            is_strained |= not is_harmless and place == end and self._is_phi_at_fault(root, end)
            shift, outward = root.gap(place), 2 * side - 1
            others = [
                r.shifted(shift) if self._is_companion(r, place, outward) else r for r in others
            ]
            roots = sorted([Root(place, 0.0, 0.0, root.multiplicity), *others])
        return roots, (ends[0], ends[1]), is_strained

    def _meeting_place(
        self, root: Root, others: list[Root], end: float, is_harmless: bool
    ) -> float | None:
        """The float at which this end and this root become one, if they are one to rounding."""
        gap = root.distance(end)
        if gap <= 2 * math.ulp(end):
            return end
        may_vanish = self._least_value([root, *others], end)[0] <= _LARGEST_SNAP
        order = self.order(end, 4 * EPS) if may_vanish else 0
        if order >= root.multiplicity:
            return end if is_harmless or self._is_phi_at_fault(root, end) else root.x
        is_scattered = order and gap <= _MULTIPLE_ROOT_SCATTER * self.unit
        return root.x if is_scattered or gap <= end_tolerance(end, self.unit) else None

    def _is_phi_at_fault(self, root: Root, end: float) -> bool:
        """Whether a gap that φ's rounding could explain is better blamed on it than on the end.

        A root finder gives no end of few digits, and none that is both simple and far off.
        """
        is_typed = float(f"{end:.12g}") == end
        is_far = root.distance(end) > ROUGH_END * 2 * self.unit
        return self.given.is_rounded and (is_typed or is_far or root.multiplicity > 1)

    def _is_companion(self, root: Root, end: float, outward: int) -> bool:
        """A root just outside a turning point moves with it, as their gap sets the period."""
        is_outside = outward * (root.x - end) > -root.height
        return is_outside and root.distance(end) < _COMPANION_RANGE * 2 * self.unit

    def _least_value(self, roots: list[Root], x: float) -> tuple[float, float]:
        """Lower bounds that spare the exact test: on |φ(x)| as a share of φ's size around x,
        and on the same without the nearest linear factor.
        """
        value, least = 1.0, 1.0
        for root in roots:
            distance = root.distance(x)
            share = distance / (distance + self.unit) + EPS * EPS
            value, least = value * share**root.degree, min(least, share)
        return value, value / least

    def order(self, x: float, rounding: float) -> int:
        """How many of φ's Taylor coefficients at x, from the first on, are zero to rounding."""
        unit = exact.rational(self.unit)
        taylor = [abs(c) for c in exact.shift(self.given.phi, x, unit)]
        sizes = [*self.given.term_sizes(x), *[0] * len(taylor)]
        size, blur = max(taylor), mpq(2 * math.ulp(x)) / unit
        for order, (term, following) in enumerate(pairwise(taylor)):
            # The value decides whether this is a zero; the derivatives only say of which order.
            from_terms = mpq(rounding * (4 if order else 1)) * sizes[order] * unit**order
            allowed = from_terms + (order + 1) * following * blur + mpq(self.slack) * size
            if term > min(allowed, mpq(_LARGEST_SNAP) * size):
                return order
        return len(taylor) - 1
