"""Derivatives along the curve, from f = r + ŷ·s."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._backend import chebyshev_pair, transforms
from .._backend.chopping import stacked
from .._checks import Array, Sampler
from .._geometry.factors import Root
from .._sampling import measures
from .._sampling.form import Sample, Source, Tolerance
from .._sampling.hints import MeshHints
from .._sampling.points import OffsetPoints
from .algebra import chopped, coordinate, largest_value
from .one_branch import resolve_series
from .series import PairEvaluator, Series

# An error above this share of a series is no reason to take a true pole for rounding,
_LOOSEST = 1e-7
# and nor is one that has been magnified by more than this.
_MOST_MAGNIFIED = 1e6


def differentiate(f: Series, wrt: str) -> Series | None:
    """The derivative, or None if it is singular, or too nearly so to be one short series."""
    space, geometry = f.space, f.geometry
    if wrt == "dx":
        slope = Slope(f)
        if slope.singular:
            return None
        if slope.is_polynomial:
            return _from_pair(f, slope.polynomial, 1 / geometry.unit)
        return _resolved(f, slope, 1 / geometry.unit)

    flow = _flow(f, times_y=space.m == 2 or wrt == "dx/y")
    if wrt == "dx/y" or not flow.p.any():
        return flow
    if geometry.singular_points:
        raise ValueError(
            f"d/ds has no meaning at x = {geometry.singular_points[0].x!r}, where the curve has a "
            'cusp or a crossing. Use diff("dx/y"), or f(x, nu=1) for values of d/dx'
        )

    def by_arc(x: Array, y: Array) -> Array:
        return flow.trusted(x, y)[0] / np.reshape(geometry.speed(x), (-1, 1))

    return _resolved(f, by_arc, 1 / geometry.unit)


def source(f: Series, wrt: str) -> Source:
    """Values of df/dx or df/ds, from r′ + ŷ·s′ and s, which are smooth however narrow a neck is."""
    space, geometry = f.space, f.geometry
    smooth = _from_pair(
        f, np.stack([space.working.derivative(part) for part in f.pair]), 1 / geometry.unit
    )
    s = f.with_coefficients(
        transforms.pair_to_p(space, stacked([f.pair[-1] * f.has_y, 0 * f.pair[0]][: space.m])),
        f.error,
    )

    def sample(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        # For "ds" both terms are multiplied by y first, which keeps them finite at a turning point.
        y = np.outer(signs, geometry.y(*places))[..., None] if space.m == 2 else 1.0
        rise = np.reshape(geometry.slope(*places), (-1, 1)) / (2 * geometry.y_scale)
        speed = np.reshape(geometry.speed(*places), (-1, 1)) if wrt == "ds" else y
        terms = zip(smooth.sample(places, signs)[:3], s.sample(places, signs)[:3], strict=True)
        (a, b), *levels = terms
        bounds = [np.abs(y / speed) * c + np.abs(rise / speed) * d for c, d in levels]
        return Sample((y * a + rise * b) / speed, *bounds)

    return sample


def hints_for(f: Series, wrt: str) -> list[MeshHints]:
    """Where the derivative needs edges, if it is put on panels."""
    return [f.hints, *measures.hints_for(f.geometry, wrt)]


def _flow(f: Series, times_y: bool) -> Series:
    """y·df/dx, or df/dx on a graph: a polynomial on the curve again."""
    space, geometry, derivative = f.space, f.space.geometry, f.space.working.derivative
    slope = derivative(f.pair[0])
    if not times_y:
        return _from_pair(f, slope[None], 1 / geometry.unit)
    phi = chebyshev_pair.phi_series(space)
    if space.m == 1:
        parts = [chebyshev_pair.times(space, phi, slope)]
    else:
        s = f.pair[1]
        parts = [
            chebyshev_pair.times(space, phi, derivative(s))
            + chebyshev_pair.times(space, derivative(phi), s) / 2,
            slope,
        ]
    flow = _from_pair(f, stacked(parts), geometry.y_scale / geometry.unit)
    if not geometry.bounded:
        # Far out y is large, and there it magnifies an error by more than the derivative does.
        growth = largest_value(coordinate(space, "y"), f.rows) / (geometry.y_scale * f.rows)
        return flow.with_status(error=flow.error * np.maximum(growth, 1))
    return flow


def _magnified(f: Series, level: Array, factor: float) -> Array:
    """How an error grows in a derivative: Markov's factor, on average over the terms."""
    return level * factor * max(f.rows**2 / 4 if f.space.geometry.bounded else f.rows, 1)


def _from_pair(f: Series, pair: Array, factor: float) -> Series:
    """The derivative of f whose pair this is, times `factor`."""
    p = transforms.pair_to_p(f.space, pair) * factor
    return f.with_coefficients(
        chopped(f.space, p), _magnified(f, np.maximum(f.error, f.rounding), factor)
    )


