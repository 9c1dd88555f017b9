"""Lanczos in coefficient space: the columns of C, a few degrees at a time, in any arithmetic."""

from __future__ import annotations

from typing import Any, NamedTuple

import gmpy2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from .._checks import EPS, Array
from .._geometry.exact import Exact
from . import limbs
from .chopping import power_of_two
from .modes import Modes
from .precision import Arithmetic
from .raising import Family, Multipliers, multipliers

# The twin's products are scaled by this, so that its roundings cannot equal the first run's.
_TWIN_SCALE = 0.7109375
# Bits after the point in a column of limbs. The entries at the band's edge may be 2⁻²⁰⁰ or less.
_FIXED_BITS = 384
_LIMBS = limbs.count_for(_FIXED_BITS)
# The multipliers are made at most this many times as far as the stage at hand needs them.
_LOOKAHEAD = 8
# Squared norms of a sound column agree this well in the twins. Those of rounding do not at all.
_SAME_NORM = 1e-7


class Window(NamedTuple):
    """The recent columns of one part of C, for both twins.

    entries[twin, i, j] is row `top` + j of the column of mode modes[i], whose band runs from row
    first[i] to last[i]. `_LimbBuilder` has its own use for the first axis.
    """

    entries: Array
    modes: Array
    first: Array
    last: Array
    top: int


class Run(NamedTuple):
    """Everything that Lanczos needs to go on from `degree`. It is never changed in place."""

    degree: int
    windows: list[Window]
    matrices: Multipliers | None

    def in_float64(self) -> Run:
        """The same run, to be continued in float64."""
        twins = [0, 1] if len(self.windows[0].entries) == 2 else [0, 0]
        windows = [w._replace(entries=w.entries[twins].astype(float)) for w in self.windows]
        return Run(self.degree, windows, None)


class Columns(NamedTuple):
    """Finished columns in float64: each one's rows from first to last, one after another."""

    entries: Array
    error: float


