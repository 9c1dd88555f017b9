"""Saving and loading, and files that are not what they should be."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from curvefun import Curve, CurveFun, Jacobi, Laguerre, load

DATA = Path(__file__).parents[1] / "data"
QUARTIC = Curve([1, 0, 0, 0, -1])
NECK = Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j])
X = np.linspace(0, 1, 7)


def wave(x, y, t=1, **others):
    return np.exp(0.2j * t * x) * (1 + y)


FUNCTIONS = {
    "real": lambda: CurveFun(lambda x, y: np.exp(x + y), QUARTIC),
    "zero": lambda: CurveFun(0, QUARTIC),
    "truncated": lambda: CurveFun(wave, QUARTIC, 3),
    "padded": lambda: CurveFun(1, QUARTIC, 9),
    "graph": lambda: CurveFun(wave, Curve([0, 0.1, 0, 1], m=1, weight=Jacobi(0.1, -0.3))),
    "family": lambda: CurveFun(wave, QUARTIC, over={"t": [0.5, 2], "s": ["a", "bcd", "é"]}),
    "member": lambda: CurveFun(wave, QUARTIC, over={"t": [1, 2], "s": ["a"]}).sel(t=2, s="a"),
    "factored": lambda: CurveFun(wave, NECK),
    "one branch": lambda: CurveFun.from_branch(lambda x: np.cos(NECK.y(x) + x), NECK, -1),
    "line": lambda: CurveFun(wave, Curve([1, 0, 1], domain=(-np.inf, np.inf))),
    "half-line": lambda: CurveFun(wave, Curve([1, -1], domain=(-np.inf, 1), weight=Laguerre(0.3))),
    "by time": lambda: CurveFun(wave, Curve([1, 0, 0, 0, -1], weight="dx/y")),
    "by arc length": lambda: CurveFun(wave, Curve([1, 0, 0, 0, -1], weight="ds")),
    "tiny": lambda: CurveFun(wave, QUARTIC) * 2.0**-900,
}


def assert_identical(f, g):
    assert (f.curve, f.branch, f.degree) == (g.curve, g.branch, g.degree)
    assert (f.resolved, f.error_estimate) == (g.resolved, g.error_estimate)
    xr.testing.assert_identical(f.coeffs, g.coeffs)
    assert f.coeffs.values.tobytes() == g.coeffs.values.tobytes()
    assert_array_equal(f(X), g(X))


def rewrite(path, change=lambda dataset: dataset, **options):
    change(xr.load_dataset(path)).to_netcdf(path, **{"engine": "scipy"} | options)


@pytest.fixture
def path(tmp_path):
    FUNCTIONS["family"]().save(tmp_path / "f.nc")
    return tmp_path / "f.nc"


@pytest.mark.parametrize("make", FUNCTIONS.values(), ids=FUNCTIONS)
def test_round_trip_and_rewrites_are_exact(make, tmp_path):
    f, path = make(), tmp_path / "f.nc"
    f.save(path)
    assert_identical(load(path), f)
    rewrite(path)
    assert_identical(load(str(path)), f)
    pytest.importorskip("netCDF4")
    for layout in ("NETCDF4", "NETCDF3_CLASSIC"):
        rewrite(path, engine="netcdf4", format=layout)
        assert_identical(load(path), f)


@pytest.mark.parametrize(
    "labels",
    [
        np.array([1, 2**62 + 1]),
        np.array([1, 2**63 + 1], dtype=np.uint64),
        np.array([0.1, np.nan], dtype=np.float32),
        np.array([1j, 2]),
        np.array([True, False]),
        np.array(["", "ω "]),
        np.array(["2020-01-01T00:00:00.000000001", "NaT"], dtype="datetime64[ns]"),
        np.array([1, 2], dtype="timedelta64[s]"),
    ],
    ids=lambda labels: str(labels.dtype),
)
@pytest.mark.parametrize("name", ["s", "ω/2 π", "coeffs_imag"])
def test_labels_keep_their_names_types_and_attrs(name, labels, tmp_path):
    attrs = {"long_name": "Å", "scale_factor": 2.0}
    f = CurveFun(wave, QUARTIC, over={name: xr.DataArray(labels, attrs=attrs)})
    f.save(tmp_path / "f.nc")
    for _ in range(2):
        g = load(tmp_path / "f.nc")
        assert_identical(g, f)
        assert g.coeffs[name].dtype == f.coeffs[name].dtype
        rewrite(tmp_path / "f.nc")


def test_the_coefficients_define_an_edited_file(path):
    f = load(path)
    rewrite(path, lambda d: d.assign(coeffs=2 * d.coeffs, coeffs_imag=2 * d.coeffs_imag))
    assert_allclose(load(path)(X), 2 * f(X), rtol=1e-13)
    rewrite(path, lambda d: d.isel(t=[1], mode=slice(5, None, -1)).transpose())
    assert_allclose(
        load(path)(X).transpose("t", "s", "x"), 2 * f.isel(t=[1]).truncate(2)(X), rtol=1e-13
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.drop_vars([name for name in d if name.startswith("curvefun_")]),
        lambda d: d.assign(curvefun_p=d.curvefun_p + 1),
        lambda d: d.assign(curvefun_error=d.curvefun_error * np.nan),
        lambda d: d.assign(notes=("line", [1.0, 2.0])),
    ],
)
def test_the_cache_is_optional_and_never_trusted_blindly(path, change):
    f = load(path)
    rewrite(path, change)
    assert_allclose(load(path)(X), f(X), rtol=1e-13)
    assert load(path).error_estimate < 1e-13


def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    before = path.read_bytes()
    with pytest.raises(TypeError, match="Python objects"):
        CurveFun(wave, QUARTIC, over={"s": [None, len]}).save(path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        CurveFun(1, QUARTIC).save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_paths(path):
    f, link = CurveFun(1, QUARTIC), path.with_name("link.nc")
    link.symlink_to(path)
    path.chmod(0o640)
    f.save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert_identical(load(path), f)
    with pytest.raises(FileNotFoundError, match="folder"):
        f.save(path.parent / "absent" / "f.nc")
    with pytest.raises(IsADirectoryError):
        f.save(path.parent)
    with pytest.raises(FileNotFoundError):
        load(path.with_name("absent.nc"))


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_truncated_files(path, engine):
    if engine == "netcdf4":
        pytest.importorskip("netCDF4")
        rewrite(path, engine=engine)
    whole = path.read_bytes()
    for size in [0, 3, 4, 8, *range(20, len(whole), len(whole) // 40), len(whole) - 4]:
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            load(path)


def test_foreign_files(path):
    xr.Dataset({"coeffs": ("mode", [1.0])}).to_netcdf(path, engine="scipy")
    with pytest.raises(ValueError, match="not a curvefun file"):
        load(path)
    path.write_bytes(pickle.dumps(CurveFun(1, QUARTIC)))
    with pytest.raises(ValueError, match="not netCDF"):
        load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign_attrs(curvefun_format_version=3), "version 3.*upgrade"),
        (lambda d: d.assign_attrs(curvefun_format_version="1"), "no valid format version"),
        (lambda d: d.drop_vars("coeffs"), "lacks.*coeffs"),
        (lambda d: d.drop_vars("coeffs_imag"), "lacks.*coeffs_imag"),
        (lambda d: d.drop_vars("degree"), "degree"),
        (lambda d: d.assign(coeffs=d.coeffs * np.nan), "NaN"),
        (lambda d: d.assign_attrs(m=7), "m must be"),
        (lambda d: d.assign_attrs(branch=5), "branch must be"),
        (lambda d: d.assign_attrs(domain=[-2.0, 2.0]), "negative"),
        (lambda d: d.assign_attrs(phi=np.ones(1000)), "past the limit"),
        (lambda d: d.assign_coords(degree=d.degree * 10**7), "past the limit"),
    ],
)
def test_damaged_and_newer_files(path, change, message):
    rewrite(path, change)
    with pytest.raises(ValueError, match=rf"f\.nc.*{message}"):
        load(path)


@pytest.mark.parametrize("sizes", [(1, 10**9), (10**6, 10), (400, 900_000)])
def test_a_small_file_that_claims_a_huge_size(tmp_path, sizes):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "f.nc", "w") as file:
        file.curvefun_format_version = 1
        for dim, size in zip(("t", "mode"), sizes, strict=True):
            file.createDimension(dim, size)
        for name in ("degree", "k"):
            file.createVariable(name, "i4", "mode", chunksizes=(10,))
        file.createVariable("coeffs", "f8", ("t", "mode"), chunksizes=(1, 10))
    with pytest.raises(ValueError, match="past the limit"):
        load(tmp_path / "f.nc")


@pytest.fixture(params=["as saved", "without the cache"])
def stored(request, tmp_path):
    """Reads a kept file. Without its cache, the values also check that the basis is unchanged."""

    def read(name):
        if request.param == "as saved":
            return load(DATA / name)
        dataset = xr.load_dataset(DATA / name, engine="scipy").drop_vars("curvefun_p")
        dataset.to_netcdf(tmp_path / name, engine="scipy")
        return load(tmp_path / name)

    return read


def test_part_of_a_file_is_not_taken_for_the_function(path, tmp_path):
    with pytest.raises(ValueError, match=r"curvefun\.load"):
        CurveFun.from_xarray(xr.load_dataset(path)["coeffs"], QUARTIC)
    FUNCTIONS["real"]().coeffs.to_netcdf(tmp_path / "coeffs.nc")
    with pytest.raises(ValueError, match="from_xarray"):
        load(tmp_path / "coeffs.nc")
    f = CurveFun.from_xarray(xr.load_dataarray(tmp_path / "coeffs.nc"))
    assert_allclose(f(0), np.e, rtol=1e-14)


def test_version_1_complex_family(stored):
    f = stored("v1-complex-family.nc")
    assert f.curve == Curve([1, 0, 0, 0, -1], weight=Jacobi(0.5, -0.25))
    assert f.coeffs.t.values.tolist() == [1, 2]
    expected = np.exp(1j * np.outer([1, 2], X) - np.sqrt(1 - X**4))
    assert_allclose(f(X, branch=-1), expected, rtol=1e-12)


def test_version_1_one_branch_of_a_factored_curve(stored):
    f = stored("v1-one-branch.nc")
    assert (f.curve, f.branch) == (NECK, -1)
    x = np.append(X, 0.3)
    assert_allclose(f(x), np.exp(x - np.hypot(x - 0.3, 1e-10)), rtol=1e-12)


def test_version_1_unbounded(stored):
    f = stored("v1-half-line.nc")
    assert f.curve == Curve([0, 1, 0, 1], m=1, domain=(0, np.inf), weight=Laguerre(0.5))
    assert_allclose(f(X), np.exp(-X / 4), rtol=1e-11)
