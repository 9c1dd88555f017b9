"""Plots of a basis: its polynomials and its matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.image import AxesImage

from .._backend.space import Space
from .._checks import as_integer
from .._functions.conversion import from_coefficients
from .._functions.record import as_function
from . import canvas, matrices, paths, samples, views

# Past this degree, lines between the blocks would hide the entries.
_MOST_RULED = 16


def mode(
    space: Space,
    n: int,
    k: int,
    kind: str,
    ax: Any,
    branch: Any,
    limits: Any,
    legend: bool,
    style: dict[str, Any],
    against: str,
) -> Any:
    """The plot of Y[n, k]."""
    draw = views.view(kind, against)
    n, k = space.checked_function_degree(as_integer(n, "n")), as_integer(k, "k", minimum=1)
    degrees, ks = space.modes.labels(n)
    if k > ks[-1]:
        raise ValueError(f"k must be from 1 to {ks[-1]} at degree {n} on this curve, not {k}")
    f = as_function(from_coefficients(space, 1.0 * ((degrees == n) & (ks == k))[:, None], n))
    # A polynomial grows as the weight falls, and far out would dwarf its own oscillations.
    ends = paths.window(space.geometry, limits, paths.weight_reach(space.geometry.weight, 6))
    values = samples.sample(f, f.signs(branch), ends)
    if np.isnan(list(values.values.values())).all():
        raise OverflowError(f"Y[{n}, {k}] is past float64 for x in {ends}")
    return draw(values, None, f"Y[{n}, {k}]", ax, legend, style)


def connection(matrix: Any, ax: Any, legend: bool, style: dict[str, Any]) -> AxesImage:
    ax = canvas.axes(ax, "column (Y basis)", "row (P basis)")
    return matrices.draw(ax, matrix, "C", legend, style)


def jacobi(
    space: Space, matrix: Any, degree: int, which: str, ax: Any, legend: bool, style: dict[str, Any]
) -> AxesImage:
    ax = canvas.axes(ax, "column", "row")
    for n in range(degree if degree <= _MOST_RULED else 0):
        for rule in (ax.axhline, ax.axvline):
            rule(space.modes.size(n) - 0.5, color="0.7", linewidth=0.5)
    return matrices.draw(ax, matrix, f"J{which}", legend, style)
