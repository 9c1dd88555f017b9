"""From what a user passes to CurveFun to a series or pieces."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.space import space_of
from .._checks import Array, as_numbers, as_real, check_limit
from .._functions import operations
from .._functions.conversion import projected
from .._geometry.geometry import Geometry
from .._pieces.piecewise import Pieces
from .._pieces.probing import BlackBox, ProbingSplitter
from .._pieces.resampling import as_pieces
from .._pieces.splitting import MAX_PIECES, warn_if_unresolved
from .._sampling.form import Form, Tolerance
from .._series.one_branch import resolve_series
from .._series.series import Series
from .callables import black_box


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
) -> Form:
    breaks = _checked_breaks(geometry, split)
    branch = branch if len(geometry.signs) == 2 else None
    if degree is not None:
        degree = space_of(geometry).checked_function_degree(degree, len(parameters))
    is_series = breaks is None and operations.has_series(geometry)
    if not callable(function):
        value = _checked_constant(function)
        if is_series:
            constant = Series.constant(space_of(geometry), np.full(len(parameters), value))
            return (constant if degree is None else constant.projected(degree)).on_branch(branch)

        def function(x: Array, **_: Any) -> Array:
            return np.full(np.shape(x), value)

    box = black_box(function, parameters, geometry)
    signs = geometry.signs if branch is None else (branch,)
    if not is_series:
        splitter = ProbingSplitter(geometry, signs, box, tolerance)
        f: Form = warn_if_unresolved(
            splitter.resolve(np.zeros(0) if breaks is None else breaks), "f"
        )
    elif degree is not None and branch is None:
        rows = space_of(geometry).modes.rows(degree)
        f = resolve_series(
            space_of(geometry), box.strict, tolerance, None, rows
        ).warn_if_unresolved()
        if not geometry.bounded:
            f.check_against(ProbingSplitter(geometry, signs, box, tolerance).source)
    else:
        f = _series_or_pieces(geometry, box, tolerance, branch)
    if degree is None:
        return f
    # The coefficients of a series on one branch cancel, so it cannot simply be cut short.
    return projected(f if branch is None else as_pieces(f), degree)


def _checked_constant(function: Any) -> Array:
    value = as_numbers(function, "f, if it is not callable,")
    if value.ndim:
        raise TypeError("f must be a callable or one number. For data, use CurveFun.fit")
    if not np.isfinite(value):
        raise ValueError(f"f must be finite, not {function}")
    return value


def _series_or_pieces(
    geometry: Geometry, box: BlackBox, tolerance: Tolerance, branch: int | None
) -> Form:
    own = tolerance._replace(has_own_y=branch is not None and not box.takes_y)
    signs = geometry.signs if branch is None else (branch,)
    splitter = ProbingSplitter(geometry, signs, box, tolerance, operations.TRIAL_PIECES)

    def split() -> Pieces | None:
        return splitter.resolve(np.zeros(0), True) if splitter.has_tame_tails() else None

    try:
        outcome = resolve_series(space_of(geometry), box.strict, own, branch)
    except ValueError:
        # A formula such as eˣ/(eˣ − 1)² overflows far out, where pieces know it to have vanished.
        pieces = None if geometry.bounded else split()
        if pieces is None or pieces.trouble or pieces.trusted_interval != geometry.domain:
            raise
        return pieces
    return operations.settled(outcome.warn_if_unresolved(), splitter.source, split)
