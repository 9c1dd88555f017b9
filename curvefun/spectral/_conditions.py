"""Boundary conditions at one point."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import as_branch, as_numbers, as_real, check_choice
from .._functions.calculus import DERIVATIVES
from .._geometry.geometry import Geometry
from ..curve import Curve
from ._operators import Operator
from ._problem.terms import Term


def as_place(x: Any) -> float:
    """The x of a condition, which may be infinite."""
    is_infinite = isinstance(x, float | np.floating) and np.isinf(x)
    return float(x) if is_infinite else as_real(x, "x of a boundary condition")


class Condition:
    """What the three kinds share. Each is (some operator on u)(x) = value."""

    x: float
    value: complex
    branch: int | None

    def __post_init__(self) -> None:
        value = as_numbers(self.value, "the value of a boundary condition")
        if value.ndim or not np.isfinite(value):
            raise ValueError(
                f"the value of a boundary condition must be one finite number, not {self.value!r}"
            )
        branch = None if self.branch is None else as_branch(self.branch, 2)
        fields = {"x": as_place(self.x), "value": value.item(), "branch": branch}
        for name, checked in fields.items():
            object.__setattr__(self, name, checked)

    def _terms(self, geometry: Geometry) -> tuple[Term, ...]:
        raise NotImplementedError


@dataclass(frozen=True)
class Dirichlet(Condition):
    """The boundary condition u = value at x.

    Parameters
    ----------
    x : float
        Where the condition holds: at an end or, for `solve`, anywhere in the domain. At
        ``±np.inf`` it is a limit.
    value : complex, optional
        The value that is required there.
    branch : {+1, -1}, optional
        By default it holds on each branch that has no such condition of its own at x.

    Raises
    ------
    TypeError, ValueError
        If x or the value is not a number. The solver checks x against the curve.
    """

    x: float
    value: complex = 0
    branch: int | None = None

    def _terms(self, geometry: Geometry) -> tuple[Term, ...]:
        return (Term(1.0, ()),)


@dataclass(frozen=True)
class Neumann(Condition):
    """The boundary condition du/dx = value at x. This is not the outward derivative.

    Parameters
    ----------
    x : float
        Where the condition holds: at an end or, for `solve`, anywhere in the domain. At
        ``±np.inf`` it is a limit.
    value : complex, optional
        The value that is required there.
    branch : {+1, -1}, optional
        By default it holds on each branch that has no such condition of its own at x.
    wrt : {"dx", "ds", "dx/y"}, optional
        The derivative, as in `CurveFun.diff`.

    Raises
    ------
    TypeError, ValueError
        If x or the value is not a number. The solver checks x against the curve.
    """

    x: float
    value: complex = 0
    branch: int | None = None
    wrt: str = field(default="dx", kw_only=True)

    def __post_init__(self) -> None:
        check_choice(self.wrt, DERIVATIVES, "wrt")
        super().__post_init__()

    def _terms(self, geometry: Geometry) -> tuple[Term, ...]:
        return (Term(1.0, (self.wrt,)),)


@dataclass(frozen=True)
class BoundaryCondition(Condition):
    """The boundary condition (operator u) = value at x.

    Parameters
    ----------
    operator : Operator
        For instance, ``D + 2`` gives a Robin condition, and ``D @ D`` a hinged end.
    x : float
        Where the condition holds: at an end or, for `solve`, anywhere in the domain. At
        ``±np.inf`` it is a limit.
    value : complex, optional
        The value that is required there.
    branch : {+1, -1}, optional
        By default it holds on each branch that has no such condition of its own at x.

    Raises
    ------
    TypeError, ValueError
        If x or the value is not a number. The solver checks x against the curve.
    """

    operator: Operator
    x: float
    value: complex = 0
    branch: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.operator, Operator):
            raise TypeError(f"operator must be an Operator, not {type(self.operator).__name__}")
        super().__post_init__()

    def _terms(self, geometry: Geometry) -> tuple[Term, ...]:
        self.operator._require_curve(Curve._of(geometry))
        return self.operator._terms
