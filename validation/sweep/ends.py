"""Singular ends: zeros times singularities, formulas that cancel there, and periods of orbits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import mpmath
import numpy as np
from numpy.random import Generator
from scipy import optimize

from validation.attempts import evaluate

from .problems import (
    EPS,
    UNIT,
    Frame,
    Problem,
    Question,
    any_way,
    decades,
    in_mpmath,
    in_numpy,
    pick,
    substitute,
    uniform,
)

# The rounding of x enters through the exponent too, to which the integral is this sensitive at the
# strongest integrable singularity that is drawn, t^−0.9.
SENSITIVITY = 10
# In a shallow orbit, energy − potential cancels everywhere. The outer samples of even a short rule
# are where it is a hundredth of the depth.
CANCELLED_ROUNDINGS = 100


class Zero(NamedTuple):
    """A formula with a zero at t = 0, as a user writes it and in a form that does not cancel."""

    formula: str
    order: int
    stable: str

    def cofactor(self, t: Any) -> Any:
        """The formula over its power of t."""
        t = np.where(np.abs(t) < 1e-30, 1e-30, t)
        return in_numpy(self.stable)(t) / t**self.order


CANCELLING = [
    Zero("(exp(t) - 1)", 1, "expm1(t)"),
    Zero("(1 - exp(-t))", 1, "-expm1(-t)"),
    Zero("log(1 + t/2)", 1, "log1p(t/2)"),
    Zero("(sqrt(4 + t) - 2)", 1, "t/(sqrt(4 + t) + 2)"),
    Zero("(1 - cos(t))", 2, "2*sin(t/2)**2"),
    Zero("(cosh(t) - 1)", 2, "2*sinh(t/2)**2"),
    Zero(
        "(t - sin(t))", 3, "-sum((-1)**k*t**(2*k + 1)/special.gamma(2*k + 2) for k in range(1, 15))"
    ),
]
ZEROS = CANCELLING + [
    Zero(formula, order, formula)
    for formula, order in [("t", 1), ("sin(t)", 1), ("tanh(t)**2", 2), ("t**3", 3), ("t**6", 6)]
]


def _graded_rule() -> tuple[Any, Any]:
    """Gauss's rule on (0, 1), with panels that shrink threefold down to 1e-200."""
    nodes, weights = np.polynomial.legendre.leggauss(14)
    edges = 3.0 ** -np.arange(1, 421)[:, None]
    return (edges * (2 + nodes)).ravel(), (edges * weights).ravel()


NODES, WEIGHTS = _graded_rule()


def from_zero(g: Callable[[Any], Any], upper: float) -> tuple[float, float]:
    """The integrals of g and of |g| from 0, where g may grow like t^−0.9."""
    terms = upper * WEIGHTS * g(upper * NODES)
    return float(terms.sum()), float(np.abs(terms).sum())


def end_questions(
    rng: Generator, frame: Frame, g: Callable[[Any], Any], power: float, length: float, depth: int
) -> Iterator[Question]:
    """For g on (0, length), which goes like this power of t. It is asked down to t = 10^−depth."""
    height, area = frame.height, frame.height * abs(frame.width)
    blur, end = SENSITIVITY * frame.blur, float(frame.t(frame.x(length)))
    depth = min(depth, int(-np.log10(1e3 * frame.blur + 1e-300)))  # a thousand roundings of x
    x = frame.x([decades(rng, -d, 0) * 0.9 * length for d in (1, depth / 2, depth)])
    t = frame.t(x)
    size = np.abs(g(np.linspace(0.3, 1, 8) * length)).max()
    scale = height * np.maximum(np.abs(g(t)), size)
    yield Question(f"f({x})", height * g(t), scale, scale * (blur + frame.blur * abs(power) / t))

    def integral(text: str, upper: float, sign: float = 1) -> Question:
        exact, mass = from_zero(g, upper)
        scale = area * max(mass, size * upper)
        gain = abs(frame.width) * upper
        return Question(text, sign * area * exact, scale, scale * blur / upper, gain=gain)

    if power <= -1:
        yield Question("f.integrate()", None)
        return
    whole = integral("f.integrate()", end)
    yield whole
    part = integral(f"f.cumsum(start={frame.origin!r})({x[0]!r})", t[0], np.sign(frame.width))
    yield part._replace(scale=whole.scale, excuse=whole.excuse)
    yield integral(f"f.integrate(limits={tuple(sorted([frame.origin, x[1]]))})", t[1])


