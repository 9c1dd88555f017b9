"""When the series on a panel has converged, is zero, or has to be divided. Each test is one rule.

Every result has the shape (branches, panels, members).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._checks import EPS, ROUNDING, UNDERFLOW, Array
from .._sampling.form import PLATEAU, Tolerance
from .._sampling.panels import Panels
from .._sampling.polynomials import AT_ZERO, SYNTHESIS, TERMS

# The last terms, whose size stands for all those that a panel lacks.
TAIL = 4
# A function may fall by this much across one panel and still be accurate relative to its own size.
STEEPEST = 200.0
# Below this share of its bulk, a function on an unbounded domain has vanished.
VANISHED = 1e-100
# The half of the terms that shows whether a misfit is noise, as a map from them to the nodes.
_HIGH_HALF = SYNTHESIS[:, TERMS // 2 :]


class Trial:
    """The interpolant on each panel, and what the tests read from it.

    `tail` is the size of its last terms, or of any `excess` that they do not show. `local` is the
    size of its values, `rounding` that of their rounding, and `scale` is `local` or else the size
    of the function's main part, its `bulk`.
    """

    def __init__(
        self, coefficients: Array, values: Array, rounding: Array, bulk: Any, excess: Any
    ) -> None:
        self.coefficients, self.sizes, self.heights = (
            coefficients,
            np.abs(coefficients),
            np.abs(values),
        )
        self.noise, self.local = self.sizes[:, :, -TAIL:].max(axis=2), self.heights.max(axis=2)
        self.tail, self.rounding, self.bulk = np.maximum(self.noise, excess), rounding, bulk

    @cached_property
    def scale(self) -> Array:
        return np.maximum(self.local, self.bulk)

    @cached_property
    def is_flat(self) -> Array:
        """Whether the second half of the terms has stopped falling."""
        return 8 * self.noise > self.sizes[:, :, TERMS // 2 : -2 * TAIL].max(axis=2)

    @cached_property
    def is_noise(self) -> Array:
        """Whether the high terms are flat, and spread over the panel and not gathered at a kink.

        (Σr²)²/(n·Σr⁴) is 1/3 for Gaussian noise r, and about 1/10 for a kink or a jump.
        """
        high = self.coefficients[:, :, TERMS // 2 :] / self.local[:, :, None]
        squares = np.abs(_HIGH_HALF @ high) ** 2
        is_spread = squares.sum(axis=2) ** 2 > 0.2 * TERMS * (squares**2).sum(axis=2)
        return self.is_flat & (self.tail <= 4 * self.noise) & is_spread


def below_rounding(trial: Trial, tolerance: Tolerance) -> Array:
    """The last terms are within the rounding of the values, or within the tolerance."""
    floor = np.maximum(3 * EPS * trial.local + UNDERFLOW, trial.rounding)
    return trial.tail <= np.maximum(floor, tolerance.level(trial.local) / TERMS)


def noise_plateau(trial: Trial, tolerance: Tolerance) -> Array:
    """The last terms are noise of the source's own, at a level that may be put up with."""
    allowed = np.maximum(tolerance.plateau(trial.local), 4 * EPS * trial.scale)
    return trial.is_noise & (trial.tail <= np.maximum(allowed, tolerance.level(trial.scale)))


def sampling_noise(trial: Trial, panels: Panels, explained: Any) -> Array:
    """The rounding of x explains the last terms, which are flat or only a few roundings.

    What a singularity at an anchor leaves is not excused until it is as small as noise.
    """
    is_explained = trial.tail <= explained
    is_slight = trial.tail <= TERMS * EPS * trial.local
    if is_slight.all():
        return is_explained
    is_suspect = panels.is_anchored[:, None] & looks_singular(trial.coefficients)
    is_flat = trial.is_flat & ~(is_suspect & (trial.tail > PLATEAU * trial.local))
    return is_explained & (is_slight | is_flat)


def negligible(trial: Trial, tolerance: Tolerance) -> Array:
    """The error is nothing against the function's bulk, though it may be against its own size."""
    allowed = np.maximum(4 * EPS * trial.scale, tolerance.level(trial.scale) / TERMS)
    return (trial.tail <= allowed) | (trial.is_noise & (trial.tail <= PLATEAU * trial.scale))


def lost_in_rounding(trial: Trial, panels: Panels, rounding: Array, error: Array) -> Array:
    """Every value is within its rounding of zero.

    On a tail a modest error counts too, since any level but zero has no integral.
    """
    if not panels.is_plain:
        raised = np.clip(4 * error, rounding, ROUNDING / EPS * rounding)
        rounding = np.where(panels.is_tail[:, None, None], raised, rounding)
    is_small = (trial.heights <= rounding).all(axis=2)
    return is_small & (trial.tail <= 4 * np.maximum(trial.noise, trial.rounding))


def below_tolerance(trial: Trial, tolerance: Tolerance) -> Array:
    """Every value is within the absolute tolerance, or has underflowed."""
    return np.maximum(trial.local, trial.tail) <= np.maximum(tolerance.atol, UNDERFLOW)


def vanished(trial: Trial, extent: Any) -> Array:
    """Neither the values nor their integral over this `extent` will ever matter."""
    return extent * np.maximum(trial.local, trial.tail) < VANISHED * trial.bulk


def too_steep(trial: Trial, panels: Panels, rounding: Array) -> Array:
    """A fit that is right against its largest value is not so against its smallest.

    That is at infinity on a tail. Elsewhere dividing helps only if the source has its small values.
    """

    def at_the_lower_end(sizes: Array) -> Array:
        quarter = TERMS // 4
        return np.minimum(sizes[:, :, :quarter].max(axis=2), sizes[:, :, -quarter:].max(axis=2))

    is_steep = trial.local > STEEPEST * at_the_lower_end(trial.heights)
    is_steep &= at_the_lower_end(rounding) < EPS * trial.local
    return np.where(panels.is_tail[:, None], falls_to_zero(trial), is_steep)


def falls_to_zero(trial: Trial) -> Array:
    """The series at v = 0 is far below its size."""
    return trial.local > STEEPEST * np.abs(AT_ZERO @ trial.coefficients)


def is_constant(trial: Trial) -> Array:
    """The series is its first term. Under a logarithm, calculus and roots rely on that."""
    return trial.sizes[:, :, 1] <= np.maximum(ROUNDING * trial.local, TERMS * trial.rounding)


def looks_singular(coefficients: Array) -> Array:
    """The last terms all add up at v = 0, as those of a singularity there do."""
    last = coefficients[:, :, -2 * TAIL :]
    return np.abs(AT_ZERO[-2 * TAIL :] @ last) > 0.9 * np.abs(last).sum(axis=2)
