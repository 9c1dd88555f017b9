"""The basis for m = 3 to 6 against the dense oracle."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle, product

import numpy as np

from validation.dense_oracle import DenseOracle
from validation.oracle import Floats, Problem
from validation.paper.curves import library_basis
from validation.report import Row, check

# What the docs of `Basis` promise.
TOLERANCE, MOST_MODES = 1e-10, 600
# Their moments are Beta functions, so the oracle rests on no quadrature.
EXACT_CURVES = {
    "y³ = x": Problem((0, 1), 3),
    "y³ = 1 − x²": Problem((1, 0, -1), 3),
    "y⁴ = 1 − x⁴": Problem((1, 0, 0, 0, -1), 4),
    "y⁵ = 1 − x²": Problem((1, 0, -1), 5),
    "y⁶ = 1 − x⁶": Problem((1, 0, 0, 0, 0, 0, -1), 6),
}
KINDS = ("Legendre", "Jacobi", "shifted", "end zeros", "neck")


def degree_with(problem: Problem, modes: int) -> int:
    """The highest degree up to which there are at most this many modes."""
    return next(n for n in range(modes + 1) if len(problem.monomials(n + 1)) > modes)


def draw_problem(kind: str, m: int, d: int, rng: np.random.Generator) -> Problem:
    """A random curve of one of the `KINDS`. For odd m, φ may change sign."""
    exponents = (0, 0) if kind == "Legendre" else rng.uniform(-0.8, 3, 2).round(2).tolist()
    a = round(rng.uniform(-50, 50), 2) if kind == "shifted" else -1.0
    b = round(a + rng.uniform(0.1, 20), 2) if kind == "shifted" else 1.0
    rest = {"m": m, "domain": (a, b), "weight": ("Jacobi", *exponents)}
    t = rng.choice([-1, 1], d) * rng.uniform(0 if m % 2 else 1.01, 2, d)
    roots = (a + b) / 2 + (b - a) / 2 * t
    if kind == "end zeros":
        roots[:2] = (a, b)[:d]
    scale = float(1 / np.prod((a + b) / 2 - roots))
    if kind != "neck":
        return Problem.from_roots(roots.tolist(), scale, **rest)
    centre = rng.uniform(-0.8, 0.8)
    phi = np.convolve([centre**2 + 1e-6, -2 * centre, 1], np.poly(1 / roots[2:]))
    return Problem(tuple(phi.tolist()), **rest)


def demanding_points(problem: Problem) -> Floats:
    """An even grid, and points that crowd up to the ends and to the roots of φ.

    A Curve moves a zero of φ to the nearest float, which changes y beside it. So points come close
    only to zeros that are floats, and to necks.
    """
    a, b = problem.domain
    found = np.roots([float(c) for c in problem.phi[::-1]])
    roots = problem.roots or found[(found.imag != 0) | (found == 0)].real
    steps = (b - a) * np.array([-1e-3, -1e-11, 0, 1e-11, 1e-3])
    crowded = np.add.outer([a, b, *roots], steps).ravel()
    return np.unique(np.clip(np.append(np.linspace(a, b, 14), crowded), a, b))


def value_error(oracle: DenseOracle) -> float:
    """The library's largest error in a Y, against the largest Y at the same point."""
    problem, errors = oracle.problem, []
    x, basis = demanding_points(problem), library_basis(problem)
    for branch in (+1, -1)[: 2 - problem.m % 2]:
        exact = oracle.vandermonde(x, branch)
        gaps = abs(basis.vandermonde(oracle.degree, x, branch) - exact)
        errors.append(gaps.max(axis=1) / abs(exact).max(axis=1))
    return float(np.max(errors))


def _row(name: str, problem: Problem, modes: int) -> Row:
    oracle = DenseOracle(problem, degree_with(problem, modes))
    error, basis = value_error(oracle), library_basis(problem)
    measured = f"{error:.1e}  {basis.error_estimate:8.1e}  {basis.precision:4d}"
    return check(f"{name}, {oracle.size} modes", measured, error <= TOLERANCE)


def sweep(seed: int, modes: int) -> Iterator[Row]:
    """Random curves, with d below m, equal to it and above it."""
    rng = np.random.default_rng(seed)
    kinds = cycle(rng.permutation(KINDS).tolist())
    for m, excess in product(range(3, 7), (-1, 0, 2)):
        kind = next(kinds)
        problem = draw_problem(kind, m, m + excess, rng)
        yield _row(f"m = {m}, d = {problem.d}, {kind}", problem, modes)


def at_length(modes: int) -> Iterator[Row]:
    """The curves with exact moments, and a neck, far into the basis."""
    for name, problem in (EXACT_CURVES | {"y³ = x² + 1e-6": Problem((1e-6, 0, 1), 3)}).items():
        yield _row(name, problem, modes)
