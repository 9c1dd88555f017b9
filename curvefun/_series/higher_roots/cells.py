"""Cells: parts of panels, each with as many Chebyshev points as the Y need there, for m > 2."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import solve_triangular

from ..._backend import chebyshev
from ..._backend.classical import Classical
from ..._backend.stieltjes import Nodes
from ..._checks import Array
from ..._geometry import exact
from ..._geometry.geometry import Geometry
from ..._sampling.hints import MeshHints, branch_points_of, point
from ..._sampling.panels import Panels, layout
from ..._sampling.points import OffsetPoints
from ...weights import Jacobi

# Gauss points that a cell needs for the weight alone, beside half of its whole powers.
_POINTS_FOR_THE_WEIGHT = 16
# Gauss rules come in multiples of this size, so that cells can share them.
_RULE_STEP = 16
# A rule whose nodes are moved needs one for each term of a product, and some to spare.
_OVERSAMPLING = 2.5
# A weight is held above e to this power, so that its root is a float. A Y stays below 1e250.
_LEAST_LOG_WEIGHT = -1300.0
# How many values of Chebyshev polynomials are held at once.
_ENTRIES_AT_ONCE = 2**20


class Cells(NamedTuple):
    """Cell i is the range of v from start[i] to stop[i] on the panel panel[i]."""

    geometry: Geometry
    panels: Panels
    panel: Array
    start: Array
    stop: Array
    points: Array

    @classmethod
    def of(cls, geometry: Geometry, points: int) -> Cells:
        """One cell for each of the panels on which y and the weight are smooth."""
        rough = tuple(point(end) for end, power in _exponents(geometry).items() if power % 1)
        ends = MeshHints((), dict.fromkeys(geometry.ends, 1), rough)
        panels = layout(geometry.domain, ends, branch_points_of(geometry))
        ones = np.ones(len(panels))
        return cls(
            geometry, panels, np.arange(len(panels)), 0 * ones, ones, np.full(len(ones), points)
        )

    def locate(self, places: OffsetPoints) -> tuple[Array, Array]:
        """The cell of each place, and the share of the way across it."""
        panel, v = self.panels.locate(places)
        cell = np.searchsorted(self.panel + 1j * self.start, panel + 1j * v, "right") - 1
        return cell, (v - self.start[cell]) / (self.stop - self.start)[cell]

    def variable(self, cell: Any, share: Array) -> Array:
        """The v at a share of the way across a cell."""
        return self.start[cell] + (self.stop - self.start)[cell] * share

    def places(self, cell: Array, share: Array) -> OffsetPoints:
        return self.panels.places(self.panel[cell], self.variable(cell, share))

    def grid(self) -> tuple[Array, Array]:
        """The cell and the share of each Chebyshev point."""
        shares = [(1 + chebyshev.nodes(count)) / 2 for count in self.points]
        return np.repeat(np.arange(len(shares)), self.points), np.concatenate(shares)

    def cuts(self, terms: float = math.inf) -> Array:
        """Keys at which cells meet, or that cut them into parts of about this many terms."""
        counts = np.maximum(np.ceil(self.points / terms), 1).astype(int)
        cell = np.repeat(np.arange(len(counts)), counts)
        share = np.concatenate([np.sin(np.arange(n) * math.pi / (2 * n)) ** 2 for n in counts])
        is_inside = self.variable(cell, share) > 0
        return np.append(self.panels.edges, self.places(cell[is_inside], share[is_inside]).keys)

    @staticmethod
    def summed(series: list[Array], cell: Array, share: Array) -> Array:
        """Values (points, columns) of a Chebyshev series (terms, columns) on each cell."""
        values = np.empty((len(cell), series[0].shape[1]), dtype=series[0].dtype)
        # Of the two angles that add up to π, the smaller has the smaller rounding error.
        is_left = share < 0.5
        angles = 2 * np.arcsin(np.sqrt(np.maximum(np.where(is_left, share, 1 - share), 0)))
        for index in np.unique(cell):
            own, orders = np.flatnonzero(cell == index), np.arange(len(series[index]))
            for some in np.array_split(own, 1 + len(own) * len(orders) // _ENTRIES_AT_ONCE):
                polynomials = np.cos(angles[some, None] * orders)
                polynomials[is_left[some], 1::2] *= -1
                values[some] = polynomials @ series[index]
        return values

    def log_density(self, cell: Array, share: Array) -> Array:
        """The logarithm of the number of branches times w·dx/d(share)."""
        geometry, (anchor, step) = self.geometry, self.places(cell, share)
        jacobian = self.panels.jacobian(self.panel[cell], self.variable(cell, share))
        total = np.log(len(geometry.signs) * jacobian * (self.stop - self.start)[cell])
        for end, power in _exponents(geometry).items():
            if power:
                total += power * np.log(np.abs((anchor - end) + step) / geometry.unit)
        return total

    def nodes(self) -> Nodes:
        """The Chebyshev points of each cell in turn, in gmpy2's current precision.

        They lie on the curve to that precision. Their weights are only roughly those of a rule.
        """
        fields = zip(*map(self._nodes_of, range(len(self.panel))), strict=True)
        return Nodes(*map(np.concatenate, fields))

    def _nodes_of(self, cell: int) -> Nodes:
        """A cell's t, ŷ and roots of weights, in the active precision."""
        geometry, panels, panel = self.geometry, self.panels, self.panel[cell]
        share = _chebyshev_shares(int(self.points[cell]))
        v = mpfr(self.start[cell]) + (mpfr(self.stop[cell]) - self.start[cell]) * share
        lower, upper = map(mpq, geometry.domain)
        centre, unit = (lower + upper) / 2, (upper - lower) / 2
        step = v ** int(panels.power[panel]) * (
            mpfr(panels.direction[panel] * panels.scale[panel]) / unit
        )
        key = complex(panels.origin[panel])
        origin = (mpq(key.real) + mpq(key.imag) - centre) / unit
        order = sum(zero.multiplicity for zero in geometry.zeros if zero.x == key)
        if order:
            origin = _exact_zero(geometry.standard_phi, origin, order)
        # In powers of the step, φ keeps its relative accuracy beside a zero or a neck.
        terms = [mpfr(c) for c in exact.shift(geometry.standard_phi, origin)[order:]]
        phi = exact.value(terms, step) * step**order
        y = np.array([gmpy2.rootn(value, geometry.m) for value in phi])

        share = share.astype(float)
        spacing = math.pi / len(share) * np.sqrt(share * (1 - share))
        logs = self.log_density(np.full(len(share), cell), share) + np.log(spacing)
        roots = np.exp(np.maximum(logs, _LEAST_LOG_WEIGHT) / 2)
        return Nodes(mpfr(origin) + step, y, np.array([mpfr(root) for root in roots.tolist()]))

    def rule(self, factor: float = 1.0) -> tuple[Array, Array, Array]:
        """Cells, shares and roots of weights: a Gauss rule on each cell, for all the branches.

        It integrates the product of two series that have `factor` times the cells' points.
        """
        cell, share, logs = map(np.concatenate, zip(*self._rules(factor), strict=True))
        return cell, share, np.exp((logs + self.log_density(cell, share)) / 2)

    def rule_at_floats(self, factor: float) -> tuple[OffsetPoints, Array]:
        """Increasing places and their weights, in a rule like `rule` whose x are floats.

        Beside a zero of φ, rounding x moves y by far more. The weights change as little as will
        make up for that. Where floats are too sparse for it, the places keep their steps.
        """
        cell, share, roots = self.rule(max(factor, _OVERSAMPLING))
        (anchor, step), weights = self.places(cell, share), roots**2
        x = anchor + step
        moved = self.panels.variable(self.panel[cell], OffsetPoints(x))
        moved = (moved - self.start[cell]) / (self.stop - self.start)[cell]
        is_rough = (self.panels.power > 1) & (self.panels.origin != 0)
        for index in np.flatnonzero(is_rough[self.panel]):
            own = cell == index
            mended = _reweighted(share[own], moved[own], weights[own], 2 * self.points[index])
            if mended is not None:
                anchor[own], step[own], weights[own] = x[own], 0, mended
        _, first, node = np.unique(
            OffsetPoints(anchor, step).keys, return_index=True, return_inverse=True
        )
        return OffsetPoints(anchor[first], step[first]), np.bincount(node, weights)

    def _rules(self, factor: float) -> Iterator[tuple[Array, Array, Array]]:
        """For each cell its number, and a Gauss rule with over `factor` times its points."""
        exponents, panels = _exponents(self.geometry), self.panels
        for cell, panel in enumerate(self.panel):
            # At the panel's origin w·dx/dv is a power of v, of which whole powers are smooth.
            power = panels.power[panel] * (exponents.get(panels.origin[panel], 0) + 1) - 1
            rough = power - max(math.floor(power), 0) if self.start[cell] == 0 else 0.0
            extra = _POINTS_FOR_THE_WEIGHT + (abs(power) + sum(map(abs, exponents.values()))) / 2
            count = _RULE_STEP * math.ceil((factor * self.points[cell] + extra) / _RULE_STEP)
            yield np.full(count, cell), *_gauss_rule(count, float(rough))


