"""Gauss collocation: one factorisation of an equation on a mesh, at a cost linear in its size.

On each element the unknowns are dwₙ₋₁/dv at the nodes and w₀, …, wₙ₋₁ at v = 0, from which the
state follows by integration. A QR factorisation gives the n solutions of the homogeneous equation
there, and a particular one. Continuity and the conditions then make a sparse system with n
unknowns to an element. It is the Gauss–Runge–Kutta method of order 64, which keeps a self-adjoint
problem symmetric (Ascher, Mattheij and Russell, *Numerical Solution of Boundary Value Problems for
Ordinary Differential Equations*, chapter 5).

A *state* has the shape (elements, n + 1, NODES + 2, columns). The last two places are v = 0 and 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._checks import Array
from .mesh import AT_ENDS, INTEGRAL, NODES, WEIGHTS
from .system import System

_INTEGRAL = np.vstack([INTEGRAL, np.zeros(NODES), WEIGHTS])
_EXTENDED = np.vstack([np.eye(NODES), AT_ENDS])
_DIAGONAL = np.arange(NODES)
# So many elements at a time keep the temporary arrays small.
_CHUNK = 256


class Constraints(NamedTuple):
    """What ties the elements together, and to the conditions.

    Joint j has the `elements[j]` on its two sides, and lies at their `ends[j]`. `matching` is
    from `System.matching`. Condition i is Σ functionals[i]·state[owners[i]] = values[i].
    """

    elements: Array
    ends: Array
    matching: Array | None
    owners: Array
    functionals: Array
    values: Array


class SingularError(ValueError):
    """The discrete equations have no one solution."""


class Collocation:
    """Solves Σ aₖ·wₖ = f for the state w."""

    def __init__(self, system: System, coefficients: Array, constraints: Constraints) -> None:
        self.system, self.constraints = system, constraints
        self.order = n = system.order
        self.coefficients = coefficients[: n + 1]
        # The sizes of w₀, …, wₙ₋₁ on each element, for a u of size one that varies across it.
        widths = [np.ones(system.mesh.count), *(rate[:, NODES // 2] for rate in system.rates[:-1])]
        self._sizes = 1 / np.cumprod(np.abs(widths), axis=0).T
        self._chunks = [slice(i, i + _CHUNK) for i in range(0, system.mesh.count, _CHUNK)]
        parts = map(self._eliminate, self._chunks)
        self._inverse, free = map(np.concatenate, zip(*parts, strict=True))
        self._free = self._states(free)
        self._factorise()

    def _eliminate(self, some: slice) -> tuple[Array, Array]:
        """For these elements, the map from f to a particular solution, and the null space."""
        n, a = self.order, self.coefficients[:, some]
        rates, sizes = [rate[some] for rate in self.system.rates], self._sizes[some]
        dtype = np.result_type(a, *rates)
        rows = np.empty((len(sizes), NODES, NODES + n), dtype=dtype)
        # Horner's rule in the operators of integration.
        rows[:, :, NODES] = a[0]
        block = a[0][:, :, None] * INTEGRAL.astype(dtype)
        for k in range(1, n):
            block *= rates[k - 1][:, None, :]
            block[:, _DIAGONAL, _DIAGONAL] += a[k]
            rows[:, :, NODES + k] = block.sum(axis=2)
            block = (block.reshape(-1, NODES) @ INTEGRAL).reshape(block.shape)
        block[:, _DIAGONAL, _DIAGONAL] += a[n] / rates[-1]
        rows[:, :, :NODES] = block
        units = np.hstack([np.repeat(sizes[:, -1:], NODES, axis=1), sizes])
        rows *= units[:, None, :]
        scales = 1 / np.abs(rows).max(axis=2)
        rows *= scales[:, :, None]
        if not np.isfinite(rows).all():
            raise SingularError("a coefficient is zero or not finite on part of the curve")
        q, r = np.linalg.qr(rows.conj().swapaxes(1, 2), "complete")
        q *= units[:, :, None]
        try:
            inverse = np.linalg.inv(r[:, :NODES]).conj().swapaxes(1, 2)
        except np.linalg.LinAlgError:
            raise SingularError("the equation is degenerate on part of the curve") from None
        return q[:, :, :NODES] @ (inverse * scales[:, None, :]), q[:, :, NODES:]

    def _states(self, unknowns: Array, some: slice | Array = slice(None)) -> Array:
        n, rates = self.order, [rate[some] for rate in self.system.rates]
        states = np.empty((len(unknowns), n + 1, NODES + 2, unknowns.shape[2]), unknowns.dtype)
        slopes = unknowns[:, :NODES]
        np.matmul(_EXTENDED, slopes / rates[-1][:, :, None], out=states[:, n])
        for k in reversed(range(n)):
            np.add(_INTEGRAL @ slopes, unknowns[:, NODES + k, None], out=states[:, k])
            if k:
                slopes = states[:, k, :NODES] * rates[k - 1][:, :, None]
        return states

    def _measured(self, states: Array) -> tuple[Array, Array]:
        """What is matched at each joint (joints, 2, n, columns), and the conditions' values."""
        ties = self.constraints
        sides = states[ties.elements, : self.order, NODES + ties.ends]
        if ties.matching is not None:
            sides = ties.matching @ sides
        own = states[ties.owners].reshape(
            len(ties.owners), (self.order + 1) * (NODES + 2), states.shape[3]
        )
        return sides, (ties.functionals.reshape(len(own), 1, own.shape[1]) @ own)[:, 0]

    def _factorise(self) -> None:
        n, ties = self.order, self.constraints
        sides, conditions = self._measured(self._free)
        sides[:, 1] *= -1
        # Each wₖ is measured on the scale of the widest element. On its own scale, a narrow one
        # would leave its slope to be found from the difference of its end values.
        unit = self._sizes[~self.system.mesh.is_tail].min(axis=0)
        largest = np.abs(conditions).max(axis=1, initial=0)
        self._row_scales = 1 / np.append(np.tile(unit, len(sides)), largest)[:, None]
        entries = np.append(sides.swapaxes(1, 2), conditions)
        owners = np.append(np.repeat(ties.elements, n, axis=0), ties.owners)
        counts = np.repeat([0, 2 * n, n], [1, n * len(sides), len(conditions)])
        entries *= np.repeat(self._row_scales, counts[1:])
        if not np.isfinite(entries).all():
            raise SingularError("a boundary condition says nothing about u")
        columns = (n * owners[:, None] + np.arange(n)).ravel()
        size = len(self._row_scales)
        matrix = sparse.csr_array((entries, columns, np.cumsum(counts)), shape=(size, size))
        try:
            self._lu, self._is_real = splu(matrix.tocsc()), entries.dtype.kind != "c"
        except RuntimeError:
            raise SingularError("the homogeneous problem has a solution") from None

    def _joined(self, states: Array, values: Array | float) -> Array:
        """The states, plus the homogeneous solutions that make them meet the constraints."""
        sides, conditions = self._measured(states)
        jumps = (sides[:, 1] - sides[:, 0]).reshape(-1, states.shape[3])
        amounts = self._amounts(np.concatenate([jumps, values - conditions]))
        return states + (self._flat_free @ amounts).reshape(states.shape)

    def _amounts(self, misses: Array) -> Array:
        """Of each homogeneous solution on each element, to make up for these misses."""
        misses = misses * self._row_scales
        if self._is_real and misses.dtype.kind == "c":
            amounts = np.ascontiguousarray(self._lu.solve(misses.view(float))).view(complex)
        else:
            amounts = self._lu.solve(misses)
        return amounts.reshape(len(self._free), self.order, -1)

    def response(self, right: Array) -> Callable[[Array], Array]:
        """The map from f to Σ right[k]·wₖ, under homogeneous conditions.

        It skips the states, which makes each step of a Krylov space a few times faster.
        """
        n, ties = self.order, self.constraints
        images, edges = [], []
        for some in self._chunks:
            states = self._states(self._inverse[some], some)
            images.append(applied(right[:, some], states))
            edges.append(states[:, :n, NODES:])
        particular, free = np.concatenate(images), applied(right, self._free)
        sides = np.concatenate(edges)[ties.elements, :, ties.ends]
        sides = sides if ties.matching is None else ties.matching @ sides
        jumps = np.concatenate([-sides[:, 0], sides[:, 1]], axis=2)
        owned = self._states(self._inverse[ties.owners], ties.owners)
        conditions = -np.einsum("ikv,ikvf->if", ties.functionals, owned)[:, None]

        def respond(f: Array) -> Array:
            columns = f.shape[2]
            at_joints = jumps @ f[ties.elements].reshape(-1, 2 * NODES, columns)
            misses = [at_joints.reshape(-1, columns), (conditions @ f[ties.owners])[:, 0]]
            return particular @ f + free @ self._amounts(np.concatenate(misses))

        return respond

    @cached_property
    def _flat_free(self) -> Array:
        return self._free.reshape(len(self._free), -1, self.order)

    def quickly(self, f: Array, values: Array | float = 0.0) -> Array:
        """The states for right-hand sides (elements, NODES, columns), and conditions' values."""
        return self._joined(self._states(self._inverse @ f), values)

    def solve(self, f: Array, values: Array | float = 0.0) -> Array:
        """The same, after a step of iterative refinement."""
        states = self.quickly(f, values)
        residual = f - applied(self.coefficients, states)
        return self._joined(states + self._states(self._inverse @ residual), values)


def applied(coefficients: Array, states: Array) -> Array:
    """Σ aₖ·wₖ at the nodes."""
    total = coefficients[0][..., None] * states[:, 0, :NODES]
    for k in range(1, len(coefficients)):
        total = total + coefficients[k][..., None] * states[:, k, :NODES]
    return total
