"""Any unit of x, limits at infinity, and solutions far into their tails."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import optimize, special

from curvefun import CurveFun, Dirichlet, Neumann, ResolutionWarning, eigs, evolve, solve
from validation.spectral.hard_problems import levels, on_interval

X, E = on_interval(-inf, inf)
R, H = on_interval(0, inf)
FROM_ONE = [Dirichlet(0, 1), "decay"]
BLASIUS = 0.3320573362151963


def pieces(f, curve=X.curve):
    return CurveFun(f, curve, split=True)


def blasius(s):
    conditions = [Dirichlet(0), Neumann(0), Neumann(inf, 1)]
    guess = pieces(lambda x: x * x / (x + s), R.curve)
    return solve(lambda f: 2 * s * s * (H**3)(f) + f * H(H(f)), 0, conditions, guess=guess)


def kink(s):
    guess = pieces(lambda x: x / (x + s), R.curve)
    conditions = [Dirichlet(0), Dirichlet(inf, 1)]
    return solve(lambda u: s * s * H(H(u)) + u - u**3, 0, conditions, guess=guess)


def bell(s):
    return pieces(lambda x: np.exp(-((x / s) ** 2)))


IN_UNITS = {
    "heat": (lambda s: evolve(E @ E, bell(s), s * s, "decay")(0), 5**-0.5),
    "transport": (lambda s: evolve(-E, bell(s), 2 * s, "decay")(2 * s), 1),
    "oscillator": (lambda s: eigs(X * X / s**4 - E @ E, 2, "decay")[0] * s * s, [1, 3]),
    "hydrogen": (lambda s: levels(lambda x: -1 / x / s, (0, inf), 2) * s * s, [-1 / 4, -1 / 16]),
    "screening": (
        lambda s: solve(1 - s * s * E @ E, lambda x: 2 * np.exp(-abs(x) / s), "decay")(0),
        1,
    ),
    "power": (lambda s: solve((s + R) ** 2 * H @ H - 2.31, 0, FROM_ONE).integrate() / s, 10),
    "kink": (lambda s: kink(s)(s), np.tanh(0.5**0.5)),
    "Blasius": (lambda s: blasius(s).diff().diff()(0) * s, BLASIUS),
}


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("name", IN_UNITS)
def test_any_unit_of_x(name, unit):
    answer, exact = IN_UNITS[name]
    assert_allclose(answer(unit), exact, rtol=1e-10)


@pytest.mark.parametrize("name", ["oscillator", "hydrogen", "kink"])
def test_femtometres(name):
    answer, exact = IN_UNITS[name]
    assert_allclose(answer(1e-15), exact, rtol=1e-10)


def test_heat_after_a_long_time():
    assert_allclose(evolve(E @ E, bell(1), 1e6, "decay")(0), (1 + 4e6) ** -0.5, rtol=1e-10)


@pytest.mark.parametrize(("L", "wavenumber"), [(-E, 0), (-(E**3), 8j)])
def test_what_has_travelled_too_far_is_not_lost_in_silence(L, wavenumber):
    with pytest.warns(ResolutionWarning, match="travel"):
        assert not evolve(L, lambda x: np.exp(wavenumber * x - x * x), 1e3, "decay").resolved


@pytest.mark.parametrize("depth", [1e-3, 1e-4])
def test_a_shallow_well(depth):
    def matching(decay):
        return np.sqrt(depth - decay**2) * np.tan(np.sqrt(depth - decay**2)) - decay

    exact = -(optimize.brentq(matching, depth / 2, depth, xtol=1e-30) ** 2)
    assert_allclose(levels(lambda x: -depth * (abs(x) < 1), (-inf, inf), 1), exact, rtol=1e-11)


def test_a_wall_that_overflows():
    values, _ = eigs(16 * (np.exp(-2 * X) - 2 * np.exp(-X)) - E @ E, 2, "decay")
    assert_allclose(values, [-12.25, -6.25], rtol=1e-12)


def test_a_decaying_solution_keeps_its_digits_far_out():
    u, x = solve(1 - H @ H, 0, FROM_ONE), np.linspace(0, 60, 200)
    assert_allclose(u(x), np.exp(-x), rtol=1e-7)
    assert_allclose([(u * R**k).integrate() for k in (4, 10)], [24, 3628800], rtol=1e-10)
    assert not len(u.roots())


@pytest.mark.parametrize("power", [0.6, 1.1, 2, 7.3])
def test_a_power_is_continued_to_infinity(power):
    u, x = solve((1 + R) ** 2 * H @ H - power * (power + 1), 0, FROM_ONE), np.geomspace(1, 1e40, 9)
    assert_allclose(u(x), (1 + x) ** -power, rtol=1e-7, atol=1e-30 * (power > 6))
    assert_allclose((u * u).integrate(), 1 / (2 * power - 1), rtol=1e-10)


def test_moments_of_modes_and_of_heat():
    modes = eigs(X * X - E @ E, 3, "decay")[1]
    assert_allclose((modes**2 * X**2).integrate(), [0.5, 1.5, 2.5], rtol=1e-10)
    u = evolve(E @ E, bell(1), 1, "decay")
    assert_allclose(u.integrate(), np.sqrt(np.pi), rtol=1e-10)


def test_blasius_grows_like_x():
    f = blasius(1)
    assert_allclose([f(100) - 100, f(1e30) / 1e30], [-1.7207876575205, 1], rtol=1e-10)


def test_limits_on_both_sides_and_an_unknown_speed():
    """Nagumo's front is 1/(1 + e^(x/√2)), and moves at √2·(½ − a)."""
    u, speed = solve(
        lambda u, c: E(E(u)) + c * E(u) + u * (1 - u) * (u - 0.2),
        0,
        lambda u, c: [u(-inf) - 1, u(0) - 0.5, u(inf)],
        guess=[pieces(lambda x: special.expit(-x)), 0.3],
    )
    assert_allclose([speed, u(1)], [0.3 * 2**0.5, special.expit(-(0.5**0.5))], rtol=1e-11)


