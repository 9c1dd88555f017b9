"""The functions that a problem is made of, and the first panels that respect them all."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._checks import Array
from ..._geometry.geometry import Geometry
from ..._pieces.resampling import with_exact_zeros
from ..._pieces.splitting import NotFinite, Splitter
from ..._sampling import measures
from ..._sampling.form import Form, overlap
from ..._sampling.hints import MeshHints, breaks_at, ends_of, merged, point
from ..._sampling.panels import LEFT, RIGHT, Panels, layout
from ..._sampling.points import OffsetPoints
from ..._series.trusted_interval import TRUSTED_SHARE
from .._collocation.mesh import Mesh
from .terms import Term

# A polynomial may turn through this angle on a first panel. No feature of it can then hide
# between the nodes, and the refinement decides whether more is needed.
_PHASE = 40.0
# Under the weight of an unbounded domain, an operator is surveyed out to this distance.
_CORE = 5.0
# A formula is followed towards infinity until its values pass this size.
_LARGEST = 1e60
# One that takes more pieces than this never stops oscillating, and is followed only so far.
_MOST_PIECES, _WAVES_FOLLOWED = 1_000, 100.0
_FAR_OUT = np.geomspace(0.5, 1e15, 400)
# A formula still stands for its series if they agree to this many times the error.
_UNCHANGED = 1e3


def functions_in(terms: tuple[Term, ...]) -> list[Form]:
    return [factor for term in terms for factor in term.factors if isinstance(factor, Form)]


class Inputs:
    """`limits` is the range of x over which all the functions are known."""

    def __init__(
        self, geometry: Geometry, signs: tuple[int, ...], is_weighted: bool, equations: int
    ) -> None:
        self.geometry, self.signs, self._equations = geometry, signs, equations
        self.unit = geometry.unit
        self.functions: list[Form] = []
        self.sources: dict[int, Any] = {}
        self.limits, self._is_weighted = geometry.domain, is_weighted
        if is_weighted:
            self.limits = overlap(self.limits, (geometry.centre - _CORE, geometry.centre + _CORE))
        self._kinds, self._points = {"dx"}, set[float]()
        self._zeros: dict[int, set[float]] = {}
        self.hints: list[MeshHints] = []
        self._mesh: Mesh | None = None

    def add(self, functions: Iterable[Form]) -> None:
        for f in functions:
            if any(f is known for known in self.functions):
                continue
            self.functions.append(f)
            self._mesh, reach = None, f.trusted_interval
            if not self._is_weighted and (whole := _followed_out(f, self.signs)):
                self.sources[id(f)], reach = whole, whole.trusted_interval
            if not self._is_weighted:
                self.limits = overlap(self.limits, reach)

    def add_terms(self, terms: tuple[Term, ...], x: float | None = None) -> None:
        """Those of an operator, or of a condition at x."""
        self.add(functions_in(terms))
        kinds = {wrt for term in terms for wrt in term.derivatives} - self._kinds
        points = {x} - {None, *self.geometry.domain}
        if kinds or points:
            self._mesh = None
        self._kinds |= kinds
        self._points |= points  # type: ignore[arg-type]

    def set_unit(self, unit: float) -> None:
        """Let the panels grow from this width at the centre, and the tails start beyond it."""
        if unit != self.unit:
            self.unit, self._mesh = unit, None
            self.hints.append(MeshHints(singularities=(point(self.geometry.centre, unit),)))

    def stop_at(self, lower: float, upper: float) -> None:
        self.limits, self._mesh = (lower, upper), None

    def keep_zeros_exact(self, x: float) -> None:
        """Give each function that vanishes at this end its relative accuracy beside it."""
        for f in self.functions if not self._is_weighted else []:
            source = self.sources.get(id(f)) or f.source
            values, rounding, error = source.sample(OffsetPoints(np.array([x])), self.signs)[:3]
            if (np.abs(values) <= 16 * np.maximum(rounding, error)).all() and np.any(rounding):
                held, zeros = self.sources.get(id(f), f), self._zeros.setdefault(id(f), set())
                zeros.add(x)
                self.sources[id(f)] = with_exact_zeros(held, zeros, source=source)
                self._mesh = None

    def mesh(self) -> Mesh:
        """The first mesh, on whose panels every input is smooth."""
        if self._mesh is None:
            lower, upper = self.limits
            if not all(lower <= x <= upper for x in self._points) or not lower < upper:
                raise ValueError(
                    f"the coefficients and data are known only for x from {lower:.4g} to "
                    f"{upper:.4g}, which does not hold the conditions: use a finite domain"
                )
            finite = [x for x in (*self.limits, *self._points) if math.isfinite(x)]
            marks = [ends_of(self.geometry), MeshHints((), dict.fromkeys(finite, 1))]
            for wrt in self._kinds - {"dx"}:
                marks += measures.hints_for(self.geometry, wrt)
            for f in self.functions:
                marks.append(self.sources.get(id(f), f).hints)
            every = merged(*marks, *self.hints)
            if self.unit > self.geometry.unit:
                # Functions ask for panels that grow from a width of one, for want of a better.
                defaults = point(0.0, 1.0), point(self.geometry.centre, 1.0)
                kept = tuple(each for each in every.singularities if each not in defaults)
                every = every._replace(singularities=kept)
            if not self.geometry.bounded:
                # Such a series is a polynomial in x, or else it is known in pieces.
                every = every._replace(
                    rows=min(every.rows, _PHASE) if self._has_tails else every.rows
                )
            panels = layout(self.limits, every, phase=_PHASE)
            self._mesh = Mesh(
                self.geometry, self.signs, panels, self.sources, False, self.unit, self._equations
            )
        return self._mesh

    @property
    def _has_tails(self) -> bool:
        return math.isinf(self.limits[1] - self.limits[0])

    def close_up(self, x: float, share: float, power: int) -> Mesh:
        """One narrow panel that starts at x."""
        is_right = x == self.geometry.domain[1]
        step = np.array([0.0, share * self.unit * (-1 if is_right else 1)])
        left, right = np.sort(OffsetPoints(np.full(2, x), step).keys)[:, None]
        panels = Panels(left, right, np.array([power]), np.array([RIGHT if is_right else LEFT]))
        return Mesh(self.geometry, self.signs, panels, self.sources)


def _followed_out(f: Form, signs: tuple[int, ...]) -> Form | None:
    """Pieces for a series that is lost far out, if it remembers a formula that is not."""
    geometry, formula = f.geometry, f.source
    if f.trusted_interval == geometry.domain or formula.trusted_interval == f.trusted_interval:
        return None

    def values(x: Array) -> Array:
        return formula.sample(OffsetPoints(x), signs).values

    x = np.linspace(*overlap(f.trusted_interval, (geometry.centre - 2, geometry.centre + 2)), 9)[
        1:-1
    ]
    own = f.sample(OffsetPoints(x), signs)
    if not (
        np.abs(values(x) - own.values) <= _UNCHANGED * own.error + TRUSTED_SHARE * f.size
    ).all():
        # It was a callable, which has changed since.
        return None
    limits = list(formula.trusted_interval)
    for i, side in enumerate((-1, 1)):
        x = geometry.centre + side * _FAR_OUT
        if math.isinf(geometry.domain[i]) and len(x := x[side * x < side * limits[i]]):
            sizes = np.abs(values(x)).max(axis=(0, 2))
            if not (is_tame := sizes < _LARGEST * np.maximum(f.size.max(), 1)).all():
                limits[i] = float(x[max(int(is_tame.argmin()) - 1, 0)])
    near = geometry.centre - _WAVES_FOLLOWED, geometry.centre + _WAVES_FOLLOWED
    for span in ((limits[0], limits[1]), overlap((limits[0], limits[1]), near)):
        anchors = breaks_at(filter(math.isfinite, span))
        panels = layout(span, ends_of(geometry), anchors, formula.hints)
        pieces = Splitter(geometry, signs, formula.sample, limit=_MOST_PIECES).split(panels)
        if not (isinstance(pieces, NotFinite) or pieces.trouble):
            return pieces
    return None
