"""The weights |φ̂|ᶜ·w of a curve, as products of powers of the distances to a few points.

In that form a weight keeps its relative accuracy beside a zero, its logarithm never leaves the
range of floats, and a quadrature rule can read off where it is singular.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._geometry import exact
from .._geometry.geometry import Geometry
from .._geometry.root_finding import Root
from ..weights import Hermite, Jacobi, Laguerre


class Densities(NamedTuple):
    """Weight i is e^log_constants[i]·∏ⱼ (|x − points[j]|/scales[j])^exponents[i, j].

    On an unbounded domain there is also the factor e^(−|t|) or e^(−t²). A complex point stands
    for its conjugate too, whose share its exponent includes.
    """

    geometry: Geometry
    points: list[Root]
    scales: Array
    exponents: Array
    log_constants: Array
    is_even: bool

    def take(self, rows: slice) -> Densities:
        """Some of the weights."""
        return self._replace(exponents=self.exponents[rows], log_constants=self.log_constants[rows])

    def log_shapes(self, anchor: Array, step: Array) -> Array:
        """The logarithms, less `log_constants`, at x = anchor + step: (weights, places)."""
        geometry = self.geometry
        distances = [np.hypot(point.gap(anchor, step), point.height) for point in self.points]
        ratios = np.reshape(distances, (-1, len(step))) / self.scales[:, None]
        logs = self.exponents @ np.log(ratios)
        if geometry.bounded:
            return logs
        return logs - np.abs(geometry.t(anchor, step)) ** (1 if geometry.ends else 2)

    def exponents_on_domain(self) -> dict[float, Array]:
        """Each weight's exponent at each of the points that lie on the domain."""
        lower, upper = self.geometry.domain
        return {
            point.x: self.exponents[:, j]
            for j, point in enumerate(self.points)
            if not (point.height or point.low) and lower <= point.x <= upper
        }


def densities(geometry: Geometry, powers: Any, weight: Any = None) -> Densities:
    """|φ̂|ᶜ·w for each c in `powers`, where φ̂ = φ/y_scaleᵐ. w is the curve's own by default."""
    powers = np.asarray(powers, dtype=float).reshape(-1)
    weight = geometry.weight if weight is None else weight
    exponents: dict[Root, Array] = {}
    log_constants, zero = np.zeros((2, len(powers)))

    def multiply(leading: Any, roots: list[Root], power: Array | float) -> None:
        """By a power of the polynomial in t that has this leading coefficient and these roots."""
        log_size = _log(abs(leading))
        for root in roots:
            point = root._replace(multiplicity=1)
            exponents[point] = exponents.get(point, zero) + root.degree * power
            log_size += root.degree * math.log(_scale(geometry, point) / geometry.unit)
        log_constants[:] += power * log_size

    phi, roots = geometry.standard_phi, geometry.factored.roots
    multiply(phi[-1], roots, powers)
    if isinstance(weight, str):
        multiply(phi[-1] * exact.rational(geometry.y_scale) ** 2, roots, -0.5)
        if weight == "ds":
            square = geometry.speed_squared
            leading = square[-1] * exact.rational(geometry.unit) ** (len(square) - 1)
            multiply(leading, _speed_roots(geometry), 0.5)
    else:
        for end, power in zip(geometry.ends, classical_exponents(weight), strict=True):
            if power:
                multiply(exact.rational(1), [Root(end, 0.0, 0.0, 1)], power)
    points = [point for point, column in exponents.items() if np.count_nonzero(column)]
    is_even = not isinstance(weight, Laguerre) and not any(phi[1::2])
    return Densities(
        geometry,
        points,
        np.array([_scale(geometry, point) for point in points]),
        np.reshape([exponents[point] for point in points], (-1, len(powers))).T,
        log_constants,
        is_even and (not isinstance(weight, Jacobi) or weight.alpha == weight.beta),
    )


def classical_exponents(weight: Jacobi | Laguerre | Hermite) -> list[float]:
    """The power of the distance that a weight has at each finite end, from left to right."""
    return [getattr(weight, name) for name in ("beta", "alpha") if hasattr(weight, name)]


def _scale(geometry: Geometry, point: Root) -> float:
    """A typical distance to the point, so that the logarithm of a ratio to it is small."""
    return max(point.distance(geometry.centre), geometry.unit)


def _log(size: Any) -> float:
    """The logarithm of a rational that may lie beyond the range of floats."""
    power = exact.exponent(size)
    return math.log(float(size / exact.rational(2) ** power)) + power * math.log(2)


def _speed_roots(geometry: Geometry) -> list[Root]:
    """The roots of φ + φ′²/4. Those that it shares with φ lie at φ's floats, and so cancel."""
    shared = [zero.x for zero in geometry.singular_points]
    return [
        root._replace(low=0.0) if root.multiplicity > 1 and root.x in shared else root
        for root in geometry.speed_roots
    ]
