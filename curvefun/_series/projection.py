"""Adaptive projection: finer and finer grids, until the series fits on and off the grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._backend import chopping
from .._backend.space import Space
from .._checks import (
    EPS,
    MAX_ARRAY_ENTRIES,
    MAX_QUADRATIC_SIZE,
    ROUNDING,
    Array,
    Sampler,
    warn_unresolved,
)
from .._sampling.form import LOST, Tolerance
from .grids import FIRST_GRID, ChebyshevGrid, GaussGrid, Points, chebyshev_grid, probes
from .series import Series

# On these grids a function that never converges has cost about a second, and is given up.
LARGEST_FAST_GRID, _LARGEST_GAUSS_GRID = 65_536, 4_096
# The first Gauss grid. It is doubled where the d rows that φ takes would be an eighth of it.
_FIRST_GAUSS_GRID = 64
# A fit holds about this many arrays with an entry for each node and member.
_ARRAYS_PER_GRID = 16

Grid: TypeAlias = ChebyshevGrid | GaussGrid

# A series that takes more than this share of its grid has not shown that it has ended.
_LONGEST_SHARE = 0.65
# The transforms and the sum leave a misfit of up to this many times the samples' own rounding.
ROUNDINGS = 16
# A last quarter this many times above the noise fails any test, so none is made.
_HOPELESS = 1e5
# A plateau below this share of the size may be noise. Above, nothing has converged.
_NOISE_LIKE = 1e-2


class Outcome(NamedTuple):
    """A series, and the `cause` if it fell short itself, and not only through its operands.

    `lossy` says that it converged, but has lost digits to rounding.
    """

    series: Series
    cause: str = ""
    lossy: bool = False

    @property
    def has_failed(self) -> bool:
        return bool(self.cause)

    def complaint(self, name: str) -> str:
        """What to warn of, if the series is not resolved."""
        f = self.series
        if f.resolved.all():
            return ""
        worst = int(np.argmax(np.where(f.resolved, -1, f.error)))
        which = f" for {(~f.resolved).sum()} of {f.members} members" * (f.members > 1)
        return (
            f"{name} was not resolved{which}: with {f.rows * f.space.m:,} terms its error is "
            f"about {f.error[worst]:.1e}, against a size of {f.size[worst]:.1e}. {self.cause}"
        )

    def warn_if_unresolved(self, name: str = "f") -> Series:
        """The series, after a warning if it is not resolved."""
        if complaint := self.complaint(name):
            warn_unresolved(complaint)
        return self.series


def project(
    space: Space, sampler: Sampler, tolerance: Tolerance, rows: int = 0, largest: int | None = None
) -> Outcome:
    """Resolve every member. The grids go far enough for `rows` rows, or stop at `largest`.

    Chebyshev grids are tried first. Gauss grids for the curve's own weight serve where those fail.
    """
    checks = probes(space)
    target = _Target(sampler, tolerance, checks, checks.sample(sampler))
    most = max(FIRST_GRID, MAX_ARRAY_ENTRIES // (_ARRAYS_PER_GRID * target.checked.shape[2]))
    most, fast = min(most, largest or most), None
    if space.geometry.bounded:
        last = max(LARGEST_FAST_GRID, 4 * rows)
        if not space.has_fast_transform:
            last = max(MAX_QUADRATIC_SIZE, 2 * rows)
        fast = _refine(target, chebyshev_grid, FIRST_GRID, min(last, most))
        if fast is not None and not fast.lossy:
            return fast
    first = _FIRST_GAUSS_GRID * (1 + (8 * space.modes.d >= _FIRST_GAUSS_GRID))
    direct = _refine(target, GaussGrid, first, min(_LARGEST_GAUSS_GRID, most))
    return min(filter(None, [fast, direct]), key=lambda outcome: outcome.series.error.max())


def _refine(
    target: _Target, kind: Callable[[Space, int], Grid], n: int, last: int
) -> Outcome | None:
    """Sample, transform, chop and check, on grids that double from n to `last` points.

    None means that this kind of grid cannot find the coefficients.
    """
    coarser: list[_Samples] = []
    while True:
        grid, is_last = kind(target.checks.space, n), 2 * n > last
        samples = _sampled(target, grid)
        coefficients = grid.transform(samples.values)
        if coefficients is None:
            return None
        chop = _chopped(coefficients, samples)
        fit = _checked(samples, coefficients, chop, coarser, is_last)
        if fit is not None:
            return _reported(samples, chop, fit)
        coarser.append(samples)
        n *= 2


class _Target(NamedTuple):
    """The function to resolve, with its values at the `checks`, which lie off every grid."""

    sampler: Sampler
    tolerance: Tolerance
    checks: Points
    checked: Array


class _Samples(NamedTuple):
    """Values on a grid and at the checks, and levels with an entry for each member.

    All are divided by a power of two, the `unit`, so that each member's `size` is about one.
    `wanted` is the tolerance, `plateau` the most noise to put up with, and `noise` the rounding.
    """

    grid: Grid
    checks: Points
    unit: Array
    values: Array
    checked: Array
    size: Array
    wanted: Array
    plateau: Array
    noise: Array


class _Chop(NamedTuple):
    """The `rows` to keep (parts, members), of coefficients with these `sizes`.

    `longest` is the larger of a member's parts, and `floor` the level of its last quarter.
    `dropped` bounds what a tolerance has cut off above rounding.
    """

    sizes: Array
    floor: Array
    rows: Array
    longest: Array
    has_converged: Array
    dropped: Array | float


class _Fit(NamedTuple):
    """A series, its misfits on and off the grid, the rounding `added` to it, and the verdicts.

    A member is `intact` unless the curve's basis has lost its digits.
    """

    series: Series
    on_grid: Array
    off_grid: Array
    added: Array
    has_converged: Array
    intact: Array


def _sampled(target: _Target, grid: Grid) -> _Samples:
    """The target on this grid, scaled to size one."""
    sampler, tolerance, checks, checked = target
    values = grid.sample(sampler)
    size = np.maximum(grid.size(values), checks.size(checked))
    unit = chopping.power_of_two(size)
    values = values / unit
    levels = size / unit, tolerance.level(size) / unit, tolerance.plateau(size) / unit
    return _Samples(grid, checks, unit, values, checked / unit, *levels, grid.noise(values))


def _chopped(coefficients: Array, samples: _Samples) -> _Chop:
    """A series ends where it sinks into noise, or sooner if its tail is within the tolerance."""
    sizes, n, wanted = np.abs(coefficients), samples.grid.n, samples.wanted
    floor = chopping.noise_floor(sizes)
    rows = chopping.cut_at_noise(sizes, floor, np.maximum(samples.size, 1))
    if not np.count_nonzero(wanted):
        longest = rows.max(axis=0)
        return _Chop(sizes, floor, rows, longest, _ends_within_grid(longest, n), 0.0)
    tails, unseen = chopping.tail_sums(sizes), _unseen(sizes)
    short = chopping.count_to_last(len(sizes) * tails + unseen > wanted)
    within_tolerance, still_decaying = short.max(axis=0) <= n // 2, unseen > ROUNDING
    rows = np.where(within_tolerance, np.minimum(short, np.where(still_decaying, n, rows)), rows)
    rows = np.where(samples.size <= wanted, 0, rows)
    tail = np.take_along_axis(tails, np.minimum(rows, n - 1)[:, None], axis=1).sum(axis=(0, 1))
    dropped = np.where(within_tolerance & still_decaying, tail + unseen, 0)
    longest = rows.max(axis=0)
    has_converged = within_tolerance | _ends_within_grid(longest, n)
    return _Chop(sizes, floor, rows, longest, has_converged, dropped)


def _unseen(sizes: Array) -> Array:
    """What lies beyond the grid, which is taken to be as large as the second half."""
    return sizes[:, sizes.shape[1] // 2 :].sum(axis=(0, 1))


def _ends_within_grid(longest: Array, n: int) -> Array:
    """Whether a series stops well short of the last quarter, whose level is taken for noise."""
    return longest <= int(_LONGEST_SHARE * n)


def _is_hopeless(chop: _Chop, samples: _Samples) -> bool:
    """Whether a last quarter is so far above the noise that no misfit need be measured."""
    return bool(np.count_nonzero(chop.floor > _HOPELESS * (samples.noise + samples.plateau)))


def _allowed_misfit(chop: _Chop, samples: _Samples, added: Array) -> Array:
    """Rounding or the tolerance. Only a long flat tail may be noise: a slow decay has none."""
    is_flat = chop.longest <= samples.grid.n // 4
    level = np.where(is_flat, samples.plateau, samples.wanted)
    return np.maximum(ROUNDINGS * (samples.noise + added), level)


def _misfit_on_coarser_grids(pair: Array, unit: Array, coarser: list[_Samples]) -> Array:
    """The grids share no nodes, so a finer one can miss the spike on which a coarser one failed."""
    misfits = [
        each.grid.size(each.grid.summed(pair) - each.values * (each.unit / unit))
        for each in coarser
    ]
    return np.max(misfits, axis=0)


def _checked(
    samples: _Samples, coefficients: Array, chop: _Chop, coarser: list[_Samples], is_last: bool
) -> _Fit | None:
    """The chopped series, if every member passes every test or the grid is the last.

    The tests run from the cheapest to the dearest: the decay, the nodes, the points off the grid.
    """
    grid, checks, size = samples.grid, samples.checks, samples.size
    if not is_last and (not _all(chop.has_converged) or _is_hopeless(chop, samples)):
        return None

    kept = grid.to_pair(chopping.kept(coefficients, chop.rows))
    on_grid, added = grid.misfit(samples.values, coefficients, kept)
    allowed = _allowed_misfit(chop, samples, added)
    passed = chop.has_converged & (on_grid <= allowed)
    if not _all(passed):
        if not is_last:
            return None
        kept = grid.to_pair(chopping.kept(coefficients, np.where(passed, chop.rows, grid.n // 2)))

    f = Series(grid.space, grid.to_p(kept) * samples.unit)
    off_grid = checks.size(checks.values(f) / samples.unit - samples.checked)
    if coarser and isinstance(grid, ChebyshevGrid):
        forgotten = _misfit_on_coarser_grids(kept, samples.unit, coarser)
        passed &= forgotten <= 2 * allowed
        off_grid = np.maximum(off_grid, forgotten)
    intact = added <= LOST * np.maximum(size, 1)
    if not _all(off_grid <= 2 * allowed):
        # Either the grid has missed something, or the curve's own basis has lost digits.
        passed &= checks.size(grid.at(checks, kept) - samples.checked) <= 2 * allowed
        if not (is_last or _all(passed)):
            return None
        intact &= off_grid <= np.maximum(4 * allowed, LOST * size)
    return _Fit(f, on_grid, off_grid, added, passed, intact)


def _reported(samples: _Samples, chop: _Chop, fit: _Fit) -> Outcome:
    """The series with its error, in the function's own units, and the cause of any shortfall."""
    unit, size, passed = samples.unit, samples.size, fit.has_converged
    least = np.maximum(np.maximum(fit.off_grid, chop.dropped), EPS * size)
    error, cause = np.maximum(least, fit.on_grid), "" if _all(fit.intact) else _ILL_SUITED_WEIGHT
    if not _all(passed):
        guess = np.maximum(least, 2 * np.minimum(_unseen(chop.sizes), size))
        error = np.where(passed, error, guess)
        i = int(np.argmax(np.where(passed, -1, error)))
        sizes = chop.sizes[..., i].max(axis=0)
        cause = _cause(samples.grid.space, sizes, error[i] * unit[i], size[i] * unit[i])
    is_lossy = passed & (fit.added > ROUNDINGS * samples.noise + samples.wanted)
    f = fit.series.with_status(error=error * unit, resolved=passed & fit.intact)
    return Outcome(f, cause, bool(np.count_nonzero(is_lossy)))


