"""Families: broadcasting by name, labelled results, and lazy evaluation."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

from curvefun import Curve, CurveFun

CIRCLE = Curve([1, 0, -1])
A = xr.DataArray([1.0, 2.0, 3.0], {"a": [1.0, 2.0, 3.0]})
B = xr.DataArray([0.0, 0.5], {"b": [0.0, 0.5]})
POINTS = xr.DataArray([-1, -0.6, 0.1, 0.8], {"p": list("klmn")})


def formula(x, y, a, b):
    return np.exp(a * x + b * y)


def exact(x, sign=1):
    return formula(x, sign * np.sqrt(1 - x * x), A, B)


def assert_same(actual, expected):
    xr.testing.assert_allclose(actual, expected.transpose(*actual.dims), rtol=1e-11, atol=1e-12)


@pytest.fixture(scope="module")
def f():
    return CurveFun(formula, CIRCLE, over={"a": A, "b": B})


def test_values_are_labelled(f):
    assert f.coeffs.dims == ("a", "b", "mode")
    assert_same(f(0.3), exact(0.3))
    assert_same(f(POINTS, branch=-1), exact(POINTS, -1))
    assert_same(f(POINTS, np.sqrt(1 - POINTS**2)), exact(POINTS))
    assert_same(f([0, 0.5]), exact(xr.DataArray([0, 0.5], {"x": [0, 0.5]})))
    assert f(np.zeros((4, 5))).dims == ("a", "b", "x_0", "x_1")
    assert f([]).shape == (3, 2, 0)
    signs = xr.DataArray([1, -1], dims="side")
    assert_same(f(POINTS, branch=signs), exact(POINTS, signs))
    assert np.isnan(f([2, np.nan], outside="nan")).all()


def test_points_pair_off_along_a_shared_dimension(f):
    x = POINTS * A / 4
    assert_same(f(x), exact(x))
    with pytest.raises(ValueError, match="align"):
        f(x.isel(a=[2, 1, 0]))


def test_plain_arrays_beside_labelled_ones(f):
    signs = np.array([1, -1, 1, -1])
    assert_same(f(POINTS, branch=signs), exact(POINTS, POINTS.copy(data=signs)))
    assert f(0.5, branch=signs).shape == (3, 2, 4)
    one = f.sel(a=1, b=0.5)
    assert_same(one(POINTS), exact(POINTS).sel(a=1, b=0.5))


def test_algebra_broadcasts_by_name(f):
    g = CurveFun(lambda x, b, c: 2 + b * x + c, CIRCLE, over={"c": [0, 1], "b": B})
    divisor = 2 + B * 0.3 + xr.DataArray([0, 1], {"c": [0, 1]})
    assert_same((f / g + g * A)(0.3), exact(0.3) / divisor + divisor * A)
    assert_same((CurveFun(np.exp, CIRCLE) ** A)(0.3), np.exp(0.3 * A))
    assert_same((f - f.sel(a=2))(0.3), exact(0.3) - exact(0.3).sel(a=2, drop=True))
    assert_same(f.mul_x().mul_y()(0.6), 0.48 * exact(0.6))
    with pytest.raises(ValueError, match="different labels"):
        f + f.isel(a=[2, 1, 0])


def test_calculus_and_extrema_are_labelled(f):
    radius = np.hypot(A, B)
    assert_same(f.integrate("ds"), 2 * np.pi * special.i0(radius))
    assert_same(f.norm("ds") ** 2, 2 * np.pi * special.i0(2 * radius))
    assert_same(f.inner(1j, "ds"), 2j * np.pi * special.i0(radius))
    assert_same(f(0.6, nu=1), (A - 0.75 * B) * exact(0.6))
    assert_same(f.max(), np.exp(radius))
    assert_same(f.argmin()[1], -B / radius)
    assert_same(f(*f.argmax()), np.exp(radius))
    with pytest.raises(ValueError, match="sel or isel"):
        f.roots()


def test_selection(f):
    one = f.sel(a=2.1, b=0.4, method="nearest")
    assert isinstance(one(0.6), float)
    assert one(0.6) == pytest.approx(np.exp(1.6))
    assert one.coeffs.a == 2
    assert_same(f.isel(a=slice(1, None), b=0)(0.3), exact(0.3).isel(a=slice(1, None), b=0))
    with pytest.raises(KeyError):
        f.sel(a=7)
    with pytest.raises(ValueError, match="not a family"):
        one.isel(a=0)


def test_an_empty_selection_gives_empty_results(f):
    none = f.isel(a=[])
    for result in (none(0.3), none.integrate("ds"), (none * none + 1)(0.3), none.max()):
        assert result.shape == (0, 2)


def test_a_member_is_as_short_as_it_would_be_alone():
    f = CurveFun(lambda x, w: np.sin(w * x), CIRCLE, over={"w": [1, 100]})
    assert f.sel(w=1).degree <= CurveFun(np.sin, CIRCLE).degree + 2


def test_a_family_of_black_boxes():
    f = CurveFun.from_branch(lambda x, a: np.exp(a * CIRCLE.y(x)), CIRCLE, over={"a": A})
    assert_same(f(0.6), np.exp(0.8 * A))
    assert f.sel(a=1).branch == 1


def test_labels_are_not_shared_with_the_caller():
    t = np.array([1.0, 2.0])
    f = CurveFun(lambda x, t: t * x, CIRCLE, over={"t": t})
    scale = xr.DataArray([1.0, 2.0], {"mass": ("s", [5.0, 6.0])}, "s")
    g = f * scale
    t[:], scale.mass.values[:] = 0, 0
    g.integrate().mass.values[:] = 0
    g(0.5).mass.values[:] = 0
    assert g.coeffs.t.values.tolist() == [1, 2]
    assert g.coeffs.mass.values.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("over", "error", "message"),
    [
        ([1, 2], TypeError, "must map names"),
        ({"t": []}, ValueError, "not empty"),
        ({"t": 1}, ValueError, "one-dimensional"),
        ({"mode": [1]}, ValueError, "named 'mode'"),
        ({"s": [1]}, TypeError, "s=…"),
        ({"t": range(10**4), "s": range(10**4)}, ValueError, "past the limit"),
    ],
)
def test_bad_over(over, error, message):
    with pytest.raises(error, match=message):
        CurveFun(lambda x, y, t: x, CIRCLE, over=over)


def test_dask_is_lazy_until_asked(f):
    dask = pytest.importorskip("dask")

    def refuse(*args, **options):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        lazy = CurveFun.from_xarray(f.coeffs.chunk(a=1, mode=7)[..., ::-1])
        one = lazy.sel(a=2, b=0.5)
        results = [f(POINTS.chunk(2)), lazy(POINTS), lazy(POINTS.chunk(3))]
        plain = [one(POINTS.values), f.sel(a=2, b=0.5)(POINTS.chunk(2).data)]
        assert "lazy" in repr(lazy)
    for result in results:
        assert result.chunks
        assert_same(result.compute(), exact(POINTS))
    for result in plain:
        np.testing.assert_allclose(result.compute(), exact(POINTS).sel(a=2, b=0.5))
    assert_same(lazy.integrate("ds"), f.integrate("ds"))


def test_dask_on_a_cluster(f):
    distributed = pytest.importorskip("dask.distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster):
        assert_same(f(POINTS.chunk(2)).compute(), exact(POINTS))
        lazy = (1j * f).coeffs.chunk(a=1).curvefun(POINTS.chunk(2))
        assert_same(lazy.compute(), 1j * exact(POINTS))
