"""L − λB on a mesh, and what the solvers need to know of its spectrum before they have it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._checks import Array
from .._collocation.assembly import Assembly
from .._collocation.closures import Closure
from .._collocation.constraints import Conditions, refuse_jumps
from .._collocation.factorisation import Collocation
from .._collocation.mesh import Mesh
from .._problem.expressions import Action
from .._problem.statement import Problem
from .krylov import Resolvent


class Pencil:
    """`left` and `right` are the coefficients of L and of B, and None stands for the identity.

    A subclass estimates the spectrum from the symbol: no eigenvalue lies much below the `floor`,
    the first ones lie about a `gap` apart, and `potential` has the λ of a wave that is infinitely
    long. Continuous spectrum starts at each of the `thresholds`, and `softest` is about the least
    that a wave on this mesh adds to the potential. The defaults here suit a bounded domain.
    """

    floor: float
    gap: float
    potential: Array
    thresholds: Sequence[complex] = ()
    softest = math.inf

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh, assembly = problem, mesh, problem.on(mesh)
        self.system, self.left = assembly.system, assembly.coefficients
        self.right: Array | None = None
        if problem.weights is not None:
            right = Assembly(problem.weights.rows, self.system).coefficients
            self.right = right[: np.flatnonzero(right.any(axis=(1, 2, 3))).max(initial=0) + 1]

    def shifted(self, shift: complex) -> Array:
        """The coefficients of L − shift·B."""
        return less(self.left, shift, self.system.identity if self.right is None else self.right)

    def resolvent(self, shift: complex, closed: list[Closure]) -> Resolvent:
        """That of L − shift·B, under the conditions and these closures."""
        problem, system = self.problem, self.system
        ties = Conditions(problem, system, closed).linearised()
        for unknown, operator in problem.weights.leaves(Action) if problem.weights else []:
            refuse_jumps(system.chains[unknown], ties.elements, ties.ends, operator._terms, "B")
        right = system.identity if self.right is None else self.right
        if problem.principal_exponents:
            # There the solution is a power, whatever λ is. A λ would give false eigenvalues.
            right = right * np.ones((self.mesh.count, 1, 1))
            right[:, [self.mesh.side(*end)[0] for end in problem.principal_exponents]] = 0
        inverse = Collocation(system, less(self.left, shift, right), ties)
        return Resolvent(inverse, right, self.right)

    @property
    def is_real(self) -> bool:
        return not (self.left.imag.any() or (self.right is not None and self.right.imag.any()))

    @property
    def continuum_threshold(self) -> float:
        """The least real part of the continuous spectrum, or infinity."""
        return min([math.inf, *(start.real for start in self.thresholds)])

    def gaps(self, values: Array) -> Array:
        """The gap beside each of these eigenvalues, which is less for one near the continuum."""
        return np.minimum(self.gap, np.abs(self.continuum_threshold - values))

    def level_for(self, count: int) -> float:
        """Weyl's estimate of the eigenvalue with this number."""
        raise NotImplementedError

    def plan(self, levels: list[complex]) -> tuple[Array, Array]:
        """The division of the panels that holds each wave at these levels."""
        raise NotImplementedError

    @property
    def box(self) -> tuple[Self, Array]:
        """The pencil on the elements where the problem is solved, and which those are."""
        return self, np.ones(self.mesh.count, dtype=bool)

    def unboxed(self, states: Array) -> Array:
        """States in the box, with zeros on the tails that it leaves out."""
        kept = self.box[1]
        whole = np.zeros((len(kept), *states.shape[1:]), states.dtype)
        whole[kept] = states
        return whole

    def cramped(self, values: Array, sizes: Array, everywhere: bool = False) -> Array:
        """The panels that are tails behind a wall which any of these functions feels."""
        return np.zeros(len(self.mesh.panels), dtype=bool)


def less(left: Array, shift: complex, right: Array) -> Array:
    """left − shift·right, where `right` may lack the last rows."""
    difference = left.astype(np.result_type(left, shift, right))
    difference[: len(right)] -= shift * right
    return difference
