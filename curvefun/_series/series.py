"""A function as one series: one or more members, expanded in the basis of one curve."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from .._backend import chebyshev, chebyshev_pair, transforms
from .._backend.chopping import count_to_last, lengths, norm, tail_sums, trimmed
from .._backend.space import Space
from .._backend.summation import Summation
from .._backend.taylor import TaylorTable
from .._backend.transforms import parts_to_samples as join
from .._checks import EPS, ROUGH_SHARE, Array
from .._sampling.form import LOST, Form, Sample, Source, overlap
from .._sampling.hints import MeshHints, branch_points_of, ends_of, merged
from .._sampling.points import OffsetPoints
from .._sampling.probes import FAR_OUT
from .trusted_interval import TRUSTED_SHARE, trusted_range

# Past this much work, as modes times d², `degree` does not wait for C.
_QUICK_CONNECTION = 200_000
# Terms this much larger than the function, in ŷ·s or on the other branch, cancel too far to use.
TOLERATED_LOSS = 64
# On an unbounded domain, a formula takes a value for zero unless it is this far above its noise.
TRUST_MARGIN = 32
# Distances from the weight's peak at which the error is bounded: each 4% further than the last.
_BOUND_AT = np.geomspace(0.05, 1e12, 780)


class Series(Form):
    """P coefficients, from which everything else is derived when it is first needed.

    `error` is each member's absolute error: the largest on a bounded domain, and in the weighted
    norm on an unbounded one. `checked` is the range of x over which it, or what it was made from,
    was found to agree with its source.
    """

    _ON_STATUS = ("trusted_interval",)

    def __init__(
        self,
        space: Space,
        p: Array,
        error: Any = 0.0,
        resolved: Any = True,
        branch: int | None = None,
        *,
        degree: int | None = None,
        y: Array | None = None,
        checked: tuple[float, float] | None = None,
    ) -> None:
        if np.count_nonzero(np.isfinite(p)) < p.size:
            raise OverflowError("the coefficients of this function are past the range of float64")
        self.space, self.p, self.branch = space, trimmed(p), branch
        self.geometry, self.checked = space.geometry, checked or space.geometry.domain
        self.is_complex = p.dtype.kind == "c"
        self.rows, self.members = self.p.shape[1:]
        self.error = np.zeros(self.members) + error
        self.resolved = np.zeros(self.members, dtype=bool) | resolved
        self.given_degree, self.given_y = degree, y

    @classmethod
    def from_y(cls, space: Space, y: Array, degree: int, *status: Any) -> Series:
        return cls(space, transforms.y_to_p(space, y, degree), *status, degree=degree, y=y)

    @classmethod
    def constant(cls, space: Space, values: Array) -> Series:
        p = np.zeros((space.m, 1, len(values)), dtype=values.dtype)
        p[0, 0] = values / space.classical.recurrence(1).first
        return cls(space, p, EPS * np.abs(values))

    def state(self) -> dict[str, Any]:
        """The arguments, after the space, that make this again. Pickles hold these names."""
        status = {"error": self.error, "resolved": self.resolved, "branch": self.branch}
        return {
            "p": self.p,
            **status,
            "degree": self.given_degree,
            "y": self.given_y,
            "checked": self.checked,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Series, **self.state()), (self.space,)

    def with_coefficients(self, p: Array, error: Any, degree: int | None = None) -> Series:
        """Another series with the same curve, branch and trusted interval."""
        return Series(
            self.space,
            p,
            error,
            self.resolved,
            self.branch,
            degree=degree,
            checked=self.trusted_interval,
        )

    def take(self, members: Array) -> Series:
        if len(members) == self.members and (members == np.arange(self.members)).all():
            return self
        return Series(
            self.space,
            self.p[:, :, members],
            self.error[members],
            self.resolved[members],
            self.branch,
            degree=self.given_degree,
            y=None if self.given_y is None else self.given_y[:, members],
            checked=self.checked,
        )

    def linear(self, action: Callable[[Array], Array], growth: Callable[[Array], Array]) -> Series:
        """A real-linear map acts alike on coefficients in any real basis."""
        y = None if self.given_y is None else action(self.given_y)
        changes: dict[str, Any] = {"p": action(self.p), "error": growth(self.error), "y": y}
        return Series(self.space, **{**self.state(), **changes})

    def on_branch(self, branch: int | None) -> Series:
        if branch is None or self.signs(branch) == self.signs():
            return self
        return Series(self.space, **{**self.state(), "branch": branch})

    def taken_as_exact(self) -> Series:
        """The polynomial itself, for a fit: its error is a residual, which no weight magnifies."""
        return Series(
            self.space, self.p, self.rounding, True, self.branch, degree=self.given_degree
        )

    @cached_property
    def has_y(self) -> bool:
        return bool(np.count_nonzero(self.p[1:]))

    @cached_property
    def hints(self) -> MeshHints:  # type: ignore[override]
        own = ends_of(self.geometry)._replace(rows=self.rows)
        return merged(own, branch_points_of(self.geometry)) if self.has_y else own

    @cached_property
    def degree(self) -> int:
        """The least degree whose modes hold the series. It is a bound if C is slow to make."""
        if self.given_degree is not None:
            return self.given_degree
        space = self.space
        degree = space.modes.spanning_degree(lengths(self.p))
        cost = space.modes.size(degree) * space.modes.d**2
        if cost > _QUICK_CONNECTION or space.modes.is_identity:
            return degree
        # A polynomial of low degree in x and y can have many rows, and then ends in zeros.
        sizes = np.abs(transforms.p_to_y(space, self.p, degree)) * space.amplitudes(
            space.modes.band(degree)[2]
        )
        tails = tail_sums(sizes)
        count = int(count_to_last(tails > 8 * EPS * tails[0]).max(initial=0))
        return int(space.modes.labels(degree)[0][max(count - 1, 0)])

    @cached_property
    def y(self) -> Array:
        """The Y coefficients, (modes, members)."""
        return (
            transforms.p_to_y(self.space, self.p, self.degree)
            if self.given_y is None
            else self.given_y
        )

    def projected(self, degree: int) -> Series:
        """The series without its modes above `degree`: on the whole curve, the best fit."""
        space = self.space
        if degree >= space.modes.spanning_degree(lengths(self.p)):
            return self.with_coefficients(self.p, self.error, degree)
        count = space.modes.size(degree)
        y = (
            transforms.p_to_y(space, self.p, degree)
            if self.given_y is None
            else self.given_y[:count]
        )
        p = transforms.y_to_p(space, y, degree)
        rest = np.zeros((space.m, max(self.rows, p.shape[1]), self.members), dtype=p.dtype)
        rest[:, : self.rows] = self.p
        rest[:, : p.shape[1]] -= p
        lost = self.with_coefficients(rest, 0.0).size
        resolved = self.resolved & (lost <= np.maximum(self.error, 4 * self.noise))
        return Series(
            space,
            p,
            self.error + lost,
            resolved,
            self.branch,
            degree=degree,
            y=y,
            checked=self.checked,
        )

    @cached_property
    def pair(self) -> Array:
        """r and s in the working family, with the shape of `p`."""
        return transforms.p_to_pair(self.space, self.p)

    @cached_property
    def branch_sizes(self) -> dict[int, Array]:
        """Each member's size on each branch, whether or not it holds there."""
        geometry = self.space.geometry
        if not geometry.bounded:
            return dict.fromkeys(geometry.signs, norm(self.p, (0, 1)) * self.space.normaliser)
        n = 2 ** (2 * self.rows + 32).bit_length()
        parts = chebyshev.synthesise(self.pair[: 1 + self.has_y], n)
        if not self.has_y:
            return dict.fromkeys(geometry.signs, np.abs(parts[0]).max(axis=0))
        y = geometry.y(geometry.x(chebyshev.nodes(n)))[:, None] / geometry.y_scale
        odd = y * parts[1]
        upper, lower = np.abs([parts[0] + odd, parts[0] - odd]).max(axis=1)
        return {1: upper, -1: lower}

    @property
    def size(self) -> Array:  # type: ignore[override]
        """Each member's size, in the norm of `error`."""
        return reduce(np.maximum, [self.branch_sizes[sign] for sign in self.signs()]).copy()

    @property
    def rounding(self) -> Array:
        """The rounding in a value. A one-branch result may be much larger on the other branch."""
        return EPS * reduce(np.maximum, self.branch_sizes.values())

    @property
    def noise(self) -> Array:
        """The level below which a value cannot be told from zero.

        A large `error` is left out: a truncated series is still a function with its own roots.
        """
        return np.minimum(np.maximum(self.error, 8 * self.rounding), 4096 * self.rounding)

    @cached_property
    def pair_is_accurate(self) -> bool:
        """Whether the pair is a Chebyshev one that gives values without losing digits."""
        if not (self.geometry.bounded and self.has_y):
            return self.geometry.bounded
        terms = np.abs(self.p).sum(axis=(0, 1)) * self.space.classical.recurrence(1).first
        return bool((chebyshev_pair.loss(self.space, self.pair) / TOLERATED_LOSS <= terms).all())

    @cached_property
    def _evaluator(self) -> PairEvaluator:
        return PairEvaluator(self.space, self.pair)

    @property
    def table(self) -> TaylorTable | None:
        """The table of r and s that serves many points, if the pair gives values."""
        summation = self._evaluator.summation if self.pair_is_accurate else None
        return summation.table if summation else None

    def parts(self, x: Array, step: Any = 0.0) -> Any:
        """r, and s unless it is zero, each with shape (points, members)."""
        if self.pair_is_accurate:
            return self._evaluator.parts(x, step)
        t = self.geometry.t(x, step)
        return [
            self.space.raising.recurrence(part, n).evaluate(self.p[part, :n], t)
            for part, n in enumerate(lengths(self.p))
        ]

    def __call__(self, x: Array, y: Array) -> Array:
        return _at_points(self.parts(x), x, y, self.geometry.y_scale)

    def inside(self, x: Array, sign: int) -> Array:
        """Values on one branch, at x that all lie in the domain. y is computed only if needed."""
        parts = self.parts(x)
        if not self.has_y:
            return parts[0]
        return join(parts, self.geometry.y(x)[:, None] * (sign / self.geometry.y_scale))

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        """Values, with their rounding and their error at each place."""
        geometry, parts = self.geometry, self.parts(*places)
        y = geometry.y(*places)[:, None] / geometry.y_scale if self.has_y else 0.0
        values = np.array([join(parts, sign * y) for sign in signs])
        if not geometry.bounded:
            growth = self.magnification(places.x) / self.space.normaliser
            rounding = 4 * EPS * join(self._term_sums(geometry.t(*places)), np.abs(y))
            return Sample(values, rounding, growth * np.maximum(self.error, 8 * self.rounding))
        # A rounding of t moves a value by its slope, which Bernstein and Markov bound.
        heights, slopes, steepest = self._roughness
        room = np.sqrt(np.maximum(1 - geometry.t(*places) ** 2, EPS))[:, None]
        count = 1 + self.has_y
        each = np.minimum(slopes[:count, None] / room, steepest[:count, None])
        each += heights[:count, None]
        rounding = join(each, np.abs(y))
        if self.branch is not None:
            # A frame's terms cancel and do not decay, so that bound is far above its known error.
            rounding = np.minimum(rounding, np.maximum(self.error, 8 * self.rounding))
        if not self.pair_is_accurate:
            rounding = np.maximum(self.noise, np.minimum(self.error, LOST * self.size))
        # The error of a series on one branch is uneven, and least well known at the ends.
        least = (
            8 * self.rounding
            if self.branch is None
            else np.minimum(16 * self.noise, LOST * self.size)
        )
        return Sample(values, rounding, np.maximum(np.maximum(self.error, least), rounding))

    def _term_sums(self, t: Array) -> list[Array]:
        """Σ|p[k]·P[k](t)| for each part. Far from the weight's peak no norm can stand for it."""
        sums = []
        for part, n in enumerate(lengths(self.p)):
            table = np.array([row[0] for row in self.space.raising.recurrence(part, n).walk(n, t)])
            sums.append(np.abs(table.reshape(n, len(t)).T) @ np.abs(self.p[part, :n]))
        return sums

    @cached_property
    def _roughness(self) -> Array:
        """Σ kʲ·|c[k]| for j = 0, 1, 2, times the rounding of c or t: (3, parts, members)."""
        powers = np.arange(self.pair.shape[1]) ** np.arange(3.0)[:, None]
        roundings = np.array([[EPS], [EPS / 2], [EPS / 2]])
        return (roundings * powers @ np.abs(self.pair)).swapaxes(0, 1)

    def at(self, x: float, y: float) -> Any:
        """The value of the first member at one point of the domain."""
        if self.pair_is_accurate:
            return self._evaluator.at(x, y)
        return self(np.array([x]), np.array([y]))[0, 0]

    def magnification(self, x: Array) -> Array:
        """The largest value at x, as a column, of a series this long with weighted norm one."""
        geometry, has_y = self.space.geometry, self.has_y
        n = self.rows + geometry.d // 2 * has_y
        if self.branch is not None and has_y:
            # On one branch the two parts act as one series, of twice the length.
            n *= 2
        squares = np.zeros(len(x))
        with np.errstate(over="ignore", invalid="ignore"):
            for row in self.space.classical.recurrence(n).walk(n, geometry.t(x)):
                squares += row[0] ** 2
        return np.sqrt(np.nan_to_num(squares, nan=np.inf))[:, None]

    @property
    def capped_error(self) -> Array:
        """`error`, held down so that even a rough series is trusted where the weight is large."""
        return np.clip(self.error, self.rounding, ROUGH_SHARE * self.size)

    def pointwise_noise(self, x: Array) -> Array:
        """What `error` in the weighted norm can amount to at points of an unbounded domain."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.magnification(x) * self.capped_error

    @property
    def typical_value(self) -> Array:
        """The root mean square under the weight."""
        return norm(self.p, (0, 1)) * self.space.classical.recurrence(1).first

    def trusted(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Values, and where they mean something: far out, a series is only its magnified error."""
        values = self(x, y)
        if self.space.geometry.bounded:
            return values, np.ones(values.shape, dtype=bool)
        with np.errstate(over="ignore"):
            doubt = TRUST_MARGIN * self.pointwise_noise(x)
        good = np.isfinite(values) & (doubt <= np.maximum(np.abs(values), self.typical_value))
        return np.where(good, values, 0), good

    def _trusted_range(
        self,
        distances: Array,
        judge: Callable[[Array], tuple[Array, Array]],
        share: float = TRUSTED_SHARE,
    ) -> tuple[float, float]:
        """`trusted_range`, for this series' own size and error."""
        first = self.space.classical.recurrence(1).first / self.space.normaliser
        return trusted_range(
            self.geometry, distances, judge, self.typical_value, self.error * first, share
        )

    def checked_against(self, source: Source) -> Series:
        """With `checked` narrowed where the values leave the source's sooner than `error` says."""
        if self.geometry.bounded:
            return self

        def judge(x: Array) -> tuple[Array, Array]:
            theirs = source(OffsetPoints(x), self.signs()).values
            parts, y = self.parts(x), self.geometry.y(x)[:, None] / self.geometry.y_scale
            ours = np.array([join(parts, sign * y) for sign in self.signs()])
            errors = np.where(np.isinf(ours) & (ours == theirs), 0, np.abs(ours - theirs))
            return errors.max(axis=0), np.abs(theirs).max(axis=0)

        lower, upper = self._trusted_range(FAR_OUT, judge)
        least, most = self.range_within(TRUSTED_SHARE)
        checked = (
            lower if lower > least else self.checked[0],
            upper if upper < most else self.checked[1],
        )
        trusted = overlap(checked, (least, most))
        return self.with_status(checked=checked, trusted_interval=trusted)

    @cached_property
    def trusted_interval(self) -> tuple[float, float]:  # type: ignore[override]
        return self.range_within(TRUSTED_SHARE)

    def range_within(self, share: float) -> tuple[float, float]:
        """The part of `checked` in which the error, at its most magnified, is below this share."""
        if self.geometry.bounded:
            return self.geometry.domain

        def judge(x: Array) -> tuple[Array, Array]:
            parts, y = self.parts(x), self.geometry.y(x)[:, None] / self.geometry.y_scale
            sizes = np.max([np.abs(join(parts, sign * y)) for sign in self.signs()], axis=0)
            errors = (
                self.magnification(x)
                * np.maximum(self.error, self.rounding)
                / self.space.normaliser
            )
            # A polynomial that is still trusted where it overflows is trusted for good.
            return np.where(np.isfinite(errors), errors, 0), np.nan_to_num(sizes, nan=np.inf)

        return overlap(self.checked, self._trusted_range(_BOUND_AT, judge, share))


