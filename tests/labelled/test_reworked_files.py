"""Files that other tools have joined, rounded, filtered or converted, and saving under stress."""

import itertools
import re
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import curvefun
from curvefun import Curve, CurveFun, ResolutionWarning, load

CIRCLE, UNIT = Curve([1, 0, -1]), Curve.interval(-1, 1)
CUBE = Curve([0, 1], m=3, domain=(0, 1))
X = np.linspace(-1, 1, 101)
KINKS = Path(__file__).parents[1] / "data" / "release-0.2" / "kinks.nc"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.nc"


def dataset_of(f, path):
    f.save(path)
    return xr.load_dataset(path)


def reloaded(dataset, path, **options):
    dataset.to_netcdf(path, **{"engine": "scipy"} | options)
    return load(path)


def one_member(r, curve, **options):
    return CurveFun(lambda x, y, r: y, curve, over={"r": [r]}, **options)


@pytest.mark.parametrize(
    "pair",
    [
        lambda: [one_member(r, Curve([r * r, 0, -1])) for r in (1, 2)],
        lambda: [one_member(r, Curve.interval(0, r), split=True) for r in (1, 2)],
        lambda: [one_member(r, Curve([0, r], m=3, domain=(0, 1)), degree=1) for r in (1, 2)],
        lambda: [one_member(r, CIRCLE, branch=r, degree=1) for r in (1, -1)],
    ],
)
def test_files_of_two_curves_or_branches_are_not_one_family(pair, path):
    first, second = (dataset_of(f, path) for f in pair())
    shortest = {dim: slice(min(n, second.sizes[dim])) for dim, n in first.sizes.items()}
    first, second = first.isel(shortest), second.isel(shortest)
    unmarked = first.drop_vars([name for name in first.coords if name.startswith("on_curve")])
    for head, options in itertools.product(
        [first, unmarked], [{"data_vars": "all"}, {"data_vars": "minimal", "compat": "override"}]
    ):
        joined = xr.concat([head, second], "r", coords="minimal", **options)
        for dataset in (joined, joined.isel(r=1)):
            with pytest.raises(ValueError, match="different curves" if head is first else "valid"):
                reloaded(dataset, path)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_open_mfdataset(path, tmp_path):
    pytest.importorskip("dask")

    def joined(functions):
        names = [tmp_path / f"{i}.nc" for i in range(2)]
        for f, name in zip(functions, names, strict=True):
            f.save(name)
        with xr.open_mfdataset(names, engine="scipy") as dataset:
            return reloaded(dataset.load(), path)

    assert_allclose(joined(r * one_member(r, CIRCLE) for r in (1, 2))(0.6), [0.8, 1.6])
    with pytest.raises(ValueError, match="different curves"):
        joined(one_member(r, Curve([r * r, 0, -1])) for r in (1, 2))


def test_joined_members_keep_their_own_errors(path):
    exact = CurveFun(lambda x, t: x, UNIT, 1, over={"t": [0]})
    rough = CurveFun(lambda x, t: x + 1e-3 * abs(x), UNIT, over={"t": [1]}, split=True).truncate(1)
    both = [dataset_of(f, path) for f in (exact, rough)]
    f = reloaded(xr.concat(both, "t", data_vars="all"), path)
    assert f.sel(t=0).error_estimate < 1e-14 and f.sel(t=0).resolved
    assert f.sel(t=1).error_estimate > 4e-4 and not f.sel(t=1).resolved


PACKED = {"dtype": "int16", "scale_factor": 2e-4, "_FillValue": -32768}
ENCODINGS = [
    {"dtype": "float32"},
    PACKED,
    PACKED | {"add_offset": 0.123},
    {"least_significant_digit": 5},
    {"significant_digits": 4},
    {"significant_digits": 7, "quantize_mode": "GranularBitRound"},
    {"significant_digits": 12, "quantize_mode": "BitRound"},
]


def assert_honest(f, exact):
    error = np.abs(f(X) - exact).max()
    assert error > 1e-10 and error / 2 < f.error_estimate < 300 * error


@pytest.mark.parametrize("encoding", ENCODINGS, ids=str)
@pytest.mark.parametrize("name", ["coeffs", "coeffs_imag"])
def test_either_part_may_be_rounded(name, encoding, path):
    pytest.importorskip("netCDF4")
    f = CurveFun(lambda x, y: np.exp(x + 1j * y), CIRCLE)
    whole = dataset_of(f, path)
    bare = whole.drop_vars([each for each in whole if each.startswith("curvefun_")])
    for dataset in (bare, whole):
        g = reloaded(dataset, path, engine="netcdf4", encoding={name: encoding})
        assert_honest(g, f(X))
    assert_honest(CurveFun.from_xarray(g.coeffs), f(X))
    traceless = xr.load_dataset(path).drop_encoding()
    traceless[name].attrs = whole[name].attrs
    assert_honest(reloaded(traceless, path), f(X))
    g.save(path)
    assert load(path).error_estimate == g.error_estimate


@pytest.mark.parametrize("encoding", ENCODINGS, ids=str)
def test_an_array_may_be_rounded(encoding, path):
    pytest.importorskip("netCDF4")
    f = CurveFun(np.exp, UNIT)
    f.coeffs.to_netcdf(path, engine="netcdf4", encoding={"coeffs": encoding})
    assert_honest(CurveFun.from_xarray(xr.load_dataarray(path)), f(X))


