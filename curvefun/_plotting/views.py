"""The three pictures of sampled values: against x, as colour, and as height."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from .._checks import Array, check_choice
from .._labelled.families import Labels
from . import canvas, lines, paths
from .lines import Strand
from .samples import Samples

_STEMS = 120
_BAND_WIDTH = 5
# Values that vary by less than this share are constant but for rounding.
_CONSTANT = 1e-13


def view(kind: Any) -> Callable[..., Any]:
    """The function that draws this kind of plot."""
    views: dict[str, Callable[..., Any]] = {"line": _against_x, "color": _colour, "3d": _height}
    check_choice(kind, tuple(views), "kind")
    return views[kind]


def branch_name(samples: Samples, sign: int) -> str:
    return {1: "upper branch", -1: "lower branch"}[sign] if samples.branches == 2 else ""


def _parts(values: Array) -> dict[str, Array]:
    if values.dtype.kind == "c":
        return {"real part": values.real, "imaginary part": values.imag}
    return {"": values}


def _along(samples: Samples) -> tuple[Array, Array, Array]:
    """x, y and the values, in order along the curve."""
    x, y = paths.outline(samples.x, samples.y, tuple(samples.values))
    return x, y, paths.joined(samples.y, list(samples.values.values()))


def _against_x(
    samples: Samples, labels: Labels, name: str, ax: Any, legend: bool, style: dict[str, Any]
) -> list[Line2D]:
    strands = [
        Strand((samples.x,), part, group, branch_name(samples, sign))
        for sign, values in samples.values.items()
        for group, part in _parts(values).items()
    ]
    return lines.draw(canvas.axes(ax, "x", name), strands, labels, lines.DASHES, legend, style)


def _colour(
    samples: Samples, labels: Labels, name: str, ax: Any, legend: bool, style: dict[str, Any]
) -> LineCollection:
    x, y, values = _along(samples)
    if values.shape[1] > 1:
        raise ValueError('kind="color" takes one function, not a family: pick it with sel or isel')
    if {"c", "color", "colors"} & set(style):
        raise TypeError('with kind="color" the values give the colours: pass cmap=, not color=')
    defaults: dict[str, Any] = {"linewidth": _BAND_WIDTH, "capstyle": "round", "snap": False}
    style = defaults | normalize_kwargs(style, LineCollection)
    vmin, vmax = style.pop("vmin", None), style.pop("vmax", None)

    kept = lines.envelope(values[:, 0].real)
    points, values = np.column_stack([x, y])[kept], values[kept, 0]
    # Each point colours the path half way to its neighbours, so the extremes are in the scale.
    middles = (points[:-1] + points[1:]) / 2
    pieces = np.stack([np.vstack([points[:1], middles]), points, np.vstack([middles, points[-1:]])])
    drawn = np.isfinite(values)
    pieces, values = np.where(np.isnan(pieces), points, pieces).swapaxes(0, 1)[drawn], values[drawn]

    is_complex, largest = values.dtype.kind == "c", np.abs(values).max() or 1.0
    if is_complex:
        widths = style["linewidth"] * (0.2 + 1.2 * np.abs(values) / largest)
        style = {"cmap": "hsv", **style, "linewidth": widths}
        name, values = f"arg {name}  (width shows |{name}|)", np.angle(values)
        scale = -np.pi, np.pi
    elif np.ptp(values) <= _CONSTANT * largest:
        # Stretched over the colour map, rounding would look like variation.
        scale = values[0] - largest / 10, values[0] + largest / 10
    else:
        scale = values.min(), values.max()
    band = LineCollection(list(pieces), array=values, **style)
    if style.get("norm") is None:
        band.set_clim(*scale)
    band.set_clim(vmin, vmax)

    ax = canvas.plane(ax, *points[drawn].T)
    ax.add_collection(band)
    ax.autoscale_view()
    if legend:
        bar = canvas.colour_bar(ax, band, name)
        if is_complex and band.get_clim() == scale:
            bar.set_ticks(np.pi * np.linspace(-1, 1, 5), labels=["−π", "−π/2", "0", "π/2", "π"])
    return band


def _height(
    samples: Samples, labels: Labels, name: str, ax: Any, legend: bool, style: dict[str, Any]
) -> list[Line2D]:
    ax = canvas.axes(ax, "x", "y", name)
    x, y, values = _along(samples)
    strands = [Strand((x, y), part, group) for group, part in _parts(values).items()]
    heights = np.array([strand.values for strand in strands])
    low, high = np.nanmin(heights), np.nanmax(heights)
    # The curve lies at height zero, unless that is so far off as to flatten the function.
    floor = (
        np.clip(0, 2 * low - high, 2 * high - low) if high - low > _CONSTANT * abs(high) else 0.0
    )
    if not ax.has_data():
        ax.set_box_aspect(None, zoom=0.88)  # leaves room for the label of the z axis
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    shadow = lines.envelope(y)
    ax.plot(x[shadow], y[shadow], floor, color="0.4", linewidth=1)

    drawn = lines.draw(ax, strands, labels, lines.DASHES, legend, style)
    if len(drawn) == 1:
        steps = np.hypot(
            *(np.diff(each) / (np.nanmax(np.abs(np.diff(each))) or 1) for each in (x, y))
        )
        travelled = np.cumsum(np.append(0, np.nan_to_num(steps)))
        at = np.searchsorted(travelled, np.linspace(0, travelled[-1], _STEMS))
        tops = np.column_stack([x, y, values])[at]
        stems = [[(*top[:2], floor), top] for top in tops if np.isfinite(top).all()]
        ax.add_collection(
            Line3DCollection(stems, colors=drawn[0].get_color(), linewidths=0.5, alpha=0.3)
        )
    return drawn
