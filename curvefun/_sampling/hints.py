"""Where a function is not smooth, or nearly not: what any mesh for it has to respect."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._geometry.factors import Root
from .._geometry.geometry import Geometry


class MeshHints(NamedTuple):
    """What panels must respect for a function to be smooth on each.

    `cuts` are keys. `anchors` maps an x to the power p of the panels that touch it. Panels shrink
    towards the `singularities`, and resolve a polynomial with `rows` terms.
    """

    cuts: Any = ()
    anchors: Mapping[float, int] = {}
    singularities: tuple[Root, ...] = ()
    rows: float = 0


def point(x: float, height: float = 0.0) -> Root:
    return Root(x, 0.0, height, 1)


def ends_of(geometry: Geometry) -> MeshHints:
    """The ends of each branch, and the points where branches meet.

    Far out, a function is taken to vary on the scale of its distance.
    """
    joints = [zero.x for zero in geometry.zeros if len(geometry.signs) == 2]
    spread = () if geometry.bounded else (point(geometry.centre, geometry.unit),)
    return MeshHints((), dict.fromkeys([*geometry.ends, *joints], 1), spread)


def branch_points_of(geometry: Geometry) -> MeshHints:
    """The singularities of y. At a zero of order k it behaves as (x − zero)^(k/m)."""
    m = geometry.m
    if m == 1:
        return MeshHints()
    powers = {zero.x: m // math.gcd(m, zero.multiplicity) for zero in geometry.zeros}
    return MeshHints((), powers, tuple(geometry.factored.roots))


def merged(*marks: MeshHints) -> MeshHints:
    """Landmarks that respect all of these."""
    anchors: dict[float, int] = {}
    for each in marks:
        for x, power in each.anchors.items():
            anchors[x] = math.lcm(anchors.get(x, 1), power)
    cuts = np.concatenate([each.cuts for each in marks])
    singular = tuple({root for each in marks for root in each.singularities})
    return MeshHints(cuts, anchors, singular, max(each.rows for each in marks))


def breaks_at(points: Iterable[float], *, singular: bool = False) -> MeshHints:
    anchors = dict.fromkeys(map(float, points), 1)
    return MeshHints((), anchors, tuple(map(point, anchors)) if singular else ())
