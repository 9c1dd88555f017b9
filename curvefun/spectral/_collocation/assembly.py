"""Formulas of the unknowns at the nodes of a mesh, and their coefficients there."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Array
from .._problem.expressions import Action, Constant, Expression
from .._problem.linearisation import Evaluation
from .mesh import NODES
from .system import System


class Assembly:
    """The formulas in `rows`. States have one column."""

    def __init__(self, rows: list[Expression], system: System) -> None:
        self.rows, self.system = rows, system

    def _of(self, action: Action) -> Array:
        chain = self.system.chains[action.unknown]
        return chain.coefficients(action.operator._terms)[: chain.order + 1]

    def evaluate(self, states: Array) -> list[Evaluation]:
        """Each formula at the nodes, ready to give its derivative too."""
        system, at_nodes = self.system, states[:, :, :NODES, 0].swapaxes(0, 1)

        def of_leaf(head: Any) -> Array:
            if isinstance(head, Action):
                return np.einsum("ken,ken->en", self._of(head), at_nodes[system.rows[head.unknown]])
            if isinstance(head, Constant):
                return at_nodes[system.firsts[head.unknown]]
            return system.mesh.values(head)

        return [Evaluation(row, of_leaf) for row in self.rows]

    @staticmethod
    def values(evaluations: list[Evaluation]) -> Array:
        """(elements, NODES, rows)."""
        return np.array([each.value for each in evaluations]).transpose(1, 2, 0)

    def linearised(self, evaluations: list[Evaluation]) -> Array:
        """The coefficients of the derivative with respect to the state."""
        system = self.system
        parts = [
            (i, head.unknown, slope * self._of(head) if isinstance(head, Action) else slope)
            for i, each in enumerate(evaluations)
            for head, slope in each.slopes()
        ]
        dtype = np.result_type(float, *{np.result_type(part) for *_, part in parts})
        a = np.zeros((system.size, system.mesh.count, NODES, len(self.rows)), dtype)
        for i, unknown, part in parts:
            a[system.rows[unknown], :, :, i] += part
        return a

    @cached_property
    def at_zero(self) -> list[Evaluation]:
        return self.evaluate(self.system.zeros())

    @cached_property
    def coefficients(self) -> Array:
        """Those of linear formulas."""
        (row, *others), is_single = self.rows, self.system.is_single
        if is_single and not others and isinstance(row.head, Action):
            return self._of(row.head)[..., None]
        return self.linearised(self.at_zero)

    @property
    def known_terms(self) -> Any:
        """The terms of linear formulas that hold no unknown."""
        if all(isinstance(row.head, Action) for row in self.rows):
            return np.zeros(len(self.rows))
        return self.values(self.at_zero)
