"""Jobs that need pieces, against closed forms and mpmath."""

import mpmath
import numpy as np
import pytest
from numpy import inf, pi
from numpy.testing import assert_allclose
from scipy import special

from curvefun import Curve, CurveFun, Jacobi, Laguerre, ResolutionWarning

LINE = Curve([0, 1], m=1, domain=(-inf, inf))
HALF = Curve([0, 1], m=1, domain=(0, inf))
SEGMENT = Curve([0, 1], m=1)
UNIT = Curve([0, 1], m=1, domain=(0, 1))
CIRCLE = Curve([1, 0, -1])
QUARTIC = Curve([1, 0, 0, 0, -1])


def near(value, tol=1e-13):
    return pytest.approx(value, rel=tol, abs=0)


@pytest.mark.parametrize("by_algebra", [False, True])
def test_one_branch_does_not_drown_the_other(by_algebra):
    neck = Curve([1e-4, 0, 1])
    _, y = CurveFun.identity(neck)
    f = np.exp(-40 * y) if by_algebra else CurveFun(lambda x, y: np.exp(-40 * y), neck)
    assert f.integrate(branch=+1) == near(0.043687088494653747)
    assert f(1.0, branch=-1) == near(np.exp(40 * np.hypot(1, 0.01)))
    assert f.mul_y().degree == f.degree + 1


def test_a_function_on_one_branch_is_never_called_on_the_other():
    def upper_only(x, y):
        assert (y >= 0).all()
        return np.exp(-40 * y)

    for split in (False, True):
        f = CurveFun(upper_only, Curve([1e-4, 0, 1]), branch=+1, split=split)
        assert f.branch == 1 and f.integrate() == near(0.043687088494653747, 1e-12)


def test_a_period_through_infinity():
    curve = Curve([1, 0, 0, 4], around=0)
    assert CurveFun(1, curve).integrate("dx/y") == near(5.29991625085635)


def test_distances_to_infinity_and_to_many_limits():
    one = CurveFun(1, Curve([0.7, 0, 0, 0.3], domain=(1, inf)))
    assert one.integrate("dx/y", +1) == near(3.3050758284545995)
    limits = 1 + np.geomspace(1e-9, 1e9, 2000)
    found = one.integrate("dx/y", +1, (1, limits))
    assert_allclose(one.cumsum("dx/y")(limits), found, rtol=0, atol=1e-13)
    with mpmath.workdps(30):
        for i in range(0, 2000, 199):
            exact = mpmath.quad(
                lambda t: mpmath.exp(t) / mpmath.sqrt(0.3 * mpmath.exp(3 * t) + 0.7),
                mpmath.linspace(0, mpmath.log(limits[i]), 6),
            )
            assert found[i] == near(float(exact))


TAILS = {
    "Gaussian": (lambda x: np.exp(-x * x), LINE, np.sqrt(pi)),
    "far Gaussian": (lambda x: np.exp(-((x - 40) ** 2) / 2), LINE, np.sqrt(2 * pi)),
    "Lorentzian": (lambda x: 1 / (1 + x * x), LINE, pi),
    "sech": (lambda x: 1 / np.cosh(x), LINE, pi),
    "Planck": (lambda x: x**3 / (np.exp(x) - 1), HALF, pi**4 / 15),
    "Bose": (lambda x: x / (np.exp(x) - 1), HALF, pi**2 / 6),
    "Debye": (lambda x: x**4 * np.exp(x) / np.expm1(x) ** 2, HALF, 4 * pi**4 / 15),
    "damped wave": (lambda x: np.exp(-x / 10) * np.sin(x), HALF, 1 / 1.01),
    "slow power": (lambda x: (1 + x) ** -1.1, HALF, 10),
}


@pytest.mark.parametrize(("f", "curve", "exact"), TAILS.values(), ids=TAILS)
def test_tails_need_no_keyword(f, curve, exact):
    g = CurveFun(f, curve)
    assert g.integrate() == near(exact)
    x = np.array([0.3, 7, 12, 45, 300])
    assert_allclose(g(x), f(x), rtol=0, atol=1e-13)


