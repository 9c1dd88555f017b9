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
from .._sampling.form import Tolerance
from .grids import FIRST_GRID, ChebyshevGrid, GaussGrid, Points, chebyshev_grid, probes
from .series import Series

LARGEST_FAST_GRID = 65_536
_LARGEST_GAUSS_GRID = 4_096
# A result that loses more than this to rounding is not resolved.
WORST_ROUNDING = 1e-9

Grid: TypeAlias = ChebyshevGrid | GaussGrid

# A last quarter this many times above the noise fails any test, so none is made.
_HOPELESS = 1e3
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
    """Resolve every member. The grids go far enough for `rows` rows, or stop at `largest`."""
    checks = probes(space)
    checked = checks.sample(sampler)
    room = max(256, MAX_ARRAY_ENTRIES // (16 * checked.shape[2]))

    def climb(kind: Callable[[Space, int], Grid], n: int, last: int) -> Outcome | None:
        """None means that this kind of grid cannot find the coefficients."""
        last = min(largest or last, last, room)
        while True:
            trial = GridFit(kind(space, n), sampler, checks, checked, tolerance)
            coefficients = trial.grid.analyse(trial.values)
            if coefficients is None:
                return None
            if outcome := trial.outcome(coefficients, is_last=2 * n > last):
                return outcome
            n *= 2

    fast = None
    if space.geometry.bounded:
        last = max(LARGEST_FAST_GRID, 4 * rows)
        if not space.has_fast_transform:
            last = max(MAX_QUADRATIC_SIZE, 2 * rows)
        fast = climb(chebyshev_grid, FIRST_GRID, last)
        if fast is not None and not fast.lossy:
            return fast
    direct = climb(GaussGrid, 64 if space.modes.d < 8 else 128, _LARGEST_GAUSS_GRID)
    return min(filter(None, [fast, direct]), key=lambda outcome: outcome.series.error.max())


class GridFit:
    """One grid. Each member is divided by a power of two, its `unit`, to be of size about one."""

    def __init__(
        self,
        grid: Grid,
        sampler: Sampler,
        checks: Points,
        checked: Array,
        tolerance: Tolerance,
    ) -> None:
        values = grid.sample(sampler)
        size = np.maximum(grid.size(values), checks.size(checked))
        self.grid, self.checks, self.unit = grid, checks, chopping.power_of_two(size)
        self.wanted, self.plateau = (
            tolerance.level(size) / self.unit,
            tolerance.plateau(size) / self.unit,
        )
        self.values, self.checked, self.size = values / self.unit, checked, size / self.unit

    def outcome(self, coefficients: Array, is_last: bool) -> Outcome | None:
        """None asks for a finer grid. The tests run from the cheapest to the dearest."""
        grid, n, unit, size = self.grid, self.grid.n, self.unit, self.size
        sizes = np.abs(coefficients)
        unseen = sizes[:, n // 2 :].sum(axis=(0, 1))
        noise = grid.noise(self.values)
        last_quarter = sizes[:, 3 * n // 4 :].sum(axis=(0, 1))
        if not is_last and (last_quarter > _HOPELESS * n * (noise + self.plateau)).any():
            return None
        cut, resolved, bound = self._cut(sizes, unseen)
        if not (is_last or resolved.all()):
            return None

        kept = grid.series(chopping.kept(coefficients, cut))
        error, added = grid.misfit(self.values, coefficients, kept)
        # Only a long flat tail is taken for noise: a slow decay is short of one.
        is_flat = cut.max(axis=0) <= n // 4
        allowed = np.maximum(16 * (noise + added), np.where(is_flat, self.plateau, self.wanted))
        resolved &= error <= allowed
        if not resolved.all():
            if not is_last:
                return None
            kept = grid.series(chopping.kept(coefficients, np.where(resolved, cut, n // 2)))

        f = Series(grid.space, grid.to_p(kept) * unit)
        final = self._off_grid(self.checks.values(f) / unit)
        intact = added <= WORST_ROUNDING * np.maximum(size, 1)
        if not (final <= 2 * allowed).all():
            # Either the grid has missed something, or the curve's own basis has lost digits.
            resolved &= self._off_grid(grid.at(self.checks, kept)) <= 2 * allowed
            if not (is_last or resolved.all()):
                return None
            intact &= final <= np.maximum(4 * allowed, WORST_ROUNDING * size)

        cause = "" if intact.all() else _ILL_SUITED_WEIGHT
        error = np.maximum(np.maximum(final, bound), np.maximum(error, EPS * size))
        if not resolved.all():
            guess = np.maximum.reduce([np.minimum(2 * unseen, 2 * size), final, bound, EPS * size])
            error = np.where(resolved, error, guess)
            i = int(np.argmax(np.where(resolved, -1, error)))
            cause = _cause(
                grid.space, sizes[..., i].max(axis=0), error[i] * unit[i], size[i] * unit[i]
            )
        f = f.with_status(error=error * unit, resolved=resolved & intact)
        return Outcome(f, cause, bool((resolved & (added > 16 * noise + self.wanted)).any()))

    def _off_grid(self, values: Array) -> Array:
        return self.checks.size(values - self.checked / self.unit)

    def _cut(self, sizes: Array, unseen: Array) -> tuple[Array, Array, Array]:
        """The rows to keep, whether they end well within the grid, and a bound on those dropped.

        A series ends where it sinks into noise, or sooner if its tail is within the tolerance. What
        lies beyond the grid is taken to be as large as the second half, `unseen`.
        """
        n, cut = self.grid.n, chopping.cut_at_noise(sizes / np.maximum(self.size, 1))
        within_tolerance, bound = np.zeros(len(unseen), dtype=bool), np.zeros(len(unseen))
        if np.count_nonzero(self.wanted):
            tails = chopping.tail_sums(sizes)
            short = chopping.count_to_last(len(sizes) * tails + unseen > self.wanted)
            within_tolerance = short.max(axis=0) <= n // 2
            still_decaying = unseen > ROUNDING
            cut = np.where(
                within_tolerance, np.minimum(short, np.where(still_decaying, n, cut)), cut
            )
            cut = np.where(self.size <= self.wanted, 0, cut)
            dropped = np.take_along_axis(tails, np.minimum(cut, n - 1)[:, None], axis=1)
            bound = np.where(
                within_tolerance & still_decaying, dropped.sum(axis=(0, 1)) + unseen, 0
            )
        return cut, within_tolerance | (cut.max(axis=0) <= 0.65 * n), bound


_ILL_SUITED_WEIGHT = (
    "The curve's basis is so large somewhere on the domain that it loses digits of this function "
    "there: use smaller exponents in the weight, or a domain on which φ varies less."
)


def _cause(space: Space, sizes: Array, error: float, size: float) -> str:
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
