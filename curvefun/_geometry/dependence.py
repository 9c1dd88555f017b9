"""Curves with m > 2 whose real branches lie on a simpler curve, and so have no basis.

If g is the largest divisor of m for which φ = ψᵍ, then yᵐ − φ is the product of the g
irreducible polynomials y^(m/g) − ζψ, with ζᵍ = 1. The monomials xʲyᵏ with k < m are independent
just when the real branches meet every factor in an arc. That needs ζ = ±1, so g ≤ 2. For g = 2,
y³ = ±ψ are the two branches of y⁶ = ψ², but y² = ±ψ are both met only if ψ changes sign.
"""

from __future__ import annotations

from functools import reduce
from itertools import zip_longest

import gmpy2

from .._checks import EPS
from . import exact
from .display import equation
from .exact import Exact
from .reading import Given
from .root_finding import find_roots
from .zeros import Interval

# Each coefficient of a power that the user multiplied out is a sum of several rounded products.
_POWER_ROUNDINGS = 16 * EPS


def check_independent(given: Given, phi: Exact, m: int, domain: Interval) -> None:
    """Refuse φ if it is such a power, exactly or to the rounding of the φ that was given."""
    power = {4: 2, 6: 3}.get(m, m)
    if (len(phi) - 1) % power:
        return
    centre = (domain[0] + domain[1]) / 2
    local = exact.shift(phi, centre)
    monic = _monic_root(local, power)
    misfit = exact.add(local, reduce(exact.multiply, [monic] * power), -local[-1])
    pairs = zip_longest(misfit, given.term_sizes(centre), fillvalue=0)
    if any(abs(term) > gmpy2.mpq(_POWER_ROUNDINGS) * size for term, size in pairs):
        return
    leading = gmpy2.mpq(gmpy2.root(gmpy2.mpfr(abs(phi[-1]), 53), power))
    psi = exact.add((), exact.shift(monic, -centre), leading if phi[-1] > 0 else -leading)
    if m == 4:
        changes = [r.x for r in find_roots(psi, centre) if not r.height and r.multiplicity % 2]
        if any(domain[0] < x < domain[1] for x in changes):
            return
        psi = exact.add((), psi, (-1) ** sum(x >= domain[1] for x in changes))
    raise ValueError(
        f"on {domain}, {equation(phi, m)} is the simpler curve {equation(psi, m // power)}, so its "
        f"monomials are dependent: use Curve({[float(c) for c in psi]}, m={m // power}, "
        f"domain={domain})"
    )


def _monic_root(phi: Exact, power: int) -> Exact:
    """The monic ψ whose power has the highest terms of φ, by Miller's recurrence in 1/x."""
    falling, root = [c / phi[-1] for c in reversed(phi)], [gmpy2.mpq(1)]
    for n in range(1, (len(phi) - 1) // power + 1):
        terms = ((k - power * (n - k)) * falling[k] * root[n - k] for k in range(1, n + 1))
        root.append(sum(terms) / (n * power))
    return tuple(reversed(root))
