"""Splitting a user's callable, which takes only floats and may hide a feature between them."""

from __future__ import annotations

import numpy as np

from .._checks import EPS, Array
from .._geometry.factors import Root
from .._geometry.geometry import Geometry
from .._sampling import polynomials
from .._sampling.form import PLATEAU, Tolerance
from .._sampling.hints import MeshHints, branch_points_of, ends_of
from .._sampling.panels import GRADING, LEFT, RIGHT, WIDE, Panels, layout
from .._sampling.points import CLOSE, OffsetPoints, union
from .._sampling.polynomials import ANALYSIS, NODES, ORDERS, SLOPES, TERMS
from . import sharp_places
from .fitter import MAX_PIECES
from .piecewise import NARROWEST, Pieces
from .routine import MANY_BREAKS, BlackBox, Routine
from .splitting import NotFinite, Splitter

# Distances from an anchor, as shares of the domain, at which a boundary layer is looked for.
BESIDE_ANCHORS = 10.0 ** -np.arange(3.1, 13, 1.5)
_TO_EITHER_SIDE = np.concatenate([-BESIDE_ANCHORS, BESIDE_ANCHORS])
# Among many breaks, a panel holds one if it has failed alone at so many levels in a row.
_LEVELS_ALONE = 3
_SIDES, _INWARDS = np.array([LEFT, RIGHT]), np.array([np.inf, -np.inf])
# The first node of a panel of this many floats is still a few floats from its edge.
_FEWEST_FLOATS = 2.0**13
# Such a function needs many panels anyway, so the rest are made fine enough for this many terms.
_ROWS_BESIDE_SHARP = 40
# Searches for breaks, and checks between the nodes, each of which starts the splitting again.
_MOST_ROUNDS = 24
# Nodes that rounding moves by less than this are corrected by one term of Taylor's series.
_LINEAR_SHIFT = 1e-10
# Past this, the nodes beside an edge run together.
_MERGING_SHIFT = 1e-4
# Nodes that have run together leave singular values below this share.
_RANK_TOLERANCE = 1e-9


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
        self.routine = Routine(geometry, signs, box)
        super().__init__(geometry, signs, self.routine.sample, tolerance, limit=limit)
        self._may_search, self._has_learnt = True, False

    def _refuse(self, values: Array, x: Array, y: Array) -> None:
        self.routine.box.strict(self.routine.off_breaks(x), y)
        super()._refuse(values, x, y)

    def _narrowest(self, panels: Panels) -> Array:
        floats = np.where(panels.is_anchored, _FEWEST_FLOATS, _FEWEST_FLOATS / 16)
        narrowest = np.maximum(NARROWEST, floats * np.spacing(np.abs(panels.origin.real)))
        for noise in self.routine.noise:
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
        coefficients = ANALYSIS @ (values - (SLOPES @ values) * shifts[..., None])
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
        is_checked = panels.marks[:, None] & _SIDES == 0
        if panels.width.min() < WIDE * self.geometry.unit:
            # An anchor may be singular. It counts only when nothing nearer to it will be sampled.
            is_checked |= (panels.width < GRADING * self._narrowest(panels))[:, None]
        index, side = is_checked.nonzero()
        misses = np.zeros((len(self.signs), len(panels), 2, coefficients.shape[3]))
        if len(index):
            edges = np.where(side, panels.right[index], panels.left[index]).real
            x = np.nextafter(edges, _INWARDS[side])
            table = polynomials.cosines(panels.variable(index, OffsetPoints(x)), TERMS)
            fitted = (table[:, None, :] @ coefficients[:, index])[:, :, 0]
            misses[:, index, side] = np.abs(self.routine.with_noise(x).values - fitted)
        # At an edge, noise is about ten times as large as it is in one coefficient.
        return np.where(np.isfinite(misses), misses, 0).max(axis=2) / 16

    def _noise_of_x(self, panels: Panels, values: Array, is_capped: bool) -> Array:
        """A formula is right only for an x that is moved by a rounding, at best."""
        index = np.arange(len(panels))[:, None]
        x = panels.places(index, NODES).x
        reach = np.abs(x) / panels.jacobian(index, NODES)
        local = np.abs(values).max(axis=2)
        relative = values / local[:, :, None]
        effect = np.abs(SLOPES @ relative) * reach[..., None]
        excused = EPS * np.sqrt((effect**2).mean(axis=2))
        if (is_root := (panels.power > 1)[:, None]).any():
            # Beside a root, dv/dx is so large that the slope of an unresolved series would excuse
            # anything. Differences cannot, and a y that is given is right whatever x is rounded to.
            floats = np.maximum(np.abs(np.diff(x) / np.spacing(x[:, 1:])), 1)[..., None]
            most = 4 * (np.abs(np.diff(relative, axis=2)) / floats).max(axis=2)
            most = np.minimum(most, PLATEAU) if self.routine.box.takes_y else most
            excused = np.where(is_root, np.minimum(excused, most), excused)
        if is_capped:
            excused = excused + EPS * reach[:, TERMS // 2, None] / 64
        return excused * local

    def _wants_a_new_start(self, failed: Panels, alone: Array, level: int) -> bool:
        routine, known = self.routine, len(self.routine.breaks)
        if level and failed.is_anchored.any():
            beside = failed.take(failed.is_anchored & ~failed.is_tail)
            inside = beside.origin.real + beside.direction * beside.width / 4
            self._has_learnt |= routine.measure_noise(inside)
        holds_zero = level == _LEVELS_ALONE and (failed.left.real * failed.right.real <= 0).any()
        if holds_zero and routine.cancels_at_zero():
            routine.add_breaks(np.zeros(1))
        elif not self._has_learnt:
            routine.add_breaks(self._breaks_in(failed, alone))
        self._has_learnt |= len(routine.breaks) > known
        return self._has_learnt

    def _breaks_in(self, failed: Panels, alone: Array) -> Array:
        """The breaks in those panels that have failed down to a width that no smooth part needs."""
        x, unit = failed.left.real, self.geometry.unit
        narrow = failed.width < CLOSE * np.maximum(unit, np.abs(x))
        if (alone >= _LEVELS_ALONE).sum() >= MANY_BREAKS:
            narrow |= alone >= _LEVELS_ALONE
        narrow &= (failed.marks == 0) & (alone >= 0)
        if not (self._may_search and narrow.any()):
            return x[:0]
        x, width = x[narrow], failed.width[narrow]
        clear = self.routine.distances(x) > 16 * width
        x, width = x[clear], width[clear]
        if len(x):
            # Neighbours fail for the same break, so each run of them is searched as one.
            order = np.argsort(x)
            lower, upper = (x - width)[order], (x + 2 * width)[order]
            starts = np.flatnonzero(np.append(True, lower[1:] > upper[:-1]))
            return sharp_places.breaks_within(
                self.routine, lower[starts], np.maximum.reduceat(upper, starts)
            )
        return x

    def _missed(self, f: Pieces, x: Array, values: Array) -> Array:
        """The probes at which the pieces are wrong. More are put beside each break."""
        routine, unit, (lower, upper) = self.routine, self.geometry.unit, f.trusted_interval
        beside = (routine.breaks[:, None] + _TO_EITHER_SIDE * unit).ravel()
        beside = beside[(lower < beside) & (beside < upper) & ~routine.is_break(beside)]
        if len(beside):
            x = np.concatenate([x, beside])
            values = np.concatenate([values, routine.with_noise(beside).values], axis=1)
        fitted, _, errors, _ = f.sample(OffsetPoints(x), self.signs)
        misses = np.abs(values - fitted)
        if (misses <= 8 * errors).all():
            return x[:0]
        scale = np.maximum(np.abs(values), self.bulk)
        # A routine is right only for an x that is moved by a few roundings, at best.
        moved = np.abs(f.sample(OffsetPoints(x, 8 * np.spacing(x)), self.signs).values - fitted)
        allowed = 8 * (errors + routine.noise_at(x) + 8 * EPS * scale) + moved
        if routine.is_crowded:
            # Noise that is not measured may grow as 1/distance.
            allowed += scale * np.minimum(64 * EPS * unit / routine.distances(x), 0.1)[:, None]
        is_missed = misses > allowed + self.tolerance.level(scale)
        # What was missed may be the main part of the function.
        largest = np.where(is_missed, np.abs(values), 0).max(axis=1, keepdims=True)
        self.bulk = np.maximum(self.bulk, largest)
        return x[is_missed.any(axis=(0, 2))]

    def _clear_of(self, anchors: Array, necks: list[Root]) -> list[Root]:
        """A neck that is really one of these anchors needs no grading."""
        gap = 4 * WIDE * self.geometry.unit
        return [neck for neck in necks if (np.abs(anchors - neck.x) > gap).all()]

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
        """Pieces with breaks at these x and wherever else it needs them, until it overflows.

        Each round splits, and then checks at the probes. It starts again with what it has learnt.
        """
        geometry, routine = self.geometry, self.routine
        routine.add_breaks(breaks)
        limits, x, values, self.bulk = routine.scan_beside_zero()
        reads_y = routine.box.takes_y or self.signs != geometry.signs
        marks = [ends_of(geometry), *[branch_points_of(geometry)] * reads_y]
        necks = sharp_places.necks(routine) if geometry.bounded else []
        if reads_y and geometry.m > 1:
            necks = self._clear_of(np.array([zero.x for zero in geometry.zeros]), necks)
        cuts, missed, known = np.zeros(0), routine.breaks, len(routine.breaks)
        for attempt in range(_MOST_ROUNDS):
            self._may_search, self._has_learnt = attempt < _MOST_ROUNDS // 2, False
            if len(routine.breaks) > known:
                necks = self._clear_of(routine.breaks, necks)
            anchors = dict.fromkeys(routine.breaks.tolist(), 1)
            own = MeshHints(cuts, anchors, tuple(necks), _ROWS_BESIDE_SHARP * bool(necks))
            f = self.split(layout(limits, own, *marks))
            if self._has_learnt or (isinstance(f, NotFinite) and routine.measure_noise(f.x)):
                continue
            if (
                isinstance(f, NotFinite)
                or f.trouble
                or not len(missed := self._missed(f, x, values))
            ):
                return f
            if not routine.measure_noise(
                missed[routine.distances(missed) < 2 * WIDE * geometry.unit]
            ):
                # Nodes crowd towards an edge, so a cut at a missed probe brings it to light.
                cuts = union(cuts, missed[:: -(-len(missed) // 16)])
        if isinstance(f, NotFinite):
            return f
        return _failed(f, f"It is noisy, or has a very narrow feature, at x = {missed[0]:.12g}.")


def _failed(f: Pieces, trouble: str) -> Pieces:
    return f.with_status(resolved=np.zeros(f.members, dtype=bool), trouble=trouble)
