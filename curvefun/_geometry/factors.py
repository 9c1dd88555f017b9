"""The values of a polynomial from its roots.

A product of factors keeps its relative accuracy beside a root, where a sum of powers has none.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._checks import EPS, Array
from . import exact
from .root_finding import Root

__all__ = ["Factored", "Root", "distances"]

# Factors whose sizes multiply to within this power of two cannot take a product out of range.
_UNSCALED_RANGE = 100
# Beyond this and its reciprocal, a product of factors may have left the range of floats.
_SAFE_SIZE = 1e290


class Factored:
    """A polynomial as a constant times its real linear and quadratic factors."""

    def __init__(self, leading: Any, roots: list[Root], centre: float, unit: float) -> None:
        self.roots = roots
        self._leading, self._centre, self._unit = leading, centre, unit

    @cached_property
    def _scaled(self) -> tuple[float, list[tuple[Root, float, float, float]]]:
        """The constant, and for each root its low part, its factor's scale and height²."""
        # Each factor is scaled to order one on the domain, so no partial product overflows.
        powers = [
            math.frexp(max(abs(root.x - self._centre), root.height, self._unit))[1]
            for root in self.roots
        ]
        totals = [power * root.degree for power, root in zip(powers, self.roots, strict=True)]
        if sum(map(abs, totals)) <= _UNSCALED_RANGE:
            powers, totals = [0] * len(powers), []
        factors = []
        for root, power in zip(self.roots, powers, strict=True):
            scale = math.ldexp(1.0, -power)
            low = root.low if abs(root.low) > EPS / 8 * root.height else 0.0
            factors.append((root, low, scale, (root.height * scale) ** 2))
        return float(self._leading * mpq(2) ** sum(totals)), factors

    def __call__(self, x: Any, step: Any = 0.0, without: dict[Root, int] | None = None) -> Any:
        """Values at x + step, with `without[root]` factors of each root left out."""
        constant, factors = self._scaled
        has_step = type(step) is not float or step != 0
        product: Any = None
        # Every array below is new, so it can be updated in place.
        for root, low, scale, height_squared in factors:
            factor = x - root.x
            if has_step:
                factor = factor + (step - low if low else step)
            elif low:
                factor -= low
            if scale != 1:
                factor *= scale
            if root.height:
                factor *= factor
                factor += height_squared
            count = root.multiplicity
            if without and root in without:
                count -= without[root]
                product = (constant + 0 * factor if product is None else product) * (
                    scale ** without[root]
                )
            for _ in range(count):
                if product is not None:
                    product *= factor
                elif count == 1 and constant == 1:
                    product = factor
                else:
                    product = constant * factor
        return constant if product is None else product

    def root(self, x: Any, step: Any, m: int, may_leave_range: bool) -> Any:
        """The real m-th root of the values, even where the values themselves are no floats."""
        values = self(x, step)
        if not may_leave_range or _are_safe(values) or not self.roots:
            return _real_root(values, m)
        sizes = np.abs(values)
        unsafe = ~((sizes > 1 / _SAFE_SIZE) & (sizes < _SAFE_SIZE))
        mantissa, power = self._split(*(part[unsafe] for part in np.broadcast_arrays(x, step)))
        roots = np.asarray(_real_root(values, m))
        roots[unsafe] = np.ldexp(_real_root(np.ldexp(mantissa, power % m), m), power // m)
        return roots[()]

    def _split(self, x: Any, step: Any = 0.0) -> tuple[Array, Array]:
        """Values as (mantissa, power of two), which neither overflow nor underflow."""
        power: Any = exact.exponent(self._leading)
        mantissa: Any = float(self._leading / mpq(2) ** power)
        for root in self.roots:
            gap = root.gap(x, step)
            fraction, exponent = np.frexp(np.hypot(gap, root.height) if root.height else gap)
            mantissa, power = mantissa * fraction**root.degree, power + exponent * root.degree
        return mantissa, power


def _are_safe(values: Any) -> bool:
    """Whether no value is so large or small that a partial product may have left the floats."""
    sizes = abs(values)
    if not isinstance(sizes, np.ndarray):
        return bool(1 / _SAFE_SIZE < sizes < _SAFE_SIZE)
    if not sizes.size:
        return True
    return 1 / _SAFE_SIZE < sizes.item(sizes.argmin()) <= sizes.item(sizes.argmax()) < _SAFE_SIZE


def _real_root(values: Any, m: int) -> Any:
    """The real m-th root, or 0 where there is none. An array is overwritten."""
    out = values if isinstance(values, np.ndarray) else None
    if m % 2 == 0:
        if out is None:
            values = np.float64(0.0 if values <= 0 else math.sqrt(values))
        else:
            values = np.sqrt(np.maximum(values, 0.0, out=out), out=out)
    if m % 3 == 0:
        values = np.cbrt(values, out=out)
    elif m == 4:
        values = np.sqrt(values, out=out)
    elif m == 5:
        # 0.2 is not a fifth, which would cost up to 35 roundings: take the exponent out first.
        mantissa, power = np.frexp(values)
        root = np.abs(np.ldexp(mantissa, power % 5)) ** 0.2
        values = np.copysign(np.ldexp(root, power // 5), values)
    values += 0.0  # turns -0.0 into 0.0
    return values


def distances(roots: list[Root], x: float, low: float = 0.0) -> Array:
    """How far each root is from the real point x + low."""
    return np.array([root.distance(x, low) for root in roots])
