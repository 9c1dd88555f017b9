"""The one record of a function: its form, its Y series and its formula."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array, warn_unresolved
from .._pieces.resampling import as_pieces
from .._sampling.form import Form, Sample, overlap
from .._sampling.hints import MeshHints
from .._sampling.points import OffsetPoints
from .._series.higher_roots.series import CellSeries
from .._series.series import Series
from . import conversion
from .conversion import AnySeries


class Function(Form):
    """A function or a family. It answers the protocol through its `form`, a Series or Pieces.

    `given_series` is the Y series that pieces came with, if any. It continues them beyond their
    trusted interval. `formula` says how the function was made from others, and gives values that
    are far below its size more accurately than its form can. `stored_series` is one that was made
    from these pieces before, and only spares the work.
    """

    def __init__(
        self,
        form: Form,
        given_series: AnySeries | None = None,
        formula: Any = None,
        stored_series: AnySeries | None = None,
    ) -> None:
        self._form, self.given_series, self.formula = form, given_series, formula
        self._stored_series = stored_series
        self.geometry, self.branch, self.members = form.geometry, form.branch, form.members
        self.is_complex, self.resolved = form.is_complex, form.resolved

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self._form, self.given_series, self.formula)

    @property
    def form(self) -> Form:
        return self._form

    @property
    def source(self) -> Any:
        return self.formula or self._form

    @cached_property
    def series(self) -> AnySeries:
        """The Y series. That of pieces is made on first use, and may not be resolved."""
        if isinstance(self._form, Series):
            return self._form
        return self.given_series or self._stored_series or conversion.converted(self._form)

    @property
    def error(self) -> Array:  # type: ignore[override]
        return self._form.error

    @property
    def size(self) -> Array:  # type: ignore[override]
        return self._form.size

    @property
    def trusted_interval(self) -> tuple[float, float]:  # type: ignore[override]
        return self._form.trusted_interval

    @property
    def hints(self) -> MeshHints:  # type: ignore[override]
        return self._form.hints

    def covering(self, limits: tuple[float, float]) -> Form:
        """The form that has values over this range: beyond its pieces, a function is its series."""
        is_covered = self.given_series is None or overlap(self.trusted_interval, limits) == limits
        return self._form if is_covered else self.series

    def __call__(self, x: Array, y: Array) -> Array:
        values = self._form(x, y)
        if self.given_series is not None and not self.geometry.bounded:
            beyond = (x < self.trusted_interval[0]) | (x > self.trusted_interval[1])
            if beyond.any():
                values[beyond] = self.given_series(x[beyond], y[beyond])
        return values

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        return self._form.sample(places, signs)

    def take(self, members: Array) -> Function:
        if len(members) == self.members and (members == np.arange(self.members)).all():
            return self
        series, formula = self.given_series, self.formula
        return Function(
            self._form.take(members),
            series and series.take(members),
            formula and formula.take(members),
        )

    def linear(
        self, action: Callable[[Array], Array], growth: Callable[[Array], Array]
    ) -> Function:
        series = self.given_series and self.given_series.linear(action, growth)
        return Function(self._form.linear(action, growth), series)

    def on_branch(self, branch: int | None) -> Function:
        form = self._form.on_branch(branch)
        return self if form is self._form else Function(form, None, self.formula)

    def with_status(self, **status: Any) -> Function:
        return Function(self._form.with_status(**status), self.given_series, self.formula)

    def with_formula(self, formula: Any) -> Function:
        return Function(self._form, self.given_series, formula)


def as_function(f: Form) -> Function:
    """The record of a form. For m > 2 a series does no algebra, so pieces of it are the form."""
    if isinstance(f, Function):
        return f
    return Function(as_pieces(f), f) if isinstance(f, CellSeries) else Function(f)


def comes_with_series(f: Form) -> bool:
    """Whether f is a series, or pieces that were made together with one."""
    return isinstance(f.form, Series) or as_function(f).given_series is not None


def series_of(f: Form, *, warn: bool = True) -> Any:
    """f as a Series, or for m > 2 a CellSeries, with a warning if only its pieces are resolved."""
    if isinstance(f, Series | CellSeries):
        return f
    try:
        series = as_function(f).series
    except ValueError as error:
        raise ValueError(f"this function is in pieces, and has no series: {error}") from None
    if warn and not comes_with_series(f) and (f.resolved & ~series.resolved).any():
        warn_unresolved(
            f"this function is in pieces, and its series does not converge: with "
            f"{series.space.modes.size(series.degree):,} coefficients the error is about "
            f"{series.error.max():.1e}. Its values and calculus do not need the series, and "
            "truncate(n) gives the exact projection onto any degree"
        )
    return series


def projected(f: Form, degree: int) -> Function:
    """The orthogonal projection onto the modes up to `degree`, on the branches where f holds."""
    given = f.given_series if isinstance(f, Function) else None
    is_whole = given is not None and given.resolved.all() and not f.branch
    return as_function(conversion.projection(given if given and is_whole else f.form, degree))


def truncated(f: Function, degree: int) -> Function:
    """As `projected`, but a series that is short enough stays whole."""
    known = f.given_series
    if known is not None and degree >= known.degree and known.resolved.all():
        return Function(known) if isinstance(known, Series) else f
    return projected(f, degree)
