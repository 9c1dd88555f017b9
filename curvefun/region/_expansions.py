"""A series on a region, with its error: values, sampling, derivatives and integrals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from .._backend.chopping import count_to_last
from .._backend.chopping import norm as safe_norm
from .._checks import EPS, ROUNDING, Array, warn_unresolved
from . import _sizes
from ._charts import Chart, Lines
from ._grids import Grid
from ._polynomials import Size, Table, factors, legendre, legendre_peaks, orthonormal_family

# From lines and values of t to the values of a function there, with the shape (lines, t).
Source: TypeAlias = Callable[[Lines, Array], Array]

# A series is checked at so many s and so many t. They are on none of its grids.
_CHECKS = 128
CHECK_T = np.cos(math.pi * (np.arange(_CHECKS) + 1 / math.e) / _CHECKS)
# A transform may leave this share of the largest coefficient in one that should be zero.
COEFFICIENT_ROUNDING = 8 * EPS
# So many points at a time keep a row of a table in the processor's cache.
_BLOCK = 1_024


@lru_cache(maxsize=32)
def check_lines(chart: Chart) -> Lines:
    return chart.lines(CHECK_T)


@dataclass(frozen=True, eq=False)
class Expansion:
    """Σ coefficients[k, j]·Fₖⱼ(s)·Λₖ(t), in the chart's polynomials. `error` is absolute."""

    chart: Chart
    coefficients: Array
    error: float = 0.0
    resolved: bool = True

    @property
    def size(self) -> Size:
        return Size(*self.coefficients.shape[::-1])

    @cached_property
    def ks(self) -> Array:
        """The k that have terms."""
        ks = np.flatnonzero(self.coefficients.any(axis=1))
        return ks if len(ks) else np.zeros(1, dtype=int)

    @cached_property
    def degree(self) -> int:
        return int(np.add(*self.coefficients.nonzero()).max(initial=0))

    @cached_property
    def samples(self) -> Array:
        """The values at the points that check a series."""
        return self.on(check_lines(self.chart), CHECK_T)

    @property
    def height(self) -> float:
        return float(np.abs(self.samples).max())

    @property
    def extent(self) -> tuple[float, float]:
        """The least real part, and the greatest absolute value."""
        values = self.samples if self.degree else self.coefficients[0, :1]
        return float(values.real.min()), float(np.abs(values).max())

    def _table(self, s: Array, sigma: Array) -> Table:
        return Table(orthonormal_family(self.chart.shape, self.size, self.ks), s, sigma)

    def _profiles(self, table: Table, order: int = 0) -> Array:
        return table.synthesise(self.coefficients[self.ks, :, None], order)[..., 0]

    def profiles(self, lines: Lines) -> Array:
        """The profiles for `ks`, on the lines of any chart."""
        if not self.degree:
            return np.full((1, len(lines.s)), self.coefficients[0, 0])
        return self._profiles(self._table(*self.chart.place(lines.anchor, lines.step)))

    def on(self, lines: Lines, t: Array) -> Array:
        """This is a `Source`."""
        return self.profiles(lines).T @ legendre(self.size.across, t)[self.ks]

    def at(self, x: Array, y: Array) -> Array:
        """The values at flat arrays of points."""
        values, order = np.empty(len(x), dtype=self.coefficients.dtype), np.argsort(x)
        for start in range(0, len(x), _BLOCK):
            chosen = order[start : start + _BLOCK]
            s, eta, square = self.chart.image(x[chosen], y[chosen])
            r, across = factors(eta, square, self.size.across)
            # The points of a mesh share their lines.
            lines, line = np.unique(s + 1j * r, return_inverse=True)
            profiles = self._profiles(self._table(lines.real.copy(), lines.imag))
            values[chosen] = np.einsum("kn,kn->n", profiles[:, line], across[self.ks])
        return values

    def gradient(self, lines: Lines) -> tuple[Array, Array]:
        """The profiles of ∂/∂x and ∂/∂y for every k, on lines of this chart with ρ > 0.

        With U·Λₖ(t) and t = y/ρ, they are U′·Λₖ − (ρ′/ρ)·U·t·Λₖ′ and U·Λₖ′/ρ.
        """
        table, ks = self._table(lines.s, lines.sigma), self.ks
        slopes, profiles = self._profiles(table, 1), self._profiles(table)
        of_sigma, of_rho = self.chart.log_slopes(lines)
        # Λₖ′ is a sum over the lower i of the other parity, and t·Λₖ′ − k·Λₖ over the rest.
        i = np.arange(self.size.across)[:, None]
        lower = legendre_peaks(i) * legendre_peaks(ks) * (i < ks)
        is_odd = (ks - i) % 2
        by_x = -of_rho * ((lower * (1 - is_odd)) @ profiles)
        by_x[ks] += slopes * lines.ds_dx + np.outer(ks, of_sigma * lines.ds_dx - of_rho) * profiles
        return by_x, (lower * is_odd) @ profiles / lines.rho


def constant(chart: Chart, value: complex) -> Expansion:
    return Expansion(chart, np.full((1, 1), value), EPS * abs(value))


