"""Eigenpairs on panels: shift and invert, on a mesh that holds every wave up to the last level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array, warn_unresolved
from ..._sampling.form import PLATEAU, Form
from .._collocation import refinement, results
from .._collocation.adaptivity import SAFETY, Task, converge
from .._collocation.closures import closures
from .._collocation.mesh import NODES, WEIGHTS, Mesh, tails
from .._collocation.refinement import Roughness
from .._collocation.system import Solution, applied
from .._problem.statement import ACCEPTABLE, Problem
from . import eigenmodes
from .block_pencil import BlockPencil
from .eigenmodes import SLACK, SPARE, Eigenvalues
from .pencil import Pencil
from .ritz import GOLDEN, LARGEST_SPACE, Search
from .scalar_pencil import ScalarPencil

# A state is not sought nearer to the continuum than this share of the depth of the well.
_WEAKEST = 1e-10
# A value with an imaginary part above this share of it lies off a real continuum.
_OFF_AXIS = 1e-6
# The mesh is fitted to the levels that were found, and solved on again, up to so many times.
# After the first few, a wall moves by two steps at a time, for a state that is weakly bound.
_MOST_FITS = 20
# The shift keeps this share of sigma away from it, since sigma may be an eigenvalue.
_OFF_SIGMA = 1e-6


class _Spectrum(NamedTuple):
    """So many of the eigenvalues are `wanted`, and the rest are spare."""

    pencil: Pencil
    shift: complex
    found: Eigenvalues
    wanted: int
    modes: Solution

    def first(self, count: int) -> Solution:
        """So many of the modes. The parts of one are measured against the largest of them."""
        system, states = self.modes.system, self.modes.states[..., :count]
        if system.is_single:
            return Solution(system, states)
        sizes = np.abs(states[:, system.firsts]).max(axis=(0, 1, 2))
        return Solution(system, states, np.tile(sizes, len(system.chains)))


class _Eigenproblem(Task[_Spectrum]):
    """Its errors have two rows: those of the eigenvalues, and those of the modes over `SLACK`."""

    slack, decayed = np.array([[1], [SLACK]]), 256 * EPS

    def __init__(self, problem: Problem, k: int, sigma: complex | None) -> None:
        self.problem, self.k, self.sigma = problem, k, sigma
        # Modes that lack only their last digits need no new search, if no wall moves.
        self._roughest = np.inf
        self._search = Search(k, sigma, closures(problem, even=True))
        self._pencil = (BlockPencil if problem.is_system else ScalarPencil)(
            problem, problem.inputs.mesh()
        )
        if self._pencil.continuum_threshold == -np.inf:
            raise ValueError(
                "L has no bound states: its potential falls without limit towards infinity"
            )

    def pencil(self, mesh: Mesh) -> Pencil:
        if self._pencil.mesh is not mesh:
            self._pencil = type(self._pencil)(self.problem, mesh)
        return self._pencil

    def plan(self, mesh: Mesh, levels: list[complex] | None = None) -> tuple[Array, Array]:
        pencil = self.pencil(mesh)
        if levels is None:
            levels = [pencil.level_for(self.k + 1) if self.sigma is None else self.sigma]
        counts, graded = pencil.plan(levels)
        # The mesh must have room for the modes, wherever they are.
        if mesh.count * NODES < 4 * (self.k + SPARE) and counts.max() == 1:
            counts = counts + 1
        return counts, graded

    def attempt(self, mesh: Mesh, last: _Spectrum | None, is_check: bool) -> tuple[Mesh, _Spectrum]:
        """Once the mesh holds every wave at the levels that were found, none between is missed."""
        for fit in range(_MOST_FITS):
            last = self._spectrum(self.pencil(mesh), last, is_check)
            if is_check or self.limit_met:
                break
            values = last.found.values[: last.wanted]
            levels = [values.real.max()] if last.wanted else []
            if self.sigma is not None and last.wanted:
                radius = np.abs(values - self.sigma).max()
                levels = [self.sigma - radius, self.sigma + radius]
                levels = [level for level in levels if level.real < last.pencil.continuum_threshold]
            counts, graded = self.plan(mesh, levels)
            finer = refinement.divide(
                mesh, np.maximum(counts, 1 + self._cramped(last) * (1 + (fit > 2))), graded
            )
            if finer is None:
                break
            mesh = finer
        assert last is not None
        return last.pencil.mesh, last

    def _first_shift(self, pencil: Pencil, last: _Spectrum | None, is_check: bool) -> complex:
        if last is not None and (is_check or self.sigma is not None):
            return last.shift
        if self.sigma is not None:
            return self.sigma - GOLDEN * max(pencil.gap / 16, _OFF_SIGMA * abs(self.sigma))
        if last is not None and pencil.floor >= last.pencil.floor - abs(last.pencil.floor) / 10:
            return last.shift
        spread = pencil.level_for(self.k + SPARE) - pencil.floor
        return pencil.floor - GOLDEN * max(pencil.gap, spread / 30)

    def _spectrum(self, pencil: Pencil, last: _Spectrum | None, is_check: bool) -> _Spectrum:
        """The bound states on one mesh, from a new search or by improving the last modes."""
        (box, kept), top = pencil.box, pencil.continuum_threshold
        is_sliced = self.sigma is None and pencil.is_real
        shift = self._first_shift(pencil, last, is_check)
        # At a singular end the symbol is no guide, and a finer mesh may find more states.
        is_plain = is_sliced and not self.problem.singular_ends
        is_plain &= box.right is None or (box.system.is_single and len(box.right) == 1)
        is_polish = self._roughest < PLATEAU and last and last.wanted == self.k
        if (is_check or is_polish) and last and last.wanted and is_plain and self._search.is_simple:
            modes = last.pencil.mesh.moved(last.modes.values, pencil.mesh)[kept]
            pairs = self._search.checked(box, shift, modes)
        else:
            shift, pairs = self._search(box, shift, top if is_sliced else np.inf, not is_check)
        values, _, scales = pairs.found
        is_bound = np.ones(len(values), dtype=bool)
        for start_of_continuum in pencil.thresholds:
            above = (values - start_of_continuum) / scales
            is_bound &= (above.real < -_WEAKEST) | (np.abs(above.imag) > _OFF_AXIS)
        found, states = pairs.take(is_bound)
        count = int(is_bound[: self.k].sum())
        return _Spectrum(
            pencil, shift, found, count, Solution(pencil.system, pencil.unboxed(states))
        )

    def _cramped(self, spectrum: _Spectrum) -> Array:
        """The tails behind a wall that a mode feels, or that may have squeezed a state out."""
        pencil, modes = spectrum.pencil, spectrum.first(spectrum.wanted)
        depth = pencil.continuum_threshold - (
            spectrum.found.values[0].real if spectrum.wanted else pencil.floor
        )
        is_short = spectrum.wanted < self.k and pencil.softest > _WEAKEST * depth > 0
        return pencil.cramped(modes.values, modes.sizes, is_short)

    @property
    def limit_met(self) -> str:
        return (
            f"The search met its limit of {LARGEST_SPACE} directions. The spectrum may be crowded, "
            "ill-conditioned or unbounded below: a sigma= near the wanted values may help."
        ) * (self._search.failures > 1)

    def roughness(self, answer: _Spectrum) -> Roughness:
        rough = refinement.roughness(answer.first(answer.wanted))
        if self.problem.geometry.bounded:
            self._roughest = float(rough.tails.max())
        return rough

    def change(self, answer: _Spectrum, check: _Spectrum) -> Array:
        if not answer.wanted:
            return np.zeros((2, 0))
        mesh, finer = answer.pencil.mesh, check.pencil.mesh
        before = mesh.moved(answer.first(answer.wanted).values, finer)
        return eigenmodes.compare(
            answer.found,
            check.found,
            self.sigma,
            before.reshape(-1, answer.wanted),
            check.modes.values.reshape(before.size // answer.wanted, -1),
            lambda columns: np.abs(columns).max(axis=0),
        )


def on_panels(problem: Problem, k: int, sigma: complex | None) -> tuple[Array, list[Form]]:
    """The eigenvalues that can be trusted, and the family of each unknown's modes."""
    for (x, _), exponents in problem.frobenius_exponents.items():
        if problem.leading.imag.any() or not exponents.imag.all() or exponents.imag.sum():
            continue
        warn_unresolved(
            f"no eigenvalue is returned, since any would be spurious: every solution oscillates "
            f"without end towards x = {x!r}, so the condition there does not choose among them"
        )
        return _nothing(problem.inputs.mesh())
    task = _Eigenproblem(problem, k, sigma)
    mesh = refinement.fitted(problem.inputs.mesh(), task.plan)
    if (reason := refinement.fullness(mesh)) and task.plan(mesh)[0].max() > 1:
        warn_unresolved(f"the eigenfunctions have not converged. {reason}")
        return _nothing(mesh)
    spectrum, _, errors, _, limit = converge(task, mesh)
    mesh, modes, bound = spectrum.pencil.mesh, spectrum.modes, spectrum.wanted
    left, reason = results.cut_off(problem, modes)
    limit = reason if left[:bound].max(initial=0) > SLACK * errors.max(initial=0) else limit
    of_values, of_modes = np.maximum(errors, [left[:bound] ** 2, left[:bound] / SLACK])
    # An error that is reported is against the eigenvalue itself, and not the range of them all.
    values, _, scales = (each[:bound] for each in spectrum.found)
    own = scales / np.maximum(np.abs(values), spectrum.pencil.gaps(values))
    of_values = np.where(of_values > ACCEPTABLE, of_values * own, of_values)
    worst, count = np.maximum(of_values, of_modes), eigenmodes.trusted_count(of_values)
    if worst.max(initial=0) > ACCEPTABLE:
        dropped = f" The last {bound - count} are left out, since they may be spurious."
        warn_unresolved(
            f"{(worst > ACCEPTABLE).sum()} of the {k} eigenvalues have not converged: in "
            f"{len(mesh.panels):,} pieces the relative error is about "
            f"{min(SAFETY * of_values.max(), 1):.1e}, and that of the eigenfunctions "
            f"{min(SAFETY * SLACK * of_modes.max(), 1):.1e}. {limit}{dropped * (count < bound)}"
        )
    if bound < k:
        start = (
            round(spectrum.pencil.continuum_threshold / spectrum.pencil.gap, 12)
            * spectrum.pencil.gap
            + 0.0
        )
        which = "belong to" if sigma is None else "nearest to sigma are"
        warn_unresolved(
            f"only {bound} of the {k} eigenvalues {which} bound states: the rest lie in the "
            f"continuous spectrum, which starts at {start:.6g}, or too near it to be told from it, "
            "and are left out" + f". {reason}" * (problem.inputs.limits != problem.geometry.domain)
        )
    if not count:
        return _nothing(mesh)
    values, at_nodes = _normalised(problem, spectrum, count, SLACK * of_modes[:count])
    order = eigenmodes.ascending(values, spectrum.found.scales.max())
    relative = np.maximum(SAFETY * SLACK * of_modes[:count], problem.input_error)
    errors = np.minimum(relative, 1) * np.abs(at_nodes).max(axis=(0, 1, 2))
    resolved = (worst[:count] <= ACCEPTABLE) & problem.inputs_resolved
    parts = [
        results.with_far_field(problem, mesh, part[..., order], errors[order], resolved[order])
        for part in np.moveaxis(at_nodes, 2, 0)
    ]
    return values[order], [results.at_degree(problem, f, "an eigenfunction") for f in parts]


