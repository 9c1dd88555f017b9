"""Motion in time, against closed forms."""

import dask.array
import mpmath
import numpy as np
import pytest
import xarray as xr
from scipy.special import ellipj

from curvefun import Curve, CurveFun, ResolutionWarning

X, Y = CurveFun.identity(Curve([1, 0, -1]))
_, SN = CurveFun.identity(Curve([1, 0, -1.25, 0, 0.25]))
LINE, _ = CurveFun.identity(Curve.interval(-np.inf, np.inf))
HALF_LINE = Curve.interval(0, np.inf)
UNIT, _ = CurveFun.identity(Curve.interval(0, 1))


def close(expected, tolerance=1e-13):
    return pytest.approx(np.array(expected), rel=tolerance, abs=tolerance)


def test_after_many_periods():
    assert SN.flow(1000, start=(0, 1)) == close([0.9539475637558884, -0.2636518847248751], 1e-12)


def test_times_of_any_sign_and_shape():
    t = np.random.default_rng(0).uniform(-20, 20, (3, 4, 1000))
    sn, cn, dn, _ = ellipj(t, 0.25)
    assert np.abs(np.array(SN.flow(t, 0)) - [sn, cn * dn]).max() < 1e-13
    assert np.abs(np.array(SN.flow(t, (0, -1))) + np.array([sn, cn * dn])).max() < 1e-13
    assert SN.flow([])[0].shape == (0,) and isinstance(SN.flow(1)[0], float)


def test_a_huge_time_costs_only_its_own_rounding():
    assert Y.flow(1e12) == close([-np.cos(1e12), np.sin(1e12)], 1e-3)


@pytest.mark.parametrize("f", [Y, CurveFun(lambda x, y: y, Y.curve, split=True)])
def test_y_keeps_its_digits_at_turning_points(f):
    t = np.array([1e-8, -1e-8, 1e-30, 0])
    assert f.flow(t)[1] == pytest.approx(t, rel=1e-12, abs=0)
    assert f.flow(t, start=1)[1] == pytest.approx(-t, rel=1e-12, abs=0)
    start = np.cos(1e-6), np.sin(1e-6)
    assert f.flow(t, start)[1] == pytest.approx(np.sin(1e-6 - t), rel=1e-12, abs=0)


def test_beside_a_separatrix():
    far = 1 + 2.0**-40
    _, y = CurveFun.identity(Curve.from_roots([-1, 1, far, -far]))
    with mpmath.workdps(40):
        exact = mpmath.ellipfun("sn", 93 * mpmath.mpf(far), m=mpmath.mpf(far) ** -2).real
    assert y.flow(93, 0)[0] == close(float(exact), 1e-12)


@pytest.mark.parametrize("e", [0.1, 0.999])
def test_keplers_equation(e):
    p = CurveFun.from_square(lambda r: -1 + 2 / r - (1 - e) * (1 + e) / r**2, 1)
    anomaly = np.array([-2, 0.01, 1, 3, 20])
    r, y = p.flow(anomaly - e * np.sin(anomaly))
    assert r == close(1 - e * np.cos(anomaly), 1e-12)
    assert p(r, y) == close(e * np.sin(anomaly) / r, 1e-11)


def height(*curve, **options):
    return CurveFun.identity(Curve(*curve, **options))[1]


