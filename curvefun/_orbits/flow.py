"""Motion along a curve with dx/dt = f(x, y).

The time is ∫ dx/f. It is smooth in the variable v of each panel, even at a turning point, where v
is proportional to y. So it is v that is found from the time, and x and y both come from v.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np
import xarray as xr

from .._checks import EPS, ROUNDING, Array, as_numbers, quiet, warn_unresolved
from .._geometry.geometry import Geometry
from .._geometry.points import locate
from .._pieces import roots
from .._pieces.piecewise import Pieces
from .._pieces.resampling import with_exact_zeros
from .._sampling import polynomials
from .._sampling.form import Form, branch_of
from .._sampling.hints import branch_points_of
from .._sampling.measures import gauss
from .._sampling.panels import GRADING, Panels, layout
from .._sampling.points import OffsetPoints
from .._sampling.polynomials import ANALYSIS, INTEGRAL, NODES, TERMS
from .fitting import fit

# A tail is cut in this many parts, each 9 times as far out as the last: as far as x = 1e95.
_TAIL_PARTS = 100
# A value with less than this relative error is as good as any that could replace it.
_EXACT = 32 * EPS
# f has a sign only where it is this many times its error.
_CLEAR = 4
# A part whose error is above this share of the whole time holds a point that is never passed.
_AT_REST = 1e-3
# Times get a warning past this relative error, if that is also this many times f's own.
_WORST_LOSS, _LOSS_FACTOR = 1e-8, 1e4
# So many times at once keep the temporary arrays in the processor's cache.
_CHUNK = 8_192


def _mean_matrix() -> Array:
    """From a series in u to that of its mean over [0, u], which keeps its digits at u = 0."""
    nodes, weights = gauss()
    return ANALYSIS @ (weights @ polynomials.cosines(np.outer(NODES, nodes), TERMS))


_MEAN = _mean_matrix()


def flow(f: Form, t: Any, start: Any) -> tuple[Any, Any]:
    """x and y at the times t, in their shape and with their labels."""
    if f.is_complex:
        raise ValueError("flow needs a real function for dx/dt: use f.real or f.imag")
    if not f.size.any():
        raise ValueError("f is zero everywhere, so nothing moves")
    if not isinstance(t, xr.DataArray):
        t = _checked_times(t)
        x, y = Motion(f, start).at(t)
        return x[()], y[()]
    pair = xr.apply_ufunc(
        Motion(f, start).at,
        t,
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[float, float],
    )
    x, y = (each.rename(n).drop_attrs(deep=False) for each, n in zip(pair, "xy", strict=True))
    return x, y


def _checked_times(t: Any) -> Array:
    times = as_numbers(t, "t", real=True)
    if not np.isfinite(times).all():
        raise ValueError(f"t must be finite, not {times[~np.isfinite(times)][0]}")
    return times


def _checked_start(f: Form, start: Any) -> tuple[float, float, int]:
    """x, y and the branch."""
    geometry = f.geometry
    if start is None and math.isinf(geometry.domain[0]):
        raise ValueError("this curve has no left end, so flow needs start=")
    given = as_numbers(geometry.domain[0] if start is None else start, "start", real=True)
    if given.shape not in ((), (2,)) or not np.isfinite(given).all():
        raise ValueError(f"start must be one finite x or one point (x, y), not {start!r}")
    x, *rest = given.reshape(-1, 1)
    sign = f.signs()[0]
    x, y = locate(geometry, x, rest[0] if rest else None, sign, None)
    if len(geometry.signs) == 2 and y[0]:
        sign = f.signs(int(np.sign(y[0])))[0]
    return float(x[0]), float(y[0]), sign


class Arc(NamedTuple):
    """Parts of the path, in the order of time. Each holds dt/dv, on the branch `sign`.

    `heading` is the sign of dv/dt, and `doubt` the error of the part's `duration`.
    """

    leg: Array
    lower: Array
    width: Array
    rate: Array
    sign: Array
    heading: Array
    duration: Array
    doubt: Array

    def take(self, rows: Any) -> Arc:
        return Arc(*(field[rows] for field in self))

    def __or__(self, later: Arc) -> Arc:
        return Arc(*map(np.concatenate, zip(self, later, strict=True)))


class Motion:
    """The path through a starting point, with the time at each edge of its parts."""

    def __init__(self, f: Form, start: Any) -> None:
        self._geometry = geometry = f.geometry
        x, y, sign = _checked_start(f, start)
        turns = geometry.turning_points
        speed = _with_relative_accuracy(f, f.signs() if turns else (sign,))
        if not speed.trusted_interval[0] <= x <= speed.trusted_interval[1]:
            raise ValueError(f"start is at x = {x!r}, but f is known only {speed.trusted_text}")
        self._panels = layout(speed.trusted_interval, speed.hints, branch_points_of(geometry))
        self._usual_loss = max(_WORST_LOSS, _LOSS_FACTOR * float(np.max(f.error / f.size)))

        arc, self._period = _arc(f, speed, self._panels, sign), None
        other = _arc(f, speed, self._panels, -sign) if -sign in speed.signs() else None
        first, last = self._ends(arc)
        # The point turns back at a turning point only if f has the other sign on the other branch.
        if other is not None and (last - first) * np.diff(self._ends(other))[0] < 0:
            if first in turns and last in turns:
                self._period = math.fsum((arc | other).duration)
                arc = arc | other | arc | other | arc
            else:
                arc = other | arc if first in turns else arc | other
        self._arc = arc
        self._set_clock(x, y, sign)

    def _ends(self, arc: Arc) -> list[float]:
        """The x at which an arc begins and ends."""
        ends = arc.take([0, -1])
        v = ends.lower + ends.width * (ends.heading == [-1, 1])
        x = self._panels.places(ends.leg, v).x
        return [self._geometry.same_end(each) for each in x.tolist()]

    def _set_clock(self, x: float, y: float, sign: int) -> None:
        """Count the time outwards from the start, so that a short one keeps its digits."""
        arc, panels = self._arc, self._panels
        leg, v = panels.locate(OffsetPoints(np.array([x])))
        for zero in self._geometry.zeros:
            if zero.x == panels.origin[leg] and zero.x in self._geometry.turning_points:
                # Beside a turning point, y holds digits that x has lost.
                step = y**self._geometry.m / self._geometry.factored(x, without={zero: 1})
                if abs(step - (x - zero.x)) <= self._geometry.end_slack:
                    v = panels.variable(leg, OffsetPoints(np.array([zero.x]), step))
        u = (v - arc.lower) / arc.width
        rows = np.flatnonzero((arc.sign == sign) & (arc.leg == leg) & (u >= 0) & (u <= 1 + EPS))
        if not len(rows):
            raise ValueError(f"start is at x = {x!r}, which is beyond where f is known")
        row = rows[len(rows) // 2]

        self._table = np.stack([arc.rate @ _MEAN.T, arc.rate], axis=2) * arc.width[:, None, None]
        mean = polynomials.summed(self._table, row[None], u[row, None])[0, 0]
        self._offset, origin = arc.heading[row] * u[row] * mean, row + (arc.heading[row] < 0)
        self._edges, doubts = (_outwards(each, origin) for each in (arc.duration, arc.doubt))
        self._loss = np.nan_to_num(doubts / self._edges)

    @quiet
    def at(self, t: Any) -> tuple[Array, Array]:
        times = _checked_times(t)
        x, y = np.empty((2, times.size))
        if times.size:
            self._check_reach(float(times.min()), float(times.max()))
        for first in range(0, times.size, _CHUNK):
            some = slice(first, first + _CHUNK)
            x[some], y[some] = self._points(times.flat[some])
        return x.reshape(times.shape), y.reshape(times.shape)

    def _check_reach(self, earliest: float, latest: float) -> None:
        """Refuse a time at which the point has left, and warn of one that f fixes poorly."""
        edges, loss = self._edges - self._offset, self._loss[[0, -1]]
        if self._period is None:
            for side, t, outward in ((0, earliest, -1), (-1, latest, 1)):
                slack = _CLEAR * np.abs(self._edges[side]) * min(self._loss[side] + EPS, ROUNDING)
                if outward * (t - edges[side]) > slack:
                    raise ValueError(f"t = {t!r} is out of reach: {self._exit(side)}")
            loss = self._loss[np.searchsorted(edges[1:-1], [earliest, latest]) + np.arange(2)]
        if loss.max() > self._usual_loss:
            warn_unresolved(
                f"the times along this path may have a relative error of {loss.max():.0e}, "
                "because f comes down close to its own error on the way"
            )

    def _exit(self, side: int) -> str:
        """Why the path stops at its first end (0) or its last (−1)."""
        x, t = self._ends(self._arc)[side], float(self._edges[side] - self._offset)
        verb = "leaves" if side else "enters"
        if x in self._geometry.turning_points:
            return (
                f"the point {verb} the branch at t = {t:.15g}, at the turning point x = {x:.10g}. "
                "To go round it, f must have the opposite sign on the other branch"
            )
        if x not in self._geometry.ends:
            if self._arc.duration[side] > EPS * abs(self._edges[side]):
                return f"f can be followed only to x = {x:.3g}, where the point is at t = {t:.15g}"
            x = math.copysign(math.inf, x - self._ends(self._arc)[~side])
        return f"the point {verb} the curve at t = {t:.15g}, at x = {x:.10g}"

    def _points(self, t: Array) -> tuple[Array, Array]:
        if self._period is not None:
            # Both steps are exact, so the cost and the rounding do not grow with t.
            t = np.fmod(t, self._period)
            t = t - self._period * np.round(t / self._period)
        arc, t = self._arc, t + self._offset
        row = np.searchsorted(self._edges[1:-1], t)
        elapsed = arc.heading[row] * (t - self._edges[row + (arc.heading[row] < 0)])
        elapsed = np.clip(elapsed, 0, arc.duration[row])

        def misfit(which: Array, u: Array) -> tuple[Array, Array]:
            mean, rate = polynomials.summed(self._table, row[which], u).T
            return u * mean - elapsed[which], rate

        u = polynomials.newton(misfit, 0 * t, 1 + 0 * t, elapsed / arc.duration[row])
        places = self._panels.places(arc.leg[row], arc.lower[row] + arc.width[row] * u)
        y = arc.sign[row] * self._geometry.y(*places)
        return np.clip(places.x, *self._geometry.domain), y + 0.0


def _outwards(each: Array, origin: int) -> Array:
    """The signed sums from the edge `origin` to every edge."""
    return np.concatenate([-np.cumsum(each[:origin][::-1])[::-1], [0], np.cumsum(each[origin:])])


def _with_relative_accuracy(f: Form, signs: tuple[int, ...]) -> Pieces:
    """f in pieces, with exact zeros at the turning points and at infinity, and with no others."""
    turns = f.geometry.turning_points
    pieces = with_exact_zeros(f, turns, None, f.source)
    pieces = pieces.on_branch(branch_of(f.geometry, signs))
    may_vanish = np.isin(pieces.panels.origin, turns) | pieces.panels.is_tail
    pieces = pieces.factored(may_vanish, doubt=pieces.errors)
    found = roots.find(pieces)
    zeros = [x for x in found.points[:, 0].tolist() if x not in turns and math.isfinite(x)]
    zeros += [a for a, b in found.stretches if math.isfinite(b - a)]
    if zeros:
        x = min(zeros) if abs(min(zeros)) > f.geometry.end_slack else 0
        raise ValueError(
            f"f is zero at x = {x:.10g}, which is not a turning point, so a point would come to "
            "rest there: flow needs a domain on which f has no such zero"
        )
    return pieces


def _arc(f: Form, speed: Pieces, panels: Panels, sign: int) -> Arc:
    """One branch, without the parts far out on which f is lost in its error."""

    def sample(leg: Array, v: Array) -> tuple[Array, Array]:
        """f, which is NaN where it has no clear sign, and its relative error."""
        places = panels.places(leg, v).flat()
        own, held = (each.sample(places, (sign,)) for each in (f.source, speed))
        # The pieces are a copy, with rounding of their own that would add up over many periods.
        own_error = np.maximum(own.error, own.rounding)
        is_exact = own_error < _EXACT * np.abs(own.values)
        values = np.where(is_exact, own.values, held.values).reshape(v.shape)
        error = np.where(is_exact, own_error, held.error).reshape(v.shape)
        is_clear = (np.abs(values) > _CLEAR * error) & np.isfinite(values)
        return np.where(is_clear, values, np.nan), error / np.abs(values)

    def rate(leg: Array, v: Array) -> Array:
        return panels.jacobian(leg, v) / sample(leg, v)[0]

    # A tail is cut in parts that shrink geometrically towards infinity, which they never reach.
    edges = GRADING ** np.arange(-_TAIL_PARTS, 1.0)
    cuts = [edges if is_tail else np.arange(2.0) for is_tail in panels.is_tail]
    legs = np.arange(len(panels)).repeat([len(each) - 1 for each in cuts])
    lower, upper = (np.concatenate([each[side] for each in cuts]) for side in np.s_[:-1, 1:])
    parts = fit(rate, legs, lower, upper)
    parts = parts.take(np.lexsort((panels.direction[parts.leg] * parts.lower, parts.leg)))

    # The first term is nearly all of the integral, and goes last so that it is rounded only once.
    mean = parts.coefficients[:, 0] + parts.coefficients[:, 1:] @ INTEGRAL[1:]
    duration, middle = parts.width * np.abs(mean), (parts.lower + parts.upper)[:, None] / 2
    doubt = parts.width * parts.error + duration * sample(parts.leg[:, None], middle)[1][:, 0]
    is_known = np.isfinite(duration) & (duration > 0)
    is_far = np.zeros(len(mean), dtype=bool)
    for end, side in zip(speed.geometry.domain, (1, -1), strict=True):
        is_far |= math.isinf(end) & (np.cumsum(is_known[::side]) == 0)[::side] & is_known.any()
    sense = np.sign(mean[is_known.argmax()])
    is_passed = is_known & (np.sign(mean) == sense)
    is_passed &= parts.width * parts.error <= _AT_REST * np.nansum(duration)
    if not (is_passed | is_far).all():
        row = (is_passed | is_far).argmin()
        x = panels.places(parts.leg[row], parts.lower[row] + parts.width[row] * np.arange(2)).x
        _refuse_rest(speed.geometry, x[x.argsort()], bool(sense * mean[row] < 0))
    heading = sense * panels.direction[parts.leg]
    fields = sense * parts.coefficients, np.full(len(mean), sign), heading, duration, doubt
    arc = Arc(parts.leg, parts.lower, parts.width, *fields)
    return arc.take(np.flatnonzero(is_passed)[:: int(sense)])


def _refuse_rest(geometry: Geometry, stretch: Array, is_reversed: bool) -> NoReturn:
    if is_reversed:
        fault = f"f changes sign at x = {stretch[0]:.10g}, which is not a turning point"
    elif turns := [x for x in geometry.turning_points if x in map(geometry.same_end, stretch)]:
        fault = f"f vanishes so fast at the turning point x = {turns[0]:.10g}"
        raise ValueError(f"{fault} that a point never gets there, and flow needs one that does")
    else:
        fault = f"f cannot be told from zero between x = {stretch[0]:.6g} and {stretch[1]:.6g}"
    raise ValueError(f"{fault}: flow needs a domain on which f keeps its sign along each branch")
