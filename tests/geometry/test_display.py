"""Curves are shown as users think of them."""

import numpy as np
import pytest

from curvefun import Curve, CurveFun, Derivative


def test_an_interval_prints_as_one():
    rod = Curve.interval(0, 2)
    assert repr(rod) == "Curve(interval [0, 2])"
    with pytest.raises(ValueError) as refusal:
        Derivative(rod) + Derivative(Curve.interval(0, np.inf))
    for text in (str(refusal.value), repr(CurveFun(np.exp, rod)), rod._repr_html_()):
        assert "interval [0, 2]" in text
        assert "y = x" not in text


@pytest.mark.parametrize(("x", "shown"), [(3e-17, "0"), (-2e-14, "0"), (1e-5, "1e-05")])
def test_a_neck_at_zero_to_rounding_prints_as_zero(x, shown):
    assert f"neck at {shown} ± 0.001i" in repr(Curve.from_roots([x + 1e-3j, x - 1e-3j]))


@pytest.mark.parametrize("around", [10, 9.5])
def test_a_well_that_has_shrunk_to_a_point(around):
    with pytest.raises(ValueError, match=r"shrunk to the point x = 10\.0"):
        Curve.from_roots([0, 10 / 3, 10, 10], -0.08, around=around)
