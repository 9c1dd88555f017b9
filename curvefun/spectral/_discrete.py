"""A problem at one size, and the search for a size that is enough.

The unknown is a series that meets the boundary conditions, and the equation is imposed by least
squares at more quadrature nodes than there are unknowns. An SVD then gives the resolvent
(L − σ)⁻¹ on an orthonormal basis. Whatever the size cannot represent lies near zero in the
resolvent's spectrum, far from the eigenvalues that are wanted. The same SVD removes the near
dependence of the basis on one branch.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import linalg

from .._approximation import algebra, collocation
from .._approximation.chopping import norm
from .._approximation.collocation import Nodes
from .._approximation.expansion import Expansion
from .._backend import working
from .._checks import EPS, MAX_DENSE_SIZE, Array
from . import _action
from ._jets import localise
from ._problem import Problem

# Relative errors: one at which to stop at once, and one above which to warn.
_EXCELLENT = 2e-13
ACCEPTABLE = 1e-9
_ADAPTIVE_SIZE = 1_024


class Resolvent(NamedTuple):
    """(L − σ)·preimages = image, whose columns are orthonormal; `values` are the preimages at the nodes.

    `lift` meets the boundary conditions, which the preimages meet with zero for each value.
    `norm` is that of the resolvent, and is huge if σ is an eigenvalue.
    """

    image: Array
    preimages: Array
    values: Array
    lift: Array
    norm: float


class Discrete:
    """`size` is the degree if the problem has one, and otherwise the rows in each part.

    `monic` divides the equation by its leading coefficient, so that least squares does not
    neglect the places where that is small.
    """

    def __init__(self, problem: Problem, size: int, monic: bool = False) -> None:
        self.problem, self.size, space = problem, size, problem.space
        self._rows = size if problem.degree is None else space.modes.rows(size)
        by_arc = _action.uses_arc_length(problem.terms)
        self.at = collocation.nodes(
            space, max(self._rows, problem.input_rows, 16), problem.signs, problem.measure, by_arc
        )
        self._local, by_tau, _ = localise(space, problem.terms, self.at.x, self.at.y)
        if monic:
            log_leading = problem.log_leading(self.at.x, self.at.y, by_tau)
            self.at = self.at._replace(log_factor=self.at.log_factor - log_leading)
        self.basis = self._design(self.at)
        self.operator = self._design(self.at, self._local)
        boundary = [
            self._design(Nodes(np.array([c.x]), np.array([c.y]), np.zeros(1)), c.local)[0]
            for c in problem.conditions
        ]
        self._boundary = np.reshape(boundary, (len(boundary), self.basis.shape[1]))

    def _design(self, at: Nodes, local: Array | None = None) -> Array:
        space = self.problem.space
        if self.problem.degree is not None:
            return _action.y_design(space, self.size, at, local)
        return collocation.design(
            space, at, [space.working.recurrence(self._rows)] * space.m, self._rows, local
        )

    def spacing(self) -> float:
        """The size of the operator's derivatives on slow functions: about the first gaps in its spectrum."""
        space, count = self.problem.space, self.problem.order + 2
        recurrences = [space.working.recurrence(count)]
        local = self._local[:1].copy()
        local[:, 0] = 0
        slow, acted = (
            collocation.design(space, self.at, recurrences, count, each) for each in (None, local)
        )
        ratios = norm(acted, 0) / norm(slow, 0)
        return float(ratios[ratios > 1e-6 * ratios.max()].min())

    def sample(self, f: Expansion) -> Array:
        return self.at.sample(lambda x, y: f.trusted(x, y)[0])

    def resolvent(self, shift: complex, cutoff: float) -> Resolvent:
        shifted = self.operator - shift * self.basis
        # Scaled so, high modes are dear, and a frame spends no more on them than it must.
        scales = norm(shifted, 0) + self.spacing() * norm(self.basis, 0)
        free, lift = np.diag(1 / scales), np.zeros(len(scales))
        if count := len(self._boundary):
            rows = self._boundary / scales
            lengths = norm(rows.T, 0)
            if count >= len(scales) or not lengths.all():
                raise ValueError(
                    f"degree {self.size} is too low to meet {count} boundary conditions"
                )
            u, singular, vt = np.linalg.svd(rows / lengths[:, None])
            if singular[-1] < 1e-12:
                raise ValueError(
                    "the problem is singular: its boundary conditions repeat or contradict one another"
                )
            values = np.array([each.value for each in self.problem.conditions]) / lengths
            lift = vt[:count].conj().T @ (u.conj().T @ values / singular) / scales
            free = vt[count:].conj().T / scales[:, None]
        image, singular, vt = _svd(shifted @ free)
        directions = free @ vt.conj().T
        values = self.basis @ directions
        largest = float((norm(values, 0) / np.maximum(singular, EPS)).max())
        kept = singular > cutoff
        image, preimages = image[:, kept], directions[:, kept] / singular[kept]
        lift = lift - preimages @ (image.conj().T @ (shifted @ lift))
        return Resolvent(image, preimages, values[:, kept] / singular[kept], lift, largest)

    def expansion(self, coefficients: Array) -> Expansion:
        space, branch = self.problem.space, self.problem.branch
        coefficients = np.ascontiguousarray(coefficients)
        if self.problem.degree is not None:
            return Expansion.from_y(space, coefficients, self.size, 0.0, True, branch)
        p = working.to_p(space, coefficients.reshape(space.m, self._rows, coefficients.shape[1]))
        return Expansion(space, algebra.chopped(space, p, [p]), branch=branch)

    def distance(self, coarse: Array, fine: Array) -> Array:
        """The norm of the difference of two series, the second being of this size."""
        parts = self.problem.space.m if self.problem.degree is None else 1
        coarse, fine = (each.reshape(parts, -1, each.shape[1]) for each in (coarse, fine))
        difference = fine.astype(np.result_type(coarse, fine))
        difference[:, : coarse.shape[1]] -= coarse
        return norm(self.basis @ np.concatenate(difference), 0)


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        # NumPy and SciPy each have a pool of threads, and taking turns between them is slow.
        return np.linalg.svd(matrix, full_matrices=False)
    except linalg.LinAlgError:
        # The quick driver now and then fails on a matrix that is singular to rounding.
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


