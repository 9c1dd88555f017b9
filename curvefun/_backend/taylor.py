"""Tables of Taylor coefficients, from which a Chebyshev series costs a few products a point."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._checks import EPS, Array
from .chebyshev import amplitudes
from .classical import CHEBYSHEV

# The steps in t to try, each with the most terms that it may need. A finer table has fewer
# terms, but leaves the cache. Even the last is quicker than a table in the angle.
_SHAPES_IN_T = ((256, 7), (512, 7), (1024, 7), (1024, 12))
# A table in t costs (steps × terms) products for each term of the series.
_LONGEST_IN_T = 512
# With 4 angles for each term, the first Taylor term left out is (π/8)¹³/13! < 1e-15 of the last.
_OVERSAMPLING, _TERMS_IN_ANGLE = 4, 13


class TaylorTable(NamedTuple):
    """`terms` is (power, centre, column), with the highest power first.

    The variable is u = scale·t, or scale·arcsin t if `is_in_angle`. The centres are the whole
    numbers u from −half to half.
    """

    terms: Array
    scale: float
    is_in_angle: bool

    @property
    def half(self) -> int:
        return self.terms.shape[1] // 2

    def __call__(self, t: Array) -> Array:
        """Values (len(t), columns), by Horner's rule about the nearest centre."""
        offset = (np.arcsin(t) if self.is_in_angle else t) * self.scale
        nearest = np.rint(offset)
        offset -= nearest
        nearest += self.half
        with np.errstate(invalid="ignore"):  # NaN takes any place, and stays NaN
            place = nearest.astype(np.intp)
        values = self.terms[0].take(place, axis=0, mode="clip")
        # NumPy is slow to broadcast along a short last axis.
        offsets, taken = np.empty_like(values), np.empty_like(values)
        for column in offsets.T:
            column[:] = offset
        for term in self.terms[1:]:
            values *= offsets
            values += term.take(place, axis=0, mode="clip", out=taken)
        return values


def in_t(series: Array, summed: Callable[[Array, Array], Array]) -> TaylorTable | None:
    """The quickest table, or None if the series varies too fast for it.

    `summed(series, t)` gives values (columns, len(t)). Within h of a centre, the remainder after k
    terms is at most hᵏ·max|f⁽ᵏ⁾|/k!, and the sum of a series' coefficients bounds its values.
    """
    if len(series) > _LONGEST_IN_T:
        return None
    unit, derivatives = _SHAPES_IN_T[0][0], [series]
    for k in range(1, _SHAPES_IN_T[-1][1] + 1):
        derivatives.append(CHEBYSHEV.derivative(derivatives[-1] / (k * unit)))
    bounds = np.abs(np.array(derivatives) * amplitudes(len(series))).sum(axis=1)
    powers = np.arange(len(bounds))[:, None]
    for steps, most in _SHAPES_IN_T:
        is_enough = (bounds * (unit / steps / 2) ** powers <= EPS / 4 * bounds[0]).all(axis=1)
        if is_enough[most]:
            count = max(int(is_enough.argmax()), 2)  # one product at least, to pass NaN on
            scaled = [derivatives[k] * (unit / steps) ** k for k in reversed(range(count))]
            values = summed(np.hstack(scaled), np.arange(-steps, steps + 1) / steps)
            terms = values.reshape(count, series.shape[1], 2 * steps + 1).swapaxes(1, 2)
            return TaylorTable(np.ascontiguousarray(terms), float(steps), False)
    return None


def in_angle(series: Array) -> TaylorTable:
    """A table for any series, by the FFT. Unlike arccos t, arcsin t has all the digits of t."""
    orders = np.arange(len(series))[:, None]
    steps = 2 * fft.next_fast_len(_OVERSAMPLING * len(series) // 2, real=True)
    spectrum = np.where(orders, 0.5 + 0j, 1) * (series * amplitudes(len(series)))
    terms = np.empty((_TERMS_IN_ANGLE, steps + 1, series.shape[1]))
    for power, term in enumerate(terms[::-1]):
        term[:] = fft.irfft(spectrum, 2 * steps, axis=0, norm="forward")[steps::-1]
        spectrum *= orders * (-1j * math.pi / steps / (power + 1))
    return TaylorTable(terms, steps / math.pi, True)
