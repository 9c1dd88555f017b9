"""One curve's P and Y bases together. Equal curves share a Space.

P coefficients have the shape (m, rows, members), and stand for
f = Σ p[0, k]·p_k(w; t) + ŷ·Σ p[1, k]·p_k(φ̂w; t), in the standard variables.
For m > 2 there is no orthonormal P basis, and a Space only orders and limits the modes.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from .._checks import (
    MAX_ARRAY_ENTRIES,
    MAX_MODES,
    MAX_QUADRATIC_SIZE,
    Array,
    as_integer,
    check_limit,
)
from .._geometry.geometry import Geometry
from ..weights import Jacobi
from .classical import CHEBYSHEV, LEGENDRE, Classical
from .connection import Connection
from .modes import Modes
from .natural import Natural
from .p_operators import POperators
from .raising import Family, Raising

# Enough for the curves of one computation, and few enough that a sweep does not fill the memory.
CACHED_CURVES = 32
# For m > 2 the time to make the basis grows about as the cube of the number of modes.
MAX_CELL_MODES = 600
# Iterative refinement removes an error of this size in the working R in two steps.
_WORKING_ERROR = 1e-9


class Space:
    """The families of polynomials of one curve, the matrices between them, and their limits."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.m = geometry.m
        self.modes = Modes(geometry.m, geometry.d)
        leftward = math.isinf(geometry.domain[0]) and math.isfinite(geometry.domain[1])
        # The polynomials of the curve's weight.
        self.classical: Family = (
            Natural(geometry)
            if isinstance(geometry.weight, str)
            else Classical(geometry.weight, leftward)
        )
        # Sampling, calculus and evaluation use this family, which has no bias towards any point.
        self.working = CHEBYSHEV if geometry.bounded else Classical(geometry.weight, leftward)
        self.is_working = self.classical == self.working
        self.has_fast_transform = self.classical in (LEGENDRE, CHEBYSHEV)
        # The paper's P is the standard one over this.
        self.normaliser = math.sqrt(geometry.m * self.geometry.unit)

    def __reduce__(self) -> tuple[object, ...]:
        return space_of, (self.geometry,)

    @cached_property
    def raising(self) -> Raising:
        return Raising(self.classical, self.geometry.standard_phi, self.m)

    @cached_property
    def connection(self) -> Connection:
        return Connection(self.classical, self.geometry.standard_phi, self.modes)

    @cached_property
    def working_raising(self) -> Raising:
        """R for the working family. It only conditions and weighs, so needs fewer digits."""
        return Raising(self.working, self.geometry.standard_phi, self.m, good_enough=_WORKING_ERROR)

    def amplitudes(self, rows: Array) -> Array:
        """How the largest value of a basis function grows with its row, as a column."""
        geometry, weight = self.geometry, self.geometry.weight
        if isinstance(weight, Jacobi):
            power = max(weight.alpha, weight.beta, -0.5) + 0.5
        else:
            # A natural weight is Chebyshev's at a turning point, and Legendre's at any other end.
            power = 0.5 * (geometry.bounded and not geometry.is_oval)
        return (1 + rows[:, None] / (1 + power)) ** power

    @property
    def most_modes(self) -> int:
        if isinstance(self.classical, Natural) and not self.classical.has_linear_cost:
            return self._most_quadratic_modes
        return MAX_MODES if self.m <= 2 else MAX_CELL_MODES

    @property
    def _most_quadratic_modes(self) -> int:
        """The modes that span the longest function that there may be without a fast transform."""
        return self.m * MAX_QUADRATIC_SIZE + self.modes.block**2 * 2

    @property
    def longest_rows(self) -> int:
        """The most rows that a function may have."""
        return MAX_MODES // self.m if self.has_fast_transform else MAX_QUADRATIC_SIZE

    def checked_degree(self, degree: object) -> int:
        degree = as_integer(degree, "degree")
        what = f"the number of modes at degree {degree}"
        check_limit(self.modes.size(degree), self.most_modes, "with m > 2, " * (self.m > 2) + what)
        return degree

    def checked_function_degree(self, degree: object, members: int = 1) -> int:
        """A degree at which functions can also be evaluated in reasonable time and memory."""
        degree = self.checked_degree(degree)
        size = self.modes.size(degree)
        check_limit(size * members, MAX_ARRAY_ENTRIES, "the number of coefficients in the family")
        if not self.has_fast_transform:
            what = f"with the weight {self.geometry.weight}, the number of modes at degree {degree}"
            check_limit(size, self._most_quadratic_modes, what)
        return degree

    def interleaved(self, p: Array, count: int) -> Array:
        """The first `count` P coefficients in the paper's order, padded with zeros."""
        result = np.zeros((count, p.shape[2]), dtype=p.dtype)
        # For m = 2 the order is p₀, p₁, ŷ·p₀, p₂, ŷ·p₁ and so on.
        runs = [(result, p[0])]
        if self.m == 2:
            runs = [(result[:1], p[0, :1]), (result[1::2], p[0, 1:]), (result[2::2], p[1])]
        for places, rows in runs:
            places[: len(rows)] = rows[: len(places)]
        return result

    def parted(self, interleaved: Array) -> Array:
        """P coefficients from the paper's order to the shape (m, rows, members)."""
        part, row = self.modes.from_p_index(np.arange(len(interleaved)))
        p = np.zeros((self.m, row.max() + 1, interleaved.shape[1]), dtype=interleaved.dtype)
        p[part, row] = interleaved
        return p

    def operators(self, rows: int) -> POperators:
        """What acts on P coefficients with up to this many rows."""
        rows += self.modes.d + 2
        families = [self.raising.recurrence(part, rows) for part in range(self.m)]
        return POperators(families, self.raising.band(rows))

    def multipliers(self, count: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Multiplication by t and by ŷ on the first `count` of the P basis."""
        rows = count // self.m + 1
        row = np.arange(rows)
        place = self.modes.p_index
        t_entries = []
        for part in range(self.m):
            a, b, _ = self.raising.recurrence(part, rows)
            t_entries += [(a, place(part, row), place(part, row + j)) for j, a in enumerate((a, b))]
        y_entries = [
            (diagonal, place(self.m - 1, row), place(0, row + j))
            for j, diagonal in enumerate(self.raising.band(rows).T)
        ]
        return _symmetric(t_entries, count), _symmetric(y_entries, count)

    def in_y_basis(
        self, operator: sparse.csr_array, degree: int, reach: int, is_symmetric: bool = True
    ) -> sparse.csr_array:
        """Cᵀ·operator·C, for an operator that moves the degree by at most `reach`."""
        matrix = self.connection.matrix(degree)
        count = matrix.shape[0]
        product = sparse.coo_array(matrix.T @ (operator[:count, :count] @ matrix))
        n, _ = self.modes.labels(degree)
        row, column = product.row, product.col
        kept = np.abs(n[row] - n[column]) <= reach
        if not is_symmetric:
            return sparse.csr_array((product.data[kept], (row[kept], column[kept])), product.shape)
        kept &= row >= column
        return _symmetric([(product.data[kept], row[kept], column[kept])], len(n))

    def p_count(self, degree: int) -> int:
        """Enough of the P basis for the modes up to `degree`."""
        return self.m * self.modes.rows(degree) + 1


def space_of(geometry: Geometry) -> Space:
    """The Space that this curve shares with its equals."""
    # An Operator pickled by release 0.1 passes a Curve.
    geometry = getattr(geometry, "_geometry", geometry)
    return _cached_space(geometry, *geometry.given_ends)


@lru_cache(maxsize=CACHED_CURVES)
def _cached_space(geometry: Geometry, *given_ends: float) -> Space:
    """Equal curves may have been given different numbers for their ends, and each keeps its own."""
    return Space(geometry)


space_of.cache_clear = _cached_space.cache_clear  # type: ignore[attr-defined]


def padded(p: Array, rows: int) -> Array:
    """Coefficients with at least `rows` rows, on the axis before the members."""
    missing = max(rows - p.shape[-2], 0)
    return np.concatenate([p, np.zeros((*p.shape[:-2], missing, p.shape[-1]), p.dtype)], axis=-2)


def _symmetric(entries: list[tuple[Array, Array, Array]], count: int) -> sparse.csr_array:
    """From (values, rows, columns) that hold each pair of mirrored entries once."""
    values, row, column = (np.concatenate(field) for field in zip(*entries, strict=True))
    inside = (row < count) & (column < count) & (values != 0)
    mirrored = inside & (row != column)
    places = np.append(row[inside], column[mirrored]), np.append(column[inside], row[mirrored])
    return sparse.csr_array((np.append(values[inside], values[mirrored]), places), (count, count))
