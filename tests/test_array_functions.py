"""NumPy's functions give the right answer for a CurveFun, or say what to use."""

import io
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from numpy.testing.overrides import get_overridable_numpy_array_functions

from curvefun import Curve, CurveFun

X = CurveFun.identity(Curve.interval(0, 1))[0]
B, W = 1 + X, 3 - X * X
Z = B + 1j * X * X


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: np.convolve(B, B), "values"),
        (lambda: np.median(B), "values"),
        (lambda: np.flip(B), "values"),
        (lambda: np.outer(B, W), "values"),
        (lambda: np.where(B, 1, 2), "values"),
        (lambda: np.fft.fftn(B), "values"),
        (lambda: np.dot(B, B), r"f\.inner"),
        (lambda: np.dot(B, b=B), r"f\.inner"),
        (lambda: np.argmax(B), r"f\.argmax"),
        (lambda: np.nanmin(B), r"f\.min"),
        (lambda: np.linalg.norm(B), r"f\.norm"),
        (lambda: np.cumsum(B), r"f\.cumsum"),
        (lambda: np.gradient(B), r"f\.diff"),
        (lambda: np.average(B), r"f\.integrate"),
        (lambda: np.sum(B), r"f\.integrate.*f\.sum"),
        (lambda: np.array_equal(B, 1 * B), r"\(f - g\)\.norm"),
        (lambda: np.isreal(B), r"f\.imag"),
        (lambda: np.iscomplex(Z), r"f\.imag"),
    ],
)
def test_what_would_be_wrong_is_refused(call, advice):
    with pytest.raises(TypeError, match=f"a CurveFun is not one: .*{advice}"):
        call()


def test_no_reduction_or_search_gives_an_answer():
    starts = ("arg", "nan", "cum", "unique", "count", "percentile", "quantile", "histogram")
    functions = [
        each
        for each in get_overridable_numpy_array_functions()
        if each.__name__.startswith(starts) and each.__name__ != "nan_to_num"
    ]
    assert len(functions) > 20
    for function in functions:
        with pytest.raises(TypeError):
            function(B)


@pytest.mark.parametrize(
    ("call", "at_a_half"),
    [
        (lambda: np.real(Z), 1.5),
        (lambda: np.imag(Z), 0.25),
        (lambda: np.fix(W), 2),
        (lambda: np.nan_to_num(B), 1.5),
        (lambda: np.dot(2, B), 3),
        (lambda: np.outer([1, 2], B)[1, 0], 3),
        (lambda: np.stack([B, W])[1], 2.75),
        (lambda: np.append(B, W)[1], 2.75),
        (lambda: np.atleast_1d(B)[0], 1.5),
        (lambda: np.where([True, False], B, W)[1], 2.75),
        (lambda: np.full(2, B, dtype=object)[1], 1.5),
        (lambda: np.sum([B, W]), 4.25),
        (lambda: np.mean([B, W]), 2.125),
        (lambda: np.dot([B, W], [1, 2]), 7),
        (lambda: np.polyval([B, W], 2), 5.75),
        (lambda: np.polynomial.Chebyshev([0, 0, 1])(B), 3.5),
        (lambda: xr.DataArray([B, W]).sum().item(), 4.25),
        (lambda: xr.Dataset({"f": ((), B)})["f"].item(), 1.5),
    ],
)
def test_what_was_right_stays(call, at_a_half):
    assert_allclose(call()(0.5), at_a_half, rtol=1e-13)


def test_questions_about_its_type():
    assert np.iscomplexobj(Z) and np.iscomplexobj(1j * abs(X - 0.5)) and not np.isrealobj(Z)
    assert np.isrealobj(B) and not np.iscomplexobj(B) and not np.iscomplex(B)
    assert (np.ndim(B), np.shape(B), np.size(B)) == (0, (), 1)


def test_it_can_be_stored_as_an_element():
    file = io.BytesIO()
    np.save(file, B)
    file.seek(0)
    assert_allclose(np.load(file, allow_pickle=True).item()(0.5), 1.5)
    assert_allclose(pickle.loads(pickle.dumps(B))(0.5), 1.5)


def test_clip():
    x = np.linspace(0, 1, 21)
    for bounds in [(1.2, 1.7), (None, 1.7), (1.2, None), (-np.inf, 1.7), (1.7, 1.2)]:
        assert_allclose(np.clip(B, *bounds)(x), np.clip(1 + x, *bounds), rtol=1e-14)
    assert_allclose(np.clip(2.5, B, W)(x), np.clip(2.5, 1 + x, 3 - x * x), rtol=1e-14)
    tops = xr.DataArray([1.5, 3.0], dims="t")
    assert_allclose(np.clip(B, 0, tops).integrate(), [1.375, 1.5], rtol=1e-14)
    with pytest.raises(TypeError, match="no other argument"):
        np.clip(B, 0, 1, out=np.zeros(1))
