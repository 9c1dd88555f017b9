"""The fit on each open panel: a plain series, a bridge over uneven noise, or a cap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import (
    EPS,
    HUGE,
    ROUNDING,
    Array,
)
from .._geometry.geometry import MAX_POWER, Geometry
from .._sampling import polynomials
from .._sampling.form import LOST, PLATEAU, Sample, Source, Tolerance
from .._sampling.panels import GRADING, WIDE, Panels
from .._sampling.polynomials import ANALYSIS, AT_ZERO, NODES, TERMS
from . import acceptance, anchors, fits, uneven
from .acceptance import Trial
from .fits import Fit
from .piecewise import FARTHEST, LAST_GRADINGS, NARROWEST, EndpointSingularity

# With 32 terms each, so many pieces take about a second to make.
MAX_PIECES = 20_000
# A panel whose error is negligible, but not against its own size, is divided this often at most.
PATIENCE = 5
# Half the digits. Halving a panel squares a relative tail, which then is not enough above this.
HALF_THE_DIGITS = EPS**0.5


@dataclass
class Past:
    """The open panels' history. Those with the same `parent` lie together.

    `waited` counts the levels at which a panel's error was negligible, and `alone` the last ones
    in a row at which it was far rougher than a sibling, as it is at a kink and not under noise.
    """

    level: int
    parent: Array
    waited: Array
    alone: Array

    @classmethod
    def of(cls, count: int) -> Past:
        return cls(0, np.arange(count), np.zeros(count, int), np.zeros(count, int))

    def stands_alone(self, roughness: Array) -> Array:
        """Where a panel is far rougher than a sibling. It is counted."""
        least: Any = 8 * EPS
        if self.level:
            starts = np.flatnonzero(np.diff(self.parent, prepend=-1))
            least = np.maximum(np.fmin.reduceat(roughness, starts, axis=1)[:, self.parent], EPS)
        is_alone = roughness > uneven.UNEVEN * least
        self.alone = (self.alone + 1) * is_alone.any(axis=(0, 2))
        return is_alone


class PanelFitter:
    """Fits a source on given panels, and says which fits are accepted.

    With `weighted`, it fits the source times |dx/dv|: the integrand of each panel. With `relative`,
    it keeps small values accurate, as it always does on an unbounded domain.
    """

    def __init__(
        self,
        geometry: Geometry,
        signs: tuple[int, ...],
        source: Source,
        tolerance: Tolerance | None = None,
        *,
        weighted: bool = False,
        relative: bool = False,
        name: str = "f",
        limit: int = MAX_PIECES,
    ) -> None:
        self.geometry, self.signs, self.source, self.name = geometry, signs, source, name
        self.tolerance, self.weighted, self.limit = tolerance or Tolerance(), weighted, limit
        self.relative = relative
        # The size of the function's main part on each branch, against which errors are negligible.
        self.bulk: Any = None

    def _narrowest(self, panels: Panels) -> Array:
        """The width below which a panel is not divided: places on it could not be told apart."""
        return np.maximum(NARROWEST, ROUNDING * np.abs(panels.origin.imag))

    def _slack(self, panels: Panels, v: Array) -> Array:
        """The share of its distance from v by which an anchor may miss the singularity."""
        return np.zeros((len(panels), v.shape[-1]))

    def _coefficients(self, values: Array, v: Array) -> Array:
        return ANALYSIS @ values

    def _excess(self, panels: Panels, coefficients: Array) -> Any:
        """Signs of error that the coefficients do not show, as a size of the tail."""
        return 0.0

    def _noise_of_x(self, panels: Panels, values: Array, is_capped: bool) -> Any:
        """The size of a flat tail that the way in which the source is sampled explains."""
        return 0.0

    def _sample(self, panels: Panels, v: Array) -> tuple[Sample, Array]:
        """The source at v (panels, n), as arrays (branches, panels, n, members), and the true v."""
        index = np.arange(len(panels))[:, None]
        sample = self.source(panels.places(index, v).flat(), self.signs)
        shape = (len(self.signs), len(panels), v.shape[-1], sample.values.shape[2])
        zeros = np.zeros(sample.values.shape)
        each = [a.reshape(shape) for a in (sample.values, zeros + sample[1], zeros + sample[2])]
        if self.weighted:
            jacobian = panels.jacobian(index, v)[..., None]
            each = [np.where(a == 0, 0, a * jacobian) for a in each]
        if sample.at is not None:
            v = panels.variable(index.repeat(v.shape[-1]), sample.at, np.inf).reshape(shape[1:3])
        return Sample(*each), v

    def _fit(self, panels: Panels, sample: Sample, v: Array, past: Past) -> Fit:
        """A plain series on each panel."""
        values, rounding, error = sample[:3]
        coefficients = self._coefficients(values, v)
        excess = self._excess(panels, coefficients)
        trial = Trial(coefficients, values, rounding.max(axis=2), self.bulk, excess)
        passed, negligible = self._converged(panels, trial, values, past)
        is_zero = self._is_zero(panels, trial, sample, passed)
        if self.relative or not self.geometry.bounded:
            is_steep = self._is_steep(panels, trial, rounding)
            passed, negligible = passed & ~is_steep, negligible | (passed & is_steep)
        kept, lost = fits.chopped(trial, passed, is_zero, self.tolerance.level(trial.local))
        lost += np.maximum(error.max(axis=2), trial.rounding)
        none = np.zeros(lost.shape)
        caps = none, none.copy(), none.astype(values.dtype)
        fit = Fit(
            kept, trial.tail, trial.local, lost, none + 1, passed | is_zero, negligible, *caps
        )
        self._bridge(fit, trial, sample, v, ~is_zero & ~panels.is_tail[:, None])
        if not panels.is_plain and (cut := is_zero & panels.is_tail[:, None]).any():
            edge, exponent = fits.decay_of_zero(sample)
            fit.error, fit.exponent = np.where(cut, edge, fit.error), np.where(cut, exponent, 0)
        return fit

    def _converged(
        self, panels: Panels, trial: Trial, values: Array, past: Past | None
    ) -> tuple[Array, Array]:
        """Where the series has converged, and where its error is negligible anyway."""
        converged = acceptance.below_rounding(trial, self.tolerance)
        if not converged.all():
            explained = self._noise_of_x(panels, values, past is None)
            converged |= acceptance.sampling_noise(trial, panels, explained)
        if converged.all():
            return converged, ~converged
        is_alone = past is not None and past.stands_alone(trial.tail / trial.local)
        converged |= acceptance.noise_plateau(trial, self.tolerance) & np.logical_not(is_alone)
        return converged, acceptance.negligible(trial, self.tolerance)

    def _is_zero(self, panels: Panels, trial: Trial, sample: Sample, passed: Array) -> Array:
        is_zero = acceptance.lost_in_rounding(trial, panels, sample.rounding, sample.error)
        is_zero |= acceptance.below_tolerance(trial, self.tolerance)
        if not self.geometry.bounded:
            extent = 1.0 if self.weighted else np.maximum(panels.scale, 1)[:, None]
            is_zero |= acceptance.vanished(trial, extent)
        elif self.weighted:
            is_zero |= panels.is_anchored[:, None] & ~passed & acceptance.vanished(trial, 1.0)
        return is_zero

    def _is_steep(self, panels: Panels, trial: Trial, rounding: Array) -> Array:
        is_steep = acceptance.too_steep(trial, panels, rounding)
        if not self.weighted:
            return is_steep
        # An integrand needs no relative accuracy at infinity. At a root it has it under a cap.
        at_a_root = self.relative & (panels.power > 1)[:, None] & acceptance.falls_to_zero(trial)
        return (is_steep & ~panels.is_anchored[:, None]) | at_a_root

    def _bridge(
        self, fit: Fit, trial: Trial, sample: Sample, v: Array, where: Array
    ) -> Array | None:
        """Fit again by least squares where uneven noise shows, and give the errors at the nodes."""
        where = where & (trial.rounding > uneven.UNEVEN * EPS * trial.local)
        if not where.any():
            return None
        quiet = np.maximum(uneven.quiet_level(sample.rounding), EPS * trial.local)
        shows = (trial.noise > quiet) | (trial.rounding > trial.local)
        where &= (trial.rounding > uneven.UNEVEN * quiet) & shows
        if not where.any():
            return None
        at = np.nonzero(where)
        rows = (np.moveaxis(field, 2, 3)[at] for field in sample[:3])
        found = uneven.weighted_fit(np.broadcast_to(v, (where.shape[1], TERMS))[at[1]], *rows)
        good = tuple(index[found.converged] for index in at)
        np.moveaxis(fit.coefficients, 2, 3)[good] = found.coefficients[found.converged]
        errors = np.zeros(sample.values.shape)
        np.moveaxis(errors, 2, 3)[good] = found.errors[found.converged, 1:-1]
        # What is left unresolved is wrong by its size, and not by the noise of a hidden node.
        fit.error[at] = np.minimum(fit.error[at], trial.local[at])
        fit.error[good], fit.passed[at] = found.errors[found.converged].max(axis=1), found.converged
        return errors

    def _second_chances(
        self, panels: Panels, fit: Fit, sample: Sample, v: Array, past: Past
    ) -> Array:
        """Accept what is negligible for long enough, or has a cap. Give each panel's power."""
        past.waited = (past.waited + 1) * (fit.negligible | fit.passed).all(axis=(0, 2))
        has_waited = (past.waited > PATIENCE) | (self._rungs_left(panels) < 1)
        fit.passed |= fit.negligible & (has_waited & ~panels.is_tail)[:, None]
        is_zero = acceptance.STEEPEST * np.abs(AT_ZERO @ fit.coefficients) < fit.local
        is_zero &= self.relative or not self.geometry.bounded
        suspect = acceptance.looks_singular(fit.coefficients) | is_zero | panels.is_tail[:, None]
        suspect &= ~fit.passed
        suspect |= ~fit.passed & (sample.rounding[:, :, 0] > ROUNDING * fit.local)
        index, power = np.flatnonzero(panels.is_anchored & suspect.any(axis=(0, 2))), panels.power
        if len(index):
            power = power.copy()
            own = Sample(*(field[:, index] for field in sample[:3]))
            nodes = np.broadcast_to(v, (len(panels), TERMS))[index]
            power[index] = self._cap(panels.take(index), index, fit, own, nodes)
        return power

    def _behaviour(self, panels: Panels, sample: Sample) -> anchors.Behaviour:
        """How the source behaves at each anchor, from its values ever closer to it."""
        room = (
            self.geometry.unit
            if self.geometry.bounded
            else np.maximum(np.abs(panels.origin.real), 1)
        )
        least = np.minimum(self._narrowest(panels) / HALF_THE_DIGITS, room / 4)
        is_noisy = sample.rounding[:, :, 0] > ROUNDING * np.abs(sample.values[:, :, 0])
        rungs = anchors.ladder(panels, least, is_noisy.any(axis=(0, 2)))
        closer, reached = self._sample(panels, rungs)
        return anchors.behaviour(rungs, reached, closer, self._slack(panels, rungs), panels.is_tail)

    def _cap(self, panels: Panels, index: Array, fit: Fit, sample: Sample, v: Array) -> Array:
        """Try caps on the anchored panels `index`, and give the power that each should have."""
        caps, found, root = self._behaviour(panels, sample)
        found = found & ~fit.passed[:, index] & ((caps.level == 0) | (not self.weighted))
        if found.any():
            capped = self._fit_under(caps, panels, sample, v)
            slack = self._slack(panels, NODES) * (panels.scale > WIDE * self.geometry.unit)[:, None]
            if (is_off := found & ~capped.passed & (slack[:, :1] > EPS)).any():
                # A singularity within a rounding of the anchor is at it. The difference is noise.
                share = (np.abs(caps.exponent) + np.abs(caps.logarithm))[:, :, None] * slack[
                    ..., None
                ]
                blurred = sample._replace(rounding=sample.rounding + share * np.abs(sample.values))
                capped.adopt(
                    np.arange(len(panels)), self._fit_under(caps, panels, blurred, v), is_off
                )
            is_last = (self._rungs_left(panels) < 1)[:, None]
            if is_last.any():
                self._settle_for(capped, panels, is_last)
            # A plain series says nothing of a pole, but of anything else its error is honest.
            is_better = is_last & (caps.is_unbounded | panels.is_tail[:, None])
            fit.adopt(
                index, capped, found & (capped.passed | is_better) & np.isfinite(capped.error)
            )
        if panels.is_tail.any() and not self.weighted:
            is_power = _decays_as_a_power(fit.take(index), np.where(found, caps.exponent, np.nan))
            fit.passed[:, index] |= panels.is_tail[:, None] & is_power
        root = np.where(fit.passed[:, index] | ~found, 1, root)
        root = np.lcm.reduce(np.lcm.reduce(root, axis=2))
        is_clear = panels.scale * NODES[0] ** root > self._narrowest(panels) / LAST_GRADINGS
        is_simple = (panels.power == 1) & (root <= MAX_POWER)
        return np.where(is_simple & is_clear, root, panels.power)

    def _fit_under(
        self, caps: EndpointSingularity, panels: Panels, sample: Sample, v: Array
    ) -> Fit:
        """The series S of level + shape·S."""
        shape = caps.map(lambda field: field[:, :, None]).shape(v[..., None])
        rounding = (sample.rounding + 8 * EPS * np.abs(sample.values)) / np.abs(shape)
        values, error = (
            (sample.values - caps.level[:, :, None]) / shape,
            sample.error / np.abs(shape),
        )
        # The median, since dividing by the shape must not excuse noise at the anchor.
        trial = Trial(self._coefficients(values, v), values, np.median(rounding, axis=2), 0.0, 0.0)
        passed, _ = self._converged(panels, trial, values, None)
        if not self.weighted:
            passed &= ~(panels.is_tail[:, None] & acceptance.falls_to_zero(trial))
        passed &= (caps.logarithm == 0) | acceptance.is_constant(trial)
        is_zero = acceptance.below_tolerance(trial, self.tolerance)
        kept, lost = fits.chopped(trial, passed, is_zero, self.tolerance.level(trial.local))
        errors = lost[:, :, None] + np.maximum(error, trial.rounding[:, :, None])
        # A level that is only the source's error would make the integral of a tail diverge.
        doubt = np.clip(4 * sample.error, sample.rounding, ROUNDING / EPS * sample.rounding)
        caps = caps._replace(level=np.where(np.abs(caps.level) <= doubt[:, :, 0], 0, caps.level))
        fit = Fit(
            kept, trial.tail, trial.local, lost, lost, passed | is_zero, passed, *caps.map(np.copy)
        )
        trial.rounding = rounding.max(axis=2)
        is_finite = np.isfinite(values).all(axis=2) & ~is_zero & ~panels.is_tail[:, None]
        bridged = self._bridge(fit, trial, Sample(values, rounding, error), v, is_finite)
        if bridged is not None:
            errors = np.where(bridged > 0, bridged, errors)
            # Noise ends the grading early, when S is not yet constant to rounding.
            varies = np.abs(fit.coefficients[:, :, 1:]).sum(axis=2) > anchors.FIRM**2 * trial.local
            fit.passed &= ~(varies & (caps.logarithm != 0))
        fit.error, fit.gain = fits.under_caps(errors, caps, v)
        return fit

    def _settle_for(self, capped: Fit, panels: Panels, is_last: Array) -> None:
        """At the end of a grading, a power that only nearly fits is the best that there is."""
        # An anchor that misses the singularity spoils the first node, and each term by its share.
        # Under a pole that is no excuse, since the panel then holds a fair part of the integral.
        steepness = np.where(capped.exponent < 0, 0, capped.exponent + np.abs(capped.logarithm))
        spoilt = self._slack(panels, NODES[:1]) * steepness / TERMS * capped.local
        allowed = np.maximum(PLATEAU * (capped.local + np.abs(capped.level)), spoilt)
        capped.passed = capped.passed | (is_last & (capped.tail < allowed))
        # Such a power is no guide to what lies beyond the range of floats.
        is_extreme = (panels.is_tail | (panels.scale < LAST_GRADINGS * NARROWEST))[:, None]
        nearly = (
            ~capped.passed
            & is_last
            & is_extreme
            & (capped.tail < anchors.NEARLY_A_POWER * capped.local)
        )
        capped.passed, capped.error = (
            capped.passed | nearly,
            np.where(nearly, capped.local, capped.error),
        )

    def _rungs_left(self, panels: Panels) -> Array:
        """How many more times each panel can be graded."""
        room = np.where(
            panels.is_tail, FARTHEST / panels.scale, panels.scale / self._narrowest(panels)
        )
        return np.floor(np.log(np.clip(room, 1, HUGE)) / np.log(GRADING)).astype(int)


def _decays_as_a_power(fit: Fit, seen: Array) -> Array:
    """Where a tail has converged without its small values, but is clearly vᵏ·Q with Q(0) ≠ 0.

    Its zero is made exact at the end. `seen` is the exponent that a ladder found, or NaN.
    """
    at = np.nonzero(~fit.passed & fit.negligible & (fit.tail < LOST * fit.local))
    rows, noise = np.moveaxis(fit.coefficients, 2, 3)[at], 4 * fit.error[at]
    quotients, orders, gains = polynomials.deflated(rows, noise)
    leading = np.abs(quotients @ AT_ZERO)
    is_power = np.zeros(fit.passed.shape, dtype=bool)
    is_power[at] = (
        (gains * noise < anchors.FIRM * leading)
        & (np.abs(quotients).sum(axis=1) < acceptance.STEEPEST * leading)
        & ~(np.abs(seen[at] - orders) > anchors.FIRM)
    )
    return is_power
