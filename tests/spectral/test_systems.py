"""Several unknowns, unknown constants, and matrices of operators."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special

from curvefun import Curve, CurveFun, Derivative, Dirichlet, ResolutionWarning, eigs, solve
from validation.spectral.hard_problems import on_interval
from validation.spectral.systems import SYSTEMS

X, D = on_interval(0, 1)
ZERO, AT = 0 * X, np.linspace(0, 1, 11)
CIRCLE = Curve([1, 0, -1])


def rotation(u, v):
    return [D(u) - v, D(v) + u]


def pinned(u, v):
    return [u(0), v(1) - 1]


@pytest.mark.parametrize(
    ("L", "guess"), [(rotation, [ZERO, ZERO]), (rotation, None), ([[D, -1], [1, D]], None)]
)
def test_a_linear_system_however_it_is_written(L, guess):
    u, v = solve(L, [0, 0], pinned, guess=guess)
    assert_allclose([u(AT), v(AT)], np.array([np.sin(AT), np.cos(AT)]) / np.cos(1), atol=1e-14)
    assert u.resolved and abs(u(1) - np.tan(1)) <= u.error_estimate < 1e-12


@pytest.mark.parametrize(
    ("name", "epsilon"), [("Cash's problem 31", 0.05), ("Cash's problem 33", 0.1)]
)
def test_cash_against_solve_bvp(name, epsilon):
    assert SYSTEMS[name].difference(epsilon) < 1e-10


@pytest.mark.parametrize("guess", [None, [ZERO, ZERO]])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_each_unknown_has_its_own_unit(unit, guess):
    u, v = solve(
        lambda u, v: [D(u) - 40 * v / unit, D(v) + 40 * unit * u],
        0,
        lambda u, v: [u(0), v(0) - unit],
        guess=guess,
    )
    assert_allclose([u(AT), v(AT) / unit], [np.sin(40 * AT), np.cos(40 * AT)], atol=1e-12)
    assert v.error_estimate < 1e-10 * unit


@pytest.mark.parametrize("guess", [None, [X, X, X]])
def test_an_unknown_that_is_zero_but_for_rounding(guess):
    *_, w = solve(
        lambda u, v, w: [D(D(u)) + u, 3 * D(D(v)) + 3 * v, D(D(w)) - u + v],
        [np.exp(X), 3 * np.exp(X), 0],
        "dirichlet",
        guess=guess,
    )
    assert w.resolved and np.abs(w(AT)).max() <= w.error_estimate < 1e-12


def test_an_unknown_with_no_derivative():
    u, v = solve(
        lambda u, v: [D(D(u)) - v, v + v**3 - u**3 - u],
        0,
        lambda u, v: [u(0), v(1) - 1],
        guess=[X, X],
    )
    assert_allclose([u(AT), v(AT)], [np.sinh(AT) / np.sinh(1)] * 2, atol=1e-13)


def test_twelve_unknowns():
    """Each is the integral of the one before."""
    blocks = [[D if i == j else -(i == j + 1) for j in range(12)] for i in range(12)]
    every = solve(blocks, [1] + [0] * 11, lambda *us: [u(0) for u in us])
    assert_allclose([u(1) for u in every], 1 / special.factorial(np.arange(1, 13)), rtol=1e-11)


def test_a_system_with_a_layer_and_a_flux_that_is_continuous():
    p = CurveFun(lambda x: np.where(x < 0.5, 1.0, 3.0), X.curve, split=True)
    u, v = solve(
        [[D @ (p * D), 0], [1, 1e-8 * D @ D - 1]],
        0,
        lambda u, v: [u(0), u(1) - 2, v(0) - 1, v(1) - 2],
    )
    assert_allclose([u(0.5), v(1e-4)], [1.5, np.exp(-1) + 3e-4], rtol=1e-11)


def test_a_system_on_a_closed_curve_and_with_a_family():
    S, y = Derivative(CIRCLE, "ds"), CurveFun.identity(CIRCLE)[1]
    amounts = xr.DataArray([1.0, 2.0], dims="a")
    u, v = solve([[S, 0.5], [-0.5, S]], [y * amounts, 0])
    assert_allclose([u(0.6), v(0.6)], np.outer([0.8, -1.6 / 3], amounts), atol=1e-13)


def test_the_elastica():
    guess = [np.pi / 2 * np.cos(np.pi * X), 12.0]
    conditions = ["neumann", Dirichlet(0, np.pi / 2)]
    u, load = solve(lambda u, p: D(D(u)) + p * np.sin(u), 0, conditions, guess=guess)
    assert isinstance(load, float) and abs(load - 4 * special.ellipk(0.5) ** 2) < 1e-12
    assert abs(u(1) + np.pi / 2) < 1e-12


def test_constants_may_come_first_be_zero_or_be_complex():
    p, u, q = solve(
        lambda p, u, q: D(D(u)) + p * u + q,
        0,
        lambda p, u, q: [u(0), u(1), D(u)(0) - 1j, u(0.5) - 1j / np.pi],
        guess=[9 + 0.1j, 1j * X * (1 - X), 0.1],
    )
    assert_allclose([p, u(0.25), q], [np.pi**2, 1j / np.pi / 2**0.5, 0], atol=1e-11)


def test_the_period_of_van_der_pols_oscillator():
    _, period = solve(
        lambda u, T: D(D(u)) - T * (1 - u**2) * D(u) + T**2 * u,
        0,
        ["periodic", lambda u, T: D(u)(0)],
        guess=[2 * np.cos(2 * np.pi * X), 6.5],
    )
    assert abs(period - 6.663286859323130) < 1e-11


def test_a_constant_makes_poissons_equation_solvable_on_a_closed_curve():
    S, (x, _) = Derivative(CIRCLE, "ds"), CurveFun.identity(CIRCLE)
    u, mean = solve(lambda u, c: S(S(u)) + c, x**2, lambda u, c: u.integrate("ds"), guess=[x, 0])
    assert_allclose([mean, u(1)], [0.5, -1 / 8], rtol=1e-12)


def test_diracs_operator():
    x, E = on_interval(-30, 30)
    mass = 3 * np.tanh(x)
    blocks = [[0, mass - E], [mass + E, 0]]
    values, (us, vs) = eigs(blocks, 5, lambda u, v: [v(-30), v(30)], sigma=0)
    assert_allclose(values, np.sqrt([8, 5, 0, 5, 8]) * [-1, -1, 0, 1, 1], atol=1e-11)
    assert_allclose((us**2 + vs**2).integrate(), 1, rtol=1e-11)
    assert_allclose(abs(us.isel(index=2)(1.0)), np.sqrt(15 / 16) / np.cosh(1) ** 3, rtol=1e-10)


@pytest.mark.parametrize("unit", [1, 1e12])
def test_coupled_channels(unit):
    values, _ = eigs([[-(D @ D), 3 * unit], [3 / unit, -(D @ D)]], 30, "dirichlet", B=2)
    exact = np.add.outer((np.pi * np.arange(1, 16)) ** 2, [-3, 3]).ravel() / 2
    assert_allclose(values, exact, rtol=1e-11)


def test_blocks_with_a_constraint_in_place_of_an_eigenvalue():
    values, _ = eigs([[0, -(D @ D)], [D @ D, 1]], 3, "dirichlet", B=[[1, 0], [0, 0]])
    assert_allclose(values, (np.pi * np.arange(1, 4)) ** 4, rtol=1e-11)


def test_blocks_on_a_closed_curve_keep_every_copy():
    S = Derivative(CIRCLE, "ds")
    assert_allclose(
        eigs([[-(S @ S), 0], [0, -(S @ S)]], 8)[0], [0, 0, 1, 1, 1, 1, 4, 4], atol=1e-11
    )


def test_newton_says_when_a_system_has_no_solution():
    with pytest.warns(ResolutionWarning, match="Newton"):
        u, _ = solve(
            lambda u, v: [D(u) - v, D(v) + 4 * np.exp(u)],
            0,
            lambda u, v: [u(0), u(1)],
            guess=[ZERO] * 2,
        )
    assert not u.resolved


LINE = on_interval(-np.inf, np.inf)[1]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: solve(lambda u, v: [D(u) - v], 0, pinned, guess=[X, X]),
            ValueError,
            "gives 1, for 2",
        ),
        (lambda: solve(rotation, [0, 0, 0], pinned), ValueError, "3 are given, for 2"),
        (lambda: solve(rotation, 0, lambda u, v: [u(0)]), ValueError, "too few.*takes 2, not 1"),
        (lambda: solve(rotation, 0, "dirichlet"), ValueError, "too many.*takes 2, not 4"),
        (
            lambda: solve(lambda u, p: D(u) + p, 0, Dirichlet(0), guess=[X, 1]),
            ValueError,
            "constant.*takes 2, not 1",
        ),
        (lambda: solve(rotation, 0, [Dirichlet(0), Dirichlet(1)]), TypeError, "which unknown"),
        (lambda: solve(rotation, 0, pinned, guess=X), TypeError, "one argument for each"),
        (lambda: solve(rotation, 0, pinned, guess=[0, 0]), TypeError, "needs guess"),
        (lambda: solve(lambda u, v: [D(u) * v, D(v)], 0, pinned), TypeError, "needs guess"),
        (lambda: solve(lambda u, v: [D(u), D(u) - u], 0, pinned), ValueError, "unknown number 2"),
        (lambda: solve(lambda *us: list(map(D, us)), 0, guess=[X] * 13), ValueError, "limit of 12"),
        (lambda: solve([[D, D], [D, D + 1]], 0, pinned), ValueError, "highest derivative"),
        (
            lambda: solve([[D, -np.pi], [np.pi, D]], 1, lambda u, v: [u(0), u(1)]),
            ValueError,
            "singular",
        ),
        (lambda: solve([[D, 1], [D]], 0, pinned), ValueError, "2 rows of 2"),
        (lambda: solve([[LINE, 1], [1, LINE]], 0, "decay"), ValueError, "bounded domain"),
        (lambda: eigs([[D, 0], [0, LINE]], 1), ValueError, "different curves"),
        (lambda: eigs([[0, -D], [D, 0]], 2, lambda u, v: [u(0), u(1)]), ValueError, "sigma="),
        (lambda: eigs([[-(D @ D), 0], [0, D @ D]], 2, "dirichlet"), ValueError, "sigma="),
        (lambda: eigs([[1, 2], [3, 4]]), TypeError, "only numbers"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