def _nothing(mesh: Mesh) -> tuple[Array, list[Form]]:
    zero = mesh.pieces(np.zeros((mesh.count, NODES, 1)), np.zeros(1), True)
    return np.zeros(0), [zero.take(np.arange(0))] * mesh.equations


def _normalised(
    problem: Problem, spectrum: _Spectrum, count: int, errors: Array
) -> tuple[Array, Array]:
    """The first eigenvalues, and their modes' values (elements, NODES, unknowns, count)."""
    pencil, mesh, modes = spectrum.pencil, spectrum.pencil.mesh, spectrum.modes
    values, residuals, scales = spectrum.found
    sizes = modes.sizes.reshape(-1, len(values)).max(axis=0)
    # A spare mode may be unresolved, which its tails show.
    doubts = np.maximum(
        residuals, tails(modes.values).max(axis=0).reshape(-1, len(values)).max(axis=0) / sizes
    )
    doubts[:count] = np.maximum(doubts[:count], errors)
    shape = (mesh.count, NODES, mesh.equations, len(values))
    columns = modes.values.reshape(-1, len(values))

    def gram(measure: str, with_b: bool) -> Array:
        with_b &= pencil.right is not None
        images = applied(pencil.right, modes.states) if with_b else modes.values  # type: ignore[arg-type]
        if measure == problem.measure:
            weights = np.abs(mesh.rate(measure)) * WEIGHTS
            return columns.conj().T @ (weights[..., None] * images).reshape(columns.shape)
        us, vs = (
            [
                mesh.pieces(part, np.zeros(1), True)
                for part in np.moveaxis(each.reshape(shape), 2, 0)
            ]
            for each in (modes.values, images)
        )
        return np.sum(
            [eigenmodes.neighbours_gram(u, v, measure) for u, v in zip(us, vs, strict=True)], axis=0
        )

    # The first large value is sought in order of x.
    ordered = np.where(mesh.direction[..., None] > 0, modes.values, modes.values[:, ::-1])
    found = Eigenvalues(values, doubts, scales)
    values, mixing = eigenmodes.normalised(
        problem, found, count, gram, ordered.reshape(columns.shape)
    )
    return values, eigenmodes.real_if_possible(
        values, modes.values.reshape(shape)[..., :count] @ mixing
    )
