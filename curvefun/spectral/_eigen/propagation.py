"""Evolution on panels, by the exponential of the operator: there is no time step.

It is taken in a Krylov space of the resolvent, whose dimension does not grow with the mesh
(van den Eshof and Hochbruck, SIAM J. Sci. Comput. 27, 2006).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array
from ..._functions import algebra
from ..._sampling.form import Form
from .._collocation import refinement, results
from .._collocation.adaptivity import Status, Task, converge
from .._collocation.closures import closures
from .._collocation.factorisation import SingularError
from .._collocation.mesh import NODES, Mesh
from .._collocation.refinement import Roughness
from .._collocation.system import Solution
from .._problem.statement import ACCEPTABLE, EXCELLENT, Problem
from . import exponential
from .exponential import FALSE_RESIDUAL, NO_THETA
from .krylov import Krylov, eigenpairs
from .ritz import GOLDEN
from .scalar_pencil import ScalarPencil
from .travel import travel

# One shift serves the times within this ratio of each other.
_TIME_SPAN = 300.0
# The shift lies this many times 1/t above the spectrum, for the last of those times.
_SHIFT = 24.7
# Diffusion settles soon after the first dimension. At the last, one decomposition takes seconds.
_FIRST_SPACE, _LARGEST_SPACE = 24, 700
# With more waves on the way than the largest space can hold, only a narrow packet can succeed.
# It needs no more than these, and anything else then fails quickly.
_SPACE_FOR_A_PACKET, _PIECES_FOR_A_PACKET = 200, 200
# The space is large enough when growing it changes the answer by less than this share.
_SETTLED = EXCELLENT / 2
# From a change above this, the error of a wave takes more than three times the space to settle.
_FAR_OFF = 1e-2
# A change below this that has stopped falling is rounding.
_NOISE = ACCEPTABLE / 10
# Up to this asymmetry, a Hermitian solver loses nothing.
_HERMITIAN = 1e-13
# A mode with θ below this share of the largest is finer than any mesh holds.
_TOO_FINE = 1e-6
# Unknowns times the square of the Krylov dimension, summed over all meshes: several seconds' worth.
_MOST_WORK = 1e10
# A box that is many more units wide than this loses the core of the domain in its rounding.
_WIDEST_BOX = 1e7


class _History(NamedTuple):
    """`unsettled` is the relative error that the limit on the Krylov space has left."""

    u: Solution
    unsettled: Array


class _Evolution(Task[_History]):
    """Each start `which[i]` at the time `when[i]`, which is positive."""

    decayed = 64 * EPS

    def __init__(self, problem: Problem, which: Array, when: Array) -> None:
        self.problem, self._which, self._when = problem, which, when
        self._closed, self._work = closures(problem, even=True), 0
        # Waves that the mesh cannot hold vanish from it, and from its twin, without a trace.
        self._is_too_coarse, self._half_waves = False, 0.0
        self._largest_space, self._rate = _LARGEST_SPACE, _SHIFT / when.max()
        groups = np.floor(np.log(when.max() / when) / np.log(_TIME_SPAN))
        self._groups = [np.flatnonzero(groups == each) for each in np.unique(groups)]

    def _shift(self, pencil: ScalarPencil, last_time: float) -> float:
        gap = pencil.gap if pencil.mesh.geometry.bounded else min(pencil.gap, pencil.softest)
        # Waves that travel far are told apart best by a shift as large as their frequency.
        rate = max(_SHIFT / last_time, self._half_waves / self._when.max())
        return max(rate, GOLDEN * gap) - pencil.floor

    def plan(self, mesh: Mesh) -> tuple[Array, Array]:
        """The box holds all that travels, and layers form as in the resolvent at the first time."""
        pencil = ScalarPencil(self.problem, mesh, self._rate)
        counts, graded = pencil.plan([])
        if counts.max() > 1:
            return counts, graded
        if pencil.walls:
            way = travel(pencil, mesh.family(self.problem.data), self._rate, self._when.max())
            self._is_too_coarse, self._half_waves = way.counts.max() > 1, way.half_waves
            if way.half_waves > _LARGEST_SPACE / 2:
                self._half_waves = 0.0
                self._largest_space = _FIRST_SPACE if self._is_too_coarse else _SPACE_FOR_A_PACKET
                if way.counts.sum() > _PIECES_FOR_A_PACKET and self._is_too_coarse:
                    return np.ones_like(counts), graded
            if way.escapes.any() or way.counts.max() > 1:
                return np.where(way.escapes, 3, 1) if way.escapes.any() else way.counts, way.escapes
        shifted = pencil.shifted(self._shift(pencil, self._when.min()))
        return refinement.for_equation(self.problem, pencil.system, shifted, waves=False)

    def attempt(self, mesh: Mesh, last: _History | None, is_check: bool) -> tuple[Mesh, _History]:
        """In a box that holds the start, and is widened until no answer feels its walls."""
        while True:
            pencil, starts = (
                ScalarPencil(self.problem, mesh, self._rate),
                mesh.family(self.problem.data),
            )
            is_alive = (np.abs(starts) > EPS * self.problem.data.size).any(axis=(1, 2))
            if (is_alive & ~pencil.box[1] & ~mesh.is_tail).any():
                # However stiff a panel is, it stays if the start lives on it.
                pencil = ScalarPencil(self.problem, mesh, 0.0)
            beyond = mesh.by_panel(is_alive & ~pencil.box[1])
            # A start that decays like a power needs the tails, which only diffusion can damp.
            is_boxed = not (beyond.any() and pencil.is_real and self.problem.order % 2 == 0)
            beyond &= is_boxed & (mesh.panels.scale < _WIDEST_BOX * mesh.unit)
            if not is_check and (wider := refinement.divide(mesh, 1 + beyond, beyond)):
                mesh = wider
                continue
            inner, kept = pencil.box if is_boxed else (pencil, slice(None))
            parts = [self._propagate(inner, starts[kept], group) for group in self._groups]
            order = np.argsort(np.concatenate(self._groups))
            states, unsettled = (
                np.concatenate(each, axis=-1)[..., order] for each in zip(*parts, strict=True)
            )
            states = pencil.unboxed(states) if is_boxed else states
            u = Solution(pencil.system, states, self.problem.data.size[self._which])
            history = _History(u, np.maximum(unsettled, self._is_too_coarse))
            if is_check or not is_boxed or self.is_hopeless(history) or self.limit_met:
                return mesh, history
            cramped = pencil.cramped(u.values, u.sizes)
            if not (wider := refinement.divide(mesh, 1 + cramped, cramped)):
                return mesh, history
            mesh = wider

    def _propagate(self, pencil: ScalarPencil, starts: Array, group: Array) -> tuple[Array, Array]:
        """The states at a group of times that share a shift, and how unsettled each still is."""
        when, (used, which) = self._when[group], np.unique(self._which[group], return_inverse=True)
        shift = self._shift(pencil, when.max())
        try:
            resolvent = pencil.resolvent(shift, self._closed)
        except SingularError as error:
            raise ValueError(f"the problem is singular: {error}") from None
        inverse = resolvent.inverse
        # u = lift + v, where v meets the conditions with zero values, and v′ = L v + shift·lift.
        lift = inverse.solve(np.zeros((pencil.mesh.count, NODES, 1)), inverse.constraints.values)
        lifted = resolvent.image(lift)
        vectors = np.hstack([resolvent.vectors(starts[..., used]) - lifted, shift * lifted])
        block = vectors[:, vectors.any(axis=0)]
        if not block.size:
            return np.zeros((*lift.shape[:3], len(when))), np.zeros(len(when))
        axes, singular, _ = np.linalg.svd(block / np.abs(block).max(axis=0), full_matrices=False)
        krylov = Krylov(resolvent, axes[:, singular > EPS * singular[0]])
        # A space with fewer directions than waves damps them all, and so would seem to settle.
        waves = int(self._half_waves * when.max() / self._when.max())
        dimension, before = max(_FIRST_SPACE, waves) * krylov.block, None
        size = np.linalg.norm(vectors[:, :-1] + lifted, axis=0)[which] + np.linalg.norm(lifted)
        scale, least = float(np.abs(pencil.potential).min()), np.inf
        while True:
            krylov.grow(min(dimension, self._largest_space + 8 * krylov.block))
            images = _in_space(krylov, shift, vectors, which, when, scale)
            now = krylov.basis @ (krylov.matrix @ images)
            step = np.inf if before is None else np.linalg.norm(now - before, axis=0)
            change: Array = np.nan_to_num(
                step / np.maximum(size, np.linalg.norm(now, axis=0)), nan=np.inf
            )
            if krylov.is_whole or _has_settled(change.max(), least):
                change = np.zeros(len(when))
                break
            is_far_off = dimension > max(_LARGEST_SPACE / 3, 2 * waves) and change.max() > _FAR_OFF
            if dimension >= self._largest_space or (
                is_far_off and krylov.block == 1 and resolvent.size > 2 * _LARGEST_SPACE
            ):
                break
            dimension, before, least = int(1.5 * krylov.dimension), now, change.max()
        self._work += resolvent.size * krylov.dimension**2
        states = lift + resolvent.states(krylov.basis @ images)
        if not np.isfinite(states[:, 0]).all():
            raise OverflowError(
                "the solution, or its rounding error, grows past the range of float64 "
                f"by t = {when.max()}"
            )
        return states, change

    def roughness(self, answer: _History) -> Roughness:
        return refinement.roughness(answer.u)

    def change(self, answer: _History, check: _History) -> Array:
        return np.maximum(
            answer.u.distances(check.u).max(axis=0) / answer.u.sizes, answer.unsettled
        )

    @property
    def limit_met(self) -> str:
        return (
            "It has met the limit on work: too many waves, on too many pieces. Take a shorter "
            "time, or a finite domain."
        ) * (self._work > _MOST_WORK)

    def is_hopeless(self, answer: _History) -> bool:
        return bool(answer.unsettled.max() >= ACCEPTABLE)


def _has_settled(change: float, before: float) -> bool:
    """Whether a larger space would gain nothing, from the last two changes.

    The next change is foreseen from their ratio. A small one that has stopped falling is rounding,
    which the twin will show.
    """
    is_falling = change * change < _SETTLED * before < np.inf
    return change < _SETTLED or (change < _NOISE and (is_falling or change > before / 4))


def _in_space(
    krylov: Krylov, shift: float, vectors: Array, which: Array, when: Array, scale: float
) -> Array:
    """(L − shift)·v at each time, in the basis of the space."""
    matrix, states = krylov.matrix, krylov.basis.conj().T @ vectors
    thetas, axes, asymmetry = eigenpairs(matrix, _HERMITIAN)
    sizes = np.abs(thetas) / np.abs(thetas).max()
    # Modes that are too fine to mean anything are harmless, unless rounding makes them grow.
    is_false = (sizes < _TOO_FINE) | (
        np.linalg.norm(krylov.remainder @ axes, axis=0) > FALSE_RESIDUAL * np.abs(thetas)
    )
    kept = (sizes > NO_THETA) & ~(is_false & ((shift + 1 / thetas).real > shift))
    if asymmetry < _HERMITIAN or np.linalg.cond(axes) < exponential.WORST_EIGENVECTORS:
        powers = exponential.exponents(thetas, kept, shift, when, scale)
        evolved = exponential.by_eigenvectors(np.linalg.solve(axes, states), powers, which, when)
        images = axes[:, kept] @ (evolved[kept] / thetas[kept, None])
    else:
        images = exponential.by_schur(matrix, thetas, kept, shift, states, which, when)
    return images if np.iscomplexobj(states) or np.iscomplexobj(matrix) else images.real


def on_panels(problem: Problem, which: Array, when: Array) -> Form:
    """Each start `which[i]` at the time `when[i]`."""
    later, first = when > 0, problem.data.on_branch(problem.branch)
    if not later.any():
        return first.take(which)
    task = _Evolution(problem, which[later], when[later])
    history, _, errors, status, limit = converge(
        task, refinement.fitted(problem.inputs.mesh(), task.plan)
    )
    if status is Status.HOPELESS:
        limit = (
            f"More waves stay alive than the limit of {_LARGEST_SPACE}. Where nothing damps "
            "them, u0 must be smooth, meet the boundary conditions, and not travel far."
        )
    u = results.as_pieces(problem, history.u, errors, limit)
    if later.all():
        return u
    members = np.where(later, np.cumsum(later) - 1, u.members + which)
    return algebra.gather([u, first]).take(members)
