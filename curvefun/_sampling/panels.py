"""Panels: a partition of a range of x, each part with a variable v in which functions are smooth.

    x = anchor ± width·vᵖ              on a finite panel, with v = 0 at the anchor
    x = edge ± R·(v⁻² − 1)             on a tail, with v = 0 at infinity and R = max(|edge|, 1)

The power p = m makes an m-th root at the anchor smooth. Edges are keys, as in `points`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._geometry.factors import Root
from .hints import MeshHints, merged
from .points import OffsetPoints, gaps, union

# Which ends of a panel are anchors: ends of the domain, breaks, or zeros of φ.
LEFT, RIGHT, BOTH = 1, 2, 3
# With x = v⁻², both whole and half powers of x are whole powers of v.
TAIL_POWER = -2
# Panels beside a singularity grow by this factor, which 32 terms resolve to rounding.
GRADING = 3.0
# A panel above this share of the domain is not part of a grading into a singularity.
WIDE = 1e-3
# The angle through which a polynomial of high degree may turn on one panel, likewise.
PHASE = 12.0
# An edge may move by this share of a panel with no effect on its convergence.
_NEGLIGIBLE_SHIFT = 1e-3
# A singularity counts as at least this share of a panel's span from the axis.
_LEAST_HEIGHT = 1e-3


class Panels:
    """Panel i runs from the key left[i] to right[i]. `marks` says which of them are anchors.

    v = 0 at the right edge if that alone is an anchor, and otherwise at the left: the `origin`.
    `direction` is the sign of dx/dv.
    """

    def __init__(self, left: Array, right: Array, power: Array, marks: Array) -> None:
        self.left, self.right, self.power, self.marks = left, right, power, marks
        flipped, self.is_tail = marks == RIGHT, power < 0
        self.direction = 1.0 - 2.0 * flipped
        self.origin = np.where(flipped, right, left)
        self.width = gaps(left, right)
        self._base = np.where(flipped != self.is_tail, right, left)
        self.scale = np.where(self.is_tail, np.maximum(np.abs(self._base.real), 1), self.width)
        self._stride = self.direction * np.sign(power) * self.scale
        self.is_plain = bool((power == 1).all())

    def __len__(self) -> int:
        return len(self.left)

    def __reduce__(self) -> tuple[Any, ...]:
        return Panels, self.fields

    @property
    def fields(self) -> tuple[Array, Array, Array, Array]:
        return self.left, self.right, self.power, self.marks

    def take(self, index: Any) -> Panels:
        return Panels(*(field[index] for field in self.fields))

    @staticmethod
    def joined(each: Iterable[Panels]) -> Panels:
        return Panels(*map(np.concatenate, zip(*(one.fields for one in each), strict=True)))

    @cached_property
    def _inner_edges(self) -> Array:
        """As floats if they all are, which NumPy searches far more quickly."""
        inner = self.left[1:]
        return inner if inner.imag.any() else inner.real.copy()

    @property
    def edges(self) -> Array:
        return np.append(self.left, self.right[-1:])

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.left[0].real), float(self.right[-1].real)

    @property
    def is_anchored(self) -> Array:
        """Where v = 0 is an anchor and v = 1 is not, so that a function may be singular there."""
        return (self.marks == LEFT) | (self.marks == RIGHT)

    def places(self, index: Array, v: Array) -> OffsetPoints:
        base = self._base[index]
        if not self.is_plain:
            v = v ** self.power[index] - self.is_tail[index]
        return OffsetPoints(base.real, base.imag + self._stride[index] * v)

    def jacobian(self, index: Array, v: Array) -> Array:
        """|dx/dv|."""
        power = self.power[index]
        return self.scale[index] * np.abs(power) * v ** (power - 1.0)

    def variable(self, index: Array, places: OffsetPoints, highest: float = 1.0) -> Array:
        """The v of places on these panels. A place beyond the panel goes to its nearer end."""
        base = self._base[index]
        ratio = ((places.anchor - base.real) + (places.step - base.imag)) / self._stride[index]
        if not self.is_plain:
            ratio = np.maximum(ratio + self.is_tail[index], 0) ** (1 / self.power[index])
        return np.minimum(np.maximum(ratio, 0.0), highest)

    def locate(self, places: OffsetPoints) -> tuple[Array, Array]:
        """The panel and the v of each place. An edge belongs to the panel on its right."""
        keys = places.keys if np.ndim(places.step) else places.x
        index = self._inner_edges.searchsorted(keys, "right")
        return index, self.variable(index, places)

    def divided(self, counts: Array, graded: Array) -> tuple[Panels, Array]:
        """Each panel in `counts` parts, and the parent of each part.

        The parts are equal, or where `graded`, they shrink geometrically towards the origin.
        """
        parent, k = _runs(counts)
        n = counts[parent]
        share = np.where((graded | self.is_tail)[parent], GRADING ** (k + 1.0 - n), (k + 1) / n)
        is_tail, base = self.is_tail[parent], self._base[parent]
        step = self._stride[parent] * np.where(is_tail, 1 / share - 1, share)
        far = _tidied(OffsetPoints(base.real, base.imag + step).keys, np.abs(step) / n)
        flipped, is_first, is_last = self.marks[parent] == RIGHT, k == 0, k == n - 1
        far = np.where(is_last, np.where(flipped, self.left[parent], self.right[parent]), far)
        near = np.where(is_first, self.origin[parent], np.roll(far, 1))
        marks = self.marks[parent]
        marks = (
            is_first * (marks & np.where(flipped, RIGHT, LEFT)) | is_last * (marks == BOTH) * RIGHT
        )
        power = np.where(is_first, self.power[parent], 1)
        left, right = np.where(flipped, far, near), np.where(flipped, near, far)
        return Panels(left, right, power, marks), parent


def _runs(counts: Array) -> tuple[Array, Array]:
    """The pairs (i, k) with k < counts[i]."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def _tidied(keys: Array, spacing: Array) -> Array:
    """Plain floats, wherever that moves an edge by little against the spacing of the edges."""
    return np.where(np.abs(keys.imag) < _NEGLIGIBLE_SHIFT * spacing, keys.real, keys)


