"""Curves with m > 2, φ from SymPy or fractions, and how a curve shows itself."""

import pickle
from fractions import Fraction
from xml.etree import ElementTree

import mpmath
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

from curvefun import Curve, Jacobi
from curvefun._geometry import display


@pytest.mark.parametrize("m", range(1, 7))
def test_y_and_speed_keep_their_digits_beside_a_root(m):
    end = 2**0.5
    geometry = Curve.from_roots([-end, end, 3j, -3j], -1, m, (-end, end))._geometry
    steps = -np.logspace(-300, 0, 7)
    with mpmath.workdps(350):
        x = [mpmath.mpf(end) + step for step in steps]
        y = [mpmath.root((mpmath.mpf(end) ** 2 - p * p) * (9 + p * p), m) for p in x]
        slope = [2 * p * (mpmath.mpf(end) ** 2 - 9 - 2 * p * p) for p in x]
        speed = [mpmath.hypot(q ** (m - 1), s / m) for q, s in zip(y, slope, strict=True)]
    assert_allclose(geometry.y(end, steps), np.array(y, dtype=float), rtol=1e-15)
    assert_allclose(geometry.speed(end, steps), np.array(speed, dtype=float), rtol=3e-15)


@np.errstate(all="ignore")
def test_y_and_speed_are_floats_wherever_the_result_is():
    line = Curve([1, 0, 0, 0, 0, 0, 1], domain=(-inf, inf))
    assert_allclose(line.y([0, 1e100, -1e60]), [1, 1e300, 1e180], rtol=1e-15)
    assert_allclose(line.y(1e100), 1e300, rtol=1e-15)
    assert_allclose(line._geometry.speed(np.array([0, 1e60])), [1, 3e300], rtol=2e-15)
    assert_allclose(Curve([0, 0, 0, 0, 1]).y([1e-120, 0]), [1e-240, 0], rtol=1e-15)


@pytest.mark.parametrize("m", [3, 5])
def test_odd_powers_have_one_branch_that_changes_sign(m):
    curve = Curve([2, 0, -1], m, (-(2**0.5), 3), Jacobi(1, 2))
    assert_allclose(curve.y([-(2**0.5), 1, 3]), [0, 1, -(7 ** (1 / m))], rtol=1e-15)
    assert curve._geometry.signs == (1,) and curve._geometry.turning_points == []
    assert pickle.loads(pickle.dumps(curve)) == curve
    with pytest.raises(ValueError, match="one branch"):
        curve.y(0, branch=-1)


@pytest.mark.parametrize("m", [4, 6])
def test_even_powers_have_two_branches_that_join(m):
    curve = Curve([2, 0, -1], m, around=0)
    assert_allclose(curve.y(0, [1, -1]), [2 ** (1 / m), -(2 ** (1 / m))], rtol=1e-15)
    assert curve._geometry.turning_points == list(curve.domain)
    with pytest.raises(ValueError, match="negative"):
        Curve([0, 1], m)
    with pytest.raises(ValueError, match="bounded"):
        Curve([0, 1], m, around=1)


@pytest.mark.parametrize(
    ("roots", "scale", "m", "simpler"),
    [
        ([0] * 3, 1, 3, "y = x"),
        ([0] * 3, -2, 3, "y = -1.25992·x"),
        ([0] * 5, 1, 5, "y = x"),
        ([1j, -1j] * 2, 1, 4, "y² = 1 + x²"),
        ([1, 1], 4, 4, "y² = 2 - 2·x"),
        ([0] * 4, 1, 4, "y² = x²"),
        ([-2] * 3, 8, 6, "y² = 4 + 2·x"),
        ([0] * 6, 1, 6, "y² = x²"),
        ([0, 0], 1, 2, None),
        ([0, 0], 1, 3, None),
        ([0, 0], 1, 4, None),
        ([1j, -1j] * 2, 1, 6, None),
        ([0] * 4, 1, 6, None),
    ],
)
def test_dependent_monomials_are_refused_with_the_simpler_curve(roots, scale, m, simpler):
    # The rank of the monomials on the real branches says which curves must be refused.
    x = np.linspace(-1, 1, 201)
    phi = scale * np.prod(x[:, None] - np.array(roots), axis=1).real
    y = np.outer([1] if m % 2 else [1, -1], np.sign(phi) * np.abs(phi) ** (1 / m))
    columns = np.array([(x**j * y**k).ravel() for j in range(3) for k in range(m)])
    sizes = np.linalg.svd(columns, compute_uv=False)
    assert (sizes[-1] < 1e-14 * sizes[0]) == (simpler is not None)
    if simpler is None:
        assert Curve.from_roots(roots, scale, m).m == m
    else:
        with pytest.raises(ValueError, match="dependent") as refusal:
            Curve.from_roots(roots, scale, m)
        assert f"simpler curve {simpler}," in str(refusal.value)


