"""The basis at high degree, and as it grows. test_oracle.py checks its entries."""

import gc
import io
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import gamma

from curvefun import Basis, Curve, Jacobi, Laguerre, ResolutionWarning
from curvefun._backend import connection, lanczos, progress
from curvefun._backend.precision import Arithmetic
from curvefun._backend.space import CACHED_CURVES, space_of
from validation.paper.curves import PAPER_CURVES, library_basis, random_problem

# Float64 serves for the first degrees of these, and then fails.
UNSTABLE = [random_problem(1, 8), random_problem(2, 10)]


def cold(problem):
    space_of.cache_clear()
    return library_basis(problem)


def everything(basis, degree):
    return [basis.connection_matrix(degree), *basis.jacobi_matrices(degree)]


def assert_identical(these, those):
    for this, that in zip(these, those, strict=True):
        assert_array_equal(this.toarray(), that.toarray())


@pytest.mark.parametrize("name", PAPER_CURVES)
def test_jacobi_matrices_commute_and_lie_on_the_curve(name):
    basis = library_basis(PAPER_CURVES[name])
    curve, low = basis.curve, basis.size(200)
    Jx, Jy = basis.jacobi_matrices(200 + curve.d)
    phi = 0 * Jx
    for coefficient in curve.phi.coef[::-1]:
        phi = phi @ Jx + coefficient * sparse.eye_array(Jx.shape[0])
    size = abs(Jy).max()
    assert abs(Jx @ Jy - Jy @ Jx)[:, :low].max() <= 1e-11 * size
    assert abs((Jy @ Jy if curve.m == 2 else Jy) - phi)[:, :low].max() <= 1e-11 * size**curve.m


def test_precision_rises_only_where_it_must():
    easy, hard = cold(random_problem(1, 3)), library_basis(random_problem(1, 10))
    for basis in (easy, hard):
        basis.connection_matrix(30)
        assert 0 < basis.error_estimate < 1e-11
    assert easy.precision == 53 and hard.precision > 64


@pytest.mark.parametrize("problem", UNSTABLE)
def test_growing_by_steps_or_in_threads_changes_nothing(problem):
    at_once = everything(cold(problem), 40)

    basis = cold(problem)
    early, bits = basis.connection_matrix(2), basis.precision
    for degree in range(3, 40, 3):
        basis.connection_matrix(degree)
    assert_identical(everything(basis, 40), at_once)
    assert_identical([basis.connection_matrix(2)], [early])
    assert basis.precision > bits

    basis = cold(problem)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda degree: everything(basis, degree), [17, 40, 5, 40]))
    assert_identical(results[1] + results[3], at_once * 2)


@pytest.mark.parametrize("problem", UNSTABLE)
def test_an_interrupted_build_goes_on_to_the_same_basis(problem, monkeypatch):
    at_once = everything(cold(problem), 30)
    basis, calls = cold(problem), iter(range(10**9))
    stops = [3, 50, 120, 250]

    def interrupted(builder, *arguments):
        column = builds[type(builder)](builder, *arguments)
        if next(calls) in stops:
            raise KeyboardInterrupt
        return column

    builds = {kind: kind.build for kind in (lanczos._Builder, lanczos._LimbBuilder)}
    for kind in builds:
        monkeypatch.setattr(kind, "build", interrupted)
    for _ in stops:
        with pytest.raises(KeyboardInterrupt):
            basis.connection_matrix(30)
    assert_identical(everything(basis, 30), at_once)


def test_going_back_to_float64_and_up_again_keeps_the_digits(monkeypatch):
    advance, bits = lanczos.Lanczos.advance, []

    def watched(self, run, degree, arithmetic):
        bits.append(arithmetic.bits)
        return advance(self, run, degree, arithmetic)

    monkeypatch.setattr(lanczos.Lanczos, "advance", watched)
    ours = cold(random_problem(2, 9)).connection_matrix(130)
    assert (np.diff(bits) < 0).any()
    monkeypatch.setattr(connection, "TOLERANCE", 1e-30)
    assert abs(ours - cold(random_problem(2, 9)).connection_matrix(130)).max() < 1e-11
    space_of.cache_clear()


