"""Integrals round ovals: the midpoint rule in θ for all at once, and pieces for those that fail."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from .._checks import EPS, Array
from .._sampling.panels import layout
from .._sampling.polynomials import ANALYSIS, INTEGRAL, NODES
from .fitting import fit
from .ovals import TOLERANCE, ExactOval, Ovals, abscissae
from .wells import Well

# From the numbers of members, and x and y for each, to f there.
Integrand: TypeAlias = Callable[[Array, Array, Array], Array]

# Each rule is checked by the next. Past the last, pieces are quicker.
_RULES = (12, 20, 32, 52, 84, 136, 220, 356, 576)
# So many values at a time keep the temporary arrays in the processor's cache.
_CHUNK = 32_768
# Two rules can agree by chance on a jump, so the last cosines must also be below this share. A
# rule integrates twice the terms that it resolves, so this costs a smooth function nothing.
_RESOLVED = TOLERANCE**0.5


class Loops(NamedTuple):
    """The integrals, their errors as shares of ∮|f|, and why the members with NaN have none."""

    values: Array
    errors: Array
    faults: dict[int, str]


def loop_integrals(
    f: Integrand | None, ovals: Ovals, measure: str, tick: Callable[[int], None]
) -> Loops:
    """∮ f round each oval, with None for f = 1. `tick` is told how many are done so far."""
    count, faults = len(ovals.width), dict(ovals.faults)
    values, errors = np.full(count, np.nan), np.full(count, np.inf)
    has_oval = np.ones(count, dtype=bool)
    has_oval[list(faults)] = False
    members = np.flatnonzero(has_oval & (ovals.width >= 0))
    for n in _RULES:
        if not len(members):
            break
        chunks = np.array_split(members, 1 + len(members) * n // _CHUNK)
        sums = [_midpoint_rule(f, ovals, some, n, measure) for some in chunks]
        total, size, noise, tail = map(np.concatenate, zip(*sums, strict=True))
        agrees = np.abs(total - values[members]) <= TOLERANCE * size + noise
        agrees &= tail <= _RESOLVED * size + noise
        values = values.astype(np.result_type(values, total), copy=False)
        values[members] = total
        errors[members[agrees]] = np.where(size > 0, noise / size, 0)[agrees]
        members = members[~agrees & np.isfinite(total)]

    failed = np.flatnonzero(has_oval & ~(errors <= ovals.tolerance)).tolist()
    for done, member in enumerate(failed, count - len(failed)):
        tick(done)
        oval = ovals.alone(member)
        outcome = oval if isinstance(oval, str) else _in_pieces(f, oval, member, measure)
        if isinstance(outcome, str):
            faults[member] = outcome
        else:
            values = values.astype(np.result_type(values, outcome[0]), copy=False)
            values[member], errors[member] = outcome
    values[list(faults)], errors[list(faults)] = np.nan, 0
    return Loops(values, errors, faults)


def _both_ways(
    f: Integrand | None, members: Array, x: Array, y: Array, measure: str
) -> tuple[Array, Array]:
    """f summed over the two branches with the signs of the loop, and the sum of its sizes."""
    ones = np.ones(())
    upper, lower = (ones, ones) if f is None else f(members, np.array([x, x]), np.array([y, -y]))
    # The way back has dx < 0 and y < 0, whose signs cancel in dx/y.
    return upper - lower if measure == "dx" else upper + lower, np.abs(upper) + np.abs(lower)


def _midpoint_rule(
    f: Integrand | None, ovals: Ovals, members: Array, n: int, measure: str
) -> list[Array]:
    """With n points on each branch: ∮ f, ∮ |f|, the part due to noise, and the last cosines."""
    angles = _angles(n)
    shares = np.sin(angles[: n // 2] / 2) ** 2
    q, error = (each.reshape(n, -1) for each in ovals.quotient(members, shares))
    # This is NaN where φ is negative at a node, and so is then the sum.
    factor = np.sqrt(q)
    if f is None and measure == "dx/y":
        terms = sizes = 2 / factor
    else:
        dx = np.outer(np.sin(angles), ovals.width[members] / 2)
        x, y = abscissae(ovals, members, shares).reshape(n, -1), dx * factor
        if measure == "ds":
            density = np.hypot(dx, _sine_derivative(n) @ y)
        else:
            density = y / factor if measure == "dx" else 1 / factor
        terms, sizes = (each * density for each in _both_ways(f, members, x, y, measure))
    total, *last = np.pi / n * np.cos(np.outer([0, n - 2, n - 1], angles)) @ terms
    noise = np.einsum("nm,nm->m", sizes, error) / 2
    return [total, np.pi / n * sizes.sum(axis=0), np.pi / n * noise, np.abs(last).sum(axis=0)]


def _angles(n: int) -> Array:
    """The midpoints in θ, from the left end to the middle and then from the right end."""
    half = (np.arange(n // 2) + 0.5) * (np.pi / n)
    return np.append(half, np.pi - half)


@cache
def _sine_derivative(n: int) -> Array:
    """The matrix of d/dθ at those angles, for a series of sines such as y."""
    orders = np.arange(1, n)
    phases = np.outer(_angles(n), orders)
    return (orders * np.cos(phases)) @ np.sin(phases).T * (2 / n)


def _in_pieces(
    f: Integrand | None, oval: Well | ExactOval, member: int, measure: str
) -> tuple[complex, float] | str:
    """∮ f round one oval and its relative error, on panels that shrink where they need to."""
    domain = oval.geometry.domain
    # f may be infinite at a turning point, so an x that rounds to one is moved off it.
    panels, inside = layout(domain, *oval.hints), np.nextafter(domain, domain[::-1])

    def sample(panel: Array, v: Array, nudge: float = 0) -> tuple[Array, Array, Array | float]:
        places = panels.places(panel, v).flat()
        y, error = oval.momentum(places)
        density = panels.jacobian(panel, v).ravel()
        if measure != "dx":
            density = density / y * (np.hypot(y, oval.force(places)) if measure == "ds" else 1)
        x = np.clip(places.x, *inside)
        x += nudge * np.copysign(np.spacing(x), oval.geometry.centre - x)
        terms, sizes = _both_ways(f, np.array(member), x, y, measure)
        return (terms * density).reshape(v.shape), sizes * density, error

    every = np.arange(len(panels))
    _, sizes, errors = sample(every[:, None], np.tile(NODES, (len(every), 1)))
    size = np.nansum(sizes) / len(NODES)
    parts = fit(lambda *at: sample(*at)[0], every, 0.0 * every, 1.0 + 0 * every, 4 * EPS * size)
    each = parts.width * (parts.coefficients @ INTEGRAL)
    if not np.isfinite(each).all():
        bad = parts.take(~np.isfinite(each))
        x = panels.places(bad.leg, (bad.lower + bad.upper) / 2).x[0]
        return f"f is not finite on the oval, near x = {x:.3g}"
    weights = np.tile(INTEGRAL @ ANALYSIS, len(every))
    # Beside a singularity of f, the rounding of x is a bias that no fit can see.
    middles = parts.leg[:, None], (parts.lower + parts.upper)[:, None] / 2
    bias = np.abs(sample(*middles, 1)[0] - sample(*middles)[0])[:, 0]
    error = parts.width @ (parts.error + bias) + weights @ (sizes * errors)
    return each.sum(), error / max(size, np.abs(each).sum()) if error else 0.0
