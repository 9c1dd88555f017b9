"""A function of other functions, point by point, with their errors carried into it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import EPS, ROUNDING, Array
from .._geometry.geometry import Geometry
from .form import Form, Sample, Source, overlap
from .hints import MeshHints, branch_points_of, ends_of, merged
from .points import OffsetPoints, union

Operand: TypeAlias = Form | Array
_BOUNDED: dict[Any, tuple[float, float]] = dict.fromkeys((np.arcsin, np.arccos), (-1.0, 1.0))
_DOMAINS = {np.sqrt: (0.0, np.inf), np.arccosh: (1.0, np.inf), **_BOUNDED}
_JUMPING = {np.sign, np.heaviside, np.copysign, np.remainder, np.fmod, np.floor_divide}


class Formula:
    """`function` of some operands, point by point. An array holds one number for each member."""

    def __init__(
        self, function: Callable[..., Array], operands: list[Any], breaks: Sequence[MeshHints] = ()
    ) -> None:
        self.function, self.operands, self._breaks = function, operands, breaks
        self.jumps = hasattr(function, "is_flat") or function in _JUMPING
        self._parts = [each for each in operands if not isinstance(each, np.ndarray)]
        self.length: int = 1 + sum(getattr(each, "length", 1) for each in self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.function, self.operands, self._breaks)

    @cached_property
    def hints(self) -> MeshHints:
        return merged(*self._breaks, *(each.hints for each in self._parts))

    @property
    def trusted_interval(self) -> tuple[float, float]:
        return overlap(*(each.trusted_interval for each in self._parts))

    @property
    def _is_shift_of_x(self) -> bool:
        return [getattr(each, "name", None) for each in self._parts] == ["x"]

    def take(self, members: Array) -> Formula:
        return Formula(self.function, [each.take(members) for each in self.operands], self._breaks)

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        """The operands' rounding and error are carried by the slope in each, from a small step."""
        if self.function in (np.add, np.subtract) and self._is_shift_of_x:
            # x − c is taken from the anchor, so that it keeps its digits beside c as y does.
            at, step = places.anchor[:, None], np.reshape(places.step, (-1, 1))
            near = [each if isinstance(each, np.ndarray) else at for each in self.operands]
            rest = [0 * step if isinstance(each, np.ndarray) else step for each in self.operands]
            values = np.array([self.function(*near) + self.function(*rest)] * len(signs))
            rounding = EPS * (np.abs(values) + np.abs(step))
            return Sample(values, rounding, rounding)
        if self._breaks and (blur := getattr(self.function, "blur", 0)):
            places = self._clear_of_jumps(places, blur)
        samples = [
            Sample(each) if isinstance(each, np.ndarray) else each.sample(places, signs)
            for each in self.operands
        ]
        if hasattr(self.function, "is_flat"):
            return self.function.sample(samples)  # type: ignore[attr-defined]
        samples[0] = _within_domain(self.function, samples, self.operands[0])
        arguments = [each.values for each in samples]
        values = self.function(*arguments)
        rounding = EPS / 2 * np.abs(values)
        error: Any = 0.0
        for i, each in enumerate(samples):
            if not isinstance(self.operands[i], np.ndarray):
                slope = _slope(self.function, arguments, values, i, each)
                # An operand that has overflowed has no slope, and an infinite error.
                rounding = rounding + np.where(slope > 0, slope * each.rounding, 0)
                error = error + np.where(slope > 0, slope * each.error, 0)
        return Sample(values, rounding, error)

    def _clear_of_jumps(self, places: OffsetPoints, blur: float) -> OffsetPoints:
        """A staircase is constant between its jumps, so it is sampled clear of their blur."""
        fences = union([*self.trusted_interval, *self.hints.anchors], self.hints.cuts) + 0j
        after = fences.searchsorted(places.keys, "right").clip(1, len(fences) - 1)
        is_jump = np.isin(fences, list(merged(*self._breaks).anchors))
        lower, upper = fences[after - 1].real, fences[after].real
        room = np.minimum(blur, (upper - lower) / 2)
        x = np.clip(places.x, lower + room * is_jump[after - 1], upper - room * is_jump[after])
        is_moved = x != places.x
        return OffsetPoints(np.where(is_moved, x, places.anchor), ~is_moved * places.step)


