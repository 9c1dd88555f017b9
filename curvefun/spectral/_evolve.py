"""Initial value problems, by the exponential of the discrete operator: there is no time step."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import linalg

from .._backend.chopping import norm
from .._backend.space import padded
from .._checks import EPS, Array, as_numbers, quiet, warn_unresolved
from .._labelled import families
from .._series.resampling import resample
from .._series.series import Series
from ..fun import CurveFun
from . import _action, _scales
from ._discrete import (
    ACCEPTABLE,
    OFFSETS,
    SYMMETRISE,
    Discrete,
    Resolvent,
    converge,
    ratio,
    shortfall,
)
from ._eigs import spectrum
from ._operators import Operator
from ._problem import Problem

# Past this condition number, a series in eigenvectors would lose too many digits.
_WORST_EIGENVECTORS = 1e3
# Fractions of the last time. A miss that is soon damped away shows only at the early ones.
_DEFECT_TIMES = np.append(0.5 ** np.arange(32), 0)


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
    """Solve ∂u/∂t = L u, with u = u0 at t = 0. The result is a family along ``t``.

    `times` are not negative, in any order. `bc`, `branch` and `degree` are as for `solve`, and the
    values of the conditions do not change with time.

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
    problem = Problem(L, bc, branch, degree, u0)
    if problem.labels is not None and "t" in problem.labels.dims:
        raise ValueError('u0 is already a family along "t": pick one member, as in u0.isel(t=-1)')
    clock = families.numbered(xr.DataArray(instants, {"t": instants}, ["t"] * instants.ndim))
    start_labels = (
        None if problem.labels is None else problem.labels.drop_vars("t", errors="ignore")
    )
    labels, (which_start, which_time) = families.broadcast([start_labels, clock])
    start, when = problem.data.take(which_start), instants.ravel()[which_time]
    if problem.order:
        return CurveFun._of(_differential(problem, start, which_start, when), labels)
    rate = _action.multiplier(problem.space, problem.terms).take(0 * which_start)
    start = Series(start.space, start.p, start.error, start.resolved, problem.branch)
    u = resample(lambda u, a, t: u * np.exp(a * t), [start, rate, when], "evolve").reported(
        "the solution"
    )
    return CurveFun._of(u if problem.degree is None else u.projected(problem.degree), labels)


class _States(NamedTuple):
    """`unseen` is the norm of what the size has lost of u0, and the equation would have kept."""

    coefficients: Array
    unseen: Array


def _check(problem: Problem) -> None:
    problem.require_conditions_at_ends()
    # With a_k on the k-th derivative, a wave e^(iξτ) grows at the rate Re a_k·(iξ)^k.
    growth = np.abs(problem.leading.imag) if problem.order % 2 else problem.leading.real
    if (growth > 1e-9 * np.abs(problem.leading).max()).any():
        raise ValueError(
            "the problem is ill-posed, like the heat equation backwards: under L, ever finer "
            "waves grow ever faster. Check its sign: the heat equation has L = D @ D"
        )
    places = [(each.x, each.sign) for each in problem.conditions]
    for x, sign in problem.regular_ends if problem.order % 2 else []:
        enters = problem.leading_at(x, sign, [1e-6])[0].real * problem.outward(x, sign) > 0
        needed = problem.order // 2 + int(enters)
        if places.count((x, sign)) != needed:
            raise ValueError(
                f"the problem is ill-posed: waves {'enter' if enters else 'leave'} at x = {x!r} "
                f"on branch {sign:+d}, so the number of boundary conditions there must be {needed}"
            )


def _differential(problem: Problem, start: Series, which: Array, when: Array) -> Series:
    _check(problem)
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
    f.error = np.where(later, f.error + u.error, first.error)
    return f


def _propagate(discrete: Discrete, which: Array, when: Array) -> _States:
    """Each start `which[i]` at the time `when[i]`."""
    problem = discrete.problem
    above = float(problem.potential.real.max())
    shift, resolvent = discrete.clear_resolvent(above + k * discrete.spacing for k in OFFSETS)
    thetas, vectors, residuals, _, matrix = spectrum(resolvent)
    # Modes that this size cannot represent are harmless, unless rounding makes them grow.
    false = residuals > 1e-3
    kept = ~(false & (thetas.real > 0)) & (np.abs(thetas) > 1e-15 * np.abs(thetas).max())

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
        if np.linalg.cond(vectors) < _WORST_EIGENVECTORS:
            amounts = np.linalg.solve(vectors, states)
            rates = shift + 1 / thetas
            # What is conserved must not drift by rounding, however long the time.
            rates -= rates.real * (np.abs(rates.real * thetas) < 64 * EPS)
            exponents = np.where(kept, rates, 0)[:, None] * when
            mean_growth = np.where(
                exponents == 0, 1, np.expm1(exponents) / np.where(exponents == 0, 1, exponents)
            )
            evolved = amounts[:, which] * np.exp(exponents) + amounts[:, -1:] * when * mean_growth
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
            triangle, axes, n = linalg.schur(
                matrix,
                "complex",
                sort=lambda theta: kept[np.abs(thetas - theta).argmin()],
            )
            v = axes[:, :n] @ _by_exponential(
                triangle[:n, :n], shift, axes[:, :n].conj().T @ states, which, when
            )
        u = resolvent.lift[:, None] + resolvent.preimages @ v
    if not np.isfinite(u).all():
        raise OverflowError(
            f"the solution, or its rounding error, grows past the range of float64 by "
            f"t = {when.max()}" + ("" if problem.space.geometry.bounded else f". {SYMMETRISE}")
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


def _by_exponential(
    resolvent: Array, shift: complex, states: Array, which: Array, when: Array
) -> Array:
    """(L − shift)·v at each time, for a triangular resolvent. The last state is the forcing."""
    n = len(resolvent)
    inverse = linalg.solve_triangular(resolvent, np.eye(n))
    generator = np.zeros((n + 1, n + 1), dtype=complex)
    generator[:n, :n], generator[:n, n] = inverse + shift * np.eye(n), states[:, -1]
    current, now = np.vstack([states[:, :-1], np.ones(states.shape[1] - 1)]), 0.0
    result, step, exponential = np.zeros((n, len(when)), dtype=complex), 0.0, np.eye(n + 1)
    for time in np.unique(when):
        # Evenly spaced times share one exponential.
        if abs(time - now - step) > 4 * np.spacing(time):
            step = time - now
            exponential = linalg.expm(step * generator)
        current, now = exponential @ current, now + step
        result[:, when == time] = current[:n, which[when == time]]
    return inverse @ result
