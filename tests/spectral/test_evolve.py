"""Initial value problems with solutions in closed form."""

from functools import partial

import numpy as np
import pytest

from curvefun import (
    BoundaryCondition,
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    Multiplication,
    ResolutionWarning,
    evolve,
)
from validation.spectral.problems import misfit

CIRCLE = Curve([1, 0, -1])
SEGMENT = Curve([0, 1], m=1)
D, S = Derivative(SEGMENT), Derivative(CIRCLE, "ds")


def worst(L, exact, times, bc=None, span=None, **options):
    u = evolve(L, lambda x, y: exact(x, y, 0), times, bc, **options)
    assert u.coeffs.t.values.tolist() == times
    return max(misfit(u.sel(t=t), partial(exact, t=t), span) for t in times)


@pytest.mark.parametrize(
    ("L", "rate"),
    [(S, -2j), (S @ S + 1, -3), (1j * S @ S, -4j), (S**3, 8j), (-(S**4) - S @ S, -12)],
    ids=["advection", "heat", "Schrödinger", "Airy", "fourth order"],
)
def test_a_wave_on_the_circle(L, rate):
    assert worst(L, lambda x, y, t: (x + 1j * y) ** 2 * np.exp(rate * t), [0.3, 0, 0.1]) < 1e-10


def test_advection_carries_a_bump_round():
    assert worst(S, lambda x, y, t: np.exp(3 * (x * np.cos(t) + y * np.sin(t))), [1, 100]) < 1e-10


@pytest.mark.parametrize(
    ("domain", "branch"),
    [((0, 1), None), ((0, 0.5), None), ((0, 1), -1), ((0, 0.5), 1)],
    ids=["U", "two branches", "half of a U", "one of two"],
)
def test_heat_on_every_piece_of_a_circle(domain, branch):
    def exact(x, y, t):
        return np.sin(6 * np.arctan2(y, x)) * np.exp(-36 * t)

    L = Derivative(Curve([1, 0, -1], domain=domain), "ds") ** 2
    assert worst(L, exact, [0.01, 0.1], "dirichlet", branch=branch) < 1e-10


def test_conditions_with_values():
    def exact(x, y, t):
        return 2 + x + np.sin(np.pi * x) * np.exp(-(np.pi**2) * t)

    assert worst(D @ D, exact, [0.1, 1e6], [Dirichlet(-1, 1), Dirichlet(1, 3)]) < 1e-10


def test_a_start_that_misses_the_conditions():
    def exact(x, y):
        k = np.pi * (np.arange(50)[:, None] + 0.5)
        return (2 * np.sin(k) / k * np.cos(k * x) * np.exp(-0.1 * k**2)).sum(axis=0)

    assert misfit(evolve(D @ D, 1, [0.1], "dirichlet").isel(t=0), exact) < 1e-10


def test_drift_with_diffusion():
    def exact(x, y, t):
        return np.exp(-5 * x - (25 + np.pi**2) * t) * np.sin(np.pi * x)

    assert worst(D @ D + 10 * D, exact, [0.01, 0.02, 0.1], "dirichlet") < 1e-10


def test_a_mode_that_grows_in_a_thin_layer():
    def exact(x, y, t):
        return np.exp(200 * (x - 1) + 200**2 * t)

    assert worst(D @ D, exact, [1e-4], [Dirichlet(-1), BoundaryCondition(D - 200, 1)]) < 1e-9


def test_ornstein_uhlenbeck_on_the_line():
    def exact(x, y, t):
        return np.cos(x * np.exp(-2 * t)) * np.exp(np.expm1(-4 * t) / 4)

    line = Curve([0, 1], m=1, domain=(-np.inf, np.inf))
    L = Derivative(line) ** 2 - 2 * CurveFun.identity(line)[0] * Derivative(line)
    assert worst(L, exact, [0.1, 2], span=(-3, 3)) < 1e-10


def test_a_multiplication():
    L = Multiplication(CurveFun.identity(CIRCLE)[1])
    assert worst(L, lambda x, y, t: x * np.exp(t * y), [0, 2]) < 1e-12


def test_a_family_of_starts():
    starts = CurveFun(lambda x, y, n: (x + 1j * y) ** n, CIRCLE, over={"n": [1, 2]})
    u = evolve(S @ S, starts, [0.5, 1]).sel(n=2, t=0.5)
    assert misfit(u, lambda x, y: np.exp(-2) * (x + 1j * y) ** 2) < 1e-12


def test_a_wave_too_fine_for_the_first_sizes_is_not_lost():
    def exact(x, y, t):
        return x * np.exp(-1j * t) + (x + 1j * y) ** 70 * np.exp(-4900j * t)

    assert worst(1j * S @ S, exact, [0.01]) < 1e-10


def test_too_low_a_degree_warns():
    with pytest.warns(ResolutionWarning, match="Raise degree="):
        u = evolve(S, lambda x: np.exp(5 * x), [1], degree=6)
    assert not u.resolved


def test_a_fine_wave_that_the_equation_spares_is_not_lost():
    # Swift–Hohenberg's linear part damps every wave but the 50th.
    u = evolve(-((S @ S + 2500) ** 2), lambda x, y: 1 + (x + 1j * y) ** 50, 1)
    assert misfit(u, lambda x, y: (x + 1j * y) ** 50) < 1e-9


def test_flows_with_points_of_rest():
    def logistic(x, y, t):
        return np.sin((x + np.tanh(t)) / (1 + x * np.tanh(t)))

    x, _ = CurveFun.identity(SEGMENT)
    assert worst(-x * D, lambda x, y, t: np.sin(x * np.exp(-t)), [1]) < 1e-11
    assert worst((1 - x**2) * D, logistic, [0.5]) < 1e-11
    assert worst(CurveFun.identity(CIRCLE)[1] * S, logistic, [0.5]) < 1e-11


@pytest.mark.parametrize("time", [12, 1e4])
def test_a_flow_that_outruns_the_degree_warns(time):
    x, y = CurveFun.identity(CIRCLE)
    with pytest.warns(ResolutionWarning, match="not converged"):
        assert not evolve(y * S, x, time, degree=30).resolved
