"""What the plot methods draw, read back from the artists and compared with closed forms."""

import math
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from curvefun import Basis, Curve, CurveFun, Laguerre, ResolutionWarning

# A deprecation inside matplotlib's own dependencies may also be a UserWarning.
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore::DeprecationWarning"
)

CIRCLE = Curve([1, 0, -1])
QUARTIC = Curve([1, 0, 0, 0, -1])
NECK = Curve([1e-12, 0, 1])
SEGMENT = Curve([0, 1], m=1)
LINE = Curve([1, 0, 1], domain=(-np.inf, np.inf))


def wave(x, y, t):
    return np.sin(t * x + y)


def height(x):
    return np.sqrt((1 - x) * (1 + x))


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bar_label(ax):
    (bar,) = (each for each in [*ax.figure.axes, *ax.child_axes] if each is not ax)
    return bar.get_ylabel()


def centres(band):
    return np.array([piece[1] for piece in band.get_segments()]).T


@pytest.fixture(autouse=True)
def _no_window():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def ax3d():
    return Figure().add_subplot(projection="3d")


@pytest.fixture(scope="module")
def f():
    return CurveFun(lambda x, y: np.exp(x + y), CIRCLE)


@pytest.fixture(scope="module")
def family():
    return CurveFun(wave, CIRCLE, over={"t": [1, 2.5]})


PLOTS = {
    "curve": lambda f, **options: f.curve.plot(**options),
    "line": lambda f, **options: f.plot(**options),
    "color": lambda f, **options: f.plot("color", **options),
    "3d": lambda f, **options: f.plot("3d", **options),
    "coeffs": lambda f, **options: f.plot_coeffs(**options),
    "error": lambda f, **options: f.plot_error(0, **options),
    "mode": lambda f, **options: f.basis.plot(3, 2, **options),
    "connection": lambda f, **options: f.basis.plot_connection(4, **options),
    "jacobi": lambda f, **options: f.basis.plot_jacobi(4, **options),
}
LINE_PLOTS = ["curve", "line", "3d", "coeffs", "error", "mode"]
RANGED_PLOTS = ["curve", "line", "color", "3d", "error", "mode"]


class TestManners:
    def test_importing_the_package_leaves_matplotlib_unloaded(self):
        code = "import sys, curvefun; sys.exit('matplotlib' in sys.modules)"
        subprocess.run([sys.executable, "-c", code], check=True)

    @pytest.mark.parametrize("name", PLOTS)
    def test_draws_on_the_given_axes_and_touches_nothing_else(self, name, f, ax, ax3d):
        ax = ax3d if name == "3d" else ax
        ax.set_xlabel("mine")
        before = dict(matplotlib.rcParams)
        drawn = PLOTS[name](f, ax=ax, alpha=0.25)
        ax.figure.draw_without_rendering()
        for artist in drawn if isinstance(drawn, list) else [drawn]:
            assert artist.axes is ax and artist.get_alpha() == 0.25
        assert ax.get_xlabel() == "mine" and ax.get_ylabel()
        assert dict(matplotlib.rcParams) == before and not pyplot.get_fignums()

    @pytest.mark.parametrize("name", PLOTS)
    @pytest.mark.parametrize("value", [0, 3, 1j, 1e-200, 1e200])
    def test_constants_draw_without_a_warning(self, name, value):
        PLOTS[name](CurveFun(value, CIRCLE))
        pyplot.gcf().draw_without_rendering()
        assert pyplot.gca().has_data()

    @pytest.mark.parametrize("name", LINE_PLOTS)
    def test_aliases_override_the_defaults(self, name, f):
        for line in PLOTS[name](f, c="red", lw=4, ls=":", ms=9):
            look = line.get_color(), line.get_linewidth(), line.get_linestyle(), line.get_ms()
            assert look == ("red", 4, ":", 9)

    def test_current_axes_are_used_while_their_dimension_fits(self, f):
        flat = f.plot("color").axes
        assert f.curve.plot()[0].axes is flat
        solid = f.plot("3d")[0].axes
        assert solid.figure is not flat.figure and f.plot("3d")[0].axes is solid
        assert f.plot()[0].axes.name == "rectilinear"

    @pytest.mark.parametrize("layout", [None, "constrained"])
    def test_colour_bar_fits_in_the_figure(self, f, layout):
        figure = Figure(layout=layout)
        bar = f.plot("color", ax=figure.subplots(1, 2)[1]).colorbar
        figure.draw_without_rendering()
        assert bar.ax.get_tightbbox().x1 <= figure.bbox.x1

    @pytest.mark.parametrize("name", ["line", "color", "error", "mode", "connection", "jacobi"])
    def test_legend_can_be_left_out(self, name, f, ax):
        PLOTS[name](f, ax=ax, legend=False)
        assert ax.get_legend() is None and ax.figure.axes == [ax]