def test_a_tail_that_levels_off():
    x = np.concatenate([np.linspace(-30, 30, 601), [-inf, -1e300, 1e15, inf]])
    for shift in (1, 25):
        f = CurveFun(lambda x, shift=shift: np.tanh(x - shift), LINE)
        assert_allclose(f(x), np.tanh(x - shift), rtol=0, atol=1e-14)
        assert_allclose(f.roots(), [[shift, shift]], rtol=1e-14)
        assert (1 - f * f).integrate() == near(2) and f.diff().integrate() == near(2)
        assert f.max() == near(1) and f.error_estimate < 1e-13


def test_a_fermi_integral():
    f = CurveFun(lambda x, y: y * special.expit(100 - x), Curve([0, 1], domain=(0, inf)))
    for limits in (None, (0, 200)):
        assert f.integrate(branch=+1, limits=limits) == near(666.74892047923924)


def test_a_tail_is_accurate_against_its_own_size():
    x, _ = CurveFun.identity(LINE)
    for f in (CurveFun(lambda x: np.exp(-x * x), LINE), np.exp(-x * x)):
        assert f.integrate(limits=(8, inf)) == near(np.sqrt(pi) / 2 * special.erfc(8), 1e-11)
        assert (x**10 * f).integrate() == near(special.gamma(5.5), 1e-12)
        assert f.roots().shape == (0, 2)


@pytest.mark.parametrize("mu", [0.1, 0.9, 0.999999])
def test_elliptic_functions(mu):
    # Rounded coefficients would move μ, on which K depends steeply.
    root = mu**-0.5
    mu, rest = root**-2, (root - 1) * (root + 1) / root**2
    curve = Curve.from_roots([-1, 1, -root, root], mu)
    F = CurveFun(1, curve).cumsum("dx/y", start=0)
    x = np.concatenate([np.linspace(-1, 1, 41), 1 - np.geomspace(1e-15, 1e-2, 14)])
    square = (1 - x) * (1 + x)
    exact = x * special.elliprf(square, square + rest * x * x, 1)
    assert_allclose(F(x), exact, rtol=0, atol=1e-13)
    assert_allclose(F.inverse()(exact * (1 - 1e-15)), x, rtol=0, atol=1e-13)
    assert F.inverse().curve.domain[1] == near(special.ellipkm1(rest))


@pytest.mark.parametrize("eps", [1e-1, 1e-2, 1e-3, 1e-5, 1e-10])
def test_quotients_at_a_neck(eps):
    curve = Curve([eps**2, 0, 1])
    x, y = CurveFun.identity(curve)
    t = np.concatenate([np.linspace(-1, 1, 41), eps * np.linspace(-9, 9, 41)])
    assert_allclose((x / y)(t), t / np.hypot(t, eps), rtol=0, atol=1e-13)
    for f in (eps**2 / y**3, eps**2 * y**-3, eps**2 / (y * y * y)):
        assert f.integrate(branch=+1) == near(2 / np.sqrt(1 + eps**2))


def test_kinks_and_jumps_from_ufuncs():
    f = CurveFun(special.j0, Curve([0, 1], m=1, domain=(0, 20)))
    assert abs(f).integrate() == near(4.445031603001565)
    x = np.random.default_rng(0).uniform(0, 20, 500)
    for formula in (
        np.sign,
        lambda f: np.maximum(f, 0.1),
        lambda f: np.minimum(f, -f / 2),
        lambda f: np.floor(5 * f),
        lambda f: np.rint(5 * f),
        lambda f: np.remainder(f, 0.3),
        lambda f: np.sqrt(abs(f)),
        lambda f: np.arctan2(f, -1),
        lambda f: np.log(-1 + 1j * f),
    ):
        assert_allclose(formula(f)(x), formula(special.j0(x)), rtol=0, atol=1e-13)
    zeros = special.jn_zeros(0, 6)
    assert np.sign(f).integrate() == near(np.diff([0, *zeros, 20]) @ (-1) ** np.arange(7))


