"""Products, integrals, roots and signs read an error that depends on the place."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy import cos, exp, inf, log, pi, sin, sqrt
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.integrate import quad
from scipy.optimize import brentq

from curvefun import Curve, CurveFun, Derivative, Dirichlet, ResolutionWarning, approximate, solve

INTERVAL = Curve.interval
UNIT, SEGMENT, HALF, LINE = (INTERVAL(*ends) for ends in ((0, 1), (-1, 1), (0, inf), (-inf, inf)))
CIRCLE = Curve([1, 0, -1])
x, w, r = (CurveFun.identity(curve)[0] for curve in (UNIT, SEGMENT, HALF))


def split(g, curve):
    return CurveFun(g, curve, split=True)


def near(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


def quoted(warning):
    return float(str(warning.message).split("wrong by ")[1].split(":")[0])


@pytest.fixture(scope="module")
def lognormal():
    return split(stats.lognorm(1).pdf, HALF)


INTEGRALS = {
    "a zero under a pole": (
        lambda: (exp(x) - 1) * split(lambda x: x**-1.5, UNIT),
        2.414043326710636,
    ),
    "the same from a callable": (
        lambda: CurveFun(np.expm1, UNIT) * split(lambda x: x**-1.5, UNIT),
        2.414043326710636,
    ),
    "orders that cancel": (lambda: x**6 * split(lambda x: x**-6.0, UNIT), 1),
    "a pole that is left": (lambda: x**3 * split(lambda x: x**-3.5, UNIT), 2),
    "a guarded pole": (lambda: split(lambda x: (x + 1e-35) ** -0.9, UNIT), 9.996837722339832),
    "guarded far deeper": (lambda: split(lambda x: (x + 1e-200) ** -0.99, UNIT), 99),
    "a power under a logarithm": (
        lambda: split(lambda x: (1 - x) ** -0.9 * log(1 - x), UNIT),
        -100,
    ),
    "a pendulum": (
        lambda: split(lambda t: (2 * (cos(t) - cos(3))) ** -0.5, INTERVAL(0, 3)),
        4.0388848430983435,
    ),
    "as a black box": (
        lambda: approximate(lambda t: (2 * (cos(t) - cos(3))) ** -0.5, (0, 3)),
        4.0388848430983435,
    ),
    "a logarithm that cancels": (
        lambda: split(lambda x: log(1 - cos(x)), INTERVAL(0, pi)),
        -pi * log(2),
    ),
    "0/0 at an end": (lambda: split(lambda x: (1 - cos(x)) / x**2, UNIT), 0.48638537623532274),
    "the same as a series": (
        lambda: CurveFun(lambda x: (1 - cos(x)) / x**2, UNIT),
        0.48638537623532274,
    ),
    "0/0 inside": (lambda: split(lambda x: (1 - cos(x)) / x**2, SEGMENT), 2 * 0.48638537623532274),
    "1 + x is rounded": (lambda: split(lambda x: log(1 + x) / x, UNIT), pi**2 / 12),
    "one part of a tail": (lambda: split(lambda x: 1 / (x - 1e-4j), LINE).imag, pi),
    "a heavy tail's mean": (lambda: split(stats.fisk(2.7).pdf, HALF) * r, pi / 2.7 / sin(pi / 2.7)),
    "a remote cut-off": (
        lambda: split(lambda x: exp(-x / 1e25) * (1 + x) ** -1.1, HALF),
        10 + special.gamma(-0.1) * 10**-2.5,
    ),
    "a level that cancels": (lambda: 1 - np.tanh(r), log(2)),
    "a layer at a turning point": (
        lambda: CurveFun(lambda x, y: exp(-y * y / 1e-9) / 2, Curve([-1, 1], domain=(1, inf))),
        1e-9,
    ),
}


@pytest.mark.parametrize(("make", "exact"), INTEGRALS.values(), ids=INTEGRALS)
def test_integrals_are_right_with_no_warning(make, exact):
    assert make().integrate() == near(exact)


def test_a_tail_keeps_its_small_values(lognormal):
    assert sqrt(abs(lognormal)).integrate() == near(2.874971775208408)
    assert lognormal.integrate(limits=(1e4, inf)) == near(special.ndtr(-log(1e4)))
    assert (lognormal * r * r).integrate() == near(exp(2))
    assert not lognormal.roots(limits=(1e-3, inf)).size
    assert_allclose(split(lambda x: (x - 1e4) / (1 + x) ** 6.5, HALF).roots()[:, 0], [1e4])


def test_a_moment_beyond_the_cut_of_a_tail_warns_honestly(lognormal):
    with pytest.warns(ResolutionWarning) as caught:
        found = (lognormal * r**9 * r**10).integrate()
    assert 1e-10 * exp(180.5) < abs(found - exp(180.5)) < 10 * quoted(caught[-1])


def test_moments_of_a_solution():
    u = solve(Derivative(HALF) ** 2 - 1, 0, [Dirichlet(0, 1), "decay"])
    assert [(u * r**4).integrate(), (u * r**10).integrate()] == near([24, 3628800], 1e-10)
    assert not u.roots().size


@pytest.mark.parametrize("order", [3, 5, 7])
def test_the_sign_at_a_multiple_root(order):
    for f in ((w - 0.3) ** order, CurveFun(lambda x: (x - 0.3) ** order, SEGMENT)):
        assert np.sign(f).integrate() == near(-0.6, 1e-10)


def test_a_sign_that_is_lost_in_noise_warns_and_a_formula_has_it():
    with pytest.warns(ResolutionWarning, match="np.sign"):
        np.sign(CurveFun(lambda x: exp(-90 * x * x), SEGMENT))
    assert np.sign(exp(-90 * w * w)).integrate() == near(2)
    assert np.sign(split(lambda x: (x - 8) * exp(-x * x), HALF))([1, 9, 1e3]).tolist() == [-1, 1, 1]


def test_the_root_of_what_is_nearly_zero():
    t = np.linspace(-1, 1, 41)
    for f in (abs(exp(-50 * w * w)), np.maximum(exp(-50 * w * w), 0)):
        assert_allclose(sqrt(f)(t), exp(-25 * t * t), rtol=0, atol=1e-13)
    with pytest.warns(ResolutionWarning, match="magnifies"):
        rough = sqrt(abs(CurveFun(lambda x: exp(-50 * x * x), SEGMENT)))
    assert np.abs(rough(t) - exp(-25 * t * t)).max() < rough.error_estimate < 1e-6


@pytest.mark.parametrize("m", [2, 4, 6])
def test_an_antiderivative_keeps_its_slope_at_a_turning_point(m):
    curve = Curve.from_roots([9999, 10001], -1, m, (9999, 10001))
    f = CurveFun(lambda x, y: sin(5 * (x - 1e4) + 2 * y), curve)
    assert f.cumsum().diff()(10001) == near(sin(5), 1e-10)


def test_the_slope_beside_a_logarithm():
    t = np.array([1e-9, 1e-3, 0.05, 0.5])
    assert_allclose(
        split(lambda x: log(x) * exp(x), UNIT)(t, nu=1), exp(t) * (log(t) + 1 / t), 1e-9
    )


def test_poles_between_floats():
    for f in (
        split(lambda x: np.tan(x) - 1, INTERVAL(0, 30)),
        np.tan(CurveFun.identity(INTERVAL(0, 30))[0]) - 1,
    ):
        assert_allclose(f.roots()[:, 0], pi / 4 + pi * np.arange(10), rtol=1e-12)


@pytest.mark.parametrize("energy", [-0.9, -0.5, -0.1])
def test_periods_in_a_formula_never_call_it_at_an_end(energy):
    def excess(x):
        return energy - (exp(-2 * x) - 2 * exp(-x))

    ends = brentq(excess, -1, 0, xtol=1e-300), brentq(excess, 0, 9, xtol=1e-300)

    def time(x):
        assert ((ends[0] < x) & (x < ends[1])).all()
        return 2 / sqrt(2 * excess(x))

    assert split(time, INTERVAL(*ends)).integrate() == near(2 * pi / sqrt(-2 * energy), 1e-10)


def test_the_estimate_covers_a_neck_on_a_remote_domain():
    def g(x):
        return np.hypot(x + 10000.3, 1e-9) + (x > -9999.6)

    f, t = approximate(g, (-10001, -9999)), -10000.3 + np.linspace(-1e-7, 1e-7, 999)
    assert np.abs(f(t) - g(t)).max() < 10 * f.error_estimate < 1e-9


@pytest.mark.parametrize(
    ("g", "curve", "exact"),
    [
        (lambda x: x ** (-0.5 + 2j), UNIT, (2 - 8j) / 17),
        (lambda x: 1 / (x * log(x) ** 3), INTERVAL(np.e, inf), 0.5),
    ],
)
def test_what_converges_is_not_said_to_diverge(g, curve, exact):
    with pytest.warns(ResolutionWarning):
        assert split(g, curve).integrate() == near(exact, 1e-4)


def test_an_endless_oscillation_is_not_resolved():
    with pytest.warns(ResolutionWarning), pytest.raises(ValueError, match="could not be resolved"):
        split(lambda x: (sin(x) / x) ** 2, HALF).integrate()


def test_stieltjes_beside_an_inverse_root():
    assert split(lambda x: x**-0.5, UNIT).stieltjes(-1e-60) == near(-pi * 1e30)
    assert split(lambda x: x**-0.5, UNIT).stieltjes([1e-20, 0]) == near([2, 2])
    # The transform of T[k]/√(1 − x²) is −π·U[k − 1].
    z, k = np.array([-1, -1 + 1e-15, -0.9, 0.2, 1 - 1e-14, 1]), np.arange(1, 20)[:, None]
    exact = -2 * pi * (special.iv(k, 1) * special.eval_chebyu(k - 1, z)).sum(axis=0)
    assert_allclose(CurveFun(np.exp, CIRCLE).stieltjes(z, "dx/y", branch=1), exact, rtol=1e-11)
    z = 1 + 1e-12 * np.array([1, 1j, -1 - 1j])
    one = CurveFun(1, CIRCLE).stieltjes(z, "dx/y", branch=1)
    assert_allclose(one, pi / sqrt(z - 1) / sqrt(z + 1), rtol=1e-11)


def test_a_product_of_fits_whose_coefficients_cancel():
    t, curve = np.linspace(-1, 1, 60), Curve([2.5, 1])
    a, b = (CurveFun.fit(t, values, curve, 6) for values in (exp(2 * t), cos(5 * t)))
    product = a * b
    assert_allclose(product(t), a(t) * b(t), rtol=0, atol=1e-4)
    assert np.abs(product(t) - exp(2 * t) * cos(5 * t)).max() < product.error_estimate < 0.02


def test_a_family_of_kinks_is_made_in_blocks_or_refused():
    def kinks(count):
        return abs(CurveFun(lambda x, t: x - t, UNIT, over={"t": np.linspace(0.01, 0.99, count)}))

    tracemalloc.start()
    f = kinks(300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert_allclose(f(0.5), abs(0.5 - np.linspace(0.01, 0.99, 300)), atol=1e-15)
    with pytest.raises(ValueError, match=r"pieces times that of members.*limit"):
        kinks(2100)


@pytest.mark.parametrize("end", [0.7, 1.0, 1.329, 2.1])
def test_a_logarithm_under_heavy_noise_is_not_passed_off_as_a_polynomial(end):
    # eˣ − 1 − x has no digits left at x = 1e-8. Its Taylor series has them all.
    taylor = np.polynomial.Polynomial(1 / np.cumprod(np.arange(1.0, 40))[1:])
    exact = quad(lambda x: log(taylor(x)), 0, end)[0] + 2 * end * (log(end) - 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f = split(lambda x: log(np.exp(x) - 1 - x), INTERVAL(0, end))
        found = f.integrate()
    assert found == pytest.approx(exact, rel=1e-6 if caught else 1e-10)
    assert f.error_estimate < 1e-3 or not f.resolved
