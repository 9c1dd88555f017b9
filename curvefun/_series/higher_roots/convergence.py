"""The Y series of pieces for m > 2, where it converges.

Inner products give each coefficient to a rounding of the largest, and the Y magnify that wherever
the weight is small. Least squares with no weight, at the cells' own points, is right at every
point instead. Its coefficients are those of the projection, to within its error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._backend.chopping import power_of_two
from ..._backend.space import MAX_CELL_MODES, Space
from ..._checks import EPS, ROUGH_SHARE, ROUNDING, Array
from ..._sampling.form import LOST, PLATEAU, Form
from ..._sampling.panels import layout
from ..._sampling.points import OffsetPoints
from ..._sampling.polynomials import NODES
from ..projection import ROUNDINGS
from .basis import CellBasis, stages_of
from .series import CellSeries

# Residuals have reached their plateau if this share of the modes does almost as well as all.
_PLATEAU_FROM = 0.8
# The manner of a decay is judged on no fewer modes than this.
_MODES_TO_JUDGE = 128


class _Fit(NamedTuple):
    """`residuals` is the root mean square left by each degree, against the function's size."""

    basis: CellBasis
    signs: tuple[int, ...]
    values: Array
    unit: Array
    residuals: Array

    def series(self, space: Space, f: Form, degree: int) -> CellSeries:
        """The fit of this degree, with its largest distance from f as its error."""
        count = space.modes.size(degree)
        design, q, r, columns = self.basis.factors(self.signs)
        y = np.zeros((count, f.members), dtype=self.values.dtype)
        # The second pass takes out the rounding of the first.
        for _ in range(2):
            rest = self.values - design[:, :count] @ y
            y += linalg.solve_triangular(r[:count, :count], q[:, :count].T @ rest)
        series = CellSeries(space, y / columns[:count, None] * self.unit, degree, branch=f.branch)
        return series.with_status(error=distance(f, series))


def distance(f: Form, series: CellSeries) -> Array:
    """The largest |f − series|, at points that resolve both. Poles of f are left out."""
    panels, cells = layout(f.geometry.domain, f.hints), series.basis.cells
    own = panels.places(np.arange(len(panels))[:, None], np.append(NODES, [0, 1])).flat()
    places = OffsetPoints(*map(np.concatenate, zip(own, cells.places(*cells.grid()), strict=True)))
    misses = np.abs(series.sample(places, f.signs()).values - f.sample(places, f.signs()).values)
    return np.where(np.isfinite(misses), misses, 0).max(axis=(0, 1))


def _fitted(space: Space, f: Form, basis: CellBasis) -> _Fit:
    """f on the cells of this basis, and what each degree leaves of it."""
    signs, unit = f.signs(), power_of_two(f.size)
    values = np.concatenate(f.sample(basis.cells.places(*basis.cells.grid()), signs).values) / unit
    q = basis.factors(signs).q
    amounts = q.T @ values
    last = (np.abs(values - q @ amounts) ** 2).sum(axis=0)
    tails = np.cumsum(np.vstack([last, np.abs(amounts[::-1]) ** 2]), axis=0)[::-1]
    sizes = [space.modes.size(n) for n in range(basis.degree + 1)]
    return _Fit(basis, signs, values, unit, np.sqrt(tails[sizes] / len(values)))


def inherited_level(f: Form) -> Array:
    """The error that pieces built to a tolerance have anyway."""
    return np.where(f.error > ROUNDING * f.size, np.minimum(f.error, ROUGH_SHARE * f.size), 0)


def _rounding(series: CellSeries, f: Form) -> Array:
    """The error of a series that holds f to rounding. Terms cancel where the weight is small."""
    return np.clip(ROUNDINGS * series.rounding, ROUNDING * f.size, LOST * f.size)


def of_degree(space: Space, f: Form, degree: int) -> CellSeries | None:
    """The series of this degree, if that holds f to rounding."""
    series = _fitted(space, f, stages_of(space).covering(degree)).series(space, f, degree)
    return series if (series.error <= _rounding(series, f)).all() else None


def converged(space: Space, f: Form) -> CellSeries | int:
    """The shortest series that holds f as well as any can, or the degree at which that failed."""
    stages, level = stages_of(space), inherited_level(f)
    for top in stages.degrees:
        fit = _fitted(space, f, stages.covering(top))
        # A sum of truncated series has their error, but is a polynomial to rounding all the same.
        count = space.modes.size(top)
        may_be_exact = (fit.residuals[-1] <= ROUNDINGS * EPS) | (count < _MODES_TO_JUDGE)
        wanted = np.maximum(EPS, np.where(may_be_exact, 0, level / fit.unit / 16))
        is_enough = fit.residuals <= np.maximum(wanted, 2 * fit.residuals[-1])
        degrees = is_enough.argmax(axis=0)
        has_levelled = (degrees <= _PLATEAU_FROM * top) | (top == stages.degrees[-1])
        if (has_levelled | (fit.residuals[-1] <= wanted)).all():
            series = fit.series(space, f, int(degrees.max()))
            allowed = np.max([PLATEAU * f.size, 4 * level, _rounding(series, f)], axis=0)
            series = series.with_status(resolved=series.error <= allowed)
            # Under a steep weight the terms may cancel so far that no more of them would help.
            is_final = (series.error <= ROUNDINGS * series.rounding) & (f.branch is None)
            if (series.resolved | is_final).all():
                return series
        if count >= _MODES_TO_JUDGE and _is_hopeless(fit.residuals, count, level / fit.unit).any():
            break
    return top


def _is_hopeless(residuals: Array, count: int, level: Array) -> Array:
    """Whether residuals fall as a power of the degree, as at a kink, and too slowly to arrive.

    A power falls by one factor each time the degree doubles, and an exponential by its square.
    Residuals that do not fall at all may be those of a wave that is yet to be resolved.
    """
    quarter, half, whole = np.log(residuals[[len(residuals) // 4, len(residuals) // 2, -1]])
    earlier, later = quarter - half, half - whole
    at_best = whole - later * 2 * (MAX_CELL_MODES - count) / count
    is_power = (later > math.log(1.2)) & (later < 1.4 * earlier)
    return is_power & (at_best > np.log(np.maximum(PLATEAU, level)))
