"""What ties the elements of a mesh together, and what closes the problem at its ends."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from .._conditions import Placed, meaningless, vertical_points
from .._problem.statement import Problem
from .._problem.terms import Term
from .factorisation import Constraints
from .mesh import AT_ENDS, NODES, TO_LEGENDRE, Mesh, V, pole_orders
from .symbols import roots
from .system import System

# A solution that varies no faster than this power of x is not told to grow or decay.
ALGEBRAIC = 20.0
# A coefficient below this share of its size on an element is zero, extrapolated to the end.
_VANISHED = 1e-12


class Closure(NamedTuple):
    """An end that takes `count` conditions which the user has not given.

    At an infinite end they are w₀ = w₁ = … = 0. At a singular one they are that the last Legendre
    coefficients of du/dv vanish, which leaves the smooth solutions.
    """

    x: float
    sign: int
    count: int  # type: ignore[assignment]


def closures(problem: Problem, symbol: Array | None = None, *, even: bool = False) -> list[Closure]:
    """Share out the conditions that are missing.

    With the `symbol` on the first mesh, an infinite end takes one for each solution that does not
    decay there. Without, it takes whatever is missing, up to half the order if that is enough.
    With `even` it takes half the order, and at odd order one more if waves enter there.
    """
    n, mesh, found = problem.order, problem.inputs.mesh(), []
    for piece in problem.pieces:
        ends = [end for end in problem.ends if end[1] in piece and end not in problem.regular_ends]
        given = sum(each.sign in piece for each in problem.conditions)
        total = n * any(sign in piece for _, sign in problem.ends)
        least, most = np.zeros(len(ends), int), np.full(len(ends), n)
        for i, (x, sign) in enumerate(ends):
            if math.isinf(x) and symbol is not None:
                powers = roots(symbol[:, mesh.side(x, sign)[0], 0]).real * V[0]
                least[i], most[i] = (powers < -ALGEBRAIC).sum(), n - (powers > ALGEBRAIC).sum()
            elif math.isinf(x) and even:
                least[i] = most[i] = n // 2 + (n % 2 and problem.enters_at(x, sign))
        fewest, greatest = max(total - int(most.sum()), 0), total - int(least.sum())
        if greatest < 0 or (problem.decays and fewest > n):
            raise ValueError(
                'the problem is ill-posed with "decay": too few solutions of L u = 0 decay'
            )
        if problem.reverses and n == 1 and not fewest <= given <= greatest:
            raise ValueError(
                "a first-order equation whose leading coefficient changes sign needs coefficients "
                "and data that are each one series: split the domain at the change of sign"
            )
        problem.check_between(piece, fewest, greatest, given)
        counts, halves = least, [n // 2 - problem.count_at(*end) for end in ends]
        for wanted in (np.clip(halves, least, most), most):
            for i in range(len(ends)):
                counts[i] += max(min(wanted[i] - counts[i], total - given - counts.sum()), 0)
        found += [Closure(*end, int(count)) for end, count in zip(ends, counts, strict=True)]
    return found


def cut_ends(problem: Problem, mesh: Mesh) -> list[int]:
    """The elements at which the mesh stops short of an infinite end."""
    sides = [mesh.side(x, sign)[0] for x, sign in problem.ends if math.isinf(x)]
    return [element for element in sides if not mesh.is_tail[element]]


def joints(mesh: Mesh) -> tuple[Array, Array]:
    """The elements on the two sides of each joint, and the v at which each touches it."""
    count = len(mesh.panels)
    left = np.flatnonzero(np.arange(1, mesh.count + 1) % count)
    elements = np.column_stack([left, left + 1])
    is_forward = mesh.direction[:, 0] > 0
    ends = (is_forward[elements] == [True, False]).astype(int)
    for x in mesh.geometry.turning_points if len(mesh.signs) == 2 else []:
        if x in mesh.panels.limits:
            element, v = mesh.side(x, 1)
            elements, ends = (
                np.vstack([elements, [element, element + count]]),
                np.vstack([ends, [v, v]]),
            )
    return elements, ends


def constraints(
    problem: Problem, system: System, closed: list[Closure], terms: tuple[Term, ...]
) -> Constraints:
    """`terms` are those of the equation that decide what is continuous."""
    mesh, n = system.mesh, system.order
    rows = [_functional(problem, system, each) for each in problem.conditions]
    for x, sign, count in closed:
        element, v = mesh.side(x, sign)
        for k in range(count):
            functional = np.zeros((n + 1, NODES + 2), system.rates[0].dtype)
            if math.isinf(x):
                functional[k, NODES + v] = 1
            else:
                functional[1, :NODES] = TO_LEGENDRE[-1 - k] * system.rates[0][element]
            rows.append((element, functional))
    values = [each.value for each in problem.conditions]
    elements, ends = joints(mesh)
    return Constraints(
        elements,
        ends,
        system.matching(terms, elements, ends),
        np.array([element for element, _ in rows], dtype=int),
        np.reshape([functional for _, functional in rows], (len(rows), n + 1, NODES + 2)),
        np.append(values, np.zeros(len(rows) - len(values)))[:, None],
    )


def refuse_jumps(system: System, ties: Constraints, terms: tuple[Term, ...], name: str) -> None:
    """For terms that have no say in what is continuous."""
    if system.matching(terms, ties.elements, ties.ends) is not None:
        raise ValueError(f"{name} differentiates a function that jumps, which would give a δ")


def _functional(problem: Problem, system: System, condition: Placed) -> tuple[int, Array]:
    """A condition as weights on the state of one element."""
    x, sign, terms, _ = condition
    n, (element, v) = system.order, system.mesh.side(x, sign)
    if len(terms) == 1 and not terms[0].factors:
        functional: Any = np.zeros((n + 1, NODES + 2), type(terms[0].scale + 0.0))
        functional[0, NODES + v] = terms[0].scale
        return element, functional
    a = system.coefficients(terms)[:, element]
    functional = np.zeros((len(a), NODES + 2), np.result_type(a, *system.rates))
    at_end, has_pole = a @ AT_ENDS[v], (pole_orders(a)[:, 0] > 0) & (v == 0)
    is_along = x in vertical_points(problem.geometry) and not problem.in_x
    vanishes = (np.abs(at_end) <= _VANISHED * np.abs(a).max(axis=1)).all() and not has_pole.any()
    if vanishes or (has_pole.any() and is_along and (x, sign) in problem.regular_ends):
        raise meaningless(x)
    functional[:, NODES + v] = np.where(has_pole, 0, at_end)
    # Where a coefficient has a pole, its product with the state still has a limit.
    functional[has_pole, :NODES] = a[has_pole] * AT_ENDS[v]
    for k in range(len(a) - 1, n, -1):
        weights = (functional[k, :NODES] + functional[k, NODES:] @ AT_ENDS) / system.rate(k)[
            element
        ]
        functional[k - 1, :NODES] += weights @ _DERIVATIVE
    return element, functional[: n + 1]


_DERIVATIVE = np.polynomial.legendre.legvander(2 * V - 1, NODES - 2) @ (
    np.polynomial.legendre.legder(TO_LEGENDRE, scl=2)
)
