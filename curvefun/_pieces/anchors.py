"""How a function behaves at an anchor, from its values ever closer to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import EPS, ROUNDING, TINY, Array
from .._geometry.geometry import MAX_POWER
from .._sampling.form import Sample
from .._sampling.panels import Panels
from .piecewise import EndpointSingularity

# Each rung is this much closer to the anchor than the last. Powers of two keep x exact.
_RUNG, _RUNGS = 2.0**-6, 20
# Noise leaves only a short range of distances, which needs closer rungs.
_NOISY_RUNG = 2.0**-2
# Below the ladder, longer strides reach the end of the floats, where a pole may yet level off.
_DEPTHS = 2.0 ** -np.arange(40.0, 840, 100)
# A sample that rounding has moved by more than this share would spoil an exponent.
_ON_THE_RUNG = 1e-12
# An exponent that is within its doubt of a multiple of 1/600 is that multiple. This covers
# the roots up to the sixth, eighths, and two decimals.
_DENOMINATOR = 600
# An exponent whose estimates from rung to rung differ by more than this is no exponent.
_WORST_DOUBT = 1e-2
HIGHEST_ROOT = MAX_POWER
# An exponent from logarithms of exact values is still off by this much.
_EXPONENT_ROUNDING = 1e-14
# An exponent is never moved further than this to a simple fraction, 1/60 from the next.
_WIDEST_SNAP = 1e-3
# A level, a rung or a leading term is believed if its doubt is below this share of it.
FIRM = 1e-3
# A multiple of a snapped exponent is this near to a whole number, or far from it.
_WHOLE = 1e-9


class Behaviour(NamedTuple):
    """Caps that may fit, where `found`. v ↦ v^root would make the leading term a whole power."""

    caps: EndpointSingularity
    found: Array
    root: Array


def ladder(panels: Panels, least: Array, is_noisy: Array) -> Array:
    """Values of v, with shape (panels, rungs), that close in on each origin geometrically.

    The first rung is at `least` or more from it, so that a narrow panel has enough above its floor.
    """
    top = 2.0 ** np.floor(np.log2(np.maximum(panels.scale, least)))
    rung = np.where(is_noisy & ~panels.is_tail, _NOISY_RUNG, _RUNG)[:, None]
    shares = np.where(panels.is_tail, 1, top / panels.scale)[:, None] * rung ** np.arange(
        1, _RUNGS + 1
    )
    shares = np.hstack([shares, np.maximum(shares[:, -1:] * _DEPTHS, TINY)])
    return shares ** (1 / np.abs(panels.power))[:, None]


def behaviour(v: Array, reached: Array, sample: Sample, slack: Array) -> Behaviour:
    """Fit level + B·vᵃ, or A + B·log v, to values (branches, panels, rungs, members) on a ladder.

    Differences between rungs are free of the level, and their ratios give a, as in Aitken's Δ²
    process. The rung at which two estimates agree best counts. `reached` is where each was
    taken, and `slack` is the share of each rung's distance by which the anchor may miss the
    singularity.
    """
    is_known = (np.abs(reached / v - 1) < _ON_THE_RUNG)[..., None] & np.isfinite(sample.values)
    is_known &= sample.rounding <= FIRM * np.abs(sample.values).max(
        axis=2, keepdims=True, where=is_known, initial=0
    )
    deep = np.where(is_known, sample.values, np.nan)
    v, values, rounding = v[:, :_RUNGS], deep[:, :, :_RUNGS], sample.rounding[:, :, :_RUNGS]
    stride = np.log(v[:, 1] / v[:, 0])[:, None]
    steps = values[:, :, :-1] - values[:, :, 1:]
    ratios = (steps[:, :, 1:] / steps[:, :, :-1]).real
    estimates = np.log(ratios) / stride[:, None]
    blur = (rounding + EPS * np.abs(values))[:, :, 2:-1] / np.abs(steps[:, :, 2:])
    doubts = np.nan_to_num(np.abs(np.diff(estimates, axis=2)) + blur, nan=np.inf)
    best = doubts.argmin(axis=2)[:, :, None]

    def chosen(field: Array, shift: int = 0) -> Array:
        return np.take_along_axis(field, best + shift, axis=2)[:, :, 0]

    exponent, doubt = chosen(estimates, 1), chosen(doubts)
    snapped = np.rint(exponent * _DENOMINATOR) / _DENOMINATOR
    whole = np.rint(exponent * 60) / 60
    exponent = np.where(
        np.abs(exponent - snapped) <= 4 * doubt + _EXPONENT_ROUNDING, snapped, exponent
    )
    exponent = np.where(
        np.abs(exponent - whole) <= np.minimum(4 * doubt, _WIDEST_SNAP), whole, exponent
    )
    found = (doubt < _WORST_DOUBT) & ~((exponent <= 0) & _levels_off(deep, best, slack))
    slack = slack[:, :_RUNGS]

    logs = np.broadcast_to(np.log(v)[:, :, None], values.shape)
    step, value, log_v = chosen(steps, 1), chosen(values, 2), chosen(logs, 2)
    # The level is the deepest value that is known, less the little that is left of the power.
    deepest = (np.isfinite(values) * np.arange(values.shape[2])[:, None]).argmax(axis=2)[:, :, None]
    last, log_last = (np.take_along_axis(a, deepest, axis=2)[:, :, 0] for a in (values, logs))
    rest = step / np.expm1(-exponent * stride) * np.exp(exponent * (log_last - log_v))
    level = last - rest
    has_level = (exponent > 0) & (np.abs(level) > FIRM * np.abs(last)) & (last != 0)
    slack = np.take_along_axis(np.broadcast_to(slack[:, :, None], values.shape), deepest, axis=2)
    has_level &= np.abs(level) > np.abs(rest) * np.expm1(exponent * np.log1p(slack[:, :, 0]))
    # Under a pole the level is known only from shallower rungs, and only if two of them agree.
    ratio = np.expm1(-exponent * stride)
    shallow, shallower = value - step / ratio, chosen(values, 1) - chosen(steps) / ratio
    level = np.where(exponent < 0, shallow, level)
    is_steady = np.abs(shallow - shallower) + ROUNDING * np.abs(value) < FIRM * np.abs(shallow)
    has_level |= (exponent < 0) & (exponent % 1 != 0) & is_steady
    slope = -step / stride
    logarithm = np.where(exponent == 0, (slope / (value - slope * log_v)).real, 0)
    # 1 + b·log v must not vanish on the panel.
    found &= (exponent != 0) | ((logarithm < 0) & (logarithm > -10))

    roots = np.arange(1, HIGHEST_ROOT + 1)
    multiples = exponent[..., None] * roots
    is_whole = np.abs(multiples - np.rint(multiples)) < _WHOLE
    root = np.where(found & is_whole.any(axis=-1), roots[is_whole.argmax(axis=-1)], 1)
    caps = EndpointSingularity(exponent, logarithm, np.where(has_level, level, 0))
    return Behaviour(caps.map(lambda field: np.where(found, field, 0)), found, root)


def _levels_off(values: Array, best: Array, slack: Array) -> Array:
    """Whether what grows like a pole at the best rung stops below it, as 1/(x + 1e-16) does.

    A formula that only cancels there falls to zero or overflows, and does not count.
    """
    steps, sizes = np.abs(np.diff(values, axis=2)), np.abs(values)
    is_flat = (steps[:, :, 1:] < steps[:, :, :-1] / 8) & (slack[:, 1:-1, None] < FIRM)
    is_higher = sizes[:, :, 2:] > np.take_along_axis(sizes, best + 2, axis=2)
    is_deeper = np.arange(is_flat.shape[2])[:, None] > best
    return np.asarray((is_flat & is_higher & is_deeper).any(axis=2))