class TestCurve:
    def test_closed_curve_is_one_closed_stroke_to_scale(self, ax):
        x, y = CIRCLE.plot(ax=ax)[0].get_data()
        assert (x[0], y[0]) == (x[-1], y[-1]) and ax.get_aspect() == 1
        assert_allclose(np.hypot(x, y), 1, atol=1e-15)
        assert_allclose(np.hypot(np.diff(x), np.diff(y)).sum(), 2 * np.pi, rtol=1e-5)

    @pytest.mark.parametrize("phi", [[1, 1], [1, -1]])
    def test_branches_join_at_a_lone_turning_point(self, phi, ax):
        x, y = Curve(phi).plot(ax=ax)[0].get_data()
        assert_allclose([abs(y[0]), y[0] + y[-1]], [math.sqrt(2), 0])
        assert np.hypot(np.diff(x), np.diff(y)).max() < 0.01

    @pytest.mark.parametrize("width", [1e-2, 1e-6, 1e-12])
    def test_neck_is_round_at_its_own_scale(self, width, ax):
        curve = Curve.from_roots([0.3 + width * 1j, 0.3 - width * 1j])
        x, y = curve.plot(ax=ax)[0].get_data()
        (gap,) = np.flatnonzero(np.isnan(y))
        near = 0.3 + width * np.linspace(-9, 9, 1001)
        assert_allclose(np.interp(near, x[:gap], y[:gap]), np.hypot(near - 0.3, width), rtol=3e-3)
        assert y[gap + 1 :].max() == pytest.approx(-width, rel=1e-6, abs=0)

    def test_crossing_is_hit_exactly(self, ax):
        x, y = Curve.from_roots([0.3, 0.3]).plot(ax=ax, branch=-1, limits=(0, 1))[0].get_data()
        assert (x[0], x[-1], y.max()) == (0, 1, 0)
        assert_allclose(y, -np.abs(x - 0.3), atol=1e-16)

    def test_thin_graph_is_not_drawn_to_scale(self, ax):
        x, y = Curve([0, 0, 100], m=1).plot(ax=ax)[0].get_data()
        assert_allclose(y, 100 * x**2)
        assert ax.get_aspect() == "auto"

    @pytest.mark.parametrize("domain", [(-np.inf, np.inf), (-np.inf, 1)])
    def test_unbounded_curve_shows_a_distant_neck(self, domain, ax):
        x, y = Curve.from_roots([-30 + 1j, -30 - 1j], domain=domain).plot(ax=ax)[0].get_data()
        assert np.nanmin(x) < -40 and np.nanmin(np.abs(y)) == pytest.approx(1)


