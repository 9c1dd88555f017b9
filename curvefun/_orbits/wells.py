"""One well of a black box: g = (x − a)(b − x)·q(x), so that ±√g = y·√q on the ellipse.

g is fitted first, and the zeros are divided out of the fit. Dividing samples would magnify their
rounding without limit at the turning points.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev as npc

from .._backend import chebyshev, transforms
from .._backend.chopping import count_to_last
from .._backend.space import space_of
from .._checks import EPS, Array, as_interval, as_real, warn_unresolved
from .._geometry import reading
from .._geometry.geometry import Geometry
from .._pieces.resampling import with_exact_zeros
from .._pieces.splitting import Splitter
from .._sampling import polynomials
from .._sampling.form import Form, Sample
from .._sampling.hints import MeshHints, branch_points_of
from .._sampling.measures import gauss
from .._sampling.panels import layout
from .._sampling.points import OffsetPoints
from .._series.series import Series
from .fitting import Fit, Sampler, fit
from .routines import Routine
from .turning_points import Square, turning_points, walled

# A period with a larger relative error than this counts as not resolved.
WORST_ERROR = 1e-9
# Each search that is repeated has found a thin barrier, or a place where g is only noise.
_MOST_SEARCHES = 8
# With so many even checks, a bump is seen down to a width of about 1/1000 of the well.
_CHECKS = 160
# A misfit of this many times the error is no chance of the noise.
_MISSED = 8
# The lengths at which one series is tried. A longer one would be slower than pieces.
_LENGTHS = (32, 64, 128)
# One series has one absolute error, so √q may vary by this factor at most: two digits.
_WIDEST_RANGE = 100


class Well:
    """q in pieces, from a fit to g between two of its zeros."""

    def __init__(self, g: Fit) -> None:
        a, b = float(g.lower[0]), float(g.upper[-1])
        self.geometry = Geometry(reading.from_roots([a, b], -1.0), 2, (a, b), None)
        self.hints = [branch_points_of(self.geometry), MeshHints(g.lower[1:])]
        self._terms = np.maximum(count_to_last(np.abs(g.coefficients.T) > 3 * g.tail), 3)
        rows = np.where(self._terms[:, None] > polynomials.ORDERS, g.coefficients, 0)
        self._g, self._slopes = g, polynomials.applied(polynomials.DERIVATIVE, rows)
        # With s = 2u − 1, u is (1 + s)/2. What remains of each division is the noise of g.
        self._remainder = np.zeros(len(rows))
        for row, divisor in ((0, [0.5, 0.5]), (-1, [0.5, -0.5])):
            quotient, remainder = npc.chebdiv(rows[row], divisor)
            rows[row] = np.pad(quotient, (0, polynomials.TERMS - len(quotient)))
            self._remainder[row] = max(self._remainder[row], abs(remainder[0]))
        self._quotients = rows
        # Division by u magnifies an error of n terms by 2n² at most, by Markov's inequality. It is
        # worse only where a second zero is nearer than that, and moves with the noise.
        at_ends = np.array([polynomials.AT_ZERO, np.ones(polynomials.TERMS)])
        bends = polynomials.applied(polynomials.DERIVATIVE, rows[[0, -1]])
        gaps = np.abs((rows[[0, -1]] * at_ends).sum(axis=1) / (bends * at_ends).sum(axis=1))
        self._least_shares = np.fmin(0.5 / self._terms[[0, -1]] ** 2, gaps)

    @property
    def nodes(self) -> OffsetPoints:
        """The places at which g was fitted."""
        return OffsetPoints(self._g.lower, np.outer(self._g.width, polynomials.NODES)).flat()

    def barriers(self) -> Array:
        """The x at which the fit comes down to zero, although no sample did."""
        row, u = polynomials.real_roots(self._quotients)
        values = polynomials.summed(self._quotients[..., None], row, u)[:, 0]
        return (self._g.lower[row] + u * self._g.width[row])[values <= self._g.error[row]]

    def _locate(self, places: OffsetPoints) -> tuple[Array, Array]:
        g = self._g
        row = np.searchsorted(g.lower[1:], places.keys, "right")
        return row, np.clip(((places.anchor - g.lower[row]) + places.step) / g.width[row], 0, 1)

    def factor(self, places: OffsetPoints) -> tuple[Array, Array]:
        """√q at flat places, and its relative error."""
        g, (row, u) = self._g, self._locate(places)
        quotient = polynomials.summed(self._quotients[..., None], row, u)[:, 0]
        q, error = quotient, (g.error + self._remainder)[row] / (2 * quotient)
        shares = np.maximum([u, 1 - u], self._least_shares[:, None])
        for end, own, share in zip(self.geometry.domain, (0, len(g.leg) - 1), shares, strict=True):
            q = q / np.where(row == own, g.width[row], np.abs((places.anchor - end) + places.step))
            error = error / np.where(row == own, share, 1)
        return np.sqrt(q), error

    def momentum(self, places: OffsetPoints) -> tuple[Array, Array]:
        """√g at flat places, and its relative error."""
        factor, error = self.factor(places)
        return self.geometry.y(*places) * factor, error

    def force(self, places: OffsetPoints) -> Array:
        """g′/2 at flat places."""
        row, u = self._locate(places)
        return polynomials.summed(self._slopes[..., None], row, u)[:, 0] / (2 * self._g.width[row])


def find_well(g: Square, around: float, name: str) -> Well | str:
    """The well of member 0 about `around`, or the reason why there is none.

    A barrier that shows only in the fit becomes a wall, and the search begins again.
    """
    walls = [-np.inf, np.inf]
    barriers: list[float] = []

    def within_walls(members: Array, x: Array) -> Array:
        return g(members, np.where((walls[0] <= x) & (x <= walls[1]), x, np.nan))

    def sample(legs: Array, x: Array) -> Array:
        values = g(0 * legs, x)
        barriers.extend(x[~(values > 0)].tolist())
        return np.where(values > 0, values, np.nan)

    for _ in range(_MOST_SEARCHES):
        found = turning_points(within_walls, np.array([around]), name)
        if found.faults:
            if not barriers:
                return found.faults[0]
            break
        barriers.clear()
        parts = _checked_fit(sample, found.ends[:, 0])
        if not barriers:
            well = Well(parts)
            barriers.extend(well.barriers().tolist())
            if not barriers:
                return well
        walls[0] = max([walls[0], *(x for x in barriers if x < around)])
        walls[1] = min([walls[1], *(x for x in barriers if x > around)])
    return (
        f"{name} is not positive near x = {barriers[0]:.7g}, but no simple zero can be found "
        "there: it may touch zero, jump, or be lost in its own rounding"
    )


def _checked_fit(sample: Sampler, ends: Array) -> Fit:
    """The fit between the ends, made again with cuts at any bump that lay between its nodes."""
    x = ends[0] + (ends[1] - ends[0]) * (np.arange(_CHECKS) + 0.5) / _CHECKS
    parts = fit(sample, np.zeros(1, dtype=int), ends[:1], ends[1:])
    row = np.searchsorted(parts.lower[1:], x, "right")
    u = (x - parts.lower[row]) / parts.width[row]
    misfit = sample(row, x) - polynomials.summed(parts.coefficients[..., None], row, u)[:, 0]
    is_missed = np.abs(misfit) > _MISSED * parts.error[row]
    if not is_missed.any():
        return parts
    edges = np.unique(np.concatenate([parts.lower, x[is_missed], ends]))
    return fit(sample, np.zeros(len(edges) - 1, dtype=int), edges[:-1], edges[1:])


def from_square(g: Any, around: Any, domain: Any) -> Form:
    """±√g on the ellipse through the turning points, with exact zeros there."""
    if not callable(g):
        raise TypeError(f"g must be a routine g(x), not {g!r}: for a polynomial, use Curve")
    around, (lower, upper) = as_real(around, "around"), as_interval(domain, "domain")
    if not lower < around < upper:
        raise ValueError(f"around={around!r} is not inside the domain ({lower}, {upper})")
    well = find_well(walled(Routine(g, "g"), (lower, upper)), around, "g")
    if isinstance(well, str):
        raise ValueError(well)
    p = _as_series(well) or _as_pieces(well)
    if not (lost := _error_of_period(well)) <= WORST_ERROR:
        p = p.with_status(resolved=np.zeros(1, dtype=bool))
        warn_unresolved(
            f"√g has a relative error of about {lost:.0e}, because g is that rough. If it is a "
            "difference, as E − V(x) is near the bottom of a well or the top of a barrier, write "
            "it so that nothing cancels"
        )
    return p


def _error_of_period(well: Well) -> float:
    """The relative error of √g, averaged over the time."""
    panels, (v, weights) = layout(well.geometry.domain, *well.hints), gauss()
    every = np.arange(len(panels))[:, None]
    momentum, error = well.momentum(panels.places(every, v).flat())
    return np.average(error, weights=(weights * panels.jacobian(every, v)).ravel() / momentum)


def _as_series(well: Well) -> Series | None:
    """y·√q as the pair (0, √q), if a short series is accurate at the nodes of every part."""
    geometry, checks = well.geometry, well.nodes
    wanted, error = well.factor(checks)
    if wanted.max() > _WIDEST_RANGE * wanted.min():
        return None
    error = (error + 4 * EPS) * wanted
    for n in _LENGTHS:
        steps = geometry.unit * (1 + chebyshev.nodes(n))
        factor = well.factor(OffsetPoints(np.full(n, geometry.domain[0]), steps))[0]
        series = chebyshev.analyse(factor[:, None])
        level = EPS * wanted.max() + error.min() / n
        series = series[: int(count_to_last(np.abs(series) > level)[0])]
        values = npc.chebval(
            geometry.t(*checks), (series * chebyshev.amplitudes(len(series)))[:, 0]
        )
        misfit = np.abs(values - wanted)
        if len(series) <= 3 * n // 4 and (misfit <= error + _MISSED * level).all():
            space, pair = space_of(geometry), np.array([0 * series, geometry.y_scale * series])
            bound = (geometry.y(*checks) * (error + misfit + level)).max()
            return Series(space, transforms.pair_to_p(space, pair), bound)
    return None


def _as_pieces(well: Well) -> Form:
    geometry = well.geometry

    def source(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        size, error = (each[:, None] for each in well.momentum(places))
        return Sample(np.multiply.outer(signs, size), 16 * EPS * size, error * size)

    pieces = Splitter(geometry, geometry.signs, source, name="√g")
    return with_exact_zeros(pieces(layout(geometry.domain, *well.hints)), geometry.domain)
