"""What the symbol of one operator says of its spectrum, at singular and infinite ends too."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..._checks import Array
from ..._sampling.panels import BOTH
from .._collocation import symbols
from .._collocation.closures import ALGEBRAIC, cut_ends
from .._collocation.mesh import NODES, WEIGHTS, Mesh, V, exponents, tails
from .._collocation.symbols import SOME
from .._problem.statement import Problem
from .._problem.unknown import POLE
from .pencil import Pencil, less

# Nearer than this share of the domain to a singular end, a potential is no guide to the spectrum.
_BESIDE_A_POLE = 1e-4
# The same for a pole c/x² with real exponents, which by Hardy's inequality binds nothing.
_BESIDE_A_WEAK_POLE = 0.05
_POWERS_OF_I = np.array([1, 1j, -1, -1j, 1])[:, None, None]
# Wavenumbers in v go up to this, the most that the nodes crowded at an edge can show.
_FINEST_WAVE = 1e3
# A level stays this share of the gap below a continuum, so that its waves still decay.
_BELOW_THE_TOP = 1e-9
# The search for a level stops here, short of overflow.
_HIGHEST_LEVEL = 1e200
# Enough to close in on a level that is thirty digits below the first guess.
_MOST_BISECTIONS = 100
# A panel on which waves at the floor decay by this many e-folds is beyond even the weakest state.
_SHUT = 1e8
# A solution feels a wall if it is this large beside it, and is resolved there to this share.
_FELT, _BELIEVED = 1e-14, 1e-4


class ScalarPencil(Pencil):
    """With a `rate`, it serves an evolution that lasts for some multiple of its reciprocal.

    The estimates are then for −L, whose lowest modes are those that grow fastest.
    """

    def __init__(self, problem: Problem, mesh: Mesh, rate: float | None = None) -> None:
        super().__init__(problem, mesh)
        self._rate, chain, sign = rate, self.system.chains[0], 1 if rate is None else -1
        self._p, self._q = sign * chain.symbol(self.left[..., 0]), np.ones((1, mesh.count, NODES))
        if self.right is not None:
            self._q = chain.symbol(self.right[..., 0])
        self._singular = [mesh.side(*end)[0] for end in problem.singular_ends]

    @cached_property
    def _core_gap(self) -> float:
        return symbols.gap(self.mesh, self._p, self._q)

    @cached_property
    def gap(self) -> float:  # type: ignore[override]
        """About the first gaps in the spectrum. On an unbounded domain, a wide well sets them."""
        rise = 0.0 if self.mesh.geometry.bounded else self.level_for(2) - self.floor
        return rise if 0 < rise < self._core_gap else self._core_gap

    @cached_property
    def potential(self) -> Array:  # type: ignore[override]
        """λ for a wave that is infinitely long. It is infinite where B ignores such a wave."""
        return np.where(self._q[0] != 0, self._p[0] / self._q[0], np.inf)

    @cached_property
    def _bottoms(self) -> Array:
        """At each node, the least real part of λ over all waves."""
        p, q = (each * _POWERS_OF_I[: len(each)] for each in (self._p, self._q))
        if len(q) > 1:
            # The waves from the longest that fits the curve to the finest that a panel holds.
            waves = np.geomspace(1 / self.mesh.count, _FINEST_WAVE, 24)[:, None, None] * [[1], [-1]]
            waves = waves.reshape(-1, 1, 1)
        elif (real := (p / q).real)[1:-1].any():
            waves = symbols.roots(polyder(real)).real
        else:
            return self.potential.real
        values = (polyval(waves, p, tensor=False) / polyval(waves, q, tensor=False)).real
        return np.where(np.isfinite(values), values, np.inf).min(axis=0)

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        """A level that no eigenvalue lies much below."""
        mesh, bottoms = self.mesh, self._bottoms.copy()
        for x, sign in self.problem.singular_ends:
            is_weak = (x, sign) in self.problem.principal_exponents
            share = _BESIDE_A_WEAK_POLE if is_weak else _BESIDE_A_POLE
            is_near = np.abs(mesh.places.x - x) < share * mesh.unit
            bottoms[mesh.by_element(is_near.reshape(-1, NODES))] = np.inf
        bottoms[mesh.is_tail, : NODES // 4] = np.inf
        floor = float(bottoms.min()) + min([0.0, *(depth for *_, depth in self._bound_layers)])
        return floor if math.isfinite(floor) else 0.0

    @cached_property
    def _bound_layers(self) -> list[tuple[int, float, float]]:
        """Element, rate and λ of each mode e^(κv) that a condition u′ = κu binds to its end."""
        layers, node = [], NODES // 2
        for x, sign, terms, _ in self.problem.conditions:
            if len({len(term.derivatives) for term in terms}) > 1:
                element, v = self.mesh.side(x, sign)
                chain = self.system.chains[0]
                own = chain.symbol(chain.coefficients(terms))[:, element, node]
                for kappa in np.roots(np.nan_to_num(own[::-1], posinf=0, neginf=0)):
                    if kappa.real * (1 - 2 * v) < 0:
                        p, q = self._p[:, element, node], self._q[:, element, node]
                        depth = float(((polyval(kappa, p) - p[0]) / polyval(kappa, q)).real)
                        layers.append((element, abs(kappa), depth if math.isfinite(depth) else 0.0))
        return layers

    @cached_property
    def thresholds(self) -> list[complex]:  # type: ignore[override]
        """Where the continuous spectrum starts, for each infinite end that has one."""
        found = []
        for x, sign in self.problem.ends:
            if math.isinf(x):
                element, v = self.mesh.side(x, sign)
                far = self.potential[element] + 0j
                if len(self._q) == 1 and self.problem.order == 2:
                    # What is left once a factor on u has removed the first derivative.
                    _, b, a = self._p[:, element]
                    far = far - b * (b / a) / 4 / self._q[0, element]
                elif len(self._q) == 1:
                    far.real = self._bottoms[element]
                farthest, second, nearer = far[:: 1 - 2 * v][[0, 1, NODES // 2]]
                # Where a wave gets to infinity in a finite phase, the spectrum is discrete.
                wavenumbers = np.abs(self._q[-1, element] / self._p[-1, element])
                power = exponents(wavenumbers) / (len(self._p) - len(self._q))
                if not np.isfinite(farthest) or (self.mesh.is_tail[element] and power > POLE):
                    continue
                if not abs(farthest) > min(2 * abs(nearer) + self._core_gap, 2 * abs(second)):
                    found.append(complex(farthest))
                elif farthest.real < -abs(farthest) / 2:
                    found.append(complex(-np.inf))
        return found

    def level_for(self, count: int) -> float:
        """Weyl's estimate of the eigenvalue with this number: there ∫ ξ dv is count·π."""
        n = self.problem.order
        if len(self._q) > 1:
            return self.floor + self._core_gap * count ** (n + 1 - len(self._q))
        potential, stiffness = self.potential.real, np.abs(self._p[n] / self._q[0])
        weights = np.nan_to_num(WEIGHTS / stiffness ** (1 / n)) / (np.pi * count)

        def share(level: float) -> float:
            return float((np.maximum(level - potential, 0) ** (1 / n) * weights).sum())

        ceiling = self.continuum_threshold - _BELOW_THE_TOP * min(
            self._core_gap, abs(self.continuum_threshold - self.floor)
        )
        lower, step = self.floor, self._core_gap * count**n
        while (reached := share(upper := min(lower + step, ceiling))) < 1:
            if upper == ceiling or step > _HIGHEST_LEVEL:
                return max(upper, self.floor)
            lower, step = upper, 4 * step
        for _ in range(_MOST_BISECTIONS):
            if reached < 1.05:
                break
            middle = (lower + upper) / 2
            if (own := share(middle)) < 1:
                lower = middle
            else:
                upper, reached = middle, own
        return upper

    @cached_property
    def walls(self) -> list[tuple[int, int]]:
        """Each tail on which modes decay exponentially, and the outermost element before it.

        Such a tail is too stiff for collocation, which would give it spurious modes. The problem
        is solved in the *box* without it, and the box is widened until the modes do not feel it.
        Panels that are nearly as stiff are left out with it.
        """
        ends = [(x, self.mesh.side(x, sign)[0]) for x, sign in self.problem.ends if math.isinf(x)]
        if not ends:
            return []
        rates, found = self._decay_rates(self.gap), []
        slowest = rates if self._rate is None else self._decay_rates(self._rate)
        is_shut = (slowest.min(axis=(0, 2)) > _SHUT) & ~self.mesh.is_tail
        for x, tail in ends:
            if self.mesh.is_tail[tail] and rates[:, tail, 0].max() * V[0] > ALGEBRAIC:
                inward = 1 if x < 0 else -1
                outermost = tail + inward
                while (
                    is_shut[outermost]
                    and 0 < outermost % len(self.mesh.panels) < len(self.mesh.panels) - 1
                ):
                    outermost += inward
                found.append((tail, outermost))
        return found

    def _decay_rates(self, depth: float) -> Array:
        """|Re κ| at the first node and SOME others, for a level so far below the floor."""
        symbol = less(self._p, self.floor - depth, self._q)[:, :, [0, *SOME]]
        return np.abs(symbols.roots(symbol).real)

    @cached_property
    def box(self) -> tuple[Self, Array]:
        """This pencil without the tails behind its walls, and the elements that it keeps."""
        mesh, is_dropped = self.mesh, np.zeros(self.mesh.count, dtype=bool)
        for tail, outermost in self.walls:
            is_dropped[min(tail, outermost + 1) : max(tail + 1, outermost)] = True
        kept = ~mesh.by_panel(is_dropped)
        inner = (
            self
            if kept.all()
            else type(self)(self.problem, mesh.part(np.flatnonzero(kept)), self._rate)
        )
        return inner, mesh.by_element(kept)

    def cramped(self, values: Array, sizes: Array, everywhere: bool = False) -> Array:
        """The panels that are tails behind a wall which any of these functions feels."""
        found = np.zeros(self.mesh.count, dtype=bool)
        for tail, outermost in self.walls:
            beside = values[outermost, None]
            least = np.maximum(_FELT * sizes, tails(beside) / _BELIEVED)
            found[tail] = everywhere or (np.abs(beside).max(axis=1) > least).any()
        return self.mesh.by_panel(found)

    @cached_property
    def softest(self) -> float:  # type: ignore[override]
        """About λ, less the potential, for a wave as long as the longest finite element."""
        stiffness = np.abs(self._p[-1] / self._q[-1])[:, NODES // 2]
        return float(stiffness[~self.mesh.is_tail].min())

    def plan(self, levels: list[complex]) -> tuple[Array, Array]:
        """The division that holds each wave at these levels, and each layer at a condition."""
        mesh, panels = self.mesh, self.mesh.panels
        counts = np.ones(len(panels), dtype=int)
        for level in levels:
            symbol = less(self._p, level, self._q)
            kappas = symbols.roots(symbol[:, :, SOME if self.problem.order > 2 else slice(None)])
            kappas[:, self._singular + cut_ends(self.problem, mesh)] = 0
            counts = np.maximum(counts, symbols.for_waves(mesh, kappas))
            if panels.is_tail.any():
                waves = np.where(np.abs(kappas.real) < np.abs(kappas.imag) / 2, np.abs(kappas), 0)
                counts[panels.is_tail & (mesh.by_panel(waves.max(axis=(0, 2))) > 8)] = 3
        rates = np.zeros(mesh.count)
        for element, rate, _ in self._bound_layers:
            rates[element] = max(rates[element], rate)
        layers = symbols.graded_parts(mesh, mesh.by_panel(rates))
        graded = (layers > 1) & (panels.marks != BOTH)
        return np.where(graded, layers, np.maximum(counts, np.minimum(layers, 2))), graded
