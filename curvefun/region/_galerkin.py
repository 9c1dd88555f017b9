"""Bases that suit a boundary condition, and the sparse matrices of −Δ and of 1 in them.

With Lₘ for Legendre's polynomial, R(x)·(Lₘ₋₂ − Lₘ)(t) is zero on the curve for m ≥ 2. Here R is
E·σᵐ·pⱼ(s; E·φ^(m−½)), and E is linear and zero at each cut. A free edge has E = 1, and also m = 0
and 1, with L zero at a negative index. With g = ρ′/ρ, the derivatives are

    ∂/∂x = (R′ + (m − 1)·g·R)·Lₘ₋₂ − (R′ − m·g·R)·Lₘ,      ∂/∂y = −(2m − 1)·(R/ρ)·Lₘ₋₁.

So m couples only to m ± 2. Unknowns are ordered by m and then by j, and a symmetric matrix is held
as LAPACK holds its lower band: band[i − j, j] is the entry (i, j).
"""

from __future__ import annotations

import copy

import numpy as np

from .._checks import Array
from ..weights import Jacobi
from ._charts import Chart, cuts
from ._grids import Grid
from ._polynomials import Size, Table, galerkin_family


def grid_for(chart: Chart, size: Size, is_half: bool = False) -> Grid:
    """A grid whose series hold every function of a basis of this size."""
    return Grid(
        chart, Size(size.along + chart.shape.d + len(cuts(chart.shape)), size.across), is_half
    )


