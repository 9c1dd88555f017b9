"""From the forms in which users give φ to one exact polynomial."""

from __future__ import annotations

import cmath
import numbers
from collections import Counter
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy import polynomial as npp

from .._checks import MAX_PHI_DEGREE, Array, as_numbers, as_real, check_limit
from . import exact, symbolic
from .exact import Exact
from .root_finding import Root, with_roots

# For each series, the (a, b, c) of B[n+1] = (a·u + b)·B[n] − c·B[n−1].
_SERIES = {
    npp.Polynomial: lambda n: (1, 0, 0),
    npp.Chebyshev: lambda n: (2 if n else 1, 0, 1),
    npp.Legendre: lambda n: (mpq(2 * n + 1, n + 1), 0, mpq(n, n + 1)),
    npp.Laguerre: lambda n: (mpq(-1, n + 1), mpq(2 * n + 1, n + 1), mpq(n, n + 1)),
    npp.Hermite: lambda n: (2, 0, 2 * n),
    npp.HermiteE: lambda n: (1, 0, n),
}


class Given(NamedTuple):
    """φ, and what is known of it from the form in which it came.

    `rounded` has the terms whose coefficients the user had to round, and `rounded_powers` the
    sizes of such coefficients of plain powers. A `settled` φ must not be changed at all.
    """

    phi: Exact
    rounded: tuple[Exact, ...] = ()
    rounded_powers: Exact = ()
    roots: list[Root] | None = None
    settled: bool = False

    @property
    def is_rounded(self) -> bool:
        return bool(self.rounded or self.rounded_powers)

    def term_sum(self, x: Any) -> Any:
        """The value at the rational x that φ's rounded terms would have if none cancelled."""
        terms = sum(abs(exact.value(term, x)) for term in self.rounded)
        return terms + exact.value(self.rounded_powers, abs(x))

    def term_sizes(self, x: float) -> Exact:
        """The same for each Taylor coefficient at x."""
        taylors = [map(abs, exact.shift(term, x)) for term in self.rounded]
        powers = exact.shift(self.rounded_powers, abs(x))
        return tuple(map(sum, zip_longest(powers, *taylors, fillvalue=0)))


def read(phi: Any) -> Given:
    """φ from coefficients, a NumPy series, an np.poly1d or a SymPy polynomial."""
    if isinstance(phi, Given):
        return phi
    if type(phi) not in (list, tuple):
        for kind, recurrence in _SERIES.items():
            if isinstance(phi, kind):
                return _read_series(phi, recurrence)
        if symbolic.is_expression(phi):
            polynomial, rounded = symbolic.expand(phi)
            return Given(_checked_degree(_in_range(polynomial)), rounded)
    powers, floats = _coefficients(phi.coeffs[::-1] if isinstance(phi, np.poly1d) else phi)
    return Given(powers, rounded_powers=tuple(map(abs, floats)))


def from_roots(roots: Any, scale: Any) -> Given:
    """φ = scale·∏(x − root), with no rounding."""
    points = [complex(z) for z in _finite_vector(as_numbers(roots, "roots"), "roots")]
    check_limit(len(points), MAX_PHI_DEGREE, "the degree of φ")
    counts, leading = Counter(points), exact.rational(as_real(scale, "scale"))
    for z in counts:
        if counts[z] != counts[z.conjugate()]:
            raise ValueError(f"complex roots must come in conjugate pairs, and {z} has no partner")
    upper = sorted(
        Root(z.real + 0.0, 0.0, z.imag + 0.0, k) for z, k in counts.items() if z.imag >= 0
    )
    return Given(_checked_degree(with_roots(leading, upper) if leading else ()), roots=upper)


def from_ratios(ratios: list[tuple[int, int]]) -> Given:
    """A φ that an earlier Curve has settled, and that must come back unchanged."""
    check_limit(len(ratios) - 1, MAX_PHI_DEGREE, "the degree of φ")
    return Given(_checked_degree(exact.make(mpq(*ratio) for ratio in ratios)), settled=True)


def _read_series(series: Any, recurrence: Any) -> Given:
    """A NumPy series in powers of x, by its family's recurrence in exact arithmetic."""
    x0, x1, u0, u1 = (
        mpq(as_real(end, "the domain and window of φ")) for end in (*series.domain, *series.window)
    )
    if x0 == x1 or u0 == u1:
        raise ValueError("the domain and window of φ must each have two different ends")
    unit = (u1 - u0) / (x1 - x0)
    origin, terms = u0 - unit * x0, []
    previous, current = exact.make([]), exact.make([1])
    for n, coefficient in enumerate(_coefficients(series.coef)[0]):
        terms.append(exact.add((), current, coefficient))
        a, b, c = recurrence(n)
        factor = exact.make([b + a * origin, a * unit])
        previous, current = current, exact.add(exact.multiply(factor, current), previous, -c)
    return Given(reduce(exact.add, terms), tuple(terms))


def _coefficients(values: Any) -> tuple[Exact, Exact]:
    """The coefficients, and the same with zeros in place of those that are exact fractions."""
    if callable(values):
        raise TypeError(
            "φ (phi) must be a polynomial, not a callable: give its coefficients, lowest power "
            "first, a numpy.polynomial series, an np.poly1d or a SymPy polynomial"
        )
    name = "the coefficients of φ (phi)"
    entries = np.asarray(values)
    fractions = {}
    if entries.dtype == object and entries.ndim == 1:
        fractions = {
            k: mpq(int(c.numerator), int(c.denominator))
            for k, c in enumerate(entries)
            if isinstance(c, numbers.Rational)
        }
        values = [0 if k in fractions else symbolic.as_number(c) for k, c in enumerate(entries)]
    floats = _finite_vector(as_numbers(values, name, real=True), name)
    rounded = exact.make(floats)
    phi = rounded
    if fractions:
        phi = _in_range(exact.make(fractions.get(k, c) for k, c in enumerate(floats)))
    return _checked_degree(phi), rounded


def _finite_vector(values: Array, name: str) -> list[Any]:
    if values.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {values.shape}")
    entries = values.reshape(-1).tolist()
    if not all(map(cmath.isfinite, entries)):
        raise ValueError(f"{name} must be finite, not {values.tolist()}")
    return entries


def _in_range(phi: Exact) -> Exact:
    if any(c and abs(exact.exponent(c)) > 1020 for c in phi):
        raise ValueError("the coefficients of φ (phi) must be within the range of float64")
    return phi


def _checked_degree(phi: Exact) -> Exact:
    check_limit(len(phi) - 1, MAX_PHI_DEGREE, "the degree of φ")
    if len(phi) < 2:
        raise ValueError("φ (phi) is constant: its degree must be at least 1")
    return phi
