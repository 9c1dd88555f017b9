"""Zeros at which an operation is singular: where they are, and which of them are exact.

One rule serves every such point. What is zero there to within its error is exactly zero there, so
a removable zero cancels and the root of a square has no noise.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .._sampling.form import Form
from .._sampling.points import OffsetPoints
from . import roots
from .piecewise import Pieces
from .resampling import anchored_at, as_pieces

# A root within its doubt of a number with this many digits is that number.
_ROUND_DIGITS = 8
# Two floats this near, as a share of their size, may be one number that was rounded twice.
SAME_FLOAT = 4 * EPS


class Zeros(NamedTuple):
    """Their `x`, how far each may be from there, and the roots as they were `found` in pieces."""

    x: Array
    doubts: Array
    found: roots.Found


def precisely(f: Form, signs: tuple[int, ...] | None = None) -> Pieces:
    """f in pieces that have what its formula knows of its small values."""
    return as_pieces(f, signs=signs, source=f.source, relative=f.source is not f.form)


def zeros_of(pieces: Pieces, source: Any, known: Any = ()) -> Zeros:
    """The roots of pieces, the simple ones polished by a step of Newton's method on a source."""
    found = roots.find(pieces)
    entries, (anchor, step), index = found.entries, found.places, found.row % found.entries.count
    x, panels = anchor + step, pieces.panels
    slopes = (
        entries(found.row, found.v)[1] * panels.direction[index] / panels.jacobian(index, found.v)
    )
    is_simple = ~(found.is_multiple | entries.caps.present[found.row]) & (not pieces.is_complex)
    noise = entries.flat(pieces.noise)[found.row]
    doubts = np.nan_to_num(np.where(is_simple, noise / np.abs(slopes), 16 * found.spreads))
    doubts = np.maximum(doubts, 2 * SAME_FLOAT * np.abs(step))
    if (is_simple := is_simple & (panels.power[index] == 1)).any() and source is not pieces:
        branch, member = np.divmod(found.row // entries.count, pieces.members)
        sample = np.broadcast_arrays(*source.sample(OffsetPoints(x), pieces.signs())[:3])
        values, rounding, error = (each[branch, np.arange(len(x)), member] for each in sample)
        shift = np.where(is_simple, values / slopes, 0)
        is_polished = is_simple & (np.abs(shift) <= 4 * doubts)
        own = np.maximum(rounding, error) / np.abs(slopes) + EPS**0.5 * np.abs(shift)
        x, doubts = x - shift * is_polished, np.where(is_polished, np.fmin(own, doubts), doubts)
    return Zeros(
        snapped(pieces.geometry, x, doubts, [*pieces.hints.anchors, *known]), doubts, found
    )


def snapped(geometry: Geometry, x: Array, doubts: Any, known: Any = ()) -> Array:
    """A root within its doubt of a round number, 0, a `known` x, an end or a zero of φ is there."""
    reach = np.maximum(2 * doubts, SAME_FLOAT / 2 * np.abs(x))
    scale = 10.0 ** np.clip(_ROUND_DIGITS - np.ceil(np.log10(np.abs(x))), 0, 22)
    best = np.where(np.abs(np.rint(x * scale) / scale - x) <= reach, np.rint(x * scale) / scale, x)
    for exact in ([0.0], known, [*geometry.ends, *(zero.x for zero in geometry.zeros)]):
        if len(exact):
            nearest = nearest_of(np.sort(exact), x)
            best = np.where(
                np.abs(nearest - x) <= np.maximum(reach, SAME_FLOAT * np.abs(x)), nearest, best
            )
    return np.clip(best, *geometry.domain)


def nearest_of(points: Array, x: Array) -> Array:
    """For each x, the nearest of these increasing points."""
    return points[np.searchsorted(points[1:] / 2 + points[:-1] / 2, x)]


def poles(f: Form) -> list[float]:
    """The finite x at which some member is unbounded."""
    if not isinstance(f, Pieces) or f.caps is None:
        return []
    is_pole = (f.caps.is_unbounded & (f.bounds > 0)).any(axis=(0, 2)) & ~f.panels.is_tail
    return f.panels.origin[is_pole].real.tolist()


def at_singularities(f: Form, limits: Array) -> Array:
    """Limits, with any that is within rounding of a singular point of f taken to be that point."""
    if not isinstance(f, Pieces) or f.caps is None:
        return limits
    points = f.panels.origin[f.caps.present.any(axis=(0, 2)) & ~f.panels.is_tail].real
    if not len(points):
        return limits
    nearest = nearest_of(points, limits)
    return np.where(np.abs(nearest - limits) <= SAME_FLOAT * np.abs(nearest), nearest, limits)


def exact_at(f: Form, x: Array, doubts: Any = 0.0, source: Any = None) -> Any:
    """The source of f, with its zeros at infinity, or within their doubts of these x, exact."""
    source = source or f.source
    if isinstance(source, Pieces) and not source.geometry.bounded:
        source = source.with_exact_tails()
    if not len(x):
        return source
    x, first = np.unique(x, return_index=True)
    reach = np.maximum(2 * (doubts[first] if np.ndim(doubts) else doubts), SAME_FLOAT * np.abs(x))
    lower, upper = f.trusted_interval
    steps = np.concatenate([0 * x, np.maximum(-reach, lower - x), np.minimum(reach, upper - x)])
    sample = np.broadcast_arrays(*source.sample(OffsetPoints(np.tile(x, 3), steps), f.signs())[:3])
    (values, before, after), rounding, error = (np.split(each, 3, axis=1) for each in sample)
    doubt = 4 * np.maximum(rounding[0], error[0])
    vanishes = np.abs(values) <= doubt + np.fmax(np.abs(before - values), np.abs(after - values))
    vanishes &= np.isfinite(values)
    if not (vanishes & ((values != 0) | (doubt > 0))).any():
        return source
    pieces = anchored_at(f, x.tolist(), source=source)
    origins = pieces.panels.origin
    at = np.minimum(np.searchsorted(x, origins.real), len(x) - 1)
    is_zero = vanishes[:, at] & (origins == x[at])[:, None]
    misses = np.where(is_zero, 2 * np.abs(values[:, at]) + pieces.noise, 0)
    return pieces.factored(is_zero, doubt=misses)
