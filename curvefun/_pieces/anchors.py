"""How a function behaves at an anchor, from its values ever closer to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import EPS, HUGE, ROUNDING, TINY, Array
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
# An exponent that is within its doubt of a multiple of 1/3000 is that multiple. This covers
# the roots up to the sixth, eighths, and three decimals.
_DENOMINATOR = 3000
# With a doubt in its exponent or a relative misfit above this, a function is no power at all.
NEARLY_A_POWER = 1e-2
# A level, a rung or a leading term is believed if its doubt is below this share of it.
FIRM = 1e-3
# A snapped exponent, or a multiple of one, is this near to a whole number or far from it.
WHOLE = 1e-9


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


def behaviour(v: Array, reached: Array, sample: Sample, slack: Array, is_tail: Array) -> Behaviour:
    """Fit level + B·vᵃ, or vᵃ(A + B·log v), to values (branches, panels, rungs, members).

    `reached` is where each rung v was sampled, and `slack` is the share of its distance by which
    the anchor may miss the singularity.
    """
    is_known = (np.abs(reached / v - 1) < 4 * ROUNDING)[..., None] & np.isfinite(sample.values)
    largest = np.abs(sample.values).max(axis=2, keepdims=True, where=is_known, initial=0)
    deep = np.where(is_known & (sample.rounding <= FIRM * largest), sample.values, np.nan)
    rungs = _Rungs(v[:, :_RUNGS], deep[:, :, :_RUNGS], sample.rounding[:, :, :_RUNGS])
    exponent, doubt, best = rungs.power()
    level = rungs.level(exponent, best, slack[:, :_RUNGS])
    if (is_rough := doubt > ROUNDING).any():
        other, other_doubt, other_best = rungs.power_under_a_logarithm()
        is_rough &= other_doubt < FIRM * doubt
        exponent, doubt = (
            np.where(is_rough, other, exponent),
            np.where(is_rough, other_doubt, doubt),
        )
        best, level = np.where(is_rough[:, :, None], other_best, best), np.where(is_rough, 0, level)
    has_log = is_rough | (exponent == 0)
    logarithm = np.where(has_log, rungs.logarithm(exponent, best), 0)
    caps = EndpointSingularity(exponent, logarithm, level)
    clear = Sample(np.where(slack[..., None] < FIRM, deep, np.nan), sample.rounding)
    found = (doubt < NEARLY_A_POWER) & ~_departs(caps, v, clear, best, is_tail)
    # A whole power on a level is no singularity.
    found &= (level == 0) | (exponent % 1 != 0) | is_tail[:, None]
    # vᵃ(1 + b·log v) must neither vanish nor turn on the panel.
    found &= ~has_log | ((logarithm < 0) & (logarithm > np.where(exponent > 0, -exponent, -10)))

    roots = np.arange(1, MAX_POWER + 1)
    multiples = exponent[..., None] * roots
    is_whole = np.abs(multiples - np.rint(multiples)) < WHOLE
    root = np.where(found & ~has_log & is_whole.any(axis=-1), roots[is_whole.argmax(axis=-1)], 1)
    return Behaviour(caps.map(lambda field: np.where(found, field, 0)), found, root)


class _Rungs:
    """Values on a ladder, with NaN where they are unknown, and the `steps` between them."""

    def __init__(self, v: Array, values: Array, rounding: Array) -> None:
        self.values, self.steps = values, values[:, :, :-1] - values[:, :, 1:]
        self.logs = np.broadcast_to(np.log(v)[:, :, None], values.shape)
        self.stride = np.log(v[:, 1] / v[:, 0])[:, None]
        self.blur = (rounding + EPS * np.abs(values))[:, :, 2:-1] / np.abs(self.steps[:, :, 2:])

    def power(self) -> tuple[Array, Array, Array]:
        """a from the ratios of steps, which are free of the level, as in Aitken's Δ² process."""
        return self._best((self.steps[:, :, 1:] / self.steps[:, :, :-1]).real)

    def power_under_a_logarithm(self) -> tuple[Array, Array, Array]:
        """Values rᵏ(A + Bk) satisfy f[k + 2] − 2r·f[k + 1] + r²·f[k] = 0, a quadratic for r."""
        ratios = (self.values[:, :, 1:] / self.values[:, :, :-1]).real
        first, second = ratios[:, :, :-1], ratios[:, :, 1:]
        return self._best(first - np.sqrt(first * (first - second)))

    def _best(self, ratios: Array) -> tuple[Array, Array, Array]:
        """The exponent at the rung where two estimates agree best, its doubt, and that rung."""
        estimates = np.log(ratios) / self.stride[:, None]
        doubts = np.nan_to_num(np.abs(np.diff(estimates, axis=2)) + self.blur, nan=np.inf)
        ratio, extrapolated = np.exp(self.stride)[:, None], estimates
        for order in (1, 2) if (is_close := ratio > 0.99 * _NOISY_RUNG).any() else ():
            # Noise keeps the rungs far out, where Richardson's rule must remove v and v².
            before = np.concatenate([np.nan * estimates[:, :, :1], extrapolated[:, :, :-1]], axis=2)
            extrapolated = (extrapolated - ratio**order * before) / (1 - ratio**order)
            own = np.abs(np.diff(extrapolated, axis=2)) + 2 * self.blur
            is_better = is_close & (own < doubts)
            doubts = np.where(is_better, own, doubts)
            estimates = np.concatenate(
                [
                    estimates[:, :, :1],
                    np.where(is_better, extrapolated[:, :, 1:], estimates[:, :, 1:]),
                ],
                axis=2,
            )
        best = doubts.argmin(axis=2)[:, :, None]
        exponent, doubt = _at(estimates, best + 1), _at(doubts, best)
        for denominator, reach in (
            (_DENOMINATOR, 4 * doubt + ROUNDING / 20),
            (_DENOMINATOR / 50, np.minimum(4 * doubt, FIRM)),
        ):
            simple = np.rint(exponent * denominator) / denominator
            exponent = np.where(np.abs(exponent - simple) <= reach, simple, exponent)
        return exponent, doubt, best

    def logarithm(self, exponent: Array, best: Array) -> Array:
        """b = B/A, from two rungs with the power taken out."""
        before, after = (
            _at(self.values, rung) * np.exp(-exponent * _at(self.logs, rung))
            for rung in (best + 1, best + 2)
        )
        slope = (after - before) / self.stride
        return (slope / (after - slope * _at(self.logs, best + 2))).real

    def level(self, exponent: Array, best: Array, slack: Array) -> Array:
        """The constant under the power, or zero if it does not stand out."""
        values, ratio = self.values, np.expm1(-exponent * self.stride)
        step, value = _at(self.steps, best + 1), _at(values, best + 2)
        # It is the deepest value that is known, less the little that is left of the power.
        deepest = (np.isfinite(values) * np.arange(_RUNGS)[:, None]).argmax(axis=2)[:, :, None]
        last, depth = _at(values, deepest), _at(self.logs, deepest) - _at(self.logs, best + 2)
        rest = step / ratio * np.exp(exponent * depth)
        missed = np.log1p(_at(np.broadcast_to(slack[:, :, None], values.shape), deepest))
        least = np.maximum(FIRM * np.abs(last), np.abs(rest) * np.expm1(exponent * missed))
        stands_out = (exponent > 0) & (np.abs(last - rest) > least) & (last != 0)
        # Under a pole it is known only from shallower rungs, and only if two of them agree.
        shallow, shallower = (
            value - step / ratio,
            _at(values, best + 1) - _at(self.steps, best) / ratio,
        )
        is_steady = np.abs(shallow - shallower) + ROUNDING * np.abs(value) < FIRM * np.abs(shallow)
        is_steady &= (exponent < 0) & (exponent % 1 != 0)
        return np.where(stands_out, last - rest, np.where(is_steady, shallow, 0))