class Lanczos:
    """The paper's block Lanczos method (eq:xYmdrec, eq:yYmdrec), with x and y as bands in P."""

    def __init__(self, classical: Family, phi: Exact, modes: Modes) -> None:
        self._classical, self._modes = classical, modes
        self.goal = 0  # the degree that the stages are heading for, as a hint
        # On a graph, adding a line to φ leaves the basis as it is, and only costs digits.
        self._phi = (0 * phi[0], 0 * phi[1], *phi[2:]) if modes.m == 1 else phi

    def start(self, arithmetic: Arithmetic) -> Run:
        none, one = np.zeros(0, dtype=int), _builder_for(arithmetic).one(arithmetic)
        empty = Window(np.zeros((len(one), 0, 0), one.dtype), none, none, none, 0)
        return Run(-1, [empty] * self._modes.m, None)

    def advance(self, run: Run, degree: int, arithmetic: Arithmetic) -> tuple[Run, Columns]:
        """The columns of the degrees above run.degree, up to `degree`."""
        modes, d = self._modes, self._modes.d
        n, k = modes.labels(degree, run.degree + 1)
        index = modes.index(n, k)
        part, first, last = modes.band(degree, run.degree + 1)

        # All windows share one range of rows, with a margin of zeros for the bands to read.
        top = int(modes.band(max(run.degree, 0), max(run.degree - 1, 0))[1].min()) - d
        bottom = modes.rows(degree) + d
        matrices = self._multipliers(run.matrices, bottom, arithmetic)
        oldest = modes.size(run.degree - 2) if run.degree > 1 else 0
        new, kind = np.array([index, first, last]), _builder_for(arithmetic)
        one = kind.one(arithmetic)
        windows = [
            _moved(old, new[:, part == own], oldest, top, bottom, 0 * one)
            for own, old in enumerate(run.windows)
        ]
        place = {mode: i for window in windows for i, mode in enumerate(window.modes.tolist())}
        rows, margin = slice(max(top, 0), bottom), ((0, 0), (d + max(-top, 0), 0), (0, 0))
        by_x = [np.dstack([a[:, rows], b[:, rows]]) for a, b in zip(*matrices[:2], strict=True)]
        by_y, *by_x = (
            np.pad(kind.held(band, arithmetic), margin) for band in (matrices.y[:, rows], *by_x)
        )
        builders = [
            kind(window, _bands(by_x[own], by_y, own, windows), d, arithmetic)
            for own, window in enumerate(windows)
        ]

        columns = []
        parents, is_by_y = modes.parents(n, k)
        for mode, own, parent, use_y in np.array([index, part, parents, is_by_y]).T.tolist():
            if mode == 0:
                windows[0].entries[:, 0, -top] = one
                columns.append(windows[0].entries[:2, 0, -top, None])
            else:
                columns.append(builders[own].build(place[mode], place[parent], use_y))
        twins = np.concatenate(columns, axis=1)
        error = builders[0].error(twins) if all(b.is_sound() for b in builders) else np.inf
        return Run(degree, windows, matrices), Columns(twins[0].astype(float), error)

    def _multipliers(
        self, made: Multipliers | None, rows: int, arithmetic: Arithmetic
    ) -> Multipliers:
        """At least these rows. No row depends on how many are made, so neither does the basis."""
        known = 0 if made is None else made.y.shape[1]
        if made is not None and known >= rows:
            return made
        wanted = min(self._modes.rows(self.goal) + self._modes.d, _LOOKAHEAD * rows)
        rows = max(rows, wanted, 3 * known // 2)
        return multipliers(self._classical, self._phi, self._modes.m, rows, arithmetic)


class _Band(NamedTuple):
    """Row j + reach of the product with column i is Σₖ entries[:, j, k]·sources[:, i, j, k]."""

    entries: Array
    sources: Array
    reach: int


class _Builder:
    """Makes the new columns of one part, in its window. Rows count from the window's top."""

    def __init__(self, window: Window, bands: list[_Band], d: int, arithmetic: Arithmetic) -> None:
        self._entries, self._arithmetic = window.entries, arithmetic
        self._bands = bands
        self._start = np.maximum(window.first - window.top, d).tolist()
        self._stop = (window.last + 1 - window.top).tolist()
        self._neighbour = np.searchsorted(window.modes, window.modes - 2 * d).tolist()
        self._overlap = np.searchsorted(window.last, window.first).tolist()
        # Older columns end sooner. Skipping their zeros pays only where each product is dear.
        self._batch = 8 if arithmetic.dtype is object else len(window.modes)
        self._squares: list[tuple[Any, Any, Any]] = []

    @staticmethod
    def one(arithmetic: Arithmetic) -> Array:
        """The number one, as a window holds it."""
        return arithmetic.numbers([1, 1])

    @staticmethod
    def held(twins: Array, arithmetic: Arithmetic) -> Array:
        """The entries (2, rows, diagonals) of a multiplier, as a window holds them."""
        return twins * np.array([1, _TWIN_SCALE]).astype(twins.dtype)[:, None, None]

    def error(self, columns: Array) -> float:
        """The largest gap between the twins."""
        return float(np.abs((columns[0] - columns[1]).astype(float)).max())

    def is_sound(self) -> bool:
        """Whether each new column is more than a rounding error, scaled up to norm one.

        Such an error can point the same way in both twins, which then agree on a wrong column. But
        it has different sizes in the two, or is what reorthogonalisation has nearly all cancelled.
        """
        own, twin, rough = np.reshape(self._squares, (-1, 3)).T
        floor = self._arithmetic.numbers([2.0]) ** (2 * (42 - self._arithmetic.bits))
        agree = np.abs(own - twin / _TWIN_SCALE**2) < _SAME_NORM * own
        return bool((agree & (own > floor * rough)).all())

    def build(self, i: int, parent: int, use_y: int) -> Array:
        """Column i, from x or y times column `parent`."""
        entries, start, stop, near = (
            self._entries,
            self._start[i],
            self._stop[i],
            self._neighbour[i],
        )
        band, sources, reach = self._bands[use_y]
        wide = self._start[near]
        rows = slice(wide - reach, stop - reach)
        product = (band[:, rows, None] @ sources[:, parent, rows, :, None])[..., 0]
        # The three-term recurrence, which leaves nothing above the band.
        amounts = entries[:, near:i, wide:stop] @ product
        vector = (
            product[:, start - wide :] - entries[:, near:i, start:stop].transpose(0, 2, 1) @ amounts
        )
        # Reorthogonalisation, against only the columns that reach into the band. Cut to its rows
        # they are not orthogonal, and project only together: each must see the same vector.
        rough, vector = vector, vector.copy()
        for oldest in range(self._overlap[i], i, self._batch):
            newest = min(oldest + self._batch, i)
            count = self._stop[newest - 1] - start
            earlier = entries[:, oldest:newest, start : start + count]
            vector[:, :count] -= earlier.transpose(0, 2, 1) @ (earlier @ rough[:, :count])
        square = vector.transpose(0, 2, 1) @ vector
        entries[:, i, start:stop] = column = (vector / self._arithmetic.sqrt(square))[..., 0]
        self._squares.append((square[0, 0, 0], square[1, 0, 0], rough[0, :, 0] @ rough[0, :, 0]))
        return column


class _LimbBuilder(_Builder):
    """The same columns in raised precision, as products of float64 matrices.

    Whatever amounts of earlier columns are taken off a product, what is left has the right newest
    monomial. So only the product and the subtraction need the extra bits, and the amounts are
    float64. Their error is one of orthogonality, which later columns do not inherit.

    A window holds each column in float64, then its gap from a twin, then its limbs. The twin is not
    run: the gap follows the same steps to first order, with a rounding added at each.
    """

    def __init__(self, window: Window, bands: list[_Band], d: int, arithmetic: Arithmetic) -> None:
        super().__init__(window, bands, d, arithmetic)
        signs = np.random.default_rng(window.modes[-1:]).choice([-1, 1], window.entries.shape[1:])
        self._roundings = np.ldexp(signs, -_FIXED_BITS)

    @staticmethod
    def one(arithmetic: Arithmetic) -> Array:
        return np.append([1.0, 0.0, 1.0], np.zeros(_LIMBS - 1))

    @staticmethod
    def held(twins: Array, arithmetic: Arithmetic) -> Array:
        """Scaled so that no product exceeds one. The columns are normalised anyway."""
        own, twin = twins
        values, gaps = own.astype(float), (twin - own).astype(float)
        scale = 1 / float(power_of_two(4 * own.shape[1] * np.abs(values).max()))
        if not np.isfinite(values).all():  # Cholesky has failed
            own, gaps = arithmetic.zeros(*own.shape), gaps + np.nan
        split = limbs.from_mpfr(own * gmpy2.mpfr(scale), _LIMBS)
        return np.concatenate([[values * scale, gaps * scale], split])

    def error(self, columns: Array) -> float:
        return float(np.abs(columns[1]).max())

    def build(self, i: int, parent: int, use_y: int) -> Array:
        """Column i, by a product in limbs and as many turns of Gram–Schmidt as it needs."""
        start, stop = self._start[i], self._stop[i]
        band, sources, reach = self._bands[use_y]
        band, source = (a[:, start - reach : stop - reach] for a in (band, sources[:, parent]))
        # Earlier columns span the rows above the band, so those rows are simply left out.
        earlier = self._entries[:, self._overlap[i] : i, start:stop]
        vector = limbs.row_products(band[2:], source[2:])
        gap = (band[0] * source[1] + band[1] * source[0]).sum(axis=1)
        gap += self._roundings[i, start:stop]
        values, before = limbs.rounded(vector), np.inf
        # Each turn gains about 50 bits of orthogonality. The last is one that cancels little.
        while 0 < (norm := float(linalg.norm(values, check_finite=False))) < before / 2:
            amounts, before = earlier[0] @ values, norm
            # Old columns reach the band only with their tiny last entries.
            for oldest in np.flatnonzero(np.abs(amounts) > EPS / 2 * norm)[:1]:
                amounts, near = amounts[oldest:], earlier[:, oldest:]
                vector = limbs.combination(-amounts, near[2:], vector)
                values, gap = limbs.rounded(vector), gap - amounts @ near[1]
        column = self._entries[:, i, start:stop]
        if norm > 2.0**-_FIXED_BITS:
            column[2:] = limbs.combination(np.array([1 / norm]), vector[:, None])
            column[0] = limbs.rounded(column[2:])
            spanned = self._entries[0, self._overlap[i] : i + 1, start:stop]
            column[1] = (gap - (spanned @ gap) @ spanned) / norm
        else:
            column[1] = np.inf
        return column[:2]


class _LimbTwins(_Builder):
    """Two runs in limbs, interleaved along the window's first axis.

    A gap that is followed in float64 can feed on its own rounding, and condemn a run that is right.
    """

    def __init__(self, window: Window, bands: list[_Band], d: int, arithmetic: Arithmetic) -> None:
        super().__init__(window, bands, d, arithmetic)
        self._runs = [
            _LimbBuilder(
                window._replace(entries=window.entries[twin::2]),
                [_Band(a[twin::2], b[twin::2], reach) for a, b, reach in bands],
                d,
                arithmetic,
            )
            for twin in (0, 1)
        ]

    @staticmethod
    def one(arithmetic: Arithmetic) -> Array:
        return _LimbBuilder.one(arithmetic).repeat(2)

    @staticmethod
    def held(twins: Array, arithmetic: Arithmetic) -> Array:
        scaled = _Builder.held(twins, arithmetic)
        both = np.stack([_LimbBuilder.held(scaled[[i, i]], arithmetic) for i in (0, 1)], axis=1)
        return both.reshape(-1, *both.shape[2:])

    def build(self, i: int, parent: int, use_y: int) -> Array:
        columns = np.array([run.build(i, parent, use_y)[0] for run in self._runs])
        # A column that has cancelled completely is left at zero in both runs.
        return columns if columns.any(axis=1).all() else columns + np.nan


def _builder_for(arithmetic: Arithmetic) -> type[_Builder]:
    return (_Builder, _LimbBuilder, _LimbTwins)[arithmetic.limb_runs]


def _moved(old: Window, new: Array, oldest: int, top: int, bottom: int, zero: Array) -> Window:
    """A window on the rows from top to bottom, with room for `new`: (modes, first, last)."""
    kept = (old.last >= top) | (old.modes >= oldest)
    modes, first, last = np.hstack([np.array([old.modes, old.first, old.last])[:, kept], new])
    entries = np.tile(zero[:, None, None], (len(modes), bottom - top))
    carried = old.entries[:, kept, max(top - old.top, 0) :]
    entries[:, : carried.shape[1], : carried.shape[2]] = carried
    return Window(entries, modes, first, last, top)


def _bands(by_x: Array, by_y: Array, part: int, windows: list[Window]) -> list[_Band]:
    """Multiplication by x and by y into `part`, from the window's rows of their upper bands."""
    m, d = len(windows), by_y.shape[2] - 1

    def at(band: Array, diagonal: int, shift: int = 0) -> Array:
        return band[:, d - shift : band.shape[1] - shift, diagonal]

    below = [at(by_y, j, j) for j in range(d, 0, -1)] if part == 0 else []
    above = [at(by_y, j) for j in range(1, d + 1)] if part == m - 1 else []
    layouts = [
        ([at(by_x, 1, 1), at(by_x, 0), at(by_x, 1)], 1, windows[part]),
        ([*below, at(by_y, 0), *above], len(below), windows[m - 1 - part]),
    ]
    return [
        _Band(
            np.stack(diagonals, axis=-1)[:, reach:],
            sliding_window_view(source.entries, len(diagonals), axis=2),
            reach,
        )
        for diagonals, reach, source in layouts
    ]
