"""A CurveFun in use: values, coefficients, and multiplication by x and y."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

import curvefun
from curvefun import Curve, CurveFun, Jacobi

QUARTIC = Curve([1, 0, 0, 0, -1])
CURVES = [
    QUARTIC,
    Curve([1, 1]),
    Curve([1, 1, -1, 1], m=1),
    Curve([3, 1, 0, 0, -1, 1], weight=Jacobi(0.5, 0)),
    Curve.from_roots([283.7, 335.01], -1e-3, domain=(283.7, 335.01)),
    Curve([1, 0, 1], domain=(-inf, inf)),
    Curve([2, -1], domain=(-inf, 2)),
]


@pytest.fixture(scope="module")
def f():
    return CurveFun(lambda x, y: np.exp(x + y), QUARTIC)


def exact(x, sign=1):
    x = np.asarray(x, dtype=float)
    return np.exp(x + sign * np.sqrt(1 - x**4))


@pytest.mark.parametrize(
    "x",
    [
        0,
        0.3,
        np.float32(0.5),
        np.array(0.3),
        [0, 1, -1],
        ((0.1,), (0.2,)),
        np.arange(-1, 2),
        np.linspace(-1, 1, 6).reshape(2, 3),
        np.linspace(-1, 1, 6).reshape(2, 3).T,
        np.zeros((0, 1)),
    ],
    ids=lambda x: f"{type(x).__name__}{np.shape(x)}",
)
def test_shapes_are_kept(f, x):
    for sign in (1, -1):
        values = f(x, branch=sign)
        assert np.shape(values) == np.shape(x) and np.isscalar(values) == (np.ndim(x) == 0)
        assert_allclose(values, exact(x, sign), rtol=1e-13)


@pytest.mark.parametrize("curve", CURVES, ids=str)
@pytest.mark.parametrize("rate", [0, 1, 1j, 40])
def test_one_point_agrees_with_the_formula_and_with_an_array(curve, rate):
    bounded = np.isfinite(curve.domain).all()
    lower, upper = curve.domain if bounded else (-1, 2)
    rate = rate / (upper - lower if bounded else 40)

    def formula(x, y):
        return np.cos(rate * (x - lower)) * (1 + y) + rate * y

    f, x = CurveFun(formula, curve), np.linspace(lower, upper, 7)
    for sign in (1, -1)[: curve.m]:
        singly = [f(point, branch=sign) for point in x.tolist()]
        assert_allclose(singly, formula(x, curve.y(x, sign)), rtol=0, atol=1e-12)
        assert_allclose(singly, f(x, branch=sign), rtol=0, atol=1e-14 * np.abs(singly).max())
        assert type(singly[0]) is f(x).dtype.type


def test_points_and_branches_broadcast(f):
    x = np.array([[0.1], [0.7]])
    assert_allclose(f(x, branch=[1, -1]), exact(x, np.array([1, -1])), rtol=1e-13)
    assert_allclose(f(0, [1, -1]), [np.e, 1 / np.e], rtol=1e-13)


def test_a_given_y_has_digits_that_x_has_lost(f):
    assert_allclose(f(1, 1e-9), np.exp(1 + 1e-9), rtol=1e-13)


def test_data_arrays_and_nan(f):
    x = xr.DataArray([0.1, nan], {"p": ["a", "b"]})
    xr.testing.assert_allclose(f(x), x.copy(data=exact(x)), rtol=1e-13)
    assert np.isnan(f(nan)) and np.isnan(f(0, nan)) and np.isnan(CurveFun(1, QUARTIC)(nan))


def test_points_off_the_curve(f):
    assert_allclose(f(1 + 2e-16), np.e, rtol=1e-14)
    for outside in (1.001, [0, 1.001]):
        with pytest.raises(ValueError, match=r"x = 1\.001 is outside"):
            f(outside)
    with pytest.raises(ValueError, match=r"\(0\.0, 0\.9\) is off the curve"):
        f(0, 0.9)
    assert_array_equal(np.isnan(f([0, 2, inf], outside="nan")), [False, True, True])
    assert np.isnan(f(0, 0.9, outside="nan")) and np.isnan(f(2.0, outside="nan"))
    polynomial = CurveFun(lambda x, y: x * y, Curve([1, 0, 1]))
    assert_allclose(polynomial(2.0, outside="extrapolate"), 2 * 5**0.5, rtol=1e-13)


@pytest.mark.parametrize(
    ("x", "options", "error"),
    [
        (0.1, {"branch": 0}, ValueError),
        (0.1, {"branch": True}, ValueError),
        (0.1, {"outside": "clip"}, ValueError),
        (0.0, {"y": 1, "branch": 1}, ValueError),
        (0.1, {"nu": -1}, ValueError),
        (1j, {}, TypeError),
        ("0.1", {}, TypeError),
    ],
)
def test_bad_points(f, x, options, error):
    with pytest.raises(error):
        f(x, **options)


def test_coefficients_are_labelled_by_degree_and_k(f):
    coeffs = f.coeffs
    assert coeffs.dims == ("mode",) and coeffs.size == f.basis.size(f.degree)
    assert coeffs.sel(degree=3)["k"].values.tolist() == [1, 2, 3, 4]
    x = np.linspace(-1, 1, 9)
    assert_allclose(f.basis.vandermonde(f.degree, x, -1) @ coeffs.values, exact(x, -1), rtol=1e-13)
    assert_allclose(f.truncate(4).coeffs, coeffs[:14], rtol=0, atol=1e-15)


@pytest.mark.parametrize("curve", CURVES, ids=str)
def test_mul_x_and_mul_y_are_the_jacobi_matrices(curve):
    f = CurveFun(lambda x, y: np.cos(x / 5) + y, curve, degree=6)
    padded = np.pad(f.coeffs.values, (0, f.basis.size(7) - len(f)))
    x, y, _ = f.basis.quadrature(3)
    for product, matrix, factor in zip(
        (f.mul_x(), f.mul_y()), f.basis.jacobi_matrices(7), (x, y), strict=True
    ):
        assert product.degree == 7
        assert_allclose(product.coeffs, matrix @ padded, rtol=0, atol=1e-13 * product.norm())
        assert_allclose(product(x, y), factor * f(x, y), rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("curve", CURVES, ids=str)
def test_identity(curve):
    x, y, _ = curvefun.Basis(curve).quadrature(3)
    for coordinate, values in zip(CurveFun.identity(curve), (x, y), strict=True):
        assert coordinate.degree == 1
        assert_allclose(coordinate(x, y), values, rtol=1e-14, atol=1e-15)


def test_repr_and_immutability(f):
    assert repr(f).startswith(f"<CurveFun on y² = 1 - x⁴ on [-1, 1]: degree {f.degree}, {len(f)} ")
    assert len(repr(f)) < 100
    with pytest.raises(AttributeError, match="immutable"):
        f.degree = 3


def test_computing_does_not_import_matplotlib():
    code = (
        "import sys, curvefun as c; c.CurveFun(lambda x, y: y, c.Curve([1, 1])).coeffs; "
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
