"""Gauss collocation: one factorisation of equations on a mesh, at a cost linear in its size.

On each element the *variables* of a function are dwₙ₋₁/dv at the nodes and w₀, …, wₙ₋₁ at v = 0,
from which its state follows by integration. A constant is one more variable of every element.
Elimination there gives a particular solution, and the homogeneous ones: as many as the orders and
the constants together. Continuity and the conditions then make a sparse system for their amounts.
It is the Gauss–Runge–Kutta method of order 64, which keeps a self-adjoint problem symmetric
(Ascher, Mattheij and Russell, *Numerical Solution of Boundary Value Problems for Ordinary
Differential Equations*, chapter 5).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

from ..._checks import EPS, Array
from .chain import Chain
from .mesh import AT_ENDS, INTEGRAL, NODES, WEIGHTS
from .system import Solution, System, applied

_INTEGRAL = np.vstack([INTEGRAL, np.zeros(NODES), WEIGHTS])
_EXTENDED = np.vstack([np.eye(NODES), AT_ENDS])
_DIAGONAL = np.arange(NODES)
# So many elements of one equation at a time keep the temporary arrays small.
_CHUNK = 256
# Up to this size, setting up a sparse matrix takes longer than factorising a dense one.
_DENSE = 100
# A condition over many elements is scaled down by this, so that it gives a pivot only if it must.
# An early one would fill the whole factor.
_LAST_PIVOT = 2.0**-6
# Rounding in a solve reaches this share of the terms that cancel.
_NOISE = 1e3 * EPS


class Constraints(NamedTuple):
    """What ties the elements together, and to the conditions.

    Joint j has the `elements[j]` on its two sides, and lies at their `ends[j]`. `matching` is as
    in `Chain.matching`. Condition c is Σ functionals[i]·state[owners[i]] = values[c], over
    `counts[c]` consecutive entries i. In the choice of pivots, the ties of each element count
    with its `emphasis`.
    """

    elements: Array
    ends: Array
    matching: Array | None
    counts: Array
    owners: Array
    functionals: Array
    values: Array
    emphasis: Array

    def entries(self, owned: Array) -> Array:
        """Each entry's share of its condition, for the states of the owners."""
        places = owned.shape[1] * owned.shape[2]
        flat = owned.reshape(len(owned), places, owned.shape[3])
        return (self.functionals.reshape(len(owned), 1, places) @ flat)[:, 0]

    def summed(self, entries: Array) -> Array:
        """For each condition, the sum of its entries."""
        if len(entries) == len(self.counts):
            return entries
        return np.add.reduceat(entries, np.cumsum(self.counts) - self.counts)


class SingularError(ValueError):
    """The discrete equations have no one solution."""