class TestLines:
    def test_branches(self, f, ax):
        upper, lower = f.plot(ax=ax)
        for line, sign in ((upper, 1), (lower, -1)):
            x, values = line.get_data()
            assert (x[0], x[-1]) == (-1, 1)
            assert_allclose(values, np.exp(x + sign * height(x)), rtol=1e-13)
        assert upper.get_color() == lower.get_color() != f.plot(ax=ax)[0].get_color()
        assert (upper.get_linestyle(), lower.get_linestyle()) == ("-", "--")

    def test_labels(self, f, family, ax):
        f.plot(ax=ax, label="mine")
        family.sel(t=2.5).plot(ax=ax)
        assert legend_of(ax) == ["mine", "t = 2.5", "upper branch", "lower branch"]

    def test_graph_needs_no_legend(self, ax):
        (line,) = CurveFun(np.cos, SEGMENT).plot(ax=ax, limits=(0.25, 0.5))
        x, values = line.get_data()
        assert (x[0], x[-1]) == (0.25, 0.5) and ax.get_legend() is None
        assert_allclose(values, np.cos(x))

    @pytest.mark.parametrize(
        ("rate", "limits"), [(200, None), (3000, None), (9000, None), (9000, (0.2, 0.21))]
    )
    def test_every_wave_is_drawn_to_its_peak(self, rate, limits, ax):
        g = CurveFun(lambda x, y: np.sin(rate * x + y), CIRCLE)
        x, values = g.plot(ax=ax, branch=-1, limits=limits)[0].get_data()
        phase = rate * x - height(x)
        assert_allclose(values, np.sin(phase), atol=1e-9)
        half_waves = np.floor(phase / np.pi).astype(int)
        half_waves -= half_waves.min()
        peaks = np.zeros(half_waves.max() + 1)
        np.maximum.at(peaks, half_waves, np.abs(values))
        # Past the resolution of any screen, a peak may stand for its neighbours too.
        stretch = 4 if len(peaks) > 4000 else 1
        assert np.maximum.reduceat(peaks[1:-4], np.arange(0, len(peaks) - 9, stretch)).min() > 0.98

    def test_narrow_bump_keeps_its_height(self, ax):
        g = CurveFun(lambda x: 1 / (1 + 1e6 * (x - 0.123) ** 2), SEGMENT)
        assert g.plot(ax=ax)[0].get_ydata().max() > 0.99

    def test_complex_parts(self, ax):
        drawn = CurveFun(lambda x, y: x + 1j * y, CIRCLE).plot(ax=ax)
        x = drawn[0].get_xdata()
        assert_allclose(
            [each.get_ydata() for each in drawn], [x, height(x), x, -height(x)], 0, 1e-14
        )
        assert legend_of(ax) == ["real part", "imaginary part", "upper branch", "lower branch"]
        assert len({(each.get_color(), each.get_linestyle()) for each in drawn}) == 4

    def test_one_branch_result(self, ax):
        g = CurveFun.from_branch(lambda x: np.hypot(x, 1e-6), NECK, branch=-1)
        (line,) = g.plot(ax=ax)
        assert_allclose(line.get_ydata(), np.hypot(line.get_xdata(), 1e-6), atol=1e-13)
        assert legend_of(ax) == ["lower branch"]
        assert centres(g.plot("color", ax=ax))[1].max() < 0
        for attempt in (g.plot, lambda **options: CurveFun(1, NECK).plot_error(g, **options)):
            with pytest.raises(ValueError, match="branch -1 only"):
                attempt(ax=ax, branch=1)


class TestFamilies:
    def test_small_family_has_a_legend(self, family, ax):
        drawn = family.plot(ax=ax)
        for line, (t, sign) in zip(drawn, [(1, 1), (1, -1), (2.5, 1), (2.5, -1)], strict=True):
            x, values = line.get_data()
            assert_allclose(values, wave(x, sign * height(x), t), atol=1e-13)
        assert legend_of(ax) == ["t = 1", "t = 2.5", "upper branch", "lower branch"]

    def test_two_dimensions_and_complex_values(self, ax):
        over = {"a": [1, 2], "name": ["p", "qq"]}
        g = CurveFun(lambda x, a, name: a + 1j * len(name), SEGMENT, over=over)
        drawn = g.plot(ax=ax)
        assert_allclose([line.get_ydata()[0] for line in drawn], [1, 1, 1, 2, 2, 1, 2, 2])
        assert drawn[2].get_label() == "a = 1, name = qq"
        assert legend_of(ax)[-2:] == ["real part", "imaginary part"]

    def test_large_family_is_coloured_by_its_parameter(self, ax):
        t = np.linspace(0, 1, 1000) ** 2
        drawn = CurveFun(lambda x, t: t * x, SEGMENT, over={"t": t}).plot(ax=ax, cmap="plasma")
        assert_allclose([line.get_ydata()[-1] for line in drawn], t, atol=1e-14)
        colours = [to_rgba(line.get_color()) for line in drawn]
        assert_allclose(colours, matplotlib.colormaps["plasma"](t))
        assert bar_label(ax) == "t" and ax.get_legend() is None

    def test_colour_scale_keywords(self, ax):
        g = CurveFun(lambda x, t: t, SEGMENT, over={"t": [1, 10, 100]})
        middle = g.plot_coeffs(ax=ax, cmap="gray", norm=LogNorm())[1]
        assert_allclose(to_rgba(middle.get_color()), (0.5, 0.5, 0.5, 1), atol=0.01)


