"""Boundary conditions as functionals on the two parts of a series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._backend.space import Space
from ..._checks import Array
from ..._geometry import exact
from .._problem.conditions import Placed, meaningless
from .._problem.terms import Term, order_of
from .action import with_series
from .jets import localise


class Functional(NamedTuple):
    """A condition at one point. `local` and `by_tau` are as `Local.by_part` and `by_tau`."""

    x: float
    y: float
    sign: int
    local: Array
    by_tau: Array
    value: complex


def functional(space: Space, condition: Placed, in_x: bool) -> Functional:
    x, sign, terms, value = condition
    y = sign * float(space.geometry.y(x))
    return Functional(x, y, sign, *_local(space, with_series(terms), x, y, sign, in_x), value)


def _local(
    space: Space, terms: tuple[Term, ...], x: float, y: float, sign: int, in_x: bool
) -> tuple[Array, Array]:
    """An operator at one point, as `Local.by_part` and `by_tau`."""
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
        raise meaningless(x)
    return local, by_tau[:, 0]


def _at_singular_end(
    space: Space, terms: tuple[Term, ...], x: float, sign: int
) -> tuple[Array, Array]:
    """τ stalls at a cusp or a crossing, but one branch that ends there still has a tangent."""
    geometry = space.geometry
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
