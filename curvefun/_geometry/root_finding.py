"""All the roots of an exact polynomial, with their multiplicities, to twice a float's digits."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from scipy.linalg.lapack import dgeev

from . import exact
from .exact import Exact

# The 106 bits that a Root holds, and some to spare.
_ROOT_BITS = 130
# A guess whose correction is below this share of its distance to the others has a root to itself.
_ISOLATED = 2.0**-16
# Multiplying by this converts a number several times as quickly as calling mpfr or mpc.
_ONE = gmpy2.mpfr(1)
# Between this and its reciprocal, a product of gaps keeps all its digits in float64.
_LARGE = 1e250
# The relative nudge of a first guess: well above rounding, and small enough to cost no step.
_NUDGE = 1e-11
# A guess of zero is nudged as if it were this.
_NEAR_ZERO = 1e-30


class Root(NamedTuple):
    """The root (x + low) ± i·height. `low` holds the digits that the float `x` has no room for."""

    x: float
    low: float
    height: float
    multiplicity: int

    def gap(self, x: Any, step: Any = 0.0) -> Any:
        """The signed distance from this root's real part to x + step."""
        return (x - self.x) + (step - self.low)

    def distance(self, x: float, low: float = 0.0) -> float:
        """The distance to the real point x + low."""
        return math.hypot((x - self.x) + (low - self.low), self.height)

    def shifted(self, shift: float) -> Root:
        x = self.x + (self.low + shift)
        return self._replace(x=x, low=(self.x - x) + (self.low + shift))

    @property
    def degree(self) -> int:
        """How many roots this stands for, with its conjugate."""
        return self.multiplicity * (2 if self.height else 1)


def find_roots(polynomial: Exact, centre: float) -> list[Root]:
    """The real roots and those above the axis, from left to right. Many may be near `centre`."""
    at_origin = next(k for k, c in enumerate(polynomial) if c)
    rest = polynomial[at_origin:]
    with gmpy2.context(precision=2 * _ROOT_BITS):
        roots = _by_formula(rest, 1) if len(rest) <= 3 else _isolated_roots(rest)
        if roots is None:
            parts = exact.square_free_parts(rest)
            roots = [root for part in parts for root in _simple_roots(*part, centre)]
    if at_origin:
        roots.append(Root(0.0, 0.0, 0.0, at_origin))
    return sorted(roots)


def with_roots(leading: Any, roots: list[Root]) -> Exact:
    """The polynomial that has exactly these roots."""
    polynomial: Exact = (leading,)
    for root in roots:
        x = exact.rational(-root.x)
        if root.low:
            x -= exact.rational(root.low)
        factor = (x * x + exact.rational(root.height) ** 2, 2 * x) if root.height else (x,)
        for _ in range(root.multiplicity):
            polynomial = exact.times_monic(polynomial, factor)
    return polynomial


def _rounded(real: Any, height: Any, multiplicity: int) -> Root:
    """A root in raised precision, as a Root."""
    x, height = float(real), abs(float(height))
    if not math.isfinite(x + height):
        raise ValueError("φ has a root too large for float64: leave out its leading term")
    # Digits beyond those that were asked for are noise: a root that is a float stays one.
    noise = math.ldexp(math.hypot(x, height), 6 - _ROOT_BITS)
    x = x if abs(x) > noise else 0.0
    low = float(real - x)
    return Root(x, low if abs(low) > noise else 0.0, height, multiplicity)


def _by_formula(part: Exact, multiplicity: int) -> list[Root]:
    """For degree two or less."""
    if len(part) < 3:
        return [_rounded(_ONE * (-c / part[1]), 0.0, multiplicity) for c in part[:-1]]
    mean, product = -part[1] / (2 * part[2]), part[0] / part[2]
    discriminant = mean * mean - product
    spread = gmpy2.sqrt(abs(discriminant))
    if discriminant <= 0:
        return [_rounded(_ONE * mean, spread, multiplicity * (1 if discriminant else 2))]
    larger = mean + spread if mean > 0 else mean - spread
    return [_rounded(z, 0.0, multiplicity) for z in (larger, product / larger)]


