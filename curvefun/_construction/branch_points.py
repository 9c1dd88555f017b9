"""The search for the branch points of a black box, from narrow windows out to the whole domain."""

from __future__ import annotations

import math
from functools import partial
from itertools import filterfalse, islice

import numpy as np

from .._checks import EPS, MAX_PHI_DEGREE, Array
from .._geometry.root_finding import Root
from .._pieces.piecewise import Pieces
from .._sampling.points import OffsetPoints
from .._sampling.polynomials import ANALYSIS, NODES
from .root_fits import FrameFit
from .samples import Samples
from .windows import Window

_MOST_ROOTS = MAX_PHI_DEGREE // 2
# Each window about a site is this much wider than the last, up to this share of the half-width.
_WIDENING, _WIDEST = 16.0, 1 / 8
_WINDOW_COLUMNS = 48
_DOMAIN_COLUMNS = (128, 256, 512)
# Past this size a search costs seconds, so only the roots that are known are tried.
_MOST_SEARCHED = 256
# A fit that reaches the noise with this many columns has no use for another root.
_SHORT = 38
# A root must cut the length to this share to be worth reporting.
_SHORTER = 0.9
# One of several missing roots gains little by itself, so up to this many are tried together.
_AT_ONCE = 4
# Roots are not refined if their first estimates would need this many times the window's columns.
_HOPEFUL = 1.5
# Within this share of the domain from a zero of φ, a formula for φ has lost three digits.
_BESIDE_AN_END = 1e-3
# A window narrower than this share of the domain holds only a few floats.
_NARROWEST = 1e-14
# Only a root within this share of a window from the domain may really lie on it.
_NEARLY_REAL = 1e-3


