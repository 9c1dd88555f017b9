"""What an operator does: to a function, and as a matrix in the Y basis."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy import sparse

from ..._backend.space import Space
from ..._checks import EPS, MAX_DENSE_SIZE, Array, check_limit, warn_unresolved
from ..._construction.constructor import construct
from ..._functions import algebra, rule
from ..._functions.calculus import differentiate
from ..._functions.conversion import from_coefficients
from ..._functions.record import as_function, comes_with_series, projected, series_of
from ..._geometry.geometry import Geometry
from ..._sampling.form import Form, Tolerance, common_branch
from ..._series import collocation
from ..._series.collocation import Nodes
from ..._series.one_branch import resolve_series
from ..._series.series import Series
from .._problem.terms import Term, order_of
from .jets import derivative_values, localise, obstacle
from .sparse import matrix as banded_matrix

# A longer multiplier is nearly dense anyway, and quadrature finds it sooner.
_SHORT_MULTIPLIER = 48
# Two Gauss rules that agree to this share have both converged.
_AGREED = 1e-12


def coefficients(terms: tuple[Term, ...]) -> list[Series]:
    """The functions in an operator that are series."""
    return [
        f.form
        for term in terms
        for f in term.factors
        if not isinstance(f, str) and isinstance(f.form, Series)
    ]


def uses_arc_length(terms: tuple[Term, ...]) -> bool:
    return any("ds" in term.derivatives for term in terms)


def with_series(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """The same operator, with each function as its series."""
    return tuple(
        Term(scale, tuple(f if isinstance(f, str) else series_of(f) for f in factors))
        for scale, factors in terms
    )


def _are_series(terms: tuple[Term, ...]) -> bool:
    return all(
        isinstance(f, str) or isinstance(f.form, Series) for term in terms for f in term.factors
    )


def apply(terms: tuple[Term, ...], f: Form) -> Form:
    """L f. A series meets a rough operator all at once, and otherwise factor by factor."""
    is_polynomial = all(
        wrt == "dx/y" or (wrt, f.geometry.m) == ("dx", 1)
        for term in terms
        for wrt in term.derivatives
    )
    if (
        isinstance(f.form, Series)
        and _are_series(terms)
        and not is_polynomial
        and not obstacle(f.form.space, terms)
        and (series := _all_at_once(with_series(terms), f.form)) is not None
    ):
        return series
    return reduce(
        lambda a, b: algebra.apply_ufunc(np.add, [a, b]), (_step_by_step(term, f) for term in terms)
    )


def _all_at_once(terms: tuple[Term, ...], f: Series) -> Series | None:
    """The steps of y³·(d/dx)² may be far less smooth than the whole.

    Those of d/ds are not, so if it gives no short series, as through a neck, pieces take over.
    """
    space, order = f.space, order_of(terms)

    def products(x: Array, y: Array) -> Array:
        return localise(space, terms, x, y).by_part[..., None] * derivative_values(f, x, order)

    operands = [f, *coefficients(terms)]
    branch = common_branch(operands)
    at = collocation.nodes(space, 8, f.signs(branch), "dx")
    bulk = np.median(np.abs(products(at.x, at.y)).sum(axis=(0, 1))[at.log_factor > -8], axis=0)
    rows = min(sum(each.rows for each in operands), space.longest_rows)
    outcome = resolve_series(
        space,
        lambda x, y: products(x, y).sum(axis=(0, 1)),
        Tolerance(None, 16 * EPS * bulk),
        branch,
        rows,
        is_by_arc := all("dx" not in term.derivatives for term in terms),
    )
    if is_by_arc and not outcome.series.resolved.all():
        return None
    result = outcome.warn_if_unresolved("the operator's result")
    relative = sum(
        np.maximum(each.error, each.rounding) / np.where(each.size, each.size, 1)
        for each in operands
    )
    return result.with_status(
        error=result.error + relative * np.maximum(bulk, result.size) * f.rows**order,
        resolved=reduce(np.logical_and, [each.resolved for each in (result, *operands)]),
    )


def _step_by_step(term: Term, f: Form) -> Form:
    for factor in reversed(term.factors):
        if isinstance(factor, str):
            f = differentiate(f, factor)
        else:
            f = algebra.apply_ufunc(np.multiply, [factor.take(np.zeros(f.members, dtype=int)), f])
    return algebra.apply_ufunc(np.multiply, [f, np.full(f.members, term.scale)])


def multiplier(geometry: Geometry, terms: tuple[Term, ...]) -> Form:
    """The function that an operator of order zero multiplies by."""
    return apply(terms, construct(geometry, 1.0, [{}], None, Tolerance()))


def y_design(space: Space, degree: int, at: Nodes, local: Array | None = None) -> Array:
    """Like `collocation.design`, from Y coefficients."""
    connection = space.connection.matrix(degree)
    part, row = space.modes.from_p_index(np.arange(connection.shape[0]))
    rows = int(row.max()) + 1
    recurrences = [space.raising.recurrence(own, rows) for own in range(space.m)]
    values = collocation.design(space, at, recurrences, rows, local)
    return (connection.T @ values.T[part * rows + row]).T / space.normaliser


def matrix(
    space: Space, terms: tuple[Term, ...], degree: int, is_sparse: bool = False
) -> Array | sparse.csr_array:
    """⟨Y[i], L Y[j]⟩ over the modes up to `degree`."""
    if common_branch(f for term in terms for f in term.factors if isinstance(f, Form)):
        raise ValueError("a coefficient holds on one branch only, and the Y basis spans both")
    if is_sparse and (space.m <= 2 or order_of(terms)):
        return banded_matrix(
            space, _with_convergent_series(terms) if space.m <= 2 else terms, degree
        )
    size = space.modes.size(degree)
    known = (isinstance(f, str) or comes_with_series(f) for term in terms for f in term.factors)
    if not rule.has_series(space.geometry) or not all(known):
        return _by_projection(space, terms, degree)
    terms = with_series(terms)
    if order_of(terms) == 0:
        f = series_of(multiplier(space.geometry, terms))
        if f.rows <= _SHORT_MULTIPLIER or size > MAX_DENSE_SIZE:
            return banded(f, degree)
        n, _ = space.modes.labels(degree)
        return sparse.csr_array(
            _by_quadrature(space, terms, degree) * (np.abs(n - n[:, None]) <= f.degree)
        )
    check_limit(
        size, MAX_DENSE_SIZE, f"a differential operator is dense, and its size at degree {degree}"
    )
    if reason := obstacle(space, terms):
        raise ValueError(f"this operator has no matrix: {reason}")
    return _by_quadrature(space, terms, degree)


def _with_convergent_series(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """As `with_series`, but a function whose series never ends would fill the band."""
    for f in (f for term in terms for f in term.factors if not isinstance(f, str)):
        if f.resolved.all() and not series_of(f, warn=False).resolved.all():
            raise ValueError(
                "this operator is not banded in any weight: a coefficient is in pieces, and its "
                "series does not converge. Use its truncate(n), or leave out sparse=True"
            )
    return with_series(terms)


def _by_projection(space: Space, terms: tuple[Term, ...], degree: int) -> Array | sparse.csr_array:
    """For functions in pieces: apply the operator to each mode, and project the results."""
    size = space.modes.size(degree)
    check_limit(size, MAX_DENSE_SIZE, f"this matrix is dense, and its size at degree {degree}")
    modes = as_function(from_coefficients(space, np.eye(size), degree, 0.0, True, None))
    result = series_of(projected(apply(terms, modes), degree)).y
    return result if order_of(terms) else sparse.csr_array(result)


def banded(f: Series, degree: int) -> sparse.csr_array:
    """The matrix that multiplies by f."""
    return banded_matrix(f.space, (Term(1.0, (f,)),), degree)


def _by_quadrature(space: Space, terms: tuple[Term, ...], degree: int) -> Array:
    """The dense matrix ⟨Y[i], L Y[j]⟩."""
    geometry = space.geometry
    extra = sum(f.rows for f in coefficients(terms)) // 2 + order_of(terms) * geometry.d
    rows, previous = space.modes.rows(degree) + min(extra, 4 * MAX_DENSE_SIZE), None
    while True:
        at = collocation.nodes(space, rows, geometry.signs, "w", uses_arc_length(terms))
        local = localise(space, terms, at.x, at.y).by_part
        result = y_design(space, degree, at).T @ y_design(space, degree, at, local)
        # Panels are graded to suit the integrand. A Gauss rule is not, and has to be checked.
        change = np.inf if previous is None else np.abs(result - previous).max()
        if geometry.bounded or change <= _AGREED * np.abs(result).max():
            return result
        if previous is not None and rows > MAX_DENSE_SIZE:
            warn_unresolved(
                f"the matrix has not converged: its entries are in error by about {change:.1e}"
            )
            return result
        rows, previous = 2 * rows, result
