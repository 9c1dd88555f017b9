"""Eigenvalue problems: shift and invert, on a mesh that holds every wave up to the last level."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array, as_integer, as_numbers, check_limit, quiet
from .._labelled.families import Labels, numbered
from .._sampling.form import Form
from ..fun import CurveFun
from ._eigen import spectrum
from ._eigen.block_pencil import BlockPencil
from ._galerkin import banded
from ._galerkin import eigs as as_series
from ._galerkin.problem import SeriesProblem
from ._operators import Operator
from ._problem.equations import as_operator, is_matrix, of_operators
from ._problem.expressions import Action
from ._problem.statement import Problem
from ._problem.terms import order_of
from ._problem.unknown import NEGLIGIBLE

# The cost grows with the cube of their number, and so many take seconds.
MAX_EIGENVALUES = 300


@quiet
def eigs(
    L: Operator | Sequence[Sequence[Any]],
    k: int = 6,
    bc: Any = None,
    *,
    branch: int | None = None,
    degree: int | None = None,
    sigma: complex | None = None,
    B: Operator | CurveFun | complex | Sequence[Sequence[Any]] | None = None,
) -> tuple[Array, Any]:
    """Find the k lowest eigenvalues of L u = λu or L u = λB u, and their eigenfunctions.

    Parameters
    ----------
    L : Operator or list of lists
        It must have a derivative. For a system it is a square matrix, whose blocks are Operators,
        CurveFuns or numbers.
    k : int, optional
        How many eigenvalues to find, up to 300.
    bc : condition, str, callable or list of them, optional
        As for `solve`, but each must be linear and have the value zero. One that holds at a single
        point must lie at an end.
    branch : {+1, -1}, optional
        Pose the problem on this branch only.
    degree : int, optional
        Give each eigenfunction as one series of this degree. By default they are in pieces, or one
        series where that is short.
    sigma : complex, optional
        Find the k eigenvalues nearest to this number, and not those of lowest real part.
    B : Operator, CurveFun, number or list of lists, optional
        The operator on the right, of lower order than L. A CurveFun is a weight. For a system it
        is a matrix, or one block for the whole diagonal.

    Returns
    -------
    values : ndarray
        The eigenvalues, ascending by real part. They are real if the problem is self-adjoint.
    modes : CurveFun, or tuple of them
        The eigenfunctions, as a family along ``index``. If the problem is self-adjoint under the
        measure of L's derivatives, or another that `CurveFun.inner` takes, then ⟨u[i], B u[j]⟩
        under it is the identity. Otherwise each has norm one. A matrix L gives a family for each
        unknown, and the inner product sums over them.

    Raises
    ------
    ValueError
        If the conditions do not suit L, or there are no lowest eigenvalues and no `sigma`.

    Warns
    -----
    ResolutionWarning
        If an eigenpair has not converged, or there are fewer than k bound states. A value that may
        be spurious is left out, with those after it, so fewer than k may be returned.

    Examples
    --------
    >>> from curvefun import Curve, Derivative
    >>> D = Derivative(Curve([1, 0, -1]), wrt="ds")
    >>> values, modes = eigs(1 - D @ D, k=5)
    >>> values.round(10).tolist()
    [1.0, 2.0, 2.0, 5.0, 5.0]
    """
    check_limit(as_integer(k, "k", minimum=1), MAX_EIGENVALUES, "k")
    if sigma is not None:
        if as_numbers(sigma, "sigma").ndim or not np.isfinite(sigma):
            raise ValueError(f"sigma must be one finite number, not {sigma!r}")
        sigma = as_numbers(sigma, "sigma").item()
    equations = of_operators(L, "L")
    weights = None if B is None else of_operators(B, "B", equations)
    right = weights and weights.rows[0].leaves(Action)[0].operator
    if not is_matrix(L) and (
        found := banded.eigs(as_operator(L, "L"), k, bc, branch, degree, sigma, right)
    ):
        return found[0], CurveFun._of(found[1], _labels(k))
    problem = Problem(equations, bc, branch, degree, weights=weights, has_level=True)
    _check(problem, sigma)
    modes: list[Form]
    if problem.needs_series:
        values, *modes = as_series.eigs(SeriesProblem(problem), k, sigma)
    else:
        values, modes = spectrum.on_panels(problem, k, sigma)
    families = tuple(CurveFun._of(each, _labels(len(values))) for each in modes)
    return values, families if is_matrix(L) else families[0]


@lru_cache(maxsize=8)
def _labels(count: int) -> Labels:
    return numbered(xr.DataArray(np.zeros(count), {"index": np.arange(count)}, ["index"]))


def _check(problem: Problem, sigma: complex | None) -> None:
    """Refuse a problem that has no eigenvalues, or no lowest ones."""
    if not problem.order:
        raise ValueError(
            "a multiplication has a continuous spectrum and no eigenfunctions: L needs a derivative"
        )
    problem.require_conditions_at_ends()
    stated, given = problem.stated, [each for own in problem.unknowns for each in own.conditions]
    if not stated.are_linear:
        raise ValueError("the conditions of an eigenvalue problem must be linear")
    if any(each.value for each in given) or not stated.are_homogeneous:
        raise ValueError(
            "the boundary conditions of an eigenvalue problem must have the value zero"
        )
    if problem.weights is not None:
        _check_weights(problem)
    if sigma is None and not _is_bounded_below(problem):
        raise ValueError(
            "L has no lowest eigenvalues, since its spectrum is not bounded below: use -L if it "
            "is like D @ D, or pass sigma= for the eigenvalues nearest to a number"
        )


def _check_weights(problem: Problem) -> None:
    actions = problem.weights.leaves(Action)  # type: ignore[union-attr]
    chains, is_zero = problem.on(problem.inputs.mesh()).system.chains, True
    for unknown, operator in actions:
        chain = chains[unknown]
        if operator.order >= max(chain.order, 1):
            raise ValueError(f"B must be of lower order than L, which is of order {chain.order}")
        is_zero &= not chain.coefficients(operator._terms)[operator.order].any()
    if is_zero:
        raise ValueError("B, or its highest derivative, is zero: there are no eigenvalues")


def _is_bounded_below(problem: Problem) -> bool:
    """Whether finer waves have eigenvalues of ever larger real part, all along the curve."""
    if problem.is_system:
        return BlockPencil(problem, problem.inputs.mesh()).is_bounded_below
    leading, excess = problem.leading, problem.order
    if problem.right is not None:
        chain, order = problem.unknowns[0].surveyed[0], order_of(problem.right)
        weight = chain.leading(chain.coefficients(problem.right), order)
        leading, excess = leading * weight.conj(), excess - order
    is_negative = (leading.real < -NEGLIGIBLE * np.abs(leading).max()).any()
    return not (excess % 2 or is_negative) and bool(leading.real.any())
