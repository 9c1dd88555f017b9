"""Curves with m > 2 whose real branches lie on a simpler curve, and so have no basis.

If g is the largest divisor of m for which φ = ψᵍ, then yᵐ − φ is the product of the g
irreducible polynomials y^(m/g) − ζψ, with ζᵍ = 1. The monomials xʲyᵏ with k < m are independent
just when the real branches meet every factor in an arc. That needs ζ = ±1, so g ≤ 2. For g = 2,
y³ = ±ψ are the two branches of y⁶ = ψ², but y² = ±ψ are both met only if ψ changes sign.
"""

from __future__ import annotations

import math

from gmpy2 import mpfr, mpq
from gmpy2 import root as real_root

from .display import equation
from .exact import Exact
from .root_finding import Root, with_roots
from .zeros import Interval


def check_independent(phi: Exact, roots: list[Root], m: int, domain: Interval) -> None:
    common = math.gcd(m, *(root.multiplicity for root in roots))
    if common == 1 or (common == 2 and m != 4):
        return
    power = 2 if m == 4 else 3 if m == 6 else m
    fewer = [root._replace(multiplicity=root.multiplicity // power) for root in roots]
    leading = mpq(real_root(mpfr(phi[-1], 53), power))
    if m == 4:
        changes = [root.x for root in fewer if not root.height and root.multiplicity % 2]
        if any(domain[0] < x < domain[1] for x in changes):
            return
        leading *= (-1) ** sum(x >= domain[1] for x in changes)
    psi = with_roots(leading, fewer)
    raise ValueError(
        f"on {domain}, {equation(phi, m)} is the simpler curve {equation(psi, m // power)}, so its "
        f"monomials are dependent: use Curve({[float(c) for c in psi]}, m={m // power}, "
        f"domain={domain})"
    )
