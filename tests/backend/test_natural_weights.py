"""The weights dx/y and ds."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ellipe, ellipk

from curvefun import Basis, Curve, CurveFun, Jacobi, load
from curvefun._backend.space import space_of

QUARTIC = [1, 0, 0, 0, -1]
SHAPES = {
    "egg": ([-1, 1, -2, 1.25, -1.5], 1),
    "neck": ([-1, 1, 0.3 + 1e-6j, 0.3 - 1e-6j], -1),
    "nearly a separatrix": ([-1, 1, 1 + 1e-8], 1),
    "one turning point, and flat": ([-1, -3, 2], -1e-8),
    "open, and tall": ([2j, -2j], 1e12),
}
CURVES = [Curve.from_roots(*shape, weight=w) for shape in SHAPES.values() for w in ("dx/y", "ds")]
CURVES += [Curve.from_roots(roots, -1, weight="ds") for roots in ([-1, 1, 0, 0], [-1, -1, -1, 1])]


def test_known_values():
    assert_allclose(
        Basis(Curve(QUARTIC, weight="dx/y")).quadrature(1)[2].sum(), 5.2441151085842396, 1e-14
    )
    basis = Basis(Curve(QUARTIC, weight="ds"))
    Jx, Jy = basis.jacobi_matrices(1)
    found = basis.vandermonde(0, 0.3)[0], Jx[0, 1], Jy[0, 2]
    assert_allclose(found, [0.38612766368039892, 0.74047407725269393, 0.75372747943083249], 1e-14)


def test_masses_are_complete_elliptic_integrals():
    lame = Curve.from_roots([-1, 1, -2, 2], 0.25, weight="dx/y")
    assert_allclose(CurveFun(1, lame).integrate("w"), 4 * ellipk(0.25), 1e-14)
    ellipse = Curve.from_roots([1, 5], -0.25, domain=(1, 5), weight="ds")
    assert_allclose(CurveFun(1, ellipse).norm() ** 2, 8 * ellipe(0.75), 1e-14)


def test_on_the_circle_they_are_chebyshev():
    expected = Basis(Curve([1, 0, -1], weight=Jacobi(-0.5, -0.5))).vandermonde(400, 0.3)
    for weight in ("dx/y", "ds"):
        assert_allclose(
            Basis(Curve([1, 0, -1], weight=weight)).vandermonde(400, 0.3), expected, atol=1e-12
        )


@pytest.mark.parametrize("curve", CURVES, ids=str)
def test_modes_are_orthonormal_in_the_measure_itself(curve):
    # The integrals on pieces share no code with the recurrence.
    basis, plain = Basis(curve), Curve(list(curve._geometry.phi))
    coefficients = np.random.default_rng(0).standard_normal(basis.size(12))
    f = CurveFun(lambda x, y: basis.vandermonde(12, x, np.copysign(1, y)) @ coefficients, plain)
    assert_allclose(f.norm(curve.weight), np.linalg.norm(coefficients), 1e-11)


@pytest.mark.parametrize("curve", CURVES[:4], ids=str)
def test_functions_in_both_forms(curve):
    def g(x, y):
        return np.exp(x + y)

    series, pieces = CurveFun(g, curve), CurveFun(g, curve, split=True)
    assert_allclose(series(0.4, branch=-1), g(0.4, curve.y(0.4, -1)), 1e-13)
    assert_allclose(series.integrate("w"), pieces.integrate(curve.weight), 1e-12)
    assert_allclose(pieces.integrate("w", -1, (0, 1)), pieces.integrate(curve.weight, -1, (0, 1)))
    assert_allclose(pieces.truncate(4).coeffs, series.truncate(4).coeffs, atol=1e-12)


@pytest.mark.parametrize("curve", CURVES[:2], ids=str)
@pytest.mark.parametrize("split", [False, True])
def test_files_and_pickles(curve, split, tmp_path):
    f = CurveFun(lambda x, y: np.exp(x + y), curve, split=split)
    f.save(tmp_path / "f.nc")
    for g in (load(tmp_path / "f.nc"), pickle.loads(pickle.dumps(f)), f.coeffs.curvefun.fun):
        assert g.curve == curve
        assert_allclose(g(0.2), f(0.2), 1e-13)


def test_rows_do_not_depend_on_the_order_of_requests():
    def rule(*sizes):
        space_of.cache_clear()
        return [Basis(CURVES[2]).quadrature(n) for n in sizes][sizes.index(10)]

    assert_array_equal(rule(10, 400), rule(400, 10))


def test_the_weight_is_part_of_the_curve():
    curve = Curve(QUARTIC, weight="ds")
    assert curve.weight == "ds"
    assert curve != Curve(QUARTIC, weight="dx/y")
    assert repr(curve) == "Curve(y² = 1 - x⁴ on [-1, 1], weight ds, closed)"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Curve(QUARTIC, m=4, weight="ds"), ValueError, "needs m=2"),
        (lambda: Curve([0, 1], domain=(0, np.inf), weight="ds"), ValueError, "bounded"),
        (lambda: Curve([0, 0, 1], weight="dx/y"), ValueError, "not integrable at x = 0.0"),
        (lambda: Curve(QUARTIC, weight="dy"), TypeError, '"dx/y" or "ds"'),
        (lambda: Basis(CURVES[2]).jacobi_matrices(10**5), ValueError, "limit"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
