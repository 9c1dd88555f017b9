"""Eigenvalue problems: shift and invert, on a mesh that holds every wave up to the last level."""

from __future__ import annotations

from functools import lru_cache
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._checks import EPS, Array, as_integer, as_numbers, check_limit, quiet, warn_unresolved
from .._labelled.families import Labels, numbered
from .._sampling.form import Form
from ..fun import CurveFun
from ._collocation import refinement
from ._collocation.constraints import closures
from ._collocation.factorisation import applied
from ._collocation.mesh import NODES, WEIGHTS, Mesh
from ._collocation.refinement import SAFETY, Roughness, Solution, Task
from ._eigen import eigenmodes
from ._eigen.eigenmodes import SLACK, SPARE, Eigenvalues
from ._eigen.pencil import Pencil
from ._eigen.ritz import GOLDEN, LARGEST_SPACE, Search
from ._galerkin import eigs as as_series
from ._galerkin.problem import SeriesProblem
from ._operators import Operator
from ._problem.statement import ACCEPTABLE, WRONG_SIGN, Problem, as_operator
from ._problem.terms import order_of

MAX_EIGENVALUES = 300
# A state is not sought nearer to the continuum than this share of the depth of the well.
_WEAKEST = 1e-10
# A value with an imaginary part above this share of it lies off a real continuum.
_OFF_AXIS = 1e-6
# The mesh is fitted to the levels that were found, and solved on again, up to so many times.
_MOST_FITS = 8
# The shift keeps this share of sigma away from it, since sigma may be an eigenvalue.
_OFF_SIGMA = 1e-6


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
    L = as_operator(L, "L")
    right = None if B is None else as_operator(B * L**0 if isinstance(B, Number) else B, "B")
    if right is not None:
        L._require_curve(right.curve)
    problem = Problem(L, bc, branch, degree, right=right)
    _check(problem, sigma)
    modes: Form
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
        excess % 2
        or (leading.real < -WRONG_SIGN * np.abs(leading).max()).any()
        or not leading.real.any()
    ):
        raise ValueError(
            "L has no lowest eigenvalues, since its spectrum is not bounded below: use -L if it "
            "is like D @ D, or pass sigma= for the eigenvalues nearest to a number"
        )


class _Spectrum(NamedTuple):
    """So many of the eigenvalues are `wanted`, and the rest are spare."""

    pencil: Pencil
    shift: complex
    found: Eigenvalues
    wanted: int
    modes: Solution


class _Eigenproblem(Task[_Spectrum]):
    slack, decayed = np.array([[1], [SLACK]]), 256 * EPS

    def __init__(self, problem: Problem, k: int, sigma: complex | None) -> None:
        self.problem, self.k, self.sigma = problem, k, sigma
        self._search = Search(k, sigma, closures(problem, even=True))
        self._pencil = Pencil(problem, problem.inputs.mesh())
        if self._pencil.continuum_threshold == -np.inf:
            raise ValueError(
                "L has no bound states: its potential falls without limit towards infinity"
            )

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
        for _ in range(_MOST_FITS):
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
            finer = refinement.divide(mesh, np.maximum(counts, 1 + self._cramped(last)), graded)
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
        (box, kept), top = pencil.box, pencil.continuum_threshold
        is_sliced = self.sigma is None and pencil.is_real
        shift = self._first_shift(pencil, last, is_check)
        # At a singular end the symbol is no guide, and a finer mesh may find more states.
        is_plain = is_sliced and not self.problem.singular_ends
        is_plain &= box.right is None or len(box.right) == 1
        if is_check and last and last.wanted and is_plain and self._search.is_simple:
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
        pencil, modes = spectrum.pencil, spectrum.modes
        depth = pencil.continuum_threshold - (
            spectrum.found.values[0].real if spectrum.wanted else pencil.floor
        )
        is_short = spectrum.wanted < self.k and pencil.softest > _WEAKEST * depth > 0
        wanted = slice(spectrum.wanted)
        return pencil.cramped(modes.values[..., wanted], modes.sizes[wanted], is_short)

    @property
    def limit_met(self) -> str:
        return (
            f"The search met its limit of {LARGEST_SPACE} directions. The spectrum may be crowded, "
            "ill-conditioned or unbounded below: a sigma= near the wanted values may help."
        ) * (self._search.failures > 1)

    def roughness(self, answer: _Spectrum) -> Roughness:
        modes = Solution(answer.modes.system, answer.modes.states[..., : answer.wanted])
        return refinement.roughness(*modes, modes.sizes)

    def change(self, answer: _Spectrum, check: _Spectrum) -> Array:
        if not answer.wanted:
            return np.zeros((2, 0))
        mesh, finer = answer.pencil.mesh, check.pencil.mesh
        before = mesh.moved(answer.modes.values[..., : answer.wanted], finer)
        return eigenmodes.compare(
            answer.found,
            check.found,
            self.sigma,
            before.reshape(finer.count * NODES, -1),
            check.modes.values.reshape(finer.count * NODES, -1),
            lambda columns: np.abs(columns).max(axis=0),
        )


