"""For each test that a series must pass, a function that would be misjudged without it."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from numpy.testing import assert_allclose

from curvefun import Curve, CurveFun, Jacobi, ResolutionWarning
from curvefun._backend import chebyshev

UNIT = Curve.interval(-1, 1)


def test_a_series_must_end_well_within_its_grid():
    def wave(x):
        return np.cos(180 * np.arccos(x))

    sizes = []
    f = CurveFun(lambda x: sizes.append(len(x)) or wave(x), UNIT)
    assert f.degree == 180 and sizes[-1] == 512


def test_a_long_flat_tail_is_noise():
    f = CurveFun(lambda x: np.exp(x) + 1e-12 * np.sin(1e9 * x**3), UNIT)
    assert len(f) < 20 and 5e-13 < f.error_estimate < 1e-11


def test_a_wave_that_is_constant_on_the_grid_is_seen_off_it():
    assert CurveFun(lambda x: np.cos(512 * np.arccos(x)), UNIT).degree == 512


@pytest.mark.parametrize("height", [1.0, 1e-9])
@pytest.mark.parametrize("rate", [0, 700])
def test_a_spike_that_only_the_first_grid_has_met_is_not_forgotten(height, rate):
    place = chebyshev.nodes(256)[100]
    with pytest.warns(ResolutionWarning):
        f = CurveFun(lambda x: np.cos(rate * x) + height * np.exp(-1e14 * (x - place) ** 2), UNIT)
    assert f.error_estimate > 0.9 * height


def test_digits_that_the_basis_loses_are_owned_up_to():
    with pytest.warns(ResolutionWarning, match="loses digits"):
        f = CurveFun(lambda x: np.cos(30 * x), Curve([0, 1], m=1, weight=Jacobi(40, 0)))
    assert not f.resolved


@pytest.mark.parametrize("rows", [5, 8, 9, 16, 17, 33, 100])
def test_a_series_of_any_length_is_summed_on_a_grid(rows):
    series = np.random.default_rng(rows).standard_normal((2, rows, 3))
    expected = [chebval(chebyshev.nodes(8), part * chebyshev.amplitudes(rows)).T for part in series]
    assert_allclose(chebyshev.synthesise(series, 8), expected, atol=1e-12)
