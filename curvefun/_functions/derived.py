"""Functions that are made from others: a source of values with their errors, under the rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._backend.space import space_of
from .._checks import EPS, TINY, Array, warn_unresolved
from .._pieces.fitter import MAX_PIECES
from .._pieces.piecewise import Pieces
from .._pieces.resampling import split_source
from .._pieces.splitting import NotFinite
from .._pieces.ufuncs import DIVISIONS, POWERS
from .._sampling.form import LOST, MAGNIFYING, Form, branch_of, common_branch, overlap
from .._sampling.hints import MeshHints
from .._sampling.points import BLURRED, OffsetPoints
from .._sampling.probes import CORE, probes, settles
from .._series.projection import Outcome
from .._series.resampling import MAGNIFIED, series_of_source
from .._series.series import Series
from .._series.trusted_interval import TRUSTED_SHARE
from .record import Function
from .rule import Routes, choose_form

# The result from its operands' series, or None if they do not give one.
OnSeries: TypeAlias = Callable[[list[Series]], Outcome | None]


class Derived(Routes):
    """The routes to a function of these operands.

    `formula` has the `sample`, `hints` and `trusted_interval` of the result. `on_series` is the
    same operation on series, where there is one. `is_smooth` is False if the result has a break
    that its operands lack, and `is_polynomial` says that polynomials give a polynomial.
    """

    def __init__(
        self,
        name: str,
        formula: Any,
        operands: Sequence[Function],
        on_series: OnSeries | None = None,
        *,
        is_smooth: bool = True,
        is_polynomial: bool = False,
    ) -> None:
        self.name, self.formula, self.source, self.operands = (
            name,
            formula,
            formula.sample,
            operands,
        )
        self.on_series, self.is_smooth, self.is_polynomial = on_series, is_smooth, is_polynomial
        self.geometry = operands[0].geometry
        self.signs = operands[0].signs(common_branch(operands))

    @cached_property
    def known(self) -> tuple[float, float]:  # type: ignore[override]
        return overlap(*(f.trusted_interval for f in self.operands))

    @property
    def hints(self) -> list[MeshHints]:
        return [self.formula.hints, *(f.hints for f in self.operands)]

    @cached_property
    def resolved(self) -> Any:
        """Whether the operands are, for each member."""
        return np.logical_and.reduce([f.resolved for f in self.operands])

    def may_be_series(self) -> bool:
        if not (self.is_smooth and all(isinstance(f.form, Series) for f in self.operands)):
            return False
        return self.geometry.bounded or (self.is_polynomial and self.known == self.geometry.domain)

    def series(self, briefly: bool) -> Outcome | None:
        if not self.is_smooth:
            return None
        are_series = all(isinstance(f.form, Series) for f in self.operands)
        is_known = self.formula.trusted_interval == self.geometry.domain
        if self.on_series is None or (is_known and not are_series):
            return self._projected(briefly) if is_known else None
        series: list[Any] = [f.series for f in self.operands]
        converge = all(
            s.resolved.all() for s, f in zip(series, self.operands, strict=True) if s is not f.form
        )
        return self.on_series(series) if converge else None

    def _projected(self, briefly: bool) -> Outcome | None:
        """The series of the source itself."""
        space, branch = space_of(self.geometry), branch_of(self.geometry, self.signs)
        rows = int(min(max(hint.rows for hint in self.hints), space.longest_rows))
        outcome = series_of_source(space, self.source, branch, rows, briefly)
        if outcome is None:
            return None
        resolved = outcome.series.resolved & self.resolved
        return outcome._replace(series=outcome.series.with_status(resolved=resolved))

    def has_tame_tails(self) -> bool:
        geometry = self.geometry
        if self.formula.trusted_interval != geometry.domain:
            return False
        if self.known != geometry.domain and not self.is_smooth:
            # Its breaks were sought only where the operands' own forms can be trusted.
            return False
        distances = geometry.t(probes(geometry))
        values = self.source(OffsetPoints(probes(geometry)), self.signs).values
        core = np.abs(values[:, np.abs(distances) < CORE]).max(axis=1, keepdims=True)
        return bool(np.isfinite(values).all()) and settles(distances, values, core)

    def pieces(self, limits: tuple[float, float], most: int) -> Pieces | NotFinite:
        found = split_source(
            self.geometry, self.signs, self.formula, limits, self.hints, name=self.name, most=most
        )
        if isinstance(found, NotFinite):
            return found
        return found.with_status(resolved=found.resolved & self.resolved)


def derive(routes: Derived) -> Function:
    """The result in the form that the rule picks, with a warning if it is not resolved."""
    if any(is_continued(f) for f in routes.operands) and not routes.has_tame_tails():
        pieces = routes.pieces(routes.known, MAX_PIECES)
        if isinstance(pieces, Pieces) and not pieces.trouble:
            return continued(
                pieces, routes.operands, routes.on_series if routes.is_smooth else None
            )
    form, series, complaint = choose_form(routes)
    if complaint:
        warn_unresolved(complaint)
    return Function(form, series)


def checked_for_loss(
    f: Function, operands: Sequence[Form], name: str, ufunc: Any = None
) -> Function:
    """f, marked and with a warning where its error is that of its operands, made large."""
    form = f.form
    if not isinstance(form, Pieces) or ufunc in (np.add, np.subtract) or not f.resolved.any():
        return f
    error = f.error
    if ufunc is np.sign:
        # A sliver beside a root always has an unknown sign.
        is_wide = form.panels.width > BLURRED * f.geometry.unit
        error = form.errors[:, is_wide].max(axis=(0, 1), initial=0)
    # At the ends of a trusted interval, the operands themselves have lost that much.
    is_whole = f.trusted_interval == f.geometry.domain
    lost = f.resolved & (error > (LOST if is_whole else 100 * TRUSTED_SHARE) * f.size)
    if not (
        lost.any() and (lost := lost & (error > MAGNIFYING * _expected(f, operands, ufunc))).any()
    ):
        return f
    warn_unresolved(
        f"the result of {name} is in error by about {error[lost].max():.1e}. {MAGNIFIED}"
    )
    return f.with_status(resolved=f.resolved & ~lost)


def _expected(f: Function, operands: Sequence[Form], ufunc: Any) -> Any:
    """The error that is no surprise: the operands' relative one, at the scale of the result."""
    if ufunc is np.sign:
        return 0.0
    scale = f.size
    if ufunc is np.multiply and not any(_is_unbounded(each.form) for each in operands):
        scale = np.prod([each.size for each in operands], axis=0)
    elif ufunc not in (np.multiply, np.sqrt, np.cbrt, *DIVISIONS, *POWERS):
        # Such as sin or log, which have no scale but 1.
        return np.maximum(relative_error(operands) * scale, sum(each.error for each in operands))
    return relative_error(operands) * scale


