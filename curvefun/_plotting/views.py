"""The pictures of sampled values: against x, y or arc length, as colour, and as height."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from .._checks import Array, check_choice
from .._labelled.families import Labels
from . import canvas, colours, lines, paths
from .lines import Strand
from .samples import Samples

# Upright lines that tie a 3D line to the curve: enough to read as a curtain.
_STEMS = 120
# In points: wide enough for a colour to be read.
_BAND_WIDTH = 5


def view(kind: Any, against: Any) -> Callable[..., Any]:
    """The function that draws this kind of plot."""
    views: dict[str, Callable[..., Any]] = {"line": _against_x, "color": _colour, "3d": _height}
    check_choice(kind, tuple(views), "kind")
    check_choice(against, ("x", "y", "s"), "against")
    if against == "x":
        return views[kind]
    if kind != "line":
        raise ValueError(f'against={against!r} is for kind="line", not for kind={kind!r}')
    return partial(_unrolled, against)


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
    """A line for each branch and part."""
    strands = [
        Strand((samples.x,), part, group, branch_name(samples, sign))
        for sign, values in samples.values.items()
        for group, part in _parts(values).items()
    ]
    return lines.draw(canvas.axes(ax, "x", name), strands, labels, lines.DASHES, legend, style)


def _unrolled(
    against: str,
    samples: Samples,
    labels: Labels,
    name: str,
    ax: Any,
    legend: bool,
    style: dict[str, Any],
) -> list[Line2D]:
    """Both branches as one line, against y or arc length."""
    x, y, values = _along(samples)
    place, axis = (y, "y") if against == "y" else (paths.arc_length(x, y), "arc length s")
    strands = [Strand((place,), part, group) for group, part in _parts(values).items()]
    return lines.draw(canvas.axes(ax, axis, name), strands, labels, lines.DASHES, legend, style)


def _colour(
    samples: Samples, labels: Labels, name: str, ax: Any, legend: bool, style: dict[str, Any]
) -> LineCollection:
    """A band along the curve, coloured by value, or by phase with the modulus as its width."""
    x, y, values = _along(samples)
    if values.shape[1] > 1:
        raise ValueError('kind="color" takes one function, not a family: pick it with sel or isel')
    if {"c", "color", "colors"} & set(style):
        raise TypeError('with kind="color" the values give the colours: pass cmap=, not color=')
    defaults: dict[str, Any] = {"linewidth": _BAND_WIDTH, "capstyle": "round", "snap": False}
    style = defaults | normalize_kwargs(style, LineCollection)

    kept = lines.envelope(values[:, 0].real)
    points, values = np.column_stack([x, y])[kept], values[kept, 0]
    # Each point colours the path half way to its neighbours, so the extremes are in the scale.
    middles = (points[:-1] + points[1:]) / 2
    pieces = np.stack([np.vstack([points[:1], middles]), points, np.vstack([middles, points[-1:]])])
    drawn = np.isfinite(values)
    pieces, values = np.where(np.isnan(pieces), points, pieces).swapaxes(0, 1)[drawn], values[drawn]

    is_complex = values.dtype.kind == "c"
    if is_complex:
        moduli = np.abs(values) / (np.abs(values).max() or 1.0)
        style["linewidth"] = style["linewidth"] * (0.2 + 1.2 * moduli)
        name, values = f"arg {name}  (width shows |{name}|)", np.angle(values)
    scale = colours.phase_scale(style) if is_complex else colours.scale(values, style)
    band = LineCollection(list(pieces), array=values, **scale, **style)

    ax = canvas.plane(ax, *points[drawn].T)
    ax.add_collection(band)
    ax.autoscale_view()
    if legend:
        bar = canvas.colour_bar(ax, band, name)
        if is_complex and band.get_clim() == (-np.pi, np.pi):
            bar.set_ticks(np.pi * np.linspace(-1, 1, 5), labels=["−π", "−π/2", "0", "π/2", "π"])
    return band


def _height(
    samples: Samples, labels: Labels, name: str, ax: Any, legend: bool, style: dict[str, Any]
) -> list[Line2D]:
    """A line in space above the curve, which is drawn in grey below it."""
    ax = canvas.axes(ax, "x", "y", name)
    x, y, values = _along(samples)
    strands = [Strand((x, y), part, group) for group, part in _parts(values).items()]
    heights = np.array([strand.values for strand in strands])
    low, high = np.nanmin(heights), np.nanmax(heights)
    # The curve lies at height zero, unless that is so far off as to flatten the function.
    floor = 0.0 if colours.is_constant(heights) else np.clip(0, 2 * low - high, 2 * high - low)
    if not ax.has_data():
        ax.set_box_aspect(None, zoom=0.88)  # leaves room for the label of the z axis
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    shadow = lines.envelope(y)
    ax.plot(x[shadow], y[shadow], floor, color="0.4", linewidth=1)

    drawn = lines.draw(ax, strands, labels, lines.DASHES, legend, style)
    if len(drawn) == 1:
        # The axes stretch x and y to one length, and so must the spacing of the stems.
        spans = [np.nanmax(each) - np.nanmin(each) or 1 for each in (x, y)]
        travelled = paths.arc_length(x / spans[0], y / spans[1])
        at = np.searchsorted(travelled, np.linspace(0, travelled[-1], _STEMS))
        tops = np.column_stack([x, y, values])[at]
        stems = [[(*top[:2], floor), top] for top in tops if np.isfinite(top).all()]
        ax.add_collection(
            Line3DCollection(stems, colors=drawn[0].get_color(), linewidths=0.5, alpha=0.3)
        )
    return drawn
