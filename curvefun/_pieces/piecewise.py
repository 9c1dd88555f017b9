"""A function in pieces: a short Chebyshev series on each panel of each branch."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._backend.chopping import count_to_last
from .._checks import EPS, ROUGH_SHARE, ROUNDING, TINY, UNDERFLOW, Array
from .._geometry.geometry import Geometry
from .._sampling import polynomials
from .._sampling.form import PLATEAU, Form, Sample, branch_of
from .._sampling.hints import MeshHints, ends_of, point
from .._sampling.panels import LEFT, RIGHT, Panels
from .._sampling.points import OffsetPoints, places_of
from .._sampling.polynomials import AT_ZERO, DERIVATIVE, TERMS, applied

# The panel that ends a grading is this narrow at most. No error on it shows in a float's range.
NARROWEST = 1e-280
# Panels within this factor of the narrowest end a grading, and tails past this scale do too.
LAST_GRADINGS = 1e3
# A tail is not graded past this x, where products of a few powers still fit a float.
FARTHEST = 1e100
# What a tail that is zero leaves out falls as this power of v, unless a cap gives a lower one.
RAPID_DECAY = 256.0


class EndpointSingularity(NamedTuple):
    """How a function behaves at an anchor: level + v^exponent·(1 + logarithm·log v)·S(v).

    Each field has the shape (branches, panels, members), and all three are zero where the function
    is just its series S. A *cap* holds a power, a pole or a logarithm on one wide panel.
    """

    exponent: Array
    logarithm: Array
    level: Array

    def map(self, action: Callable[[Array], Array]) -> EndpointSingularity:
        return EndpointSingularity(*map(action, self))

    @property
    def present(self) -> Array:
        return (self.exponent != 0) | (self.logarithm != 0)

    @property
    def is_unbounded(self) -> Array:
        return (self.exponent < 0) | ((self.exponent == 0) & (self.logarithm != 0))

    def shape(self, v: Array) -> Array:
        shape = v**self.exponent
        if self.logarithm.any():
            has_log = (self.logarithm != 0) & (shape != 0)
            shape = shape * (1 + np.where(has_log, self.logarithm * np.log(v), 0))
        return shape


class Pieces(Form):
    """`coefficients` is (branches, panels, terms, members), in Chebyshev polynomials of 2v − 1.

    `errors` is (branches, panels, members). Under a cap it is the error of S, so that the error of
    the function follows the cap's shape. Where that shape vanishes, S(0) may be less well known,
    by the factor `gains`. The panels
    cover the `trusted_interval`.
    `trouble` says where and why pieces that are not resolved have failed.
    """

    _ON_STATUS = ("noise",)

    def __init__(
        self,
        geometry: Geometry,
        panels: Panels,
        coefficients: Array,
        errors: Any = 0.0,
        resolved: Any = True,
        branch: int | None = None,
        caps: EndpointSingularity | None = None,
        gains: Any = 1.0,
    ) -> None:
        if not np.isfinite(coefficients).all():
            raise OverflowError("the values of this function are past the range of float64")
        terms = int(count_to_last(np.reshape(coefficients.any(axis=(0, 1, 3)), (-1, 1)))[0])
        self.coefficients = np.ascontiguousarray(coefficients[:, :, : max(terms, 1)])
        self.geometry, self.panels, self.branch = geometry, panels, branch
        self.members, self.is_complex = coefficients.shape[3], coefficients.dtype.kind == "c"
        self.errors = np.zeros(coefficients[:, :, 0].shape) + errors
        self.resolved = np.ones(self.members, dtype=bool) & resolved
        self.caps = caps if caps is not None and caps.present.any() else None
        self.gains: Any = np.zeros(self.errors.shape) + gains if self.caps else 1.0
        self.trusted_interval, self.trouble = panels.limits, ""

    def state(self) -> dict[str, Any]:
        """The arguments, after the geometry, that make this again."""
        names = ("panels", "coefficients", "errors", "resolved", "branch", "caps", "gains")
        return {name: getattr(self, name) for name in names}

    def __reduce__(self) -> tuple[Any, ...]:
        return Pieces, (self.geometry, *self.state().values())

    def replaced(self, **changes: Any) -> Pieces:
        """Other pieces on the same curve."""
        return Pieces(self.geometry, **{**self.state(), **changes})

    @cached_property
    def all_caps(self) -> EndpointSingularity:
        """`caps`, with zeros in place of None."""
        zeros = np.zeros(self.errors.shape)
        return self.caps or EndpointSingularity(zeros, zeros, zeros.astype(self.coefficients.dtype))

    @property
    def all_gains(self) -> Array:
        return np.broadcast_to(self.gains, self.errors.shape)

    def take(self, members: Array) -> Pieces:
        if np.array_equal(members, np.arange(self.members)):
            return self
        return self.replaced(
            coefficients=self.coefficients[..., members],
            errors=self.errors[..., members],
            resolved=self.resolved[members],
            caps=self.caps and self.caps.map(lambda field: field[..., members]),
            gains=self.all_gains[..., members],
        )

    def linear(self, action: Callable[[Array], Array], growth: Callable[[Array], Array]) -> Pieces:
        """Member by member only: caps with different exponents cannot be added."""
        return self.replaced(
            coefficients=action(self.coefficients),
            errors=growth(self.errors),
            caps=self.caps and self.caps._replace(level=action(self.caps.level)),
        )

    def on_branch(self, branch: int | None) -> Pieces:
        if branch is None or self.signs(branch) == self.signs():
            return self
        own = [self.signs().index(branch)]
        return self.replaced(
            coefficients=self.coefficients[own],
            errors=self.errors[own],
            branch=branch_of(self.geometry, (branch,)),
            caps=self.caps and self.caps.map(lambda field: field[own]),
            gains=self.all_gains[own],
        )

    @cached_property
    def bounds(self) -> Array:
        """Σ|c[k]| for each branch, panel and member, which |S| does not exceed."""
        return np.abs(self.coefficients).sum(axis=2)

    @cached_property
    def _local_sizes(self) -> Array:
        values = polynomials.SYNTHESIS[:, : self.coefficients.shape[2]] @ self.coefficients
        return np.abs(values).max(axis=2) + np.abs(self.all_caps.level)

    @cached_property
    def is_unbounded(self) -> Any:
        return (self.all_caps.is_unbounded & (self.bounds > 0)).any(axis=(0, 1))

    @cached_property
    def size(self) -> Array:  # type: ignore[override]
        """The largest value, or for a function that is unbounded, a typical one."""
        largest = self._local_sizes.max(axis=(0, 1))
        if not self.is_unbounded.any():
            return largest
        geometry = self.geometry
        t = np.linspace(-0.99, 0.99, 32) * (1 if geometry.bounded else 4)
        x = geometry.x(t)[geometry.x(t) != geometry.centre]
        values = np.abs(self.sample(OffsetPoints(x), self.signs()).values)
        return np.where(self.is_unbounded, np.median(values, axis=(0, 1)), largest)

    @cached_property
    def error(self) -> Array:  # type: ignore[override]
        """The largest error. Where a function grows without bound, it is relative to its size."""
        growth = np.maximum(self._local_sizes / np.maximum(self.size, TINY), 1)
        errors = self.errors / np.where(self.is_unbounded, growth, 1)
        panels = self.panels
        # Nobody evaluates at the end of a grading, so its error stays out of the estimate.
        is_seen = (panels.scale > LAST_GRADINGS * NARROWEST) & ~(
            panels.is_tail & (panels.scale > FARTHEST / LAST_GRADINGS)
        )
        return errors[:, is_seen].max(axis=(0, 1), initial=0)

    @cached_property
    def noise(self) -> Array:
        """The level below which a value of S cannot be told from zero, shaped like `errors`.

        A large error is left out: a rough approximation is still a function with its own roots.
        """
        share = np.where(self.resolved, ROUGH_SHARE**2, 4 * ROUNDING)
        highest = share * np.maximum(self.bounds, self.size)
        return np.clip(self.errors, 8 * EPS * self.bounds, highest)

    @cached_property
    def hints(self) -> MeshHints:  # type: ignore[override]
        panels, anchors = self.panels, dict[float, int]()
        for side, edges in ((LEFT, panels.left), (RIGHT, panels.right)):
            own = (panels.marks & side > 0) & ~panels.is_tail
            for x, power in zip(edges[own].real.tolist(), panels.power[own].tolist(), strict=True):
                anchors[x] = math.lcm(anchors.get(x, 1), power)
        singular = panels.origin[self.is_singular & ~panels.is_tail].real.tolist()
        far = (
            (point(0.0, 1.0), *ends_of(self.geometry).singularities) if panels.is_tail.any() else ()
        )
        cuts = panels.edges
        if self.caps is not None and (is_sharp := self.gains > LAST_GRADINGS).any():
            # Here the error starts to follow the cap, which a result can only do from an edge.
            v = self.gains[is_sharp] ** (-1 / np.maximum(self.caps.exponent[is_sharp], 1))
            cuts = np.append(cuts, panels.places(np.nonzero(is_sharp)[1], v).x)
        return MeshHints(cuts, anchors, (*map(point, singular), *far))

    @property
    def is_singular(self) -> Array:
        """The panels on which the function is not a polynomial in x."""
        return (self.panels.power != 1) | self.all_caps.present.any(axis=(0, 2))

    @property
    def breaks(self) -> Array:
        edges = np.unique(self.panels.edges.real)
        return edges[1:-1] + 0.0

    def _rows(self, rows: Array, v: Array) -> tuple[Array, Any, Any]:
        """Values on rows of the (branches × panels) table, with the caps' shapes and levels."""
        table = self.coefficients.reshape(self._row_count, *self.coefficients.shape[2:])
        values = polynomials.summed(table, rows, v)
        if self.caps is None:
            return values, 1.0, 0.0
        caps = self.caps.map(lambda field: self._by_row(field, rows))
        shape = caps.shape(v[:, None])
        return caps.level + np.where(values == 0, 0, shape * values), shape, caps.level

    @property
    def _row_count(self) -> int:
        return self.coefficients.shape[0] * self.coefficients.shape[1]

    def _by_row(self, field: Array, rows: Array) -> Array:
        return field.reshape(self._row_count, self.members).take(rows, axis=0)

    def _errors_at(self, rows: Array, v: Array, shape: Any, level: Any) -> Array:
        """The bound on the error, at these places on rows of the table."""
        errors = self._by_row(self.errors, rows)
        if self.caps is not None:
            flat = np.maximum(shape, 1)
            shaped = np.minimum(shape * self._by_row(self.gains, rows), flat)
            errors = np.where(errors > 0, errors * np.where(level == 0, shaped, flat), 0)
        if self._has_vanished.any():
            errors = errors * np.where(
                self._by_row(self._has_vanished, rows), v[:, None] ** RAPID_DECAY, 1
            )
        return errors

    @cached_property
    def _has_vanished(self) -> Array:
        return self.panels.is_tail[:, None] & (self.bounds == 0) & ~self.all_caps.present

    def __call__(self, x: Array, y: Array) -> Array:
        rows, v = self.panels.locate(places_of(self.geometry, x, y))
        if len(self.coefficients) == 2:
            rows = rows + len(self.panels) * np.signbit(y)
        values = self._rows(rows, v)[0]
        return np.where(np.isnan(x)[:, None], np.nan, values)

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        index, v = self.panels.locate(places)
        rows = np.concatenate([index + len(self.panels) * self.signs().index(s) for s in signs])
        every = np.concatenate([v] * len(signs))
        values, shape, level = self._rows(rows, every)
        shape, bounds = np.abs(shape), self._by_row(self.bounds, rows)
        rounding = EPS * (
            2 * np.where(bounds > 0, (bounds + UNDERFLOW / EPS) * shape, 0) + np.abs(level)
        )
        each = (values, rounding, self._errors_at(rows, every, shape, level))
        return Sample(*(a.reshape(len(signs), len(v), self.members) for a in each))

    def with_exact_tails(self, where: Any = True) -> Pieces:
        """The same function, with a limit at infinity that is zero to within its error made exact.

        If it has sunk into its noise for good, its error goes on falling as it did.
        """
        panels, errors = self.panels, self.errors
        for end, step in ((0, 1), (-1, -1)) if self._has_vanished.any() else ():
            is_zero = np.logical_and.accumulate((self.bounds == 0)[:, ::step], axis=1)[:, ::step]
            # All but the first panel of such a stretch.
            is_beyond = is_zero & np.roll(is_zero, -step, axis=1) & self._has_vanished[:, [end]]
            errors = np.where(is_beyond & (errors < PLATEAU * self.size), errors * EPS, errors)
        f = self if errors is self.errors else self.replaced(errors=errors)
        return f.factored(panels.is_tail & where, doubt=4 * errors)

    def factored(
        self, where: Array, *, about_level: bool = False, doubt: Any = 0.0, most: Any = TERMS
    ) -> Pieces:
        """The same function, with a zero to rounding at each of these panels' anchors made exact.

        Then S = vᵏ·(S/vᵏ) becomes a cap, and the function keeps its relative accuracy beside the
        zero. With `about_level`, it is f − f(anchor) that does. `doubt` raises the noise, and
        `most` limits k on each panel.
        """
        panels, caps = self.panels, self.all_caps
        is_open = (caps.logarithm == 0) & (~caps.present | (not about_level)) & (self.bounds > 0)
        where = where if where.ndim > 1 else where[:, None]
        at = np.nonzero(where & panels.is_anchored[:, None] & is_open)
        rows, noise = np.moveaxis(self.coefficients, 2, 3)[at], np.maximum(self.noise, doubt)[at]
        # An anchor is a float, so it misses the zero by up to a rounding of x.
        blur = EPS * np.where(panels.power == 1, np.abs(panels.origin.real) / panels.scale, 0)
        noise = noise + blur[at[1]] * np.abs(applied(DERIVATIVE, rows) @ AT_ZERO)
        level = rows @ AT_ZERO[: rows.shape[1]] * about_level
        level = np.where(np.abs(level) <= noise, 0, level)
        rows[:, 0] -= level
        quotients, orders, found = polynomials.deflated(rows, noise, (most + 0 * blur)[at[1]])
        if not (is_zero := orders > 0).any():
            return self
        at = tuple(index[is_zero] for index in at)
        caps, coefficients, gains = (
            caps.map(np.copy),
            self.coefficients.copy(),
            self.all_gains.copy(),
        )
        np.moveaxis(coefficients, 2, 3)[at] = quotients[is_zero]
        caps.exponent[at] += orders[is_zero]
        caps.level[at] += level[is_zero]
        gains[at] *= found[is_zero]
        # Where the shape does not vanish, the doubt in S(0) is that of the function.
        folded = np.where(caps.exponent > 0, 1, gains)
        return self.replaced(
            coefficients=coefficients, caps=caps, errors=self.errors * folded, gains=gains / folded
        )


