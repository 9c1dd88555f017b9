"""Building a CurveFun from a callable: its length, its accuracy, and when it says it has failed."""

import cmath
import math

import numpy as np
import pytest
from numpy import inf
from numpy.polynomial import Chebyshev, Legendre
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import spherical_jn

from curvefun import Curve, CurveFun, Jacobi, Laguerre, ResolutionWarning
from validation.cases import CASES, Case, demanding_points, wave

CIRCLE = Curve([1, 0, -1])
QUARTIC = Curve([1, 0, 0, 0, -1])
ROOT_2 = math.sqrt(2)
SHIFTED = (283.7, 335.01)


def gentle(x, y):
    return np.exp(x) * np.cos(3 * x + 5 * y)


KIN = {
    "neck off centre": Case(
        wave,
        lambda: Curve.from_roots([0.3 + 1e-6j, 0.3 - 1e-6j]),
        lambda x: np.hypot(x - 0.3, 1e-6),
    ),
    "cusp": Case(wave, lambda: Curve([0, 0, 0, 1], domain=(0, 1)), lambda x: x**1.5),
    "crossing": Case(wave, lambda: Curve([0, 0, 1]), np.abs),
    "figure of eight": Case(
        gentle, lambda: Curve([0, 0, 1, 0, -1]), lambda x: np.abs(x) * np.sqrt((1 - x) * (1 + x))
    ),
    "ends zero to rounding": Case(
        gentle,
        lambda: Curve([2, 0, -1], domain=(-ROOT_2, ROOT_2)),
        lambda x: np.sqrt((ROOT_2 - x) * (ROOT_2 + x)),
    ),
    "shifted": Case(
        lambda x, y: np.cos((x - 300) / 20 + y / 10),
        lambda: Curve.from_roots(SHIFTED, -1, domain=SHIFTED),
        lambda x: np.sqrt((x - SHIFTED[0]) * (SHIFTED[1] - x)),
    ),
    "graph": Case(gentle, lambda: Curve([1, 1, -1, 1], m=1), lambda x: 1 + x - x**2 + x**3),
    "Chebyshev weight": Case(
        wave, lambda: Curve([1e-6, 0, 1], weight=Jacobi(-0.5, -0.5)), lambda x: np.hypot(x, 1e-3)
    ),
}


def largest_error(f, formula, upper):
    x = demanding_points(f.curve.domain)
    # Few points and many are summed in different ways.
    return max(
        np.abs(f(part, branch=sign) - formula(part, sign * upper(part))).max()
        for part in (x, x[-4000:])
        for sign in (1, -1)[: f.curve.m]
    )


def on_circle(f, formula):
    return largest_error(f, formula, lambda x: np.sqrt((1 - x) * (1 + x)))


@pytest.mark.parametrize("case", (CASES | KIN).values(), ids=CASES | KIN)
def test_singular_functions_are_short_and_accurate(case):
    f = CurveFun(case.f, case.curve())
    error = largest_error(f, case.f, case.y)
    assert f.resolved and f.coeffs.size == len(f) <= 160
    assert error <= 1e-13 and error <= 10 * f.error_estimate <= 1e-11
    assert largest_error(CurveFun.from_xarray(f.coeffs), case.f, case.y) <= 1e-13


