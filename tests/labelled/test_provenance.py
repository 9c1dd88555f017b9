"""Coefficients that were joined, combined or rounded own up to it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, load

QUARTIC, LINE = Curve([1, 0, 0, 0, -1]), Curve([0, 1], m=1)
X = np.linspace(-1, 1, 201)


def noisy_fit(seed, noise=1e-2):
    values = np.exp(X) + noise * np.random.default_rng(seed).standard_normal(len(X))
    return CurveFun.fit(X, values, LINE, 16)


def assert_honest(f, exact, slack=300):
    error = float(np.abs(f(X) - exact).max())
    assert error / 2 < f.error_estimate < slack * error


@pytest.mark.parametrize("options", [{}, {"coords": "minimal", "compat": "override"}])
@pytest.mark.parametrize("then", [lambda c: c, lambda c: c.isel(t=1), lambda c: c.mean("t")])
def test_two_curves_or_branches_are_not_one_family(options, then, tmp_path):
    curves = [CurveFun(np.cos, curve, 16).coeffs for curve in (QUARTIC, Curve([2, 0, 0, 0, -1]))]
    branches = [CurveFun.from_branch(np.cos, QUARTIC, sign).coeffs for sign in (1, -1)]
    for pair in (curves, branches):
        joined = then(xr.concat([pair[0], 2 * pair[1]], "t", **options))
        joined.to_netcdf(tmp_path / "c.nc", engine="scipy")
        for array in (joined, xr.load_dataarray(tmp_path / "c.nc")):
            with pytest.raises(ValueError, match=r"CurveFun\.stack"):
                CurveFun.from_xarray(array)


def test_two_curves_may_share_a_dataset():
    a, b = (CurveFun(np.cos, curve, 16) for curve in (QUARTIC, Curve([2, 0, 0, 0, -1])))
    g = CurveFun.from_xarray(xr.Dataset({"a": a.coeffs, "b": b.coeffs})["b"])
    assert g.curve == b.curve
    assert g.coeffs.equals(b.coeffs)


@pytest.mark.parametrize(
    "encoding", [{"dtype": "float32"}, {"dtype": "int16", "scale_factor": 2e-4, "_FillValue": -1}]
)
def test_precision_that_was_cut(encoding, tmp_path):
    f, path = CurveFun(lambda x, y: np.exp(x + y), QUARTIC), tmp_path / "c.nc"
    encoding = {"coeffs": encoding | {"_FillValue": -32768}}
    f.coeffs.to_netcdf(path, engine="scipy", encoding=encoding)
    g = CurveFun.from_xarray(xr.load_dataarray(path))
    assert_honest(g, f(X))
    assert_honest(CurveFun.from_xarray(g.coeffs), f(X))
    f.save(path)
    xr.load_dataset(path).to_netcdf(path, engine="scipy", encoding=encoding)
    assert_honest(load(path), f(X))


def test_casts():
    f = CurveFun(lambda x, y: np.exp(x + y), QUARTIC)
    for dtype in (np.float32, np.float16, int):
        assert_honest(CurveFun.from_xarray(f.coeffs.astype(dtype)), f(X))
    assert_honest(CurveFun.from_xarray(f.coeffs.astype(np.float32).astype(float)), f(X))


def test_combined_fits_keep_their_errors():
    a, b, exact = (each.coeffs for each in (noisy_fit(0), noisy_fit(1), noisy_fit(0, 0)))
    assert_honest(CurveFun.from_xarray((a + b) / 2), np.exp(X))
    assert_honest(CurveFun.from_xarray(a - b), 0)
    assert_honest(CurveFun.from_xarray(1000 * a + exact), 1001 * np.exp(X))
    assert_honest(CurveFun.from_xarray(xr.concat([exact, a], "t")), np.exp(X))
    # Release 0.1 stored arrays with only these attributes of their accuracy.
    for c in (a, b):
        c.attrs = {k: v for k, v in c.attrs.items() if not k.startswith(("tail", "error_of"))}
    assert_honest(CurveFun.from_xarray((a + b) / 2), np.exp(X))


def test_exact_functions_stay_exact():
    x, y = (f.coeffs for f in CurveFun.identity(QUARTIC))
    for array in (x + 3 * y, xr.concat([x, y], "t"), x * xr.DataArray([1, 2], dims="t")):
        assert CurveFun.from_xarray(array).error_estimate < 1e-14


def test_a_table_and_a_sum_of_two_lengths():
    f, g = CurveFun(np.cos, QUARTIC), CurveFun(lambda x, y: x + y, QUARTIC)
    table = f.coeffs.set_index(mode=["degree", "k"]).to_series()
    assert table[2, 1] == f.coeffs.values[3]
    a, b = (h.coeffs.set_index(mode=["degree", "k"]) for h in (f, g))
    total = sum(xr.align(a, b, join="outer", fill_value=0))
    assert_allclose(CurveFun.from_xarray(total)(X), f(X) + g(X), atol=1e-14)
