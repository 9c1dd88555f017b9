"""The noise of a routine that cancels beside an end or a break, as 1 − cos x does beside 0.

Close values, less the smooth curve through them, show the noise at one distance (Moré and Wild,
"Estimating computational noise", 2011). Over the distances d it follows a power, A·d⁻ˢ.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import EPS, HUGE, Array
from .._sampling.form import LOST

# Ten uneven steps, so that no pattern in the rounding of equal ones can hide it.
_STEPS = np.array([0, 283, 859, 1201, 1733, 2267, 2719, 3313, 3709, 4093], dtype=float)
# Their orthonormal polynomials of degree 5 to 9, of which a smooth function has next to nothing.
_ROUGH = np.linalg.qr(np.vander(_STEPS / 2048 - 1, increasing=True))[0][:, 5:].T
# The steps span at most this share of their distance from the anchor.
_SPAN = 2.0**-8
# The distances at which noise is measured, as shares of the room beside the anchor.
_DISTANCES = 0.18 * 8.0 ** -np.arange(12)
# With more relative noise than this, a routine's values are steps too wide to be measured or used.
_USELESS = 1e-4


class Noise(NamedTuple):
    """Beside `anchor` on one `side`, the noise at the distance d is `size`·(d/`reach`)^−`power`.

    That holds out to `reach`. Closer than `nearest`, values mean nothing. `size` and `power` have
    the shape (branches, 1, members).
    """

    anchor: float
    side: int
    nearest: float
    reach: float
    size: Array
    power: Array

    def at(self, x: Array) -> Array:
        """The noise at each x, with the shape (branches, points, members)."""
        d = (self.side * (x - self.anchor))[:, None]
        noise = self.size * (np.maximum(d, self.nearest) / self.reach) ** -self.power
        noise = np.where((d < self.nearest) & (self.size > 0), HUGE**0.5, noise)
        return np.where((d >= 0) & (d < self.reach), noise, 0)


def measured(
    values_at: Callable[[Array], Array], anchor: float, side: int, room: float
) -> Noise | None:
    """The noise beside an anchor, or None if the routine keeps its digits there."""
    # Each step is an odd number of floats: x is then exact, and every bit of it varies.
    grain = 2 * np.spacing(np.abs(anchor) + _DISTANCES * room)
    starts = np.rint((anchor + side * _DISTANCES * room) / grain) * grain
    floats = np.floor(_DISTANCES * room * _SPAN / _STEPS[-1] / grain / 2)
    steps, is_held = (2 * floats + 1) * grain, floats >= 1
    if is_held.sum() < 2:
        return None
    x = starts[is_held, None] + side * steps[is_held, None] * _STEPS
    values = values_at(x.ravel())
    values = values.reshape(len(values), *x.shape, -1)
    rough = np.abs(_ROUGH @ (values - values[:, :, :1]))
    noise, sizes = np.sqrt((rough[:, :, 1:] ** 2).mean(axis=2)), np.abs(values).max(axis=2)
    # What a smooth function leaves falls steeply with the degree, and noise does not.
    is_noise = (
        (noise > 4 * EPS * sizes) & (noise < _USELESS * sizes) & (rough[:, :, 0] < 30 * noise)
    )
    # Once the noise is useless, a steady value further in is only one of its steps.
    is_noise &= (
        np.cumsum(~(noise < _USELESS * sizes) & (np.cumsum(is_noise, axis=1) > 0), axis=1) == 0
    )
    logs = np.log(_DISTANCES[is_held] * room)[:, None]
    power, growth = (_slope(logs, np.log(each), is_noise) for each in (noise, noise / sizes))
    cancels = (is_noise.sum(axis=1, keepdims=True) >= 2) & (growth > 0.5)
    # Noise that is large all over is no cancellation: it needs a tolerance.
    cancels &= noise[:, :1] < LOST * sizes[:, :1]
    if not cancels.any():
        return None
    is_noise &= cancels

    def envelope(heights: Array, slope: Array) -> Array:
        """The least A for which A·d^−slope covers every height, as a logarithm."""
        tops = np.where(is_noise, np.log(heights) + slope * logs, -np.inf)
        return tops.max(axis=1, keepdims=True)

    nearest = np.exp((envelope(noise / sizes, growth) - np.log(_USELESS)) / growth)
    reach = min(room, 64 * float(np.exp(np.where(is_noise, logs, -np.inf).max())))
    # Three standard deviations bound the noise.
    size = np.where(cancels, 3 * np.exp(envelope(noise, power) - power * np.log(reach)), 0)
    closest = float(np.where(cancels, nearest, 0).max())
    return Noise(anchor, side, closest, reach, size, np.where(cancels, power, 0))


def _slope(logs: Array, heights: Array, used: Array) -> Array:
    """How fast `heights` rise as `logs` fall, by least squares over those that are `used`."""
    count = used.sum(axis=1, keepdims=True)
    centred = np.where(used, logs - (used * logs).sum(axis=1, keepdims=True) / count, 0)
    rise = (centred * np.where(used, heights, 0)).sum(axis=1, keepdims=True)
    return -rise / (centred**2).sum(axis=1, keepdims=True)