@pytest.mark.parametrize(
    ("given", "formula"),
    [
        (lambda x, y: 1, lambda x, y: 1),
        (3, lambda x, y: 3),
        (2j, lambda x, y: 2j),
        (np.sin, lambda x, y: np.sin(x)),
        (math.sin, lambda x, y: np.sin(x)),
        (lambda x, y: math.sin(x + y), lambda x, y: np.sin(x + y)),
        (lambda x, y: cmath.exp(1j * y), lambda x, y: np.exp(1j * y)),
        (lambda x, y: list(x * y), lambda x, y: x * y),
        (lambda x, y: y if x < 2 else 0, lambda x, y: y),
        (lambda x, y: np.max([x + 3, y]), lambda x, y: x + 3),
        (lambda x, k=3: k * x, lambda x, y: 3 * x),
        (lambda x, y: np.ones(x.shape, dtype=int), lambda x, y: 1),
        (np.vectorize(lambda x, y: x * y), lambda x, y: x * y),
        (stats.norm.pdf, lambda x, y: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)),
        (Chebyshev([0, 0, 1]), lambda x, y: 2 * x * x - 1),
        (lambda x, y: np.multiply(x, y, out=x), lambda x, y: x * y),
    ],
)
def test_kinds_of_callable(given, formula):
    assert on_circle(CurveFun(given, CIRCLE), formula) < 1e-14


@pytest.mark.parametrize("scale", [1e-200, 1e200, 2.0**-300, 2.0**300])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_scale_changes_neither_length_nor_accuracy(case, scale):
    f = CurveFun(lambda x, y: scale * case.f(x, y), case.curve())
    assert len(f) == len(CurveFun(case.f, case.curve()))
    assert largest_error(f, lambda x, y: scale * case.f(x, y), case.y) <= 1e-13 * scale


@pytest.mark.parametrize("zero", [0, lambda x, y: 0, lambda x, y: 0 * x])
def test_the_zero_function(zero):
    f = CurveFun(zero, QUARTIC)
    assert f.resolved and f.coeffs.values.tolist() == [0] and f(0.3) == 0 == f.mul_y()(0.3)


def test_rounding_noise_ends_at_once_with_atol_and_warns_without():
    counts = []

    def noise(x, y):
        counts.append(len(x))
        return y**2 - (1 - x**4)

    assert not CurveFun(noise, QUARTIC, atol=1e-14).coeffs.any()
    assert len(counts) == 2
    with pytest.warns(ResolutionWarning, match="atol"):
        assert not CurveFun(noise, QUARTIC).resolved


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 1 + np.exp(-(((x - 0.3137) / 5e-4) ** 2)),
        lambda x, y: 1 + y * np.exp(-((x / 5e-4) ** 2)),
        lambda x, y: 1 + Chebyshev.basis(256)(x),
        lambda x, y: 1 + Chebyshev.basis(512)(x),
        lambda x, y: 1 + Legendre.basis(64)(x),
    ],
)
def test_what_hides_from_the_first_grid_is_found(formula):
    assert on_circle(CurveFun(formula, CIRCLE), formula) < 1e-10


@pytest.mark.parametrize("formula", [np.abs, lambda x: np.sqrt(1 - x**2), np.sign])
def test_a_function_that_is_not_smooth_warns_and_suggests_y(formula):
    with pytest.warns(ResolutionWarning, match="write it with y") as caught:
        f = CurveFun(formula, CIRCLE)
    assert caught[0].filename == __file__
    assert not f.resolved and "not resolved" in repr(f)
    assert on_circle(f, lambda x, y: formula(x)) <= 10 * f.error_estimate


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
def test_a_tolerance_shortens_the_series_and_is_met(tol):
    def runge(x, y):
        return 1 / (1 + 25 * (x + y / 2) ** 2)

    f = CurveFun(runge, CIRCLE, tol=tol)
    assert on_circle(f, runge) <= tol and len(f) < len(CurveFun(runge, CIRCLE))


def test_a_fixed_degree_is_the_projection_free_of_aliasing():
    # On a line Y is Legendre, and e^(iωx) has spherical Bessel functions for coefficients.
    f = CurveFun(lambda x: np.exp(300j * x), Curve([0, 1], m=1), degree=5)
    n = np.arange(6)
    assert_allclose(f.coeffs, np.sqrt(4 * n + 2) * 1j**n * spherical_jn(n, 300), atol=1e-14)
    assert f.degree == 5 and not f.resolved and f.error_estimate > 0.5


