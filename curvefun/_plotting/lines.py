"""Lines for a function or a family: their colours, dashes and legend."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.cbook import normalize_kwargs
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from .._checks import Array
from .._labelled.families import Labels, is_family
from . import canvas

DASHES: list[dict[str, Any]] = [{"linestyle": dash} for dash in ("-", "--", ":", "-.")]
DOTS: list[dict[str, Any]] = [{"linestyle": "none", "marker": marker} for marker in ".+"]

# A larger family has a colour bar in place of a legend.
_MOST_NAMED = 8
_BINS = 4_096
_DIGITS = 6


class Strand(NamedTuple):
    """One line for each member: `values` (points, members), drawn against `place`.

    For one function, each `group` has a colour and each `variant` a texture. In a family the
    colour tells the member, which leaves the texture to tell both.
    """

    place: tuple[Array, ...]
    values: Array
    group: str = ""
    variant: str = ""


def draw(
    ax: Any,
    strands: list[Strand],
    labels: Labels,
    textures: list[dict[str, Any]],
    legend: bool,
    style: dict[str, Any],
) -> list[Line2D]:
    """Draw member by member, and within a member strand by strand."""
    style = normalize_kwargs(style, Line2D)
    family, given_label = is_family(labels), style.pop("label", None)
    title = _fixed_labels(labels) if given_label is None else str(given_label)
    colours, names = _member_colours(ax, labels, legend, style) if family else ({}, [""])
    # If the user's one colour hides the groups, textures must tell them apart.
    merged = family or "color" in style
    keys = [_phrase(strand.group * merged, strand.variant) for strand in strands]
    texture = dict(zip(dict.fromkeys(keys), itertools.cycle(textures)))
    plain = len(strands) == len(texture) and not family and not title

    lines, named = [], set()
    for member, name in enumerate(names):
        for strand, key in zip(strands, keys, strict=True):
            hue = member if merged else strand.group
            label = _phrase(title, name, strand.group * (not merged), key * plain)
            if (name and member, label) in named:
                label = ""
            named.add((name and member, label))
            kept = envelope(strand.values[:, member])
            (line,) = ax.plot(
                *(each[kept] for each in (*strand.place, strand.values[:, member])),
                **{"color": colours.get(hue), "label": label or None, **texture[key], **style},
            )
            colours[hue] = line.get_color()
            lines.append(line)

    if legend and (any(label for _, label in named) or len(texture) > 1):
        looks = {key: {**look, **style, "color": "0.3"} for key, look in texture.items()}
        told_apart = len({str(look) for look in looks.values()}) > 1
        extra = [Line2D([], [], label=key, **look) for key, look in looks.items()]
        _legend(ax, extra if told_apart and not plain else [])
    return lines


def envelope(values: Array) -> Array | slice:
    """The points to draw. A line far finer than any screen keeps its peaks, troughs and breaks."""
    if len(values) <= 8 * _BINS:
        return slice(None)
    width = -(-len(values) // _BINS)
    bins = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps = np.isnan(bins)
    picks = np.array(
        [
            np.where(gaps, np.inf, bins).argmin(axis=1),
            np.where(gaps, -np.inf, bins).argmax(axis=1),
            gaps.argmax(axis=1),
        ]
    )
    return np.union1d(picks + width * np.arange(len(bins)), len(values) - 1)


def _legend(ax: Any, extra: list[Line2D]) -> None:
    handles = ax.get_legend_handles_labels()[0] + extra
    if handles:
        # Finding the "best" place takes longer than the drawing when there are many points.
        crowded = sum(np.size(line.get_xdata()) for line in ax.lines) > 16 * _BINS
        place = "upper right" if crowded else rcParams["legend.loc"]
        ax.legend(handles=handles, loc=place, fontsize="small")


def _member_colours(
    ax: Any, labels: Any, legend: bool, style: dict[str, Any]
) -> tuple[dict[Any, Any], list[str]]:
    """Colours from a colour map, or else names for a legend. The map's keywords leave `style`."""
    mapping = {key: style.pop(key) for key in ("cmap", "norm", "vmin", "vmax") if key in style}
    if labels.size <= _MOST_NAMED and not mapping:
        each = [_settings(dim, labels[dim].values) for dim in labels.dims]
        return {}, [_phrase(*settings) for settings in itertools.product(*each)]
    unnamed = [""] * labels.size
    if labels.size > _MOST_NAMED:
        style.setdefault("linewidth", 0.8)
        style.setdefault("markersize", 2)
    if "color" in style:
        return {}, unnamed

    dims = [dim for dim in labels.dims if labels.sizes[dim] > 1] or labels.dims[:1]
    if len(dims) == 1 and labels[dims[0]].dtype.kind in "iuf":
        numbers, name = labels[dims[0]].values, dims[0]
    else:
        numbers, name = np.arange(labels.size), f"position in ({', '.join(dims)})"
    scale = ScalarMappable(mapping.get("norm"), mapping.get("cmap"))
    scale.set_clim(mapping.get("vmin"), mapping.get("vmax"))
    colours = dict(enumerate(map(tuple, scale.to_rgba(numbers))))
    if legend:
        canvas.colour_bar(ax, scale, canvas.literal(name))
    return colours, unnamed


def _fixed_labels(labels: Labels) -> str:
    """What selection has fixed, such as "t = 0.5"."""
    coords = {} if labels is None else labels.coords
    return _phrase(
        *(_settings(name, c.values[None])[0] for name, c in coords.items() if not c.ndim)
    )


def _settings(name: object, values: Array) -> list[str]:
    """Each "name = value", with as many digits as it takes to tell the values apart."""
    for digits in range(_DIGITS, 18):
        words = [_written(value, digits) for value in values]
        if len(set(words)) == len(set(map(str, values))):
            break
    return [canvas.literal(f"{name} = {word}") for word in words]


def _written(value: Any, digits: int) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if not isinstance(value, np.inexact):
        return str(value)
    # A number that someone typed, such as 1.0000001, is shown whole.
    typed = next((n for n in range(digits, 13) if type(value)(f"{value:.{n}g}") == value), digits)
    return f"{value:.{typed}g}"


def _phrase(*words: str) -> str:
    return ", ".join(filter(None, words))
