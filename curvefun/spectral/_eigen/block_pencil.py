"""What the symbol of a matrix of operators says of its spectrum, on a bounded domain."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._checks import EPS, Array
from .._collocation import symbols
from .._collocation.factorisation import SingularError
from .._collocation.mesh import NODES, WEIGHTS
from .pencil import Pencil

# Numbers of half waves along the curve, out to more than `eigs` can be asked for.
_HALF_WAVES = 2.0 ** np.arange(10)
# Two that are far finer than that, between which only the highest derivatives count.
_FINE_WAVES = np.array([2.0**16, 2.0**20])
# A direction in the complex plane in which a symbol is unlikely to have an eigenvalue.
_ASIDE = -0.618 + 0.786j
# Eigenvalues of a symbol that agree to this share are the same.
_ROUNDING = 64 * EPS


class BlockPencil(Pencil):
    """A wave e^(iξs) has the λ for which the matrix of symbols of L − λB is singular."""

    @cached_property
    def _shares(self) -> Array:
        """Each element's share of the length of the curve."""
        lengths = np.abs(self.mesh.rate(self.problem.measure)) @ WEIGHTS
        return lengths / lengths.sum()

    def _symbol(self, coefficients: Array, kappas: Array, nodes: Array) -> Array:
        """(waves, elements, nodes, equations, unknowns), for κ of shape (waves, elements)."""
        system, columns = self.system, []
        a = np.zeros((system.size, *self.left.shape[1:]), coefficients.dtype)
        a[: len(coefficients)] = coefficients
        for chain, rows in zip(system.chains, system.rows, strict=True):
            p = np.stack([chain.symbol(own) for own in np.moveaxis(a[rows], 3, 0)], axis=3)
            powers = kappas[..., None] ** np.arange(chain.order + 1)
            columns.append(np.einsum("wek,keni->weni", powers, p[:, :, nodes]))
        return np.stack(columns, axis=4)

    def _dispersion(self, half_waves: Array, nodes: Array) -> Array:
        """The λ of each wave, by real part, with shape (waves, elements, nodes, branches).

        One that B ignores is infinite.
        """
        kappas = 1j * np.pi * np.append(1, half_waves)[:, None] * self._shares
        right = self.system.identity if self.right is None else self.right
        p, q = (self._symbol(each, kappas, nodes) for each in (self.left, right))
        shift = _ASIDE * np.abs(p[0]).max() / np.abs(q[0]).max()
        shifted, is_regular = symbols.invertible(p[1:] - shift * q[1:])
        thetas = np.linalg.eigvals(np.nan_to_num(np.linalg.solve(shifted, q[1:])))
        is_finite = np.abs(thetas) > _ROUNDING * np.abs(thetas).max(axis=-1, keepdims=True)
        return np.sort(np.where(is_finite & is_regular[..., None], shift + 1 / thetas, np.inf))

    @cached_property
    def _waves(self) -> Array:
        """At the middle of each element, for the waves in both directions."""
        return self._dispersion(np.outer(_HALF_WAVES, [1, -1]).ravel(), np.array([NODES // 2]))

    @cached_property
    def potential(self) -> Array:  # type: ignore[override]
        return self._dispersion(np.zeros(1), symbols.SOME)[0]

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        floor = min(self.potential.real.min(), self._waves.real.min())
        return float(floor) if np.isfinite(floor) else 0.0

    @cached_property
    def gap(self) -> float:  # type: ignore[override]
        """The least that a branch moves between one half wave and two, on a typical element."""
        one, two = self._waves[0], self._waves[2]
        moves = np.abs(two - one)
        moves = np.where(moves > _ROUNDING * np.abs(one), moves, np.inf).min(axis=(1, 2)) / 3
        return float(np.median(moves[np.isfinite(moves)])) if np.isfinite(moves).any() else 1.0

    @property
    def is_bounded_below(self) -> bool:
        """Whether the real part of λ rises without limit as waves get finer."""
        values = self._dispersion(np.outer(_FINE_WAVES, [1, -1]).ravel(), symbols.SOME)
        rises = values.real - self.floor
        lowest = np.where(np.isinf(values) | (rises > 2**10 * _ROUNDING * np.abs(values)), rises, 0)
        fine, finer = lowest.min(axis=3).reshape(2, -1)
        return bool(((finer >= 2 * fine) & (fine > 0)).all())

    def level_for(self, count: int) -> float:
        levels = self._waves.real
        steps = np.diff(_HALF_WAVES, prepend=0).repeat(2) / 2
        counts = np.broadcast_to((steps[:, None] * self._shares)[..., None, None], levels.shape)
        order = np.argsort(levels, axis=None)[: np.isfinite(levels).sum()]
        place = int(np.searchsorted(counts.ravel()[order].cumsum(), count))
        return float(levels.ravel()[order[min(place, len(order) - 1)]]) if len(order) else 0.0

    def plan(self, levels: list[complex]) -> tuple[Array, Array]:
        counts = np.ones(len(self.mesh.panels), dtype=int)
        for level in levels:
            try:
                kappas = symbols.local_exponents(
                    self.system, self.shifted(level + self.gap * _ASIDE / 64)
                )
            except SingularError as error:
                raise ValueError(f"the problem is singular: {error}") from None
            counts = np.maximum(counts, symbols.for_waves(self.mesh, kappas))
        return counts, np.zeros(len(counts), dtype=bool)