def _resolved(f: Series, values: Sampler, factor: float) -> Series | None:
    """The series of these values of a derivative of f, if it is short. `factor` is dt/dx."""
    rounding = f.rounding * factor * (1 if f.branch is None else f.rows)
    rows = min(f.rows, f.space.longest_rows)
    derivative = resolve_series(
        f.space, values, Tolerance(None, rounding), f.branch, rows, True
    ).series
    if not derivative.resolved.all():
        return None
    error = derivative.error + _magnified(f, np.maximum(f.error, f.rounding), factor)
    return derivative.with_status(error=error, resolved=f.resolved, checked=f.trusted_interval)


class Slope:
    """Values of df/dx = r′ + ŷ·s′ + ŷ·s·Σ k/(2(x − root)), over the roots of φ and their orders k.

    At a zero on the domain, s is divided by x − root exactly, and a remainder is singular.
    """

    def __init__(self, f: Series) -> None:
        space, geometry = f.space, f.space.geometry
        self._f, self._geometry = f, geometry
        self.polynomial = np.array([space.working.derivative(part) for part in f.pair])
        self.singular: list[tuple[Root, Array]] = []
        self._others: list[Root] = []
        if f.has_y:
            self._others = [root for root in geometry.factored.roots if root not in geometry.zeros]
            # A series built to a tolerance is off by that much, but a truncated one is as it is.
            level = np.maximum(f.noise, f.resolved * np.minimum(f.error, _LOOSEST * f.size))
            for zero in geometry.zeros:
                quotient, remainder = chebyshev_pair.deflate(space, f.pair[1], geometry.t(zero.x))
                self.polynomial[1] += zero.multiplicity / 2 * quotient
                # s is known the less well, the faster y vanishes; and less again in a frame.
                doubt = level * min(
                    4.0 * f.rows**zero.multiplicity * (1 if f.branch is None else 30),
                    _MOST_MAGNIFIED,
                )
                remainder = np.where(np.abs(remainder) > doubt, remainder, 0)
                if remainder.any():
                    self.singular.append((zero, remainder * zero.multiplicity / 2))
        self.is_polynomial = not (self._others or self.singular)

    @cached_property
    def _smooth(self) -> Series:
        return Series(self._f.space, transforms.pair_to_p(self._f.space, self.polynomial))

    @cached_property
    def _odd(self) -> PairEvaluator:
        return PairEvaluator(self._f.space, self._f.pair)

    def values(self, x: Array, y: Array) -> Array:
        """df/dx with shape (points, members), which is infinite at a singular zero."""
        geometry = self._geometry
        total = self._smooth(x, y) / geometry.unit
        if self._others:
            logarithmic = np.zeros(len(x))
            for root in self._others:
                distance = np.hypot(root.gap(x), root.height)
                order = root.multiplicity if root.height else root.multiplicity / 2
                logarithmic += order * (root.gap(x) / distance) / distance
            with np.errstate(over="ignore", invalid="ignore"):
                total = (
                    total + self._odd.parts(x)[1] * (logarithmic * y / geometry.y_scale)[:, None]
                )
        for zero, amount in self.singular:
            ratio = self._y_over_gap(zero, x, y)[:, None] / geometry.y_scale
            # Part by part, since 0·∞ and complex products with ∞ are NaN.
            real = np.ascontiguousarray(amount).view(float)
            with np.errstate(invalid="ignore"):
                total = total + np.where(real == 0, 0, ratio * real).view(amount.dtype)
        return total

    def __call__(self, x: Array, y: Array) -> Array:
        """As a sampler, which must not see what a series does far out."""
        return np.where(self._f.trusted(x, y)[1], self.values(x, y), 0)

    def _y_over_gap(self, zero: Root, x: Array, y: Array) -> Array:
        """y/(x − zero), without the 0/0 at the zero itself."""
        geometry = self._geometry
        if zero.multiplicity == 1:
            # Beside the zero, y has digits that x has lost. At another zero, φ/y would be 0/0.
            gap, others = zero.gap(x), [z.x for z in geometry.zeros if z != zero]
            is_near = np.abs(gap) < min((abs(z - zero.x) for z in others), default=np.inf) / 2
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.where(is_near, geometry.factored(x, without={zero: 1}) / y, y / gap)
        size = np.sqrt(np.abs(geometry.factored(x, without={zero: 2})))
        # At a crossing the slope jumps, and has no value unless the domain ends there.
        at_zero = {geometry.domain[0]: 1.0, geometry.domain[1]: -1.0}.get(
            zero.x, np.nan if zero.multiplicity == 2 else 0.0
        )
        side = np.where(x == zero.x, at_zero, np.sign(x - zero.x))
        return np.copysign(size, y) * side
