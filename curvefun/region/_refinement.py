"""The loop that `solve` and `eigs` share: solve, read the tails, and enlarge the basis."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import ROUNDING, Array
from . import _sizes
from ._charts import Chart, analytic_width, cuts, rough_places
from ._expansions import COEFFICIENT_ROUNDING, Expansion
from ._polynomials import Size
from ._sizes import NOISE, Tails

# A size is kept if it misses rounding by this little. The next would more than double the work.
_NEAR_ENOUGH = 4 * ROUNDING
# At a corner the error falls only like a power, so work stops at this share of the size.
_CORNER_GOAL = 1e-6
# It goes on to this size, which costs little, in case the corner's part of the solution is small.
_CORNER_SIZE = Size(80, 80)
# It stops at so many terms. Right angles need half as many, and wider ones gain little by more.
_CORNER_TERMS = 2**15


class Attempt(NamedTuple):
    """What one size gave, for each member. `errors` are those that no larger size would lower."""

    coefficients: list[tuple[Array, Array]]  # each with the k that it is for
    tails: Tails
    errors: Array
    residual: float  # of any iteration
    eigenvalues: Array  # for `solve`, a bound on the one that is nearest to zero

    @property
    def converged(self) -> Array:
        goal = (NOISE * self.tails.height).clip(2 * self.errors)
        return (self.tails.error <= goal) & (self.residual <= NOISE)


def refined(attempt: Callable[[Size], Attempt], chart: Chart, size: Size) -> Attempt:
    """The first attempt that needs no larger size, or would gain too little from one."""
    while True:
        result = attempt(size)
        tails = result.tails
        if (tails.error <= _NEAR_ENOUGH * tails.height).all():
            return result
        wanted = tails.wanted(np.maximum(ROUNDING * tails.height, result.errors / 4))
        most = _sizes.MAX_TERMS
        if cuts(chart.shape) and wanted != _sizes.within_limits(wanted):
            wanted = _sizes.covering(tails.wanted(_CORNER_GOAL / 2 * tails.height), _CORNER_SIZE)
            most = _CORNER_TERMS
        if not (following := _sizes.grown(size, wanted, most)) or result.residual > NOISE:
            return result
        size = following


def first_size(chart: Chart, phases: tuple[float, float], *data: Size) -> Size:
    """A size that is likely to do, for waves with these phases over a half-width and half-height.

    It only saves attempts. The constants are fitted to the sizes that ovals and necks need.
    """
    geometry = chart.geometry
    if chart.necks:
        along, across = 12 + 23 * chart.span, 32.0
    else:
        width = min(analytic_width(geometry, root) for root in geometry.factored.roots)
        aspect = min(geometry.y_max / geometry.unit, 10)
        along, across = 4 + 34 / width, 9 + 20 * math.sqrt(aspect) / width
    if any(phases):
        # Jₙ(phase) sinks to rounding at about this n. Stretching takes lines from the lobes.
        waves = _sizes.with_room(Size(*(int(p + 8 * p ** (1 / 3) + 7) for p in phases)))
        lengths = along, max(waves) * max(1, 0.8 + 0.35 * chart.span)
        along = max(lengths) + min(lengths) / 4
        across = max(across + 3, waves.across)
    guess = Size(int(along), int(across))
    return _sizes.covering(guess, *map(_sizes.with_room, data))


def parities(*series: Expansion) -> tuple[int, ...]:
    """0 if any has a part that is even in y, and 1 if any has an odd part."""
    return tuple(sorted({int(k) % 2 for each in series for k in each.ks}))


def classes(c: Expansion) -> list[int | None]:
    """The parities in y that −Δ + c keeps apart, or None if it mixes them."""
    return [0, 1] if parities(c) == (0,) else [None]


def is_even_in_x(*series: Expansion) -> bool:
    """Whether the region and all of these are their own mirror images, to rounding."""
    sizes = [np.abs(each.coefficients) for each in series]
    is_even = all(
        each[:, 1::2].max(initial=0) <= COEFFICIENT_ROUNDING * each.max() for each in sizes
    )
    return is_even and series[0].chart.is_symmetric


def cause(chart: Chart, result: Attempt) -> str:
    """Why an attempt may not have converged."""
    if result.residual > NOISE:
        return f"An iteration stopped at a residual of {result.residual:.0e}"
    places = rough_places(chart.geometry)
    if places:
        return f"The region has {' and '.join(places)}, where series converge slowly"
    return "The largest series is too short to follow it"
