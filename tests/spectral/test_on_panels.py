"""Problems that leave the space of one series: layers, kinks, infinity and nonlinear terms."""

import re

import numpy as np
import pytest
from scipy import optimize, special

from curvefun import (
    BoundaryCondition,
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    ResolutionWarning,
    eigs,
    evolve,
    solve,
)
from validation.spectral.hard_problems import HARD, LAYERS, by_sines, levels, on_interval, spike

LINE, HALF_LINE = (-np.inf, np.inf), (0, np.inf)


@pytest.mark.parametrize("name", HARD)
def test_hard_problem(name):
    error, tolerance = HARD[name]
    assert error() <= tolerance


def test_the_estimate_covers_the_error_of_a_very_sharp_spike():
    u = spike(1e-10)
    assert abs(u(0) - 1e10) <= u.error_estimate < 1e-8 * 1e10


def test_a_solution_in_pieces_has_coefficients():
    u = LAYERS["εu″ = u′"].solution(1e-2)
    assert abs(CurveFun.from_xarray(u.coeffs)(0.99) + np.expm1(-1)) < 1e-12


@pytest.mark.parametrize("how", ["algebra", "callable"])
@pytest.mark.parametrize(
    ("potential", "exact"),
    [
        (lambda x: -12 / np.cosh(x) ** 2, [-9, -4, -1]),
        (lambda x: 9 * np.exp(-2 * x) - 18 * np.exp(-x), [-6.25, -2.25, -0.25]),
        (lambda x: (x - 12) ** 2, [1, 3, 5]),
        (lambda x: 1j * x**3, [1.156267071988113, 4.109228752809652]),  # Bender and Boettcher
    ],
)
def test_bound_states_however_the_potential_is_built(potential, exact, how):
    x, D = on_interval(*LINE)
    V = potential(x) if how == "algebra" else CurveFun(potential, x.curve)
    assert np.allclose(eigs(V - D @ D, len(exact), "decay")[0], exact, rtol=1e-10, atol=0)


def test_a_weakly_bound_state_is_found():
    values = levels(lambda x: -1.01 * 2.01 / np.cosh(x) ** 2, LINE, 2)
    assert np.allclose(values, [-(1.01**2), -(0.01**2)], rtol=1e-9, atol=0)


def test_levels_that_crowd_towards_the_continuum():
    n = np.arange(1, 21)
    assert np.allclose(levels(lambda x: -1 / x, HALF_LINE, 20), -0.25 / n**2, rtol=1e-10, atol=0)


def test_asking_for_too_many_bound_states_warns_and_gives_the_rest():
    def matching(k):
        return 2 * k * np.sqrt(10 - k**2) * np.cos(2 * k) + (10 - 2 * k**2) * np.sin(2 * k)

    exact = [optimize.brentq(matching, *ends) ** 2 - 10 for ends in [(1, 2), (2, 3), (3, 3.162)]]
    with pytest.warns(ResolutionWarning, match="only 3 of the 4 .* starts at 0,"):
        values = levels(lambda x: -10.0 * (np.abs(x) < 1), LINE, 4)
    assert np.allclose(values, exact, rtol=0, atol=1e-9)


def test_no_bound_states():
    x, D = on_interval(*LINE)
    with pytest.warns(ResolutionWarning, match="only 0 of the 2"):
        values, modes = eigs(-(D @ D), 2, "decay")
    assert values.shape == modes(0.0).shape == (0,)
    with pytest.raises(ValueError, match="no bound states"):
        eigs(x - D @ D, 2, "decay")


def test_a_deeper_well_far_away_is_not_missed():
    def potential(x):
        return x**2 * (x - 20) ** 2 / 400 - x / 5

    assert np.allclose(levels(potential, LINE, 3), by_sines(potential, (-10, 30))[:3], atol=1e-10)


def test_a_potential_that_never_stops_oscillating():
    x, D = on_interval(*LINE)
    exact = by_sines(lambda x: np.cos(x) + x**2, (-12, 12))[:3]
    assert np.allclose(eigs(np.cos(x) + x**2 - D @ D, 3, "decay")[0], exact, rtol=1e-10)


def test_modes_that_decay_like_a_power():
    r, D = on_interval(*HALF_LINE)
    values, _ = eigs(-(D @ (r**2 * D)), 3, "decay", B=r**2 / (1 + r**2) ** 2)
    assert np.allclose(values, [3, 15, 35], rtol=1e-10)


def test_solve_and_evolve_with_decay():
    x, D = on_interval(*LINE)
    u = solve(1 - D @ D, np.exp(-(x**2)), "decay")
    assert abs(u(0) - np.sqrt(np.pi) / 2 * special.erfcx(0.5)) < 1e-13
    heat = evolve(D @ D, np.exp(-(x**2)), [1, 10], "decay")
    assert np.allclose(heat(0.0), [5**-0.5, 41**-0.5], rtol=1e-12)


def test_waves_past_the_limit_are_refused_by_name():
    _, D = on_interval(0, 1)
    with pytest.warns(ResolutionWarning, match="limit of 4,000 pieces"):
        values, _ = eigs(-(D @ D), 3, "dirichlet", sigma=1e13)
    assert not len(values)


def test_newton_gives_the_residual_when_there_is_no_solution():
    x, D = on_interval(0, 1)
    with pytest.warns(ResolutionWarning, match="Newton") as caught:
        u = solve(lambda u: D(D(u)) + 4 * np.exp(u), 0, "dirichlet", guess=0 * x)
    residual = float(re.search(r"residual is still (\S+)\.\s", str(caught[0].message))[1])
    assert not u.resolved and residual > 0.1


