"""Eigenvalue problems."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import _forms
from .._backend.chopping import norm
from .._checks import Array, as_integer, as_numbers, check_limit, quiet, warn_unresolved
from .._labelled.families import numbered
from .._series.series import Series
from ..fun import CurveFun
from . import _scales
from ._discrete import (
    ACCEPTABLE,
    OFFSETS,
    Discrete,
    Resolvent,
    converge,
    largest_rows,
    ratio,
    shortfall,
)
from ._operators import Operator
from ._problem import Problem

MAX_EIGENVALUES = 300
# A value that moves by more than this when the size grows may be no eigenvalue at all. A size that
# the user chose is allowed more. At the largest, a continuous spectrum creeps by about 1e-3.
_SPURIOUS, _SPURIOUS_AT_DEGREE = 1e-4, 0.03
# Eigenfunctions converge more slowly than eigenvalues, and are allowed this much more error.
_SLACK = 100
# Modes beyond those wanted, which keep a double eigenvalue whole and reveal the inner product.
_SPARE = 3


class Spectrum(NamedTuple):
    """Eigenpairs of a resolvent's `matrix`. `residuals` are small where the size resolves them."""

    thetas: Array
    vectors: Array
    residuals: Array
    is_hermitian: bool
    matrix: Array


def spectrum(resolvent: Resolvent) -> Spectrum:
    matrix = resolvent.image.conj().T @ resolvent.values
    asymmetry = np.abs(matrix - matrix.conj().T).max() / np.abs(matrix).max()
    if asymmetry < 2e-14:
        thetas, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    else:
        thetas, vectors = np.linalg.eig(matrix)
    if matrix.dtype.kind != "c":
        # Rounding may split a real double eigenvalue into a conjugate pair.
        for i in np.flatnonzero((thetas.imag > 0) & (thetas.imag < 1e-13 * np.abs(thetas).max())):
            thetas[i : i + 2] = thetas[i].real
            vectors[:, i : i + 2] = np.linalg.qr(
                np.column_stack([vectors[:, i].real, vectors[:, i].imag])
            )[0]
    thetas = np.where(thetas == 0, 1e-30 * np.abs(thetas).max(), thetas)
    residuals = norm(resolvent.misses(thetas, vectors), 0)
    return Spectrum(thetas, vectors, residuals, bool(asymmetry < 1e-7), matrix)


class _Modes(NamedTuple):
    """In the order wanted. Errors in `values` are measured against `scales`."""

    values: Array
    coefficients: Array
    residuals: Array
    scales: Array


