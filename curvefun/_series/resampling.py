"""A formula of functions, resolved afresh, with its operands' errors carried into it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from .._backend.chopping import norm
from .._backend.space import Space
from .._checks import Array
from .._geometry.points import on_branches
from .._sampling.form import LOST, MAGNIFYING, Source, Tolerance, common_branch, overlap
from .._sampling.points import OffsetPoints, places_of
from .grids import Points, SeriesSampler, probes
from .one_branch import resolve_series
from .projection import Outcome
from .series import TRUST_MARGIN, Series

MAGNIFIED = (
    "It magnifies the rounding of an operand, where that is far below its largest value or far "
    "out on an unbounded domain: build it from its formula with CurveFun(f, curve)."
)
# The relative step for a slope: far above rounding, and far below any feature.
_STEP = 1e-10


def resample(
    formula: Callable[..., Array], operands: list[Any], briefly: bool = False
) -> Outcome | None:
    """The series of a formula whose operands are series and arrays, or None if it is not finite."""
    functions = [each for each in operands if isinstance(each, Series)]
    space, branch = functions[0].space, common_branch([*functions])
    sampler = _Formula(formula, operands)
    carried = sampler.carried(functions[0].signs(branch))
    if carried is None:
        return None
    rows = min(sum(f.rows for f in functions), space.longest_rows)

    def attempt(level: Array) -> Outcome:
        return resolve_series(space, sampler, Tolerance(None, level), branch, rows, briefly)

    # Where an operand stops being trusted there is a jump, as large as its error lets it be.
    result, cause, _ = attempt(4 * carried.typical + carried.jump)
    error, resolved, lost = result.error, result.resolved, np.zeros(1, dtype=bool)
    if cause and (error < 100 * carried.worst)[~resolved].all():
        # The long tail is only the operands' rounding.
        shorter = attempt(4 * np.where(resolved, carried.typical, carried.worst))
        if not shorter.has_failed:
            result, error, lost = shorter.series, shorter.series.error, ~resolved
    if not space.geometry.bounded:
        # Far out an operand's error is smooth, so the result converges to the wrong function.
        error = np.maximum(error, carried.worst)
        allowed = np.maximum(LOST * result.size, MAGNIFYING * carried.typical)
        lost = lost | (carried.worst > allowed)
    result = result.with_status(
        error=error + carried.error,
        resolved=resolved & ~lost & np.logical_and.reduce([f.resolved for f in functions]),
        checked=overlap(*(f.trusted_interval for f in functions)),
    )
    return Outcome(result, MAGNIFIED if lost.any() else cause, bool(lost.any()))


def finite(outcome: Outcome | None, name: str) -> Outcome:
    """For a caller that has no pieces to turn to."""
    if outcome is None:
        raise ValueError(f"the result of {name} is not finite on the whole curve")
    return outcome


def series_of_source(
    space: Space, source: Source, branch: int | None, rows: int, briefly: bool
) -> Outcome | None:
    """The series of any source, as accurate as its values are, or None if it is not finite."""
    geometry, checks = space.geometry, probes(space)
    signs = geometry.signs if branch is None else (branch,)
    values, *levels = source(OffsetPoints(checks.x), signs)[:3]
    if not np.isfinite(values).all():
        return None
    rounding, error = (np.broadcast_to(each, values.shape) for each in levels)

    def sampler(x: Array, y: Array) -> Array:
        upper, *lower = _finite(source(places_of(geometry, x, y), signs).values)
        return np.where(np.signbit(y)[:, None], lower[0], upper) if lower else upper

    # The median, so that a singularity does not excuse itself.
    level = np.median(rounding, axis=(0, 1)) if geometry.bounded else checks.size(rounding)
    series, cause, _ = resolve_series(space, sampler, Tolerance(None, level), branch, rows, briefly)
    return Outcome(series.with_status(error=series.error + checks.size(error)), cause)


def _finite(values: Array) -> Array:
    """What is finite at every probe can fail only far out, or where that spoils convergence."""
    return values if np.isfinite(values).all() else np.where(np.isfinite(values), values, 0)


class _Carried(NamedTuple):
    """What the operands' rounding does to the result, typically and at worst; and their error.

    `jump` is the error of operands that are far from exact, and so are trusted less far out.
    """

    typical: Array
    worst: Array
    error: Array
    jump: Array


class _Formula(SeriesSampler):
    """A sampler. It gives zero where an operand is too far out to be trusted."""

    def __init__(self, formula: Callable[..., Array], operands: list[Any]) -> None:
        self._formula, self._operands = formula, operands
        self._checks = probes(next(f for f in operands if isinstance(f, Series)).space)

    def on(self, points: Points) -> Array:
        if points is self._checks:
            return self._checked
        return _finite(self._formula(*self._arguments_on(points)))

    @cached_property
    def _checked(self) -> Array:
        return self._formula(*self._at_checks)

    def _arguments_on(self, points: Points) -> list[Array]:
        """Each series as (branches, points, members)."""
        shape = len(points.space.geometry.signs), len(points.x)
        return [
            np.broadcast_to(points.values(f), (*shape, f.members)) if isinstance(f, Series) else f
            for f in self._operands
        ]

    @cached_property
    def _at_checks(self) -> list[Array]:
        return self._arguments_on(self._checks)

    def __call__(self, x: Array, y: Array) -> Array:
        return _finite(self._values(*self._arguments(x, y)))

    def _arguments(self, x: Array, y: Array) -> tuple[list[Array], Array]:
        pairs = [
            each.trusted(x, y) if isinstance(each, Series) else (each, np.True_)
            for each in self._operands
        ]
        values, flags = zip(*pairs, strict=True)
        return list(values), reduce(np.logical_and, flags)

    def _values(self, arguments: list[Array], good: Array) -> Array:
        return np.where(good, self._formula(*arguments), 0)

    def carried(self, signs: tuple[int, ...]) -> _Carried | None:
        """From a small change of each operand in turn. None if the formula is not finite."""
        functions = {i: f for i, f in enumerate(self._operands) if isinstance(f, Series)}
        checks, geometry = self._checks, self._checks.space.geometry
        x, y = on_branches(checks.x[::4], checks.y[::4], signs)
        if geometry.bounded:
            branches, good = [geometry.signs.index(sign) for sign in signs], np.array(True)
            values = [
                each[branches, ::4].reshape(len(x), -1) if i in functions else each
                for i, each in enumerate(self._at_checks)
            ]
        else:
            values, good = self._arguments(x, y)
        base = self._values(values, good)
        if not np.isfinite(self._checked[branches] if geometry.bounded else base).all():
            return None
        typical, worst, error, jump = np.zeros((4, base.shape[1]))
        for i, f in functions.items():
            step = _STEP * np.maximum(np.where(f.size > 0, f.size, 1), np.abs(values[i]))
            moved = self._values([*values[:i], values[i] + step, *values[i + 1 :]], good)
            slopes = np.abs(moved - base) / step
            slopes[~np.isfinite(slopes)] = 0
            if checks.root_weights is None:
                # The median, so that a singularity does not excuse itself.
                slopes.sort(axis=0)
                typical += slopes[len(slopes) // 2] * f.rounding
                worst += slopes[-1] * f.rounding
                error += slopes[-1] * f.error
            else:
                weights = 2 * np.tile(checks.root_weights[::4], len(signs))[:, None]
                mean = norm(slopes * weights, 0) / norm(weights, 0)
                typical += mean * f.rounding
                worst += norm(slopes * (weights * f.magnification(x)), 0) * f.noise / 8
                error += mean * f.error
                jump += mean * f.capped_error * (f.error > f.noise) * TRUST_MARGIN
        return _Carried(typical, worst, error, jump)
