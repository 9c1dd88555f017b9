"""The sizes of a sparse matrix's entries, as an image."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.image import AxesImage

from . import canvas

# With more cells than the axes have pixels, a narrow band would come out broken or not at all.
_MOST_CELLS = 200
# Some exact zeros inside a band are computed as noise, below this share of the largest entry.
_ROUNDING = 1e-12


def draw(ax: Any, matrix: Any, name: str, legend: bool, style: dict[str, Any]) -> AxesImage:
    """Show log₁₀ of the entries. In a large matrix, a cell shows the largest that it covers."""
    entries = matrix.tocoo()
    rows, columns = matrix.shape
    step = math.ceil(max(rows, columns) / _MOST_CELLS)
    cells = np.zeros((math.ceil(rows / step), math.ceil(columns / step)))
    np.maximum.at(cells, (entries.row // step, entries.col // step), np.abs(entries.data))
    logs = np.ma.log10(np.ma.masked_less_equal(cells, _ROUNDING * cells.max()))

    # The large entries are dark, to stand out from the white of the zeros.
    defaults: dict[str, Any] = {"cmap": "viridis_r", "interpolation": "nearest", "origin": "upper"}
    if logs.count() and "norm" not in style:
        defaults |= {"vmin": min(logs.min(), logs.max() - 1), "vmax": logs.max()}
    height, width = step * np.array(cells.shape) - 0.5
    upwards = 1 if style.get("origin") == "lower" else -1
    defaults["extent"] = (-0.5, width, *(-0.5, height)[::upwards])
    image = ax.imshow(logs, **(defaults | style))
    if "extent" not in style:
        ax.set(xlim=(-0.5, columns - 0.5), ylim=(-0.5, rows - 0.5)[::upwards])
    canvas.whole_ticks(ax.xaxis, ax.yaxis)
    if not logs.count():
        canvas.note(ax, "every entry is zero")
    elif legend:
        canvas.colour_bar(ax, image, f"log₁₀ |{name}|")
    return image
