"""Which degree, and which penalty on the coefficients, predicts best between the points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .least_squares import Reduced, Ridge

# The first only stands in for a cut-off at rounding level.
PENALTIES = (1e-14, *(10.0**power for power in range(-13, 0)))
# Bounds on ‖coefficients‖/‖values‖, tried in turn. A product loses the square of that ratio.
_GROWTHS = (10.0, 100.0, 1e4, 1e6, 1e9)
# Relative residuals this small are rounding.
_ROUNDING = 64 * EPS
# A penalty may add up to this many times the squared residuals.
_HEAVIEST_PENALTY = 1e4


class Candidate(NamedTuple):
    """`score` is the expected squared error at a new point, and `growth` is as in `_GROWTHS`."""

    degree: int
    penalty: float
    score: float
    growth: float


class Contest(NamedTuple):
    """The candidates' data: `between` is the design in the gaps, which have these `shares`."""

    system: Reduced
    points: int
    between: Array
    shares: Array
    sizes: dict[int, int]

    @property
    def total(self) -> float:
        """The sum of the squared values."""
        return float((self.system.right**2).sum() + self.system.rest)

    @property
    def floor(self) -> float:
        """The score of a fit that is exact to rounding."""
        return _ROUNDING**2 * self.total / self.points

    @property
    def scatter(self) -> float:
        """The relative difference of scores that noise explains: a dozen parameters' worth."""
        return min(0.7 / self.points**0.5, 12 / self.points)

    def candidates(self, penalty: float) -> list[Candidate]:
        """Scored by generalised cross-validation, times the noise carried into the gaps.

        That is taken on average, with a little of it at the worst place.
        """
        ridge, total = Ridge(self.system.pooled(), penalty), self.total
        gains = ridge.gains(self.between)
        carried = 1 + self.shares @ gains + gains.max(axis=0, initial=0) / 20
        found = []
        for degree, size in self.sizes.items():
            solution, spare = ridge.solution(size), max(self.points - ridge.rank(size), 1)
            squares = ridge.squares(solution) + 4 * EPS**2 * total
            score = squares * self.points / spare**2 * carried[size - 1]
            growth = np.sqrt((solution**2).sum() / total) if total else 0.0
            found.append(Candidate(degree, penalty, score, growth))
        return found

    def shortest(self, candidates: list[Candidate]) -> Candidate:
        """Of those that predict as well as the best, the lowest degree with the least penalty."""
        best = min(each.score for each in candidates)
        return min(each for each in candidates if each.score <= best * (1 + self.scatter))

    def tamed(self, plain: list[Candidate]) -> Candidate:
        """The shortest fit among those with small coefficients, if they predict about as well.

        On one branch, or on part of the domain, the basis is nearly dependent. Plain least squares
        then follows the noise with huge coefficients that cancel, which later steps cannot survive.
        """
        first = self.shortest(plain)
        if first.growth <= _GROWTHS[0]:
            return first
        # A penalty far above the residuals would spoil the fit.
        useful = [
            p
            for p in PENALTIES[1:]
            if p**2 * self.total <= _HEAVIEST_PENALTY * first.score * self.points
        ]
        every = plain + [each for penalty in useful for each in self.candidates(penalty)]
        allowed = max(first.score * (1 + min(16 * self.scatter, 1)), self.floor / 16)
        for growth in _GROWTHS:
            small = [each for each in every if each.growth <= growth and each.score <= allowed]
            if small:
                return self.shortest(small)
        return first
