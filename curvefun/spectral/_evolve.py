"""Initial value problems."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import Array, as_numbers, quiet
from .._functions import algebra
from .._labelled import families
from .._sampling.form import Form
from ..fun import CurveFun
from ._collocation import results
from ._eigen import propagation
from ._galerkin import action, banded
from ._galerkin import evolve as as_series
from ._galerkin.problem import SeriesProblem
from ._operators import Operator
from ._problem.equations import as_operator, of_operators
from ._problem.statement import Problem
from ._problem.unknown import NEGLIGIBLE


@quiet
def evolve(
    L: Operator,
    u0: Any,
    times: ArrayLike,
    bc: Any = None,
    *,
    branch: int | None = None,
    degree: int | None = None,
) -> CurveFun:
    """Solve ∂u/∂t = L u, with u = u0 at t = 0.

    Parameters
    ----------
    L : Operator
        It does not change with time.
    u0 : CurveFun, callable or number
        The initial state. A family gives a solution for each member.
    times : float or array_like
        The times at which u is wanted, in any order. None may be negative.
    bc : condition, str, callable or list of them, optional
        As for `solve`, but each must be linear and hold no integral, and one at a single point
        must lie at an end. They do not change with time.
    branch : {+1, -1}, optional
        Pose the problem on this branch only.
    degree : int, optional
        Give u as one series of this degree. By default it is in pieces, or one series where that is
        short.

    Returns
    -------
    CurveFun
        The solution, as a family along ``t``.

    Raises
    ------
    ValueError
        If the problem is ill-posed, or the conditions do not suit L.
    OverflowError
        If the solution grows past the range of float64.

    Warns
    -----
    ResolutionWarning
        If the solution has not converged to 1e-9 of the larger of its size and that of u0.

    Examples
    --------
    >>> from curvefun import Curve, Derivative
    >>> D = Derivative(Curve([1, 0, -1]), wrt="ds")
    >>> u = evolve(D @ D, lambda x, y: x, [0, 1])
    >>> print(f"{u.sel(t=1)(1.0):.12f}")
    0.367879441171
    """
    instants = as_numbers(times, "times", real=True)
    if (
        instants.ndim > 1
        or not instants.size
        or not (np.isfinite(instants) & (instants >= 0)).all()
    ):
        raise ValueError(
            "times must be one or more finite numbers, none negative: to go back, use -L"
        )
    problem = Problem(
        of_operators(as_operator(L, "L"), "L"), bc, branch, degree, u0, has_level=True
    )
    if problem.labels is not None and "t" in problem.labels.dims:
        raise ValueError('u0 is already a family along "t": pick one member, as in u0.isel(t=-1)')
    clock = families.numbered(xr.DataArray(instants, {"t": instants}, ["t"] * instants.ndim))
    start_labels = (
        None if problem.labels is None else problem.labels.drop_vars("t", errors="ignore")
    )
    labels, (which, which_time) = families.broadcast([start_labels, clock])
    when = instants.ravel()[which_time]
    if problem.order:
        _check(problem)
    if (series := banded.evolve(L, u0, which, when, bc, branch, degree)) is not None:
        return CurveFun._of(series, labels)
    if problem.needs_series:
        return CurveFun._of(as_series.evolve(SeriesProblem(problem), which, when), labels)
    u = (propagation.on_panels if problem.order else _multiplied)(problem, which, when)
    return CurveFun._of(results.at_degree(problem, u, "the solution"), labels)


def _check(problem: Problem) -> None:
    """Refuse a problem that is ill-posed forwards in time."""
    problem.require_conditions_at_ends()
    if not problem.stated.are_linear or problem.stated.integrals:
        raise ValueError("the conditions of an evolution must be linear, and hold no integral")
    leading = problem.leading
    # With a_k on the k-th derivative, a wave e^(iξs) grows at the rate Re a_k·(iξ)^k.
    growth = np.abs(leading.imag) if problem.order % 2 else leading.real
    if (growth > NEGLIGIBLE * np.abs(leading).max()).any():
        raise ValueError(
            "the problem is ill-posed, like the heat equation backwards: under L, ever finer "
            "waves grow ever faster. Check its sign: the heat equation has L = D @ D"
        )
    for x, sign in problem.regular_ends if problem.order % 2 and problem.is_local else []:
        enters = problem.enters_at(x, sign)
        needed = problem.order // 2 + int(enters)
        if problem.count_at(x, sign) != needed:
            raise ValueError(
                f"the problem is ill-posed: waves {'enter' if enters else 'leave'} at x = {x!r} "
                f"on branch {sign:+d}, so the number of boundary conditions there must be {needed}"
            )


def _multiplied(problem: Problem, which: Array, when: Array) -> Form:
    """u0·e^(a·t), for an operator that only multiplies."""
    rate = action.multiplier(problem.geometry, problem.terms).on_branch(problem.branch)
    factor = algebra.apply_ufunc(
        np.exp, [algebra.apply_ufunc(np.multiply, [rate.take(0 * which), when])]
    )
    return algebra.apply_ufunc(np.multiply, [problem.data.take(which), factor])
