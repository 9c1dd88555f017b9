"""−Δ + c in one trial basis."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import Array
from .._geometry.geometry import Geometry
from ._expansions import Expansion
from ._galerkin import Matrices, TrialBasis
from ._linear import factorise, gmres


def half_height(geometry: Geometry) -> float:
    """The largest y."""
    places = np.clip(
        [*geometry.domain, *(root.x for root in geometry.slope.roots)], *geometry.domain
    )
    return float(geometry.y(places).max())


def dirichlet_floor(geometry: Geometry) -> float:
    """A little below the lowest Dirichlet eigenvalue of the box round the region, and so of it."""
    return 0.99 * (math.pi / 2) ** 2 * (geometry.unit**-2 + half_height(geometry) ** -2)


class Helmholtz:
    """The operator −Δ + c − shift, on the unknowns that the mask `chosen` picks, or on all.

    The banded factors of −Δ + (the mean of c) solve it if c is constant, and otherwise precondition
    GMRES. `residual` is the worst that this has left.
    """

    def __init__(
        self,
        basis: TrialBasis,
        matrices: Matrices,
        c: Expansion,
        shift: float = 0.0,
        *,
        is_definite: bool = True,
        chosen: Array | None = None,
    ) -> None:
        self.basis, self.residual, self._chosen, grid = basis, 0.0, chosen, basis.grid
        self._matrices = matrices = matrices if chosen is None else matrices.among(chosen)
        self.count = basis.count if chosen is None else int(chosen.sum())
        self._variation: Array | None = None
        if c.degree:
            values = c.on(grid.lines, grid.t).T[..., None]
            mean = np.average(values.mean(axis=0)[:, 0], weights=grid.areas)
            self._is_real = not np.iscomplexobj(values)
            if not is_definite:
                # The mean may be a resonance, although c is none. A little damping avoids that.
                mean += 0.1j * math.copysign(np.abs(values - mean).max(), mean.imag)
            self._variation = values - mean
        else:
            mean = c.coefficients.item(0)
        entries = matrices.stiffness + (mean - shift) * matrices.mass
        is_definite = is_definite and not np.iscomplexobj(entries)
        self._precondition = factorise(matrices.rows, matrices.columns, entries, is_definite)

    def profiles(self, vectors: Array) -> Array:
        if self._chosen is None:
            return self.basis.profiles(vectors)
        whole = np.zeros((self.basis.count, vectors.shape[1]), dtype=vectors.dtype)
        whole[self._chosen] = vectors
        return self.basis.profiles(whole)

    @cached_property
    def _mass(self) -> sparse.csr_array:
        rows, columns, _, entries = self._matrices
        lower = sparse.csr_array((np.where(rows == columns, 0.5, 1) * entries, (rows, columns)))
        return lower + lower.T

    def mass(self, vectors: Array) -> Array:
        return self._mass @ vectors

    def solve(self, loads: Array) -> Array:
        start = self._precondition(loads)
        if self._variation is None:
            return start
        basis, grid = self.basis, self.basis.grid

        def apply(vectors: Array) -> Array:
            values = self._variation * grid.to_values(self.profiles(vectors), basis.ks)
            product = basis.load(grid.to_profiles(values, basis.ks))
            product = product if self._chosen is None else product[self._chosen]
            return vectors + self._precondition(product)

        solution, residual = gmres(apply, start.astype(np.result_type(start, self._variation)))
        self.residual = max(self.residual, residual)
        return solution.real if self._is_real and not np.iscomplexobj(loads) else solution

    def distance_to_resonance(self) -> float:
        """The least |eigenvalue|, roughly, by inverse iteration. NaN if it is exactly zero."""
        vector = np.random.default_rng(0).standard_normal((self.count, 1))
        for _ in range(3):
            heavy = self.mass(vector := vector / np.abs(vector).max())
            length = np.sqrt(abs(np.vdot(vector, heavy)))
            vector = self.solve(heavy / length)
        peak = np.abs(vector).max()
        return float(1 / peak / np.sqrt(abs(np.vdot(vector / peak, self.mass(vector / peak)))))
