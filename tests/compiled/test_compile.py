"""`CurveFun.compile`. Each function costs a compilation, so each one here tests several things."""

import gc
import math
import pickle
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numba
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun
from validation.cases import CASES, demanding_points

CIRCLE, LINE = Curve([1, 0, -1]), Curve.interval(-1, 1)
POINTS = demanding_points((-1, 1))


def each(g, points):
    """Point by point, which spares the compilation for arrays."""
    return np.array([g(float(x)) for x in points])


@pytest.fixture(scope="module")
def neck():
    f = CurveFun(CASES["neck"].f, CASES["neck"].curve())
    return f, f.compile()


def test_a_series_agrees_with_its_formula_and_with_numpy(neck):
    f, g = neck
    assert_allclose(g(POINTS), CASES["neck"].upper(POINTS), rtol=0, atol=5e-14)
    assert_allclose(g(POINTS), f(POINTS), rtol=0, atol=f.error_estimate)


def test_it_is_nan_outside_but_not_a_rounding_past_an_end(neck):
    f, g = neck
    assert np.isnan(g(np.array([-np.inf, -1e300, -1.001, np.nan, 1 + 1e-12, np.inf]))).all()
    assert_allclose(g(np.array([math.nextafter(1, 2)])), f(1), rtol=0, atol=1e-13)


def test_an_array_keeps_its_shape_whatever_its_layout(neck):
    f, g = neck
    x = np.linspace(-1, 1, 12, dtype=np.float32).reshape(3, 4).T
    assert (g(x).shape, g(x).dtype) == ((4, 3), np.float64)
    assert_allclose(g(x), f(x), rtol=0, atol=1e-13)
    with pytest.raises(numba.TypingError, match="x must be a real number"):
        g(0.5j)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: np.ma.masked_greater(x, 0.6),
        lambda x: np.ma.array(x),
        lambda x: x.astype(">f8"),
        lambda x: (2 * x).astype(">i4") // 2,
        lambda x: x.astype(np.float16),
        lambda x: x.astype(np.longdouble),
        lambda x: x[::-2],
        lambda x: x[:0],
        lambda x: x.astype(object),
        lambda x: x.tolist(),
        lambda x: xr.DataArray(x),
        lambda x: np.float16(x[1]),
        lambda x: np.longdouble(x[1]),
        lambda x: Fraction(1, 4),
    ],
)
def test_it_takes_the_arrays_that_f_takes(neck, convert):
    f, g = neck
    plain = np.linspace(-1, 1, 9)
    g(plain)  # code for plain arrays must not be used for the others
    x = convert(plain)
    for _ in range(2):
        assert np.shape(g(x)) == np.shape(x)
        assert_allclose(g(x), f(x), rtol=0, atol=1e-13)


def test_a_mask_counts_after_numba_code_has_passed_an_array(neck):
    f, g = neck
    x = np.array([0.25, 0.5])
    assert_allclose(calling(g)(x), 2 * f(x), rtol=0, atol=1e-13)
    assert np.isnan(g(np.ma.masked_greater(x, 0.3))).tolist() == [False, True]


def test_it_pickles_and_names_bad_input(neck):
    g = pickle.loads(pickle.dumps(neck[1]))
    assert_allclose(g([0.25]), neck[0]([0.25]), rtol=0, atol=1e-13)
    with pytest.raises(TypeError, match="x must be numeric"):
        g(None)


def test_numba_code_calls_a_complex_series_on_the_lower_branch():
    # These ends miss the roots ±√2 by many roundings, and stand for them.
    end = 1.41421356237310
    f = CurveFun(lambda x, y: np.exp(3j * x + y), Curve([2, 0, -1], domain=(-end, end)))
    g = f.compile(branch=-1)
    twice = calling(g)
    del f, g
    gc.collect()
    x = np.array([-end, -1.2, 0.1, end])
    y = -np.sqrt(np.maximum(2 - x * x, 0))
    assert_allclose(each(twice, x), 2 * np.exp(3j * x + y), rtol=0, atol=1e-13)
    assert np.isnan(twice(1.5))


def calling(g):
    return numba.njit(lambda x: 2 * g(x))


def test_a_long_series_on_a_domain_whose_centre_is_no_float():
    f = CurveFun(lambda x: np.sin(900 * (x - 100)), Curve.interval(100.1, 101.4))
    x = np.linspace(100.1, 101.4, 301)
    assert_allclose(each(f.compile(), x), f(x), rtol=0, atol=1e-12)


def test_a_series_on_the_whole_line_is_nan_where_it_is_not_known():
    curve = Curve([1, 0, 1], domain=(-np.inf, np.inf))
    f = CurveFun(lambda x, y: np.cos(x) + y * np.sin(x), curve)
    g, x = f.compile(-1), np.linspace(-3, 3, 41)
    assert_allclose(each(g, x), np.cos(x) - np.hypot(x, 1) * np.sin(x), rtol=0, atol=1e-12)
    assert np.isnan(each(g, [-50, 50, np.inf])).all()


def test_pieces_with_a_jump_a_pole_a_logarithm_and_a_tail():
    def formula(x):
        return np.where(x < 1, np.log(x), 1j / np.sqrt(np.abs(x - 1)) + 2)

    f = CurveFun(formula, Curve.interval(0, np.inf), split=[1])
    g = f.compile()
    x = np.array([1e-200, 1e-9, 0.5, math.nextafter(1, 0), 1 + 1e-12, 3, 1e8, 1e250])
    assert_allclose(each(g, x), formula(x), rtol=1e-12, atol=1e-13)
    assert g(np.inf) == pytest.approx(2, abs=1e-12)
    assert g(0.0).real == -np.inf
    assert np.isnan(g(-1e-3))


def test_a_fourth_root_on_its_only_branch():
    curve = Curve([1, 0, 0, 0, -1], m=4)
    f = CurveFun(lambda x, y: np.sin(x + 2 * y), curve, branch=-1)
    x = POINTS[::37]
    y = -(((1 - x) * (1 + x) * (1 + x * x)) ** 0.25)
    assert_allclose(each(f.compile(), x), np.sin(x + 2 * y), rtol=0, atol=1e-13)
    with pytest.raises(ValueError, match="branch -1 only"):
        f.compile(+1)


def test_a_family_and_a_bad_branch_are_refused():
    with pytest.raises(ValueError, match="not a family"):
        CurveFun(lambda x, t: t * x, LINE, over={"t": [1, 2]}).compile()
    with pytest.raises(ValueError, match="branch must be"):
        CurveFun(1, CIRCLE).compile(0)


def test_without_numba_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match=r"curvefun\[fast\]"):
        CurveFun(1, CIRCLE).compile()


def test_nothing_else_imports_numba():
    script = (
        "import sys, numpy as np, curvefun as cf;"
        "cf.CurveFun(np.exp, cf.Curve([1, 0, -1]))(np.zeros(10**5));"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)
