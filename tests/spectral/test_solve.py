"""Boundary value problems with manufactured solutions."""

import numpy as np
import pytest
from scipy import special

from curvefun import (
    BoundaryCondition,
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    Multiplication,
    Neumann,
    ResolutionWarning,
    solve,
)
from validation.spectral.problems import CUBIC, OVAL, misfit

CIRCLE = Curve([1, 0, -1])
SEGMENT = Curve([0, 1], m=1)
D = Derivative(SEGMENT)


def exact(x, y):
    return np.exp(x + 2 * y)


@pytest.mark.parametrize(
    ("domain", "branch", "ends"),
    [
        pytest.param((-1, 1), None, [], id="closed"),
        pytest.param((-1, 0.5), None, [(0.5, 1), (0.5, -1)], id="U"),
        pytest.param((-0.6, 0.5), None, [(-0.6, 1), (-0.6, -1), (0.5, 1), (0.5, -1)], id="two"),
        pytest.param((-0.6, 0.5), -1, [(-0.6, -1), (0.5, -1)], id="one of two"),
        pytest.param((-1, 1), +1, [(-1, 1), (1, 1)], id="half of a closed curve"),
    ],
)
@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
def test_every_piece_of_a_circle(domain, branch, ends, kind):
    curve = Curve([1, 0, -1], domain=domain)
    points = [(x, float(curve.y(x, sign)), sign) for x, sign in ends]
    bc = [
        Dirichlet(x, exact(x, y), sign)
        if kind == "dirichlet"
        else Neumann(x, (y - 2 * x) * exact(x, y), sign, wrt="ds")
        for x, y, sign in points
    ]
    L = 1 - Derivative(curve, "ds") ** 2
    u = solve(L, lambda x, y: (1 + x + 2 * y - (y - 2 * x) ** 2) * exact(x, y), bc, branch=branch)
    assert u.branch == branch
    assert u.resolved
    assert misfit(u, exact) < 1e-11


def test_a_condition_without_a_branch_holds_on_both():
    u = solve(
        Derivative(Curve([2, 1])) ** 2, 0, [Dirichlet(-1), Dirichlet(1, 2), Dirichlet(1, 4, -1)]
    )
    assert misfit(u, lambda x, y: (1 + x) * np.where(y > 0, 1, 2)) < 1e-12


@pytest.mark.parametrize(
    ("L", "factor", "bc"),
    [
        (D + 1, 3, [Dirichlet(0, 1)]),
        (D @ D + 1j, 4 + 1j, [Dirichlet(-1, np.exp(-2)), Neumann(-1, 2 * np.exp(-2))]),
        (D @ D, 4, [Dirichlet(0.5, np.e), BoundaryCondition(D + 3, 1, 5 * np.exp(2))]),
        (D**3, 8, [Dirichlet(-1, np.exp(-2)), Dirichlet(0, 1), Neumann(0, 2)]),
        (D**4, 16, [BoundaryCondition(D**n, n / 3, 2**n * np.exp(2 * n / 3)) for n in range(4)]),
    ],
    ids=["first order", "initial values", "Robin", "third order", "fourth order"],
)
def test_each_order_and_kind_of_condition(L, factor, bc):
    u = solve(L, lambda x: factor * np.exp(2 * x), bc)
    assert misfit(u, lambda x, y: np.exp(2 * x)) < 1e-11


def test_airy():
    curve = Curve([0, 1], m=1, domain=(-30, 5))
    bc = [Dirichlet(x, special.airy(x)[0]) for x in curve.domain]
    u = solve(Derivative(curve) ** 2 - CurveFun.identity(curve)[0], 0, bc)
    assert misfit(u, lambda x, y: special.airy(x)[0]) < 1e-11


def test_a_boundary_layer():
    u = solve(1e-3 * D @ D + D, 0, [Dirichlet(-1, 1), Dirichlet(1, 0)])
    assert misfit(u, lambda x, y: np.exp(-1e3 * (x + 1))) < 1e-10


