"""−Δ + c in one trial basis."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry
from ._expansions import COEFFICIENT_ROUNDING, Expansion
from ._galerkin import TrialBasis
from ._krylov import Eigenpairs, davidson, lanczos
from ._linear import Map, factorise, gmres, multiplier

# The band is widened for c up to so many entries, and a third of the matrix. Then iteration wins.
_BAND_ENTRIES = 2**21


def dirichlet_floor(geometry: Geometry) -> float:
    """A little below the lowest Dirichlet eigenvalue of the box round the region, and so of it.

    `y_max` samples φ at four points for each degree, so it falls short by less than 5%.
    """
    return (math.pi / 2) ** 2 * (0.99 / geometry.unit**2 + 1 / (1.05 * geometry.y_max) ** 2)


class Helmholtz:
    """The operator −Δ + c − shift.

    If c is of low degree in y it fits in the band. Otherwise the band has its mean, and the factors
    are a preconditioner. `residual` is then the worst that GMRES has left.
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
            variation, sizes = c.on(grid.lines, grid.t).T - mean, np.abs(c.coefficients).max(axis=1)
            degree = int(np.flatnonzero(sizes > COEFFICIENT_ROUNDING * sizes.max())[-1])
            if basis.bandwidth(degree) <= min(_BAND_ENTRIES // basis.count, basis.count // 3):
                narrow, band = band, basis.potential(variation, degree)
                band[: len(narrow)] += narrow
            elif is_definite:
                self._remainder = variation[..., None]
            else:
                # The mean may be a resonance although c is none. A little damping avoids that.
                damping = 0.1j * math.copysign(np.abs(variation).max(), mean.imag)
                assert self._mass is not None
                band = band + damping * self._mass
                self._remainder = variation[..., None] - damping
        self._is_real = not np.iscomplexobj(c.coefficients)
        self._band = None if self._remainder is None else band
        self._precondition = factorise(band, is_definite)

    @cached_property
    def mass(self) -> Map:
        assert self._mass is not None
        return multiplier(self._mass)

    def _rest(self, vectors: Array) -> Array:
        """The product with the part of c that is not in the band."""
        basis, grid = self.basis, self.basis.grid
        values = self._remainder * grid.to_values(basis.profiles(vectors), basis.ks)
        return basis.load(grid.to_profiles(values, basis.ks))

    def lowest(self, count: int) -> Eigenpairs:
        """The lowest eigenpairs. The operator must be positive."""
        sizes = self.basis.count, count
        if self._band is None:
            return lanczos(self._precondition, self.mass, *sizes)
        banded = multiplier(self._band)
        return davidson(lambda v: banded(v) + self._rest(v), self._precondition, self.mass, *sizes)

    def solve(self, loads: Array) -> Array:
        start = self._precondition(loads)
        if self._remainder is None:
            return start
        solution, residual = gmres(lambda v: v + self._precondition(self._rest(v)), start)
        self.residual = max(self.residual, residual)
        return solution.real if self._is_real and not np.iscomplexobj(loads) else solution

    def distance_to_resonance(self) -> float:
        """The least |eigenvalue|, roughly, by inverse iteration. NaN if it is exactly zero."""
        vector = np.random.default_rng(0).standard_normal((self.basis.count, 1))
        for _ in range(3):
            heavy = self.mass(vector := vector / np.abs(vector).max())
            length = np.sqrt(abs(np.vdot(vector, heavy)))
            vector = self.solve(heavy / length)
        peak = np.abs(vector).max()
        return float(1 / peak / np.sqrt(abs(np.vdot(vector / peak, self.mass(vector / peak)))))
