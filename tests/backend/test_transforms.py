"""The fast transforms, against sums taken term by term."""

import mpmath
import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from numpy.testing import assert_allclose

from curvefun._backend import chebyshev, legendre
from curvefun._backend.summation import Summation

SIZES = [1, 2, 3, 17, 100, 767, 769, 3001]


def series(n, columns=2):
    return np.random.default_rng(n).standard_normal((n, columns)) / (1 + np.arange(n))[:, None]


@pytest.mark.parametrize("n", SIZES)
def test_chebyshev_sums(n):
    coefficients, t = series(n), np.array([-1, -0.999999, -0.3, 0, 0.77, 1])
    with mpmath.workdps(30):
        angles = [mpmath.acos(point) for point in t]
        table = np.array([[float(mpmath.cos(k * angle)) for angle in angles] for k in range(n)])
    exact = (coefficients * chebyshev.amplitudes(n)).T @ table
    summation, many = Summation(coefficients), np.append(np.tile(t, 2000), np.nan)
    assert_allclose([summation.at(point) for point in t], exact.T, rtol=0, atol=3e-14)
    assert_allclose(summation(t), exact, rtol=0, atol=3e-14)
    assert_allclose(summation(many)[:, :-1], np.tile(exact, 2000), rtol=0, atol=3e-14)
    assert np.isnan(summation(many)[:, -1]).all()


@pytest.mark.parametrize("n", SIZES)
def test_chebyshev_to_legendre_and_back(n):
    coefficients, t = series(n), np.linspace(-0.99, 0.99, 23)
    converted = legendre.to_legendre(coefficients)
    values = legval(t, converted * np.sqrt(np.arange(n) + 0.5)[:, None])
    assert_allclose(values, Summation(coefficients)(t), rtol=0, atol=1e-13)
    assert_allclose(legendre.to_chebyshev(converted), coefficients, rtol=0, atol=1e-14)
