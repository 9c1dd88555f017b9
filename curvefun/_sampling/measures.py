"""The measures dx, ds, dx/|y| and w·dx: their densities, and fixed rules of quadrature."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._backend.classical import Classical
from .._backend.densities import classical_exponents
from .._checks import Array
from .._geometry.geometry import Geometry
from ..weights import Hermite, Jacobi, Laguerre
from .hints import MeshHints, branch_points_of, ends_of, point
from .panels import layout
from .points import OffsetPoints
from .polynomials import TERMS

MEASURES = ("dx", "ds", "dx/y", "w")
# Past these distances the weights of unbounded domains underflow.
_WEIGHT_REACH: dict[type, float] = {Hermite: 26.0, Laguerre: 700.0}
# A bend that is narrower than this share of the domain adds less than a rounding to an integral.
_SHARPEST_BEND = 1e-20
# Past this many nodes, panels that shrink towards the roots of φ give a period more quickly.
_LONGEST_PERIOD_RULE = 256
# −log of a rounding, with room for roots of φ that are multiple or lie together.
_LOG_ROUNDING = 50.0


def _named(geometry: Geometry, measure: str) -> str:
    """The measure by its own name: a natural weight is one of the others."""
    return geometry.weight if measure == "w" and isinstance(geometry.weight, str) else measure


def density(geometry: Geometry, measure: str, places: OffsetPoints) -> Any:
    """The measure over dx, which is the same on both branches."""
    measure = _named(geometry, measure)
    if measure == "dx":
        return 1.0
    if measure == "w":
        gaps = [np.abs(point(end).gap(*places)) / geometry.unit for end in geometry.ends]
        t = geometry.t(*places)
        return Classical(geometry.weight).density(t, *(gaps or [t]))
    if measure == "ds" and geometry.m == 1:
        return geometry.speed(*places)
    height = np.abs(geometry.y(*places))
    return geometry.speed(*places) / height ** (geometry.m - 1) if measure == "ds" else 1 / height


def exponents(geometry: Geometry) -> dict[float, float]:
    """The power of the distance that the weight has at each finite end."""
    return dict(zip(geometry.ends, classical_exponents(geometry.weight), strict=True))


def support(geometry: Geometry, measure: str, limits: tuple[float, float]) -> tuple[float, float]:
    """The part of a range in which the density has not underflowed."""
    reach = _WEIGHT_REACH.get(type(geometry.weight), math.inf) if measure == "w" else math.inf
    reach *= geometry.unit
    lower, upper = (min(max(x, geometry.centre - reach), geometry.centre + reach) for x in limits)
    return lower, upper


def poles(geometry: Geometry, measure: str) -> list[float]:
    """The zeros of φ at which the measure is not integrable."""
    return [z.x for z in geometry.zeros if measure == "dx/y" and z.multiplicity >= geometry.m]


def hints_for(geometry: Geometry, measure: str) -> list[MeshHints]:
    """Where the density is singular, or nearly so."""
    marks, measure = [ends_of(geometry)], _named(geometry, measure)
    if measure == "w":
        rough = [point(end) for end, power in exponents(geometry).items() if power % 1]
        marks.append(MeshHints(singularities=tuple(rough)))
    elif measure != "dx":
        marks.append(branch_points_of(geometry))
    if measure == "dx/y" and geometry.m == 1:
        zeros = {zero.x: 1 for zero in geometry.zeros}
        marks.append(MeshHints((), zeros, tuple(geometry.factored.roots)))
    if measure == "ds":
        least = _SHARPEST_BEND * geometry.unit
        bends = [root._replace(height=max(root.height, least)) for root in geometry.speed_roots]
        # At a cusp or a crossing the speed has a zero of its own, which the anchor there serves.
        marks.append(
            MeshHints(singularities=tuple(r for r in bends if r.low or r.x not in marks[1].anchors))
        )
    return marks


@lru_cache(maxsize=32)
def gauss(power: float = 0.0) -> tuple[Array, Array]:
    """Nodes and weights on 0 ≤ v ≤ 1, for integrands that behave like v^power."""
    s, log_weights = Classical(Jacobi(0, power)).recurrence(TERMS).gauss(TERMS)
    return (1 + s) / 2, np.exp(log_weights) / (1 + s) ** power / 2


def period_rule(geometry: Geometry, rows: int) -> tuple[Array, Array] | None:
    """Nodes t and weights for ∫ r(t) dx/y from one turning point to the other, if there are few.

    With φ = (x − a)(b − x)·q(x) this is the Gauss–Chebyshev rule for r/√q. For an r with `rows`
    terms its error falls as ρ^(rows − 2n), where the Bernstein ellipse ρ touches a root of q.
    """
    if not geometry.is_oval:
        return None
    others = [root for root in geometry.factored.roots if root not in geometry.zeros]
    t = [complex(geometry.t(root.x), root.height / geometry.unit) for root in others]
    log_rho = min((cmath.acosh(each).real for each in t), default=math.inf)
    if log_rho * (2 * _LONGEST_PERIOD_RULE - rows) <= _LOG_ROUNDING:
        return None
    half = math.ceil((rows + _LOG_ROUNDING / log_rho) / 4)
    # Each node is measured from its nearer end, so that q keeps its digits there.
    gaps = 2 * np.sin(np.arange(0.5, half) * (np.pi / 4 / half)) ** 2
    steps = np.concatenate([gaps, -gaps])
    x, step = np.repeat(geometry.domain, half), geometry.unit * steps
    sines = np.sqrt(gaps * (2 - gaps))
    weights = np.pi / (2 * half) * geometry.unit * np.concatenate([sines, sines])
    return steps - np.sign(steps), weights / geometry.y(x, step)


def rule(
    geometry: Geometry,
    measure: str,
    limits: tuple[float, float],
    rows: float,
    phase: float = 24,
    by_arc: bool = False,
) -> tuple[OffsetPoints, Array]:
    """Nodes and weights on one branch, for polynomials in x and y with `rows` terms.

    A Gauss rule integrates twice the `phase` that its nodes can interpolate. `by_arc` is for
    integrands that hold ds/dx themselves.
    """
    marks = [branch_points_of(geometry), *hints_for(geometry, measure)]
    marks += hints_for(geometry, "ds") if by_arc else []
    measure = _named(geometry, measure)
    powers = exponents(geometry) if measure == "w" else {}
    lower, upper = limits = support(geometry, measure, limits)
    rows += sum(map(abs, powers.values()))
    if measure == "w" and not geometry.bounded:
        rows += (upper - lower) / geometry.unit * (0.25 if geometry.ends else 4)
    panels = layout(limits, *marks, MeshHints(rows=rows + 1), phase=phase)
    v, weights = (np.tile(field, (len(panels), 1)) for field in gauss())
    for end, exponent in powers.items():
        for i in np.flatnonzero(panels.origin == end) if exponent % 1 else ():
            # (vᵖ)^exponent·d(vᵖ), of which whole powers of v are smooth.
            power = panels.power[i] * (exponent + 1) - 1
            v[i], weights[i] = gauss(power - max(math.floor(power), 0))
    flipped = panels.direction < 0
    v[flipped], weights[flipped] = v[flipped, ::-1], weights[flipped, ::-1]
    index = np.arange(len(panels))[:, None]
    places = panels.places(index, v).flat()
    return places, (weights * panels.jacobian(index, v)).ravel() * density(
        geometry, measure, places
    )
