"""Lanczos in coefficient space: the columns of C, a few degrees at a time, in any arithmetic."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._checks import Array
from .._phi.exact import Exact
from .classical import Classical
from .modes import Modes
from .precision import Arithmetic
from .raising import Multipliers, multipliers

# The bits of a product that must survive its orthogonalisation.
_SPARE_BITS = 30


class Window(NamedTuple):
    """The recent columns of one part of C, for both twins.

    entries[twin, i, j] is row `top` + j of the column of mode modes[i], which ends at last[i].
    """

    entries: Array
    modes: Array
    last: Array
    top: int


class Run(NamedTuple):
    """Everything that Lanczos needs to go on from `degree`. It is never changed in place."""

    degree: int
    windows: list[Window]
    matrices: Multipliers | None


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
        return Run(-1, [Window(arithmetic.zeros(2, 0, 0), none, none, 0)] * self._modes.m, None)

    def advance(self, run: Run, degree: int, arithmetic: Arithmetic) -> tuple[Run, Columns]:
        """The columns of the degrees above run.degree, up to `degree`."""
        modes, d = self._modes, self._modes.d
        n, k = modes.labels(degree, run.degree + 1)
        index = modes.index(n, k)
        part, first, last = modes.band(degree, run.degree + 1)
        parent, by_y = modes.parents(n, k)

        # All windows share one range of rows, with a margin of zeros for the bands to read.
        top = int(modes.band(max(run.degree, 0), max(run.degree - 1, 0))[1].min()) - d
        bottom = max(modes.rows(degree), 1) + d
        matrices = run.matrices
        if matrices is None or matrices.y.shape[1] < bottom:
            matrices = multipliers(self._classical, self._phi, modes.m, 2 * bottom, arithmetic)
        oldest = modes.size(run.degree - 2) if run.degree > 1 else 0
        windows = [
            _moved(old, index[part == own], last[part == own], oldest, top, bottom, arithmetic)
            for own, old in enumerate(run.windows)
        ]
        operators = [_operators(matrices, own, windows, bottom) for own in range(modes.m)]
        place = {mode: i for window in windows for i, mode in enumerate(window.modes.tolist())}
        overlap = np.zeros_like(first)
        for own, window in enumerate(windows):
            overlap[part == own] = np.searchsorted(window.last, first[part == own])

        columns, before, after = [], [], []
        steps = zip(
            *(
                v.tolist()
                for v in (index, part, first - top, last + 1 - top, parent, by_y, overlap)
            ),
            strict=True,
        )
        for mode, own, start, stop, source, use_y, earliest in steps:
            entries, i = windows[own].entries, place[mode]
            if mode == 0:
                vector = arithmetic.numbers(np.ones((2, 1, 1)))
            else:
                band, neighbours, reach = operators[own][use_y]
                rows = slice(start - reach, stop - reach)
                vector = (band[:, rows] @ neighbours[:, place[source], rows])[..., 0]
                # Rows above `start` lie in the span of earlier columns, so leaving them out is
                # itself a projection. Only columns that reach into the band remain.
                earlier = entries[:, earliest:i, start:stop]
                before.append(vector[0, :, 0] @ vector[0, :, 0])
                for _ in range(2):
                    vector -= earlier.transpose(0, 2, 1) @ (earlier @ vector)
                after.append(vector.transpose(0, 2, 1) @ vector)
                vector /= arithmetic.sqrt(after[-1])
            entries[:, i, start:stop] = vector[..., 0]
            columns.append(vector[..., 0])
        twins = np.concatenate(columns, axis=1)
        error = float(np.abs((twins[0] - twins[1]).astype(float)).max())
        # Where nearly all of a product cancels, both twins can be left with the same rounding
        # error, and agree on a wrong column.
        left = np.array(after)[:, 0, 0, 0] / np.array(before)
        if not (left > arithmetic.numbers([2.0]) ** (2 * (_SPARE_BITS - arithmetic.bits))).all():
            error = np.inf
        return Run(degree, windows, matrices), Columns(twins[0].astype(float), error)


def _moved(
    old: Window,
    modes: Array,
    last: Array,
    oldest: int,
    top: int,
    bottom: int,
    arithmetic: Arithmetic,
) -> Window:
    """A window on the rows from top to bottom, with room for the columns of new modes."""
    kept = (old.last >= top) | (old.modes >= oldest)
    entries = arithmetic.zeros(2, int(kept.sum()) + len(modes), bottom - top)
    carried = old.entries[:, kept, max(top - old.top, 0) :]
    entries[:, : carried.shape[1], : carried.shape[2]] = carried
    return Window(entries, np.append(old.modes[kept], modes), np.append(old.last[kept], last), top)


def _operators(
    matrices: Multipliers, part: int, windows: list[Window], bottom: int
) -> list[tuple[Array, Array, int]]:
    """Multiplication by x and by y into `part`, each as (band, neighbours, reach).

    Row j + reach of the product with column i is band[:, j] @ neighbours[:, i, j].
    """
    m, d, top = len(windows), matrices.y.shape[2] - 1, windows[0].top
    rows = np.arange(top, bottom)

    def at(diagonal: Array, shift: int) -> Array:
        return diagonal[:, np.maximum(rows - shift, 0)] * (rows >= shift)

    a, b, y = matrices.a[part], matrices.b[part], matrices.y
    below = [at(y[:, :, j], j) for j in range(d, 0, -1)] if part == 0 else []
    above = [at(y[:, :, j], 0) for j in range(1, d + 1)] if part == m - 1 else []
    layouts = [
        ([at(b, 1), at(a, 0), at(b, 0)], 1, windows[part]),
        ([*below, at(y[:, :, 0], 0), *above], len(below), windows[m - 1 - part]),
    ]
    return [
        (
            np.stack(diagonals, axis=-1)[:, reach:, None, :],
            sliding_window_view(source.entries, len(diagonals), axis=2)[..., None],
            reach,
        )
        for diagonals, reach, source in layouts
    ]