def _slope(function: Any, arguments: list[Array], values: Array, i: int, operand: Sample) -> Any:
    """|∂function/∂operand i|, over a step as long as its error: at a zero, √ has no other."""
    if function in (np.add, np.subtract, np.negative, np.absolute):
        return np.float64(1)
    if function is np.multiply:
        return np.abs(arguments[1 - i])
    sizes = np.abs(operand.values)
    step = np.maximum(np.maximum(operand.rounding, operand.error), ROUNDING * sizes)
    # Away from zero, or for arcsin and its kin away from ±1.
    is_down = (operand.values.real < 0) ^ (function in _BOUNDED)
    moved = function(
        *arguments[:i], operand.values + np.where(is_down, -step, step), *arguments[i + 1 :]
    )
    slope = np.abs(moved - values) / step
    return np.where(np.isfinite(slope), slope, 0)


def _within_domain(function: Any, samples: list[Sample], operand: Any) -> Sample:
    """The first operand, where only its error has taken it out of the function's real domain."""
    values, rounding, error, _ = first = samples[0]
    is_power = function in (np.power, np.float_power) and (samples[1].values.real % 1).any()
    ends = (0.0, np.inf) if is_power else _DOMAINS.get(function)
    if ends is None or any(np.iscomplexobj(each.values) for each in samples):
        return first
    inside = np.clip(values, *ends)
    # A zero that was made exact has a tiny error beside it, even where f is only very flat.
    is_held = isinstance(operand, Form) and not isinstance(operand, Coordinate)
    is_near = np.abs(inside - values) <= 4 * np.maximum(rounding, error) + (
        EPS * operand.size if is_held else 0
    )
    # Numbers that cancel exactly, as |x| − x does, are taken at their word.
    is_exact = (values == 0) & (rounding > 0)
    return Sample(np.where(is_near, inside, values), rounding * ~is_exact, error * ~is_exact)


class Coordinate(Form):
    """x or y, each accurate relative to its own size."""

    def __init__(self, geometry: Geometry, name: str, members: int = 1) -> None:
        self.geometry, self.name, self.members, self.branch = geometry, name, members, None
        self.trusted_interval, self.resolved = geometry.domain, np.ones(members, dtype=bool)

    @property
    def hints(self) -> MeshHints:  # type: ignore[override]
        ends = ends_of(self.geometry)
        return ends if self.name == "x" else merged(ends, branch_points_of(self.geometry))

    def take(self, members: Array) -> Coordinate:
        return Coordinate(self.geometry, self.name, len(members))

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        if self.name == "x":
            values = np.outer(np.abs(signs), places.x)
        else:
            values = np.outer(signs, self.geometry.y(*places))
        rounding = 2 * EPS * np.abs(values)[..., None]
        return Sample(np.repeat(values[..., None], self.members, 2), rounding, rounding)


class Sampled(NamedTuple):
    """Any source, with what a mesh for it has to respect and the range in which it is known."""

    sample: Source
    hints: MeshHints
    trusted_interval: tuple[float, float]


class Gathered:
    """The members of some forms side by side, or the sum of each row of `groups` of them."""

    def __init__(self, forms: list[Form], groups: Array | None) -> None:
        self._forms, self._groups = forms, groups
        self.trusted_interval = overlap(*(f.trusted_interval for f in forms))

    @property
    def hints(self) -> MeshHints:
        return merged(*(f.hints for f in self._forms))

    def joined(self, arrays: list[Array]) -> Array:
        """From an array for each form, with its members along the last axis."""
        every = np.concatenate(arrays, axis=-1)
        return every if self._groups is None else every[..., self._groups].sum(axis=-1)

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        samples = [f.sample(places, signs) for f in self._forms]
        values, rounding, error = (
            self.joined([np.broadcast_to(each[i], each.values.shape) for each in samples])
            for i in range(3)
        )
        return Sample(values, rounding + EPS * np.abs(values), error)


def sources_of(operands: list[Any]) -> list[Any]:
    """Each operand's formula if it remembers one, and else its form. Arrays stay as they are."""
    return [each.source if isinstance(each, Form) else each for each in operands]