def chopped(coefficients: Array, ks: Array, floor: float = 0.0) -> Array:
    """The coefficients for every k, less each profile's last terms below rounding or `floor`."""
    sizes = np.abs(coefficients)
    counts = sizes > max(floor, EPS * sizes.max())
    lengths = count_to_last(counts.T)
    along, across = max(lengths.max(), 1), ks[lengths > 0].max(initial=0) + 1
    whole, kept = np.zeros((across, along), dtype=coefficients.dtype), ks < across
    whole[ks[kept]] = np.where(
        np.arange(along) < lengths[kept, None], coefficients[kept, :along], 0
    )
    return whole


class _Transform:
    """A source's series of one size, before it is chopped."""

    def __init__(self, source: Source, chart: Chart, size: Size) -> None:
        self._grid, self._ks = grid, ks = Grid(chart, size), np.arange(size.across)
        self._values = source(grid.lines, grid.t)
        profiles = grid.to_profiles(self._values.T[..., None], ks)
        coefficients = grid.to_coefficients(profiles, ks)
        self.tails = _sizes.tails(grid, size, ks, coefficients, profiles)
        self.coefficients = coefficients[..., 0]

    def checked(self, checks: Array, floor: float) -> Expansion:
        """The series less terms below `floor`, with its error on the grid and at the checks."""
        grid = self._grid
        series = Expansion(grid.chart, chopped(self.coefficients, self._ks, floor))
        pairs = (series.samples, checks), (series.on(grid.lines, grid.t), self._values)
        misfit = max(float(np.abs(ours - given).max()) for ours, given in pairs)
        # The largest error lies between the points, or at the tips beyond them.
        return replace(series, error=2 * misfit + 4 * EPS * series.height)


def sample(
    source: Source, chart: Chart, size: Size = _sizes.SMALLEST, tol: float = 0.0, atol: float = 0.0
) -> Expansion:
    """Transform on ever larger grids, until the tails are small and other points agree."""
    checks = source(check_lines(chart), CHECK_T)
    height = float(np.abs(checks).max())
    allowed = max(tol * height, atol)
    while True:
        transform = _Transform(source, chart, size)
        tails = transform.tails
        wanted = tails.wanted(np.maximum(allowed / 4, 16 * EPS * tails.height))
        if wanted == size or not _sizes.grown(size, wanted):
            # A term's largest value, and the number of terms dropped, each grow like the length.
            floor = max(_noise(transform.coefficients), allowed / math.prod(size))
            series = transform.checked(checks, floor)
            if series.error <= max(allowed, _sizes.NOISE * height):
                return series
            if wanted == size:
                wanted = Size(2 * size.along, 2 * size.across)
        if not (following := _sizes.grown(size, wanted)):
            return replace(series, error=max(series.error, float(tails.last.max())), resolved=False)
        size = following


def _noise(coefficients: Array) -> float:
    """Above the terms that are in the last band of both directions, which hold only rounding."""
    across, along = (n - _sizes.band(n) for n in coefficients.shape)
    sizes = np.abs(coefficients)
    return float(min(3 * sizes[across:, along:].max(), ROUNDING * sizes.max()))


def warn_of(series: Expansion, name: str, cause: str) -> None:
    along, across = series.size
    warn_unresolved(
        f"{name} is not resolved: its error is about {series.error:.0e}, where its size is "
        f"{series.height:.1g}, with {along} × {across} terms. {cause}"
    )


def in_chart(series: Expansion, chart: Chart) -> Expansion:
    """The same function in another chart."""
    if series.chart.necks == chart.necks:
        return replace(series, chart=chart)
    moved = sample(series.on, chart, _sizes.covering(series.size), atol=series.error)
    if not moved.resolved:
        warn_of(moved, "the series in polynomials", "The function itself is more accurate")
    return Expansion(
        chart, moved.coefficients, moved.error + series.error, moved.resolved and series.resolved
    )


def derivative(series: Expansion, axis: int) -> Expansion:
    """∂/∂x for axis 0, and ∂/∂y for axis 1."""
    chart = series.chart

    def source(lines: Lines, t: Array) -> Array:
        return series.gradient(lines)[axis].T @ legendre(series.size.across, t)

    # By Markov's inequality an error grows with the square of its degree, over its length.
    lines = check_lines(chart)
    stretch = float((lines.sigma / lines.rho).max() / lines.sigma.max() if axis else 0)
    growth = (series.degree + 1) ** 2 * (stretch or float(lines.ds_dx.max()))
    # A profile's factor φ^(k/2) counts towards the degree in x of the lower ones that it feeds.
    ks, js = series.coefficients.nonzero()
    along = int((js + chart.shape.d * ks // 2).max(initial=0)) + 1
    along = min(along + math.ceil(4 * chart.span), _sizes.MAX_LENGTH)
    transform = _Transform(source, chart, Size(along, series.size.across))
    result = transform.checked(source(lines, CHECK_T), 0.0)
    return replace(result, error=result.error + growth * series.error, resolved=series.resolved)


def _grid_for_integrals(series: Expansion, across: int) -> Grid:
    """In a stretched chart even a constant is integrated against a factor that needs many nodes."""
    return Grid(series.chart, Size(series.size.along + math.ceil(16 * series.chart.span), across))


def integral(series: Expansion) -> complex:
    grid = _grid_for_integrals(series, 1)
    if series.ks[0]:
        return 0 * series.coefficients.item(0)
    return (grid.areas @ series.profiles(grid.lines)[0]).item()


def norm(series: Expansion) -> float:
    grid = _grid_for_integrals(series, series.size.across)
    return float(safe_norm(series.profiles(grid.lines) * np.sqrt(grid.areas), (0, 1)))
