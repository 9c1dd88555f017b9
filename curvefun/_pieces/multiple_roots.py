"""A root of order k, located as the simple root of the (k − 1)-th derivative.

Noise ε leaves f = 0 open to within ε^(1/k) of such a root, which is five digits for k = 3.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._backend.chopping import count_to_last
from .._checks import EPS, Array
from .._sampling.polynomials import ANALYSIS, DERIVATIVE, NODES, ORDERS, TERMS, cosines

# Rounding spreads a root of higher order over a hundredth of the panel, where it is a stretch.
_HIGHEST_ORDER = 8
# From a row of coefficients to those of f⁽ᵏ⁾/k!, for each k.
_TAYLOR = np.array(
    [np.linalg.matrix_power(DERIVATIVE, k) / math.factorial(k) for k in range(_HIGHEST_ORDER + 1)]
)
# The order is that of the Taylor term which first reaches this many times the noise.
_CLEAR_OF_NOISE = 1e4
# Each step at too low an order only halves the distance, so a few are needed.
_STEPS = 8
# At a multiple root the slope is under √ε of the function's size, and so far under this share.
FLAT = 1e-5


def centred(rows: Array, v: Array, noise: Array) -> tuple[Array, Array]:
    """Each root v of a series, moved to the centre of its cluster if that is a root too.

    It comes with its doubt: how far it would move if each term did, by its share of the noise.
    """
    derivatives = np.einsum("kij,nj->nki", _TAYLOR[:, :, : rows.shape[1]], rows)
    each, orders = np.arange(len(v)), np.arange(1, _HIGHEST_ORDER + 1)

    def taylor(at: Array) -> Array:
        return (derivatives @ cosines(at, TERMS)[..., None])[..., 0]

    centre = v
    for _ in range(_STEPS):
        terms = taylor(centre)
        radii = (_CLEAR_OF_NOISE * noise[:, None] / np.abs(terms[:, 1:])) ** (1 / orders)
        k = 1 + radii.argmin(axis=1)
        step = terms[each, k - 1] / (k * terms[each, k])
        centre = np.clip(centre - np.nan_to_num(step), 0, 1)
    effects = np.einsum("nij,ni->nj", _TAYLOR[k - 1, :, : rows.shape[1]], cosines(centre, TERMS))
    doubt = (
        noise / TERMS * np.linalg.norm(effects * (rows != 0), axis=1) / np.abs(k * terms[each, k])
    )
    return np.where(np.abs(taylor(centre)[:, 0]) <= noise, centre, v), doubt


def recentred(
    values_at: Callable[[Array], Array], x: Array, room: Array, noise: Array
) -> tuple[Array, Array]:
    """The same roots, each from the widest series about it that converges within its `room`.

    In the middle of a series of n terms the k-th derivative has nᵏ times its noise, and at an end
    n²ᵏ times. `values_at` takes an array with a leading axis along the roots.
    """
    widths = 2 * room[:, None] * 0.6 ** np.arange(8)
    rows = values_at(x[:, None, None] + widths[:, :, None] * (NODES - 0.5)) @ ANALYSIS.T
    sizes = np.abs(rows)
    tails = sizes[:, :, -TERMS // 4 :].max(axis=2)
    is_converged = tails <= np.maximum(noise[:, None] / 4, 2 * EPS * sizes.sum(axis=2))
    best = np.arange(len(x)), is_converged.argmax(axis=1)
    counts = count_to_last(3 * tails[best] < sizes[best].T)
    level = np.maximum(noise, 8 * EPS * sizes[best].sum(axis=1))
    v, doubt = centred(rows[best] * (counts[:, None] > ORDERS), np.full(len(x), 0.5), level)
    # Noise leaves a root open to a small share of the width. A longer move is to another root.
    is_better = is_converged[best] & (np.abs(v - 0.5) < FLAT)
    return np.where(is_better, x + widths[best] * (v - 0.5), x), np.where(
        is_better, widths[best] * doubt, np.inf
    )
