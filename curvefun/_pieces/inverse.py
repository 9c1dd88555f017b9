"""The inverse of a monotone function."""

from __future__ import annotations

import numpy as np

from .._checks import EPS, HUGE, ROUNDING, TINY, Array
from .._geometry import reading
from .._geometry.geometry import Geometry
from .._sampling import polynomials
from .._sampling.form import Form, Sample
from .._sampling.hints import MeshHints, breaks_at, ends_of
from .._sampling.panels import layout
from .._sampling.points import BLURRED, OffsetPoints
from . import roots
from .piecewise import Entries, Pieces
from .resampling import as_pieces
from .splitting import Splitter, warn_if_unresolved
from .zeros import SAME_FLOAT, snapped


def inverse(f: Form, sign: int) -> Pieces:
    """x as a function of f on one branch, on the interval of f's values."""
    if f.is_complex:
        raise ValueError("a complex function has no inverse: use f.real or f.imag")
    f.warn_if_untrusted(*f.geometry.domain, "the inverse")
    pieces = as_pieces(f, signs=(sign,))
    sense, rests = _direction(pieces)
    if len(rests):
        pieces = as_pieces(pieces, None, breaks_at(rests, singular=True))
    pieces = pieces.linear(lambda c: sense * c, lambda error: error)
    # Beside a point of rest, f − f(anchor) has to be known to its own relative accuracy.
    flat = pieces.factored(np.ones(len(pieces.panels), dtype=bool), about_level=True)
    solver = _Solver(flat, sense)

    values = sense * solver.values
    domain = float(values.min()), float(values.max())
    geometry = Geometry(reading.read([0, 1]), 1, domain, None)
    # The ends of the range are known only as well as f is, and their true values must be accepted.
    geometry.end_slack = float(
        np.clip(4 * pieces.error[0], geometry.end_slack, ROUNDING / EPS * geometry.end_slack)
    )
    marks = pieces.panels.marks
    is_anchor = np.column_stack([marks & 1, marks & 2]).ravel() > 0
    is_anchor |= np.repeat(solver.is_after_jump, 2) & (np.arange(len(values)) % 2 == 0)
    is_anchor |= np.repeat(np.roll(solver.is_after_jump, -1), 2) & (np.arange(len(values)) % 2 == 1)
    anchors = breaks_at(values[is_anchor & np.isfinite(values)], singular=True)
    # Where f grows as log x, x grows too fast for a tail, and the inverse has a finite reach.
    is_log = np.repeat(flat.panels.is_tail & (flat.all_caps.logarithm[0, :, 0] != 0), 2)
    held = values[~(is_log & np.isinf(values))]
    limits = float(held.min()), float(held.max())
    panels = layout(limits, MeshHints(values[::2]), anchors, ends_of(geometry))
    result = warn_if_unresolved(
        Splitter(geometry, (1,), solver.sample, name="the inverse")(panels), "the inverse"
    )
    return result.with_status(resolved=result.resolved & f.resolved)


