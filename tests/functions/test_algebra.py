"""Operators and ufuncs."""

import copy
import operator
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import Curve, CurveFun, ResolutionWarning

QUARTIC = Curve([1, 0, 0, 0, -1])
LINE = Curve([0, 1], m=1)
WHOLE = Curve([1, 0, 1], domain=(-np.inf, np.inf))
X = np.tile(np.linspace(-1, 1, 21), 2)
Y = QUARTIC.y(X, np.repeat([1, -1], 21))


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: np.exp(x + y),
        lambda x, y: np.sqrt(3 + x * y),
        lambda x, y: np.log(3 + x + y),
        lambda x, y: np.arctan2(y, 2 + x),
        lambda x, y: np.hypot(2 + x, y),
        lambda x, y: special.erf(x - y),
        lambda x, y: np.tanh(8 * y),
        lambda x, y: 2**x + (2 + x) ** y,
        lambda x, y: (2 + y) ** -1.5,
        lambda x, y: (x + y) ** 7 + x**0,
        lambda x, y: 1 / (1.05 - y),
        lambda x, y: abs(x + 1j * y),
        lambda x, y: abs(y - 2),
        lambda x, y: abs(x * x),
        lambda x, y: np.exp(3j * x) / (x + 1j * y),
        lambda x, y: np.maximum(x, y + 3),
        lambda x, y: 1 - (+x) * (-y),
    ],
)
def test_formulas_give_what_they_give_on_numbers(formula):
    f, expected = formula(*CurveFun.identity(QUARTIC)), formula(X, Y)
    error = np.abs(f(X, Y) - expected).max()
    assert f.resolved
    assert error < 1e-12 * np.abs(expected).max()
    assert error < 10 * f.error_estimate


@pytest.mark.parametrize("op", [operator.add, operator.sub, operator.mul, operator.truediv, pow])
@pytest.mark.parametrize("number", [np.float64(3), np.int8(3), np.complex64(3j), np.array(3.0)])
def test_numpy_scalars_on_either_side(op, number):
    f, exact = CurveFun(lambda x, y: 2 + y, QUARTIC), complex(number)
    assert_allclose(op(number, f)(X, Y), op(exact, 2 + Y), atol=1e-12)
    assert_allclose(op(f, number)(X, Y), op(2 + Y, exact), atol=1e-12)


@pytest.mark.parametrize(
    "curve",
    [
        QUARTIC,
        WHOLE,
        Curve([0.3, -1.1, 0.2, 0.7], m=1),
        Curve([1e-12, 0, 1]),
        Curve([0, 0, 0, 1], domain=(0, 1)),
        Curve([-2, 1], domain=(2, np.inf)),
        Curve([0, 1, 0, 1], domain=(0, np.inf)),
        Curve([3, 1, 0, -1, 0.5, 0, 0.2, 1]),
    ],
    ids=str,
)
def test_the_equation_of_the_curve_is_zero(curve):
    x, y = CurveFun.identity(curve)
    rest = (y * y if curve.m == 2 else y) - curve.phi(x)
    assert rest.resolved
    assert not rest.coeffs.values.any()


@pytest.mark.parametrize("curve", [QUARTIC, LINE])
def test_lengths_do_not_creep(curve):
    f = start = CurveFun(lambda x, y: np.exp(x + y), curve)
    g = CurveFun(lambda x, y: 2 + np.sin(x * y), curve)
    for _ in range(25):
        f = (f * g + g) / g - 1
    assert len(f) <= len(start) + 8
    assert (f - start).norm() < 1e-12


def test_products_on_an_unbounded_domain_are_exact_polynomials():
    x, y = CurveFun.identity(WHOLE)
    f = x**6 * y
    assert f.degree == 7
    assert_allclose(f([0.5, 30]), np.array([0.5, 30]) ** 6 * np.hypot(1, [0.5, 30]), rtol=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 1 / x,
        lambda x, y: x / y,
        lambda x, y: 1 / (x - 1),
        lambda x, y: (x - 0.3) ** -2,
        lambda x, y: 1 / (x - 0.3) ** 2,
        lambda x, y: 1 / (y + 0.5),
        lambda x, y: np.reciprocal(x + 1j * (y - 1)),
        lambda x, y: 1e-20 / (x - 0.3),
    ],
)
def test_a_zero_of_a_divisor_becomes_a_singularity(formula):
    f, x = formula(*CurveFun.identity(QUARTIC)), np.array([-0.999, -1e-3, 0.2999, 0.7, 0.9999])
    for sign in (1, -1):
        assert_allclose(f(x, branch=sign), formula(x, sign * QUARTIC.y(x)), rtol=1e-10)


