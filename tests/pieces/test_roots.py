"""Roots and extrema: none missed, and none doubled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, Jacobi, ResolutionWarning

CIRCLE = Curve([1, 0, -1])
QUARTIC = Curve([1, 0, 0, 0, -1])
LINE = Curve([0, 1], m=1)
NECK = Curve([1e-12, 0, 1])
EIGHT = Curve([0, 0, 1, 0, -1])
CUSP = Curve([0, 0, 0, 1], domain=(0, 1))
WHOLE = Curve([1, 0, 1], domain=(-np.inf, np.inf))
HALF = Curve([0, 1], domain=(0, np.inf))
R = np.sqrt(0.5)

ROOTS = {
    "turning points": (QUARTIC, lambda x, y: y * np.exp(x), [(-1, 0), (1, 0)]),
    "double at a turning point": (CIRCLE, lambda x, y: x - 1, [(1, 0)]),
    "beside a turning point": (CIRCLE, lambda x, y: y - 1e-9, [(-1, 1e-9), (1, 1e-9)]),
    "ends": (LINE, lambda x: np.sin(np.pi * x), [(-1, -1), (0, 0), (1, 1)]),
    "just past an end": (LINE, lambda x: x - 1 - 1e-11, []),
    "double": (CIRCLE, lambda x, y: (x - 0.6) ** 2 * np.exp(y), [(0.6, -0.8), (0.6, 0.8)]),
    "tangent": (CIRCLE, lambda x, y: 0.6 * x + 0.8 * y - 1, [(0.6, 0.8)]),
    "near miss": (CIRCLE, lambda x, y: y - 1 - 1e-11, []),
    "one branch each": (CIRCLE, lambda x, y: x - y, [(-R, -R), (R, R)]),
    "neck": (NECK, lambda x, y: y - 2e-6, [(-(3**0.5) * 1e-6, 2e-6), (3**0.5 * 1e-6, 2e-6)]),
    "inside a neck": (NECK, lambda x, y: y - 5e-7, []),
    "across a neck": (NECK, lambda x, y: np.sin(x), [(0, -1e-6), (0, 1e-6)]),
    "crossing": (EIGHT, lambda x, y: y, [(-1, 0), (0, 0), (1, 0)]),
    "through a crossing": (EIGHT, lambda x, y: np.sin(x), [(0, 0)]),
    "cusp": (CUSP, lambda x, y: y - x / 2, [(0, 0), (0.25, 0.125)]),
    "complex": (CIRCLE, lambda x, y: (x + 1j * y) ** 2 - 1j, [(-R, -R), (R, R)]),
    "complex, none": (CIRCLE, lambda x, y: x + 1j * y, []),
    "complex, turning": (CIRCLE, lambda x, y: (x + 1j * y) ** 2 - 1, [(-1, 0), (1, 0)]),
    "complex, beside a turning point": (
        CIRCLE,
        lambda x, y: (y * y - 1e-10) * (1 + 2j),
        [(s * (1 - 5e-11), t * 1e-5) for s in (-1, 1) for t in (-1, 1)],
    ),
    "complex, double": (LINE, lambda x: (x - 0.3) ** 2 * np.exp(1j * x), [(0.3, 0.3)]),
    "imaginary": (LINE, lambda x: 1j * (x - 0.3), [(0.3, 0.3)]),
    "complex, neck": (
        Curve([1e-20, 0, 1]),
        lambda x, y: (y - 2e-10) * np.exp(1j + x),
        [(-(3**0.5) * 1e-10, 2e-10), (3**0.5 * 1e-10, 2e-10)],
    ),
    "constant": (CIRCLE, 2, []),
    "line": (WHOLE, lambda x, y: y - 2, [(-(3**0.5), 2), (3**0.5, 2)]),
    "half-line": (HALF, lambda x, y: y * (y + 3), [(0, 0), (9, -3)]),
}


@pytest.mark.parametrize(("curve", "f", "expected"), ROOTS.values(), ids=ROOTS)
def test_roots(curve, f, expected):
    found = CurveFun(f, curve).roots()
    assert (np.diff(found[:, 0]) >= 0).all()
    found = found[np.lexsort((found[:, 1], found[:, 0].round(12)))]
    assert found.shape == (len(expected), 2)
    assert_allclose(found, np.reshape(expected, (-1, 2)), rtol=0, atol=1e-10)


def test_five_hundred_roots():
    found = CurveFun(lambda x, y: np.cos(250 * np.arctan2(y, x)), CIRCLE).roots()
    angles = np.sort(np.arctan2(found[:, 1], found[:, 0]))
    assert_allclose(angles, (np.arange(-250, 250) + 0.5) * np.pi / 250, rtol=0, atol=1e-13)


def test_many_double_roots():
    found = CurveFun(lambda x: np.sin(20 * np.pi * x) ** 2, LINE).roots()
    assert_allclose(found[:, 0], np.arange(-20, 21) / 20, rtol=0, atol=1e-10)


@pytest.mark.parametrize("power", [3, 4, 5])
def test_a_multiple_root_is_one_point(power):
    found = CurveFun(lambda x: (x - 0.3) ** power, LINE).roots()
    assert_allclose(found[:, 0], [0.3], atol=1e-14 ** (1 / power))


def test_close_roots_are_two_points():
    found = CurveFun(lambda x: (x - 0.3) ** 2 - 1e-12, LINE).roots()
    assert_allclose(found[:, 0], [0.3 - 1e-6, 0.3 + 1e-6], rtol=0, atol=1e-9)


@pytest.mark.parametrize("weight", [Jacobi(-0.9, -0.9), Jacobi(3, 0)])
def test_roots_at_the_ends_under_other_weights(weight):
    curve = Curve([4, 1], domain=(2, 5), weight=weight)
    found = CurveFun(lambda x, y: np.sin(np.pi * x) * np.exp(y), curve).roots(-1)
    assert_allclose(found[:, 0], [2, 3, 4, 5], rtol=1e-12)


def test_branches_and_limits():
    f = CurveFun(lambda x, y: y - 0.8, CIRCLE)
    assert f.roots(-1).shape == (0, 2)
    assert_allclose(f.roots(limits=(0, 0.6)), [[0.6, 0.8]])
    lower = CurveFun.from_branch(lambda x: x - 0.6, CIRCLE, -1)
    assert_allclose(lower.roots(), [[0.6, -0.8]])
    assert_allclose(lower.argmax(), (1, 0))
    with pytest.raises(ValueError, match="branch -1 only"):
        lower.roots(1)


def test_functions_that_vanish_on_a_stretch():
    with pytest.raises(ValueError, match="everywhere"):
        CurveFun(0, CIRCLE).roots()
    with pytest.raises(ValueError, match="whole branch"):
        CurveFun(lambda x, y: x - y, Curve([0, 0, 1], domain=(0, 1))).roots()
    with pytest.warns(ResolutionWarning, match="zero to rounding"):
        CurveFun(lambda x: np.exp(-100 * x * x), LINE).roots()


def test_roots_beyond_the_reach_of_the_weight_are_not_passed_over_quietly():
    with pytest.warns(ResolutionWarning, match="sought only"):
        found = CurveFun(np.sin, WHOLE).roots(1)
    assert len(found) >= 3
    assert_allclose(np.sin(found[:, 0]), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("lower", "level", "noise"), [(0, 50, 0), (-np.inf, 25, 0), (-np.inf, 50, 0.1), (0, 1e6, 0.1)]
)
def test_a_fit_keeps_the_roots_beyond_its_data_and_warns(lower, level, noise):
    x = np.linspace(0, 5, 50)
    data = x * x + noise * np.random.default_rng(0).standard_normal(len(x))
    f = CurveFun.fit(x, data, Curve.interval(lower, np.inf), degree=2) - level
    exact = (np.polynomial.Polynomial.fit(x, data, 2) - level).roots()
    with pytest.warns(ResolutionWarning, match="extrapolation"):
        assert_allclose(f.roots()[:, 0], exact[exact > lower], rtol=1e-10)
    with pytest.warns(ResolutionWarning, match="extrapolation"):
        assert_allclose(f.roots(limits=(6, 8))[:, 0], exact[(exact > 6) & (exact < 8)])
    assert not len(f.roots(limits=(1, 4)))


EXTREMA = {
    "inside": (CIRCLE, lambda x, y: np.exp(3 * x - 4 * y), np.exp(5), (0.6, -0.8)),
    "turning point": (QUARTIC, lambda x, y: x, 1, (1, 0)),
    "beside a turning point": (CIRCLE, lambda x, y: x + 1e-5 * y, 1 + 5e-11, (1 - 5e-11, 1e-5)),
    "end": (LINE, lambda x: np.exp(-x), np.e, (-1, -1)),
    "neck": (NECK, lambda x, y: -y * y, -1e-12, None),
    "crossing": (Curve([0, 0, 1]), lambda x, y: 2 - y * y, 2, (0, 0)),
    "cusp": (CUSP, lambda x, y: 1 - x + y / 2, 1, (0, 0)),
    "many peaks": (LINE, lambda x: np.cos(200 * (x - 0.3)) - 1e-6 * (x - 0.3) ** 2, 1, (0.3, 0.3)),
    "constant": (CIRCLE, -2, -2, None),
}


@pytest.mark.parametrize(("curve", "f", "value", "point"), EXTREMA.values(), ids=EXTREMA)
def test_extrema(curve, f, value, point):
    f = CurveFun(f, curve)
    assert_allclose([f.max(), -(-f).min(), f(*f.argmax())], value, rtol=1e-13, atol=1e-15)
    if point:
        assert_allclose([f.argmax(), (-f).argmin()], [point, point], rtol=0, atol=1e-9)


def test_extrema_of_one_branch():
    y = CurveFun.identity(NECK)[1]
    assert_allclose([y.min(1), y.max(-1)], [1e-6, -1e-6], rtol=1e-13)
    assert_allclose(y.argmin(1), (0, 1e-6), atol=1e-13)


def test_extrema_without_meaning():
    with pytest.raises(ValueError, match="complex function has no maximum"):
        CurveFun(1j, CIRCLE).max()
    with pytest.raises(ValueError, match="unbounded"):
        CurveFun(np.sin, WHOLE).argmin()
    with pytest.raises(ValueError, match="empty"):
        CurveFun(np.sin, CIRCLE).max(limits=(0, 0))


def test_limits_far_out_on_an_unbounded_domain():
    x, y = CurveFun.identity(Curve([1, 0, 1], domain=(-np.inf, np.inf)))
    for method in (np.cos(x).integrate, np.cos(x).max, np.cos(x).min):
        with pytest.warns(ResolutionWarning, match="may be wrong.*weighted norm"):
            method(limits=(0, 20))
    with pytest.warns(ResolutionWarning) as caught:
        np.cos(x).roots(limits=(0, 20))
    assert "may be wrong" in str(caught[0].message)
    # A polynomial is as good there as anywhere.
    assert_allclose(y.max(limits=(0, 1e3)), np.hypot(1, 1e3), rtol=1e-14)
    assert_allclose((x - 3).roots(branch=1), [[3, 10**0.5]], rtol=1e-14)


@pytest.mark.parametrize("k", [1, 10, 11, 12])
def test_a_black_box_keeps_its_roots_at_the_turning_points(k):
    f = CurveFun.from_branch(lambda x: np.sin(k * QUARTIC.y(x)) * np.exp(x), QUARTIC)
    rising = np.arange(0, k, np.pi) / k
    assert_allclose(f.roots()[:, 1], np.append(rising, rising[::-1]), atol=1e-12)


def test_rough_functions_on_an_unbounded_domain():
    line, x = Curve([1, 0, 1], domain=(-np.inf, np.inf)), np.linspace(-3, 3, 200)
    with pytest.warns(ResolutionWarning, match="may be wrong"):
        CurveFun(np.cos, line, tol=1e-3).integrate(limits=(0, 6))
    f = CurveFun.fit(x, np.sin(x) + 1e-3 * np.random.default_rng(0).standard_normal(200), line)
    found = (f - 0.5).roots(limits=(-3, 3))
    assert_allclose(found[:, 0], [np.pi / 6, 5 * np.pi / 6], atol=1e-3)
