"""Coefficients are read by their labels."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, ResolutionWarning

QUARTIC = Curve([1, 0, 0, 0, -1])
X = np.linspace(-1, 1, 9)


@pytest.fixture(scope="module")
def f():
    return CurveFun(lambda x, y, t: np.exp(1j * t * x + y), QUARTIC, over={"t": [1, 2]})


@pytest.mark.parametrize(
    "change",
    [
        lambda c: c,
        lambda c: c.T,
        lambda c: c.isel(mode=np.random.default_rng(0).permutation(c.sizes["mode"])),
        lambda c: c.rename(mode="term"),
        lambda c: c.set_index(mode=["degree", "k"]),
        lambda c: c.set_index(mode=["degree", "k"]).unstack(),
        lambda c: (c * 4 + c) / 5,
        lambda c: xr.concat([c.isel(t=0), c.isel(t=1)], "t"),
    ],
)
def test_rearranged_coefficients_are_the_same_function(f, change):
    xr.testing.assert_allclose(change(f.coeffs).curvefun(X), f(X), rtol=1e-13)


@pytest.mark.parametrize(
    ("pick", "kept"),
    [
        (lambda c: c.sel(degree=3), lambda c: c.degree == 3),
        (lambda c: c.sel(degree=0), lambda c: c.degree == 0),
        (lambda c: c.sel(degree=slice(2, 5)), lambda c: (c.degree >= 2) & (c.degree <= 5)),
        (lambda c: c.where(c.k == 2, drop=True), lambda c: c.k == 2),
        (lambda c: c.isel(mode=4), lambda c: (c.degree == 2) & (c.k == 2)),
        (lambda c: c.isel(mode=[]), lambda c: c.k == 0),
    ],
)
def test_absent_modes_are_zero(f, pick, kept):
    c = f.coeffs
    expected = c.where(kept(c), 0).values @ f.basis.vandermonde(f.degree, X).T
    assert_allclose(CurveFun.from_xarray(pick(c))(X), expected, atol=1e-13)


def test_a_function_shares_no_memory_with_its_array(f):
    c = f.coeffs
    g, before = c.curvefun.fun, f(X)
    c.values[:] = 0
    assert f.coeffs.any()
    xr.testing.assert_allclose(g(X), before)
    assert not c.curvefun(X).any()


def test_lost_attrs(f):
    bare = f.coeffs.drop_attrs()
    with pytest.raises(ValueError, match="curve=curve"):
        CurveFun.from_xarray(bare)
    xr.testing.assert_allclose(CurveFun.from_xarray(bare, QUARTIC)(X), f(X))
    assert CurveFun.from_xarray(bare, QUARTIC, branch=-1).branch == -1
    with pytest.raises(ValueError, match="belong to"):
        CurveFun.from_xarray(f.coeffs, Curve([1, 0, -1]))


def test_the_branch_survives_and_cannot_be_swapped():
    c = CurveFun.from_branch(np.cos, QUARTIC, -1).coeffs
    assert (2 * c).curvefun.fun.branch == -1
    with pytest.raises(ValueError, match="branch -1 only"):
        CurveFun.from_xarray(c, branch=1)


def test_sums_of_arrays_that_disagree():
    good = CurveFun(np.cos, QUARTIC, 20).coeffs
    with pytest.raises(ValueError, match="lost the attrs"):
        CurveFun.from_xarray(good + CurveFun(np.cos, Curve([2, 0, 0, 0, -1]), 20).coeffs)
    with pytest.warns(ResolutionWarning):
        rough = CurveFun(np.abs, QUARTIC, 20).coeffs
    assert not CurveFun.from_xarray(good + rough).resolved


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda c: c.values, TypeError, "DataArray"),
        (lambda c: c.astype(str), TypeError, "numeric"),
        (lambda c: c.drop_vars("k"), ValueError, "coordinates"),
        (lambda c: c.where(c.degree < 2), ValueError, "degree=2, k=1 is NaN"),
        (lambda c: c.isel(mode=[1, 1]), ValueError, "more than once"),
        (lambda c: c.assign_coords(k=c.k + 1), ValueError, "no mode with degree=0, k=2"),
        (lambda c: c.assign_coords(k=c.k / 2), ValueError, "whole numbers"),
        (lambda c: c.isel(mode=0).assign_coords(degree=10**12), ValueError, "past the limit"),
        (lambda c: c.assign_attrs(weight="Gauss"), ValueError, "none of"),
        (lambda c: c.assign_attrs(phi=[1, 2]), ValueError, "polynomial"),
        (lambda c: c.assign_attrs(relative_error=np.nan), ValueError, "relative_error"),
    ],
)
def test_bad_coefficients(f, change, error, message):
    with pytest.raises(error, match=message):
        CurveFun.from_xarray(change(f.coeffs))


def test_arrays_of_one_length_do_not_share_their_labels():
    f = CurveFun(np.exp, Curve([1, 0, -1]))
    first = f.coeffs
    for name in first.coords:
        first[name].attrs["note"] = first[name].encoding["note"] = "changed"
    assert all("note" in each.attrs for each in first.coords.values())
    assert not any("note" in each.attrs | each.encoding for each in f.coeffs.coords.values())