C = 1 / np.sqrt(7)
SPLIT = {
    "jump": (lambda x: np.where(x < C, np.exp(x), -1.0), UNIT, np.expm1(C) + C - 1),
    "jump beside the middle": (lambda x: 1.0 * (x > 0.50001), UNIT, 0.49999),
    "stairs": (lambda x: np.floor(10 * x + C), UNIT, 4.5 + C),
    "kink": (lambda x: abs(x - C), UNIT, (C**2 + (1 - C) ** 2) / 2),
    "cusp": (lambda x: abs(x - C) ** 0.5, UNIT, (C**1.5 + (1 - C) ** 1.5) / 1.5),
    "x^0.3": (lambda x: x**0.3, UNIT, 1 / 1.3),
    "x^-0.5": (lambda x: x**-0.5, UNIT, 2),
    "x^-0.95": (lambda x: x**-0.95, UNIT, 20),
    "x^(1/π)": (lambda x: 1 + x ** (1 / pi), UNIT, 1 + pi / (1 + pi)),
    "two powers": (lambda x: x**0.3 + x**-0.41, UNIT, 1 / 1.3 + 1 / 0.59),
    "log": (np.log, UNIT, -1),
    "log²": (lambda x: np.log(x) ** 2, UNIT, 2),
    "log/√x": (lambda x: np.log(x) / np.sqrt(x), UNIT, -4),
    "x log x": (lambda x: x * np.log(x), UNIT, -0.25),
    "log at the right": (lambda x: np.log(1 - x), UNIT, -1),
    "power at the right": (lambda x: x * (1 - x) ** -0.7, UNIT, special.beta(2, 0.3)),
    "level under a pole": (lambda x: (1 - x) ** -0.3 + np.exp(x), UNIT, 1 / 0.7 + np.expm1(1)),
    "level under a power": (lambda x: (1 - x) ** 0.3 + np.exp(x), UNIT, 1 / 1.3 + np.expm1(1)),
    "elliptic": (special.ellipk, UNIT, 2),
    "a table": (lambda x: np.interp(x, np.linspace(0, 1, 38), np.arange(38) % 2), UNIT, 0.5),
    "huge": (lambda x: 1e300 * abs(x - 0.3), UNIT, 0.29e300),
    "tiny": (lambda x: 1e-300 * abs(x - 0.3), UNIT, 0.29e-300),
    "two roots": (lambda x: np.sqrt(1 + x) + np.sqrt(1 - x), SEGMENT, 8 * 2**0.5 / 3),
    "arcsine law": (lambda x: 1 / np.sqrt(1 - x * x), SEGMENT, pi),
    "cube root": (lambda x: np.exp(x + np.cbrt(1 - x**3)), UNIT, 4.0501211774756451),
    "layer": (lambda x: np.exp(-1e8 * x), UNIT, 1e-8),
    "front": (lambda x: np.tanh(1e9 * (x - C)), UNIT, 1 - 2 * C),
    "narrow bump": (lambda x: np.exp(-(((x - C) / 5e-4) ** 2)), UNIT, 5e-4 * np.sqrt(pi)),
    "fast": (lambda x: 2 + np.sin(3000 * x), UNIT, 2 + (1 - np.cos(3000)) / 3000),
    "gamma": (lambda x: x**-0.5 * np.exp(-x), HALF, np.sqrt(pi)),
    "both ends": (lambda x: x**-0.3 / (1 + x), HALF, pi / np.sin(0.7 * pi)),
}


@pytest.mark.parametrize(("f", "curve", "exact"), SPLIT.values(), ids=SPLIT)
def test_splitting(f, curve, exact):
    def inside(x):
        assert ((curve.domain[0] < x) & (x < curve.domain[1])).all()
        return f(x)

    g = CurveFun(inside, curve, split=True)
    assert g.integrate() == near(exact)
    assert g.cumsum()(curve.domain[1]) == pytest.approx(exact, rel=1e-13, abs=1e-15)
    x = np.concatenate([np.random.default_rng(0).uniform(0, 1, 200), 10.0 ** -np.arange(1, 6)])
    size = max(abs(exact) / 100, 1)
    errors = np.abs(g(x) - f(x)) / np.maximum(np.abs(f(x)), size)
    assert (
        errors.max() <= min(2e-12, 10 * g.error_estimate / size) and g.error_estimate < 1e-10 * size
    )


def test_breaks_are_few_and_exact():
    assert CurveFun(SPLIT["jump"][0], UNIT, split=True).breaks.tolist() == [C]
    assert abs(CurveFun.identity(SEGMENT)[0]).breaks.tolist() == [0]
    assert not CurveFun(np.exp, SEGMENT).breaks.size