@pytest.mark.parametrize(
    "curve",
    [
        Curve([3, 1, 0, 0, -1, 1], weight=Jacobi(1, -0.5)),
        Curve([1, 1, -1, 1, 1], m=1, domain=(0, 2)),
        Curve([1, 0, 1, 0.1, 1], domain=(-inf, inf)),
        Curve([0, -1], domain=(-inf, 0), weight=Laguerre(1)),
    ],
    ids=str,
)
@pytest.mark.parametrize("degree", [0, 3, 9])
def test_coefficients_are_inner_products_with_the_basis(curve, degree):
    def formula(x, y):
        return np.cos(x / 2) + y * np.sin(x / 3)

    f = CurveFun(formula, curve, degree)
    x, y, weights = f.basis.quadrature(150)
    table = f.basis.vandermonde(degree, x, np.sign(y) if curve.m == 2 else 1)
    assert_allclose(f.coeffs, (weights * formula(x, y)) @ table, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("curve", "formula"),
    [
        (Curve([1, 0, 1], domain=(-inf, inf)), lambda x, y: np.cos(28 * x) + y),
        (Curve([0, 0, 0, 0, 1], 1, (-inf, inf)), lambda x, y: np.exp(x * x / 8)),
        (Curve([0, 1], domain=(0, inf)), lambda x, y: np.cos(2 * x + y)),
        (Curve([1, -1], domain=(-inf, 1), weight=Laguerre(2)), lambda x, y: np.exp(y)),
    ],
)
@pytest.mark.filterwarnings("ignore:these values may be wrong")
def test_unbounded_domains_converge_in_the_weighted_norm(curve, formula):
    f = CurveFun(formula, curve)
    with pytest.warns(ResolutionWarning, match="weights underflow"):
        x, y, weights = f.basis.quadrature(1000)
    x, y, weights = (each[weights > 1e-200] for each in (x, y, weights))
    assert np.sqrt(weights @ (f(x, y) - formula(x, y)) ** 2) <= 1e-13 * f.norm()


def test_a_long_series_by_the_fast_transform():
    def fast(x, y):
        return np.cos(9000 * x) * (1 + y)

    assert on_circle(CurveFun(fast, CIRCLE), fast) < 1e-10


@pytest.mark.parametrize(
    ("f", "options", "error", "words"),
    [
        (lambda x, y: np.where(x > 0.5, np.nan, x), {}, ValueError, r"NaN.* at x = 0\.5"),
        (lambda x, y: np.sqrt(y), {}, ValueError, r"NaN.* y = -"),
        (lambda x, y: np.exp(1e3 * x), {}, ValueError, "inf at x ="),
        (math.log, {}, ValueError, "failed at x = -"),
        (lambda x, y: [x, y], {}, ValueError, "shape.* at x ="),
        (lambda x, y: np.ones(3), {}, ValueError, "shape.* at x ="),
        (lambda x, y: None, {}, TypeError, "numeric"),
        (lambda x, y, z: x, {}, TypeError, r"f\(x, y\)"),
        ("x + y", {}, TypeError, "numeric"),
        ([1, 2], {}, TypeError, "fit"),
        (np.nan, {}, ValueError, "finite"),
        (np.sin, {"degree": -1}, ValueError, "degree must be non-negative"),
        (np.sin, {"degree": 2.5}, TypeError, "degree must be an integer"),
        (np.sin, {"tol": 0}, ValueError, "tol"),
        (np.sin, {"atol": -1}, ValueError, "atol"),
    ],
)
def test_bad_input(f, options, error, words):
    with pytest.raises(error, match=words):
        CurveFun(f, CIRCLE, **options)


@pytest.mark.parametrize(
    ("curve", "degree"), [(CIRCLE, 10**9), (Curve([1, 1], weight=Jacobi(1, 1)), 20_000)]
)
def test_a_size_past_the_limit_is_refused_before_sampling(curve, degree):
    with pytest.raises(ValueError, match="past the limit"):
        CurveFun(lambda x, y: pytest.fail("sampled"), curve, degree)
