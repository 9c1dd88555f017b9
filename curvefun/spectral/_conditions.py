"""Boundary conditions, and their places on a curve."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._backend.space import Space
from .._checks import Array, as_branch, as_numbers, as_real, check_choice
from .._forms import DERIVATIVES
from .._geometry import exact
from ..curve import Curve
from ._jets import Term, localise, order_of
from ._operators import Operator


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

    def _terms(self, space: Space) -> tuple[Term, ...]:
        raise NotImplementedError


@dataclass(frozen=True)
class Dirichlet(_Condition):
    """u = value at x.

    Without `branch` it holds on each branch of the problem that has no Dirichlet condition of
    its own at x.
    """

    x: float
    value: complex = 0
    branch: int | None = None

    def _terms(self, space: Space) -> tuple[Term, ...]:
        return (Term(1.0, ()),)


@dataclass(frozen=True)
class Neumann(_Condition):
    """du/dx = value at x, or another derivative by `wrt`. `branch` is as for `Dirichlet`."""

    x: float
    value: complex = 0
    branch: int | None = None
    wrt: str = field(default="dx", kw_only=True)

    def __post_init__(self) -> None:
        check_choice(self.wrt, DERIVATIVES, "wrt")
        super().__post_init__()

    def _terms(self, space: Space) -> tuple[Term, ...]:
        return (Term(1.0, (self.wrt,)),)


@dataclass(frozen=True)
class BoundaryCondition(_Condition):
    """(operator u) = value at x: ``D + 2`` gives a Robin condition, and ``D @ D`` a hinged end."""

    operator: Operator
    x: float
    value: complex = 0
    branch: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.operator, Operator):
            raise TypeError(f"operator must be an Operator, not {type(self.operator).__name__}")
        super().__post_init__()

    def _terms(self, space: Space) -> tuple[Term, ...]:
        self.operator._require_curve(Curve._of(space.geometry))
        return self.operator._terms


class Placed(NamedTuple):
    """A condition at one point. `local` and `by_tau` are as `Local.by_part` and `by_tau`."""

    x: float
    y: float
    sign: int
    local: Array
    by_tau: Array
    value: complex


def ends_of(space: Space, signs: tuple[int, ...]) -> list[tuple[float, int]]:
    """The (x, branch) at which the curve, or the one branch, stops. Infinite ends are included."""
    joined = space.geometry.turning_points if len(signs) == 2 else []
    return [(end, sign) for sign in signs for end in space.geometry.domain if end not in joined]


def _listed(space: Space, signs: tuple[int, ...], bc: Any, in_x: bool) -> list[_Condition]:
    """The conditions that `bc` stands for."""
    if bc is None:
        return []
    if isinstance(bc, _Condition):
        return [bc]
    if isinstance(bc, list | tuple):
        return [condition for each in bc for condition in _listed(space, signs, each, in_x)]
    if not isinstance(bc, str):
        raise TypeError(
            'bc must hold Dirichlet, Neumann, BoundaryCondition, "dirichlet" or "neumann", '
            f"not {bc!r}"
        )
    check_choice(bc, ("dirichlet", "neumann"), "bc")
    ends = [(x, sign) for x, sign in ends_of(space, signs) if np.isfinite(x)]
    if bc == "dirichlet":
        return [Dirichlet(x, 0, sign) for x, sign in ends]
    # The derivatives differ by a factor, except at a turning point.
    turns = [] if in_x else space.geometry.turning_points
    return [Neumann(x, 0, sign, wrt="ds" if x in turns else "dx") for x, sign in ends]


def place(space: Space, signs: tuple[int, ...], bc: Any, in_x: bool) -> list[Placed]:
    """`in_x` says that the equation is in d/dx, so that its solutions are smooth in x."""
    geometry, conditions = space.geometry, _listed(space, signs, bc, in_x)

    def key(condition: _Condition) -> tuple[Any, ...]:
        return getattr(condition, "operator", type(condition)), geometry.same_end(condition.x)

    own = {(*key(each), each.branch) for each in conditions}
    placed = []
    for each in conditions:
        x, terms = geometry.same_end(each.x), each._terms(space)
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
        vacant = [sign for sign in signs if (*key(each), sign) not in own]
        sides = [each.branch] if each.branch else vacant or list(signs)
        for sign in sides[:1] if x in geometry.turning_points else sides:
            y = sign * float(geometry.y(x))
            placed.append(Placed(x, y, sign, *_local(space, terms, x, y, sign, in_x), each.value))
    return placed


def _local(
    space: Space, terms: tuple[Term, ...], x: float, y: float, sign: int, in_x: bool
) -> tuple[Array, Array]:
    geometry = space.geometry
    only_dx = all(factor == "dx" for term in terms for factor in term.factors)
    if in_x and only_dx and x in geometry.turning_points:
        # There the equation itself rules out the odd part, which would make d/dx infinite.
        dtype = np.result_type(*[term.scale for term in terms])
        local = np.zeros((2, order_of(terms) + 1, 1), dtype=dtype)
        for term in terms:
            local[0, len(term.factors)] += term.scale / geometry.unit ** len(term.factors)
        return local, _rooted(local, sign)
    if any(x == point.x for point in geometry.singular_points) and order_of(terms):
        return _at_singular_end(space, terms, x, sign)
    local, by_tau, _ = localise(space, terms, np.array([x]), np.array([y]))
    if not (np.isfinite(local).all() and local.any()):
        raise ValueError(
            f"the derivative in the boundary condition has no meaning at x = {x!r}, where y = 0. "
            'At a turning point, give it with wrt="ds"'
        )
    return local, by_tau[:, 0]


def _at_singular_end(
    space: Space, terms: tuple[Term, ...], x: float, sign: int
) -> tuple[Array, Array]:
    """τ stalls at a cusp or a crossing, but one branch that ends there still has a tangent."""
    geometry = space.geometry
    if any(term.factors not in [(), ("dx",), ("ds",)] for term in terms):
        raise ValueError(
            f"the curve has a cusp or a crossing at x = {x!r}. A boundary condition there may "
            "hold only u and its first d/dx or d/ds, with numbers for coefficients"
        )
    bend = exact.value(
        map(float, exact.derivative(exact.derivative(geometry.standard_phi))), geometry.t(x)
    )
    crossing = any(point.x == x and point.multiplicity == 2 for point in geometry.singular_points)
    # dŷ/dt, which is zero at a cusp.
    slope = sign * (1 if x == geometry.domain[0] else -1) * np.sqrt(abs(bend) / 2) * crossing
    rates = {
        "dx": 1 / geometry.unit,
        "ds": sign / np.hypot(geometry.unit, geometry.y_scale * slope),
    }
    value = sum(term.scale for term in terms if not term.factors)
    rate = sum(term.scale * rates[wrt] for term in terms for wrt in term.derivatives)
    local = np.array([[value, rate], [rate * slope, 0]])[..., None]
    return local, _rooted(local, sign)


def _rooted(local: Array, sign: int) -> Array:
    """`by_tau` where y = 0: there a layer e^(κt) needs as many rows as one of width 1/√κ in τ."""
    by_t = local[0, :, 0] * sign ** np.arange(local.shape[1])
    return np.sqrt(np.abs(by_t)) * np.sign(by_t.real)