def _on_panels(problem: Problem, k: int, sigma: complex | None) -> tuple[Array, Form]:
    task = _Eigenproblem(problem, k, sigma)
    mesh = refinement.fitted(problem.inputs.mesh(), task.plan)
    if (reason := refinement.fullness(mesh)) and task.plan(mesh)[0].max() > 1:
        warn_unresolved(f"the eigenfunctions have not converged. {reason}")
        return _nothing(mesh)
    spectrum, errors, limit = refinement.converge(task, mesh)
    mesh, modes, bound = spectrum.pencil.mesh, spectrum.modes, spectrum.wanted
    left, reason = refinement.cut_off(problem, mesh, modes.values, modes.sizes)
    limit = reason if left[:bound].max(initial=0) > SLACK * errors.max(initial=0) else limit
    of_values, of_modes = np.maximum(errors, [left[:bound] ** 2, left[:bound] / SLACK])
    # An error that is reported is against the eigenvalue itself, and not the range of them all.
    values, _, scales = (each[:bound] for each in spectrum.found)
    own = scales / np.maximum(np.abs(values), spectrum.pencil.gap)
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
    errors = np.minimum(relative, 1) * np.abs(at_nodes).max(axis=(0, 1))
    resolved = (worst[:count] <= ACCEPTABLE) & problem.inputs_resolved
    f = mesh.pieces(at_nodes[..., order], errors[order], resolved[order])
    return values[order], refinement.at_degree(problem, f, "an eigenfunction")


def _nothing(mesh: Mesh) -> tuple[Array, Form]:
    zero = mesh.pieces(np.zeros((mesh.count, NODES, 1)), np.zeros(1), True)
    return np.zeros(0), zero.take(np.arange(0))


def _normalised(
    problem: Problem, spectrum: _Spectrum, count: int, errors: Array
) -> tuple[Array, Array]:
    pencil, mesh, modes = spectrum.pencil, spectrum.pencil.mesh, spectrum.modes
    values, residuals, scales = spectrum.found
    # A spare mode may be unresolved, which its tails show.
    doubts = np.maximum(residuals, refinement.tails(modes.values).max(axis=0) / modes.sizes)
    doubts[:count] = np.maximum(doubts[:count], errors)
    columns = modes.values.reshape(-1, len(values))

    def gram(measure: str, with_b: bool) -> Array:
        with_b &= pencil.right is not None
        images = applied(pencil.right, modes.states) if with_b else modes.values  # type: ignore[arg-type]
        if measure == problem.measure:
            weights = np.abs(mesh.rate(measure)) * WEIGHTS
            return columns.conj().T @ (weights[..., None] * images).reshape(columns.shape)
        f, g = (mesh.pieces(each, np.zeros(1), True) for each in (modes.values, images))
        return eigenmodes.neighbours_gram(f, g, measure)

    # The first large value is sought in order of x.
    ordered = np.where(mesh.direction[..., None] > 0, modes.values, modes.values[:, ::-1])
    found = Eigenvalues(values, doubts, scales)
    values, mixing = eigenmodes.normalised(
        problem, found, count, gram, ordered.reshape(columns.shape)
    )
    return values, eigenmodes.real_if_possible(values, modes.values[..., :count] @ mixing)
