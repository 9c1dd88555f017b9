"""An operator at points, by arithmetic on short Taylor series (*jets*), which have no error.

Jets are in a parameter τ along the curve. On a graph τ = t. For m = 2, dt/dτ = ŷ, which runs
smoothly through turning points. Axis 0 of a jet is the power of τ, and the last is the point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._backend.space import Space
from ..._checks import Array
from ..._geometry import exact
from ..._series.series import PairEvaluator, Series
from .._problem.terms import Term, order_of

# From a turning point, as shares of the domain. y falls tenfold between them.
_TWO_DISTANCES = (1e-3, 1e-5)


class Local(NamedTuple):
    """An operator at points. L(r + ŷ·s) is Σ by_part[0, i]·r⁽ⁱ⁾(t) + by_part[1, i]·s⁽ⁱ⁾(t).

    `by_tau[i]` is its coefficient on dⁱ/dτⁱ, and `bulk[i]` is that before its terms cancel.
    """

    by_part: Array
    by_tau: Array
    bulk: Array


def localise(space: Space, terms: tuple[Term, ...], x: Array, y: Array) -> Local:
    """Entries are not finite where the operator is singular."""
    order = order_of(terms)
    with np.errstate(all="ignore"):
        curve = _CurveJets(space, x, y, order)
        powers = curve.powers[: order + 1]
        taus = np.eye(order + 1)[:, :, None] / [[math.factorial(i)] for i in range(order + 1)]
        tests = [*powers, *(_times(curve.y, power) for power in powers if space.m == 2)]
        jets = np.concatenate(
            [np.stack(tests, axis=1)[: order + 1], taus * np.ones(len(x))], axis=1
        )
        results = np.array([curve.apply(term, jets) for term in terms])
        total = results.sum(axis=0)
    by_part = total[: -order - 1].reshape(space.m, order + 1, len(x))
    return Local(by_part, total[-order - 1 :], np.abs(results[:, -order - 1 :]).sum(axis=0))


def derivative_values(f: Series, x: Array, order: int) -> Array:
    """The t-derivatives of r and s, with shape (parts, order + 1, points, members)."""
    values = np.zeros((f.space.m, order + 1, len(x), f.members), dtype=f.p.dtype)
    pair = f.pair
    for i in range(order + 1):
        parts = PairEvaluator(f.space, pair).parts(x)
        values[: len(parts), i] = parts
        pair = np.stack([f.space.working.derivative(part) for part in pair])
    if f.space.geometry.bounded:
        return values
    return np.where(f.trusted(x, f.space.geometry.y(x))[1], values, 0)


class _CurveJets:
    """The jets of t, its powers and ŷ at points of the curve, and what an operator does to jets."""

    def __init__(self, space: Space, x: Array, y: Array, order: int) -> None:
        geometry = self._geometry = space.geometry
        self._x, t = x, geometry.t(x)
        # φ̂ and its derivatives. The first comes from its factors, to be accurate at a neck.
        phi, taylor = geometry.standard_phi, []
        for _ in range(order + 3):
            taylor.append(exact.value(map(float, phi), t) + 0 * t)
            phi = exact.derivative(phi)
        taylor[1] = geometry.slope(x) * (geometry.unit / geometry.y_scale**space.m) + 0 * t

        # Each pass gets one more power of τ right.
        self._step, self.y = np.zeros((2, order + 2, len(x)))
        self.y[0] = y / geometry.y_scale
        for k in range(1, order + 2):
            self._step[k] = self.y[k - 1] / k if space.m == 2 else k == 1
            self.powers = [np.eye(order + 2)[:, :1] + 0 * t]
            for i in range(1, order + 2):
                self.powers.append(_times(self.powers[-1], self._step) / i)
            rate = self._composed(taylor[1:])
            self.y[k] = rate[k - 1] / (k * space.m)

    def _composed(self, derivatives: Array | list[Array]) -> Array:
        """The jet of g(t), from the t-derivatives of g."""
        return np.sum(
            [value * power for value, power in zip(derivatives, self.powers, strict=False)], axis=0
        )

    def apply(self, term: Term, jets: Array) -> Array:
        jets = jets[: len(term.derivatives) + 1]
        for factor in reversed(term.factors):
            if isinstance(factor, str):
                jets = _times(self._rate(factor)[:, None], _derivative(jets))
            else:
                parts = derivative_values(factor, self._x, len(jets) - 1)[..., 0]
                jet = self._composed(parts[0]) + sum(
                    _times(self.y, self._composed(s)) for s in parts[1:]
                )
                jets = _times(jet[:, None], jets)
        return term.scale * jets[0]

    def _rate(self, wrt: str) -> Array:
        """The jet by which d/dτ is multiplied to give this derivative."""
        geometry, along = self._geometry, _derivative(self._step)
        if wrt == "dx":
            return _power(along, -1) / geometry.unit
        if wrt == "dx/y":
            return (self.y if geometry.m == 1 else self.powers[0]) * (
                geometry.y_scale / geometry.unit
            )
        size = max(geometry.unit, geometry.y_scale)
        dx, dy = along * (geometry.unit / size), _derivative(self.y) * (geometry.y_scale / size)
        return _power(_times(dx, dx) + _times(dy, dy), -0.5) / size


def _times(a: Array, b: Array) -> Array:
    """The Cauchy product."""
    return np.array(
        [sum(a[j] * b[k - j] for j in range(k + 1)) for k in range(min(len(a), len(b)))]
    )


def _derivative(jet: Array) -> Array:
    return np.array([k * jet[k] for k in range(1, len(jet))])


def _power(jet: Array, exponent: float) -> Array:
    """A jet to a real power, by Miller's recurrence."""
    result = [jet[0] ** exponent]
    for k in range(1, len(jet)):
        terms = ((j * exponent - (k - j)) * jet[j] * result[k - j] for j in range(1, k + 1))
        result.append(sum(terms) / (k * jet[0]))
    return np.array(result)


def near_end(space: Space, end: float, sign: int, fractions: list[float]) -> tuple[Array, Array]:
    """Points a little inside an end of the domain."""
    geometry = space.geometry
    steps = np.array(fractions) * geometry.unit * (1 if end == geometry.domain[0] else -1)
    return end + steps, sign * geometry.y(end, steps)


def obstacle(space: Space, terms: tuple[Term, ...]) -> str | None:
    """Why the operator takes some smooth functions to singular ones, if it does."""
    geometry = space.geometry
    kinds = {wrt for term in terms for wrt in term.derivatives}
    if geometry.singular_points and kinds - {"dx/y"}:
        return (
            f"the curve has a cusp or a crossing at x = {geometry.singular_points[0].x!r}, "
            "where d/dx and d/ds have no meaning"
        )
    for end in geometry.turning_points if "dx" in kinds else []:
        # Factors of y in front of d/dx may cancel its singularity. If not, it grows tenfold here.
        far, near = np.abs(
            localise(space, terms, *near_end(space, end, 1, [*_TWO_DISTANCES])).by_tau
        ).max(axis=0)
        if not near < 5 * far:
            return f'd/dx is unbounded at the turning point x = {end!r}: use wrt="ds" or wrt="dx/y"'
    return None
