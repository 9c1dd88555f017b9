"""`truncate` and `degree=` give the best fit, on the whole curve and on one branch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre

from curvefun import Curve, CurveFun, Jacobi

CIRCLE = Curve([1, 0, -1])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(400)
# x = sin(πv/2), twice over, leaves the square and fourth roots at the ends smooth enough.
INNER = np.sin(np.pi / 2 * NODES)
X = np.sin(np.pi / 2 * INNER)
DX = WEIGHTS * np.pi**2 / 4 * np.cos(np.pi / 2 * NODES) * np.cos(np.pi / 2 * INNER)
LINE = np.linspace(-9, 9, 721)
# Each curve, with a rule for its weight, and its y in closed form.
CURVES = {
    "circle": (CIRCLE, X, DX, np.sqrt(1 - X**2)),
    "cubic": (Curve([2, 1, 0, 0.5]), X, DX, np.sqrt(2 + X + X**3 / 2)),
    "Jacobi": (
        Curve([1, 0, 0, 0, -1], weight=Jacobi(2, 0)),
        X,
        DX * (1 - X) ** 2,
        (1 - X**4) ** 0.5,
    ),
    "m = 4": (Curve([1, 0, 0, 0, -1], m=4), X, DX, (1 - X**4) ** 0.25),
    "line": (
        Curve([1, 0, 1], domain=(-np.inf, np.inf)),
        LINE,
        np.exp(-(LINE**2)) / 40,
        np.hypot(1, LINE),
    ),
}


def wave(x, y, rate=1.0):
    return np.exp(1j * rate * x - y * y / 8) * (2 + y)


def best_fit(x, y, weights, values, degree):
    monomials = np.array([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]).T
    roots = np.sqrt(weights)
    return monomials @ np.linalg.lstsq(roots[:, None] * monomials, roots * values, rcond=1e-12)[0]


def test_the_best_cubic_on_the_upper_half_of_the_circle():
    f = CurveFun(lambda x, y: np.exp(x + y), CIRCLE, branch=1)
    assert_allclose((f - f.truncate(3)).norm(), 0.0017610563957, rtol=1e-9)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("branch", [1, -1])
def test_every_way_to_one_branch_gives_the_least_squares_fit(name, branch):
    curve, x, weights, y = CURVES[name]
    values = wave(x, branch * y)
    best = best_fit(x, branch * y, weights, values, 2)
    for fit in (
        CurveFun(wave, curve, branch=branch).truncate(2),
        CurveFun(wave, curve, branch=branch, split=True).truncate(2),
        CurveFun(wave, curve).restrict(branch=branch).truncate(2),
        CurveFun(wave, curve, 4, branch=branch).truncate(2),
        CurveFun(wave, curve, 2, branch=branch),
    ):
        assert fit.degree == 2 and not fit.resolved
        core = np.abs(x) < 2
        assert_allclose(fit(x[core]), best[core], atol=1e-8)
        assert fit.error_estimate > 0.3 * np.sqrt(weights @ np.abs(values - best) ** 2)


def test_each_member_of_a_family_gets_its_own_fit():
    curve, x, weights, y = CURVES["circle"]
    family = CurveFun(wave, curve, branch=1, over={"rate": [0.0, 1.0, 3.0]}).truncate(3)
    for rate in (0.0, 1.0, 3.0):
        best = best_fit(x, y, weights, wave(x, y, rate), 3)
        assert_allclose(family.sel(rate=rate)(x), best, atol=1e-10)


def test_a_function_without_y_is_fitted_with_y_as_well():
    curve, x, weights, y = CURVES["circle"]
    fit = CurveFun(np.exp, curve, branch=1).truncate(2)
    assert_allclose(fit(x), best_fit(x, y, weights, np.exp(x), 2), atol=1e-10)


def test_a_fit_on_one_branch_that_is_too_large_is_refused_at_once():
    with pytest.raises(ValueError, match="one branch is dense"):
        CurveFun(np.abs, CIRCLE, branch=1, split=True).truncate(10**4)


def test_high_coefficients_of_a_step():
    step = CurveFun(lambda x: 1.0 * (x > 0.3), Curve.interval(-1, 1), split=[0.3])
    n = np.arange(1, 3_201)
    exact = (eval_legendre(n - 1, 0.3) - eval_legendre(n + 1, 0.3)) / np.sqrt(4 * n + 2)
    assert_allclose(step.truncate(3_200).coeffs[1:], exact, rtol=0, atol=1e-13)
