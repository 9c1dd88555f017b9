"""Derivatives, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, Jacobi, Laguerre

QUARTIC = Curve([1, 0, 0, 0, -1])
CIRCLE = Curve([1, 0, -1])
SMOOTH = [
    QUARTIC,
    Curve([3, 1, 0, 1], weight=Jacobi(1.5, -0.5)),
    Curve([0, -1, 0, 2], m=1),
    Curve([1e-4, 0, 1]),
    Curve([1, 0, 1], domain=(-np.inf, np.inf)),
    Curve([1, 1], domain=(-1, np.inf), weight=Laguerre(1.5)),
    Curve([1, -1], domain=(-np.inf, 1)),
]
SINGULAR = [Curve([0, 0, 1, 0, -1]), Curve([1, 3, 3, 1]), Curve([1e-12, 0, 1])]
X = np.linspace(-0.99, 0.99, 12)


def example(curve, sign):
    """A function, with the values of y, dy/dx and df/dx at X."""
    f = CurveFun(lambda x, y: np.exp(0.3j * x) * (1 + y), curve)
    y = curve.y(X, sign)
    slope = curve.phi.deriv()(X) / (2 * y if curve.m == 2 else 1)
    return f, y, slope, np.exp(0.3j * X) * (0.3j * (1 + y) + slope)


@pytest.mark.parametrize("curve", SMOOTH + SINGULAR, ids=str)
def test_values_of_the_slope_and_of_y_times_it(curve):
    for sign in (1, -1)[: curve.m]:
        f, y, _, expected = example(curve, sign)
        assert_allclose(f(X, branch=sign, nu=1), expected, atol=1e-10)
        assert_allclose(f.diff("dx/y")(X, y), y * expected, atol=1e-10)


@pytest.mark.parametrize("curve", SMOOTH[:4], ids=str)
def test_by_arc_length(curve):
    for sign in (1, -1)[: curve.m]:
        f, y, slope, expected = example(curve, sign)
        assert_allclose(f.diff("ds")(X, y), sign * expected / np.hypot(1, slope), atol=1e-10)


@pytest.mark.parametrize("curve", SMOOTH[1:5], ids=str)
def test_by_x_where_y_has_no_zero_or_is_a_graph(curve):
    f, y, _, expected = example(curve, 1)
    assert_allclose(f.diff()(X, y), expected, atol=1e-10)


def test_arc_length_runs_clockwise_through_turning_points():
    x, y = CurveFun.identity(CIRCLE)
    assert (x.diff("ds") - y).norm() < 1e-14
    assert (y.diff("ds") + x).norm() < 1e-14


def test_polynomials_stay_polynomials():
    x, y = CurveFun.identity(QUARTIC)
    assert y.diff("dx/y").degree == 3
    assert (y.diff("dx/y") + 2 * x**3).norm() < 1e-14
    assert ((y**3).diff() + 6 * x**3 * y).norm() < 1e-13
    assert_allclose(np.sin(x).diff().diff()(X), -np.sin(X), atol=1e-12)
    for wrt in ("dx", "ds", "dx/y"):
        assert not CurveFun(3, QUARTIC).diff(wrt).coeffs.any()


@pytest.mark.parametrize("amount", [1, 1e-9])
def test_a_slope_is_infinite_at_a_turning_point(amount):
    f = CurveFun(lambda x, y: np.exp(x) + amount * y, QUARTIC)
    x = np.array([-0.999999, 0.3, 0.99])
    assert_allclose(f.diff()(x), np.exp(x) - 2 * amount * x**3 / QUARTIC.y(x), rtol=1e-10)
    assert f.diff()([-1, 1]).tolist() == [np.inf, -np.inf]
    assert f([-1, 1], nu=1).tolist() == [np.inf, -np.inf]
    assert f([-1, 1], branch=-1, nu=1).tolist() == [-np.inf, np.inf]


def test_cusps_and_crossings():
    x, y = CurveFun.identity(Curve([0, 0, 0, 1], domain=(0, 1)))
    assert_allclose(y([0, 1e-20, 0.25], nu=1), [0, 1.5e-10, 0.75], rtol=1e-13)
    assert_allclose((x * y).diff()(0.25, branch=-1), -2.5 / 8)
    with pytest.raises(ValueError, match="cusp or a crossing"):
        x.diff("ds")
    x, y = CurveFun.identity(Curve([0, 0, 1]))
    assert_allclose(y([-0.5, 0, 0.5], nu=1), [-1, np.nan, 1])
    assert_allclose(y.diff()([-0.5, 0.5]), [-1, 1])


def test_one_branch_results():
    f = CurveFun.from_branch(lambda x: np.exp(np.sqrt((1 - x) * (1 + x))), CIRCLE)
    y = CIRCLE.y(X)
    assert f.diff("ds").branch == 1
    assert_allclose(f.diff("ds")(X), -X * np.exp(y), atol=1e-9)
    assert_allclose(f(X, nu=1), -X / y * np.exp(y), atol=1e-9)
    assert_allclose(f.diff()(X), -X / y * np.exp(y), atol=1e-9)


def test_a_small_member_of_a_family_keeps_its_accuracy():
    f = CurveFun(lambda x, y, a: a * np.exp(y), CIRCLE, over={"a": [1e-100, 0, 1e100]})
    expected = np.outer([1e-100, 0, 1e100], -X * np.exp(CIRCLE.y(X)))
    assert_allclose(f.diff("ds")(X), expected, rtol=1e-11)
    assert_allclose(f.diff("dx/y")(X), expected, rtol=1e-11)


def test_bad_arguments():
    f = CurveFun(np.sin, CIRCLE)
    with pytest.raises(ValueError, match="wrt must be"):
        f.diff(2)
    with pytest.raises(ValueError, match="nu must be non-negative"):
        f(0, nu=-1)


def test_the_error_of_a_tolerance_is_not_taken_for_a_singularity():
    circle, x = Curve([1, 0, -1]), np.linspace(-1, 1, 9)
    f, y = CurveFun(lambda x, y: y**3 * np.exp(x), circle, tol=1e-8), circle.y(x)
    assert np.abs(f.diff()(x) - (y**3 - 3 * x * y) * np.exp(x)).max() < 1e-6
    assert CurveFun(lambda x, y: y**3 * np.exp(x) + 1e-4 * y, circle, tol=1e-8).diff()(1) == -np.inf
