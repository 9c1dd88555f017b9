"""Composition, restriction, quotients, negative powers, derivatives, clipping and mixed curves."""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np
from numpy import inf
from numpy.random import Generator

from .ends import ZEROS, end_questions, from_zero
from .problems import (
    EPS,
    UNIT,
    Problem,
    Question,
    any_way,
    bounded_shape,
    decades,
    flat,
    in_mpmath,
    in_numpy,
    oval,
    pick,
    regular_questions,
    smooth_formula,
    substitute,
    uniform,
)
from .reference import Shape, quadrature, sign_changes


def _smooth(rng: Generator, shape: Shape) -> tuple[str, str]:
    """A formula, and the expression that holds it on the shape."""
    formula = smooth_formula(rng, shape)
    return formula, UNIT.held(any_way(rng), formula, shape.expression)


def _crossings(shape: Shape, formula: str, levels: list[float]) -> list[float]:
    return [t for c in levels for t in sign_changes(shape, in_numpy(f"{formula} - {c}"), 1)]


def _regular(rng: Generator, subject: str, shape: Shape, formula: str, kinks: Any = ()) -> Problem:
    return Problem(subject, list(regular_questions(rng, shape, in_numpy(formula), kinks)))


def composition(rng: Generator) -> Problem:
    """The outer function may have a kink, a jump, a neck, turning points or tails."""
    shape, c, gap = bounded_shape(rng), uniform(rng, -0.6, 0.6), decades(rng, -6, -1)
    phase = f"{uniform(rng, 1, 5)}*t + {c}" + " + y" * (shape.m > 1)
    neck = Shape((complex(c, gap), complex(c, -gap)), 1, 2, (-1, 1), (-1, 1)).expression
    plain, smooth = "interval(-1, 1)", smooth_formula(rng)
    how, formula, curve, y = pick(
        rng,
        [
            (any_way(rng), smooth, plain, ""),
            ("split", f"abs(t - {c})*exp(t)", plain, ""),
            ("split", f"t + (t > {c})", plain, ""),
            ("CurveFun", "exp(t - y)", neck, f"hypot(t - {c}, {gap})"),
            ("CurveFun", "t + y", "Curve([1, 0, -1])", f"abs(cos({phase}))"),
            ("split", "1/(1 + 9*t*t)", "interval(-inf, inf)", ""),
        ],
    )
    outer = UNIT.held(how, formula, curve)
    inner = UNIT.held(any_way(rng), f"sin({phase})", shape.expression)
    if curve == plain and rng.random() < 0.1:
        return Problem(outer, [Question(f"f({inner} + 2.01)", None)])
    # The phase has t and y of its own, so it goes in last.
    whole = substitute(substitute(formula, y, "y").replace(phase, "phase"), "sin(phase)")
    kinks = _crossings(shape, f"sin({phase})", [c]) + _crossings(shape, f"cos({phase})", [0])
    return _regular(rng, f"{outer}({inner})", shape, substitute(whole, phase, "phase"), kinks)


def restriction(rng: Generator) -> Problem:
    """To a part of the domain, which may keep an end, and to one branch."""
    if rng.random() < 0.2:
        a = uniform(rng, 0, 30)
        b, whole = (
            round(a + uniform(rng, 1, 5), 3),
            UNIT.held("split", "exp(-t)", "interval(0, inf)"),
        )
        return _regular(rng, f"{whole}.restrict({(a, b)})", flat(a, b), "exp(-t)")
    shape = bounded_shape(rng)
    formula, subject = _smooth(rng, shape)
    kinks = []
    if rng.random() < 0.3:
        kinks = _crossings(shape, formula, [0.3])
        formula, subject = f"abs({formula} - 0.3)", f"abs({subject} - 0.3)"
    a, b = shape.domain
    limits = pick(rng, [a, uniform(rng, a, -0.1)]), pick(rng, [b, uniform(rng, 0.1, b)])
    subject += f".restrict({limits}{pick(rng, ['', ', branch=1'])})"
    problem = _regular(rng, subject, shape._replace(window=limits), formula, kinks)
    return Problem(subject, [*problem.questions, Question(f"f({limits[1] + 0.01!r})", None)])