def find(samples: Samples, pieces: Pieces) -> tuple[list[Root], int] | None:
    """The roots of a φ on which g is short, and about how many rows it needs there."""
    interval = pieces.geometry
    window = partial(Window, samples, partial(noise, pieces), interval.domain)
    sites, roots = _sites(pieces), list[Root]()
    if len(sites) > 2 * _MOST_ROOTS:
        return None
    lower, upper = interval.domain
    ladders = [(half, x) for x, first in sites for half in _half_widths(first, interval.unit)]
    for half, x in sorted(ladders):
        own = window((max(x - half, lower), min(x + half, upper)), _WINDOW_COLUMNS, roots)
        if len(own.x) > _WINDOW_COLUMNS:
            fit = _completed(FrameFit(own, [root for root in roots if own.sees(root)]))
            if fit.is_resolved:
                roots = [*filterfalse(own.holds, roots), *filter(own.holds, fit.roots)]
        if len(roots) > _MOST_ROOTS:
            return None
    for columns in _DOMAIN_COLUMNS:
        if columns > _MOST_SEARCHED and not roots:
            break
        fit = _completed(FrameFit(window(interval.domain, columns, roots), roots))
        roots = fit.roots
        if fit.is_resolved:
            fit = _pruned(fit, 0)
        if fit.is_resolved:
            return (fit.roots, fit.count() // 2) if fit.roots else None
    return None


def noise(pieces: Pieces, x: Array) -> Array:
    """A bound on the noise in g at x, from the errors of its pieces."""
    interval = pieces.geometry
    errors = pieces.sample(OffsetPoints(x), (1,)).error[0, :, 0]
    sizes = np.fmax(errors, 48 * EPS * pieces.size[0])
    for end, index in zip(interval.domain, (0, -1), strict=True):
        if pieces.is_singular[index]:
            # Beside its zero, a caller's own √φ(x) has lost digits.
            sizes = sizes * np.sqrt(np.maximum(_BESIDE_AN_END * interval.unit / np.abs(x - end), 1))
    return sizes


def _sites(pieces: Pieces) -> list[tuple[float, float]]:
    """Where g may be singular, and the half-width of a first window there."""
    panels, unit = pieces.panels, pieces.geometry.unit
    width, left, right = panels.width, panels.left.real, panels.right.real
    fenced = np.concatenate([[np.inf], width, [np.inf]])
    # A site is a run of equal panels that has wider ones on both sides.
    starts = np.flatnonzero(np.abs(np.log(width / fenced[:-2])) > 0.1)
    stops = np.append(starts[1:], len(width)) - 1
    is_narrowest = (fenced[starts] > width[starts]) & (fenced[stops + 2] > width[stops])
    middles, spans = (left[starts] + right[stops]) / 2, right[stops] - left[starts]
    sites = list(zip(middles[is_narrowest], (spans / 2 + width[starts])[is_narrowest], strict=True))

    # A kink at an edge leaves both its panels wide, but spoils a panel that is laid across it.
    edges, half = left[1:], np.minimum(width[1:], width[:-1]) / 4
    across = pieces.sample(OffsetPoints(edges[:, None], np.outer(half, 2 * NODES - 1)).flat(), (1,))
    values, errors = (a.reshape(len(edges), len(NODES)) for a in (across.values, across.error))
    tails = np.abs(values @ ANALYSIS[-4:].T).max(axis=1)
    is_rough = tails > 4 * np.maximum(errors.max(axis=1), EPS * pieces.size[0])
    sites += zip(edges[is_rough], np.minimum(half[is_rough], unit / 256), strict=True)
    for end, index in zip(pieces.geometry.domain, (0, -1), strict=True):
        if pieces.is_singular[index]:
            sites.append((end, min(width[index], unit / 256)))
    return [(float(x), float(half)) for x, half in sites if 2 * half <= _WIDEST * unit]


def _half_widths(first: float, unit: float) -> list[float]:
    ladder = [_WIDEST * unit]
    while ladder[-1] > _WIDENING * max(2 * first, _NARROWEST * unit):
        ladder.append(ladder[-1] / _WIDENING)
    return ladder


def _completed(fit: FrameFit) -> FrameFit:
    """The fit with its roots refined, and with the further roots that shorten it."""
    fit = _polished(fit)
    columns = fit.window.columns
    short = min(_SHORT, 0.6 * columns) if columns <= _MOST_SEARCHED else math.inf
    while fit.length > short and (better := _extended(fit)):
        fit = better
    for index in range(len(fit.roots)) if fit.is_resolved else ():
        fit = _simplified(fit, index)
    return fit


def _polished(fit: FrameFit) -> FrameFit:
    """While a root is missing, the others would only move off their places to make up for it."""
    refined = fit.refined()
    return refined if refined.is_resolved else fit


def _extended(fit: FrameFit) -> FrameFit | None:
    """A shorter fit that reaches the noise, with the fewest further roots."""
    known = len(fit.roots)
    for roots in islice(fit.further_roots(), min(_AT_ONCE, _MOST_ROOTS - known)):
        trial = fit.with_roots(fit.roots + roots)
        if trial.length >= min(fit.length, _HOPEFUL * fit.window.columns):
            continue
        trial = _polished(trial.shortened(known))
        if trial.is_resolved and trial.length < _SHORTER * fit.length:
            trial = _pruned(trial, known)
            if trial.is_resolved and len(trial.roots) > known:
                return trial
    return None


def _simplified(fit: FrameFit, index: int) -> FrameFit:
    """The fit with a neck closed to a kink, or a root moved onto an end, if g cannot tell."""
    window, root, count = fit.window, fit.roots[index], fit.ample_count
    lower, upper = window.domain
    if window.clearance(root) > _NEARLY_REAL * window.half or not window.holds(root):
        return fit
    if root.degree == 2 and lower < root.x < upper:
        short = round(root.x, 12 - math.floor(math.log10(upper - lower))) + 0.0
        trials = [Root(short, 0.0, 0.0, 2), Root(root.x, 0.0, 0.0, 2), Root(*root[:2], 0.0, 2)]
    elif root.degree == 1:
        trials = [Root(min(window.domain, key=root.distance), 0.0, 0.0, 1)]
    else:
        return fit
    enough = max(1.5 * fit.residuals[count], 0.1)
    for trial in dict.fromkeys(trials):
        if trial == root:
            break
        if (simpler := fit.replaced(index, trial)).residuals[count] <= enough:
            return simpler
    return fit


def _pruned(fit: FrameFit, first: int) -> FrameFit:
    """The fit without those roots, from `first` on, that do not shorten it or are not sharp."""
    for index in reversed(range(first, len(fit.roots))):
        without = fit.replaced(index)
        if fit.length >= _SHORTER * without.length:
            fit = without.refined(first)
    while len(fit.roots) > first:
        blurs = _blurs(fit)[first:]
        if blurs.max() <= 1:
            break
        fit = fit.replaced(first + int(blurs.argmax())).refined(first)
    return fit


def _blurs(fit: FrameFit) -> Array:
    """Each root's uncertainty, over what a true branch point may have.

    A neck beside a pole shortens a series too, by crowding its resolution there. But any neck
    nearby does as well. A true one is fixed to a third of the digits of g at least, relative to its
    distance from the domain, or to two thirds of them relative to the window.
    """
    window, share = fit.window, fit.signal ** (-1 / 3)
    allowed = [share * max(window.clearance(root), share * window.half) for root in fit.roots]
    return np.nan_to_num(np.divide(fit.uncertainties(), allowed), nan=np.inf)
