"""A problem at one size, where Galerkin's method with a banded matrix does not serve.

The unknown is a series that meets the boundary conditions, and the equation is imposed by least
squares at more quadrature nodes than there are unknowns. An SVD then gives the resolvent
(L − σ)⁻¹ on an orthonormal basis. Whatever the size cannot represent lies near zero in the
resolvent's spectrum, far from the eigenvalues that are wanted. The same SVD removes the near
dependence of the basis on one branch.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._backend import transforms
from ..._backend.chopping import norm
from ..._backend.space import Space
from ..._checks import EPS, MAX_DENSE_SIZE, Array, Sampler
from ..._series import algebra, collocation
from ..._series.collocation import Nodes
from ..._series.series import Series
from .._problem.statement import CONVERGED_ENOUGH
from . import action
from .jets import localise
from .problem import SeriesProblem
from .refinement import Answer, refine

# Unless the inputs ask for more, the search ends at so many unknowns: an SVD of a second or so.
_ADAPTIVE_SIZE = 1_024
# Each size costs about three times the last, so the earlier ones add half to the time.
_GROWTH = 1.4
# Distances for a shift, in units of the gap. No spectrum is likely to hit all three.
OFFSETS = (0.618, 1.732, 4.669)

ASK_FOR_DECAY = 'For a u that decays at infinity, add "decay" to bc'
WEIGHTED_SENSE = (
    "On an unbounded domain the only condition at infinity is a finite norm under the weight, "
    "which allows growth up to e^(x²/2) on the line and e^(|x|/2) on a half-line. "
    f"{ASK_FOR_DECAY}; or use a bounded domain"
)
# A polynomial that L shrinks by this against the others is in its null space.
_ANNIHILATED = 1e-6
# Singular values below this share are rounding.
_RANK_TOLERANCE = 1e-13
# A resolvent, in units of the gap: below the first, the shift is clear of the eigenvalues.
_CLEAR = 1e3
# Above the second for every shift, each λ is an eigenvalue.
_EVERYWHERE = 1e6
# Conditions of norm one with a singular value below this repeat one another.
_DEPENDENT = 1e-12


class Resolvent(NamedTuple):
    """(L − σ)·preimages = image, whose columns are orthonormal.

    `values` are the preimages at the nodes, times B if the problem has one.
    `lift` meets the boundary conditions, which the preimages meet with zero for each value.
    `norm` is that of the resolvent, and is huge if σ is an eigenvalue.
    """

    image: Array
    preimages: Array
    values: Array
    lift: Array
    norm: float

    def misses(self, thetas: Array, vectors: Array) -> Array:
        """At the nodes, by how much each eigenpair of the resolvent fails to be one of L."""
        return self.values @ vectors / thetas - self.image @ vectors


class Discrete:
    """`size` is the degree if the problem has one, and otherwise the rows in each part.

    `monic` divides the equation by its leading coefficient, so that least squares does not
    neglect the places where that is small.
    """

    def __init__(self, problem: SeriesProblem, size: int, monic: bool = False) -> None:
        self.problem, self.size, space = problem, size, problem.space
        self.rows = size if problem.degree is None else space.modes.rows(size)
        by_arc = action.uses_arc_length(problem.terms)
        self.at = collocation.nodes(
            space, max(self.rows, problem.input_rows, 16), problem.signs, problem.measure, by_arc
        )
        self._local, by_tau, _ = localise(space, problem.terms, self.at.x, self.at.y)
        if monic:
            log_leading = problem.log_leading(self.at.x, self.at.y, by_tau)
            self.at = self.at._replace(log_factor=self.at.log_factor - log_leading)
        self.basis = self._design(self.at)
        self.operator = self._design(self.at, self._local)
        self._right = self.basis
        if problem.right is not None:
            local = localise(space, problem.right, self.at.x, self.at.y).by_part
            self._right = self._design(self.at, local)
        boundary = [
            self._design(Nodes(np.array([c.x]), np.array([c.y]), np.zeros(1)), c.local)[0]
            for c in problem.conditions
        ]
        self._boundary = np.reshape(boundary, (len(boundary), self.basis.shape[1]))

    def _design(self, at: Nodes, local: Array | None = None) -> Array:
        """From the unknowns to values at the nodes, or to those of the operator `local`."""
        space = self.problem.space
        if self.problem.degree is not None:
            return action.y_design(space, self.size, at, local)
        return collocation.design(
            space, at, [space.working.recurrence(self.rows)] * space.m, self.rows, local
        )

    @cached_property
    def eigenvalue_gap(self) -> float:
        """min ‖L pₖ‖/‖pₖ‖ over the lowest pₖ, with the potential left out."""
        space, count = self.problem.space, self.problem.order + 2
        recurrences = [space.working.recurrence(count)]
        local = self._local[:1].copy()
        local[:, 0] = 0
        slow, acted = (
            collocation.design(space, self.at, recurrences, count, each) for each in (None, local)
        )
        ratios = norm(acted, 0) / norm(slow, 0)
        weight = norm(self._right[:, :count], (0, 1)) / norm(self.basis[:, :count], (0, 1))
        return float(ratios[ratios > _ANNIHILATED * ratios.max()].min() / weight)

    @cached_property
    def data(self) -> Array:
        """The right-hand side or initial state, at the nodes."""
        return self.at.sample(self.problem.formula or values_of(self.problem.data))

    def clear_resolvent(self, shifts: Iterable[complex]) -> tuple[complex, Resolvent]:
        """At the first shift that is clear of eigenvalues: beside one, it would drown the rest."""
        for shift in shifts:
            resolvent = self.resolvent(shift, _RANK_TOLERANCE)
            if resolvent.norm * self.eigenvalue_gap < _CLEAR:
                break
        if (
            not self.problem.space.geometry.bounded
            and resolvent.norm * self.eigenvalue_gap > _EVERYWHERE
        ):
            raise ValueError(
                "the problem is ill-posed: L u = λu has a solution for every λ, to working "
                f"precision. {WEIGHTED_SENSE}"
            )
        return shift, resolvent

    def resolvent(self, shift: complex, cutoff: float) -> Resolvent:
        """(L − shift·B)⁻¹, without the singular values below `cutoff`."""
        shifted = self.operator - shift * self._right
        # Scaled so, high modes are dear, and a frame spends no more on them than it must.
        scales = norm(shifted, 0) + self.eigenvalue_gap * norm(self._right, 0)
        free, lift = np.diag(1 / scales), np.zeros(len(scales))
        if count := len(self._boundary):
            rows = self._boundary / scales
            lengths = norm(rows.T, 0)
            if count >= len(scales) or not lengths.all():
                raise ValueError(
                    f"degree {self.size} is too low to meet {count} boundary conditions"
                )
            u, singular, vt = np.linalg.svd(rows / lengths[:, None])
            if singular[-1] < _DEPENDENT:
                raise ValueError(
                    "the problem is singular: its boundary conditions repeat or contradict "
                    "one another"
                )
            values = np.array([each.value for each in self.problem.conditions]) / lengths
            lift = vt[:count].conj().T @ (u.conj().T @ values / singular) / scales
            free = vt[count:].conj().T / scales[:, None]
        image, singular, vt = _svd(shifted @ free)
        directions = free @ vt.conj().T
        values = self._right @ directions
        largest = float((norm(values, 0) / np.maximum(singular, EPS)).max())
        kept = singular > cutoff
        image, preimages = image[:, kept], directions[:, kept] / singular[kept]
        lift = lift - preimages @ (image.conj().T @ (shifted @ lift))
        return Resolvent(image, preimages, values[:, kept] / singular[kept], lift, largest)

    def series(self, coefficients: Array) -> Series:
        """The functions with these values of the unknowns."""
        space, branch = self.problem.space, self.problem.branch
        coefficients = np.ascontiguousarray(coefficients)
        if self.problem.degree is not None:
            return Series.from_y(space, coefficients, self.size, 0.0, True, branch)
        p = transforms.pair_to_p(
            space, coefficients.reshape(space.m, self.rows, coefficients.shape[1])
        )
        f = Series(space, algebra.chopped(space, p, [p]), branch=branch)
        if space.geometry.bounded:
            # Under a lopsided weight, the change to P coefficients loses digits at the ends.
            return f.with_status(error=self.size_of(self.at.sample(f) - self.basis @ coefficients))
        return f

    def size_of(self, values: Array) -> Array:
        return size_of(self.problem.space, self.at, values)

    def values(self, coefficients: Array) -> Array:
        """A series of this size or a smaller one, at the nodes."""
        parts = self.problem.space.m if self.problem.degree is None else 1
        rows = len(coefficients) // parts
        basis = self.basis.reshape(len(self.basis), parts, -1)[:, :, :rows]
        return basis.reshape(len(basis), -1) @ coefficients


def values_of(f: Series) -> Sampler:
    return lambda x, y: f.trusted(x, y)[0]


def size_of(space: Space, at: Nodes, values: Array) -> Array:
    """The norm that `Series.error` is in, of values that carry the nodes' factors."""
    if not space.geometry.bounded:
        return norm(values, 0)
    return np.abs(values * np.exp(-at.log_factor)[:, None]).max(axis=0)


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        # NumPy and SciPy each have a pool of threads, and taking turns between them is slow.
        return np.linalg.svd(matrix, full_matrices=False)
    except linalg.LinAlgError:
        # The quick driver now and then fails on a matrix that is singular to rounding.
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def converge(
    problem: SeriesProblem,
    attempt: Callable[[Discrete], Answer],
    error_of: Callable[[Answer, Answer, Discrete], Array],
    least_rows: int,
    monic: bool = False,
    slack: float = 1.0,
) -> tuple[Discrete, Answer, Array]:
    """An answer, and its relative errors by `error_of(coarse, fine, fine's Discrete)`.

    Only a size with `least_rows` is trusted as a check. `slack` is what `error_of` has divided
    a function's error by.
    """
    ladder = (Discrete(problem, size, monic) for size in _sizes(problem, least_rows))
    best = refine(ladder, attempt, error_of)
    known = best[2].max(initial=0)
    if action.coefficients(problem.terms) and known < CONVERGED_ENOUGH:
        # Every size shares the error of L's coefficients, so only a change of them can show it.
        twin = attempt(Discrete(problem.nudged(), best[0].size, monic))
        change = float(error_of(best[1], twin, best[0]).max(initial=0))
        if change > 4 * known:
            problem.posed.carry(slack * change)
    return best


