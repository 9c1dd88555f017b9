"""Boundary value problems, as one series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._backend import transforms
from ..._backend.chopping import norm
from ..._checks import Array, warn_unresolved
from ..._functions.record import series_of
from ..._pieces.ufuncs import refuse_zero
from ..._series import collocation
from ..._series.resampling import finite, resample
from ..._series.series import Series
from .._problem.statement import ACCEPTABLE, SINGULAR, singular
from . import action
from . import scales as _scales
from .least_squares import (
    WEIGHTED_SENSE,
    Discrete,
    Resolvent,
    converge,
    shortfall,
    size_of,
    values_of,
)
from .problem import SeriesProblem
from .refinement import ratio

# Past these rows, looking for a null function would cost far more than solving.
_FINEST_WAVE = 300
# Only singular values at rounding are dropped, since a larger one may be a near resonance.
_RANK_TOLERANCE = 1e-15
# The basis on one branch is a frame, whose singular values below this are rounding.
_BASIS_TOLERANCE = 1e-14


def solve(problem: SeriesProblem) -> Series:
    return _differential(problem) if problem.order else _divide(problem)


class _Solution(NamedTuple):
    coefficients: Array
    residuals: Array
    resolvent: Resolvent


def _differential(problem: SeriesProblem) -> Series:
    """`solve`, for an operator with a derivative."""

    def error_of(coarse: _Solution, fine: _Solution, at: Discrete) -> Array:
        values = at.values(fine.coefficients)
        change = ratio(at.size_of(at.values(coarse.coefficients) - values), at.size_of(values))
        # A resolvent that is still growing may be on its way to a solution of L u = 0.
        growing = problem.degree is None and fine.resolvent.norm > 10 * coarse.resolvent.norm
        # Two sizes can agree on a least-squares fit to an equation that has no solution.
        return np.maximum(change, fine.residuals / 100) + growing * 10 * ACCEPTABLE

    # A wave that solves L u = 0 may make the problem singular.
    least_rows = _scales.for_waves(problem, 0)
    least_rows = least_rows if least_rows <= _FINEST_WAVE else 0
    discrete, solution, errors = converge(problem, _attempt, error_of, least_rows, monic=True)
    if errors.max() > ACCEPTABLE:
        warn_unresolved(f"the solution has not converged: {shortfall(problem, discrete, errors)}")
    u = discrete.series(solution.coefficients)
    if problem.formula is None:
        carried = _sensitivity(discrete, solution.resolvent) * problem.data.error
        u = u.with_status(error=u.error + carried)
    return problem.result(u, 4 * errors, errors <= ACCEPTABLE)


def _attempt(discrete: Discrete) -> _Solution:
    """The least-squares solution at one size, with a step of iterative refinement."""
    problem, resolvent = discrete.problem, discrete.resolvent(0.0, _RANK_TOLERANCE)
    if resolvent.norm * max(discrete.eigenvalue_gap, np.abs(problem.potential).min()) > SINGULAR:
        raise singular("" if problem.space.geometry.bounded else f". {WEIGHTED_SENSE}")
    u = resolvent.lift[:, None]
    for _ in range(2):
        residual = discrete.data - discrete.operator @ u
        u = u + resolvent.preimages @ (resolvent.image.conj().T @ residual)
    terms = norm(np.abs(discrete.operator) @ np.abs(u), 0) + norm(discrete.data, 0)
    return _Solution(u, ratio(norm(discrete.data - discrete.operator @ u, 0), terms), resolvent)


def _sensitivity(discrete: Discrete, resolvent: Resolvent) -> float:
    """The most that the solution moves for a unit change in the right-hand side."""
    if not discrete.problem.space.geometry.bounded:
        return resolvent.norm
    factors = np.exp(discrete.at.log_factor)
    some = slice(None, None, len(factors) // 64 + 1)
    green = (resolvent.values[some] / factors[some, None]) @ resolvent.image.conj().T
    return float((np.abs(green) @ factors).max())


def _divide(problem: SeriesProblem) -> Series:
    """a·u = rhs, for an operator that only multiplies."""
    space, data = problem.space, problem.data
    a = series_of(action.multiplier(space.geometry, problem.terms))
    a = Series(space, a.p, a.error, a.resolved, problem.branch)
    refuse_zero(a, "the problem is singular: L multiplies by a function")
    each_a = a.take(np.zeros(data.members, dtype=int))
    if problem.degree is None or problem.branch is not None:
        u = finite(resample(np.divide, [data, each_a]), "solve").warn_if_unresolved("the solution")
        if problem.degree is None or u.degree <= problem.degree:
            return u.projected(problem.degree) if problem.degree is not None else u
        discrete = Discrete(problem, problem.degree)
        u = discrete.series(
            linalg.lstsq(discrete.basis, discrete.at.sample(values_of(u)), cond=_BASIS_TOLERANCE)[0]
        )
    else:
        right = transforms.p_to_y(space, data.p, problem.degree)
        y = _solve_banded(action.banded(a, problem.degree), right)
        u = Series.from_y(space, y, problem.degree)
    # The equation holds point by point, so its residual gives the error itself.
    at = collocation.nodes(space, max(u.rows + a.rows, data.rows), problem.signs, "dx")
    values, good = each_a.trusted(at.x, at.y)
    exact = at.sample(values_of(data)) / np.where(good, values, np.inf)
    errors = ratio(size_of(space, at, at.sample(values_of(u)) - exact), size_of(space, at, exact))
    if errors.max() > ACCEPTABLE:
        warn_unresolved(
            f"the solution has not converged: at degree {problem.degree} its relative error is "
            f"about {errors.max():.1e}. Raise degree=, or leave it out."
        )
    return problem.result(u, 2 * errors, errors <= ACCEPTABLE)


def _solve_banded(matrix: sparse.csr_array, right: Array) -> Array:
    entries = sparse.coo_array(matrix)
    offsets = entries.row - entries.col
    width = int(np.abs(offsets).max(initial=0))
    band = np.zeros((2 * width + 1, len(right)), dtype=np.result_type(matrix.dtype, right))
    band[width + offsets, entries.col] = entries.data
    try:
        return np.ascontiguousarray(
            linalg.solve_banded((width, width), band, right.astype(band.dtype))
        )
    except linalg.LinAlgError:
        raise ValueError(
            "the problem is singular at this degree: try another, or leave it out"
        ) from None