def _all(flags: Array) -> bool:
    """`flags.all()`, in a third of the time."""
    return np.count_nonzero(flags) == len(flags)


_ILL_SUITED_WEIGHT = (
    "The curve's basis is so large somewhere on the domain that it loses digits of this function "
    "there: use smaller exponents in the weight, or a domain on which φ varies less."
)


def _cause(space: Space, sizes: Array, error: float, size: float) -> str:
    """What the decay of these coefficients suggests, for a series that has not converged."""
    n = len(sizes)
    smooth = (
        "It may not be smooth on the curve. If it holds a square root or abs(x), write it with y, "
        "as f(x, y), on the curve y² = φ(x) under that root. For a kink, a jump or a pole, "
        "pass split=True."
    )
    if not space.geometry.bounded:
        smooth += " On an unbounded domain it must also be square-integrable under the weight."
    if sizes[n // 2 : 3 * n // 4].mean() < 0.5 * sizes[n // 16 : n // 8].mean():
        return f"Its coefficients decay slowly. {smooth}"
    if error < _NOISE_LIKE * size:
        return f"Its coefficients level off: if its values are noisy, pass tol=. {smooth}"
    return (
        "Its coefficients do not decay, so it may be rounding noise, or vary too fast. If it is "
        f"meant to be zero, pass atol= above its size, such as atol={10 * size:.0e}. {smooth}"
    )
