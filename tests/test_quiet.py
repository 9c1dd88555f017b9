"""No NumPy warning or error leaves the library, whatever the user has told NumPy."""

import numpy as np
import pytest

from curvefun import Basis, Curve, CurveFun, Derivative, eigs, evolve, solve

CIRCLE = Curve([1, 0, -1])
LINE = Curve([1, 0, 1], domain=(-np.inf, np.inf))
S = Derivative(CIRCLE, "ds")

WORK = {
    "quadrature": (lambda: Basis(LINE).quadrature(370)[2].sum(), 2 * np.sqrt(np.pi)),
    "evolve": (lambda: evolve(S @ S, lambda x: x, [1, 900])(1.0)[0], 1 / np.e),
    "solve": (lambda: solve(1 - S @ S, lambda x: x)(1.0), 0.5),
    "eigs": (lambda: eigs(1 - S @ S, 2)[0][1], 2),
    "roots": (lambda: (CurveFun.identity(LINE)[0] - 1).roots()[0, 0], 1),
    "a tiny function": (lambda: (CurveFun(np.exp, CIRCLE) * 1e-300).norm() * 1e300, 2.693273),
    "a tail": (lambda: CurveFun(lambda x: np.exp(-x * x), LINE)(1.0), 1 / np.e),
}


@pytest.mark.parametrize(("work", "expected"), WORK.values(), ids=WORK)
def test_numpy_may_be_told_to_raise(work, expected):
    with np.errstate(all="raise"):
        result = float(work())
        assert set(np.geterr().values()) == {"raise"}
    assert result == pytest.approx(expected, rel=1e-6)
