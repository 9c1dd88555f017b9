"""Initial value problems, as one series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._backend.chopping import norm
from ..._backend.space import padded
from ..._checks import Array, warn_unresolved
from ..._functions.record import projected, series_of
from ..._series.resampling import finite, resample
from ..._series.series import Series
from .._eigen import exponential
from .._eigen.exponential import FALSE_RESIDUAL, NO_THETA
from .._problem.statement import ACCEPTABLE
from . import action
from . import scales as _scales
from .eigs import spectrum
from .least_squares import ASK_FOR_DECAY, OFFSETS, Discrete, Resolvent, converge, shortfall
from .problem import SeriesProblem
from .refinement import ratio

# Fractions of the last time. A miss that is soon damped away shows only at the early ones.
_DEFECT_TIMES = np.append(0.5 ** np.arange(32), 0)


def evolve(problem: SeriesProblem, which: Array, when: Array) -> Series:
    """Each start `which[i]` at the time `when[i]`."""
    start = problem.data.take(which)
    if problem.order:
        return _differential(problem, start, which, when)
    rate = series_of(action.multiplier(problem.space.geometry, problem.terms)).take(0 * which)
    start = start.on_branch(problem.branch)
    outcome = finite(resample(lambda u, a, t: u * np.exp(a * t), [start, rate, when]), "evolve")
    u = outcome.warn_if_unresolved("the solution")
    return u if problem.degree is None else series_of(projected(u, problem.degree))


class _States(NamedTuple):
    """`unseen` is the norm of what the size has lost of u0, and the equation would have kept."""

    coefficients: Array
    unseen: Array


def _differential(problem: SeriesProblem, start: Series, which: Array, when: Array) -> Series:
    """`evolve`, for an operator with a derivative."""
    later = when > 0

    def error_of(coarse: _States, fine: _States, at: Discrete) -> Array:
        values = at.values(fine.coefficients)
        scale = np.maximum(at.size_of(values), at.size_of(at.data)[which])
        change = ratio(at.size_of(at.values(coarse.coefficients) - values), scale)
        # Two sizes that both lose a part of u0 would agree.
        return later * np.maximum(change, ratio(fine.unseen, norm(at.data, 0)[which]))

    discrete, states, errors = converge(
        problem, lambda at: _propagate(at, which, when), error_of, _scales.for_modes(problem)
    )
    if errors.max() > ACCEPTABLE:
        misfit = " At early times, u0 must also meet the boundary conditions." * bool(
            problem.conditions
        )
        warn_unresolved(
            f"the solution has not converged: {shortfall(problem, discrete, errors)}{misfit}"
        )
    u = discrete.series(states.coefficients)
    first = start if problem.degree is None or problem.branch else start.projected(problem.degree)
    rows = max(u.rows, first.rows)
    p = np.where(later, padded(u.p, rows), padded(first.p, rows))
    f = Series(u.space, p, branch=problem.branch, degree=problem.degree if rows == u.rows else None)
    f = problem.result(f, 4 * errors, errors <= ACCEPTABLE, np.maximum(f.size, start.size))
    return f.with_status(error=np.where(later, f.error + u.error, first.error))


def _propagate(discrete: Discrete, which: Array, when: Array) -> _States:
    """Each start `which[i]` at the time `when[i]`."""
    problem = discrete.problem
    above = float(problem.potential.real.max())
    shift, resolvent = discrete.clear_resolvent(
        above + k * discrete.eigenvalue_gap for k in OFFSETS
    )
    thetas, vectors, residuals, _, matrix = spectrum(resolvent)
    # Modes that this size cannot represent are harmless, unless rounding makes them grow.
    false = residuals > FALSE_RESIDUAL
    kept = ~(false & (thetas.real > 0)) & (np.abs(thetas) > NO_THETA * np.abs(thetas).max())

    # u = lift + v, where v meets the conditions with zero values, and v′ = L v + shift·lift.
    lifted = (discrete.basis @ resolvent.lift)[:, None]
    adjoint = resolvent.image.conj().T
    states = adjoint @ np.hstack([discrete.data - lifted, shift * lifted])
    # The start is whole if the images hold it, or if the series that has the same states does.
    series = resolvent.values @ linalg.lstsq(matrix, states[:, :-1], lapack_driver="gelsy")[0]
    held = [resolvent.image @ states[:, :-1], series]
    unseen = np.min([norm(discrete.data - lifted - each, 0) for each in held], axis=0)[which]
    damping = _scales.damping(problem, discrete.rows)
    with np.errstate(over="ignore", invalid="ignore"):
        if np.linalg.cond(vectors) < exponential.WORST_EIGENVECTORS:
            amounts = np.linalg.solve(vectors, states)
            exponents = exponential.exponents(thetas, kept, shift, when)
            evolved = exponential.by_eigenvectors(amounts, exponents, which, when)
            v = vectors[:, kept] @ (evolved[kept] / thetas[kept, None])
            if not damping and problem.space.geometry.bounded:
                # False modes decay even where true ones do not.
                faded = 1 - kept[:, None] * np.exp(np.minimum(exponents.real, 0))
                lost = norm(vectors @ (amounts[:, which] * faded * false[:, None]), 0)
                # They may yet add up to a true solution, as in a flow with a point of rest.
                starts = amounts[:, :-1]
                bound = norm(vectors[:, ~kept] @ starts[~kept], 0) + _defect(
                    resolvent, thetas[kept], vectors[:, kept], starts[kept], shift, when.max()
                )
                unseen = unseen + np.fmin(lost, bound[which])
        else:
            v = exponential.by_schur(matrix, thetas, kept, shift, states, which, when)
        u = resolvent.lift[:, None] + resolvent.preimages @ v
    if not np.isfinite(u).all():
        raise OverflowError(
            f"the solution, or its rounding error, grows past the range of float64 by "
            f"t = {when.max()}" + ("" if problem.space.geometry.bounded else f". {ASK_FOR_DECAY}")
        )
    return _States(u if np.iscomplexobj(states) else u.real, unseen * np.exp(-damping * when))


def _defect(
    resolvent: Resolvent, thetas: Array, vectors: Array, amounts: Array, shift: complex, end: float
) -> Array:
    """The error that a sum of these modes can gather by missing the equation until `end`."""
    residuals = resolvent.misses(thetas, vectors)
    factors = np.exp(np.outer(end * _DEFECT_TIMES, shift + 1 / thetas)) / thetas
    misses = [norm(residuals @ (factor[:, None] * amounts), 0) for factor in factors]
    return end * np.max(misses, axis=0)
