"""Series through values whose noise differs greatly from node to node.

A formula that cancels is noisy beside the point where it does, as sin(x)/x is. Interpolation
would spread that noise over the panel. Least squares under the weights 1/noise bridges the gap
with the fewest terms that explain the values, and its covariance gives the error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backend.chopping import count_to_last
from .._checks import EPS, TINY, Array
from .._sampling.polynomials import NODES, ORDERS, TERMS, cosines
from .acceptance import TAIL
from .anchors import FIRM

# Noise is uneven if it varies by more than this over a panel, and so would cost a digit and a half.
UNEVEN = 30.0
# Where the error of a fit is judged: at the nodes, and at both ends.
_JUDGED = cosines(np.concatenate([[0.0], NODES, [1.0]]), TERMS)


class WeightedFit(NamedTuple):
    """For each row: the terms, whether they explain the values, and the error along the panel."""

    coefficients: Array
    converged: Array
    errors: Array


def quiet_level(rounding: Array) -> Array:
    """The rounding (branches, panels, nodes, members) that a quarter of the nodes stay below."""
    return np.partition(rounding, TERMS // 4, axis=2)[:, :, TERMS // 4]


def weighted_fit(v: Array, values: Array, noise: Array, error: Array) -> WeightedFit:
    """Each argument has a row for each fit, and a column for each node.

    With W·T = QR, the entries of QᵀW·values are independent, and noise keeps them below 1. The
    series ends at the last that is larger. `error` is carried by the same linear map as `noise`.
    """
    largest = np.where(noise < np.abs(values), np.abs(values), 0).max(axis=1, keepdims=True)
    noise = np.maximum(noise, np.maximum(4 * EPS * largest, TINY))
    least = noise.min(axis=1, keepdims=True)
    # A weight below a rounding is as good as none, and keeps R invertible.
    weights = np.maximum(least / noise, EPS**2)
    q, r = np.linalg.qr(weights[:, :, None] * cosines(v, TERMS))
    amounts = np.einsum("fnk,fn->fk", q, weights * values)
    counts = np.maximum(count_to_last(np.abs(amounts.T) > least.T), 1)
    kept = counts[:, None] > ORDERS
    inverse = np.linalg.inv(np.where(kept[:, None] & kept[:, :, None], r, np.eye(TERMS)))
    inverse *= kept[:, None]
    # One more term than was kept may hide in the noise, which the factor covers.
    spread = 4 * np.linalg.norm(_JUDGED @ inverse, axis=2) * least
    excess = np.median(error / noise, axis=1, keepdims=True)
    coefficients = np.einsum("fjk,fk->fj", inverse, amounts)
    # Through so few good nodes, a polynomial would explain even a logarithm.
    is_firm = spread.max(axis=1) < np.maximum(FIRM * largest, UNEVEN**2 * least)[:, 0]
    converged = (counts <= TERMS - 2 * TAIL) & is_firm
    return WeightedFit(coefficients, converged, spread * np.maximum(excess, 1))
