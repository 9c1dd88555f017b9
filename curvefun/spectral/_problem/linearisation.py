"""Values and exact derivatives of formulas, by one pass up their parts and one pass down."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .expressions import Expression
from .partials import PARTIALS, REAL_ONLY


class Evaluation:
    """A formula's `value`, where `of_leaf` gives the value of each leaf from its head."""

    def __init__(self, formula: Expression, of_leaf: Callable[[Any], Any]) -> None:
        self._parts = formula.parts
        self._values: dict[int, Any] = {}
        for part in self._parts:
            head = part.head
            if not isinstance(head, np.ufunc):
                self._values[id(part)] = of_leaf(head)
                continue
            arguments = self._arguments(part)
            if head in REAL_ONLY and any(map(np.iscomplexobj, arguments)):
                raise ValueError(
                    f"np.{head.__name__} has no complex derivative, so Newton's method cannot "
                    "apply it to a complex function"
                )
            self._values[id(part)] = head(*arguments)
        self.value = self._values[id(formula)]

    def _arguments(self, part: Expression) -> list[Any]:
        return [self._values.get(id(each), each) for each in part.operands]

    def slopes(self) -> list[tuple[Any, Any]]:
        """The head of each leaf that is not known, and the formula's derivative by that leaf."""
        slopes: dict[int, Any] = {id(self._parts[-1]): 1.0}
        found = []
        for part in reversed(self._parts):
            if not part.degree:
                continue
            slope = slopes[id(part)]
            if not isinstance(part.head, np.ufunc):
                found.append((part.head, slope))
                continue
            arguments = self._arguments(part)
            for partial, operand in zip(PARTIALS[part.head], part.operands, strict=True):
                if isinstance(operand, Expression) and operand.degree:
                    slopes[id(operand)] = slopes.get(id(operand), 0) + slope * partial(*arguments)
        return found
