"""Polynomials with rational coefficients, lowest power first. The zero polynomial is ()."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import zip_longest
from typing import Any, TypeAlias

from gmpy2 import mpq

Exact: TypeAlias = tuple[Any, ...]


def rational(number: Any) -> Any:
    """mpq(number), which is three times as quick from a float's ratio as from the float."""
    return mpq(*number.as_integer_ratio()) if type(number) is float else mpq(number)


def make(coefficients: Iterable[Any]) -> Exact:
    """From any numbers, without trailing zeros."""
    terms = [rational(c) for c in coefficients]
    while terms and not terms[-1]:
        terms.pop()
    return tuple(terms)


def add(p: Exact, q: Exact, factor: Any = 1) -> Exact:
    """p + factor·q."""
    return make(a + factor * b for a, b in zip_longest(p, q, fillvalue=0))


def multiply(p: Exact, q: Exact) -> Exact:
    product = [0] * (len(p) + len(q))
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            product[i + j] += a * b
    return make(product)


def times_monic(p: Exact, lower_terms: Exact) -> Exact:
    """p times the polynomial with these lower terms and a leading coefficient of one."""
    product = [*[0] * len(lower_terms), *p]
    for i, a in enumerate(lower_terms):
        for j, b in enumerate(p, i):
            product[j] += a * b
    return tuple(product)


def divide(p: Exact, q: Exact) -> tuple[Exact, Exact]:
    """The quotient and the remainder."""
    rest, quotient = list(p), []
    while len(rest) >= len(q):
        term = rest.pop() / q[-1]
        quotient.append(term)
        for j in range(1, len(q)):
            rest[-j] -= term * q[-1 - j]
    return make(reversed(quotient)), make(rest)


def derivative(p: Exact) -> Exact:
    return tuple(k * c for k, c in enumerate(p) if k)


def value(p: Iterable[Any], x: Any) -> Any:
    total = 0
    for c in reversed(tuple(p)):
        total = total * x + c
    return total


def shift(p: Exact, origin: Any, unit: Any = 1) -> Exact:
    """The coefficients of p(origin + unit·t) in t."""
    origin, unit, terms = rational(origin), rational(unit), list(p)
    if origin:
        for start in range(len(terms) - 1):
            for k in range(len(terms) - 2, start - 1, -1):
                terms[k] += origin * terms[k + 1]
    return tuple(terms if unit == 1 else [c * unit**k for k, c in enumerate(terms)])


def _gcd(p: Exact, q: Exact) -> Exact:
    """The monic greatest common divisor, by Euclid's algorithm."""
    while q:
        q = tuple(c / q[-1] for c in q)
        p, q = q, divide(p, q)[1]
    return p


def square_free_parts(p: Exact) -> list[tuple[Exact, int]]:
    """Pairs (q, k): the roots of q are simple, and are those that p has k times."""
    repeated = _gcd(p, derivative(p))
    remaining = divide(p, repeated)[0]
    parts, multiplicity = [], 1
    while len(remaining) > 1:
        higher = _gcd(remaining, repeated)
        part = divide(remaining, higher)[0]
        if len(part) > 1:
            parts.append((part, multiplicity))
        repeated, remaining = divide(repeated, higher)[0], higher
        multiplicity += 1
    return parts


def exponent(number: Any) -> int:
    """log₂|number|, to within one."""
    return int(number.numerator.bit_length() - number.denominator.bit_length())
