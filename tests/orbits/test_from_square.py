"""Wells given by a formula, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

from curvefun import CurveFun, ResolutionWarning, load, loop_integral


def lennard_jones(x):
    return 2 * (-0.5 - 4 * (x**-12 - x**-6))


def morse(x):
    return 2 * (-5 - 10 * (np.exp(-2 * x) - 2 * np.exp(-x)))


def kepler(e):
    return lambda r: -1 + 2 / r - (1 - e) * (1 + e) / r**2


def pendulum(m, length=1.0):
    """It swings to the angle 2·arcsin √m. Nothing cancels at the bottom."""
    action = 16 * (ellipe(m) - (1 - m) * ellipk(m)) * length
    return lambda x: 4 * (m - np.sin(x / length / 2) ** 2), 0, 4 * ellipk(m) * length, action


# g, around, the period and the action
WELLS = {
    "Lennard-Jones": (lennard_jones, 1.12, 1.2913410479601517, 0.5089117250660463),
    "Morse": (morse, 0, 2 * np.pi / 10**0.5, 2 * np.pi * (20**0.5 - 10**0.5)),
    "Kepler": (kepler(0.6), 1, 2 * np.pi, 0.4 * np.pi),
    "a comet": (kepler(0.9999), 1, 2 * np.pi, 2 * np.pi * (1 - (1e-4 * 1.9999) ** 0.5)),
    "beside a turning point": (kepler(0.6), 1.6 - 1e-9, 2 * np.pi, 0.4 * np.pi),
    "a thin barrier": pendulum(0.9999),
    "atomic": pendulum(0.5, 1e-10),
    "galactic": pendulum(0.5, 1e20),
    "far from 0": (lambda x: 1 - (x - 1e6) ** 2, 1e6, 2 * np.pi, np.pi),
    "a kink": (lambda x: 1 - np.maximum(x, -2 * x), 0.1, 6, 2),
    "a flat bottom": (lambda x: 1 - max(abs(x) - 1, 0) ** 2, 0, 4 + 2 * np.pi, 4 + np.pi),
    "NaN outside": (lambda x: math.sqrt(1 - x * x) ** 2, 0.3, 2 * np.pi, np.pi),
}
each_well = pytest.mark.parametrize(("g", "around", "period", "action"), WELLS.values(), ids=WELLS)


@each_well
def test_action_and_period(g, around, period, action):
    p = CurveFun.from_square(g, around)
    lower, upper = p.curve.domain
    x = lower + (upper - lower) * np.array([0.01, 0.3, 0.9])
    exact = np.sqrt([g(each) for each in x])
    assert p.resolved
    assert p(x) == pytest.approx(exact, rel=1e-12) and p(x, branch=-1) == pytest.approx(-exact)
    assert p([lower, upper]).tolist() == [0, 0]
    assert p.integrate(oriented=True) == pytest.approx(action, rel=1e-12, abs=0)
    assert (1 / p).integrate(oriented=True) == pytest.approx(period, rel=1e-12, abs=0)
    assert loop_integral(1, g, around) == pytest.approx(period, rel=1e-12, abs=0)
    # Either side of a whole period, the particle is on either side of the turning point.
    assert np.sign(p.flow(period * (1 + np.array([-1e-12, 1e-12])))[1]).tolist() == [-1, 1]


@pytest.mark.parametrize("name", ["Lennard-Jones", "Morse", "Kepler"])
def test_few_calls_and_one_series(name):
    g, around, *_ = WELLS[name]
    calls = []
    p = CurveFun.from_square(lambda x: calls.append(x) or g(float(x)), around)
    assert len(calls) <= 500 and not len(p.breaks)


def test_g_is_called_only_inside_the_domain():
    seen = []
    p = CurveFun.from_square(lambda x: seen.extend(np.ravel(x)) or x * (1 - x), 0.1, domain=(0, 1))
    assert min(seen) > 0 and max(seen) < 1 and p.curve.domain == (0, 1)


def test_the_nearest_zeros_are_found_among_many():
    rng = np.random.default_rng(0)
    for _ in range(8):
        zeros = np.sort(rng.uniform(-1, 1, 6)) * 10 ** rng.uniform(-5, 5)
        zeros[4] = zeros[3] + (zeros[4] - zeros[3]) * 10 ** rng.uniform(-5, 0)
        p = CurveFun.from_square(lambda x, z=zeros: -np.prod(x - z), zeros[2:4].mean())
        assert p.curve.domain == pytest.approx(zeros[2:4], rel=1e-14, abs=0)


@pytest.mark.parametrize("place", [0.3, 0.5, 0.62, 0.8])
def test_a_thin_spike_is_a_barrier_or_a_bump(place):
    def g(x, height=2):
        return 1 - x * x - height * np.exp(-(((x - place) / 0.003) ** 2))

    end = brentq(g, 0, place, xtol=1e-16)
    assert CurveFun.from_square(g, 0).curve.domain == pytest.approx((-1, end), rel=1e-14)
    bump = CurveFun.from_square(lambda x: g(x, 0.1), 0)
    assert bump(place) == pytest.approx(g(place, 0.1) ** 0.5, rel=1e-12)


def test_a_neck_keeps_its_digits():
    def g(x):
        return (x * x + 1e-10) * (1 - x * x)

    assert CurveFun.from_square(g, 0.5)(0) == pytest.approx(1e-5, rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore::curvefun.ResolutionWarning")
@pytest.mark.parametrize("height", [2.0**-10, 2.0**-20, 2.0**-30, 2.0**-36])
def test_the_estimate_owns_up_to_cancellation(height):
    p = CurveFun.from_square(lambda x: 2 * (height - 1 + np.cos(x)), 0)
    x = 0.9 * np.linspace(*p.curve.domain)
    error = np.abs(p(x) - np.sqrt(2 * height - 4 * np.sin(x / 2) ** 2)).max()
    assert error <= p.error_estimate <= 1e-14 / height**0.5
    period = (1 / p).integrate(oriented=True)
    assert period == pytest.approx(4 * ellipk(height / 2), rel=1e-14 / height)


@pytest.mark.parametrize("energy", [-1 + 1e-10, 1 - 1e-12])
def test_lost_digits_get_a_warning(energy):
    with pytest.warns(ResolutionWarning, match="nothing cancels"):
        assert not CurveFun.from_square(lambda x: energy + np.cos(x), 0).resolved


@pytest.mark.parametrize(
    ("g", "around", "message"),
    [
        (lambda x: x * x - 1, 0, "not positive at around=0.0, where it is -1"),
        (math.log, -1, "not positive at around=-1.0, where it is nan"),
        (lambda x: 1 + x, 0, "no zero to the right"),
        (lambda x: 1 - x, 0, "no zero to the left"),
        (lambda x: 1.001 + np.cos(x), 0, "no zero to the left.* positive at every point tried"),
        (lambda x: 1 - np.sqrt(x), 0.5, "no zero to the left.* still 1 at x = 0.* wall"),
        (lambda x: np.where(x < 0.5, 1 + x, -1), 0, "no zero to the right.* x = 0.5.* jump"),
        (lambda x: 1 + np.cos(x), 0, r"double zero.* left end x = -3\.14159"),
        (lambda x: (1 - x) ** 2 * (1 + x), 0, "double zero.* right end"),
        (lambda x: 1 - x - x * x + x**3, 0, "double zero.* right end"),
        (lambda x: (1 - x) * (1 + x) ** 3, 0, "double zero.* left end"),
    ],
)
def test_the_error_says_why_there_is_no_well(g, around, message):
    with pytest.raises(ValueError, match=message):
        CurveFun.from_square(g, around)


def test_bad_arguments():
    with pytest.raises(TypeError, match="g must be a routine"):
        CurveFun.from_square([1, 0, -1], 0)
    with pytest.raises(ValueError, match="not inside the domain"):
        CurveFun.from_square(morse, 0, domain=(0, 1))
    with pytest.raises(ValueError, match="around must be finite"):
        CurveFun.from_square(morse, np.nan)


@pytest.mark.parametrize("name", ["Morse", "a comet"])
def test_it_is_stored_like_any_function(name, tmp_path):
    g, around, period, _ = WELLS[name]
    p = CurveFun.from_square(g, around)
    p.save(tmp_path / "p.nc")
    for copy in (load(tmp_path / "p.nc"), pickle.loads(pickle.dumps(p))):
        assert copy.flow(0.3 * period) == pytest.approx(p.flow(0.3 * period), rel=1e-12)
