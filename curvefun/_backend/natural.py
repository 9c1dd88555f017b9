"""The orthonormal polynomials of a curve's natural weights, dx/y and ds."""

from __future__ import annotations

import math
import threading

import numpy as np

from .._checks import MAX_QUADRATIC_SIZE, TINY
from .._geometry.geometry import Geometry
from .densities import densities
from .fine_rules import LOG_ROUNDING, analytic_width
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
        # On a closed curve the rows tend to Chebyshev's like e^(−2δn), where δ is how far the
        # weight and its reciprocal are analytic in θ (Szegő). After `settled` they are those.
        width = analytic_width(weights._replace(exponents=-np.abs(weights.exponents)))
        self.settled = math.ceil(LOG_ROUNDING / (2 * max(width, TINY))) + geometry.d + 1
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
        a, b = np.zeros(n), np.full(n, 0.5)
        a[: len(known.a)], b[: len(known.b)] = known.a[:n], known.b[:n]
        return Recurrence(arithmetic.numbers(a), arithmetic.numbers(b), known.first)

    def _next_stage(self, known: Recurrence) -> Recurrence:
        count = len(known.a)
        n = min(max(2 * count, _FIRST_STAGE), self.settled)
        with np.errstate(all="ignore"):
            new = recurrences_of(self._weights, n).of(0)
        a, b = np.append(known.a, new.a[count:]), np.append(known.b, new.b[count:])
        return Recurrence(a, b, known.first or new.first)
