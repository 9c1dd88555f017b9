"""Splitting a user's callable, which takes only floats and may hide a feature between them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._checks import EPS, ROUNDING, TINY, Array, Sampler
from .._geometry.geometry import Geometry
from .._geometry.points import on_branches
from .._sampling import polynomials
from .._sampling.form import PLATEAU, Sample, Tolerance
from .._sampling.hints import MeshHints, branch_points_of, ends_of, point
from .._sampling.panels import LEFT, RIGHT, Panels, layout
from .._sampling.points import OffsetPoints, union
from .._sampling.polynomials import ANALYSIS, DERIVATIVE, NODES, ORDERS, SYNTHESIS, TERMS
from .._sampling.probes import CORE, far_points, probes, settles
from . import cancellation
from .cancellation import Noise
from .piecewise import NARROWEST, Pieces
from .splitting import MAX_PIECES, NotFinite, Splitter

# Distances from an anchor, as shares of the domain, at which a boundary layer is looked for.
BESIDE_ANCHORS = 10.0 ** -np.arange(3.1, 13, 1.5)
_TO_EITHER_SIDE = np.concatenate([-BESIDE_ANCHORS, BESIDE_ANCHORS])
# Distances from x = 0, in steps of 30%, for a function that seems to be zero.
_TINY = np.geomspace(1e-40, 6e-3, 330)
# A panel that still fails at this share of the domain holds a break, or something as sharp.
_SUSPECT_WIDTH = 2.0**-30
# With this many, there is no room to close in on each, so fewer levels have to do.
_MANY_BREAKS, _LEVELS_ALONE = 32, 3
# The first node of a panel of this many floats is still a few floats from its edge.
_FEWEST_FLOATS = 2.0**13
# Within this many floats of a zero of φ, y holds digits that x has lost.
_FLOATS_BESIDE_A_ZERO = 2.0**26
# A place is sharp if its sixth differences are this many times those two blocks of probes away.
_SHARP, _BLOCK = 1e3, 16
# Such a function needs many panels anyway, so the rest are made fine enough for this many terms.
_ROWS_BESIDE_SHARP = 40
# Searches for breaks, and checks between the nodes, each of which starts the splitting again.
_MOST_ROUNDS = 24
_SLOPES = SYNTHESIS @ DERIVATIVE @ ANALYSIS
# Nodes that rounding moves by less than this are corrected by one term of Taylor's series.
_LINEAR_SHIFT = 1e-10
# Past this, the nodes beside an edge run together.
_MERGING_SHIFT = 1e-4
# Nodes that have run together leave singular values below this share.
_RANK_TOLERANCE = 1e-9
# A break within this share of the domain from x = 0, where floats never run out, is at 0.
_AT_ZERO = 1e-30


class BlackBox(NamedTuple):
    """A callable. `lenient` gives NaN where `strict` raises, and `takes_y` says if it reads y."""

    strict: Sampler
    lenient: Sampler
    takes_y: bool


class ProbingSplitter(Splitter):
    """Adds what a black box needs: floats for nodes, a search for breaks, and checks in between."""

    def __init__(
        self,
        geometry: Geometry,
        signs: tuple[int, ...],
        box: BlackBox,
        tolerance: Tolerance,
        limit: int = MAX_PIECES,
    ) -> None:
        super().__init__(geometry, signs, self._at_floats, tolerance, limit=limit)
        self._box, self._breaks = box, np.array(geometry.ends)
        self._may_search, self._has_learnt = True, False
        # What is known of the noise beside each break, on each side.
        self._noise: dict[tuple[float, int], Noise | None] = {}
        # Beyond these x the callable overflows, and it stands for the value that it had reached.
        self._last_finite = [-math.inf, math.inf]

    def _values(self, x: Array, y: Array | None = None) -> Array:
        if not self.geometry.bounded:
            x = np.minimum(np.maximum(x, self._last_finite[0]), self._last_finite[1])
        points = on_branches(x, self.geometry.y(x) if y is None else y, self.signs)
        values = self._box.lenient(*points)
        return values.reshape(len(self.signs), len(x), values.shape[1])

    def _is_break(self, x: Array) -> Array:
        breaks = self._breaks
        return breaks.take(breaks.searchsorted(x), mode="clip") == x if len(breaks) else x != x

    def _off_breaks(self, x: Array, towards: float) -> Array:
        """A function may be singular at a break, so it is never called there."""
        return np.nextafter(x, towards, out=x.copy(), where=self._is_break(x))

    def _at_floats(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        x, geometry = places.x, self.geometry
        if (hit := self._is_break(x)).any():
            side = np.copysign(np.inf, (places.anchor - x) + places.step)
            x = np.clip(np.where(hit, np.nextafter(x, side), x), *geometry.domain)
        if not (self._box.takes_y and geometry.m > 1 and geometry.zeros):
            return self._with_noise(x, None, OffsetPoints(x))
        zeros = np.array([zero.x for zero in geometry.zeros])
        by_y = (np.abs(x[:, None] - zeros) < _FLOATS_BESIDE_A_ZERO * np.spacing(np.abs(zeros))).any(
            axis=1
        )
        at = OffsetPoints(np.where(by_y, places.anchor, x), np.where(by_y, places.step, 0))
        return self._with_noise(x, geometry.y(*at), at)

    def _with_noise(self, x: Array, y: Array | None, at: OffsetPoints) -> Sample:
        """Values with their measured noise. Where that hides them, the routine is not called."""
        laws = [noise for noise in self._noise.values() if noise]
        if not laws:
            return Sample(self._values(x, y), at=at)
        called = x
        for noise in laws:
            is_hidden = (noise.side * (x - noise.anchor) >= 0) & (
                np.abs(x - noise.anchor) < noise.nearest
            )
            called = np.where(is_hidden, noise.anchor + noise.side * noise.nearest, called)
        y = None if y is None else np.where(called == x, y, self.geometry.y(called))
        return Sample(self._values(called, y), sum(noise.at(x) for noise in laws), at=at)

    def _measure_noise(self, x: Array) -> bool:
        """Measure it beside the break nearest each x, once. Say whether any routine cancels."""
        if not len(self._breaks):
            return False
        fenced = np.concatenate([[-np.inf], self._breaks, [np.inf]])
        after = np.clip(self._breaks.searchsorted(x), 0, len(self._breaks))
        lower, upper = fenced[after], fenced[after + 1]
        is_left = x - lower <= upper - x
        rooms = np.minimum(upper - lower, 2 * self.geometry.unit)
        places = zip(
            np.where(is_left, lower, upper).tolist(), (2 * is_left - 1).tolist(), strict=True
        )
        found = False
        for place, room in dict(zip(places, rooms.tolist(), strict=True)).items():
            if place not in self._noise and len(self._noise) < _MANY_BREAKS:
                self._noise[place] = cancellation.measured(self._values, *place, room)
                found |= self._noise[place] is not None
        return found

    def cancels_at_an_end(self) -> bool:
        """Whether the routine loses its digits towards an end of a bounded domain."""
        return self._measure_noise(self.geometry.x(np.array([-0.5, 0.5])))

    def _refuse(self, values: Array, x: Array, y: Array) -> None:
        self._box.strict(self._off_breaks(x, self.geometry.centre), y)
        super()._refuse(values, x, y)

    def _narrowest(self, panels: Panels) -> Array:
        floats = np.where(panels.is_anchored, _FEWEST_FLOATS, _FEWEST_FLOATS / 16)
        narrowest = np.maximum(NARROWEST, floats * np.spacing(np.abs(panels.origin.real)))
        for noise in filter(None, self._noise.values()):
            # Most of the nodes have to lie beyond the values that mean nothing.
            is_beside = (panels.origin == noise.anchor) & (panels.direction == noise.side)
            narrowest = np.where(is_beside, np.maximum(narrowest, TERMS * noise.nearest), narrowest)
        return narrowest

    def _slack(self, panels: Panels, v: Array) -> Array:
        """One float, as π misses the zero of sin x."""
        floats = np.where(panels.is_tail, 0, np.spacing(np.abs(panels.origin.real)) / panels.scale)
        return floats[:, None] / v ** np.abs(panels.power)[:, None]

    def _coefficients(self, values: Array, v: Array) -> Array:
        """Interpolation at the floats to which the nodes were rounded."""
        shifts = v - NODES
        largest = np.abs(shifts).max(axis=1)
        if largest.max() <= 2 * EPS:
            return ANALYSIS @ values
        coefficients = ANALYSIS @ (values - (_SLOPES @ values) * shifts[..., None])
        # Where one term of Taylor's series is not enough, the system is solved.
        moved, merged = (
            (largest > _LINEAR_SHIFT) & (largest < _MERGING_SHIFT),
            largest >= _MERGING_SHIFT,
        )
        if moved.any():
            matrices = polynomials.cosines(v[moved], TERMS)
            coefficients[:, moved] = np.linalg.solve(matrices[None], values[:, moved])
        if merged.any():
            # Nodes have run together, so the smoothest of the series through them is taken.
            decay = 0.8**ORDERS
            inverses = np.linalg.pinv(
                polynomials.cosines(v[merged], TERMS) * decay, _RANK_TOLERANCE
            )
            coefficients[:, merged] = decay[:, None] * (inverses @ values[:, merged])
        return coefficients

    def _excess(self, panels: Panels, coefficients: Array) -> Array:
        """A jump or a kink between an edge and the first node shows only at the edge itself."""
        # An anchor may be singular. It counts only when nothing nearer to it will be sampled.
        is_last = (self._rungs_left(panels) < 1) & ~panels.is_tail
        index, side = np.nonzero((panels.marks[:, None] & [LEFT, RIGHT] == 0) | is_last[:, None])
        misses = np.zeros((len(self.signs), len(panels), 2, coefficients.shape[3]))
        if len(index):
            edges = np.where(side, panels.right[index], panels.left[index]).real
            x = np.nextafter(edges, np.where(side, -np.inf, np.inf))
            table = polynomials.cosines(panels.variable(index, OffsetPoints(x)), TERMS)
            fitted = (table[:, None, :] @ coefficients[:, index])[:, :, 0]
            misses[:, index, side] = np.abs(
                self._with_noise(x, None, OffsetPoints(x)).values - fitted
            )
        # At an edge, noise is about ten times as large as it is in one coefficient.
        return np.where(np.isfinite(misses), misses, 0).max(axis=2) / 16

    def _noise_of_x(self, panels: Panels, values: Array, is_capped: bool) -> Array:
        """A formula is right only for an x that is moved by a rounding, at best."""
        index = np.arange(len(panels))[:, None]
        x = panels.places(index, NODES).x
        reach = np.abs(x) / panels.jacobian(index, NODES)
        local = np.abs(values).max(axis=2)
        relative = values / local[:, :, None]
        effect = np.abs(_SLOPES @ relative) * reach[..., None]
        excused = EPS * np.sqrt((effect**2).mean(axis=2))
        if (is_root := (panels.power > 1)[:, None]).any():
            # Beside a root, dv/dx is so large that the slope of an unresolved series would excuse
            # anything. Differences cannot, and a y that is given is right whatever x is rounded to.
            floats = np.maximum(np.abs(np.diff(x) / np.spacing(x[:, 1:])), 1)[..., None]
            most = 4 * (np.abs(np.diff(relative, axis=2)) / floats).max(axis=2)
            most = np.minimum(most, PLATEAU) if self._box.takes_y else most
            excused = np.where(is_root, np.minimum(excused, most), excused)
        if is_capped:
            excused = excused + EPS * reach[:, TERMS // 2, None] / 64
        return excused * local

    def _wants_a_new_start(self, failed: Panels, alone: Array, level: int) -> bool:
        if level and failed.is_anchored.any():
            beside = failed.take(failed.is_anchored & ~failed.is_tail)
            self._has_learnt |= self._measure_noise(
                beside.origin.real + beside.direction * beside.width / 4
            )
        if (
            level == _LEVELS_ALONE
            and not self._is_break(np.zeros(1))[0]
            and self._cancels_at_zero(failed)
        ):
            self._breaks, self._has_learnt = union(self._breaks, [0.0]), True
        if not self._has_learnt and len(found := self._breaks_in(failed, alone)):
            self._breaks, self._has_learnt = union(self._breaks, found), True
        return self._has_learnt

    def _cancels_at_zero(self, failed: Panels) -> bool:
        """Noise hides its own centre, but inside the domain that is nearly always x = 0."""
        if not ((failed.left.real <= 0) & (failed.right.real >= 0)).any():
            return False
        room = min(float(self._distances(np.zeros(1))[0]), self.geometry.unit)
        return cancellation.measured(self._values, 0.0, 1, room) is not None

    def _breaks_in(self, failed: Panels, alone: Array) -> Array:
        """The breaks in those panels that have failed down to a width that no smooth part needs."""
        x, unit = failed.left.real, self.geometry.unit
        narrow = failed.width < _SUSPECT_WIDTH * np.maximum(unit, np.abs(x))
        if (alone >= _LEVELS_ALONE).sum() >= _MANY_BREAKS:
            narrow |= alone >= _LEVELS_ALONE
        narrow &= failed.marks == 0
        if not (self._may_search and narrow.any()):
            return x[:0]
        x, width = x[narrow], failed.width[narrow]
        clear = self._distances(x) > 16 * width
        x, width = x[clear], width[clear]
        if len(x):
            # Neighbours fail for the same break, so each run of them is searched as one.
            order = np.argsort(x)
            lower, upper = (x - width)[order], (x + 2 * width)[order]
            starts = np.flatnonzero(np.append(True, lower[1:] > upper[:-1]))
            return self._zoom(lower[starts], np.maximum.reduceat(upper, starts))
        return x

    def _distances(self, x: Array) -> Array:
        """From the nearest break."""
        after = self._breaks.searchsorted(x)
        fenced = np.concatenate([[-np.inf], self._breaks, [np.inf]])
        return np.minimum(x - fenced[after], fenced[after + 1] - x)

    def _zoom(self, lower: Array, upper: Array) -> Array:
        """The float in each range at which second differences peak, by closing in on it."""
        found, rows = np.zeros(len(lower)), np.arange(len(lower))
        while len(rows):
            spacing = np.spacing(np.maximum(np.abs(lower), np.abs(upper)))
            step = 2.0 ** np.ceil(np.log2(np.maximum((upper - lower) / 32, spacing)))
            x = (np.floor(lower / step)[:, None] + np.arange(-1, 35)) * step[:, None]
            inside = self._off_breaks(
                np.clip(x.ravel(), *self.geometry.domain), self.geometry.centre
            )
            values = self._values(inside).reshape(len(self.signs), *x.shape, -1)
            size = np.abs(values).max(axis=2, keepdims=True) + TINY
            bends = np.nan_to_num(np.abs(np.diff(values / size, 2, axis=2))).max(axis=(0, 3))
            poles: Any = ~np.isfinite(values[:, :, 1:-1]).all(axis=(0, 3))
            bends = np.where(poles, np.inf, bends)
            peak, each = bends.argmax(axis=1), np.arange(len(x))
            # A jump bends both floats beside it alike, and the break is the second of them.
            peak += np.pad(bends, ((0, 0), (0, 1)))[each, peak + 1] > 0.75 * bends[each, peak]
            is_lost = bends.max(axis=1) < 16 * EPS
            middle = np.where(is_lost, (lower + upper) / 2, x[each, peak + 1])
            is_zero = (
                (lower <= 0) & (upper >= 0) & (is_lost | (step < _AT_ZERO * self.geometry.unit))
            )
            found[rows] = np.where(is_zero, 0, middle)
            going = ~(is_zero | is_lost | poles.any(axis=1) | (step <= spacing))
            rows, lower, upper = rows[going], (middle - 2 * step)[going], (middle + step)[going]
        return found

    @cached_property
    def _scan(self) -> tuple[tuple[float, float], Array, Array]:
        """The range that can be held, and probes with their values. This also sets the bulk."""
        geometry = self.geometry
        if geometry.bounded:
            x = probes(geometry)
            values = self._finite(self._off_breaks(x, geometry.centre))
            self.bulk = np.abs(values).max(axis=1, keepdims=True)
            return geometry.domain, x, values
        limits, each_x, each_values, bulks = list(geometry.domain), [], [], []
        for end, side in enumerate((-1, 1)):
            if math.isfinite(limits[end]):
                continue
            x = self._off_breaks(far_points(geometry, side), np.inf)
            values = self._values(x)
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
            bulks.append(np.where(is_growing, core, sizes.max(axis=1)))
            each_x.append(x)
            each_values.append(values)
        self.bulk = np.max(bulks, axis=0)[:, None]
        return (limits[0], limits[1]), np.concatenate(each_x), np.concatenate(each_values, axis=1)

    def has_tame_tails(self) -> bool:
        """A quick screen, which a function that oscillates for ever does not pass."""
        _, x, values = self._scan
        return settles(self.geometry.t(x), values, self.bulk)

    def grows_like_a_polynomial(self) -> bool:
        """A quick screen: each member is constant, or grows as a whole or a half power of x."""
        limits, x, values = self._scan
        sizes, distances = np.abs(values).max(axis=0), np.abs(self.geometry.t(x))
        power = 2 * np.log(sizes[-1] / sizes[-2]) / np.log(distances[-1] / distances[-2])
        grows = (power > 0.5) & (np.abs(power - np.rint(power)) < 0.01)
        # What is zero at every probe may be a feature that is narrow, or far away.
        is_constant = (values == values[:, :1]).all(axis=(0, 1)) & sizes.any(axis=0)
        return limits == self.geometry.domain and bool((grows | is_constant).all())

    def _finite(self, x: Array) -> Array:
        values = self._values(x)
        if not np.isfinite(values).all():
            self._box.strict(*on_branches(x, self.geometry.y(x), self.signs))
        return values

    def _missed(self, f: Pieces, x: Array, values: Array) -> Array:
        """The probes at which the pieces are wrong."""
        geometry = self.geometry
        beside = (self._breaks[:, None] + _TO_EITHER_SIDE * geometry.unit).ravel()
        beside = beside[
            (f.trusted_interval[0] < beside)
            & (beside < f.trusted_interval[1])
            & ~self._is_break(beside)
        ]
        if len(beside):
            x = np.concatenate([x, beside])
            values = np.concatenate([values, self._values(beside)], axis=1)
        fitted, _, errors, _ = f.sample(OffsetPoints(x), self.signs)
        misses = np.abs(values - fitted)
        if (misses <= 8 * errors).all():
            return x[:0]
        errors = errors + sum(noise.at(x) for noise in filter(None, self._noise.values()))
        scale = np.maximum(np.abs(values), self.bulk)
        # A routine is right only for an x that is moved by a few roundings, at best.
        moved = f.sample(OffsetPoints(x, 8 * np.spacing(x)), self.signs).values
        allowed = (
            8 * errors + np.abs(moved - fitted) + 64 * EPS * scale + self.tolerance.level(scale)
        )
        if len(self._noise) >= _MANY_BREAKS:
            # Beside so many breaks noise is not measured, and may grow as 1/distance.
            allowed += (
                scale * np.minimum(64 * EPS * geometry.unit / self._distances(x), 0.1)[:, None]
            )
        is_missed = misses > allowed
        # What was missed may be the main part of the function.
        self.bulk = np.maximum(
            self.bulk, np.where(is_missed, np.abs(values), 0).max(axis=1, keepdims=True)
        )
        return x[is_missed.any(axis=(0, 2))]

    def _sharp_places(self, x: Array, values: Array) -> MeshHints:
        """A head start: panels that shrink towards each place where even probes bend sharply."""
        if not self.geometry.bounded:
            return MeshHints()
        bends = np.abs(np.diff(values / np.maximum(self.bulk, TINY), 6, axis=1)).max(axis=(0, 2))
        blocks = np.concatenate([bends[:3], bends, bends[-3:]]).reshape(-1, _BLOCK)
        peaks = blocks.max(axis=1)
        is_sharp = peaks[2:-2] > _SHARP * np.maximum(np.maximum(peaks[:-4], peaks[4:]), ROUNDING)
        block = 2 + np.flatnonzero(
            is_sharp & (peaks[2:-2] > peaks[1:-3]) & (peaks[2:-2] >= peaks[3:-1])
        )
        centres, spacing = x[block * _BLOCK + blocks[block].argmax(axis=1)], x[1] - x[0]
        centres = centres[self._distances(centres) > 4 * spacing]
        sharp = tuple(point(centre, spacing / 4) for centre in centres.tolist())
        return MeshHints(singularities=sharp, rows=_ROWS_BESIDE_SHARP * bool(sharp))

    def _probes_beside_zero(self, x: Array, values: Array) -> tuple[Array, Array]:
        """What is zero at every probe may live on a tiny scale at x = 0, as it does in SI units."""
        near = self.geometry.unit * np.concatenate([-_TINY, _TINY])
        near = near[(self.geometry.domain[0] < near) & (near < self.geometry.domain[1])]
        if values.any(axis=(0, 1)).all() or not len(near):
            return x, values
        found = np.nan_to_num(self._values(near), posinf=0, neginf=0)
        self.bulk = np.maximum(self.bulk, np.abs(found).max(axis=1, keepdims=True))
        return np.concatenate([x, near]), np.concatenate([values, found], axis=1)

    def resolve(self, breaks: Array) -> Pieces:
        """The pieces of the callable. If they have a tail, the other side may overflow."""
        f = self.attempt(breaks)
        if isinstance(f, NotFinite):
            raise f.error()
        limits, domain = f.trusted_interval, self.geometry.domain
        if limits == domain or f.trouble or f.panels.is_tail.any():
            return f
        return _failed(
            f,
            f"It is not finite beyond x = {limits[limits[1] != domain[1]]:.4g}, and has not "
            "levelled off by then. A tail may decay, level off or grow like a power.",
        )

    def attempt(self, breaks: Array) -> Pieces | NotFinite:
        """Pieces with breaks at these x and wherever else it needs them, until it overflows."""
        geometry = self.geometry
        self._breaks = union(self._breaks, breaks)
        limits, x, values = self._scan
        reads_y = self._box.takes_y or self.signs != geometry.signs
        marks = [ends_of(geometry), *[branch_points_of(geometry)] * reads_y]
        cuts, missed, checks = np.zeros(0), self._breaks, self._probes_beside_zero(x, values)
        for attempt in range(_MOST_ROUNDS):
            self._may_search = attempt < _MOST_ROUNDS // 2
            known = MeshHints(cuts, dict.fromkeys(self._breaks.tolist(), 1))
            self._has_learnt = False
            f = self.split(layout(limits, known, self._sharp_places(x, values), *marks))
            if self._has_learnt or (isinstance(f, NotFinite) and self._measure_noise(f.x)):
                continue
            if isinstance(f, NotFinite) or f.trouble or not len(missed := self._missed(f, *checks)):
                return f
            if self._measure_noise(
                missed[self._distances(missed) < BESIDE_ANCHORS[0] * 2 * geometry.unit]
            ):
                continue
            # Nodes crowd towards an edge, so a cut at a missed probe brings it to light.
            cuts = union(cuts, missed[:: -(-len(missed) // 16)])
        if isinstance(f, NotFinite):
            return f
        return _failed(f, f"It is noisy, or has a very narrow feature, at x = {missed[0]:.12g}.")


def _failed(f: Pieces, trouble: str) -> Pieces:
    return f.with_status(resolved=np.zeros(f.members, dtype=bool), trouble=trouble)
