"""The laws of algebra and calculus, for seeded random functions on every kind of curve."""

import numpy as np
import pytest

from curvefun import Curve, CurveFun, Hermite, Jacobi, Laguerre

BOUNDED = {
    "line": Curve([0.5, 2], m=1),
    "cubic graph": Curve([0, -1, 0, 2], m=1, domain=(-1, 2), weight=Jacobi(1, 0.5)),
    "parabola": Curve([1, 1]),
    "circle": Curve([1, 0, -1], weight=Jacobi(-0.5, -0.5)),
    "quartic": Curve([1, 0, 0, 0, -1]),
    "two arcs": Curve([2, 1, 0, 1, 0, 0.5], domain=(-0.5, 1), weight=Jacobi(2, -0.25)),
    "neck": Curve.from_roots([0.3 + 1e-6j, 0.3 - 1e-6j]),
    "cusp": Curve([0, 0, 0, 1], domain=(0, 1)),
    "eight": Curve([0, 0, 1, 0, -1]),
    "shifted": Curve.from_roots([100, 102], -1, domain=(100, 102)),
    "tiny": Curve.from_roots([0, 2e-30], -1, domain=(0, 2e-30)),
    "huge": Curve.from_roots([-1e30, 1e30, 3e30], 1, domain=(-1e30, 1e30)),
}
UNBOUNDED = {
    "hyperbola": Curve([1, 0, 1], domain=(-np.inf, np.inf), weight=Hermite()),
    "rightward": Curve([-2, 1], domain=(2, np.inf), weight=Laguerre(0.5)),
    "leftward": Curve([1, -1], domain=(-np.inf, 0)),
    "whole graph": Curve([0, 1, 0, 1], m=1, domain=(-np.inf, np.inf)),
}
CURVES = BOUNDED | UNBOUNDED


def on(curves):
    return pytest.mark.parametrize("curve", curves.values(), ids=curves)


def window(curve):
    """The domain, or the part of it in which the weight is not small."""
    lower, upper = curve.domain
    if curve in BOUNDED.values():
        return lower, upper
    anchor = next((end for end in curve.domain if np.isfinite(end)), 0)
    return max(lower, anchor - 2), min(upper, anchor + 2)


def points(curve):
    rng = np.random.default_rng(0)
    x = rng.uniform(*window(curve), 40)
    return x, curve.y(x, rng.choice([1, -1][: curve.m], 40))


def random_formula(curve, seed, kind=float):
    """A smooth function of x and y, of size about one."""
    rng = np.random.default_rng(seed)
    a = rng.uniform(0.5, 1)
    b, c = rng.uniform(0.5, 1, 2) * (1 + 0.3j if kind is complex else 1)
    lower, upper = window(curve)
    height = np.abs(points(curve)[1]).max()

    def formula(x, y):
        t, s = (x - lower) / (upper - lower), y / height
        return np.cos(a * t + b) + c * s * np.sin(t + a)

    return formula


def random_function(curve, seed, kind=float):
    return CurveFun(random_formula(curve, seed, kind), curve)


def assert_close(actual, expected, tol):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tol * np.abs(expected).max())


def digits(curve):
    """Pointwise accuracy, which is lower where a series is right only in the weighted norm."""
    return 1e-12 if curve in BOUNDED.values() else 1e-9


@on(CURVES)
@pytest.mark.parametrize("kind", [float, complex])
def test_algebra_acts_point_by_point(curve, kind):
    f, g = random_function(curve, 1, kind), random_function(curve, 2)
    at = points(curve)
    u, v = random_formula(curve, 1, kind)(*at), random_formula(curve, 2)(*at)
    for result, expected in [
        (2 * f - g / 3 + 1j, 2 * u - v / 3 + 1j),
        (f * g, u * v),
        (f**2, u**2),
        (f.conj() + f.imag - 2 * f.real, u.conj() + u.imag - 2 * u.real),
        (f.mul_x(), at[0] * u),
        (f.mul_y(), at[1] * u),
    ]:
        assert_close(result(*at), expected, digits(curve))


@on(CURVES)
def test_integrals_and_derivatives_are_linear(curve):
    f, g = random_function(curve, 3, complex), random_function(curve, 4)
    mixed, at = 2j * f + 3 * g, points(curve)
    for measure in ("dx", "ds", "w"):
        left, right, both = (h.integrate(measure, 1, window(curve)) for h in (f, g, mixed))
        assert_close(both, 2j * left + 3 * right, 1e-13)
    left, right, both = (h.diff("dx/y")(*at) for h in (f, g, mixed))
    assert_close(both, 2j * left + 3 * right, 10 * digits(curve))


@on(CURVES)
def test_product_rule(curve):
    f, g, at = random_function(curve, 5), random_function(curve, 6, complex), points(curve)
    expected = f.diff("dx/y") * g + f * g.diff("dx/y")
    assert_close((f * g).diff("dx/y")(*at), expected(*at), 100 * digits(curve))
    slope = f(*at, nu=1) * g(*at) + f(*at) * g(*at, nu=1)
    assert_close((f * g)(*at, nu=1), slope, 100 * digits(curve))


