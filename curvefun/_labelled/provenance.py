"""What an array of coefficients says of its origin and accuracy, after xarray has worked on it.

Concatenation keeps only the first array's attributes, and arithmetic drops those that differ. But
both keep whatever has a name of its own. So an array carries a scalar coordinate that is named
after its curve and branch, and an attribute, with its error, that is named after its values.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array, as_numbers, as_real
from .._functions.conversion import AnySeries, from_coefficients
from .._sampling.form import overlap
from . import rounding
from .families import ORIGIN, origins

_ERROR, _CHECKED = "error_of_", "checked_"
# A last degree that has grown this much, for the size, is not that of the function described.
_TAIL_GROWTH = 8


def origin(curve_attrs: Mapping[str, Any], branch: int | None) -> str:
    """The name of the coordinate that marks arrays on this curve and branch."""
    return f"{ORIGIN}{zlib.crc32(repr([*curve_attrs.values(), branch or 0]).encode()):08x}"


def check_origin(array: xr.DataArray, own: str) -> None:
    """Refuse an array in which coefficients from several curves or branches have met."""
    marks = origins(array)
    # The variables of a Dataset share their coordinates, though their values never met.
    if len(marks) > 1 and not (own in marks and is_unchanged(array)):
        raise ValueError(
            "these coefficients were put together from different curves or branches, and would "
            "all be read as the first. A family lies on one curve and branch: make it with "
            "CurveFun.stack(funs, over=...). If the arrays only shared a Dataset, drop the "
            f"coordinates named {ORIGIN}…"
        )


def is_unchanged(array: xr.DataArray) -> bool:
    """Whether the values are known to be those that the attributes were written for."""
    return array.chunks is None and _error_name(array.values) in array.attrs


def accuracy_attrs(f: AnySeries, values: Array) -> dict[str, Any]:
    """The attributes that describe f's error, for an array with these values."""
    relative = _largest_ratio(f.error, f.size)
    tail = _largest_ratio(_tail(f, f.degree), np.abs(f.y).max(axis=0))
    checked = {}
    if f.checked != f.geometry.domain:
        checked[f"{_CHECKED}{zlib.crc32(repr([*map(float, f.checked)]).encode()):08x}"] = f.checked
    return {
        **checked,
        "relative_error": relative,
        "resolved": int(f.resolved.all()),
        "tail": (float(f.degree), tail),
        _error_name(values): (relative, float(f.error.max(initial=0))),
    }


def checked_range(attrs: Mapping[Any, Any], domain: tuple[float, float]) -> tuple[float, float]:
    """The range of x over which every function that went into an array agreed with its source."""
    return overlap(domain, *(pair for name, pair in attrs.items() if name.startswith(_CHECKED)))


def validated_attrs(array: xr.DataArray) -> dict[str, Any]:
    """What `error` needs to know of an array, checked, in attributes."""
    given = array.attrs
    if "scale_factor" in given or "add_offset" in given:
        raise ValueError("these coefficients are still packed: open them with mask_and_scale=True")
    # Arithmetic drops the attrs on which arrays differ, so here one of them was not resolved.
    attrs: dict[str, Any] = {"resolved": int(bool(given.get("resolved", "phi" not in given)))}
    for name in ("relative_error", *rounding.ATTRS):
        if name in given:
            attrs[name] = as_real(given[name], f"the attribute {name}")
    for name in given:
        if name == "tail" or re.fullmatch(f"({_ERROR}|{_CHECKED})[0-9a-f]{{8}}", str(name)):
            pair = as_numbers(given[name], f"the attribute {name}", real=True)
            if pair.shape != (2,) or np.isnan(pair).any():
                raise ValueError(f"the attribute {name} must be two numbers")
            attrs[name] = tuple(pair.tolist())
    if "phi" not in given and len(attrs) == 1:
        attrs["relative_error"] = 0.0  # the user's own coefficients, which define the function
    return attrs | rounding.declared([array], attrs, is_computed="phi" in given)


def error(f: AnySeries, attrs: Mapping[Any, Any]) -> Array:
    """Each member's error, for coefficients that came in an array with these attributes."""
    operands = [pair for name, pair in attrs.items() if str(name).startswith(_ERROR)]
    stated = attrs.get("relative_error", 0.0) * f.size
    if len(operands) > 1:
        # Operands may have been scaled, which keeps the relative error, or may have cancelled.
        relative, absolute = np.sum(operands, axis=0)
        stated = np.maximum(relative * f.size, np.minimum(absolute, f.size))
    doubts = rounding.doubts(f.y, attrs)
    # Of members that the attributes do not describe, only the last degree tells the error.
    is_described = len(operands) > 1 or "relative_error" in attrs
    degree, tail = attrs.get("tail", (f.degree, np.inf if is_described else 0.0))
    if len(operands) < 2:
        others = _tail(f, degree) > _TAIL_GROWTH * tail * np.abs(f.y).max(axis=0)
        doubts[_last_modes(f, degree)] += others * _tail(f, degree)
    return np.maximum(f.rounding, stated + _effect(f, doubts))


def _error_name(values: Array) -> str:
    """The name of the attribute that holds the error of just these values."""
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return f"{_ERROR}{zlib.crc32(little_endian.tobytes()):08x}"


def _largest_ratio(amounts: Array, sizes: Array) -> float:
    """Over the members that are not zero."""
    pairs = zip(amounts.tolist(), sizes.tolist(), strict=True)
    return max([amount / size for amount, size in pairs if size > 0], default=0.0)


def _last_modes(f: AnySeries, degree: float) -> slice:
    """The modes of this degree and of the one before, since symmetry may leave one of them zero."""
    last = int(min(max(degree, -1), f.degree + 2))
    return slice(f.space.modes.size(max(last - 2, -1)), f.space.modes.size(last))


def _tail(f: AnySeries, degree: float) -> Array:
    """Each member's largest coefficient of the last two degrees."""
    return np.abs(f.y[_last_modes(f, degree)]).max(axis=0, initial=0)


def _effect(f: AnySeries, doubts: Array) -> Any:
    """The size of a series with coefficients this large: of one sign, and of scattered signs."""
    if not doubts.any():
        return 0.0
    scattered = np.random.default_rng(0).choice([-1.0, 1.0], (len(doubts), 1))
    return sum(
        from_coefficients(f.space, signs * doubts, f.degree, 0.0, True, f.branch).size
        for signs in (1.0, scattered)
    )
