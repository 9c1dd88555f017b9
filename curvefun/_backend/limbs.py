"""Fixed-point numbers split into float64 limbs, so that BLAS can multiply whole blocks of them.

Limb j, along the first axis, is a whole number with the weight 2^(−21j). Once carried it is at most
about 2²⁰ in size, so float64 sums several thousand products of two limbs without rounding.
"""

from __future__ import annotations

import math
from functools import cache

import gmpy2
import numpy as np

from .._checks import Array

# A product of two limbs leaves float64 eleven bits or more for a sum.
LIMB_BITS = 21
_BASE = 2.0**LIMB_BITS
# Products are cut off before they are carried, which spoils the last limb and a half.
_GUARD_BITS = 32
# A float64 fits in this many limbs, wherever its leading bit falls in the first.
_LIMBS_OF_FLOAT = 4


def count_for(bits: int) -> int:
    """The limbs that hold a whole part, and this many bits after the point."""
    return 1 + math.ceil((bits + _GUARD_BITS) / LIMB_BITS)


def from_mpfr(values: Array, count: int) -> Array:
    """The limbs of finite numbers of gmpy2 that are at most one in size."""
    unit, width = gmpy2.exp2(LIMB_BITS * (count - 1)), 3 * count + 4
    whole = np.abs(values.ravel()) * unit
    data = np.frombuffer(b"".join([int(n).to_bytes(width, "little") for n in whole]), np.uint8)
    # Each limb lies within four bytes.
    first, offset = np.divmod(LIMB_BITS * np.arange(count)[::-1], 8)
    words = data.reshape(-1, width)[:, first[:, None] + np.arange(4)] @ 256 ** np.arange(
        4, dtype=np.int64
    )
    limbs = ((words >> offset) % 2**LIMB_BITS).T.reshape(count, *values.shape)
    return carried(limbs * np.where(values < 0, -1.0, 1.0))


def rounded(limbs: Array) -> Array:
    """Carried limbs (count, n) as float64."""
    return _weights(len(limbs)) @ limbs


def carried(limbs: Array) -> Array:
    """Bring limbs of up to 2⁵³ back to about 2²⁰, in place. Each pass takes 21 bits off them."""
    for _ in range(2):
        carry = np.rint(limbs[1:] * (1 / _BASE))
        limbs[:-1] += carry
        carry *= _BASE
        limbs[1:] -= carry
    return limbs


def row_products(left: Array, right: Array) -> Array:
    """Σₖ left[:, i, k]·right[:, i, k] for each i, carried."""
    pairs = left.transpose(1, 0, 2).copy() @ right.transpose(1, 2, 0).copy()
    return carried(_antidiagonals(len(left)) @ pairs.reshape(len(pairs), -1).T)


def combination(amounts: Array, vectors: Array, start: Array | float = 0.0) -> Array:
    """start + Σₖ amounts[k]·vectors[:, k], carried, for float64 amounts. It must be below 2²⁰."""
    count = len(vectors)
    # The first limb of the amounts has the weight 2^(−21·place).
    place = -(math.frexp(np.abs(amounts).max())[1] // LIMB_BITS)
    digits = np.rint(np.ldexp(amounts, LIMB_BITS * place) / _weights(_LIMBS_OF_FLOAT)[:, None])
    digits[1:] -= digits[:-1] * _BASE
    products = digits @ vectors
    ahead, dropped = max(place, 0), max(-place, 0)
    total = np.zeros((ahead + dropped + count + _LIMBS_OF_FLOAT, vectors.shape[2]))
    total[dropped : dropped + count] = start
    for k in range(_LIMBS_OF_FLOAT):
        total[ahead + k : ahead + k + count] += products[:, k]
    return carried(total[: dropped + count + 1])[dropped : dropped + count]


@cache
def _weights(count: int) -> Array:
    return _BASE ** -np.arange(float(count))


@cache
def _antidiagonals(count: int) -> Array:
    """The matrix that adds the product of limbs i and j to limb i + j."""
    places = np.arange(count)
    return 1.0 * (places[:, None] == np.add.outer(places, places).ravel())
