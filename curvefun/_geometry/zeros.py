"""Zeros of φ that hold only to rounding, at an end or inside, are made exact.

Left as given, an end with φ = 1e-16 would open a closed curve by 1e-8, and one with
φ = −1e-16 would leave the basis undefined at high degree. The roots in question are moved and
the others stay where they are, so φ keeps its relative accuracy everywhere else.
"""

from __future__ import annotations

import math
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from .._checks import EPS
from . import exact
from .exact import Exact
from .reading import Given
from .root_finding import Root, with_roots

Interval: TypeAlias = tuple[float, float]

# An end within this share of its own size from a root is that root: root finders do no better.
END_ROUNDINGS = 1024 * EPS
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
# Roots within this share of the width from a turning point set the period by their gap to it.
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
        moved, ends = roots, domain
        if not given.settled and m > 1:
            rounding = _Rounding(given, unit, slack)
            moved, ends = rounding.close_ends(rounding.merge_clusters(roots, domain), domain)
        intervals = [ends] if m % 2 else nonnegative(given.phi, moved)
        if any(a <= ends[0] < ends[1] <= b for a, b in intervals):
            phi = given.phi if moved == roots else with_roots(given.phi[-1], moved)
            return Settled(phi, moved, ends)
    raise ValueError(_negative_message(given.phi, roots, m, domain, unit))


def merge_everywhere(given: Given, roots: list[Root]) -> Given:
    """φ with all its multiple zeros made exact, for when no domain has been chosen yet."""
    reach = max(root.distance(0.0) for root in roots) or 1.0
    merged = _Rounding(given, reach, 0.0).merge_clusters(roots, (-math.inf, math.inf))
    return Given(given.phi if merged == roots else with_roots(given.phi[-1], merged), roots=merged)


def nonnegative(phi: Exact, roots: list[Root]) -> list[Interval]:
    """The largest intervals on which φ ≥ 0."""
    changes = [root.x for root in roots if not root.height and root.multiplicity % 2]
    pieces = list(pairwise([-math.inf, *changes, math.inf]))
    first = (len(pieces) - 1 + (phi[-1] < 0)) % 2
    return pieces[first::2]


def missed_root(roots: list[Root], end: float, unit: float) -> Root | None:
    """The real root that this end is very near to, but not at."""
    root = min(roots, key=lambda root: root.distance(end))
    is_missed = not root.height and root.x != end and root.distance(end) <= ROUGH_END * 2 * unit
    return root if is_missed else None


def listed(intervals: list[Interval]) -> str:
    return " or ".join(f"({a!r}, {b!r})" for a, b in intervals)


def _negative_message(phi: Exact, roots: list[Root], m: int, domain: Interval, unit: float) -> str:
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

    def merge_clusters(self, roots: list[Root], domain: Interval) -> list[Root]:
        """Rounding scatters a multiple root widely, but hardly moves the mean of the cluster."""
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
            degrees = list(accumulate(root.degree for root in nearest))
            for count in range(len(nearest), 0, -1):
                cluster, degree = nearest[:count], degrees[count - 1]
                if count == 1 and not cluster[0].height:
                    break
                mean = float(sum((mpq(r.x) + mpq(r.low)) * r.degree for r in cluster) / degree)
                if order >= degree or self.order(mean, EPS) >= degree:
                    roots = sorted([Root(mean, 0.0, 0.0, degree), *nearest[count:]])
                    break
        return roots

    def close_ends(self, roots: list[Root], domain: Interval) -> tuple[list[Root], Interval]:
        ends = list(domain)
        for side, end in enumerate(domain):
            if math.isinf(end):
                continue
            root, *others = sorted(roots, key=lambda root: root.distance(end))
            place = None if root.height else self._meeting_place(root, others, end)
            if place is None or place == ends[1 - side]:
                continue
            ends[side] = place
            if root.gap(place):
                others = self._with_companions_moved(others, root, place, outward=2 * side - 1)
                roots = sorted([Root(place, 0.0, 0.0, root.multiplicity), *others])
        return roots, (ends[0], ends[1])

    def _meeting_place(self, root: Root, others: list[Root], end: float) -> float | None:
        """The float at which this end and this root become one, if they are the same to rounding.

        The end gives way, unless the gap is φ's fault or closing it would hardly change φ.
        """
        gap = root.distance(end)
        if gap <= 2 * math.ulp(end):
            return end
        is_close = gap <= END_ROUNDINGS * abs(end)
        may_vanish = self._least_value([root, *others], end)[0] <= _LARGEST_SNAP
        order = self.order(end, 4 * EPS) if may_vanish else 0
        if order >= root.multiplicity:
            room = min([2 * self.unit, *(other.distance(end) for other in others)])
            stays = gap <= _HARMLESS_SHIFT * room or self._outranks_phi(end) or not is_close
            return end if stays else root.x
        return root.x if is_close or (order and gap <= _MULTIPLE_ROOT_SCATTER * self.unit) else None

    def _outranks_phi(self, end: float) -> bool:
        """Whether the end is known better than φ: it has too few digits to come from a root
        finder, and φ's coefficients were rounded.
        """
        is_rounded = bool(self.given.rounded or self.given.rounded_powers)
        return is_rounded and float(f"{end:.12g}") == end

    def _with_companions_moved(
        self, others: list[Root], root: Root, end: float, outward: int
    ) -> list[Root]:
        """The other roots, once `root` moves to `end`. Those just outside it set the period.

        If φ is right, they move along and keep their gaps. If the end is right, they move the
        opposite way, because the rounding of φ left the mean of the cluster where it was.
        """
        companions = [
            other
            for other in others
            if outward * (other.x - end) > -other.height
            and other.distance(end) < _COMPANION_RANGE * 2 * self.unit
        ]
        shift = root.gap(end)
        if companions and self._outranks_phi(end):
            opposite = -shift * root.multiplicity / sum(other.degree for other in companions)
            if all(other.distance(end) > 2 * abs(opposite) for other in companions):
                shift = opposite
        return [other.shifted(shift) if other in companions else other for other in others]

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
        unit = mpq(self.unit)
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
