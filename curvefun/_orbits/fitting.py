"""Chebyshev series on parts of some intervals, for a routine whose noise is not known.

A black box near the bottom of a well, such as E − V(x), is far rougher than its own size says. The
core's splitter has to be told such noise. Here it is measured, on stretches so short that nothing
else is left in the samples.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev as npc

from .._checks import EPS, Array
from .._sampling.polynomials import ANALYSIS, NODES, SLOPES, TERMS

# From a column of legs, and a row of v for each, to the values there.
Sampler: TypeAlias = Callable[[Array, Array], Array]

# Uneven, so that the roundings of a smooth function at these points form no smooth pattern.
PROBE = np.sort(np.arange(1, 13) ** 2 * (np.sqrt(5) - 1) / 2 % 1)
_POWERS = np.vander(PROBE, 6, increasing=True)
# From values at the probe's points to the coefficients of the nearest quintic.
PROBE_FIT = np.linalg.pinv(_POWERS)
# Orthonormal columns that span what no quintic has.
_ROUGH = np.linalg.qr(npc.chebvander(2 * PROBE - 1, 5), mode="complete")[0][:, 6:]
# From values to slopes, at the probe's points.
_PROBE_SLOPES = (_POWERS[:, :-1] * np.arange(1, 6)) @ PROBE_FIT[1:]
# Noise is measured on two stretches with this share of a part: at its least value, where noise
# matters most, and half the part away. A kink spoils at most one, and the quieter counts.
_STRETCH = 1 / 512
# The last quarter of a series. White noise of size σ puts σ/4 in each of these terms.
_TAIL = TERMS // 4
# A part is done with this error against its least value. That admits a simple zero at an end,
# but not a double one.
_RELATIVE_ERROR = 32 * EPS
# The nodes that count for that least value: all but those within 3% of an end.
_INNER = slice(3, -3)
# In a part with fewer floats than this, the first node cannot be kept apart from the end.
_FEWEST_FLOATS = 1e4
# After this many halvings, even 1/√v has less than a rounding of its integral in the last part.
_MOST_HALVINGS = 110
# Past this many open parts at once, the function is rough everywhere and halving gains little.
_MOST_PARTS = 1024


class Fit(NamedTuple):
    """Row i is a series in u = (v − lower)/(upper − lower) on a part of the interval `leg[i]`.

    Rows are sorted by leg and then by v. A part on which a value was not finite holds NaN.
    """

    leg: Array
    lower: Array
    upper: Array
    coefficients: Array
    tail: Array
    error: Array

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def take(self, rows: Array) -> Fit:
        return Fit(*(field[rows] for field in self))


def noise_of(values: Array) -> Array:
    """The standard deviation of the noise, from values at `PROBE` along the last axis."""
    return _root_mean_square((values - values[..., :1]) @ _ROUGH)


def _root_mean_square(rows: Array) -> Array:
    return np.hypot.reduce(np.abs(rows), axis=-1) / np.sqrt(rows.shape[-1])


def fit(sample: Sampler, leg: Array, lower: Array, upper: Array, negligible: float = 0.0) -> Fit:
    """Halve each part until its error is relative rounding, its own noise, or `negligible`."""
    done: list[Fit] = []
    for halvings in range(_MOST_HALVINGS + 1):
        width = upper - lower
        values = _at_nodes(sample, leg, lower, width, NODES, SLOPES)
        coefficients, sizes = values @ ANALYSIS.T, np.abs(values)
        tail = _root_mean_square(coefficients[:, -_TAIL:])
        level = np.maximum(tail, EPS / 2 * sizes.max(axis=1))
        is_open = level > np.maximum(_RELATIVE_ERROR * sizes[:, _INNER].min(axis=1), negligible)
        is_open &= width > 2 * _FEWEST_FLOATS * EPS * np.abs(upper)
        is_open &= halvings < _MOST_HALVINGS and is_open.sum() <= _MOST_PARTS
        if is_open.any():
            least = NODES[_INNER][sizes[is_open, _INNER].argmin(axis=1)]
            starts = np.column_stack([least, (least + 0.5) % (1 - _STRETCH)])
            starts = (lower[is_open, None] + width[is_open, None] * starts).ravel()
            legs, spans = leg[is_open].repeat(2), _STRETCH * width[is_open].repeat(2)
            noise = noise_of(_at_nodes(sample, legs, starts, spans, PROBE, _PROBE_SLOPES))
            is_open[is_open] = ~(level[is_open] <= noise.reshape(-1, 2).min(axis=1))
        done.append(Fit(leg, lower, upper, coefficients, tail, 8 * level).take(~is_open))
        if not is_open.any():
            break
        leg, middle = np.tile(leg[is_open], 2), (lower + width / 2)[is_open]
        lower, upper = np.append(lower[is_open], middle), np.append(middle, upper[is_open])
    whole = Fit(*map(np.concatenate, zip(*done, strict=True)))
    return whole.take(np.lexsort((whole.lower, whole.leg)))


def _at_nodes(
    sample: Sampler, leg: Array, lower: Array, width: Array, nodes: Array, slopes: Array
) -> Array:
    """The values at the exact nodes, from those at the nearest floats and their slopes."""
    v = lower[:, None] + width[:, None] * nodes
    values = sample(leg[:, None], v)
    shift = (v - lower[:, None]) / width[:, None] - nodes
    return values - shift * (values @ slopes.T)
