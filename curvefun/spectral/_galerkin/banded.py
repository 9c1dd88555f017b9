"""`solve`, `eigs` and `evolve` by Galerkin's method, where the operator is banded.

Each gives None unless it applies and its answer is good. The general methods then take over, and
it is they that refuse a problem or warn of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._backend.chopping import norm
from ..._backend.space import space_of
from ..._checks import Array
from ..._construction.callables import sampler
from ..._sampling.form import Form, Tolerance
from ..._series.grids import FIRST_GRID
from ..._series.projection import project
from ..._series.series import Series
from ...fun import CurveFun
from .._eigen import eigenmodes
from .._eigen.eigenmodes import SLACK, SPARE, Eigenvalues
from .._operators import Operator
from .._problem.statement import EXCELLENT
from .._problem.unknown import NEGLIGIBLE
from .oval import MANY_ROUNDINGS, OvalProblem, Section, accepted
from .refinement import ratio, refine

# Past this norm of L⁻¹, in units of L's slowest rate, rounding leaves too few digits.
_NEARLY_SINGULAR = 1e4


def _posed(
    L: Any, bc: Any, branch: Any, degree: Any, right: Any = None, data: Any = None
) -> OvalProblem | None:
    """The problem, if it is one equation round a whole closed curve, and suits this method."""
    if not (isinstance(L, Operator) and isinstance(right, Operator | None)):
        return None
    if branch is not None or not (bc is None or (isinstance(bc, list | tuple) and not bc)):
        return None
    geometry = L.curve._geometry
    if degree is not None:
        space_of(geometry).checked_function_degree(degree)
    problem = OvalProblem.of(geometry, L._terms, None if right is None else right._terms)
    if problem is None or data is None:
        return problem
    form: Form
    if isinstance(data, CurveFun):
        L._require_curve(data.curve)
        form = data._form
    elif callable(data):
        form = project(problem.space, sampler(data, [{}]), Tolerance(), largest=FIRST_GRID).series
    else:
        form = CurveFun(data, L.curve)._form
    return OvalProblem.of(geometry, L._terms, data=form)


def _slowest_rate(problem: OvalProblem) -> float:
    """What the highest derivative of L does to the longest wave."""
    return float(np.abs(problem.symbol.leading).min())


class _Solution(NamedTuple):
    """`inverse_norm` is a lower bound on that of L⁻¹, and `terms` is the size of |L|·|u|."""

    coefficients: Array
    inverse_norm: float
    terms: Array


def solve(L: Any, rhs: Any, bc: Any, branch: Any, degree: Any) -> Series | None:
    """u with L u = rhs."""
    problem = None if rhs is None else _posed(L, bc, branch, degree, data=rhs)
    if problem is None or (ladder := problem.ladder(problem.symbol.wavenumber(0))) is None:
        return None

    def error_of(coarse: _Solution, fine: _Solution, at: Section) -> Array:
        values = at.values(fine.coefficients)
        return ratio(at.size_of(at.values(coarse.coefficients) - values), at.size_of(values))

    try:
        section, solution, errors = refine(ladder, _solution, error_of)
    except linalg.LinAlgError:
        return None
    u, inverse_norm, terms = solution
    rate = max(_slowest_rate(problem), np.abs(problem.symbol.terms[0]).min())
    if not (inverse_norm * rate < _NEARLY_SINGULAR and np.isfinite(u).all()):
        return None
    # Every size shares the errors of the coefficients and the data.
    carried = problem.input_error * inverse_norm * ratio(terms, norm(u, 0))
    sizes = section.size_of(section.values(u))
    return accepted(section.series(u), 4 * errors + 2 * carried, sizes, degree)


def _solution(section: Section) -> _Solution:
    """The section's equations, by banded elimination."""
    (band, width), data = section.band(), section.data

    def inverse(right: Array) -> Array:
        return linalg.solve_banded((width, width), band, right, check_finite=False)

    # Two steps of inverse iteration show an eigenvalue near zero, even one that the data miss.
    start = np.random.default_rng(0).standard_normal((section.count, 1))
    u, first = np.split(inverse(np.hstack([data, start])), [-1], axis=1)
    inverse_norm = float(norm(inverse(first / norm(first, 0)), 0)[0])
    return _Solution(u, inverse_norm, norm(np.abs(band).sum(axis=0)[:, None] * u, 0))


class _Modes(NamedTuple):
    found: Eigenvalues
    coefficients: Array


