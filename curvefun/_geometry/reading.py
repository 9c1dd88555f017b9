"""From the forms in which users give φ to one exact polynomial."""

from __future__ import annotations

from collections import Counter
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy import polynomial as npp

from .._checks import MAX_PHI_DEGREE, Array, as_numbers, as_real, check_limit
from . import exact
from .exact import Exact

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
    """φ, with the terms whose coefficients the user had to round to give it."""

    phi: Exact
    rounded: tuple[Exact, ...] = ()
    settled: bool = False

    def term_sizes(self, x: float) -> Exact:
        """The Taylor coefficients at x that φ would have if none of its terms cancelled."""
        taylors = [map(abs, exact.shift(term, x)) for term in self.rounded]
        return tuple(map(sum, zip_longest(*taylors, fillvalue=0)))


def read(phi: Any) -> Given:
    if isinstance(phi, Given):
        return phi
    for kind, recurrence in _SERIES.items():
        if isinstance(phi, kind):
            return _read_series(phi, recurrence)
    powers = _coefficients(phi.coeffs[::-1] if isinstance(phi, np.poly1d) else phi)
    return Given(powers, tuple(exact.make([0] * k + [c]) for k, c in enumerate(powers)))


def from_roots(roots: Any, scale: Any) -> Given:
    points = _finite_vector(as_numbers(roots, "roots"), "roots").astype(complex)
    check_limit(len(points), MAX_PHI_DEGREE, "the degree of φ")
    counts = Counter(points.tolist())
    phi = exact.make([as_real(scale, "scale")])
    for z in points.tolist():
        if counts[z] != counts[z.conjugate()]:
            raise ValueError(f"complex roots must come in conjugate pairs, and {z} has no partner")
        x, height = mpq(z.real), mpq(z.imag)
        if height >= 0:
            factor = [x * x + height * height, -2 * x, 1] if height else [-x, 1]
            phi = exact.multiply(phi, exact.make(factor))
    return Given(_checked_degree(phi))


def from_ratios(ratios: list[tuple[int, int]]) -> Given:
    """A φ that an earlier Curve has settled, and that must come back unchanged."""
    check_limit(len(ratios) - 1, MAX_PHI_DEGREE, "the degree of φ")
    return Given(_checked_degree(exact.make(mpq(*ratio) for ratio in ratios)), settled=True)


def _read_series(series: Any, recurrence: Any) -> Given:
    x0, x1, u0, u1 = (
        mpq(as_real(end, "the domain and window of φ")) for end in (*series.domain, *series.window)
    )
    if x0 == x1 or u0 == u1:
        raise ValueError("the domain and window of φ must each have two different ends")
    unit = (u1 - u0) / (x1 - x0)
    origin, terms = u0 - unit * x0, []
    previous, current = exact.make([]), exact.make([1])
    for n, coefficient in enumerate(_coefficients(series.coef)):
        terms.append(exact.add((), current, coefficient))
        a, b, c = recurrence(n)
        factor = exact.make([b + a * origin, a * unit])
        previous, current = current, exact.add(exact.multiply(factor, current), previous, -c)
    return Given(reduce(exact.add, terms), tuple(terms))


def _coefficients(values: Any) -> Exact:
    if callable(values):
        raise TypeError(
            "φ (phi) must be a polynomial, not a callable: give its coefficients, lowest power "
            "first, a numpy.polynomial series or an np.poly1d"
        )
    name = "the coefficients of φ (phi)"
    numbers = np.trim_zeros(_finite_vector(as_numbers(values, name, real=True), name), "b")
    check_limit(len(numbers) - 1, MAX_PHI_DEGREE, "the degree of φ")
    return _checked_degree(exact.make(numbers.tolist()))


def _finite_vector(values: Array, name: str) -> Array:
    if values.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, not {values.tolist()}")
    return np.atleast_1d(values)


def _checked_degree(phi: Exact) -> Exact:
    if len(phi) < 2:
        raise ValueError("φ (phi) is constant: its degree must be at least 1")
    return phi
