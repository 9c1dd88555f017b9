"""Adaptive splitting: fit every open panel at once, and divide those that fail."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from .._backend.chopping import count_to_last
from .._checks import EPS, HUGE, MAX_ARRAY_ENTRIES, ROUNDING, Array, checked_finite, warn_unresolved
from .._geometry.geometry import Geometry
from .._sampling.form import PLATEAU, Sample, Source, Tolerance, branch_of
from .._sampling.panels import GRADING, Panels
from .._sampling.polynomials import ANALYSIS, AT_ZERO, NODES, ORDERS, SYNTHESIS, TERMS
from . import anchors
from .piecewise import LAST_GRADINGS, NARROWEST, EndpointSingularity, Pieces

MAX_PIECES = 20_000
# The last terms, whose size stands for all those that a panel lacks.
_TAIL = 4
# On an unbounded domain a function may fall by this much across one panel, so that it is accurate
# relative to its own size everywhere, as the integral of a tail needs.
_STEEPEST = 200.0
# Below this share of its bulk, a function on an unbounded domain has vanished.
_VANISHED = 1e-100
# A panel whose error is negligible, but not against its own size, is divided this often at most.
_PATIENCE = 5
# A panel stands alone if it is this much rougher than a sibling.
_ALONE = 30.0
# A few of the smallest floats, which is the rounding of any that has begun to underflow.
_UNDERFLOW = 1e-322
# A tail is not graded past this x, where products of a few powers still fit a float.
_FARTHEST = 1e100
# The half of the terms that shows whether a misfit is noise, as a map from them to the nodes.
_HIGH_HALF = SYNTHESIS[:, TERMS // 2 :]
# Panels above this share of the domain are not graded into a singularity.
_WIDE = 1e-3
# A value is taken for zero up to this many roundings at most, however large the error.
_MOST_DOUBT = 1e3
# A sample that rounding has moved by more than this share would spoil an exponent.
_ON_THE_RUNG = 1e-12
# At the end of a grading, a power is kept if it leaves a relative tail below this.
_NEARLY_FITS = 1e-2
# The square of a relative tail above this is still above rounding.
_FAR_OFF = 1e-8
# Failures within this share of the domain are reported as one place.
_ONE_PLACE = 1e-6


class NotFinite(NamedTuple):
    """A point at which a source has no value. `refuse` raises the error that says so."""

    refuse: Callable[[], Any]

    def error(self) -> ValueError:
        self.refuse()
        return ValueError("the function is not finite on the whole curve")


@dataclass
class Fit:
    """Series on some panels. After the coefficients, each field is (branches, panels, members).

    `tail` is the size of the last terms, and `local` that of the values.
    """

    coefficients: Array
    tail: Array
    local: Array
    error: Array
    passed: Array
    exponent: Array
    logarithm: Array
    level: Array

    def take(self, index: Any) -> Fit:
        return Fit(*(getattr(self, field.name)[:, index] for field in fields(self)))

    def adopt(self, index: Array, other: Fit, where: Array) -> None:
        """Replace the entries `where` of the panels `index`."""
        for field in fields(self):
            ours, theirs = getattr(self, field.name), getattr(other, field.name)
            ours[:, index] = np.where(
                where[:, :, None] if ours.ndim == 4 else where, theirs, ours[:, index]
            )


@dataclass
class _Past:
    """The open panels' history. Those with the same `parent` lie together.

    `waited` counts the levels at which a panel's error was negligible, and `alone` the last ones
    in a row at which it was far rougher than a sibling, as it is at a kink and not under noise.
    """

    level: int
    parent: Array
    waited: Array
    alone: Array

    @classmethod
    def of(cls, count: int) -> _Past:
        return cls(0, np.arange(count), np.zeros(count, int), np.zeros(count, int))

    def is_alone(self, roughness: Array) -> Array:
        if not self.level:
            return roughness > _ALONE * 8 * EPS
        starts = np.flatnonzero(np.diff(self.parent, prepend=-1))
        least = np.fmin.reduceat(roughness, starts, axis=1)
        return roughness > _ALONE * np.maximum(least[:, self.parent], EPS)


class Splitter:
    """Resolves a source on panels that it refines.

    With `weighted`, it resolves the source times |dx/dv|: the integrand of each panel.
    """

    def __init__(
        self,
        geometry: Geometry,
        signs: tuple[int, ...],
        source: Source,
        tolerance: Tolerance | None = None,
        *,
        weighted: bool = False,
        name: str = "f",
        limit: int = MAX_PIECES,
    ) -> None:
        self.geometry, self.signs, self.source, self.name = geometry, signs, source, name
        self.tolerance, self.weighted, self.limit = tolerance or Tolerance(), weighted, limit
        # The size of the function's main part on each branch, against which errors are negligible.
        self.bulk: Any = None

    def __call__(self, panels: Panels) -> Pieces:
        """The pieces of a source that has to be finite."""
        found = self.split(panels)
        if isinstance(found, NotFinite):
            raise found.error()
        return found

    def split(self, panels: Panels) -> Pieces | NotFinite:
        done: list[tuple[Panels, Fit]] = []
        room, past = max(self.limit, 2 * len(panels)), _Past.of(len(panels))
        while True:
            sample, v = self._sample(panels, NODES)
            if not np.isfinite(sample.values).all():
                return self._not_finite(panels, sample.values)
            fit, power = self._attempt(panels, sample, v, past)
            if fit.passed.all():
                return self._assembled([*done, (panels, fit)])
            room = min(room, max(MAX_ARRAY_ENTRIES // 4 // fit.coefficients[:, 0].size, 64))
            counts, graded = self._division(panels, fit, past.level)
            counts = np.where(power != panels.power, 1, counts)
            going = ~fit.passed.all(axis=(0, 2)) & ((counts > 1) | (power != panels.power))
            if not going.any() or counts[going].sum() + (~going).sum() > room:
                return self._assembled([*done, (panels, fit)])
            done.append((panels.take(~going), fit.take(~going)))
            room -= int((~going).sum())
            parents = Panels(panels.left, panels.right, power, panels.marks).take(going)
            self._look_closer(parents, past.alone[going])
            panels, parent = parents.divided(counts[going], graded[going])
            past = _Past(
                past.level + 1, parent, past.waited[going][parent], past.alone[going][parent]
            )

    def _look_closer(self, failed: Panels, alone: Array) -> None:
        """A subclass may search these panels for a break."""

    def _narrowest(self, panels: Panels) -> Array:
        """The width below which a panel is not divided: places on it could not be told apart."""
        return np.maximum(NARROWEST, ROUNDING * np.abs(panels.origin.imag))

    def _slack(self, panels: Panels, v: Array) -> Array:
        """The share of its distance from v by which an anchor may miss the singularity."""
        return np.zeros((len(panels), v.shape[-1]))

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

    def _not_finite(self, panels: Panels, values: Array) -> NotFinite:
        return NotFinite(lambda: self._refuse(panels, values))

    def _refuse(self, panels: Panels, values: Array) -> None:
        branch, panel, node, _ = np.argwhere(~np.isfinite(values))[0]
        places = panels.places(np.array([panel]), NODES[[node]])
        y = self.signs[branch] * self.geometry.y(*places)
        checked_finite(values[branch, panel, [node]], places.x, y, self.name)

    def _attempt(self, panels: Panels, sample: Sample, v: Array, past: _Past) -> tuple[Fit, Array]:
        """A fit on each panel, and the power that each needs."""
        if self.bulk is None:
            self.bulk = self._core_size(panels, sample.values)
        fit, is_negligible = self._fit(panels, sample, v, past=past)
        power = panels.power
        if not fit.passed.all():
            past.waited += (is_negligible | fit.passed).all(axis=(0, 2))
            fit.passed |= is_negligible & ((past.waited > _PATIENCE) & ~panels.is_tail)[:, None]
            suspect = ~fit.passed & (_is_singular(fit.coefficients) | panels.is_tail[:, None])
            index = np.flatnonzero(panels.is_anchored & suspect.any(axis=(0, 2)))
            if len(index):
                power = power.copy()
                power[index] = self._cap(panels.take(index), index, fit, sample, v)
            # A tail that decays into its source's rounding has its zero made exact at the end.
            decays = np.abs(AT_ZERO @ fit.coefficients) <= 4 * fit.error
            is_resolved = fit.tail <= np.maximum(3 * EPS * fit.local, sample.rounding.max(axis=2))
            fit.passed |= panels.is_tail[:, None] & decays & is_resolved
        return fit, power

    def _core_size(self, panels: Panels, values: Array) -> Array:
        """The size on wide panels near the centre, which a pole or a growing tail cannot sway."""
        geometry = self.geometry
        central = np.abs(panels.left.real - geometry.centre) < 16 * geometry.unit
        core = central & ~panels.is_tail & (panels.width > _WIDE * geometry.unit)
        return np.abs(values[:, core, TERMS // 2]).max(axis=1, keepdims=True, initial=0)

    def _coefficients(self, values: Array, v: Array) -> Array:
        return ANALYSIS @ values

    def _excess(self, panels: Panels, coefficients: Array) -> Any:
        """Signs of error that the coefficients do not show, as a size of the tail."""
        return 0.0

    def _excused(self, panels: Panels, values: Array, caps: EndpointSingularity | None) -> Any:
        """The size of a flat tail that the way in which the source is sampled explains."""
        return 0.0

    def _fit(
        self,
        panels: Panels,
        sample: Sample,
        v: Array,
        caps: EndpointSingularity | None = None,
        past: _Past | None = None,
    ) -> tuple[Fit, Array]:
        """The fit, and where its error is negligible against the function's bulk."""
        values, rounding, error = sample[:3]
        if caps is None:
            own_rounding = rounding.max(axis=2)
        else:
            shape = caps.map(lambda field: field[:, :, None]).shape(v[..., None])
            # The median, since dividing by the shape must not excuse noise at the anchor.
            own_rounding = np.median((rounding + 8 * EPS * np.abs(values)) / shape, axis=2)
            values, error = (values - caps.level[:, :, None]) / shape, error / shape
        coefficients = self._coefficients(values, v)
        sizes, heights = np.abs(coefficients), np.abs(values)
        tail, local = sizes[:, :, -_TAIL:].max(axis=2), heights.max(axis=2)
        wanted = self.tolerance.level(local)
        floor = np.maximum(np.maximum(3 * EPS * local + _UNDERFLOW, own_rounding), wanted / TERMS)
        noise = tail
        if caps is None:
            tail = np.maximum(tail, self._excess(panels, coefficients))
        passed, is_negligible = tail <= floor, np.zeros(tail.shape, dtype=bool)
        # On a tail even an error counts as zero, since any other level has no integral.
        doubt = rounding
        if not self.geometry.bounded:
            raised = np.clip(4 * error, rounding, _MOST_DOUBT * rounding)
            doubt = np.where(panels.is_tail[:, None, None], raised, rounding)
        is_zero = (heights <= doubt).all(axis=2) if caps is None else local == 0

        is_zero &= tail <= 4 * np.maximum(noise, own_rounding)

        if not passed.all():
            scale = np.maximum(local, self.bulk) if caps is None else local
            is_flat = 8 * noise > sizes[:, :, TERMS // 2 : -2 * _TAIL].max(axis=2)
            is_noise = is_flat & (tail <= 4 * noise) & _is_spread(coefficients, local)
            if past is not None:
                is_alone = past.is_alone(tail / local)
                past.alone = (past.alone + 1) * is_alone.any(axis=(0, 2))
                is_noise &= ~is_alone
            passed |= is_noise & (
                tail <= np.maximum(self.tolerance.plateau(local), 4 * EPS * scale)
            )
        if not passed.all():
            # What a singularity at an anchor leaves is not excused until it is as small as noise.
            highest = np.where(
                panels.is_anchored[:, None] & _is_singular(coefficients), PLATEAU * local, np.inf
            )
            passed |= is_flat & (tail <= np.minimum(self._excused(panels, values, caps), highest))
            if self.tolerance.tol:
                passed |= is_noise & (tail <= self.tolerance.level(scale))
            is_negligible = tail <= np.maximum(4 * EPS * scale, self.tolerance.level(scale) / TERMS)
            is_negligible |= is_noise & (tail <= PLATEAU * scale)
            if self.weighted:
                is_zero |= panels.is_anchored[:, None] & ~passed & (local < _VANISHED * self.bulk)
        if not self.geometry.bounded:
            # Far out, a tiny value may still have an integral: 1/(x·log²x) does.
            extent = 1.0 if self.weighted else np.maximum(panels.scale, 1)[:, None]
            is_zero |= (extent * np.maximum(local, tail) < _VANISHED * self.bulk) & (caps is None)
            is_steep = self._is_steep(panels, coefficients, heights, own_rounding)
            is_negligible |= passed & is_steep
            passed &= ~is_steep
        is_zero |= np.maximum(local, tail) <= np.maximum(self.tolerance.atol, _UNDERFLOW)

        # Terms that do not stand above the last ones, or above the tolerance, are cut off.
        cut = np.maximum(np.maximum(2 * noise * passed, EPS / 4 * local), wanted / (4 * TERMS))
        counts = np.where(is_zero, 0, np.maximum(count_to_last(sizes > cut[:, :, None]), 1))
        kept = ORDERS[:, None] < counts[:, :, None]
        lost = np.where(is_zero, local + tail, np.maximum((sizes * ~kept).sum(axis=2), 8 * tail))
        inherited = error.max(axis=2) if caps is None else np.median(error, axis=2)
        error = lost + np.maximum(inherited, own_rounding) + 3 * EPS * local
        caps = caps or EndpointSingularity(0 * tail, 0 * tail, np.zeros(tail.shape, values.dtype))
        return Fit(coefficients * kept, tail, local, error, passed | is_zero, *caps), is_negligible

    def _is_steep(
        self, panels: Panels, coefficients: Array, heights: Array, rounding: Array
    ) -> Array:
        """Where a fit that is right against its largest value is not so against its smallest."""
        quarter, local = TERMS // 4, heights.max(axis=2)
        lowest = np.minimum(
            heights[:, :, :quarter].max(axis=2), heights[:, :, -quarter:].max(axis=2)
        )
        at_infinity = np.abs(AT_ZERO @ coefficients)
        is_tail = panels.is_tail[:, None]
        is_steep = local > _STEEPEST * np.where(is_tail, at_infinity, lowest)
        # Dividing does not help where the source itself has lost the small values.
        is_steep &= is_tail | (rounding < 64 * EPS * local)
        return is_steep & np.where(is_tail, not self.weighted, ~panels.is_anchored[:, None])

    def _cap(self, panels: Panels, index: Array, fit: Fit, sample: Sample, v: Array) -> Array:
        """Try caps on the anchored panels `index`, and give the power that each should have."""
        rungs = anchors.ladder(
            panels, np.minimum(2.0**26 * self._narrowest(panels), self.geometry.unit / 4)
        )
        closer, reached = self._sample(panels, rungs)
        is_exact = (np.abs(reached / rungs - 1) < _ON_THE_RUNG)[..., None] & np.isfinite(
            closer.values
        )
        caps, found, root = anchors.behaviour(
            rungs,
            np.where(is_exact, closer.values, np.nan),
            closer.rounding,
            self._slack(panels, rungs),
        )
        found &= ~fit.passed[:, index]
        if not found.any():
            return panels.power
        if self.weighted:
            found &= caps.level == 0
        own = Sample(*(field[:, index] for field in sample[:3]))
        capped, _ = self._fit(
            panels, own, np.broadcast_to(v, (fit.tail.shape[1], TERMS))[index], caps
        )
        # At the end of a grading, a power that only nearly fits is the best that there is.
        is_last = (self._rungs_left(panels) < 1)[:, None] & np.isfinite(capped.tail)
        is_extreme = (panels.is_tail | (panels.scale < LAST_GRADINGS * NARROWEST))[:, None]
        nearly = ~capped.passed & is_last & is_extreme & (capped.tail < _NEARLY_FITS * capped.local)
        capped.passed |= is_last & (capped.tail < PLATEAU * (capped.local + np.abs(caps.level)))
        # An anchor that misses the singularity spoils the first node, and each term by its share.
        # Under a pole that is no excuse, since the panel then holds a fair part of the integral.
        steepness = np.where(caps.exponent < 0, 0, caps.exponent + np.abs(caps.logarithm))
        spoilt = self._slack(panels, NODES[:1]) * steepness / TERMS
        capped.passed |= is_last & (capped.tail < spoilt * capped.local)
        nearly &= ~capped.passed
        # Such a power is no guide to what lies beyond the range of floats.
        capped.passed, capped.error = (
            capped.passed | nearly,
            np.where(nearly, capped.local, capped.error),
        )
        # A level that is only the source's error would make the integral of a tail diverge.
        doubt = np.maximum(own.rounding, np.minimum(4 * own.error, _MOST_DOUBT * own.rounding))[
            :, :, 0
        ]
        capped.level = np.where(np.abs(capped.level) <= doubt, 0, capped.level)
        fit.adopt(index, capped, found & (capped.passed | is_last) & np.isfinite(capped.error))
        root = np.lcm.reduce(np.lcm.reduce(np.where(fit.passed[:, index], 1, root), axis=2))
        is_clear = panels.scale * NODES[0] ** root > self._narrowest(panels) / LAST_GRADINGS
        return np.where((panels.power == 1) & (root <= 6) & is_clear, root, panels.power)

    def _rungs_left(self, panels: Panels) -> Array:
        """How many more times each panel can be graded."""
        room = np.where(
            panels.is_tail, _FARTHEST / panels.scale, panels.scale / self._narrowest(panels)
        )
        return np.floor(np.log(np.clip(room, 1, HUGE)) / np.log(GRADING)).astype(int)

    def _division(self, panels: Panels, fit: Fit, level: int) -> tuple[Array, Array]:
        """Into how many parts to divide each panel, and whether towards its anchor."""
        failed = ~fit.passed
        graded = panels.is_anchored & (failed & _is_singular(fit.coefficients)).any(axis=(0, 2))
        graded |= panels.is_tail
        # Halving squares the relative size of the tail, roughly. If that is not enough, quarter.
        is_far_off = (failed & (fit.tail > _FAR_OFF * fit.local)).any(axis=(0, 2))
        rungs = self._rungs_left(panels)
        counts = np.where(graded, 1 + np.minimum(2 ** min(level, 5), rungs), 2 + 2 * is_far_off)
        return np.where(rungs < 1, 1, counts), graded

    def _assembled(self, done: list[tuple[Panels, Fit]]) -> Pieces:
        panels, fit = done[0]
        if len(done) > 1:
            panels = Panels.joined(each for each, _ in done)
            order = np.argsort(panels.left)
            columns = ([getattr(each, field.name) for _, each in done] for field in fields(Fit))
            fit = Fit(*(np.concatenate(column, axis=1)[:, order] for column in columns))
            panels = panels.take(order)
        f = Pieces(
            self.geometry,
            panels,
            fit.coefficients,
            np.where(fit.passed, fit.error, 4 * fit.error),
            fit.passed.all(axis=(0, 1)),
            branch_of(self.geometry, self.signs),
            EndpointSingularity(fit.exponent, fit.logarithm, fit.level),
        )
        if panels.is_tail.any() and not self.weighted:
            f = f.factored(panels.is_tail, doubt=4 * f.errors)
        if f.resolved.all():
            return f
        return f.with_status(trouble=self._trouble(panels.take(~fit.passed.all(axis=(0, 2)))))

    def _trouble(self, failed: Panels) -> str:
        lower, upper = failed.limits
        is_one_place = upper - lower < _ONE_PLACE * self.geometry.unit
        where = (
            f"at x = {(lower + upper) / 2:.12g}"
            if is_one_place
            else f"for x from {lower:.6g} to {upper:.6g}"
        )
        if (self._rungs_left(failed) < 1).all():
            return (
                f"It is singular {where}, and not as a power or a logarithm that floats can follow."
            )
        return (
            f"It varies too fast, or is noisy, {where}: the limit is {self.limit:,} pieces, and "
            "fewer for a large family. If it is noisy, pass tol=. If it oscillates without end, "
            "leave that place out of the domain."
        )


def _is_singular(coefficients: Array) -> Array:
    """Whether the last terms all add up at v = 0, as those of a singularity there do."""
    last = coefficients[:, :, -2 * _TAIL :]
    return np.abs(AT_ZERO[-2 * _TAIL :] @ last) > 0.9 * np.abs(last).sum(axis=2)


def _is_spread(coefficients: Array, local: Array) -> Array:
    """Whether the high terms are spread over the panel like noise, and not gathered at a kink.

    (Σr²)²/(n·Σr⁴) is 1/3 for Gaussian noise r, and about 1/10 for a kink or a jump.
    """
    squares = np.abs(_HIGH_HALF @ (coefficients[:, :, TERMS // 2 :] / local[:, :, None])) ** 2
    return squares.sum(axis=2) ** 2 > 0.2 * TERMS * (squares**2).sum(axis=2)


def complaint_of(f: Pieces, name: str) -> str:
    """What to warn of, if the splitting has failed."""
    if not f.trouble:
        return ""
    which = f" for {(~f.resolved).sum()} of {f.members} members" * (f.members > 1)
    return (
        f"{name} was not resolved{which}: in {len(f.panels):,} pieces its error is about "
        f"{f.error.max():.1e}, against a size of {f.size.max():.1e}. {f.trouble}"
    )


def warn_if_unresolved(f: Pieces, name: str) -> Pieces:
    """The pieces, after a warning if the splitting has failed."""
    if f.trouble:
        warn_unresolved(complaint_of(f, name))
    return f
