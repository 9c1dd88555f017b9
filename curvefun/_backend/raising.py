"""Multiplication by x and y in the P basis: φ(J), the raising matrix R, and J(φw).

Matrices are kept as bands: band[..., i, j] is the entry (i, i + j) of a symmetric or an upper
triangular matrix.
"""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from .._checks import EPS, Array
from .._geometry import exact
from .._geometry.exact import Exact
from .classical import Classical
from .natural import Natural
from .precision import FLOAT64, LADDER, Arithmetic, next_rung
from .recurrence import Recurrence

Family: TypeAlias = Classical | Natural
# Two diagonals of a matrix, each for both twins.
_Twins: TypeAlias = tuple[Array, Array]

# One stage serves the first grid of a function, with the rows that φ adds to it.
_FIRST_STAGE = 288
# A diagonal entry so large that its row has no effect on those above it.
_HEAVY_ROW = 1e200
# The twins may part by this much in all, which keeps the basis right to 1e-10 with room to spare.
_LARGEST_GAP = 2e-12


class Multipliers(NamedTuple):
    """Twin runs. `a` and `b` hold each part's Jacobi matrix; `y` is φ(J) for m = 1, else R."""

    a: list[Array]
    b: list[Array]
    y: Array


def multipliers(
    classical: Family, phi: Exact, m: int, n: int, arithmetic: Arithmetic
) -> Multipliers:
    """The first n rows. Where the precision is too low for Cholesky, they hold NaN."""
    rows, orders = n + len(phi) + 1, [0, 0]
    for end, (t, inward) in enumerate(classical.ends if m == 2 else []):
        while not exact.value(phi, t):
            phi = exact.divide(phi, exact.make([-inward * t, inward]))[0]
            orders[end] += 1
    is_shared = arithmetic is FLOAT64 and n == _FIRST_STAGE and isinstance(classical, Classical)
    end_factors = _shared_end_factors if is_shared else _end_factors
    (a, b), last, shares = end_factors(classical, tuple(orders), rows, arithmetic)
    band = _polynomial_of_jacobi(
        arithmetic.twinned(arithmetic.rationals(phi), 3), *last, arithmetic
    )
    if m == 1:
        return Multipliers([a[:, :n]], [b[:, :n]], band[:, :n])
    raising = _cholesky(band[:, : n + 1], arithmetic)
    for pivots, above in reversed(shares):
        product = arithmetic.zeros(raising.shape[2] + 1, 2, n + 1)
        for j, diagonal in enumerate(raising.transpose(2, 0, 1)):
            product[j] += diagonal * pivots[:, j : j + n + 1]
            product[j + 1] += diagonal * above[:, j : j + n + 1]
        raising = product.transpose(1, 2, 0)
    # The two diagonals of J(φw) = R J(w) R⁻¹.
    diagonal = raising[:, :, 0]
    moved = b[:, :n] * raising[:, :n, 1] / diagonal[:, :n]
    raised_a = a[:, :n] + moved
    raised_a[:, 1:] -= moved[:, :-1]
    raised_b = b[:, :n] * diagonal[:, 1:] / diagonal[:, :n]
    return Multipliers([a[:, :n], raised_a], [b[:, :n], raised_b], raising[:, :n])


def _end_factors(
    classical: Family, orders: tuple[int, ...], rows: int, arithmetic: Arithmetic
) -> tuple[_Twins, _Twins, list[_Twins]]:
    """J(w), J after the zeros of these orders at the ends, and their bidiagonal factors of R.

    A zero at an end makes φ(J) ever worse conditioned. But it only raises the weight's exponent
    there, so its share of the Cholesky factor is known.
    """

    def jacobi(raised: tuple[int, int]) -> _Twins:
        a, b, _ = classical.recurrence(rows, arithmetic, raised)
        return arithmetic.twinned(a, 1), arithmetic.twinned(b, 2)

    raised, shares = (0, 0), []
    first = last = jacobi(raised)
    for end in [0] * orders[0] + [1] * orders[1]:
        assert isinstance(classical, Classical)
        squares = classical.pivots(rows, arithmetic, raised, end)
        pivots = arithmetic.twinned(arithmetic.sqrt(squares), 4)
        shares.append((pivots, classical.ends[end][1] * last[1] / pivots))
        raised = (raised[0] + 1 - end, raised[1] + end)
        last = jacobi(raised)
    return first, last, shares


# They do not depend on the rest of φ, so each new curve of a sweep finds its first stage here.
_shared_end_factors = lru_cache(maxsize=16)(_end_factors)


def _polynomial_of_jacobi(phi: Array, a: Array, b: Array, arithmetic: Arithmetic) -> Array:
    """φ(J), by Horner's rule on its diagonals. The last d rows are spoilt by the cut."""
    d, n = phi.shape[1] - 1, a.shape[1]
    band, is_even = arithmetic.zeros(1, 2, n) + phi[:, -1:], not a.any()
    for power in range(d - 1, -1, -1):
        product = arithmetic.zeros(len(band) + 1, 2, n)
        product[1:, :, :-1] = b[:, :-1] * band[:, :, 1:]
        if not is_even:
            product[:-1] += a * band
        if len(band) > 1:
            product[:-2, :, 1:] += b[:, :-1] * band[1:, :, :-1]
            product[0] += b * band[1]
        product[0] += phi[:, power : power + 1]
        band = product
    return band.transpose(1, 2, 0)


