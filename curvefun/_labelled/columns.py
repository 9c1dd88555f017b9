"""A list of numbers for one function, or a DataArray of such lists for a family."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array, as_numbers
from .families import Labels, numbered


def columns(numbers: Any, name: str, usual: str) -> tuple[Labels, Array]:
    """Labels, and finite numbers with shape (length, members).

    A list runs along the dimension that is called `usual`, or else along the only unlabelled one.
    """
    labels = None
    if isinstance(numbers, xr.DataArray) and numbers.ndim > 1 and numbers.size:
        bare = [dim for dim in numbers.dims if dim not in numbers.coords]
        along = [usual] if usual in numbers.dims else bare
        if len(along) != 1:
            raise ValueError(
                f"{name} has the dimensions {numbers.dims}: call the one that is not the "
                f'family\'s "{usual}"'
            )
        numbers = numbers.transpose(along[0], ...)
        labels = numbered(numbers.isel({along[0]: 0}, drop=True))
    array = as_numbers(numbers, name)
    if not array.size or (array.ndim != 1 and labels is None):
        raise ValueError(
            f"{name} must be one-dimensional and not empty, not of shape {array.shape}. For a "
            f'family, pass a DataArray with a dimension "{usual}"'
        )
    if not np.isfinite(array).all():
        position = np.argwhere(~np.isfinite(array))[0, 0]
        raise ValueError(f"{name} has NaN or an infinity at position {position}")
    return labels, np.array(array.reshape(len(array), -1), order="C")
