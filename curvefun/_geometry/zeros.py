"""φ ≥ 0 on the domain: zeros that hold to rounding are made exact, and the rest is checked.

Left as given, an end with φ = 1e-16 would open a closed curve by 1e-8, and one with
φ = −1e-16 would leave the basis undefined at high degree.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

from gmpy2 import mpq

from .._checks import EPS
from . import exact
from .exact import Exact
from .factors import Factored, Root
from .reading import Given

# However much φ's terms cancel, a value above this fraction of its size is not called zero.
_LARGEST_SNAP = 1e-9


def settle(
    given: Given, domain: tuple[float, float], centre: float, unit: float
) -> tuple[Exact, Factored]:
    """φ with its zeros on the domain made exact, and its factors."""
    phi, factored = given.phi, Factored(given.phi, centre, unit)
    # A fitted φ is off by roundings of its largest value. That excuses a dip below zero, but
    # is tried last because it would also close a narrow neck.
    for slack in (0.0, 256 * EPS):
        zeros = (
            [] if given.settled else _zeros_to_rounding(given, factored.roots, domain, unit, slack)
        )
        divisor = exact.make([1])
        for factor, multiplicity in zeros:
            for _ in range(multiplicity):
                divisor = exact.multiply(divisor, factor)
        quotient, remainder = exact.divide(phi, divisor)
        if not quotient:
            continue
        snapped = exact.add(phi, remainder, -1)
        factors = Factored(snapped, centre, unit) if remainder else factored
        if any(a <= domain[0] and domain[1] <= b for a, b in _nonnegative(snapped, factors)):
            return snapped, factors
    usable = " or ".join(f"({a!r}, {b!r})" for a, b in _nonnegative(phi, factored))
    advice = f"A domain within {usable} would do." if usable else "No interval would do."
    raise ValueError(
        f"φ is negative on part of the domain {domain}, and y² = φ(x) needs φ ≥ 0. {advice}"
    )


def _nonnegative(phi: Exact, factored: Factored) -> list[tuple[float, float]]:
    """The largest intervals on which φ ≥ 0."""
    changes = [root.x for root in factored.roots if not root.height and root.multiplicity % 2]
    pieces = list(pairwise([-math.inf, *changes, math.inf]))
    first = (len(pieces) - 1 + (phi[-1] < 0)) % 2
    return pieces[first::2]


def _zeros_to_rounding(
    given: Given, roots: list[Root], domain: tuple[float, float], unit: float, slack: float
) -> list[tuple[Exact, int]]:
    """Linear factors, and their powers, that φ has to rounding at the ends and inside."""
    pool = [
        (mpq(root.x) + mpq(root.low), root.height)
        for root in roots
        for _ in range(root.multiplicity * (2 if root.height else 1))
    ]
    zeros = []

    def nearest(x: Any) -> list[tuple[Any, float]]:
        return sorted(pool, key=lambda root: math.hypot(root[0] - x, root[1]))

    def claim(x: Any, count: int) -> None:
        pool[:] = nearest(x)[count:]
        zeros.append((exact.make([-x, 1]), count))

    for end in filter(math.isfinite, domain):
        claim(mpq(end), _order(given, mpq(end), unit, 4 * EPS, slack))
    for root in roots:
        if not domain[0] < root.x < domain[1]:
            continue
        if not _order(given, mpq(root.x), unit, EPS, slack):
            continue
        # Rounding scatters a multiple root widely, but hardly moves the mean of the cluster.
        cluster = nearest(root.x)
        for count in range(len(cluster) // 2 * 2, 0, -2):
            mean = mpq(float(sum(x for x, _ in cluster[:count]) / count))
            if _order(given, mean, unit, EPS, slack) >= count:
                if len(set(cluster[:count])) > 1 or cluster[0][1]:
                    claim(mean, count)
                break
    return zeros


def _order(given: Given, x: Any, unit: float, rounding: float, slack: float) -> int:
    """How many of φ's Taylor coefficients at x, from the first on, are zero to rounding."""
    taylor = [abs(c) for c in exact.shift(given.phi, x, unit)]
    sizes = [*given.term_sizes(x), *[0] * len(taylor)]
    size, blur = max(taylor), 2 * mpq(math.ulp(float(x))) / mpq(unit)
    for order, (term, following) in enumerate(pairwise(taylor)):
        # The value decides whether this is a zero; the derivatives only say of which order.
        from_terms = mpq(rounding) * (4 if order else 1) * sizes[order] * mpq(unit) ** order
        allowed = from_terms + (order + 1) * following * blur + mpq(slack) * size
        if term > min(allowed, mpq(_LARGEST_SNAP) * size):
            return order
    return len(taylor) - 1
