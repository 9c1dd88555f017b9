"""Whatever works on one series works on pieces, and what cannot work says so."""

import copy
import math
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy import inf, pi
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from curvefun import Curve, CurveFun, ResolutionWarning

SEGMENT = Curve.interval(-1, 1)
UNIT = Curve.interval(0, 1)
LINE = Curve.interval(-inf, inf)
HALF = Curve.interval(0, inf)
CIRCLE = Curve([1, 0, -1])
X = np.linspace(-0.99, 0.99, 23)
T = xr.DataArray([-0.5, 0.1, 0.4], {"t": [-0.5, 0.1, 0.4]})


def close(actual, expected, tol=1e-13):
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert_allclose(actual, expected, rtol=0, atol=tol * max(np.abs(expected).max(), 1e-300))


@pytest.fixture(scope="module")
def kinks():
    """A complex family on two branches, with a kink in each member."""
    return CurveFun(lambda x, y, t: abs(x - t) + 1j * y, CIRCLE, over={"t": T}, split=True)


def test_families_of_pieces(kinks):
    x = xr.DataArray(X, dims="p")
    exact = abs(x - T).T - 1j * np.sqrt(1 - x * x)
    close(kinks(x, branch=-1), exact)
    close(np.exp(kinks * T)(x, branch=-1), np.exp(exact * T))
    close(kinks.conj().imag(x), exact.imag)
    close(kinks.integrate(branch=+1), 1 + T**2 + 0.5j * pi)
    close(kinks.real.cumsum(start=0)(1.0), (T**2 * np.sign(T) + (1 - T) ** 2) / 2)
    close(kinks.real.max(), 1 + abs(T))
    close(kinks.real.argmin()[0], T)
    close(kinks.real.norm() ** 2, 4 / 3 + 4 * T**2)
    close(kinks.sel(t=0.1).real(X, nu=1), np.sign(X - 0.1), 1e-12)
    close(kinks.mean("t")(x, branch=-1), exact.mean("t"))
    assert kinks.isel(t=[])(0.3).shape == (kinks.isel(t=[]) * 2 + 1).integrate().shape == (0,)


def test_limits_and_points_broadcast_by_name(kinks):
    f, ends = kinks.real, xr.DataArray([0.5, 1.0], {"end": [0.5, 1.0]})
    found = f.integrate(branch=1, limits=(T, ends))
    xr.testing.assert_allclose(found, ((ends - T) ** 2 / 2).transpose(*found.dims), rtol=1e-13)
    assert f.integrate(limits=(0, [0.5, 1])).shape == (3, 2)
    one = f.sel(t=0.1)
    close(one.integrate("dx", 1, ([[0.1], [1]], [0.1, 0.5])), [[0, 0.08], [-0.405, -0.325]])
    assert f.stieltjes([2, 3j]).dims == ("t", "z") and one.stieltjes(np.ones((2, 1)) * 2).shape == (
        2,
        1,
    )


def test_pieces_pickle_and_work_with_dask(kinks):
    for twin in (pickle.loads(pickle.dumps(kinks)), copy.deepcopy(kinks)):
        assert twin(X).identical(kinks(X))
        assert_array_equal(twin.breaks, kinks.breaks)
    pytest.importorskip("dask")
    points = xr.DataArray(X, dims="p")
    lazy = kinks(points.chunk(5))
    assert lazy.chunks
    close(lazy.compute(), kinks(points))


def test_the_series_of_pieces():
    smooth, series = (CurveFun(lambda x, y: np.exp(x + y), CIRCLE, split=s) for s in ([0.3], False))
    assert "pieces" in repr(smooth) and abs(smooth.degree - series.degree) <= 1
    close(smooth.coeffs[:25], series.coeffs[:25], 1e-14)
    close(smooth.truncate(4).coeffs, series.truncate(4).coeffs, 1e-14)
    close(smooth(0.3, 2.0, outside="extrapolate"), np.exp(0.3 + np.sqrt(0.91)))
    kink = abs(CurveFun.identity(SEGMENT)[0])
    with pytest.warns(ResolutionWarning, match="series does not converge"):
        close(kink.coeffs[:3], [0.5**0.5, 0, 10**0.5 / 8], 1e-14)
    assert 0.1 < kink.truncate(2).error_estimate < 0.4 and not kink.truncate(2).breaks.size


