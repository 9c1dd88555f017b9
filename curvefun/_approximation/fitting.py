"""Least squares on data."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._backend.space import Space
from .._checks import (
    EPS,
    MAX_ARRAY_ENTRIES,
    MAX_DENSE_SIZE,
    Array,
    as_numbers,
    as_signs,
    check_limit,
    warn_unresolved,
)
from .._phi.points import locate
from . import collocation
from .chopping import norm, power_of_two
from .expansion import Expansion

_LARGEST_CHOICE = 600
_CHOICE_ENTRIES = 2**24
_CUTOFF = 1e-14
# A gap this many times wider than the average is a hole in the data, which no fit is judged on.
_HOLE = 20
_GAPS_CHECKED = 1_024


class _Data(NamedTuple):
    """Distinct points. `values` is (points, members), and `weights` multiply the residuals."""

    x: Array
    y: Array
    weights: Array
    values: Array


class _Between(NamedTuple):
    """Points in the gaps of the data, each of which stands for its share of all the gaps."""

    x: Array
    y: Array
    weights: Array
    shares: Array


def fit(
    space: Space,
    x: Any,
    values: Any,
    is_family: bool,
    degree: Any,
    y: Any,
    branch: Any,
    weights: Any,
) -> Expansion:
    """The first axis of `values` runs along x. Only a family has further ones."""
    values = _finite(values, "values", real=False)
    if values.ndim != 1 and not is_family:
        raise ValueError(
            f"values must be one-dimensional, or a DataArray, not of shape {values.shape}"
        )
    values = values.reshape(len(values), math.prod(values.shape[1:]))
    data, only_branch = _prepared(space, x, values, y, branch, weights)
    count, modes = len(data.x), space.modes
    if degree is None:
        cap = min(_LARGEST_CHOICE, max(count - 1, 1), max(_CHOICE_ENTRIES // count, 32))
        top = max(n for n in range(cap) if modes.size(n) <= cap)
        degrees = sorted({*range(min(top, 24) + 1), *collocation.sizes(24, top, 1.08)})
    else:
        degrees = [space.checked_degree(degree)]
        check_limit(
            modes.size(degree), MAX_DENSE_SIZE, f"the number of modes to fit at degree {degree}"
        )
        if modes.size(degree) > count:
            raise ValueError(
                f"degree {degree} has {modes.size(degree)} coefficients, but the data have only "
                f"{count} distinct points: lower the degree, or leave it out"
            )
    check_limit(
        count * modes.size(degrees[-1]), MAX_ARRAY_ENTRIES, "the number of points times modes"
    )

    unit = power_of_two(np.abs(data.values).max(axis=0))
    right = data.weights[:, None] * data.values / unit
    fits: list[_Fit] = []
    between = _between(space, data)
    x, y, weights = (np.append(a, b) for a, b in zip(data[:3], between[:3], strict=True))
    # The basis is built only as far as is needed: exact data usually stop early.
    for stage in [n for n in (24, 72) if n < degrees[-1] and degree is None] + degrees[-1:]:
        connection = space.connection.matrix(stage)
        with np.errstate(over="ignore", invalid="ignore"):
            design = (connection.T @ space.p_table(connection.shape[0], x, y)).T
        if not np.isfinite(design).all():
            if fits:
                break
            raise OverflowError(f"the basis of degree {stage} is past float64 at these points")
        design *= weights[:, None]
        # Off a bounded domain the columns differ hugely in size.
        columns = np.maximum.accumulate(norm(design[:count], 0))
        design /= columns
        q, r = linalg.qr(design[:count], mode="economic", check_finite=False)
        system = _System(q, r, right, columns, design[count:], between.shares)
        fits += [_solve(n, modes.size(n), system) for n in degrees[len(fits) :] if n <= stage]
        if min(each.score for each in fits) <= (64 * EPS) ** 2 * np.mean(data.weights**2):
            break
    best = min(fits, key=lambda each: each.score)
    # Of the fits that predict as well as the best, within the scatter of that score, the shortest.
    chosen = next(each for each in fits if each.score <= best.score + best.scatter)
    f = Expansion.from_y(space, chosen.coefficients * unit, chosen.degree, 0.0, True, only_branch)
    residuals = (f(data.x, data.y) - data.values) / unit
    largest = np.maximum(np.abs(residuals).max(axis=0), EPS)
    f.error = np.maximum(largest, chosen.swing) * unit
    doubt = None
    if (chosen.swing > np.maximum(100 * largest, 1e-9)).any():
        doubt = "it may swing between the points, which are too few or too uneven for that degree"
    elif degree is None and chosen.score > 1e-26 and chosen.degree == degrees[-1] and count > 2:
        doubt = f"it was still improving at the highest degree that is tried for {count} points"
    elif degree is None and _is_smooth(space, data, residuals):
        doubt = (
            "its residuals vary smoothly, unlike noise, but the points do not fix a higher degree. "
            "If they are only correlated noise, pass degree="
        )
    if doubt:
        f.resolved[:] = False
        warn_unresolved(
            f"the fit of degree {chosen.degree} is in error by about {f.error.max():.1e}: {doubt}"
        )
    return f


def _by_branch(space: Space, data: _Data) -> list[Array]:
    """The indices of each branch's points, in order of x."""
    return [np.flatnonzero((sign * data.y >= 0) | (space.m == 1)) for sign in space.geometry.signs]