class Entries:
    """Real pieces as one table, with a row for each branch, member and panel, in that order."""

    def __init__(self, f: Pieces) -> None:
        self.f, self.count = f, len(f.panels)
        rows = np.moveaxis(f.coefficients, 3, 1)
        self.rows = rows.reshape(-1, rows.shape[3])
        self.caps = f.all_caps.map(self.flat)
        slopes = applied(DERIVATIVE, self.rows)[:, : rows.shape[3]]
        self._table = np.stack([self.rows, slopes], axis=2)

    @staticmethod
    def flat(field: Array) -> Array:
        return field.swapaxes(1, 2).ravel()

    def __call__(self, row: Array, v: Array, target: Any = 0.0) -> tuple[Array, Array]:
        """f − target, and df/dv."""
        value, slope = polynomials.summed(self._table, row, v).T
        if self.f.caps is None:
            return value - target, slope
        caps = self.caps.map(lambda field: field[row])
        shape = caps.shape(v)
        bend = (caps.exponent * shape + caps.logarithm * v**caps.exponent) / v
        slope = shape * slope + np.where(caps.present, bend * value, 0)
        return (caps.level - target) + np.where(value == 0, 0, shape * value), slope

    @cached_property
    def slopes(self) -> Array:
        """Series that vanish where df/dv does: S′, or a·S + v·S′ under the cap vᵃ."""
        slopes = self._table[:, :, 1]
        if self.f.caps is None:
            return slopes
        terms = slopes.shape[1]
        capped = self.caps.exponent[:, None] * self.rows
        capped += applied(polynomials.TIMES_V, slopes)[:, :terms]
        return np.where(self.caps.present[:, None], capped, slopes)

    def places(self, row: Array, v: Array) -> OffsetPoints:
        """An end of a panel is its edge, exactly."""
        panels, index = self.f.panels, row % self.count
        anchor, step = panels.places(index, v)
        far = np.where(panels.marks == RIGHT, panels.left, panels.right)[index]
        return OffsetPoints(np.where(v == 1, far.real, anchor), np.where(v == 1, far.imag, step))

    def points(self, row: Array, v: Array) -> Array:
        """(x, y), with shape (n, 2)."""
        places, f = self.places(row, v), self.f
        signs = np.array(f.signs())[row // (self.count * f.members)]
        x = np.clip(places.x, *f.trusted_interval)
        return np.column_stack([x, signs * f.geometry.y(*places)]) + 0.0
