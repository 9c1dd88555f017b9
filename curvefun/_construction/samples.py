"""The values of a black box g(x), each of which is paid for once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry
from .._pieces.routine import BlackBox
from .callables import black_box


class Samples:
    """Every x at which g has been called, in order, and the column of its values there."""

    def __init__(self, g: Callable[[Any], Any], interval: Geometry) -> None:
        self._box = black_box(lambda x: g(x), [{}], interval)
        self.x, self.values = np.zeros(0), np.zeros((0, 1))

    @property
    def box(self) -> BlackBox:
        return BlackBox(self.strict, self.lenient, takes_y=False)

    def lenient(self, x: Array, _y: Array | None = None) -> Array:
        new = np.unique(x)
        if len(self.x):
            new = new[self.x[np.minimum(np.searchsorted(self.x, new), len(self.x) - 1)] != new]
        if len(new):
            values = np.concatenate([self.values, self._box.lenient(new, new)])
            order = np.argsort(every := np.append(self.x, new), kind="stable")
            self.x, self.values = every[order], values[order]
        return self.values[np.searchsorted(self.x, x)]

    def strict(self, x: Array, _y: Array | None = None) -> Array:
        values = self.lenient(x)
        failed = ~np.isfinite(values[:, 0])
        if not failed.any():
            return values
        point, value, cause = x[failed][:1], values[failed][0, 0], None
        try:
            self._box.strict(point, point)
        except ValueError as error:
            cause = error.__cause__
        if cause:
            raise ValueError(f"g failed at x = {float(point[0])!r}: {cause}") from cause
        raise ValueError(
            f"g returned {'NaN' if np.isnan(value) else value} at x = {float(point[0])!r}: "
            "it must be finite inside the domain"
        )

    def within(self, lower: float, upper: float) -> Array:
        """The known x in a range, without those at which a search for a break met a pole."""
        own = slice(np.searchsorted(self.x, lower), np.searchsorted(self.x, upper, "right"))
        return self.x[own][np.isfinite(self.values[own, 0])]

    def nearest(self, targets: Array) -> Array:
        """For each target the nearest known x."""
        known = self.within(-np.inf, np.inf)
        return known[np.searchsorted(known[1:] / 2 + known[:-1] / 2, targets)]

    def near(self, targets: Array) -> Array:
        """For each target the nearest known x, or itself if that is further than its neighbours."""
        targets = np.unique(targets)
        nearest = self.nearest(targets)
        spacing = np.gradient(targets) if len(targets) > 1 else np.inf
        return np.unique(np.where(np.abs(nearest - targets) <= spacing, nearest, targets))
