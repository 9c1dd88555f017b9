"""Ends that are roots of φ: from a root finder, from `around=`, and multiple ones."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy import inf
from numpy import polynomial as npp
from numpy.testing import assert_allclose
from scipy import special

from curvefun import Curve, CurveFun, Jacobi, Laguerre, ResolutionWarning
from curvefun._geometry import exact
from curvefun._geometry.geometry import restored
from curvefun._geometry.root_finding import find_roots

EPS = np.finfo(float).eps
QUARTIC = [1, 0, 0, -1, -3]


def period(curve):
    return CurveFun(1, curve).integrate("dx/y")


def real_roots(phi):
    roots = np.roots(phi[::-1])
    return np.sort(roots[roots.imag == 0].real).tolist()


@mpmath.workdps(20)
def reference_period(phi, lower, upper):
    """With x = mean + half·cos θ, the two turning points cancel against dx."""
    roots = mpmath.polyroots([mpmath.mpf(c) for c in phi[::-1]], maxsteps=500, extraprec=200)
    a, b = (min(roots, key=lambda z, end=end: abs(z - end)) for end in (lower, upper))
    others = [z for z in roots if z not in (a, b)]
    mean, half = (a + b).real / 2, (b - a).real / 2
    necks = [mpmath.acos((z.real - mean) / half) for z in others if lower < z.real < upper]

    def rest(theta):
        return abs(phi[-1] * mpmath.fprod(mean + half * mpmath.cos(theta) - z for z in others))

    return 2 * float(mpmath.quad(lambda theta: rest(theta) ** -0.5, sorted({0, mpmath.pi, *necks})))


@pytest.mark.parametrize(
    ("phi", "domain", "expected"),
    [
        (QUARTIC, real_roots(QUARTIC), 4.016392265797792),
        ([2, 1, 1, 1, -1, 2, -0.01], (-0.8325218279766998, 199.50127524390774), 3.626559418920713),
        ([1e-12, 0, 4, 0, -2], (-1.4142135623731835, 1.4142135623731835), 32.48305137984543),
    ],
)
def test_closing_the_ends_leaves_phi_alone(phi, domain, expected):
    for curve in (Curve(phi, domain=domain), Curve(phi, around=0)):
        assert_allclose(period(curve), expected, rtol=1e-14)
        assert_allclose(curve.y(0) ** 2, phi[0], rtol=1e-14)
        assert [exact.value(curve._geometry.phi, Fraction(end)) for end in curve.domain] == [0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_periods_of_random_wells(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([3, 5, 7])
    phi = rng.standard_normal(size) * 10 ** rng.uniform(-1.5, 1.5, size)
    phi = [abs(phi[0]), *phi[1:-1], -abs(phi[-1])]
    roots = real_roots(phi)
    ends = max(x for x in roots if x < 0), min(x for x in roots if x > 0)
    found = Curve(phi, around=0)
    off = np.array(found.domain) * (1 + EPS * rng.integers(-900, 900, 2))
    expected = reference_period(phi, *ends)
    for curve in (found, Curve(phi, domain=ends), Curve(phi, domain=off)):
        assert_allclose(period(curve), expected, rtol=2e-14)
        assert_allclose(curve.y(0) ** 2, phi[0], rtol=1e-14)
        assert pickle.loads(pickle.dumps(curve)) == curve


def test_the_period_just_below_a_barrier():
    phi = [1 / 6 - 1e-13, 0, -1 / 2, 1 / 3 + EPS]
    curve = Curve(phi, around=0)
    with mpmath.workdps(50):
        a, b, c = sorted(mpmath.polyroots(phi[::-1], maxsteps=500, extraprec=300))
        expected = 4 * mpmath.ellipk((b - a) / (c - a)) / mpmath.sqrt(phi[-1] * (c - a))
    assert_allclose(period(curve), float(expected), rtol=1e-14)


def test_an_end_of_few_digits_outranks_rounded_coefficients():
    curve = Curve([1, 0, -1 - 0.999, 0, 0.999])
    assert curve.domain == (-1, 1)
    assert_allclose(period(curve), 4 * special.ellipk(0.999), rtol=1e-13)
    assert Curve(npp.polynomial.polyfromroots([0.1, 0.2, 0.3, 0.4]), domain=(0.2, 0.3)).y(0.2) == 0


@pytest.mark.parametrize("roundings", [-700, 700])
def test_an_end_that_moved_is_still_accepted_as_given(roundings):
    phi, end = [7 + roundings / 1000, 0, -1], np.sqrt(7 + roundings / 1000) * (1 + roundings * EPS)
    curve = Curve(phi, domain=(-end, end))
    assert curve == CurveFun(1, Curve(phi, around=0)).curve
    assert curve.y([-end, end]).tolist() == [0, 0]
    f = CurveFun(lambda x, y: x + y, curve)
    assert_allclose(f([-end, end], branch=1), curve.domain, rtol=1e-12)
    assert_allclose(CurveFun(1, curve).integrate("dx/y", limits=(-end, end)), 2 * np.pi, rtol=1e-14)
    assert_allclose((f + CurveFun(1, Curve(phi, around=0)))(0, branch=1), 1 + np.sqrt(phi[0]))


def test_a_point_near_an_exact_turning_point_is_not_that_point():
    circle = Curve([1, 0, -1])
    assert circle._geometry.same_end(1 - 1e-13) == 1 - 1e-13
    assert Curve([1e-20, 1], domain=(0, 1)).y(0) == pytest.approx(1e-10, rel=1e-15, abs=0)


@pytest.mark.parametrize("square", [2, 3, 0.7])
def test_a_crossing_survives_the_closing_of_the_ends(square):
    phi, end = [0, 0, square, 0, -1], np.sqrt(square)
    for curve in (Curve(phi, domain=(-end, end)), Curve(phi, around=0.5), Curve(phi, around=0)):
        assert curve.branch_points.tolist() == [-end, 0, 0, end]
        with pytest.raises(ValueError, match="diverges"):
            period(curve)


@pytest.mark.parametrize("roots", [[-1.3, 0.7, 0.7], [-1.3, 0.7, 0.7, 0.7], [-1, 0.75, 0.75, 3]])
@pytest.mark.parametrize("miss", [0, 1e-14, 3e-9, -3e-9])
def test_a_multiple_root_at_an_end_stays_multiple(roots, miss):
    phi = npp.polynomial.polyfromroots(roots)
    curve = Curve(phi * np.sign(phi[0]), domain=(roots[0], roots[1] + miss))
    assert_allclose(curve.branch_points, roots, rtol=1e-14)
    assert (curve.branch_points == curve.domain[1]).sum() == roots.count(roots[1])


def test_a_rough_end_warns_or_is_refused_by_name():
    lower, upper = Curve(QUARTIC, around=0).domain
    rough = Curve(QUARTIC, domain=(lower, upper - 2e-12))
    assert "open" in repr(rough) and "2e-12 from a root" in repr(rough)
    with pytest.warns(ResolutionWarning, match="around="):
        rough._geometry.warn_of_rough_ends(*rough.domain)
    rough._geometry.warn_of_rough_ends(lower, 0.0)
    for fine in (Curve([1e-24, 0, 1], domain=(0, 1)), Curve.from_roots([0, -1e-12], domain=(0, 1))):
        fine._geometry.warn_of_rough_ends(0.0, 1.0)
    with pytest.raises(ValueError, match=r"misses a root of φ by 2\.0e-12.*around="):
        Curve(QUARTIC, domain=(lower, upper + 2e-12))


def test_a_small_end_is_measured_in_roundings_of_the_width():
    phi = [-0.0038, 19.7, 0, 0, -35.4]
    lower, upper = Curve(phi, around=0.5).domain
    assert Curve(phi, domain=(lower + 1e-15, upper)).domain == (lower, upper)


def test_an_end_is_closed_however_slightly_it_misses():
    phi = Curve([1, 0, -1, 1e-60])._geometry.phi
    assert exact.value(phi, -1) == exact.value(phi, 1) == 0


def test_a_stored_curve_is_not_closed_again():
    stored = restored([(1, 1), (0, 1), (-1, 1)], 2, (-1, 1 - 1e-14), Jacobi())
    assert stored.domain == (-1, 1 - 1e-14) and stored.turning_points == [-1]


def test_components_and_around():
    cubic = [0, -1, 0, 1]
    oval, arm = Curve.components(cubic)
    assert oval == Curve(cubic, domain=(-1, 0)) == Curve.from_roots([-1, 0, 1], around=-0.5)
    assert arm == Curve(cubic, around=9) and arm.domain == (1, inf)
    assert Curve(cubic, around=9, weight=Laguerre(1)).weight == Laguerre(1)
    assert Curve([1, 0, 1], around=0).domain == (-inf, inf)
    assert Curve.components([0, 0, -1]) == []
    assert [(c.m, c.domain) for c in Curve.components([1, 0, 0, 0, -1], m=4)] == [(4, (-1, 1))]
    touching = -npp.polynomial.polyfromroots([-1, 0.1, 0.1, 1])
    assert len(Curve.components(touching)) == 1
    assert len(Curve.components([-1e-30, 0, 1, 0, -1])) == 2
    assert Curve.interval(0, inf, Laguerre(2)) == Curve([0, 1], 1, (0, inf), Laguerre(2))


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"around": 0, "domain": (-1, 1)}, ValueError, "not both"),
        ({"around": 2}, ValueError, r"negative at around=2\.0.*\(-1\.0, 1\.0\)"),
        ({"around": 1}, ValueError, "is a root"),
        ({"around": 0, "m": 3}, ValueError, "even m"),
        ({"around": np.nan}, ValueError, "finite"),
        ({"around": "0"}, TypeError, "around"),
        ({"around": 0, "weight": Laguerre()}, ValueError, "does not fit"),
    ],
)
def test_bad_around(keywords, error, words):
    with pytest.raises(error, match=words):
        Curve([1, 0, -1], **keywords)


@pytest.mark.parametrize("seed", range(20))
def test_roots_have_twice_the_digits_of_a_float(seed):
    """Apart, clustered or repeated, as thirds of floats that no float holds."""
    rng = np.random.default_rng(seed)
    roots = rng.standard_normal(rng.integers(1, 8)) * 10.0 ** rng.integers(-3, 3)
    roots = [*roots, *(roots[: seed % 3] * (1 + 10.0 ** -rng.integers(3, 20)))]
    phi = exact.make([1])
    for root in roots:
        phi = exact.multiply(phi, exact.make([-Fraction(root) / 3, 1]))
    thirds = [
        3 * (Fraction(root.x) + Fraction(root.low))
        for root in find_roots(phi, 0.0)
        for _ in range(root.multiplicity)
    ]
    for third, root in zip(thirds, sorted(roots), strict=True):
        assert abs(third / Fraction(root) - 1) < 1e-31


def test_branch_points_are_sorted_with_multiplicity():
    points = Curve.from_roots([3, 1j, -2, -1j, 3, 1j, -1j], m=1).branch_points
    assert points.dtype == complex
    assert points.tolist() == [-2, -1j, -1j, 1j, 1j, 3, 3]
    assert_allclose(Curve([1, 0, 0, 0, 1]).branch_points ** 4, -1, atol=1e-15)


@pytest.mark.parametrize(
    ("inside", "outside"),
    [
        ([0.32, 1.447, 1.447, 1.7018, 1.7018, 1.7018], [1.7028, 1.7287]),
        ([-0.7, 0.11, 0.11, 0.11, 0.11, 0.93, 0.93], [0.934]),
        ([0.88, 0.88, 0.989, 0.989, 1.1437], [1.1478]),
    ],
)
def test_gathering_a_scattered_root_changes_phi_by_its_rounding_only(inside, outside):
    x = np.linspace(inside[0], inside[-1], 23)[1:-1]
    phi = npp.polynomial.polyfromroots(inside + outside)
    phi *= np.sign(npp.polynomial.polyval(x[3], phi))
    curve = Curve(phi, domain=(inside[0], inside[-1]))
    assert [zero.multiplicity for zero in curve._geometry.zeros] == [
        inside.count(root) for root in sorted(set(inside))
    ]
    values = [float(exact.value(map(Fraction, phi), Fraction(point))) for point in x]
    rounding = EPS * npp.polynomial.polyval(np.abs(x), np.abs(phi))
    assert (np.abs(curve.y(x) ** 2 - values) < 8 * rounding).all()


@pytest.mark.parametrize("gap", [10.0, 0.1, 6e-3, 4e-3, 1e-6])
@pytest.mark.parametrize("shift", [0.0, 1024.0])
def test_a_period_is_right_however_near_the_next_root_lies(gap, shift):
    roots = [shift - 1, shift + 1, shift + 1 + gap]
    curve = Curve.from_roots(roots, around=shift)
    f = CurveFun(lambda x, y: np.cos(9 * (x - shift)) + 2 + y, curve)
    with mpmath.workdps(30):
        third = mpmath.mpf(roots[2]) - shift
        exact = 2 * mpmath.quad(
            lambda a: (mpmath.cos(9 * mpmath.cos(a)) + 2) / mpmath.sqrt(third - mpmath.cos(a)),
            [0, 1e-3, 1e-2, 0.1, 1, 2, mpmath.pi],
        )
    assert abs(f.integrate("dx/y") / float(exact) - 1) < 2e-14 * (1 + shift / 10)
