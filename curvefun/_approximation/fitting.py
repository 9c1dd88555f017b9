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


class _Data(NamedTuple):
    """Distinct points. `values` is (points, members), and `weights` multiply the residuals."""

    x: Array
    y: Array
    values: Array
    weights: Array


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
    # The basis is built only as far as is needed: exact data usually stop early.
    for stage in [n for n in (24, 72) if n < degrees[-1] and degree is None] + degrees[-1:]:
        connection = space.connection.matrix(stage)
        with np.errstate(over="ignore", invalid="ignore"):
            design = (connection.T @ space.p_table(connection.shape[0], data.x, data.y)).T
        if not np.isfinite(design).all():
            if fits:
                break
            raise OverflowError(f"the basis of degree {stage} is past float64 at these points")
        design *= data.weights[:, None]
        # Off a bounded domain the columns differ hugely in size.
        columns = np.maximum.accumulate(norm(design, 0))
        q, r = linalg.qr(design / columns, mode="economic", check_finite=False)
        fits += [
            _solve(n, modes.size(n), q, r, right, columns)
            for n in degrees[len(fits) :]
            if n <= stage
        ]
        if min(each.score for each in fits) <= (64 * EPS) ** 2 * np.mean(data.weights**2):
            break
    best = min(fits, key=lambda each: each.score)
    # Of the fits that predict as well as the best, within the scatter of that score, the shortest.
    chosen = next(each for each in fits if each.score <= best.score + best.scatter)
    exact = chosen.score <= 1e-26
    suspect = degree is None and not exact and chosen.degree == degrees[-1] and count > 2
    if suspect:
        warn_unresolved(
            f"the fit was still improving at degree {chosen.degree}, the highest that is tried for "
            f"{count} distinct points: the data may be too few, or not smooth on the curve"
        )
    f = Expansion.from_y(
        space, chosen.coefficients * unit, chosen.degree, 0.0, not suspect, only_branch
    )
    f.error = np.maximum(np.abs(f(data.x, data.y) - data.values).max(axis=0), EPS * unit)
    return f


class _Fit(NamedTuple):
    degree: int
    coefficients: Array
    score: float
    scatter: float


def _solve(degree: int, size: int, q: Array, r: Array, right: Array, columns: Array) -> _Fit:
    """One fit, scored by how well it predicts each point when that point is left out."""
    u, singular, vt = linalg.svd(r[:size, :size], lapack_driver="gesvd", check_finite=False)
    rank = int((singular > _CUTOFF * singular[0]).sum())
    spanning = q[:, :size] @ u[:, :rank]
    amounts = spanning.T @ right
    leverage = np.einsum("ij,ij->i", spanning, spanning)
    # A point that the fit must pass through is not predicted at all, however small its residual.
    residuals = np.abs(right - spanning @ amounts) + EPS * np.abs(right).max(axis=0)
    misses = ((residuals / np.maximum(1 - leverage, EPS)[:, None]) ** 2).mean(axis=1)
    coefficients = vt[:rank].T @ (amounts / singular[:rank, None]) / columns[:size, None]
    score = float(misses.mean())
    return _Fit(
        degree, coefficients, score, min(float(misses.std()), 4 * score) / len(misses) ** 0.5 / 2
    )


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
    return _Data(distinct[:, 0], distinct[:, 1], means, np.sqrt(totals / totals.max())), only_branch
