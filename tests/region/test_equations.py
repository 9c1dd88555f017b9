import numpy as np
import pytest
from scipy.sparse import diags_array
from scipy.special import i0, j0, jn_zeros, jnp_zeros

from curvefun import Curve, CurveFun, Region, RegionFun, ResolutionWarning
from curvefun.region._krylov import davidson, lanczos


def wave(x, y):
    """−Δ of this is 3 times it."""
    return np.exp(x) * np.sin(2 * y + 1)


def squared_zeros(zeros, orders, count):
    return np.sort(np.concatenate([zeros(n, 15) ** 2 for n in orders]))[:count]


@pytest.mark.parametrize(
    ("region", "x", "value", "lowest"),
    [
        ("quartic", 0, 0.274824490936593, 5.2668688734537),
        ("cubic", -1, 0.370904537595168, 3.8677146845388),
        ("wide neck", 0.7, 0.060793019065402, 18.945057518087),
        ("narrow neck", 0.7, 0.04737091382663, 28.730014671524),
    ],
    indirect=["region"],
)
def test_values_that_finite_elements_confirm(region, x, value, lowest):
    u = region.solve(1)
    assert u.resolved and u.error_estimate < 1e-12 and abs(u(x, 0) - value) < 1e-13
    assert region.eigs(1)[0] == pytest.approx([lowest], rel=1e-12)


@pytest.mark.parametrize(
    "region", ["cubic", "neck off centre", "half disk", "two cuts", "hourglass"], indirect=True
)
def test_boundary_data_hold_on_curves_and_cuts(region, points):
    u, (x, y) = region.solve(lambda x, y: 5 * wave(x, y), c=2, boundary=wave), points(region)
    assert u.resolved and np.abs(u(x, y) - wave(x, y)).max() < u.error_estimate < 1e-11


def test_boundary_data_of_every_kind(regions, points):
    disk, half, (x, y) = regions["disk"], regions["half disk"], points(regions["disk"])
    r = np.hypot(x, y)
    assert np.abs(disk.solve(0, c=25, boundary=1)(x, y) - i0(5 * r) / i0(5)).max() < 1e-13
    # This routine is singular inside, and is x on the edge.
    assert np.abs(disk.solve(0, boundary=lambda x, y: x / (x * x + y * y))(x, y) - x).max() < 1e-13
    edge = CurveFun(lambda x, y: (x + 1j * y) ** 9, disk.curve)
    assert np.abs(disk.solve(0, boundary=edge)(x, y) - (x + 1j * y) ** 9).max() < 1e-13
    u = half.solve(0, boundary=CurveFun(lambda x, y: 1 + y + x * y, half.curve))
    assert u([0, 0.5], 0.5) == pytest.approx([1.5, 1.75], abs=1e-13)


def test_a_jump_on_the_edge_warns(regions):
    with pytest.warns(ResolutionWarning, match="boundary is not resolved"):
        u = regions["disk"].solve(0, boundary=lambda x, y: np.sign(y))
    assert not u.resolved and u.error_estimate > 0.1
    assert u(0, 0.5) == pytest.approx(4 / np.pi * np.arctan(0.5), abs=1e-3)


@pytest.mark.parametrize(
    "c",
    [
        lambda x, y: 50 * (x * x + y * y),
        lambda x, y: -60 + 10 * x + 5 * y,
        lambda x, y: -(jn_zeros(0, 1)[0] ** 2) + 3 * x,
        lambda x, y: -20 + 2j * np.cos(x),
    ],
)
def test_c_may_vary_and_have_any_sign(regions, points, c):
    disk, (x, y) = regions["disk"], points(regions["disk"])
    u = disk.solve(lambda x, y: (3 + c(x, y)) * wave(x, y), c=c, boundary=RegionFun(wave, disk))
    assert np.abs(u(x, y) - wave(x, y)).max() < u.error_estimate < 1e-9


