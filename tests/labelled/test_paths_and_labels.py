"""Awkward paths and labels, in files and in plots."""

import io
import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from curvefun import Curve, CurveFun, load

CIRCLE = Curve([1, 0, -1])


def family(labels, name="t"):
    return CurveFun(lambda x, **given: x, CIRCLE, over={name: labels})


def test_only_a_writable_regular_file_is_replaced(tmp_path):
    f, path = CurveFun(1, CIRCLE), tmp_path / "f.nc"
    path.write_text("kept")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        f.save(path)
    assert path.read_text() == "kept"
    os.mkfifo(tmp_path / "pipe")
    for use in (f.save, load):
        with pytest.raises(OSError, match="not a regular file"):
            use(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()
    assert len(os.listdir(tmp_path)) == 2


@pytest.mark.parametrize(
    ("name", "place"), [("~/f.nc", "f.nc"), ("f.nc.gz", "f.nc.gz"), ("link/../f.nc", "a/f.nc")]
)
def test_a_path_means_the_same_to_save_and_load(name, place, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a" / "b").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "a" / "b")
    CurveFun(3, CIRCLE).save(name)
    assert (tmp_path / place).is_file()
    assert load(name)(0) == pytest.approx(3)


def test_long_labels_and_any_plain_attributes_are_kept(tmp_path):
    attrs = {
        **dict.fromkeys(["data", "dimensions", "shape", "typecode", "isrec"], "mine"),
        **{"names": ["a", "bc"], "one": ["a"], "none": None, "flag": True, "big": 2**70},
        **{"table": {"a": [1, [2.5]]}, "empty": [], "blank": "", "single": [3]},
    }
    f = family(xr.DataArray(["é" * 1100, "b"], attrs=attrs))
    f.save(tmp_path / "f.nc")
    for _ in range(2):
        g = load(tmp_path / "f.nc")
        xr.testing.assert_identical(g.coeffs, f.coeffs)
        assert g.coeffs.t.attrs == attrs
        xr.load_dataset(tmp_path / "f.nc").to_netcdf(tmp_path / "f.nc", engine="scipy")


def test_what_a_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(TypeError, match="attribute 'rule' of the coordinate 't'"):
        family(xr.DataArray([1], attrs={"rule": len})).save(tmp_path / "f.nc")
    with pytest.raises(ValueError, match="would change its labels"):
        family(np.array(["a\0", "b"], dtype=object)).save(tmp_path / "f.nc")
    assert not os.listdir(tmp_path)


def test_netcdf4_loads_from_many_threads(tmp_path):
    pytest.importorskip("netCDF4")
    family([1, 2]).save(tmp_path / "f.nc")
    xr.load_dataset(tmp_path / "f.nc").to_netcdf(tmp_path / "g.nc", engine="netcdf4")
    code = (
        "import sys, curvefun; from concurrent.futures import ThreadPoolExecutor\n"
        "loaded = ThreadPoolExecutor(8).map(curvefun.load, sys.argv[1:] * 24)\n"
        "assert all(abs(f(0.5) - 0.5).max() < 1e-14 for f in loaded)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "g.nc"]).returncode == 0


@pytest.mark.parametrize("labels", [range(10**9), range(10**30), np.broadcast_to(0.0, 10**12)])
def test_a_huge_family_is_refused_before_it_takes_memory(labels):
    with pytest.raises(ValueError, match="past the limit"):
        family(labels)


@pytest.mark.parametrize(
    ("name", "labels", "entries"),
    [
        ("t", ["$10_$20"], [r"t = \$10_\$20"]),
        ("_t", [1, 2], [" _t = 1", " _t = 2"]),
        ("t", [1.0000001, 1.0000002, 1 / 3], ["t = 1.0000001", "t = 1.0000002", "t = 0.333333"]),
        ("t", [1 / 3, 1 / 3 + 1e-8], ["t = 0.33333333", "t = 0.33333334"]),
        ("t", [1, 1], ["t = 1", "t = 1"]),
        ("$a_$", range(9), None),
    ],
)
def test_labels_stay_text_in_plots(name, labels, entries):
    ax = pytest.importorskip("matplotlib.figure").Figure(figsize=(3, 2)).add_subplot()
    family(labels, name).plot(ax=ax, branch=1)
    ax.figure.savefig(io.BytesIO(), dpi=30)
    if entries:
        assert [text.get_text() for text in ax.get_legend().get_texts()][: len(entries)] == entries
