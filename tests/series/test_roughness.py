"""The test for roughness spares hopeless work, and never rules out a series that would converge."""

import numpy as np
import pytest

from curvefun import Curve, CurveFun
from curvefun._sampling.form import Tolerance
from curvefun._series.roughness import is_too_rough

UNIT, CIRCLE = Curve.interval(0, 1), Curve([1, 0, -1])
CASES = {
    "kink": (lambda x: abs(x - 0.3), UNIT, True),
    "faint kink": (lambda x: 1 + 1e-2 * abs(x - 0.3), UNIT, True),
    "jump": (lambda x: 1 + 1e-7 * (x > 0.5), UNIT, True),
    "root at an end": (lambda x: x**0.3, UNIT, True),
    "kink on one branch": (lambda x, y: np.maximum(y, 0.5), CIRCLE, True),
    "turning points": (lambda x, y: np.exp(x + y), CIRCLE, False),
    "neck": (lambda x, y: np.sin(y), Curve([1e-14, 0, 1]), False),
    "crossing": (lambda x, y: np.sin(y), Curve.from_roots([0.3, 0.3]), False),
    "root just outside": (lambda x, y: y, Curve([1e-12, 1], domain=(0, 1)), False),
    "fast wave": (lambda x: np.sin(3e4 * x), UNIT, False),
    "steep front": (lambda x: np.tanh(2e3 * (x - 0.5)), UNIT, False),
    "far domain": (lambda x: (x - 1e6) ** 2, Curve.interval(1e6, 1e6 + 1), False),
}


@pytest.mark.parametrize("name", CASES)
def test_roughness(name):
    formula, curve, expected = CASES[name]
    f = CurveFun(formula, curve, split=True)
    with np.errstate(all="ignore"):
        assert is_too_rough(f._form, Tolerance()) == expected
