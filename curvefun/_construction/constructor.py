"""From what a user passes to CurveFun to a series."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.space import Space
from .._checks import as_numbers, as_real
from .._series.one_branch import approximate
from .._series.projection import Tolerance
from .._series.series import Series
from .callables import sampler


def checked_tolerance(tol: Any, atol: Any = 0.0) -> Tolerance:
    tolerance = Tolerance(None if tol is None else as_real(tol, "tol"), as_real(atol, "atol"))
    if tolerance.tol is not None and not 0 < tolerance.tol < 1:
        raise ValueError(f"tol is relative, and must be between 0 and 1, not {tol}")
    if tolerance.atol < 0:
        raise ValueError(f"atol must not be negative, not {atol}")
    return tolerance


def construct(
    space: Space,
    function: Any,
    parameters: list[dict[str, Any]],
    degree: Any,
    tolerance: Tolerance,
    branch: int | None = None,
) -> Series:
    rows = 0
    if degree is not None:
        degree = space.checked_function_degree(degree, len(parameters))
        rows = space.modes.rows(degree)
    if callable(function):
        tolerance = tolerance._replace(has_own_y=branch is not None)
        f = approximate(space, sampler(function, parameters), tolerance, branch, rows).reported()
    else:
        value = as_numbers(function, "f, if it is not callable,")
        if value.ndim:
            raise TypeError("f must be a callable or one number. For data, use CurveFun.fit")
        if not np.isfinite(value):
            raise ValueError(f"f must be finite, not {function}")
        f = Series.constant(space, np.full(len(parameters), value))
        f.branch = branch if space.m == 2 else None
    return f if degree is None else f.projected(degree)