def test_poles_at_an_end_and_at_a_break():
    f = CurveFun(lambda x: 2 / x**2 - 1 / x, HALF, split=True)
    x = np.array([1e-100, 1e-9, 0.5, 7, 1e9, 1e100])
    assert_allclose(f(x), 2 / x**2 - 1 / x, rtol=1e-13)
    assert_allclose(f(x, nu=1), 1 / x**2 - 4 / x**3, rtol=1e-11)
    assert f.integrate(limits=(1e-9, 1e9)) == near(2e9 - 2e-9 - np.log(1e18))
    assert_allclose(f.cumsum(start=1)(x), 2 - 2 / x - np.log(x), rtol=1e-13)
    assert_allclose([f.roots()[0, 0], f.argmin()[0], f.min()], [2, 4, -1 / 8], rtol=1e-12)
    for limits, place in (((0, 1), "at x = 0"), ((1, inf), "inf")):
        with pytest.raises(ValueError, match=f"diverges.*{place}"):
            f.integrate(limits=limits)
    g = CurveFun(lambda x: abs(x - 0.3) ** -0.5, UNIT, split=[0.3])
    assert g.integrate() == near(2 * (0.3**0.5 + 0.7**0.5))


def test_stieltjes_of_the_semicircle():
    _, y = CurveFun.identity(CIRCLE)
    x = np.array([-1, -0.999999, -0.5, 0, 0.3, 1, 1 + 1e-9, 3, 1e3])
    z = x[:, None] + 1j * np.array([1e-12, -1e-6, 0.1, 5])
    exact = pi / (z + np.sqrt(z - 1) * np.sqrt(z + 1))
    for f in (y, CurveFun(lambda x, y: y, CIRCLE, split=True)):
        assert_allclose(f.stieltjes(z, branch=+1), exact, rtol=0, atol=1e-13)
        assert_allclose(f.stieltjes(x[:6], branch=+1), pi * x[:6], rtol=0, atol=1e-13 * pi)
    assert y.stieltjes(2, branch=-1) == near(-pi * (2 - 3**0.5))


def test_stieltjes_with_other_measures_and_tails():
    z = np.array([0.3 + 1e-12j, 2 - 1j, -40 + 1e-3j])
    one = CurveFun(1, CIRCLE)
    assert_allclose(one.stieltjes(z, "dx/y", 1), pi / np.sqrt(z - 1) / np.sqrt(z + 1), rtol=1e-13)
    assert_allclose(one.stieltjes(z, branch=1), np.log(z + 1) - np.log(z - 1), rtol=1e-13)
    z = z.real + 1j * np.abs(z.imag)
    for f, measure in ((lambda x: np.exp(-x * x), "dx"), (1, "w")):
        assert_allclose(
            CurveFun(f, LINE).stieltjes(z, measure), -1j * pi * special.wofz(z), rtol=1e-13
        )
    assert CurveFun(lambda x: x**-0.5, HALF, split=True).stieltjes(-4) == near(-pi / 2)
    with pytest.raises(ValueError, match=r"diverges at z = 1\.0"):
        one.stieltjes(1)


def test_oriented_integrals():
    x, y = CurveFun.identity(QUARTIC)
    assert y.integrate(oriented=True) == near(special.beta(0.25, 1.5))
    assert (0 * x + 1).integrate("dx/y", oriented=True) == near(special.beta(0.25, 0.5))
    assert abs((x * x).integrate(oriented=True)) < 1e-15


