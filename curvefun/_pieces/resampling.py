"""Functions, and formulas of them, put on new panels."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .._sampling.form import Form, branch_of, common_branch, overlap
from .._sampling.formula import Formula
from .._sampling.hints import MeshHints, breaks_at, merged
from .._sampling.panels import BOTH, GRADING, Panels, layout
from .._sampling.points import OffsetPoints
from .._sampling.probes import probes
from .fitter import MAX_PIECES
from .piecewise import Pieces
from .splitting import NotFinite, Splitter

_AS_SMOOTH_AS_OPERANDS = {np.add, np.subtract, np.multiply, np.absolute, np.maximum, np.minimum}
# Each round of probes puts cuts at what was missed, and one nearly always brings it to light.
_MOST_ROUNDS = 3


def as_pieces(
    f: Form,
    limits: tuple[float, float] | None = None,
    *marks: MeshHints,
    signs: tuple[int, ...] | None = None,
    source: Any = None,
    relative: bool = False,
) -> Pieces:
    """f over a range, by default its trusted one. `source` is a better way to sample it.

    `relative` keeps whatever accuracy that has in small values.
    """
    limits, signs, source = limits or f.trusted_interval, signs or f.signs(), source or f.form
    if isinstance(source, Pieces) and limits == source.trusted_interval and not marks:
        return source.on_branch(branch_of(f.geometry, signs))
    return _on_panels(f, layout(limits, f.hints, source.hints, *marks), signs, source, relative)


def _on_panels(
    f: Form, panels: Panels, signs: tuple[int, ...], source: Any, relative: bool = False
) -> Pieces:
    pieces = Splitter(f.geometry, signs, source.sample, relative=relative)(panels)
    return pieces.with_status(resolved=f.resolved, trouble="")


def anchored_at(
    f: Form, points: list[float], limits: tuple[float, float] | None = None, source: Any = None
) -> Pieces:
    """f in pieces, of which those that touch each of these x have it as their origin."""
    source = source or f
    limits, hints = limits or f.trusted_interval, merged(breaks_at(points), f.hints, source.hints)
    panels = layout(limits, hints)
    # On a sliver between such an x and a mere cut, all values would be noise.
    while len(slivers := _slivers(panels, points)):
        panels = layout(limits, hints._replace(cuts=np.setdiff1d(panels.edges, slivers), rows=0))
        if np.isin(slivers, panels.edges).any():
            break
    # A panel has one origin, so it cannot hold a zero at both its ends.
    panels = panels.divided(1 + (panels.marks == BOTH), np.zeros(len(panels), dtype=bool))[0]
    return _on_panels(f, panels.take(np.argsort(panels.left)), f.signs(), source)


def _slivers(panels: Panels, points: list[float]) -> Array:
    """The far edges of panels that start at these x and are far narrower than the next."""
    index = np.flatnonzero(panels.is_anchored & np.isin(panels.origin, points))
    beyond = np.clip(index + panels.direction[index].astype(int), 0, len(panels) - 1)
    index = index[
        (GRADING**2 * panels.width[index] < panels.width[beyond]) & ~panels.is_tail[beyond]
    ]
    return np.where(panels.direction[index] > 0, panels.right[index], panels.left[index])


def with_exact_zeros(
    f: Form, points: Iterable[float], limits: tuple[float, float] | None = None, source: Any = None
) -> Pieces:
    """f in pieces that keep their relative accuracy beside each of these x at which it vanishes."""
    pieces = anchored_at(f, points := list(points), limits, source)
    return pieces.factored(np.isin(pieces.panels.origin, points))


def _missed(f: Pieces, splitter: Splitter) -> Array:
    """A few of the probes at which pieces are far from their source: a bump between their nodes."""
    x = probes(f.geometry)
    x = x[(f.trusted_interval[0] < x) & (x < f.trusted_interval[1])]
    ours, theirs = (sample(OffsetPoints(x), f.signs()) for sample in (f.sample, splitter.source))
    sizes = np.where(np.isfinite(theirs.values), np.abs(theirs.values), 0)
    largest = sizes.max(axis=1, keepdims=True, initial=0)
    allowed = 64 * (ours.error + theirs.rounding + EPS * largest)
    missed = x[(np.abs(ours.values - theirs.values) > allowed).any(axis=(0, 2))]
    return missed[:: max(-(-len(missed) // 16), 1)]


def split_source(
    geometry: Geometry,
    signs: tuple[int, ...],
    source: Any,
    limits: tuple[float, float],
    hints: list[MeshHints],
    *,
    name: str,
    most: int = MAX_PIECES,
    relative: bool = False,
) -> Pieces | NotFinite:
    """At most so many pieces of a source, checked at probes if it may have features of its own."""
    splitter = Splitter(geometry, signs, source.sample, name=name, limit=most, relative=relative)
    result = splitter.split(layout(limits, *hints))
    may_hide = getattr(source, "function", None) not in _AS_SMOOTH_AS_OPERANDS
    for _ in range(_MOST_ROUNDS * may_hide):
        if isinstance(result, NotFinite) or result.trouble:
            break
        if not len(missed := _missed(result, splitter)):
            break
        result = splitter.split(layout(limits, result.hints, MeshHints(missed), *hints))
    return result


def combine(function: Callable[..., Array], operands: list[Any], name: str, *forms: Form) -> Pieces:
    """The pieces of a function of these operands, wherever they all can be trusted.

    If the operands are formulas, `forms` are the functions that they belong to.
    """
    forms = forms or tuple(each for each in operands if isinstance(each, Form))
    limits = overlap(*(f.trusted_interval for f in forms))
    if not limits[0] < limits[1]:
        raise ValueError(f"the operands of {name} are not known on any common range of x")
    formula, signs = Formula(function, operands), forms[0].signs(common_branch(forms))
    hints = [formula.hints, *(f.hints for f in forms)]
    result = split_source(forms[0].geometry, signs, formula, limits, hints, name=name)
    if isinstance(result, NotFinite):
        raise result.error()
    return result