def _is_unbounded(f: Form) -> bool:
    return bool(f.is_unbounded.any()) if isinstance(f, Pieces) else not f.geometry.bounded


def is_continued(f: Function) -> bool:
    """Whether f is pieces that end short of its domain and go on as a series, as a fit does."""
    return f.given_series is not None and f.trusted_interval != f.geometry.domain


def continued(pieces: Pieces, operands: Sequence[Function], on_series: OnSeries | None) -> Function:
    """Pieces that end short of the domain, with the series that their operands' series give."""
    each: list[Any] = [f.form if isinstance(f.form, Series) else f.given_series for f in operands]
    if on_series is None or pieces.trusted_interval == pieces.geometry.domain or None in each:
        return Function(pieces)
    outcome = on_series([f.taken_as_exact() for f in each])
    if outcome is None:
        return Function(pieces)
    series = outcome.series
    growths = (np.maximum(series.size / np.where(f.size > 0, f.size, np.inf), 1) for f in each)
    error = series.error + sum(f.error * growth for f, growth in zip(each, growths, strict=True))
    # A series that is huge far out may have lost the values that the pieces have.
    lower, upper = pieces.trusted_interval
    checked = lower, upper if _agree(series, pieces) else lower
    resolved = series.resolved & pieces.resolved
    return Function(pieces, series.with_status(error=error, resolved=resolved, checked=checked))


def _agree(series: Series, f: Pieces) -> bool:
    """Whether a series matches pieces in the middle of each."""
    places = f.panels.places(np.arange(len(f.panels)), np.full(len(f.panels), 0.5))
    ours, theirs = (each.sample(places, f.signs()).values for each in (series, f))
    return bool((np.abs(ours - theirs) <= f.error + TRUSTED_SHARE * f.size).all())


def relative_error(functions: Sequence[Form]) -> Array:
    """The sum of their errors, each as a share of its size, for each member."""
    total = sum(f.error / np.maximum(f.size, TINY) * (f.size > 0) for f in functions)
    return np.maximum(total, EPS)
