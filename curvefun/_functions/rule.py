"""The one rule that picks the form of a result."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._geometry.geometry import Geometry
from .._pieces.fitter import MAX_PIECES
from .._pieces.piecewise import Pieces
from .._pieces.splitting import NotFinite, complaint_of
from .._sampling.form import Form, Source
from .._series.pointwise import fails_pointwise
from .._series.projection import Outcome
from .._series.series import Series

# Pieces that are only tried, where a series can take their place, stop at this many.
TRIAL_PIECES = 2_000


def has_series(geometry: Geometry) -> bool:
    """Whether functions on this curve can be computed with as one series."""
    return geometry.m <= 2


class Routes:
    """The ways in which one result can be made. `source` gives its values and their errors."""

    geometry: Geometry
    source: Source
    name: str
    # Where the operands' own forms can be trusted.
    known: tuple[float, float]
    # The constructor warns of a series that does not converge, and leaves pieces to `split=`.
    keeps_any_series = False

    def may_be_series(self) -> bool:
        """On a bounded domain, whether the operands are series. Otherwise, also polynomials."""
        raise NotImplementedError

    def series(self, briefly: bool) -> Outcome | None:
        """One series, or None if there is none. `briefly` gives up where pieces are quicker."""
        raise NotImplementedError

    def is_lossy(self, series: Series) -> bool:
        """Whether the series has magnified a rounding that the source does not have."""
        return False

    def has_tame_tails(self) -> bool:
        """A quick screen: whether the source is known far out, and has stopped oscillating."""
        raise NotImplementedError

    def pieces(self, limits: tuple[float, float], most: int) -> Pieces | NotFinite:
        """At most so many pieces over this range."""
        raise NotImplementedError


class Choice(NamedTuple):
    """A form, the series that pieces come with, and what to warn of if it is not resolved."""

    form: Form
    series: Any = None
    complaint: str = ""


def choose_form(routes: Routes) -> Choice:
    """One series if that is accurate at every point, and otherwise pieces.

    A series needs m ≤ 2 and operands that are series. On an unbounded domain it must also be a
    polynomial, or have a tail that pieces cannot follow.
    """
    geometry, series = routes.geometry, None
    if has_series(geometry) and routes.may_be_series():
        outcome = routes.series(briefly=not (routes.keeps_any_series and geometry.bounded))
        if outcome is not None and not outcome.has_failed:
            series = outcome.series
            if _is_accurate_everywhere(series, routes):
                return Choice(series)
        elif outcome is not None and routes.keeps_any_series and geometry.bounded:
            return Choice(outcome.series, None, outcome.complaint(routes.name))
    if geometry.bounded and series is None:
        return _in_pieces(routes, geometry.domain)
    if geometry.bounded or routes.has_tame_tails():
        pieces = routes.pieces(geometry.domain, TRIAL_PIECES)
        if _are_whole(pieces):
            assert isinstance(pieces, Pieces)
            return Choice(pieces, series)
    return Choice(series) if series and geometry.bounded else _with_a_wild_tail(routes)


def _is_accurate_everywhere(series: Series, routes: Routes) -> bool:
    return (
        series.trusted_interval == series.geometry.domain
        and not fails_pointwise(series, routes.source)
        and not routes.is_lossy(series)
    )


def _are_whole(pieces: Pieces | NotFinite) -> bool:
    """Whether pieces are finite and resolved over all of the domain."""
    if isinstance(pieces, NotFinite):
        return False
    return not pieces.trouble and pieces.trusted_interval == pieces.geometry.domain


def _in_pieces(routes: Routes, limits: tuple[float, float]) -> Choice:
    if not limits[0] < limits[1]:
        raise ValueError(f"the operands of {routes.name} are not known on any common range of x")
    pieces = routes.pieces(limits, MAX_PIECES)
    if isinstance(pieces, NotFinite):
        raise pieces.error()
    return Choice(pieces, None, complaint_of(pieces, routes.name))


def _with_a_wild_tail(routes: Routes) -> Choice:
    """A series under the weight, for a tail that oscillates, overflows or is not known.

    Pieces hold what the series loses within its trusted interval, and it continues them.
    """
    outcome = routes.series(briefly=False)
    if outcome is None or (outcome.has_failed and not (routes.keeps_any_series or outcome.lossy)):
        return _in_pieces(routes, routes.known)
    if outcome.has_failed:
        return Choice(outcome.series, None, outcome.complaint(routes.name))
    series = outcome.series.checked_against(routes.source)
    lower, upper = series.trusted_interval
    if lower < upper and series.resolved.all() and fails_pointwise(series, routes.source):
        pieces = routes.pieces((lower, upper), TRIAL_PIECES)
        if isinstance(pieces, Pieces) and not pieces.trouble:
            return Choice(pieces, series)
    return Choice(series)
