"""The Y basis for m = 3 to 6, against the dense oracle and against its own identities."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import beta

from curvefun import Basis, Curve, Jacobi
from curvefun._backend.space import space_of
from curvefun._series.higher_roots import basis as stages
from validation.dense_oracle import DenseOracle
from validation.oracle import Problem
from validation.paper.curves import library_basis
from validation.report import Verdict
from validation.stability.higher_roots import EXACT_CURVES, at_length, degree_with, value_error

# Each with the modes that are checked. `python -m validation.stability --modes 600` goes on.
PROBLEMS = {
    "y³ = x": (EXACT_CURVES["y³ = x"], 105),
    "y³ = 1 − x²": (EXACT_CURVES["y³ = 1 − x²"], 72),
    "y⁴ = 1 − x⁴": (EXACT_CURVES["y⁴ = 1 − x⁴"], 102),
    "y⁵ = 2x, weighted": (Problem((0, 2), 5, (0, 1), ("Jacobi", 1.5, -0.5)), 30),
    "y⁶ = 1 − x², weighted": (Problem((1, 0, -1), 6, weight=("Jacobi", -0.5, -0.5)), 27),
    "d > m, off the origin": (
        Problem.from_roots([2.5, 3.25, 6, 0], -0.5, m=3, domain=(2, 4), weight=("Jacobi", 0.3, 2)),
        20,
    ),
    "y⁴ = x², a double zero": (Problem((0, 0, 1), 4), 30),
    "d = m, φ changes sign": (Problem.from_roots([-0.5, 0.25, 2], 1, m=3), 21),
}
each_problem = pytest.mark.parametrize("name", PROBLEMS)


@cache
def oracle_of(name):
    problem, modes = PROBLEMS[name]
    return DenseOracle(problem, degree_with(problem, modes))


@each_problem
def test_values_match_the_oracle(name):
    oracle = oracle_of(name)
    basis = library_basis(oracle.problem)
    assert basis.size(oracle.degree) == oracle.size
    assert value_error(oracle) <= basis.error_estimate < 1e-10
    assert basis.precision > 64


def test_the_stability_study_sees_a_slightly_wrong_basis(monkeypatch):
    assert next(at_length(12)).verdict is Verdict.OK
    original = Basis.vandermonde
    monkeypatch.setattr(Basis, "vandermonde", lambda *given: original(*given) * (1 + 1e-9))
    assert next(at_length(12)).verdict is Verdict.FAIL


@each_problem
def test_matrices_match_the_oracle(name):
    oracle = DenseOracle(PROBLEMS[name][0], 5)
    basis = library_basis(oracle.problem)
    for ours, exact in zip(basis.jacobi_matrices(5), (oracle.Jx, oracle.Jy), strict=True):
        assert_allclose(ours.toarray(), exact, atol=1e-12 * abs(exact).max())
    C = basis.connection_matrix(5).toarray()
    assert C.shape == oracle.C.shape
    assert (abs(C - oracle.C) <= 1e-10 * np.maximum.accumulate(abs(oracle.C).max(axis=0))).all()


@each_problem
def test_jacobi_matrices_commute_and_lie_on_the_curve(name):
    oracle = oracle_of(name)
    basis = library_basis(oracle.problem)
    curve, power = basis.curve, np.linalg.matrix_power
    Jx, Jy = (J.toarray() for J in basis.jacobi_matrices(oracle.degree))
    x_norm, y_norm = np.linalg.norm(Jx, 2), np.linalg.norm(Jy, 2)
    assert (
        abs(Jx @ Jy - Jy @ Jx)[:, : basis.size(oracle.degree - 1)].max() < 1e-11 * x_norm * y_norm
    )
    phi = sum(c * power(Jx, k) for k, c in enumerate(curve.phi.convert().coef))
    intact = basis.size(oracle.degree + 1 - max(curve.m, curve.d))
    assert abs(power(Jy, curve.m) - phi)[:, :intact].max() < 1e-11 * y_norm**curve.m


@each_problem
def test_quadrature_makes_the_modes_orthonormal(name):
    basis = library_basis(PROBLEMS[name][0])
    x, y, weights = basis.quadrature(6)
    branches = 2 - basis.curve.m % 2
    assert (np.diff(x.reshape(branches, -1)) > 0).all() and (weights > 0).all()
    values = basis.vandermonde(5, x, np.sign(y) if branches == 2 else 1)
    assert_allclose(values.T @ (weights[:, None] * values), np.eye(basis.size(5)), atol=1e-11)


def test_quadrature_is_exact_in_x_and_y():
    x, y, weights = Basis(Curve([1, 0, -1], m=6, weight=Jacobi(-0.5, -0.5))).quadrature(7)
    for i, j in [(0, 0), (12, 0), (2, 4), (0, 10), (6, 2)]:
        exact = 2 * beta((i + 1) / 2, j / 6 + 0.5)
        assert weights @ (x**i * y**j) == pytest.approx(exact, rel=1e-13)


def test_the_order_of_requests_and_an_interrupt_change_nothing(monkeypatch):
    curve, x = Curve([2, 1], m=4), np.linspace(-1, 1, 5)
    at_once = Basis(curve).vandermonde(12, x)
    monkeypatch.setattr(stages, "_STAGES_OF", type(stages._STAGES_OF)())
    basis = pickle.loads(pickle.dumps(Basis(curve)))
    assert basis.precision == 53
    assert_allclose(basis.vandermonde(3, x), at_once[:, :10], atol=1e-13)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stages.Progress, "update", interrupt)
        basis.vandermonde(12, x)
    assert_array_equal(basis.vandermonde(12, x), at_once)


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


@pytest.mark.parametrize("m", [3, 4, 5, 6])
def test_the_limit_is_over_400_modes_and_is_refused_before_any_work(m):
    curve = Curve([3, 1], m=m)
    basis, degree = Basis(curve), space_of(curve._geometry).modes.highest_degree(600)
    assert 400 < basis.size(degree) <= 600
    for method in (
        basis.jacobi_matrices,
        basis.connection_matrix,
        lambda n: basis.vandermonde(n, 0),
    ):
        with pytest.raises(ValueError, match="past the limit of 600"):
            method(degree + 1)
    assert basis.precision == 53


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda: Curve([0, 0, 0, 1], m=3), r"simpler curve y = x"),
        (lambda: Curve([1, 0, 2, 0, 1], m=4), r"simpler curve y² = 1 \+ x²"),
        (lambda: Curve([1, 3, 3, 1], m=6), r"simpler curve y² = 1 \+ x"),
        (lambda: Curve([0, 1], m=3, domain=(0, inf)), "bounded"),
        (lambda: Curve([0, 1], m=4), "negative"),
        (lambda: Basis(Curve([0, 1], m=3)).vandermonde(2, 0.5, branch=-1), "one branch"),
        (lambda: Basis(Curve([0, 1], m=3)).vandermonde(2, 1.5), "outside"),
        (lambda: Basis(Curve([0, 1], m=3)).quadrature(10_000), "past the limit"),
    ],
)
def test_refusals(use, words):
    with pytest.raises(ValueError, match=words):
        use()
