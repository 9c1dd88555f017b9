"""From a solution on a mesh to the function that the user gets, with its errors and warnings."""

from __future__ import annotations

import numpy as np

from ..._checks import Array, warn_unresolved
from ..._functions.record import projected
from ..._sampling.form import Form
from .._problem.statement import ACCEPTABLE, Problem
from .adaptivity import SAFETY
from .closures import cut_ends
from .far_field import Values, continued
from .mesh import NODES, Mesh
from .refinement import last_terms
from .system import Solution
from .widening import with_tails

# A relative error is held to this, so that later algebra on it stays finite.
_WORST_ESTIMATE = 1e100


def cut_off(problem: Problem, u: Solution) -> tuple[Array, str]:
    """How much of each member is left where the inputs stop short of infinity, and a sentence."""
    left = np.abs(u.values[[] if problem.growth else cut_ends(problem, u.system.mesh)]).max(
        axis=(0, 1), initial=0
    )
    lower, upper = problem.inputs.limits
    return left / u.sizes, (
        f"The coefficients and data are known only for x from {lower:.4g} to {upper:.4g}, and it "
        "has not decayed by then: use a finite domain."
    )


def as_pieces(
    problem: Problem, u: Solution, errors: Array, limit: str, check: Solution | None = None
) -> Form:
    """The pieces of a solution, after a warning if it has not converged.

    With the `check` on its twin mesh, each piece of an unbounded domain gets its own error.
    """
    mesh, sizes = u.system.mesh, u.sizes
    left, reason = cut_off(problem, u)
    limit = reason if left.max(initial=0) > errors.max(initial=0) else limit
    errors = np.maximum(errors, left)
    if errors.max(initial=0) > ACCEPTABLE:
        warn_unresolved(
            f"the solution has not converged: in {len(mesh.panels):,} pieces its relative error is "
            f"about {SAFETY * errors.max():.1e}. {limit}"
        )
    relative = np.minimum(np.maximum(SAFETY * errors, problem.input_error), _WORST_ESTIMATE)
    resolved, absolute = (errors <= ACCEPTABLE) & problem.inputs_resolved, relative * sizes
    if check is not None and not mesh.geometry.bounded:
        own = np.maximum(SAFETY * _changes(u, check), relative * u.local_sizes)
        absolute = np.where(errors <= ACCEPTABLE, own, absolute) * u.system.envelope
    return with_far_field(problem, mesh, u.values, absolute, resolved)


def _changes(u: Solution, check: Solution) -> Array:
    """The largest difference from the twin on each element, or what its tail may hide.

    A panel that is far too stiff holds the same noise as its halves do.
    """
    mesh, finer = u.system.mesh, check.system.mesh
    starts = np.searchsorted(mesh.parents(finer), np.arange(len(mesh.panels)))
    distances = u.distances(check).reshape(len(mesh.signs), len(finer.panels), -1)
    largest = np.maximum.reduceat(distances, starts, axis=1).reshape(mesh.count, -1)
    return np.maximum(largest, NODES * last_terms(u))


def with_far_field(
    problem: Problem, mesh: Mesh, values: Array, errors: Array, resolved: Array
) -> Form:
    """Pieces of these values, that reach to infinity with errors whose integral is finite."""
    if mesh.geometry.bounded:
        return mesh.pieces(values, errors, resolved)
    zeros = np.zeros((mesh.count, values.shape[2]))
    mesh, f = with_tails(problem, mesh, Values(values, errors + zeros, zeros))
    f = continued(mesh, f)
    return mesh.pieces(f.values, f.errors, resolved, f.exponents)


def at_degree(problem: Problem, f: Form, name: str) -> Form:
    """An answer in pieces, projected onto the degree if one was asked for."""
    if problem.degree is None:
        return f
    series = projected(f, problem.degree)
    lost = (series.error - f.error) / np.where(f.size > 0, f.size, 1)
    series = series.with_status(resolved=f.resolved & (lost <= ACCEPTABLE))
    if (f.resolved & ~series.resolved).any():
        warn_unresolved(
            f"{name} has not converged: at degree {problem.degree} its relative error is about "
            f"{lost.max():.1e}. Raise degree=, or leave it out."
        )
    return series
