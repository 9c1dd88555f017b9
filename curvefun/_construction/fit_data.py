"""Data to fit: checked, placed on the curve, and with the gaps between its points."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._backend.space import Space
from .._checks import ROUNDING, Array, as_numbers, as_signs
from .._geometry.points import locate

# A gap this many times as wide as both its neighbours is a hole, on which no fit is judged.
_HOLE = 20
# This many gaps show each swing of the longest fit that is chosen, at a cost that ignores the data.
_GAPS_CHECKED = 1_024
# A smaller weight, for the largest, has a square that underflows.
_LEAST_WEIGHT = 1e-150


class Data(NamedTuple):
    """Distinct points. `values` is (points, members), and `weights` multiply the residuals.

    They are in order of x. `branch` is None unless all lie on one of two branches.
    """

    x: Array
    y: Array
    weights: Array
    values: Array
    branch: int | None


class Between(NamedTuple):
    """Points in the gaps of the data, each of which stands for its share of all the gaps."""

    x: Array
    y: Array
    weights: Array
    shares: Array


def finite(values: Any, name: str, *, real: bool = True) -> Array:
    """The numbers as an array, or an error that names the first that is not finite."""
    array = as_numbers(values, name, real=real)
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
        fault = "NaN" if np.isnan(np.atleast_1d(array)[index]) else "an infinity"
        position = index[0] if len(index) == 1 else index
        raise ValueError(f"{name} has {fault} at position {position}: drop that point first")
    return array


def prepared(space: Space, x: Any, values: Array, y: Any, branch: Any, weights: Any) -> Data:
    """The points in order, on the curve, without those of no weight, and with repeats merged."""
    x = finite(x, "x")
    if x.ndim != 1 or len(x) != len(values) or not len(x):
        raise ValueError(
            f"x and values must be one-dimensional, of one length, and not empty: x has the shape "
            f"{x.shape}, and there are {len(values)} values"
        )

    def along_x(array: Array, name: str) -> Array:
        if array.shape not in ((), x.shape):
            raise ValueError(f"{name} has the shape {array.shape}, but x has {x.shape}")
        return np.broadcast_to(array, x.shape)

    signs = along_x(as_signs(branch, space.m), "branch")
    weights = along_x(finite(1.0 if weights is None else weights, "weights"), "weights")
    if (weights < 0).any() or not weights.any():
        raise ValueError("weights must not be negative, nor all zero")
    given = None if y is None else along_x(finite(y, "y"), "y")
    x, y = locate(space.geometry, x, given, signs, None)
    used = np.flatnonzero(weights > 0)
    used = used[np.lexsort((y[used], x[used]))]
    x, y, values = x[used] + 0.0, y[used] + 0.0, values[used]
    sides = [sign for sign in (1, -1) if (sign * y > 0).any()] or [int(signs[0])]
    only_branch = sides[0] if len(space.geometry.signs) == 2 and len(sides) == 1 else None

    # Repeats are merged, which changes no fit, so that every gap between points has a width.
    is_new = np.append(True, (np.diff(x) != 0) | (np.diff(y) != 0))
    starts = np.flatnonzero(is_new)
    squares = np.maximum(weights[used] / weights.max(), _LEAST_WEIGHT) ** 2
    totals = np.add.reduceat(squares, starts)
    means = np.add.reduceat((squares / totals[np.cumsum(is_new) - 1])[:, None] * values, starts)
    means = np.ascontiguousarray(means)
    return Data(x[starts], y[starts], np.sqrt(totals / totals.max()), means, only_branch)


def thinned(data: Data, count: int) -> Data:
    """About `count` of the points, denser towards the ends, as high degrees need."""
    # Random places, since even ones could alias a signal or keep to one branch.
    places = np.sin(np.random.default_rng(0).uniform(0, math.pi / 2, count)) ** 2
    kept = np.unique(np.rint(places * (len(data.x) - 1)).astype(int))
    return Data(data.x[kept], data.y[kept], data.weights[kept], data.values[kept], data.branch)


def _by_branch(space: Space, data: Data) -> list[Array]:
    """The indices of each branch's points, in order of x."""
    signs = space.geometry.signs
    return [np.flatnonzero((sign * data.y >= 0) | (len(signs) == 1)) for sign in signs]


