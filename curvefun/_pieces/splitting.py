"""Adaptive splitting: fit every open panel at once, and divide those that fail."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import (
    EPS,
    HUGE,
    MAX_ARRAY_ENTRIES,
    Array,
    check_limit,
    checked_finite,
    warn_unresolved,
)
from .._sampling.form import branch_of
from .._sampling.panels import WIDE, Panels
from .._sampling.points import BLURRED
from .._sampling.polynomials import NODES, TERMS
from .._sampling.probes import CORE
from . import acceptance
from .fits import Fit
from .fitter import HALF_THE_DIGITS, PATIENCE, PanelFitter, Past
from .piecewise import EndpointSingularity, Pieces

# Every member of a family has every piece, so this bounds their product: about 1 GB at the most.
MAX_FAMILY_PIECES = 2**22
# So many series are fitted at a time, which keeps the work arrays to tens of megabytes.
_SERIES_AT_ONCE = 2**15


class NotFinite(NamedTuple):
    """A point at which a source has no value. `refuse` raises the error that says so."""

    x: Array
    refuse: Any

    def error(self) -> ValueError:
        self.refuse()
        return ValueError("the function is not finite on the whole curve")


class Splitter(PanelFitter):
    """Resolves a source on panels that it refines."""

    def __call__(self, panels: Panels) -> Pieces:
        """The pieces of a source that has to be finite."""
        found = self.split(panels)
        if isinstance(found, NotFinite):
            raise found.error()
        return found

    def split(self, panels: Panels) -> Pieces | NotFinite:
        """The pieces, from these panels on. Those of a large family come a block at a time."""
        step = len(panels)
        if step > 2 * TERMS:
            middles = self._sample(panels, NODES[[TERMS // 2]])[0].values[:, :, 0]
            what = "the number of pieces times that of members (each member has every break)"
            check_limit(middles.size, MAX_FAMILY_PIECES, what)
            step = max(_SERIES_AT_ONCE // max(middles[:, 0].size, 1), 1)
            self.bulk = self._core_size(panels, middles) if self.bulk is None else self.bulk
        done: list[tuple[Panels, Fit]] = []
        for start in range(0, len(panels), step):
            block = panels if step >= len(panels) else panels.take(slice(start, start + step))
            found = self._refined(
                block, max(self.limit * len(block) // len(panels), 2 * len(block))
            )
            if not isinstance(found, list):
                return found
            done += found if block is panels else [(each, fit.trimmed()) for each, fit in found]
        return self._assembled(done)

    def _refined(self, panels: Panels, room: int) -> list[tuple[Panels, Fit]] | NotFinite:
        """Sample, fit, and divide what fails, until all pass or there is no room for more."""
        done: list[tuple[Panels, Fit]] = []
        past = Past.of(len(panels))
        while True:
            sample, v = self._sample(panels, NODES)
            if not np.isfinite(sample.values).all():
                return self._not_finite(panels, sample.values)
            if self.bulk is None:
                self.bulk = self._core_size(panels, sample.values[:, :, TERMS // 2])
            fit, power = self._fit(panels, sample, v, past=past), panels.power
            if not fit.passed.all():
                power = self._second_chances(panels, fit, sample, v, past)
            if fit.passed.all():
                return [*done, (panels, fit)]
            room = min(room, max(MAX_ARRAY_ENTRIES // 4 // fit.coefficients[:, 0].size, 2 * TERMS))
            counts, graded = self._division(panels, fit, past.level)
            counts = np.where(power != panels.power, 1, counts)
            going = ~fit.passed.all(axis=(0, 2)) & ((counts > 1) | (power != panels.power))
            if not going.any() or counts[going].sum() + (~going).sum() > room:
                return [*done, (panels, fit)]
            done.append((panels.take(~going), fit.take(~going)))
            room -= int((~going).sum())
            parents = Panels(panels.left, panels.right, power, panels.marks).take(going)
            # A panel that is only divided for its small values holds no break.
            alone = np.where(past.waited[going] > 0, -1, past.alone[going])
            if self._wants_a_new_start(parents, alone, past.level):
                return [*done, (parents, fit.take(going))]
            panels, parent = parents.divided(counts[going], graded[going])
            past = Past(
                past.level + 1, parent, past.waited[going][parent], past.alone[going][parent]
            )

    def _wants_a_new_start(self, failed: Panels, alone: Array, level: int) -> bool:
        """A subclass may search these panels for a break, or for noise, and then start again."""
        return False

    def _not_finite(self, panels: Panels, values: Array) -> NotFinite:
        branch, panel, node, _ = np.argwhere(~np.isfinite(values))[0]
        places = panels.places(np.array([panel]), NODES[[node]])
        y = self.signs[branch] * self.geometry.y(*places)
        return NotFinite(places.x, lambda: self._refuse(values[branch, panel, [node]], places.x, y))

    def _refuse(self, values: Array, x: Array, y: Array) -> None:
        try:
            checked_finite(values, x, y, self.name)
        except ValueError as error:
            if self.geometry.bounded or abs(self.geometry.t(x[0])) < CORE:
                raise
            raise ValueError(
                f"{error}. So far out an operand may only have vanished or overflowed: build the "
                "result from its formula, or restrict the operands"
            ) from None

    def _core_size(self, panels: Panels, middles: Array) -> Array:
        """The size on wide panels near the centre, which a pole or a growing tail cannot sway."""
        geometry = self.geometry
        central = np.abs(panels.left.real - geometry.centre) < CORE * geometry.unit
        core = central & ~panels.is_tail & (panels.width > WIDE * geometry.unit)
        return np.abs(middles[:, core]).max(axis=1, keepdims=True, initial=0)

    def _division(self, panels: Panels, fit: Fit, level: int) -> tuple[Array, Array]:
        """Into how many parts to divide each panel, and whether towards its anchor."""
        failed = ~fit.passed
        is_singular = (failed & acceptance.looks_singular(fit.coefficients)).any(axis=(0, 2))
        graded = (panels.is_anchored & is_singular) | panels.is_tail
        is_far_off = (failed & (fit.tail > HALF_THE_DIGITS * fit.local)).any(axis=(0, 2))
        rungs = self._rungs_left(panels)
        stride = np.where(
            (fit.negligible | fit.passed).all(axis=(0, 2)) & ~panels.is_tail, 8, TERMS
        )
        stride = np.minimum(np.minimum(2 ** min(level, 5), stride), rungs)
        counts = np.where(graded, 1 + stride, 2 + 2 * is_far_off)
        # A pole that has no integral is not followed until it overflows.
        is_huge = graded & (level > PATIENCE) & (fit.local > HUGE**0.7).any(axis=(0, 2))
        is_huge &= fit.local.max(axis=(0, 2)) * panels.scale > 1 / EPS
        return np.where((rungs < 1) | is_huge, 1, counts), graded

    def _assembled(self, done: list[tuple[Panels, Fit]]) -> Pieces:
        panels, fit = done[0]
        if len(done) > 1:
            panels = Panels.joined(each for each, _ in done)
            order = np.argsort(panels.left)
            panels, fit = panels.take(order), Fit.joined([each for _, each in done]).take(order)
        failed = ~fit.passed.all(axis=(0, 2))
        f = Pieces(
            self.geometry,
            panels,
            fit.coefficients,
            np.where(fit.passed, fit.error, 4 * fit.error),
            fit.passed.all(axis=(0, 1)),
            branch_of(self.geometry, self.signs),
            EndpointSingularity(fit.exponent, fit.logarithm, fit.level),
            fit.gain,
        )
        if f.caps is not None and (is_pole := (fit.exponent < 0).any(axis=(0, 2)) & ~failed).any():
            # Poles that have cancelled leave one that is within its error.
            most = np.ceil(-fit.exponent.min(axis=(0, 2)))
            f = f.factored(is_pole & ~panels.is_tail, doubt=f.errors, most=most)
        if not (panels.is_plain or self.weighted) and panels.is_tail.any():
            f = f.with_exact_tails(~failed)
        return f.with_status(trouble=self._trouble(panels.take(failed))) if failed.any() else f

    def _trouble(self, failed: Panels) -> str:
        lower, upper = failed.limits
        is_one_place = upper - lower < BLURRED * self.geometry.unit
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
