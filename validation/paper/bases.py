"""The paper's statements on dimensions, explicit bases and the P basis."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from gmpy2 import mpq
from numpy.polynomial import legendre, polynomial

from validation.oracle import ZERO, Floats, Oracle, Problem
from validation.paper.curves import (
    FIGURE_2,
    PAPER_CURVES,
    ell,
    library_basis,
    oracle_for,
    pad_rows,
    random_problem,
)
from validation.report import Row, at_most, check, erratum

_DEGREE = 9

_EXPLICIT = {
    "m = 1, d = 1": [Problem((1, -2), m=1)],
    "m = 1, d = 2": [Problem((1, 0.5, sign), m=1) for sign in (1, -1)],
    "m = 2, d = 1": [Problem((1, 1)), Problem((0, 1), 2, (0, np.inf), ("Laguerre", 0))],
    "m = 2, d = 2": [Problem((1, 0, -1)), Problem((2, 1, 1), 2, (-np.inf, np.inf), ("Hermite",))],
    "m = 2, d = 3": [Problem((1, 1, 0, -1)), Problem((0, 1, 0, 1), 2, (0, 2), ("Jacobi", 1, 0.5))],
    "even quartic": [
        Problem((1, 0, 0, 0, -1)),
        Problem((1, 0, -1, 0, 2), 2, (-2, 2), ("Jacobi", 0.5, 0.5)),
    ],
}


def dimensions() -> Iterator[Row]:
    """The dimension formula and the index map, against exact ranks."""
    problems = [random_problem(m, d) for m in (1, 2) for d in range(1, 8)]
    problems += [Problem((0, 0, 1)), Problem((0, 0, 0, 1), domain=(0, 1)), Problem((0, 0, 0, 0, 1))]
    ranks = {problem: _ranks(problem, _DEGREE) for problem in problems}
    degrees = range(_DEGREE + 1)

    def count(claim: str, agrees: list[bool]) -> Row:
        return check(claim, f"{sum(agrees)} of {len(agrees)} curves, n ≤ {_DEGREE}", all(agrees))

    yield count(
        "eq:cvn: dim Vₙ = min(n+1, max(d, m)), by exact rank",
        [r == [*accumulate(min(n + 1, max(p.d, p.m)) for n in degrees)] for p, r in ranks.items()],
    )
    yield count(
        "eq:ldef: ℓ(n+1, 1) is that rank, for d ≥ m",
        [r == [ell(n + 1, 1, p.d) for n in degrees] for p, r in ranks.items() if p.d >= p.m],
    )
    yield count(
        "library: Basis.size is that rank",
        [r == [library_basis(p).size(n) for n in degrees] for p, r in ranks.items()],
    )


def _ranks(problem: Problem, degree: int) -> list[int]:
    """The rank over ℚ of all xⁱyʲ with i + j ≤ n, reduced by yᵐ = φ, for each n."""
    phi = np.array([mpq(c) for c in problem.phi])
    pivots: dict[tuple[int, int], np.ndarray] = {}
    ranks = []
    for n in range(degree + 1):
        for j in range(n + 1):
            v = np.array([mpq(0)] * (n - j) + [mpq(1)])
            for _ in range(j // problem.m):
                v = np.convolve(v, phi)
            while len(v) and (key := (j % problem.m, len(v))) in pivots:
                v = v - v[-1] * pivots[key]
                while len(v) and v[-1] == 0:
                    v = v[:-1]
            if len(v):
                pivots[key] = v / v[-1]
        ranks.append(len(pivots))
    return ranks


def _printed_basis(m: int, d: int, degree: int) -> list[tuple[int, int]]:
    """prop:exOPs: the (j, k) of the P_{j,k} that make up Y of this degree, in order."""
    n, odd = divmod(degree, 2)
    if degree == 0:
        return [(0, 0)]
    if m == 1:
        return [(degree, 0)] if d == 1 else [(2 * degree - 1, 0), (2 * degree, 0)]
    if d <= 2 or degree == 1:
        return [(degree, 0), (degree, 1)]
    if d == 3 and odd:
        return [(3 * n, 1), (3 * n + 1, 0), (3 * n + 1, 1)]
    if d == 3:
        return [(3 * n - 1, 0), (3 * n - 1, 1), (3 * n, 0)]
    if degree == 2:
        return [(2, 0), (2, 1), (4, 0)]
    if odd:
        return [(4 * n - 1, 0), (4 * n - 1, 1), (4 * n + 1, 0), (4 * n + 1, 1)]
    n -= 1  # the paper writes this degree as 2n + 2
    return [(4 * n, 1), (4 * n + 2, 0), (4 * n + 2, 1), (4 * n + 4, 0)]


def explicit_bases() -> Iterator[Row]:
    """Proposition exOPs, against Gram–Schmidt of the monomials and against the library."""
    differing, rearranged, library = [], [], []
    for name, problems in _EXPLICIT.items():
        gaps = []
        for problem in problems:
            m, d = problem.m, problem.d
            C = Oracle(problem, _DEGREE, gram_schmidt=True).C
            listed = [(n, p) for n in range(_DEGREE + 1) for p in _printed_basis(m, d, n)]
            degrees = np.array([n for n, _ in listed])
            rows = [j if m == 1 else max(2 * j - 1 + k, 0) for _, (j, k) in listed]
            printed = np.eye(len(C))[:, rows]
            overlap = abs(printed.T @ C)
            # Each printed polynomial must lie in the span of the true ones of its degree.
            gaps.append(abs((overlap**2 * (degrees[:, None] == degrees)).sum(axis=1) - 1).max())
            rearranged.append(abs(overlap.max(axis=0) - 1).max())
            differing.append(abs(C - printed).max() > ZERO)
            ours = pad_rows(library_basis(problem).connection_matrix(_DEGREE).toarray(), len(C))
            library.append(abs((abs(ours) if d == 4 else ours) - printed).max())
        yield at_most(f"prop:exOPs, {name}: the listed P span each Vₙ", gaps, 1e-15)
    yield erratum(
        "on these curves the general construction gives the same bases",
        f"differs on {sum(differing)} of {len(differing)} curves",
        any(differing),
    )
    yield at_most("corrected: the same up to signs and order within a degree", rearranged, 1e-15)
    yield at_most("library: C is the printed one (even quartic: up to signs)", library, 1e-14)


def quadrature_matrices(oracle: Oracle) -> tuple[Floats, Floats, Floats]:
    """⟨P, P⟩, ⟨P, xP⟩ and ⟨P, yP⟩ by Gauss–Legendre quadrature on every branch, for w = 1."""
    problem = oracle.problem
    nodes, weights = legendre.leggauss(len(oracle.C) // problem.m + problem.d + 1)
    height = polynomial.polyval(nodes, np.array(problem.phi, dtype=float)) ** (1 / problem.m)
    total = np.zeros((3, *oracle.X.shape))
    for branch in (+1, -1)[: problem.m]:
        P = oracle.p_vandermonde(nodes, branch)
        total += [P.T * (weights * f) @ P for f in (1, nodes, branch * height)]
    return total[0], total[1], total[2]


def univariate_matrices(oracle: Oracle) -> tuple[Floats, Floats, Floats]:
    """J(w), J(φw) and R, read off the oracle's matrices for m = 2."""
    n = np.arange(len(oracle.C) // 2)
    plain, raised = np.maximum(2 * n - 1, 0), 2 * n + 2
    X, Y = oracle.X, oracle.Y
    return X[np.ix_(plain, plain)], X[np.ix_(raised, raised)], Y[np.ix_(raised, plain)]


def _polynomial_of(phi: tuple, J: Floats) -> Floats:
    return sum(float(c) * np.linalg.matrix_power(J, k) for k, c in enumerate(phi))


def raising_matrix() -> Iterator[Row]:
    """Section 2: the raising matrix R and the Jacobi matrix of φw."""
    band, factor, printed, corrected, diagonals = [], [], [], [], []
    for problem in FIGURE_2.values():
        J, J_phi, R = univariate_matrices(oracle_for(problem))
        inner = (slice(len(J) - problem.d),) * 2  # what cutting off the matrices leaves intact
        band.append(abs(R - np.triu(np.tril(R, problem.d))).max())
        factor.append(abs(np.linalg.cholesky(_polynomial_of(problem.phi, J)[inner]).T - R[inner]))
        printed.append(abs(R.T @ J @ R - J_phi)[inner].max())
        rows, columns = np.nonzero(abs((R.T @ J @ R)[inner]) > 1e-12)
        diagonals.append(int(2 * (columns - rows).max() + 1))
        corrected.append(abs(R @ J @ np.linalg.inv(R) - J_phi)[inner].max())
    yield at_most("eq:raisestruct: R has bandwidths (0, d)", band, ZERO)
    yield at_most("eq:Rchol: R = Lᵀ, where LLᵀ = ⟨P(w), P(w)⟩_φw", (f.max() for f in factor), 1e-10)
    yield erratum(
        "eq:Rchol: J(φw) = RᵀJ(w)R",
        f"off by {min(printed):.1f} to {max(printed):.1f}, with {min(diagonals)} to "
        f"{max(diagonals)} diagonals",
        min(printed) > 1e-3,
    )
    yield at_most("corrected: J(φw) = R J(w) R⁻¹", corrected, 1e-10)


def _printed_blocks(oracle: Oracle) -> tuple[Floats, Floats]:
    """𝒳 and 𝒴 for m = 2, laid out from α, β and r as the paper prints their blocks."""
    J, J_phi, r = univariate_matrices(oracle)
    d, count = oracle.problem.d, len(J)
    X, Y = np.zeros((2, 2 * count, 2 * count))

    def put(M: Floats, i: int, j: int, entries: list) -> None:
        rows, columns = (slice(max(2 * b - 1, 0), 2 * b + 1) for b in (i, j))
        M[rows, columns] = entries
        M[columns, rows] = np.transpose(entries)

    put(X, 0, 0, [[J[0, 0]]])
    put(X, 1, 0, [[J[1, 0]], [0]])
    put(Y, 1, 0, [[0], [r[0, 0]]])
    for n in range(1, count - d):
        put(X, n, n, [[J[n, n], 0], [0, J_phi[n - 1, n - 1]]])
        put(X, n + 1, n, [[J[n + 1, n], 0], [0, J_phi[n, n - 1]]])
        put(Y, n, n, [[0, r[n - 1, n]], [r[n - 1, n], 0]])
        put(Y, n + 1, n, [[0, r[n - 1, n + 1]], [r[n, n], 0]])
        for k in range(2, d):
            put(Y, n + k, n, [[0, r[n - 1, n + k]], [0, 0]])
    return X, Y


def p_basis() -> Iterator[Row]:
    """The P basis and its multiplication matrices, against quadrature on the curve."""
    gram, gaps = [], {1: [], 2: []}
    for problem in PAPER_CURVES.values():
        oracle = oracle_for(problem)
        identity, X, Y = quadrature_matrices(oracle)
        gram.append(abs(identity - np.eye(len(identity))).max())
        if problem.m == 1:
            printed = oracle.X, _polynomial_of(problem.phi, oracle.X)
        else:
            printed = _printed_blocks(oracle)
        inner = (slice(len(X) - problem.m * (problem.d + 1)),) * 2
        for claimed, measured in zip(printed, (X, Y), strict=True):
            gaps[problem.m].append(abs(claimed[inner] - measured[inner]).max())
    yield at_most("prop:Pmorthog: the P basis is orthonormal", gram, 1e-11)
    yield at_most("eq:xym1ops: 𝒳 = J(w) and 𝒴 = φ(J(w)) for m = 1", gaps[1], 1e-11)
    yield at_most("eq:Y2dcop: the blocks of 𝒳 and 𝒴 for m = 2", gaps[2], 1e-11)
