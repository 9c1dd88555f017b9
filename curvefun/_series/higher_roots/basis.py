"""The Y basis for m > 2, held as a Chebyshev series on each cell.

Raised precision gives polynomials with the right newest monomials that are roughly orthonormal.
Their values are rounded, and one QR factorisation on an accurate rule makes them orthonormal.
"""

from __future__ import annotations

import math
import threading
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft, linalg

from ..._backend import stieltjes
from ..._backend.chopping import count_to_last
from ..._backend.modes import Modes
from ..._backend.precision import with_bits
from ..._backend.progress import Progress
from ..._backend.space import MAX_CELL_MODES, Space
from ..._checks import EPS, Array
from ..._sampling.points import OffsetPoints
from .cells import Cells

# The most modes in each stage. Each one tells the next how many points and bits it needs.
_STAGES = (32, 72, 144, 256, 420, MAX_CELL_MODES)
# Points for each cell, and bits, with which the first stage usually passes at once.
_FIRST_POINTS, _FIRST_BITS = 48, 192
# A cell that needs more points than this is not converging.
_MOST_POINTS = 8_192
# A series is resolved when its last `_TAIL` terms are below this share of the Y's size on the cell.
_RESOLVED, _TAIL = 4 * EPS, 4
# The Y may change in size by this factor across a cell, since small values lose as much.
_STEEPEST = 300.0
# On one branch the Y are nearly dependent. This penalty, against columns of norm one, keeps the
# coefficients as small as their rounding in a sum calls for.
_RIDGE = 4 * EPS


class Factors(NamedTuple):
    """design = q·r, where `design` holds the values of the Y, each over its norm in `columns`."""

    design: Array
    q: Array
    r: Array
    columns: Array


class CellBasis:
    """The Y up to `degree`. series[cell] is (terms, modes), for the upper branch.

    `bits` is the precision that made them. `error` estimates that of a value, against the largest
    Y at the same point. The Y are the polynomials of `run` times the triangular `correction`.
    """

    def __init__(
        self, modes: Modes, degree: int, cells: Cells, run: stieltjes.Run, bits: int
    ) -> None:
        self.modes, self.degree, self.cells, self.run, self.bits = modes, degree, cells, run, bits
        self.is_odd = modes.is_odd(*modes.labels(degree))
        self.series = [_chebyshev_series(values) for values in _by_cell(cells, run.values)]
        self._factors: dict[tuple[int, ...], Factors] = {}
        cell, share, roots = cells.rule()
        weighted = roots[:, None] * cells.summed(self.series, cell, share)
        self.correction = np.zeros((len(self.is_odd),) * 2)
        for own in filter(np.any, (self.is_odd, ~self.is_odd)):
            triangle = np.linalg.qr(weighted[:, own], mode="r")
            inverse = linalg.solve_triangular(triangle, np.diag(np.sign(np.diag(triangle))))
            self.correction[np.ix_(own, own)] = inverse
        self.series = [each @ self.correction for each in self.series]
        steepest = max(_steepness(values).max() for values in _by_cell(cells, run.values))
        growth = np.abs(self.correction).sum(axis=0).max()
        self.error = float(EPS * (4 * steepest + 8 * cells.points.max()) * growth)

    def __call__(self, places: OffsetPoints, sign: Array | int, count: int) -> Array:
        """The first `count` of the Y at flat places on a branch, with shape (places, count)."""
        series = [each[:, :count] for each in self.series]
        return self.signed(self.cells.summed(series, *self.cells.locate(places)), sign)

    def signed(self, values: Array, sign: Array | int) -> Array:
        """Values (points, modes) on the upper branch, moved to the branch `sign`."""
        return values * np.where(self.is_odd[: values.shape[1]], np.reshape(sign, (-1, 1)), 1)

    @cached_property
    def sizes(self) -> Array:
        """The largest value of each Y on each cell, as (cells, modes)."""
        values = _by_cell(self.cells, self.cells.summed(self.series, *self.cells.grid()))
        return np.array([np.abs(each).max(axis=0) for each in values])

    def factors(self, signs: tuple[int, ...]) -> Factors:
        """For least squares at the cells' points on these branches, whatever the degree."""
        if signs not in self._factors:
            upper = self.cells.summed(self.series, *self.cells.grid())
            columns = np.linalg.norm(upper / self.sizes.max(axis=0), axis=0) * self.sizes.max(
                axis=0
            )
            design = np.concatenate([self.signed(upper, sign) / columns for sign in signs])
            q, r = np.linalg.qr(np.vstack([design, _RIDGE * np.eye(len(columns))]))
            self._factors[signs] = Factors(design, q[: len(design)], r, columns)
        return self._factors[signs]

    def jacobi_matrix(self, name: str, degree: int) -> Array:
        """⟨Y, x·Y⟩ or ⟨Y, y·Y⟩, dense, with exact zeros where the degree or parity gives them."""
        cells, geometry = self.cells, self.cells.geometry
        n, _ = self.modes.labels(degree)
        cell, share, roots = cells.rule()
        weighted = roots[:, None] * cells.summed([c[:, : len(n)] for c in self.series], cell, share)
        places, is_odd = cells.places(cell, share), self.is_odd[: len(n)]
        factor = geometry.unit * geometry.t(*places) if name == "x" else geometry.y(*places)
        lower = np.tril(weighted.T @ (factor[:, None] * weighted))
        changes_parity = name == "y" and len(geometry.signs) == 2
        lower *= (n[:, None] - n <= 1) & ((is_odd[:, None] != is_odd) == changes_parity)
        return lower + np.tril(lower, -1).T + (name == "x") * geometry.centre * np.eye(len(n))