def test_division_by_the_zero_function_is_refused():
    x, _ = CurveFun.identity(QUARTIC)
    for zero in (x - x, np.maximum(x, 0)):
        with pytest.raises(ValueError, match="divide by a function that is zero"):
            1 / zero


@pytest.mark.parametrize("zero", [1, 7, -12])
def test_division_by_a_zero_far_out_on_an_unbounded_domain(zero):
    x, _ = CurveFun.identity(WHOLE)
    assert (1 / (x - zero))(zero + 2.0**-20) == pytest.approx(2**20, rel=1e-12)
    with pytest.raises(ValueError, match=f"diverges at x = {zero}"):
        ((x - zero) ** -2).integrate()


@pytest.mark.parametrize("depth", [1e-10, 1e-12, 1e-13])
@pytest.mark.parametrize("centre", [-0.61, 0.123, 0.77])
def test_a_shallow_crossing_gives_clean_steps(centre, depth):
    steps = np.floor(CurveFun(lambda x: (x - centre) ** 2 - depth, LINE) / 4)
    assert_allclose(steps.breaks - centre, [-(depth**0.5), depth**0.5], rtol=0.01)
    assert_allclose(steps([-1, centre, 1]), [0, -1, 0], atol=1e-14)


@pytest.mark.parametrize(
    "kink",
    [
        abs,
        np.sign,
        lambda f: np.maximum(f, 0),
        lambda f: np.fmin(0, f),
        lambda f: np.heaviside(f, 0.5),
        lambda f: np.copysign(1, f),
        lambda f: np.floor(f / 4),
        lambda f: np.arctan2(f, -1),
    ],
)
def test_a_kink_too_narrow_for_any_grid_is_found(kink):
    f, x = CurveFun(lambda x: (x - 0.123) ** 2 - 1e-12, LINE), np.array([-1, 0.123, 0.123002])
    assert_allclose(kink(f)(x), kink((x - 0.123) ** 2 - 1e-12), rtol=0, atol=1e-14)


def test_the_flag_of_an_unresolved_function_spreads():
    _, y = CurveFun.identity(QUARTIC)
    with pytest.warns(ResolutionWarning):
        f = CurveFun(np.abs, QUARTIC)
    assert not (2 * f + y).mul_x().resolved


def test_abs_is_smooth_on_the_crossing_only_as_y():
    _, y = CurveFun.identity(Curve([0, 0, 1]))
    assert_allclose(np.exp(y)([-0.5, 0, 0.5]), np.exp([0.5, 0, 0.5]), rtol=1e-13)


def test_one_branch_results_spread_their_branch():
    x, y = CurveFun.identity(QUARTIC)
    lower = CurveFun.from_branch(lambda x: np.exp(-np.sqrt(1 - x**4)), QUARTIC, -1)
    f = np.log(lower) * x + y / lower
    assert f.branch == -1
    assert_allclose(f(X[21:]), (X * Y + Y * np.exp(-Y))[21:], atol=1e-11)
    with pytest.raises(ValueError, match="different branches"):
        lower + CurveFun.from_branch(np.cos, QUARTIC)


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda f: f + CurveFun(1, LINE), ValueError, "different curves"),
        (lambda f: f.inner(CurveFun(1, LINE)), ValueError, "different curves"),
        (lambda f: f / 0, ZeroDivisionError, "zero"),
        (lambda f: f * np.nan, ValueError, "finite"),
        (lambda f: f * np.ones(3), TypeError, "DataArray on its right"),
        (lambda f: np.ones(3) * f, TypeError, "DataArray on its right"),
        (lambda f: f + "1", TypeError, "unsupported"),
        (lambda f: np.log(f), ValueError, "np.log"),
        (lambda f: np.exp(1000 * f), ValueError, "inf"),
        (lambda f: f * 1e200 * 1e200, OverflowError, "float64"),
        (lambda f: np.isnan(f), TypeError, "one number"),
        (lambda f: np.add.reduce(f), TypeError, "plain call"),
        (lambda f: np.floor(1j * f), TypeError, "floor"),
        (lambda f: setattr(f, "curve", LINE), AttributeError, "immutable"),
    ],
)
def test_bad_operands(action, error, message):
    with pytest.raises(error, match=message):
        action(CurveFun.identity(QUARTIC)[0])


