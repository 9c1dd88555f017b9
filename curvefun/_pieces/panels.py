"""Panels along a branch, on each of which every integrand is smooth.

The range is split beside each singularity, and each piece is halved. A half has an anchor at
one end and the variable u, with x = anchor ± u², which makes a square root at the anchor smooth.
Panels shrink towards the anchor until they are as small as the gap to the nearest singularity.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._backend.classical import Classical
from .._backend.space import Space
from .._checks import Array
from .._geometry.factors import Root, distances
from .._geometry.geometry import Geometry
from ..weights import Jacobi

MEASURES = ("dx", "ds", "dx/y", "w")
POINTS = 32
# Past these |t| the weights of unbounded domains underflow.
_WEIGHT_REACH = {0: 26.0, 1: 700.0}
# A bend that is narrower than this share of the range adds less than a rounding to an integral.
_SHARPEST_BEND = 1e-20


class Places(NamedTuple):
    """Abscissae anchor + low + step, kept apart so that y is accurate beside the anchors."""

    anchor: Array
    step: Array

    def x(self, geometry: Geometry) -> Array:
        return np.clip(self.anchor + self.step, *geometry.domain)

    def gap(self, root: Root) -> Array:
        return root.gap(self.anchor, self.step)


class Panels(NamedTuple):
    """From left to right. Panel i runs from u = start[i], its left end, to u = stop[i]."""

    anchor: Array
    low: Array
    direction: Array
    start: Array
    stop: Array

    def u(self, panel: Array, s: Array) -> Array:
        return (self.start[panel] * (1 - s) + self.stop[panel] * (1 + s)) / 2

    def places(self, panel: Array, s: Array) -> Places:
        """The points s in [−1, 1] of these panels."""
        return Places(self.anchor[panel], self.direction[panel] * self.u(panel, s) ** 2)


def layout(
    limits: tuple[float, float],
    singularities: Sequence[Root],
    rows: float,
    phase: float,
    bends: Sequence[Root] = (),
) -> Panels:
    """Panels over each of which a polynomial with `rows` terms turns by at most `phase`.

    `bends` are the roots of the speed: singularities too, but ones at which nothing is large.
    """
    lower, upper = limits
    lows = {lower: 0.0, upper: 0.0}
    for root in (*bends, *singularities):
        if lower < root.x < upper and root.height < (upper - lower) / 2:
            lows[root.x] = 0.0
    # A limit that is a real singularity, to the last digit of a float, is that singularity.
    lows |= {root.x: root.low for root in singularities if root.x in lows and not root.height}
    anchors = sorted(lows.items())
    angles = np.linspace(0, math.pi, math.ceil(rows * math.pi / phase) + 1)[1:-1]
    cuts = (upper - lower) * np.sin(angles / 2) ** 2
    halves = []
    for left, right in pairwise(anchors):
        length = ((right[0] - left[0]) + (right[1] - left[1])) / 2
        for (x, low), direction in ((left, 1), (right, -1)):
            offsets = direction * (cuts + (lower - x))
            offsets = offsets[(offsets > 1e-3 * length / rows**2) & (offsets < length)]
            gaps, to_bends = (distances([*roots], x, low) for roots in (singularities, bends))
            gaps = np.append(gaps, np.maximum(to_bends[to_bends > 0], _SHARPEST_BEND * length))
            smallest = min(gaps[gaps > 0].min(initial=math.inf) / 4, offsets.min(initial=length))
            levels = math.ceil(math.log(length, 4) - math.log(smallest, 4))
            graded = np.ldexp(length, -2 * np.arange(max(levels, 1) + 1))
            edges = np.sqrt(np.unique(np.concatenate([[0], graded, offsets])))[::direction]
            ones = np.ones(len(edges) - 1)
            halves.append((x * ones, low * ones, direction * ones, edges[:-1], edges[1:]))
    return Panels(*map(np.concatenate, zip(*halves, strict=True)))


@lru_cache(maxsize=32)
def _reference_rule(power: float) -> tuple[Array, Array]:
    """Nodes and weights on [−1, 1] for integrands that behave like (1 + s)^power."""
    s, log_weights = Classical(Jacobi(0, power)).recurrence(POINTS).gauss(POINTS)
    return s, np.exp(log_weights) / (1 + s) ** power


def rule(
    space: Space,
    measure: str,
    limits: tuple[float, float],
    rows: float,
    phase: float = 24,
    by_arc: bool = False,
) -> tuple[Places, Array]:
    """Nodes and weights on one branch, for polynomials of `rows` terms under a measure.

    `by_arc` is for integrands that hold ds/dx themselves.
    """
    geometry, weight = space.geometry, space.geometry.weight
    singularities = [*geometry.factored.roots] if space.m == 2 or measure == "dx/y" else []
    bends = geometry.speed_roots if measure == "ds" or by_arc else []
    exponents = {}
    if measure == "w":
        singularities += [Root(end, 0.0, 0.0, 1) for end in geometry.ends]
        powers = [getattr(weight, name) for name in ("beta", "alpha") if hasattr(weight, name)]
        exponents = dict(zip(geometry.ends, powers, strict=True))
        rows += sum(map(abs, powers))
        if not geometry.bounded:
            reach = _WEIGHT_REACH[len(geometry.ends)]
            lower, upper = np.clip(
                limits, geometry.centre - reach, geometry.centre + reach
            ).tolist()
            limits = lower, upper
            rows += (upper - lower) * (0.25 if geometry.ends else 4)
    if limits[0] == limits[1]:
        return Places(*np.zeros((2, 0))), np.zeros(0)

    panels = layout(limits, singularities, rows + 1, phase, bends)
    count = len(panels.anchor)
    s, weights = (np.tile(field, (count, 1)) for field in _reference_rule(0.0))
    for end, exponent in exponents.items():
        for i in np.flatnonzero((panels.anchor == end) & (panels.start * panels.stop == 0)):
            # (u²)^exponent·du, of which whole powers of u are smooth.
            power = 2 * exponent + 1
            s[i], weights[i] = _reference_rule(power - max(math.floor(power), 0))
            s[i] *= panels.direction[i]
    panel, s = np.repeat(np.arange(count), POINTS), s.ravel()
    places = panels.places(panel, s)
    weights = weights.ravel() * panels.u(panel, s) * np.abs(panels.stop - panels.start)[panel]
    return places, weights * _density(space, measure, places)


def _density(space: Space, measure: str, places: Places) -> Array | float:
    geometry = space.geometry
    if measure == "dx":
        return 1.0
    if measure == "w":
        gaps = [np.abs(places.gap(Root(end, 0.0, 0.0, 1))) / geometry.unit for end in geometry.ends]
        t = geometry.t(places.x(geometry))
        return space.classical.density(t, *(gaps or [t]))
    if measure == "ds" and space.m == 1:
        return geometry.speed(*places)
    return (geometry.speed(*places) if measure == "ds" else 1.0) / np.abs(geometry.y(*places))
