"""The sparse spectral method: Lamé's equation from a new curve, and the cost of banded matrices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from pyslise import PyslisePeriodic
from scipy.special import ellipj, ellipk

from curvefun import Curve, CurveFun, Derivative, Multiplication, eigs
from validation.benchmark.timing import cold, faster, paired
from validation.report import Row, check

COUNT = 20
OVALS = {"y² = 1 − x⁴": [1, 0, 0, 0, -1], "a quintic": [3.75, 1.375, -6, -2.375, 2.25, 1]}


def our_levels(m: float, is_sampled: bool) -> Any:
    """−E²u + 6m·x²·u = λu on y² = (1 − x²)(1 − m·x²), where m = k². The modes come too."""
    curve = cold(lambda: Curve([1, 0, -1 - m, 0, m]))
    E = Derivative(curve, "dx/y")
    if is_sampled:
        return eigs(CurveFun(lambda x: 6 * m * x * x, curve) - E @ E, COUNT)[0]
    X = Multiplication(CurveFun.identity(curve)[0])
    return eigs(6 * m * X @ X - E @ E, COUNT)[0]


def their_levels(m: float) -> Any:
    """The same in the time τ along the curve, in which x = sn τ."""
    problem = PyslisePeriodic(lambda t: 6 * m * ellipj(t, m)[0] ** 2, 0, 4 * ellipk(m), 1e-11)
    return [value for _, value, count in problem.eigenvaluesByIndex(0, COUNT) for _ in range(count)]


def lame() -> Iterator[Row]:
    for m, is_sampled, target in [(0.25, False, 1), (0.25, True, None), (0.5, False, None)]:
        root = 2 * np.sqrt(1 - m + m * m)
        exact = [2 + 2 * m - root, 1 + m, 1 + 4 * m, 4 + m, 2 + 2 * m + root]
        runs = partial(our_levels, m, is_sampled), partial(their_levels, m)
        ours, theirs = (np.abs(np.subtract(run()[:5], exact)).max() for run in runs)
        name = f"Lamé, k² = {m}, x² {'sampled' if is_sampled else 'as X @ X'}"
        yield faster(f"{name}: {ours:.0e}; pyslise at 1e-11: {theirs:.0e}", *paired(*runs), target)


def derivative_matrix(phi: list[float], degree: int) -> Any:
    return Derivative(cold(lambda: Curve(phi, weight="dx/y")), "dx/y").matrix(degree, sparse=True)


def rows() -> Iterator[Row]:
    yield from lame()
    for name, phi in OVALS.items():
        long, short = paired(*(partial(derivative_matrix, phi, n) for n in (10_000, 1_000)))
        measured = f"{long / short:.1f} × ({long * 1e3:.0f} ms, {short * 1e3:.0f} ms)"
        yield check(
            f"y·d/dx on {name}: degree 10⁴ against 10³ ≤ 15 × the time", measured, long < 15 * short
        )
