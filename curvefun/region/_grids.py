"""Gauss rules on a region, and transforms between values at their points and coefficients."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from .._backend.classical import LEGENDRE
from .._backend.densities import densities
from .._backend.fine_rules import LOG_ROUNDING, analytic_width, fine_rule
from .._backend.semiclassical import recurrences_of
from .._checks import Array
from .._geometry.geometry import Geometry
from ..weights import Jacobi
from ._charts import Chart
from ._polynomials import Size, Table, legendre, orthonormal_family, real_product


@lru_cache(maxsize=32)
def rule_along(shape: Geometry, n: int) -> tuple[Array, Array]:
    """Nodes in s and weights for the measure 2√φ dx, for polynomials of degree below 2n.

    On a smooth oval the midpoint rule in arccos s needs hardly more than Gauss's n nodes, and it
    costs nothing to make. The count is even, which keeps the nodes off a zero of φ in the middle.
    """
    weight, cell = densities(shape, [0.5], Jacobi()), 2 * shape.unit * shape.y_scale
    if analytic_width(weight) * n < LOG_ROUNDING / 2:
        s, logs = recurrences_of(weight, n + n % 2).of(0).gauss(n + n % 2)
        return s, np.exp(logs) * cell
    anchor, step, logs = fine_rule(weight._replace(is_even=False), 2 * n)
    s = np.where(step > 0, -1, 1) + step / shape.unit
    return s, np.exp(logs) * (2 * shape.unit) * shape.y(anchor, step)


@lru_cache(maxsize=32)
def rule_across(n: int) -> tuple[Array, Array]:
    """The n Gauss–Legendre nodes in t, and their weights, which add up to 1."""
    t, logs = LEGENDRE.recurrence(n).gauss(n)
    return (t - t[::-1]) / 2, np.exp(logs) / 2


def area(geometry: Geometry) -> float:
    return float(rule_along(geometry, 2)[1].sum())


def quadrature(geometry: Geometry, degree: int) -> tuple[Array, Array, Array]:
    """A rule exact to this total degree. Across a line, each y² integrates to a factor φ."""
    in_x = max(degree, (geometry.d - 2) * (degree // 2) + degree)
    (s, along), (t, across) = rule_along(geometry, in_x // 2 + 1), rule_across(degree // 2 + 1)
    x, y = Chart(geometry).lines(s).points(t)
    return x.ravel(), y.ravel(), np.outer(along, across).ravel()


class Grid:
    """A rule that integrates the product of any two terms of a series of this size.

    `weights` are for the mean over the chart's shape, in which the terms are orthonormal, and
    `areas` for dx dy. Values have the shape (t, lines, members). A half grid has only s > 0,
    which is enough on a symmetric region for functions that are all even in s, or all odd.
    """

    def __init__(self, chart: Chart, size: Size, is_half: bool = False) -> None:
        self.chart, self.size, shape = chart, size, chart.shape
        count = size.along + shape.d * size.across // 2 + 1
        if chart.necks:
            # The terms come multiplied by powers of ds/dx, which behave like e^(span·s).
            count += 8 + math.ceil(4 * chart.span)
        s, self.areas = rule_along(shape, count)
        if is_half:
            s, self.areas = s[s > 0], 2 * self.areas[s > 0]
        self.lines = lines = chart.lines(s)
        self.weights = self.areas / self.areas.sum()
        if chart.necks:
            self.areas = self.areas * lines.rho / (lines.sigma * shape.y_scale * lines.ds_dx)
        self._tables: dict[bytes, Table] = {}

    @property
    def t(self) -> Array:
        return rule_across(self.size.across)[0]

    @property
    def t_weights(self) -> Array:
        return rule_across(self.size.across)[1]

    @cached_property
    def legendre(self) -> Array:
        return legendre(self.size.across, self.t)

    def table(self, ks: Array) -> Table:
        """The orthonormal Fₖⱼ on the lines."""
        if (key := ks.tobytes()) not in self._tables:
            family = orthonormal_family(self.chart.shape, self.size, ks)
            self._tables[key] = Table(family, self.lines.s, self.lines.sigma)
        return self._tables[key]

    def to_profiles(self, values: Array, ks: Array) -> Array:
        return _across(self.legendre[ks] * self.t_weights, values)

    def to_values(self, profiles: Array, ks: Array) -> Array:
        return _across(self.legendre[ks].T, profiles)

    def to_coefficients(
        self, profiles: Array, ks: Array, js: slice = slice(None), refine: bool = True
    ) -> Array:
        """Zero but for `js`. Terms are orthonormal only to j roundings, which `refine` mends."""
        table, weights = self.table(ks), self.weights[:, None]
        found = table.analyse(profiles * weights, js=js)
        if refine:
            found += table.analyse((profiles - table.synthesise(found, js=js)) * weights, js=js)
        coefficients = np.zeros((len(ks), self.size.along, found.shape[2]), dtype=found.dtype)
        coefficients[:, js] = found
        return coefficients


def _across(matrix: Array, array: Array) -> Array:
    return real_product(matrix, array.reshape(len(array), -1)).reshape(-1, *array.shape[1:])