def test_the_series_of_pieces_on_one_branch():
    def g(x, y):
        return np.cos(x + y)

    neck = Curve([1e-6, 0, 1])
    f = CurveFun(g, neck, branch=-1, split=True)
    exact = g(X, -np.hypot(X, 1e-3))
    for series in (
        CurveFun.from_xarray(f.coeffs),
        f.truncate(14),
        CurveFun(g, neck, 14, branch=-1),
    ):
        assert series.branch == -1
        close(series(X), exact, 1e-11)


def test_stack_sum_and_mean():
    x, y = CurveFun.identity(CIRCLE)
    for third, value in ((x * y, 0.48), (abs(x - 1j * 0), 0.6)):
        family = CurveFun.stack((f for f in [x, y, third]), over={"name": ["x", "y", "z"]})
        close(family(0.6), [0.6, 0.8, value])
        close(family.sum()(0.6), 1.4 + value)
        grid = CurveFun.stack([family, 2 * family], over={"n": [1, 2]})
        assert grid(0.6).dims == ("n", "name")
        close(grid.mean("n")(0.6), [0.9, 1.2, 1.5 * value])
        close(grid.sum("name").sel(n=2)(0.6), 2.8 + 2 * value)


def test_derivatives_of_pieces():
    f = CurveFun(lambda x, y: np.exp(x + y), CIRCLE, split=[0.2])
    for sign in (1, -1):
        y = sign * np.sqrt(1 - X * X)
        close(f.diff()(X, y), (1 - X / y) * np.exp(X + y), 1e-12)
        for wrt in ("ds", "dx/y"):
            close(f.diff(wrt)(X, y), (y - X) * np.exp(X + y), 1e-12)
    close(f.diff("ds")([-1, 1]), [1 / np.e, -np.e], 1e-11)
    close(
        CurveFun(lambda x, y: np.exp(x), CIRCLE, split=True).diff()([-1, 1]), np.exp([-1, 1]), 1e-11
    )
    power, x = CurveFun(lambda x: 1 + x**0.3, UNIT, split=True), np.array([1e-200, 1e-9, 0.5])
    assert_allclose(power.diff()(x), 0.3 * x**-0.7, rtol=1e-11)
    assert_allclose(CurveFun(np.log, UNIT, split=True).diff()(x), 1 / x, rtol=1e-11)


def test_a_derivative_through_a_narrow_neck():
    _, y = CurveFun.identity(Curve([1e-12, 0, 1]))
    x = np.append(X, 1e-6 * X)
    slope = x / np.hypot(x, 1e-6)
    close(y.diff()(x), slope)
    close(y.diff("ds")(x, branch=-1), slope / np.hypot(1, slope))


def test_roots_and_singular_ufuncs_of_series():
    x, _ = CurveFun.identity(UNIT)
    t = np.array([0, 1e-200, 1e-20, 1e-5, 0.5, 1])
    assert_allclose(np.sqrt(x)(t), np.sqrt(t), rtol=1e-13)
    assert_allclose((np.sin(x) ** 0.3)(t), np.sin(t) ** 0.3, rtol=1e-12)
    assert np.log(x).integrate() == pytest.approx(-1, rel=1e-13)
    close(np.arcsin(x)(t), np.arcsin(t), 1e-12)
    x, y = CurveFun.identity(CIRCLE)
    close(abs(y).integrate(), pi)
    close(np.sign(y - 1e-9)([1, 1], [0.9e-9, 1.1e-9]), [-1, 1])
    assert np.sign(x - 0.3).roots().shape == (0, 2)
    close((abs(x) - 0.6).roots(+1), [[-0.6, 0.8], [0.6, 0.8]])


INVERSES = {
    "falling": (lambda x: np.exp(-x), SEGMENT, lambda t: -np.log(t), [0.4, 1, 2.7]),
    "at rest inside": (lambda x: x**3, SEGMENT, np.cbrt, [-1, -1e-30, 0, 1e-9, 0.5]),
    "at rest at the ends": (
        lambda x: np.sin(pi * x / 2),
        SEGMENT,
        lambda t: 2 * np.arcsin(t) / pi,
        [-0.999, 0, 0.9],
    ),
    "steep": (np.sqrt, UNIT, np.square, [0, 1e-3, 1]),
    "kink": (lambda x: x + abs(x) / 2, SEGMENT, lambda t: t / (1 + np.sign(t) / 2), [-0.5, 0, 1]),
    "jump": (lambda x: x + (x > 0), SEGMENT, lambda t: t - np.clip(t, 0, 1), [-0.5, 0.5, 1.5]),
    "to a pole": (np.arctan, LINE, np.tan, [-1.5, 0, 1]),
    "growing": (lambda x: x + x * x, HALF, lambda t: np.sqrt(t + 0.25) - 0.5, [0, 2, 1e12]),
    "levelling off": (special.erf, LINE, special.erfinv, [-0.99, 0, 0.5]),
}


