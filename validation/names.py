"""The names in the expressions that `validation.sweep` and `validation.compare` print.

To run one, paste it after ``from validation.names import *``.
"""

# ruff: noqa: F401

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import (
    arctan,
    clip,
    cos,
    cosh,
    exp,
    expm1,
    hypot,
    inf,
    log,
    log1p,
    maximum,
    minimum,
    pi,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)
from scipy import special, stats

from curvefun import (
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    Hermite,
    Jacobi,
    Laguerre,
    Neumann,
    approximate,
    eigs,
    evolve,
    solve,
)

interval = Curve.interval


def split(g: Callable[..., Any], curve: Curve) -> CurveFun:
    """g in pieces."""
    return CurveFun(g, curve, split=True)


def X(curve: Curve) -> CurveFun:
    """The function x."""
    return CurveFun.identity(curve)[0]


def algebra(formula: Callable[..., Any], curve: Curve) -> Any:
    """The formula, applied to the CurveFuns x and y in place of arrays."""
    return formula(*CurveFun.identity(curve)[: formula.__code__.co_argcount])
