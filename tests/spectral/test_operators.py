"""Operator algebra, and the matrices in the Y basis."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy import sparse

from curvefun import Basis, Curve, CurveFun, Derivative, Jacobi, Multiplication, Operator
from validation.spectral.problems import CUBIC, OVAL, SQUIRCLE, misfit

CIRCLE = Curve([1, 0, -1])
SEGMENT = Curve([0, 1], m=1)
CURVES = {
    "graph": CUBIC,
    "closed": OVAL,
    "U": Curve([0, 1, 0, 0, 1], domain=(0, 2)),
    "two branches": Curve([2, 1, 0, 0, 0, 1], domain=(-0.5, 1), weight=Jacobi(0.5, -0.5)),
    "line": Curve([0, 1, 0, 1], m=1, domain=(-np.inf, np.inf)),
    "half-line": Curve([1, 0, 0, 0, 1], domain=(0, np.inf)),
}


@pytest.mark.parametrize("order", range(5))
def test_powers_of_each_derivative(order):
    # On the circle, x + iy = e^(iθ), and both d/ds and y·d/dx are −d/dθ.
    wave = CurveFun(lambda x, y: (x + 1j * y) ** 3, CIRCLE)
    for wrt in ("ds", "dx/y"):
        L = Derivative(CIRCLE, wrt) ** order
        assert L.order == order
        assert misfit(L(wave), lambda x, y: (-3j) ** order * (x + 1j * y) ** 3) < 1e-11
    result = (Derivative(CUBIC) ** order)(lambda x: x**5)
    exact = np.polynomial.Polynomial.basis(5).deriv(order)
    assert misfit(result, lambda x, y: exact(x)) < 1e-11


def test_sums_scalings_and_compositions():
    x, y = CurveFun.identity(CUBIC)
    D, u = Derivative(CUBIC), CurveFun(lambda x: np.exp(2 * x), CUBIC)
    cases = [
        (D + 3, lambda x, y: 5),
        (3 - D, lambda x, y: 1),
        (-D / 4, lambda x, y: -0.5),
        (np.float64(2) * D * 1j, lambda x, y: 4j),
        (y + D, lambda x, y: y + 2),
        (y - D, lambda x, y: y - 2),
        (D / (2 + x), lambda x, y: 2 / (2 + x)),
        (x * D, lambda x, y: 2 * x),
        (D @ x, lambda x, y: 1 + 2 * x),
        (Multiplication(x) @ Multiplication(y), lambda x, y: x * y),
        ((D + x) @ (D - x), lambda x, y: 3 - x**2),
        (D @ D @ (x**2 * D @ D), lambda x, y: 8 + 32 * x + 16 * x**2),
    ]
    for L, factor in cases:
        assert misfit(L(u), lambda x, y, factor=factor: factor(x, y) * np.exp(2 * x)) < 1e-9, L


def test_arc_length_derivative_off_the_circle():
    _, y = CurveFun.identity(SQUIRCLE)
    result = Derivative(SQUIRCLE, "ds")(y)
    assert misfit(result, lambda x, y: -2 * x**3 / np.hypot(y, 2 * x**3)) < 1e-12


def test_an_operator_acts_on_each_member_of_a_family():
    u = CurveFun(lambda x, y, a: np.exp(a * x), CIRCLE, over={"a": [1, 2]})
    result = Derivative(CIRCLE, "ds")(u).sel(a=2)
    assert misfit(result, lambda x, y: 2 * y * np.exp(2 * x)) < 1e-12


def test_matrix_of_d_dx_is_that_of_the_legendre_polynomials():
    norms = np.sqrt(np.arange(13) + 0.5)
    exact = np.vstack([legendre.legder(np.diag(norms)), np.zeros(13)]) / norms[:, None]
    assert_allclose(Derivative(SEGMENT).matrix(12), exact, atol=1e-11)


def test_matrix_of_the_circle_laplacian_is_diagonal_in_fourier_modes():
    D = Derivative(Curve([1, 0, -1], weight=Jacobi(-0.5, -0.5)), "ds")
    assert_allclose((D @ D).matrix(8), -np.diag((np.arange(1, 18) // 2) ** 2.0), atol=1e-10)


@pytest.mark.parametrize("name", CURVES)
def test_multiplication_matrix_is_banded_and_agrees_with_quadrature(name):
    curve = CURVES[name]
    x, y = CurveFun.identity(curve)
    matrix = (Multiplication(x * y) + 2j * x - 1).matrix(8)
    x, y, weights = Basis(curve).quadrature(80)
    Y = Basis(curve).vandermonde(8, x, branch=np.sign(y) if curve.m == 2 else 1)
    exact = Y.T @ ((weights * (x * y + 2j * x - 1))[:, None] * Y)
    assert sparse.issparse(matrix)
    assert_allclose(matrix.toarray(), exact, atol=1e-11 * np.abs(exact).max())
    degrees = np.searchsorted([Basis(curve).size(n) for n in range(9)], matrix.nonzero(), "right")
    assert np.abs(degrees[0] - degrees[1]).max() == 2


def test_multiplication_by_a_long_series():
    matrix = Multiplication(CurveFun(lambda x, y: np.sin(60 * x + y), OVAL)).matrix(6)
    x, y, weights = Basis(OVAL).quadrature(200)
    Y = Basis(OVAL).vandermonde(6, x, branch=np.sign(y))
    exact = Y.T @ ((weights * np.sin(60 * x + y))[:, None] * Y)
    assert_allclose(matrix.toarray(), exact, atol=1e-12)


@pytest.mark.parametrize("name", CURVES)
def test_differential_matrix_takes_coefficients_to_coefficients(name):
    curve = CURVES[name]
    slope = curve.phi.deriv()
    x, y, weights = Basis(curve).quadrature(80)
    Y = Basis(curve).vandermonde(5, x, branch=np.sign(y) if curve.m == 2 else 1)
    # y·d/dx of x²y, where y·dy/dx is φ′/2 for m = 2.
    image = 2 * x * y**2 + x**2 * slope(x) * (0.5 if curve.m == 2 else y)
    found = Derivative(curve, "dx/y").matrix(5) @ (Y.T @ (weights * x**2 * y))
    exact = Y.T @ (weights * image)
    assert_allclose(found, exact, atol=1e-10 * np.abs(exact).max())


def test_a_large_multiplication_matrix_stays_sparse():
    x, _ = CurveFun.identity(OVAL)
    matrix, (Jx, _) = Multiplication(x).matrix(2000), Basis(OVAL).jacobi_matrices(2000)
    assert abs(matrix - Jx).max() < 1e-13
    assert matrix.nnz < 12 * matrix.shape[0]


D = Derivative(CIRCLE, "ds")
X = CurveFun.identity(CIRCLE)[0]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: D + Derivative(SQUIRCLE), ValueError, "different curves"),
        (lambda: D @ Derivative(SQUIRCLE), ValueError, "different curves"),
        (lambda: CurveFun(1, SQUIRCLE) * D, ValueError, "different curves"),
        (lambda: D(CurveFun(1, SQUIRCLE)), ValueError, "different curves"),
        (lambda: D**5, ValueError, "order"),
        (lambda: D**-1, ValueError, "power"),
        (lambda: D * X, TypeError, "ambiguous"),
        (lambda: D + np.nan, ValueError, "finite"),
        (lambda: Derivative(CIRCLE, "dy"), ValueError, "wrt"),
        (lambda: Multiplication(np.sin), TypeError, "CurveFun"),
        (lambda: Operator(), TypeError, "Derivative"),
        (lambda: D.matrix(5000), ValueError, "dense"),
        (lambda: Derivative(CIRCLE).matrix(4), ValueError, "turning point"),
    ],
)
def test_errors_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