@on(CURVES)
@pytest.mark.filterwarnings("ignore:these values may be wrong")
def test_parseval(curve):
    f, g = random_function(curve, 7, complex), random_function(curve, 8, complex)
    x, y, weights = f.basis.quadrature(60)
    expected = weights @ (f(x, y).conj() * g(x, y))
    size = min(len(f), len(g))
    assert_close(np.vdot(f.coeffs[:size], g.coeffs[:size]), expected, 1e-12)
    assert_close(f.inner(g), expected, 1e-12)
    assert_close(f.norm(), np.linalg.norm(f.coeffs), 1e-13)
    by_branch = sum((f.conj() * g).integrate("w", sign) for sign in (1, -1)[: curve.m])
    assert_close(by_branch, expected, 1e-12)


@on(CURVES)
def test_fundamental_theorem(curve):
    f, (lower, upper) = random_function(curve, 9, complex), window(curve)
    # From the last zero of y on, so that y has one sign and dx/y converges.
    limits = lower + 0.7 * (upper - lower), upper
    for sign in (1, -1)[: curve.m]:
        change = np.diff(f(limits, branch=sign))[0]
        integral = f.diff("dx/y").integrate("dx/y", sign, limits)
        assert_close(sign * integral, change, 10 * digits(curve))


@on({name: BOUNDED[name] for name in BOUNDED if name not in ("cusp", "eight", "neck", "huge")})
def test_fundamental_theorem_along_the_arc(curve):
    f = random_function(curve, 10)
    for sign in (1, -1)[: curve.m]:
        change = np.diff(f(curve.domain, branch=sign))[0]
        assert_close(sign * f.diff("ds").integrate("ds", sign), change, 1e-11)


@on(CURVES)
def test_roots_and_extrema_agree_with_dense_samples(curve):
    limits = window(curve)
    x = np.linspace(*limits, 4001)
    f = random_function(curve, 11)
    for sign in (1, -1)[: curve.m]:
        values = f(x, branch=sign)
        spread = np.ptp(values)
        assert -1e-12 <= f.max(sign, limits) - values.max() < 1e-3 * spread
        assert -1e-12 <= values.min() - f.min(sign, limits) < 1e-3 * spread
        assert_close(f(*f.argmin(sign, limits)), f.min(sign, limits), 1e-12)
        level = values.min() + 0.37 * spread
        found = (f - level).roots(sign, limits)
        assert len(found) == np.count_nonzero(np.diff(values > level))
        assert np.abs(f(*found.T) - level).max() < 1e-12


@on({name: CURVES[name] for name in ("cubic graph", "quartic", "eight", "hyperbola")})
@pytest.mark.parametrize("scale", [2.0**300, 2.0**-300])
def test_invariance_under_scaling_of_the_values(curve, scale):
    f, limits, at = random_function(curve, 12), window(curve), points(curve)
    g = f * scale
    for operation in [
        lambda h, unit: (h * h)(*at) / unit**2,
        lambda h, unit: (h + unit)(*at) / unit,
        lambda h, unit: h.diff("dx/y")(*at) / unit,
        lambda h, unit: h(*at, nu=1) / unit,
        lambda h, unit: h.integrate("ds", limits=limits) / unit,
        lambda h, unit: (h * unit).norm() / unit**2,
        lambda h, unit: h.max(limits=limits) / unit,
        lambda h, unit: (h - h(at[0][0])).roots(limits=limits),
        lambda h, unit: CurveFun.fit(at[0], h(*at), curve, 3, y=at[1]).coeffs.values / unit,
    ]:
        assert_close(operation(g, scale), operation(f, 1.0), 1e-13)


@pytest.mark.parametrize("wide", [2.0**-300, 1.0, 2.0**300])
@pytest.mark.parametrize("tall", [2.0**-300, 2.0**300])
def test_invariance_under_scaling_of_the_curve(wide, tall):
    """On the parabola (y/tall)² = x/wide, with u = y/tall."""
    curve = Curve([0, tall * (tall / wide)], domain=(0, wide))
    f = CurveFun(lambda x, y: np.sin(4 * y / tall), curve)
    assert_close(f.integrate("dx", 1) / wide, (np.sin(4) - 4 * np.cos(4)) / 8, 1e-13)
    assert_close(f.integrate("dx/y", 1) * tall / wide, (1 - np.cos(4)) / 2, 1e-13)
    assert_close(f.diff("dx/y")(wide / 4) * wide / tall, 2 * np.cos(2), 1e-12)
    assert_close(f(wide / 4, nu=1) * wide, 4 * np.cos(2), 1e-12)
    assert_close(f.roots()[:, 1] / tall, [0, -np.pi / 4, np.pi / 4], 1e-13)
    assert_close(f.argmax()[1] / tall, np.pi / 8, 1e-12)
    assert_close((1 / (2 + f))(wide / 4), 1 / (2 + np.sin(2)), 1e-13)
    ratio = wide / tall
    flat = ratio * np.sqrt(1 + 0.25 / ratio / ratio) if ratio == 1 else max(ratio, 1)
    length = flat + np.arcsinh(2) / 4 * (ratio == 1)
    assert_close(CurveFun(1, curve).integrate("ds", 1), tall * length, 1e-13)