def layout(limits: tuple[float, float], *marks: MeshHints, phase: float = PHASE) -> Panels:
    """Panels over a range that is not empty, which respect all these landmarks."""
    lower, upper = limits
    every = merged(*marks)
    anchors = {x: power for x, power in every.anchors.items() if lower <= x <= upper}
    anchors |= {end: TAIL_POWER for end in limits if math.isinf(end)}
    singular = list(every.singularities)
    edges = union(np.array([*limits, *anchors], dtype=complex), every.cuts)
    edges = edges[(lower <= edges) & (edges <= upper) & np.isfinite(edges)]
    edges = _out_to_the_tails(edges, limits, anchors, singular)
    edges = _for_waves(edges, every.rows / phase)

    at, powers = np.array([*sorted(anchors.items()), (math.inf, 0)]).T

    def power_at(keys: Array) -> Array:
        """Zero where a key is no anchor."""
        index = at[:-1].searchsorted(keys.real)
        return np.where(at[index] == keys, powers[index], 0).astype(int)

    # A panel has one origin, so two singular anchors need an edge between them.
    own = power_at(edges)
    shared = own[:-1] * own[1:] > 0
    if shared.any() and (own > 0).sum() > (own > 1).sum():
        is_singular = (own > 1) | np.isin(edges, [root.x for root in singular if not root.height])
        shared &= is_singular[:-1] | is_singular[1:]
    if shared.any():
        left, half = edges[:-1][shared], gaps(edges[:-1], edges[1:])[shared] / 2
        edges = union(edges, _tidied(OffsetPoints(left.real, half).keys, half))
    edges = _graded(edges, singular)
    if math.isinf(upper - lower):
        edges = np.concatenate([[lower][: math.isinf(lower)], edges, [upper][: math.isinf(upper)]])
    own = power_at(edges)
    left, right = own[:-1], own[1:]
    power = np.where(left != 0, left, np.where(right != 0, right, 1))
    return Panels(edges[:-1], edges[1:], power, LEFT * (left != 0) + RIGHT * (right != 0))


