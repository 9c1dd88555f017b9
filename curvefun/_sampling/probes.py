"""Points off every grid, at which an approximation is compared with its source."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry
from .form import PLATEAU

# So many probes see any feature that is wider than a thousandth of the domain.
PROBES = 1024
# Within this distance of the centre of an unbounded domain, a function shows its typical size.
CORE = 16
# Evenly spaced over [−1, 1], with an irrational offset that keeps them off round numbers.
_PROBE_POINTS = (2 * np.arange(PROBES) + 0.763932) / PROBES - 1
# Distances along an unbounded domain: evenly near its centre, then in steps of 1%, then coarsely.
FAR_OUT = np.concatenate(
    [np.arange(0.0061, 2, 0.0163), np.geomspace(2.01, 1e4, 850), np.geomspace(1.1e4, 1e12, 64)]
)


def far_points(geometry: Geometry, side: int) -> Array:
    """Points that run out to one infinite end."""
    return geometry.centre + side * geometry.unit * FAR_OUT


def probes(geometry: Geometry) -> Array:
    """Points at which to look for what the nodes of panels have missed."""
    if geometry.bounded:
        return geometry.x(_PROBE_POINTS)
    sides = [side for side, end in zip((-1, 1), geometry.domain, strict=True) if math.isinf(end)]
    return np.concatenate([far_points(geometry, side) for side in sides])


def settles(distances: Array, values: Array, bulk: Any) -> bool:
    """Whether values (branches, probes, members) have all but stopped turning at the far probes."""
    steps = np.diff(values[:, np.abs(distances) > FAR_OUT[-32]], axis=1)
    steps = np.where(np.abs(steps) > PLATEAU * bulk, steps, 0)
    turns = ((steps[:, 1:] * steps[:, :-1].conj()).real < 0).sum(axis=1)
    return bool((turns < 6).all())
