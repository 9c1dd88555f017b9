"""The curves that the checks run on, and the bridge from a `Problem` to the library."""

from __future__ import annotations

from functools import cache

import numpy as np

import curvefun
from validation.oracle import Floats, Oracle, Problem

ROOTS_7 = (-1.15, -1.05, -1.0, 1.0, 1.1, 1.2, 1.3)

FIGURE_1 = {
    "x³ − x² + x + 1": Problem((1, 1, -1, 1), m=1),
    "x⁴ + x³ − x² + x + 1": Problem((1, 1, -1, 1, 1), m=1),
    "(x⁶ + x⁵ − x⁴ + x³ − x² + x + 1)/10": Problem((0.1, 0.1, -0.1, 0.1, -0.1, 0.1, 0.1), m=1),
    "x⁶ − x⁴ − x² + 1": Problem((1, 0, -1, 0, -1, 0, 1), m=1),
}
FIGURE_2 = {
    "(2 + x)(1 − x²)(5/4 − x)": Problem.from_roots((-2.0, -1.0, 1.0, 1.25)),
    "φ₇": Problem.from_roots(ROOTS_7),
    "(1.25 + x)φ₇": Problem.from_roots((-1.25, *ROOTS_7)),
    "(1 − x²)(1.05² − x²)(1.1² − x²)(1.15² − x²)": Problem.from_roots(
        sign * root for root in (1.0, 1.05, 1.1, 1.15) for sign in (-1, 1)
    ),
}
PAPER_CURVES = FIGURE_1 | FIGURE_2


def random_problem(m: int, d: int, seed: int = 0) -> Problem:
    """A curve over [−1, 1] with no symmetry, so that nothing in C vanishes by accident."""
    phi = np.random.default_rng([seed, m, d]).uniform(-1, 1, d + 1)
    if m == 2:
        phi[0] = abs(phi).sum()
    return Problem(tuple(phi.tolist()), m)


@cache
def oracle_for(problem: Problem) -> Oracle:
    """An oracle that passes degree d by enough to meet every case of the paper's formulas."""
    return Oracle(problem, problem.d + 6)


def oracles(m: int) -> list[Oracle]:
    """Oracles for the four curves of the paper's figure and for six random curves."""
    figure = FIGURE_1 if m == 1 else FIGURE_2
    problems = [*figure.values(), *(random_problem(m, d) for d in range(m + 2, m + 8))]
    return [oracle_for(problem) for problem in problems]


def ell(n: int, k: int, d: int) -> int:
    """The paper's ℓ(n, k), eq:ldef: the column of Y_{n,k}."""
    return (n * (n + 1) // 2 if n <= d - 1 else d * n - d * (d - 1) // 2) + k - 1


def block(n: int, d: int) -> slice:
    """The columns of degree n."""
    return slice(ell(n, 1, d), ell(n + 1, 1, d))


def library_basis(problem: Problem) -> curvefun.Basis:
    """The library's basis for the same curve and weight."""
    kind, *parameters = problem.weight
    rest = {
        "m": problem.m,
        "domain": problem.domain,
        "weight": getattr(curvefun, kind)(*parameters),
    }
    if problem.roots is None:
        return curvefun.Basis(curvefun.Curve([float(c) for c in problem.phi], **rest))
    scale = float(problem.phi[-1])
    return curvefun.Basis(curvefun.Curve.from_roots(problem.roots, scale=scale, **rest))


def pad_rows(matrix: Floats, height: int) -> Floats:
    """`matrix` with zero rows added, if it has fewer than `height`."""
    return np.pad(matrix, ((0, max(height - len(matrix), 0)), (0, 0)))


def sample_points(problem: Problem) -> Floats:
    """Points across the domain, its finite ends included."""
    a, b = problem.domain
    if np.isfinite(a) and np.isfinite(b):
        return np.array([a, *(a + (b - a) * np.array([0.03, 0.31, 0.55, 0.9])), b])
    distances = np.array([0, 0.3, 1.7, 6, 20])
    if np.isfinite(a):
        return a + distances
    return b - distances if np.isfinite(b) else np.array([-4.1, -1.3, 0, 0.4, 2.6])


def library_errors(oracle: Oracle) -> dict[str, float]:
    """How far the library is from the oracle.

    The error in C is absolute, since its columns are unit vectors. Jx and Jy are measured
    against their largest entry, and values against the largest one at the same point.
    """
    problem, degree = oracle.problem, oracle.degree
    basis = library_basis(problem)
    C = basis.connection_matrix(degree).toarray()
    errors = {"C": abs(pad_rows(C, len(oracle.C)) - pad_rows(oracle.C, len(C))).max()}
    for name, ours, exact in zip(
        ("Jx", "Jy"), basis.jacobi_matrices(degree), (oracle.Jx, oracle.Jy), strict=True
    ):
        errors[name] = abs(ours.toarray() - exact).max() / (abs(exact).max() or 1)
    x, gaps = sample_points(problem), []
    for branch in (+1, -1)[: problem.m]:
        exact = oracle.vandermonde(x, branch)
        gap = abs(basis.vandermonde(degree, x, branch) - exact)
        gaps.append(gap / abs(exact).max(axis=1, keepdims=True))
    errors["vandermonde"] = np.max(gaps)
    return {name: float(error) for name, error in errors.items()}
