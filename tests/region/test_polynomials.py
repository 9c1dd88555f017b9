import numpy as np
import pytest
import xarray as xr
from scipy.special import beta, eval_jacobi, eval_legendre, gamma

from curvefun import Curve, Jacobi, Region


def test_areas(regions):
    exact = {
        "disk": np.pi,
        "quartic": beta(1 / 4, 3 / 2),
        "half disk": np.pi / 2,
        "loop": 8 / 15,
        "figure of eight": 4 / 3,
        "hourglass": 2 * np.sqrt(1.01) + 0.02 * np.arcsinh(10),
    }
    assert {name: regions[name].area for name in exact} == pytest.approx(exact, rel=1e-14)


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 20])
def test_quadrature_is_exact(degree):
    # Over y² ≤ 1 − x⁴ for x ≥ 0, and over y² ≤ 1 − x, the moments are beta functions.
    for phi, power in (([1, 0, 0, 0, -1], 4), ([1, -1], 1)):
        region = Region(Curve(phi, domain=(0, 1)))
        x, y, weights = region.quadrature(degree)
        assert region.contains(x, y).all() and (weights > 0).all()
        for j in range(degree + 1):
            i = degree - j
            exact = (1 + (-1) ** j) / (j + 1) / power * beta((i + 1) / power, (j + 3) / 2)
            assert weights @ (x**i * y**j) == pytest.approx(exact, rel=1e-13, abs=1e-16)


def test_the_disk_has_the_classical_polynomials(regions, points):
    x, y = points(regions["disk"])
    columns = regions["disk"].vandermonde(6, x, y)
    # Degree 6 and k = 2 is Jacobi's polynomial of degree 4, times 3y² − (1 − x²).
    square_norm = 2**6 / 14 * gamma(7.5) ** 2 / (gamma(10) * 24) * 2 / 5
    exact = eval_jacobi(4, 2.5, 2.5, x) * (3 * y**2 - 1 + x**2) / 2 / np.sqrt(square_norm)
    assert columns.shape == (len(x), 28) and np.abs(columns[:, 23] - exact).max() < 1e-13


@pytest.mark.parametrize(
    "region", ["cubic", "neck off centre", "two cuts", "figure of eight"], indirect=True
)
def test_orthonormal_and_graded(region):
    x, y, weights = region.quadrature(24)
    columns = region.vandermonde(12, x, y)
    assert np.abs(columns.T @ (weights[:, None] * columns) - np.eye(91)).max() < 1e-13
    # y² counts as φ does, so with d ≤ 4 the modes up to degree 6 hold every cubic.
    assert np.abs((weights * (1 + x + 2 * y) ** 3) @ columns[:, 28:]).max() < 1e-13


@pytest.mark.parametrize("region", ["quartic", "half disk"], indirect=True)
def test_orthonormal_at_degree_200(region):
    # Λₖ(0) is known, so one point on each line gives the factors in x.
    x, _, weights = region.quadrature(400)
    x, line = np.unique(x, return_inverse=True)
    columns = region.vandermonde(200, x, 0)
    columns *= np.sqrt(np.bincount(line, weights))[:, None]
    ks = np.tril_indices(201)[1]
    for k in range(0, 201, 4):
        gram = (
            columns[:, ks == k].T @ columns[:, ks == k] / ((2 * k + 1) * eval_legendre(k, 0) ** 2)
        )
        assert np.abs(gram - np.eye(201 - k)).max() < 1e-12


def test_contains(regions):
    half, angles = regions["half disk"], np.linspace(-np.pi / 2, np.pi / 2, 1001)
    assert half.contains(np.cos(angles), np.sin(angles)).all()
    assert not half.contains(1.000001 * np.cos(angles), 1.000001 * np.sin(angles)).any()
    assert half.contains(0, 0.5) is True and half.contains(-1e-9, 0.5) is False
    assert not half.contains([np.nan, 0.5, np.inf, 0.5], [0, np.nan, 0, np.inf]).any()
    found = half.contains(xr.DataArray([0.1, 2], dims="a"), xr.DataArray([0, 0.5, 1], dims="b"))
    assert found.dims == ("a", "b") and found.sum() == 2


def test_regions_are_values(regions):
    weighted = Region(Curve([1, 0, -1], weight=Jacobi(1, 2)))
    assert weighted == regions["disk"] != regions["half disk"]
    assert len({weighted, regions["disk"]}) == 1 and weighted.area == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda r: Region(Curve([1, 0, 1], domain=(0, np.inf))), ValueError, "unbounded"),
        (lambda r: Region(Curve([1, 0, 0, 0, -1], m=4)), ValueError, "m=4"),
        (lambda r: Region(Curve.interval(0, 1)), ValueError, "m=1"),
        (lambda r: Region([1, 0, -1]), TypeError, "must be a Curve"),
        (lambda r: r.quadrature(-1), ValueError, "non-negative"),
        (lambda r: r.quadrature(2.5), TypeError, "integer"),
        (lambda r: r.quadrature(10**6), ValueError, "limit of 1,200"),
        (lambda r: r.vandermonde(601, 0, 0), ValueError, "limit of 600"),
        (lambda r: r.vandermonde(600, np.zeros(10**4), 0), ValueError, "entries"),
        (lambda r: r.vandermonde(2, 0.8, 0.8), ValueError, r"\(0.8, 0.8\) is outside"),
    ],
)
def test_refusals(regions, call, error, words):
    with pytest.raises(error, match=words):
        call(regions["disk"])
