"""`f.compile()` on the neck, against the formula itself and against ChebTools."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from curvefun import CurveFun
from validation.benchmark.peers import MANY_POINTS, dyadic, scalar_neck
from validation.benchmark.timing import faster, paired
from validation.cases import CASES
from validation.report import Row


def rows() -> Iterator[Row]:
    case = CASES["neck"]
    ours, theirs = CurveFun(case.f, case.curve()).compile(), dyadic(scalar_neck)
    times = paired(partial(ours, MANY_POINTS), partial(case.upper, MANY_POINTS))
    yield faster("neck: 10⁵ points, against the formula in NumPy", *times, 3)
    # One call is too short for the clock, which would then time itself.
    points = MANY_POINTS[:1_000].tolist()
    times = paired(lambda: list(map(ours, points)), lambda: list(map(theirs, points)))
    yield faster("neck: 1,000 calls at one point each, against ChebTools", *times, 1)
