"""The search for a size that is enough: each answer is checked against that of the next size."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

import numpy as np

from ..._checks import Array
from .._problem.statement import ACCEPTABLE, EXCELLENT, is_discovery

# Once the error is below this, tripling the size gains all that there is to gain.
_CONVERGING = 1e-6


class _Sized(Protocol):
    size: int


Size = TypeVar("Size", bound=_Sized)
Answer = TypeVar("Answer")


def refine(
    ladder: Iterable[Size],
    attempt: Callable[[Size], Answer],
    error_of: Callable[[Answer, Answer, Size], Array],
) -> tuple[Size, Answer, Array]:
    """The best answer on a ladder of two or more sizes, with its relative errors.

    `error_of(coarse, fine, the finer size)` judges the coarse answer.
    """
    best, previous = None, None
    for discrete in ladder:
        answer = attempt(discrete)
        if previous is not None:
            errors = error_of(previous[1], answer, discrete)
            errors = np.where(np.isnan(errors), np.inf, errors)
            error, least = errors.max(initial=0), np.inf if best is None else best[2].max()
            if is_discovery(error, least):
                least = np.inf
            # Once rounding has taken over, a larger size is no better.
            if least <= ACCEPTABLE / 10 and not error < least / 4:
                break
            if best is None or error <= least:
                best = (*previous, errors)
            is_spent = best[2].max() < _CONVERGING and discrete.size > 3 * best[0].size
            if error <= EXCELLENT or is_spent:
                break
        previous = discrete, answer
    assert best is not None
    return best


def ratio(errors: Array, sizes: Array) -> Array:
    """Relative errors, or absolute ones for a function that is zero."""
    return errors / np.where(sizes > 0, sizes, 1.0)
