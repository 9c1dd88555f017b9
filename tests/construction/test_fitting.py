"""Least squares on data, and black boxes on one branch."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, Jacobi, ResolutionWarning

QUARTIC = Curve([1, 0, 0, 0, -1])
LINE = Curve([0, 1], m=1)
GRID = np.linspace(-1, 1, 201)


def formula(x, y):
    return np.exp(x + y)


def scattered(curve, count, seed=0):
    rng = np.random.default_rng(seed)
    x = np.cos(rng.uniform(0, np.pi, count))
    signs = rng.choice([1, -1][: curve.m], count)
    return x, curve.y(x, signs), signs


@pytest.mark.parametrize(
    "curve",
    [
        QUARTIC,
        Curve([0, -1, 0, 1], m=1),
        Curve([0, 0, 1, 0, -1]),
        Curve([1e-12, 0, 1], weight=Jacobi(2, -0.5)),
    ],
    ids=str,
)
def test_exact_data_are_fitted_to_rounding(curve):
    x, y, signs = scattered(curve, 400)
    values = formula(x, y) * (1 + 2j)
    for f in (CurveFun.fit(x, values, curve, y=y), CurveFun.fit(x, values, curve, branch=signs)):
        assert f.branch is None
        assert_allclose(f(GRID), formula(GRID, curve.y(GRID)) * (1 + 2j), atol=1e-11)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("copies", [1, 3])
def test_noise_is_not_fitted(seed, copies):
    x, y, _ = scattered(QUARTIC, 300, seed)
    values = formula(x, y) + 1e-2 * np.random.default_rng(seed).normal(size=300)
    f = CurveFun.fit(np.tile(x, copies), np.tile(values, copies), QUARTIC, y=np.tile(y, copies))
    assert f.degree <= 7
    assert np.abs(f(GRID) - formula(GRID, QUARTIC.y(GRID))).max() < 2e-2


def test_equispaced_data_do_not_ring():
    x = np.linspace(-1, 1, 60)
    f = CurveFun.fit(x, 1 / (1 + 25 * x * x), LINE)
    assert np.abs(f(GRID) - 1 / (1 + 25 * GRID**2)).max() < 0.1


def test_weights_and_repeats_act_as_in_numpy():
    rng = np.random.default_rng(1)
    x, values, weights = rng.choice(GRID, 80), rng.normal(size=80), rng.uniform(0, 2, 80)
    weights[:5] = 0
    expected = np.polyval(np.polyfit(x, values, 5, w=weights), GRID)
    assert_allclose(CurveFun.fit(x, values, LINE, 5, weights=weights)(GRID), expected, atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("degree", [None, 14])
def test_data_on_one_branch(sign, degree):
    x = scattered(QUARTIC, 300)[0]
    f = CurveFun.fit(x, formula(x, QUARTIC.y(x, sign)), QUARTIC, degree, branch=sign)
    assert f.branch == sign
    assert_allclose(f(GRID), formula(GRID, QUARTIC.y(GRID, sign)), atol=1e-9)
    with pytest.raises(ValueError, match="only"):
        f(0, branch=-sign)
    with pytest.raises(ValueError, match="only"):
        f(0, -sign)


def test_data_on_an_unbounded_domain():
    curve, x = Curve([0, 1], domain=(0, np.inf)), np.linspace(0, 10, 200)
    f = CurveFun.fit(x, x * x - np.sqrt(x), curve)
    assert f(4.41) == pytest.approx(4.41**2 - 2.1, rel=1e-10)


def test_series_and_data_arrays():
    x, y, _ = scattered(QUARTIC, 60)
    expected = CurveFun.fit(x, x * y, QUARTIC, 3, y=y).coeffs
    for wrap in (
        list,
        lambda v: pd.Series(v, index=np.arange(60)[::-1]),
        lambda v: pd.Series(v, dtype="Float64"),
        lambda v: xr.DataArray(v, dims="point"),
    ):
        assert CurveFun.fit(wrap(x), wrap(x * y), QUARTIC, 3, y=wrap(y)).coeffs.equals(expected)


@pytest.mark.parametrize("wrap", [pd.Series, lambda s: xr.DataArray(s.rename_axis("point"))])
@pytest.mark.parametrize("name", ["values", "y", "weights"])
def test_labels_that_disagree_are_not_paired_by_position(wrap, name):
    x = pd.Series(GRID)
    data = {"values": x**2, "y": x, "weights": 2 + x}
    data[name] = data[name][::-1]
    with pytest.raises(ValueError, match=f"{name} and x have different labels"):
        CurveFun.fit(wrap(x), curve=LINE, **{key: wrap(each) for key, each in data.items()})


def test_further_dimensions_make_a_family():
    x, t = xr.DataArray(GRID, dims="point"), xr.DataArray([1.0, 2.0], {"t": [1, 2]})
    values = np.sin(t * x).assign_coords(x=x)
    f = CurveFun.fit(values.x, values, LINE)
    xr.testing.assert_allclose(f(0.123), np.sin(0.123 * t), rtol=1e-12)


def test_few_points():
    assert CurveFun.fit([0.5], [3], LINE)(0) == pytest.approx(3)
    assert CurveFun.fit([0, 1], [1, 3], LINE, 1)(0.5) == pytest.approx(2)
    assert CurveFun.fit([0, 0.5, 1], [1, 2, 3], LINE)(-1) == pytest.approx(-1)
    assert CurveFun.fit(GRID, 0 * GRID, QUARTIC).degree == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": [1, 2, np.nan]}, "values has NaN at position 2"),
        ({"values": pd.Series([1, None, 3], dtype="Float64")}, "values has NaN at position 1"),
        ({"values": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "values has NaN at position 1"),
        ({"x": [np.nan, 0, 1]}, "x has NaN at position 0"),
        ({"weights": [1, np.inf, 1]}, "weights has an infinity at position 1"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"x": [0, 1, 2]}, "outside the domain"),
        ({"y": [0, 0.5, 0]}, "off the curve"),
        ({"values": [1, 2]}, "one length"),
        ({"x": [], "values": []}, "not empty"),
        ({"values": np.ones((3, 2))}, "one-dimensional"),
        ({"branch": [1, -1]}, "branch has the shape"),
        ({"degree": 2}, "only 3 distinct points"),
    ],
)
def test_bad_data(options, message):
    with pytest.raises(ValueError, match=message):
        CurveFun.fit(**{"x": [-1, 0, 1], "values": [1, 2, 3], "curve": QUARTIC} | options)


def test_the_black_box_with_a_neck():
    def g(x):
        return np.sin(10 * x + 20 * np.sqrt(x * x + 1e-12))

    f = CurveFun.from_branch(g, Curve([1e-12, 0, 1]))
    close = np.geomspace(1e-9, 1, 2000)
    x = np.concatenate([np.linspace(-1, 1, 4001), close, -close])
    assert len(f) <= 200
    assert np.abs(f(x) - g(x)).max() < 1e-12
    assert np.abs(CurveFun.from_xarray(f.coeffs)(x) - g(x)).max() < 1e-12


@pytest.mark.parametrize(
    "curve",
    [
        QUARTIC,
        LINE,
        Curve([1, 3, 3, 1]),
        Curve([0, 0, 1]),
        Curve([1, 1], weight=Jacobi(1, -0.5)),
        Curve([0.01, 0, 1], domain=(-np.inf, np.inf)),
        Curve([1, 1], domain=(-1, np.inf)),
    ],
    ids=str,
)
def test_black_boxes(curve):
    sign = -1 if curve.m == 2 else 1

    def g(x):
        return np.exp(1j * curve.y(x, sign) + 0.1 * x)

    f = CurveFun.from_branch(g, curve, sign)
    assert_allclose(f(GRID), g(GRID), atol=1e-10)


def test_a_black_box_that_is_not_smooth_warns():
    with pytest.warns(ResolutionWarning, match="not a smooth function"):
        assert not CurveFun.from_branch(lambda x: np.abs(x - 0.3), Curve([1, 1])).resolved


def test_one_stray_point_on_the_other_branch_does_not_lower_the_degree():
    curve, x, sides = Curve([1, 0, 0, 0, -1]), np.linspace(-1, 1, 200), np.ones(200)
    sides[77] = -1
    exact = np.exp(x + curve.y(x, sides))
    noisy = exact + 1e-4 * np.random.default_rng(0).standard_normal(200)
    assert np.abs(CurveFun.fit(x, noisy, curve, branch=sides)(x, branch=sides) - exact).max() < 1e-3


def test_a_fit_that_misses_the_signal_warns():
    x = np.random.default_rng(0).uniform(-1, 1, 300)
    with pytest.warns(ResolutionWarning, match="unlike noise"):
        assert not CurveFun.fit(x, np.sign(x), Curve([0, 1], m=1), weights=1 + x * x).resolved


def test_a_fit_that_swings_between_the_points_warns():
    x, fine = np.linspace(-1, 1, 100), np.linspace(-1, 1, 1001)
    noisy = x + 1e-4 * np.random.default_rng(0).standard_normal(100)
    with pytest.warns(ResolutionWarning, match="swing"):
        f = CurveFun.fit(x, noisy, Curve([0, 1], m=1), degree=70)
    assert 0.1 < np.abs(f(fine) - fine).max() / f.error_estimate < 10


def test_a_black_box_that_is_singular_at_a_turning_point_is_not_excused():
    with pytest.warns(ResolutionWarning):
        f = CurveFun.from_branch(lambda x: (1 - x * x) ** 0.25, Curve([1, 0, -1]), tol=1e-3)
    assert abs(f(1)) < 3 * f.error_estimate


@pytest.mark.parametrize(
    ("curve", "x", "formula"),
    [
        (Curve([0, 0, 1], m=1), np.r_[-0.1:0.1:200j, -1:1:11j], lambda x: 1 / (1 + 25 * x * x)),
        (Curve([1, 0, -1]), np.linspace(-1, 1, 300), lambda x: np.sin(20 * x)),
        (Curve([0, 0, 1], m=1), np.linspace(-1, 1, 300), lambda x: 1e4 + np.sign(x)),
    ],
    ids=["a cluster", "turning points", "an offset"],
)
@pytest.mark.filterwarnings("ignore::curvefun.ResolutionWarning")
def test_a_poor_fit_owns_up(curve, x, formula):
    noise, fine = 1e-3 * np.random.default_rng(0).standard_normal(len(x)), np.linspace(-1, 1, 5001)
    f = CurveFun.fit(x, formula(x) + noise, curve)
    error = np.abs(f(fine) - formula(fine)).max()
    assert error < 10 * f.error_estimate and (error < 0.1 or not f.resolved)


@pytest.mark.parametrize("count", [4, 5, 6, 12])
def test_a_few_noisy_points_on_a_line_do_not_warn(count):
    x = np.linspace(-1, 1, count)
    noisy = x + 1e-2 * np.random.default_rng(count).standard_normal(count)
    assert abs(CurveFun.fit(x, noisy, Curve([0, 0, 1], m=1))(0.5) - 0.5) < 0.05