def test_unbounded_domains():
    line = Curve([0, 0, 1], m=1, domain=(-np.inf, np.inf))
    x, _ = CurveFun.identity(line)
    L = 1 - Derivative(line) ** 2 + 2 * x * Derivative(line)
    u = solve(L, lambda x: 2 * np.sin(x) + 2 * x * np.cos(x))
    assert misfit(u, lambda x, y: np.sin(x), (-3, 3)) < 1e-10
    ray = Curve([0, 0, 1], m=1, domain=(0, np.inf))
    u = solve(4 - Derivative(ray) ** 2, 0, Dirichlet(0, 1))
    assert misfit(u, lambda x, y: np.exp(-2 * x), (0, 5)) < 1e-10


def test_a_family_of_right_hand_sides():
    g = CurveFun(lambda x, y, n: (x + 1j * y) ** n, CIRCLE, over={"n": [1, 3]})
    u = solve(1 - Derivative(CIRCLE, "ds") ** 2, g)
    assert misfit(u.sel(n=3), lambda x, y: (x + 1j * y) ** 3 / 10) < 1e-12


@pytest.mark.parametrize("degree", [None, 60])
@pytest.mark.parametrize("curve", [CUBIC, OVAL, Curve([0, 0, 1, 0, -1])], ids=str)
def test_a_multiplication_divides_even_on_a_curve_with_a_crossing(curve, degree):
    x, y = CurveFun.identity(curve)
    u = solve(Multiplication(5 + x * y), np.cos, degree=degree)
    assert misfit(u, lambda x, y: np.cos(x) / (5 + x * y)) < 1e-12


@pytest.mark.parametrize("order", [0, 2])
def test_too_low_a_degree_warns_and_says_how_wrong_it_is(order):
    factor, bc = ((1, None), (-4 * np.pi**2 * 4, "dirichlet"))[order // 2]
    with pytest.warns(ResolutionWarning, match="Raise degree="):
        u = solve(D**order, lambda x: factor * np.sin(4 * np.pi * x), bc, degree=20)
    assert (u.degree, u.resolved) == (20, False)
    error = misfit(u, lambda x, y: np.sin(4 * np.pi * x))
    assert error <= u.error_estimate <= 100 * error


def test_waves_too_fine_for_the_most_pieces_warn(monkeypatch):
    monkeypatch.setattr("curvefun.spectral._collocation.refinement.MAX_PIECES", 20)
    with pytest.warns(ResolutionWarning, match="not converged.*limit of 20 pieces"):
        u = solve(D @ D + 1e6, 0, [Dirichlet(x, np.sin(1e3 * x)) for x in (-1, 1)])
    assert not u.resolved
    assert misfit(u, lambda x, y: np.sin(1e3 * x)) < u.error_estimate


def test_a_problem_close_to_resonance_is_still_solved():
    u = solve(Derivative(CIRCLE, "ds") ** 2 + 1.001, lambda x: x)
    assert misfit(u, lambda x, y: x / (1.001 - 1)) < 1e-10


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("wrt", ["dx", "ds"])
def test_a_slope_given_at_a_crossing(sign, wrt):
    # u = y = ∓2x·√(1 + x) on the branch ±1.
    curve = Curve([0, 0, 4, 4], domain=(-0.5, 0))
    slope = -2 * sign if wrt == "dx" else -2 / np.sqrt(5)
    bc = [Dirichlet(-0.5, sign * np.sqrt(0.5)), Neumann(0, slope, wrt=wrt)]
    L = Derivative(curve) ** 2
    u = solve(L, lambda x: -sign * (2 + 1.5 * x) / (1 + x) ** 1.5, bc, branch=sign)
    assert misfit(u, lambda x, y: y) < 1e-12


def test_smoothness_replaces_the_condition_where_a_flow_reverses():
    x, _ = CurveFun.identity(SEGMENT)
    u = solve(x * D + 2, lambda x: (x + 2) * np.exp(x))
    assert misfit(u, lambda x, y: np.exp(x)) < 1e-12
