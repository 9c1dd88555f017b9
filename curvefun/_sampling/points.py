"""Points that keep their digits beside an end or a zero of φ.

A *key* is the complex number x + i·low, which stands for x + low. NumPy sorts complex numbers by
real and then imaginary part, so keys order points that are far closer together than two floats.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry

# Points within this share of the domain are close: x has lost over half the digits of their gap.
CLOSE = 1e-9
# Rounding blurs a double zero over this share of the domain, the root of a few thousand roundings.
BLURRED = 1e-6


class OffsetPoints(NamedTuple):
    """Abscissae anchor + step, kept apart so that a tiny step keeps its digits."""

    anchor: Array
    step: Any = 0.0

    @property
    def x(self) -> Array:
        return self.anchor + self.step

    @property
    def keys(self) -> Array:
        x = self.x
        share = x - self.anchor
        low = (self.anchor - (x - share)) + (self.step - share)
        keys = x.astype(complex)
        keys.imag = np.where(np.isfinite(x), low, 0)
        return keys

    def take(self, index: Any) -> OffsetPoints:
        """Some of them, where each has its own step."""
        return OffsetPoints(self.anchor[index], self.step[index])

    def flat(self) -> OffsetPoints:
        """For an anchor that is one column beside the steps."""
        return OffsetPoints(self.anchor.repeat(self.step.shape[1]), self.step.ravel())


def places_of(geometry: Geometry, x: Array, y: Array) -> OffsetPoints:
    """Points of the curve. Beside a simple zero of φ the step comes from y."""
    places = OffsetPoints(x)
    for zero in geometry.zeros if geometry.m > 1 else []:
        near = np.abs(x - zero.x) < CLOSE * geometry.unit
        if zero.multiplicity == 1 and near.any():
            step = y**geometry.m / geometry.factored(x, without={zero: 1})
            near &= np.abs(step - (x - zero.x)) <= geometry.end_slack
            places = OffsetPoints(
                np.where(near, zero.x, places.anchor), np.where(near, step, places.step)
            )
    return places


def union(first: Any, second: Any) -> Array:
    """`np.union1d` for flat arrays without NaN, at a third of its cost on short ones."""
    every = np.concatenate([first, second])
    every.sort()
    return np.concatenate([every[:1], every[1:][every[1:] != every[:-1]]])


def gaps(left: Array, right: Array) -> Array:
    """The distances between keys."""
    return (right.real - left.real) + (right.imag - left.imag)