def gaps_of(space: Space, data: Data) -> Between:
    """Points between neighbours on each branch, and a little beyond the outermost."""
    pieces, geometry = [np.zeros((4, 0))], space.geometry
    for sign, own in zip(geometry.signs, _by_branch(space, data), strict=True):
        if len(own) < 2 or not (data.y[own].any() or len(geometry.signs) == 1):
            continue
        x = np.pad(data.x[own], 1, "reflect", reflect_type="odd")
        places = _places(np.diff(x)), _necks(space, x)
        gaps, fractions, shares = (np.concatenate(each) for each in zip(*places, strict=True))
        inside = np.clip(x[gaps] + fractions * np.diff(x)[gaps], *geometry.domain)
        weights = np.pad(data.weights[own], 1, "edge")
        weights = np.minimum(weights[gaps], weights[gaps + 1])
        pieces.append(np.array([inside, sign * geometry.y(inside), weights, shares]))
    x, y, weights, shares = np.hstack(pieces)
    return Between(x, y, weights, shares / max(shares.sum(), 1))


def _places(widths: Array) -> tuple[Array, Array, Array]:
    """Which gaps to check, how far into each, and how many gaps that place stands for."""
    # Of many gaps only some are checked: the widest, and those towards the ends.
    last, angles = len(widths) - 1, np.linspace(0, math.pi / 2, _GAPS_CHECKED)
    spread = np.rint(last * np.sin(angles) ** 2).astype(int)
    gaps = np.union1d(spread, np.argsort(widths)[-_GAPS_CHECKED // 4 :])
    shares = np.gradient(gaps) * ~_is_hole(widths)[gaps]
    # In the outermost gaps the swing peaks close to the end, above all at a turning point.
    near = np.array([0.03, 0.2])
    return (
        np.append(gaps[shares > 0], [1, 1, last - 1, last - 1]),
        np.concatenate([np.full((shares > 0).sum(), 0.5), near, 1 - near]),
        np.append(shares[shares > 0], np.full(4, 0.5)),
    )


def _necks(space: Space, x: Array) -> tuple[Array, Array, Array]:
    """As `_places`, for the roots of φ within the data: y bends there, unseen by the points."""
    roots = np.array([root.x for root in space.geometry.factored.roots if space.m > 1])
    roots = roots[(x[1] < roots) & (roots < x[-2])]
    gaps, widths = np.searchsorted(x, roots) - 1, np.diff(x)
    is_judged = ~_is_hole(widths)[gaps]
    gaps, roots = gaps[is_judged], roots[is_judged]
    return gaps, (roots - x[gaps]) / widths[gaps], np.zeros(len(gaps))


def _is_hole(widths: Array) -> Array:
    beside = np.pad(widths, 1, "edge")
    return widths >= _HOLE * np.maximum(beside[:-2], beside[2:])


def likeness(space: Space, data: Data, residuals: Array, negligible: Array) -> float:
    """The largest correlation of neighbouring residuals, among members where they matter."""
    weighted = data.weights[:, None] * residuals
    squares = (np.abs(weighted) ** 2).sum(axis=0)
    products = sum(
        (weighted[own[1:]].conj() * weighted[own[:-1]]).real.sum(axis=0)
        for own in _by_branch(space, data)
    )
    # The pattern of rounding means nothing.
    is_large = squares > np.maximum(negligible, 4 * ROUNDING) ** 2 * (data.weights**2).sum()
    return float(np.where(is_large, products / squares, 0).max(initial=0))