@quiet
def eigs(
    L: Operator,
    k: int = 6,
    bc: Any = None,
    *,
    branch: int | None = None,
    degree: int | None = None,
    sigma: complex | None = None,
) -> tuple[Array, CurveFun]:
    """The k lowest eigenvalues of L, ascending by real part, and their eigenfunctions.

    `bc`, `branch` and `degree` are as for `solve`; the conditions must have the value zero. With
    `sigma`, the k eigenvalues nearest to it are found instead.

    The eigenfunctions are a family along ``index``. If L is self-adjoint under the measure of its
    derivatives (``"dx"``, ``"ds"`` or ``"dx/y"``) or another that `CurveFun.inner` takes, they are
    orthonormal under it. Otherwise they have norm one under the former, or ``"w"`` if unbounded.

    Warns
    -----
    ResolutionWarning
        If an eigenpair has not converged. One that may be spurious is left out, with those
        after it, so that fewer than k are returned.

    Examples
    --------
    >>> from curvefun import Curve, Derivative
    >>> D = Derivative(Curve([1, 0, -1]), wrt="ds")
    >>> values, modes = eigs(1 - D @ D, k=5)
    >>> values.round(10).tolist()
    [1.0, 2.0, 2.0, 5.0, 5.0]
    """
    check_limit(as_integer(k, "k", minimum=1), MAX_EIGENVALUES, "k")
    if sigma is not None and (as_numbers(sigma, "sigma").ndim or not np.isfinite(sigma)):
        raise ValueError(f"sigma must be one finite number, not {sigma!r}")
    problem = Problem(L, bc, branch, degree)
    _check(problem, k, sigma)

    needed = _scales.for_modes(problem, sigma)
    discrete, modes, (of_values, of_modes) = converge(
        problem,
        lambda at: _modes(at, k, sigma),
        lambda coarse, fine, at: _errors(coarse, fine, at, k, sigma),
        max(needed, (3 * k + 12) // problem.space.m),
        slack=_SLACK,
    )
    errors = np.maximum(of_values, of_modes)
    spurious = of_values > (_SPURIOUS if degree is None else _SPURIOUS_AT_DEGREE)
    count = int(np.argmax(np.append(spurious, True)))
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
    # Rounded, so that a conjugate pair is ordered by its imaginary parts.
    real_parts = np.round(values.real / modes.scales.max(), 11) if values.imag.any() else values
    order = np.lexsort((values.imag, real_parts.real))
    f = problem.result(f, 4 * _SLACK * of_modes[:count], errors[:count] <= ACCEPTABLE)
    labels = numbered(xr.DataArray(np.zeros(count), {"index": np.arange(count)}, ["index"]))
    return values[order], CurveFun._of(f.take(order), labels)


def _rank(values: Array, sigma: complex | None) -> Array:
    """The eigenvalues that are wanted have the least of this."""
    return values.real if sigma is None else np.abs(values - sigma)


def _errors(coarse: _Modes, fine: _Modes, at: Discrete, k: int, sigma: complex | None) -> Array:
    """Relative errors of the eigenvalues, and below them those of the modes over `_SLACK`."""
    errors = np.full((2, k), np.inf)
    before, after = at.values(coarse.coefficients), at.values(fine.coefficients)
    in_reach = (
        _scales.for_far_wells(at.problem, coarse.values[: min(k, len(fine.values))]) <= at.rows
    )
    for i in np.flatnonzero(in_reach):
        # By nearness too, since the order within a complex pair is down to rounding.
        gaps = np.abs(fine.values - coarse.values[i]) / coarse.scales[i]
        # A true eigenvalue is still the wrong answer if the finer size has found one before it.
        displaced = abs(_rank(fine.values[i], sigma) - _rank(coarse.values[i], sigma))
        residual = coarse.residuals[i]
        errors[0, i] = max(gaps.min(), displaced / coarse.scales[i], residual / _SLACK, residual**2)
        # Nearly double modes mix freely, so only their span can be compared.
        span, mode = np.linalg.qr(after[:, gaps <= 2 * gaps.min() + 1e-3])[0], before[:, [i]]
        rest = mode - span @ (span.conj().T @ mode)
        errors[1, i] = ratio(at.size_of(rest), at.size_of(mode))[0] / _SLACK
    return errors


def _check(problem: Problem, k: int, sigma: complex | None) -> None:
    if not problem.order:
        raise ValueError(
            "a multiplication has a continuous spectrum and no eigenfunctions: L needs a derivative"
        )
    problem.require_conditions_at_ends()
    if any(each.value for each in problem.conditions):
        raise ValueError(
            "the boundary conditions of an eigenvalue problem must have the value zero"
        )
    leading = problem.leading
    if sigma is None and (
        problem.order % 2
        or (leading.real < -1e-9 * np.abs(leading).max()).any()
        or not leading.real.any()
    ):
        raise ValueError(
            "L has no lowest eigenvalues, since its spectrum is not bounded below: use -L if it "
            "is like D @ D, or pass sigma= for the eigenvalues nearest to a number"
        )
    if problem.degree is not None:
        room = problem.space.modes.size(problem.degree) - len(problem.conditions)
        if k > room:
            raise ValueError(f"k = {k} is more than the {room} unknowns at degree {problem.degree}")


def _modes(discrete: Discrete, k: int, sigma: complex | None) -> _Modes:
    spacing = discrete.spacing
    below = float(discrete.problem.potential.real.min())
    shift, resolvent = discrete.clear_resolvent(
        below - offset * spacing if sigma is None else sigma - offset * spacing / 16
        for offset in OFFSETS
    )
    thetas, vectors, residuals, is_hermitian, _ = spectrum(resolvent)
    values = shift + 1 / thetas
    # The nearest must be accounted for, resolved or not. Others count if they are plainly real.
    wanted = residuals < 1e-6
    wanted[np.argsort(np.abs(values - (shift if sigma is None else sigma)))[: k + _SPARE]] = True
    if sigma is None:
        # Anything below the shift is lowest, so a mere sign of it must be followed up.
        wanted |= (thetas.real < 0) & (residuals < 1e-2)
        wanted |= is_hermitian & (thetas.real < -1e-7 * np.abs(thetas).max())
    chosen = np.flatnonzero(wanted)
    chosen = chosen[np.argsort(_rank(values[chosen], sigma), kind="stable")][: k + _SPARE]
    scales = np.maximum(np.abs(values[chosen] - shift), spacing)
    coefficients = resolvent.preimages @ (vectors[:, chosen] / thetas[chosen])
    return _Modes(values[chosen], coefficients, residuals[chosen], scales)


def _normalised(discrete: Discrete, modes: _Modes, count: int) -> tuple[Array, Series]:
    """The first `count` modes, orthonormal if some measure makes L self-adjoint."""
    problem = discrete.problem
    if not count:
        return np.zeros(0), Series(
            problem.space, np.zeros((problem.space.m, 1, 0)), branch=problem.branch
        )
    worst = max(1e-5, 10 * modes.residuals[:count].max())
    n = count + int(np.argmax(np.append(modes.residuals[count:] > worst, True)))
    values, coefficients = modes.values[:n], modes.coefficients[:, :n]
    # Each pair is held to its own accuracy, so that a weak damping or drift is not rounded away.
    doubt = np.clip(10 * (modes.residuals[:n] + modes.residuals[:n, None]), 1e-11, 1e-2)
    f = discrete.series(coefficients)
    gaps = np.abs(values - values.conj()[:, None]) / modes.scales[:n]

    def gram(measure: str) -> Array:
        left, right = np.indices((n, n)).reshape(2, -1)
        return _forms.inner(f.take(left), f.take(right), measure).reshape(n, n)

    geometry = problem.space.geometry
    others = ["w", "dx", "ds"] + ["dx/y"] * all(
        zero.multiplicity < geometry.m for zero in geometry.zeros
    )
    for measure in dict.fromkeys([problem.measure, *others * geometry.bounded]):
        products = gram(measure)
        norms = np.sqrt(products.diagonal().real)
        if (np.abs(products / norms / norms[:, None]) * np.minimum(gaps, 1) < doubt).all():
            values, together = values.real, np.ones((n, n), dtype=bool)
            break
    else:
        products = gram(problem.measure)
        norms = np.sqrt(products.diagonal().real)
        together = np.abs(values - values[:, None]) < 1e-11 * modes.scales[:n]
    # Löwdin's orthonormalisation, which moves each mode as little as it can.
    squares, axes = np.linalg.eigh((together * products / norms / norms[:, None])[:count, :count])
    coefficients = (coefficients / norms)[:, :count] @ (axes / np.sqrt(squares)) @ axes.conj().T
    # The sign or phase is free: make the first large value positive.
    at_nodes = discrete.basis @ coefficients
    large = at_nodes[
        np.argmax(np.abs(at_nodes) > 0.5 * np.abs(at_nodes).max(axis=0), axis=0), np.arange(count)
    ]
    coefficients = coefficients * (np.abs(large) / large)
    if not values[:count].imag.any():
        values = values.real
        if np.abs(coefficients.imag).max() <= 1e-13 * np.abs(coefficients).max():
            coefficients = coefficients.real
    return values[:count], discrete.series(coefficients)
