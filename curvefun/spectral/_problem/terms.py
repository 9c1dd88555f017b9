"""An operator as data: a sum of terms, each a product of derivatives and functions."""

from __future__ import annotations

from typing import Any, NamedTuple


class Term(NamedTuple):
    """`scale` times a product of derivatives, named by `wrt`, and of functions (Forms)."""

    scale: complex
    factors: tuple[Any, ...]

    @property
    def derivatives(self) -> list[str]:
        return [factor for factor in self.factors if isinstance(factor, str)]


def order_of(terms: tuple[Term, ...]) -> int:
    """The most derivatives in any term."""
    return max((len(term.derivatives) for term in terms), default=0)
