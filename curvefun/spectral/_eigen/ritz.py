"""The wanted eigenpairs on one mesh, by shift and invert."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array
from .._collocation.closures import Closure
from .._collocation.factorisation import SingularError
from .eigenmodes import FOUND, SIGHTED, SPARE, Eigenvalues, rank
from .krylov import Krylov, Resolvent, eigenpairs, thin_qr
from .pencil import Pencil

# A block of this many vectors finds as many copies of a repeated eigenvalue.
_BLOCK = 4
# A Ritz pair with a relative residual below this has converged.
_CONVERGED = 1e-14
# A spare pair that has come this near is finished too, since its mode may be used.
_NEARLY_CONVERGED = 1e-8
# Below this share of the largest θ, a value of θ is rounding in the resolvent.
_THETA_NOISE = 1e-11
# A projection with less asymmetry than this is Hermitian but for rounding.
_HERMITIAN = 1e-12
# Eigenvalues this close, relatively, may be copies that a block has too few vectors to tell apart.
_COPIES = 1e-7
# The Krylov space stops at this dimension, plus four for each eigenvalue.
LARGEST_SPACE = 400
# The nearest eigenvalue should lie between these shares of the wanted range from the shift.
# Nearer, it drowns the others in its rounding. Further, they converge slowly.
_NEAREST, _FURTHEST = 1e-3, 8.0
# Each move gains a factor of ten or so, and the first guess is never that many digits out.
_MOST_SHIFTS = 16
# No spectrum is likely to hit a multiple of this.
GOLDEN = 0.618
# A shift δ below a continuum converges quickly on the values from this times δ to δ over this.
_WINDOW = 5.0


class Pairs(NamedTuple):
    """Eigenvalues in the order wanted, and the states of their modes."""

    found: Eigenvalues
    states: Array

    def take(self, which: Array) -> Pairs:
        return Pairs(Eigenvalues(*(each[which] for each in self.found)), self.states[..., which])

    def then(self, other: Pairs) -> Pairs:
        found = Eigenvalues(*map(np.concatenate, zip(self.found, other.found, strict=True)))
        return Pairs(found, np.concatenate([self.states, other.states], axis=-1))


class Search:
    """For k eigenvalues above `lower`. `failures` counts the searches that met a limit.

    `is_simple` says that the last one was Hermitian, and needed no second shift across a chasm.
    """

    def __init__(
        self, k: int, sigma: complex | None, closed: list[Closure], lower: float = -math.inf
    ) -> None:
        self.k, self.sigma, self._closed, self._lower = k, sigma, closed, lower
        self._beyond: tuple[float, float] | None = None
        self._block, self.failures, self.is_simple = _BLOCK, 0, False

    def __call__(
        self, pencil: Pencil, shift: complex, top: float, may_move: bool
    ) -> tuple[complex, Pairs]:
        """The shift that served, and the pairs. A real continuum may start at `top`.

        Bound states crowd towards a continuum, so shifts approach it in geometric steps.
        """
        for tries_left in reversed(range(_MOST_SHIFTS)):
            shift, resolvent = self._resolvent(pencil, shift)
            ceiling = top - (top - shift.real) / _WINDOW if math.isfinite(top) else top
            pairs = self._first(pencil, resolvent, shift, ceiling, may_move and tries_left > 0)
            if isinstance(pairs, Pairs):
                break
            shift = pairs
        assert isinstance(pairs, Pairs)
        self.failures += not tries_left
        if self._beyond:
            lower, nearer = self._beyond
            rest = Search(self.k - len(pairs.found.values), None, self._closed, lower)
            pairs = pairs.then(rest(pencil, nearer, top, True)[1])
            self.failures, self.is_simple = self.failures + rest.failures, False
            return shift, pairs
        while len(pairs.found.values) < self.k and pencil.softest < top - ceiling < math.inf:
            distance = (top - ceiling) / _WINDOW
            window = ceiling, (ceiling := top - distance / _WINDOW)
            wanted = self.k + SPARE - len(pairs.found.values)
            pairs = pairs.then(self._within(pencil, top - distance, window, wanted))
        return shift, pairs

    def checked(self, pencil: Pencil, shift: complex, modes: Array) -> Pairs:
        """The lowest eigenpairs of a Hermitian problem, from its modes on a coarser mesh.

        Its eigenvalues follow the symbol, so a finer mesh can move them but cannot add to them.
        """
        shift, resolvent = self._resolvent(pencil, shift)
        images = resolvent.vectors(modes if pencil.right is None else pencil.right[0] * modes)
        # Rayleigh and Ritz's method in the span of the modes, and one step of inverse iteration.
        basis = thin_qr(images)[0]
        states = resolvent.states(basis)
        images = resolvent.image(states)
        thetas, axes, _ = eigenpairs(projection := basis.conj().T @ images, _HERMITIAN)
        order = np.argsort(-thetas.real)
        thetas, axes = thetas[order], axes[:, order]
        residuals = np.linalg.norm((images - basis @ projection) @ axes, axis=0) / np.abs(thetas)
        states = (states.reshape(-1, len(thetas)) @ (axes / thetas)).reshape(states.shape)
        return Pairs(_eigenvalues(thetas, residuals, shift, pencil), states)

    def _resolvent(self, pencil: Pencil, shift: complex) -> tuple[complex, Resolvent]:
        for nudges in range(3):
            moved = shift - nudges * GOLDEN * pencil.gap
            try:
                return moved, pencil.resolvent(moved, self._closed)
            except SingularError as error:
                reason = str(error)
        raise ValueError(f"the problem is singular for every λ: {reason}")

    def _spaces(self, resolvent: Resolvent, wanted: int) -> Iterator[_Ritz]:
        """Ritz pairs from ever larger spaces, up to the limit."""
        start = np.random.default_rng(0).standard_normal((resolvent.size, self._block))
        if not resolvent.system.is_single:
            # An equation that B leaves out has no eigenvalue, and would only add false ones.
            start = resolvent(start)
        krylov, dimension = Krylov(resolvent, start), 3 * wanted + 12 * self._block
        while not krylov.is_whole and krylov.dimension <= LARGEST_SPACE + 4 * wanted:
            ritz = _Ritz.of(krylov, dimension)
            self.is_simple = ritz.is_hermitian
            yield ritz
            dimension = int(1.4 * krylov.dimension)
        self.failures += 1

    def _first(
        self, pencil: Pencil, resolvent: Resolvent, shift: complex, ceiling: float, may_move: bool
    ) -> Pairs | complex:
        """The eigenpairs up to a ceiling, or else a better shift."""
        wanted, sigma = self.k + SPARE, self.sigma
        for ritz in self._spaces(resolvent, wanted):
            values, residuals = shift + 1 / ritz.thetas, ritz.residuals
            distances = np.where(values.real > self._lower, np.abs(values - shift), np.inf)
            is_true = distances.min() > _THETA_NOISE * distances
            counted = is_true & (residuals < FOUND)
            counted[np.argsort(distances if sigma is None else rank(values, sigma))[:wanted]] = True
            if sigma is None:
                # Anything below the shift is lowest, so a mere sign of it must be followed up.
                is_sighted = (residuals < SIGHTED) | ritz.is_hermitian
                counted |= is_true & (ritz.thetas.real < 0) & is_sighted
            chosen = np.flatnonzero(counted)
            chosen = chosen[np.argsort(rank(values[chosen], sigma), kind="stable")][:wanted]
            better = self._better_shift(pencil, shift, values[chosen], distances.min())
            if may_move and better is not None:
                return better
            chosen = chosen[values[chosen].real < ceiling]
            chosen = chosen[: self._before_a_chasm(values[chosen].real, pencil.gap)]
            radius = distances[chosen[: self.k]].max(initial=0)
            is_early = ritz.krylov.dimension < LARGEST_SPACE / 2
            if sigma is None and not ritz.is_hermitian and is_early and len(chosen):
                # A value with a lower real part may lie far off the real axis.
                low = pencil.potential[pencil.potential.real < values[chosen].real.max()]
                radius = np.hypot(radius, np.abs(low.imag).max(initial=0))
            needed = (distances <= radius) & (values.real < ceiling)
            needed[chosen] |= residuals[chosen] < _NEARLY_CONVERGED
            if ritz.has_converged(needed):
                break
        pairs = ritz.pairs(chosen, shift, pencil)
        values, _, scales = pairs.found
        copies = (np.abs(values - values[:, None]) < _COPIES * scales).sum(axis=0).max(initial=0)
        if copies >= self._block and may_move and not ritz.krylov.is_whole:
            self._block *= 2
            return shift
        return pairs

    def _before_a_chasm(self, levels: Array, gap: float) -> int:
        """How many levels this shift can serve. `_beyond` gets a bound and a shift for the rest.

        From below a deep state, as in a narrow well, all the others look alike and lose digits.
        """
        self._beyond = None
        for j in range(1, min(self.k, len(levels) - SPARE) if self.sigma is None else 0):
            chasm, spread = levels[j] - levels[j - 1], levels[-1] - levels[j]
            if chasm > _FURTHEST * max(spread, gap):
                self._beyond = levels[j] - chasm / 2, levels[j] - GOLDEN * chasm / 10
                return j
        return len(levels)

    def _within(
        self, pencil: Pencil, shift: float, window: tuple[float, float], wanted: int
    ) -> Pairs:
        """The lowest eigenpairs in a window round the shift."""
        for ritz in self._spaces(pencil.resolvent(shift, self._closed), wanted):
            levels = shift + (1 / ritz.thetas).real
            inside = np.flatnonzero((window[0] <= levels) & (levels < window[1]))
            chosen = inside[np.argsort(levels[inside])][:wanted]
            if ritz.has_converged(np.union1d(chosen, inside[levels[inside] < shift])):
                break
        return ritz.pairs(chosen, shift, pencil)

    def _better_shift(
        self, pencil: Pencil, shift: complex, values: Array, nearest: float
    ) -> complex | None:
        spread = max(float(np.abs(values - values[0]).max()), _NEAREST * pencil.gap)
        if self.sigma is not None:
            return shift - GOLDEN * spread / 20 if nearest < _NEAREST * spread else None
        distance = values[0].real - shift.real
        if distance < _NEAREST * spread or distance > _FURTHEST * spread:
            return float(values[0].real - GOLDEN * max(distance / 10, spread / 10))
        return None


class _Ritz(NamedTuple):
    """The eigenpairs of a projected resolvent. Each θ stands for 1/(λ − shift)."""

    krylov: Krylov
    thetas: Array
    vectors: Array
    residuals: Array
    is_hermitian: bool

    @classmethod
    def of(cls, krylov: Krylov, dimension: int) -> _Ritz:
        krylov.grow(dimension)
        thetas, vectors, asymmetry = eigenpairs(krylov.matrix, _HERMITIAN)
        residuals = np.linalg.norm(krylov.remainder @ vectors, axis=0) / np.abs(thetas)
        return cls(krylov, thetas, vectors, residuals, asymmetry < _HERMITIAN)

    def has_converged(self, needed: Array) -> bool:
        sizes = np.abs(self.thetas)
        rounding = EPS * sizes.max() / sizes[needed].min(initial=np.inf)
        return bool(self.residuals[needed].max(initial=0) < _CONVERGED + rounding)

    def pairs(self, chosen: Array, shift: complex, pencil: Pencil) -> Pairs:
        thetas, resolvent = self.thetas[chosen], self.krylov.resolvent
        values: Array = shift + 1 / thetas
        images = self.krylov.basis @ (self.vectors[:, chosen] / thetas)
        if not values.imag.any() and self.krylov.matrix.dtype.kind != "c":
            values, images = values.real, images.real
        found = _eigenvalues(thetas, self.residuals[chosen], shift, pencil)
        return Pairs(found._replace(values=values), resolvent.states(images))


def _eigenvalues(thetas: Array, residuals: Array, shift: complex, pencil: Pencil) -> Eigenvalues:
    """Each is measured against itself, its distance from the shift, or the gap beside it."""
    values = shift + 1 / thetas
    scales = np.maximum(np.maximum(np.abs(values), 1 / np.abs(thetas)), pencil.gaps(values))
    return Eigenvalues(values, residuals, scales)
