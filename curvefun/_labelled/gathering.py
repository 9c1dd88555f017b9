"""Labels for stacking functions into a family, and for summing over its members."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array
from .._sampling.form import Form
from . import families, operands
from .families import Labels


def stacked(members: list[tuple[Form, Labels]], over: Any) -> tuple[list[Form], Labels]:
    """The forms, member for member alike, and labels with the dimensions of `over` first."""
    outer, _ = families.from_over(over)
    if outer is None or outer.size != len(members):
        raise ValueError(
            f"over must have one label for each of the {len(members)} functions, "
            f"not {0 if outer is None else outer.size}"
        )
    # What selection has fixed in each function, such as t = 0.5, is no label of the new family.
    own = [(f, labels if families.is_family(labels) else None) for f, labels in members]
    forms, inner = operands.aligned([*own])
    if inner is None:
        return forms, outer
    if shared := sorted(map(str, set(outer.dims) & set(inner.dims))):
        raise ValueError(f"the functions are already families along {shared[0]!r}: use a new name")
    inner = inner.drop_vars(outer.dims, errors="ignore")
    return forms, families.numbered(outer + inner)


def grouped(labels: Labels, dim: Any, purpose: str) -> tuple[Labels, Array]:
    """The labels that are left, and for each of them a row of the members that it gathers."""
    if labels is None or not labels.ndim:
        raise ValueError(
            f"{purpose} is over the members of a family, and this is one function. "
            "For its integral, use integrate"
        )
    dims = (
        list(labels.dims)
        if dim is None or dim is ...
        else [dim]
        if isinstance(dim, str)
        else list(dim)
    )
    for name in dims:
        if name not in labels.dims:
            raise ValueError(f"the family has no dimension {name!r}: it has {labels.dims}")
    count = math.prod(labels.sizes[name] for name in dims)
    if not labels.size:
        raise ValueError(f"the family is empty, so it has no {purpose}")
    left: xr.DataArray = labels.sum(dims)
    return families.numbered(left), np.reshape(labels.transpose(..., *dims).values, (-1, count))
