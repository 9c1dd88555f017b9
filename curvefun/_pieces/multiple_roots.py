"""A root of order k, located as the simple root of the (k − 1)-th derivative.

Noise ε leaves f = 0 open to within ε^(1/k) of such a root, which is five digits for k = 3.
"""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .._sampling.polynomials import DERIVATIVE, TERMS, cosines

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


def centred(rows: Array, v: Array, noise: Array) -> Array:
    """Each root v of a series, moved to the centre of its cluster if that is a root too."""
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
    return np.where(np.abs(taylor(centre)[:, 0]) <= noise, centre, v)