def test_rounding_by_hand_but_not_an_edit(path):
    f = CurveFun(lambda x, y: np.exp(x + y), CIRCLE)
    dataset = dataset_of(f, path)
    assert_honest(reloaded(dataset.assign(coeffs=dataset.coeffs.round(6)), path), f(X))
    assert reloaded(dataset.assign(coeffs=dataset.coeffs * 1.1), path).error_estimate < 1e-13


@pytest.mark.parametrize(
    "make",
    [
        lambda: CurveFun(np.exp, UNIT, split=[0.5]),
        lambda: CurveFun(lambda x, y: np.exp(y), CUBE),
    ],
)
def test_one_flipped_bit_does_not_drop_the_pieces_in_silence(make, path):
    f = make()
    dataset = dataset_of(f, path)
    dataset["coeffs"].values.view(np.int64)[1] ^= 1
    for changed in (dataset, dataset.drop_vars("curvefun_coeffs_checksum")):
        with pytest.warns(ResolutionWarning, match="drop the variable coeffs"):
            assert_allclose(reloaded(changed, path)(0.3), f(0.3), rtol=1e-12)
    g = reloaded(dataset.drop_vars("coeffs"), path)
    assert g(0.3) == f(0.3) and g.error_estimate == f.error_estimate


@pytest.mark.parametrize(
    ("change", "t"),
    [
        (lambda d: d.where(d.t > 1, drop=True), [2, 3]),
        (lambda d: d.drop_vars("coeffs").where(d.t != 2, drop=True), [1, 3]),
        (lambda d: d.where(d.t > 2, drop=True).squeeze("t"), 3),
        (lambda d: d.expand_dims(run=2), [[1, 2, 3]] * 2),
        (lambda d: xr.concat([d.isel(t=2), d.isel(t=0)], "t", data_vars="all"), [3, 1]),
    ],
)
def test_pieces_may_be_copied_along_other_dimensions(change, t, path):
    f = reloaded(change(xr.load_dataset(KINKS)), path)
    assert len(f.breaks) == 3
    assert_allclose(f(0.1), np.array(t) / 4 - 0.1, rtol=1e-13)


def test_masked_members_and_different_pieces_are_refused(path):
    dataset = xr.load_dataset(KINKS)
    with pytest.raises(ValueError, match="drop=True"):
        reloaded(dataset.where(dataset.t > 1), path)
    pair = [dataset_of(CurveFun(1, UNIT, split=[t], over={"t": [t]}), path) for t in (0.1, 0.2)]
    with pytest.raises(ValueError, match=r"CurveFun\.stack"):
        reloaded(xr.concat(pair, "t", data_vars="all"), path)


def test_text_that_has_become_bytes(path):
    over = {
        "s": ["a", "é"],
        "n": [2**40, 1],
        "when": np.array(["2020-01-01"], "M8[ns]"),
        "raw": [b"x"],
        "word": np.array(["p"], object),
    }
    f = CurveFun(lambda x, **labels: x, UNIT, over=over)
    dataset = dataset_of(f, path)
    # This is what zarr makes of them.
    for name in ("s", "n", "when", "word"):
        as_bytes = np.char.encode(dataset[name].values.astype(str), "utf-8")
        dataset[name] = name, as_bytes, dataset[name].attrs
    xr.testing.assert_identical(reloaded(dataset, path).coeffs, f.coeffs)


@pytest.mark.parametrize("absent", [("netCDF4", "h5py"), ("netCDF4", "h5netcdf")])
def test_a_missing_package_is_not_a_damaged_file(absent, path, monkeypatch):
    pytest.importorskip("netCDF4")
    reloaded(dataset_of(CurveFun(1, UNIT), path), path, engine="netcdf4")
    for module in absent:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r"netCDF4 or h5netcdf\[h5py\]") as caught:
        load(path)
    assert "damaged" not in str(caught.value)


def test_saving_from_threads_leaves_the_warnings_on(tmp_path):
    functions = [CurveFun(lambda x, k=k: np.exp(k * x), UNIT, split=[0]) for k in range(8)]
    threads = [
        threading.Thread(target=f.save, args=[tmp_path / f"{k}.nc"])
        for k, f in enumerate(functions)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_allclose([load(tmp_path / f"{k}.nc")(1) for k in range(8)], np.exp(range(8)))
    with pytest.raises(ResolutionWarning):
        warnings.warn("still an error, as the test suite has it", ResolutionWarning, stacklevel=1)


def test_the_library_never_touches_the_warning_filters():
    sources = {
        each: each.read_text("utf-8") for each in Path(curvefun.__file__).parent.rglob("*.py")
    }
    calls = re.compile(r"(catch_warnings|simplefilter|filterwarnings|resetwarnings)\(")
    assert len(sources) > 50 and not [name for name, text in sources.items() if calls.search(text)]


def test_arrays_of_coefficients_share_nothing_that_can_change():
    f = CurveFun(np.exp, CIRCLE)
    first = f.coeffs
    pristine = first.copy(deep=True)
    for name in first.coords:
        first[name].attrs["note"] = first[name].encoding["dtype"] = "mine"
        with pytest.raises(ValueError) if first[name].ndim else np.errstate():
            first[name].values[...] = 7
    first.attrs["m"] = 5
    del first.coords["k"]
    xr.testing.assert_identical(f.coeffs, pristine)
    assert_array_equal(f.coeffs.sel(degree=1).k, [1, 2])
    assert not f.coeffs.degree.encoding


def test_netcdf3_takes_none_of_the_locks_that_an_interrupt_can_leave_held(path, monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("xarray was given a path")

    monkeypatch.setattr(xr.backends.CachingFileManager, "__init__", refuse)
    CurveFun(2, UNIT).save(path)
    assert_allclose(load(path)(0), 2)
