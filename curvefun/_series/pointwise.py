"""Whether a series that has converged in its norm is also right at each point."""

from __future__ import annotations

import numpy as np

from .._checks import EPS
from .._sampling.form import Source
from .._sampling.points import OffsetPoints
from .series import Series
from .trusted_interval import TRUSTED_SHARE

# A value that is this much below the level of its rounding has lost one of fourteen digits.
LOST_DIGITS = 512
# Distances from the centre at which a series is compared with its source, branch by branch.
_CORE = np.linspace(1, 0.07, 6)
_CHECKED_AT = np.concatenate([_CORE, np.geomspace(1.3, 1e12, 68)])
# An error up to this many times the one that a series claims is no sign of a loss.
_MARGIN = 100


def branch_below_rounding(f: Series) -> bool:
    """Whether one branch is so much larger than the other that it hides it in its rounding."""
    if f.branch is not None or not f.geometry.bounded or not f.has_y:
        return False
    upper, lower = f.branch_sizes.values()
    return bool((np.maximum(upper, lower) > LOST_DIGITS * np.minimum(upper, lower)).any())


def fails_pointwise(series: Series, source: Source) -> bool:
    """Whether a series has lost values within its trusted interval.

    That happens where it is far below its own norm: on the smaller branch, as e⁻ʸ is, or near the
    centre of an unbounded domain, as x¹² is. There a small high power, as in 1 − (x/10⁵)⁴, may
    also have been cut off.
    """
    if series.geometry.bounded:
        return branch_below_rounding(series) and bool(series.resolved.all())
    claimed = series.error / np.where(series.size > 0, series.size, 1)
    share, core = np.maximum(8 * TRUSTED_SHARE, _MARGIN * claimed), len(_CORE)
    lower, upper = series.trusted_interval
    for side in (-1, 1):
        x = series.geometry.centre + side * series.geometry.unit * _CHECKED_AT
        count = ((lower < x) & (x < upper)).sum()
        if count >= core:
            places = OffsetPoints(np.clip(x[: count + 1], lower, upper))
            theirs = source(places, series.signs())
            ours = series.sample(places, series.signs()).values
            sizes = np.maximum.accumulate(np.abs(theirs.values), axis=1)[:, core - 1 :]
            sizes = np.concatenate([sizes[:, [0] * (core - 1)], sizes], axis=1)
            # The branches meet or nearly do, so the centre of the larger is a fair floor.
            floor = EPS * sizes[:, :1].max(axis=0, keepdims=True) * _MARGIN
            if (np.abs(ours - theirs.values) > share * sizes + floor + 16 * theirs.rounding).any():
                return True
    return False
