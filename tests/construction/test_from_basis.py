"""Functions from a mode, from plain coefficients, and from values at Gauss nodes."""

import numpy as np
import pytest
import xarray as xr
from numpy import inf
from numpy.testing import assert_allclose

from curvefun import Basis, Curve, CurveFun, Jacobi

EGG = Curve([0, -4, 0, 1], domain=(-2, 0))
CURVES = [
    Curve([1, 1, -1, 1], m=1, weight=Jacobi(2, -0.5)),
    Curve.from_roots([-1, 1, -2, 1.25, -1.5], weight="dx/y"),
    Curve([4, -2, 0, 1], domain=(0, inf)),
]


@pytest.mark.parametrize("curve", [*CURVES, Curve([0, 1], m=3)], ids=str)
def test_modes_and_coefficients(curve):
    values = Basis(curve).vandermonde(3, 0.4)
    f = CurveFun.mode(curve, 3, 2)
    assert f.degree == 3
    assert_allclose([f(0.4), f.norm()], [values[Basis(curve).size(2) + 1], 1], 1e-11)
    g = CurveFun.from_coeffs([1, 2j, 3, 4], curve)
    assert_allclose(g(0.4), values[:4] @ [1, 2j, 3, 4], 1e-11)
    assert_allclose(g.coeffs, [1, 2j, 3, 4, 0, 0])


def test_labelled_coefficients_are_read_by_their_labels():
    f = CurveFun(lambda x, y: x + y, EGG)
    assert_allclose(CurveFun.from_coeffs(f.coeffs[::-1], EGG)(-1), f(-1))


def test_a_known_interpolant():
    x, y, _ = Basis(EGG).quadrature(3)
    assert_allclose(CurveFun.interpolate(np.exp(x + y), EGG)(-0.5), 2.317643505917734, 1e-13)


@pytest.mark.parametrize("curve", CURVES, ids=str)
@pytest.mark.parametrize("n", [1, 6])
def test_interpolation_meets_the_values(curve, n):
    x, y, _ = Basis(curve).quadrature(n)
    values = np.random.default_rng(n).standard_normal((len(x), 2)) @ [1, 1j]
    assert_allclose(CurveFun.interpolate(values, curve)(x, y), values, atol=1e-11)


def test_interpolation_converges():
    x, y, _ = Basis(EGG).quadrature(300)
    assert_allclose(CurveFun.interpolate(np.cos(x + y), EGG)(-1), np.cos(np.sqrt(3) - 1), 1e-13)


@pytest.mark.parametrize("dim", ["x", "node"])
def test_families(dim):
    x, y, _ = Basis(EGG).quadrature(2)
    t = xr.DataArray([1, 2, 3, 4], {"t": [1, 2, 3, 4]})
    values = xr.DataArray(x * y, dims=dim) * t
    for each in (values, values.T):
        assert_allclose(CurveFun.interpolate(each, EGG).sel(t=3)(-1), -3 * np.sqrt(3))
    modes = CurveFun.from_coeffs(xr.DataArray(np.eye(3), dims=["j", "mode"]), EGG)
    assert_allclose(modes(-1), Basis(EGG).vandermonde(1, -1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CurveFun.mode(EGG, 5, 4), "k from 1 to 3"),
        (lambda: CurveFun.mode(EGG, 1, 0), "at least 1"),
        (lambda: CurveFun.from_coeffs([], EGG), "not empty"),
        (lambda: CurveFun.from_coeffs([1, np.nan], EGG), "position 1"),
        (lambda: CurveFun.from_coeffs(np.eye(3), EGG), "DataArray"),
        (lambda: CurveFun.interpolate(xr.DataArray(np.eye(2)), EGG), "call the one"),
        (lambda: CurveFun.interpolate([1, 2, 3], EGG), "must be even"),
        (lambda: CurveFun.interpolate([1, 2], Curve([0, 0, 1])), "branches cross"),
        (lambda: CurveFun.interpolate([1, 2], Curve([0, 1], m=3)), "needs m = 1 or 2"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
