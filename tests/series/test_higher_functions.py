"""Functions on curves with m = 3 to 6: known answers, and everything that rests on `coeffs`."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from curvefun import Curve, CurveFun, Derivative, Jacobi, ResolutionWarning, eigs, load

CUBE_ROOT = Curve([0, 1], m=3)
SUPERELLIPSE = Curve([1, 0, 0, 0, -1], m=4)
CURVES = [
    CUBE_ROOT,
    SUPERELLIPSE,
    Curve([0, 2], m=5, domain=(0, 1), weight=Jacobi(1.5, -0.5)),
    Curve([2, 1], m=6, domain=(-2, 1)),
]
each_curve = pytest.mark.parametrize("curve", CURVES, ids=lambda curve: f"m={curve.m}")


def gentle(x, y):
    return np.exp(x / 4 + y / 2)


def error(f, g, branches=None):
    """The largest |f − g|, with y straight from the curve's equation."""
    curve, steps = f.curve, np.logspace(-15, -2, 14)
    crowded = np.add.outer([0, curve.domain[0]], [steps, -steps]).ravel()
    x = np.clip(np.append(np.linspace(*curve.domain, 201), crowded), *curve.domain)
    # In float64, φ would lose its digits beside a zero.
    exact = [Fraction(c) for c in curve.phi.coef]
    phi = np.array([float(sum(c * Fraction(at) ** k for k, c in enumerate(exact))) for at in x])
    y = np.sign(phi) * abs(phi) ** (1 / curve.m)
    branches = branches or (+1, -1)[: 2 - curve.m % 2]
    return max(abs(np.asarray(f(x, branch=b)) - g(x, b * y)).max() for b in branches)


@pytest.mark.parametrize("curve", [CUBE_ROOT, Curve([1e-6, 0, 1], m=3), SUPERELLIPSE], ids=str)
def test_a_wave_is_rebuilt_from_its_coefficients_alone(curve):
    def wave(x, y):
        return np.sin(5 * x + 8 * y)

    coeffs = CurveFun(wave, curve).coeffs.drop_attrs()
    assert coeffs.size <= 130
    assert error(CurveFun.from_xarray(coeffs, curve), wave) < 1e-12


def test_known_integrals():
    one, (_, y) = CurveFun(1, SUPERELLIPSE), CurveFun.identity(SUPERELLIPSE)
    assert one.integrate("ds") == pytest.approx(7.0176979435640416, rel=1e-14)
    assert 2 * y.integrate(branch=+1) == pytest.approx(3.7081493546027438, rel=1e-14)
    f = CurveFun(lambda x, y: np.exp(x + y), Curve([1, 0, 0, -1], m=3, domain=(0, 1)))
    assert f.integrate() == pytest.approx(4.0501211774756451, rel=1e-14)


def test_vibrations_of_the_superellipse():
    values, _ = eigs(-(Derivative(SUPERELLIPSE, "ds") ** 2), 7)
    waves = np.array([0, 1, 1, 2, 2, 3, 3])
    assert_allclose(values, (2 * np.pi * waves / 7.0176979435640416) ** 2, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "curve",
    [
        Curve([0, 0, 1], m=6),
        Curve([1e-8, 0, 1], m=4),
        Curve.from_roots([0, 0, 0, -2], m=3),
        Curve([0.5, -1, 0, 0, 0, 0, 2], m=5, domain=(-1, 0.5), weight=Jacobi(-0.5, 2)),
    ],
    ids=["a cusp", "a neck", "a triple zero", "d > m"],
)
def test_a_rebuilt_function_has_the_right_roots_and_slope(curve):
    f = CurveFun.from_xarray(CurveFun(gentle, curve).coeffs.drop_attrs(), curve)
    assert error(f, gentle) < 1e-13
    x, y = 0.4, curve.y(0.4)
    slope = y * curve.phi.deriv()(x) / (curve.m * curve.phi(x))
    assert f.diff()(x) == pytest.approx((1 / 4 + slope / 2) * gentle(x, y), rel=1e-10)
    assert abs((f - gentle(x, y)).roots(branch=+1)[:, 0] - x).min() < 1e-12


@each_curve
def test_coefficients_are_inner_products_and_truncation_keeps_them(curve):
    f = CurveFun(gentle, curve)
    x, y, weights = f.basis.quadrature(9)
    assert f.coeffs[0] == pytest.approx(weights @ gentle(x, y) / weights.sum() ** 0.5, rel=1e-13)
    assert (f.coeffs**2).sum() == pytest.approx(weights @ gentle(x, y) ** 2, rel=1e-13)
    for short in (f.truncate(3), CurveFun(gentle, curve, degree=3)):
        assert (short.degree, len(short)) == (3, f.basis.size(3))
        assert_allclose(short.coeffs, f.coeffs[: len(short)], atol=1e-14)
        assert not short.resolved
        assert error(short, gentle) == pytest.approx(short.error_estimate, rel=0.2)
    assert_allclose((short + short).coeffs, 2 * short.coeffs, atol=1e-14)


def test_a_kink_has_a_projection_but_no_series():
    f = CurveFun(lambda x, y: abs(x - 0.25), CUBE_ROOT)
    # 1, x and y are orthogonal but for ⟨x, y⟩, so the first two modes are Legendre's.
    expected = [
        float(mpmath.quad(lambda x, p=p: abs(x - 0.25) * p(x), [-1, 0.25, 1]))
        for p in (lambda x: 0.5**0.5, lambda x: 1.5**0.5 * x)
    ]
    assert_allclose(f.truncate(4).coeffs[:2], expected, atol=1e-14)
    with pytest.warns(ResolutionWarning, match="does not converge"):
        assert not f.coeffs.attrs["resolved"]


