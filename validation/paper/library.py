"""The paper's identities, on the library's matrices for its eight curves at high degree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from validation.oracle import Problem
from validation.paper.curves import PAPER_CURVES, library_basis, library_errors, oracle_for
from validation.paper.patterns import bandwidth
from validation.report import Row, at_most, check

_VALUES_DEGREE = 40  # values are dense, and the test's own quadrature limits their accuracy


def _norm(matrix: sparse.sparray) -> float:
    """The 1-norm, which for a symmetric matrix bounds the 2-norm."""
    return float(abs(matrix).sum(axis=0).max())


def _matrix_residuals(problem: Problem, degree: int) -> dict[str, float]:
    basis, d = library_basis(problem), problem.d
    size = basis.size(degree)
    C = basis.connection_matrix(degree).tocsr()
    # A product of d factors reaches d degrees up, so build that far and keep the intact columns.
    Jx, Jy = (J.tocsc() for J in basis.jacobi_matrices(degree + d))
    start = sparse.eye_array(Jx.shape[0], size, format="csc")
    phi = float(problem.phi[-1]) * start
    for c in problem.phi[-2::-1]:
        phi = Jx @ phi + float(c) * start
    power = Jy @ start if problem.m == 1 else Jy @ (Jy @ start)
    complete = C[: size - bandwidth(problem.m, d)]
    return {
        "columns": _norm(C.T @ C - sparse.eye_array(size)),
        "rows": _norm(complete @ complete.T - sparse.eye_array(complete.shape[0])),
        "symmetric": max(_norm(J - J.T) / _norm(J) for J in (Jx, Jy)),
        "commute": _norm((Jx @ Jy - Jy @ Jx) @ start) / (_norm(Jx) * _norm(Jy)),
        "equation": _norm(power - phi) / _norm(Jy) ** problem.m,
    }


def _value_residuals(problem: Problem, degree: int) -> dict[str, float]:
    basis = library_basis(problem)
    size = basis.size(degree)
    x, weights = legendre.leggauss(problem.d * (degree + 1) // problem.m + 2)
    # In exact arithmetic, since y from a rounded φ loses digits beside a zero.
    phi = [float(sum(Fraction(c) * Fraction(t) ** k for k, c in enumerate(problem.phi))) for t in x]
    height = np.array(phi) ** (1 / problem.m)
    Jx, Jy = basis.jacobi_matrices(degree + 1)
    gram, gaps = np.zeros((size, size)), []
    for branch in (+1, -1)[: problem.m]:
        V = basis.vandermonde(degree + 1, x, branch)
        gram += V[:, :size].T * weights @ V[:, :size]
        for factor, J in ((x, Jx), (branch * height, Jy)):
            gap = (factor[:, None] * V - V @ J)[:, :size]
            gaps.append(abs(gap).max() / (abs(V).max() * _norm(J)))
    return {"gram": abs(gram - np.eye(size)).max(), "recurrence": np.max(gaps)}


def identities(degree: int) -> Iterator[Row]:
    """Each identity, with its worst residual over the eight curves."""
    low = min(degree, _VALUES_DEGREE)
    found, widths = defaultdict(list), []
    for problem in PAPER_CURVES.values():
        found["oracle"] += library_errors(oracle_for(problem)).values()
        residuals = _matrix_residuals(problem, degree) | _value_residuals(problem, low)
        for name, value in residuals.items():
            found[name].append(value)
        rows, columns = library_basis(problem).connection_matrix(degree).nonzero()
        widths.append((problem, int((rows - columns).max()), int((columns - rows).max())))
    yield at_most("C, Jx, Jy and values equal the oracle's, degree d+6", found["oracle"], 1e-11)
    yield at_most(f"Y is orthonormal by quadrature, degree {low}", found["gram"], 1e-10)
    yield at_most(f"xY = Y·Jx and yY = Y·Jy at points, degree {low}", found["recurrence"], 1e-11)
    yield at_most("C is orthogonal: CᵀC = I", found["columns"], 1e-11)
    yield at_most("C is orthogonal: CCᵀ = I on the complete rows", found["rows"], 1e-11)
    yield check(
        "C fills the paper's band on both sides",
        ", ".join(f"{lower}/{upper}" for _, lower, upper in widths),
        all(lower == upper == bandwidth(p.m, p.d) for p, lower, upper in widths),
    )
    yield at_most("Jx and Jy are symmetric", found["symmetric"], 1e-14)
    yield at_most("JxJy = JyJx, relative to ‖Jx‖‖Jy‖", found["commute"], 1e-11)
    yield at_most("Jyᵐ = φ(Jx), relative to ‖Jy‖ᵐ", found["equation"], 1e-11)
