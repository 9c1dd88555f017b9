"""Objects that release 0.1.0 pickled still open, and still work."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from curvefun import Basis, Curve, Jacobi, solve

STORED = Path(__file__).parents[1] / "data" / "v1-objects.pickle"
QUARTIC = Curve([1, 0, 0, 0, -1])
pytestmark = pytest.mark.skipif(
    np.__version__ == "1.26.0", reason="this NumPy cannot read the arrays that NumPy 2 pickled"
)


def test_curves_and_functions():
    things = pickle.loads(STORED.read_bytes())
    assert things["curve"] == Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j], weight=Jacobi(1, 2))
    assert things["basis"] == Basis(QUARTIC)
    assert_allclose(things["function"](0, branch=-1), 1 / np.e, rtol=1e-14)
    assert_allclose(things["one branch"](0), np.cos(1), rtol=1e-13)
    assert_allclose(things["unbounded"](2), np.sin(2), rtol=1e-13)


def test_a_curve_that_was_closed_badly_stays_as_it_was_stored():
    curve = pickle.loads(STORED.read_bytes())["closed by 0.1"]
    assert curve.domain == (-0.8325218279766998, 199.50127524390774)
    assert_allclose(curve.y(0) ** 2, 2.000000113, rtol=1e-9)


def test_operators_and_conditions():
    things = pickle.loads(STORED.read_bytes())
    assert_allclose(things["operator"](np.sin)(0.5), 1.25 * np.sin(0.5), rtol=1e-12)
    assert_allclose(things["multiplication"](2)(0.25), 0.5, rtol=1e-14)
    left, _, robin = things["conditions"]
    # u = x² has u(−1) = 1 and u′(1) + u(1) = 3.
    assert_allclose(solve(things["derivative"] ** 2, 2, [left, robin])(0.5), 0.25, rtol=1e-12)


def test_they_open_before_curvefun_is_imported():
    code = f"import pickle; assert len(pickle.load(open({str(STORED)!r}, 'rb'))) == 10"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_pieces_and_higher_roots_from_release_0_2():
    things = pickle.loads(STORED.with_name("v2-objects.pickle").read_bytes())
    assert_allclose(things["kink"].integrate(), 5 / 16, rtol=1e-14)
    assert_allclose(things["pole and tail"].integrate(), np.sqrt(np.pi), rtol=1e-13)
    for name in ("cube root", "cube root series"):
        assert_allclose(things[name](0.125), np.exp(0.625), rtol=1e-13)
    assert_allclose(things["black box"](0), 1e-3, rtol=1e-10)
    assert_allclose(things["well"].domain, [-np.sqrt(2), np.sqrt(2)], rtol=1e-15)
    assert_allclose(things["modes"](0.25), [1, np.sqrt(2)], rtol=1e-12)
    assert_allclose(things["operator"](things["polynomial"])(0.5), 1 + 1.25 / 4, rtol=1e-13)
