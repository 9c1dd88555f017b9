"""−Δ + c in one trial basis."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._checks import EPS, TINY, Array
from .._geometry.geometry import Geometry
from ._expansions import Expansion
from ._galerkin import TrialBasis
from ._linear import Map, factorise, gmres, multiplier
from ._polynomials import legendre

# A band is widened for a variable c up to so many entries (64 MB). Its factors take under a second.
_BAND_ENTRIES = 2**23


def dirichlet_floor(geometry: Geometry) -> float:
    """A little below the lowest Dirichlet eigenvalue of the box round the region, and so of it.

    `y_max` samples φ at four points for each degree, so it falls short by less than 5%.
    """
    return (math.pi / 2) ** 2 * (0.99 / geometry.unit**2 + 1 / (1.05 * geometry.y_max) ** 2)


class Helmholtz:
    """The operator −Δ + c − shift.

    The band takes in as many of c's degrees in t as there is room for, and at least its mean. If
    any are left, its factors precondition GMRES, and `residual` is the worst that this has left.
    """

    def __init__(
        self, basis: TrialBasis, c: Expansion, shift: float = 0.0, is_definite: bool = True
    ) -> None:
        self.basis, self.residual, grid = basis, 0.0, basis.grid
        mean = c.coefficients.item(0)
        band, self._mass = basis.matrices(has_mass=bool(shift or c.coefficients.any()))
        if self._mass is not None:
            band = band + (mean - shift) * self._mass
        self._remainder: Array | None = None
        if c.degree:
            profiles = c.profiles(grid.lines) - mean * (c.ks == 0)[:, None]
            # A wider band than this would be all but full.
            room = min(_BAND_ENTRIES // basis.count, basis.count // 2)
            is_held = np.array([basis.bandwidth(k) <= room for k in c.ks])
            held, rest = (
                legendre(c.size.across, grid.t)[c.ks[part]].T @ profiles[part]
                for part in (is_held, ~is_held)
            )
            if is_held.any():
                narrow, band = band, basis.potential(held, c.ks[is_held].max())
                band[: len(narrow)] += narrow
            self._remainder = None if is_held.all() else rest[..., None]
        self._precondition = factorise(band, is_definite)

    @cached_property
    def mass(self) -> Map:
        assert self._mass is not None
        return multiplier(self._mass)

    def solve(self, loads: Array) -> Array:
        start = self._precondition(loads)
        if self._remainder is None:
            return start
        basis, grid = self.basis, self.basis.grid

        def apply(vectors: Array) -> Array:
            values = self._remainder * grid.to_values(basis.profiles(vectors), basis.ks)
            return vectors + self._precondition(basis.load(grid.to_profiles(values, basis.ks)))

        solution, residual = gmres(apply, start)
        # The residual is relative to the start, which is too large if the band alone resonates.
        excess = np.abs(start).max() / max(np.abs(solution).max(), TINY)
        self.residual = max(self.residual, max(residual, EPS) * max(excess, 1))
        return solution

    def distance_to_resonance(self) -> float:
        """The least |eigenvalue|, roughly, by inverse iteration. NaN if it is exactly zero."""
        vector = np.random.default_rng(0).standard_normal((self.basis.count, 1))
        for _ in range(3):
            heavy = self.mass(vector := vector / np.abs(vector).max())
            length = np.sqrt(abs(np.vdot(vector, heavy)))
            vector = self.solve(heavy / length)
        peak = np.abs(vector).max()
        return float(1 / peak / np.sqrt(abs(np.vdot(vector / peak, self.mass(vector / peak)))))
