"""Formulas of the unknowns, which the user's functions build when they are called with them.

Derivatives, and values at a point, are pushed inwards until they meet an unknown or a known
function. What is left is a pointwise function of some *leaves*, and is linearised exactly.
"""

from __future__ import annotations

import numbers
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._array_functions import operator_method
from ..._checks import as_branch, as_integer, as_numbers, check_choice, check_flag
from ..._functions import algebra, calculus
from ..._pieces.piecewise import Pieces
from ..._sampling.form import Form
from ..._sampling.measures import MEASURES
from ..._sampling.polynomials import AT_ZERO
from ...curve import Curve
from ...fun import CurveFun
from .._conditions import as_place
from .._operators import Derivative, Multiplication, Operator
from .partials import PARTIALS

# A step between two panels above this share of the function is a jump, and no rounding.
_LEAST_JUMP = 1e-8


class Setting(NamedTuple):
    """The curve, and the branches on which the unknowns hold."""

    curve: Curve
    signs: tuple[int, ...]

    def sign(self, branch: Any) -> int:
        """The user's `branch`, which is the upper or the only one by default."""
        sign = self.signs[0] if branch is None else as_branch(branch, self.curve.m)
        if sign not in self.signs:
            raise ValueError(
                f"the condition on branch {sign:+d} is off the curve: "
                f"the problem is on branch {self.signs[0]:+d} only"
            )
        return sign


class Action(NamedTuple):
    """A linear operator on one unknown function."""

    unknown: int
    operator: Operator


class Constant(NamedTuple):
    """An unknown number."""

    unknown: int


class Point(NamedTuple):
    """The value of a linear operator on one unknown function, at x on a branch."""

    unknown: int
    operator: Operator
    x: float
    sign: int


class Integral(NamedTuple):
    """That of `CurveFun.integrate`, over these branches and ascending limits."""

    integrand: Expression
    measure: str
    signs: tuple[int, ...]
    limits: tuple[float, float]
    oriented: bool


