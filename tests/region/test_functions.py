import copy
import math
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.special import i1

from curvefun import Curve, CurveFun, Region, RegionFun, ResolutionWarning, load


def wave(x, y):
    return np.exp(x) * np.sin(2 * y + 1)


@pytest.mark.parametrize(
    "region", ["cubic", "neck off centre", "two cuts", "figure of eight"], indirect=True
)
def test_values_derivatives_and_edge(region, points):
    u, (x, y) = RegionFun(wave, region), points(region)
    assert u.resolved and np.abs(u(x, y) - wave(x, y)).max() < 2 * u.error_estimate < 1e-12
    for wrt, exact in (("x", wave(x, y)), ("y", 2 * np.exp(x) * np.cos(2 * y + 1))):
        slope = u.diff(wrt)
        assert np.abs(slope(x, y) - exact).max() < slope.error_estimate < 1e-9
    edge = u.boundary()
    assert edge.curve == region.curve and edge.error_estimate >= u.error_estimate
    assert np.abs(edge(x, branch=-1) - wave(x, -region.curve.y(x))).max() < 1e-12
    degree = int(u.coeffs.degree.max())
    assert np.abs(region.vandermonde(degree, x, y) @ u.coeffs.values - wave(x, y)).max() < 1e-12


def test_integrals_and_coefficients(regions):
    disk = regions["disk"]
    u = RegionFun(lambda x, y: np.exp(0.6 * x + 0.8 * y), disk)
    assert u.integrate() == pytest.approx(2 * np.pi * i1(1), rel=1e-14)
    assert u.norm() == pytest.approx(np.sqrt(np.pi * i1(2)), rel=1e-14)
    assert RegionFun(lambda x, y: y, disk).integrate() == pytest.approx(0, abs=1e-15)
    coeffs = RegionFun(lambda x, y: 3 + y, disk).coeffs
    assert coeffs.values[:3] == pytest.approx(np.sqrt(np.pi) * np.array([3, 0, 0.5]), abs=1e-14)
    assert coeffs.sel(degree=1).k.values.tolist() == [0, 1]


def test_every_way_to_give_a_function(regions):
    disk = regions["disk"]
    assert RegionFun(2, disk)(0.1, 0.2) == pytest.approx(2)
    assert RegionFun(0, disk).diff("x").boundary()(0.3) == 0
    assert RegionFun(lambda x, y: math.cos(x * y), disk)(0.5, 0.5) == pytest.approx(np.cos(0.25))
    z = RegionFun(lambda x, y: np.exp(x + 1j * y), disk)
    assert z.conj()(0, 0.5) == pytest.approx(np.exp(-0.5j)) and z.integrate() == pytest.approx(
        np.pi
    )
    assert (z.real.diff("x") - z.imag.diff("y")).norm() < 1e-12 and np.iscomplexobj(z)
    assert RegionFun(z, regions["half disk"])(0.5, 0) == pytest.approx(np.exp(0.5))


def test_tol_shortens_the_series(regions, points):
    def runge(x, y):
        return 1 / (1 + 4 * (x - 0.2) ** 2 + 4 * y**2)

    disk, (x, y) = regions["disk"], points(regions["disk"])
    rough, fine = RegionFun(runge, disk, tol=1e-5), RegionFun(runge, disk)
    assert rough.resolved and len(rough.coeffs) < len(fine.coeffs) / 2
    assert np.abs(rough(x, y) - runge(x, y)).max() < rough.error_estimate < 1e-5


def test_a_bump_between_the_first_nodes_is_found(regions):
    u = RegionFun(lambda x, y: 1 + np.exp(-300 * (x * x + y * y)), regions["disk"], tol=1e-6)
    assert u.integrate() == pytest.approx(np.pi + np.pi / 300, rel=1e-6)


