"""The nearest zeros of a black box g on each side of a point, for many members at once.

Two walkers leave that point. Each step is as long as a parabola through the last three samples can
predict, which finds the scale of x by itself and slows down at a barrier, however thin its top.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._checks import EPS, Array
from .fitting import PROBE, PROBE_FIT, noise_of
from .routines import Routine

# From the numbers of members, and an x for each, to g there. It is NaN behind a wall.
Square: TypeAlias = Callable[[Array, Array], Array]

SIDES = ("left", "right")
# The first step, as a share of |around|. From 0 it is as if `around` were the smallest length.
_FIRST_STEP, _SMALLEST_LENGTH = 2.0**-26, 1e-24
# No curve is wider than this.
_FARTHEST = 1e100
# A step stands if the prediction missed by less than this share of the least value of g on it.
_MISS = 0.25
# A step changes by a factor between these, which aims at a third of that miss.
_SHRINK, _GROW = 1 / 8, 256.0
# Enough for thirty periods of a g that oscillates above zero, or for a hundred decades of a power.
_MOST_STEPS = 800
# Bisection alone closes any bracket to rounding in this many steps.
_MOST_REFINEMENTS = 120
# A value within this many times the noise, or the rounding of the peak, cannot be told from zero.
_BLUR = 64
# The probe at an end spans this share of the way to the peak, on which g is a quintic to rounding.
_PROBE_SPAN = 2.0**-10
# A fall to below zero by more than this share of the peak is a jump. A smaller one counts as noise.
_JUMP = 0.02


class TurningPoints(NamedTuple):
    """`ends`, and the `noise` and the size of the `slope` of g there, are (2, members).

    `faults` says why, for each member that has no well.
    """

    ends: Array
    noise: Array
    slope: Array
    faults: dict[int, str]


class _Walkers(NamedTuple):
    """g is `value` at x, with the divided differences `slope` and `bend` over the last steps.

    `beyond` is the nearest x ahead at which g is known not to be positive, or NaN.
    """

    member: Array
    x: Array
    value: Array
    slope: Array
    bend: Array
    last_step: Array
    step: Array
    peak: Array
    peak_at: Array
    beyond: Array
    touches: Array


def walled(routine: Routine, domain: tuple[float, float] = (-np.inf, np.inf)) -> Square:
    """The routine where it is real and finite, strictly inside the domain, and NaN elsewhere."""

    def g(members: Array, x: Array) -> Array:
        inside, values = (domain[0] < x) & (x < domain[1]), np.full(x.shape, np.nan)
        found = routine(np.broadcast_to(members, x.shape)[inside], x[inside])
        values[inside] = np.where(np.isfinite(found) & (found.imag == 0), found.real, np.nan)
        return values

    return g


def not_positive(name: str, around: float, value: float) -> str:
    return f"{name} is not positive at around={around!r}, where it is {value:.6g}"


def double_zero(name: str, side: int, x: float) -> str:
    return (
        f"{name} has a double zero, to rounding, at the {SIDES[side]} end x = {x:.7g}: "
        "this is a separatrix, and the period is infinite"
    )


def turning_points(g: Square, around: Array, name: str) -> TurningPoints:
    """The simple zeros that bound the stretch about `around` on which g is positive."""
    count = len(around)
    member, start = np.tile(np.arange(count), 2), np.tile(around, 2)
    inward, height = np.repeat([1.0, -1.0], count), g(member, start)
    walkers = _walk(g, member, start, height, -inward)
    end, level, is_wall = _close_in(g, member, walkers.x, walkers.value, walkers.beyond)

    highest = walkers.peak.reshape(2, count).argmax(axis=0) * count + np.arange(count)
    peak, peak_at = np.tile(walkers.peak[highest], 2), np.tile(walkers.peak_at[highest], 2)
    noise, slope, is_flat = _probe(g, member, end, inward * np.abs(peak_at - end))
    is_double = walkers.touches | is_flat
    blur = _BLUR * np.fmax(noise + slope * EPS * np.abs(end), EPS * peak)
    stops_short = np.isfinite(end) & (level > blur) & (is_wall | (level > _JUMP * peak))

    faults: dict[int, str] = {}
    for i in np.flatnonzero(np.isnan(end) | stops_short | is_double)[::-1].tolist():
        side, x = i // count, float(walkers.x[i])
        lack = f"{name} has no zero to the {SIDES[side]} of around={float(start[i])!r}"
        if not height[i] > 0:
            fault = not_positive(name, float(start[i]), height[i])
        elif stops_short[i]:
            event = "a wall, past which it has no value" if is_wall[i] else "a jump"
            fault = (
                f"{lack}: it is still {level[i]:.3g} at x = {end[i]:.7g}, where there is {event}"
            )
        elif is_double[i]:
            fault = double_zero(name, side, x if walkers.touches[i] else end[i])
        else:
            fault = f"{lack}: it is positive at every point tried, as far as x = {x:.3g}"
        faults[i % count] = fault
    ends, noise, slope = np.reshape([end, np.maximum(noise, level), slope], (3, 2, count))
    return TurningPoints(ends, noise, slope, faults)


def _probe(g: Square, member: Array, end: Array, reach: Array) -> tuple[Array, Array, Array]:
    """The noise and the slope just inside each end, and whether its zero is multiple."""
    span = _PROBE_SPAN * reach
    values = g(member[:, None], end[:, None] + np.outer(span, PROBE))
    noise, (rise, bend) = noise_of(values), np.abs(PROBE_FIT[1:3] @ values.T)
    # A double zero gives half the height of the chord at the middle, and a simple one all of it.
    middle, last = np.abs(PROBE - 0.5).argmin(), values[:, -1]
    is_bent = values[:, middle] / PROBE[middle] < 0.75 * last / PROBE[-1] - _BLUR * noise
    # The parabola at the end would sink below zero by rise²/(4·bend).
    is_shallow = rise * (rise / bend) <= 4 * _BLUR * (noise + EPS * last)
    return noise, rise / np.abs(span), is_bent & is_shallow


def _walk(g: Square, member: Array, start: Array, height: Array, direction: Array) -> _Walkers:
    """Step outwards until g is no longer positive, touches zero, or shows no sign of either."""
    step = direction * _FIRST_STEP * np.maximum(np.abs(start), _SMALLEST_LENGTH)
    zero = np.zeros(len(start))
    now = _Walkers(
        member, start, height, zero, zero, zero, step, height, start, zero + np.nan, zero > 0
    )
    final, index = _Walkers(*map(np.copy, now)), np.arange(len(start))
    going = height > 0
    for remaining in range(_MOST_STEPS, -1, -1):
        going &= remaining > 0
        if not going.all():
            for whole, field in zip(final, now, strict=True):
                whole[index[~going]] = field[~going]
            index, now = index[going], _Walkers(*(field[going] for field in now))
        if not len(index):
            break
        now, going = _advance(g, now, np.abs(now.x - start[index]))
    return final._replace(beyond=np.where(final.touches, np.nan, final.beyond))


def _advance(g: Square, w: _Walkers, travelled: Array) -> tuple[_Walkers, Array]:
    """Try one step. Also says which walkers have further to go."""
    # A jump or a wall is approached down to the spacing of the floats, even if it lies at 0.
    least = 2 * EPS * (np.abs(w.x) + _FIRST_STEP * travelled)
    x = w.x + np.copysign(np.maximum(np.abs(w.step), least), w.step)
    step, value = x - w.x, g(w.member, x)
    rise, span, is_positive = value - w.value, step + w.last_step, value > 0
    slope = rise / step
    bend = (slope - w.slope) / span

    # The least value on the step, by the parabola that includes the new sample.
    sag = np.maximum(bend * step * step, 0)
    u = np.clip((sag - rise) / (2 * sag), 0, 1)
    lowest = np.fmin(w.value + u * (rise - sag * (1 - u)), w.value)
    margin = np.where(is_positive, np.maximum(lowest, 0), w.value)
    miss = np.abs(rise - step * (w.slope + w.bend * span)) / margin
    # The shortest step stands anyway. It has crossed a jump, from which nothing can be predicted.
    is_smooth = miss <= _MISS
    stands = is_smooth | (np.abs(w.step) <= least)
    factor = np.fmin(np.fmax(np.cbrt(_MISS / 3 / miss), _SHRINK), _GROW)

    moves = stands & is_positive
    # A dip is a double zero if it is as deep as rounding, and so as narrow as the root of that.
    touches = moves & (rise > 0) & (w.value <= _BLUR * EPS * w.peak)
    touches &= np.abs(step) <= _BLUR * EPS**0.5 * travelled
    is_higher = moves & (value > w.peak)
    is_nearer = ~is_positive & ~(np.abs(w.beyond - w.x) < np.abs(step))
    after = _Walkers(
        w.member,
        np.where(moves, x, w.x),
        np.where(moves, value, w.value),
        np.where(moves, slope * is_smooth, w.slope),
        np.where(moves, bend * is_smooth, w.bend),
        np.where(moves, step, w.last_step),
        step * np.where(stands & ~is_smooth, 2, factor),
        np.where(is_higher, value, w.peak),
        np.where(is_higher, x, w.peak_at),
        np.where(is_nearer, x, w.beyond),
        touches,
    )
    # A step may land clear of a barrier that an earlier try has found. That one bounds the well.
    has_arrived = (after.beyond - np.where(stands, x, w.x)) * step <= 0
    has_leapt = has_arrived & moves
    after = after._replace(
        x=np.where(has_leapt, w.x, after.x), value=np.where(has_leapt, w.value, after.value)
    )
    return after, ~(has_arrived | touches | (travelled > _FARTHEST))


def _close_in(
    g: Square, member: Array, inner: Array, level: Array, outer: Array
) -> tuple[Array, Array, Array]:
    """The ends of these brackets, g just inside them, and whether g is NaN just outside.

    This is false position, with the Illinois rule: an end that stays twice counts for half.
    """
    inner, level, outer, depth = inner.copy(), level.copy(), outer.copy(), g(member, outer)
    least = EPS * EPS * np.abs(outer - inner)
    pull, moved = level / -depth, np.zeros(len(inner))
    for _ in range(_MOST_REFINEMENTS):
        slack = EPS * np.maximum(np.abs(inner), np.abs(outer)) + least
        is_wide = (np.abs(outer - inner) > least) & (np.nextafter(inner, outer) != outer)
        i = np.flatnonzero(is_wide & (depth != 0))
        if not len(i):
            break
        width = outer[i] - inner[i]
        edge = np.minimum(slack[i] / np.abs(width), 0.5)
        share = np.clip(np.nan_to_num(1 / (1 + 1 / pull[i]), nan=0.5), edge, 1 - edge)
        # No float is next to 0, so a zero or a wall there would never be reached.
        x = np.where(np.sign(inner[i]) * outer[i] < 0, 0, inner[i] + share * width)
        value = g(member[i], x)
        is_inside = value > 0
        side = np.where(is_inside, 1.0, -1.0)
        kept = np.where(is_inside, pull[i] * value / level[i], pull[i] * depth[i] / value)
        inner[i], level[i] = np.where(is_inside, (x, value), (inner[i], level[i]))
        outer[i], depth[i] = np.where(is_inside, (outer[i], depth[i]), (x, value))
        pull[i] = np.where(side == moved[i], kept * 2**side, level[i] / -depth[i])
        moved[i] = side
    is_outer = np.where(np.isnan(depth), inner != 0, level >= -depth) | np.isnan(outer)
    return np.where(is_outer, outer, inner), np.where(depth == 0, 0, level), np.isnan(depth)
