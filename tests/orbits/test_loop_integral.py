"""Integrals round many ovals, against elliptic integrals and against one curve at a time."""

import io
import math
import tracemalloc

import dask
import mpmath
import numpy as np
import pytest
import xarray as xr
from scipy.special import ellipe, ellipk, ellipkm1, j0

from curvefun import Curve, CurveFun, ResolutionWarning, loop_integral
from curvefun._backend import progress

CIRCLE = [1, 0, -1]


def close(expected, tolerance=1e-13):
    return pytest.approx(expected, rel=tolerance, abs=0, nan_ok=True)


def duffing(energy, stiffness=0.5):
    root = np.sqrt(1 + 8 * stiffness * energy)
    return 4 * ellipk((1 - 1 / root) / 2) / np.sqrt(root)


def test_a_quartic_by_coefficients_and_by_formula():
    assert loop_integral(1, [1.5, 0, -1, 0, -0.5], around=0) == close(4.768022029102461)
    energy = np.append(0, np.geomspace(1e-30, 1e30, 5000))
    assert loop_integral(1, [2 * energy, 0, -1, 0, -0.5], 0) == close(duffing(energy))
    found = loop_integral(1, lambda x, e: 2 * e - x * x - x**4 / 2, 0, args=(energy[1::50],))
    assert found == close(duffing(energy[1::50]))


def test_the_degree_may_differ_between_members():
    stiffness = np.array([0, 1e-300, 1e-20, 1])
    assert loop_integral(1, [2, 0, -1, 0, -stiffness], 0) == close(duffing(1, stiffness))


def test_the_bottom_of_a_well_that_is_known_only_to_rounding():
    phi = [-4 + np.array([0, 1e-15, 1e-14]), 0, 4, 0, -1]
    assert loop_integral(lambda x, y: x * x, phi, 2**0.5) == close(4 * np.pi / 8**0.5)
    assert loop_integral(lambda x, y: y, phi, 2**0.5, measure="dx")[0] == 0


def test_a_well_far_from_the_origin():
    phi = np.polynomial.Polynomial([1.5, 0, -1, 0, -0.5])(np.polynomial.Polynomial([-1000, 1]))
    assert loop_integral(1, phi.coef, [1000, 1000.9]) == close(duffing(0.75))


def test_both_sides_of_a_separatrix():
    # (1 − x²)(1 − m·x²) with m = 1 − gap, and then (x² + gap)(1 − x²).
    gap = 2.0 ** -np.arange(1, 21)
    assert loop_integral(1, [1, 0, gap - 2, 0, 1 - gap], 0) == close(4 * ellipkm1(gap))
    gap = gap**2
    over = 4 * ellipkm1(gap / (1 + gap)) / np.sqrt(1 + gap)
    assert loop_integral(1, [gap, 0, 1 - gap, 0, -1], 0.5) == close(over)


def test_a_thin_barrier_before_a_far_deeper_well():
    phi = -np.polynomial.Polynomial.fromroots([-1, 1, 1 + 2.0**-10, 2.0**20]).coef
    with mpmath.workdps(25):
        exact = 2 * mpmath.quad(
            lambda x: mpmath.polyval(phi[::-1].tolist(), x) ** 0.5, [-1, 0.9, 1]
        )
    for given in (phi, np.polynomial.Polynomial(phi)):
        assert loop_integral(lambda x, y: y, given, 0, measure="dx") == close(float(exact.real))


@pytest.mark.parametrize("measure", ["dx/y", "dx", "ds"])
@pytest.mark.parametrize("kink", [0, 1])
def test_each_member_is_as_it_would_be_alone(measure, kink):
    def f(x, y):
        return np.exp(1j * x + y) + kink * y * np.abs(x - 0.1) + kink * np.abs(x)

    phi = np.random.default_rng(1).normal(size=(7, 3))
    phi[0], phi[-1] = 0.5, -1
    curves = [Curve(each, around=0) for each in phi.T]
    alone = [CurveFun(f, c, split=True).integrate(measure, oriented=True) for c in curves]
    assert loop_integral(f, phi, 0, measure=measure) == close(alone, 1e-12)
    formula = np.polynomial.Polynomial(phi[:, 0])
    assert loop_integral(f, formula, 0, measure=measure) == close(alone[0], 1e-12)


def test_known_integrands():
    assert loop_integral(1, [4, 0, -4], 0, measure="ds") == close(8 * ellipe(0.75))
    assert loop_integral([2, 3j], CIRCLE, 0) == close([4 * np.pi, 6j * np.pi])
    assert loop_integral(lambda x, y: 2, CIRCLE, 0) == close(4 * np.pi)
    assert loop_integral(lambda x, y: np.max([x, y]) ** 2, CIRCLE, 0) == close(np.pi)
    assert loop_integral(lambda x, y: np.log(abs(y)), CIRCLE, 0) == close(-np.pi * np.log(4))
    k = np.array([1, 24, 500])
    found = loop_integral(lambda x, y, k: math.cos(k * x), CIRCLE, 0, args=(k,))
    assert found == close(2 * np.pi * j0(k), 1e-11)


