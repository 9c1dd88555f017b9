"""A nonlinear equation, traced as a formula of u.

Derivatives are pushed inwards by the chain rule, until they meet u or a known function. What is
left is a pointwise function of some linear operators on u, which is linearised exactly.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._checks import Array, as_numbers, check_choice
from ..._functions import algebra, calculus
from ..._pieces.piecewise import Pieces
from ..._sampling.form import Form
from ..._sampling.polynomials import AT_ZERO
from ...curve import Curve
from ...fun import CurveFun
from .._collocation.factorisation import applied
from .._collocation.system import System
from .._operators import Derivative, Multiplication, Operator
from .partials import PARTIALS, REAL_ONLY

# A step between two panels above this share of the function is a jump, and no rounding.
_LEAST_JUMP = 1e-8


def _method(ufunc: np.ufunc, reflected: bool = False) -> Callable[[Expression, Any], Any]:
    def method(self: Expression, other: Any) -> Any:
        return self.__array_ufunc__(
            ufunc, "__call__", *((other, self) if reflected else (self, other))
        )

    return method


class Expression:
    """An Operator on u, a known function, or a ufunc of `operands`, which may be numbers."""

    def __init__(self, curve: Curve, head: Operator | Form | np.ufunc, *operands: Any) -> None:
        self.curve, self.head, self.operands = curve, head, operands

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        algebra.check_ufunc(ufunc, method, options)
        if ufunc not in PARTIALS:
            raise TypeError(
                f"the derivative of the ufunc {ufunc.__name__} is not known, so a nonlinear "
                "equation cannot apply it to u"
            )
        operands = [self._operand(each) for each in inputs]
        linear = self._linear(ufunc, operands)
        return (
            Expression(self.curve, ufunc, *operands)
            if linear is None
            else Expression(self.curve, linear)
        )

    def _operand(self, value: Any) -> Any:
        if isinstance(value, Expression):
            return value
        if isinstance(value, CurveFun):
            Multiplication(value)._require_curve(self.curve)
            return Expression(self.curve, value._form)
        if isinstance(value, numbers.Number) or getattr(value, "shape", None) == ():
            return as_numbers(value, "a number in the equation").item()
        raise TypeError(
            "a nonlinear equation may combine u with numbers and CurveFuns, not with "
            f"{type(value).__name__}. Apply an operator to it as D(u)"
        )

    def _linear(self, ufunc: np.ufunc, operands: list[Any]) -> Operator | None:
        """What is linear in u stays one operator, so that D(p * D(u)) keeps its flux."""
        heads = [getattr(each, "head", each) for each in operands]
        if ufunc is np.multiply and not isinstance(heads[0], Operator):
            heads.reverse()
        first, last = heads[0], heads[-1]
        if not isinstance(first, Operator):
            return None
        if ufunc is np.negative:
            return -first
        if isinstance(last, Operator):
            return (
                first + last if ufunc is np.add else first - last if ufunc is np.subtract else None
            )
        if ufunc is np.multiply and not isinstance(last, np.ufunc):
            return first.__rmul__(CurveFun._of(last) if isinstance(last, Form) else last)
        return first / last if ufunc is np.divide and np.isscalar(last) else None

    __add__, __radd__ = _method(np.add), _method(np.add, True)
    __sub__, __rsub__ = _method(np.subtract), _method(np.subtract, True)
    __mul__, __rmul__ = _method(np.multiply), _method(np.multiply, True)
    __truediv__, __rtruediv__ = _method(np.divide), _method(np.divide, True)
    __pow__, __rpow__ = _method(np.power), _method(np.power, True)

    def __neg__(self) -> Any:
        return np.negative(self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Any:
        return np.absolute(self)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError(
            "u stands for the unknown function, and has no values: build the equation from "
            "operators, CurveFuns, arithmetic and NumPy's ufuncs, such as np.exp and np.maximum"
        )

    __bool__ = __float__ = __array__ = __call__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(CurveFun, name):
            raise AttributeError(name)
        return self._refuse()

    def diff(self, wrt: str = "dx") -> Any:
        check_choice(wrt, calculus.DERIVATIVES, "wrt")
        head = self.head
        if isinstance(head, Operator):
            return Expression(self.curve, Derivative(self.curve, wrt) @ head)
        if isinstance(head, Form):
            _refuse_jump(head)
            return Expression(self.curve, calculus.differentiate(head, wrt))
        parts = [
            partial(*self.operands) * operand.diff(wrt)
            for partial, operand in zip(PARTIALS[head], self.operands, strict=True)
            if isinstance(operand, Expression)
        ]
        return sum(parts[1:], parts[0])

    def _under(self, operator: Operator) -> Any:
        """What `operator(self)` gives."""
        operator._require_curve(self.curve)
        if isinstance(self.head, Operator):
            return Expression(self.curve, operator @ self.head)
        parts = []
        for scale, factors in operator._terms:
            part: Any = self
            for f in reversed(factors):
                part = part.diff(f) if isinstance(f, str) else Expression(self.curve, f) * part
            parts.append(scale * part)
        return sum(parts[1:], parts[0])


def _refuse_jump(f: Form) -> None:
    f = f.form
    if isinstance(f, Pieces) and f.caps is None:
        c = f.coefficients[..., 0]
        start, stop = c @ AT_ZERO[: c.shape[2]], c.sum(axis=2)
        left, right = np.where(f.panels.direction > 0, [start, stop], [stop, start])
        if (np.abs(left[:, 1:] - right[:, :-1]) > _LEAST_JUMP * f.size + 8 * f.error).any():
            raise ValueError(
                "the equation differentiates a nonlinear term in which a function jumps, and that "
                "would give a δ. Only a linear term, such as D(p * D(u)), may hold the jump"
            )


def traced(equation: Callable[[Any], Any], curve: Curve) -> list[Expression]:
    """The parts of the equation, each after its operands. The last is the whole."""
    identity = Derivative(curve) ** 0
    whole = equation(Expression(curve, identity))
    if not isinstance(whole, Expression):
        raise TypeError(f"the equation must depend on u, and it gave a {type(whole).__name__}")
    seen: dict[int, Expression] = {}

    def visit(part: Expression) -> None:
        for operand in part.operands:
            if isinstance(operand, Expression) and id(operand) not in seen:
                visit(operand)
        seen[id(part)] = part

    visit(whole)
    return list(seen.values())


def heads(parts: list[Expression], kind: type) -> Iterator[Any]:
    return (part.head for part in parts if isinstance(part.head, kind))


class Equation:
    """The parts of an equation, on a mesh."""

    def __init__(self, parts: list[Expression], system: System) -> None:
        self._parts, self.system = parts, system
        self._leaves = {
            id(part): system.coefficients(part.head._terms)[: system.order + 1]
            for part in parts
            if isinstance(part.head, Operator)
        }

    def _values(self, states: Array) -> dict[int, Any]:
        values: dict[int, Any] = {}
        for part in self._parts:
            if isinstance(part.head, Operator):
                values[id(part)] = applied(self._leaves[id(part)], states)[..., 0]
            elif isinstance(part.head, Form):
                values[id(part)] = self.system.mesh.values(part.head)
            else:
                arguments = [values.get(id(each), each) for each in part.operands]
                if part.head in REAL_ONLY and any(map(np.iscomplexobj, arguments)):
                    raise ValueError(
                        f"np.{part.head.__name__} has no complex derivative, so Newton's method "
                        "cannot apply it to a complex function"
                    )
                values[id(part)] = part.head(*arguments)
        return values

    def __call__(self, states: Array) -> Array:
        """Its value at the nodes, as one column."""
        return self._values(states)[id(self._parts[-1])][..., None]

    def linearised(self, states: Array) -> Array:
        """The coefficients aₖ of its derivative with respect to the state."""
        values, slopes = self._values(states), dict(self._leaves)
        for part in self._parts:
            if isinstance(part.head, np.ufunc):
                arguments = [values.get(id(each), each) for each in part.operands]
                own = [
                    partial(*arguments) * slopes[id(operand)]
                    for partial, operand in zip(PARTIALS[part.head], part.operands, strict=True)
                    if id(operand) in slopes
                ]
                if own:
                    slopes[id(part)] = sum(own[1:], own[0])
        return slopes[id(self._parts[-1])]
