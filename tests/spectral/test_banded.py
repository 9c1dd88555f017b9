"""The sparse matrices of operators, and Galerkin's method on closed curves."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import ellipj, ellipk, mathieu_a, mathieu_b

from curvefun import (
    Basis,
    Curve,
    CurveFun,
    Derivative,
    Jacobi,
    Multiplication,
    ResolutionWarning,
    eigs,
    evolve,
    solve,
)

QUARTIC = Curve([1, 0, 0, 0, -1], weight="dx/y")
X = np.linspace(-1, 1, 9)


def parts(curve):
    return *CurveFun.identity(curve), Derivative(curve, "dx/y")


def lame(m, weight=None):
    """x = sn(τ | m) on this curve, and y·d/dx is d/dτ."""
    return parts(Curve([1, 0, -1 - m, 0, m], weight=weight))


def test_the_derivative_is_skew_symmetric_and_banded():
    E = Derivative(QUARTIC, "dx/y").matrix(2000, sparse=True)
    rows, columns = E.nonzero()
    assert E.shape == (7998, 7998)
    assert (rows - columns).max() == (columns - rows).max() == 5
    assert E[2, 1] == pytest.approx(1.207874059446728, rel=1e-14)
    assert abs(E + E.T).max() < 1e-11
    Jx, Jy = Basis(QUARTIC).jacobi_matrices(2000)
    assert abs(E @ Jx - Jx @ E - Jy)[:, :-20].max() < 1e-10


@pytest.mark.parametrize(
    "curve",
    [
        Curve.from_roots([2, 5, -2, 6.25, -1.5], 3e3, domain=(2, 5), weight="dx/y"),
        Curve.from_roots([-1, 1, 0.3 + 1e-4j, 0.3 - 1e-4j], -1, weight="dx/y"),
        Curve([4, 0, -1], domain=(-2, 2), weight=Jacobi(-0.5, -0.5)),
        Curve([1, 2, 0, 1], 1, (-inf, inf)),
        Curve.interval(-inf, inf),
    ],
    ids=str,
)
def test_the_sparse_matrix_is_the_one_that_quadrature_gives(curve):
    x, y, E = parts(curve)
    for L in (E**4, E @ (x * y * E) + 1j * x, y * Derivative(curve)):
        banded, dense = L.matrix(9, sparse=True), L.matrix(9)
        assert sparse.issparse(banded) and isinstance(dense, np.ndarray)
        assert_allclose(banded.toarray(), dense, atol=1e-12 * np.abs(dense).max())


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (lambda: Derivative(Curve([1, 0, 0, 0, -1]), "dx/y"), 'banded in the weight "dx/y"'),
        (lambda: Derivative(QUARTIC, "ds"), "no sparse matrix"),
        (lambda: Derivative(Curve([2, 1], weight="dx/y"), "dx/y"), "no sparse matrix"),
        (lambda: Derivative(Curve([0, 1], m=3)), "no sparse matrix"),
        (lambda: Multiplication(abs(CurveFun.identity(Curve.interval(-1, 1))[0])), "in pieces"),
    ],
)
def test_what_is_not_banded_is_refused(operator, message):
    with pytest.raises(ValueError, match=message):
        operator().matrix(5, sparse=True)


@pytest.mark.parametrize("weight", [None, "dx/y", "ds", Jacobi(1, -0.5)], ids=str)
def test_lame(weight):
    x, _, E = lame(0.25, weight)
    values, modes = eigs(1.5 * x * x - E @ E, 20)
    root = 2 * np.sqrt(0.8125)
    assert not len(modes.breaks)
    assert_allclose(values[:5], [2.5 - root, 1.25, 2, 4.25, 2.5 + root], 1e-13)
    # The fourth is sn·cn.
    u, exact = modes.isel(index=3), X * np.sqrt(1 - X**2)
    assert np.abs(u(X) - u(0.5) / exact[6] * exact).max() <= u.error_estimate < 1e-11
    assert u.norm("dx/y") == pytest.approx(1, abs=1e-12)


def test_near_a_separatrix_the_modes_are_in_pieces():
    m = 0.9999
    x, _, E = lame(m)
    values, modes = eigs(6 * m * x * x - E @ E, 4)
    assert len(modes.breaks)
    assert_allclose(values[1:], [1 + m, 1 + 4 * m, 4 + m], 1e-9)


@pytest.mark.parametrize("q", [1, 400])
def test_mathieu(q):
    x, y, E = parts(Curve([1, 0, -1]))
    values, modes = eigs(2 * q * (x * x - y * y) - E @ E, 7)
    exact = np.sort([*mathieu_a(range(5), q), *mathieu_b(range(1, 5), q)])[:7]
    assert not len(modes.breaks)
    assert_allclose(values, exact, 1e-11)


def test_a_narrow_deep_well_is_not_missed_for_a_wide_one():
    # The wide well is at x = −1. The narrow one, at x = 1, is lower only once it is resolved.
    circle = Curve([1, 0, -1])
    V = CurveFun(lambda x: 50 * (1 + x) - 3000 * np.exp(60 * (x - 1)), circle)
    in_pieces = eigs(V - Derivative(circle, "ds") ** 2, 8)[0]
    assert_allclose(eigs(V - Derivative(circle, "dx/y") ** 2, 8)[0], in_pieces, 1e-10)


def test_a_drift_a_weight_and_a_shift():
    _, _, E = lame(0.5)
    waves = np.pi / (2 * ellipk(0.5)) * np.arange(-1, 2)
    values, modes = eigs(E - E @ E, 3, B=2)
    assert not len(modes.breaks)
    assert_allclose(values, (waves**2 + 1j * waves)[[1, 0, 2]] / 2, atol=1e-13)
    assert_allclose(eigs(1j * E, 3, sigma=0.1)[0], waves, atol=1e-13)


def test_modes_are_orthonormal_in_the_measure_that_suits_them():
    # −y·(y·u′)′ with the factor 1/(ds/dτ) before and between is −d²/ds², self-adjoint under ds.
    ellipse = Curve([0.64, 0, -0.64])
    slow = CurveFun(lambda x, y: 1 / np.hypot(y, 0.64 * x), ellipse)
    D = slow * Derivative(ellipse, "dx/y")
    values, modes = eigs(-D @ D, 3)
    assert_allclose(values[1:], (2 * np.pi / CurveFun(1, ellipse).integrate("ds")) ** 2, 1e-12)
    assert_allclose(modes.norm("ds"), 1, 1e-11)


@pytest.mark.parametrize("degree", [None, 30, 1000])
def test_solve(degree):
    _, y, E = lame(0.5)
    # (e^x)″ = (x″ + x′²)·e^x, with x′ = y and x″ = φ′/2.
    u = solve(
        2 + y - E @ E, lambda x, y: (2 + y + 1.5 * x - x**3 - y * y) * np.exp(x), degree=degree
    )
    assert u.resolved and not len(u.breaks) and degree in (None, u.degree)
    assert np.abs(u(X) - np.exp(X)).max() <= u.error_estimate < 1e-12


def test_a_degree_that_is_too_low_still_warns():
    x, _, E = lame(0.5)
    with pytest.warns(ResolutionWarning, match="degree"):
        solve(1 - E @ E, np.exp(3 * x), degree=3)


@pytest.mark.parametrize("rhs", [0, lambda x: x])
def test_a_singular_problem_is_refused_whatever_its_data(rhs):
    x, _, E = lame(0.25)
    for L in (E @ E, 1.5 * x * x - E @ E - 4.25):
        with pytest.raises(ValueError, match="singular"):
            solve(L, rhs)


def test_rough_data_are_left_to_pieces():
    u = solve(1 - Derivative(Curve([1, 0, -1]), "dx/y") ** 2, lambda x, y: np.abs(y))
    assert u(0) == pytest.approx(0.5 + 0.5 / np.sinh(np.pi / 2), rel=1e-10)


def test_evolve_carries_a_family_round_the_curve():
    curve = Curve([1, 0, -1.5, 0, 0.5])
    start = CurveFun(lambda x, y, a: np.exp(a * x), curve, over={"a": [1, 2]})
    times = np.array([0, 0.7, 50])
    u = evolve(Derivative(curve, "dx/y"), start, times).sel(a=2)
    assert not len(u.breaks)
    assert (np.abs(u(0) - np.exp(2 * ellipj(times, 0.5)[0])) <= u.error_estimate).all()
    assert u.error_estimate < 1e-9


def test_heat_settles_to_its_mean():
    x, _, E = lame(0.5)
    mean = (x * x).integrate("dx/y") / (4 * ellipk(0.5))
    assert_allclose(evolve(E @ E, x * x, 1e9)(X), mean, 1e-12)
