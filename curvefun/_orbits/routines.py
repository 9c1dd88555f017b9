"""Calling a user's routine for many members at once, whether or not it takes arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._checks import Array, as_numbers


class Routine:
    """`function(*coordinates, *args)`. An array among the `args` has an entry for each member.

    It is given flat arrays of one length, or numbers once it has refused arrays. Where it fails as
    `math.sqrt(-1)` does, its value is NaN.
    """

    def __init__(self, function: Callable[..., Any], name: str, args: Sequence[Any] = ()) -> None:
        self.name, self._function, self._args = name, function, args
        self._takes_arrays = True

    def __call__(self, members: Any, *coordinates: Array) -> Array:
        """Values in the shape of the coordinates, against which `members` broadcasts."""
        shape = coordinates[0].shape
        if not coordinates[0].size:
            return np.zeros(shape)
        arguments = [each.flatten() for each in coordinates] + [
            np.broadcast_to(arg[members], shape).flatten() if varies(arg) else arg
            for arg in self._args
        ]
        values = self._at_once(arguments) if self._takes_arrays else None
        if values is None:
            self._takes_arrays = False
            values = [self._at(arguments, i) for i in range(len(arguments[0]))]
        return as_numbers(values, f"the values of {self.name}").reshape(shape)

    def _at_once(self, arguments: list[Any]) -> Any:
        """The values from one call with arrays, or None if the routine cannot give them."""
        count = len(arguments[0])
        with suppress(Exception):
            values = self._function(*arguments)
            if np.shape(values) == (count,):
                return values
            # One number is a constant, unless it has reduced the arrays as np.max([x, y]) does.
            if not np.ndim(values) and all(
                self._at(arguments, i) == values for i in (0, count // 2, count - 1)
            ):
                return np.full(count, values)
        return None

    def _at(self, arguments: list[Any], i: int) -> Any:
        try:
            value = self._function(*(each.item(i) if varies(each) else each for each in arguments))
        except (ValueError, ArithmeticError):
            return np.nan
        if np.ndim(value):
            raise ValueError(
                f"{self.name} returned the shape {np.shape(value)} for one point: "
                "it must return one number for each point"
                + (", and get arrays of parameters through args" if self.name != "g" else "")
            )
        return value


def varies(argument: Any) -> bool:
    return isinstance(argument, np.ndarray) and argument.ndim > 0
