"""P, its multipliers, the blocks, derivatives and rules of a Basis."""

import mpmath
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

from curvefun import Basis, Curve, ResolutionWarning
from validation.oracle import Oracle, Problem
from validation.paper.curves import library_basis

PROBLEMS = [
    Problem((1, 1, -1, 1), 1, (0, 3)),
    Problem.from_roots([-1, 1, -2, 1.25, -1.5], 40.0),
    Problem((4, -2, 0, 1), 2, (0, inf), ("Laguerre", 0)),
]
X = np.array([0.2, 0.5, 0.9])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_p_and_its_multipliers_against_the_oracle(problem):
    basis, oracle = library_basis(problem), Oracle(problem, 6)
    C, branch = basis.connection_matrix(6), (-1) ** (problem.m - 1)
    P, n = basis.vandermonde(6, X, branch, kind="P"), C.shape[0]
    assert_allclose(P, oracle.p_vandermonde(X, branch)[:, :n], atol=1e-12)
    assert_allclose(P @ C, basis.vandermonde(6, X, branch), atol=1e-12)
    for ours, exact in zip(basis.jacobi_matrices(6, kind="P"), (oracle.X, oracle.Y), strict=True):
        assert_allclose(ours.toarray(), exact[:n, :n], 1e-12, 1e-12)


@pytest.mark.parametrize("curve", [Curve([0, 3], 3, (-1, 2)), Curve([1, 0, -1], m=4)], ids=str)
def test_y_is_p_times_c_for_higher_roots(curve):
    basis = Basis(curve)
    product = basis.vandermonde(3, -X, kind="P") @ basis.connection_matrix(3)
    assert_allclose(product, basis.vandermonde(3, -X), atol=1e-9)


@pytest.mark.parametrize("curve", [*(library_basis(p).curve for p in PROBLEMS), Curve([0, 1], 3)])
@pytest.mark.parametrize("n", [0, 1, 5])
def test_blocks_give_the_three_term_recurrences(curve, n):
    basis = Basis(curve)
    *earlier, own, later = np.split(
        basis.vandermonde(n + 1, X), [basis.size(k) for k in range(n + 1)], axis=1
    )
    for i, factor in ((0, X), (2, curve.y(X))):
        A, B = basis.blocks(n)[i : i + 2]
        below = earlier[-1] @ basis.blocks(n - 1)[i + 1].T if n else 0
        assert_allclose(below + own @ A + later @ B, factor[:, None] * own, atol=1e-10)


@pytest.mark.parametrize("nu", [1, 2, 4])
def test_derivatives_against_high_precision(nu):
    curve = Curve.from_roots([0, 3, 1 + 0.5j, 1 - 0.5j], -7, domain=(0, 3))
    basis = Basis(curve)
    x, y, weights = basis.quadrature(degree=6)
    coefficients = basis.vandermonde(3, x, np.sign(y)).T @ (weights * (x * x * y + x * y * y))

    def exact(x):
        phi = 7 * x * (3 - x) * ((x - 1) ** 2 + 0.25)
        return x * phi - x * x * mpmath.sqrt(phi)

    expected = [float(mpmath.diff(exact, each, nu)) for each in X]
    assert_allclose(basis.vandermonde(3, X, -1, nu=nu) @ coefficients, expected, 1e-10)


@pytest.mark.parametrize(
    "curve", [*(library_basis(p).curve for p in PROBLEMS), Curve([0, 1], 3), Curve([1, 1])]
)
@pytest.mark.parametrize("degree", [0, 5, 6])
def test_a_rule_of_given_degree_is_exact(curve, degree):
    def moments(x, y, weights):
        return np.array([weights @ (x ** (degree - j) * y**j) for j in range(degree + 1)])

    exact = moments(*Basis(curve).quadrature(25 if curve.m < 3 else 8))
    ours = moments(*Basis(curve).quadrature(degree=degree))
    assert_allclose(ours, exact, 1e-12, 1e-13 * np.abs(exact).max())


def test_a_rule_is_exact_as_far_as_its_warning_says():
    basis = Basis(Curve([4, -2, 0, 1], domain=(0, inf)))
    with pytest.warns(ResolutionWarning, match=r"exact only below degree 3\d\d in x"):
        x, y, weights = basis.quadrature(degree=260)
    Y = np.sqrt(weights)[:, None] * basis.vandermonde(96, x, np.sign(y))
    assert_allclose(Y.T @ Y, np.eye(Y.shape[1]), atol=1e-11)


@pytest.mark.parametrize(
    ("m", "call", "error", "message"),
    [
        (2, lambda b: b.quadrature(), TypeError, "either n or degree"),
        (2, lambda b: b.quadrature(3, degree=3), TypeError, "either n or degree"),
        (2, lambda b: b.quadrature(degree=10**9), ValueError, "limit"),
        (2, lambda b: b.vandermonde(2, 0, kind="Q"), ValueError, "kind"),
        (2, lambda b: b.vandermonde(2, [0, 1], nu=1), ValueError, "y is zero at x = 1.0"),
        (2, lambda b: b.vandermonde(2, 0, nu=-1), ValueError, "nu"),
        (2, lambda b: b.blocks(-1), ValueError, "non-negative"),
        (4, lambda b: b.vandermonde(2, 0, nu=1), ValueError, "nu needs m = 1 or 2"),
        (4, lambda b: b.jacobi_matrices(2, kind="P"), ValueError, "needs m = 1 or 2"),
    ],
)
def test_refusals(m, call, error, message):
    with pytest.raises(error, match=message):
        call(Basis(Curve([1, 0, -1], m)))
