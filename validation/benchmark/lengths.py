"""The fair race by coefficients, calls of f, error and time of a build."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import chebpy
import numpy as np

from curvefun import CurveFun
from validation.benchmark.peers import build, dyadic, graded_breaks
from validation.benchmark.timing import seconds
from validation.cases import CASES, Case, demanding_points
from validation.report import Row, Verdict, check

# Where an expert would grade ChebPy's breakpoints, and over how many decades.
GRADINGS = {
    "neck": ((0,), 3),
    "tight neck": ((0,), 6),
    "two necks": ((-0.5, 0.5), 3),
    "closed": ((-1, 1), 14),
    "φ₇": ((-1, 1), 14),
}
POINTS = demanding_points((-1, 1))


class Counted:
    """A function that counts the points at which it is called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.points = function, 0

    def __call__(self, x: Any, *y: Any) -> Any:
        self.points += np.size(x)
        return self.function(x, *y)


def summary(length: int, points: int, error: float, work: Callable[[], Any]) -> str:
    work()  # the first run pays for imports
    return f"{length:,}; {points:,}; {error:.0e}; {seconds(work, 0.3) * 1e3:.3g} ms"


def ours(name: str, case: Case) -> Row:
    counted = Counted(case.f)
    f = CurveFun(lambda x, y: counted(x, y), case.curve())
    error = max(
        np.abs(f(POINTS, branch=s) - case.f(POINTS, s * case.y(POINTS))).max() for s in (1, -1)
    )
    return check(
        f"{name}: curvefun, both branches, ≤ 160 coefficients, error ≤ 1e-13",
        summary(len(f), counted.points, error, partial(build, case)),
        len(f) <= 160 and error <= 1e-13,
    )


def theirs(name: str, case: Case, make: Callable[[Any], Any], length: Callable[[Any], int]) -> Row:
    counted = Counted(case.upper)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ChebPy says so when it gives up
        f = make(counted)
        x = np.clip(POINTS, -1 + 1e-13, 1 - 1e-13)  # ChebTools refuses the very ends
        values = f(x) if length is chebfun_length else [f(point) for point in x]
        error = np.abs(values - case.upper(x)).max()
        measured = summary(length(f), counted.points, error, partial(make, case.upper))
    return Row(f"  {name}", measured, Verdict.NO_TARGET)


def chebfun_length(f: Any) -> int:
    return sum(piece.size for piece in f.funs)


def rows() -> Iterator[Row]:
    for name, case in CASES.items():
        yield ours(name, case)
        graded = partial(chebpy.chebfun, domain=graded_breaks(*GRADINGS[name]))
        yield theirs("ChebPy, no breakpoints", case, chebpy.chebfun, chebfun_length)
        yield theirs("ChebPy, graded breakpoints", case, graded, chebfun_length)
        yield theirs("ChebTools", case, dyadic, lambda f: 17 * len(f.get_exps()))
