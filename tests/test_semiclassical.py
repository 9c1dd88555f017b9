"""The polynomials of φ^power·w, against the oracle and closed forms."""

import pickle

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import special

from curvefun import Basis, Curve, Jacobi, ResolutionWarning, Semiclassical
from validation.stability import semiclassical as against_oracle

QUINTIC = Curve.from_roots([-1, 1, -2, 1.25, -1.5])
QUARTIC = Curve([1, 0, 0, 0, -1])


@pytest.mark.parametrize(("name", "problem", "power"), against_oracle.CASES)
def test_against_the_oracle(name, problem, power):
    in_recurrence, in_raising = against_oracle.errors(problem, power, 50)
    assert in_recurrence < 1e-13
    assert in_raising < 1e-12


def test_known_values():
    first_row = Semiclassical(QUINTIC, 0).raising_matrix(3).toarray()[0]
    assert_allclose(
        first_row, [1.4832396974191326, 0.14735872871628828, -0.81838793528250126], 1e-13
    )
    alpha, beta = Semiclassical(QUINTIC).recurrence(1)
    assert_allclose([*alpha, *beta], [0.057359307359307359, 0.40686739693717085], 1e-13)
    for power, beta in [
        (-0.5, [0.6759782400672847, 0.5220472111770115]),
        (1.5, [0.461781049655299, 0.46160336626030973]),
    ]:
        assert_allclose(Semiclassical(QUARTIC, power).recurrence(2)[1], beta, 1e-13)


@pytest.mark.parametrize("power", [-0.99, 0.3, 100.2])
def test_a_thousand_rows_of_gegenbauer(power):
    k = np.arange(1, 1001)
    alpha, beta = Semiclassical(Curve.from_roots([2, 8], -3, domain=(2, 8)), power).recurrence(1000)
    assert_allclose(alpha, 5, 1e-13)
    assert_allclose(beta, 3 * np.sqrt(k * (k + 2 * power) / (4 * (k + power) ** 2 - 1)), 1e-13)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_values_and_rule_in_the_units_of_x(m):
    # φ^power·w is 50^power·x^power on (0, 2): a Jacobi weight in x − 1.
    family = Semiclassical(Curve([0, 50], m, (0, 2), Jacobi(0.5, 0)), 1.25)
    t, weights = special.roots_jacobi(6, 0.5, 1.25)
    assert_allclose(family.gauss(6), [1 + t, 50**1.25 * weights], 1e-12)
    exact = special.jacobi(4, 0.5, 1.25)
    norm = np.sqrt(50**1.25 * weights @ exact(t) ** 2)
    x = np.array([[-1, 0.3], [2, 5]])
    for nu in range(6):
        assert_allclose(family.vandermonde(5, x, nu)[..., 4], exact.deriv(nu)(x - 1) / norm, 1e-11)


@pytest.mark.parametrize(
    "curve",
    [
        QUINTIC,
        Curve([5, -1], domain=(-inf, 3)),
        Curve.from_roots([3, 9, 1j, -1j], -1e9, 2, (3, 9), "ds"),
    ],
    ids=str,
)
def test_the_matrices_do_what_they_say(curve):
    low, high = Semiclassical(curve, 0.7), Semiclassical(curve, 1.7)
    x = low.gauss(9)[0]
    p = low.vandermonde(9, x)
    tolerance = 1e-12 * np.abs(p).max()
    assert_allclose(p @ low.jacobi_matrix(9), x[:, None] * p, 1e-12, tolerance)
    assert_allclose(high.vandermonde(9, x) @ low.raising_matrix(9), p, 1e-12, tolerance)


def test_the_powers_zero_and_one_make_the_p_basis():
    x = np.linspace(-1, 1, 7)
    P = Basis(QUINTIC).vandermonde(3, x, kind="P") * np.sqrt(2)
    assert_allclose(P[:, [0, 1, 3]], Semiclassical(QUINTIC, 0).vandermonde(3, x), atol=1e-13)
    odd = QUINTIC.y(x)[:, None] * Semiclassical(QUINTIC).vandermonde(3, x)
    assert_allclose(P[:, [2, 4, 6]], odd, atol=1e-13)


def test_even_powers_of_a_phi_that_changes_sign():
    assert_allclose(Semiclassical(Curve.interval(-1, 1), 2).recurrence(1)[1], np.sqrt(3 / 5))


def test_equal_by_value_and_pickled():
    family = Semiclassical(QUARTIC, 0.5)
    assert {family} == {pickle.loads(pickle.dumps(family))} != {Semiclassical(QUARTIC)}
    assert repr(family) == "Semiclassical(y² = 1 - x⁴ on [-1, 1], power=0.5)"


def test_separate_narrow_peaks_warn():
    necks = Curve.from_roots([0.5 + 1e-12j, 0.5 - 1e-12j, -0.25 + 1e-12j, -0.25 - 1e-12j])
    with pytest.warns(ResolutionWarning, match="narrow peaks"):
        Semiclassical(necks, -5).recurrence(6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Semiclassical(QUARTIC, -1), ValueError, "not integrable at x = -1.0"),
        (lambda: Semiclassical(Curve([0, 0, 1]), -0.5), ValueError, "not integrable at x = 0.0"),
        (lambda: Semiclassical(Curve([0, 1], m=3)), ValueError, "negative"),
        (lambda: Semiclassical(Curve.interval(-1, 1), 0).raising_matrix(3), ValueError, "negative"),
        (lambda: Semiclassical(QUARTIC, 1e4), ValueError, "at most 1,000"),
        (lambda: Semiclassical(QUARTIC, np.nan), ValueError, "finite"),
        (lambda: Semiclassical([1, 0, -1]), TypeError, "Curve"),
        (lambda: Semiclassical(QUARTIC).recurrence(0), ValueError, "at least 1"),
        (lambda: Semiclassical(QUARTIC).gauss(10**6), ValueError, "limit"),
        (lambda: Semiclassical(QUARTIC).vandermonde(200, 1e9), OverflowError, "float64"),
        (lambda: Semiclassical(Curve([1e9, 1]), 100).gauss(2), OverflowError, "float64"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
