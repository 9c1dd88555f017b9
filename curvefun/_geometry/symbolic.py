"""SymPy expressions as exact polynomials, read from their trees without importing SymPy."""

from __future__ import annotations

import cmath
from functools import reduce
from typing import Any

from gmpy2 import mpq

from .._checks import MAX_PHI_DEGREE, check_limit
from . import exact
from .exact import Exact

# Terms may cancel, so each may pass the limit on the degree of φ, but not by so much as to be slow.
_MAX_TERM_DEGREE = 5 * MAX_PHI_DEGREE


def is_expression(value: Any) -> bool:
    return hasattr(value, "free_symbols") and hasattr(value, "is_Add") and hasattr(value, "as_expr")


def as_number(value: Any) -> Any:
    """A SymPy constant such as √2 as a Python number. Anything else is left as it is."""
    if not (is_expression(value) and value.is_number):
        return value
    number = complex(value)
    return number if number.imag else number.real


def expand(expression: Any) -> tuple[Exact, tuple[Exact, ...]]:
    """The polynomial, and those of its terms that hold a rounded number.

    Products are not rounded, so (x − 0.3)² + 1e-20 keeps its neck.
    """
    expression = expression.as_expr()
    if len(expression.free_symbols) > 1:
        names = ", ".join(sorted(map(str, expression.free_symbols)))
        raise ValueError(f"φ (phi) must have one variable, not {names}: substitute for the others")
    terms = [_expand(term) for term in (expression.args if expression.is_Add else [expression])]
    total = reduce(exact.add, [term for term, _ in terms])
    return total, tuple(term for term, is_rounded in terms if is_rounded)


def _expand(node: Any) -> tuple[Exact, bool]:
    """A node of the expression as a polynomial, and whether it holds a rounded number."""
    if node.is_Rational:
        return exact.make([mpq(int(node.p), int(node.q))]), False
    if node.is_number:
        number = as_number(node)
        if not cmath.isfinite(number):
            raise ValueError(f"the coefficients of φ (phi) must be finite, not {node}")
        if isinstance(number, complex):
            raise TypeError(f"the coefficients of φ (phi) must be real, not {node}")
        return exact.make([number]), True
    if node.is_Symbol:
        return exact.make([0, 1]), False
    if node.is_Pow and node.exp.is_number and _is_whole(power := as_number(node.exp)):
        _check_term_degree(int(power))
        parts = [_expand(node.base)] * int(power)
    elif node.is_Add or node.is_Mul:
        parts = [_expand(argument) for argument in node.args]
    else:
        raise TypeError(f"φ (phi) must be a polynomial, and {node} is not one")
    polynomials, is_rounded = [part for part, _ in parts], any(flag for _, flag in parts)
    if node.is_Add:
        return reduce(exact.add, polynomials), is_rounded
    _check_term_degree(sum(len(part) - 1 for part in polynomials))
    return reduce(exact.multiply, polynomials, exact.make([1])), is_rounded


def _is_whole(number: float | complex) -> bool:
    return isinstance(number, float) and number >= 0 and number.is_integer()


def _check_term_degree(degree: int) -> None:
    if degree > _MAX_TERM_DEGREE:
        check_limit(degree, MAX_PHI_DEGREE, "the degree of φ")
