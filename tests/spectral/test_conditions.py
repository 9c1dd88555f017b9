"""Periodic ends, and conditions that are given as residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from curvefun import Curve, CurveFun, Derivative, Dirichlet, eigs, evolve, solve
from validation.spectral.hard_problems import on_interval

X, D = on_interval(0, 1)
AT = np.linspace(0, 1, 11)


@pytest.mark.parametrize(
    "bc", ["periodic", lambda u: [u(0) - u(np.pi), u(0, nu=1) - u(np.pi, nu=1)]]
)
def test_mathieus_periodic_levels(bc):
    x, E = on_interval(0, np.pi)
    values, modes = eigs(2 * np.cos(2 * x) - E**2, 3, bc)
    assert_allclose(
        values, [-0.45513860410741364, special.mathieu_b(2, 1), special.mathieu_a(2, 1)], rtol=1e-12
    )
    assert_allclose(modes.norm("dx"), 1, rtol=1e-12)


def test_bloch_waves():
    phase = np.exp(0.7j)
    values, _ = eigs(-(D @ D), 3, lambda u: [u(1) - phase * u(0), D(u)(1) - phase * D(u)(0)])
    assert values.dtype == float
    assert_allclose(values, (0.7 + 2 * np.pi * np.array([0, -1, 1])) ** 2, rtol=1e-11)


@pytest.mark.parametrize("degree", [None, 30])
def test_periodic_solve_and_evolve(degree):
    wave, rate = np.cos(2 * np.pi * X), 4 * np.pi**2
    assert_allclose(
        solve(1 - D @ D, wave, "periodic", degree=degree)(AT), wave(AT) / (1 + rate), atol=1e-13
    )
    moved = evolve(-D, wave, 2.25, "periodic", degree=degree)
    assert_allclose(moved(AT), np.sin(2 * np.pi * AT), atol=1e-11)


def test_periodic_joins_the_two_ends_of_each_part():
    U = Derivative(Curve([1, 1]), "dx/y")
    assert_allclose(
        eigs(-(U @ U), 3, "periodic")[0], np.array([0, 1, 1]) * np.pi**2 / 8, atol=1e-12
    )
    two = Derivative(Curve([2, 1]))
    assert_allclose(
        eigs(-(two @ two), 4, "periodic")[0], np.array([0, 0, 1, 1]) * np.pi**2, atol=1e-11
    )


def test_a_periodic_medium_that_jumps_at_the_ends():
    p = CurveFun(lambda x: np.where(x < 0.5, 1.0, 3.0), X.curve, split=True)
    u, flux = solve(lambda u, c: p * D(u) - c, -p, ["periodic", Dirichlet(0)], guess=[X, 1.0])
    assert_allclose([flux, u(0.5)], [1.5, 0.25], rtol=1e-12)


def test_linear_residuals_need_no_guess():
    u = solve(D @ D, 6 * X, lambda u: np.array([u(0) - u(1), u.integrate()]))
    assert_allclose(u(AT), AT**3 - AT + 0.25, atol=1e-14)


def test_known_functions_ranges_and_measures_in_residuals():
    u = solve(
        D @ D,
        0,
        lambda u: [
            (X * u + X).integrate(limits=(0.5, 0)) + 1 / 3,
            (np.exp(X) * u)(0.25) - 1.5 * np.exp(0.25),
        ],
    )
    assert_allclose(u(AT), 1 + 2 * AT, rtol=1e-13)
    half = Curve([1, 0, -1])
    S = Derivative(half, "ds")
    u = solve(S, 0, lambda u: u.integrate("ds") - 1, branch=-1)
    assert abs(u(0.3) - 1 / np.pi) < 1e-13


def test_nonlinear_residuals_with_a_linear_operator():
    u = solve(D @ D, 0, lambda u: [u(0) * u(1) - 3, (u**2).integrate() - 13 / 3], guess=0.8 + 2 * X)
    assert_allclose(u(AT), 1 + 2 * AT, rtol=1e-13)


def test_a_norm_fixes_an_eigenfunction():
    u, level = solve(
        lambda u, p: D(D(u)) + p * u,
        0,
        ["dirichlet", lambda u, p: u.norm("dx") - 1],
        guess=[5 * X * (1 - X), 9],
    )
    assert_allclose([level, u(0.5)], [np.pi**2, 2**0.5], rtol=1e-12)


def test_an_integral_over_many_pieces():
    u = solve(D @ D + 3000**2, 0, lambda u: [u(0), 3000 * u.integrate() - (1 - np.cos(3000))])
    assert_allclose(u(AT), np.sin(3000 * AT), atol=1e-9)


def test_a_residual_at_one_point_is_a_condition_like_any_other():
    values, _ = eigs(-(D @ (X * D)), 1, lambda u: 2 * u(1), B=X)
    assert_allclose(values, special.jn_zeros(0, 1) ** 2, rtol=1e-12)


def test_heat_on_a_twisted_ring():
    u = evolve(D @ D, np.cos(np.pi * X), 0.1, lambda u: [u(0) + u(1), D(u)(0) + D(u)(1)])
    assert abs(u(0) - np.exp(-0.1 * np.pi**2)) < 1e-11


def test_eigenvalues_under_an_integral():
    values, _ = eigs(-(D @ D), 3, lambda u: [D(u)(0), u.integrate()])
    assert_allclose(values, (np.pi * np.arange(1, 4)) ** 2, rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: solve(D @ D, 1, lambda u: [u(0) - u(1)]), ValueError, "takes 2, not 1"),
        (lambda: solve(D @ D, 1, lambda u: [u(0) ** 2 - 1, u(1)]), TypeError, "needs guess"),
        (lambda: solve(D @ D, 1, lambda u: [u(0) == 1, u(1)]), TypeError, "residuals"),
        (lambda: solve(D @ D, 1, lambda u: [D(u), u(1)]), TypeError, "must be a number"),
        (lambda: solve(D @ D, 1, lambda u: [0.0, u(1)]), TypeError, "depend on an unknown"),
        (lambda: solve(D @ D, 1, lambda u: [u(2) - u(0), u(1)]), ValueError, "off the curve"),
        (lambda: solve(D, 1, lambda u: u.integrate(limits=(0, 2))), ValueError, "outside"),
        (lambda: solve(D, 1, lambda u: (u - u(0)).integrate()), TypeError, "unknown constant"),
        (
            lambda: solve(lambda u: D(u) + u(0), 1, Dirichlet(0), guess=X),
            TypeError,
            "unknown constant",
        ),
        (lambda: solve(D @ D, 1, lambda u: [u(0) - u(1), u(1) - u(0)]), ValueError, "singular"),
        (lambda: solve(D @ D, 1, "periodic"), ValueError, "singular"),
        (lambda: solve(on_interval(0, np.inf)[1], 1, "periodic"), ValueError, "bounded domain"),
        (lambda: eigs(-(D @ D), 1, lambda u: [u(0) * u(1), u(1)]), ValueError, "linear"),
        (lambda: eigs(-(D @ D), 1, lambda u: [u.integrate() - 1, u(1)]), ValueError, "value zero"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
