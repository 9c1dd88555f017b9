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
from . import canvas, colours

DASHES: list[dict[str, Any]] = [{"linestyle": dash} for dash in ("-", "--", ":", "-.")]
DOTS: list[dict[str, Any]] = [{"linestyle": "none", "marker": marker} for marker in ".+"]

# A larger family has a colour bar in place of a legend, which would cover the plot.
_MOST_NAMED = 8
# More columns of pixels than a screen has.
_COLUMNS = 4_096
# Labels start with as many digits as the format "g" gives.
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


class _Meaning(NamedTuple):
    """What the colour of a strand stands for, and what its texture does."""

    colour: str
    texture: str


class _Member(NamedTuple):
    """Its entry in the legend, if any, and its colour, or None for the next in the cycle."""

    name: str
    colour: Any = None


def draw(
    ax: Any,
    strands: list[Strand],
    labels: Labels,
    textures: list[dict[str, Any]],
    legend: bool,
    style: dict[str, Any],
) -> list[Line2D]:
    """Draw member by member, and within a member strand by strand.

    The legend has an entry for each colour, and then a grey one for each texture. But if one
    function has no title and no two of its lines share a texture, each line is its own entry.
    """
    style = normalize_kwargs(style, Line2D)
    title = _title(labels, style.pop("label", None))
    members = _members(ax, labels, title, legend, style)
    meanings = _meanings(strands, colour_is_taken=is_family(labels) or "color" in style)
    looks = dict(zip(dict.fromkeys(each.texture for each in meanings), itertools.cycle(textures)))
    lines_are_entries = not (is_family(labels) or title) and len(looks) == len(strands)

    drawn = []
    for index, member in enumerate(members):
        used: dict[str, Any] = {}
        for strand, meaning in zip(strands, meanings, strict=True):
            entry = "" if meaning.colour in used else _phrase(member.name, meaning.colour)
            look = {
                "color": used.get(meaning.colour, member.colour),
                "label": (_phrase(*meaning) if lines_are_entries else entry) or None,
                **looks[meaning.texture],
            }
            drawn.append(_line(ax, strand, index, look | style))
            used[meaning.colour] = drawn[-1].get_color()

    if legend and (members[0].name or any(map(any, meanings))):
        _legend(ax, [] if lines_are_entries else _texture_entries(looks, style))
    return drawn


def _meanings(strands: list[Strand], colour_is_taken: bool) -> list[_Meaning]:
    """If colour tells the member, or the user has fixed it, textures must tell the groups too."""
    if colour_is_taken:
        return [_Meaning("", _phrase(each.group, each.variant)) for each in strands]
    return [_Meaning(each.group, each.variant) for each in strands]


def _line(ax: Any, strand: Strand, member: int, style: dict[str, Any]) -> Line2D:
    values = strand.values[:, member]
    kept = envelope(values)
    return ax.plot(*(each[kept] for each in (*strand.place, values)), **style)[0]


def _texture_entries(looks: dict[str, dict[str, Any]], style: dict[str, Any]) -> list[Line2D]:
    """A grey sample of each texture, unless there is one only or the user has made all alike."""
    samples: dict[str, Any] = {
        name: {**look, **style, "color": "0.3"} for name, look in looks.items()
    }
    if len(set(map(str, samples.values()))) < 2:
        return []
    return [Line2D([], [], label=name, **look) for name, look in samples.items()]


def envelope(values: Array) -> Array | slice:
    """The points to draw. A line far finer than any screen keeps its peaks, troughs and breaks."""
    if len(values) <= 8 * _COLUMNS:
        return slice(None)
    width = -(-len(values) // _COLUMNS)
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
        crowded = sum(np.size(line.get_xdata()) for line in ax.lines) > 16 * _COLUMNS
        place = "upper right" if crowded else rcParams["legend.loc"]
        ax.legend(handles=handles, loc=place, fontsize="small")


def _members(
    ax: Any, labels: Any, title: str, legend: bool, style: dict[str, Any]
) -> list[_Member]:
    """A small family has names. A large one, or one with a colour scale given, is coloured."""
    if not is_family(labels):
        return [_Member(title)]
    given = {key: style.pop(key) for key in colours.KEYWORDS if key in style}
    if labels.size <= _MOST_NAMED and not given:
        each = [_settings(dim, labels[dim].values) for dim in labels.dims]
        return [_Member(_phrase(title, *settings)) for settings in itertools.product(*each)]
    if labels.size > _MOST_NAMED:
        style.setdefault("linewidth", 0.8)
        style.setdefault("markersize", 2)
    numbers, name = _parameter(labels)
    scale = ScalarMappable(**colours.scale(numbers, given))
    if legend and "color" not in style:
        canvas.colour_bar(ax, scale, canvas.literal(name))
    first, *others = map(tuple, scale.to_rgba(numbers))
    return [_Member(title, first), *(_Member("", colour) for colour in others)]


def _parameter(labels: Any) -> tuple[Array, str]:
    """A number to colour each member by, and its name: the one label that varies, if numeric."""
    dims = [dim for dim in labels.dims if labels.sizes[dim] > 1] or labels.dims[:1]
    if len(dims) == 1 and labels[dims[0]].dtype.kind in "iuf":
        return labels[dims[0]].values.astype(float), dims[0]
    return np.arange(labels.size), f"position in ({', '.join(dims)})"


def _title(labels: Labels, given: Any) -> str:
    """The user's label, or else what selection has fixed, such as "t = 0.5"."""
    if given is not None:
        return str(given)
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
    """A label as text, with at least this many digits if it is a float."""
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if not isinstance(value, np.inexact):
        return str(value)
    # A number that someone typed, such as 1.0000001, is shown whole.
    typed = next((n for n in range(digits, 13) if type(value)(f"{value:.{n}g}") == value), digits)
    return f"{value:.{typed}g}"


def _phrase(*words: str) -> str:
    return ", ".join(filter(None, words))
