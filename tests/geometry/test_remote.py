"""A half-line whose end is too far out for lengths of order one."""

import numpy as np
import pytest
from scipy.special import exp1

from curvefun import Basis, Curve, CurveFun


@pytest.mark.parametrize("end", [2e15, -1e40])
def test_calculus_on_a_remote_half_line(end):
    sign, size = np.sign(end), abs(end)
    curve = Curve([-size, sign], domain=sorted([end, sign * np.inf]))
    f = CurveFun(lambda x: end / x, curve)
    assert (f * f).integrate("dx/y") == pytest.approx(np.pi * size**0.5, rel=1e-12)
    assert f.diff()(2 * end) * end == pytest.approx(-0.25, rel=1e-11)
    assert (f - 0.25).roots(branch=1)[0, 0] == pytest.approx(4 * end, rel=1e-12)
    # The weight is e^(−s), with s the distance from the end over its size.
    assert f.integrate("w") == pytest.approx(2 * size * np.e * exp1(1), rel=1e-12)
    decaying = CurveFun(lambda x: np.exp(1 - x / end), curve).coeffs.sel(k=1)[:3]
    assert np.abs(decaying.values) == pytest.approx((2 * size) ** 0.5 * 0.5 ** np.arange(1, 4))
    x, _, weights = Basis(curve).quadrature(2)
    assert weights @ (x / end) == pytest.approx(4 * size, rel=1e-13)
