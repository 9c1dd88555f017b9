"""One series against ChebPy: builds, values, algebra, calculus and roots."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import chebpy
import numpy as np

from curvefun import Curve, CurveFun
from validation.benchmark.peers import MANY_POINTS, SMOOTH, build, graded_chebfun
from validation.benchmark.timing import cold, faster, paired
from validation.cases import CASES
from validation.report import Row


def short() -> Iterator[Row]:
    curve = SMOOTH.curve()
    builds = partial(CurveFun, np.exp, curve), partial(chebpy.chebfun, np.exp)
    yield faster("exp(x): build on an existing curve", *paired(*builds), 1)
    from_cold = partial(build, SMOOTH._replace(f=lambda x, y: np.exp(x)))
    yield faster("exp(x): cold build", *paired(from_cold, builds[1]), None)
    ours, theirs = (each() for each in builds)
    for name, x, target in (
        ("10⁵ points", MANY_POINTS, 1.5),
        ("100 points", MANY_POINTS[:100], 2),
        ("one point", 0.3, 1),
    ):
        yield faster(f"exp(x): {name}", *paired(partial(ours, x), partial(theirs, x)), target)


def neck() -> Iterator[Row]:
    case, name = CASES["neck"], "neck, ChebPy with graded breakpoints"
    graded = partial(graded_chebfun, case.upper)
    yield faster(f"{name}: cold build", *paired(partial(build, case), graded), 2)
    values = (partial(f, MANY_POINTS) for f in (CurveFun(case.f, case.curve()), graded()))
    yield faster(f"{name}: 10⁵ points", *paired(*values), 3)
    times = paired(lambda: CurveFun.from_branch(case.upper, cold(case.curve)), graded)
    yield faster(f"{name}: from_branch", *times, 1 / 3)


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