def _over_y(rng: Generator, power: float, form: str) -> Problem:
    """A smooth function over a power of y, on a closed curve."""
    shape = oval(rng, uniform(rng, -1.5, -0.5), uniform(rng, 0.5, 1.5), pick(rng, [2, 2, 4]))
    top = f"(2 + {smooth_formula(rng, shape)})"
    g = in_numpy(f"{top}*y**-{power}")
    y = f"CurveFun.identity({shape.expression})[1]"
    subject = UNIT.held(any_way(rng), top, shape.expression) + form.format(y)
    x = np.array([shape.domain[0] + decades(rng, -9, -1), uniform(rng, -0.4, 0.4)])
    values = g(x, shape.y(x))
    scale = np.maximum(np.abs(values), shape.y(x) ** -power)
    questions = [Question(f"f({x.tolist()})", values, scale)]
    if power >= shape.m:
        return Problem(subject, [*questions, Question("f.integrate(branch=1)", None)])
    at, step, weights = quadrature(shape, shape.domain, [])
    terms = weights * g(at + step, shape.y(at, step))
    whole = Question("f.integrate(branch=1)", terms.sum(), np.abs(terms).sum(), gain=weights.sum())
    return Problem(subject, [*questions, whole])


def quotient(rng: Generator) -> Problem:
    """A zero of the denominator, inside or at an end, which the numerator may cancel."""
    if rng.random() < 0.2:
        return _over_y(rng, 1, "/{}")
    low = [zero for zero in ZEROS if zero.order <= 3]
    top, bottom = pick(rng, low), pick(rng, low)
    shape, r = (
        flat(-0.75, 0.75),
        pick(rng, [0, 0.75, uniform(rng, -0.6, 0.6), uniform(rng, -0.6, 0.6)]),
    )
    order, moved = top.order - bottom.order, f"(t - {r})" if r else "t"
    numerator = f"{substitute(top.formula, moved)}*(2 + sin(3*t))"
    subject = "/".join(
        UNIT.held(any_way(rng), formula, shape.expression)
        for formula in (numerator, substitute(bottom.formula, moved))
    )

    def g(t: Any, y: Any = None) -> Any:
        return (t - r) ** order * top.cofactor(t - r) / bottom.cofactor(t - r) * (2 + np.sin(3 * t))

    if order >= 0:
        questions = list(regular_questions(rng, shape, g))
        at_zero = Question(f"f({r})", float(g(np.float64(r))), questions[0].scale)
        return Problem(subject, [*questions, at_zero])
    x = np.array([r - 0.1, r - decades(rng, -4, -1)])
    at, step, weights = quadrature(shape, (-0.75, x[0]), [])
    side = weights @ g(at + step)
    questions = [
        Question(f"f({x.tolist()})", g(x), np.abs(g(x)), np.abs(g(x) * order * EPS / (x - r))),
        Question(f"f.integrate(limits=(-0.75, {r - 0.1!r}))", side, abs(side)),
        Question("f.integrate()", None),
    ]
    return Problem(subject, questions)


def negative_power(rng: Generator) -> Problem:
    """Of a function with a zero at an end, inside, or at the turning points."""
    zero, style = pick(rng, ZEROS), rng.random()
    p = pick(rng, [0.5, 0.5, 1, 2, uniform(rng, 0.1, 0.9)])
    if style < 0.2:
        p = pick(rng, [0.5, 1, 1.5, 2])
        return _over_y(rng, p, f"*abs({{}})**-{p}" if p % 1 else f"*{{}}**-{p}")
    exponent, how = p / zero.order, any_way(rng)

    def g(t: Any) -> Any:
        return np.abs(t) ** -p * np.abs(zero.cofactor(t)) ** -exponent

    if style < 0.7:
        subject = f"{UNIT.held(how, zero.formula, 'interval(0, 1)')}**-{exponent}"
        return Problem(subject, list(end_questions(rng, UNIT, g, -p, 1, 6)))
    r = uniform(rng, 0.2, 0.8)
    base = UNIT.held(how, substitute(zero.formula, f"(t - {r})"), "interval(0, 1)")
    x = np.array([r - 0.15, r + 0.05])
    exact = from_zero(g, 1 - r)[0] + from_zero(lambda t: g(-t), r)[0] if p < 1 else None
    questions = [
        Question(f"f({x.tolist()})", g(x - r), g(x - r)),
        Question("f.integrate()", exact, exact or 1),
    ]
    return Problem(f"abs({base})**-{exponent}", questions)


def _derivatives(shape: Shape, formula: str, x: list[float], order: int) -> Any:
    g = in_mpmath(formula)

    def along(t: Any) -> Any:
        phi = (shape.scale * mpmath.fprod(t - root for root in shape.roots)).real
        return g(t, mpmath.root(abs(phi), shape.m))

    with mpmath.workdps(30):
        return np.array([float(mpmath.diff(along, t, order)) for t in x])


def _markov(order: int) -> float:
    """The most that this derivative of a polynomial of degree 32 and size 1 is, on (−1, 1)."""
    return float(np.prod([(32**2 - k * k) / (2 * k + 1) for k in range(order)]))