def test_newton_follows_the_guess_and_estimates_its_error():
    """Bratu's problem has two solutions, with u(½) = 2·log cosh(θ/4) and θ = √2·cosh(θ/4)."""
    x, D = on_interval(0, 1)
    theta = optimize.brentq(lambda t: t - np.sqrt(2) * np.cosh(t / 4), 5, 20, xtol=1e-15)
    u = solve(lambda u: D(D(u)) + np.exp(u), 0, "dirichlet", guess=16 * x * (1 - x))
    assert abs(u(0.5) - 2 * np.log(np.cosh(theta / 4))) <= u.error_estimate + 1e-14 < 1e-11


@pytest.mark.parametrize("rhs", [0, 1e-40])
def test_newton_finds_a_solution_far_below_its_guess(rhs):
    x, D = on_interval(0, 1)
    u = solve(lambda u: D(D(u)) + u * u, rhs, "dirichlet", guess=x)
    assert u.resolved and abs(u(0.5) + rhs / 8) <= 1e-13 * rhs


def test_a_nonlinear_equation_of_first_order():
    x, D = on_interval(0, 1.5)
    u = solve(lambda u: D(u) - u**2, 1, Dirichlet(0, 0), guess=x)
    assert abs(u(1.5) / np.tan(1.5) - 1) < 1e-11


def test_a_free_packet_spreads_on_the_line():
    _, D = on_interval(*LINE)
    u = evolve(1j * (D @ D), lambda x: np.exp(-(x**2)), 0.5, "decay")
    assert np.allclose(u(3.0), np.exp(-9 / (1 + 2j)) / np.sqrt(1 + 2j), rtol=0, atol=1e-12)


def test_heat_from_a_start_that_decays_like_a_power():
    x, D = on_interval(*LINE)
    u = evolve(D @ D, 1 / (1 + x**2), 1, "decay")
    assert np.allclose(u(0.0), np.sqrt(np.pi) / 2 * special.erfcx(0.5), rtol=1e-11)


@pytest.mark.parametrize("width", [1e-3, 1e5])
def test_levels_do_not_depend_on_the_unit_of_length(width):
    x, D = on_interval(*LINE)
    values, _ = eigs(x**2 / width**4 - D @ D, 3, "decay")
    assert np.allclose(values * width**2, [1, 3, 5], rtol=1e-10, atol=0)


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_associated_legendre_functions_are_singular_at_both_ends(order):
    x, D = on_interval(-1, 1)
    q = CurveFun(lambda x: order**2 / (1 - x**2), x.curve, split=True)
    degrees = order + np.arange(3)
    values, _ = eigs(q - D @ ((1 - x**2) * D), 3)
    assert np.allclose(values, degrees * (degrees + 1), rtol=1e-9)


@pytest.mark.parametrize("order", [0, 0.01, 0.1, 0.3])
@pytest.mark.parametrize("end", [0, 1])
def test_a_pole_so_attractive_that_both_solutions_vanish(order, end):
    """The modes are √x·J(√λ·x), for the Bessel function of this order."""
    values = levels(lambda x: (order**2 - 0.25) / (x - end) ** 2, (0, 1), 2)
    zeros = [optimize.brentq(lambda z: special.jv(order, z), a, a + 2, xtol=1e-15) for a in (2, 5)]
    assert np.allclose(values, np.square(zeros), rtol=1e-10)


def test_poles_that_are_critical_to_rounding():
    values = levels(lambda x: -0.25 / np.cos(x) ** 2, (-np.pi / 2, np.pi / 2), 2)
    assert np.allclose(values, [0.25, 2.25], rtol=1e-10, atol=0)


def test_a_pole_that_has_no_lowest_level():
    with pytest.warns(ResolutionWarning, match="oscillates without end"):
        assert not len(levels(lambda x: -0.3 / x**2, (0, 1), 2))


def test_a_number_as_the_weight():
    _, D = on_interval(0, 1)
    assert np.allclose(eigs(-(D @ D), 1, "dirichlet", B=2)[0], np.pi**2 / 2, rtol=1e-13)


@pytest.mark.parametrize("rate", [1e2, 1e4])
def test_a_deep_state_does_not_cost_the_others_their_digits(rate):
    _, D = on_interval(0, 1)
    values, _ = eigs(-(D @ D), 3, [BoundaryCondition(D + rate, end) for end in (0, 1)])
    assert np.allclose(values, [-(rate**2), np.pi**2, 4 * np.pi**2], rtol=1e-10, atol=0)


def test_an_operator_through_a_neck_gives_pieces():
    curve = Curve([1e-6, 0, 1])
    _, y = CurveFun.identity(curve)
    curvature = (Derivative(curve, "ds") ** 2)(y)
    assert len(curvature.breaks) and abs(curvature(0) / 1e3 - 1) < 1e-9


def test_levels_above_a_narrow_deep_well():
    """It reflects nothing: a wave is (κ·tanh κx − ik)·e^(ikx), whose phase gains 2·arctan(κ/k)."""
    depth = 1e3
    values = levels(lambda x: -2 * depth**2 / np.cosh(depth * x) ** 2, (-0.3, 0.3), 4)
    waves = [
        optimize.brentq(lambda k, n=n: 0.6 * k + 2 * np.arctan(depth / k) - n * np.pi, 1e-3, 99)
        for n in (2, 3, 4)
    ]
    assert np.allclose(values, [-(depth**2), *np.square(waves)], rtol=1e-8)


def test_a_ground_state_only_decays_under_a_growing_potential():
    x, D = on_interval(*LINE)
    u = evolve(D @ D - x**2, lambda x: np.exp(-(x**2) / 2), 1, "decay")
    assert np.allclose(u(0.0), np.exp(-1), rtol=0, atol=1e-12)
