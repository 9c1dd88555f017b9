"""The orthonormal polynomials of a curve's natural weights, dx/y and ds."""

from __future__ import annotations

import math
import threading

import numpy as np

from .._checks import MAX_QUADRATIC_SIZE, TINY
from .._geometry.geometry import Geometry
from ..weights import Jacobi
from .commutators import raising_band
from .densities import Densities, densities
from .fine_rules import LOG_ROUNDING, analytic_width
from .p_operators import POperators
from .precision import FLOAT64, Arithmetic
from .recurrence import Recurrence
from .semiclassical import recurrences_of

# Each stage doubles this, and so covers the stage of the raising matrix that needs it.
_FIRST_STAGE = 320


class Natural:
    """Stands where a `Classical` does. Its rows come in fixed stages, whatever is asked first.

    Raised precision takes the float64 rows as exact. They are those of a weight within rounding of
    the true one, and it is only the steps after them that magnify errors.
    """

    leftward = False
    # No end has a closed form for the Cholesky factor of the distance from it.
    ends: tuple[()] = ()

    def __init__(self, geometry: Geometry) -> None:
        self._weights = weights = densities(geometry, 0.0)
        self.is_even = weights.is_even
        self.settled = _settled_rows(weights)
        self.has_linear_cost = self.settled <= MAX_QUADRATIC_SIZE
        self._lock = threading.Lock()
        self._rows = Recurrence(np.zeros(0), np.zeros(0), 0.0)

    def recurrence(
        self, n: int, arithmetic: Arithmetic = FLOAT64, raised: tuple[int, int] = (0, 0)
    ) -> Recurrence:
        """The first n rows. There are no `ends`, so nothing is ever `raised`."""
        n = max(n, 1)
        with self._lock:
            while len(self._rows.a) < min(n, self.settled):
                self._rows = self._next_stage(self._rows)
            known = self._rows
        a, b, _ = _continued(known, n)
        return Recurrence(arithmetic.numbers(a), arithmetic.numbers(b), known.first)

    def _next_stage(self, known: Recurrence) -> Recurrence:
        """Twice the rows, from a finer rule. Those that are known stay as they are."""
        count = len(known.a)
        n = min(max(2 * count, _FIRST_STAGE), self.settled)
        with np.errstate(all="ignore"):
            new = recurrences_of(self._weights, n).of(0)
        a, b = np.append(known.a, new.a[count:]), np.append(known.b, new.b[count:])
        return Recurrence(a, b, known.first or new.first)


def oval_weights(geometry: Geometry) -> Densities:
    """1/|ŷ| and |ŷ|: the w and φ̂w of the weight dx/y, whatever the curve's own weight is."""
    return densities(geometry, [-0.5, 0.5], Jacobi())


def oval_operators(weights: Densities, rows: int) -> POperators:
    """The operators on so many rows of the P basis of `oval_weights`.

    It is quicker than a Space, which keeps the bits that Lanczos may need.
    """
    width = weights.geometry.d + 1
    both = recurrences_of(weights, min(rows + 2 * width, _settled_rows(weights)))
    source, target = (_continued(both.of(part), rows + 2 * width) for part in (0, 1))
    raising = raising_band(source, target, source.first / target.first, width)
    return POperators([_continued(each, len(raising)) for each in (source, target)], raising)


def _settled_rows(weights: Densities) -> int:
    """After so many rows the recurrence is Chebyshev's, to rounding. On an open curve it never is.

    It tends to that like e^(−2δn), where δ is how far the weight and its reciprocal are analytic
    in θ (Szegő).
    """
    width = analytic_width(weights._replace(exponents=-np.abs(weights.exponents)))
    return math.ceil(LOG_ROUNDING / (2 * max(width, TINY))) + weights.geometry.d + 1


def _continued(known: Recurrence, n: int) -> Recurrence:
    """n rows, of which any past those that are known are Chebyshev's."""
    a, b = np.zeros(n), np.full(n, 0.5)
    a[: len(known.a)], b[: len(known.b)] = known.a[:n], known.b[:n]
    return Recurrence(a, b, known.first)
