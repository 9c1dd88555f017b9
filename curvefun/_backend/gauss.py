"""Gauss rules as users get them: with plain weights, which may underflow."""

from __future__ import annotations

import numpy as np

from .._checks import EPS, Array, warn_unresolved
from .recurrence import Recurrence


def plain_weights(family: Recurrence, t: Array, log_weights: Array, log_factor: float) -> Array:
    """e^log_factor times the weights of the family's Gauss rule, with a warning if some are lost.

    A polynomial of high degree is large enough at a far node to make up for its weight.
    """
    weights = np.exp(log_weights + log_factor)
    if np.isinf(weights).any():
        raise OverflowError("the weights of this rule are past the range of float64")
    lost = weights < np.finfo(float).tiny
    if lost.any():
        rows = family.walk(len(t), t[lost], log_scale=log_weights[lost] / 2)
        intact = next((k for k, row in enumerate(rows) if (row**2).sum() > EPS), len(t))
        warn_unresolved(
            f"{lost.sum()} of the {len(t)} Gauss weights underflow float64, so the rule is exact "
            f"only below degree {max(2 * intact - 1, 0)} in x, and not below {2 * len(t)}"
        )
    return weights
