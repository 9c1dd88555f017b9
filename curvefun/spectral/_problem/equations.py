"""The equations of a problem, from an Operator, a matrix of them, or a function of the unknowns."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from ..._checks import check_limit
from ...curve import Curve
from ...fun import CurveFun
from .._operators import Derivative, Multiplication, Operator
from .expressions import Action, Constant, Expression, Integral, Point, Setting

# The matrix of one piece grows with the square of this, and the time with its cube.
MAX_UNKNOWNS = 12


class Equations:
    """`rows` are the left-hand sides. The unknowns are numbered with the functions first.

    `numbers` has the number of each unknown, in the order in which the user gives them.
    """

    def __init__(self, curve: Curve, is_constant: Sequence[bool]) -> None:
        check_limit(len(is_constant), MAX_UNKNOWNS, "the number of unknowns")
        self.curve, self.constants = curve, sum(is_constant)
        self.functions = len(is_constant) - self.constants
        order = sorted(range(len(is_constant)), key=is_constant.__getitem__)
        self.numbers = [order.index(i) for i in range(len(order))]
        self.rows: list[Expression] = []

    def call(self, function: Callable[..., Any], signs: tuple[int, ...], name: str) -> list[Any]:
        """What the user's function makes of the unknowns, as a list."""
        setting, identity = Setting(self.curve, signs), self.identity
        heads = [Action(j, identity) if j < self.functions else Constant(j) for j in self.numbers]
        if not _accepts(function, len(heads)):
            raise TypeError(
                f"{name} must take one argument for each unknown, and there are {len(heads)}"
            )
        results = function(*(Expression(setting, head) for head in heads))
        results = results.ravel() if isinstance(results, np.ndarray) else results
        return list(results) if isinstance(results, Iterable) else [results]

    @cached_property
    def identity(self) -> Operator:
        return Derivative(self.curve) ** 0

    def leaves(self, kind: Any) -> list[Any]:
        return [head for row in self.rows for head in row.leaves(kind)]

    @property
    def is_one_operator(self) -> bool:
        return len(self.numbers) == 1 and isinstance(self.rows[0].head, Action)

    @property
    def is_linear(self) -> bool:
        return all(row.degree == 1 for row in self.rows)


def as_operator(operator: Any, name: str) -> Operator:
    """An Operator as it is, and a CurveFun as the multiplication by it."""
    operator = Multiplication(operator) if isinstance(operator, CurveFun) else operator
    if not isinstance(operator, Operator):
        raise TypeError(
            f"{name} must be an Operator, made from Derivative or Multiplication, or a CurveFun, "
            f"not {type(operator).__name__}"
        )
    return operator


def is_matrix(operator: Any) -> bool:
    return isinstance(operator, list | tuple) or (
        isinstance(operator, np.ndarray) and operator.ndim > 0
    )


def of_operators(operator: Any, name: str, like: Equations | None = None) -> Equations:
    """From one Operator, or a square matrix whose blocks are Operators, CurveFuns or numbers.

    With `like`, it must suit those equations, and one block stands for the whole diagonal.
    """
    if is_matrix(operator):
        blocks = _square(operator, name, like)
    elif like is None:
        blocks = [[as_operator(operator, name)]]
    else:
        size, block = like.functions, operator
        block = block if isinstance(block, Number) else as_operator(block, name)
        blocks = [[block if i == j else 0 for j in range(size)] for i in range(size)]
    curves = [each.curve for row in blocks for each in row if isinstance(each, Operator | CurveFun)]
    if not curves and like is None:
        raise TypeError(f"{name} must hold an Operator, and it has only numbers")
    equations = Equations(curves[0] if like is None else like.curve, [False] * len(blocks))
    setting = Setting(equations.curve, equations.curve._geometry.signs)
    for i, row in enumerate(blocks):
        parts = [
            Expression(setting, Action(j, _as_block(block, name, equations.identity)))
            for j, block in enumerate(row)
            if i == j or not (isinstance(block, Number) and block == 0)
        ]
        equations.rows.append(sum(parts[1:], parts[0]))
    return equations


def _square(matrix: Any, name: str, like: Equations | None) -> list[list[Any]]:
    size = len(matrix) if like is None else like.functions
    if not size or not all(map(is_matrix, matrix)):
        raise TypeError(f"{name} must be an Operator, or a list of rows of blocks")
    if {len(matrix), *map(len, matrix)} != {size}:
        raise ValueError(
            f"{name} must have {size} rows of {size} blocks, one row for each unknown, but it has "
            f"{len(matrix)} with the lengths {[len(row) for row in matrix]}"
        )
    return [list(row) for row in matrix]


def _as_block(block: Any, name: str, identity: Operator) -> Operator:
    if isinstance(block, Number):
        return block * identity
    operator = as_operator(block, f"each block of {name} that is not a number")
    identity._require_curve(operator.curve)
    return operator


def traced(function: Callable[..., Any], guesses: list[Any] | None) -> Equations:
    """From a function of the unknowns. Among the guesses, a number stands for a constant."""
    if guesses is None:
        equations = Equations(*_scouted(function))
    else:
        curve = next(each.curve for each in guesses if isinstance(each, CurveFun))
        equations = Equations(curve, [not isinstance(each, CurveFun) for each in guesses])
    equations.rows = equations.call(function, equations.curve._geometry.signs, "L")
    if len(equations.rows) != equations.functions:
        raise ValueError(
            f"L must give one equation for each unknown function: it gives {len(equations.rows)}, "
            f"for {equations.functions}. An unknown constant takes one more condition instead"
        )
    for row in equations.rows:
        if not isinstance(row, Expression):
            raise TypeError(f"the equation must depend on u, and it gave a {type(row).__name__}")
        if row.leaves(Point | Integral):
            raise TypeError(
                "in the equation, u stands for the unknown function, and has no values or "
                "integrals: make such a number an unknown constant, defined by a condition"
            )
        if not row.leaves(Action):
            raise TypeError("each equation must depend on an unknown function: this is a condition")
    if guesses is None and not equations.is_linear:
        raise needs_a_guess("the equation is nonlinear")
    return equations


def needs_a_guess(why: str) -> TypeError:
    return TypeError(
        f"{why}, so it needs guess=, a CurveFun at which Newton's method starts, or a list with "
        "one for each unknown"
    )


def _accepts(function: Callable[..., Any], count: int) -> bool:
    """False only if its signature is known, and cannot take so many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:
        pass
    return True


def _scouted(function: Callable[..., Any]) -> tuple[Curve, list[bool]]:
    """With no guess, the signature counts the unknowns and the operators show their curve."""
    counts = (count for count in range(1, MAX_UNKNOWNS + 2) if _accepts(function, count))
    count, scout = next(counts, 1), _Scout()
    function(*[scout] * count)
    if not scout.curves:
        raise needs_a_guess("L is a callable that names no curve")
    return scout.curves[0], [False] * count


class _Scout(Expression):
    """An unknown that only notes the curves of what it meets."""

    def __init__(self) -> None:
        self.curves: list[Curve] = []

    def _meet(self, *others: Any, **_: Any) -> _Scout:
        self.curves += [each.curve for each in others if isinstance(each, Operator | CurveFun)]
        return self

    __array_ufunc__ = __call__ = _under = diff = integrate = _meet
