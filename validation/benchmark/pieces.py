"""Work on panels: splitting, periods, antiderivatives, inverses and the extrema of a family."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.special import ellipj, ellipk, ellipkinc

from curvefun import Curve, CurveFun
from validation.benchmark.peers import MANY_POINTS, dyadic, graded_chebfun
from validation.benchmark.timing import cold, faster, paired
from validation.cases import CASES
from validation.report import Row, at_most, check


def _neck_race(centre: float, width: float) -> tuple[float, float]:
    def neck(x: Any) -> Any:
        return np.sin(10 * x + 20 * np.sqrt((x - centre) ** 2 + width**2))

    def at_one_point(x: float) -> float:
        return math.sin(10 * x + 20 * math.sqrt((x - centre) ** 2 + width**2))

    ours = partial(CurveFun, neck, Curve.interval(-1, 1), split=True)
    return paired(ours, partial(dyadic, at_one_point))


def splitting() -> Iterator[Row]:
    neck = CASES["neck"].upper
    ours = partial(CurveFun, neck, Curve.interval(-1, 1), split=True)
    races = [_neck_race(centre, width) for centre in (0, 0.3) for width in (1e-3, 1e-4, 1e-5, 1e-6)]
    races.sort(key=lambda times: times[1] / times[0])
    claim = "necks of width 10⁻³ to 10⁻⁶ in pieces: build, against ChebTools"
    middle = np.sqrt(np.prod(races[3:5], axis=0))
    yield faster(f"{claim}: the median of 8", middle[0], middle[1], 1 / 3)
    yield faster("the slowest of them", *races[0], 1 / 5)
    times = paired(*(partial(f, MANY_POINTS) for f in (ours(), graded_chebfun(neck))))
    yield faster("the widest: 10⁵ points, against ChebPy with graded breakpoints", *times, None)


def period(energy: float) -> Any:
    """Of a particle in the well x²/2 + x⁴/4."""
    return CurveFun(1, Curve([2 * energy, 0, -1, 0, -0.5], around=0)).integrate("dx/y")


def period_by_quad(energy: float) -> float:
    roots = np.roots([-0.5, 0, -1, 0, 2 * energy])
    ends = np.sort(roots[np.abs(roots.imag) < 1e-9].real)
    return 2 * quad(lambda x: 1 / math.sqrt(2 * energy - x * x - 0.5 * x**4), *ends)[0]


def periods() -> Iterator[Row]:
    # No energy comes twice, so no curve is found in a cache.
    energies = (1 + 1e-5 * k for k in itertools.count())
    times = paired(lambda: period(next(energies)), lambda: period_by_quad(next(energies)))
    yield faster("a new quartic and its period, against np.roots and quad", *times, 1 / 3)
    energy = np.linspace(0.1, 5, 20)
    stiffness = np.sqrt(1 + 4 * energy)
    exact = 4 * ellipk((stiffness - 1) / (2 * stiffness)) / np.sqrt(stiffness)
    errors = [
        np.abs(np.vectorize(each)(energy) / exact - 1).max() for each in (period, period_by_quad)
    ]
    yield at_most(f"its relative error, where that of quad is {errors[1]:.0e}", errors[0], 1e-14)


def family() -> Iterator[Row]:
    curve, rates = CASES["closed"].curve(), np.linspace(1, 5, 1_000)
    together = CurveFun(lambda x, y, t: np.cos(t * x + y) + x, curve, over={"t": rates})
    apart = [together.isel(t=i) for i in range(len(rates))]
    times = paired(together.max, lambda: [f.max() for f in apart])
    yield faster("max of a family of 1,000, against single calls", *times, 10)


def antiderivatives() -> Iterator[Row]:
    mu, x = 0.9, np.linspace(-0.999, 0.999, 2_000)
    u = ellipkinc(np.arcsin(x), mu)

    def arc() -> CurveFun:
        curve = cold(lambda: Curve([1, 0, -1 - mu, 0, mu], around=0))
        return CurveFun(1, curve).cumsum("dx/y", +1, start=0)

    def by_quad() -> Any:
        return [quad(lambda s: ((1 - s * s) * (1 - mu * s * s)) ** -0.5, 0, end)[0] for end in x]

    for name, work, exact in (
        ("cumsum", lambda: arc()(x), u),
        ("inverse", lambda: arc().inverse()(u), ellipj(u, mu)[0]),
    ):
        claim = f"{name} at 2,000 points, build included, against 2,000 calls of quad"
        yield faster(claim, *paired(work, by_quad), 1)
        yield at_most("its error", np.abs(work() - exact).max(), 1e-13)


def growth() -> Iterator[Row]:
    x = np.linspace(0, 1, 2_000)

    def whole_job(count: int) -> None:
        breaks = np.arange(1, count) / count
        f = CurveFun(lambda x: 2 + np.abs(x * count % 2 - 1), Curve.interval(0, 1), split=breaks)
        antiderivative = f.cumsum()
        antiderivative.inverse()(antiderivative(x))

    few, many = paired(partial(whole_job, 200), partial(whole_job, 2_000))
    claim = "build, cumsum, inverse and values: 2,000 pieces against 200 ≤ 13 ×"
    yield check(claim, f"{many / few:.1f} × ({many * 1e3:.0f} ms)", many / few <= 13)


def rows() -> Iterator[Row]:
    for part in (splitting, periods, family, antiderivatives, growth):
        yield from part()