def higher_derivative(rng: Generator) -> Problem:
    """Rounded values fix a derivative only as far as Markov's inequality allows."""
    shape = flat(uniform(rng, -2, -1), uniform(rng, 1, 2))
    formula, subject = _smooth(rng, shape)
    if rng.random() < 0.25:
        formula = pick(rng, ["exp(-t*t)", "1/(1 + t*t)", "tanh(t)"])
        subject = UNIT.held(any_way(rng), formula, flat(-inf, inf).expression)
    x, questions = [uniform(rng, -1, 1) for _ in range(4)], []
    for order in (2, pick(rng, [3, 4])):
        exact = _derivatives(shape, formula, x, order)
        scales = max(np.abs(exact).max(), 1), 4 * EPS * _markov(order)
        questions.append(Question(f"f.diff(order={order})", exact, *scales, x))
        questions.append(Question(f"f({x}, nu={order})", exact, *scales))
    return Problem(subject, questions)


def slope_on_a_closed_curve(rng: Generator) -> Problem:
    """d/dx is infinite at the turning points. It can be integrated, and the next one cannot."""
    shape = oval(rng, uniform(rng, -1.5, -0.5), uniform(rng, 0.5, 1.5), pick(rng, [2, 2, 2, 4]))
    a, b = shape.domain
    formula = f"9*y + {smooth_formula(rng, shape)}"
    x = [a + decades(rng, -9, -2), uniform(rng, -0.4, 0.4), b - decades(rng, -4, -1)]
    first, second = (_derivatives(shape, formula, x, order) for order in (1, 2))
    g, size = in_numpy(formula), 10
    scale = np.maximum(np.abs(first), size)
    bend = np.maximum(np.abs(second), size)
    questions = [
        Question(f"f.diff()({x})", first, scale),
        Question("f.diff().integrate(branch=1)", g(b, 0) - g(a, 0), size, gain=b - a),
        Question(f"f.diff().diff()({x})", second, bend, 4 * EPS * _markov(2) * bend),
        Question("f.diff().diff().integrate(branch=1)", None),
    ]
    return Problem(UNIT.held(any_way(rng), formula, shape.expression), questions)


def clipping(rng: Generator) -> Problem:
    shape = bounded_shape(rng)
    formula, subject = _smooth(rng, shape)
    t = np.linspace(*shape.domain, 50)
    shares = rng.uniform([0.05, 0.55], [0.45, 0.95])
    values = in_numpy(formula)(t, shape.y(t))
    a, b = np.round(values.min() + shares * np.ptp(values), 5).tolist()
    limits = pick(rng, [f"{a}, {b}", f"{a}, {b}", f"None, {b}", f"{a}, None"])
    kinks = _crossings(shape, formula, [a, b])
    return _regular(rng, f"clip({subject}, {limits})", shape, f"clip({formula}, {limits})", kinks)


def across_curves(rng: Generator) -> Problem:
    """Functions with one value for each x, on different curves over the same domain."""
    a, b = uniform(rng, -1.5, -0.5), uniform(rng, 0.5, 1.5)
    if rng.random() < 0.05:
        first, second = (_smooth(rng, oval(rng, a, b))[1] for _ in range(2))
        return Problem(first, [Question(f"f + {second}", None)])

    def operand(c: float) -> tuple[str, str]:
        smooth, neck = smooth_formula(rng), f"hypot(t - {c}, {decades(rng, -5, -1)})"
        ellipse = Shape((a, b), -1, 2, (a, b), (a, b)).expression + ", branch=1"
        cubic = Shape((c,), 1, 3, (a, b), (a, b)).expression
        return pick(
            rng,
            [
                (smooth, UNIT.held(any_way(rng), smooth, flat(a, b).expression)),
                (neck, UNIT.held("approximate", neck, str((a, b)))),
                (f"exp(sqrt(abs((t - {a})*({b} - t))))", UNIT.held("CurveFun", "exp(y)", ellipse)),
                (f"sin(t + np.cbrt(t - {c}))", UNIT.held("CurveFun", "sin(t + y)", cubic)),
            ],
        )

    kinks = [uniform(rng, -0.4, 0.4) for _ in range(2)]
    formulas, subjects = zip(*map(operand, kinks), strict=True)
    form = pick(
        rng, ["({}) + ({})", "({}) - 2*({})", "({})*({})", "({})/(9 + {})", "hypot({}, 9 + {})"]
    )
    return _regular(rng, form.format(*subjects), flat(a, b), form.format(*formulas), kinks)
