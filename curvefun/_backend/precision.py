"""The ladder of arithmetics, and the twin runs that tell when to climb it.

Each routine runs twice at once, along a leading axis of length two. The twin's inputs are moved
by one rounding, so the two results differ by about the error of either.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import gmpy2
import numpy as np

from .._checks import Array

_to_mpfr = np.frompyfunc(gmpy2.mpfr, 1, 1)
_mpfr_sqrt = np.frompyfunc(gmpy2.sqrt, 1, 1)


@dataclass(frozen=True)
class Arithmetic:
    """Lanczos alone may hold its columns as limbs, and make this many `limb_runs` with them."""

    bits: int
    dtype: Any
    limb_runs: int = 0

    def active(self) -> AbstractContextManager[Any]:
        """Work inside this. gmpy2 keeps one context for each thread, so others are untouched."""
        return gmpy2.context(precision=self.bits) if self.dtype is object else nullcontext()

    def numbers(self, values: Any) -> Array:
        """From floats or integers."""
        floats = np.asarray(values, dtype=float)
        if self.dtype is object:
            return np.asarray(_to_mpfr(floats), dtype=object)
        return floats.astype(self.dtype)

    def rationals(self, values: Iterable[Any]) -> Array:
        """From exact ratios, each rounded once."""
        if self.dtype is object:
            return np.array([gmpy2.mpfr(v) for v in values], dtype=object)
        if self.dtype is np.float64:
            return np.array([float(v) for v in values])
        pairs = [(float(v), float(v - gmpy2.mpq(float(v)))) for v in values]
        return np.array(pairs, dtype=self.dtype).sum(axis=1)

    def zeros(self, *shape: int) -> Array:
        if self.dtype is object:
            return np.full(shape, gmpy2.mpfr(0), dtype=object)
        return np.zeros(shape, self.dtype)

    def sqrt(self, values: Array) -> Array:
        return _mpfr_sqrt(values) if self.dtype is object else np.sqrt(values)

    def twinned(self, values: Array, seed: int) -> Array:
        """`values` and their twin. An entry's nudge depends on its place, not on the length."""
        signs = _signs(seed, values.size.bit_length())[: values.size].reshape(values.shape)
        rounding = gmpy2.exp2(1 - self.bits) if self.dtype is object else 2.0 ** (1 - self.bits)
        return np.array([values, values + values * signs * rounding])


@lru_cache(maxsize=32)
def _signs(seed: int, power: int) -> Array:
    """2^power signs, each the top bit of a hash of its place (SplitMix64)."""
    place = np.arange(1, 2**power + 1, dtype=np.uint64) + np.uint64(seed << 32)
    mixed = place * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.where(mixed >> np.uint64(63), 1, -1).astype(np.int8)


FLOAT64 = Arithmetic(53, np.float64)
# x86 has a 64-bit significand in hardware. Elsewhere long double is float64, or is emulated.
_EXTENDED = [Arithmetic(64, np.longdouble)] if np.finfo(np.longdouble).nmant == 63 else []
_RAISED = [Arithmetic(bits, object) for bits in (192, 448, 960, 1984, 8128, 32704)]
LADDER = (FLOAT64, *_EXTENDED, *_RAISED)
# Limbs are several times as quick as gmpy2, but have a fixed point. Where the tiny entries at the
# edge of C's band need more relative accuracy than that leaves them, gmpy2 takes over.
LANCZOS_LADDER = (FLOAT64, *_EXTENDED, *(Arithmetic(192, object, n) for n in (1, 2)), *_RAISED)
_UNSTABLE = f"this curve's basis is unstable even with {LADDER[-1].bits} bits"


def with_bits(bits: int) -> Arithmetic:
    """At least this many bits, for work that can foresee what it needs."""
    if bits > LADDER[-1].bits:
        raise ArithmeticError(_UNSTABLE)
    # MPFR works in whole words, and has quicker code where the last bit of them is spare.
    return Arithmetic(bits | 63, object)


def next_rung(rung: int, ladder: tuple[Arithmetic, ...] = LADDER) -> int:
    """The place of the next arithmetic on the ladder, which has an end."""
    if rung + 1 == len(ladder):
        raise ArithmeticError(_UNSTABLE)
    return rung + 1
