"""The sizes of a sparse matrix's entries, as an image."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.image import AxesImage

from . import canvas, colours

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

    defaults: dict[str, Any] = {"interpolation": "nearest", "origin": "upper"}
    # The scale spans a decade at least, so that entries of nearly one size look alike.
    shown = logs if not logs.count() or "norm" in style else np.ma.append(logs, logs.max() - 1)
    defaults |= colours.scale(shown, style, centre=False)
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
