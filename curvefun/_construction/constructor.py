"""From what a user passes to CurveFun to a series or pieces."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._backend.space import space_of
from .._checks import Array, as_numbers, as_real, check_limit, warn_unresolved
from .._functions.record import Function, projected
from .._functions.rule import TRIAL_PIECES, Routes, choose_form, has_series
from .._geometry.geometry import Geometry
from .._pieces.fitter import MAX_PIECES
from .._pieces.piecewise import Pieces
from .._pieces.probing import ProbingSplitter
from .._pieces.routine import BlackBox, Routine
from .._pieces.splitting import NotFinite, Splitter, warn_if_unresolved
from .._sampling.form import Tolerance
from .._sampling.hints import branch_points_of, ends_of
from .._sampling.panels import layout
from .._series.one_branch import resolve_series
from .._series.projection import Outcome, project
from .._series.resampling import series_of_source
from .._series.series import Series
from .callables import black_box

_NONE = np.zeros(0)
# A polynomial that one series can hold at every x of an unbounded domain fits this grid.
_POLYNOMIAL_GRID = 64


def checked_tolerance(tol: Any, atol: Any = 0.0) -> Tolerance:
    tolerance = Tolerance(None if tol is None else as_real(tol, "tol"), as_real(atol, "atol"))
    if tolerance.tol is not None and not 0 < tolerance.tol < 1:
        raise ValueError(f"tol is relative, and must be between 0 and 1, not {tol}")
    if tolerance.atol < 0:
        raise ValueError(f"atol must not be negative, not {atol}")
    return tolerance


def _checked_breaks(geometry: Geometry, split: Any) -> Array | None:
    """The breaks that `split` gives, or None if it asks for one series."""
    if split is None or isinstance(split, bool | np.bool_):
        return np.zeros(0) if split else None
    breaks = as_numbers(split, "split, if it is not True or False,", real=True)
    if breaks.ndim > 1:
        raise ValueError(f"split must be True or a list of x, not of shape {breaks.shape}")
    check_limit(breaks.size, MAX_PIECES, "the number of breaks in split")
    breaks = np.array([geometry.same_end(x) for x in breaks.ravel().tolist()])
    outside = ~((geometry.domain[0] <= breaks) & (breaks <= geometry.domain[1]))
    if outside.any():
        raise ValueError(
            f"split has a break at {float(breaks[outside][0])!r}, "
            f"outside the domain {geometry.domain}"
        )
    return breaks[np.isfinite(breaks)] + 0.0


def construct(
    geometry: Geometry,
    function: Any,
    parameters: list[dict[str, Any]],
    degree: Any,
    tolerance: Tolerance,
    branch: int | None = None,
    split: Any = False,
) -> Function:
    """A function from a callable or a number, with a member for each set of `parameters`."""
    breaks = _checked_breaks(geometry, split)
    branch = branch if len(geometry.signs) == 2 else None
    if degree is not None:
        degree = space_of(geometry).checked_function_degree(degree, len(parameters))
    is_series = breaks is None and has_series(geometry)
    if not callable(function):
        value = _checked_constant(function)
        if is_series:
            constant = Series.constant(space_of(geometry), np.full(len(parameters), value))
            constant = constant if degree is None else constant.projected(degree)
            return Function(constant.on_branch(branch))

        def function(x: Array, **_: Any) -> Array:
            return np.full(np.shape(x), value)

    box = black_box(function, parameters, geometry)
    signs = geometry.signs if branch is None else (branch,)
    if not is_series:
        splitter = ProbingSplitter(geometry, signs, box, tolerance)
        f = Function(warn_if_unresolved(splitter.resolve(_NONE if breaks is None else breaks), "f"))
    elif degree is not None and branch is None:
        rows = space_of(geometry).modes.rows(degree)
        series = resolve_series(space_of(geometry), box.strict, tolerance, None, rows)
        source = Routine(geometry, signs, box).sample
        f = Function(series.warn_if_unresolved().checked_against(source))
    else:
        f = _FromCallable(geometry, box, tolerance, branch).function()
    return f if degree is None else projected(f, degree)


def _checked_constant(function: Any) -> Array:
    value = as_numbers(function, "f, if it is not callable,")
    if value.ndim:
        raise TypeError("f must be a callable or one number. For data, use CurveFun.fit")
    if not np.isfinite(value):
        raise ValueError(f"f must be finite, not {function}")
    return value


class _FromCallable(Routes):
    """The routes to a user's callable."""

    keeps_any_series, name = True, "f"

    def __init__(
        self, geometry: Geometry, box: BlackBox, tolerance: Tolerance, branch: int | None
    ) -> None:
        self.geometry, self.known, self._box, self._branch = geometry, geometry.domain, box, branch
        self._tolerance = tolerance._replace(has_own_y=branch is not None and not box.takes_y)
        signs = geometry.signs if branch is None else (branch,)
        self._splitter = ProbingSplitter(geometry, signs, box, tolerance, TRIAL_PIECES)
        self.source = self._splitter.source

    def function(self) -> Function:
        form, series, complaint = choose_form(self)
        if complaint and self.geometry.bounded and (smooth := self._despite_cancellation()):
            return Function(smooth)
        if complaint:
            warn_unresolved(complaint)
        if form.trusted_interval == self.geometry.domain or not self.has_tame_tails():
            return Function(form, series)
        # A potential such as e⁻ˣ overflows, but the solvers can follow its pieces until it does.
        far = self._whole
        return Function(form, series, far if isinstance(far, Pieces) and not far.trouble else None)

    def _despite_cancellation(self) -> Series | None:
        """The series of a smooth function whose routine is only noisy beside an end."""
        if not self._splitter.routine.measure_noise(self.geometry.x(np.array([-0.5, 0.5]))):
            return None
        f = self._whole
        if isinstance(f, NotFinite) or f.trouble or f.caps is not None:
            return None
        outcome = series_of_source(space_of(self.geometry), f.sample, self._branch, 0, True)
        return None if outcome is None or outcome.has_failed else outcome.series

    def may_be_series(self) -> bool:
        return self.geometry.bounded or self._splitter.routine.grows_like_a_polynomial()

    def series(self, briefly: bool) -> Outcome:
        space = space_of(self.geometry)
        if briefly and self._branch is None:
            outcome = project(space, self._box.strict, self._tolerance, largest=_POLYNOMIAL_GRID)
        else:
            outcome = resolve_series(
                space, self._box.strict, self._tolerance, self._branch, 0, briefly
            )
        is_checked = briefly and not outcome.has_failed
        return Outcome(outcome.series.checked_against(self.source)) if is_checked else outcome

    def has_tame_tails(self) -> bool:
        return self._splitter.routine.has_tame_tails()

    @cached_property
    def _whole(self) -> Pieces | NotFinite:
        return self._splitter.attempt(_NONE)

    def pieces(self, limits: tuple[float, float], most: int) -> Pieces | NotFinite:
        if limits == self.geometry.domain:
            return self._whole
        hints = ends_of(self.geometry), branch_points_of(self.geometry)
        splitter = Splitter(self.geometry, self._splitter.signs, self.source, limit=most)
        return splitter.split(layout(limits, *hints))