# f, the start, times, and x at those times
MOTIONS = {
    "anticlockwise": (lambda: -Y, 0, [1, 2, -4], -np.sin([1, 2, -4])),
    "unequal branches": (lambda: Y * (2 + np.sign(Y)), None, np.pi * (1 / 3 + 1 / 2), 0),
    "a jump": (lambda: Y * (2 + np.sign(X)), None, np.pi * (1 / 2 + 1 / 9), 0.75**0.5),
    "bouncing": (lambda: np.sign(Y), None, [1, 2.5, 4.1], [0, 0.5, -0.9]),
    "one branch": (lambda: CurveFun(lambda x, y: y, Y.curve, branch=-1), None, -1, -np.cos(1)),
    "free fall": (lambda: height([0, 1], domain=(0, np.inf)), None, [-2, 1e10], [1, 2.5e19]),
    "a hyperbola": (lambda: height([-1, 0, 1], around=2), None, [-2, 9], np.cosh([2, 9])),
    "a cut": (lambda: height([1, 0, -1], domain=(0, 1)), None, [2, np.pi], [np.sin(2), 0]),
    "the line": (lambda: 1 + LINE**2, 0, [-1, 1.5], np.tan([-1, 1.5])),
    "leftwards": (lambda: -1 - UNIT, 1, [0.1, np.log(2)], [2 * np.exp(-0.1) - 1, 0]),
    "a tail": (lambda: CurveFun(lambda x: np.exp(-x), HALF_LINE), 0, 1e9, np.log1p(1e9)),
    "m = 4": (lambda: height([1, 0, 0, 0, -1], m=4) ** 3, 0, 3 * 1.8540746773013719, -1),
}


@pytest.mark.parametrize(("f", "start", "t", "x"), MOTIONS.values(), ids=MOTIONS)
def test_known_motions(f, start, t, x):
    assert f().flow(t, start)[0] == close(x, 1e-12)


@pytest.mark.parametrize(
    ("f", "start", "t", "message"),
    [
        (lambda: 1 + UNIT, None, [0, 1], r"t = 1\.0 .* leaves the curve at t = 0\.69314718055"),
        (lambda: 1 + UNIT, 1, -1, r"enters the curve at t = -0\.69314718055\d*, at x = 0"),
        (lambda: 1 + LINE**2, 0, 2, r"leaves the curve at t = 1\.5707963267\d*, at x = inf"),
        (lambda: 1 + 0 * X, None, 3, "at the turning point x = 1. .*opposite sign"),
        (lambda: height([0, 1], domain=(0, np.inf)), None, 1e99, "can be followed only to"),
        (lambda: X * Y, 0.5, 1, "zero at x = 0, which is not a turning point"),
        (lambda: (X - 0.3) ** 2 * Y, 0.5, 1, r"zero at x = 0\.3"),
        (lambda: UNIT, 0.5, 0.1, "zero at x = 0,"),
        (lambda: height([1, 0, -2, 0, 1]), 0, 1, "zero at x = -1,"),
        (lambda: np.sign(X - 0.3) * Y, 0.5, 1, r"at x = 0\.3, which is not a turning point"),
        (lambda: Y**3, 0, 1, "never gets there"),
        (lambda: 0 * Y, 0, 1, "zero everywhere"),
        (lambda: 1j * Y, 0, 1, "real function"),
        (lambda: CurveFun.stack([Y, Y], {"i": [0, 1]}), 0, 1, "not a family"),
        (lambda: 1 + LINE**2, None, 1, "needs start="),
        (lambda: Y, 2, 1, "outside the domain"),
        (lambda: Y, (0, 0.5), 1, "off the curve"),
        (lambda: Y, (0, 1, 0), 1, "start must be"),
        (lambda: Y, 0, np.nan, "t must be finite"),
        (lambda: CurveFun(lambda x, y: y, Y.curve, branch=1), (0, -1), 1, r"branch \+1 only"),
    ],
)
def test_refusals(f, start, t, message):
    with pytest.raises(ValueError, match=message):
        f().flow(t, start)


def test_a_speed_that_is_barely_above_its_error_gets_a_warning():
    f = CurveFun(lambda x: (x - 0.3) ** 2 + 1e-11, UNIT.curve)
    with pytest.warns(ResolutionWarning, match="times along this path"):
        f.flow(5e5)


def test_labels_and_laziness():
    t = xr.DataArray(np.arange(4.0), {"t": np.arange(4.0)}, attrs={"units": "s"})
    x, y = Y.flow(t.chunk(2))
    assert isinstance(x.data, dask.array.Array) and (x.name, y.name, x.attrs) == ("x", "y", {})
    xr.testing.assert_allclose(y.compute(), np.sin(t), atol=1e-14)