def _reweighted(shares: Array, moved: Array, weights: Array, degree: int) -> Array | None:
    """Positive weights at the moved shares that give polynomials the same sums, if there are any.

    The last terms of a product are tiny, so the degree may come down to a third.
    """
    before, after = (chebvander(2 * each - 1, degree).T * weights for each in (shares, moved))
    q, r = np.linalg.qr(after.T)
    # Nodes that have rounded to the same float can leave a zero on the diagonal.
    r[np.diag_indices_from(r)] += np.finfo(float).tiny * (r.diagonal() == 0)
    amounts = solve_triangular(r, (before - after).sum(axis=1), trans="T", check_finite=False)
    # Column k is the least relative change that mends the degrees up to k.
    changes = np.cumsum(q * amounts, axis=1)[:, degree // 3 :]
    usable = np.flatnonzero((changes.min(axis=0) > -1) & (changes.max(axis=0) < np.inf))
    return weights * (1 + changes[:, usable[-1]]) if len(usable) else None


def _exponents(geometry: Geometry) -> dict[float, float]:
    """The weight's exponent at each end."""
    weight = geometry.weight
    assert isinstance(weight, Jacobi)
    return dict(zip(geometry.domain, (weight.beta, weight.alpha), strict=True))


def _chebyshev_shares(count: int) -> Array:
    """From right to left, and to more than float64: its rounding would look like noise in a Y."""
    with gmpy2.context(precision=96):
        angle = gmpy2.const_pi() / (4 * count)
        return np.array([gmpy2.cos((2 * i + 1) * angle) ** 2 for i in range(count)])


def _exact_zero(phi: exact.Exact, near: Any, order: int) -> Any:
    """The zero of this order that the float `near` stands for, to the current precision."""
    for _ in range(order - 1):
        phi = exact.derivative(phi)
    if not exact.value(phi, near):
        return near
    zero, slope = mpfr(near), exact.derivative(phi)
    # Each of Newton's steps doubles the digits.
    for _ in range(gmpy2.get_context().precision.bit_length() + 2):
        zero -= exact.value(phi, zero) / exact.value(slope, zero)
    return mpq(zero)


@lru_cache(maxsize=128)
def _gauss_rule(count: int, power: float) -> tuple[Array, Array]:
    """Nodes in (0, 1) and logarithms of weights, for integrands that behave like share^power."""
    s, logs = Classical(Jacobi(0, power)).recurrence(count).gauss(count)
    distance = np.maximum(1 + s, 2.0**-54)
    return distance / 2, logs - power * np.log(distance) - math.log(2)