class Stages:
    """One curve's bases, each longer than the last, whatever the order of the requests."""

    def __init__(self, space: Space) -> None:
        self._geometry, self._modes = space.geometry, space.modes
        self.degrees = [space.modes.highest_degree(count) for count in _STAGES]
        self._lock = threading.Lock()
        self._made: list[CellBasis] = []

    @property
    def bits(self) -> int:
        return max((basis.bits for basis in self._made), default=53)

    @property
    def error(self) -> float:
        return max((basis.error for basis in self._made), default=0.0)

    def covering(self, degree: int) -> CellBasis:
        """The first stage that has the modes up to `degree`."""
        stage = bisect_left(self.degrees, degree)
        with self._lock, Progress(self.degrees[stage]) as progress:
            while len(self._made) <= stage:
                self._made.append(self._next(progress.update))
            return self._made[stage]

    def rule(self, order: int) -> tuple[OffsetPoints, Array]:
        """Increasing places and their weights on one branch, for products of lower degrees."""
        basis = self.covering(min(order - 1, self.degrees[-1]))
        places, weights = basis.cells.rule_at_floats(order / (basis.degree + 1))
        return places, weights / len(self._geometry.signs)

    def _next(self, report: Callable[..., None]) -> CellBasis:
        """The next stage, with more bits and finer cells until every Y is resolved."""
        modes, degree = self._modes, self.degrees[len(self._made)]
        count = modes.size(degree)
        if self._made:
            last = self._made[-1]
            cells, bits = _foreseen_cells(last, count), _foreseen_bits(last.run, count, modes.m)
        else:
            cells, bits = Cells.of(self._geometry, _FIRST_POINTS), _FIRST_BITS
        while True:
            arithmetic = with_bits(bits)
            with arithmetic.active(), np.errstate(all="ignore"):
                heard = partial(report, bits=arithmetic.bits)
                run = stieltjes.orthonormalise(modes, degree, cells.nodes(), arithmetic, heard)
                if len(run.lost) < count:
                    bits = int(np.clip(_foreseen_bits(run, count, modes.m), 1.5 * bits, 4 * bits))
                elif finer := _refined(cells, run.values):
                    cells = finer
                else:
                    return CellBasis(modes, degree, cells, run, arithmetic.bits)


_STAGES_OF: WeakKeyDictionary[Space, Stages] = WeakKeyDictionary()
_STAGES_OF_LOCK = threading.Lock()


def stages_of(space: Space) -> Stages:
    """The stages live as long as the Space, which equal curves share."""
    with _STAGES_OF_LOCK:
        if space not in _STAGES_OF:
            _STAGES_OF[space] = Stages(space)
        return _STAGES_OF[space]


def _by_cell(cells: Cells, values: Array) -> list[Array]:
    return np.split(values, np.cumsum(cells.points)[:-1])


