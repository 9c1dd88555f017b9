"""Colour means the same in every plot, and a function on a closed curve can be one line."""

import numpy as np
import pytest
from matplotlib.colors import TwoSlopeNorm, to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import ellipe

from curvefun import Basis, Curve, CurveFun

CIRCLE = Curve([1, 0, -1])
X, Y = CurveFun.identity(CIRCLE)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def warmth(colour):
    red, _, blue, _ = to_rgba(colour)
    return red - blue


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: (X + 2).plot("color", ax=ax),
        lambda ax: (X - 2).plot("color", ax=ax),
        lambda ax: (X + 0.5).plot("color", ax=ax),
        lambda ax: Basis(CIRCLE).plot(2, 1, "color", ax=ax),
        lambda ax: Basis(CIRCLE).plot_jacobi(5, "y", ax=ax),
        lambda ax: Basis(Curve([1, 0, 0, 0, -1])).plot_connection(5, ax=ax),
    ],
)
def test_high_is_warm(draw, ax):
    artist = draw(ax)
    low, high = map(artist.to_rgba, artist.get_clim())
    assert warmth(low) < 0 < warmth(high)


@pytest.mark.parametrize("size", [1, 1e-200, 1e200])
def test_signed_values_are_centred(size, ax):
    band = (size * (X + 0.5)).plot("color", ax=ax)
    assert_allclose(band.get_clim(), [-1.5 * size, 1.5 * size])
    assert abs(warmth(band.to_rgba(0.0))) < 0.02


def test_a_hair_below_zero_is_not_a_second_sign(ax):
    assert_allclose((X * X - 1e-9).plot("color", ax=ax).get_clim(), [0, 1], atol=1e-4)


def test_the_users_scale_wins(ax):
    f = X + 0.5
    band = f.plot("color", ax=ax, vmin=0)
    assert_allclose(band.get_clim(), [0, 1.5])
    assert band.cmap.name == "viridis"
    assert f.plot("color", ax=ax, norm=TwoSlopeNorm(0)).cmap.name == "coolwarm"
    assert_allclose(f.plot("color", ax=ax, cmap="PuOr").get_clim(), [-1.5, 1.5])


def test_a_signed_parameter_is_centred(ax):
    family = CurveFun(lambda x, t: t * x, Curve.interval(0, 1), over={"t": np.arange(-3, 9)})
    signs = [np.sign(round(warmth(line.get_color()), 1)) for line in family.plot(ax=ax)]
    assert signs == np.sign(np.arange(-3, 9)).tolist()


def test_the_phase_of_a_positive_number_is_warm(ax):
    band = (X + 1j * Y).plot("color", ax=ax)
    assert warmth(band.to_rgba(np.pi)) < -0.9 and warmth(band.to_rgba(0.0)) > 0.9


def test_a_circle_unrolls_from_its_left_end_over_the_top(ax):
    (line,) = (X + 2 * Y).plot(ax=ax, against="s")
    s, values = line.get_data()
    assert_allclose(values, 2 * np.sin(s) - np.cos(s), atol=1e-4)
    assert_allclose([s[0], s[-1]], [0, 2 * np.pi], rtol=1e-5)
    assert ax.get_xlabel() == "arc length s" and ax.get_legend() is None


def test_arc_length_of_an_ellipse_and_of_one_branch(ax):
    f = CurveFun(lambda x, y: y, Curve([4, 0, -4]))
    assert_allclose(f.plot(ax=ax, against="s")[0].get_xdata()[-1], 8 * ellipe(0.75), rtol=1e-5)
    s, values = Y.plot(ax=ax, against="s", branch=-1, limits=(0, 1))[0].get_data()
    assert_allclose(values, -np.cos(s), atol=1e-4)


def test_branches_that_do_not_meet_are_not_joined(ax):
    f = CurveFun(lambda x, y: y, Curve([1, 0, 1]))
    s, values = f.plot(ax=ax, against="s")[0].get_data()
    (gap,) = np.flatnonzero(np.isnan(values))
    assert (values[:gap] > 0).all() and (values[gap + 1 :] < 0).all()
    assert_allclose(s[gap], s[-1] / 2)


@pytest.mark.parametrize("m", [2, 3, 4])
def test_against_y_has_no_coarse_step_at_a_turning_point(m, ax):
    f = CurveFun(lambda x, y: np.exp(3j * y), Curve([0, 1], m=m, domain=(0, 1)))
    real, imaginary = f.plot(ax=ax, against="y")
    y = real.get_xdata()
    assert_allclose(real.get_ydata() + 1j * imaginary.get_ydata(), np.exp(3j * y), atol=1e-12)
    assert np.diff(y).min() > -1e-14 and np.diff(y).max() < 0.02 and y[0] == m % 2 - 1


def test_bad_abscissae(ax):
    with pytest.raises(ValueError, match="'x', 'y', 's'"):
        X.plot(ax=ax, against="t")
    with pytest.raises(ValueError, match='kind="line"'):
        X.plot("color", ax=ax, against="s")
