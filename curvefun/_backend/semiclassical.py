"""The orthonormal polynomials of the weights |φ̂|ᶜ·w, by Stieltjes' procedure on one fine rule."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry
from .densities import Densities, densities
from .fine_rules import fine_rule
from .recurrence import RESCALE_EVERY, Recurrence

# The vectors of so many nodes and weights together stay in the second-level cache.
_CACHED_NUMBERS = 16_384
# A vector's entries are held above e to this power, where their squares are still floats.
_LOG_FLOOR = -300.0


class Recurrences(NamedTuple):
    """Row i has t·p[k] = b[i, k−1]·p[k−1] + a[i, k]·p[k] + b[i, k]·p[k+1] for weight i.

    p[0] is e^(−log_mass[i]/2). The mass itself, ∫ weight dt, need not fit a float.
    """

    a: Array
    b: Array
    log_mass: Array

    def of(self, i: int) -> Recurrence:
        """The polynomials of one weight, whose mass does fit."""
        return Recurrence(self.a[i], self.b[i], math.exp(-self.log_mass[i] / 2))


def recurrences(geometry: Geometry, powers: Any, n: int, weight: Any = None) -> Recurrences:
    """n rows of the recurrence in t of |φ̂|ᶜ·w, for each c in `powers`.

    φ̂ is φ/y_scaleᵐ, and w is the curve's weight by default. The powers must differ by whole
    numbers, and leave the weight integrable.
    """
    return recurrences_of(densities(geometry, powers, weight), n)


def recurrences_of(weights: Densities, n: int) -> Recurrences:
    """The same for weights that are already factored."""
    geometry, (anchor, step, log_weights) = weights.geometry, fine_rule(weights, 2 * n)
    logs = weights.log_shapes(anchor, step) + log_weights
    if weights.is_even:
        t, origin = geometry.t(anchor, step), 0.0
    else:
        # Nodes are measured from the mean, so a weight that is all in one neck keeps its shape.
        mean = np.average(anchor + step, weights=np.exp(logs[0] - logs[0].max()))
        t, origin = ((anchor - mean) + step) / geometry.unit, geometry.t(mean)
    a, b, log_mass = stieltjes(t, logs, n, weights.is_even)
    return Recurrences(a + origin, b, log_mass + weights.log_constants)


def stieltjes(t: Array, log_weights: Array, n: int, is_even: bool = False) -> Recurrences:
    """n rows of the recurrences of discrete measures, with shapes (nodes,) and (measures, nodes).

    The rule must integrate polynomials of degree 2n in t against the measure that it stands for.
    No reorthogonalisation is needed then. With `is_even` every a is zero, and the nodes on one side
    of t = 0 may stand for those on both.
    """
    size = max(_CACHED_NUMBERS // len(t), 1)
    blocks = [
        _lanczos(t, log_weights[start : start + size], n, is_even)
        for start in range(0, len(log_weights), size)
    ]
    return Recurrences(*map(np.concatenate, zip(*blocks, strict=True)))


def _lanczos(t: Array, log_weights: Array, n: int, is_even: bool) -> Recurrences:
    """Lanczos on diag(t). Its vectors are √weight·p[k](t), which have norm one.

    Where √weight underflows, p[k] may yet grow to make up for it. So such an entry is held
    e^(−deficit) times too large, and counts for that much less in the inner product.
    """
    largest = log_weights.max(axis=1, keepdims=True)
    logs = (log_weights - largest) / 2
    deficit = np.minimum(logs - _LOG_FLOOR, 0)
    has_deficit, shares = bool(deficit.any()), np.exp(2 * deficit)

    def inner(u: Array, v: Array) -> Array:
        return ((u * shares if has_deficit else u)[:, None] @ v[..., None])[:, 0]

    current = np.exp(logs - deficit)
    mass = inner(current, current)
    current /= np.sqrt(mass)
    previous = np.zeros_like(current)
    a, b = np.zeros((2, n, len(current), 1))
    for k in range(n):
        following = t * current
        previous *= b[k - 1]
        following -= previous
        if not is_even:
            a[k] = inner(following, current)
            following -= np.multiply(a[k], current, out=previous)
        np.sqrt(inner(following, following), out=b[k])
        following *= 1 / b[k]
        previous, current = current, following
        if has_deficit and k % RESCALE_EVERY == 0:
            sizes = np.abs(previous) + np.abs(current) + math.exp(_LOG_FLOOR)
            repaid = np.minimum(np.floor(np.log(sizes) - _LOG_FLOOR).clip(0), -deficit)
            factors, deficit = np.exp(-repaid), deficit + repaid
            previous, current, shares = previous * factors, current * factors, np.exp(2 * deficit)
    return Recurrences(a[..., 0].T, b[..., 0].T, (largest + np.log(mass))[:, 0])
