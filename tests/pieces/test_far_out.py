"""Far out on an unbounded domain, each value, integral, root and extremum is right or warns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, ResolutionWarning

LINE, HALF = Curve.interval(-inf, inf), Curve.interval(0, inf)


@pytest.fixture(scope="module")
def sine():
    return CurveFun(np.sin, LINE)


DERIVED = {
    "itself": (lambda f: f, np.sin),
    "a product": (lambda f: f * f, lambda x: np.sin(x) ** 2),
    "a ufunc": (np.exp, lambda x: np.exp(np.sin(x))),
    "a kink": (abs, lambda x: abs(np.sin(x))),
    "with pieces": (lambda f: f + CurveFun(np.tanh, LINE), lambda x: np.sin(x) + np.tanh(x)),
    "a derivative": (lambda f: f.diff(), np.cos),
    "an integral": (lambda f: f.cumsum(start=0), lambda x: 1 - np.cos(x)),
    "from coefficients": (lambda f: CurveFun.from_xarray(f.coeffs), np.sin),
    "a pickle": (lambda f: pickle.loads(pickle.dumps(f)), np.sin),
    "built again": (lambda f: CurveFun(lambda x: 2 * f(x), LINE), lambda x: 2 * np.sin(x)),
}


@pytest.mark.parametrize(("derive", "exact"), DERIVED.values(), ids=DERIVED)
def test_results_inherit_the_range_that_was_checked(sine, derive, exact):
    f, x = derive(sine), np.linspace(-3, 3, 13)
    assert_allclose(f(x), exact(x), rtol=0, atol=1e-10)
    for use in (
        lambda: f(12),
        lambda: f(-12, nu=1),
        lambda: f.integrate(limits=(0, 12)),
        lambda: f.max(limits=(0, 12)),
        f.roots,
    ):
        with pytest.warns(ResolutionWarning, match="only for x from"):
            use()


def test_what_the_weight_hides_from_a_short_series():
    def late(x):
        return 1 + np.sin(x) * (np.tanh(x - 40) + 1)

    for f in (CurveFun(late, LINE), CurveFun(late, LINE, degree=3)):
        assert f(5) == pytest.approx(1)
        with pytest.warns(ResolutionWarning, match="only for x from -inf to 2"):
            (2 * f + 1)(50)
    x, _ = CurveFun.identity(LINE)
    assert np.tanh(x - 25)(50) == pytest.approx(1)


def test_a_tolerance_makes_no_false_roots():
    assert CurveFun(lambda x: np.exp(-x), HALF, tol=1e-4).roots(limits=(0, 15)).shape == (0, 2)


def test_the_estimate_of_a_derivative_covers_a_large_y():
    curve = Curve([1, 0, 0, 0, 0, 0, 1], m=1, domain=(0, inf))
    found = CurveFun(np.sin, curve).diff("dx/y")
    error = (found - CurveFun(lambda x, y: y * np.cos(x), curve)).norm()
    assert error < 10 * found.error_estimate


def test_a_polynomial_is_known_everywhere():
    x, y = CurveFun.identity(Curve([1, 0, 1], domain=(-inf, inf)))
    f = (x - 1e3) * y
    assert f(1e9) == pytest.approx((1e9 - 1e3) * 1e9, rel=1e-13) and not f.breaks.size
    assert_allclose(f.roots(+1)[:, 0], [1e3], rtol=1e-13)
    assert (x * x + 2).min() == pytest.approx(2)


def test_a_tail_that_is_left_when_a_level_cancels():
    f = CurveFun(lambda x: 1 + 1 / (1 + x * x), LINE) - 1
    assert f.integrate() == pytest.approx(np.pi, rel=1e-11)


def test_an_integral_that_lies_beyond_the_floats_warns():
    f = CurveFun(lambda x: 1 / (x * np.log(x) ** 2), Curve.interval(0, 0.5), split=True)
    with pytest.warns(ResolutionWarning, match="beside a singularity"):
        assert f.integrate() == pytest.approx(1 / np.log(2), rel=1e-2)


def test_nullable_floats_are_points(sine):
    assert_allclose(sine(pd.Series([0.5, None], dtype="Float64")), [np.sin(0.5), np.nan])
    assert_allclose(sine(pd.array([0.5, None], dtype="Float64")), [np.sin(0.5), np.nan])


def test_a_fit_is_still_its_polynomial_after_algebra():
    x = np.linspace(1, 6, 100)
    f = CurveFun.fit(x, (x - 1) ** 2, HALF, 2)
    assert [g.degree for g in (f + 1, f * f, f.diff())] == [2, 4, 1]
    assert (f * f).integrate("w") == pytest.approx(9)
    for beyond_the_data, exact in [
        (lambda: (f + 1)(0), 2),
        (lambda: (f * f)(8), 7**4),
        (lambda: f(0, nu=1), -2),
        (lambda: f.diff()(8), 14),
    ]:
        with pytest.warns(ResolutionWarning, match="only for x from 1 to 6"):
            assert beyond_the_data() == pytest.approx(exact)


def test_where_one_form_of_an_operand_fails_the_other_serves():
    bell = CurveFun(lambda x: np.exp(-x * x / 8), LINE)
    assert_allclose([(1 / bell)(1), np.log(bell)(1)], [np.exp(1 / 8), -1 / 8], rtol=1e-12)
    x, _ = CurveFun.identity(HALF)
    assert (np.exp(-x) * np.exp(x / 4))(2) == pytest.approx(np.exp(-1.5), rel=1e-12)


def test_a_tail_that_is_tiny_but_has_an_integral_warns():
    f = CurveFun(lambda x: 1 / ((2 + x) * np.log(2 + x) ** 2), HALF, split=True)
    with pytest.warns(ResolutionWarning, match="over a long tail"):
        assert f.integrate() == pytest.approx(1 / np.log(2), rel=1e-2)


def test_a_point_outside_the_domain_is_not_beyond_the_reach():
    assert np.isnan(CurveFun(lambda x: np.exp(-x), HALF)(-0.1, outside="nan"))
