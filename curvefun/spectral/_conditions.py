"""Boundary conditions, and their places on a curve."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._checks import as_branch, as_numbers, as_real, check_choice
from .._functions.calculus import DERIVATIVES
from .._geometry.geometry import Geometry
from ..curve import Curve
from ._operators import Operator
from ._problem.terms import Term, order_of


class _Condition:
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
        self.__dict__.update(
            x=as_real(self.x, "x of a boundary condition"), value=value.item(), branch=branch
        )

    def _terms(self, geometry: Geometry) -> tuple[Term, ...]:
        raise NotImplementedError


@dataclass(frozen=True)
class Dirichlet(_Condition):
    """The boundary condition u = value at x.

    Parameters
    ----------
    x : float
        Where the condition holds: at an end or, for `solve`, anywhere in the domain.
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
class Neumann(_Condition):
    """The boundary condition du/dx = value at x. This is not the outward derivative.

    Parameters
    ----------
    x : float
        Where the condition holds: at an end or, for `solve`, anywhere in the domain.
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
class BoundaryCondition(_Condition):
    """The boundary condition (operator u) = value at x.

    Parameters
    ----------
    operator : Operator
        For instance, ``D + 2`` gives a Robin condition, and ``D @ D`` a hinged end.
    x : float
        Where the condition holds: at an end or, for `solve`, anywhere in the domain.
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


class Placed(NamedTuple):
    """A condition at one point of one branch."""

    x: float
    sign: int
    terms: tuple[Term, ...]
    value: complex


def ends_of(geometry: Geometry, signs: tuple[int, ...]) -> list[tuple[float, int]]:
    """The (x, branch) at which the curve, or the one branch, stops. Infinite ends are included."""
    joined = geometry.turning_points if len(signs) == 2 else []
    return [(end, sign) for sign in signs for end in geometry.domain if end not in joined]


def flattened(bc: Any) -> list[_Condition | str]:
    """The conditions and names in `bc`, however it is nested."""
    if bc is None:
        return []
    if isinstance(bc, list | tuple):
        return [condition for each in bc for condition in flattened(each)]
    if isinstance(bc, str):
        check_choice(bc, ("dirichlet", "neumann", "decay"), "bc")
    elif not isinstance(bc, _Condition):
        raise TypeError(
            'bc must hold Dirichlet, Neumann, BoundaryCondition, "dirichlet", "neumann" or '
            f'"decay", not {bc!r}'
        )
    return [bc]


def _named(geometry: Geometry, signs: tuple[int, ...], name: str, in_x: bool) -> list[_Condition]:
    """The conditions at finite ends that a name stands for."""
    ends = [(x, sign) for x, sign in ends_of(geometry, signs) if np.isfinite(x) and name != "decay"]
    if name == "dirichlet":
        return [Dirichlet(x, 0, sign) for x, sign in ends]
    # The derivatives differ by a factor, except where the curve is vertical.
    turns = [] if in_x else vertical_points(geometry)
    return [Neumann(x, 0, sign, wrt="ds" if x in turns else "dx") for x, sign in ends]


def vertical_points(geometry: Geometry) -> list[float]:
    return [zero.x for zero in geometry.zeros if zero.multiplicity == 1 and geometry.m > 1]


def place(
    geometry: Geometry, signs: tuple[int, ...], bc: list[_Condition | str], in_x: bool
) -> list[Placed]:
    """`in_x` says that the equation is in d/dx, so that its solutions are smooth in x."""
    conditions = [
        condition
        for each in bc
        for condition in (_named(geometry, signs, each, in_x) if isinstance(each, str) else [each])
    ]

    def key(condition: _Condition) -> tuple[Any, ...]:
        return getattr(condition, "operator", type(condition)), geometry.same_end(condition.x)

    own = {(*key(each), each.branch) for each in conditions}
    placed = []
    for each in conditions:
        x, terms = geometry.same_end(each.x), each._terms(geometry)
        if not geometry.domain[0] <= x <= geometry.domain[1]:
            raise ValueError(
                f"the boundary condition at x = {x!r} is off the curve: "
                f"it is outside the domain {geometry.domain}"
            )
        if each.branch is not None and each.branch not in signs:
            raise ValueError(
                f"the boundary condition on branch {each.branch:+d} is off the curve: "
                f"the problem is on branch {signs[0]:+d} only"
            )
        is_plain = all(term.factors in [(), ("dx",), ("ds",)] for term in terms)
        is_singular = any(x == point.x for point in geometry.singular_points)
        if is_singular and order_of(terms) and not is_plain:
            raise ValueError(
                f"the curve has a cusp or a crossing at x = {x!r}. A boundary condition there may "
                "hold only u and its first d/dx or d/ds, with numbers for coefficients"
            )
        vacant = [sign for sign in signs if (*key(each), sign) not in own]
        sides = [each.branch] if each.branch else vacant or list(signs)
        for sign in sides[:1] if x in geometry.turning_points else sides:
            placed.append(Placed(x, sign, terms, each.value))
    return placed


def meaningless(x: float) -> ValueError:
    return ValueError(
        f"the derivative in the boundary condition has no meaning at x = {x!r}, where it is zero "
        'or infinite for every u. At a turning point, give it with wrt="ds"'
    )