def test_helmholtz_and_its_resonances(regions, points):
    disk, (x, y) = regions["disk"], points(regions["disk"])
    u = disk.solve(0, c=-400, boundary=1)
    assert np.abs(u(x, y) - j0(20 * np.hypot(x, y)) / j0(20)).max() < u.error_estimate < 1e-9
    # The first is excited, and the others are left at rest.
    for order, f in ((0, 1), (1, 1), (7, 0)):
        with pytest.raises(ValueError, match="singular"):
            disk.solve(f, c=-(jn_zeros(order, 1)[0] ** 2))
    with pytest.raises(ValueError, match="singular"):
        lowest = disk.eigs(1, c=lambda x, y: 5 * x)[0][0]
        disk.solve(1, c=lambda x, y: 5 * x - lowest)
    k = jn_zeros(0, 1)[0] + 1e-8
    with pytest.warns(ResolutionWarning, match="near a resonance"):
        u = disk.solve(0, c=-(k**2), boundary=1)
    assert abs(u(0, 0) - 1 / j0(k)) < u.error_estimate < 1e-5 * abs(u(0, 0))


def test_a_resonance_that_a_corner_blurs():
    segment = Region(Curve([1, 0, -1], domain=(0.3, 1)))
    with pytest.warns(ResolutionWarning, match="corners of 73°"):
        (lowest,), (mode,) = segment.eigs(1)
    assert not mode.resolved
    with pytest.raises(ValueError, match="singular"):
        segment.solve(1, c=-lowest)


def test_right_angles(regions, points):
    half, (x, y) = regions["half disk"], points(regions["half disk"])
    with pytest.warns(ResolutionWarning, match=r"corners of 90° at \(0, ±1\)"):
        u = half.solve(1)
    # Separation of variables, with the angle measured from the cut.
    n = np.arange(1, 8000, 2)[:, None]
    terms = np.hypot(x, y) ** n * np.sin(n * np.arctan2(x, y)) / (n * (4 - n * n))
    exact = 4 / np.pi * terms.sum(axis=0) - x * x / 2
    assert np.abs(u(x, y) - exact).max() < 2 * u.error_estimate < 1e-6 and not u.resolved
    assert u.integrate() == pytest.approx(np.pi / 8 - 1 / np.pi, abs=1e-12)


def test_a_corner_on_the_axis():
    # The equilateral triangle has a cubic solution, and Lamé's eigenvalue.
    triangle = Region(Curve([0, 0, 1 / 3], domain=(0, 1)))
    assert triangle.solve(1)(2 / 3, 0) == pytest.approx(1 / 27, abs=1e-13)
    assert triangle.eigs(1)[0] == pytest.approx([4 * np.pi**2], rel=1e-12)


def test_the_disk_sounds_every_bessel_zero(regions):
    disk = regions["disk"]
    values, modes = disk.eigs(100)
    assert values == pytest.approx(squared_zeros(jn_zeros, np.abs(range(-25, 26)), 100), rel=1e-12)
    x, y, weights = disk.quadrature(100)
    table = np.array([mode(x, y) for mode in modes[-12:]])
    assert np.abs((weights * table) @ table.T - np.eye(12)).max() < 1e-12
    assert modes[0](0.5, 0) / modes[0](0, 0) == pytest.approx(j0(np.sqrt(values[0]) / 2), abs=1e-13)
    assert modes[0](0, 0) > 0 and all(mode.resolved for mode in modes)


@pytest.mark.parametrize(
    ("region", "bc", "exact"),
    [
        ("disk", "neumann", [0, *squared_zeros(jnp_zeros, np.abs(range(-9, 10)), 11)]),
        ("half disk", "neumann", [0, *squared_zeros(jnp_zeros, range(9), 7)]),
        ("half disk", "dirichlet", squared_zeros(jn_zeros, range(1, 9), 8)),
        ("quartic", "neumann", [0, 2.9587225922709]),
    ],
    indirect=["region"],
)
def test_spectra(region, bc, exact):
    assert region.eigs(len(exact), bc)[0] == pytest.approx(exact, rel=1e-12, abs=1e-12)