def _out_to_the_tails(
    edges: Array, limits: tuple[float, float], anchors: dict[float, int], singular: list[Root]
) -> Array:
    """A tail starts well beyond every anchor and singularity, where functions are series in 1/x."""
    if math.isfinite(limits[0]) and math.isfinite(limits[1]):
        return edges
    sizes = [abs(x) for x in anchors if math.isfinite(x)]
    far = max(
        [1.0, *(2 * size for size in sizes), *(2 * math.hypot(r.x, r.height) for r in singular)]
    )
    for side, end in zip((-1, 1), limits, strict=True):
        if math.isinf(end) and not (side * edges.real >= far).any():
            edges = union(edges, [side * far])
    return edges


def _for_waves(edges: Array, rate: float) -> Array:
    """Cut panels evenly in θ = arccos t, until none is wider than 1/rate in θ."""
    if rate * math.pi <= 1 or len(edges) < 2:
        return edges
    lower, span = edges[0], gaps(edges[0], edges[-1])
    angles = 2 * np.arcsin(np.sqrt(np.minimum(gaps(lower, edges) / span, 1)))
    cuts, _ = _inner_cuts(angles[:-1], angles[1:], 1 / rate)
    return union(edges, lower.real + span * np.sin(cuts / 2) ** 2)


def _graded(edges: Array, singular: list[Root]) -> Array:
    """Cut panels evenly in τ = asinh((x − x₀)/height), for each singularity x₀ + i·height."""
    if not singular:
        return edges
    table = np.array(sorted((root[:3] for root in singular), key=lambda root: (root[2] > 0, root)))
    real = int((table[:, 2] == 0).sum())
    longest = 1.05 * math.log(GRADING)
    while True:
        left, right = edges[:-1], edges[1:]
        x, low, height = table.T[:, :, None]
        if real > 4:
            # Of many real singularities, only the two nearest on each side bear on a panel.
            nearest = (
                np.searchsorted(table[:real, 0], left.real, "right") + np.arange(-2, 2)[:, None]
            )
            others = np.arange(real, len(table))[:, None] + 0 * nearest[0]
            x, low, height = table.T[:, np.vstack([np.clip(nearest, 0, real - 1), others])]
        left, right = (left.real - x) + (left.imag - low), (right.real - x) + (right.imag - low)
        # A panel that touches a real singularity relies on its power instead.
        scale = np.maximum(height, _LEAST_HEIGHT * np.maximum(left, -right))
        start, stop = np.arcsinh(left / scale), np.arcsinh(right / scale)
        spans = np.where(scale > 0, stop - start, 0)
        if spans.max(initial=0) <= 1.001 * longest:
            return edges
        panel = np.flatnonzero(spans.max(axis=0) > 1.001 * longest)
        root = spans[:, panel].argmax(axis=0)
        cuts, owner = _inner_cuts(start[root, panel], stop[root, panel], longest)
        at = root[owner], panel[owner]
        unit, which = scale[at], (at[0], at[1] * (real > 4))
        x, low = x[which], low[which]
        keys = OffsetPoints(x, low + unit * np.sinh(cuts)).keys
        count, edges = len(edges), union(edges, _tidied(keys, unit * np.cosh(cuts)))
        if len(edges) == count:
            return edges


def _inner_cuts(start: Array, stop: Array, longest: float) -> tuple[Array, Array]:
    """Points that cut each interval into equal parts of at most `longest`, and their intervals."""
    counts = np.maximum(np.ceil((stop - start) / longest), 1).astype(int)
    owner, k = _runs(counts - 1)
    return start[owner] + (k + 1) * ((stop - start) / counts)[owner], owner
