"""The singular and nearly singular functions that the benchmark and the tests share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from curvefun import Curve
from validation.paper.curves import ROOTS_7


class Case(NamedTuple):
    """f(x, y) on a curve. `y` is the upper branch in closed form, apart from the library."""

    f: Callable[[Any, Any], Any]
    curve: Callable[[], Curve]
    y: Callable[[Any], Any]

    def upper(self, x: Any) -> Any:
        """The function of x alone that a Chebyshev series has to follow."""
        return self.f(x, self.y(x))


def wave(x: Any, y: Any) -> Any:
    return np.sin(10 * x + 20 * y)


CASES = {
    "neck": Case(wave, lambda: Curve([1e-6, 0, 1]), lambda x: np.sqrt(x * x + 1e-6)),
    "tight neck": Case(wave, lambda: Curve([1e-12, 0, 1]), lambda x: np.sqrt(x * x + 1e-12)),
    "two necks": Case(
        lambda x, y: np.exp(x) * np.cos(3 * x + 10 * y),
        lambda: Curve([1 / 16 + 2**-20, 0, -1 / 2, 0, 1]),
        lambda x: np.sqrt(((x - 0.5) * (x + 0.5)) ** 2 + 2**-20),
    ),
    "closed": Case(
        lambda x, y: np.exp(x + y),
        lambda: Curve([1, 0, 0, 0, -1]),
        lambda x: np.sqrt((1 - x) * (1 + x) * (1 + x * x)),
    ),
    "φ₇": Case(
        lambda x, y: np.cos(10 * x + 5 * y),
        lambda: Curve.from_roots(ROOTS_7),
        lambda x: np.sqrt(np.prod([x - root for root in ROOTS_7], axis=0)),
    ),
}


def demanding_points(
    domain: tuple[float, float], necks: tuple[float, ...] = (0, -0.5, 0.5, 0.3)
) -> Any:
    """An even grid, with the ends and the necks, and points that crowd up to each."""
    steps = np.append(0, np.logspace(-15, -2, 40))
    crowded = [spot + side * steps for spot in (*domain, *necks) for side in (-1, 1)]
    return np.clip(np.concatenate([np.linspace(*domain, 10_001), *crowded]), *domain)