class TestUnbounded:
    @pytest.mark.parametrize(
        "curve",
        [
            LINE,
            Curve([1, 0, 1], domain=(3, np.inf)),
            Curve([1, 0, 1], domain=(-np.inf, 0), weight=Laguerre(2)),
        ],
    )
    def test_default_range_is_accurate(self, curve, ax):
        x, values = CurveFun(np.sin, curve).plot(ax=ax)[0].get_data()
        assert np.ptp(x) >= 8
        assert_allclose(values, np.sin(x), atol=1e-8)

    @pytest.mark.parametrize("reach", [20, 1e9])
    def test_magnified_error_is_not_drawn(self, reach, ax):
        with pytest.warns(ResolutionWarning, match="drawn only for x from") as caught:
            x, values = CurveFun(np.sin, LINE).plot(ax=ax, limits=(-reach, reach))[0].get_data()
        assert caught[0].filename == __file__ and 6 < x.max() < 20
        assert_allclose(values, np.sin(x), atol=0.03)

    def test_each_member_goes_as_far_as_it_can(self, ax):
        g = CurveFun(lambda x, t: np.cos(t * x), LINE, over={"t": [0, 3]})
        with pytest.warns(ResolutionWarning):
            drawn = g.plot(ax=ax, branch=1, limits=(0, 30))
        x, values = drawn[1].get_data()
        shown = np.isfinite(values)
        assert 5 < x[shown].max() < 20
        assert_allclose(values[shown], np.cos(3 * x[shown]), atol=0.03)

    def test_polynomial_holds_everywhere(self, ax):
        x, values = CurveFun(lambda x: x**2, LINE).plot(ax=ax, limits=(50, 900))[0].get_data()
        assert x[-1] == 900
        assert_allclose(values, x**2)

    def test_weight_that_peaks_far_from_the_end(self, ax):
        curve = Curve([0, 1], m=1, domain=(0, np.inf), weight=Laguerre(50))
        x, values = CurveFun(np.sin, curve).plot(ax=ax)[0].get_data()
        assert 1 < x[0] < 25 and x[-1] > 80
        assert_allclose(values, np.sin(x), atol=0.03)

    def test_crude_series_is_still_drawn(self, ax):
        curve = Curve([0, 1], m=1, domain=(0, np.inf))
        with pytest.warns(ResolutionWarning):
            g = CurveFun(lambda x: np.sign(x - 1), curve, degree=500)
        x, values = g.plot(ax=ax)[0].get_data()
        assert x[0] == 0 and x[-1] > 1.5
        assert np.median(np.abs(values - np.sign(x - 1))) < 0.1

    def test_nothing_to_draw(self, ax):
        with pytest.raises(ValueError, match="nothing to draw"):
            CurveFun(np.sin, LINE).plot(ax=ax, limits=(40, 50))


class TestAlongTheCurve:
    @pytest.mark.parametrize("curve", [QUARTIC, NECK, SEGMENT, LINE])
    def test_colour_is_the_value_there(self, curve, ax):
        band = CurveFun(lambda x, y: np.sin(x) + 2 * y, curve).plot("color", ax=ax)
        x, y = centres(band)
        assert_allclose(band.get_array(), np.sin(x) + 2 * y, atol=1e-10)
        assert_allclose(y**curve.m, curve.phi(x), atol=1e-13)
        assert max(np.ptp(piece, axis=0).max() for piece in band.get_segments()) < 0.03
        assert bar_label(ax) == "f"

    def test_colour_scale(self, f, ax):
        peak = math.exp(math.sqrt(2))
        assert_allclose(f.plot("color", ax=ax).get_clim(), [1 / peak, peak], rtol=1e-4)
        band = f.plot("color", ax=ax, vmin=-1, cmap="gray", lw=2)
        assert (band.norm.vmin, band.cmap.name, *band.get_linewidth()) == (-1, "gray", 2)
        assert f.plot("color", ax=ax, norm=LogNorm(0.1, 10)).get_clim() == (0.1, 10)

    def test_rounding_is_not_coloured(self, ax):
        band = CurveFun(lambda x: 1 + 1e-14 * x, CIRCLE).plot("color", ax=ax)
        assert np.ptp(band.norm(band.get_array())) < 1e-9

    def test_complex_colour_is_the_phase(self, ax):
        band = CurveFun(lambda x, y: (2 + x) * np.exp(3j * y), CIRCLE).plot("color", ax=ax)
        x, y = centres(band)
        assert_allclose(band.get_array(), 3 * y, atol=1e-13)
        assert np.corrcoef(band.get_linewidth(), x)[0, 1] > 0.999999
        assert band.get_clim() == (-np.pi, np.pi)

    def test_height_closes_above_the_curve(self, f, ax3d):
        (line,) = f.plot("3d", ax=ax3d)
        x, y, z = line.get_data_3d()
        assert (x[0], y[0], z[0]) == (x[-1], y[-1], z[-1])
        assert_allclose(z, np.exp(x + y), rtol=1e-13)
        assert_allclose(ax3d.lines[0].get_data_3d(), [x, y, 0 * z])

    def test_height_of_a_complex_family(self, family, ax3d):
        drawn = ((1 + 2j) * family).plot("3d", ax=ax3d)
        x, y, z = drawn[3].get_data_3d()
        assert_allclose(z, 2 * wave(x, y, 2.5), atol=1e-13)


