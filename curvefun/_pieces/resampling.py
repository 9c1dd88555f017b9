"""Functions, and formulas of them, put on new panels."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .form import Form, Sample, branch_of, common_branch, overlap
from .panels import (
    BOTH,
    Landmarks,
    Panels,
    Places,
    branch_points_of,
    ends_of,
    layout,
    merged,
    point,
)
from .pieces import Pieces
from .probing import probes
from .splitting import MAX_PIECES, Splitter

Operand: TypeAlias = Form | Array

_AS_SMOOTH_AS_OPERANDS = {np.add, np.subtract, np.multiply, np.absolute, np.maximum, np.minimum}
# Each round of probes puts cuts at what was missed, and one nearly always brings it to light.
_MOST_ROUNDS = 3
# A step of this many roundings gives a slope to three digits, which is enough for an error.
_STEP = 1e3


class Formula:
    """`function` of some operands, point by point. An array holds one number for each member."""

    def __init__(self, function: Callable[..., Array], operands: list[Any]) -> None:
        self.function, self.operands = function, operands
        self._parts = [each for each in operands if not isinstance(each, np.ndarray)]
        self.length: int = 1 + sum(getattr(each, "length", 1) for each in self._parts)

    @cached_property
    def marks(self) -> list[Landmarks]:
        return [mark for each in self._parts for mark in marks_of(each)]

    @property
    def reach(self) -> tuple[float, float]:
        return overlap(*(each.reach for each in self._parts))

    @property
    def _is_shift_of_x(self) -> bool:
        return [getattr(each, "name", None) for each in self._parts] == ["x"]

    def take(self, members: Array) -> Formula:
        return Formula(self.function, [each.take(members) for each in self.operands])

    def sample(self, places: Places, signs: tuple[int, ...]) -> Sample:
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
        self.reach = geometry.domain

    @property
    def landmarks(self) -> Landmarks:
        ends = ends_of(self._geometry)
        return ends if self.name == "x" else merged(ends, branch_points_of(self._geometry))

    def take(self, members: Array) -> Coordinate:
        return Coordinate(self._geometry, self.name, len(members))

    def sample(self, places: Places, signs: tuple[int, ...]) -> Sample:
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


def marks_of(source: Any) -> list[Landmarks]:
    """The landmarks of a form, or of all the forms in a formula."""
    return source.marks if isinstance(source, Formula) else [source.landmarks]


def breaks_at(points: Iterable[float], *, singular: bool = False) -> Landmarks:
    anchors = dict.fromkeys(map(float, points), 1)
    return Landmarks((), anchors, tuple(map(point, anchors)) if singular else ())


def as_pieces(
    f: Form,
    limits: tuple[float, float] | None = None,
    *marks: Landmarks,
    signs: tuple[int, ...] | None = None,
    source: Any = None,
) -> Pieces:
    """f over a range, by default its reach. `source` is a better way to sample it."""
    limits, signs, source = limits or f.reach, signs or f.signs(), source or f
    if isinstance(source, Pieces) and limits == source.reach and not marks:
        return source.on_branch(branch_of(f.geometry, signs))
    return _on_panels(f, layout(limits, *marks_of(source), *marks), signs, source)


def _on_panels(f: Form, panels: Panels, signs: tuple[int, ...], source: Any) -> Pieces:
    pieces = Splitter(f.geometry, signs, source.sample)(panels)
    pieces.resolved, pieces.trouble = f.resolved.copy(), ""
    return pieces


def with_exact_zeros(
    f: Form, points: Iterable[float], limits: tuple[float, float] | None = None, source: Any = None
) -> Pieces:
    """f in pieces that keep their relative accuracy beside each of these x at which it vanishes."""
    marks, source = breaks_at(points), source or f
    panels = layout(limits or f.reach, marks, *marks_of(source))
    # A panel has one origin, so it cannot hold a zero at both its ends.
    panels = panels.divided(1 + (panels.marks == BOTH), np.zeros(len(panels), dtype=bool))[0]
    pieces = _on_panels(f, panels.take(np.argsort(panels.left)), f.signs(), source)
    return pieces.factored(np.isin(pieces.panels.origin, list(marks.anchors)))


def _missed(f: Pieces, splitter: Splitter) -> Array:
    """A few of the probes at which pieces are far from their source: a bump between their nodes."""
    x = probes(f.geometry)
    x = x[(f.reach[0] < x) & (x < f.reach[1])]
    ours, theirs = (sample(Places(x), f.signs()) for sample in (f.sample, splitter.source))
    sizes = np.where(np.isfinite(theirs.values), np.abs(theirs.values), 0)
    largest = sizes.max(axis=1, keepdims=True, initial=0)
    allowed = 64 * (ours.error + theirs.rounding + EPS * largest)
    missed = x[(np.abs(ours.values - theirs.values) > allowed).any(axis=(0, 2))]
    return missed[:: max(-(-len(missed) // 16), 1)]


def combine(
    function: Callable[..., Array],
    operands: list[Operand],
    name: str,
    *marks: Landmarks,
    limit: int = MAX_PIECES,
    precisely: bool = False,
    limits: tuple[float, float] | None = None,
) -> Pieces:
    """The pieces of a formula, by default wherever all its operands can be trusted.

    `precisely` takes each operand from the formula that it remembers, if it has one.
    """
    forms = [each for each in operands if isinstance(each, Form)]
    sources = formulas_of(operands) if precisely else operands
    limits, formula = limits or overlap(*(f.reach for f in forms)), Formula(function, sources)
    if not limits[0] < limits[1]:
        raise ValueError(f"the operands of {name} are not known on any common range of x")
    signs = forms[0].signs(common_branch(forms))
    splitter = Splitter(forms[0].geometry, signs, formula.sample, name=name, limit=limit)
    result = splitter(layout(limits, *formula.marks, *marks))
    # Sums and products have no finer features than their operands. Other functions may.
    for _ in range(_MOST_ROUNDS * (function not in _AS_SMOOTH_AS_OPERANDS)):
        if result.trouble or not len(missed := _missed(result, splitter)):
            break
        result = splitter(
            layout(limits, result.landmarks, Landmarks(missed), *formula.marks, *marks)
        )
    for f in forms:
        result.resolved &= f.resolved if f.members == result.members else f.resolved.all()
    return result