Answer = TypeVar("Answer")


def converge(
    problem: Problem,
    attempt: Callable[[Discrete], Answer],
    error_of: Callable[[Answer, Answer, Discrete], Array],
    least_size: int = 0,
    monic: bool = False,
) -> tuple[Discrete, Answer, Array]:
    """An answer, and its relative errors as `error_of(coarse, fine, fine's Discrete)` finds them."""
    space = problem.space
    if problem.degree is None:
        first = max(16, space.modes.d + 4, least_size // space.m)
        last = min(max(_ADAPTIVE_SIZE, 3 * least_size), MAX_DENSE_SIZE) // space.m
        sizes = collocation.sizes(first, last, 1.4)
    else:
        sizes = [problem.degree, problem.degree + problem.degree // 4 + 2 + 16 // space.modes.block]
    best, previous = None, None
    for size in sizes:
        discrete = Discrete(problem, size, monic)
        answer = attempt(discrete)
        if previous is not None:
            errors = np.nan_to_num(error_of(previous[1], answer, discrete), nan=np.inf)
            error = errors.max(initial=0)
            # Once rounding has taken over, a larger size is no better.
            if (
                best is not None
                and best[2].max() <= ACCEPTABLE / 10
                and not error < best[2].max() / 4
            ):
                break
            if best is None or not error > best[2].max():
                best = (*previous, errors)
            if error <= _EXCELLENT or (best[2].max() < 1e-6 and size > 3 * best[0].size):
                break
        previous = discrete, answer
    assert best is not None
    return best


def shortfall(problem: Problem, discrete: Discrete, errors: Array) -> str:
    """The end of a warning about convergence."""
    advice = (
        "Raise degree=, or leave it out."
        if problem.degree is not None
        else "The answer may not be smooth on the curve, or may vary too fast, as it does at a "
        "narrow neck, where one branch at a time (branch=) does better; or the problem may be "
        "ill-conditioned."
    )
    return f"with {discrete.basis.shape[1]} coefficients the relative error is about {errors.max():.1e}. {advice}"