@pytest.mark.parametrize(("f", "curve", "exact", "t"), INVERSES.values(), ids=INVERSES)
def test_inverses(f, curve, exact, t):
    t = np.array(t, dtype=float)
    assert_allclose(CurveFun(f, curve, split=True).inverse()(t), exact(t), rtol=1e-13, atol=2e-14)


def test_the_inverse_of_a_distance_to_infinity():
    # x is Weierstrass's ℘(t; 0, −1), which begins 1/t² − t⁴/28.
    F = CurveFun(1, Curve([1, 0, 0, 4], around=0)).cumsum("dx/y", -1, start=inf)
    t = np.array([-1e-2, -1e-8])
    assert_allclose(F.inverse()(t), t**-2 - t**4 / 28, rtol=1e-12)


@pytest.mark.parametrize(
    ("f", "curve", "place"),
    [
        (np.sin, HALF, "to inf"),
        (lambda x: np.sin(1 / x), UNIT, "for x from 0 to"),
        (lambda x: x + 1e-6 * np.random.default_rng(0).normal(size=len(x)), UNIT, "tol="),
        (np.exp, HALF, "not finite beyond x = 6"),
        (math.exp, HALF, "not finite beyond x = 6"),
    ],
)
def test_what_pieces_cannot_hold_warns_and_names_the_place(f, curve, place):
    with pytest.warns(ResolutionWarning, match=place):
        assert not CurveFun(f, curve, split=True).resolved


def test_noise_within_a_tolerance():
    rng = np.random.default_rng(0)
    f = CurveFun(
        lambda x: abs(x - 0.3) + 1e-7 * rng.normal(size=len(x)), SEGMENT, split=True, tol=1e-5
    )
    assert np.abs(f(X) - abs(X - 0.3)).max() <= f.error_estimate < 1e-4 and len(f.breaks) < 60


ONE = CurveFun(1, SEGMENT)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (
            lambda: CurveFun(lambda x: (x - 0.25) ** 2, SEGMENT).inverse(),
            ValueError,
            r"turns at x = 0\.25",
        ),
        (
            lambda: CurveFun(lambda x: np.sin(2 * x), SEGMENT).inverse(),
            ValueError,
            r"turns at x = -0\.785398",
        ),
        (lambda: np.maximum(ONE.cumsum(), 1).inverse(), ValueError, "constant for x from -1 to"),
        (lambda: ONE.inverse(), ValueError, "constant"),
        (lambda: (1j * ONE.cumsum()).inverse(), ValueError, "complex"),
        (lambda: (ONE * T).inverse(), ValueError, "not a family"),
        (lambda: ONE.cumsum(start=2), ValueError, "outside the domain"),
        (lambda: ONE.cumsum(start=[0, 1]), ValueError, "one number"),
        (lambda: ONE.cumsum("dx/y"), ValueError, "diverges at x = 0"),
        (lambda: CurveFun(1, LINE).cumsum(), ValueError, "diverges as x → -inf"),
        (lambda: CurveFun(np.sin, LINE).cumsum(), ValueError, "known only for x from"),
        (lambda: ONE.integrate(limits=([0, 0], [1, 1, 1])), ValueError, "broadcast"),
        (lambda: ONE.integrate(oriented="yes"), TypeError, "oriented"),
        (lambda: ONE.stieltjes(np.nan), ValueError, "finite"),
        (lambda: ONE.stieltjes(2, "dy"), ValueError, "measure"),
        (lambda: CurveFun(np.sin, SEGMENT, split=[2]), ValueError, "outside the domain"),
        (lambda: CurveFun(np.sin, SEGMENT, split="on"), TypeError, "split"),
        (lambda: CurveFun(np.sin, SEGMENT, split=np.zeros(10**5)), ValueError, "past the limit"),
        (lambda: CurveFun(np.sqrt, SEGMENT, split=True), ValueError, "NaN.*x = -"),
        (lambda: CurveFun(np.sin, SEGMENT, branch=-1), ValueError, "one branch"),
        (lambda: CurveFun(np.log, UNIT, split=True).min(), ValueError, "unbounded towards x = 0"),
        (lambda: np.floor(1e9 * ONE.cumsum()), ValueError, "past the limit"),
        (lambda: CurveFun.stack([ONE, ONE], {"t": [1]}), ValueError, "one label for each"),
        (
            lambda: CurveFun.stack([ONE, CurveFun(1, UNIT)], {"t": [1, 2]}),
            ValueError,
            "different curves",
        ),
        (lambda: CurveFun.stack([ONE, 1], {"t": [1, 2]}), TypeError, "CurveFuns"),
        (lambda: ONE.sum(), ValueError, "integrate"),
        (lambda: (ONE * T).mean("s"), ValueError, "no dimension 's'"),
    ],
)
def test_refusals_name_their_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_transform_at_a_jump_that_was_found_diverges():
    f = CurveFun(lambda x: np.sign(x - 0.3), Curve.interval(-1, 1), split=True)
    with pytest.raises(ValueError, match="diverges"):
        f.stieltjes(0.3)


