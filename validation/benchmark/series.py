"""One series against ChebPy: builds, values, algebra, calculus and roots."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import median
from typing import Any

import chebpy
import numpy as np

from curvefun import Curve, CurveFun
from validation.benchmark.peers import MANY_POINTS, SMOOTH, build, graded_chebfun
from validation.benchmark.timing import cold, faster, paired
from validation.cases import CASES, Case, wave
from validation.report import Row, check


def short() -> Iterator[Row]:
    curve = SMOOTH.curve()
    builds = partial(CurveFun, np.exp, curve), partial(chebpy.chebfun, np.exp)
    yield faster("exp(x): build on an existing curve", *paired(*builds), 1.2)
    from_cold = partial(build, SMOOTH._replace(f=lambda x, y: np.exp(x)))
    yield faster("exp(x): cold build", *paired(from_cold, builds[1]), 0.5)
    ours, theirs = (each() for each in builds)
    for name, x, target in (
        ("10⁵ points", MANY_POINTS, 1.5),
        ("100 points", MANY_POINTS[:100], 2),
        ("one point", 0.3, 1),
    ):
        yield faster(f"exp(x): {name}", *paired(partial(ours, x), partial(theirs, x)), target)


def _neck_races(centre: float, decades: int) -> dict[str, tuple[float, float]]:
    """Our time and ChebPy's, for each way to build a function on this neck."""
    root = complex(centre, 10.0**-decades)
    curve = partial(Curve.from_roots, [root, root.conjugate()])
    case = Case(wave, curve, lambda x: np.sqrt((x - centre) ** 2 + root.imag**2))
    graded = partial(graded_chebfun, case.upper, centre, decades)
    return {
        "cold build": paired(partial(build, case), graded),
        "from_branch": paired(lambda: CurveFun.from_branch(case.upper, cold(curve)), graded),
    }


def neck() -> Iterator[Row]:
    name = "ChebPy with graded breakpoints"
    races = {neck: _neck_races(*neck) for neck in product((0, 0.3), range(3, 7))}
    for work, target in (("cold build", 2), ("from_branch", 0.5)):
        yield faster(f"neck of 1e-3 at 0, {name}: {work}", *races[0, 3][work], target)
        speeds = [race[work][1] / race[work][0] for race in races.values()]
        claim = f"necks of 1e-3 to 1e-6, at 0 and 0.3: {work}, median ≥ {target:g} ×"
        measured = f"{median(speeds):.2f} × ({min(speeds):.2f} to {max(speeds):.2f})"
        yield check(claim, measured, median(speeds) >= target)
    case = CASES["neck"]
    ours, theirs = CurveFun(case.f, case.curve()), graded_chebfun(case.upper)
    times = paired(partial(ours, MANY_POINTS), partial(theirs, MANY_POINTS))
    yield faster(f"neck, {name}: 10⁵ points", *times, 3)


def without_breakpoints() -> Iterator[Row]:
    for name, case, targets in (
        ("neck, ChebPy with no breakpoints", CASES["neck"], (5, 100, 1)),
        ("two necks, likewise", CASES["two necks"], (5, 100, 1)),
        ("smooth, 600 terms", SMOOTH, (0.5, 2, 1)),
    ):
        ours, theirs = CurveFun(case.f, case.curve()), chebpy.chebfun(case.upper)
        pairs = {
            "cold build": (partial(build, case), partial(chebpy.chebfun, case.upper)),
            "10⁵ points": (partial(ours, MANY_POINTS), partial(theirs, MANY_POINTS)),
            "one point": (partial(ours, 0.3), partial(theirs, 0.3)),
        }
        for (work, pair), target in zip(pairs.items(), targets, strict=True):
            yield faster(f"{name}: {work}", *paired(*pair), target)


def operations() -> Iterator[Row]:
    formulas = (lambda x: np.exp(x) * np.sin(50 * x + 1), lambda x: np.cos(50 * x) + x)
    f, g = (CurveFun(each, Curve.interval(-1, 1)) for each in formulas)
    a, b = (chebpy.chebfun(each) for each in formulas)

    # ChebPy keeps the roots once it has them, so it gets a new object each time.
    def fresh() -> Any:
        return type(a)(a.funs)

    def maximum() -> Any:
        return a(np.append(a.diff().roots(), [-1, 1])).max()

    for work, pair in {
        "product": (lambda: f * g, lambda: a * b),
        "derivative": (f.diff, a.diff),
        "roots": (f.roots, lambda: fresh().roots()),
        "maximum": (f.max, maximum),
    }.items():
        yield faster(f"{len(f)} terms: {work}", *paired(*pair), 1)


def rows() -> Iterator[Row]:
    for part in (short, neck, without_breakpoints, operations):
        yield from part()
