"""Eigenvalue problems: shift and invert, on a mesh that holds every wave up to the last level."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._checks import EPS, Array, as_integer, as_numbers, check_limit, quiet, warn_unresolved
from .._labelled.families import Labels, numbered
from .._pieces.form import Form
from ..fun import CurveFun
from . import _modes, _refinement
from ._collocation import SingularError, applied
from ._constraints import closures
from ._discrete import eigs as as_series
from ._discrete.problem import SeriesProblem
from ._jets import order_of
from ._krylov import Krylov, Resolvent, eigenpairs
from ._mesh import NODES, WEIGHTS, Mesh
from ._modes import SLACK, SPARE, Eigenvalues, rank
from ._operators import Operator
from ._pencil import Pencil
from ._problem import ACCEPTABLE, Problem, as_operator
from ._refinement import SAFETY, Roughness, Solution, Task

MAX_EIGENVALUES = 300
# A block of this many vectors finds as many copies of a repeated eigenvalue.
_BLOCK = 4
# A Ritz pair with a relative residual below this has converged.
_CONVERGED = 1e-14
# The Krylov space stops at this dimension, plus four for each eigenvalue.
_LARGEST_SPACE = 500
# The nearest eigenvalue should lie between these shares of the wanted range from the shift.
# Nearer, it drowns the others in its rounding. Further, they converge slowly.
_NEAREST, _FURTHEST = 1e-3, 8.0
_MOST_SHIFTS = 40
# No spectrum is likely to hit a multiple of this.
_GOLDEN = 0.618


@quiet
def eigs(
    L: Operator,
    k: int = 6,
    bc: Any = None,
    *,
    branch: int | None = None,
    degree: int | None = None,
    sigma: complex | None = None,
    B: Operator | CurveFun | None = None,
) -> tuple[Array, CurveFun]:
    """Find the k lowest eigenvalues of L u = λu or L u = λB u, and their eigenfunctions.

    Parameters
    ----------
    L : Operator
        It must have a derivative.
    k : int, optional
        How many eigenvalues to find, up to 300.
    bc : condition, str or list of them, optional
        As for `solve`, but each must lie at an end and have the value zero.
    branch : {+1, -1}, optional
        Pose the problem on this branch only.
    degree : int, optional
        Give each eigenfunction as one series of this degree. By default they are in pieces.
    sigma : complex, optional
        Find the k eigenvalues nearest to this number, and not those of lowest real part.
    B : Operator or CurveFun, optional
        The operator on the right, of lower order than L. A CurveFun is a weight.

    Returns
    -------
    values : ndarray
        The eigenvalues, ascending by real part. They are real if the problem is self-adjoint.
    modes : CurveFun
        The eigenfunctions, as a family along ``index``. If the problem is self-adjoint under the
        measure of L's derivatives, or another that `CurveFun.inner` takes, then ⟨u[i], B u[j]⟩
        under it is the identity. Otherwise each has norm one.

    Raises
    ------
    ValueError
        If the conditions do not suit L, or there are no lowest eigenvalues and no `sigma`.

    Warns
    -----
    ResolutionWarning
        If an eigenpair has not converged, or there are fewer than k bound states. A value that may
        be spurious is left out, with those after it, so fewer than k may be returned.

    Examples
    --------
    >>> from curvefun import Curve, Derivative
    >>> D = Derivative(Curve([1, 0, -1]), wrt="ds")
    >>> values, modes = eigs(1 - D @ D, k=5)
    >>> values.round(10).tolist()
    [1.0, 2.0, 2.0, 5.0, 5.0]
    """
    check_limit(as_integer(k, "k", minimum=1), MAX_EIGENVALUES, "k")
    if sigma is not None:
        if as_numbers(sigma, "sigma").ndim or not np.isfinite(sigma):
            raise ValueError(f"sigma must be one finite number, not {sigma!r}")
        sigma = as_numbers(sigma, "sigma").item()
    L, right = as_operator(L, "L"), None if B is None else as_operator(B, "B")
    if right is not None:
        L._require_curve(right.curve)
    problem = Problem(L, bc, branch, degree, right=right)
    _check(problem, sigma)
    if problem.needs_series:
        values, modes = as_series.eigs(SeriesProblem(problem), k, sigma)
    else:
        values, modes = _on_panels(problem, k, sigma)
    return values, CurveFun._of(modes, _labels(len(values)))


@lru_cache(maxsize=8)
def _labels(count: int) -> Labels:
    return numbered(xr.DataArray(np.zeros(count), {"index": np.arange(count)}, ["index"]))


def _check(problem: Problem, sigma: complex | None) -> None:
    if not problem.order:
        raise ValueError(
            "a multiplication has a continuous spectrum and no eigenfunctions: L needs a derivative"
        )
    problem.require_conditions_at_ends()
    if any(each.value for each in problem.conditions):
        raise ValueError(
            "the boundary conditions of an eigenvalue problem must have the value zero"
        )
    leading, excess = problem.leading, problem.order
    if problem.right is not None:
        system, order = problem.surveyed[0], order_of(problem.right)
        if order >= problem.order:
            raise ValueError(f"B must be of lower order than L, which is of order {problem.order}")
        weight = system.leading(system.coefficients(problem.right), order)
        if not weight.any():
            raise ValueError("B, or its highest derivative, is zero: there are no eigenvalues")
        leading, excess = leading * weight.conj(), excess - order
    if sigma is None and (
        excess % 2 or (leading.real < -1e-9 * np.abs(leading).max()).any() or not leading.real.any()
    ):
        raise ValueError(
            "L has no lowest eigenvalues, since its spectrum is not bounded below: use -L if it "
            "is like D @ D, or pass sigma= for the eigenvalues nearest to a number"
        )


class _Spectrum(NamedTuple):
    """The first `count` of the eigenvalues are wanted, and the rest are spare."""

    pencil: Pencil
    shift: complex
    found: Eigenvalues
    count: int
    modes: Solution


class _Eigenproblem(Task[_Spectrum]):
    slack, decayed = np.array([[1], [SLACK]]), 256 * EPS

    def __init__(self, problem: Problem, k: int, sigma: complex | None) -> None:
        self.problem, self.k, self.sigma = problem, k, sigma
        self._closed, self._block = closures(problem, even=True), _BLOCK
        self._pencil = Pencil(problem, problem.inputs.mesh())

    def pencil(self, mesh: Mesh) -> Pencil:
        if self._pencil.mesh is not mesh:
            self._pencil = Pencil(self.problem, mesh)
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
        for _ in range(8):
            last = self._spectrum(self.pencil(mesh), last, is_check)
            values = last.found.values[: last.count]
            if is_check or not last.count:
                break
            levels = [values.real.max()]
            if self.sigma is not None:
                radius = np.abs(values - self.sigma).max()
                levels = [self.sigma - radius, self.sigma + radius]
                top = min([np.inf, *(t.real for t in last.pencil.thresholds)])
                levels = [level for level in levels if level.real < top]
            finer = _refinement.divide(mesh, *self.plan(mesh, levels))
            if finer is None:
                break
            mesh = finer
        return last.pencil.mesh, last

    def _first_shift(self, pencil: Pencil, last: _Spectrum | None, is_check: bool) -> complex:
        if last is not None and (is_check or self.sigma is not None):
            return last.shift
        if self.sigma is not None:
            return self.sigma - _GOLDEN * max(pencil.gap / 16, 1e-6 * abs(self.sigma))
        if last is not None and pencil.floor >= last.pencil.floor - abs(last.pencil.floor) / 10:
            return last.shift
        spread = pencil.level_for(self.k + SPARE) - pencil.floor
        return pencil.floor - _GOLDEN * max(pencil.gap, spread / 30)

    def _spectrum(self, pencil: Pencil, last: _Spectrum | None, is_check: bool) -> _Spectrum:
        shift = self._first_shift(pencil, last, is_check)
        for tries_left in reversed(range(_MOST_SHIFTS)):
            try:
                resolvent = pencil.resolvent(shift, self._closed)
            except SingularError as error:
                if tries_left < _MOST_SHIFTS - 3:
                    raise ValueError(f"the problem is singular for every λ: {error}") from None
                shift -= _GOLDEN * pencil.gap
                continue
            outcome = self._iterate(pencil, resolvent, shift, bool(tries_left) and not is_check)
            if isinstance(outcome, _Spectrum):
                break
            shift = outcome
        assert isinstance(outcome, _Spectrum)
        return outcome

    def _iterate(
        self, pencil: Pencil, resolvent: Resolvent, shift: complex, may_move: bool
    ) -> _Spectrum | complex:
        """The eigenpairs, or else a better shift."""
        wanted = self.k + SPARE
        start = np.random.default_rng(0).standard_normal((resolvent.size, self._block))
        krylov, dimension = Krylov(resolvent, start), 2 * wanted + 12 * self._block
        while True:
            krylov.grow(dimension)
            thetas, vectors, asymmetry = eigenpairs(krylov.matrix, 1e-12)
            values = shift + 1 / thetas
            residuals = np.linalg.norm(krylov.remainder @ vectors, axis=0) / np.abs(thetas)
            # Rounding in the resolvent leaves values of θ that stand for nothing.
            is_true = np.abs(thetas) > 1e-11 * np.abs(thetas).max()
            nearest = np.argsort(np.abs(values - (shift if self.sigma is None else self.sigma)))
            counted = is_true & (residuals < 1e-6)
            counted[nearest[:wanted]] = True
            if self.sigma is None:
                # Anything below the shift is lowest, so a mere sign of it must be followed up.
                counted |= is_true & (thetas.real < 0) & ((residuals < 1e-2) | (asymmetry < 1e-12))
            chosen = np.flatnonzero(counted)
            chosen = chosen[np.argsort(rank(values[chosen], self.sigma), kind="stable")][:wanted]
            if (
                may_move
                and (
                    better := self._better_shift(
                        pencil,
                        shift,
                        values[chosen],
                        values[nearest[0]]
                        if self.sigma is None
                        else values[np.abs(thetas).argmax()],
                    )
                )
                is not None
            ):
                return better
            radius = np.abs(values[chosen[: self.k]] - shift).max()
            if self.sigma is None and asymmetry > 1e-12 and dimension < _LARGEST_SPACE / 2:
                # A value with a lower real part may lie far off the real axis.
                low = pencil.potential[pencil.potential.real < values[chosen].real.max()]
                radius = np.hypot(radius, np.abs(low.imag).max(initial=0))
            needed = np.abs(values - shift) <= radius
            needed[chosen] |= residuals[chosen] < 1e-8
            is_done = residuals[needed].max() < _CONVERGED + EPS * np.abs(thetas).max() * radius
            if is_done or krylov.is_whole or dimension > _LARGEST_SPACE + 4 * wanted:
                break
            dimension = int(1.4 * krylov.dimension)
        values, scales = values[chosen], np.maximum(np.abs(values[chosen] - shift), pencil.gap)
        scales = np.maximum(scales, np.abs(values))
        copies = (np.abs(values - values[:, None]) < 1e-7 * scales).sum(axis=0).max()
        if copies >= self._block and may_move and not krylov.is_whole:
            self._block *= 2
            return shift
        is_bound = np.ones(len(values), dtype=bool)
        for start_of_continuum in pencil.thresholds:
            above = (values - start_of_continuum) / scales
            is_bound &= (above.real < -1e-10) | (np.abs(above.imag) > 1e-6)
        chosen, values, scales = chosen[is_bound], values[is_bound], scales[is_bound]
        images = krylov.basis @ (vectors[:, chosen] / thetas[chosen])
        if not values.imag.any() and krylov.matrix.dtype.kind != "c":
            images = images.real
        states = (
            resolvent.inverse.solve(pencil.without_far_noise(resolvent.functions(images), values))
            if len(chosen)
            else np.zeros((pencil.mesh.count, self.problem.order + 1, NODES + 2, 0))
        )
        found = Eigenvalues(values, residuals[chosen], scales)
        return _Spectrum(
            pencil, shift, found, int(is_bound[: self.k].sum()), Solution(pencil.system, states)
        )

    def _better_shift(
        self, pencil: Pencil, shift: complex, values: Array, nearest: complex
    ) -> complex | None:
        spread = max(float(np.abs(values - values[0]).max()), 1e-3 * pencil.gap)
        if self.sigma is not None:
            is_drowning = abs(nearest - shift) < _NEAREST * spread
            return shift - _GOLDEN * spread / 20 if is_drowning else None
        distance = values[0].real - shift.real
        if distance < _NEAREST * spread or distance > _FURTHEST * spread:
            return float(values[0].real - _GOLDEN * max(distance / 10, spread / 10))
        return None

    def roughness(self, answer: _Spectrum) -> Roughness:
        modes = Solution(answer.modes.system, answer.modes.states[..., : answer.count])
        return _refinement.roughness(*modes, modes.sizes)

    def change(self, answer: _Spectrum, check: _Spectrum) -> Array:
        mesh, finer = answer.pencil.mesh, check.pencil.mesh
        before = mesh.moved(answer.modes.values[..., : answer.count], finer)
        return _modes.compare(
            answer.found,
            check.found,
            self.sigma,
            before.reshape(finer.count * NODES, -1),
            check.modes.values.reshape(finer.count * NODES, -1),
            lambda columns: np.abs(columns).max(axis=0),
        )


def _on_panels(problem: Problem, k: int, sigma: complex | None) -> tuple[Array, Form]:
    task = _Eigenproblem(problem, k, sigma)
    spectrum, errors, limit = _refinement.converge(
        task, _refinement.fitted(problem.inputs.mesh(), task.plan)
    )
    mesh, modes, bound = spectrum.pencil.mesh, spectrum.modes, spectrum.count
    left, reason = _refinement.cut_off(problem, mesh, modes.values, modes.sizes)
    limit = reason if left[:bound].max(initial=0) > SLACK * errors.max(initial=0) else limit
    of_values, of_modes = np.maximum(errors, [left[:bound] ** 2, left[:bound] / SLACK])
    worst, count = np.maximum(of_values, of_modes), _modes.trusted_count(of_values)
    if worst.max(initial=0) > ACCEPTABLE:
        dropped = f" The last {bound - count} are left out, since they may be spurious."
        warn_unresolved(
            f"{(worst > ACCEPTABLE).sum()} of the {k} eigenvalues have not converged: in "
            f"{len(mesh.panels):,} pieces the relative error is about "
            f"{min(SAFETY * of_values.max(), 1):.1e}, and that of the eigenfunctions "
            f"{min(SAFETY * SLACK * of_modes.max(), 1):.1e}. {limit}{dropped * (count < bound)}"
        )
    if bound < k:
        start = min(spectrum.pencil.thresholds, key=lambda value: value.real)
        warn_unresolved(
            f"only {bound} of the {k} eigenvalues {'belong to' if sigma is None else 'nearest to sigma are'} bound states: the rest lie in the "
            f"continuous spectrum, which starts at {start.real + 0.0:.6g}, and are left out"
            + f". {reason}"
            * (problem.inputs.limits != problem.geometry.domain)
        )
    if not count:
        return np.zeros(0), mesh.pieces(modes.values[..., :0], np.zeros(0), True)
    values, at_nodes = _normalised(problem, spectrum, count, SLACK * of_modes[:count])
    order = _modes.ascending(values, spectrum.found.scales.max())
    relative = np.maximum(SAFETY * SLACK * of_modes[:count], problem.input_error)
    errors = np.minimum(relative, 1) * np.abs(at_nodes).max(axis=(0, 1))
    resolved = (worst[:count] <= ACCEPTABLE) & problem.inputs_resolved
    f = mesh.pieces(at_nodes[..., order], errors[order], resolved[order])
    return values[order], _refinement.at_degree(problem, f, "an eigenfunction")


def _normalised(
    problem: Problem, spectrum: _Spectrum, count: int, errors: Array
) -> tuple[Array, Array]:
    pencil, mesh, modes = spectrum.pencil, spectrum.pencil.mesh, spectrum.modes
    values, residuals, scales = spectrum.found
    # A spare mode may be unresolved, which its tails show.
    doubts = np.maximum(residuals, _refinement.tails(modes.values).max(axis=0) / modes.sizes)
    doubts[:count] = np.maximum(doubts[:count], errors)
    columns = modes.values.reshape(-1, len(values))

    def gram(measure: str, with_b: bool) -> Array:
        with_b &= pencil.right is not None
        images = applied(pencil.right, modes.states) if with_b else modes.values  # type: ignore[arg-type]
        if measure == problem.measure:
            weights = np.abs(mesh.rate(measure)) * WEIGHTS
            return columns.conj().T @ (weights[..., None] * images).reshape(columns.shape)
        f, g = (mesh.pieces(each, np.zeros(1), True) for each in (modes.values, images))
        return _modes.neighbours_gram(f, g, measure)

    # The first large value is sought in order of x.
    ordered = np.where(mesh.direction[..., None] > 0, modes.values, modes.values[:, ::-1])
    found = Eigenvalues(values, doubts, scales)
    values, mixing = _modes.normalised(problem, found, count, gram, ordered.reshape(columns.shape))
    return values, _modes.real_if_possible(values, modes.values[..., :count] @ mixing)