@each_curve
def test_multiplying_by_x_and_y_is_the_jacobi_matrices(curve):
    f = CurveFun(gentle, curve, degree=4)
    products = f.mul_x(), f.mul_y()
    for product, J in zip(products, f.basis.jacobi_matrices(5), strict=True):
        assert product.degree == 5
        assert_allclose(product.coeffs, J[:, : len(f)] @ f.coeffs.values, atol=1e-14)
    rebuilt = CurveFun.from_xarray(products[1].coeffs)
    assert error(rebuilt, lambda x, y: y * f(x, y)) < 1e-13


@each_curve
def test_fit(curve):
    rng, (a, b) = np.random.default_rng(0), curve.domain
    x = a + (b - a) * np.sin(np.linspace(0, np.pi / 2, 400)) ** 4
    branch = rng.choice((+1, -1)[: 2 - curve.m % 2], x.size)
    y = branch * curve.y(x)

    def cubic(x, y):
        return 1 + x * y - y**3

    assert error(CurveFun.fit(x, cubic(x, y), curve, 3, branch=branch), cubic) < 1e-11
    noisy = CurveFun.fit(x, cubic(x, y) + 1e-4 * rng.normal(size=x.size), curve, branch=branch)
    assert noisy.degree <= 5 and error(noisy, cubic) < noisy.error_estimate < 1e-2


def test_a_function_on_one_branch():
    f = CurveFun.from_xarray(CurveFun(gentle, SUPERELLIPSE, branch=-1).coeffs)
    assert f.branch == -1 and error(f, gentle, [-1]) < 1e-13


@each_curve
def test_files_and_pickles_keep_a_function(curve, tmp_path):
    x = np.linspace(*curve.domain, 9)
    for f in (CurveFun(gentle, curve), CurveFun(gentle, curve, degree=4)):
        f.save(tmp_path / "f.nc")
        for copy in (load(tmp_path / "f.nc"), pickle.loads(pickle.dumps(f))):
            assert_array_equal(copy(x), f(x))
            xr.testing.assert_identical(copy.coeffs, f.coeffs)


def test_changed_coefficients_define_the_function(tmp_path):
    f = CurveFun(gentle, SUPERELLIPSE)
    f.save(tmp_path / "f.nc")
    dataset = xr.load_dataset(tmp_path / "f.nc")
    dataset["coeffs"] *= 2
    dataset.to_netcdf(tmp_path / "doubled.nc")
    with pytest.warns(ResolutionWarning, match="coeffs in this file were changed"):
        assert error(load(tmp_path / "doubled.nc") / 2, gentle) < 1e-13
    rounded = CurveFun.from_xarray(f.coeffs.astype(np.float32))
    assert 1e-9 < error(rounded, gentle) < rounded.error_estimate < 1e-5


def test_a_complex_family_eager_and_lazy():
    family = CurveFun(lambda x, y, t: np.exp(1j * t * y), CUBE_ROOT, over={"t": [0.5, 2.0]})
    assert family.coeffs.dims == ("t", "mode")
    for coeffs in (family.coeffs, family.coeffs.chunk(t=1)):
        member = CurveFun.from_xarray(coeffs).sel(t=2.0)
        assert error(member, lambda x, y: np.exp(2j * y)) < 1e-13


def test_plots_show_the_right_numbers():
    f, axes = CurveFun(gentle, SUPERELLIPSE), Figure().subplots(4)
    x, values = f.basis.plot(3, 2, ax=axes[0], branch=-1)[0].get_data()
    assert_allclose(values, f.basis.vandermonde(3, x, -1)[:, 7], atol=1e-3)
    sizes = f.plot_coeffs(ax=axes[1])[0].get_ydata()
    assert sizes[2] == pytest.approx(np.linalg.norm(f.coeffs.sel(degree=2)))
    assert f.basis.plot_jacobi(4, "y", ax=axes[2]).get_array().shape == (14, 14)
    assert f.basis.plot_connection(4, ax=axes[3]).get_array().shape[1] == 14


@pytest.mark.parametrize(
    "use",
    [
        lambda: CurveFun(gentle, CUBE_ROOT, degree=201),
        lambda: CurveFun(gentle, CUBE_ROOT).truncate(201),
        lambda: CurveFun.fit(np.linspace(-1, 1, 999), np.ones(999), CUBE_ROOT, 201),
    ],
)
def test_past_the_limit(use):
    with pytest.raises(ValueError, match="past the limit of 600"):
        use()


@pytest.mark.parametrize("m", [2, 4, 5, 6])
@pytest.mark.parametrize("centre", [0, 101])
@pytest.mark.parametrize(
    "formula",
    [
        lambda t, y: np.sin(100 * t),
        lambda t, y: np.sin(25 * t + 30 * y),
        lambda t, y: 1 + 1e-7 * np.exp(-100 * (t - 0.3) ** 2),
    ],
)
def test_rounding_beside_a_root_does_not_excuse_an_unresolved_piece(m, centre, formula):
    ends = (centre - 1, centre + 1)
    curve = Curve.from_roots(ends, -1, m=m, domain=ends)
    t = np.arange(-255, 256) / 256
    exact = formula(t, (1 - t * t) ** (1 / m))
    f = CurveFun(lambda x, y: formula(x - centre, y), curve, split=True)
    assert abs(f(centre + t) - exact).max() < 1e-11
    if (formula(t, 0) == exact).all():
        f = CurveFun(lambda x: formula(x - centre, 0), curve, split=True)
        assert abs(f(centre + t) - exact).max() < 1e-11
