"""A user's routine as a source: it takes only floats, and may cancel or overflow."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array, Sampler
from .._geometry.geometry import Geometry
from .._geometry.points import on_branches
from .._sampling.form import Sample
from .._sampling.points import OffsetPoints, union
from .._sampling.probes import CORE, far_points, probes, settles
from . import cancellation
from .cancellation import Noise

# Beside more breaks than this, there is no room to close in on each or to measure its noise.
MANY_BREAKS = 32
# Distances from x = 0, in steps of 30%, for a function that seems to be zero.
_TINY = np.geomspace(1e-40, 6e-3, 330)
# Within this many floats of a zero of φ, x has lost half the digits that y holds.
_FLOATS_BESIDE_A_ZERO = EPS**-0.5


class BlackBox(NamedTuple):
    """A callable. `lenient` gives NaN where `strict` raises, and `takes_y` says if it reads y."""

    strict: Sampler
    lenient: Sampler
    takes_y: bool


class Scan(NamedTuple):
    """The range in which a routine can be held, and its values (branches, x, members) at probes.

    `bulk` is the size of its main part, which a growing tail does not sway.
    """

    limits: tuple[float, float]
    x: Array
    values: Array
    bulk: Array


class Routine:
    """A black box on some branches, with what has been learnt of its `breaks` and its `noise`."""

    def __init__(self, geometry: Geometry, signs: tuple[int, ...], box: BlackBox) -> None:
        self.geometry, self.signs, self.box = geometry, signs, box
        self.breaks = np.array(geometry.ends)
        self.noise: list[Noise] = []
        self._measured: set[tuple[float, int]] = set()
        # Beyond these x the routine overflows, and it stands for the value that it had reached.
        self._last_finite = [-math.inf, math.inf]

    def add_breaks(self, x: Array) -> None:
        self.breaks = union(self.breaks, x) if len(x) else self.breaks

    def is_break(self, x: Array) -> Array:
        breaks = self.breaks
        return breaks.take(breaks.searchsorted(x), mode="clip") == x if len(breaks) else x != x

    def distances(self, x: Array) -> Array:
        """From the nearest break."""
        lower, upper = self._between(x)
        return np.minimum(x - lower, upper - x)

    def _between(self, x: Array) -> tuple[Array, Array]:
        after, fenced = (
            self.breaks.searchsorted(x),
            np.concatenate([[-np.inf], self.breaks, [np.inf]]),
        )
        return fenced[after], fenced[after + 1]

    def off_breaks(self, x: Array) -> Array:
        """A function may be singular at an end or a break, so it is never called there."""
        lower, upper = self.geometry.domain
        x = np.minimum(np.maximum(x, lower), upper)
        if (hit := self.is_break(x)).any():
            x[hit] = np.nextafter(x[hit], np.where(x[hit] == upper, -np.inf, np.inf))
        return x

    def values(self, x: Array, y: Array | None = None) -> Array:
        """With the shape (branches, points, members), and NaN where it has none."""
        if not self.geometry.bounded:
            x = np.minimum(np.maximum(x, self._last_finite[0]), self._last_finite[1])
        y = self.geometry.y(x) if y is None else y
        points = (x, y) if self.signs == (1,) else on_branches(x, y, self.signs)
        values = self.box.lenient(*points)
        return values.reshape(len(self.signs), len(x), values.shape[1])

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        """Values at the floats nearest these places, on their side of any break."""
        x, geometry = places.x, self.geometry
        if (hit := self.is_break(x)).any():
            side = np.copysign(np.inf, (places.anchor - x) + places.step)
            x = self.off_breaks(np.where(hit, np.nextafter(x, side), x))
        if not (self.box.takes_y and geometry.m > 1 and geometry.zeros):
            return self.with_noise(x)._replace(at=OffsetPoints(x))
        zeros = np.array([zero.x for zero in geometry.zeros])
        reach = _FLOATS_BESIDE_A_ZERO * np.spacing(np.abs(zeros))
        by_y = (np.abs(x[:, None] - zeros) < reach).any(axis=1)
        at = OffsetPoints(np.where(by_y, places.anchor, x), np.where(by_y, places.step, 0))
        return self.with_noise(x, geometry.y(*at))._replace(at=at)

    def with_noise(self, x: Array, y: Array | None = None) -> Sample:
        """Values with their measured noise. Where that hides them, the routine is not called."""
        called = x
        for noise in self.noise:
            d = noise.side * (x - noise.anchor)
            called = np.where(
                (d >= 0) & (d < noise.nearest), noise.anchor + noise.side * noise.nearest, called
            )
        if self.noise and y is not None:
            y = np.where(called == x, y, self.geometry.y(called))
        return Sample(self.values(called, y), self.noise_at(x))

    def noise_at(self, x: Array) -> Array | int:
        return sum(noise.at(x) for noise in self.noise)

    def measure_noise(self, x: Array) -> bool:
        """Measure it beside the break nearest each x, once. Say whether any more was found."""
        lower, upper = self._between(x)
        is_left, known = x - lower <= upper - x, len(self.noise)
        places = zip(
            np.where(is_left, lower, upper).tolist(), (2 * is_left - 1).tolist(), strict=True
        )
        rooms = np.minimum(upper - lower, 2 * self.geometry.unit).tolist()
        for place, room in dict(zip(places, rooms, strict=True)).items():
            if math.isfinite(place[0]) and place not in self._measured and not self.is_crowded:
                self._measured.add(place)
                self.noise += filter(None, [cancellation.measured(self.values, *place, room)])
        return len(self.noise) > known

    @property
    def is_crowded(self) -> bool:
        """Whether there are too many breaks to measure the noise beside each."""
        return len(self._measured) >= MANY_BREAKS

    def cancels_at_zero(self) -> bool:
        """Noise hides its own centre, but inside the domain that is nearly always x = 0."""
        room = min(float(self.distances(np.zeros(1))[0]), self.geometry.unit)
        return room > 0 and cancellation.measured(self.values, 0.0, 1, room) is not None

    @cached_property
    def scan(self) -> Scan:
        geometry = self.geometry
        if geometry.bounded:
            x = probes(geometry)
            values = self._finite(self.off_breaks(x))
            return Scan(geometry.domain, x, values, np.abs(values).max(axis=1, keepdims=True))
        sides = [self._scan_outwards(end) for end in (0, 1) if math.isinf(geometry.domain[end])]
        return Scan(
            (sides[0].limits[0], sides[-1].limits[1]),
            np.concatenate([each.x for each in sides]),
            np.concatenate([each.values for each in sides], axis=1),
            np.max([each.bulk for each in sides], axis=0),
        )

    def _scan_outwards(self, end: int) -> Scan:
        """Towards one infinite end, for as long as the routine is finite."""
        geometry, limits = self.geometry, list(self.geometry.domain)
        x = self.off_breaks(far_points(geometry, 2 * end - 1))
        values = self.values(x)
        count = int(np.argmin(np.append(np.isfinite(values).all(axis=(0, 2)), False)))
        if count < len(x):
            if abs(geometry.t(x[count])) < CORE:
                self._finite(x[[count]])
            count = max(count - 8, 1)
            x, values = x[:count], values[:, :count]
            change = np.abs(values[:, -16:] - values[:, -1:]).max(axis=1)
            self._last_finite[end] = float(x[-1])
            if not (change <= 4 * EPS * np.abs(values).max(axis=1)).all():
                limits[end] = float(x[-1])
        sizes = np.abs(values)
        core = sizes[:, np.abs(geometry.t(x)) < CORE].max(axis=1)
        is_growing = sizes[:, -8:].max(axis=1) >= sizes.max(axis=1) / 2
        bulk = np.where(is_growing, core, sizes.max(axis=1))[:, None]
        return Scan((limits[0], limits[1]), x, values, bulk)

    def scan_beside_zero(self) -> Scan:
        """What is zero at every probe may live on a tiny scale at x = 0, as it does in SI units."""
        limits, x, values, bulk = self.scan
        if bulk.any(axis=(0, 1)).all():
            return self.scan
        near = self.geometry.unit * np.concatenate([-_TINY, _TINY])
        near = near[(limits[0] < near) & (near < limits[1])]
        found = np.nan_to_num(self.values(near), posinf=0, neginf=0) if len(near) else values[:, :0]
        bulk = np.maximum(bulk, np.abs(found).max(axis=1, keepdims=True, initial=0))
        return Scan(
            limits, np.concatenate([x, near]), np.concatenate([values, found], axis=1), bulk
        )

    def _finite(self, x: Array) -> Array:
        values = self.values(x)
        if not np.isfinite(values).all():
            self.box.strict(*on_branches(x, self.geometry.y(x), self.signs))
        return values

    def has_tame_tails(self) -> bool:
        """A quick screen, which a function that oscillates for ever does not pass."""
        _, x, values, bulk = self.scan
        return settles(self.geometry.t(x), values, bulk)

    def grows_like_a_polynomial(self) -> bool:
        """A quick screen: each member is constant, or grows as a whole or a half power of x."""
        limits, x, values, _ = self.scan
        sizes, distances = np.abs(values).max(axis=0), np.abs(self.geometry.t(x[-2:]))
        power = 2 * np.log(sizes[-1] / sizes[-2]) / np.log(distances[-1] / distances[0])
        grows = (power > 0.5) & (np.abs(power - np.rint(power)) < 0.01)
        # What is zero at every probe may be a feature that is narrow, or far away.
        is_constant = (values == values[:, :1]).all(axis=(0, 1)) & sizes.any(axis=0)
        return limits == self.geometry.domain and bool((grows | is_constant).all())