def test_equal_curves_share_work_but_not_arrays():
    first = cold(UNSTABLE[0])
    expected = [matrix.copy() for matrix in everything(first, 30)]
    for matrix in everything(first, 30):
        matrix.data[:] = 0
    second = pickle.loads(pickle.dumps(first))
    assert second == first and second.precision == first.precision > 53
    assert_identical(everything(second, 30), expected)


def test_the_cache_is_bounded():
    oldest = weakref.ref(Basis(Curve([1234.5, 1]))._space)
    for i in range(CACHED_CURVES):
        assert oldest() is not None
        Basis(Curve([1235.5 + i, 1]))
    gc.collect()
    assert oldest() is None


@pytest.mark.parametrize(
    ("module", "is_terminal", "delay", "shown"),
    [
        ("io", True, 0, True),
        ("ipykernel.iostream", False, 0, True),
        ("io", False, 0, False),
        ("io", True, inf, False),
    ],
)
def test_the_progress_bar(monkeypatch, module, is_terminal, delay, shown):
    stream = type("Stream", (io.StringIO,), {"__module__": module, "isatty": lambda _: is_terminal})
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    cold(random_problem(1, 4)).connection_matrix(50)
    text = sys.stderr.getvalue()
    assert "/50, 53 bits" in text and text.endswith("\r") if shown else not text


@pytest.mark.parametrize(
    ("curve", "moment"),
    [
        (Curve([1, 0, 1], domain=(-inf, inf)), 2 * gamma(1.5)),
        (Curve([0, 1], domain=(0, inf), weight=Laguerre(1)), 2 * gamma(4)),
        (Curve([0, 1], m=1, domain=(-inf, 0)), gamma(3)),
        (Curve([1, 1], weight=Jacobi(-0.5, -0.5)), np.pi),
        (Curve([1, 1], m=1, domain=(0, 3)), 9),
    ],
    ids=str,
)
def test_quadrature_with_a_thousand_nodes(curve, moment):
    is_bounded = np.isfinite(curve.domain).all()
    with nullcontext() if is_bounded else pytest.warns(ResolutionWarning, match="underflow"):
        x, y, weights = Basis(curve).quadrature(1000)
    assert x.shape == y.shape == weights.shape == (1000 * curve.m,)
    assert_allclose(y**curve.m, curve.phi(x), rtol=1e-14, atol=1e-15)
    assert_allclose(weights @ x**2, moment, rtol=1e-13)


def test_vandermonde_keeps_the_shape():
    basis = Basis(Curve([2, 1, 0, 0, 1]))
    for shape in ((), (2, 3), (0, 1)):
        assert basis.vandermonde(3, np.zeros(shape)).shape == (*shape, 10)


@pytest.mark.parametrize(
    ("use", "error", "words"),
    [
        (lambda basis: basis.size(-1), ValueError, "non-negative"),
        (lambda basis: basis.jacobi_matrices(1.0), TypeError, "integer"),
        (lambda basis: basis.connection_matrix(10**7), ValueError, "past the limit"),
        (lambda basis: basis.vandermonde(10**4, np.zeros(10**5)), ValueError, "past the limit"),
        (lambda basis: basis.vandermonde(3, 2), ValueError, "outside"),
        (lambda basis: basis.quadrature(0), ValueError, "at least 1"),
        (lambda basis: basis.quadrature(10**6), ValueError, "past the limit"),
        (lambda basis: Basis([1, 1]), TypeError, "must be a Curve"),
    ],
)
def test_bad_input(use, error, words):
    with pytest.raises(error, match=words):
        use(Basis(Curve([2, 1, 0, 0, 1])))


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("limb_runs", [1, 2])
def test_limbs_agree_with_gmpy2(monkeypatch, m, limb_runs):
    phi = np.random.default_rng(0).uniform(-1, 1, 10) + 9 * (np.arange(10) == 0)
    matrices = []
    for arithmetic in (Arithmetic(448, object), Arithmetic(192, object, limb_runs)):
        monkeypatch.setattr("curvefun._backend.connection.LANCZOS_LADDER", (arithmetic,))
        space_of.cache_clear()
        matrices.append(Basis(Curve(phi, m)).connection_matrix(14).toarray())
    space_of.cache_clear()
    assert np.abs(matrices[0] - matrices[1]).max() < 1e-14
