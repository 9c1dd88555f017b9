"""Far out on an unbounded domain, each value, integral, root and extremum is right or warns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy.special import k1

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


@pytest.mark.parametrize(
    ("curve", "centre", "width"), [(LINE, 8, 3), (LINE, 0, 20), (HALF, 100, 100)]
)
def test_a_fit_to_data_far_from_the_peak_of_the_weight(curve, centre, width):
    t = np.linspace(-1, 1, 100)
    f = CurveFun.fit(centre + width * t, np.sin(3 * t), curve)
    assert_allclose(f(centre + width * t), np.sin(3 * t), rtol=0, atol=1e-9)
    assert f.error_estimate < 1e-7


def test_a_fit_that_is_rebuilt_from_its_coefficients():
    x = np.linspace(0, 5, 100)
    f = CurveFun.from_xarray(CurveFun.fit(x, np.sin(2 * x), HALF).coeffs)
    assert (f * f)(1) == pytest.approx(np.sin(2) ** 2, rel=1e-9)


@pytest.mark.parametrize("centre", [50, 150, 5000])
def test_algebra_finds_a_far_bump(centre):
    x, _ = CurveFun.identity(HALF)
    assert np.exp(-((x - centre) ** 2)).integrate() == pytest.approx(np.sqrt(np.pi), rel=1e-13)


def test_a_tail_made_from_operands_that_have_none():
    x, _ = CurveFun.identity(LINE)
    assert (1 / np.cosh(x)).integrate() == pytest.approx(np.pi, rel=1e-13)
    exact = np.sqrt(np.pi) * np.exp(-0.25)
    assert (np.cos(x) * np.exp(-x * x)).integrate() == pytest.approx(exact, rel=1e-13)


def test_a_polynomial_keeps_its_terms_at_every_scale():
    x, _ = CurveFun.identity(HALF)
    assert_allclose((1 - (x / 1e5) ** 4).roots()[:, 0], [1e5], rtol=1e-13)
    assert (1 + 1e-16 * x**4)(1e6) == pytest.approx(1e8 + 1, rel=1e-13)
    assert_allclose([(x**12)(1), CurveFun(lambda x: x**12, HALF)(1)], 1, rtol=1e-10)


@pytest.mark.parametrize("scale", [1e-8, 5e-11, 1e-30])
def test_a_function_that_lives_on_a_tiny_scale(scale):
    found = CurveFun(lambda x: np.exp(-x / scale), HALF).integrate()
    assert found == pytest.approx(scale, rel=1e-13, abs=0)


def test_a_growing_branch_does_not_drown_the_other():
    f = CurveFun(lambda x, y: np.exp(-5 * y), Curve([1, 0, 1], around=0))
    assert f.integrate(branch=+1, limits=(-9, 9)) == pytest.approx(2 * k1(5), rel=1e-13)
    assert not len(f.roots(+1, (-9, 9)))


def test_derivatives_of_pieces_keep_the_digits_of_their_series():
    x, second = np.linspace(-3, 3, 99), CurveFun(lambda x: np.exp(-x * x), LINE).diff().diff()
    assert_allclose(second(x), (4 * x * x - 2) * np.exp(-x * x), rtol=0, atol=5e-12)