def _at(field: Array, rung: Array) -> Array:
    return np.take_along_axis(field, rung, axis=2)[:, :, 0]


def _departs(
    caps: EndpointSingularity, v: Array, sample: Sample, best: Array, is_tail: Array
) -> Array:
    """Whether deeper rungs leave the power that was found, where that would change an integral.

    A pole may level off, as in 1/(x + 1e-16), and a slow tail may be cut off. A formula that only
    cancels beside a pole falls to zero there, which does not count.
    """
    shape = caps.map(lambda field: field[:, :, None]).shape(v[..., None])
    values = sample.values - caps.level[:, :, None]
    expected = np.abs(shape * (_at(values, best + 2) / _at(shape, best + 2))[:, :, None])
    is_off = (np.abs(values) > 2 * expected) | (2 * np.abs(values) < expected)
    is_off &= (np.arange(v.shape[1])[:, None] > best + 2) & (sample.rounding < FIRM * expected)
    # Further out than the ladder, a formula may overflow inside and give zero.
    is_off &= np.where(is_tail[:, None, None], np.arange(v.shape[1])[:, None] < _RUNGS, values != 0)
    matters = np.where(is_tail[:, None], caps.level == 0, caps.exponent <= 0)
    return matters & (is_off & (expected > TINY**0.5) & (expected < HUGE)).any(axis=2)
