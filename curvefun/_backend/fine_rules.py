"""Quadrature rules that integrate a polynomial against the weights |φ̂|ᶜ·w, to rounding.

With p orthonormal, p²·weight is of order one wherever it is not negligible. So it oscillates no
faster than a bounded polynomial of its degree, and is analytic except at the weight's points.
Those two facts size the rules.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import EPS, TINY, Array
from ..weights import Jacobi
from .classical import Classical
from .densities import Densities

# −log of a rounding, with room for the constant in an error bound.
LOG_ROUNDING = 40.0
# More nodes to a panel would save few in all, and cost more at each halving towards a neck.
_PANEL_NODES = 40
# That many Gauss nodes integrate e^(iθ) to rounding over this range of θ, since J₈₀(38) < 1e-18.
_PANEL_PHASE = 76.0
# A Hermite function of any degree is below a rounding this far past its last turning point.
_HERMITE_MARGIN = math.sqrt(LOG_ROUNDING)


class Rule(NamedTuple):
    """∫ g dt ≈ Σ e^log_weights·g(anchor + step). The sum would round a tiny step away."""

    anchor: Array
    step: Array
    log_weights: Array


def fine_rule(weights: Densities, degree: int) -> Rule:
    """A rule for polynomials of this degree times each weight.

    At each point of the domain, the weights' exponents must differ by whole numbers.
    """
    degree += math.ceil(np.maximum(weights.exponents, 0).sum(axis=1).max())
    count = (degree + LOG_ROUNDING / max(analytic_width(weights), TINY)) / 2
    # Panels need about two nodes for each degree, and several panels to get past a neck.
    if count <= 2 * degree + 16 * _PANEL_NODES:
        return _midpoint_rule(weights, math.ceil(count / 2) + 1)
    return _graded_rule(weights, degree)


def analytic_width(weights: Densities) -> float:
    """How far from the real axis weight·dt/dθ is analytic and periodic in θ, with t = cos θ.

    It is zero unless each end has a half-integer exponent, as on an oval with c = k + ½.
    """
    geometry, width, ends = weights.geometry, math.inf, 0
    for point, exponents in zip(weights.points, weights.exponents.T.tolist(), strict=True):
        if point.x in geometry.ends and not (point.height or point.low):
            ends += all(each % 1 == 0.5 for each in exponents)
        elif any(each < 0 or each % 2 for each in exponents):
            t = complex(geometry.t(point.x, point.low), point.height / geometry.unit)
            # The Fourier coefficients of a pole of high order start to fall that much later.
            order = max(1.0, -min(exponents) / point.degree)
            width = min(width, abs(cmath.acosh(t).real) / order)
    return width if ends == 2 else 0.0


def _midpoint_rule(weights: Densities, half: int) -> Rule:
    """Gauss–Chebyshev with 2·half nodes, each measured from its nearer end."""
    geometry = weights.geometry
    angles = np.arange(0.5, half) * (math.pi / (2 * half))
    steps = 2 * geometry.unit * np.sin(angles / 2) ** 2
    logs = np.log(np.sin(angles) * (math.pi / (2 * half)))
    if weights.is_even:
        # Stieltjes' procedure then integrates only even functions.
        return Rule(np.full(half, geometry.domain[0]), steps, logs + math.log(2))
    return Rule(np.repeat(geometry.domain, half), np.append(steps, -steps), np.append(logs, logs))


def _graded_rule(weights: Densities, degree: int) -> Rule:
    """Gauss panels, and Gauss–Jacobi ones beside each point at which the weight has a power."""
    anchor, near, far = _panels(weights, degree)
    v, logs = (np.tile(field, (len(anchor), 1)) for field in _panel_rule(0.0))
    for x, exponents in weights.exponents_on_domain().items():
        least, beside = float(exponents.min()), (anchor == x) & (near == 0)
        v[beside], logs[beside] = _panel_rule(least if least < 0 else least % 1)
    widths = (far - near)[:, None]
    logs += np.log(np.abs(widths) / weights.geometry.unit)
    return Rule(np.repeat(anchor, _PANEL_NODES), (near[:, None] + widths * v).ravel(), logs.ravel())


def _panels(weights: Densities, degree: int) -> tuple[Array, Array, Array]:
    """Panels from anchor + near to anchor + far, halved until one Gauss rule serves each."""
    geometry = weights.geometry
    lower, upper, phase = _oscillation(weights, degree)
    inside = {point.x for point in weights.points if lower < point.x < upper}
    halves = [
        (anchor, 0.0, sign * (b - a) / 2)
        for a, b in pairwise([lower, *sorted(inside), upper])
        for anchor, sign in ((a, 1), (b, -1))
    ]
    anchor, near, far = np.array(halves).T
    x, low, height, _ = np.reshape(weights.points, (-1, 4)).T[:, :, None]
    # The polynomials gather their zeros beside a pole, in proportion to its order.
    orders = np.maximum(-weights.exponents.min(axis=0), 0)
    done = []
    while len(anchor):
        widths, offsets = np.abs(far - near), (x - anchor) + low
        gaps = np.maximum(np.abs(offsets - (near + far) / 2) - widths / 2, 0)
        is_own = (offsets == 0) & (height == 0) & (near == 0)
        closeness = np.where(is_own, 0, widths / np.maximum(np.hypot(gaps, height), TINY))
        turns = np.abs(phase(geometry.t(anchor, far)) - phase(geometry.t(anchor, near)))
        # A panel is as far from every other point as it is wide, or else too narrow to halve.
        fits = (closeness <= 1).all(axis=0) & (turns + 2 * orders @ closeness <= _PANEL_PHASE)
        fits |= widths <= np.maximum(EPS * np.abs(near), TINY)
        done.append(np.array([anchor[fits], near[fits], far[fits]]))
        anchor, near, far = anchor[~fits], near[~fits], far[~fits]
        middle = (near + far) / 2
        anchor, near, far = np.tile(anchor, 2), np.append(near, middle), np.append(middle, far)
    anchor, near, far = np.hstack(done)
    return anchor, near, far


def _oscillation(weights: Densities, degree: int) -> tuple[float, float, Callable[[Array], Array]]:
    """The range of x outside which the integrand is negligible, and its phase at each t."""
    geometry = weights.geometry
    if geometry.bounded:
        return *geometry.domain, lambda t: degree * np.arccos(np.clip(t, -1, 1))
    # With t = s², a Laguerre function is a Hermite function of twice the degree in s.
    power = 1 + len(geometry.ends)
    turning = math.sqrt(power * degree + 1)
    # A pole far out lifts the weight there, by at most its ratio to its value at the centre.
    nearest = [point.distance(np.clip(point.x, *geometry.domain)) for point in weights.points]
    lifts = np.log(weights.scales / np.where(nearest, nearest, weights.scales))
    lift = np.maximum(-weights.exponents.min(axis=0), 0) @ np.maximum(lifts, 0)
    last = math.sqrt(turning**2 + lift) + _HERMITE_MARGIN
    lower, upper = geometry.x(last**power * np.array([-1, 1]))
    return lower, upper, lambda t: 2 * last * np.sign(t) * np.abs(t) ** (1 / power)


@lru_cache(maxsize=32)
def _panel_rule(exponent: float) -> tuple[Array, Array]:
    """Nodes 0 < v < 1 and the logarithms of weights, for v^exponent times a smooth function."""
    s, logs = Classical(Jacobi(0, exponent)).recurrence(_PANEL_NODES).gauss(_PANEL_NODES)
    gaps = np.maximum(1 + s, EPS)
    return gaps / 2, logs - exponent * np.log(gaps) - math.log(2)
