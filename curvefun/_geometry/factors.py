"""The roots of an exact polynomial, and its values from them.

A product of factors keeps its relative accuracy beside a root, where a sum of powers has none.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from .._checks import Array
from . import exact
from .exact import Exact

_ROOT_BITS = 130


class Root(NamedTuple):
    """The root (x + low) ± i·height. `low` holds the digits that the float `x` has no room for."""

    x: float
    low: float
    height: float
    multiplicity: int

    def gap(self, x: Any, step: Any = 0.0) -> Any:
        """The signed distance from this root's real part to x + step."""
        return (x - self.x) + (step - self.low)


class Factored:
    """A polynomial as a constant times its real linear and quadratic factors."""

    def __init__(self, polynomial: Exact, centre: float, unit: float) -> None:
        self.roots = sorted(
            root
            for part, multiplicity in exact.square_free_parts(polynomial)
            for root in _simple_roots(part, multiplicity, centre)
        )
        # Each factor is scaled to order one on the domain, so no partial product overflows.
        powers = [
            math.frexp(max(abs(root.x - centre), root.height, unit))[1] for root in self.roots
        ]
        self._scales = [math.ldexp(1.0, -power) for power in powers]
        total = sum(
            power * root.multiplicity * (2 if root.height else 1)
            for power, root in zip(powers, self.roots, strict=True)
        )
        self._constant = float(polynomial[-1] * gmpy2.mpq(2) ** total)

    def __call__(self, x: Any, step: Any = 0.0, without: dict[Root, int] | None = None) -> Any:
        """Values at x + step, with `without[root]` factors of each root left out."""
        product = self._constant
        for root, scale in zip(self.roots, self._scales, strict=True):
            factor = root.gap(x, step) * scale
            if root.height:
                factor = factor * factor + (root.height * scale) ** 2
            omitted = without.get(root, 0) if without else 0
            if omitted:
                product = product * (scale**omitted + 0 * factor)
            for _ in range(root.multiplicity - omitted):
                product = product * factor
        return product


def _simple_roots(part: Exact, multiplicity: int, centre: float) -> list[Root]:
    """The real roots, and those above the axis, of a polynomial with no repeated root."""
    if not part[0]:
        return [Root(0.0, 0.0, 0.0, multiplicity), *_simple_roots(part[1:], multiplicity, centre)]
    if len(part) == 1:
        return []
    bits = 2 * _ROOT_BITS
    while True:
        with gmpy2.context(precision=bits):
            found = _aberth(part, _first_guesses(part, centre), bits)
            if found is not None:
                return _classify(found, multiplicity)
        bits *= 2


def _first_guesses(part: Exact, centre: float) -> list[Any]:
    local = exact.shift(part, centre)
    degree = len(local) - 1
    radii = [exact.exponent(c / local[-1]) // (degree - k) for k, c in enumerate(local[:-1]) if c]
    unit = gmpy2.mpq(2) ** max(radii, default=0)
    scaled = [float(c / local[-1] * unit ** (k - degree)) for k, c in enumerate(local)]
    guesses = np.roots(scaled[::-1]).astype(complex)
    # A nudge parts equal guesses, and lets a conjugate pair become two real roots.
    turn = np.exp(1j * (0.7 + np.arange(degree)))
    nudges = 1e-11 * (np.abs(guesses) + 1e-30) * turn
    return [centre + gmpy2.mpc(complex(z)) * unit for z in guesses + nudges]


def _aberth(part: Exact, roots: list[Any], bits: int) -> list[Any] | None:
    """Refine all the roots together. None means that this precision cannot part them."""
    terms = [gmpy2.mpfr(c) for c in part]
    slope, sizes = exact.derivative(tuple(terms)), [abs(c) for c in terms]
    wanted, rounding = gmpy2.exp2(-_ROOT_BITS), gmpy2.exp2(-bits)
    for _ in range(bits):
        settled = True
        for i, z in enumerate(roots):
            gaps = [z - other for j, other in enumerate(roots) if j != i]
            derivative = exact.value(slope, z)
            if not derivative or not all(gaps):
                return None
            newton = exact.value(terms, z) / derivative
            roots[i] = z - newton / (1 - newton * sum(1 / gap for gap in gaps))
            doubt = abs(newton) + rounding * exact.value(sizes, abs(z)) / abs(derivative)
            settled &= doubt <= wanted * min([abs(z), *map(abs, gaps)])
        if settled:
            return roots
    return None


def _classify(found: list[Any], multiplicity: int) -> list[Root]:
    roots = []
    for i, z in enumerate(found):
        mirror = z.conjugate()
        is_real = min(range(len(found)), key=lambda j: abs(found[j] - mirror)) == i
        if not is_real and z.imag < 0:
            continue
        # Digits beyond those that were asked for are noise: a root that is a float stays one.
        noise = gmpy2.exp2(-_ROOT_BITS) * abs(z)
        x = float(z.real) if abs(z.real) > noise else 0.0
        low = float(z.real - x) if abs(z.real - x) > noise else 0.0
        roots.append(Root(x, low, 0.0 if is_real else float(z.imag), multiplicity))
    return roots


def distances(roots: list[Root], x: float, low: float = 0.0) -> Array:
    """How far each root is from the real point x + low."""
    return np.array([math.hypot(root.gap(x, low), root.height) for root in roots])
