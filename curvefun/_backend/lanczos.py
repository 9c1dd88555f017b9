"""Lanczos in coefficient space: the columns of C, a few degrees at a time, in any arithmetic."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._checks import Array
from .._geometry.exact import Exact
from .classical import Classical
from .modes import Modes
from .precision import Arithmetic
from .raising import Multipliers, multipliers

# The twin's products are scaled by this, so that its roundings cannot equal the first run's.
_TWIN_SCALE = 0.7109375


class Window(NamedTuple):
    """The recent columns of one part of C, for both twins.

    entries[twin, i, j] is row `top` + j of the column of mode modes[i], whose band runs from row
    first[i] to last[i].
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
        windows = [each._replace(entries=each.entries.astype(float)) for each in self.windows]
        return Run(self.degree, windows, None)


class Columns(NamedTuple):
    """Finished columns in float64: each one's rows from first to last, one after another."""

    entries: Array
    error: float


class Lanczos:
    def __init__(self, classical: Classical, phi: Exact, modes: Modes) -> None:
        self._classical, self._modes = classical, modes
        # On a graph, adding a line to φ leaves the basis as it is, and only costs digits.
        self._phi = (0 * phi[0], 0 * phi[1], *phi[2:]) if modes.m == 1 else phi

    def start(self, arithmetic: Arithmetic) -> Run:
        none = np.zeros(0, dtype=int)
        return Run(
            -1, [Window(arithmetic.zeros(2, 0, 0), none, none, none, 0)] * self._modes.m, None
        )

    def advance(self, run: Run, degree: int, arithmetic: Arithmetic) -> tuple[Run, Columns]:
        """The columns of the degrees above run.degree, up to `degree`."""
        modes, d = self._modes, self._modes.d
        n, k = modes.labels(degree, run.degree + 1)
        index = modes.index(n, k)
        part, first, last = modes.band(degree, run.degree + 1)

        # All windows share one range of rows, with a margin of zeros for the bands to read.
        top = int(modes.band(max(run.degree, 0), max(run.degree - 1, 0))[1].min()) - d
        bottom = modes.rows(degree) + d
        matrices = run.matrices
        if matrices is None or matrices.y.shape[1] < bottom:
            matrices = multipliers(self._classical, self._phi, modes.m, 2 * bottom, arithmetic)
        oldest = modes.size(run.degree - 2) if run.degree > 1 else 0
        new = np.array([index, first, last])
        windows = [
            _moved(old, new[:, part == own], oldest, top, bottom, arithmetic)
            for own, old in enumerate(run.windows)
        ]
        place = {mode: i for window in windows for i, mode in enumerate(window.modes.tolist())}
        builders = [_Builder(windows, own, matrices, d, arithmetic) for own in range(modes.m)]

        columns, squares = [], []
        parents, by_y = modes.parents(n, k)
        for mode, own, parent, use_y in np.array([index, part, parents, by_y]).T.tolist():
            if mode == 0:
                windows[0].entries[:, 0, -top] = arithmetic.numbers([1, 1])
                columns.append(windows[0].entries[:, 0, -top, None])
            else:
                column, square = builders[own].build(place[mode], place[parent], use_y)
                columns.append(column)
                squares.append(square)
        twins = np.concatenate(columns, axis=1)
        error = float(np.abs((twins[0] - twins[1]).astype(float)).max())
        if not _is_above_rounding(np.array(squares), arithmetic):
            error = np.inf
        return Run(degree, windows, matrices), Columns(twins[0].astype(float), error)


def _is_above_rounding(squares: Array, arithmetic: Arithmetic) -> bool:
    """Whether each new column is more than a rounding error, scaled up to norm one.

    Such an error can point the same way in both twins, so that they agree on a wrong column. But
    it has different sizes in the two, or is what reorthogonalisation has cancelled nearly all of.
    """
    own, twin, rough = squares.T
    floor = arithmetic.numbers([2.0]) ** (2 * (42 - arithmetic.bits))
    return bool(((np.abs(own - twin / _TWIN_SCALE**2) < 1e-7 * own) & (own > floor * rough)).all())


class _Builder:
    """Makes the new columns of one part, in its window. Rows count from the window's top."""

    def __init__(
        self,
        windows: list[Window],
        part: int,
        matrices: Multipliers,
        d: int,
        arithmetic: Arithmetic,
    ) -> None:
        window = windows[part]
        self._entries, self._sqrt = window.entries, arithmetic.sqrt
        self._operators = _operators(matrices, part, windows)
        self._start = np.maximum(window.first - window.top, d).tolist()
        self._stop = (window.last + 1 - window.top).tolist()
        self._neighbour = np.searchsorted(window.modes, window.modes - 2 * d).tolist()
        self._overlap = np.searchsorted(window.last, window.first).tolist()
        # Older columns end sooner. Skipping their zeros pays only where each product is dear.
        self._batch = 8 if arithmetic.dtype is object else len(window.modes)

    def build(self, i: int, parent: int, use_y: int) -> tuple[Array, Any]:
        """Column i, and its squared norms: in each twin, and before reorthogonalisation."""
        entries, start, stop, near = (
            self._entries,
            self._start[i],
            self._stop[i],
            self._neighbour[i],
        )
        band, sources, reach = self._operators[use_y]
        wide = self._start[near]
        rows = slice(wide - reach, stop - reach)
        product = (band[:, rows] @ sources[:, parent, rows])[..., 0]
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
        entries[:, i, start:stop] = column = (vector / self._sqrt(square))[..., 0]
        return column, (square[0, 0, 0], square[1, 0, 0], rough[0, :, 0] @ rough[0, :, 0])


def _moved(
    old: Window, new: Array, oldest: int, top: int, bottom: int, arithmetic: Arithmetic
) -> Window:
    """A window on the rows from top to bottom, with room for `new`: (modes, first, last)."""
    kept = (old.last >= top) | (old.modes >= oldest)
    modes, first, last = np.hstack([np.array([old.modes, old.first, old.last])[:, kept], new])
    entries = arithmetic.zeros(2, len(modes), bottom - top)
    carried = old.entries[:, kept, max(top - old.top, 0) :]
    entries[:, : carried.shape[1], : carried.shape[2]] = carried
    return Window(entries, modes, first, last, top)


def _operators(
    matrices: Multipliers, part: int, windows: list[Window]
) -> list[tuple[Array, Array, int]]:
    """Multiplication by x and by y into `part`, each as (band, sources, reach).

    Row j + reach of the product with column i is band[:, j] @ sources[:, i, j].
    """
    m, d, top = len(windows), matrices.y.shape[2] - 1, windows[0].top
    rows = top + np.arange(windows[0].entries.shape[2])

    def at(diagonal: Array, shift: int) -> Array:
        return diagonal[:, np.maximum(rows - shift, 0)] * (rows >= shift)

    a, b, y = matrices.a[part], matrices.b[part], matrices.y
    below = [at(y[:, :, j], j) for j in range(d, 0, -1)] if part == 0 else []
    above = [at(y[:, :, j], 0) for j in range(1, d + 1)] if part == m - 1 else []
    scales = np.array([1, _TWIN_SCALE]).astype(a.dtype)[:, None, None]
    layouts = [
        ([at(b, 1), at(a, 0), at(b, 0)], 1, windows[part]),
        ([*below, at(y[:, :, 0], 0), *above], len(below), windows[m - 1 - part]),
    ]
    return [
        (
            (np.stack(diagonals, axis=-1) * scales)[:, reach:, None, :],
            sliding_window_view(source.entries, len(diagonals), axis=2)[..., None],
            reach,
        )
        for diagonals, reach, source in layouts
    ]