class Expression:
    """A leaf, or a ufunc of `operands`, which may be numbers.

    A leaf's `head` is an Action, a Constant, a Point, an Integral, or the Form of a known function.
    """

    def __init__(self, setting: Setting, head: Any, *operands: Any) -> None:
        self.setting, self.head, self.operands = setting, head, operands

    @cached_property
    def parts(self) -> list[Expression]:
        """Everything in it once, each after its operands. The last is the whole."""
        inner = (part for each in self.operands for part in getattr(each, "parts", ()))
        return [*{id(part): part for part in inner}.values(), self]

    def leaves(self, kind: Any) -> list[Any]:
        """The heads of this kind, without those inside an integral."""
        return [part.head for part in self.parts if isinstance(part.head, kind)]

    @cached_property
    def degree(self) -> int:
        """0 if it is known, 1 if it is linear in the unknowns but for a known term, or else 2."""
        head = self.head
        if not isinstance(head, np.ufunc):
            is_integral = isinstance(head, Integral)
            return head.integrand.degree if is_integral else int(not isinstance(head, Form))
        degrees = [getattr(each, "degree", 0) for each in self.operands]
        if head in _ADDITIVE or (head is np.divide and not degrees[1]):
            return max(degrees)
        return min(sum(degrees) if head is np.multiply else 2 * max(degrees), 2)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        algebra.check_ufunc(ufunc, method, options)
        if ufunc not in PARTIALS:
            raise TypeError(
                f"the derivative of the ufunc {ufunc.__name__} is not known, so a nonlinear "
                "equation cannot apply it to u"
            )
        operands = [self._operand(each) for each in inputs]
        linear = _as_one_action(ufunc, [getattr(each, "head", each) for each in operands])
        return self._new(ufunc, *operands) if linear is None else self._new(linear)

    def _new(self, head: Any, *operands: Any) -> Expression:
        return Expression(self.setting, head, *operands)

    def _operand(self, value: Any) -> Any:
        if isinstance(value, Expression):
            return value
        if isinstance(value, CurveFun):
            Multiplication(value)._require_curve(self.setting.curve)
            return self._new(value._form)
        if isinstance(value, numbers.Number) or getattr(value, "shape", None) == ():
            return as_numbers(value, "a number in the equation").item()
        raise TypeError(
            "a nonlinear equation may combine u with numbers and CurveFuns, not with "
            f"{type(value).__name__}. Apply an operator to it as D(u)"
        )

    __add__, __radd__ = operator_method(np.add), operator_method(np.add, True)
    __sub__, __rsub__ = operator_method(np.subtract), operator_method(np.subtract, True)
    __mul__, __rmul__ = operator_method(np.multiply), operator_method(np.multiply, True)
    __truediv__, __rtruediv__ = operator_method(np.divide), operator_method(np.divide, True)
    __pow__, __rpow__ = operator_method(np.power), operator_method(np.power, True)

    def __neg__(self) -> Any:
        return np.negative(self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Any:
        return np.absolute(self)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError(
            "u stands for the unknown function, and has no values: build the equation from "
            "operators, CurveFuns, arithmetic and NumPy's ufuncs, such as np.exp and np.maximum. "
            "Conditions may also use u(x), u.integrate() and u.norm(), and are written as "
            "residuals: u(0) - 1, and not u(0) == 1"
        )

    __bool__ = __float__ = __array_function__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __eq__ = __ne__ = _refuse
    __hash__ = object.__hash__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(CurveFun, name):
            raise AttributeError(name)
        return self._refuse()

    def _require_function(self) -> None:
        if self.leaves(Point | Integral):
            raise TypeError(
                "a value or an integral of u is a number, and cannot be used inside a function: "
                "make it an unknown constant, with a condition that defines it"
            )

    def diff(self, wrt: str = "dx", *, order: int = 1) -> Any:
        """As `CurveFun.diff`."""
        return self._under(Derivative(self.setting.curve, wrt) ** as_integer(order, "order"))

    def _derivative(self, wrt: str) -> Any:
        """One derivative, by the chain rule."""
        head = self.head
        if isinstance(head, Action):
            return self._under(Derivative(self.setting.curve, wrt))
        if isinstance(head, Form):
            _refuse_jump(head)
            return self._new(calculus.differentiate(head, wrt))
        if isinstance(head, Constant):
            return 0 * self
        parts = [
            partial(*self.operands) * operand._derivative(wrt)
            for partial, operand in zip(PARTIALS[head], self.operands, strict=True)
            if isinstance(operand, Expression)
        ]
        return sum(parts[1:], parts[0])

    def _under(self, operator: Operator) -> Any:
        """What `operator(self)` gives."""
        operator._require_curve(self.setting.curve)
        if isinstance(self.head, Action):
            return self._new(self.head._replace(operator=operator @ self.head.operator))
        self._require_function()
        parts = []
        for scale, factors in operator._terms:
            part: Any = self
            for f in reversed(factors):
                part = part._derivative(f) if isinstance(f, str) else self._new(f) * part
            parts.append(scale * part)
        return sum(parts[1:], parts[0])

    def __call__(self, x: Any, y: Any = None, *, branch: Any = None, nu: int = 0) -> Any:
        """As for a CurveFun, at one point."""
        if isinstance(x, Expression):
            raise TypeError("the place of a condition must be a known number")
        self._require_function()
        curve, x = self.setting.curve, as_place(x)
        if y is not None:
            if branch is not None:
                raise TypeError("give y or branch, not both")
            # This refuses a point that is off the curve.
            CurveFun(0, curve)(x, y)
            branch = -1 if len(curve._geometry.signs) == 2 and np.signbit(y) else 1
        return (self.diff(order=nu) if as_integer(nu, "nu") else self)._at(
            curve._geometry.same_end(x), self.setting.sign(branch)
        )

    def _at(self, x: float, sign: int) -> Any:
        head = self.head
        if isinstance(head, Action):
            return self._new(Point(*head, x, sign))
        if isinstance(head, Form):
            return CurveFun._of(head)(x, branch=sign)
        if isinstance(head, Constant):
            return self
        return head(*(e._at(x, sign) if isinstance(e, Expression) else e for e in self.operands))

    def integrate(
        self, measure: str = "dx", branch: Any = None, limits: Any = None, *, oriented: bool = False
    ) -> Any:
        """As `CurveFun.integrate`, over one range."""
        self._require_function()
        check_choice(measure, MEASURES, "measure")
        check_flag(oriented, "oriented")
        signs = self.setting.signs if branch is None else (self.setting.sign(branch),)
        geometry = self.setting.curve._geometry
        a, b = geometry.domain if limits is None else map(geometry.same_end, map(as_place, limits))
        if not geometry.domain[0] <= min(a, b) <= max(a, b) <= geometry.domain[1]:
            raise ValueError(f"the limits {(a, b)} are outside the domain {geometry.domain}")
        integral = self._new(Integral(self, measure, signs, (min(a, b), max(a, b)), oriented))
        return integral if a <= b else -integral

    def norm(self, measure: str = "w") -> Any:
        """As `CurveFun.norm`, for a real function."""
        return np.sqrt((abs(self) ** 2).integrate(measure))


_ADDITIVE = (np.add, np.subtract, np.negative, np.positive)


def _as_one_action(ufunc: np.ufunc, heads: list[Any]) -> Action | None:
    """What is linear in one unknown stays one operator, so that D(p * D(u)) keeps its flux."""
    if ufunc is np.multiply and not isinstance(heads[0], Action):
        heads.reverse()
    first, last = heads[0], heads[-1]
    if not isinstance(first, Action):
        return None
    unknown, operator = first
    if ufunc is np.negative:
        return Action(unknown, -operator)
    if isinstance(last, Action) and last.unknown == unknown and ufunc in (np.add, np.subtract):
        return Action(unknown, operator + (last.operator if ufunc is np.add else -last.operator))
    if ufunc is np.multiply and (isinstance(last, Form) or np.isscalar(last)):
        factor = CurveFun._of(last) if isinstance(last, Form) else last
        return Action(unknown, operator.__rmul__(factor))
    return Action(unknown, operator / last) if ufunc is np.divide and np.isscalar(last) else None


def _refuse_jump(f: Form) -> None:
    """Its derivative would hold a δ, which the chain rule would lose."""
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
