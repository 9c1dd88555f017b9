"""Each problem that cannot be solved gets an error that names the cause."""

import numpy as np
import pytest

from curvefun import (
    BoundaryCondition,
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    Multiplication,
    Neumann,
    ResolutionWarning,
    eigs,
    evolve,
    solve,
)

CIRCLE = Curve([1, 0, -1])
SEGMENT = Curve([0, 1], m=1)
D, S = Derivative(SEGMENT), Derivative(CIRCLE, "ds")
X = CurveFun.identity(SEGMENT)[0]
TWO, U = Derivative(Curve([2, 1])), Derivative(Curve([1, 1]), "ds")
CUSP = Derivative(Curve([0, 0, 0, 1], domain=(0, 1)))

SOLVERS = {
    "solve": lambda D, bc, **options: solve(1 - D @ D, 1, bc, **options),
    "eigs": lambda D, bc, **options: eigs(-D @ D, 2, bc, **options),
    "evolve": lambda D, bc, **options: evolve(D @ D, 1, [1], bc, **options),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("derivative", "bc", "message"),
    [
        (D, None, "too few boundary conditions.*takes 2, not 0"),
        (D, Dirichlet(1), "too few"),
        (TWO, [Dirichlet(-1), Dirichlet(1, branch=1)], "too few.*branch -1"),
        (U, Dirichlet(1, branch=1), "too few"),
        (D, ["dirichlet", Neumann(1)], "too many"),
        (U, [Dirichlet(-1), Dirichlet(1)], "too many"),
        (S, Dirichlet(0), "too many.*closed curve"),
        (D, [Dirichlet(-1), Dirichlet(1.5)], "x = 1.5 is off the curve"),
        (D, [Dirichlet(-1), Dirichlet(1, branch=-1)], "branch -1 is off the curve"),
        (D, [Dirichlet(-1), BoundaryCondition(S, 1)], "different curves"),
        (D, "robin", "bc"),
        (D, ["periodic", Dirichlet(1)], "too many.*periodic domain takes 0, not 1"),
        (Derivative(CIRCLE), None, "turning point"),
        (Derivative(Curve([0, 0, 0, 1], domain=(0, 1)), "ds"), "dirichlet", "cusp at x = 0"),
        (Derivative(Curve([0, 0, 1, 0, -1]), "ds"), None, "crossing at x = 0"),
        (Derivative(Curve([0, 0, 1]), "dx/y"), "dirichlet", "crossing at x = 0"),
    ],
)
def test_conditions_and_shapes(solver, derivative, bc, message):
    with pytest.raises(ValueError, match=message):
        SOLVERS[solver](derivative, bc)


@pytest.mark.parametrize(
    ("L", "bc"),
    [
        pytest.param(S @ S, None, id="constants on a closed curve"),
        pytest.param(S @ S + 9, None, id="resonance"),
        pytest.param(S @ S + 50**2, None, id="resonance with a fine wave"),
        pytest.param(S**4 + 2499 * S**2 - 2500, None, id="resonance set by a middle term"),
        pytest.param(D @ D, "neumann", id="pure Neumann"),
        pytest.param(D @ D + (20 * np.pi) ** 2, "dirichlet", id="resonance on a graph"),
        pytest.param(D @ D, [Dirichlet(1, 0), Dirichlet(1, 1)], id="contradiction"),
        pytest.param(Multiplication(X - 0.3), None, id="a multiplier with a zero"),
        pytest.param(0 * D, None, id="zero"),
    ],
)
@pytest.mark.parametrize("rhs", [0, 1])
def test_a_singular_problem(L, bc, rhs):
    with pytest.raises(ValueError, match="singular"):
        solve(L, rhs, bc)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(1 - S @ S, X), "different curves"),
        (lambda: evolve(S @ S, X, [1]), "different curves"),
        (lambda: solve(1 - S @ S, 1, degree=5000), "dense"),
        (lambda: solve(TWO, 1, Dirichlet(1, branch=-1), branch=1), "off the curve"),
        (lambda: solve(S @ S, 1, [Dirichlet(-1), Neumann(1)], branch=1), 'wrt="ds"'),
        (lambda: Dirichlet(0, np.nan), "finite"),
        (lambda: eigs(S @ S), "not bounded below"),
        (lambda: eigs(X), "continuous spectrum"),
        (lambda: eigs(-S @ S, 0), "k"),
        (lambda: eigs(-S @ S, 9, degree=3), "more than the 7 unknowns"),
        (lambda: eigs(-D @ D, 2, [Dirichlet(-1), Dirichlet(1, 1)]), "value zero"),
        (lambda: eigs(-D @ D, 2, [Dirichlet(-1), Dirichlet(0)]), "not at an end"),
        (lambda: eigs(-D @ D, 2, [Dirichlet(-1), Neumann(-1)]), "too few.*x = 1"),
        (lambda: evolve(-S @ S, 1, [1]), "backwards"),
        (lambda: evolve(S @ S, 1, [-1]), "negative"),
        (lambda: evolve(X * D, 1, [1]), "waves enter at x = -1"),
        (lambda: solve(CUSP, 1, BoundaryCondition(CUSP**2, 0), branch=1), "only u and its first"),
        (lambda: evolve(D, 1, [1], Dirichlet(-1)), "waves leave at x = -1"),
    ],
)
def test_other_causes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_line_admits_solutions_that_grow():
    # e^x and e^(−x) both have a finite norm under e^(−x²).
    line = Derivative(Curve([0, 1], m=1, domain=(-np.inf, np.inf)))
    with pytest.raises(ValueError, match="finite norm under the weight"):
        solve(1 - line @ line, 1)
    with pytest.raises(ValueError, match=r'finite norm under the weight.*add "decay" to bc'):
        eigs(-line @ line)


def test_growth_past_float64():
    with pytest.raises(OverflowError, match="float64"):
        evolve(S @ S + 1, 1, [1000])


def test_a_leading_coefficient_that_is_only_small_does_not_stand_for_a_condition():
    with pytest.raises(ValueError, match="too few"):
        solve(D @ ((X + 1 + 1e-7) * D), 1, Dirichlet(1))


def test_a_coefficient_of_wide_range_warns_of_its_rounding():
    stiffness = CurveFun(lambda x: np.exp(12 * x), X.curve)
    with pytest.warns(ResolutionWarning) as caught:
        u = solve(D @ (stiffness * D), 0, [Dirichlet(-1, 1), Dirichlet(1, np.exp(-24))])
    assert "magnifies the error of a coefficient" in str(caught[0].message)
    assert not u.resolved and abs(u(-0.9) - np.exp(-1.2)) < u.error_estimate
