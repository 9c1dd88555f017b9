"""Adaptive projection: finer and finer grids, until the series fits on and off the grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backend.space import Space
from .._checks import EPS, MAX_ARRAY_ENTRIES, MAX_QUADRATIC_SIZE, Array, warn_unresolved
from . import chopping
from .expansion import Expansion
from .grids import ChebyshevGrid, GaussGrid, Points, probes
from .sampling import Sampler

_LARGEST_FAST_GRID = 65_536
_LARGEST_GAUSS_GRID = 4_096
# With no `tol`, noise up to this fraction of f passes for f's own rounding.
PLATEAU = 1e-11
# A result that loses more than this on its way into the curve's own basis is not resolved.
_WORST_ROUNDING = 1e-9


class Goal(NamedTuple):
    tol: float | None = None
    atol: float | Array = 0.0

    def level(self, size: Array) -> Array:
        return np.maximum((self.tol or 0.0) * size, self.atol)

    def plateau(self, size: Array) -> Array:
        """The highest level of noise that may be put up with."""
        return np.maximum(self.level(size), 0.0 if self.tol else PLATEAU * size)


class Outcome(NamedTuple):
    expansion: Expansion
    cause: str = ""
    lossy: bool = False

    def reported(self, name: str = "f") -> Expansion:
        """The expansion, after a warning if it is not resolved."""
        f = self.expansion
        if not f.resolved.all():
            worst = int(np.argmax(np.where(f.resolved, -1, f.error)))
            error, size = f.error[worst], f.size[worst]
            which = f" for {(~f.resolved).sum()} of {f.members} members" * (f.members > 1)
            warn_unresolved(
                f"{name} was not resolved{which}: with {f.rows * f.space.m:,} terms its error is "
                f"about {error:.1e}, against a size of {size:.1e}. {self.cause}"
            )
        return f


def project(
    space: Space, sampler: Sampler, goal: Goal, rows: int = 0, largest: int | None = None
) -> Outcome:
    """Resolve every member. The grids go far enough for `rows` rows, or stop at `largest`."""
    checks = probes(space)
    checked = checks.sample(sampler)
    room = max(256, MAX_ARRAY_ENTRIES // (16 * checked.shape[2]))

    def climb(kind: type[ChebyshevGrid | GaussGrid], n: int, last: int) -> Outcome | None:
        last = min(largest or last, room)
        while True:
            grid = kind(space, n)
            outcome = _attempt(grid, grid.sample(sampler), checks, checked, goal, 2 * n > last)
            if outcome is not _REFINE:
                return outcome
            n *= 2

    fast = None
    if space.geometry.bounded:
        last = _LARGEST_FAST_GRID if space.has_fast_transform else MAX_QUADRATIC_SIZE
        fast = climb(
            ChebyshevGrid, 256, max(last, 4 * rows if space.has_fast_transform else 2 * rows)
        )
        if fast is not None and not fast.lossy:
            return fast
    direct = climb(GaussGrid, 64 if space.modes.d < 8 else 128, _LARGEST_GAUSS_GRID)
    assert direct is not None
    better = fast is None or direct.expansion.error.max() < fast.expansion.error.max()
    return direct if better or fast is None else fast


_REFINE = Outcome(None)  # type: ignore[arg-type]


def _attempt(
    grid: ChebyshevGrid | GaussGrid,
    values: Array,
    checks: Points,
    checked: Array,
    goal: Goal,
    is_last: bool,
) -> Outcome | None:
    """The outcome on one grid, _REFINE to ask for a finer one, or None to give this route up."""
    n, space = grid.n, grid.space
    size = np.maximum(grid.size(values), checks.size(checked))
    unit = chopping.power_of_two(size)
    wanted, plateau = goal.level(size) / unit, goal.plateau(size) / unit
    values, size = values / unit, size / unit
    coefficients = grid.analyse(values)
    if coefficients is None:
        return None
    sizes = np.abs(coefficients)

    # Two ways to be done: the tail is below what was asked for, or it has sunk into noise.
    cut = chopping.cut_at_noise(sizes / np.maximum(size, 1))
    unseen = sizes[:, n // 2 :].sum(axis=(0, 1))
    within_goal, bound = np.zeros(len(size), dtype=bool), 0 * size
    if wanted.any():
        tails = chopping.tail_sums(sizes)
        short = chopping.count_to_last(space.m * tails + unseen > wanted)
        within_goal = short.max(axis=0) <= n // 2
        cut = np.where(within_goal, np.minimum(short, np.where(unseen > 1e3 * EPS, n, cut)), cut)
        cut = np.where(size <= wanted, 0, cut)
        dropped = np.take_along_axis(tails, np.minimum(cut, n - 1)[:, None], axis=1).sum(
            axis=(0, 1)
        )
        bound = np.where(within_goal & (unseen > 1e3 * EPS), dropped + unseen, 0)
    longest = cut.max(axis=0)
    resolved = within_goal | (longest <= 0.65 * n)
    if not (is_last or resolved.all()):
        return _REFINE

    kept = chopping.kept(coefficients, cut)
    error, added = grid.misfit(values, coefficients, kept)
    noise = grid.noise(values)
    allowed = np.maximum(16 * (noise + added), np.where(longest <= n // 4, plateau, wanted))
    resolved &= error <= allowed
    if is_last or resolved.all():
        resolved &= checks.size(checks.sample(grid.function(kept)) - checked / unit) <= 2 * allowed
    if not (is_last or resolved.all()):
        return _REFINE

    if not resolved.all():
        kept = chopping.kept(coefficients, np.where(resolved, cut, n // 2))
    f = Expansion(space, grid.to_p(kept) * unit)
    final = checks.size(checks.sample(f) / unit - checked / unit)
    error = np.maximum.reduce(
        [np.where(resolved, error, np.minimum(2 * unseen, 2 * size)), final, bound, EPS * size]
    )
    intact = final <= np.maximum(4 * allowed, _WORST_ROUNDING * size)
    intact &= added <= _WORST_ROUNDING * np.maximum(size, 1)
    f.error, f.resolved = error * unit, resolved & intact
    if resolved.all():
        cause = "" if intact.all() else _ILL_SUITED_WEIGHT
    else:
        worst = int(np.argmax(np.where(resolved, -1, error)))
        cause = _cause(space, sizes[..., worst].max(axis=0), f.error[worst], (size * unit)[worst])
    return Outcome(f, cause, bool((resolved & (added > 16 * noise + wanted)).any()))


_ILL_SUITED_WEIGHT = (
    "The curve's basis is so large somewhere on the domain that it loses digits of this function "
    "there: use smaller exponents in the weight, or a domain on which φ varies less."
)


def _cause(space: Space, sizes: Array, error: float, size: float) -> str:
    n = len(sizes)
    smooth = (
        "It may not be smooth on the curve. If it holds a square root or abs(x), write it with y, "
        "as f(x, y), on the curve y² = φ(x) under that root. No curve mends a jump or a pole."
    )
    if not space.geometry.bounded:
        smooth += " On an unbounded domain it must also be square-integrable under the weight."
    if sizes[n // 2 : 3 * n // 4].mean() < 0.5 * sizes[n // 16 : n // 8].mean():
        return f"Its coefficients decay slowly. {smooth}"
    if error < 1e-2 * size:
        return f"Its coefficients level off, so its values may be noisy: pass tol= to accept that. {smooth}"
    return (
        "Its coefficients do not decay, so it may be rounding noise, or vary too fast. If it is "
        f"meant to be zero, pass atol= above its size, such as atol={10 * size:.0e}. {smooth}"
    )