@pytest.mark.parametrize(
    "weight", [Jacobi(), Jacobi(-0.5, -0.5), Jacobi(1.5, -0.9), Laguerre(0.5), None], ids=str
)
@pytest.mark.parametrize("g", [abs, lambda x: 1.0 * (x > 0)], ids=["kink", "step"])
def test_exact_projections(g, weight):
    domain = {Jacobi: (-1, 1), Laguerre: (-1, inf)}.get(type(weight), (-inf, inf))
    f = CurveFun(g, Curve([0, 1], m=1, domain=domain, weight=weight), split=[0])
    found = f.truncate(9).coeffs.values
    with mpmath.workdps(20):
        if isinstance(weight, Jacobi):
            a, b = weight.alpha, weight.beta
            p, w = (lambda n, x: mpmath.jacobi(n, a, b, x)), lambda x, u: (1 - x) ** a * u**b
        elif weight:
            p, w = (
                (lambda n, x: (-1) ** n * mpmath.laguerre(n, 0.5, x + 1)),
                lambda x, u: u**0.5 * mpmath.exp(-u),
            )
        else:
            p, w = mpmath.hermite, lambda x, u: mpmath.exp(-x * x)

        def integral(h):
            right = mpmath.quad(
                lambda x: h(x) * w(x, 1 + x), [0, 1] if domain[1] == 1 else [0, 5, inf]
            )
            if weight is None:
                return right + mpmath.quad(lambda x: h(x) * w(x, 0), [-inf, -5, 0])
            return right + mpmath.quad(
                lambda t: h(t**10 - 1) * w(t**10 - 1, t**10) * 10 * t**9, [0, 1]
            )

        for n in (0, 4, 9):
            exact = (
                integral(lambda x, n=n: g(x) * p(n, x))
                / integral(lambda x, n=n: p(n, x) ** 2) ** 0.5
            )
            assert abs(found[n] - float(exact)) < (1e-13 if weight != Jacobi(-0.5, -0.5) else 1e-10)


@pytest.mark.parametrize("domain", [(0, 1), (0, 1e3), (0, inf), (-1e-4, 1)])
def test_a_very_short_range_keeps_its_digits(domain):
    x, _ = CurveFun.identity(Curve([9e-5, 0.3, 0, 0, 0.7], domain=domain))
    h = 1e-15
    assert x.integrate("dx/y", +1, (0, h)) == near(h**2 / 2 / np.sqrt(9e-5) * (1 - h / 9e-4))
    assert (x * x).integrate("dx", +1, (h, 2 * h)) == near(7 * h**3 / 3, 1e-12)


def test_short_ranges_beside_other_zeros():
    h = 2.0**-40
    assert CurveFun(np.sin, SEGMENT).integrate(limits=(0, h)) == near(h * h / 2, 1e-12)
    assert CurveFun(lambda x: x - 0.5, CIRCLE).integrate("dx", 1, (0.5, 0.5 + h)) == near(h * h / 2)
    assert CurveFun(lambda x: 1 - x, CIRCLE).integrate("dx", 1, (1 - h, 1)) == near(
        h * h / 2, 1e-12
    )


@pytest.mark.parametrize("at", [0, 0.3, -0.71])
@pytest.mark.parametrize("order", [3, 4, 5])
def test_a_multiple_root_is_at_the_centre_of_its_cluster(order, at):
    f = CurveFun(lambda x: np.sin((x - at) / 2) ** order * np.exp(x / 2), QUARTIC)
    assert_allclose(f.roots(branch=+1)[:, 0], [at], rtol=0, atol=10.0 ** (2 * order - 17))


def test_a_jump_at_a_triple_root():
    x, _ = CurveFun.identity(SEGMENT)
    assert np.sign((x - 0.3) ** 3).integrate() == near(-0.6)


@pytest.mark.parametrize("guard", [1e-14, 1e-16, 1e-30])
@pytest.mark.parametrize("power", [-0.5, -0.9, -2])
def test_a_guarded_pole_is_not_taken_for_a_pole(guard, power):
    f = CurveFun(lambda x: (x + guard) ** power, Curve.interval(0, 1), split=True)
    exact = ((1 + guard) ** (power + 1) - guard ** (power + 1)) / (power + 1)
    assert np.allclose([f.integrate(), f(0)], [exact, guard**power], rtol=1e-12, atol=0)


def test_a_power_of_y_divides_at_a_narrow_neck_away_from_zero():
    _, y = CurveFun.identity(Curve.from_roots([0.3 + 1e-8j, 0.3 - 1e-8j]))
    assert abs((1e-16 / y**3).integrate(branch=+1) - 2) < 1e-13


def test_a_function_less_its_projection_on_the_line():
    f = abs(CurveFun.identity(Curve.interval(-np.inf, np.inf))[0])
    p = f.truncate(4)
    assert abs((f - p).norm() ** 2 + p.norm() ** 2 - np.sqrt(np.pi) / 2) < 1e-13


def test_a_small_power_of_a_tail_that_was_cut_to_zero_warns():
    f = CurveFun(lambda x: np.exp(-x), Curve.interval(0, np.inf))
    with pytest.warns(ResolutionWarning, match="magnifies"):
        assert not (f**0.01).resolved
