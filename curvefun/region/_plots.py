"""Pictures of a region and of a function on it. Only a plot method imports this."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.patches import Polygon

from .._checks import check_flag
from .._geometry.geometry import Geometry
from .._plotting import canvas, colours, paths
from ._charts import Chart, solver_chart
from ._expansions import Expansion

# The fewest lines and points on each. So many lines put a circle's edge within a tenth of a pixel.
_LINES, _POINTS = 101, 33


def _axes(ax: Any) -> Any:
    ax = canvas.axes(ax, "x", "y")
    ax.set_aspect("equal")
    return ax


def _fill(geometry: Geometry, ax: Any, style: dict[str, Any]) -> Polygon:
    x = paths.abscissae(geometry, geometry.domain)
    y = geometry.y(x)
    return ax.fill(np.append(x, x[::-1]), np.append(y, -y[::-1]), **style)[0]


def region(geometry: Geometry, ax: Any, style: dict[str, Any]) -> Polygon:
    return _fill(geometry, _axes(ax), {"label": str(geometry), "alpha": 0.5, **style})


def function(series: Expansion, ax: Any, legend: bool, style: dict[str, Any]) -> QuadMesh:
    """Colour on a mesh whose outermost points lie on the edge, and a thin line along that."""
    check_flag(legend, "legend")
    geometry = series.chart.geometry
    along, across = series.size
    s = np.sin(np.linspace(-math.pi / 2, math.pi / 2, max(_LINES, 3 * along // 2) | 1))
    t = np.linspace(-1, 1, max(_POINTS, 3 * across // 2) | 1)
    # The plain chart spreads lines over the lobes, and the stretched one gathers them in necks.
    charts = dict.fromkeys([Chart(geometry), solver_chart(geometry)])
    lines = [chart.lines(s) for chart in charts]
    x, y, values = map(
        np.concatenate, zip(*[(*each.points(t), series.on(each, t)) for each in lines], strict=True)
    )
    order, shown = np.argsort(x[:, 0]), values.real

    ax = _axes(ax)
    scale = colours.scale(shown, style)
    options = {"shading": "gouraud", "rasterized": True, **scale, **style}
    mesh = ax.pcolormesh(x[order], y[order], shown[order], **options)
    # A mesh would pin the limits of the axes to the edge, where the frame would hide it.
    mesh.sticky_edges.x.clear()
    mesh.sticky_edges.y.clear()
    _fill(geometry, ax, {"fill": False, "edgecolor": "0.25", "linewidth": 0.6})
    if legend:
        canvas.colour_bar(ax, mesh, "real part" if np.iscomplexobj(values) else "")
    return mesh