def test_a_power_to_rounding_is_refused_too():
    with pytest.raises(ValueError, match=r"y² = 1 \+ 0.1·x²"):
        Curve([1, 0, 0.2, 0, 0.01], m=4)
    assert Curve([1e-20, 0, 0, 1], m=3).y(0) == pytest.approx(1e-20 ** (1 / 3))
    with pytest.raises(ValueError, match="dependent"):
        Curve(np.polynomial.polynomial.polyfromroots([0.1] * 3), m=3)


def test_fractions_stay_exact():
    neck = Curve([Fraction(1, 9) + Fraction(1, 10**24), Fraction(-2, 3), 1])
    assert_allclose(neck.branch_points.imag, [-1e-12, 1e-12], rtol=1e-15)


def test_sympy_polynomials():
    sympy = pytest.importorskip("sympy")
    x, a = sympy.symbols("x a")
    assert Curve(1 - x**4) == Curve(sympy.Poly(1 - a**4, a)) == Curve([1, 0, 0, 0, -1])
    assert Curve(x / 3 + 1) == Curve([1, Fraction(1, 3)]) == Curve([1, sympy.Rational(1, 3)])
    assert Curve(sympy.pi + x) == Curve([sympy.pi, 1]) == Curve([np.pi, 1])
    assert_allclose(Curve((x - 0.3) ** 2 + 1e-20).y(0.3), 1e-10, rtol=1e-15)
    assert Curve(sympy.expand((x - 0.1) ** 2)).y(0.1) < 1e-16
    for phi, error, words in [
        (sympy.sin(x), TypeError, "polynomial"),
        (1 + 1 / x, TypeError, "polynomial"),
        (x + sympy.I, TypeError, "real"),
        (x + a, ValueError, "one variable"),
        (x + sympy.oo, ValueError, "finite"),
        (sympy.Integer(2), ValueError, "constant"),
        ((1 + x) ** 10**9, ValueError, "limit of 20"),
    ]:
        with pytest.raises(error, match=words):
            Curve(phi)


def test_the_repr_tells_the_shape():
    assert repr(Curve([1, 0, 0, -1, -3], around=0)).startswith("Curve(y² = 1 - x³ - 3·x⁴ on [")
    assert repr(Curve([1, 0, 0, 0, -1], m=4)) == "Curve(y⁴ = 1 - x⁴ on [-1, 1], closed)"
    assert repr(Curve([0, 1], m=3)) == "Curve(y³ = x on [-1, 1], open)"
    assert "neck at 0.3 ± 1e-10i" in repr(Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j]))
    assert "singular at 0.3" in repr(Curve.from_roots([0.3, 0.3]))
    assert str(Curve([1e-30, 0, 1])) == "y² = 1e-30 + x² on [-1, 1]"


def test_html_is_typeset_and_escaped():
    table = ElementTree.fromstring(Curve([1e-6, 0, 1], domain=(-inf, 2))._repr_html_())
    assert [raised.text for raised in table.iter("sup")] == ["2", "−6", "2"]
    assert "y2 = 1×10−6 + x2 on [−∞, 2]" in "".join(table.itertext())
    assert "<b>" not in display.summary_table(display.typeset("<b>"), {"<b>": "<b>"})


@pytest.mark.parametrize("m", [1, 2, 5])
def test_y_does_not_depend_on_how_many_points_are_asked_for(m):
    curve, x = Curve([0, 0, 3, 1], m), np.linspace(-1, 1, 30_003).reshape(3, -1).T
    assert_allclose(curve.y(x), (x * x * (3 + x)) ** (1 / m), rtol=2e-15)
    assert_allclose(curve.y(x[7, 1]), curve.y(x)[7, 1], rtol=5e-16)
    assert curve.y([[0.5]]).shape == (1, 1) and curve.y([]).shape == (0,)
    assert np.isnan(curve.y([np.nan, 0.5])).tolist() == [True, False] and np.isnan(curve.y(np.nan))


def test_a_plain_interval_has_no_branch_points():
    assert Curve.interval(-1, 1).branch_points.shape == (0,)
    assert Curve([0, 1], domain=(0, 1)).branch_points.tolist() == [0]