def _between(space: Space, data: _Data) -> _Between:
    """Halfway between neighbours on each branch, and as far beyond the outermost."""
    pieces, geometry = [np.zeros((4, 0))], space.geometry
    for sign, own in zip(geometry.signs, _by_branch(space, data), strict=True):
        if len(own) < 2 or not (data.y[own].any() or space.m == 1):
            continue
        x = np.pad(data.x[own], 1, "reflect", reflect_type="odd")
        weights = np.pad(data.weights[own], 1, "edge")
        # Of many gaps only some are checked, crowding towards the ends, where fits swing most.
        angles = np.linspace(0, math.pi / 2, _GAPS_CHECKED)
        gaps = np.unique(np.rint(len(own) * np.sin(angles) ** 2).astype(int))
        middle = np.clip((x[gaps] + x[gaps + 1]) / 2, *geometry.domain)
        weights = np.minimum(weights[gaps], weights[gaps + 1])
        piece = np.array([middle, sign * geometry.y(middle), weights, np.gradient(gaps)])
        pieces.append(piece[:, np.diff(x)[gaps] < _HOLE * np.ptp(data.x) / len(data.x)])
    x, y, weights, shares = np.hstack(pieces)
    return _Between(x, y, weights, shares / max(shares.sum(), 1))


def _is_smooth(space: Space, data: _Data, residuals: Array) -> bool:
    """Whether some member's residuals are large, and each is plainly like its neighbour's."""
    weighted = data.weights[:, None] * residuals
    squares = (np.abs(weighted) ** 2).sum(axis=0)
    products = sum(
        (weighted[own[1:]].conj() * weighted[own[:-1]]).real.sum(axis=0)
        for own in _by_branch(space, data)
    )
    is_large = squares > 1e-3**2 * (data.weights**2).sum()
    return bool((is_large & (products > max(0.6, 6 / len(weighted) ** 0.5) * squares)).any())


class _System(NamedTuple):
    """The design, with its columns scaled: q·r at the data, and `between` in their gaps."""

    q: Array
    r: Array
    right: Array
    columns: Array
    between: Array
    shares: Array


class _Fit(NamedTuple):
    """`swing` is the largest error that each member's residuals should cause between points."""

    degree: int
    coefficients: Array
    score: float
    scatter: float
    swing: Array


def _solve(degree: int, size: int, system: _System) -> _Fit:
    """One fit, scored by its expected error between the points, if the residuals are noise.

    That is generalised cross-validation, times the noise that the fit carries into the gaps.
    """
    q, r, right, columns, between, shares = system
    u, singular, vt = linalg.svd(r[:size, :size], lapack_driver="gesvd", check_finite=False)
    rank, count = int((singular > _CUTOFF * singular[0]).sum()), len(right)
    spanning, inverse = q[:, :size] @ u[:, :rank], vt[:rank].T / singular[:rank]
    amounts = spanning.T @ right
    residuals = np.abs(right - spanning @ amounts) + EPS * np.abs(right).max(axis=0)
    squares = (residuals * count / max(count - rank, 1)) ** 2
    gains = ((between[:, :size] @ inverse) ** 2).sum(axis=1)
    misses = squares.mean(axis=1) * (1 + shares @ gains)
    score = float(misses.mean())
    scatter = min(float(misses.std()), 4 * score) / count**0.5 / 2
    swing = np.sqrt(squares.mean(axis=0) * gains.max(initial=0))
    return _Fit(degree, inverse @ amounts / columns[:size, None], score, scatter, swing)


def _finite(values: Any, name: str, *, real: bool = True) -> Array:
    array = as_numbers(values, name, real=real)
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
        fault = "NaN" if np.isnan(np.atleast_1d(array)[index]) else "an infinity"
        position = index[0] if len(index) == 1 else index
        raise ValueError(f"{name} has {fault} at position {position}: drop that point first")
    return array


def _prepared(
    space: Space, x: Any, values: Array, y: Any, branch: Any, weights: Any
) -> tuple[_Data, int | None]:
    x = _finite(x, "x")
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
    weights = along_x(_finite(1.0 if weights is None else weights, "weights"), "weights")
    if (weights < 0).any() or not weights.any():
        raise ValueError("weights must not be negative, nor all zero")
    given = None if y is None else along_x(_finite(y, "y"), "y")
    points = np.column_stack(locate(space.geometry, x, given, signs, None)) + 0.0
    used = weights > 0
    sides = set(np.sign(points[used, 1]).tolist()) - {0.0} or {float(signs[0])}
    only_branch = int(sides.pop()) if space.m == 2 and len(sides) == 1 else None

    # Repeats are merged, which changes no fit, so that no point is predicted from its own copy.
    distinct, group = np.unique(points[used], axis=0, return_inverse=True)
    squares = (weights[used] / weights.max()) ** 2
    totals = np.bincount(group.ravel(), squares)
    means = np.zeros((len(distinct), values.shape[1]), dtype=values.dtype)
    np.add.at(means, group.ravel(), (squares / totals[group.ravel()])[:, None] * values[used])
    return _Data(distinct[:, 0], distinct[:, 1], np.sqrt(totals / totals.max()), means), only_branch