@pytest.mark.parametrize(
    ("L", "rhs", "limit", "exact"),
    [
        (1 - H @ H, 2, Dirichlet(inf, 2), lambda x: -2 * np.expm1(-x)),
        (1 - H @ H, 2, Neumann(inf, 0), lambda x: -2 * np.expm1(-x)),
        (H @ H + H, 0, Dirichlet(inf, 3), lambda x: -3 * np.expm1(-x)),
        (H @ H, lambda x: 2 / (1 + x) ** 3, Neumann(inf, 1), lambda x: x * x / (1 + x)),
        (H @ ((1 + R) ** 2 * H), 0, Dirichlet(inf, 1), lambda x: x / (1 + x)),
    ],
)
def test_linear_limits(L, rhs, limit, exact):
    x = np.array([0.5, 3, 1e3, 1e50])
    assert_allclose(solve(L, rhs, [Dirichlet(0), limit])(x), exact(x), rtol=1e-10)


@pytest.mark.parametrize("limit", [Dirichlet(inf, 1), Neumann(inf, 1)])
def test_a_limit_that_no_solution_has(limit, monkeypatch):
    monkeypatch.setattr("curvefun.spectral._collocation.refinement.MAX_PIECES", 300)
    with pytest.warns(ResolutionWarning, match="infinity"):
        assert not solve(1 - H @ H, 0, [Dirichlet(0), limit]).resolved


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(1 - E @ E, 0, Dirichlet(inf)), "no condition at x = -inf"),
        (lambda: solve(1 - H @ H, 0, Dirichlet(inf)), "too few"),
        (lambda: solve(1 - H @ H, 0, [Dirichlet(0), Dirichlet(-inf)]), "off the curve"),
        (lambda: solve(on_interval(0, 1)[1], 0, Dirichlet(inf)), "off the curve"),
        (lambda: evolve(H @ H, 0, 1, [Dirichlet(0), Dirichlet(inf, 1)]), "only solve"),
        (lambda: Dirichlet(np.nan), "finite"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_noise_of_a_fast_right_hand_side_does_not_add_up():
    (_, D), x = on_interval(-1, 1), np.linspace(-1, 1, 99)
    bc = [Dirichlet(end, np.cos(1000)) for end in (-1, 1)]
    u = solve(D @ D - 4, lambda x: -(4 + 1000**2) * np.cos(1000 * x), bc)
    assert np.abs(u(x) - np.cos(1000 * x)).max() < u.error_estimate < 1e-8