class Collocation:
    """Solves Σ aₛ·wₛ = f for the state w. `units` are natural sizes for the unknowns."""

    def __init__(
        self,
        system: System,
        coefficients: Array,
        constraints: Constraints,
        units: Array | None = None,
    ) -> None:
        self.system, self.coefficients, self.constraints = system, coefficients, constraints
        self.units = _balanced(system, coefficients) if units is None else units
        self._equations = NODES * len(system.chains)
        self._freedom = system.order + system.constants
        step = max(_CHUNK // len(system.chains) ** 2, 1)
        self._chunks = [slice(i, i + step) for i in range(0, system.mesh.count, step)]
        self._eliminate()
        size = self._equations + self._freedom
        picks = np.zeros((system.mesh.count, size, self._freedom))
        picks[:, self._equations :] = np.eye(self._freedom)
        self._free = self._states(self._substituted(picks))
        self._join()

    def _eliminate(self) -> None:
        """LU factors of each element's equations, with pivots chosen among its variables.

        The variables that give no pivot are the free ones. Setting them makes the matrix square.
        """
        system, a, m = self.system, self.coefficients, self._equations
        count, size = system.mesh.count, m + self._freedom
        dtype = np.result_type(a, *(rate for chain in system.chains for rate in chain.rates))
        matrices, self._column_scales = np.zeros((count, size, size), dtype), np.ones((count, size))
        start, equations = 0, len(system.chains)
        for chain, rows, unit in zip(system.chains, system.rows, self.units, strict=False):
            n = chain.order
            own = slice(start, start := start + NODES + n)
            self._column_scales[:, own][:, :NODES] = unit * chain.sizes[:, max(n - 1, 0), None]
            self._column_scales[:, own][:, NODES:] = unit * chain.sizes[:, :n]
            for i in np.flatnonzero(a[rows].any(axis=(0, 1, 2))):
                for some in self._chunks:
                    _fill(matrices[some, i:m:equations, own], chain, a[rows, some, :, i], some)
        if system.constants:
            matrices[:, :m, start:] = np.moveaxis(a[-system.constants :], 0, 3).reshape(
                count, m, -1
            )
            self._column_scales[:, start:] = self.units[equations:]
        matrices *= self._column_scales[:, None]
        largest = np.concatenate([np.abs(matrices[some, :m]).max(axis=2) for some in self._chunks])
        if not (np.isfinite(largest).all() and largest.all()):
            raise SingularError("a coefficient is zero or not finite on part of the curve")
        self._row_scales = 1 / largest[:, :, None]
        matrices[:, :m] *= self._row_scales
        factorise, self._substitute = get_lapack_funcs(("getrf", "getrs"), dtype=dtype)
        self._factors = [factorise(matrix.T, overwrite_a=True)[:2] for matrix in matrices]
        if not matrices.diagonal(0, 1, 2)[:, :m].all():
            raise SingularError("the equation is degenerate on part of the curve")
        matrices[:, m:, m:] = np.eye(self._freedom)
        self._dtype = dtype

    def _substituted(self, right: Array, some: slice | Array = slice(None)) -> Array:
        """The variables, for scaled right-hand sides with the free variables below them."""
        is_split = right.dtype.kind == "c" and self._dtype.kind != "c"
        right = right.view(float) if is_split else right
        factors = (
            self._factors[some] if isinstance(some, slice) else [self._factors[i] for i in some]
        )
        variables = np.empty(right.shape, np.result_type(right, self._dtype))
        for i, (lu, pivots) in enumerate(factors):
            variables[i] = self._substitute(lu, pivots, right[i], 1)[0]
        variables *= self._column_scales[some, :, None]
        return variables.view(complex) if is_split else variables

    def _particular(self, f: Array, some: slice | Array = slice(None)) -> Array:
        """States that solve the equations on each element, and ignore the rest."""
        scales, m = self._row_scales[some], self._equations
        right = np.zeros((len(scales), m + self._freedom, f.shape[-1]), f.dtype)
        np.multiply(f, scales, out=right[:, :m])
        return self._states(self._substituted(right, some), some)

    def _states(self, variables: Array, some: slice | Array = slice(None)) -> Array:
        """From the variables of each element, by integrating down each chain."""
        system, start = self.system, 0
        shape = (len(variables), system.size, NODES + 2, variables.shape[2])
        states = np.empty(shape, variables.dtype)
        for chain, first in zip(system.chains, system.firsts, strict=False):
            n, slopes = chain.order, variables[:, start : start + NODES]
            highest = slopes / chain.rates[-1][some, :, None] if n else slopes
            np.matmul(_EXTENDED, highest, out=states[:, first + n])
            for k in reversed(range(n)):
                initial = variables[:, start + NODES + k, None]
                np.add(_INTEGRAL @ slopes, initial, out=states[:, first + k])
                if k:
                    slopes = states[:, first + k, :NODES] * chain.rates[k - 1][some, :, None]
            start += NODES + n
        if system.constants:
            states[:, -system.constants :] = variables[:, start:, None]
        return states

    def _sides(self, edges: Array) -> Array:
        """What must agree between two elements, from the states at their two ends.

        The shape is (ties, 2, columns). The joints come first, and then each constant is tied
        from every element to the next.
        """
        system, ties = self.system, self.constraints
        sides = edges[ties.elements[:, :, None], system.carried, ties.ends[:, :, None]]
        if ties.matching is not None:
            sides = ties.matching @ sides
        if system.constants:
            own = edges[:, -system.constants :, 0]
            links = np.stack([own[:-1], own[1:]], axis=2).reshape(-1, 2, edges.shape[3])
            return np.concatenate([sides.swapaxes(1, 2).reshape(-1, 2, edges.shape[3]), links])
        return sides.swapaxes(1, 2).reshape(-1, 2, edges.shape[3])

    def _join(self) -> None:
        """Factorise the system for the amounts of the homogeneous solutions."""
        system, ties, n = self.system, self.constraints, self._freedom
        count, self._neighbours = system.mesh.count, ties.elements.repeat(system.order, axis=0)
        if system.constants:
            links = np.arange(count - 1).repeat(system.constants)[:, None] + [0, 1]
            self._neighbours = np.concatenate([self._neighbours, links])
        # Each wₖ is measured on the scale of the widest element. On its own scale, a narrow one
        # would leave its slope to be found from the difference of its end values.
        of_rows = [
            unit * chain.sizes[system.mesh.is_near, :-1].min(axis=0)
            for chain, unit in zip(system.chains, self.units, strict=False)
        ]
        sides, entries = (
            self._sides(self._free[:, :, NODES:]),
            ties.entries(self._free[ties.owners]),
        )
        sides[:, 1] *= -1
        largest = ties.summed(np.abs(entries).max(axis=1, initial=0))
        of_constants = [self.units[len(system.chains) :]] * (count - 1)
        of_conditions = largest / np.where(ties.counts > 2, _LAST_PIVOT, 1)
        scales = 1 / np.concatenate([*of_rows * len(ties.elements), *of_constants, of_conditions])
        counts = np.concatenate([np.full(len(sides), 2), ties.counts])
        rows = np.arange(len(counts)).repeat(counts)
        owners = np.concatenate([self._neighbours.ravel(), ties.owners])
        scales *= ties.emphasis[owners[counts.cumsum() - 1]]
        entries = np.concatenate([sides.reshape(-1, n), entries]) * scales[rows, None]
        if not np.isfinite(entries).all():
            raise SingularError("a boundary condition says nothing about u")
        columns = n * owners[:, None] + np.arange(n)
        self._tie_scales, self._is_real = scales[:, None], entries.dtype.kind != "c"
        self._solve_ties = _factorised(entries.ravel(), rows.repeat(n), columns.ravel(), n * count)

    def _amounts(self, misses: Array) -> Array:
        """Of each homogeneous solution on each element, to make up for these misses."""
        misses = misses * self._tie_scales
        if self._is_real and misses.dtype.kind == "c":
            amounts = np.ascontiguousarray(self._solve_ties(misses.view(float))).view(complex)
        else:
            amounts = self._solve_ties(misses)
        return amounts.reshape(len(self._free), self._freedom, -1)

    def _joined(self, states: Array, values: Array | float) -> Array:
        """The states, plus the homogeneous solutions that make them meet the constraints."""
        ties, sides = self.constraints, self._sides(states[:, :, NODES:])
        conditions = ties.summed(ties.entries(states[ties.owners]))
        amounts = self._amounts(np.concatenate([sides[:, 1] - sides[:, 0], values - conditions]))
        free = self._free.reshape(len(states), -1, self._freedom)
        return states + (free @ amounts).reshape(states.shape)

    def quickly(self, f: Array, values: Array | float = 0.0) -> Array:
        """The states for right-hand sides at the nodes, and for the conditions' values."""
        return self._joined(self._particular(f.reshape(len(f), self._equations, -1)), values)

    def corrected(self, states: Array, residual: Array, values: Array | float) -> Array:
        """The states, changed so as to remove their residual and to meet the constraints."""
        change = self._particular(residual.reshape(len(states), self._equations, -1))
        return self._joined(states + change, values)

    def solve(self, f: Array, values: Array | float = 0.0) -> Array:
        """As `quickly`, after a step of iterative refinement."""
        states = self.quickly(f, values)
        return self.corrected(states, f - applied(self.coefficients, states), values)

    def response(self, right: Array) -> Callable[[Array], Array]:
        """The map from f to Σ right[s]·wₛ, under homogeneous conditions.

        Both are (elements, NODES·equations, columns). It skips the states, which makes each step
        of a Krylov space three times as fast.
        """
        ties, m = self.constraints, self._equations
        count, identity = self.system.mesh.count, np.eye(m)
        particular, edges = [], []
        entries = np.zeros((len(ties.owners), m), np.result_type(self._dtype, ties.functionals))
        for some in self._chunks:
            states = self._particular(identity, some)
            particular.append(
                applied(right[:, some] if right.shape[1] > 1 else right, states).reshape(-1, m, m)
            )
            edges.append(states[:, :, NODES:].copy())
            own = (some.start <= ties.owners) & (ties.owners < some.stop)
            part = ties._replace(functionals=ties.functionals[own])
            entries[own] = -part.entries(states[ties.owners[own] - some.start])
        direct, free = np.concatenate(particular), applied(right, self._free).reshape(count, m, -1)
        sides = self._sides(np.concatenate(edges))
        jumps = np.concatenate([-sides[:, :1], sides[:, 1:]], axis=2)

        def respond(f: Array) -> Array:
            at_joints = jumps @ f[self._neighbours].reshape(-1, 2 * m, f.shape[2])
            conditions = ties.summed((entries[:, None] @ f[ties.owners])[:, 0])
            return direct @ f + free @ self._amounts(np.concatenate([at_joints[:, 0], conditions]))

        return respond

    def noise_floor(self, states: Array, f: Array) -> Any:
        """For each member that is zero but for rounding, the size of the terms that cancel in it.

        Such a member has no digits of its own. The others get zero.
        """
        system, ties = self.system, self.constraints
        if system.is_single:
            return 0.0
        sizes = Solution(system, states).sizes
        balanced = sizes.reshape(len(self.units), -1) / self.units[:, None]
        if (balanced > _NOISE**0.5 * balanced.max(axis=0)).all():
            return 0.0
        bulk = applied(np.abs(self.coefficients), np.abs(states)) + np.abs(f)
        absolute = ties._replace(functionals=np.abs(ties.functionals))
        values = ties.summed(absolute.entries(np.abs(states[ties.owners])))
        # Uneven weights keep a symmetry of the problem from cancelling the response.
        tilts = [
            2 + np.sin(np.arange(each.size) ** 0.5).reshape(each.shape) for each in (bulk, values)
        ]
        spread = Solution(system, self.quickly(bulk * tilts[0], values * tilts[1])).sizes / 2
        is_noise = sizes < _NOISE * spread
        return np.where(is_noise & ~is_noise.all(), spread, 0.0)


def _fill(block: Array, chain: Chain, a: Array, some: slice) -> None:
    """Write the matrix from one function's variables to Σ aₖ·wₖ, by Horner's rule."""
    n = chain.order
    if not n:
        block[:, _DIAGONAL, _DIAGONAL] = a[0]
        return
    block[:, :, NODES] = a[0]
    total = a[0][:, :, None] * INTEGRAL.astype(block.dtype, copy=False)
    for k in range(1, n):
        total *= chain.rates[k - 1][some, None, :]
        total[:, _DIAGONAL, _DIAGONAL] += a[k]
        block[:, :, NODES + k] = total.sum(axis=2)
        total = (total.reshape(-1, NODES) @ INTEGRAL).reshape(total.shape)
    total[:, _DIAGONAL, _DIAGONAL] += a[n] / chain.rates[-1][some]
    block[:, :, :NODES] = total


def term_sizes(system: System, coefficients: Array) -> Array:
    """That of each unknown in each equation, if it has size one and varies across an element."""
    finite = system.mesh.is_near
    sizes = [chain.sizes[finite].min(axis=0) for chain in system.chains]
    terms = np.abs(coefficients[:, finite]).mean(axis=(1, 2))
    terms *= np.concatenate([*sizes, np.ones(system.constants)])[:, None]
    return np.maximum.reduceat(terms, system.firsts)


def _balanced(system: System, coefficients: Array) -> Array:
    """Sizes for the unknowns that make the terms of each equation as equal as they can be.

    They change with the user's units, so the pivots do not (Curtis and Reid, *On the automatic
    scaling of matrices for Gaussian elimination*, 1972).
    """
    if system.is_single:
        return np.ones(1)
    terms = term_sizes(system, coefficients)
    unknown, equation = np.nonzero((terms > 0) & np.isfinite(terms))
    design = np.hstack([np.eye(len(terms))[unknown], np.eye(terms.shape[1])[equation]])
    logs = np.linalg.lstsq(design, -np.log2(terms[unknown, equation]), rcond=None)[0]
    return np.exp2(np.rint(logs[: len(terms)] - logs[0]))


def _factorised(entries: Array, rows: Array, columns: Array, size: int) -> Callable[[Array], Array]:
    """The inverse of a matrix, as a function. Entries in the same place are added."""
    if size <= _DENSE:
        matrix = np.zeros((size, size), entries.dtype, order="F")
        np.add.at(matrix, (rows, columns), entries)
        factorise, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, zero_pivot = factorise(matrix, overwrite_a=True)
        if not zero_pivot:
            return lambda right: substitute(lu, pivots, right)[0]
    else:
        try:
            return splu(sparse.csc_array((entries, (rows, columns)), shape=(size, size))).solve
        except RuntimeError:
            pass
    raise SingularError("the homogeneous problem has a solution")
