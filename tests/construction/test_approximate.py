"""`approximate`: what it finds in a black box, and what it declines to find."""

import math
import pickle

import numpy as np
import pytest

from curvefun import CurveFun, ResolutionWarning, approximate
from validation.black_boxes.boxes import NAMED, random_box
from validation.black_boxes.judging import judge

X = np.linspace(-1, 1, 2001)[1:-1] + 1e-5


@pytest.mark.parametrize("name", NAMED)
def test_named_boxes(name):
    outcome = judge(NAMED[name])
    assert outcome.length <= 160 and outcome.error <= 1e-12 and outcome.calls <= 5_000
    assert not (outcome.false_roots or outcome.missed_roots or outcome.has_warned)


@pytest.mark.parametrize("seed", range(12))
def test_random_boxes(seed):
    outcome = judge(random_box(seed))
    assert not outcome.is_silently_wrong and not outcome.is_worse_than_split


@pytest.mark.parametrize("g", [np.exp, lambda x: 1 / (1 + 25 * x**2), lambda x: 0 * x, lambda x: 2])
def test_a_smooth_function_is_a_plain_series(g):
    f = approximate(g)
    assert f.curve.m == 1 and not len(f.breaks)
    assert np.abs(f(X) - g(X)).max() < 1e-13


@pytest.mark.parametrize(
    "g",
    [
        lambda x: np.exp(x) * np.sign(x - 0.25),
        lambda x: np.log(1 + x),
        lambda x: np.sqrt(1 - x) + np.cbrt(1 + x),
        lambda x: np.cbrt(1 + x),
    ],
    ids=["a jump", "a logarithm", "two different roots", "a cube root"],
)
def test_pieces_where_no_curve_serves(g):
    f = approximate(g)
    assert f.curve.m == 1 and f.resolved
    assert np.abs(f(X) - g(X)).max() < 1e-12


def test_an_unbounded_domain():
    f = approximate(lambda x: 1 / (1 + x**2), (0, np.inf))
    assert abs(f.integrate() - np.pi / 2) < 1e-14


def test_the_result_is_a_function_of_x_alone():
    f = approximate(lambda x: np.sqrt(1 - x**2))
    assert abs(f.integrate() - np.pi / 2) < 1e-14 and abs(f.max() - 1) < 1e-14
    for again in (pickle.loads(pickle.dumps(f)), CurveFun.from_xarray(f.coeffs)):
        assert abs(again(0.6) - 0.8) < 1e-14


def test_scalars_only_inside_the_domain_and_never_twice():
    seen = []

    def g(x):
        seen.append(float(x))
        return math.cos(x + math.sqrt(x - 2))

    f = approximate(g, (2, 5))
    assert min(seen) >= 2 and max(seen) <= 5 and len(set(seen)) == len(seen)
    assert np.allclose(f.curve.branch_points, [2], rtol=0, atol=1e-9)
    assert abs(f(3) - math.cos(4)) < 1e-13


def test_complex_values():
    f = approximate(lambda x: np.exp(5j * np.hypot(x, 1e-3)))
    assert np.allclose(f.curve.branch_points, [-1e-3j, 1e-3j], rtol=0, atol=1e-9)
    assert abs(f(0) - np.exp(5e-3j)) < 1e-13


def test_noise():
    rng = np.random.default_rng(0)

    def clean(x):
        return np.cos(x + np.hypot(x, 0.01))

    f = approximate(lambda x: clean(x) + 1e-9 * rng.uniform(-1, 1, np.shape(x)), tol=1e-8)
    assert f.curve.m == 2 and np.abs(f(X) - clean(X)).max() < 1e-7


@pytest.mark.parametrize("digits", [6, 9, 16])
@pytest.mark.parametrize("width", [0.2, 0.01])
def test_a_pole_is_no_branch_point(width, digits):
    f = approximate(
        lambda x: np.round(1 / (1 + (x / width) ** 2), digits), tol=10.0 ** (1 - digits)
    )
    assert f.curve.m == 1


def test_a_function_that_nothing_resolves_warns():
    with pytest.warns(ResolutionWarning):
        assert not approximate(lambda x: np.sin(1e7 * x)).resolved


def test_nan_names_its_point():
    with pytest.raises(ValueError, match=r"x = 0\.[5-9]"):
        approximate(lambda x: np.where(x > 0.5, np.nan, x))


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [((3,), {}, "callable"), ((np.exp, (1, 0)), {}, "domain"), ((np.exp,), {"tol": -1}, "tol")],
)
def test_bad_input(arguments, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        approximate(*arguments, **options)