def _direction(f: Pieces) -> tuple[int, Array]:
    """+1 if f rises and −1 if it falls, and the x inside at which it rests for a moment."""
    entries = Entries(f)
    row, v, values = roots.knots_of(entries)
    x, noise = entries.places(row, v).x, 4 * entries.flat(f.errors + f.noise)[row]
    if values[0] == values[-1] or abs(values[-1] - values[0]) <= noise[0] + noise[-1]:
        sense = 1 if values.max() - values[0] >= values[0] - values.min() else -1
    else:
        sense = 1 if values[-1] > values[0] else -1
    peaks = np.maximum.accumulate(sense * values)
    falls = sense * values < peaks - noise - np.roll(noise, 1)
    if falls.any():
        first = int(falls.argmax())
        turn = int(np.argmax(sense * values[:first]))
        turn = turn or int(
            np.argmin(sense * values[: first + np.append(falls[first:], False).argmin()])
        )
        raise ValueError(
            f"the function has no inverse, since it is not monotone: it turns at x = {x[turn]:.12g}"
        )
    rises = np.abs(entries.rows[:, 1:]).sum(axis=1)
    is_level = (rises == 0) & ~entries.caps.present & (f.panels.width > BLURRED * f.geometry.unit)
    moving = np.flatnonzero(~is_level)
    # A tail may level off to rounding. Anywhere else a level stretch has no inverse.
    first, last = (moving[0], moving[-1]) if len(moving) else (len(rises), 0)
    is_level[:first] &= not (f.panels.is_tail[0] and len(moving))
    is_level[last + 1 :] &= not (f.panels.is_tail[-1] and len(moving))
    if is_level.any():
        lower, upper = f.panels.take(is_level).take([0]).limits
        raise ValueError(
            f"the function has no inverse: it is constant for x from {lower:.6g} to {upper:.6g}, "
            "or varies there by less than its rounding"
        )
    # A point of rest is a double root of the slope, and so is best found as a root of the bend.
    bends = polynomials.applied(polynomials.DERIVATIVE, entries.slopes)[:, : entries.rows.shape[1]]
    row, v = polynomials.real_roots(bends)
    row, v = np.append(row, np.arange(len(rises))), np.append(v, np.ones(len(rises)))
    rests = np.abs(entries(row, v)[1]) < ROUNDING / 2 * rises[row]
    places = entries.places(row[rests], v[rests])
    x = snapped(f.geometry, places.x, SAME_FLOAT * np.abs(places.step))
    anchors = np.array(list(f.hints.anchors) if len(x) else [])
    x = np.unique(
        x[np.abs(x[:, None] - anchors).min(axis=1, initial=np.inf) > BLURRED * f.geometry.unit]
    )
    return sense, x[np.diff(x, prepend=-np.inf) > BLURRED * f.geometry.unit]


class _Solver:
    """Solves f(x) = sense·t for a rising f. `values` are those at both edges of each panel."""

    def __init__(self, f: Pieces, sense: int) -> None:
        self._f, self._sense, self._entries = f, sense, Entries(f)
        rows = np.arange(len(f.panels))
        self._left = 1.0 * (f.panels.direction < 0)
        left, right = (self._entries(rows, v)[0] for v in (self._left, 1 - self._left))
        noise = 8 * (f.errors + f.noise)[0, :, 0]
        self.is_after_jump = np.append(False, left[1:] - right[:-1] > noise[1:] + noise[:-1])
        # Panels that meet agree on the value there, and an anchor's own value counts.
        shared = np.where(self._left[:-1] > 0, right[:-1], left[1:])
        left[1:] = np.where(self.is_after_jump[1:], left[1:], shared)
        right[:-1] = np.where(self.is_after_jump[1:], right[:-1], shared)
        self.values = np.maximum.accumulate(np.column_stack([left, right]).ravel())

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        f, entries = self._f, self._entries
        anchor, step = self._sense * places.anchor, self._sense * places.step
        keys = OffsetPoints(anchor, step).keys
        row = np.searchsorted(self.values[2::2], keys, "right" if self._sense > 0 else "left")
        first, last = self.values[2 * row], self.values[2 * row + 1]
        left, caps = self._left[row], entries.caps.map(lambda field: field[row])
        share = np.clip(np.nan_to_num(((anchor - first) + step) / (last - first), nan=0.5), 0, 1)
        guess = np.abs(left - share)
        # Under a cap, its power or logarithm alone gives the first guess.
        at_zero = entries.rows[row] @ polynomials.AT_ZERO[: entries.rows.shape[1]]
        by_power = np.abs(((anchor - caps.level) + step) / at_zero) ** (1 / caps.exponent)
        by_log = np.exp(((anchor + step) / at_zero - 1) / caps.logarithm)
        by_cap = np.clip(np.where(caps.exponent != 0, by_power, by_log), TINY, 1)
        guess = np.where(caps.present, by_cap, guess)

        def misfit(which: Array, v: Array) -> tuple[Array, Array]:
            value, slope = entries(row[which], v, anchor[which])
            return value - step[which], slope

        v = polynomials.newton(misfit, left, 1 - left, guess)
        x = entries.places(row, v).x
        slope = misfit(np.arange(len(v)), v)[1]
        rate = np.nan_to_num(f.panels.jacobian(row, v) / np.abs(slope), posinf=HUGE)
        shape, widest = np.abs(caps.shape(v)), f.panels.width[row]
        rounding = np.minimum(2 * EPS * f.bounds[0, row, 0] * shape * rate, widest) + EPS * np.abs(
            x
        )
        error = np.minimum(f.errors[0, row, 0] * shape * rate, widest)
        return Sample(*(each[None, :, None] for each in (x, rounding, error)))
