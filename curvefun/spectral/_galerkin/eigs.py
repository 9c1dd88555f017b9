"""Eigenvalue problems, as one series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._backend.chopping import norm
from ..._checks import Array, warn_unresolved
from ..._series.series import Series
from .._eigen import eigenmodes
from .._eigen.eigenmodes import FOUND, SIGHTED, SLACK, SPARE, SPURIOUS, Eigenvalues, rank
from .._eigen.krylov import eigenpairs
from .._problem.statement import ACCEPTABLE
from . import action
from . import scales as _scales
from .least_squares import OFFSETS, Discrete, Resolvent, converge, largest_rows, shortfall
from .problem import SeriesProblem

# At a size that the user chose, a value may move by this much and still be an eigenvalue.
_SPURIOUS_AT_DEGREE = 0.03
# Up to this asymmetry a Hermitian solver loses nothing, and up to the next the operator is
# self-adjoint but for quadrature, so that any negative θ beyond that share is real.
_HERMITIAN, _NEARLY_HERMITIAN = 2e-14, 1e-7


class Spectrum(NamedTuple):
    """Eigenpairs of a resolvent's `matrix`. `residuals` are small where the size resolves them."""

    thetas: Array
    vectors: Array
    residuals: Array
    is_hermitian: bool
    matrix: Array


def spectrum(resolvent: Resolvent) -> Spectrum:
    matrix = resolvent.image.conj().T @ resolvent.values
    thetas, vectors, asymmetry = eigenpairs(matrix, _HERMITIAN)
    residuals = norm(resolvent.misses(thetas, vectors), 0)
    return Spectrum(thetas, vectors, residuals, bool(asymmetry < _NEARLY_HERMITIAN), matrix)


class _Modes(NamedTuple):
    found: Eigenvalues
    coefficients: Array


def eigs(problem: SeriesProblem, k: int, sigma: complex | None) -> tuple[Array, Series]:
    """Up to k eigenvalues in order, and their modes. Those that may be spurious are left out."""
    degree = problem.degree
    if degree is not None:
        room = problem.space.modes.size(degree) - len(problem.conditions)
        if k > room:
            raise ValueError(f"k = {k} is more than the {room} unknowns at degree {degree}")
    needed = _scales.for_modes(problem, sigma)
    discrete, modes, (of_values, of_modes) = converge(
        problem,
        lambda at: _lowest(at, k, sigma),
        lambda coarse, fine, at: _errors(coarse, fine, at, k, sigma),
        max(needed, (3 * k + 12) // problem.space.m),
        slack=SLACK,
    )
    errors = np.maximum(of_values, of_modes)
    count = eigenmodes.trusted_count(of_values, SPURIOUS if degree is None else _SPURIOUS_AT_DEGREE)
    if errors.max() > ACCEPTABLE:
        dropped = f" The last {k - count} are left out, since they may be spurious."
        warn_unresolved(
            f"{(errors > ACCEPTABLE).sum()} of the {k} eigenvalues have not converged: "
            f"{shortfall(problem, discrete, np.minimum(errors, 1))}{dropped * (count < k)}"
        )
    elif needed > largest_rows(problem):
        warn_unresolved(
            "an eigenvalue may have been missed: the operator or a boundary condition allows a "
            "well, a layer or a wave too fine for the largest size"
        )
    values, f = _normalised(discrete, modes, count)
    order = eigenmodes.ascending(values, modes.found.scales.max())
    f = problem.result(f, 4 * SLACK * of_modes[:count], errors[:count] <= ACCEPTABLE)
    return values[order], f.take(order)


def _errors(coarse: _Modes, fine: _Modes, at: Discrete, k: int, sigma: complex | None) -> Array:
    """As `eigenmodes.compare`, but infinite for a level whose wells this size cannot reach."""
    before, after = at.values(coarse.coefficients[:, :k]), at.values(fine.coefficients)
    known = eigenmodes.compare(coarse.found, fine.found, sigma, before, after, at.size_of)
    in_reach = _scales.for_far_wells(at.problem, coarse.found.values[:k]) <= at.rows
    errors = np.full((2, k), np.inf)
    errors[:, : known.shape[1]] = np.where(in_reach, known, np.inf)
    return errors


def _lowest(discrete: Discrete, k: int, sigma: complex | None) -> _Modes:
    """The wanted eigenpairs at one size, from those of a resolvent."""
    eigenvalue_gap = discrete.eigenvalue_gap
    below = float(discrete.problem.potential.real.min())
    shift, resolvent = discrete.clear_resolvent(
        below - offset * eigenvalue_gap if sigma is None else sigma - offset * eigenvalue_gap / 16
        for offset in OFFSETS
    )
    thetas, vectors, residuals, is_hermitian, _ = spectrum(resolvent)
    values = shift + 1 / thetas
    # The nearest must be accounted for, resolved or not. Others count if they are plainly real.
    wanted = residuals < FOUND
    wanted[np.argsort(np.abs(values - (shift if sigma is None else sigma)))[: k + SPARE]] = True
    if sigma is None:
        # Anything below the shift is lowest, so a mere sign of it must be followed up.
        wanted |= (thetas.real < 0) & (residuals < SIGHTED)
        wanted |= is_hermitian & (thetas.real < -_NEARLY_HERMITIAN * np.abs(thetas).max())
    chosen = np.flatnonzero(wanted)
    chosen = chosen[np.argsort(rank(values[chosen], sigma), kind="stable")][: k + SPARE]
    scales = np.maximum(np.abs(values[chosen] - shift), eigenvalue_gap)
    coefficients = resolvent.preimages @ (vectors[:, chosen] / thetas[chosen])
    return _Modes(Eigenvalues(values[chosen], residuals[chosen], scales), coefficients)


def _normalised(discrete: Discrete, modes: _Modes, count: int) -> tuple[Array, Series]:
    """The first `count` modes, orthonormal if some measure makes L self-adjoint."""
    problem = discrete.problem
    if not count:
        return np.zeros(0), Series(
            problem.space, np.zeros((problem.space.m, 1, 0)), branch=problem.branch
        )
    f = discrete.series(modes.coefficients)

    def gram(measure: str, with_b: bool) -> Array:
        return eigenmodes.neighbours_gram(
            f, action.apply(problem.right, f) if with_b and problem.right else f, measure
        )

    at_nodes = discrete.basis @ modes.coefficients
    values, mixing = eigenmodes.normalised(problem.posed, modes.found, count, gram, at_nodes)
    mixed = eigenmodes.real_if_possible(values, modes.coefficients[:, :count] @ mixing)
    return values, discrete.series(mixed)
