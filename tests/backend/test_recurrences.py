"""The recurrences of the weights |φ|ᶜ·w, against closed forms."""

import numpy as np
import pytest
from scipy.special import gammaln

from curvefun import Curve, Jacobi
from curvefun._backend.semiclassical import recurrences, stieltjes

INF = np.inf


@pytest.fixture(autouse=True)
def underflow_is_routine():
    with np.errstate(all="ignore"):
        yield


def test_many_powers_at_once_on_the_circle_are_gegenbauer():
    c, k = np.arange(0.5, 220, 10)[:, None], np.arange(1, 201)
    a, b, log_mass = recurrences(Curve([1, 0, -1])._geometry, c, 200)
    assert not a.any()
    assert np.abs(b - np.sqrt(k * (k + 2 * c) / (4 * (k + c) ** 2 - 1))).max() < 1e-14
    exact = gammaln(0.5) + gammaln(c + 1) - gammaln(c + 1.5)
    assert np.abs(log_mass - exact[:, 0]).max() < 1e-12


def test_a_jacobi_weight_stands_for_the_factor_of_a_cut():
    a, b, _ = recurrences(Curve([0, 1], domain=(0, 2))._geometry, [0.5], 50, Jacobi(0.5, 0))
    assert np.abs(a).max() < 1e-14
    assert np.abs(b - 0.5).max() < 1e-14


@pytest.mark.parametrize("c", [-0.9, 100.3])
def test_unbounded_weights_do_not_underflow(c):
    k = np.arange(1, 601)
    a, b, _ = recurrences(Curve([0, 1], domain=(0, INF))._geometry, [c], 600)
    assert np.abs(a / (2 * k - 1 + c) - 1).max() < 1e-13
    assert np.abs(b / np.sqrt(k * (k + c)) - 1).max() < 1e-13
    _, b, _ = recurrences(Curve([0, 0, 1], domain=(-INF, INF))._geometry, [c / 2], 600)
    assert np.abs(b / np.sqrt((k + c * (k % 2)) / 2) - 1).max() < 1e-13


def test_stieltjes_on_a_given_rule():
    t, weights = np.polynomial.legendre.leggauss(30)
    a, b, log_mass = stieltjes(t, np.log([weights]), 20)
    k = np.arange(1, 21)
    assert np.abs(a).max() < 1e-14
    assert np.abs(b - k / np.sqrt(4 * k * k - 1)).max() < 1e-14
    assert log_mass[0] == pytest.approx(np.log(2), abs=1e-14)