class TestDecayAndError:
    @pytest.mark.parametrize("scale", [1, 1e200, 1e-200j])
    def test_coefficients_of_a_generating_function(self, scale, ax):
        # 1/√(1 − 2xt + t²) = Σ tⁿ·Pₙ(x), and Pₙ has the norm √(2/(2n + 1)).
        g = CurveFun(lambda x: scale / np.sqrt(1.25 - x), SEGMENT)
        n, sizes = g.plot_coeffs(ax=ax)[0].get_data()
        assert n.tolist() == list(range(g.degree + 1)) and ax.get_yscale() == "log"
        assert_allclose(sizes / abs(scale), 0.5**n * np.sqrt(2 / (2 * n + 1)), atol=1e-14)

    def test_modes_of_one_degree_are_taken_together(self, ax):
        sizes = CurveFun(lambda x, y: x + y, CIRCLE).plot_coeffs(ax=ax)[0].get_ydata()
        assert sizes[1] == pytest.approx(2)  # 2∫(x² + y²) dx = 4

    def test_zero_says_so(self, ax):
        (line,) = CurveFun(0, CIRCLE).plot_coeffs(ax=ax)
        assert np.isnan(line.get_ydata()).all() and "zero" in ax.texts[0].get_text()

    @pytest.mark.parametrize(
        ("reference", "exact"),
        [
            (lambda x, y: 3 * y, lambda x, y: 3 * y),
            (math.cos, lambda x, y: np.cos(x)),
            (np.cos, lambda x, y: np.cos(x)),
            (2j, lambda x, y: 2j),
            (lambda x, y: y / y, lambda x, y: 1),
            (CurveFun(lambda x: np.sin(300 * x), CIRCLE), lambda x, y: np.sin(300 * x)),
        ],
    )
    def test_error_against_each_kind_of_reference(self, reference, exact, f, ax):
        for line, sign in zip(f.plot_error(reference, ax=ax), (1, -1), strict=True):
            x, errors = line.get_data()
            y = sign * height(x)
            assert_allclose(np.nan_to_num(errors), np.abs(np.exp(x + y) - exact(x, y)), atol=1e-11)
        assert ax.get_yscale() == "log" and legend_of(ax) == ["upper branch", "lower branch"]

    def test_reference_gets_the_labels_that_it_names(self, family, ax):
        def largest(g, reference):
            return [
                np.nanmax(line.get_ydata()) for line in g.plot_error(reference, ax=ax, branch=1)
            ]

        assert_allclose(largest(family + 1, wave), [1, 1])
        assert_allclose(largest(family.sel(t=2.5) + 1, wave), [1])
        first, second = largest(family, lambda x, y: wave(x, y, 1))
        assert first < 1e-13 and second > 0.5
        assert_allclose(largest(family.sel(t=1) + 1, family)[0], 1)


