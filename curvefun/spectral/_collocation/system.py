"""All the unknowns of a problem on a mesh: functions, each with its chain, and then constants.

Their *state* has the shape (elements, rows, NODES + 2, columns). Its rows are w₀, …, wₙ of each
function, and one for each constant. The last two places are v = 0 and 1. Linear equations are
Σ aₛ·wₛ over the rows s, and their *coefficients* a have the shape (rows, elements, NODES,
equations). Values of the unknowns, or of the equations, have the shape (elements, NODES, members),
where the members are all the columns of the first, then those of the second, and so on.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._checks import TINY, Array
from .chain import Chain
from .mesh import AT_ENDS, NODES, Mesh, slope


class System:
    """`rows[j]` are the rows of unknown j, and `firsts[j]` is the row of its own values.

    The rows in `carried` are continuous from one element to the next, and there are `order` of
    them. Those in `highest` are what the equations determine. Where the solution is allowed to
    grow, its size and its errors are measured in the `envelope` of each element, a column.
    """

    def __init__(self, chains: list[Chain], constants: int = 0, envelope: Any = 1.0) -> None:
        self.mesh: Mesh = chains[0].mesh
        self.chains, self.constants, self.envelope = chains, constants, envelope
        starts = list(accumulate([0, *(chain.order + 1 for chain in chains), *[1] * constants]))
        self.rows = [slice(*pair) for pair in pairwise(starts)]
        *self.firsts, self.size = starts
        self.highest = [start - 1 for start in starts[1 : len(chains) + 1]]
        self.carried = np.array(
            [s for s in range(self.size - constants) if s not in self.highest], int
        )
        self.order = len(self.carried)

    @property
    def is_single(self) -> bool:
        return len(self.rows) == 1

    def values(self, states: Array) -> Array:
        """Those of each unknown, at the nodes."""
        if self.is_single:
            return states[:, 0, :NODES]
        return states[:, self.firsts, :NODES].swapaxes(1, 2).reshape(len(states), NODES, -1)

    @cached_property
    def identity(self) -> Array:
        """The coefficients of the equations that give each function's own values."""
        count = len(self.chains)
        return np.eye(self.firsts[count - 1] + 1)[:, None, None, self.firsts[:count]]

    def state_of(self, unknowns: Sequence[Any]) -> Array:
        """That of known functions, as Forms, and of numbers for the constants."""
        mesh, parts = self.mesh, []
        x = mesh.by_element(mesh.places.x.reshape(-1, NODES))
        for chain, f in zip(self.chains, unknowns, strict=False):
            lower, upper = f.trusted_interval
            parts.append(np.where((lower <= x) & (x <= upper), mesh.values(f), 0))
            for rate in chain.rates:
                parts.append(slope(parts[-1]) / rate if parts[-1].any() else parts[-1])
        parts += [np.full(x.shape, constant) for constant in unknowns[len(self.chains) :]]
        return with_ends(np.stack(parts, axis=2))

    def zeros(self, columns: int = 1) -> Array:
        return np.zeros((self.mesh.count, self.size, NODES + 2, columns))


class Solution(NamedTuple):
    """A state. Errors in each member are measured against its size, or its `floor` if larger."""

    system: System
    states: Array
    floor: Any = 0.0

    @property
    def values(self) -> Array:
        return self.system.values(self.states)

    @property
    def local_sizes(self) -> Array:
        """(elements, members)."""
        sizes = np.abs(self.states[:, self.system.firsts]).max(axis=2)
        return sizes.reshape(len(sizes), -1) / self.system.envelope

    @property
    def sizes(self) -> Array:
        """One for each member. None is zero, so that they can divide."""
        return np.maximum(np.maximum(self.local_sizes.max(axis=0), self.floor), TINY)

    def distances(self, finer: Solution) -> Array:
        """The largest difference from a solution on a finer mesh, on each of its elements."""
        moved = self.system.mesh.moved(self.values, finer.system.mesh)
        return np.abs(moved - finer.values).max(axis=1) / finer.system.envelope


def with_ends(nodal: Array) -> Array:
    """The state of one column that has these values (elements, NODES, rows)."""
    return np.concatenate([nodal, AT_ENDS @ nodal], axis=1).swapaxes(1, 2)[..., None]


def applied(coefficients: Array, states: Array) -> Array:
    """Σ aₛ·wₛ at the nodes. The coefficients may leave out the last rows."""
    total = coefficients[0][..., None] * states[:, 0, :NODES, None]
    for s in range(1, len(coefficients)):
        total = total + coefficients[s][..., None] * states[:, s, :NODES, None]
    return total.reshape(len(states), NODES, -1)