def _cholesky(band: Array, arithmetic: Arithmetic) -> Array:
    """The band of R, with RᵀR = φ(J) (eq:Rchol), for both twins."""
    n, width = band.shape[1:]
    factor = np.concatenate([band, arithmetic.zeros(2, width, width)], axis=1)
    if arithmetic is FLOAT64:
        factor[:, n:, 0] = _HEAVY_ROW  # rows that the last ones reach into, and that cannot fail
        for run in factor:
            lower, failed_at = lapack.dpbtrf(run.T, lower=1)
            run[:] = lower.T
            if failed_at:
                run[failed_at - 1 :] = np.nan
        return factor[:, :n]
    left, right = np.triu_indices(width - 1)
    for i in range(n):
        row = factor[:, i]
        row /= arithmetic.sqrt(row[:, :1])
        factor[:, i + 1 + left, right - left] -= row[:, 1 + left] * row[:, 1 + right]
    return factor[:, :n]


class Raising:
    """The multipliers in float64, grown on demand and each row as accurate as `_tolerance`.

    Rows come in fixed stages, so they do not depend on the order of the requests.
    """

    def __init__(self, classical: Family, phi: Exact, m: int, good_enough: float = 0.0) -> None:
        self.classical, self._phi, self._m, self._good_enough = classical, phi, m, good_enough
        self._lock = threading.Lock()
        # Each row holds the band of `y`, then the last part's a and b. The tuple is replaced
        # whole, so an interrupt cannot leave it half changed.
        self._state = (np.zeros((0, len(phi) + 2)), 0, 0.0)

    @property
    def bits(self) -> int:
        return LADDER[self._state[1]].bits

    @property
    def error(self) -> float:
        return self._state[2]

    def band(self, n: int) -> Array:
        """The first n rows of φ(J) for m = 1, or of R for m = 2."""
        return self._rows(n)[:, :-2]

    def recurrence(self, part: int, n: int) -> Recurrence:
        """The polynomials of w (part 0) or of φw (part 1)."""
        if part == 0:
            return self.classical.recurrence(n)
        rows = self._rows(max(n, 1))
        return Recurrence(rows[:, -2], rows[:, -1], self.classical.recurrence(1).first / rows[0, 0])

    def raised(self, series: Array) -> Array:
        """R·series: the coefficients for φw of a series (n, members) for w."""
        n = len(series)
        band = self.band(n)
        result = band[:, :1] * series
        for j in range(1, min(band.shape[1], n)):
            result[:-j] += band[:-j, j : j + 1] * series[j:]
        return result

    def solve(self, series: Array, transposed: bool = False) -> Array:
        """R⁻¹·series, or R⁻ᵀ·series."""
        if not series.size:
            return series
        real = np.ascontiguousarray(series).view(float)
        lower = self.band(len(series)).T
        solution, _ = lapack.dtbtrs(lower, real, uplo="L", trans="N" if transposed else "T")
        return np.ascontiguousarray(solution).view(series.dtype)

    def _rows(self, n: int) -> Array:
        with self._lock:
            while len(self._state[0]) < n:
                self._state = self._next_stage(*self._state)
            return self._state[0][:n]

    def _next_stage(self, rows: Array, rung: int, error: float) -> tuple[Array, int, float]:
        """Twice the rows, on the lowest rung of precision at which the twins agree."""
        n = max(_FIRST_STAGE, 2 * len(rows))
        while True:
            arithmetic = LADDER[rung]
            with arithmetic.active(), np.errstate(all="ignore"):
                a, b, y = multipliers(self.classical, self._phi, self._m, n, arithmetic)
                diagonals = [y.transpose(2, 0, 1), a[-1][None], b[-1][None]]
                own, twin = np.concatenate(diagonals)[..., len(rows) :].transpose(1, 0, 2)
                worst = _relative_gap(own, twin)
            if worst <= max(_tolerance(n), self._good_enough):
                stage = np.concatenate([rows, own.T.astype(float)])
                return np.ascontiguousarray(stage), rung, max(error, worst)
            rung = next_rung(rung)


def _relative_gap(own: Array, twin: Array) -> float:
    """The largest gap between twins (diagonals, rows), of which the last two are a and b.

    Each row's band is measured against its largest entry, and so are its a and b.
    """
    both = np.abs(np.array([own - twin, own], dtype=float, order="C"))
    band, jacobi = both[:, :-2].max(axis=1), np.maximum(both[:, -2], both[:, -1])
    return float(np.maximum(band[0] / band[1], jacobi[0] / jacobi[1]).max())


def _tolerance(n: int) -> float:
    """Beside a simple zero of φ roundings add up along the rows, which is not worth avoiding."""
    return min(EPS * n, _LARGEST_GAP)
