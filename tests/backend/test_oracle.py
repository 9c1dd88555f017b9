"""The oracle against stored reference values, and the library against both.

`data/reference-values.json` holds ``vandermonde(degree, x)`` for eight curves. The values were
computed from the definition of the basis, by Cholesky factorisation of the Gram matrix of the
graded monomials, with exact moments, in 8000-bit arithmetic. Neither the oracle nor the library
produced them.
"""

import json
import subprocess
import sys
from functools import cache
from math import comb
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy import inf

from validation.dense_oracle import DenseOracle, exact_moments, summed_moments
from validation.oracle import AGREEMENT, Oracle, Problem
from validation.paper.curves import library_basis, library_errors, random_problem, sample_points

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference-values.json").read_text())

SHIFTED = (283.7, 335.01)
LINE = (-inf, inf)
HERMITE = ("Hermite",)

CASES = {
    "line": (Problem((1, -2), 1, (0, 5), ("Jacobi", 2, 0)), 30),
    "parabola, downwards": (Problem((1, 1, -3), 1, LINE, HERMITE), 20),
    "parabola, sideways": (Problem((2, -1), 2, (-inf, 2), ("Laguerre", 0.5)), 20),
    "circle": (Problem((1, 0, -1), weight=("Jacobi", -0.5, -0.5)), 30),
    "hyperbola": (Problem((1, 0, 1), 2, LINE, HERMITE), 20),
    "elliptic": (Problem((0, -1, 0, 1), 2, (1, inf), ("Laguerre", 0)), 15),
    "graph, Jacobi": (Problem((0.3, -1, 0.2, 0.9, -0.7), 1, (0, 3), ("Jacobi", -0.7, 2.5)), 20),
    "graph, Laguerre": (Problem((1, -1, 0.5, 0.1, -0.2), 1, (2, inf), ("Laguerre", 1.5)), 15),
    "graph, left half-line": (Problem((1, 2, 0.5, 1), 1, (-inf, -1), ("Laguerre", -0.5)), 20),
    "graph, Hermite": (Problem((0, 1, -1, 0.3, 0.2, -0.1), 1, LINE, HERMITE), 15),
    "Jacobi": (Problem((3, 1, -1, 0.5, 0, -0.7), weight=("Jacobi", 3, -0.9)), 20),
    "Jacobi, α + β = −1": (Problem((3, 1, -1, 0.5, 1), weight=("Jacobi", -0.25, -0.75)), 20),
    "Laguerre": (Problem((1, 0, 1, -0.5, 0, 0.25), 2, (-1, inf), ("Laguerre", 2)), 15),
    "left half-line": (Problem((0, -1, 1, 0, 0, -1), 2, (-inf, 0), ("Laguerre", 0)), 15),
    "Hermite": (Problem((2, 1, 0, -1, 0, 0.5, 1), 2, LINE, HERMITE), 15),
    "shifted graph": (Problem((3, -0.2, 1e-3, 2e-6, -1e-8), 1, SHIFTED), 20),
    "shifted, by coefficients": (Problem((3, 0.2, -1e-3, 2e-6, 0, 1e-11), 2, SHIFTED), 20),
    "shifted, closed": (Problem.from_roots((250, *SHIFTED, 340, 400.5), -1e-6, domain=SHIFTED), 20),
    "tiny lead, graph": (Problem((0, 1, 0.5, 0.1, 1e-3, 1e-6), m=1), 30),
    "tiny lead": (Problem((2, 1, 0.5, -0.3, 0.2, 1e-14)), 20),
    "cusp": (Problem((0, 0, 0, 1), domain=(0, 1)), 20),
    "higher cusp": (Problem((0, 0, 0, 0, 0, 1), domain=(0, 2)), 20),
    "teardrop": (Problem((0, 0, 0, 1, -1), domain=(0, 1)), 20),
    "crossing lines": (Problem((0, 0, 1)), 20),
    "figure of eight": (Problem((0, 0, 1, 0, -1)), 20),
    "crossing off centre": (Problem.from_roots((-1, 0.3, 0.3, 1, 2)), 20),
    "even quartic, negative": (Problem((1, 0, 0, 0, -1)), 20),
    "even quartic, positive": (Problem((1, 0, -1, 0, 2), 2, LINE, HERMITE), 20),
    "even quartic, uneven weight": (Problem((1, 0, 0, 0, -1), weight=("Jacobi", 1, 0)), 20),
    "even quartic, uneven domain": (Problem((1, 0, 0, 0, 1), domain=(-1, 2)), 20),
    "d = 16, graph": (random_problem(1, 16), 17),
    "d = 16": (random_problem(2, 16), 19),
}


def reference_problem(case):
    domain = tuple(map(float, case["domain"]))
    return Problem(tuple(case["phi"]), case["m"], domain, tuple(case["weight"]))


@pytest.mark.parametrize("name", REFERENCE)
def test_oracle_matches_the_reference_values(name):
    case = REFERENCE[name]
    values = Oracle(reference_problem(case), case["degree"]).vandermonde(case["x"])
    np.testing.assert_allclose(values, case["values"], rtol=3e-16, atol=1e-30)