class PairEvaluator:
    """Values of r + ŷ·s."""

    def __init__(self, space: Space, pair: Array) -> None:
        self._space, self._pair = space, pair if np.count_nonzero(pair[1:]) else pair[:1]
        columns = np.ascontiguousarray(self._pair.swapaxes(0, 1)).view(float)
        columns = columns.reshape(pair.shape[1], columns.shape[1] * columns.shape[2])
        self.summation = Summation(columns) if space.geometry.bounded else None

    def parts(self, x: Array, step: Any = 0.0) -> Array:
        """r, and s unless it is zero, with shape (parts, points, members)."""
        geometry, (count, rows, members) = self._space.geometry, self._pair.shape
        t = geometry.t(x, step)
        farthest = _largest(np.abs(t))
        if self.summation is None or farthest > 1 + 4 * EPS:
            recurrence = self._space.working.recurrence(rows)
            with np.errstate(over="ignore", invalid="ignore"):
                return np.stack([recurrence.evaluate(part, t) for part in self._pair])
        values = self.summation(np.clip(t, -1.0, 1.0) if farthest > 1 else t)
        if self._pair.dtype.kind == "c":
            values = values[::2] + 1j * values[1::2]
        return values.reshape(count, members, len(x)).transpose(0, 2, 1)

    def at(self, x: float, y: float) -> Any:
        """One member, at one point of a bounded domain."""
        geometry = self._space.geometry
        assert self.summation is not None
        parts = self.summation.at(min(max(geometry.t(x), -1.0), 1.0)).view(self._pair.dtype)
        return join(parts, y / geometry.y_scale)

    def __call__(self, x: Array, y: Array) -> Array:
        return _at_points(self.parts(x), x, y, self._space.geometry.y_scale)


def _largest(sizes: Array) -> float:
    """The largest that is not NaN. `argmax` is the quickest search that NumPy has."""
    largest = sizes.item(sizes.argmax()) if sizes.size else 0.0
    return largest if largest == largest else np.fmax.reduce(sizes, initial=0)


def _at_points(parts: Any, x: Array, y: Array, y_scale: float) -> Array:
    """r + ŷ·s. Even a constant is NaN where x is."""
    values = parts[0] if len(parts) == 1 else join(parts, (y / y_scale)[:, None])
    is_nan = np.isnan(x)
    return np.where(is_nan[:, None], np.nan, values) if np.count_nonzero(is_nan) else values
