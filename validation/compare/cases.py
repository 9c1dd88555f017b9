"""The results that are recorded. No reference comes from curvefun."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy import e, inf, pi
from scipy import special

from curvefun import Jacobi, Laguerre
from validation.attempts import evaluate
from validation.sweep.reference import Shape, quadrature, sign_changes


class Case(NamedTuple):
    """An expression and its true value. None means that there is none, so it must be refused.

    If the expression gives a function, `exact` has its values at `x` on the upper branch. An error
    is measured against the largest exact value, or against `size` if that is larger.
    """

    expression: str
    exact: Any
    x: Any = None
    size: float = 0.0


SHAPES = [
    Shape((0,), 1, 1, (-1, 2), (-1, 2)),
    Shape((-2, 1j, -1j), 0.3, 1, (-1, 1), (-1, 1), Jacobi(0.7, -0.5)),
    Shape((-1, 1), -1, 2, (-1, 1), (-1, 1)),
    Shape((-1, 1.5, 0.2 + 1j, 0.2 - 1j), -0.4, 2, (-1, 1.5), (-1, 1.5), Jacobi(-0.5, -0.5)),
    Shape((0.3 + 1e-2j, 0.3 - 1e-2j), 1, 2, (-1, 1), (-1, 1)),
    Shape((0.3 + 1e-8j, 0.3 - 1e-8j), 1, 2, (-1, 1), (-1, 1)),
    Shape((0, 1 + 1j, 1 - 1j), 0.3, 2, (0, 2), (0, 2)),
    Shape((0.2, 1j, -1j), 1, 3, (-1, 1), (-1, 1)),
    Shape((-1, 1), -1, 4, (-1, 1), (-1, 1)),
    Shape((0,), 1, 1, (0, inf), (0, 30)),
    Shape((0,), 1, 2, (0, inf), (0, 10), Laguerre(1.5)),
    Shape((1j, -1j), 1, 2, (-inf, inf), (-20, 20)),
]
SMOOTH = ["exp(-x*x/2)*(1 + y)", "tanh(x - .4) + y/(4 + x*x)", "log(2 + y*y)/(1 + x*x)"]
# Each has a kink or a jump where the second formula is zero.
ROUGH = {"abs(tanh(x) - .6)*exp(-x*x)": "tanh(x) - .6", "sign(x - .7)/(2 + y*y)": "x - .7"}


def _formula(text: str) -> Any:
    return evaluate(f"lambda x, y: {text}")


def _points(lower: float, upper: float) -> Any:
    return lower + (upper - lower) * np.sin(np.linspace(0.01, 1.56, 101)) ** 2


def _on_curve(shape: Shape) -> Iterator[Case]:
    curve, x, window = shape.expression, _points(*shape.window), shape.window

    def values(text: str) -> Any:
        return _formula(text)(x, shape.y(x))

    def integral(text: str, measure: str, kinks: list[float]) -> Any:
        at, step, weights = quadrature(shape, window, kinks)
        y = shape.y(at, step)
        density = {"dx": 1, "ds": np.hypot(1, shape.slope(at, step)), "dx/y": 1 / np.abs(y)}
        return (weights * density[measure]) @ _formula(text)(at + step, y)

    for text in SMOOTH:
        for how in ("CurveFun", "split", "algebra"):
            yield Case(f"{how}(lambda x, y: {text}, {curve})", values(text), x)
    for text, watched in ROUGH.items():
        kinks = sign_changes(shape, _formula(watched), 1)
        for how in ("split", "algebra"):
            yield Case(f"{how}(lambda x, y: {text}, {curve})", values(text), x)
        call = f"algebra(lambda x, y: {text}, {curve}).integrate('dx', 1, {window})"
        yield Case(call, integral(text, "dx", kinks), size=1)

    text = SMOOTH[0]
    f = f"CurveFun(lambda x, y: {text}, {curve})"
    for measure in ("dx", "ds", "dx/y")[: 2 + (shape.m > 1)]:
        yield Case(f"{f}.integrate({measure!r}, 1, {window})", integral(text, measure, []))
    yield Case(f"{f}.cumsum('dx', 1, {window[0]})({window[1]})", integral(text, "dx", []))
    slope = np.exp(-x * x / 2) * (shape.slope(x) - x * (1 + shape.y(x)))
    yield Case(f"{f}.diff('dx/y')", shape.y(x) * slope, x)
    yield Case(f"sqrt(1 + {f}**2)", np.hypot(1, values(text)), x)
    yield Case(f"exp(1j*{f})", np.exp(1j * values(text)), x)
    yield Case(f"pickle.loads(pickle.dumps({f}))*X({curve})", values(text) * x, x)
    roots = sign_changes(shape, _formula(f"{text} - .55"), 1)
    yield Case(f"({f} - .55).roots(1, {window})[:, 0]", roots, size=1)


U, W, HALF, LINE = "interval(0, 1)", "interval(-1, 1)", "interval(0, inf)", "interval(-inf, inf)"
CIRCLE = "Curve([1, 0, -1])"
DECAY = f"solve(Derivative({HALF})**2 - 1, 0, [Dirichlet(0, 1), 'decay'])"
LOGNORMAL = f"split(stats.lognorm(1).pdf, {HALF})"
PENDULUM = "lambda t: 1/sqrt(2*(cos(t) - cos(3)))"
FAMILY = f"CurveFun(lambda x, y, t: cos(t*x), {CIRCLE}, over={{'t': [1., 5., 20.]}})"

NUMBERS = {
    f"({DECAY}*X({HALF})**4).integrate()": 24,
    f"({DECAY}*X({HALF})**10).integrate()": 3628800,
    f"{DECAY}.roots()[:, 0]": [],
    f"((exp(X({U})) - 1)*split(lambda x: x**-1.5, {U})).integrate()": 2.414043326710636,
    f"(X({U})**6*split(lambda x: x**-6., {U})).integrate()": 1,
    f"(X({U})**3*split(lambda x: x**-3.5, {U})).integrate()": 2,
    f"{LOGNORMAL}.integrate()": 1,
    f"sqrt(abs({LOGNORMAL})).integrate()": 2.874971775208408,
    f"{LOGNORMAL}.integrate(limits=(1e4, inf))": special.ndtr(-np.log(1e4)),
    f"({LOGNORMAL}*X({HALF})*X({HALF})).integrate()": e**2,
    f"{LOGNORMAL}.argmax()[0]": 1 / e,
    f"(split(stats.fisk(2.7).pdf, {HALF})*X({HALF})).integrate()": 1 / np.sinc(1 / 2.7),
    f"split(lambda x: (x - 1e4)/(1 + x)**6.5, {HALF}).roots()[:, 0]": [1e4],
    f"sign((X({W}) - .3)**5).integrate()": -0.6,
    f"split(lambda x: (x + 1e-35)**-.9, {U}).integrate()": 10 - 10**-2.5,
    f"split(lambda x: x**-.5, {U}).stieltjes(-1e-60)": -pi * 1e30,
    f"split({PENDULUM}, interval(0, 3)).integrate()": special.ellipk(np.sin(1.5) ** 2),
    f"approximate({PENDULUM}, (0, 3)).integrate()": special.ellipk(np.sin(1.5) ** 2),
    "split(lambda x: log(1 - cos(x)), interval(0, pi)).integrate()": -pi * np.log(2),
    "split(lambda x: log(sin(x)), interval(0, pi)).integrate()": -pi * np.log(2),
    f"split(lambda x: 1/(x - 1e-4j), {LINE}).imag.integrate()": pi,
    f"split(lambda x: (1 - cos(x))/x**2, {U}).integrate()": special.sici(1)[0] + np.cos(1) - 1,
    "split(lambda x: tan(x) - 1, interval(0, 30)).roots()[-1, 0]": 9.25 * pi,
    f"split(lambda x: log(x)/sqrt(x), {U}).integrate()": -4,
    f"split(lambda x: x**-.3*(1 - x)**-.8, {U}).integrate()": special.beta(0.7, 0.2),
    f"split(lambda x: x**-.5 + x**-.25, {U}).integrate()": 2 + 4 / 3,
    f"split(lambda x: x**(-.5 + 2j), {U}).integrate()": (2 - 8j) / 17,
    f"split(lambda x: x**2.5*exp(-x), {HALF}).integrate()": special.gamma(3.5),
    f"split(lambda x: exp(-x/1e9), {HALF}).integrate()": 1e9,
    f"split(lambda x: 1e-30*exp(-1e6*x), {HALF}).integrate()": 1e-36,
    f"split(lambda x: (1 + x)**-1.1, {HALF}).integrate()": 10,
    f"CurveFun(lambda x: 1/(1 + x*x), {LINE}).integrate()": pi,
    f"CurveFun(lambda x: exp(-x*x), {LINE}).norm('dx')": (pi / 2) ** 0.25,
    f"(1/CurveFun(lambda x: exp(-x*x/8), {LINE}))(3)": np.exp(9 / 8),
    f"CurveFun(sin, {LINE})(2)": np.sin(2),
    f"CurveFun(tanh, {LINE})(1e6)": 1,
    f"split(lambda x: 1/x, {U}).integrate()": None,
    f"split(lambda x: 1/(1 + x), {HALF}).integrate()": None,
    f"(1/X({W})).integrate()": None,
    f"X({W})/(0*X({W}))": None,
    f"(sin(X({W}))/X({W})).integrate()": 2 * special.sici(1)[0],
    f"(X({U})**-.5).integrate()": 2,
    f"algebra(lambda x, y: 1/y, {CIRCLE}).integrate(branch=1)": pi,
    f"algebra(lambda x, y: y, {CIRCLE}).diff()(.6)": -0.75,
    f"algebra(lambda x, y: y, {CIRCLE}).integrate(oriented=True)": pi,
    f"algebra(lambda x, y: x + y, {CIRCLE}).max()": np.sqrt(2),
    f"CurveFun(exp, {CIRCLE}).stieltjes(1 - 1e-14, 'dx/y', branch=1)": -5.7529629497185715,
    f"algebra(lambda x, y: y, {CIRCLE}).stieltjes(2j, branch=1)": pi * 1j * (2 - np.sqrt(5)),
    "CurveFun(1, Curve([1, 0, 0, 0, -1])).integrate('dx/y')": special.beta(0.25, 0.5),
    f"{FAMILY}.integrate('dx/y').values": 2 * pi * special.j0([1, 5, 20]),
    f"abs({FAMILY}).max().values": [1, 1, 1],
    "CurveFun(special.j0, interval(0, 100)).roots()[:, 0]": special.jn_zeros(0, 32),
    f"((X({W}) - .3)**2*exp(X({W}))).roots()[:, 0]": [0.3],
    f"np.floor(3*X({U})).integrate()": 1,
    f"eigs(-Derivative({U})**2, 5, 'dirichlet')[0]": (pi * np.arange(1, 6)) ** 2,
    f"eigs(X({LINE})**2 - Derivative({LINE})**2, 5)[0]": 2 * np.arange(5) + 1,
    f"eigs(X({HALF}) - Derivative({HALF})**2, 3, 'dirichlet')[0]": -special.ai_zeros(3)[0],
    f"eigs(-Derivative({CIRCLE}, 'ds')**2, 5)[0]": [0, 1, 1, 4, 4],
}

# An expression, the formula that it must equal, and the range in which they are compared.
FUNCTIONS = [
    (DECAY, "exp(-x)", (0, 40)),
    (f"CurveFun(lambda x: 1/(1 + 25*x*x), {W})", "1/(1 + 25*x*x)", (-1, 1)),
    (f"CurveFun(lambda x: sin(300*x), {W})", "sin(300*x)", (-1, 1)),
    (f"CurveFun(lambda x: abs(x - .3), {W})", "abs(x - .3)", (-1, 1)),
    (f"CurveFun(exp, {W}, tol=1e-7)", "exp(x)", (-1, 1)),
    (f"CurveFun(exp, {W}, 20)", "exp(x)", (-1, 1)),
    (f"CurveFun(exp, {W}).diff().diff().diff()", "exp(x)", (-1, 1)),
    (f"CurveFun(exp, {W}).diff(order=3)", "exp(x)", (-1, 1)),
    (f"CurveFun(exp, {W})(sin(5*X({W})))", "exp(sin(5*x))", (-1, 1)),
    (f"CurveFun(exp, {W}).restrict((0, .5))", "exp(x)", (0, 0.5)),
    (f"CurveFun(exp, {W}).inverse()", "log(x)", (0.4, 2.7)),
    (f"CurveFun.from_xarray(CurveFun(exp, {W}).coeffs)", "exp(x)", (-1, 1)),
    (f"CurveFun(1, {CIRCLE}).cumsum('dx/y', start=0).inverse()", "sin(x)", (-1.5, 1.5)),
    (f"CurveFun(lambda x, y: 1/(1.2 + y), {CIRCLE}, branch=1)", "1/(1.2 + sqrt(1 - x*x))", (-1, 1)),
    ("CurveFun(sin, interval(1e6, 1e6 + 5))", "sin(x)", (1e6, 1e6 + 5)),
    ("CurveFun(lambda x: 1e30*cos(3e12*x), interval(0, 1e-12))", "1e30*cos(3e12*x)", (0, 1e-12)),
    (f"sqrt(abs(exp(-50*X({W})**2)))", "exp(-25*x*x)", (-1, 1)),
    (f"log(exp(10*X({W})))", "10*x", (-1, 1)),
    (f"sqrt(X({U}))", "sqrt(x)", (0, 1)),
    (f"X({W})**12", "x**12", (-1, 1)),
    (f"clip(sin(5*X({W})), -.5, .3)", "clip(sin(5*x), -.5, .3)", (-1, 1)),
    (f"split(lambda x: exp(-x), {HALF}).cumsum()", "-expm1(-x)", (0, 50)),
    (f"{FAMILY}.mean()", "(cos(x) + cos(5*x) + cos(20*x))/3", (-1, 1)),
    (
        "approximate(lambda x: cos(x + hypot(x - .3, 1e-4)))",
        "cos(x + hypot(x - .3, 1e-4))",
        (-1, 1),
    ),
    ("approximate(lambda x: exp(sqrt(1 - x*x)))", "exp(sqrt(1 - x*x))", (-1, 1)),
    (
        "approximate(lambda x: sign(x - .2) + hypot(x, .01))",
        "sign(x - .2) + hypot(x, .01)",
        (-1, 1),
    ),
    (
        "approximate(lambda x: hypot(x, 1e-3)) + approximate(exp)",
        "hypot(x, 1e-3) + exp(x)",
        (-1, 1),
    ),
    (f"CurveFun.fit(t := cos(np.arange(80)), exp(t), {W}, 15)", "exp(x)", (-0.99, 0.99)),
    (f"solve(Derivative({U})**2 + 100, 0, [Dirichlet(0), Neumann(0, 10)])", "sin(10*x)", (0, 1)),
    (f"solve(Derivative({U}) + 1e4, 0, [Dirichlet(0, 1)])", "exp(-1e4*x)", (0, 1e-3)),
    (f"solve(Derivative({W}), sign(X({W})), [Dirichlet(-1, 1)])", "abs(x)", (-1, 1)),
    (
        f"solve(lambda u: u.diff() + u*u, 0, [Dirichlet(0, 1)], guess=1 - X({U})/2)",
        "1/(1 + x)",
        (0, 1),
    ),
    (
        f"evolve(Derivative({U})**2, sin(pi*X({U})), [0, .1], 'dirichlet').isel(t=1)",
        "exp(-.1*pi*pi)*sin(pi*x)",
        (0, 1),
    ),
]


def cases() -> Iterator[Case]:
    for expression, exact in NUMBERS.items():
        yield Case(expression, exact)
    for expression, formula, window in FUNCTIONS:
        x = _points(*window)
        yield Case(expression, evaluate(formula, x=x), x)
    for shape in SHAPES:
        yield from _on_curve(shape)
