"""The labels of a family.

Labels are a DataArray of member numbers, so that xarray's own selection and broadcasting say
which members to take. A single function has None.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .._checks import Array, check_limit

Labels: TypeAlias = xr.DataArray | None

# This leaves each member about 4,000 numbers within the limit on the size of an array.
MAX_MEMBERS = 30_000
RESERVED = ("mode", "degree", "k", "x", "y")
# The start of the name of the coordinate by which coefficients tell their curve. It is no label.
ORIGIN = "on_curve_"


def numbered(like: xr.DataArray) -> Labels:
    """Labels with the dimensions and coordinates of an array."""
    like = like.drop_vars(marks) if (marks := origins(like)) else like
    if not like.ndim and not like.coords:
        return None
    for name in (*like.dims, *like.coords):
        _check_name(name)
    check_limit(like.size, MAX_MEMBERS, "the number of members of the family")
    numbers = np.arange(like.size).reshape(like.shape)
    return xr.DataArray(numbers, like.coords, like.dims).copy().load()


def origins(array: xr.DataArray | xr.Dataset) -> list[str]:
    """The names of the coordinates that mark its curves."""
    return [str(name) for name in array.coords if re.fullmatch(ORIGIN + "[0-9a-f]{8}", str(name))]


def from_over(over: Any) -> tuple[Labels, list[dict[str, Any]]]:
    """The labels, and each member's keyword arguments."""
    if over is None:
        return None, [{}]
    if not isinstance(over, Mapping):
        raise TypeError(f'over must map names to values, as in over={{"t": [0, 1]}}, not {over!r}')
    # A range takes no memory until it is made an array, so the count comes first.
    count = math.prod(max(_length(given), 1) for given in over.values())
    check_limit(count, MAX_MEMBERS, "the number of members of the family")
    axes = {}
    for name, given in over.items():
        _check_name(name)
        values = np.array(given)
        if values.ndim != 1 or not values.size:
            raise ValueError(
                f"over[{name!r}] must be one-dimensional and not empty, not of shape {values.shape}"
            )
        axes[name] = xr.Variable(
            name, values, given.attrs if isinstance(given, xr.DataArray) else None
        )
    shape = [axis.size for axis in axes.values()]
    labels = numbered(xr.DataArray(np.zeros(shape), axes, list(axes)))
    columns = [
        axis.values if axis.dtype.kind in "mM" else axis.values.tolist() for axis in axes.values()
    ]
    return labels, [dict(zip(axes, row, strict=True)) for row in itertools.product(*columns)]


def _length(given: Any) -> int:
    if isinstance(given, range):
        return -((given.start - given.stop) // given.step)  # len() overflows past 2⁶³
    if hasattr(given, "shape"):
        return int(math.prod(given.shape))
    return len(given) if isinstance(given, Sized) else 1


def _check_name(name: object) -> None:
    if not isinstance(name, str) or name in RESERVED:
        raise ValueError(
            f"a family cannot have a dimension or coordinate named {name!r}: "
            f"use a string other than {', '.join(RESERVED)}"
        )


def is_family(labels: Labels) -> bool:
    return labels is not None and labels.ndim > 0


def broadcast(each: list[Labels]) -> tuple[Labels, list[Array]]:
    """The labels of a result, and for each operand the member that goes into each of its own."""
    given = [labels for labels in each if labels is not None]
    if not given:
        return None, [np.zeros(1, dtype=int)] * len(each)
    try:
        xr.align(*given, join="exact")
    except ValueError as error:
        raise ValueError(
            f"the families have different labels along a shared dimension: {error}"
        ) from None
    sizes = {dim: size for labels in given for dim, size in labels.sizes.items()}
    check_limit(math.prod(sizes.values()), MAX_MEMBERS, "the number of members of the family")
    joint = sum(given[1:], given[0])
    picks = [
        np.zeros(joint.size, dtype=int)
        if labels is None
        else labels.variable.set_dims(joint.sizes).values.ravel()
        for labels in each
    ]
    return numbered(joint), picks


def labelled(labels: Labels, values: Array) -> Any:
    """One number for each member: a DataArray for a family, else the number."""
    if labels is None or not labels.ndim:
        return values[0]
    return labels.copy(data=values.reshape(labels.shape))


def of_data(x: Any, values: Any, **others: Any) -> tuple[Labels, Any]:
    """Labels and (points, members) for data to fit, whose other dimensions make a family."""
    _check_paired({"x": x, "values": values, **others})
    if not isinstance(values, xr.DataArray) or values.ndim < 2 or not values.size:
        return None, values
    if not (isinstance(x, xr.DataArray) and x.ndim == 1 and x.dims[0] in values.dims):
        raise ValueError(
            f"values has the dimensions {values.dims}: give x as a DataArray along one of them"
        )
    ordered = values.transpose(x.dims[0], ...)
    return numbered(ordered.isel({x.dims[0]: 0}, drop=True)), ordered.values


def _check_paired(data: dict[str, Any]) -> None:
    """Data pair off by position, which would be wrong if their labels said otherwise."""
    x, seen = data["x"], []
    for name, array in data.items():
        indexes = dict(array.indexes) if isinstance(array, xr.DataArray) else {}
        if hasattr(array, "iloc"):
            indexes[None] = array.index
        # Of a family's dimensions, only the one that it shares with x runs along the points.
        seen += [
            (name, dim, index)
            for dim, index in indexes.items()
            if array.ndim == 1 or dim in getattr(x, "dims", ())
        ]
    clashes = [
        (name, other)
        for (other, other_dim, expected), (name, dim, index) in itertools.combinations(seen, 2)
        if name != other
        and not index.equals(expected)
        # Labels of another name or kind may mean something else, unless they are mostly the same.
        and (dim == other_dim or 2 * len(set(index) & set(expected)) > len(set(index)))
    ]
    if hasattr(x, "iloc"):
        clashes += [(name, "x") for name, dim, index in seen if dim and _is_shuffled(index, x)]
    if clashes:
        raise ValueError(
            f"{' and '.join(clashes[0])} have different labels: align them, or pass plain arrays "
            "to pair them by position"
        )


def _is_shuffled(labels: Any, x: Any) -> bool:
    """Whether the labels are the values of x, in another order."""
    labels, x = np.asarray(labels), np.asarray(x)
    if labels.dtype.kind not in "iuf" or x.dtype.kind not in "iuf" or np.array_equal(labels, x):
        return False
    return np.array_equal(np.sort(labels), np.sort(x))
