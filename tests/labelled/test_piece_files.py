"""Functions in pieces in files, which is format version 2."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose, assert_array_equal

from curvefun import Curve, CurveFun, ResolutionWarning, load

STORED = Path(__file__).parents[1] / "data" / "v2-pieces.nc"
CIRCLE, HALF = Curve([1, 0, -1]), Curve([0, 1], m=1, domain=(0, np.inf))
X = np.linspace(0.01, 0.99, 15)
STEM = "curvefun_piece_"


def kinks(x, y, t):
    return np.abs(x - t) + 1j * y


FUNCTIONS = {
    "kink": lambda: abs(CurveFun(lambda x, y: x + y - 0.3, CIRCLE)),
    "complex family": lambda: CurveFun(kinks, CIRCLE, split=True, over={"t": [0.25, 0.5]}),
    "one branch": lambda: CurveFun(1, CIRCLE).cumsum("dx/y", branch=-1),
    "tail": lambda: CurveFun(lambda x: np.exp(-x), HALF),
    "pole": lambda: CurveFun(lambda x: 2 / x**2 - 1 / x, HALF, split=True),
    "logarithm": lambda: CurveFun(np.log, Curve.interval(0, 1), split=True),
    "jump": lambda: CurveFun(lambda x: 1.0 * (x >= 0.25), Curve.interval(0, 1), split=True),
    "power": lambda: CurveFun(lambda x: 2 + x**0.3, Curve.interval(0, 1), split=True),
    "fit": lambda: CurveFun.fit(np.linspace(0, 1, 50), np.sin(np.linspace(0, 1, 50)), HALF),
}


@cache
def made(name):
    return FUNCTIONS[name]()


def rewrite(path, change=lambda dataset: dataset, engine="scipy"):
    change(xr.load_dataset(path)).to_netcdf(path, engine=engine)


@pytest.fixture
def path(tmp_path):
    return shutil.copyfile(STORED, tmp_path / "f.nc")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_round_trip_and_rewrites_are_exact(name, tmp_path):
    f, path = made(name), tmp_path / "f.nc"
    f.save(path)
    dataset = xr.load_dataset(path)
    assert dataset.attrs["curvefun_format_version"] == 2
    assert ("coeffs" in dataset) == (name != "pole")
    for engine in ["scipy", *({"netcdf4"} & set(xr.backends.list_engines())), "scipy"]:
        g = load(path)
        assert (g.curve, g.branch, g.resolved) == (f.curve, f.branch, f.resolved)
        assert g.error_estimate == f.error_estimate
        assert_array_equal(g.breaks, f.breaks)
        assert_array_equal(g(X), f(X))
        rewrite(path, engine=engine)
    g.save(path)
    assert xr.load_dataset(path).identical(dataset)


def test_the_stored_file_holds_its_closed_form():
    f = load(STORED)
    x = xr.DataArray(np.append(X, [-1, 0.25, 1]), dims="point")
    t = xr.DataArray([0.25, 0.5], {"t": [0.25, 0.5]})
    for sign in (1, -1):
        exact = kinks(x, sign * np.sqrt(1 - x * x), t).transpose("t", "point")
        xr.testing.assert_allclose(f(x, branch=sign), exact, atol=1e-13, rtol=0)
    assert_allclose(f.integrate(branch=1), 1 + t**2 + 0.5j * np.pi, rtol=1e-13)
    with pytest.warns(ResolutionWarning, match="series does not converge"):
        assert f.coeffs.dims == ("t", "mode")


@pytest.mark.parametrize("name", ["kink", "tail", "pole", "logarithm", "jump", "power"])
def test_the_manual_tells_how_to_evaluate_a_file(name, tmp_path):
    made(name).save(tmp_path / "f.nc")
    data = {k.removeprefix(STEM): v.values for k, v in xr.load_dataset(tmp_path / "f.nc").items()}
    c = xr.load_dataset(tmp_path / "f.nc")[STEM + "coeffs"].values
    edges = data["edge"][data["edge_remainder"] == 0]
    for x in [1e-3, 0.4, 0.999, *edges, *([1e3] if made(name).curve == HALF else [])]:
        i = min(np.searchsorted(data["edge"], x, "right"), len(data["power"])) - 1
        left, right = data["edge"][i : i + 2]
        if right < np.inf:
            ratio = (right - x if data["anchors"][i] == 2 else x - left) / (right - left)
        else:
            ratio = 1 + (x - left) / max(abs(left), 1)
        v = ratio ** (1 / data["power"][i])
        a, b, level = (
            data[k][0, i] if k in data else 0 for k in ("exponent", "logarithm", "level")
        )
        series = chebyshev.chebval(2 * v - 1, c[0, i])
        if v == 0 and (a < 0 or (a == 0 and b != 0)):
            assert np.isinf(made(name)(x))
            continue
        factor = v**a * (1 + b * np.log(v)) if v else 1.0 * (a == 0)
        assert level + factor * series == pytest.approx(made(name)(x), rel=1e-10, abs=1e-14)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.isel(t=[1, 0]).transpose(),
        lambda d: d.isel(t=1),
        lambda d: d.drop_vars(["coeffs", "coeffs_imag"]),
    ],
)
def test_members_may_be_picked(path, change):
    rewrite(path, change)
    values = load(path)(0.3)
    half = values.sel(t=0.5) if np.ndim(values) else values
    assert complex(half) == pytest.approx(0.2 + 0.91**0.5 * 1j, abs=1e-13)


def test_edited_coefficients_define_the_function(path):
    rewrite(path, lambda d: d.assign(coeffs=2 * d.coeffs, coeffs_imag=2 * d.coeffs_imag))
    with pytest.warns(ResolutionWarning, match="coeffs in this file were changed"):
        f = load(path)
    assert not len(f.breaks)
    assert_allclose(f(0.9), 2 * load(STORED)(0.9), atol=1e-3)


def changed(name, action):
    return lambda d: d.assign({STEM + name: action(d[STEM + name])})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (changed("coeffs", lambda c: 2 * c), "checksum"),
        (changed("coeffs", lambda c: c.astype(np.float32)), "checksum"),
        (changed("coeffs", lambda c: c * np.nan), "NaN"),
        (changed("error", lambda e: 0 * e), "checksum"),
        (changed("edge", lambda x: -x), "do not increase"),
        (changed("edge", lambda x: 2 * x), "domain"),
        (changed("power", lambda p: 0 * p), "power"),
        (changed("anchors", lambda a: a + 4), "anchors"),
        (lambda d: d.isel(curvefun_piece=slice(1, None)), "one more edge"),
        (lambda d: d.isel(curvefun_branch=[0]), "each branch"),
        (lambda d: d.pad(curvefun_term=40), "past the limit"),
        (lambda d: d.drop_vars(STEM + "coeffs_imag"), "checksum"),
        (lambda d: d.drop_vars([name for name in d if name.startswith(STEM)]), "lacks"),
        (lambda d: d.assign_attrs(phi=[2.0, 0.0, -1.0]), "checksum"),
        (lambda d: d.assign_attrs(curvefun_format_version=1), "no pieces"),
    ],
)
def test_damaged_pieces(path, change, message):
    rewrite(path, change)
    with pytest.raises(ValueError, match=rf"f\.nc.*{message}"):
        load(path)


def test_a_small_file_that_claims_many_pieces(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "f.nc", "w") as file:
        file.curvefun_format_version = 2
        dims = {"curvefun_branch": 2, "curvefun_piece": 10**9, "curvefun_term": 32}
        for dim, size in dims.items():
            file.createDimension(dim, size)
        file.createVariable(STEM + "coeffs", "f8", tuple(dims), chunksizes=(1, 1, 32))
    with pytest.raises(ValueError, match="past the limit"):
        load(tmp_path / "f.nc")


def test_a_series_keeps_the_range_over_which_it_was_checked(tmp_path):
    # The series is the constant 1: under the weight, the step at x = 100 is too small to see.
    c = CurveFun(lambda x: 1 + (1 + np.tanh(x - 100)), HALF).coeffs
    CurveFun.from_xarray(c).save(tmp_path / "f.nc")
    assert xr.load_dataset(tmp_path / "f.nc").attrs["curvefun_format_version"] == 1
    for f in (load(tmp_path / "f.nc"), CurveFun.from_xarray(0 * CurveFun(1, HALF).coeffs + c)):
        assert np.isfinite(f(1))
        with pytest.warns(ResolutionWarning, match="known only"):
            f(200)


def test_trouble_with_a_series_that_nobody_asked_for_gives_no_warning(tmp_path):
    curve = Curve.interval(0, 0.5)
    CurveFun(lambda x: 1 / (x * np.log(x) ** 2), curve, split=True).save(tmp_path / "f.nc")
    assert_allclose(load(tmp_path / "f.nc")(np.exp(-2)), np.exp(2) / 4, rtol=1e-12)
