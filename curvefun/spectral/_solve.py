"""Boundary value problems."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

import numpy as np

from .._checks import as_numbers, quiet, warn_unresolved
from .._functions import algebra
from .._pieces.ufuncs import refuse_zero
from .._sampling.form import Form
from ..fun import CurveFun
from ._collocation import linear, newton, results
from ._galerkin import action, banded
from ._galerkin import solve as as_series
from ._galerkin.problem import SeriesProblem
from ._operators import Operator
from ._problem.equations import Equations, is_matrix, needs_a_guess, of_operators, traced
from ._problem.statement import Problem


@quiet
def solve(
    L: Operator | Sequence[Sequence[Any]] | Callable[..., Any],
    rhs: Any,
    bc: Any = None,
    *,
    branch: int | None = None,
    degree: int | None = None,
    guess: CurveFun | Sequence[CurveFun | complex] | None = None,
) -> Any:
    """Solve the differential equation L u = rhs, or a system of them, linear or not.

    Parameters
    ----------
    L : Operator, list of lists, or callable
        A linear operator; a square matrix of Operators, CurveFuns and numbers; or a function of
        the unknowns that is built from operators, CurveFuns, arithmetic and ufuncs, such as
        ``lambda u: D(D(u)) + np.exp(u)``. For a system it gives a list, with one equation for each
        unknown function. There are up to 12 unknowns.
    rhs : CurveFun, callable, number or list of them
        The right-hand side of every equation, or of each. If the problem is linear, a family gives
        a family of solutions.
    bc : condition, str, callable or list of them, optional
        `Dirichlet`, `Neumann` and `BoundaryCondition` hold at a point, or as a limit at infinity.
        ``"dirichlet"`` and ``"neumann"`` mean zero at every finite end, ``"periodic"`` joins the
        ends, and ``"decay"`` means that u → 0 at every infinite end. A function of the unknowns
        gives residuals that must vanish, as in ``lambda u: [u(0) - u(1), u.integrate() - 1]``.
        Each separate part of the curve takes as many conditions as the order of L, a closed curve
        takes none, and each unknown constant takes one more. At a singular end they may be left
        out, for the smooth solution.
    branch : {+1, -1}, optional
        Pose the problem on this branch only.
    degree : int, optional
        Give u as one series of this degree. By default it is in pieces, or one series where that is
        short.
    guess : CurveFun, or list of CurveFuns and numbers, optional
        Where Newton's method starts, for each unknown. A number stands for an unknown constant.
        A nonlinear problem needs it, and is posed on its curve.

    Returns
    -------
    CurveFun, or tuple
        The solution u. For a matrix, a list of guesses or a function of several unknowns, it is a
        tuple with each unknown.

    Raises
    ------
    ValueError
        If the conditions do not suit the equation, or the problem is singular.

    Warns
    -----
    ResolutionWarning
        If the solution has not converged to 1e-9 of its size, or Newton's method has failed.

    Examples
    --------
    >>> from curvefun import Curve, Derivative
    >>> D = Derivative(Curve([1, 0, -1]), wrt="ds")
    >>> u = solve(1 - D @ D, lambda x, y: y)
    >>> print(f"{u(0.6):.12f}")
    0.400000000000

    Bratu's equation, u″ + eᵘ = 0:

    >>> rod = Curve.interval(0, 1)
    >>> D = Derivative(rod)
    >>> u = solve(lambda u: D(D(u)) + np.exp(u), 0, "dirichlet", guess=CurveFun(0, rod))
    >>> print(f"{u(0.5):.12f}")
    0.140539214400

    A rod that buckles, under the unknown load P:

    >>> bent = CurveFun(lambda x: np.pi / 2 * np.cos(np.pi * x), rod)
    >>> bc = ["neumann", lambda u, P: u(0) - np.pi / 2]
    >>> u, P = solve(lambda u, P: D(D(u)) + P * np.sin(u), 0, bc, guess=[bent, 12.0])
    >>> print(f"{P:.10f}")
    13.7503716360
    """
    if (series := banded.solve(L, rhs, bc, branch, degree)) is not None:
        return CurveFun._of(series, rhs._labels if isinstance(rhs, CurveFun) else None)
    is_traced = callable(L) and not isinstance(L, Operator | CurveFun)
    if is_traced:
        guesses = None if guess is None else _listed(guess)
        equations = traced(L, guesses)  # type: ignore[arg-type]
        problem = Problem(equations, bc, branch, degree, rhs, guesses=_starts(equations, guesses))
    else:
        equations = of_operators(L, "L")
        problem = Problem(equations, bc, branch, degree, rhs)
    if not (problem.guesses or problem.stated.are_linear):
        if guess is None:
            raise needs_a_guess("a condition is nonlinear")
        starts = _starts(equations, _listed(guess))
        problem = Problem(equations, bc, branch, degree, rhs, guesses=starts)
    unknowns = _solved(problem)
    is_listed = is_matrix(L) or len(unknowns) > 1 or (is_traced and is_matrix(guess))
    return tuple(unknowns[j] for j in equations.numbers) if is_listed else unknowns[0]


def _listed(guess: Any) -> list[Any]:
    """The guesses, each a CurveFun or a finite number."""
    guesses = list(guess) if isinstance(guess, list | tuple) else [guess]
    for each in guesses:
        if not isinstance(each, CurveFun | Number) and getattr(each, "shape", None) != ():
            raise needs_a_guess(f"a {type(each).__name__} is no start for a nonlinear problem")
        if not isinstance(each, CurveFun) and not np.isfinite(as_numbers(each, "a guess")):
            raise ValueError(f"the guess for a constant must be finite, not {each}")
    if not any(isinstance(each, CurveFun) for each in guesses):
        raise needs_a_guess(
            "a number stands for an unknown constant, and the equation is for a function"
        )
    return guesses


def _starts(equations: Equations, guesses: list[Any] | None) -> list[Any]:
    """The guess for each unknown in the order of their numbers: Forms, and then numbers."""
    if guesses is None:
        return []
    functions = [each for each in guesses if isinstance(each, CurveFun)]
    if len(guesses) != len(equations.numbers) or len(functions) != equations.functions:
        raise ValueError(
            f"guess must hold one CurveFun for each unknown function: it has {len(functions)} "
            f"among {len(guesses)} entries, for {equations.functions}"
        )
    for f in functions:
        equations.identity._require_curve(f.curve)
    constants = [as_numbers(c, "a guess").item() for c in guesses if not isinstance(c, CurveFun)]
    return [f._single("guess") for f in functions] + constants


def _solved(problem: Problem) -> list[Any]:
    """Each unknown, in the order of their numbers."""
    if problem.needs_series:
        return [CurveFun._of(as_series.solve(SeriesProblem(problem)), problem.labels)]
    if problem.order:
        forms, constants = _on_panels(problem)
    elif problem.is_plain:
        forms, constants = [_divide(problem)], []
    else:
        raise ValueError("a nonlinear equation, or a system, needs a derivative of u")
    forms = [results.at_degree(problem, f, "the solution") for f in forms]
    return [CurveFun._of(f, problem.labels) for f in forms] + constants


def _divide(problem: Problem) -> Form:
    """a·u = rhs, for an operator that only multiplies."""
    a = action.multiplier(problem.geometry, problem.terms).on_branch(problem.branch)
    refuse_zero(a, "the problem is singular: L multiplies by a function")
    return algebra.apply_ufunc(
        np.divide, [problem.data, a.take(np.zeros(problem.data.members, int))]
    )


def _on_panels(problem: Problem) -> tuple[list[Form], list[Any]]:
    """The functions and the constants."""
    if problem.guesses and problem.labels is not None:
        raise ValueError("a nonlinear equation takes one right-hand side, not a family")
    if problem.guesses:
        outcome, failure = newton.solve(problem)
    else:
        outcome, failure = linear.solve(problem), ""
    u = outcome.answer
    if failure:
        warn_unresolved(failure)
        every: Form = u.system.mesh.pieces(u.values, np.maximum(u.sizes, 1.0), False)
    else:
        every = results.as_pieces(problem, u, outcome.errors, outcome.limit, outcome.check)
    functions, members = problem.equations.functions, np.arange(problem.members)
    forms = [every.take(j * len(members) + members) for j in range(functions)]
    return forms, list(u.values[0, 0, functions * len(members) :])
