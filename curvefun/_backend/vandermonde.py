"""Values of the paper's P basis, and of its derivatives by x."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry
from .modes import Modes
from .semiclassical import recurrences

if TYPE_CHECKING:
    from .space import Space

# Leibniz's rule holds every lower derivative too, and its factorials soon cost digits.
MAX_DERIVATIVE = 32


def p_table(space: Space, count: int, x: Array, y: Array, nu: int = 0) -> Array:
    """The first `count` P[n, k] = yᵏ·p[n − k](|y|²ᵏw), with shape (count, len(x)).

    For m ≤ 2 it may be their derivative of order `nu`, by Leibniz's rule.
    """
    geometry, table = space.geometry, np.zeros((count, len(x)))
    t, scaled_y = geometry.t(x), y / geometry.y_scale
    if space.m > 2:
        n, k = (label[:count] for label in Modes(space.m, 1).labels(count // space.m + space.m))
        part, row = k - 1, n - k + 1
    else:
        part, row = space.modes.from_p_index(np.arange(count))
    for own in np.unique(part):
        rows = int(row[part == own].max()) + 1
        if space.m > 2:
            family = recurrences(geometry, 2 * own / space.m, rows).of(0)
        else:
            family = space.raising.recurrence(own, rows)
        values = family.table(rows, t, nu)
        factors = _y_derivatives(geometry, x, scaled_y**own, nu) if own else [np.ones(1)]
        table[part == own] = sum(
            math.comb(nu, j) * factor * values[nu - j] for j, factor in enumerate(factors)
        )
    table[:, np.isnan(x)] = np.nan
    return table / math.sqrt(len(geometry.signs) * geometry.unit) / np.float64(geometry.unit) ** nu


def _y_derivatives(geometry: Geometry, x: Array, y: Array, nu: int) -> list[Array]:
    """y and its derivatives by t up to `nu`, from y′ = y·Σ 1/(m·(t − z)) over the roots z of φ."""
    roots = geometry.factored.roots if nu else []
    poles = [(root.degree, geometry.unit / (root.gap(x) - 1j * root.height)) for root in roots]
    logarithmic = [
        sum(count * (pole ** (j + 1)).real for count, pole in poles)
        * ((-1) ** j * math.factorial(j) / geometry.m)
        for j in range(nu)
    ]
    derivatives = [y]
    for k in range(nu):
        terms = [math.comb(k, j) * logarithmic[j] * derivatives[k - j] for j in range(k + 1)]
        derivatives.append(np.sum(terms, axis=0))
    return derivatives