def test_a_kink_warns_and_is_inherited(regions, points):
    disk, (x, y) = regions["disk"], points(regions["disk"])
    with pytest.warns(ResolutionWarning, match="f is not resolved"):
        u = RegionFun(lambda x, y: np.abs(x - 0.1), disk)
    assert np.abs(u(x, y) - np.abs(x - 0.1)).max() < u.error_estimate < 0.1
    assert not any(v.resolved for v in (u, u + 1, u * u, u.diff("y"), disk.solve(u)))


def test_algebra(regions, points):
    region = regions["narrow neck"]
    x, y = points(region)
    # The solver's result is in the stretched chart, and the other is not.
    u, a = region.solve(0, boundary=lambda x, y: x * y + 2), x * y + 2
    v, b = RegionFun(wave, region), wave(x, y)
    for formula in (
        lambda u, v: 1 - (u - 2 * v) / 3,
        lambda u, v: -u * v + np.float64(2) / u,
        lambda u, v: np.hypot(u, v) + 2**v + abs(u) ** 0.5,
    ):
        w = formula(u, v)
        assert np.abs(w(x, y) - formula(a, b)).max() < w.error_estimate < 1e-10
    assert u.integrate() == pytest.approx(2 * region.area, rel=1e-13)
    assert (u - u + 1).norm() ** 2 == pytest.approx(region.area, rel=1e-13)
    assert np.abs(u.boundary()(x) - 2 - x * region.curve.y(x)).max() < 1e-12
    assert u.coeffs.sel(degree=2).sel(k=1) > 0.01 and abs(u.coeffs[6:]).sum() < 1e-11


def test_points(regions):
    u = RegionFun(wave, regions["disk"])
    assert isinstance(u(0, 0), float) and u([[0], [0.1]], [0, 0.1, 0.2]).shape == (2, 3)
    assert u([], []).shape == (0,) and np.isnan(u(np.nan, 0))
    assert np.isnan(u([0, 0.9, 2], [0, 0.9, 0], outside="nan")).tolist() == [False, True, True]
    beyond = u([1.05, 0.75], [0.1, 0.75], outside="extrapolate")
    assert beyond == pytest.approx([wave(1.05, 0.1), wave(0.75, 0.75)], abs=1e-9)
    x, y = xr.DataArray([0, 0.5], {"a": [3, 4]}), xr.DataArray([0, 0.1, 0.2], dims="b")
    xr.testing.assert_allclose(u(x, y), wave(x, y))
    xr.testing.assert_allclose(u(x.chunk(1), y).compute(), wave(x, y))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_scale_and_place(scale):
    region = Region(Curve.from_roots([scale, 3 * scale], -1, domain=(scale, 3 * scale)))
    assert region.solve(1)(2 * scale, 0) == pytest.approx(scale**2 / 4, rel=1e-13, abs=0)
    assert region.eigs(1)[0] * scale**2 == pytest.approx(5.783185962946785, rel=1e-13)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda u: u(0.9, 0.9), ValueError, r"\(0.9, 0.9\) is outside the region"),
        (lambda u: u(3, 0), ValueError, "x from -1.0 to 1.0"),
        (lambda u: u(0, 0, outside="clip"), ValueError, "outside must be"),
        (lambda u: u(0, "1"), TypeError, "numeric"),
        (lambda u: u.diff("dx"), ValueError, "'x', 'y'"),
        (lambda u: u + RegionFun(1, Region(Curve([2, 0, -2]))), ValueError, "is on Region"),
        (lambda u: u * np.ones(2), TypeError, "one number"),
        (lambda u: u + np.nan, ValueError, "finite"),
        (lambda u: u + "1", TypeError, "unsupported"),
        (lambda u: u + u.boundary(), TypeError, "unsupported|NotImplemented"),
        (lambda u: u / 0, ZeroDivisionError, "zero"),
        (lambda u: np.log(u), ValueError, "np.log is nan at x ="),
        (lambda u: np.isnan(u), TypeError, "one number at each point"),
        (lambda u: np.median(u), TypeError, "RegionFun"),
        (lambda u: setattr(u, "resolved", False), AttributeError, "immutable"),
        (lambda u: RegionFun(1, u.region.curve), TypeError, "must be a Region"),
        (lambda u: RegionFun("x", u.region), TypeError, "numeric"),
        (lambda u: RegionFun(u.boundary(), u.region), TypeError, "CurveFun"),
        (lambda u: RegionFun(lambda x, y: np.sqrt(x), u.region), ValueError, "f is nan at x ="),
        (lambda u: RegionFun(1, u.region, tol=2), ValueError, "tol"),
    ],
)
def test_refusals(regions, call, error, words):
    with pytest.raises(error, match=words):
        call(RegionFun(wave, regions["disk"]))