def test_a_range_of_a_few_floats_beside_a_turning_point():
    found = CurveFun(1, Curve([1, 0, -1])).integrate("dx/y", +1, (1 - 2**-50, 1))
    assert found == pytest.approx(2 * np.arcsin(2**-25.5), rel=1e-13)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_quotient_at_a_neck_away_from_the_origin(sign):
    x, y = CurveFun.identity(Curve.from_roots([0.3 + 1e-7j, 0.3 - 1e-7j]))
    at = 0.3 + np.linspace(-1e-6, 1e-6, 201)
    quotient = (x - 0.3 if sign > 0 else 0.3 - x) / y
    assert np.abs(quotient(at) - sign * (at - 0.3) / np.hypot(at - 0.3, 1e-7)).max() < 1e-13


def test_a_staircase_of_an_operand_that_rests_on_a_step_or_touches_one():
    x, _ = CurveFun.identity(Curve.interval(0, 10))
    assert np.abs(np.floor(x)(np.arange(10.0)) - np.arange(10)).max() < 1e-13
    assert np.floor(np.sin(x)).integrate() == pytest.approx(2 * np.pi - 10, rel=1e-13)
    assert np.ceil(np.floor(x)).integrate() == pytest.approx(45, rel=1e-13)
    circle = Curve([1, 0, -1])
    assert np.floor(CurveFun(3, circle))(0.5) == pytest.approx(3)
    height = CurveFun(lambda x, y: 2 * y, circle)
    assert np.floor(height).integrate(branch=+1) == pytest.approx(np.sqrt(3), rel=1e-13)


def test_a_pole_at_a_turning_point_that_is_written_with_x():
    f = CurveFun(lambda x, y: 1 / np.sqrt(1 - x), Curve([1, 0, -1]), split=True)
    assert f.integrate() == pytest.approx(4 * np.sqrt(2), rel=1e-13)


@pytest.mark.parametrize("centre", [0.1, 0.13, 0.17])
def test_a_branch_cut_that_is_crossed_at_a_shallow_angle(centre):
    f = CurveFun(lambda x: (x - centre) ** 2 - 1e-12, Curve.interval(-1, 1))
    assert np.arctan2(f, -1)(centre) == pytest.approx(-np.pi)


@pytest.mark.parametrize("power", [0.3, -0.3, -0.9, 1.7, 0.1234567])
def test_a_power_at_an_end_that_misses_the_singularity_by_a_float(power):
    f = CurveFun(lambda x: np.sin(x) ** power, Curve.interval(0, np.pi), split=True)
    assert f.integrate() == pytest.approx(special.beta((1 + power) / 2, 0.5), rel=1e-12)


def test_a_logarithm_at_a_break_that_misses_the_singularity_by_a_float():
    f = CurveFun(lambda x: np.log(abs(np.cos(x))), Curve.interval(0, np.pi), split=[np.pi / 2])
    assert f.integrate() == pytest.approx(-np.pi * np.log(2), rel=1e-13)


def test_the_points_of_a_transform_do_not_pair_with_a_family_over_z():
    family = CurveFun(lambda x, z: z + 0 * x, Curve.interval(-1, 1), over={"z": [1, 2]})
    found = family.stieltjes([2, 3]).transpose("z", ...)
    assert np.allclose(found, np.outer([1, 2], np.log([3, 2])), rtol=1e-13)


def test_a_zero_of_phi_is_not_graded_as_if_it_were_a_neck():
    curve = Curve.from_roots([0.2, 1j, -1j], 1, 3)
    f = CurveFun(lambda x, y: np.exp(-x * x / 2) * (1 + y), curve)
    assert f(0.5) == pytest.approx(np.exp(-0.125) * (1 + np.cbrt(0.3 * 1.25)), rel=1e-14)
    assert len(f.breaks) < 12
