"""Where on a curve the conditions hold."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

from ..._checks import check_choice
from ..._geometry.geometry import Geometry
from ...fun import CurveFun
from .._conditions import Condition, Dirichlet, Neumann
from .._operators import Operator
from .terms import Term, order_of

# The x and the branch at which a curve stops.
End: TypeAlias = tuple[float, int]
# These can be called, but were not meant as a function of the unknowns.
_NOT_RESIDUALS = (type, CurveFun, Operator)


class Placed(NamedTuple):
    """A condition at one point of one branch."""

    x: float
    sign: int
    terms: tuple[Term, ...]
    value: complex


def ends_of(geometry: Geometry, signs: tuple[int, ...]) -> list[End]:
    """The (x, branch) at which the curve, or the one branch, stops. Infinite ends are included."""
    joined = geometry.turning_points if len(signs) == 2 else []
    return [(end, sign) for sign in signs for end in geometry.domain if end not in joined]


def joined_ends(geometry: Geometry, signs: tuple[int, ...]) -> list[tuple[End, End]]:
    """The pairs of ends that "periodic" joins: the two of each separate part of the curve."""
    if not geometry.bounded:
        raise ValueError(f'"periodic" needs a bounded domain, not {geometry.domain}')
    ends = ends_of(geometry, signs)
    return list(zip(ends[::2], ends[1::2], strict=True))


def flattened(bc: Any) -> list[Any]:
    """The conditions, names and functions of residuals in `bc`, however it is nested."""
    if bc is None:
        return []
    if isinstance(bc, list | tuple):
        return [condition for each in bc for condition in flattened(each)]
    if isinstance(bc, str):
        check_choice(bc, ("dirichlet", "neumann", "decay", "periodic"), "bc")
    elif not isinstance(bc, Condition) and (isinstance(bc, _NOT_RESIDUALS) or not callable(bc)):
        raise TypeError(
            'bc must hold Dirichlet, Neumann, BoundaryCondition, "dirichlet", "neumann", "decay", '
            f'"periodic" or a function that gives residuals, not {bc!r}'
        )
    return [bc]


def _named(geometry: Geometry, signs: tuple[int, ...], name: str, in_x: bool) -> list[Condition]:
    """The conditions at finite ends that a name stands for."""
    if name not in ("dirichlet", "neumann"):
        return []
    ends = [(x, sign) for x, sign in ends_of(geometry, signs) if math.isfinite(x)]
    if name == "dirichlet":
        return [Dirichlet(x, 0, sign) for x, sign in ends]
    # The derivatives differ by a factor, except where the curve is vertical.
    turns = [] if in_x else vertical_points(geometry)
    return [Neumann(x, 0, sign, wrt="ds" if x in turns else "dx") for x, sign in ends]


def vertical_points(geometry: Geometry) -> list[float]:
    """The x at which the curve has a vertical tangent."""
    return [zero.x for zero in geometry.zeros if zero.multiplicity == 1 and geometry.m > 1]


def place(
    geometry: Geometry, signs: tuple[int, ...], bc: list[Condition | str], in_x: bool
) -> list[Placed]:
    """Each condition on each branch where it holds.

    `in_x` says that the equation is in d/dx, so that its solutions are smooth in x.
    """
    conditions = [
        condition
        for each in bc
        for condition in (_named(geometry, signs, each, in_x) if isinstance(each, str) else [each])
    ]

    def key(condition: Condition) -> tuple[Any, ...]:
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
    """The error for a derivative that says nothing at x."""
    return ValueError(
        f"the derivative in the boundary condition has no meaning at x = {x!r}, where it is zero "
        'or infinite for every u. At a turning point, give it with wrt="ds"'
    )
