"""A solution beyond the place to which it has been followed: a power of x, or a bound that falls.

Collocation does not damp what it cannot resolve, so the values far out are noise, and the smallest
noise has an integral of any size. They are replaced by what the values before them imply.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array
from .._problem.statement import ACCEPTABLE
from .mesh import NODES, Mesh, V, falls_steeply, tails

# A solution is followed down to this share of its size: enough for its product with a high power.
FAINTEST = 1e-40
# Over three panels, the exponents of a function that is a power agree to this.
_SAME_POWER = 1e-5
# An error in an exponent is counted over this many e-folds of x, past which no integral reaches.
_E_FOLDS = 50.0
# The rate of decay is measured over the last fall by this factor, well clear of the noise.
_FALL = 1e3
# A steeper bound than this power of x is no more use, and would underflow within a panel.
_STEEPEST = 100.0


class Values(NamedTuple):
    """A function is v^exponents times the `values` (elements, NODES, members), and so its error."""

    values: Array
    errors: Array
    exponents: Array


def continued(mesh: Mesh, f: Values) -> Values:
    """The same function, with each member mended on the way out to each tail."""
    f, count = Values(*(each.copy() for each in f)), len(mesh.panels)
    x = mesh.by_element(mesh.places.x.reshape(-1, NODES))
    sizes = np.abs(f.values).max(axis=(0, 1))
    for tail in np.flatnonzero(mesh.is_tail):
        side = 1 if tail % count else -1
        outward = (tail - tail % count + np.arange(count))[::side]
        outward = outward[~mesh.is_tail[outward] | (outward == tail)]
        local = np.abs(f.values[tail]).max(axis=0)
        is_held = (tails(f.values[tail, None])[0] < ACCEPTABLE * local) & (local > f.errors[tail])
        is_hidden = falls_steeply(f.values[tail, None])[0] & (local < EPS * sizes)
        f.errors[tail] = np.where(is_hidden, np.maximum(local, f.errors[tail]), f.errors[tail])
        is_held &= ~is_hidden
        for member in np.flatnonzero(~is_held & (f.exponents[tail] == 0)):
            own = Values(*(each[outward, ..., member] for each in f))
            if _as_power(side * x[outward], own) or _as_bound(side * x[outward], own):
                for whole, part in zip(f, own, strict=True):
                    whole[outward, ..., member] = part
    return f


def _as_power(x: Array, f: Values) -> bool:
    """If f is c·xᵖ far out, write that wherever it is more accurate. The last element is the tail.

    On a tail, x is its edge over v².
    """
    at, values = x[:-1, NODES // 2], f.values[:-1, NODES // 2]
    doubts = f.errors[:-1] / np.abs(values)
    steps = np.log(at[1:] / at[:-1])
    powers = np.log(values[1:] / values[:-1] + 0j) / steps
    drifts = np.abs(np.diff(powers)) + np.abs(powers[1:].imag)
    drifts += (doubts[1:-1] + doubts[2:]) / steps[1:]
    drifts = np.where((at[:-2] > 0) & (powers[1:].real < 0) & (drifts >= 0), drifts, np.inf)
    if not drifts.min(initial=np.inf) < _SAME_POWER:
        return False
    last = int(drifts.argmin()) + 2
    power, drift = powers[last - 1].real, drifts[last - 2]
    if abs(2 * power - round(2 * power)) < 2 * drift:
        power = round(2 * power) / 2
    beyond = slice(last + 1, None)
    law = values[last] * (x[beyond] / at[last]) ** power
    spans = np.append(np.log(x[last + 1 : -1].max(axis=1) / at[last]), _E_FOLDS)
    errors = np.abs(law).max(axis=1) * (doubts[last] + 4 * drift * (1 + spans))
    misses = np.abs(law - f.values[beyond]).max(axis=1)
    if (misses > 4 * (errors + f.errors[beyond]))[:-1].any():
        return False
    better = last + 1 + np.flatnonzero(np.append(errors[:-1] < f.errors[last + 1 : -1], True))
    f.values[better], f.errors[better] = law[better - last - 1], errors[better - last - 1]
    f.values[-1], f.exponents[-1] = law[-1, -1] * V[-1] ** (2 * power), -2 * power
    return True


def _as_bound(x: Array, f: Values) -> bool:
    """If f sinks into its error, write zero beyond, with an error that falls as f last did.

    That is a true bound for a function that goes on as a power of x, or falls faster.
    """
    sizes = np.abs(f.values)
    clear = np.flatnonzero(sizes.max(axis=1) > np.maximum(2 * f.errors, FAINTEST * sizes.max()))
    if not len(clear):
        f.values[:], f.exponents[-1] = 0, 2 * _STEEPEST * (not f.errors[-1])
        return not f.errors.any()
    last = clear[-1]
    if last == len(x) - 1:
        return False
    order = np.argsort(x[: last + 1], axis=None)
    places, sizes = x[: last + 1].ravel()[order], sizes[: last + 1].ravel()[order]
    envelope = (
        np.maximum.accumulate(sizes[::-1])[::-1] + f.errors[last] + EPS * sizes[-NODES:].max()
    )
    stop = int(np.argmax(envelope <= 2 * envelope[-1]))
    start = max(int(np.argmax(envelope <= _FALL * envelope[stop])) - 1, 0)
    # Distances are from the peak, or from as far before the fall as the fall is long.
    origin = min(places[sizes.argmax()], 2 * places[start] - places[stop])
    rate = np.log(envelope[start] / envelope[stop]) / np.log(
        (places[stop] - origin) / (places[start] - origin)
    )
    rate = min(rate, _STEEPEST) if rate > 0 else 0.0
    inner = np.maximum(x[last + 1 :].min(axis=1), places[stop]) - origin
    f.values[last + 1 :] = 0
    f.errors[last + 1 :] = 2 * envelope[stop] * ((places[stop] - origin) / inner) ** rate
    f.exponents[-1] = 2 * rate * min(1, max(x[-1].min(), 1) / inner[-1])
    return bool(math.isfinite(rate))