def test_rules_that_agree_by_chance_are_not_believed():
    assert loop_integral(lambda x, y: x > 0.01, CIRCLE, 0) == close(2 * np.arccos(0.01), 1e-11)


def test_isochrone_periods():
    r, vr, vt = np.random.default_rng(0).uniform([0.5, 0.05, 0.1], [3, 0.3, 0.4], (300, 3)).T
    energy = (vr**2 + vt**2) / 2 - 1 / (1 + np.hypot(1, r))

    def square(r, potential, energy, spin):
        return 2 * (energy - potential(r)) - (spin / r) ** 2

    args = (lambda r: -1 / (1 + np.hypot(1, r))), energy, r * vt
    assert loop_integral(1, square, r, args=args) == close(2 * np.pi / (-2 * energy) ** 1.5, 1e-11)


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        (-1, "not positive at around=0.0"),
        (np.nan, "not positive"),
        (2, "no zero to the left"),
        (1, "double zero"),
    ],
)
@pytest.mark.parametrize("is_formula", [False, True])
def test_members_with_no_oval(energy, message, is_formula):
    e = np.array([0.75, energy])
    phi, args = (lambda x, e: e - 2 * x * x + x**4, (e,)) if is_formula else ([e, 0, -2, 0, 1], ())
    with pytest.raises(ValueError, match=rf"{message}.*{energy}.*errors="):
        loop_integral(1, phi, 0, args=args)
    found = loop_integral(1, phi, 0, args=args, errors="nan")
    assert found == close([4 * ellipk(1 / 3) / 1.5**0.5, np.nan])


def test_one_warning_covers_all_that_stay_unresolved():
    energy = np.array([-1 + 1e-11, 0, -1 + 1e-9, 1 - 1e-12])
    with pytest.warns(ResolutionWarning, match="3 of 4 loop integrals") as caught:
        found = loop_integral(1, lambda x, e: 2 * (e + np.cos(x)), 0, args=(energy,))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert found == close(4 * ellipkm1((1 - energy) / 2), 1e-3)
    assert found[1] == close(4 * ellipk(0.5))


@pytest.mark.parametrize("f", [lambda x, y: 1 / (x - 0.3) ** 2, lambda x, y: (1 - x) ** -0.25])
def test_a_singular_integrand_is_not_passed_in_silence(f):
    with pytest.warns(ResolutionWarning, match="1 of 1"):
        loop_integral(f, CIRCLE, 0)


def test_labels_broadcast_and_dask_stays_lazy():
    grid = xr.Dataset(coords={"E": [0, 0.75, 2], "k": [0.5, 1]})
    grid.k.attrs["units"] = "N/m³"

    def sweep(energy):
        return loop_integral(
            lambda x, y, k: 1j * k, [2 * energy, 0, -1, 0, -grid.k], 0, args=grid.k
        )

    def refuse(*_, **__):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        lazy = sweep(xr.DataArray(grid.E.values, {"E": grid.E}).chunk(2))
    assert lazy.chunks == ((2, 1), (2,)) and lazy.dtype == complex
    for found in (sweep(grid.E), lazy.compute()):
        xr.testing.assert_allclose(found, duffing(grid.E, grid.k).T * 1j * grid.k, rtol=1e-13)
        assert found.k.attrs == {"units": "N/m³"} and not found.attrs


def test_shapes():
    assert loop_integral(1, [np.ones((2, 1)), 0, -1], np.zeros(3)).shape == (2, 3)
    assert loop_integral(1, [np.ones((0, 3)), 0, -1], 0).shape == (0, 3)
    assert isinstance(loop_integral(1, CIRCLE, 0), float)


def test_memory_is_flat():
    def spare(count):
        first = np.ones(count)
        tracemalloc.start()
        loop_integral(1, [first, 0, -1, 0, -0.5], 0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - first.nbytes

    assert spare(100_000) < 1.2 * spare(10_000)


def test_a_long_run_shows_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    loop_integral(1, [np.ones(5000), 0, -1], 0)
    assert "loop_integral [" in terminal.getvalue() and "/5000" in terminal.getvalue()


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((1, CIRCLE, 0), {"measure": "w"}, ValueError, "measure must be one of"),
        ((1, CIRCLE, 0), {"errors": "ignore"}, ValueError, "errors must be one of"),
        ((1, CIRCLE, 0), {"args": (1,)}, TypeError, "neither f nor phi"),
        ((1, "1 - x**2", 0), {}, TypeError, "phi must be a list"),
        ((1, Curve(CIRCLE), 0), {}, TypeError, "phi must be a list"),
        ((1, [1j, 0, -1], 0), {}, TypeError, "must be real"),
        ((1, [1] * 22, 0), {}, ValueError, "past the limit"),
        (("x", CIRCLE, 0), {}, TypeError, "f, if it is not callable"),
        ((1, [[1, 2], 0, -1], [0, 0, 0]), {}, ValueError, "do not broadcast"),
        ((1, lambda x: np.ones(3) - x * x, 0), {}, ValueError, "through args"),
        ((lambda x, y: np.sqrt(x), CIRCLE, 0), {}, ValueError, "f is not finite"),
    ],
)
def test_bad_input(arguments, options, error, message):
    with pytest.raises(error, match=message):
        loop_integral(*arguments, **options)
