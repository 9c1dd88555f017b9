"""A quick proof that no series will converge, which spares the climb to the finest grid.

With x = centre + unit·cos θ, a series of degree N is a trigonometric polynomial in θ. By
Bernstein's inequality its k-th difference at a step h is at most (N·h)ᵏ times its size. Values
within e of it add 2ᵏ·e. A jump, a kink or a root at an end gives a far larger difference.
"""

from __future__ import annotations

import math

import numpy as np

from .._sampling.form import Form, Tolerance
from .._sampling.points import OffsetPoints
from .projection import LARGEST_FAST_GRID

# With these, (N·h)ᵏ is 1e-12, below the noise that any series is allowed.
_ORDER = 8
_STEP = 1 / (32 * LARGEST_FAST_GRID)
# A root of φ makes y itself rough. This many steps away, its difference is below rounding.
_CLEARANCE = 1_000


def is_too_rough(f: Form, tolerance: Tolerance) -> bool:
    """Whether some member is too rough for a series at an edge of a piece."""
    geometry = f.geometry
    if not geometry.bounded:
        return False
    x = np.append(f.hints.cuts.real, geometry.domain)
    angles = np.arccos(np.clip(geometry.t(x), -1, 1))
    for root in geometry.factored.roots if geometry.m > 1 else []:
        if root.height or root.x not in geometry.domain:
            at_root = np.arccos(complex(geometry.t(root.x), root.height / geometry.unit))
            is_clear = np.abs(angles - at_root) > _CLEARANCE * _STEP
            x, angles = x[is_clear], angles[is_clear]
    # The steps lie on both sides of x, or at an end on one side.
    first = np.clip(-_ORDER / 2 * _STEP, -angles, math.pi - angles - _ORDER * _STEP)
    turns = first[:, None] + _STEP * np.arange(_ORDER + 1)
    steps = -2 * geometry.unit * np.sin(angles[:, None] + turns / 2) * np.sin(turns / 2)
    values = f.sample(OffsetPoints(x[:, None], steps).flat(), f.signs()).values
    values = values.reshape(len(values), len(x), _ORDER + 1, f.members)
    allowed = 2**_ORDER * (tolerance.plateau(f.size) + f.error)
    return bool((np.abs(np.diff(values, _ORDER, axis=2)) > allowed).any())