def eigs(
    L: Any, k: int, bc: Any, branch: Any, degree: Any, sigma: complex | None, right: Any
) -> tuple[Array, Series] | None:
    """k eigenvalues of L u = λB u, in order, and their eigenfunctions."""
    problem = _posed(L, bc, branch, degree, right)
    if problem is None:
        return None
    symbol, order = problem.symbol, len(problem.symbol.terms) - 1
    if sigma is None and (order % 2 or not (symbol.leading.real > 0).all()):
        return None
    # By Weyl's law the k-th mode has k/2 waves round the curve, and most where it moves slowly.
    slowness = np.abs(symbol.leading) ** (-1 / order)
    waves = (k + SPARE) / 2 * slowness.max() / slowness.mean()
    level = (symbol.terms[0] / symbol.weight).real.min() if sigma is None else sigma
    if (ladder := problem.ladder(waves + symbol.wavenumber(level))) is None:
        return None

    section, (found, vectors), errors = _converged_modes(ladder, k, sigma)
    if not errors.max() <= eigenmodes.FOUND:
        return None

    at_nodes = section.values(vectors)
    values, mixing = _normalised(section, _Modes(found, vectors), k, at_nodes)
    modes = eigenmodes.real_if_possible(values, vectors[:, :k] @ mixing)
    ranks = eigenmodes.ascending(values, found.scales.max())
    # An error in a coefficient moves a mode by its share of the gap to the next level.
    potential = np.abs(symbol.terms[0] / symbol.weight).max()
    carried = problem.input_error * (k + potential / found.scales[:k])
    relative, sizes = 2 * SLACK * errors[1] + errors[0] + carried, at_nodes[:, :k] @ mixing
    series = section.series(modes[:, ranks])
    f = accepted(series, relative[ranks], section.size_of(sizes)[ranks], degree)
    return None if f is None else (values[ranks], f)


def _normalised(section: Section, modes: _Modes, k: int, at_nodes: Array) -> tuple[Array, Array]:
    """As `eigenmodes.normalised`. The vectors of a Hermitian section are orthonormal already."""
    problem, (found, vectors) = section.problem, modes
    if section.symmetry[1]:
        sizes = np.abs(at_nodes[:, :k])
        large = at_nodes[np.argmax(sizes > sizes.max(axis=0) / 2, axis=0), np.arange(k)]
        return found.values[:k], np.diag(np.abs(large) / large / np.sqrt(section.mass))

    def gram(measure: str, with_b: bool) -> Array:
        images = vectors
        if with_b and problem.right:
            images = section.matrices[1][: section.count, : section.count] @ vectors
        return section.gram(vectors, images, measure)

    return eigenmodes.normalised(problem, found, k, gram, at_nodes)  # type: ignore[arg-type]


def _converged_modes(
    ladder: Iterator[Section], k: int, sigma: complex | None
) -> tuple[Section, _Modes, Array]:
    """Eigenpairs, with their errors as `eigenmodes.compare` gives them."""

    def is_in_reach(found: Eigenvalues, at: Section) -> bool:
        """Whether every wave at these levels fits: no test sees a well that the size misses."""
        return at.problem.symbol.wavenumber(*found.values[:k]) <= at.size

    def error_of(coarse: _Modes, fine: _Modes, at: Section) -> Array:
        before, after = at.values(coarse.coefficients[:, :k]), at.values(fine.coefficients)
        errors = eigenmodes.compare(coarse.found, fine.found, sigma, before, after, at.size_of)
        return errors if is_in_reach(coarse.found, at) else errors + np.inf

    first = next(ladder)
    modes = _modes(first, k, sigma)
    residuals = modes.found.residuals[:k]
    if first.symmetry[1] and residuals.max() <= EXCELLENT and is_in_reach(modes.found, first):
        # No larger size is needed: a Hermitian matrix has an eigenvalue within the residual, and
        # its vector is within that over the gap to the next, which is about a k-th of the level.
        return first, modes, np.array([residuals, residuals * k / SLACK])
    return refine(
        chain([first], ladder), lambda at: modes if at is first else _modes(at, k, sigma), error_of
    )


