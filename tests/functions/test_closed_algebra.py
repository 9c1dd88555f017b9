"""Quotients with zeros, compositions, restrictions, and functions from different curves."""

import copy
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy import cos, exp, inf, pi, sin, sqrt
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, ResolutionWarning, approximate

SEGMENT, CIRCLE, LINE = Curve.interval(-1, 1), Curve([1, 0, -1]), Curve.interval(-inf, inf)
x, y = CurveFun.identity(SEGMENT)[0], CurveFun.identity(CIRCLE)[1]
T = np.linspace(-0.99, 0.99, 34)


def close(found, exact, tolerance=1e-12):
    assert_allclose(found, exact, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(
    ("formula", "zero", "limit"),
    [
        (lambda x: sin(x) / x, 0, 1),
        (lambda x: (1 - cos(x)) / x**2, 0, 1 / 2),
        (lambda x: (x - sin(x)) / x**3, 0, 1 / 6),
        (lambda x: (exp(x) - exp(0.3)) / (x - 0.3), 0.3, exp(0.3)),
        (lambda x: cos(2 * x) / (x - pi / 4), pi / 4, -2),
        (lambda x: sin(pi * x) / (1 - x), 1, pi),
        (lambda x: (exp(1j * x) - 1) / x, 0, 1j),
    ],
)
def test_a_removable_zero_cancels(formula, zero, limit):
    f = formula(x)
    assert not f.breaks.size
    close(f(zero), limit)
    close(f(T), formula(T), 1e-11)


def test_quotients_on_every_kind_of_curve():
    close((sin(x) / x).integrate(), 1.892166140734366)
    close(
        [(1 / y).integrate(branch=1), (sin(y) / y)(1), (y * y / y)(0.6, branch=-1)], [pi, 1, -0.8]
    )
    quartic = CurveFun.identity(Curve([1, 0, -1], m=4))[1]
    close((sin(quartic) / quartic)([1, 0]), [1, sin(1)])
    far = CurveFun.identity(LINE)[0]
    close((far / np.sinh(far)).integrate(limits=(-30, 30)), pi**2 / 2, 1e-10)
    close((CurveFun.identity(Curve.interval(0, 1))[0] ** -0.5).integrate(), 2)


def test_a_pole_has_values_and_no_integral():
    close((1 / x)([-0.5, 1e-100]), [-2, 1e100])
    with pytest.raises(ValueError, match="diverges at x = 0"):
        (1 / x).integrate()


def test_each_member_has_its_own_zero():
    t = xr.DataArray([-0.4, 0.0, 0.7], dims="t")
    f = sin(x - t) / (x - t)
    close(f(T), np.sinc((T - t.values[:, None]) / pi))
    close((1 / (x - t))(0.5), 1 / (0.5 - t))


def test_derivatives_on_a_closed_curve():
    close([y.diff()(0.6), y.diff()(0.6, branch=-1), y(0.6, nu=2)], [-0.75, 0.75, -(0.8**-3)])
    close(y.diff().integrate(branch=1, limits=(0, 1)), -1)
    close(sin(3 * x).diff(order=3)(T), -27 * cos(3 * T), 1e-9)
    close(y.diff("ds", order=2)(T), -y(T), 1e-11)
    assert y.diff(order=0)(0.6) == y(0.6)
    with pytest.warns(ResolutionWarning, match="order 12 may be wrong"):
        exp(x).diff(order=12)


def test_a_smooth_composition_is_one_series():
    f = CurveFun(np.exp, SEGMENT)(sin(5 * x))
    assert not f.breaks.size
    close(f(T), exp(sin(5 * T)))
    close(CurveFun(np.exp, SEGMENT)(y)(T, branch=-1), exp(-sqrt(1 - T * T)))


def test_a_composition_breaks_where_its_outer_function_does():
    kinked = abs(x - 0.5)(sin(5 * x))
    assert np.abs(kinked.breaks - pi / 30).min() < 1e-14
    close(kinked(T), abs(sin(5 * T) - 0.5))
    close(np.sign(x - 0.25)(x * x).integrate(), 0)
    # It touches both turning points, where y is a square root.
    close(
        y(sin(5 * x), branch=-1)(np.append(T, pi / 10 + 1e-7)),
        -abs(cos(5 * np.append(T, pi / 10 + 1e-7))),
    )
    neck = CurveFun.identity(Curve([1e-12, 0, 1]))[1]
    close(
        neck(sin(3 * x) / 2)([0, 1e-6, 0.4]), np.hypot(sin(3 * np.array([0, 1e-6, 0.4])) / 2, 1e-6)
    )
    bell = CurveFun(lambda x: exp(-x * x), LINE)
    close(bell(1 / x)(T), exp(-1 / T**2))


def test_compositions_of_families():
    t = xr.DataArray([0.2, 0.9], dims="t")
    outer, inner = exp(x * t), sin(x) * t
    close(outer(sin(x))(0.5), exp(t * sin(0.5)))
    close(exp(x)(inner)(0.5), exp(t * sin(0.5)))
    close(outer(inner)(0.5), exp(t * t * sin(0.5)))
    assert outer(sin(x) * t.rename(t="s"))(0.5).dims == ("t", "s")


def test_a_composition_that_leaves_the_domain_says_where():
    with pytest.raises(ValueError, match=r"g is 1.5 at x = 0.25"):
        exp(x)(1.5 - (x - 0.25) ** 2)
    with pytest.raises(ValueError, match="real g"):
        exp(x)(1j * x)


def test_a_restriction_keeps_the_accuracy_and_not_the_noise():
    f = CurveFun(lambda x, y: sin(9 * x + y), Curve([1, 0, 1])).diff().diff()
    part, t = f.restrict((0.2, 0.7)), np.linspace(0.2, 0.7, 9)
    assert part.curve == Curve([1, 0, 1], domain=(0.2, 0.7)) and len(part) < 100
    close(part(t, branch=-1), f(t, branch=-1), 1e-11)
    assert part.error_estimate < 10 * f.error_estimate
    close(y.restrict((0, 1), branch=-1).integrate(), -pi / 4)
    close(abs(x).restrict((-0.5, 0.1)).integrate(), 0.13)
    close(CurveFun(lambda x: exp(-x * x), LINE).restrict((0, inf)).integrate(), sqrt(pi) / 2)
    with pytest.raises(ValueError, match="outside the domain"):
        y.restrict((0, 2))


def test_functions_of_x_from_different_curves():
    f = approximate(lambda x: np.hypot(x, 1e-3)) + approximate(np.exp) * x
    assert f.curve == SEGMENT
    close(
        f(np.append(T, 1e-4)),
        np.hypot(np.append(T, 1e-4), 1e-3) + np.append(T * exp(T), 1e-4 * exp(1e-4)),
    )
    close((y.restrict(branch=-1) * x * x).integrate(), -pi / 8)
    with pytest.raises(ValueError, match=r"two branches.*restrict"):
        y + x
    with pytest.raises(ValueError, match=r"domains differ.*restrict"):
        x + x.restrict((0, 1))


@pytest.mark.parametrize("again", [copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))])
def test_a_formula_survives_copying(again):
    neck = CurveFun.identity(Curve([1e-10, 0, 1]))[1]
    assert (1 / again(neck * neck))(0) == pytest.approx(1e10, rel=1e-13)


