"""r(x) + y·s(x) on one branch, by damped least squares, with as few rows as fit to rounding."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._backend import chebyshev, transforms
from .._backend.chopping import count_to_last, norm, power_of_two
from .._backend.space import Space
from .._checks import EPS, Array
from .._sampling.form import Tolerance
from . import collocation
from .collocation import NestedFit, Nodes
from .series import Series

# The cost grows as the cube of the rows, and beyond this pieces are far quicker.
MOST_ROWS = 512
# One factorisation serves every length up to its own, so few sizes are needed.
_SIZES = (64, 128, 256)
# Far out on an unbounded domain, the nodes for many rows would ask too much of a short function.
_UNBOUNDED_SIZES = (16, 32, *_SIZES)
# A residual that is within this factor of the least has reached the noise.
_LEVELLED = 1.25
# A resolved series gives way to a longer one only if its error falls like this power of the length,
# and by this factor at least. A function that is huge on the other branch converges more slowly.
_LEAST_ORDER, _LEAST_GAIN = 4, 3
# The largest misfit is at most about this many times the root mean square.
_PEAK = 8
# Damping by this share of the tolerance costs few rows, and keeps the other branch modest.
_DAMPING_SHARE = 1e-4
# Shares of the domain beside a turning point. The misfit is excused over the first when a fit is
# judged, and only over the second in the error that it reports.
_DISTRUSTED, _UNCOUNTED = 1e-3, 1e-6
# A misfit of more roundings than this is not the caller's cancellation, and is never excused.
_EXPLAINED = 1e4


class Data(NamedTuple):
    """Values (points, members), times the row factors of their nodes."""

    at: Nodes
    values: Array


def nodes(space: Space, rows: int, branch: int) -> Nodes:
    """Points that hold down a frame with this many rows."""
    at = collocation.nodes(space, rows, (branch,), "dx")
    # The caller's y comes from the rounded x, so ours must.
    at = at._replace(y=branch * space.geometry.y(at.x))
    return at._replace(log_factor=0 * at.x) if space.geometry.bounded else at


def resolve(
    space: Space,
    on_nodes: Callable[[int], Data],
    checks: Data,
    tolerance: Tolerance,
    branch: int,
    most: int = MOST_ROWS,
    least: int = 0,
) -> Series:
    """The best series of up to `most` rows. It is fitted to `on_nodes(rows)`, and then checked."""
    sizes = _SIZES if space.geometry.bounded else _UNBOUNDED_SIZES
    best: Series | None = None
    best_error = np.inf
    for rows in [*(size for size in sizes if least <= size < 0.8 * most), most]:
        fit = _FrameFit(space, on_nodes(rows), checks, tolerance, rows)
        is_last = rows == most or (rows == _SIZES[-1] and fit.is_singular())
        if not (is_last or fit.may_resolve):
            continue
        f, misfit = fit.series(branch)
        error = float((misfit / fit.unit).max())
        if best is not None and best.resolved.all():
            gain = max((f.rows / best.rows) ** _LEAST_ORDER, _LEAST_GAIN)
            if gain * error > best_error:
                break
        if best is None or error < best_error:
            best, best_error = f, error
        if is_last or (misfit <= fit.goal).all() or (f.resolved.all() and fit.has_levelled):
            break
    assert best is not None
    return best


class _FrameFit:
    """One set of nodes. The columns are p[0], ŷ·p[0], p[1], ŷ·p[1] and so on."""

    def __init__(
        self, space: Space, data: Data, checks: Data, tolerance: Tolerance, rows: int
    ) -> None:
        self._space, self._data, self._checks, self._rows = space, data, checks, rows
        self._rounded_ends = space.geometry.turning_points if tolerance.has_own_y else []
        self._scale = scale = np.maximum(self._size(data.values), self._size(checks.values))
        self.unit = power_of_two(scale)
        self.goal = np.maximum(tolerance.level(scale), 16 * EPS * scale)
        self._allowed = np.maximum(tolerance.plateau(scale), 256 * EPS * scale)

        geometry, trust = space.geometry, self._trust(data.at.x)
        t = geometry.t(data.at.x)
        if geometry.bounded:
            table = chebvander(t, rows - 1).T * chebyshev.amplitudes(rows)
        else:
            table = space.working.recurrence(rows).table(rows, t, 0, data.at.log_factor)[0]
        matrix = collocation.frame_matrix(table, trust[:, 0], data.at.y / geometry.y_scale)
        damping = _DAMPING_SHARE * float((self.goal / self.unit).min(initial=1))
        self._fit = NestedFit(matrix, trust * data.values / self.unit, damping)
        count = len(trust) if geometry.bounded else 1
        residuals = self._fit.residuals[::2] * (self.unit / np.sqrt(count))
        self.may_resolve = bool((residuals[-1] <= 4 * self._allowed).all())
        enough = np.maximum(_LEVELLED * residuals[-1], self.goal / _PEAK)
        # The damping alone leaves this much, even of a function that fits exactly.
        enough = np.maximum(enough, _LEVELLED * collocation.LEAST_DAMPING * residuals[0])
        self._needed = max(int(count_to_last(residuals > enough).max(initial=0)), 1)
        self.has_levelled = self._needed <= 0.95 * rows

    def is_singular(self) -> bool:
        """Whether a member's misfit gathers at a few nodes and falls only like a power of the rows.

        If twice the rows would resolve it, the last half of these gain over 30 times.
        """
        residuals, misfit = (
            self._fit.residuals,
            self._fit.misfit(self._fit.solution(2 * self._rows)),
        )
        squares = np.sort(np.abs(misfit) ** 2, axis=0)
        is_gathered = squares[-len(squares) // 25 :].sum(axis=0) > 0.8 * squares.sum(axis=0)
        is_slow = residuals[self._rows] < 30 * residuals[-1]
        return not self.may_resolve and bool((is_gathered & is_slow).any())

    def _size(self, values: Array) -> Array:
        return np.abs(values).max(axis=0) if self._space.geometry.bounded else norm(values, 0)

    def _trust(self, x: Array, reach: float = _DISTRUSTED) -> Array:
        """Less within `reach` of a turning point, where a caller's own √φ(x) has lost digits."""
        factors = np.ones(len(x))
        for end in self._rounded_ends:
            factors *= np.sqrt(np.clip(np.abs(x - end) / self._space.geometry.unit / reach, EPS, 1))
        return factors[:, None]

    def _misfits(self, f: Series) -> tuple[Array, Array]:
        """Doubtful values must not fail a fit, but its error there has to be owned up to.

        So there are two sizes. Each discounts only what the lost digits could explain.
        """
        at = Nodes(*map(np.concatenate, zip(self._data.at, self._checks.at, strict=True)))
        misfit = at.sample(f) - np.concatenate([self._data.values, self._checks.values])
        is_explained = np.abs(misfit) * self._trust(at.x) < _EXPLAINED * EPS * self._scale
        judged, owned = (
            np.maximum(
                self._size(np.where(is_explained, self._trust(at.x, reach), 1) * misfit),
                EPS * self._scale,
            )
            for reach in (_DISTRUSTED, _UNCOUNTED)
        )
        return judged, owned

    def _solution(self) -> Array:
        """The mean misfit levels off a few rows before the largest does, so more are tried."""
        best, best_error, stalls = np.zeros(0), np.inf, 0
        for rows in collocation.sizes(self._needed, self._rows, 1.06):
            solution = self._fit.refined_solution(2 * rows)
            misfit = self._size(self._fit.misfit(solution)) * self.unit
            error = float((misfit / np.maximum(self.goal, EPS * self.unit)).max(initial=0))
            if not len(best) or error < best_error / 1.3:
                best, best_error, stalls = solution, error, 0
            else:
                stalls += 1
            # By symmetry, every other row may add nothing.
            if error <= 0.5 or stalls == 2:
                break
        return best * self.unit

    def series(self, branch: int) -> tuple[Series, Array]:
        """The series, and its misfit at the nodes and the checks."""
        solution = self._solution()
        pair = np.stack([solution[::2], solution[1::2]])
        f = Series(self._space, transforms.pair_to_p(self._space, pair), branch=branch)
        misfit, error = self._misfits(f)
        return f.with_status(error=error, resolved=misfit <= self._allowed), misfit
