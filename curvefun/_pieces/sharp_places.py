"""Where a routine has a neck, a kink or a jump, from differences on ever finer even grids."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import EPS, ROUNDING, TINY, Array
from .._geometry.factors import Root
from .._sampling.hints import point
from .routine import Routine

# A place is sharp if its sixth differences are this many times those two blocks of probes away.
_SHARP, _BLOCK = 1e3, 16
# Each closer look has steps this many times finer, over three of the last ones to each side.
_ZOOM = 32
_STEPS = np.arange(-3 * _ZOOM, 3 * _ZOOM + 1) + 0.381966
# What is still sharp after so many looks, at 1e-9 of the domain, is left to the search for breaks.
_LOOKS = 4
# A break within this share of the domain from x = 0, where floats never run out, is at 0.
_AT_ZERO = 1e-30


def necks(routine: Routine) -> list[Root]:
    """The singularities, as centre ± i·width, at which the probes of a bounded domain bend sharply.

    Steps h wider than a neck see a kink, whose sixth differences fall as h. Once they resolve the
    width w, those fall by a further (h/w)⁵, which gives w.
    """
    _, x, values, bulk = routine.scan
    scale = np.maximum(bulk, TINY)
    bends = _sixth_differences(values / scale)
    blocks = np.concatenate([bends[:3], bends, bends[-3:]]).reshape(-1, _BLOCK)
    peaks = blocks.max(axis=1)
    is_sharp = peaks[2:-2] > _SHARP * np.maximum(np.maximum(peaks[:-4], peaks[4:]), ROUNDING)
    found = []
    for block in 2 + np.flatnonzero(
        is_sharp & (peaks[2:-2] > peaks[1:-3]) & (peaks[2:-2] >= peaks[3:-1])
    ):
        centre, step, peak = (
            float(x[block * _BLOCK + blocks[block].argmax()]),
            float(x[1] - x[0]),
            peaks[block],
        )
        if routine.distances(np.array([centre]))[0] <= 4 * step:
            continue
        # A neck that the probes half resolve is no narrower than their step.
        width, widest = step / 4, 2 * step
        for _ in range(_LOOKS):
            step /= _ZOOM
            grid = centre + step * _STEPS
            bends = _sixth_differences(routine.values(grid) / scale)
            at = int(bends.argmax())
            fall = _ZOOM * float(bends[at]) / peak
            if not (fall < np.inf and step > ROUNDING * abs(centre)):
                break
            if bends[at] < max(_BLOCK * bends[:_BLOCK].max(), 256 * EPS):
                # There is no peak in the noise, and so no need to look closer.
                width = widest / 4
                break
            centre = float(grid[at + 3])
            if fall < 0.1:
                width = min(step * max(fall, EPS) ** -0.2, widest)
                break
            width, widest, peak = step, _ZOOM * step, bends[at]
        found.append(point(centre, width))
    return found


def _sixth_differences(values: Array) -> Array:
    """Their largest size over branches and members, from values (branches, points, members)."""
    for _ in range(6):
        values = values[:, 1:] - values[:, :-1]
    return np.abs(values).max(axis=(0, 2))


def breaks_within(routine: Routine, lower: Array, upper: Array) -> Array:
    """The float in each range at which second differences peak, by closing in on it."""
    found, rows = np.zeros(len(lower)), np.arange(len(lower))
    while len(rows):
        spacing = np.spacing(np.maximum(np.abs(lower), np.abs(upper)))
        step = 2.0 ** np.ceil(np.log2(np.maximum((upper - lower) / 32, spacing)))
        x = (np.floor(lower / step)[:, None] + np.arange(-1, 35)) * step[:, None]
        values = routine.values(routine.off_breaks(x.ravel())).reshape(
            len(routine.signs), *x.shape, -1
        )
        size = np.abs(values).max(axis=2, keepdims=True) + TINY
        bends = np.nan_to_num(np.abs(np.diff(values / size, 2, axis=2))).max(axis=(0, 3))
        poles: Any = ~np.isfinite(values[:, :, 1:-1]).all(axis=(0, 3))
        bends = np.where(poles, np.inf, bends)
        peak, each = bends.argmax(axis=1), np.arange(len(x))
        # A jump bends both floats beside it alike, and the break is the second of them.
        peak += np.pad(bends, ((0, 0), (0, 1)))[each, peak + 1] > 0.75 * bends[each, peak]
        is_lost = bends.max(axis=1) < 16 * EPS
        middle = np.where(is_lost, (lower + upper) / 2, x[each, peak + 1])
        is_zero = (
            (lower <= 0) & (upper >= 0) & (is_lost | (step < _AT_ZERO * routine.geometry.unit))
        )
        found[rows] = np.where(is_zero, 0, middle)
        going = ~(is_zero | is_lost | poles.any(axis=1) | (step <= spacing))
        rows, lower, upper = rows[going], (middle - 2 * step)[going], (middle + step)[going]
    return found
