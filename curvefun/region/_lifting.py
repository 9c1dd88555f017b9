"""A function on the region that has given values on its edge, made from those values alone."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from . import _sizes
from ._charts import Chart, cuts
from ._expansions import Expansion, Source, chopped, warn_of
from ._galerkin import grid_for
from ._grids import Grid, rule_across
from ._polynomials import Size, legendre, legendre_peaks, orthonormal_family

_BRANCHES = np.array([1.0, -1.0])
# The values are checked at so many points of each branch and each cut.
_CHECK_S = np.cos(np.linspace(0, math.pi, 1_025))
# A term that is this much smaller at a cut than elsewhere would only magnify rounding there.
_OUT_OF_REACH = 1e-2


class Lift(NamedTuple):
    """`series.error` is its error on the edge. A trial basis of `size` can cancel it inside."""

    series: Expansion
    size: Size


def lift(data: Source, chart: Chart, error: float = 0.0, resolved: bool = True) -> Lift:
    """From data with this error."""
    series, size = _fitted(data, chart, error)
    if not series.resolved:
        warn_of(series, "boundary", "It may have a kink or a jump, perhaps at a corner")
    status = series.error + error, series.resolved and resolved
    return Lift(Expansion(chart, series.coefficients, *status), size)


def _fitted(data: Source, chart: Chart, atol: float) -> tuple[Expansion, Size]:
    """Double the size until the misfit on the edge is below `atol`, or is rounding."""
    curve, ends = chart.lines(_CHECK_S), chart.lines(np.array(cuts(chart.shape), dtype=float))
    edges = [(curve, _BRANCHES), (ends, _CHECK_S)][: 1 + bool(len(ends.s))]
    given = [data(*edge) for edge in edges]
    height = max(float(np.abs(values).max()) for values in given)
    size, best = _sizes.SMALLEST, None
    while True:
        series = _lift_of_size(data, grid_for(chart, size), size)
        misfits = [
            float(np.abs(series.on(*edge) - values).max())
            for edge, values in zip(edges, given, strict=True)
        ]
        series = replace(series, error=2 * max(misfits) + 4 * EPS * height)
        goal = max(atol, 4 * EPS * sum(size) * height)
        # Once the misfit is rounding, more terms only add to it.
        if best and best[0].error <= min(_sizes.NOISE * height, 4 * series.error):
            return best
        if series.error <= goal:
            return series, size
        best = series, size
        wanted = Size(2 * size.along, size.across * (1 + (2 * max(misfits[1:], default=0) > goal)))
        if not (following := _sizes.grown(size, wanted)):
            return replace(series, resolved=series.error <= _sizes.NOISE * height), size
        size = following


def _lift_of_size(data: Source, grid: Grid, size: Size) -> Expansion:
    """r(x) + y·s(x) for the curve, and then terms that are zero on it for the cuts."""
    ks = np.arange(size.across if cuts(grid.chart.shape) else 2)
    upper, lower = data(grid.lines, _BRANCHES).T
    profiles = np.zeros((len(ks), len(upper), 1), dtype=upper.dtype)
    profiles[:2, :, 0] = [upper + lower, upper - lower] / (2 * legendre_peaks(ks[:2, None]))
    coefficients = grid.to_coefficients(profiles, ks)
    coefficients[:, size.along :] = 0
    if len(ks) > 2:
        coefficients += grid.to_coefficients(_cut_profiles(data, grid, size), ks)
    return Expansion(grid.chart, chopped(coefficients[..., 0], ks))


def _cut_profiles(data: Source, grid: Grid, size: Size) -> Array:
    """Σ Rₘ(x)·(Lₘ − Lₘ₋₂)(t), which on each cut is the data less the line between its ends."""
    ks, shape = np.arange(size.across), grid.chart.shape
    ends = grid.chart.lines(np.array(cuts(shape), dtype=float))
    t, weights = rule_across(size.across)
    peaks = legendre_peaks(ks)[:, None]
    amounts = peaks * ((legendre(size.across, t) * weights) @ data(ends, t).T)
    # The data are Σ amounts·Lₖ, so Rₘ is the sum of the amounts for m, m + 2, and so on.
    for parity in (0, 1):
        amounts[parity::2] = amounts[parity::2][::-1].cumsum(axis=0)[::-1]
    amounts[:2] = 0

    # Each R is the least one with those values, or zero if the polynomials hardly reach the cut.
    table = orthonormal_family(shape, grid.size, ks).tabulate(ends.s, ends.sigma)[0]
    table = table[:, : size.along]
    left, strengths, right = np.linalg.svd(table, full_matrices=False)
    is_reached = strengths > _OUT_OF_REACH
    gains = np.where(is_reached, 1 / strengths, 0)[..., None]
    coefficients = np.zeros((len(ks), grid.size.along, 1), dtype=amounts.dtype)
    coefficients[:, : size.along] = left @ (gains * (right @ amounts[..., None]))
    sums = grid.table(ks).synthesise(coefficients)
    sums[:-2] -= sums[2:].copy()
    return sums / peaks[..., None]
