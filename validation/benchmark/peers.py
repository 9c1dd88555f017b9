"""The runners: curvefun from cold, and each peer as an expert would set it up."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import chebpy
import numpy as np
from ChebTools import ChebTools

from curvefun import Curve, CurveFun
from validation.benchmark.timing import cold
from validation.cases import Case

SMOOTH = Case(lambda x, y: np.sin(515 * x) + np.cos(y), lambda: Curve([0, 0, 1], m=1), np.square)
MANY_POINTS = np.random.default_rng(0).uniform(-1, 1, 100_000)


def build(case: Case, degree: int | None = None) -> Any:
    """With the cache of bases emptied, from making the Curve to reading the coefficients."""
    return CurveFun(case.f, cold(case.curve), degree).coeffs


def graded_breaks(centres: tuple[float, ...], decades: int) -> list[float]:
    """The ends, and the points 10⁻ᵏ to either side of each centre."""
    steps = [side * 10.0**-k for k in range(1, decades + 1) for side in (-1, 1)]
    inner = {centre + step for centre in centres for step in steps}
    return sorted({-1.0, 1.0, *(x for x in inner if -1 < x < 1)})


def graded_chebfun(g: Callable[[Any], Any], centre: float = 0.0, decades: int = 3) -> Any:
    """ChebPy with the breakpoints that suit a neck of width 10^−decades."""
    return chebpy.chebfun(g, graded_breaks((centre,), decades))


def dyadic(g: Callable[[float], float], halvings: int = 30) -> Any:
    """ChebTools, which halves pieces of degree 16 until their last three terms are below 1e-13."""
    return ChebTools.ChebyshevCollection(
        ChebTools.dyadic_splitting(16, g, -1, 1, 3, 1e-13, halvings)
    )


def scalar_neck(x: float) -> float:
    """ChebTools asks for one point at a time, and for that `math` is quicker than NumPy."""
    return math.sin(10 * x + 20 * math.sqrt(x * x + 1e-6))
