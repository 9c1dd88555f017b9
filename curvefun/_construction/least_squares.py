"""Least squares for every leading set of columns at once, in memory that ignores the rows.

Blocks of rows are folded into the triangle of a QR factorisation. Tikhonov's penalty λ‖c‖ is one
more block, λI, so the leading corner of the triangle still solves for the leading columns.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._backend.chopping import norm
from .._checks import EPS, Array
from .._series.collocation import QR_BLOCK


class Reduced(NamedTuple):
    """‖A·c − b‖² = ‖r·(columns·c) − right‖² + rest, summed over the real columns of b."""

    r: Array
    right: Array
    rest: float
    columns: Array

    def pooled(self) -> Reduced:
        """The same sums of squares, from no more right-hand sides than there are unknowns."""
        if self.right.shape[1] <= len(self.r):
            return self
        return self._replace(right=linalg.qr(self.right.T, mode="r")[0][: len(self.r)].T)


def reduced(blocks: Iterable[tuple[Array, Array]], size: int, sides: int) -> Reduced:
    """From blocks of rows of A and b, with `size` and `sides` columns."""
    r, right, rest = np.zeros((size, size), order="F"), np.zeros((size, sides), order="F"), 0.0
    for rows, values in blocks:
        r, right, left = _folded(r, right, rows, values)
        rest += float((left**2).sum())
    # Off a bounded domain the columns differ hugely in size.
    columns = np.maximum.accumulate(norm(r, 0))
    return Reduced(r / columns, right, rest, columns)


def _folded(
    r: Array, right: Array, rows: Array, values: Array, triangular: int = 0
) -> tuple[Array, Array, Array]:
    """The triangle and its right-hand sides with more rows, and what those leave unexplained."""
    r, reflectors, factors, _ = linalg.lapack.dtpqrt(triangular, min(QR_BLOCK, len(r)), r, rows)
    right, left, _ = linalg.lapack.dtpmqrt(
        triangular, reflectors, factors, right, values, trans="T"
    )
    return r, right, left


class Ridge:
    """The minimisers of ‖A·c − b‖² + penalty²·‖c‖², with A's columns scaled to norm one."""

    def __init__(self, system: Reduced, penalty: float) -> None:
        self._system, self.penalty, size = system, penalty, len(system.r)
        self._r, self._right, _ = _folded(
            system.r, system.right, penalty * np.eye(size), 0 * system.right, size
        )
        self._inverse = linalg.solve_triangular(self._r, np.eye(size), check_finite=False)
        self._ranks = np.cumsum(1 - penalty**2 * (self._inverse**2).sum(axis=0))

    def solution(self, size: int) -> Array:
        """The scaled coefficients, if only the first `size` columns are used."""
        corner = self._r[:size, :size]
        return linalg.solve_triangular(corner, self._right[:size], check_finite=False)

    def squares(self, solution: Array) -> float:
        """The sum of squared residuals, with the rounding of terms that cancel."""
        r, right, rest, _ = self._system
        misfit = r[:, : len(solution)] @ solution - right
        return float(rest + (misfit**2).sum() + EPS**2 * (solution**2).sum())

    def rank(self, size: int) -> float:
        """The effective number of parameters: the trace of the hat matrix."""
        return float(self._ranks[size - 1])

    def gains(self, rows: Array) -> Array:
        """The variance at other rows of A over that of the data, in column n − 1 for size n."""
        return np.cumsum((rows / self._system.columns @ self._inverse) ** 2, axis=1)

    def aliasing(self, rows: Array, unused: slice, noise: Array, amplitude: Array) -> Array:
        """The most that unused columns could add at other rows of A, without showing in the data.

        Each is held to the `amplitude`, and its part that the used columns miss to the `noise`.
        """
        effects = np.abs(rows / self._system.columns @ self._inverse[:, unused])
        amounts = np.minimum(noise, np.abs(np.diag(self._r)[unused, None]) * amplitude)
        return effects.max(axis=0, initial=0) @ amounts
