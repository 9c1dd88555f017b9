"""Getting axes, and labelling them without undoing what the user has set."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from .._checks import Array

# A curve that is longer than this, for its width, would be a sliver if drawn to scale.
_LONGEST_TO_SCALE = 4


def axes(ax: Any, *labels: str) -> Any:
    """The user's axes or pyplot's current ones, with a dimension for each label."""
    is_3d = len(labels) == 3
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.gcf()
        if figure.axes and (figure.gca().name == "3d") != is_3d:
            figure = pyplot.figure()
        ax = figure.gca() if figure.axes else figure.add_subplot(projection="3d" if is_3d else None)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    if is_3d and ax.name != "3d":
        raise ValueError('kind="3d" needs 3D axes: make ax with add_subplot(projection="3d")')
    if ax.name == "3d" and not is_3d:
        raise ValueError('ax is 3D, and only kind="3d" draws on such axes')
    for name, label in zip("xyz", labels, strict=False):
        axis = getattr(ax, f"{name}axis")
        if not axis.get_label_text():
            axis.set_label_text(label)
    return ax


def plane(ax: Any, x: Array, y: Array) -> Any:
    """Axes for a path in the (x, y) plane: to scale, if they are empty and its shape allows."""
    ax = axes(ax, "x", "y")
    width, height = (np.nanmax(each) - np.nanmin(each) for each in (x, y))
    if not ax.has_data() and max(width, height) <= _LONGEST_TO_SCALE * min(width, height):
        ax.set_aspect("equal")
        # The long labels of a zoomed neck would run together on the narrower axes.
        for formatter in (ax.xaxis.get_major_formatter(), ax.yaxis.get_major_formatter()):
            if isinstance(formatter, ScalarFormatter):
                formatter.set_powerlimits((-3, 4))
    return ax


def colour_bar(ax: Any, colours: ScalarMappable, label: str, **options: Any) -> Any:
    # As an inset it is as tall as the axes, whatever their aspect; but then only a layout engine
    # makes room for it.
    if ax.name != "3d" and ax.figure.figure.get_layout_engine() is not None:
        return ax.figure.colorbar(
            colours, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label, **options
        )
    pad = 0.12 if ax.name == "3d" else 0.04
    return ax.figure.colorbar(colours, ax=ax, label=label, pad=pad, **options)


def literal(text: str) -> str:
    """A family's label, in a form that matplotlib neither typesets nor hides."""
    if rcParams["text.usetex"]:
        return re.sub(r"[\\^~$%&#_{}]", lambda match: rf"\symbol{{{ord(match[0])}}}", text)
    if rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    # A legend leaves out an entry that starts with an underscore.
    return f" {text}" if text.startswith("_") else text


def whole_ticks(*each: Any) -> None:
    """Put ticks only at integers, on axes that count something."""
    for axis in each:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5], min_n_ticks=1))


def note(ax: Any, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.4")
