"""What release 0.2.0 stored still opens, whole. Each function is compared with its closed form."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy import cos, exp, pi, sin
from numpy.testing import assert_allclose, assert_array_equal

import curvefun
from curvefun import Basis, Curve, CurveFun, Hermite, Jacobi, Laguerre, load, solve

FOLDER = Path(__file__).parents[1] / "data" / "release-0.2"
PICKLES = pickle.loads((FOLDER / "objects.pickle").read_bytes())
CIRCLE, QUARTIC, UNIT = Curve([1, 0, -1]), Curve([1, 0, 0, 0, -1]), Curve.interval(0, 1)
CUBE, LINE = Curve([0, 1], m=3, domain=(0, 1)), Curve.interval(-np.inf, np.inf)
T = np.array([[1.0], [2.0], [3.0]])
# Each has its curve, its values with the members first, and the branch if it holds on one only.
FUNCTIONS = {
    "series": (QUARTIC, lambda x, y: exp(x + y)),
    "complex": (CIRCLE, lambda x, y: exp(x + 1j * y)),
    "constant": (CIRCLE, lambda x, y: 3 + 0 * x),
    "polynomial": (CIRCLE, lambda x, y: x * y + 2 * x),
    "weighted-neck": (Curve([1e-6, 0, 1], weight=Jacobi(0.5, 1)), lambda x, y: sin(y)),
    "square-root": (Curve([0, 1], domain=(0, 1)), lambda x, y: exp(y)),
    "graph": (Curve([0, 0, 1], m=1), lambda x, y: exp(x * x)),
    "projection": (CIRCLE, lambda x, y: x * y),
    "one-branch": (CIRCLE, lambda x, y: exp(x + y), -1),
    "from-branch": (CIRCLE, lambda x, y: cos(y), 1),
    "fit": (UNIT, lambda x, y: exp(x)),
    "fit-of-given-degree": (UNIT, lambda x, y: x**3),
    "black-box": (None, lambda x, y: np.sqrt(x * x + 1e-4), 1),
    "from-coeffs": (CIRCLE, lambda x, y: 2 * x * y),
    "lazy": (QUARTIC, lambda x, y: exp(T * x) + y),
    "family": (QUARTIC, lambda x, y: exp(T * x) + y),
    "member": (QUARTIC, lambda x, y: exp(2 * x) + y),
    "grid": (UNIT, lambda x, y: [[a * x + b for b in (0.5, 1.5)] for a in (1, 2)]),
    "named": (CIRCLE, lambda x, y: [x, y]),
    "dated": (CIRCLE, lambda x, y: [x, y]),
    "kink": (UNIT, lambda x, y: abs(x - 0.25)),
    "jump": (UNIT, lambda x, y: np.sign(x - 0.25)),
    "kink-with-its-series": (CIRCLE, lambda x, y: abs(x - 0.25)),
    "complex-pieces": (UNIT, lambda x, y: (1 + 2j) * abs(x - 0.25)),
    "kinks": (UNIT, lambda x, y: abs(x - T / 4)),
    "pieces-on-one-branch": (CIRCLE, lambda x, y: abs(x + y), -1),
    "power": (UNIT, lambda x, y: 1 + x**0.3),
    "pole": (UNIT, lambda x, y: x**-0.7),
    "logarithm": (UNIT, lambda x, y: np.log(x)),
    "inverse": (None, lambda x, y: np.log(x)),
    "arc-length": (CIRCLE, lambda x, y: np.arccos(-x), 1),
    "cube-root": (CUBE, lambda x, y: exp(x + y)),
    "cube-root-series": (CUBE, lambda x, y: x * y + y * y),
    "cube-root-family": (CUBE, lambda x, y: exp(T * y)),
    "fourth-root": (Curve([1, 0, 0, 0, -1], m=4), lambda x, y: exp(x + y)),
    "line": (LINE, lambda x, y: exp(-x * x / 8)),
    "line-polynomial": (LINE, lambda x, y: x * x),
    "line-tails": (LINE, lambda x, y: 1 / (1 + x * x)),
    "line-wave": (LINE, lambda x, y: sin(x)),
    "half-line": (Curve([0, 1], domain=(0, np.inf)), lambda x, y: y * exp(-x)),
    "solve": (UNIT, lambda x, y: sin(x)),
    "solve-kink": (UNIT, lambda x, y: abs(x - 0.25) ** 3),
    "eigs": (UNIT, lambda x, y: np.sqrt(2) * sin(T * pi * x)),
    "evolve": (UNIT, lambda x, y: [exp(-pi * pi * t) * sin(pi * x) for t in (0, 0.1)]),
}
STORED = [
    (name, way)
    for name in FUNCTIONS
    for way in ("pickle", "file")
    if (name, way) != ("solve-kink", "file")
]


def unpickled(name):
    if np.__version__ == "1.26.0":
        pytest.skip("this NumPy cannot read the arrays that NumPy 2 pickled")
    if b"StringDtype" in PICKLES[name] and xr.DataArray(["a"]).to_index().dtype == object:
        pytest.skip("the labels are in a type that came with pandas 3")
    return pickle.loads(PICKLES[name])


def opened(name, way):
    return unpickled(name) if way == "pickle" else load(FOLDER / f"{name}.nc")


def values_of(f, x, branch=None):
    values = f(xr.DataArray(x, dims="point"), branch=branch)
    return values.transpose(..., "point").values


@pytest.mark.parametrize(("name", "way"), STORED)
def test_values_curve_and_accuracy(name, way):
    f, (curve, exact, *branch) = opened(name, way), FUNCTIONS[name]
    assert curve is None or f.curve == curve
    assert f.branch == (branch[0] if branch else None)
    assert f.resolved and 0 < f.error_estimate < 1e-11
    lower, upper = np.clip(f.curve.domain, -3, 3)
    x = lower + (upper - lower) * np.array([1e-3, 0.1, 0.3, 0.55, 0.8, 0.999])
    for sign in branch or ([1] if f.curve.m % 2 else [1, -1]):
        expected = np.array(exact(x, f.curve.y(x, sign)))
        assert_allclose(values_of(f, x, sign), expected, rtol=1e-11, atol=1e-12)
        assert_allclose(values_of(2 * f - 1, x, sign), 2 * expected - 1, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("way", ["pickle", "file"])
class TestEachWay:
    def test_singular_ends_and_tails(self, way):
        integrals = {
            "power": 1 + 1 / 1.3,
            "pole": 1 / 0.3,
            "logarithm": -1,
            "jump": 0.5,
            "line": np.sqrt(8 * pi),
            "line-tails": pi,
        }
        for name, exact in integrals.items():
            assert_allclose(opened(name, way).integrate(), exact, rtol=1e-12)
        assert_allclose(opened("pole", way)(1e-100), 1e70, rtol=1e-10)
        assert_allclose(opened("line-tails", way)(1e30), 1e-60, rtol=1e-10)
        assert_allclose(opened("kink", way).breaks, [0.25], rtol=1e-14)

    def test_labels(self, way):
        assert_array_equal(opened("family", way)(0)["t"], [1, 2, 3])
        assert opened("member", way).coeffs["t"] == 2
        assert_allclose(opened("grid", way).sel(a=2, b=0.5)(0.25), 1)
        assert_allclose(opened("dated", way).sel(when="2021-06-30")(0.6), 0.8)
        assert_allclose(opened("named", way).sel(name="y")(0.6), 0.8)

    def test_degrees_and_series(self, way):
        assert opened("projection", way).degree == 5
        assert opened("cube-root-series", way).degree == 4
        # The first coefficient is the mean times the root of the weight's mass.
        with pytest.warns(curvefun.ResolutionWarning, match="series"):
            first = opened("kink", way).coeffs[0]
        assert_allclose(first, 5 / 16 * CurveFun(1, UNIT).coeffs[0])
        wave = opened("line-wave", way)
        assert_allclose(CurveFun.from_xarray(wave.coeffs)(1.5), sin(1.5), rtol=1e-12)
        with pytest.warns(curvefun.ResolutionWarning):
            wave(40.0)

    def test_an_unresolved_function_still_says_so(self, way):
        f = opened("unresolved", way)
        assert not f.resolved and f.degree == 40
        assert 1e-3 < abs(f(0.25)) < 2 * f.error_estimate < 0.1


def test_curves_weights_and_bases():
    assert unpickled("curves") == {
        "circle": CIRCLE,
        "factored": Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j], weight=Jacobi(1, 2)),
        "around": Curve([2, 0, -1], around=0),
        "cube": CUBE,
        "interval": UNIT,
        "half-line": Curve([0, 1], domain=(0, np.inf), weight=Laguerre(0.5)),
        "line": LINE,
    }
    assert unpickled("weights") == [Jacobi(0.5, 1), Laguerre(2), Hermite()]
    assert unpickled("bases") == [Basis(CIRCLE), Basis(CUBE)]


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("derivative", cos(0.6)),
        ("by arc length", 0.8 * cos(0.6)),
        ("by time", 0.8 * cos(0.6)),
        ("times a series", exp(0.6) * sin(0.6)),
        ("times a polynomial", 1.68 * sin(0.6)),
        ("times pieces", 0.35 * sin(0.6)),
        ("times a power", (1 + 0.6**0.3) * sin(0.6)),
        ("times a cube root", (0.6 ** (4 / 3) + 0.6 ** (2 / 3)) * sin(0.6)),
        ("times tails", sin(0.6) / 1.36),
        ("compound", exp(0.6) * (cos(0.6) - sin(0.6)) + 2j * sin(0.6)),
    ],
)
def test_operators(name, exact):
    L = unpickled("operators")[name]
    if name == "times tails":
        assert_allclose(L(sin(0.6))(0.6), exact, rtol=1e-11)
    else:
        assert_allclose((2 * L)(sin)(0.6), 2 * exact, rtol=1e-11)


def test_conditions():
    left, slope, robin = unpickled("conditions")
    assert slope == curvefun.Neumann(1, 2, 1, wrt="ds")
    # u = 1 + x² has u(0) = 1 and u′(1) + e·u(1) = 2 + 2e.
    D = unpickled("operators")["derivative"]
    assert_allclose(solve(D**2, 2, [left, robin])(0.5), 1.25, rtol=1e-11)


def test_arrays_of_coefficients():
    arrays = unpickled("coeffs")
    assert_allclose(arrays["used"].curvefun(0), np.e, rtol=1e-13)
    for array in (arrays["family"], xr.load_dataarray(FOLDER / "array-of-coeffs.nc")):
        f = CurveFun.from_xarray(array)
        assert_allclose(f(1), exp([1, 2, 3]), rtol=1e-13)
        assert f.resolved and f.error_estimate < 1e-12
        assert set(f(1).coords) == {"t"}
        # Old and new arrays of one curve may meet.
        assert_allclose((array + f.coeffs).curvefun(1), 2 * exp([1, 2, 3]), rtol=1e-13)
    with pytest.warns(curvefun.ResolutionWarning):
        arrays["line"].curvefun(40.0)
    mixed = xr.concat([arrays["used"][:3], CurveFun(exp, CIRCLE).coeffs[:3]], "t")
    with pytest.raises(ValueError, match="different curves"):
        CurveFun.from_xarray(mixed)


def test_public_names_and_bound_methods():
    names = unpickled("names")
    assert_allclose(names.pop("load")(FOLDER / "series.nc")(0), np.e, rtol=1e-13)
    for name, thing in names.items():
        assert thing is getattr(curvefun, name)
    integrate, y, from_xarray, interval = unpickled("methods")
    assert_allclose([integrate(), y(0.6)], [5 / 16, 0.8], rtol=1e-13)
    assert from_xarray == CurveFun.from_xarray and interval(0, 1) == UNIT


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Numba pickles Python's byte code")
def test_compiled_functions():
    pytest.importorskip("numba", minversion="0.68")
    fit, *others = unpickled("compiled")
    assert_allclose(fit(0.5), exp(0.5), rtol=1e-12)
    assert len(others) == 3 and all(map(callable, others))


def test_they_open_before_curvefun_is_imported():
    unpickled("operators")
    code = (
        f"import pickle; stored = pickle.load(open({str(FOLDER / 'objects.pickle')!r}, 'rb')); "
        "assert len(pickle.loads(stored['operators'])) == 10"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
