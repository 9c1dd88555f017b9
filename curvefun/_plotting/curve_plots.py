"""The plot of a curve alone."""

from __future__ import annotations

from typing import Any

from matplotlib.lines import Line2D

from .._checks import as_branch
from .._geometry.geometry import Geometry
from . import canvas, paths


def plot(
    geometry: Geometry, ax: Any, branch: Any, limits: Any, style: dict[str, Any]
) -> list[Line2D]:
    signs = geometry.signs if branch is None else (as_branch(branch, geometry.m),)
    lower, upper = geometry.domain
    bends = [root.x for root in geometry.factored.roots if lower <= root.x <= upper]
    reach = max(
        [paths.weight_reach(geometry.weight, 4), *(1.5 * abs(geometry.t(x)) for x in bends)]
    )
    x = paths.abscissae(geometry, paths.window(geometry, limits, reach))
    path = paths.outline(x, geometry.y(x), signs)
    return canvas.plane(ax, *path).plot(*path, **{"label": str(geometry), **style})
