"""A formula of functions, resolved afresh, with its operands' errors carried into it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from .._backend.chopping import norm
from .._checks import Array, checked_finite
from .._geometry.points import on_branches
from .._sampling.form import Tolerance, common_branch, overlap
from .grids import Points, SeriesSampler, probes
from .one_branch import resolve_series
from .projection import WORST_ROUNDING, Outcome
from .series import TRUST_MARGIN, Series

MAGNIFIED = (
    "It magnifies the rounding of an operand, where that is far below its largest value or far "
    "out on an unbounded domain: build it from its formula with CurveFun(f, curve)."
)
# An error this many times the typical one has been magnified, and not just carried.
_UNEVEN = 1e3
# The relative step for a slope: far above rounding, and far below any feature.
_STEP = 1e-10


def resample(
    formula: Callable[..., Array], operands: list[Any], name: str, briefly: bool = False
) -> Outcome:
    """The series of a formula whose operands are series and arrays. It gives no warning itself."""
    functions = [each for each in operands if isinstance(each, Series)]
    space, branch = functions[0].space, common_branch([*functions])
    sampler = _Formula(formula, operands, name)
    carried = sampler.carried(functions[0].signs(branch))
    rows = min(sum(f.rows for f in functions), space.longest_rows)

    def attempt(level: Array) -> Outcome:
        return resolve_series(space, sampler, Tolerance(None, level), branch, rows, briefly)

    # Where an operand stops being trusted there is a jump, as large as its error lets it be.
    outcome = attempt(4 * carried.typical + carried.jump)
    result, failed = outcome.series, ~outcome.series.resolved
    if failed.any() and (result.error < 100 * carried.worst)[failed].all():
        # The long tail is only the operands' rounding.
        shorter = attempt(4 * np.where(failed, carried.worst, carried.typical)).series
        if shorter.resolved.all():
            result, outcome = shorter, Outcome(shorter, MAGNIFIED)
            result.resolved = ~failed
    if not space.geometry.bounded:
        # Far out an operand's error is smooth, so the result converges to the wrong function.
        result.error = np.maximum(result.error, carried.worst)
        lost = carried.worst > np.maximum(WORST_ROUNDING * result.size, _UNEVEN * carried.typical)
        if lost.any():
            outcome = Outcome(result, MAGNIFIED)
            result.resolved &= ~lost
    outcome = outcome._replace(has_failed=not result.resolved.all())
    result.error += carried.error
    result.resolved &= np.logical_and.reduce([f.resolved for f in functions])
    result.checked = overlap(*(f.trusted_interval for f in functions))
    return outcome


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

    def __init__(self, formula: Callable[..., Array], operands: list[Any], name: str) -> None:
        self._formula, self._operands, self._name = formula, operands, name
        self._checks = probes(next(f for f in operands if isinstance(f, Series)).space)

    def on(self, points: Points) -> Array:
        arguments = self._at_checks if points is self._checks else self._arguments_on(points)
        values = self._formula(*arguments)
        checked_finite(values.reshape(-1, values.shape[2]), *points.on_branches, self._name)
        return values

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
        return checked_finite(self._values(*self._arguments(x, y)), x, y, self._name)

    def _arguments(self, x: Array, y: Array) -> tuple[list[Array], Array]:
        pairs = [
            each.trusted(x, y) if isinstance(each, Series) else (each, np.True_)
            for each in self._operands
        ]
        values, flags = zip(*pairs, strict=True)
        return list(values), reduce(np.logical_and, flags)

    def _values(self, arguments: list[Array], good: Array) -> Array:
        return np.where(good, self._formula(*arguments), 0)

    def carried(self, signs: tuple[int, ...]) -> _Carried:
        """From a small change of each operand in turn."""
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
        base = checked_finite(self._values(values, good), x, y, self._name)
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
