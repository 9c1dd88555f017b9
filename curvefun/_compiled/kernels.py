"""Values at one point, for Numba. Each kernel closes over its tables, which become constants.

A kernel repeats, for one point, what the NumPy path does for many, and reads the same tables.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np

from .._backend.taylor import TaylorTable
from .._checks import Array
from .._geometry.geometry import Geometry
from .._pieces.piecewise import Pieces
from .._series.series import Series

Kernel: TypeAlias = Callable[[float], Any]

# Division follows IEEE rules, and a product may fuse with a sum. Nothing is reordered.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_kernel = numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def by_table(f: Series, table: TaylorTable, sign: int) -> Kernel:
    """r + ŷ·s on a bounded domain, by Horner's rule about the nearest centre of the table."""
    # The terms about one centre go side by side, so that a point reads two lines of the cache.
    terms = np.ascontiguousarray(table.terms.view(f.p.dtype).swapaxes(0, 1))
    scale, is_in_angle, half = table.scale, table.is_in_angle, table.half
    _, count, parts = terms.shape
    t_of, y_of = _standard_t(f.geometry), _standard_y(f.geometry, sign * (parts - 1))

    @_kernel
    def value(x: float) -> Any:
        t = min(max(t_of(x), -1.0), 1.0)
        offset = (math.asin(t) if is_in_angle else t) * scale
        nearest = np.rint(offset)
        offset -= nearest
        place = np.uint64(np.int64(nearest) + half)
        r, s = terms[place, 0, 0], terms[place, 0, parts - 1]
        for k in range(1, count):
            r = r * offset + terms[place, k, 0]
            s = s * offset + terms[place, k, parts - 1]
        return r + y_of(x) * s if parts == 2 else r

    return value


def by_recurrence(f: Series, sign: int) -> Kernel:
    """r + ŷ·s from the P coefficients, for a series that has no table."""
    parts = 1 + f.has_y
    r_of, s_of = (_orthonormal_sum(f, part) for part in (0, parts - 1))
    t_of, y_of = _standard_t(f.geometry), _standard_y(f.geometry, sign * (parts - 1))

    @_kernel
    def value(x: float) -> Any:
        t = t_of(x)
        return r_of(t) + y_of(x) * s_of(t) if parts == 2 else r_of(t)

    return value


def _orthonormal_sum(f: Series, part: int) -> Kernel:
    """r or s at t, by the three-term recurrence of its orthonormal polynomials."""
    series = np.append(np.trim_zeros(f.p[part, :, 0], "b"), 0)
    count = max(len(series) - 1, 1)
    recurrence = f.space.raising.recurrence(part, count)
    a, b, first = recurrence.a.copy(), np.append(0.0, recurrence.b), recurrence.first

    @_kernel
    def value(t: float) -> Any:
        previous, current, total = 0.0, first, first * series[0]
        for k in range(count - 1):
            previous, current = current, ((t - a[k]) * current - b[k] * previous) / b[k + 1]
            total += current * series[k + 1]
        return total

    return value


def _standard_t(geometry: Geometry) -> Kernel:
    centre, unit = geometry.centre, geometry.unit
    # The true centre is not a float. This is what `Geometry.t` adds for that.
    low = geometry.t(centre) * unit
    return _kernel(lambda x: ((x - centre) + low) / unit)


def _standard_y(geometry: Geometry, sign: int) -> Kernel:
    """ŷ for m = 2, as the square root of a product of factors. A `sign` of zero needs no y."""
    if not sign:
        return _no_y
    constant, scaled = geometry.factored._scaled
    factors = np.array(
        [
            (root.x, low, scale, root.height * scale)
            for root, low, scale, _ in scaled
            for _ in range(root.multiplicity)
        ]
    ).reshape(-1, 4)
    count, constant = len(factors), abs(constant / geometry.y_scale**2)

    def near(x: float) -> float:
        product = constant
        for k in range(count):
            gap, height = ((x - factors[k, 0]) - factors[k, 1]) * factors[k, 2], factors[k, 3]
            product *= gap * gap + height * height if height else gap
        return sign * math.sqrt(abs(product))

    def far(x: float) -> float:
        """φ overflows long before y does, so each factor takes its own root."""
        product = sign * math.sqrt(constant)
        for k in range(count):
            gap, height = ((x - factors[k, 0]) - factors[k, 1]) * factors[k, 2], factors[k, 3]
            product *= math.hypot(gap, height) if height else math.sqrt(abs(gap))
        return product

    return _kernel(near if geometry.bounded else far)


@_kernel
def _no_y(x: float) -> float:
    return 0.0


def by_panels(f: Pieces, sign: int) -> Kernel:
    """Bisection for the panel, Clenshaw's sum in its variable v, and its cap if it has one."""
    panels, branch = f.panels, f.signs().index(sign)
    series = np.ascontiguousarray(f.coefficients[branch, :, :, 0])
    exponents, logarithms, levels = (field[branch, :, 0].copy() for field in f.all_caps)
    count, terms = series.shape
    # The first float of each panel: an edge may lie between two floats.
    starts = np.where(
        panels.left.imag > 0, np.nextafter(panels.left.real, np.inf), panels.left.real
    )
    v_of, has_caps = _variable(f), f.caps is not None

    @_kernel
    def value(x: float) -> Any:
        panel, span = 0, count
        while span > 1:
            step = span // 2
            panel += step * (starts[panel + step] <= x)
            span -= step
        v = v_of(panel, x)
        twice, later, latest = 4 * v - 2, 0 * series[0, 0], 0 * series[0, 0]
        for k in range(terms - 1, 0, -1):
            later, latest = latest, (series[panel, k] - later) + twice * latest
        total = (series[panel, 0] - later) + twice / 2 * latest
        if not has_caps:
            return total
        shape = v ** exponents[panel] if exponents[panel] else 1.0
        if logarithms[panel] and shape:
            shape *= 1 + logarithms[panel] * np.log(v)
        return levels[panel] + shape * total if total != 0 else levels[panel]

    return value


def _variable(f: Pieces) -> Callable[[int, float], float]:
    """`Panels.variable`, from x = base + stride·(vᵖ − 1) on a tail, or base + stride·vᵖ."""
    panels, is_plain = f.panels, f.panels.is_plain
    base = panels.places(np.arange(len(panels)), 1.0 * panels.is_tail)
    strides = panels.direction * np.sign(panels.power) * panels.scale
    table: Array = np.column_stack([*base, strides, 1 / panels.power])

    @_kernel
    def variable(panel: int, x: float) -> float:
        ratio, root = ((x - table[panel, 0]) - table[panel, 1]) / table[panel, 2], table[panel, 3]
        if not is_plain and root != 1:
            ratio = max(ratio + (root < 0), 0.0)
            ratio = math.sqrt(ratio) if root == 0.5 else ratio**root
        return min(max(ratio, 0.0), 1.0)

    return variable