def test_double_eigenvalues_with_no_symmetry_to_part_them(regions):
    # An oscillator off both axes, too stiff to feel the edge much.
    values, _ = regions["disk"].eigs(
        3, c=lambda x, y: 1600 * ((x - 0.01) ** 2 + (y - 0.02) ** 2) - 100
    )
    assert values == pytest.approx([-20, 60, 60], abs=1e-9)


def test_eigensolvers_find_every_copy():
    diagonal = np.append([1, 1, 1, 1, 1, 2, 2, 2], np.arange(3.0, 300))
    apply, solve, nearly = (
        diags_array(d).dot for d in (diagonal, 1 / diagonal, 1 / (diagonal + 5))
    )
    sizes = len(diagonal), 9
    for pairs in (lanczos(solve, np.copy, *sizes), davidson(apply, nearly, np.copy, *sizes)):
        assert pairs.values == pytest.approx(diagonal[:9], rel=1e-13)


def test_a_c_that_the_band_cannot_hold(regions, points, monkeypatch):
    monkeypatch.setattr("curvefun.region._operator._BAND_ENTRIES", 0)
    disk, (x, y) = regions["disk"], points(regions["disk"])
    mean = -(jn_zeros(0, 1)[0] ** 2)  # a resonance, which c itself is not
    c = RegionFun(lambda x, y: 3 * x + y + mean, disk)
    u = disk.solve((3 + c) * RegionFun(wave, disk), c=c, boundary=wave)
    assert np.abs(u(x, y) - wave(x, y)).max() < u.error_estimate < 1e-8
    values, _ = disk.eigs(3, c=c)
    monkeypatch.undo()
    assert values == pytest.approx(disk.eigs(3, c=lambda x, y: 10**0.5 * x + mean)[0], abs=1e-12)


def test_a_thin_region_has_only_modes_along_it():
    # To first order, an oscillator: λ = (π/2h)² + (2n + 1)·π/2h.
    values, _ = Region(Curve([1e-4, 0, -1e-4])).eigs(12)
    assert values - (50 * np.pi) ** 2 == pytest.approx(50 * np.pi * np.arange(1, 24, 2), rel=0.1)


def test_modes_of_a_dumbbell_satisfy_their_equation(regions):
    values, modes = regions["neck off centre"].eigs(3, "neumann")
    for value, u in zip(values, modes, strict=True):
        u_x, u_y = u.diff("x"), u.diff("y")
        assert u.norm() == pytest.approx(1, abs=1e-12)
        assert u_x.norm() ** 2 + u_y.norm() ** 2 == pytest.approx(value, abs=1e-10)
        # Green's formula against x, which holds only if the normal derivative is zero.
        moment = (u * RegionFun(lambda x, y: x, u.region)).integrate()
        assert u_x.integrate() == pytest.approx(value * moment, abs=1e-10)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda r: r.eigs(0), ValueError, "at least 1"),
        (lambda r: r.eigs(501), ValueError, "limit of 500"),
        (lambda r: r.eigs(2, "robin"), ValueError, "'dirichlet', 'neumann'"),
        (lambda r: r.eigs(2, c=1j), ValueError, "real"),
        (lambda r: r.eigs(2, "neumann"), ValueError, "touch only at x = 0"),
        (lambda r: r.solve(np.inf), ValueError, "finite"),
        (lambda r: r.solve(1, c=[1, 2]), TypeError, "one number"),
        (lambda r: r.solve(1, boundary=None), TypeError, "boundary"),
        (lambda r: r.solve(1, boundary=lambda x, y: np.log(y)), ValueError, "boundary is"),
        (lambda r: r.solve(RegionFun(1, Region(Curve([1, 0, -1])))), ValueError, "f is on"),
        (lambda r: r.solve(1, boundary=CurveFun(1, Curve([1, 0, -1]))), ValueError, "edge"),
        (lambda r: r.solve(1, boundary=CurveFun(1, r.curve, branch=1)), ValueError, "one branch"),
    ],
)
def test_refusals(regions, call, error, words):
    with pytest.raises(error, match=words):
        call(regions["figure of eight"])
