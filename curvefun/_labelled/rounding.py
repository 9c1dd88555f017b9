"""How far a short type, a packed file or a lossy compression may have moved each coefficient."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._checks import Array, as_real

# The spacing of the values that a coefficient could take: fixed, and as a share of its own size.
ATTRS = _STEP, _SHARE = "rounded_to", "rounded_to_share"
# What netCDF4 writes on a variable that it has cut to some significant digits or bits.
_QUANTIZED = re.compile(r"_Quantize\w*NumberOfSignificant(Digits|Bits)")
# A number with this few bits, such as 0.75, fits float32 without having been rounded to it.
_FEW_BITS = 16


def declared(
    parts: Iterable[xr.DataArray | xr.Variable], known: Mapping[Any, Any], is_computed: bool
) -> dict[str, float]:
    """The `ATTRS` for what is `known`, and what the parts' types and encodings tell.

    Whole numbers were rounded only if the coefficients were computed, and are not the user's own.
    """
    steps, shares = [known.get(_STEP, 0.0)], [known.get(_SHARE, 0.0)]
    for part in parts:
        facts = {**part.encoding, **part.attrs}
        stored = np.dtype(part.encoding.get("dtype", part.dtype))
        if stored.kind in "biu" and is_computed:
            steps.append(abs(as_real(np.ravel(facts.get("scale_factor", 1))[0], "scale_factor")))
        if stored == np.float16:
            steps.append(float(np.finfo(stored).smallest_subnormal))
            shares.append(float(np.finfo(stored).eps))
        if facts.get("least_significant_digit") is not None:
            steps.append(10.0 ** -_count(facts["least_significant_digit"]))
        for name, value in facts.items():
            if match := _QUANTIZED.fullmatch(str(name)):
                shares.append(
                    10.0 ** (1 - _count(value)) if match[1] == "Digits" else 2.0 ** -_count(value)
                )
    found = {_STEP: max(steps), _SHARE: max(shares)}
    return {name: spacing for name, spacing in found.items() if spacing}


def doubts(y: Array, attrs: Mapping[Any, Any]) -> Array:
    """Half the spacing at each coefficient (modes, members), for an array with these `ATTRS`."""
    spacing = attrs.get(_STEP, 0.0) + attrs.get(_SHARE, 0.0) * np.abs(y)
    for part in (y.real, y.imag):
        spacing = spacing + np.abs(part) * float(np.finfo(np.float32).eps) * _was_float32(part)
    return spacing / 2


def _was_float32(part: Array) -> Array:
    """For each member, whether its values were rounded to float32, even if widened since."""
    fits = (part.astype(np.float32) == part).all(axis=0)
    return fits & (np.ldexp(np.frexp(part)[0], _FEW_BITS) % 1 != 0).any(axis=0)


def _count(value: Any) -> float:
    return as_real(np.ravel(value)[0], "the number of digits that were kept")
