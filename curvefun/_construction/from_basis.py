"""Polynomials on a curve that are given exactly: by a mode, by coefficients, or at Gauss nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend import transforms
from .._backend.chopping import power_of_two, stacked
from .._backend.recurrence import Recurrence
from .._backend.space import Space, padded
from .._checks import (
    MAX_QUADRATIC_SIZE,
    Array,
    as_integer,
    check_limit,
)
from .._functions.conversion import from_coefficients
from .._functions.record import as_function
from .._series.series import Series


def mode(space: Space, n: Any, k: Any) -> Any:
    """Y[n, k]."""
    n, k = space.checked_function_degree(as_integer(n, "n")), as_integer(k, "k", minimum=1)
    count = min(n + 1, space.modes.block)
    if k > count:
        raise ValueError(f"this curve has no mode Y[{n}, {k}]: degree {n} has k from 1 to {count}")
    y = np.zeros((space.modes.size(n), 1))
    y[k - 1 - count] = 1
    return from_coeffs(space, y)


def from_coeffs(space: Space, y: Array) -> Any:
    """Σ y[ℓ]·Y[ℓ], for coefficients (modes, members). The last degree is filled with zeros."""
    degree = space.modes.highest_degree(len(y) - 1) + 1
    space.checked_function_degree(degree, y.shape[1])
    y = padded(y, space.modes.size(degree))
    rounding = from_coefficients(space, y, degree, 0.0, True, None).rounding
    return as_function(from_coefficients(space, y, degree, rounding, True, None))


def interpolate(space: Space, values: Array) -> Any:
    """The r + y·s, with n terms in each, that has these values (nodes, members) at Gauss nodes."""
    geometry = space.geometry
    if space.m > 2:
        raise ValueError(
            f"interpolate needs m = 1 or 2: with m={space.m} the rule of quadrature has more nodes "
            "than there are polynomials for it to determine. Use CurveFun.fit"
        )
    n, extra = divmod(len(values), space.m)
    if extra:
        raise ValueError(
            f"quadrature(n) has n nodes on each of this curve's two branches, so the number of "
            f"values must be even, not {len(values)}"
        )
    check_limit(n, MAX_QUADRATIC_SIZE, "the number of nodes on a branch")
    family = space.classical.recurrence(n)
    t, log_weights = family.gauss(n)
    x, unit = geometry.x(t), power_of_two(np.abs(values).max(axis=0))
    parts = transforms.samples_to_parts((values / unit).reshape(space.m, n, -1))
    if space.m == 2:
        for zero in geometry.singular_points:
            if (np.abs(x - zero.x) <= geometry.end_slack).any():
                raise ValueError(
                    f"a node of quadrature({n}) lies at x = {zero.x!r}, where the branches cross, "
                    "so the values do not determine a polynomial: take one node more or fewer"
                )
        parts[1] /= geometry.y(x)[:, None] / geometry.y_scale
    series = [_gauss_transform(family, t, log_weights, part) for part in parts]
    series[1:] = map(space.raising.raised, series[1:])
    p = stacked(series) * unit
    return as_function(Series(space, p, Series(space, p).rounding))


def _gauss_transform(family: Recurrence, t: Array, log_weights: Array, values: Array) -> Array:
    """The coefficients of the polynomial through values at the family's Gauss nodes.

    The vectors √weight·p[k] are orthonormal to many roundings, and a second pass removes those.
    """
    residual = values * np.exp(log_weights / 2)[:, None]
    coefficients = np.zeros_like(values)
    for _ in range(2):
        for k, (vector,) in enumerate(family.walk(len(t), t, log_scale=log_weights / 2)):
            amount = vector @ residual
            coefficients[k] += amount
            residual -= np.outer(vector, amount)
    return coefficients