def test_pickles_and_copies():
    f = CurveFun(lambda x, y, t: np.exp(1j * t * y), QUARTIC, over={"t": [1, 2]})
    for twin in (pickle.loads(pickle.dumps(f)), copy.deepcopy(f)):
        assert twin.coeffs.identical(f.coeffs)
        assert twin(X).identical(f(X))


@pytest.mark.parametrize(
    "curve", [Curve([0, 1], 2, (0, np.inf)), Curve([1, 0, 1], 2, (-np.inf, np.inf))]
)
def test_one_branch_results_on_an_unbounded_domain(curve):
    u = CurveFun.from_branch(lambda x: np.exp(-curve.y(x)), curve)
    x, y, weights = (each[:30] for each in u.basis.quadrature(30))
    for f, exact in ((u * u, np.exp(-2 * y)), (np.exp(u), np.exp(np.exp(-y)))):
        assert weights @ (f(x) - exact) ** 2 < 1e-12**2


def test_one_branch_estimates_cover_the_turning_points():
    circle, x = Curve([1, 0, -1]), np.linspace(-1, 1, 101)
    u = CurveFun.from_branch(lambda x: np.sin(20 * (x + circle.y(x)) + 1), circle)
    exact = np.sin(20 * (x + circle.y(x)) + 1)
    for f, values in ((u, exact), (np.exp(u), np.exp(exact))):
        assert np.abs(f(x) - values).max() <= min(10 * f.error_estimate, 1e-12)


def test_magnified_rounding_gives_a_short_series_and_says_why():
    x, _ = CurveFun.identity(Curve([1, 0, -1]))
    assert np.log(np.exp(10 * x))(-1) == pytest.approx(-10, abs=1e-12)
    with pytest.warns(ResolutionWarning, match="magnifies the rounding"):
        f = np.log(CurveFun(lambda x: np.exp(10 * x), x.curve))
    assert len(f) < 100 and abs(f(-1) + 10) <= f.error_estimate < 1e-4


def test_a_three_term_recurrence_keeps_its_digits_and_its_length():
    x, y = CurveFun.identity(Curve([1, 0, -1]))
    previous, current = 0 * y, y
    for _ in range(99):
        previous, current = current, 2 * x * current - previous
    angles = np.linspace(0, np.pi, 101)
    assert current.degree == 100
    assert_allclose(current(np.cos(angles), np.sin(angles)), np.sin(100 * angles), atol=1e-12)


def test_what_needs_values_from_far_out_says_so():
    line = Curve([1, 0, 1], domain=(-np.inf, np.inf))
    growing = CurveFun(np.exp, line)
    with pytest.warns(ResolutionWarning, match="far out"):
        powers = {3: growing**3, 6: growing**6}
    for k, f in powers.items():
        error = (f - CurveFun(lambda x, k=k: np.exp(k * x), line)).norm()
        assert 0.03 < error / f.error_estimate < 3 and f.resolved == (k == 3)


def test_polynomial_factors_and_rough_operands_on_unbounded_domains():
    half, line = Curve([0, 1], domain=(0, np.inf)), Curve([1, 0, 1], domain=(-np.inf, np.inf))
    (x, _), t = CurveFun.identity(half), np.linspace(0, 1, 9)
    assert_allclose((x * (x * (x * (x * CurveFun(np.sin, half)))))(t), t**4 * np.sin(t), atol=1e-11)
    rough = CurveFun(np.sin, line, tol=1e-6)
    assert len(rough * rough) < 100
    assert_allclose((rough * rough)(t), np.sin(t) ** 2, atol=1e-5)
