"""Integrals, against published values, scipy.special and mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import special

from curvefun import Curve, CurveFun, Jacobi, Laguerre

QUARTIC = Curve([1, 0, 0, 0, -1])
CIRCLE = Curve([1, 0, -1])


def near(value, tol=1e-13):
    return pytest.approx(value, rel=tol, abs=0)


def test_lemniscate_constants():
    """DLMF 19.20."""
    one, square = CurveFun(1, QUARTIC), CurveFun(lambda x: x * x, QUARTIC)
    assert one.integrate("dx/y", 1, (0, 1)) == near(1.31102877714605990523)
    assert square.integrate("dx/y", -1, (0, 1)) == near(0.59907011736779610371)
    assert one.integrate("dx/y") == near(4 * 1.31102877714605990523)
    assert one.integrate("ds") == near(6.707152260231758)


@pytest.mark.parametrize("m", [0.1, 0.5, 0.9, 0.999])
def test_elliptic_integrals(m):
    curve = Curve([1, 0, -1 - m, 0, m])
    one, second = CurveFun(1, curve), CurveFun(lambda x: 1 - m * x * x, curve)
    assert one.integrate("dx/y") / 4 == near(special.ellipk(m))
    assert second.integrate("dx/y") / 4 == near(special.ellipe(m))
    assert one.integrate("dx/y", 1, (0, np.sin(1))) == near(special.ellipkinc(1, m))


@pytest.mark.parametrize("b", [1e-6, 0.01, 0.5, 1, 30])
@pytest.mark.parametrize("centre", [0, 1e6])
def test_perimeter_and_area_of_an_ellipse(b, centre):
    ends = (centre - 1, centre + 1)
    curve = Curve.from_roots(ends, -b * b, domain=ends)
    assert CurveFun(1, curve).integrate("ds") == near(4 * special.ellipe(1 - b * b))
    assert CurveFun.identity(curve)[1].integrate("dx", 1) == near(np.pi * b / 2)
    assert CurveFun.identity(curve)[1].norm("dx/y") == near(np.sqrt(np.pi * b))


@pytest.mark.parametrize("measure", ["dx", "ds", "dx/y", "w"])
@pytest.mark.parametrize(("sign", "limits"), [(1, (-1, 1)), (-1, (0.2499, 0.9))])
def test_through_a_neck(measure, sign, limits):
    curve = Curve.from_roots([0.25 + 1e-6j, 0.25 - 1e-6j], weight=Jacobi(0.5, 1.5))

    def integrand(u):
        x, y = 0.25 + 1e-6 * mpmath.sinh(u), 1e-6 * mpmath.cosh(u)
        density = {
            "dx": 1,
            "ds": mpmath.hypot(1, mpmath.tanh(u)),
            "dx/y": 1 / y,
            "w": abs(1 - x) ** 0.5 * abs(1 + x) ** 1.5,
        }
        return mpmath.exp(1j * x + sign * y) * density[measure] * y

    with mpmath.workdps(20):
        lower, upper = (mpmath.asinh((mpmath.mpf(end) - 0.25) / 1e-6) for end in limits)
        expected = complex(mpmath.quad(integrand, mpmath.linspace(lower, upper, 8)))
    f = CurveFun(lambda x, y: np.exp(1j * x + y), curve)
    assert f.integrate(measure, sign, limits) == near(expected)


@pytest.mark.parametrize(("alpha", "beta"), [(-0.9, 0.3), (-0.5, -0.5), (7, -0.99), (20, 20)])
def test_jacobi_weights_on_one_branch(alpha, beta):
    curve = Curve.from_roots([3, 7], -0.25, domain=(3, 7), weight=Jacobi(alpha, beta))
    expected = 2 ** (alpha + beta + 3) * special.beta(alpha + 1.5, beta + 1.5)
    y = CurveFun.identity(curve)[1]
    assert y.integrate("w", -1) == near(-expected)
    assert y.integrate("w", 1, (3, 4)) == near(
        expected * special.betainc(beta + 1.5, alpha + 1.5, 0.25), 1e-12
    )


@pytest.mark.parametrize("alpha", [-0.7, 0, 3.5, 50])
@pytest.mark.parametrize("side", [1, -1])
def test_laguerre_weights(alpha, side):
    curve = Curve([-5 * side, side], domain=sorted([5, side * np.inf]), weight=Laguerre(alpha))
    y = CurveFun.identity(curve)[1]
    assert y.integrate("w", 1) == near(special.gamma(alpha + 1.5))
    assert y.norm() ** 2 == near(2 * special.gamma(alpha + 2))
    expected = special.gamma(alpha + 1.5) * special.gammaincc(alpha + 1.5, 2)
    assert y.integrate("w", 1, sorted([5 + 2 * side, side * np.inf])) == near(expected)


def test_hermite_weight():
    curve = Curve([1, 0, 1], domain=(-np.inf, np.inf))
    f = CurveFun(lambda x, y: np.cos(x) + y, curve)
    odd = np.exp(0.5) * (special.k0(0.5) + special.k1(0.5)) / 2
    assert f.integrate("w", -1) == near(np.sqrt(np.pi) * np.exp(-0.25) - odd, 1e-12)
    assert f.integrate("dx", limits=(0, 1)) == near(2 * np.sin(1))
    assert CurveFun(1, curve).integrate("w", 1, (10, np.inf)) == near(
        np.sqrt(np.pi) / 2 * special.erfc(10)
    )


def test_graphs():
    parabola = Curve([1, 0, 1], m=1, domain=(0, 1))
    assert CurveFun(1, parabola).integrate("ds") == near(np.sqrt(5) / 2 + np.arcsinh(2) / 4)
    assert CurveFun(1, parabola).integrate("dx/y") == near(np.pi / 4)
    # The measure is dx/|y|, so the two sides of the zero add up.
    sine = CurveFun(np.sin, Curve([0, 1], m=1, domain=(-1, 2)))
    assert sine.integrate("dx/y") == near(special.sici(2)[0] - special.sici(1)[0])


def test_cusps_and_crossings():
    cusp, eight = Curve([0, 0, 0, 1], domain=(0, 1)), Curve([0, 0, 1, 0, -1])
    assert CurveFun(1, cusp).integrate("ds") == near(2 * (13**1.5 - 8) / 27)
    assert CurveFun(lambda x, y: x + y, cusp).integrate("dx/y", -1) == near(1)
    assert CurveFun(lambda x, y: x * x + y, eight).integrate("dx/y", 1) == near(4)
    assert CurveFun(1, eight).integrate("dx/y", 1, (0.5, 1)) == near(np.arccosh(2))
    assert CurveFun(lambda x, y: y, eight).norm("ds") > 0
    assert CurveFun(lambda x, y: y, cusp).norm("dx/y") == near(np.sqrt(0.8))


@pytest.mark.parametrize(
    ("curve", "f"),
    [
        (Curve([0, 0, 1]), lambda x: 1),
        (Curve([0, 0, 1]), lambda x: x + 1e-9),
        (Curve([0, 0, 0, 1], domain=(0, 1)), np.cos),
        (Curve([0, 0, 0, 0, 1]), np.sin),
        (Curve([0, 1], m=1), np.cos),
    ],
)
def test_divergent_integrals_are_refused(curve, f):
    with pytest.raises(ValueError, match="diverges at x = 0"):
        CurveFun(f, curve).integrate("dx/y")
    with pytest.raises(ValueError, match="diverges at x = 0"):
        (CurveFun(f, curve) + 1).norm("dx/y")


def test_oscillation_and_short_ranges():
    f = CurveFun(lambda x, y: np.exp(300j * x), CIRCLE)
    assert abs(f.integrate("ds") - 2 * np.pi * special.j0(300)) < 1e-13
    one = CurveFun(1, CIRCLE)
    assert one.integrate("ds", 1, (1 - 2.0**-40, 1)) == near(2 * np.arcsin(2.0**-20.5))
    assert one.integrate("dx", 1, (0, 1e-200)) == near(1e-200)
    assert one.integrate("dx/y", limits=(0.5, 0.5)) == 0


def test_one_branch_results_integrate_over_their_branch():
    f = CurveFun.from_branch(lambda x: np.sqrt((1 - x) * (1 + x)), CIRCLE, -1)
    assert f.integrate() == near(np.pi / 2)
    assert f.norm() == near(np.sqrt(4 / 3))
    assert CurveFun(1j, CIRCLE).inner(f) == near(-0.5j * np.pi)
    assert f.inner(1, "ds") == near(2)
    with pytest.raises(ValueError, match="branch -1 only"):
        f.integrate(branch=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "dy"}, "measure must be"),
        ({"branch": 0}, "branch must be"),
        ({"limits": (0, 2)}, "outside the domain"),
        ({"limits": (0, np.nan)}, "pair of numbers"),
        ({"limits": 1}, "pair of numbers"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        CurveFun(1, CIRCLE).integrate(**options)


@pytest.mark.parametrize("measure", ["dx", "ds", "dx/y"])
def test_unbounded_ranges_need_the_weight(measure):
    with pytest.raises(ValueError, match="unbounded"):
        CurveFun(1, Curve([0, 1], domain=(0, np.inf))).integrate(measure)
