"""The search for the branch points of a black box, from narrow windows out to the whole domain."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._checks import EPS, MAX_PHI_DEGREE, Array
from .._geometry.root_finding import Root
from .._pieces.panels import Places
from .._pieces.pieces import Pieces
from .._pieces.polynomials import ANALYSIS, NODES
from .samples import Samples
from .windows import RootFit, Window

_MOST_ROOTS = MAX_PHI_DEGREE // 2
# Each window about a site is this much wider than the last, up to this share of the half-width.
_WIDENING, _WIDEST = 8.0, 1 / 8
_WINDOW_COLUMNS = 48
_DOMAIN_COLUMNS = (128, 192, 320)
# A fit that reaches the noise with this many columns has no use for another root.
_SHORT = 38
# Roots must cut the length to this share to be worth reporting.
_SHORTER = 0.9
# A guess that explains less than this share of the misfit is no sign of a root.
_LEAST_SHARE = 0.2


def find(samples: Samples, pieces: Pieces) -> tuple[list[Root], int] | None:
    """The roots of a φ on which g is short, and about how many rows it needs there."""
    interval = pieces.geometry
    window = partial(Window, samples, partial(noise, pieces), interval)
    sites, roots = _sites(pieces), list[Root]()
    if len(sites) > 2 * _MOST_ROOTS:
        return None
    lower, upper = interval.domain
    ladders = [(half, x) for x, first in sites for half in _half_widths(first, interval.unit)]
    for half, x in sorted(ladders):
        own = window((max(x - half, lower), min(x + half, upper)), _WINDOW_COLUMNS)
        if len(own.x) > _WINDOW_COLUMNS:
            fit = _extended(RootFit(own, [root for root in roots if own.sees(root)]))
            roots = [root for root in roots if not own.sees(root)] + fit.roots
        if len(roots) > _MOST_ROOTS:
            return None
    for columns in _DOMAIN_COLUMNS:
        fit = RootFit(window(interval.domain, columns), roots)
        fit = _extended(fit.refined(_movable(fit)))
        roots = fit.roots
        if fit.is_resolved:
            fit = _pruned(fit, 0)
            break
    if not (fit.roots and fit.is_resolved and len(fit.roots) <= _MOST_ROOTS):
        return None
    return fit.roots, fit.count() // 2


def noise(pieces: Pieces, x: Array) -> Array:
    """A bound on the noise in g at x, from the errors of its pieces."""
    interval = pieces.geometry
    errors = pieces.sample(Places(x), (1,)).error[0, :, 0]
    sizes = np.fmax(errors, 16 * EPS * pieces.size[0])
    for end, index in zip(interval.domain, (0, -1), strict=True):
        if pieces.is_singular[index]:
            # Beside its zero, a caller's own √φ(x) has lost digits.
            sizes = sizes * np.sqrt(np.maximum(1e-3 * interval.unit / np.abs(x - end), 1))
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
    across = pieces.sample(Places(edges[:, None], np.outer(half, 2 * NODES - 1)).flat(), (1,))
    values, errors = (a.reshape(len(edges), len(NODES)) for a in (across.values, across.error))
    tails = np.abs(values @ ANALYSIS[-4:].T).max(axis=1)
    is_rough = tails > 4 * np.maximum(errors.max(axis=1), EPS * pieces.size[0])
    sites += zip(edges[is_rough], np.minimum(half[is_rough], unit / 256), strict=True)
    for end, index in zip(pieces.geometry.domain, (0, -1), strict=True):
        if pieces.is_singular[index]:
            sites.append((end, min(width[index], unit / 256)))
    return [(float(x), float(half)) for x, half in sites if half <= _WIDEST * unit]


def _half_widths(first: float, unit: float) -> Iterator[float]:
    half = max(first, 1e-14 * unit)
    while half <= _WIDEST * unit:
        yield half
        half *= _WIDENING


def _movable(fit: RootFit) -> list[int]:
    return [i for i, root in enumerate(fit.roots) if fit.window.can_move(root)]


def _extended(fit: RootFit) -> RootFit:
    """The fit with the further roots that shorten it.

    One of two missing roots gains little by itself, so new roots are judged together.
    """
    best, known = fit, len(fit.roots)
    while best.length > _SHORT and len(best.roots) < min(known + 4, _MOST_ROOTS):
        guess, share = best.best_guess()
        if share < _LEAST_SHARE:
            break
        moving = list(range(known, len(best.roots) + 1)) + [i for i in _movable(best) if i < known]
        trial = RootFit(fit.window, [*best.roots, guess]).refined(moving)
        if best.is_resolved:
            is_better = trial.length < _SHORTER * best.length
        else:
            is_better = trial.residuals[-1] < best.residuals[-1] / 1.3
        if not is_better:
            break
        best = trial
    if best is fit:
        return fit
    for index in range(known, len(best.roots)):
        best = _simplified(best, index)
    best = _pruned(best, known)
    return best if len(best.roots) > known and best.length < _SHORTER * fit.length else fit


def _simplified(fit: RootFit, index: int) -> RootFit:
    """The fit with a neck closed to a kink, or a root moved onto an end, if g cannot tell."""
    window, root, count = fit.window, fit.roots[index], fit.ample_count
    if window.clearance(root) > 1e-4 * window.half:
        return fit
    if root.height and window.domain[0] < root.x < window.domain[1]:
        kink = fit.replaced(index, root._replace(height=0.0, multiplicity=2)).refined([index])
        x = kink.roots[index].x
        short = round(x, 12 - math.floor(math.log10(window.domain[1] - window.domain[0])))
        trials = [kink.replaced(index, Root(each + 0.0, 0.0, 0.0, 2)) for each in (short, x)] + [
            kink
        ]
    elif root.height:
        return fit
    else:
        trials = [fit.replaced(index, Root(min(window.domain, key=root.distance), 0.0, 0.0, 1))]
    enough = max(1.5 * fit.residuals[count], 0.25)
    return next((each for each in trials if each.residuals[count] <= enough), fit)


def _pruned(fit: RootFit, first: int) -> RootFit:
    """The fit without those roots, from `first` on, that do not shorten it or are not sharp."""
    for index in reversed(range(first, len(fit.roots))):
        without = fit.replaced(index)
        if fit.length >= _SHORTER * without.length or not _is_sharp(fit, index):
            fit = without
    return fit


def _is_sharp(fit: RootFit, index: int) -> bool:
    """Whether a slight move of the root spoils the fit.

    A neck beside a pole shortens a series too, by crowding its resolution there. But any neck
    nearby does as well, and it is no branch point of g.
    """
    root, count = fit.roots[index], fit.count()
    if not fit.window.can_move(root):
        return True
    signal = fit.signal / max(fit.residuals[count], 1)
    shift = fit.window.clearance(root) * min(signal ** (-1 / 3), 0.1)
    moved = fit.replaced(index, root.shifted(shift))
    return bool(moved.residuals[count] > 3 * fit.residuals[count])