FORMS = {
    "smooth": (lambda: CurveFun(np.exp, CIRCLE), True),
    "one branch drowns the other": (lambda: CurveFun(lambda x, y: exp(9 * y), CIRCLE), False),
    "m > 2": (lambda: CurveFun(np.exp, Curve([1, 0, -1], m=4)), False),
    "an operand in pieces": (lambda: abs(x) + x, False),
    "a tail": (lambda: CurveFun(lambda x: exp(-x * x), LINE), False),
    "too sharp for the weight": (lambda: CurveFun(lambda x: exp(-1e4 * x * x), LINE), False),
    "degree=": (lambda: CurveFun(lambda x: exp(-x * x), LINE, 9), True),
    "a polynomial": (lambda: CurveFun(lambda x: 1 + x**3, LINE), True),
    "a wild tail": (lambda: CurveFun(np.sin, LINE), True),
}


@pytest.mark.parametrize(("make", "is_series"), FORMS.values(), ids=FORMS)
def test_the_rule_for_the_form(make, is_series):
    assert ("piece" not in repr(make())) == is_series


UNIT = CurveFun.identity(Curve.interval(0, 1))[0]
PLACED = {
    "a double zero below": (lambda: (x * x / (1 - cos(x)))(0), 2),
    "both zeros are computed": (lambda: (sin(10 * x) / sin(x))(0), 10),
    "poles that cancel": (lambda: (1 / x - 1 / sin(x))(1e-5), -1e-5 / 6),
    "Euler's constant": (lambda: (1 / np.log(UNIT) + 1 / (1 - UNIT)).integrate(), np.euler_gamma),
    "a limit at the singularity": (
        lambda: (abs(x * x - 0.5) ** -0.5).integrate(limits=(0, sqrt(0.5))),
        pi / 2,
    ),
    "an end at it": (
        lambda: (abs(x * x - 0.5) ** -0.5).restrict((0, sqrt(0.5))).integrate(),
        pi / 2,
    ),
    "a softened power": (lambda: ((UNIT + 1e-15) ** -0.9).integrate(), 10 - 10**-0.5),
    "a softened pole": (lambda: (1 / sqrt(x * x + 1e-18)).integrate(), 2 * np.arcsinh(1e9)),
    "a jump at a triple root": (lambda: np.sign(x)(sin(x) - x).integrate(limits=(-0.5, 1)), -0.5),
    "a root under a Gaussian": (lambda: (exp(-50 * x * x) * (x - 0.9)).roots()[0, 0], 0.9),
}


@pytest.mark.parametrize(("make", "exact"), PLACED.values(), ids=PLACED)
def test_a_zero_is_placed_as_well_as_its_formula_allows(make, exact):
    close(make(), exact, 1e-11)


def test_many_members_with_zeros_between_floats():
    t = xr.DataArray(np.linspace(-0.9, 0.9, 12), dims="t")
    close(np.log(abs(x - t))(0.0), np.log(abs(t)))
    close(sqrt(abs(x - t)).integrate(), ((1 - t) ** 1.5 + (1 + t) ** 1.5) / 1.5)
    assert (x * t).isel(t=[]).restrict((0, 0.5))(0.25).shape == (0,)


def test_a_divisor_that_sinks_into_its_rounding_warns():
    with pytest.warns(ResolutionWarning, match="magnifies"):
        assert not (1 / CurveFun(lambda x: exp(-33 * x), UNIT.curve)).resolved
