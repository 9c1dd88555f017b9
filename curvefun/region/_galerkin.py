"""Bases that suit a boundary condition, and the sparse matrices of −Δ and of 1 in them.

With Lₘ for Legendre's polynomial, R(x)·(Lₘ₋₂ − Lₘ)(t) is zero on the curve for m ≥ 2. Here R is
E·σᵐ·pⱼ(s; E·φ^(m−½)), and E is linear and zero at each cut. A free edge has E = 1, and also m = 0
and 1, with L zero at a negative index. With g = ρ′/ρ, the derivatives are

    ∂/∂x = (R′ + (m − 1)·g·R)·Lₘ₋₂ − (R′ − m·g·R)·Lₘ,      ∂/∂y = −(2m − 1)·(R/ρ)·Lₘ₋₁.

So m couples only to m ± 2. Unknowns are ordered by the parity of m, then by m, and then by j.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..weights import Jacobi
from ._charts import Chart, cuts
from ._grids import Grid
from ._polynomials import Size, Table, galerkin_family


class Matrices(NamedTuple):
    """The lower triangles of ∫ ∇u·∇v and ∫ u·v, as entries at the same places."""

    rows: Array
    columns: Array
    stiffness: Array
    mass: Array

    def among(self, chosen: Array) -> Matrices:
        """Those of the unknowns that this mask chooses."""
        index, kept = chosen.cumsum() - 1, np.flatnonzero(chosen[self.rows] & chosen[self.columns])
        rows, columns, stiffness, mass = (field[kept] for field in self)
        return Matrices(index[rows], index[columns], stiffness, mass)


def grid_for(chart: Chart, size: Size) -> Grid:
    """A grid whose series hold every function of a basis of this size."""
    return Grid(chart, Size(size.along + chart.shape.d + len(cuts(chart.shape)), size.across))


class TrialBasis:
    """The functions that are even in y, odd, or both, as `parities` says.

    Vectors of their coefficients have the shape (unknowns, members). Profiles are for `ks`.
    """

    def __init__(self, grid: Grid, size: Size, parities: tuple[int, ...], is_free: bool) -> None:
        self.grid, self.size, lines, shape = grid, size, grid.lines, grid.chart.shape
        self.ks = np.concatenate([np.arange(parity, size.across, 2) for parity in parities])
        self._high = np.flatnonzero(self.ks >= (0 if is_free else 2))  # where Λₘ is in `ks`
        self._ms = ms = self.ks[self._high]
        self.count = len(ms) * size.along

        # The factors of Λₘ₋₂, Λₘ₋₁ and Λₘ in Lₘ₋₂, Lₘ₋₁ and Lₘ, scaled to balance the stiffness.
        k = ms + np.array([[-2], [-1], [0]])
        self._norms = np.sqrt((k >= 0) / np.abs((2 * k + 1) * (4 * ms - 2)))

        sides = [] if is_free else cuts(shape)
        weight = Jacobi(float(1 in sides), float(-1 in sides))
        self._table = Table(
            galerkin_family(shape, grid.size, ms, size.along, weight), lines.s, lines.sigma
        )
        self._cut = np.prod([1 - side * lines.s for side in sides] or [lines.s**0], axis=0)
        of_sigma, self._g = grid.chart.log_slopes(lines)
        of_cut = sum(1 / (lines.s - side) for side in sides)
        # R′ = E·(ds/dx)·σᵐ·p′ + growth·R
        self._growth = (np.outer(ms, of_sigma) + of_cut) * lines.ds_dx
        # Each block is banded if all integrands are polynomials, and by parts leave no end terms.
        is_banded = not (grid.chart.necks or (is_free and cuts(shape)))
        self._reach = (2 * shape.d + len(sides), len(sides)) if is_banded else (size.along,) * 2

    def mirrored(self, parity: int) -> Array:
        """A mask of the unknowns that are even (0) or odd (1) in s, on a symmetric region."""
        return np.tile(np.arange(self.size.along) % 2 == parity, len(self._ms))

    def profiles(self, vectors: Array) -> Array:
        sums = self._table.synthesise(vectors.reshape(len(self._ms), self.size.along, -1))
        sums *= self._cut[:, None]
        low, _, high = self._norms[..., None, None]
        profiles = np.zeros((len(self.ks), *sums.shape[1:]), dtype=sums.dtype)
        profiles[self._high] = -high * sums
        profiles[self._high - 1] += low * sums
        return profiles

    def load(self, profiles: Array) -> Array:
        """∫ f·v for each v of the basis, from the profiles of f."""
        low, _, high = self._norms[..., None, None]
        return self._moments(low * profiles[self._high - 1] - high * profiles[self._high])

    def gradient_load(self, by_x: Array, by_y: Array) -> Array:
        """∫ ∇f·∇v, from the profiles of ∇f for every k, with the shape (k, lines)."""
        ms, lines = self._ms[:, None], self.grid.lines
        low, middle, high = (
            norm[:, None] * profiles[self._ms + shift]
            for norm, profiles, shift in zip(
                self._norms, (by_x, by_y, by_x), (-2, -1, 0), strict=True
            )
        )
        on_values = self._growth * (low - high) + self._g * ((ms - 1) * low + ms * high)
        on_values -= (2 * ms - 1) * middle / lines.rho
        on_slopes = (low - high) * lines.ds_dx
        return self._moments(on_slopes[..., None], 1) + self._moments(on_values[..., None])

    def _moments(self, factors: Array, order: int = 0) -> Array:
        weighted = factors * (self._cut * self.grid.areas)[:, None]
        return self._table.analyse(weighted, order).reshape(self.count, -1)

    def matrices(self, has_mass: bool) -> Matrices:
        """Block by block. Without `has_mass`, the mass is left zero."""
        length, lines, ms = self.size.along, self.grid.lines, self._ms
        gap = np.subtract.outer(*[np.arange(length, dtype=np.int32)] * 2)
        own = np.nonzero((gap >= 0) & (gap <= self._reach[0]))
        coupled = np.nonzero((gap >= -self._reach[0]) & (gap <= self._reach[1]))
        root = self._cut * np.sqrt(self.grid.areas)
        entries = []
        before = np.empty((2, length, 0))
        for which, (values, slopes) in self._table.parts(1):
            for block, m in list(enumerate(ms))[which]:
                low, middle, high = self._norms[:, block]
                value = values[block - which.start] * root
                slope = slopes[block - which.start] * (root * lines.ds_dx)
                on_low = low * (slope + (self._growth[block] + (m - 1) * self._g) * value)
                on_high = -high * (slope + (self._growth[block] - m * self._g) * value)
                by_y = value * ((2 * m - 1) * middle / lines.rho)
                stiffness = on_low @ on_low.T + on_high @ on_high.T + by_y @ by_y.T
                mass = (low**2 + high**2) * (value @ value.T) if has_mass else 0 * stiffness
                start = block * length
                entries.append((own[0] + start, own[1] + start, stiffness[own], mass[own]))
                if block and ms[block - 1] == m - 2:
                    stiffness = on_low @ before[0].T
                    mass = low * (value @ before[1].T) if has_mass else 0 * stiffness
                    places = coupled[0] + start, coupled[1] + start - length
                    entries.append((*places, stiffness[coupled], mass[coupled]))
                before = on_high, -high * value
        return Matrices(*map(np.concatenate, zip(*entries, strict=True)))