def _isolated_roots(polynomial: Exact) -> list[Root] | None:
    """The companion matrix's eigenvalues, refined, if they prove to be simple and well apart.

    Each root lies within d·|w| of its guess z, where w = p(z) / ∏(z − other guess) is the
    correction of Weierstrass for monic p. So small corrections give each guess one root, which
    is real if the guess is.
    """
    monic = [_ONE * (c / polynomial[-1]) for c in polynomial[-2::-1]]
    first_row = [-float(c) for c in monic]
    if not math.isfinite(sum(first_row)):
        return None
    companion = np.eye(len(monic), k=-1)
    companion[0] = first_row
    real, imaginary, _, _, failed = dgeev(companion, compute_vl=0, compute_vr=0)
    guesses = list(map(complex, real.tolist(), imaginary.tolist()))
    roots = []
    for i, guess in enumerate(guesses):
        if guess.imag < 0:
            continue
        gaps = [guess - other for other in guesses[:i] + guesses[i + 1 :]]
        slope, room = math.prod(gaps), min(abs(guess), *map(abs, gaps))
        if failed or not (
            1 / _LARGE < math.hypot(slope.real, slope.imag) < _LARGE and room > 1 / _LARGE
        ):
            return None
        start, inverse = (guess, 1 / slope) if guess.imag else (guess.real, 1 / slope.real)
        z = _refined(monic, _ONE * start, _ONE * inverse, room)
        if z is None:
            return None
        roots.append(_rounded(z.real, z.imag if guess.imag else 0.0, 1))
    return roots


def _refined(monic: list[Any], z: Any, inverse_slope: Any, room: float) -> Any:
    """Newton's method with a fixed slope, or None unless it converges at once."""
    previous = 0.0
    for _ in range(12):
        value = z + monic[0]
        for c in monic[1:]:
            value = value * z + c
        step = value * inverse_slope
        z, size = z - step, math.hypot(step.real, step.imag) / room
        if not size <= _ISOLATED:
            return None
        # Convergence is linear, so the next step would be size²/previous.
        if size * size <= previous * 2.0**-_ROOT_BITS:
            return z
        previous = size
    return None


def _simple_roots(part: Exact, multiplicity: int, centre: float) -> list[Root]:
    """For a polynomial with no repeated root, however close its roots are."""
    if len(part) <= 3:
        return _by_formula(part, multiplicity)
    bits = 2 * _ROOT_BITS
    while True:
        with gmpy2.context(precision=bits):
            found = _aberth(part, _first_guesses(part, centre), bits)
            if found is not None:
                return _classify(found, multiplicity)
        bits *= 2


def _first_guesses(part: Exact, centre: float) -> list[Any]:
    """The companion matrix's eigenvalues, for the polynomial moved and scaled to suit floats."""
    local = exact.shift(part, centre)
    degree = len(local) - 1
    radii = [exact.exponent(c / local[-1]) // (degree - k) for k, c in enumerate(local[:-1]) if c]
    unit = gmpy2.mpq(2) ** max(radii, default=0)
    scaled = [float(c / local[-1] * unit ** (k - degree)) for k, c in enumerate(local)]
    guesses = np.roots(scaled[::-1]).astype(complex)
    # A nudge parts equal guesses, and lets a conjugate pair become two real roots.
    turn = np.exp(1j * (0.7 + np.arange(degree)))
    nudges = _NUDGE * (np.abs(guesses) + _NEAR_ZERO) * turn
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
    """The real roots, each of which is nearest to its own mirror image, and the upper ones."""
    roots = []
    for i, z in enumerate(found):
        mirror = z.conjugate()
        is_real = min(range(len(found)), key=lambda j: abs(found[j] - mirror)) == i
        if not is_real and z.imag < 0:
            continue
        roots.append(_rounded(z.real, 0.0 if is_real else z.imag, multiplicity))
    return roots
