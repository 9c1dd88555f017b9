"""Adaptive approximation of a function that is known on one branch only."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._backend import chebyshev
from .._backend.chopping import power_of_two
from .._backend.space import Space
from .._checks import TINY, Array, Sampler
from .._sampling.form import PLATEAU, Tolerance
from . import frame
from .collocation import Nodes
from .grids import FIRST_GRID, probes
from .projection import Outcome, project
from .series import Series

# Past these sizes, pieces are quicker to make and to use than a series.
_BRIEF_GRID, _BRIEF_FRAME = 4_096, 96
_NOT_SMOOTH = (
    "On its branch it is not a smooth function of x and y, or its values are noisy: choose φ so "
    "that each of its square roots is y, pass tol=, or use CurveFun(f, curve, branch=…, "
    "split=True)."
)


def resolve_series(
    space: Space,
    sampler: Sampler,
    tolerance: Tolerance,
    branch: int | None,
    rows: int = 0,
    briefly: bool = False,
) -> Outcome:
    """Resolve a function on one branch, or on the whole curve for `branch` None.

    `briefly` is for a caller that has pieces to fall back on, and expects about `rows` rows.
    """
    largest = max(_BRIEF_GRID, 8 * rows) if briefly else None
    if branch is None or space.m == 1:
        return project(space, sampler, tolerance, rows, largest if space.geometry.bounded else None)

    on_branch = _OnBranch(sampler, branch)

    def without_y(largest: int | None) -> Outcome:
        f, cause, *_ = project(space, on_branch.mirrored, tolerance, largest=largest)
        return Outcome(Series(space, f.p, f.error, f.resolved, branch), cause)

    def in_frame() -> Outcome:
        most = min(_BRIEF_FRAME + rows, frame.MOST_ROWS) if briefly else frame.MOST_ROWS
        checks = probes(space)
        roots = np.ones(len(checks.x)) if checks.root_weights is None else checks.root_weights
        at = Nodes(checks.x, branch * checks.y, np.log(np.maximum(roots, TINY)))

        def on_nodes(rows: int) -> frame.Data:
            at = frame.nodes(space, rows, branch)
            return frame.Data(at, at.sample(sampler))

        checked = frame.Data(at, at.sample(on_branch))
        return Outcome(frame.resolve(space, on_nodes, checked, tolerance, branch, most))

    def attempts() -> Iterator[Outcome]:
        # A function that is smooth in x needs no frame, and is better off without one.
        if _may_be_smooth(space, on_branch, tolerance, FIRST_GRID):
            yield without_y(FIRST_GRID)
        yield in_frame()
        yield without_y(largest)

    failures = []
    for outcome in attempts():
        if outcome.series.resolved.all():
            return outcome
        failures.append(outcome)
    return min(failures, key=lambda each: each.series.error.max())._replace(cause=_NOT_SMOOTH)


class _OnBranch:
    """A sampler of one branch that remembers its grids, since every attempt uses the same ones."""

    def __init__(self, sampler: Sampler, branch: int) -> None:
        self._sampler, self._branch = sampler, branch
        self._known: dict[bytes, Array] = {}

    def __call__(self, x: Array, y: Array) -> Array:
        key = x.tobytes()
        if key not in self._known:
            self._known[key] = self._sampler(x, self._branch * np.abs(y))
        return self._known[key]

    def mirrored(self, x: Array, y: Array) -> Array:
        """The same values on both branches, whose points are the two halves of x and y."""
        half = len(x) // 2
        return np.tile(self(x[:half], y[:half]), (2, 1))


def _may_be_smooth(space: Space, sampler: Sampler, tolerance: Tolerance, n: int) -> bool:
    """False if a Chebyshev series in x is plainly far from converged on n points."""
    geometry = space.geometry
    if not geometry.bounded:
        return True
    x = geometry.x(chebyshev.nodes(n))
    values = sampler(x, geometry.y(x))
    size = np.abs(values).max(axis=0)
    unit = power_of_two(size)
    tail = np.abs(chebyshev.analyse(values / unit)[3 * n // 4 :]).max(axis=0)
    return bool((tail <= (tolerance.plateau(size) + PLATEAU * size) / unit).all())