def _either_end(rng: Generator, frame: Frame) -> Frame:
    if rng.random() < 0.7:
        return frame
    return frame._replace(origin=1.0 if frame == UNIT else frame.origin, width=-frame.width)


def zeros_and_singularities(rng: Generator, frame: Frame = UNIT) -> Problem:
    """A function with a zero at an end, times one that is singular there, or very nearly."""
    frame = _either_end(rng, frame)
    curve, zero = frame.interval(0, 1), pick(rng, ZEROS)
    power = pick(rng, [-1.5, -1, -0.9, -0.5, -0.5, 0, 0, 0.5, uniform(rng, -0.9, 1)])
    factor = pick(rng, ["", "", "*exp(t)", "/(1 + t)", "*log(t)"])
    rest = in_numpy(f"1{factor}")
    style = rng.random()
    if style < 0.1 and not frame.origin:
        gap, power = decades(rng, -60, -3), -uniform(rng, 0.1, 0.9)
        formula = f"(t + {gap})**{power}"
        subject, g = frame.held("split", formula, curve), in_numpy(formula)
    elif style < 0.25:
        formula = f"t**{power}{factor}"
        subject, g = frame.held("split", formula, curve), in_numpy(formula)
    else:
        singular = frame.level.held("split", f"t**{round(power - zero.order, 3)}{factor}", curve)
        subject = f"{frame.held(any_way(rng), zero.formula, curve)}*{singular}"

        def g(t: Any) -> Any:
            return t**power * zero.cofactor(t) * rest(t)

    questions = list(end_questions(rng, frame, g, power, 1, 12))
    if power > -1:
        z = frame.x(-decades(rng, -3 if frame.origin else pick(rng, [-8, -60]), 0))
        gap, end = -float(frame.t(z)), float(frame.t(frame.x(1)))
        exact, mass = from_zero(lambda t: g(t) / (gap + t), end)
        scale = frame.height * max(mass, abs(float(g(0.5))))
        exact *= -frame.height * np.sign(frame.width)
        excuse = scale * SENSITIVITY * frame.blur / gap
        questions.append(
            Question(f"f.stieltjes({z!r})", exact, scale, excuse, gain=np.log(2 / gap))
        )
    return Problem(subject, questions)


def cancellation(rng: Generator) -> Problem:
    """One formula, which loses its digits towards the end where it is singular or is 0/0."""
    zero, length = pick(rng, CANCELLING), uniform(rng, 0.5, 3)
    k, p = zero.order, pick(rng, [0.5, 0.5, uniform(rng, 0.1, 0.9)])
    root = round(p / k, 3)
    formula, power, g = pick(
        rng,
        [
            (f"{zero.formula}/t**{k}", 0, zero.cofactor),
            (f"t**{k}/{zero.formula}", 0, lambda t: 1 / zero.cofactor(t)),
            (f"{zero.formula}/t**{k + p:.3f}", -p, lambda t: zero.cofactor(t) / t**p),
            (f"log({zero.formula})", 0, lambda t: np.log(zero.cofactor(t)) + k * np.log(t)),
            (
                f"{zero.formula}**-{root}",
                -k * root,
                lambda t: zero.cofactor(t) ** -root / t ** (k * root),
            ),
        ],
    )
    # Nearer to the end than a tenth, the user's own values are not good to ten digits.
    questions = end_questions(rng, UNIT, g, power, length, 1)
    return Problem(UNIT.held("split", formula, UNIT.interval(0, length)), list(questions))


class Well(NamedTuple):
    """A potential with one minimum in `span`, and the place of that minimum."""

    potential: str
    bottom: float
    span: tuple[float, float]


