"""Two sizes that both miss a feature agree. Each test fails without the guard that it names."""

import numpy as np
import pytest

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

ROD, CIRCLE = Curve.interval(-1, 1), Curve([1, 0, -1])
D, S = Derivative(ROD), Derivative(CIRCLE, "ds")


def test_for_layers_sees_the_mode_that_a_condition_binds():
    # The lowest eigenvalue is −3000², and every low degree finds 2.47.
    with pytest.warns(ResolutionWarning, match="not converged"):
        eigs(-D @ D, 1, [Dirichlet(-1), BoundaryCondition(D - 3000, 1)], degree=24)


def test_for_dips_sees_a_lower_level_at_a_fine_wave():
    # The symbol ξ²(ξ − 40)(ξ − 60) has a minimum at zero, and a far lower one beyond 50.
    with pytest.warns(ResolutionWarning, match="not converged"):
        eigs(S**4 - 100j * S**3 - 2400 * S**2, 1, degree=8)


def test_for_waves_sees_a_resonance_that_the_data_miss():
    with pytest.raises(ValueError, match="singular"):
        solve(S @ S + 2500, lambda x: x, degree=5)


def test_damping_excuses_a_rough_start_that_has_died_away():
    n = np.arange(1, 9, 2)
    exact = np.sum(4 / (np.pi * n) * (-1.0) ** (n // 2) * np.exp(-((n * np.pi) ** 2) / 8))
    assert evolve(D @ D, 1, 0.5, "dirichlet", degree=30)(0) == pytest.approx(exact, rel=1e-10)


def test_monic_keeps_a_small_leading_coefficient_from_seeming_singular():
    L, ends = CurveFun(lambda x: np.exp(16 * x), ROD) * D @ D, np.cos(1)
    with pytest.warns(ResolutionWarning):
        u = solve(
            L,
            lambda x: -np.exp(16 * x) * np.cos(x),
            [Dirichlet(-1, ends), Dirichlet(1, ends)],
            degree=20,
        )
    assert abs(u(0) - 1) <= u.error_estimate < 0.1
