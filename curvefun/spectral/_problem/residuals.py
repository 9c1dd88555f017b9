"""The user's `bc`, sorted into conditions at one point and residuals of any other kind."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._sampling.form import Form
from .._conditions import BoundaryCondition, Condition, Dirichlet
from .conditions import End, flattened
from .equations import Equations
from .expressions import Action, Constant, Expression, Integral, Point
from .linearisation import Evaluation
from .terms import Term, order_of


class Stated:
    """`local[j]` has the names, and the linear conditions at one point, for unknown function j.

    Each of the other `residuals` must vanish. `at_infinity` has the highest derivative that any
    condition takes at each infinite end.
    """

    def __init__(self, bc: Any, equations: Equations, signs: tuple[int, ...]) -> None:
        listed = flattened(bc)
        self.names = [each for each in listed if isinstance(each, str)]
        self.local: list[list[Condition | str]] = [[] for _ in range(equations.functions)]
        self.residuals: list[Expression] = []
        for each in listed:
            if isinstance(each, Condition) and equations.functions > 1:
                raise TypeError(
                    f"{type(each).__name__} does not say which unknown it is for: give the "
                    "conditions of a system as residuals, as in lambda u, v: [u(0), v(1) - 1]"
                )
            if isinstance(each, str | Condition):
                for own in self.local:
                    own.append(each)
            else:
                for residual in equations.call(each, signs, "the function in bc"):
                    self._add(_checked(residual))
        self.points: list[Point] = [p for each in self.residuals for p in each.leaves(Point)]
        self.integrals: list[Integral] = [
            integral for each in self.residuals for integral in each.leaves(Integral)
        ]
        self.at_infinity: dict[End, int] = {}
        geometry = equations.curve._geometry
        for each in [*self.local[0], *map(as_condition, self.points)]:
            if isinstance(each, Condition) and math.isinf(each.x):
                for sign in [each.branch] if each.branch else signs:
                    known = self.at_infinity.get((each.x, sign), 0)
                    self.at_infinity[each.x, sign] = max(known, order_of(each._terms(geometry)))

    def _add(self, residual: Expression) -> None:
        """One that is linear, and at one point of one function, is a condition like any other."""
        places = {(point.unknown, point.x, point.sign) for point in residual.leaves(Point)}
        if residual.degree > 1 or len(places) != 1 or residual.leaves(Integral | Constant):
            self.residuals.append(residual)
            return
        at_zero = Evaluation(residual, lambda head: 0.0)
        parts = [
            point.operator if slope == 1 else slope * point.operator
            for point, slope in at_zero.slopes()
        ]
        unknown, x, sign = places.pop()
        point = Point(unknown, sum(parts[1:], parts[0]), x, sign)
        self.local[unknown].append(as_condition(point, -at_zero.value))

    @property
    def are_linear(self) -> bool:
        return all(each.degree == 1 for each in self.residuals)

    @property
    def are_homogeneous(self) -> bool:
        """For linear residuals, whether they hold no term without an unknown."""

        def at_zero(head: Any) -> Any:
            if isinstance(head, Integral):
                return Evaluation(head.integrand, at_zero).value
            # No sum of known functions counts as zero.
            return np.pi if isinstance(head, Form) else 0.0

        return not any(Evaluation(each, at_zero).value for each in self.residuals)


def as_condition(point: Point, value: Any = 0) -> Condition:
    if point.operator._terms == (Term(1.0, ()),):
        return Dirichlet(point.x, value, point.sign)
    return BoundaryCondition(point.operator, point.x, value, point.sign)


def _checked(residual: Any) -> Expression:
    if not isinstance(residual, Expression):
        raise TypeError(
            "each residual in bc must depend on an unknown, as u(0) - 1 does, and one is a "
            f"{type(residual).__name__}"
        )
    if residual.leaves(Action | Form):
        raise TypeError(
            "each residual in bc must be a number, and one is a function: take its value at a "
            "point, as in D(u)(0), or its integral"
        )
    return residual