WELLS = [
    Well("-cos(t)", 0, (-3.1, 3.1)),
    Well("(1 - exp(-t))**2", 0, (-0.68, 4)),  # Morse
    Well("t**-12 - 2*t**-6", 1, (0.893, 2)),  # Lennard-Jones
    Well("0.5/t**2 - 1/t", 1, (0.52, 12)),  # Kepler
    Well("0.5/t**2 - 1/(1 + sqrt(1 + t*t))", 2.42, (1.3, 20)),  # isochrone
    Well("0.5/t**2 + log(t)", 1, (0.35, 12)),
    Well("exp(t) - t", 0, (-6, 2)),  # Toda
    Well("-1/cosh(t)**2", 0, (-2.5, 2.5)),
    Well("-exp(-t*t)", 0, (-2, 2)),
    Well("t**4/4 - t*t/2", 1, (0.1, 1.41)),
]


def orbit_integrals(potential: str, energy: float, ends: list[float]) -> tuple[list[float], Any]:
    """The true turning points near `ends`, and ∫ 1/v, ∫ t/v and ∫ v between them.

    With t = centre + radius·cos θ these are periodic, so the midpoint rule converges quickly.
    """
    V = in_mpmath(potential)
    with mpmath.workdps(30):
        a, b = (mpmath.findroot(lambda t: V(t) - energy, (t, t + 1e-9)) for t in ends)
        centre, radius, before = (a + b) / 2, (b - a) / 2, np.zeros(3)
        for n in 2 ** np.arange(4, 12):
            angles = (np.arange(n) + 0.5) * np.pi / n
            t = [centre + radius * mpmath.cos(angle) for angle in angles]
            speed = np.sqrt([float(2 * (energy - V(each))) for each in t])
            terms = np.array([1 / speed, np.array(t, float) / speed, speed])
            sums = terms @ np.sin(angles) * float(radius) * np.pi / n
            if np.abs(sums - before).max() < 1e-13 * np.abs(sums).max():
                return [float(a), float(b)], sums
            before = sums
    raise ArithmeticError(f"the reference did not converge for {potential} at {energy}")


def orbit(rng: Generator) -> Problem:
    """1/speed, or the speed, between the turning points of a potential, rounded to floats."""
    potential, bottom, span = pick(rng, WELLS)
    V = in_numpy(potential)
    reach = pick(rng, [uniform(rng, 0.3, 0.99), uniform(rng, 0.9, 0.99), decades(rng, -1.5, -0.1)])
    release = round(bottom + reach * (min(span, key=V) - bottom), 3)
    energy = pick(rng, [f"{V(release):.9g}", substitute(potential, f"({release})")])
    level = float(evaluate(energy))
    guesses = [optimize.brentq(lambda t: V(t) - level, bottom, end, xtol=1e-16) for end in span]
    nearest, (time, moment, action) = orbit_integrals(potential, level, guesses)
    # A user has the ends from a root finder or a formula, or starts from rest at one of them.
    ends = pick(rng, [guesses, nearest])
    a, b = (release if abs(end - release) < 1e-13 else end for end in ends)
    is_halved = span[0] == -span[1] and rng.random() < 0.5
    if is_halved:
        a, time, action = 0, time / 2, action / 2

    speed, is_action = f"sqrt(2*({energy} - ({potential})))", rng.random() < 0.2
    formula, exact = (speed, action) if is_action else (f"1/{speed}", time)
    how = pick(rng, ["split", "split", "approximate"])
    subject = UNIT.held(how, formula, f"interval({a!r}, {b!r})" if how == "split" else str((a, b)))
    x = [round(a + (b - a) * uniform(rng, 0.05, 0.95), 6) for _ in range(3)]
    values, far = in_numpy(formula)(np.array(x)), max(abs(a), abs(b))
    questions = [
        Question("f.integrate()", exact, exact, gain=b - a),
        Question(f"f.cumsum()({b!r})", exact, exact, gain=b - a),
        Question(f"f({x})", values, np.maximum(values, exact / (b - a))),
    ]
    if not is_halved and not is_action:
        text = "(f*X(f.curve)).integrate()"
        questions.append(Question(text, moment, time * far, gain=(b - a) * far))
    noise = CANCELLED_ROUNDINGS * EPS * abs(level) / (level - V(bottom))
    return Problem(subject, [each._replace(excuse=noise * each.scale) for each in questions])
