"""One sense of colour for every plot: low is cool, high is warm, and zero lies between signs."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, ListedColormap, TwoSlopeNorm

from .._checks import ROUNDING, Array

KEYWORDS = ("cmap", "norm", "vmin", "vmax")
# Its middle is grey, so a line at zero still shows on white.
_DIVERGING = "coolwarm"
# The colours in a map. Values of the other sign that are within one step of zero do not count.
_STEPS = 256
# Turned by half, so that positive numbers are red and negative ones bluish, as for real values.
_CYCLIC = ListedColormap(np.roll(colormaps["hsv"](np.arange(_STEPS)), _STEPS // 2, axis=0), "phase")


def scale(values: Array, style: dict[str, Any], *, centre: bool = True) -> dict[str, Any]:
    """`cmap` and `norm` for these real values, to pass to any artist. NaN is ignored.

    Values of both signs get a diverging map about zero, unless `centre` is false, as for
    logarithms. Others get matplotlib's default map. The user's `KEYWORDS` override this, and are
    taken out of `style`.
    """
    cmap, norm, vmin, vmax = (style.pop(key, None) for key in KEYWORDS)
    shown = np.ma.masked_invalid(values).compressed()
    mapping = ScalarMappable(norm)
    if norm is None:
        low, high = _range(shown)
        if centre and vmin is None and vmax is None and _has_both_signs(low, high):
            low, high = -max(-low, high), max(-low, high)
        mapping.set_clim(low, high)
    mapping.set_clim(vmin, vmax)
    mapping.norm.autoscale_None(shown)
    if cmap is None and centre and _is_about_zero(mapping.norm):
        cmap = _DIVERGING
    return {"cmap": colormaps.get_cmap(cmap), "norm": mapping.norm}


def phase_scale(style: dict[str, Any]) -> dict[str, Any]:
    """`scale` for angles from −π to π."""
    style.setdefault("cmap", _CYCLIC)
    return scale(np.array([-np.pi, np.pi]), style)


def is_constant(values: Array) -> bool:
    """Whether they vary by no more than rounding, which a plot must not magnify."""
    return bool(np.nanmax(values) - np.nanmin(values) <= ROUNDING * np.nanmax(np.abs(values)))


def _range(values: Array) -> tuple[float, float]:
    """The least and the greatest value, or some room about a constant."""
    if not values.size:
        return 0.0, 1.0
    if is_constant(values):
        margin = (abs(values[0]) or 1.0) / 10
        return values[0] - margin, values[0] + margin
    return float(values.min()), float(values.max())


def _has_both_signs(low: float, high: float) -> bool:
    return min(-low, high) > max(-low, high) / _STEPS


def _is_about_zero(norm: Any) -> bool:
    is_symmetric = norm.scaled() and norm.vmin == -norm.vmax
    return is_symmetric or isinstance(norm, CenteredNorm | TwoSlopeNorm)
