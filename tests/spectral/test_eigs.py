"""Eigenvalues on every shape of curve, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, special

from curvefun import (
    BoundaryCondition,
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    Laguerre,
    Neumann,
    ResolutionWarning,
    eigs,
)
from validation.spectral.problems import SQUIRCLE, SQUIRCLE_LENGTH, misfit, relative_error

CIRCLE = Curve([1, 0, -1])
SEGMENT = Curve([0, 1], m=1)
LINE = Curve([0, 1], m=1, domain=(-np.inf, np.inf))
N = np.arange(1, 7)
# y² = x from x = 0 to 1, on one branch.
PARABOLA_LENGTH = np.sqrt(5) / 2 + np.arcsinh(2) / 4


def laplacian(curve, wrt="ds"):
    return -(Derivative(curve, wrt) ** 2)


def gram(modes, measure):
    each = [modes.isel(index=i) for i in range(modes.coeffs.sizes["index"])]
    return np.array([[f.inner(g, measure) for g in each] for f in each])


STRINGS = {
    "graph": (Curve([1, 2], m=1, domain=(3, 5)), None, 2 * np.sqrt(5), 1),
    "U, open to the right": (Curve([0, 1], domain=(0, 1)), None, 2 * PARABOLA_LENGTH, 1),
    "U, open to the left": (Curve([1, 0, -1], domain=(0, 1)), None, np.pi, 1),
    "two branches": (Curve([1, 0, -1], domain=(-0.5, 0.5)), None, np.pi / 3, 2),
    "one of two branches": (Curve([1, 0, -1], domain=(-0.5, 0.5)), -1, np.pi / 3, 1),
    "half of a U": (Curve([0, 1], domain=(0, 1)), +1, PARABOLA_LENGTH, 1),
    "half of a closed curve": (CIRCLE, -1, np.pi, 1),
    "up to a crossing": (Curve([0, 0, 1], domain=(0, 1)), +1, np.sqrt(2), 1),
    "up to a cusp": (Curve([0, 0, 0, 1], domain=(0, 1)), -1, (13**1.5 - 8) / 27, 1),
}


@pytest.mark.parametrize(("bc", "first"), [("dirichlet", 1), ("neumann", 0)])
@pytest.mark.parametrize("name", STRINGS)
def test_a_string_hears_only_its_length(name, bc, first):
    curve, branch, length, copies = STRINGS[name]
    values, modes = eigs(laplacian(curve), 4, bc, branch=branch)
    assert values.dtype == float
    assert relative_error(values, (np.pi * (np.arange(4) // copies + first) / length) ** 2) < 1e-10
    assert_allclose(gram(modes, "ds"), np.eye(4), atol=1e-10)


def test_each_branch_may_have_its_own_conditions():
    bc = [Dirichlet(-0.5), Dirichlet(0.5, branch=+1), Neumann(0.5, branch=-1)]
    values, _ = eigs(laplacian(Curve([1, 0, -1], domain=(-0.5, 0.5))), 6, bc)
    assert relative_error(values, (1.5 * N) ** 2) < 1e-10


def test_double_eigenvalues_have_real_orthonormal_modes():
    L = laplacian(SQUIRCLE)
    values, modes = eigs(L, 6)
    assert relative_error(values, (2 * np.pi * (N // 2) / SQUIRCLE_LENGTH) ** 2) < 1e-10
    assert values.dtype == modes.coeffs.dtype == float
    assert_allclose(gram(modes, "ds"), np.eye(6), atol=1e-12)
    for i in (1, 2, 5):
        mode = modes.isel(index=i)
        assert (L(mode) - values[i] * mode).norm() < 1e-7


def test_mathieu_values_that_are_nearly_double():
    x, y = CurveFun.identity(CIRCLE)
    values, modes = eigs(laplacian(CIRCLE) + 2 * (x**2 - y**2), 15)
    exact = np.sort([*special.mathieu_a(range(8), 1), *special.mathieu_b(range(1, 8), 1)])
    assert relative_error(values, exact) < 1e-10
    assert_allclose(gram(modes, "ds"), np.eye(15), atol=1e-10)


def test_a_complex_self_adjoint_operator_has_real_eigenvalues():
    values, modes = eigs((1j * Derivative(CIRCLE, "ds") - 0.3) ** 2, 5)
    assert values.dtype == float
    assert relative_error(values, np.array([0.3, 0.7, 1.3, 1.7, 2.3]) ** 2) < 1e-10
    assert_allclose(gram(modes, "ds"), np.eye(5), atol=1e-10)


def test_an_operator_that_is_not_self_adjoint():
    values, _ = eigs(laplacian(CIRCLE) + Derivative(CIRCLE, "ds"), 5)
    assert_allclose(values, [0, 1 - 1j, 1 + 1j, 4 - 2j, 4 + 2j], atol=1e-10)
    values, _ = eigs(laplacian(SEGMENT, "dx") + 6 * Derivative(SEGMENT), 6, "dirichlet")
    assert relative_error(values, 9 + (np.pi * N / 2) ** 2) < 1e-10


def test_sigma_finds_the_nearest():
    assert_allclose(eigs(laplacian(CIRCLE), 4, sigma=100)[0], [81, 81, 100, 100], rtol=1e-10)
    assert_allclose(eigs(1j * Derivative(CIRCLE, "ds"), 3, sigma=5.2)[0], [4, 5, 6], rtol=1e-10)


def test_beams():
    D = Derivative(SEGMENT)
    roots = [
        optimize.brentq(lambda z: np.cos(z) - 1 / np.cosh(z), n * np.pi, (n + 1) * np.pi) for n in N
    ]
    clamped, _ = eigs(D**4, 6, ["dirichlet", "neumann"])
    assert relative_error(clamped, (np.array(roots) / 2) ** 4) < 1e-10
    hinged, _ = eigs(D**4, 6, ["dirichlet", *(BoundaryCondition(D @ D, x) for x in (-1, 1))])
    assert relative_error(hinged, (np.pi * N / 2) ** 4) < 1e-10
    ring, _ = eigs(Derivative(SQUIRCLE, "ds") ** 4, 6)
    assert relative_error(ring, (2 * np.pi * (N // 2) / SQUIRCLE_LENGTH) ** 4) < 1e-10


def test_ends_where_the_leading_coefficient_vanishes_need_no_condition():
    x, _ = CurveFun.identity(SEGMENT)
    D = Derivative(SEGMENT)
    values, modes = eigs(-D @ ((1 - x**2) * D), 6)
    assert relative_error(values, N * (N - 1)) < 1e-10
    assert misfit(modes.isel(index=2), lambda x, y: np.sqrt(2.5) * (3 * x**2 - 1) / 2) < 1e-10


def test_hermite():
    x, _ = CurveFun.identity(LINE)
    values, modes = eigs(laplacian(LINE, "dx") + 2 * x * Derivative(LINE), 6)
    assert relative_error(values, 2 * (N - 1)) < 1e-10
    assert_allclose(gram(modes, "w"), np.eye(6), atol=1e-10)


@pytest.mark.parametrize("alpha", [0, 1.5])
def test_laguerre(alpha):
    curve = Curve([0, 0, 1], m=1, domain=(0, np.inf), weight=Laguerre(alpha))
    x, _ = CurveFun.identity(curve)
    D = Derivative(curve)
    values, modes = eigs(-x * D @ D - (alpha + 1 - x) * D, 6)
    assert relative_error(values, N - 1) < 1e-10
    assert_allclose(gram(modes, "w"), np.eye(6), atol=1e-10)


def test_an_unbounded_u():
    # On y² = x, y·d/dx is ½·d/dy, so this is Hermite's operator in y.
    curve = Curve([0, 1], domain=(0, np.inf), weight=Laguerre(-0.5))
    _, y = CurveFun.identity(curve)
    D = 2 * Derivative(curve, "dx/y")
    assert relative_error(eigs(-D @ D + 2 * y * D, 6)[0], 2 * (N - 1)) < 1e-10


def test_many_eigenvalues_and_none_spurious():
    values, _ = eigs(laplacian(SEGMENT, "dx"), 100, "dirichlet")
    assert relative_error(values, (np.pi * np.arange(1, 101) / 2) ** 2) < 1e-10


def test_a_low_degree_warns_and_withholds_what_may_be_spurious():
    with pytest.warns(ResolutionWarning, match="may be spurious"):
        values, modes = eigs(laplacian(SEGMENT, "dx"), 18, "dirichlet", degree=20)
    assert 6 <= len(values) == modes.coeffs.sizes["index"] < 18
    assert relative_error(values, (np.pi * np.arange(1, len(values) + 1) / 2) ** 2) < 0.03
    assert not modes.resolved


def test_a_degree_that_is_enough_is_kept():
    values, modes = eigs(laplacian(SEGMENT, "dx"), 3, "dirichlet", degree=30)
    assert modes.degree == 30
    assert relative_error(values, (np.pi * N[:3] / 2) ** 2) < 1e-10


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_the_units_do_not_matter(size):
    curve = Curve([size**2, 0, -1], domain=(-size, size))
    assert relative_error(eigs(laplacian(curve), 6)[0] * size**2, (N // 2) ** 2) < 1e-10


def test_a_narrow_well_is_not_missed():
    # The lowest mode lives in a well at x = 1, where the modes of the wide well are negligible.
    def potential(x):
        return 5000 * x**2 - 3e5 * np.exp(2000 * (x - 1))

    def end_slope(value):
        """u′/u at x = 1, by shooting. Where the shot starts is soon forgotten."""
        shot = integrate.solve_ivp(
            lambda x, r: potential(x) - value - r**2,
            (0.8, 1),
            [100],
            "DOP853",
            rtol=1e-13,
            atol=1e-13,
        )
        return shot.y[0, -1]

    values, _ = eigs(laplacian(SEGMENT, "dx") + CurveFun(potential, SEGMENT), 1, "neumann")
    assert relative_error(values, [optimize.brentq(end_slope, -3e4, -1e3)]) < 1e-10


@pytest.mark.parametrize(
    ("curve", "branch"),
    [(SEGMENT, None), (CIRCLE, -1), (Curve([1, -2, 1]), -1)],
    ids=["graph", "at a turning point", "at a crossing"],
)
def test_a_mode_in_a_thin_layer_is_not_missed(curve, branch):
    D = Derivative(curve)
    values, _ = eigs(-D @ D, 1, [Dirichlet(-1), BoundaryCondition(D - 400, 1)], branch=branch)
    assert relative_error(values, [-(400**2)]) < 1e-10


def test_a_lowest_mode_that_is_a_fine_wave_is_not_missed():
    # P takes each integer n, so the eigenvalues n²(n − 30)² − n have a second, deeper dip.
    P = 1j * Derivative(CIRCLE, "ds")
    assert relative_error(eigs(P**2 @ (P - 30) ** 2 - P, 2)[0], [-30, 0]) < 1e-9


def test_a_nearest_mode_that_is_a_fine_wave_is_not_missed():
    S = Derivative(CIRCLE, "ds")
    assert relative_error(eigs(1j * S @ (1j * S - 40.8), 1, sigma=-20)[0], [-32]) < 1e-10
    values, _ = eigs(S**4 + 2500 * S**2, 2, sigma=2e5)
    assert relative_error(values, [51**4 - 2500 * 51**2] * 2) < 1e-10


def test_a_degree_that_misses_a_narrow_well_warns():
    # Degrees near 80 agree on the wide well's level, √5000, though the narrow well has a lower one.
    V = CurveFun(lambda x: 5000 * x**2 - 2.4e4 * np.exp(-((300 * (x - 0.8)) ** 2)), SEGMENT)
    with pytest.warns(ResolutionWarning, match="Raise degree="):
        _, modes = eigs(laplacian(SEGMENT, "dx") + V, 1, "dirichlet", degree=80)
    assert not modes.resolved


def test_a_far_well_on_the_line_is_not_missed():
    # With ψ = e^(−x²/2)·v this is −ψ″ + Vψ = λψ, whose deeper well is at x = 20.
    def potential(x):
        return (x * (x - 20) / 10) ** 2 - x

    x, _ = CurveFun.identity(LINE)
    L = laplacian(LINE, "dx") + 2 * x * Derivative(LINE) + (1 - x**2 + potential(x))
    grid, k = np.linspace(10, 30, 128, endpoint=False), np.fft.fftfreq(128, 20 / 128 / (2 * np.pi))
    fourier = linalg.circulant(np.fft.ifft(k**2).real) + np.diag(potential(grid))
    assert relative_error(eigs(L, 2)[0], np.linalg.eigvalsh(fourier)[:2]) < 1e-10


def test_a_potential_that_falls_for_ever_has_no_lowest_eigenvalue(monkeypatch):
    monkeypatch.setattr("curvefun.spectral._galerkin.least_squares._ADAPTIVE_SIZE", 128)
    x, _ = CurveFun.identity(LINE)
    with pytest.warns(ResolutionWarning, match="too far out"):
        values, _ = eigs(laplacian(LINE, "dx") + 2 * x * Derivative(LINE) - x**4 / 1000, 1)
    assert not len(values)


def test_a_weak_damping_or_drift_is_not_rounded_away():
    D, x = Derivative(SEGMENT), np.linspace(-1, 1, 9)
    values, _ = eigs(-(D @ D) + 1e-7j, 6, "dirichlet")
    assert_allclose(values, (np.pi * N / 2) ** 2 + 1e-7j, rtol=1e-12)
    assert_allclose(eigs(D**4 + 1e-3j, 2, ["dirichlet", "neumann"])[0].imag, 1e-3, rtol=1e-7)
    mode = eigs(-(D @ D) + 1e-6 * D, 3, "dirichlet")[1].isel(index=0)
    assert_allclose(mode(x) / mode(0), np.exp(5e-7 * x) * np.cos(np.pi * x / 2), atol=1e-12)


def test_the_error_of_a_coefficient_reaches_the_modes():
    D = Derivative(SEGMENT)
    rough, exact = (
        eigs(CurveFun(lambda x: 100 * np.exp(8 * x), SEGMENT, tol=tol) - D @ D, 1, "dirichlet")[1]
        for tol in (1e-6, None)
    )
    assert 1e-5 < (rough - exact).norm().item() < rough.error_estimate


def test_bessel_in_the_square_of_the_radius():
    radius = Curve([0, 1], m=1, domain=(0, 1))
    D, (s, _) = Derivative(radius), CurveFun.identity(radius)
    values, _ = eigs(-4 * (s * D @ D + D), 3, Dirichlet(1))
    assert_allclose(values, special.jn_zeros(0, 3) ** 2, rtol=1e-11)