def largest_rows(problem: SeriesProblem) -> int:
    return MAX_DENSE_SIZE // problem.space.m


def _sizes(problem: SeriesProblem, least_rows: int) -> list[int]:
    """The ladder of sizes. A degree that was asked for has one more, as its check."""
    modes, degree = problem.space.modes, problem.degree
    if degree is not None:
        check = degree + degree // 4 + 2 + 16 // modes.block
        return [
            degree,
            max(check, modes.spanning_degree([min(least_rows, _ADAPTIVE_SIZE // modes.m)])),
        ]
    last = min(max(_ADAPTIVE_SIZE // problem.space.m, 3 * least_rows), largest_rows(problem))
    first = max(16, modes.d + 4, int(min(least_rows, last) / _GROWTH))
    return collocation.sizes(first, last, _GROWTH)


def shortfall(problem: SeriesProblem, discrete: Discrete, errors: Array) -> str:
    """The end of a warning about convergence."""
    advice = (
        "Raise degree=, or leave it out."
        if problem.degree is not None
        else "The answer may not be smooth on the curve, or may vary too fast, as it does at a "
        "narrow neck, where one branch at a time (branch=) does better; or the problem may be "
        "ill-conditioned."
    )
    if problem.degree is None and not problem.space.geometry.bounded:
        advice += " On an unbounded domain, it may also reach too far out for the weight."
    count = discrete.basis.shape[1]
    return f"with {count} coefficients the relative error is about {errors.max():.1e}. {advice}"