def _modes(section: Section, k: int, sigma: complex | None) -> _Modes:
    """The wanted eigenpairs of a section, with their residuals in the whole infinite matrix."""
    left, *right = (matrix[:, : section.count] for matrix in section.matrices)
    values, vectors = _eigenpairs(section)
    chosen = np.argsort(eigenmodes.rank(values, sigma), kind="stable")[: k + SPARE]
    values, vectors = values[chosen], vectors[:, chosen]
    residuals = left @ vectors
    images = right[0] @ vectors if right else vectors
    residuals = residuals.astype(np.result_type(residuals, values, images), copy=False)
    residuals[: len(images)] -= images * values
    scales = np.maximum(np.abs(values), np.abs(values - values[0])) + _slowest_rate(section.problem)
    misses = np.linalg.norm(residuals / scales, axis=0) / np.linalg.norm(images, axis=0)
    return _Modes(Eigenvalues(values, misses, scales), vectors)


def _eigenpairs(section: Section) -> tuple[Array, Array]:
    """All the eigenpairs of a section, one class of symmetry at a time."""
    (classes, is_hermitian), matrices = section.symmetry, section.matrices
    solvers = np.linalg if len(matrices) == 1 else linalg
    solver = solvers.eigh if is_hermitian else solvers.eig
    # LAPACK keeps the small eigenvalues of a graded matrix if its large entries come first.
    groups = [np.flatnonzero(classes[: section.count] == each)[::-1] for each in range(4)]
    groups = [own for own in groups if len(own)]
    pairs = [solver(*(matrix.take(own, 0).take(own, 1) for matrix in matrices)) for own in groups]
    dtype = np.result_type(*(block for _, block in pairs))
    vectors, start = np.zeros((section.count, section.count), dtype=dtype), 0
    for own, (_, block) in zip(groups, pairs, strict=True):
        vectors[own, start : start + len(own)] = block
        start += len(own)
    return np.concatenate([values for values, _ in pairs]), vectors


def evolve(
    L: Any, u0: Any, which: Array, when: Array, bc: Any, branch: Any, degree: Any
) -> Series | None:
    """Each start `which[i]` at the time `when[i]`, under ∂u/∂t = L u."""
    problem = None if u0 is None else _posed(L, bc, branch, degree, data=u0)
    if problem is None or problem.data is None:
        return None
    symbol, start_sizes = problem.symbol, problem.data.size[which]
    growth = np.abs(symbol.leading.real) if len(symbol.terms) % 2 == 0 else symbol.leading.real
    ladder = problem.ladder(symbol.wavenumber(symbol.terms[0].real.max()))
    if ladder is None or (growth > NEGLIGIBLE * np.abs(symbol.leading)).any():
        return None

    def error_of(coarse: _States, fine: _States, at: Section) -> Array:
        values = at.values(fine.coefficients)
        change = at.size_of(at.values(coarse.coefficients) - values)
        return ratio(change, np.maximum(at.size_of(values), start_sizes))

    section, states, errors = refine(ladder, lambda at: _states(at, which, when), error_of)
    u, carried = states
    if not np.isfinite(errors).all():
        return None
    sizes = np.maximum(section.size_of(section.values(u)), start_sizes)
    return accepted(section.series(u), 4 * errors + carried, sizes, degree)


class _States(NamedTuple):
    """`carried` is the relative error that every size shares, from the errors of the inputs."""

    coefficients: Array
    carried: Array


def _states(section: Section, which: Array, when: Array) -> _States:
    """e^(tL)·u0, by the eigenvectors of the section."""
    problem, matrix, start = section.problem, section.matrices[0], section.data
    (rates, vectors), is_hermitian = _eigenpairs(section), section.symmetry[1]
    amounts = (vectors.conj().T @ start if is_hermitian else np.linalg.solve(vectors, start))[
        :, which
    ]
    # What is conserved must not drift by rounding, however long the time.
    slowest = _slowest_rate(problem)
    rates = rates - rates.real * (np.abs(rates.real) < MANY_ROUNDINGS * (np.abs(rates) + slowest))
    exponents = rates[:, None] * when
    evolved = amounts * np.exp(exponents)
    u = vectors @ evolved
    u = u if np.iscomplexobj(matrix) or np.iscomplexobj(start) else u.real
    # An error in a rate gathers with time, and one in the start grows as the fastest mode does.
    drift = (
        np.abs(evolved * exponents) + np.abs(evolved) * when * np.abs(problem.symbol.terms[0]).max()
    )
    shared = drift.sum(axis=0) + np.abs(amounts).sum(axis=0) * np.exp(exponents.real.max(axis=0))
    scale = np.maximum(norm(u, 0), norm(start, 0)[which])
    return _States(u, 2 * problem.input_error * ratio(shared, scale))