class TestBasis:
    def test_mode_is_a_legendre_polynomial(self, ax):
        x, values = Basis(SEGMENT).plot(2, 1, ax=ax)[0].get_data()
        assert_allclose(values, math.sqrt(2.5) * (3 * x**2 - 1) / 2, atol=1e-14)
        assert ax.get_ylabel() == "Y[2, 1]"

    @pytest.mark.parametrize("curve", [QUARTIC, Curve([1, 1, -1, 1, 1], m=1), LINE])
    def test_k_counts_from_one(self, curve, ax):
        basis, branch = Basis(curve), (-1) ** (curve.m - 1)
        x, values = basis.plot(7, 2, ax=ax, branch=branch)[0].get_data()
        assert_allclose(values, basis.vandermonde(7, x, branch)[:, basis.size(6) + 1], atol=1e-11)

    def test_connection_matrix(self, ax):
        basis = Basis(Curve([1, 1, -1, 1], m=1))
        shown, matrix = basis.plot_connection(6, ax=ax).get_array(), basis.connection_matrix(6)
        assert_allclose((10**shown).filled(0), np.abs(matrix.toarray()), atol=1e-12)
        assert shown.mask[0, -1] and bar_label(ax) == "log₁₀ |C|"

    @pytest.mark.parametrize(("which", "factor"), [("x", 1), ("y", 3)])
    def test_jacobi_matrices_of_a_straight_line(self, which, factor, ax):
        shown = Basis(Curve([0, 3], m=1)).plot_jacobi(5, which, ax=ax).get_array()
        n = np.arange(1, 6)
        assert_allclose(10 ** shown.diagonal(1), factor * n / np.sqrt(4 * n**2 - 1))
        assert shown.count() == 10

    def test_band_of_a_large_matrix_is_unbroken(self, ax):
        image = Basis(CIRCLE).plot_connection(20_000, ax=ax)
        shown = image.get_array()
        assert len(shown) <= 200 and shown.count() == shown.diagonal().count() == len(shown)
        assert ax.get_xlim() == (-0.5, 40_000.5)

    @pytest.mark.parametrize(("origin", "rows"), [("upper", (4.5, -0.5)), ("lower", (-0.5, 4.5))])
    def test_rows_keep_their_numbers(self, origin, rows, ax):
        image = Basis(CIRCLE).plot_jacobi(2, ax=ax, origin=origin)
        assert tuple(image.get_extent()[2:]) == ax.get_ylim() == rows

    def test_zero_matrix_says_so(self, ax):
        Basis(CIRCLE).plot_jacobi(0, ax=ax)
        assert "zero" in ax.texts[0].get_text()


class TestBadArguments:
    @pytest.mark.parametrize("name", RANGED_PLOTS)
    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"branch": 0}, "branch must be"),
            ({"limits": (0, 2)}, "outside the domain"),
            ({"limits": (1, 0)}, "reversed"),
            ({"limits": (0, 0)}, "empty"),
            ({"limits": 1}, "pair"),
        ],
    )
    def test_range(self, name, options, message, f):
        with pytest.raises(ValueError, match=message):
            PLOTS[name](f, **options)
        assert not pyplot.get_fignums()

    @pytest.mark.parametrize("name", PLOTS)
    def test_axes(self, name, f, ax, ax3d):
        with pytest.raises(ValueError, match="3D"):
            PLOTS[name](f, ax=ax if name == "3d" else ax3d)
        with pytest.raises(TypeError, match="one matplotlib Axes"):
            PLOTS[name](f, ax=np.array([ax, ax]))

    @pytest.mark.parametrize(
        ("call", "error", "message"),
        [
            (lambda f: f.plot("colour"), ValueError, "'line', 'color', '3d'"),
            (lambda f: f.plot("color"), ValueError, "sel or isel"),
            (lambda f: f.isel(t=0).plot("color", c="red"), TypeError, "cmap="),
            (lambda f: f.isel(t=slice(0)).plot_coeffs(), ValueError, "family is empty"),
            (lambda f: f.plot_error([1, 2]), TypeError, "reference must be"),
            (lambda f: f.plot_error(lambda x: np.sqrt(x)), ValueError, "NaN"),
            (lambda f: f.plot_error(CurveFun(1, NECK)), ValueError, "different curves"),
            (lambda f: f.basis.plot(0, 2), ValueError, "from 1 to 1 at degree 0"),
            (lambda f: f.basis.plot(3, 0), ValueError, "k must be at least 1"),
            (lambda f: f.basis.plot(1.5, 1), TypeError, "n must be an integer"),
            (lambda f: f.basis.plot_connection(-1), ValueError, "degree"),
            (lambda f: f.basis.plot_jacobi(3, "z"), ValueError, "which must be"),
            (lambda f: Basis(LINE).plot(400, 1, limits=(1e3, 2e3)), OverflowError, "float64"),
        ],
    )
    def test_others(self, call, error, message, family):
        with pytest.raises(error, match=message):
            call(family)
        assert not pyplot.get_fignums()