class TrialBasis:
    """The functions that are even (0) or odd (1) in y, as `parity` says, or with None all of them.

    Vectors of their coefficients have the shape (unknowns, members). Profiles are for `ks`.
    """

    def __init__(self, grid: Grid, size: Size, parity: int | None, is_free: bool) -> None:
        self.grid, self.size, lines, shape = grid, size, grid.lines, grid.chart.shape
        self.ks = np.arange(parity or 0, size.across, 1 if parity is None else 2)
        self._pair = 2 if parity is None else 1  # how far before k in `ks` k − 2 is
        self._high = np.flatnonzero(self.ks >= (0 if is_free else 2))  # where Λₘ is in `ks`
        self._ms = ms = self.ks[self._high]
        self.js = slice(None)

        # The factors of Λₘ₋₂, Λₘ₋₁ and Λₘ in Lₘ₋₂, Lₘ₋₁ and Lₘ, scaled to balance the stiffness.
        k = ms + np.array([[-2], [-1], [0]])
        self._norms = np.sqrt((k >= 0) / np.abs((2 * k + 1) * (4 * ms - 2)))

        sides = [] if is_free else cuts(shape)
        weight = Jacobi(float(1 in sides), float(-1 in sides))
        # The table holds √area·(ds/dx) times R, and times E·σᵐ·p′. Then, but for that factor,
        # R′ is the second plus growth times the first.
        self._root = np.sqrt(grid.areas)
        cut = np.prod([1 - side * lines.s for side in sides], axis=0)
        family = galerkin_family(shape, grid.size, ms, size.along, weight)
        self._table = Table(family, lines.s, lines.sigma, cut * self._root * lines.ds_dx)
        of_sigma, of_rho = grid.chart.log_slopes(lines)
        growth = np.outer(ms, of_sigma) + sum(1 / (lines.s - side) for side in sides)
        g = of_rho / lines.ds_dx
        # ∂/∂x on Lₘ₋₂ and on Lₘ, and ∂/∂y, have these multiples of the first.
        self._on_low, self._on_high = growth + np.outer(ms - 1, g), growth - np.outer(ms, g)
        self._on_y = np.outer(1 - 2 * ms, 1 / (lines.rho * lines.ds_dx))
        # Each block is banded if all integrands are polynomials, and by parts leave no end terms.
        is_banded = not (grid.chart.necks or (is_free and cuts(shape)))
        self._reach = (2 * shape.d + len(sides), len(sides)) if is_banded else (size.along,) * 2

    @property
    def count(self) -> int:
        return len(self._ms) * len(range(self.size.along)[self.js])

    def mirrored(self, parity: int) -> TrialBasis:
        """Its functions that are even (0) or odd (1) in s. A half grid serves only such a class."""
        half = copy.copy(self)
        half.js = slice(parity, None, 2)
        return half

    def profiles(self, vectors: Array) -> Array:
        coefficients = vectors.reshape(len(self._ms), -1, vectors.shape[1])
        sums = self._table.synthesise(coefficients, js=self.js)
        sums /= (self._root * self.grid.lines.ds_dx)[:, None]
        low, _, high = self._norms[..., None, None]
        profiles = np.zeros((len(self.ks), *sums.shape[1:]), dtype=sums.dtype)
        profiles[self._high] = -high * sums
        profiles[self._high - self._pair] += low * sums
        return profiles

    def load(self, profiles: Array) -> Array:
        """∫ f·v for each v of the basis, from the profiles of f."""
        low, _, high = self._norms[..., None, None]
        factors = low * profiles[self._high - self._pair] - high * profiles[self._high]
        return self._moments(factors / self.grid.lines.ds_dx[:, None])

    def gradient_load(self, by_x: Array, by_y: Array) -> Array:
        """∫ ∇f·∇v, from the profiles of ∇f for every k, with the shape (k, lines)."""
        ms = self._ms
        low, middle, high = self._norms[..., None] * [by_x[ms - 2], by_y[ms - 1], by_x[ms]]
        on_values = self._on_low * low + self._on_y * middle - self._on_high * high
        return self._moments((low - high)[..., None], 1) + self._moments(on_values[..., None])

    def _moments(self, factors: Array, order: int = 0) -> Array:
        moments = self._table.analyse(factors * self._root[:, None], order, self.js)
        return moments.reshape(self.count, -1)

    def bandwidth(self, degree: int) -> int:
        """The rows of a band that holds `potential` for this degree."""
        return ((degree + 2) * self._pair // 2 + 1) * (self.count // len(self._ms))

    def matrices(self, has_mass: bool) -> tuple[Array, Array | None]:
        """The bands of ∫ ∇u·∇v and ∫ u·v: block m with itself, and with block m − 2."""
        js, pair = np.arange(self.size.along)[self.js], self._pair
        gap = np.subtract.outer(js, js)
        own = np.nonzero((gap >= 0) & (gap <= self._reach[0]))
        coupled = np.nonzero((gap >= -self._reach[0]) & (gap <= self._reach[1]))
        offsets = own[0] - own[1], pair * len(js) + coupled[0] - coupled[1]
        # Blocks of columns, after those for the blocks m − 2 that the first ones lack.
        bands = np.zeros((1 + has_mass, pair + len(self._ms), len(js), offsets[1].max() + 1))
        low, middle, high = self._norms[..., None, None]
        last = np.zeros((2, pair, len(js), len(self._root)))

        def put(kind: int, i: slice, factors: list[Array], on_low: Array, on_high: Array) -> None:
            """Blocks i, from each function's factors of Λₘ₋₂, of Λₘ, and of any other Λ."""
            squares = on_low @ on_low.transpose(0, 2, 1)
            for each in (on_high, *factors):
                squares += each @ each.transpose(0, 2, 1)
            bands[kind, pair:][i, own[1], offsets[0]] = squares[:, own[0], own[1]]
            highs = np.concatenate([last[kind], on_high])
            products = on_low @ highs[:-pair].transpose(0, 2, 1)
            bands[kind, i][:, coupled[1], offsets[1]] = products[:, coupled[0], coupled[1]]
            last[kind] = highs[-pair:]

        for i, (value, slope) in self._table.batches(self.js):
            on_low = low[i] * (self._on_low[i, None] * value + slope)
            on_high = -high[i] * (self._on_high[i, None] * value + slope)
            put(0, i, [(middle[i] * self._on_y[i, None]) * value], on_low, on_high)
            if has_mass:
                ds_dx = self.grid.lines.ds_dx
                put(1, i, [], (low[i] / ds_dx) * value, (-high[i] / ds_dx) * value)
        stiffness, *mass = (band[pair:].reshape(self.count, -1).T for band in bands)
        return stiffness, mass[0] if mass else None

    def potential(self, values: Array, degree: int) -> Array:
        """The band of ∫ c·u·v, for a c of this degree in t with these values (t, lines)."""
        grid, blocks = self.grid, len(self._ms)
        low, _, high = self._norms[..., None]
        across = low * grid.legendre[self._ms - 2] - high * grid.legendre[self._ms]
        weighted = grid.t_weights[:, None] * values / grid.lines.ds_dx**2
        table = np.concatenate([part[0, :, self.js] for _, part in self._table.parts()])
        length, width = table.shape[1], self.bandwidth(degree)
        band = np.zeros((blocks, length, width), dtype=values.dtype)
        for apart in range(min(width // length, blocks)):
            end = blocks - apart
            factors = (across[apart:] * across[:end]) @ weighted
            products = table[apart:] @ (table[:end] * factors[:, None]).transpose(0, 2, 1)
            rows, columns = np.nonzero(np.tri(length, k=apart * length))
            band[:end, columns, apart * length + rows - columns] = products[:, rows, columns]
        return band.reshape(self.count, width).T
