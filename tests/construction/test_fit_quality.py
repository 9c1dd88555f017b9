"""Fits have small coefficients and honest estimates, and scale to many points."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, ResolutionWarning

QUARTIC, LINE = Curve([1, 0, 0, 0, -1]), Curve([0, 1], m=1)
X, FINE = np.linspace(-1, 1, 100), np.linspace(-1, 1, 2001)
NOISE = np.random.default_rng(0).standard_normal(100)


@pytest.mark.parametrize("degree", [None, 12])
@pytest.mark.parametrize(("phi", "noise"), [([2, 1], 0.01), ([3, 1], 0.03), ([1, 0, 1], 1e-7)])
def test_a_fit_on_one_branch_survives_later_steps(phi, noise, degree):
    f = CurveFun.fit(X, np.sin(6 * X) + noise * NOISE, Curve(phi), degree)
    assert abs(f.coeffs).max() < 100
    assert_allclose(f(FINE), np.sin(6 * FINE), atol=4 * noise)
    assert_allclose((f * f)(FINE), f(FINE) ** 2, atol=1e-10)
    assert_allclose(f.diff()(X), f(X, nu=1), atol=1e-9)
    assert_allclose(CurveFun.from_xarray(f.coeffs)(FINE), f(FINE), atol=1e-12)
    first = np.arcsin(0.8) - np.array([2 * np.pi, 0])
    roots = np.sort(np.append(first, -np.pi - first)) / 6
    assert_allclose((f - 0.8).roots()[:, 0], roots, atol=noise)


@pytest.mark.parametrize("seed", range(24))
def test_estimates_hold_at_a_neck_between_the_points(seed):
    rng = np.random.default_rng(seed)
    neck = rng.uniform(-0.8, 0.8) + 1j * 10 ** rng.uniform(-6, -2)
    curve, x = Curve.from_roots([neck, neck.conjugate()]), np.linspace(-1, 1, 12 + seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResolutionWarning)
        f = CurveFun.fit(x, np.sin(x + curve.y(x)), curve)
    fine = np.append(FINE, neck.real)
    assert np.abs(f(fine) - np.sin(fine + curve.y(fine))).max() < 20 * f.error_estimate < 1


def test_more_points_fit_better_in_little_more_memory():
    errors, peaks, counts = [], [], (10_000, 200_000)
    for count in counts:
        rng = np.random.default_rng(count)
        x, signs = rng.uniform(-1, 1, count), rng.choice([1, -1], count)
        values = np.sin(30 * x + QUARTIC.y(x, signs)) + 0.05 * rng.standard_normal(count)
        tracemalloc.start()
        f = CurveFun.fit(x, values, QUARTIC, branch=signs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        errors.append(np.std(f(FINE) - np.sin(30 * FINE + QUARTIC.y(FINE))))
    assert errors[1] < errors[0] / 2 < 0.005
    assert peaks[1] - peaks[0] < 8 * len(f) * (counts[1] - counts[0]) / 4


def test_a_fast_signal_behind_a_slow_one_is_found():
    x = np.linspace(-1, 1, 20_000)
    exact = x + 0.03 * np.sin(150 * x)
    f = CurveFun.fit(x, exact + 0.05 * np.random.default_rng(0).standard_normal(len(x)), LINE)
    assert np.std(f(x) - exact) < 0.007


def test_more_members_than_coefficients():
    x, t = xr.DataArray(X, dims="point"), xr.DataArray(np.linspace(0, 1, 120), dims="t")
    f = CurveFun.fit(x, np.exp(1j * t * x), Curve([2, 1]))
    assert_allclose(f(0.123), np.exp(0.123j * t), atol=1e-13)


def test_weights_whose_squares_underflow():
    f = CurveFun.fit(X, np.sin(X), LINE, weights=np.exp(-400 * X**2))
    assert f(0.1) == pytest.approx(np.sin(0.1), abs=1e-12)
    assert np.abs(f(FINE) - np.sin(FINE)).max() < 2 * f.error_estimate


def test_a_series_and_a_data_array_pair_off_only_if_their_labels_allow():
    x = pd.Series(X)
    for labels in (x.index.values, X):
        values = xr.DataArray(X**3, {"point": labels})
        assert CurveFun.fit(x, values, LINE)(0.5) == pytest.approx(0.125)
        with pytest.raises(ValueError, match="different labels"):
            CurveFun.fit(x, values[::-1], LINE)


def test_nullable_floats():
    x = pd.array(X, dtype="Float64")
    assert_allclose(CurveFun.fit(x, x * x, LINE)(x), X * X, atol=1e-14)