def _chebyshev_series(values: Array) -> Array:
    series = fft.dct(values, axis=0) / len(values)
    series[0] /= 2
    return series


def _steepness(values: Array) -> Array:
    """The size of the Y at each point of a cell, against their least size there."""
    sizes = np.abs(values).max(axis=1)
    return sizes / sizes.min()


def _lengths(values: Array) -> Array:
    """How many terms a cell needs for each mode and those before it."""
    sizes = np.maximum.accumulate(np.abs(values).max(axis=0))
    return np.maximum.accumulate(
        count_to_last(np.abs(_chebyshev_series(values)) > _RESOLVED * sizes)
    )


def _foreseen_bits(run: stieltjes.Run, count: int, m: int) -> int:
    """The loss is about linear in the modes, and orthogonality is lost faster than the values.

    Measured, it is twice as fast for m = 3, and 2.5 times for m = 5. Spare bits cost far less than
    a run that fails.
    """
    made = len(run.lost)
    rate = max(run.lost[-1] - run.lost[made // 2], run.lost[-1] / 2) / (made / 2)
    return math.ceil((1 + m / 3) * (run.lost[-1] + rate * (count - made))) + stieltjes.AGREED_BITS


def _foreseen_cells(basis: CellBasis, count: int) -> Cells:
    """Each cell's terms, and the logarithm of its steepness, go on growing as they have done."""
    made, cells = len(basis.is_odd), basis.cells
    ahead = (count - made) / (made / 2)
    points, profiles = [], []
    for values in _by_cell(cells, basis.run.values):
        lengths = _lengths(values)
        points.append(1.04 * (lengths[-1] + ahead * (lengths[-1] - lengths[made // 2])) + 2 * _TAIL)
        now, before = (np.log(_steepness(values[:, :last])) for last in (made, made // 2))
        profiles.append(now + min(ahead, 1) * np.maximum(now - before, 0))
    return _cut(cells, np.array(points), profiles)


def _refined(cells: Cells, values: Array) -> Cells | None:
    """Cells on which these values would be better resolved, or None if they need no better."""
    each = _by_cell(cells, values)
    is_short = np.array([_lengths(own)[-1] > len(own) - _TAIL for own in each])
    profiles = [np.log(_steepness(own)) for own in each]
    if not is_short.any() and max(map(max, profiles)) <= math.log(4 * _STEEPEST):
        return None
    return _cut(cells, np.where(is_short, 1.5, 1) * cells.points, profiles)


def _cut(cells: Cells, points: Array, profiles: list[Array]) -> Cells:
    """Give the cells these points, and cut each where the logarithm of the Y's size has moved far.

    A profile is that logarithm at a cell's present points, from right to left.
    """
    if points.max() > _MOST_POINTS:
        raise ArithmeticError(f"this curve's basis is not resolved by {_MOST_POINTS:,} points")
    parts = []
    for cell, profile in enumerate(profiles):
        # The rise on either side of the least value, without its ripples.
        lowest = profile.argmin()
        valley = np.append(
            np.maximum.accumulate(profile[:lowest][::-1])[::-1],
            np.maximum.accumulate(profile[lowest:]),
        )
        path = np.abs(np.diff(valley, prepend=valley[0])).cumsum()
        count = (
            math.ceil(path[-1] / math.log(_STEEPEST)) if profile.max() > math.log(_STEEPEST) else 1
        )
        at = np.unique(np.searchsorted(path, path[-1] * np.arange(1, count) / count))
        angles = np.concatenate([[0], at[at > 0] / len(profile), [1]])[::-1] * math.pi
        edges = cells.variable(cell, (1 + np.cos(angles)) / 2)
        edges[-1] = cells.stop[cell]
        # A part has its share of the zeros, and a cell's first terms over again.
        shares = -np.diff(angles) / math.pi
        counts = np.minimum(1.5 * shares * points[cell] + _FIRST_POINTS, points[cell])
        parts.append((np.full(len(shares), cells.panel[cell]), edges[:-1], edges[1:], counts))
    panel, start, stop, counts = map(np.concatenate, zip(*parts, strict=True))
    return cells._replace(panel=panel, start=start, stop=stop, points=np.ceil(counts).astype(int))