@pytest.mark.parametrize("name", REFERENCE)
def test_library_matches_the_reference_values(name):
    case = REFERENCE[name]
    values = library_basis(reference_problem(case)).vandermonde(case["degree"], np.array(case["x"]))
    np.testing.assert_allclose(values, case["values"], rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_library_matches_the_oracle(name):
    errors = library_errors(Oracle(*CASES[name]))
    assert all(error <= 1e-10 for error in errors.values()), errors


def test_library_matches_the_oracle_when_the_lead_is_below_rounding():
    for lead in (1e-14, 1e-20, 1e-30):
        errors = library_errors(Oracle(Problem((0, 1, 0.5, 0.2, lead), m=1), 10))
        assert all(error <= 1e-10 for error in errors.values()), (lead, errors)


@pytest.mark.parametrize(
    "phi",
    [
        (0.25, -1, 0.25, 0.75, 0.75, 4.640224524631866e-28),
        (0, -0.75, -0.25, 0.25, -0.5, 4.525202280521165e-33),
    ],
)
def test_twins_do_not_agree_on_a_column_that_is_only_rounding(phi):
    errors = library_errors(Oracle(Problem(phi, m=1), 10))
    assert all(error <= 1e-10 for error in errors.values()), errors


def test_oracle_refuses_a_negative_phi():
    with pytest.raises(ValueError, match="negative"):
        Oracle(Problem((0.5, 1, 0, 0, 0.1)), 6)


def test_oracle_matches_the_definition_taken_literally():
    # No reference case has a left half-line or a lower branch, and none holds Jx or Jy.
    problem, degree = Problem((3, -1, 0.5, 0, 0.25, -1), 2, (-inf, 1), ("Laguerre", 0.5)), 6
    monomials, oracle = problem.monomials(degree), Oracle(problem, degree)
    x = sample_points(problem)

    @cache
    def integral(i, j):
        """Of xⁱyʲ over both branches, as a sum of ∫ sᵏ √s e⁻ˢ ds with x = 1 − s."""
        if j % 2:
            return 0
        if j:
            return sum(c * integral(i + k, j - 2) for k, c in enumerate(problem.phi))
        return moments[i]

    def gram(a, b):
        return mpmath.matrix(
            [[integral(i + k + a, j + n + b) for i, j in monomials] for k, n in monomials]
        )

    with mpmath.workprec(400):
        moments = [
            2 * sum((-1) ** k * comb(i, k) * mpmath.gamma(k + 1.5) for k in range(i + 1))
            for i in range(problem.d * (degree + 2))
        ]
        inverse = mpmath.inverse(mpmath.cholesky(gram(0, 0)))
        points = [
            (t, -mpmath.sqrt(sum(c * t**k for k, c in enumerate(problem.phi))))
            for t in map(mpmath.mpf, x)
        ]
        values = mpmath.matrix([[t**i * y**j for i, j in monomials] for t, y in points])
        expected = [values * inverse.T, *(inverse * gram(*e) * inverse.T for e in ((1, 0), (0, 1)))]
    computed = oracle.vandermonde(x, branch=-1), oracle.Jx, oracle.Jy
    for ours, theirs in zip(computed, expected, strict=True):
        theirs = np.array(theirs.tolist(), dtype=float)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-14 * abs(theirs).max())


def test_oracle_raises_a_precision_that_is_too_low():
    problem = random_problem(1, 6)
    starved, usual = Oracle(problem, 10, bits=16), Oracle(problem, 10)
    assert starved.bits > 160
    assert starved.error <= AGREEMENT
    np.testing.assert_allclose(starved.C, usual.C, rtol=3e-16, atol=1e-45)


@pytest.mark.parametrize(
    ("problem", "i", "j", "integrand"),
    [
        (Problem((0, 1), 3), 1, 1, lambda x: abs(x) ** (4 / 3)),
        (Problem((1, 0, 0, 0, -1), 4), 2, 3, lambda x: x**2 * (1 - x**4) ** 0.75),
        (
            Problem((0, 3, -3), 5, (0, 1), ("Jacobi", 1.5, 0.5)),
            1,
            2,
            lambda x: x * (3 * x * (1 - x)) ** 0.4 * (2 - 2 * x) ** 1.5 * (2 * x) ** 0.5,
        ),
    ],
)
def test_both_kinds_of_moment_agree_with_mpmath(problem, i, j, integrand):
    expected = float(mpmath.quad(integrand, sorted({*problem.domain, 0})))
    for moments in (exact_moments(problem), summed_moments(problem, 5)):
        assert float(moments(i, j)) == pytest.approx(expected, rel=1e-12)


def test_the_dense_oracle_agrees_with_the_banded_one():
    problem, x = random_problem(2, 5), np.linspace(-1, 1, 7)
    dense, banded = DenseOracle(problem, 6), Oracle(problem, 6)
    np.testing.assert_allclose(dense.vandermonde(x, -1), banded.vandermonde(x, -1), atol=1e-12)
    np.testing.assert_allclose(dense.Jy, banded.Jy, atol=1e-13)


def test_the_dense_oracle_has_the_first_modes_of_the_cube_root():
    # ⟨y, x⟩ = 6/7 and ⟨y, y⟩ = 6/5, so y − 9x/7 has the squared norm 24/245.
    x = np.linspace(-1, 1, 7)
    expected = [0.5**0.5 + 0 * x, 1.5**0.5 * x, (245 / 24) ** 0.5 * (np.cbrt(x) - 9 * x / 7)]
    values = DenseOracle(Problem((0, 1), 3), 1).vandermonde(x)
    np.testing.assert_allclose(values.T, expected, atol=1e-14)


def test_oracle_does_not_import_the_library():
    code = "import sys, validation.dense_oracle; sys.exit('curvefun' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)
