"""The algebra that is exact in coefficients: sums, and products with a short factor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from .._backend import chebyshev_pair, chopping
from .._backend.space import Space, padded
from .._checks import EPS, Array
from .._geometry.points import on_branches
from .._sampling.form import common_branch, overlap
from .._sampling.formula import Operand
from .grids import gauss_rule
from .series import TOLERATED_LOSS, Series

# Up to this many rows, a factor is applied as a matrix. Past that, sampling is quicker.
_SHORT_FACTOR = 8


def coordinate(space: Space, name: str) -> Series:
    """x or y: the first column of its Jacobi matrix, in the P basis."""
    geometry, one = space.geometry, Series.constant(space, np.ones(1)).p[0, 0, 0]
    p = np.zeros((space.m, 2 + geometry.d, 1))
    if name == "x":
        a, b, _ = space.raising.recurrence(0, 1)
        p[0, :2, 0] = geometry.unit * a[0] + geometry.centre, geometry.unit * b[0]
    else:
        # For m = 2, the first polynomial of the second part is y itself.
        column = space.raising.band(1)[0, : None if space.m == 1 else 1]
        p[-1, : len(column), 0] = geometry.y_scale * column
    result = Series(space, one * p, degree=1)
    return result.with_status(error=result.rounding)


def in_coefficients(ufunc: np.ufunc, operands: list[Operand]) -> Series | None:
    """The result, if it needs no sampling."""
    if ufunc in (np.add, np.subtract):
        return _sum(operands, 1 if ufunc is np.add else -1)
    factors = [f for f in operands if isinstance(f, Series)]
    if ufunc is not np.multiply or any(
        (f.rounding > TOLERATED_LOSS * EPS * f.size).any() for f in factors
    ):
        return None
    short, long = sorted(factors, key=lambda f: f.rows)
    is_exact = short.pair_is_accurate or not short.geometry.bounded
    return product(long, short) if short.rows <= _SHORT_FACTOR and is_exact else None


def product(f: Series, short: Series, degree: int | None = None) -> Series:
    """A product in coefficients. Sampling would add noise, which a recurrence then magnifies.

    It is cut to the length that it needs, unless its `degree` is given.
    """
    space = f.space
    count = space.m * (f.rows + short.rows + space.modes.d) + 1
    p = space.parted(
        chebyshev_pair.apply_pair(space, short.pair, count, space.interleaved(f.p, count))
    )
    if degree is None and np.isfinite(p).all():
        p = chopped(space, p)
    error = sum(
        largest_value(a, b.rows) * np.maximum(b.error, b.rounding)
        for a, b in ((f, short), (short, f))
    )
    status = error, f.resolved & short.resolved, common_branch([f, short])
    return Series(
        space,
        p,
        *status,
        degree=degree,
        checked=overlap(f.trusted_interval, short.trusted_interval),
    )


def largest_value(f: Series, rows: int) -> Array:
    """The most that f can multiply the error of a series with this many rows."""
    space, geometry = f.space, f.space.geometry
    if geometry.bounded:
        return f.size
    # Such an error has its weighted norm within the reach of this Gauss rule.
    x = geometry.x(gauss_rule(space.classical, rows + 1)[0])
    values = f.trusted(*on_branches(x, geometry.y(x), f.signs()))[0]
    return np.maximum(np.abs(values).max(axis=0), f.typical_value)


def chopped(space: Space, p: Array, references: Sequence[Array] = ()) -> Array:
    """Drop what is only the rounding of p, or of the `references` from which it was computed."""
    longest = max(each.shape[1] for each in (p, *references))
    amplitudes = space.amplitudes(np.arange(longest))

    def size(coefficients: Array) -> Array:
        return chopping.norm(coefficients * amplitudes[: coefficients.shape[1]], (0, 1))

    level = EPS * reduce(np.maximum, map(size, references or [p]))
    tails = chopping.tail_sums(np.abs(p) * amplitudes[: p.shape[1]])
    counts = chopping.count_to_last(tails > 4 * level)
    if references:
        # If everything has cancelled, the rounding of each operand is all that is left.
        counts *= size(p) > 32 * level
    return chopping.kept(p, counts)


def gathered(series: list[Series], join: Callable[[list[Array]], Array]) -> Series:
    """One family from several. `join` puts their members side by side, or adds some of them."""
    rows, degrees = max(f.rows for f in series), {f.given_degree for f in series}
    p = join([padded(f.p, rows) for f in series])
    adds = p.shape[2] != sum(f.members for f in series)
    return Series(
        series[0].space,
        p,
        join([np.maximum(f.error, f.rounding * adds) for f in series]),
        join([~f.resolved for f in series]) == 0,
        common_branch(series),
        degree=None if None in degrees else max(f.degree for f in series),
        checked=overlap(*(f.trusted_interval for f in series)),
    )


def _sum(operands: list[Operand], sign: int) -> Series:
    """f ± g, of which one may be a number for each member."""
    space = next(each.space for each in operands if isinstance(each, Series))
    f, g = (
        Series.constant(space, each) if isinstance(each, np.ndarray) else each for each in operands
    )
    assert isinstance(f, Series) and isinstance(g, Series)
    rows = max(f.rows, g.rows)
    with np.errstate(over="ignore", invalid="ignore"):
        total = padded(f.p, rows) + sign * padded(g.p, rows)
    if np.isfinite(total).all():
        total = chopped(space, total, [f.p, g.p])
    error = np.maximum(f.error + g.error, 4 * np.maximum(f.rounding, g.rounding))
    status = error, f.resolved & g.resolved, common_branch([f, g])
    return Series(space, total, *status, checked=overlap(f.trusted_interval, g.trusted_interval))