@pytest.mark.parametrize("region", ["cubic", "neck off centre"], indirect=True)
def test_files_and_pickles_are_exact(region, points, tmp_path):
    u, (x, y) = (1 + 2j) * region.solve(1), points(region)
    for v in (u, u.real):
        v.save(tmp_path / "u.nc")
        for back in (load(tmp_path / "u.nc"), pickle.loads(pickle.dumps(v)), copy.deepcopy(v)):
            assert back.region == region and np.array_equal(back(x, y), v(x, y))
            assert (back.error_estimate, back.resolved) == (v.error_estimate, True)


def test_stored_functions_keep_opening():
    # Both hold the solution of −Δu = 1 inside y² = (1 − x²)(x² + 0.3²), in the stretched chart.
    stem = Path(__file__).parents[1] / "data" / "v3-region"
    for u in (load(f"{stem}.nc"), pickle.loads(stem.with_suffix(".pickle").read_bytes())):
        assert u.resolved and abs(u(0.7, 0) - 0.060793019065402) < 1e-13


def test_the_file_is_as_documented(regions, tmp_path):
    RegionFun(lambda x, y: 3 + y, regions["disk"]).save(path := tmp_path / "u.nc")
    file = xr.load_dataset(path)
    assert file.coeffs.dims == ("k", "j") and file.attrs["curvefun_kind"] == "region"
    assert file.coeffs.values[:2, 0] == pytest.approx([3, 0.5])  # 2y has the mean square 1
    for changed, words in (
        (file.assign(coeffs=file.coeffs * 2), "were changed"),
        (file.drop_vars("coeffs"), "lacks 'coeffs'"),
        (file.assign_attrs(neck_centres=0.0), "do not describe necks"),
        (file.assign_attrs(curvefun_format_version=4), "upgrade"),
    ):
        changed.to_netcdf(path, engine="scipy")
        with pytest.raises(ValueError, match=words):
            load(path)
    CurveFun(2, regions["disk"].curve).save(path)
    assert load(path)(0) == pytest.approx(2)


def test_plots_reach_the_edge_and_centre_signed_colours(regions):
    region = regions["hourglass"]
    figure, (left, right) = plt.subplots(1, 2)
    mesh = RegionFun(lambda x, y: x + 0.5, region).plot(ax=left)
    x, y = mesh.get_coordinates().T
    assert np.allclose(np.abs(y[[0, -1]]), region.curve.y(x[0])) and (x.min(), x.max()) == (-1, 1)
    assert np.allclose(mesh.get_array().T, x + 0.5) and mesh.get_clim() == pytest.approx(
        (-1.5, 1.5)
    )
    assert mesh.colorbar is not None and left.get_aspect() == 1
    x, y = region.plot(ax=right).get_xy().T
    assert abs(np.diff(x) @ (y[1:] + y[:-1])) / 2 == pytest.approx(region.area, rel=1e-4)
    positive = RegionFun(lambda x, y: x + 2, region).plot(ax=right, legend=False)
    assert positive.get_clim() == pytest.approx((1, 3)) and positive.colorbar is None
    plt.close(figure)
