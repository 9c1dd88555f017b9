"""From what a user passes to CurveFun to an expansion."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.space import Space
from .._checks import as_numbers, as_real
from .expansion import Expansion
from .one_branch import approximate
from .projection import Goal
from .sampling import sampler


def checked_goal(tol: Any, atol: Any = 0.0) -> Goal:
    goal = Goal(None if tol is None else as_real(tol, "tol"), as_real(atol, "atol"))
    if goal.tol is not None and not 0 < goal.tol < 1:
        raise ValueError(f"tol is relative, and must be between 0 and 1, not {tol}")
    if goal.atol < 0:
        raise ValueError(f"atol must not be negative, not {atol}")
    return goal


def construct(
    space: Space,
    function: Any,
    parameters: list[dict[str, Any]],
    degree: Any,
    goal: Goal,
    branch: int | None = None,
) -> Expansion:
    rows = 0
    if degree is not None:
        degree = space.checked_function_degree(degree, len(parameters))
        rows = space.modes.rows(degree)
    if callable(function):
        goal = goal._replace(has_own_y=branch is not None)
        f = approximate(space, sampler(function, parameters), goal, branch, rows).reported()
    else:
        value = as_numbers(function, "f, if it is not callable,")
        if value.ndim:
            raise TypeError("f must be a callable or one number. For data, use CurveFun.fit")
        if not np.isfinite(value):
            raise ValueError(f"f must be finite, not {function}")
        f = Expansion.constant(space, np.full(len(parameters), value))
        f.branch = branch if space.m == 2 else None
    return f if degree is None else f.projected(degree)
