"""A function of other functions, point by point, with their errors carried into it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .form import Form, Sample, overlap
from .hints import MeshHints, branch_points_of, ends_of, merged
from .points import OffsetPoints

Operand: TypeAlias = Form | Array
# A step of this many roundings gives a slope to three digits, which is enough for an error.
_STEP = 1e3


class Formula:
    """`function` of some operands, point by point. An array holds one number for each member."""

    def __init__(self, function: Callable[..., Array], operands: list[Any]) -> None:
        self.function, self.operands = function, operands
        self._parts = [each for each in operands if not isinstance(each, np.ndarray)]
        self.length: int = 1 + sum(getattr(each, "length", 1) for each in self._parts)

    @cached_property
    def marks(self) -> list[MeshHints]:
        return [mark for each in self._parts for mark in hints_of(each)]

    @property
    def trusted_interval(self) -> tuple[float, float]:
        return overlap(*(each.trusted_interval for each in self._parts))

    @property
    def _is_shift_of_x(self) -> bool:
        return [getattr(each, "name", None) for each in self._parts] == ["x"]

    def take(self, members: Array) -> Formula:
        return Formula(self.function, [each.take(members) for each in self.operands])

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        """The operands' rounding and error are carried by the slope in each, from a small step."""
        if self.function in (np.add, np.subtract) and self._is_shift_of_x:
            # x − c is taken from the anchor, so that it keeps its digits beside c as y does.
            at, step = places.anchor[:, None], np.reshape(places.step, (-1, 1))
            near = [each if isinstance(each, np.ndarray) else at for each in self.operands]
            rest = [0 * step if isinstance(each, np.ndarray) else step for each in self.operands]
            values = np.array([self.function(*near) + self.function(*rest)] * len(signs))
            return Sample(values, EPS * (np.abs(values) + np.abs(step)))
        samples = [
            Sample(each) if isinstance(each, np.ndarray) else each.sample(places, signs)
            for each in self.operands
        ]
        arguments = [each.values for each in samples]
        values = self.function(*arguments)
        rounding = EPS / 2 * np.abs(values)
        error: Array | float = 0.0
        for i, each in enumerate([] if hasattr(self.function, "is_flat") else samples):
            if not isinstance(self.operands[i], np.ndarray):
                step = _STEP * np.maximum(each.rounding, EPS * np.abs(each.values))
                # A tail that was cut to zero has only its error, which a root magnifies greatly.
                step = np.where(step > 0, step, each.error)
                away = each.values + np.where(each.values.real < 0, -step, step)
                change = np.abs(self.function(*arguments[:i], away, *arguments[i + 1 :]) - values)
                slope = np.where(np.isfinite(change) & (step > 0), change / step, 0)
                # An operand that has overflowed has no slope, and an infinite error.
                rounding = rounding + np.where(slope > 0, slope * each.rounding, 0)
                error = error + np.where(slope > 0, slope * each.error, 0)
        return Sample(values, rounding, error)


class Coordinate:
    """x or y, each accurate relative to its own size."""

    def __init__(self, geometry: Geometry, name: str, members: int = 1) -> None:
        self._geometry, self.name, self._members = geometry, name, members
        self.trusted_interval = geometry.domain

    @property
    def hints(self) -> MeshHints:
        ends = ends_of(self._geometry)
        return ends if self.name == "x" else merged(ends, branch_points_of(self._geometry))

    def take(self, members: Array) -> Coordinate:
        return Coordinate(self._geometry, self.name, len(members))

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        if self.name == "x":
            values = np.outer(np.abs(signs), places.x)
        else:
            values = np.outer(signs, self._geometry.y(*places))
        return Sample(
            np.repeat(values[..., None], self._members, 2), 2 * EPS * np.abs(values)[..., None]
        )


def formulas_of(operands: list[Any]) -> list[Any]:
    """Each operand's formula, if it remembers one."""
    return [getattr(each, "formula", None) or each for each in operands]


def hints_of(source: Any) -> list[MeshHints]:
    """The landmarks of a form, or of all the forms in a formula."""
    return source.marks if isinstance(source, Formula) else [source.hints]
