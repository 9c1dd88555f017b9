"""Operands of algebra: functions and numbers, broadcast by name."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import xarray as xr

from .._checks import as_numbers
from .._sampling.form import Form
from .._sampling.formula import Operand
from . import families
from .families import Labels


def constant(value: Any) -> tuple[Operand, Labels] | None:
    """A number, or a DataArray of numbers, as one for each member. Anything else gives None."""
    if not isinstance(value, numbers.Number | np.generic | np.ndarray | xr.DataArray):
        return None
    if isinstance(value, np.ndarray) and value.ndim:
        raise TypeError(
            "a CurveFun can be combined with an array only if that is a DataArray on its right, "
            'which makes a family: f * xr.DataArray(values, dims="t")'
        )
    values = as_numbers(value, "a number combined with a CurveFun").ravel()
    if not np.isfinite(values).all():
        fault = values[~np.isfinite(values)][0]
        raise ValueError(f"a number combined with a CurveFun must be finite, not {fault}")
    if isinstance(value, xr.DataArray) and value.ndim:
        return values, families.numbered(value)
    return values, None


def aligned(operands: list[tuple[Operand, Labels]]) -> tuple[list[Any], Labels]:
    """The operands, member for member, and the labels of a result."""
    curves = [each.geometry for each, _ in operands if isinstance(each, Form)]
    for other in curves[1:]:
        if other != curves[0]:
            raise ValueError(f"the functions are on different curves: {curves[0]!r} and {other!r}")
    if all(labels is None for _, labels in operands):
        return [each for each, _ in operands], None
    labels, picks = families.broadcast([labels for _, labels in operands])
    return [each.take(pick) for (each, _), pick in zip(operands, picks, strict=True)], labels
