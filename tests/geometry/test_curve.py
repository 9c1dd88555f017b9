"""Curves and weights: every way to give φ, and every way to give it wrongly."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from numpy import inf, nan
from numpy import polynomial as npp
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, Hermite, Jacobi, Laguerre

SHIFTED = (283.7, 335.01)
SERIES = [npp.Polynomial, npp.Chebyshev, npp.Legendre, npp.Laguerre, npp.Hermite, npp.HermiteE]


def test_every_spelling_of_a_curve_is_equal():
    spellings = [
        Curve([1, 0, -1]),
        Curve((1.0, -0.0, -1.0, 0, 0), 2, [-1.0, 1.0], Jacobi(0, 0)),
        Curve(np.array([1, 0, -1], dtype=np.int8), m=np.int64(2)),
        Curve(np.poly1d([-1, 0, 1])),
        Curve(npp.Chebyshev([0.5, 0, -0.5])),
        Curve.from_roots([1, -1], scale=-1),
    ]
    assert len(set(spellings)) == 1
    assert spellings[1].d == 2


def test_each_part_of_a_curve_tells_it_apart():
    different = [
        Curve([2, 0, 1]),
        Curve([2, 0, 1 + 2**-52]),
        Curve([2, 0, 1], m=1),
        Curve([2, 0, 1], domain=(-1, 2)),
        Curve([2, 0, 1], weight=Jacobi(0, 1)),
    ]
    assert len(set(different)) == len(different)
    assert different[0] != "y² = 2 + x²"


@pytest.mark.parametrize("kind", SERIES)
def test_a_series_keeps_its_domain_and_window(kind):
    phi = kind([9, 1, -0.5, 0.25], domain=SHIFTED, window=(-1, 0.5))
    x = np.linspace(*SHIFTED, 9)
    assert_allclose(Curve(phi, domain=SHIFTED).y(x) ** 2, phi(x), rtol=1e-14)


def test_a_fitted_phi_closes_at_its_ends():
    x = np.linspace(*SHIFTED, 30)
    exact = (x - SHIFTED[0]) * (SHIFTED[1] - x)
    curve = Curve(npp.Polynomial.fit(x, exact, 2), domain=SHIFTED)
    assert curve.y(SHIFTED).tolist() == [0, 0]
    assert_allclose(curve.y(x) ** 2, exact, rtol=1e-13)


@pytest.mark.parametrize("square", [2, 3, 5, 0.1])
def test_an_end_that_is_a_zero_only_to_rounding(square):
    end = np.sqrt(square)
    curve = Curve([square, 0, -1], domain=(-end, end))
    assert curve.y([-end, end]).tolist() == [0, 0]
    assert_allclose(CurveFun(1, curve).integrate("ds"), 2 * np.pi * end, rtol=1e-14)


def test_a_crossing_that_touches_only_to_rounding():
    curve = Curve(npp.polynomial.polyfromroots([0.1, 0.1]))
    assert_allclose(curve.y([-1, 0.1, 0.6]), [1.1, 0, 0.5], rtol=0, atol=3e-16)


@pytest.mark.parametrize(("d", "gap"), [(20, 1e-9), (16, 1e-10), (12, 1e-12)])
def test_a_neck_that_its_series_holds_is_not_closed(d, gap):
    phi, x = npp.Chebyshev([1 + gap, *[0] * (d - 1), 1]), np.cos(np.arange(d + 1) * np.pi / d)
    assert_allclose(Curve(phi).y(x) ** 2, phi.coef[0] + (-1) ** np.arange(d + 1), rtol=1e-9)


def test_y_keeps_its_digits_beside_a_root():
    roots = [0.1, 0.1 + 1e-9, 3]
    x = 0.1 - np.logspace(-16, -3, 14)
    exact = [-np.prod([Fraction(point) - Fraction(root) for root in roots]) for point in x]
    curve = Curve.from_roots(roots, -1, domain=(-1, 0.1))
    assert_allclose(curve.y(x) ** 2, np.array(exact, dtype=float), rtol=2e-15)


def test_y_by_branch_and_label():
    circle = Curve([1, 0, -1])
    assert_allclose(circle.y(0.6, branch=[1, -1]), [0.8, -0.8])
    assert np.ndim(circle.y(0.6)) == 0
    assert circle.y(xr.DataArray([0.0, 0.6], dims="p")).dims == ("p",)
    assert Curve([-1, 0, 1], m=1).y(0) == -1


@pytest.mark.parametrize(
    ("domain", "weight"),
    [((0, 1), Jacobi()), ((0, inf), Laguerre()), ((-inf, 0), Laguerre()), ((-inf, inf), Hermite())],
)
def test_the_default_weight_fits_the_domain(domain, weight):
    assert Curve([1, 0, 1], domain=domain).weight == weight


def test_curves_are_immutable_and_copy_exactly():
    curve = Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j], weight=Jacobi(1, 2))
    for twin in (pickle.loads(pickle.dumps(curve)), copy.deepcopy(curve)):
        assert twin == curve
        assert_allclose(twin.y(0.3), 1e-10, rtol=1e-15)
    for name in ("m", "domain", "phi", "other"):
        with pytest.raises(AttributeError):
            setattr(curve, name, 1)
    curve.phi.coef[0] = 7
    assert_allclose(curve.phi.coef[0], 0.09)


def test_the_error_names_the_intervals_that_would_do():
    with pytest.raises(ValueError, match=r"negative.*\(-1\.0, 0\.0\) or \(1\.0, inf\)"):
        Curve([0, -1, 0, 1])


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Curve([-1e-10, 0, 1]), ValueError, "negative"),
        (lambda: Curve([-1, 0, -1]), ValueError, "No interval"),
        (lambda: Curve([1, 1], domain=(-inf, 0)), ValueError, "negative"),
        (lambda: Curve([3]), ValueError, "constant"),
        (lambda: Curve([3, 0, 0]), ValueError, "constant"),
        (lambda: Curve([]), ValueError, "constant"),
        (lambda: Curve([1, nan]), ValueError, "finite"),
        (lambda: Curve([inf, 1]), ValueError, "finite"),
        (lambda: Curve([1, 1j]), TypeError, "real"),
        (lambda: Curve("1 - x**2"), TypeError, "numeric"),
        (lambda: Curve(np.cos), TypeError, "polynomial"),
        (lambda: Curve([[1, 0], [0, 1]]), ValueError, "one-dimensional"),
        (lambda: Curve(np.ones(22), m=1), ValueError, "limit of 20"),
        (lambda: Curve([2, 1], m=7), ValueError, "m must be from 1 to 6"),
        (lambda: Curve([2, 1], m=0), ValueError, "m must be"),
        (lambda: Curve([2, 1], m=1.5), TypeError, "m must be"),
        (lambda: Curve([2, 1], domain=(1, -1)), ValueError, "reversed"),
        (lambda: Curve([2, 1], domain=(1, 1)), ValueError, "empty"),
        (lambda: Curve([2, 1], domain=(0, nan)), ValueError, "pair"),
        (lambda: Curve([2, 1], domain=(1, 1 + 1e-15)), ValueError, "too narrow"),
        (lambda: Curve([2, 1], weight=Hermite()), ValueError, "does not fit"),
        (lambda: Curve([2, 1], domain=(0, inf), weight=Jacobi()), ValueError, "does not fit"),
        (lambda: Curve([2, 1], weight="legendre"), TypeError, "weight"),
        (lambda: Jacobi(-1, 0), ValueError, "alpha must be greater than -1"),
        (lambda: Jacobi(0, -2), ValueError, "beta must be greater than -1"),
        (lambda: Laguerre(-1), ValueError, "alpha must be greater than -1"),
        (lambda: Laguerre(51), ValueError, "at most 50"),
        (lambda: Curve.from_roots([1j]), ValueError, "conjugate"),
        (lambda: Curve.from_roots([2], scale=0), ValueError, "constant"),
        (lambda: Curve([2, 1]).y(3), ValueError, "x = 3.0 is outside"),
        (lambda: Curve([2, 1]).y(0, branch=0), ValueError, "branch"),
        (lambda: Curve([2, 1], m=1).y(0, branch=-1), ValueError, "one branch"),
    ],
)
def test_bad_input(make, error, words):
    with pytest.raises(error, match=words):
        make()
