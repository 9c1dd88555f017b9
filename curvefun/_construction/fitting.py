"""Least squares on data."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._backend.chopping import norm, power_of_two
from .._backend.space import Space
from .._checks import (
    EPS,
    MAX_ARRAY_ENTRIES,
    MAX_DENSE_SIZE,
    Array,
    check_limit,
    warn_unresolved,
)
from .._series import collocation
from .._series.series import Series
from .fit_data import finite, gaps_of, is_smooth, prepared

_LARGEST_CHOICE = 600
_CHOICE_ENTRIES = 2**24
_CUTOFF = 1e-14


def fit(
    space: Space,
    x: Any,
    values: Any,
    is_family: bool,
    degree: Any,
    y: Any,
    branch: Any,
    weights: Any,
) -> Series:
    """The first axis of `values` runs along x. Only a family has further ones."""
    values = finite(values, "values", real=False)
    if values.ndim != 1 and not is_family:
        raise ValueError(
            f"values must be one-dimensional, or a DataArray, not of shape {values.shape}"
        )
    values = values.reshape(len(values), math.prod(values.shape[1:]))
    data, only_branch = prepared(space, x, values, y, branch, weights)
    count, modes = len(data.x), space.modes
    if degree is None:
        # With hardly any points to spare, residuals can be tiny by luck.
        cap = min(
            _LARGEST_CHOICE, max(count - 1 - count // 8, 1), max(_CHOICE_ENTRIES // count, 32)
        )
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
    between = gaps_of(space, data)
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
    f = Series.from_y(space, chosen.coefficients * unit, chosen.degree, 0.0, True, only_branch)
    residuals = (f(data.x, data.y) - data.values) / unit
    largest = np.maximum(np.abs(residuals).max(axis=0), EPS)
    f.error = np.maximum(largest, chosen.swing) * unit
    spread, doubt = np.abs(data.values - data.values[0]).max(axis=0) / unit, None
    # Beside a large swing, less of an excess over the residuals is put up with.
    tolerated = np.minimum(100 * largest + spread / 1000, 5 * largest + spread / 20)
    if (chosen.swing > np.maximum(tolerated, 1e-9)).any():
        doubt = "it may swing between the points, which are too few or too uneven for that degree"
    elif degree is None and chosen.degree == degrees[-1] > 4 and (largest > 1e-6 * spread).any():
        doubt = f"it was still improving at the highest degree that is tried for {count} points"
    elif degree is None and is_smooth(space, data, residuals, spread):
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

    That is generalised cross-validation, times the noise that the fit carries into the gaps:
    on average, and a little of that at the worst place.
    """
    q, r, right, columns, between, shares = system
    u, singular, vt = linalg.svd(r[:size, :size], lapack_driver="gesvd", check_finite=False)
    rank, count = int((singular > _CUTOFF * singular[0]).sum()), len(right)
    spanning, inverse = q[:, :size] @ u[:, :rank], vt[:rank].T / singular[:rank]
    amounts = spanning.T @ right
    residuals = np.abs(right - spanning @ amounts) + EPS * np.abs(right).max(axis=0)
    squares = (residuals * count / max(count - rank, 1)) ** 2
    gains = ((between[:, :size] @ inverse) ** 2).sum(axis=1)
    misses = squares.mean(axis=1) * (1 + shares @ gains + gains.max(initial=0) / 20)
    score = float(misses.mean())
    scatter = min(float(misses.std()), 4 * score) / count**0.5 / 2
    swing = np.sqrt(squares.max(axis=0) * gains.max(initial=0))
    return _Fit(degree, inverse @ amounts / columns[:size, None], score, scatter, swing)
