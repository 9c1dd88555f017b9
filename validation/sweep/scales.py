"""Smooth functions, curves and black boxes at physical scales."""

from __future__ import annotations

from numpy.random import Generator

from .problems import (
    Frame,
    Problem,
    Question,
    any_way,
    decades,
    flat,
    in_numpy,
    pick,
    regular_questions,
    smooth_formula,
    uniform,
)
from .reference import Shape

# A derivative of a series of 32 terms magnifies noise by up to the square of that (Markov).
MARKOV = 32**2


def _on_a_curve(rng: Generator, frame: Frame) -> Problem:
    """On an interval, or on yᵐ = 1 − t², whose roots are the rounded ends."""
    m, ends = pick(rng, [1, 1, 2, 2, 4, 6]), frame.limits(-1, 1)
    a, b = frame.t(ends).tolist()
    shape = flat(a, b) if m == 1 else Shape((a, b), -1, m, (a, b), (a, b))
    physical = flat(*ends) if m == 1 else Shape(ends, -(frame.width**-2), m, ends, ends)
    formula = smooth_formula(rng, shape)
    g = in_numpy(formula)
    questions = list(regular_questions(rng, shape, g, frame=frame))
    values = questions[0]
    # The way back from an integral, as far as the ends, where y is exactly 0.
    x = [*ends, values.x[0]]
    exact = frame.height * g(frame.t(x), shape.y(frame.t(x)))
    text = f"f.cumsum(branch=1).diff()({x})"
    questions.append(Question(text, exact, values.scale, MARKOV * values.excuse))
    return Problem(frame.held(any_way(rng), formula, physical.expression), questions)


def _black_box(rng: Generator, frame: Frame) -> Problem:
    """A neck for `approximate` to find, and perhaps a jump."""
    neck, jump, gap = uniform(rng, -0.8, 0), uniform(rng, 0.1, 0.8), decades(rng, -9, -1)
    formula = f"cos(t + hypot(t - {neck}, {gap}))" + pick(rng, ["", f" + (t > {jump})"])
    g = in_numpy(formula)
    values, *others = regular_questions(rng, flat(-1, 1), g, [neck, jump], frame)
    x = values.x + frame.x([neck - gap, neck, neck + 3 * gap, jump - 1e-7, jump + 1e-7])
    values = values._replace(exact=frame.height * g(frame.t(x)), x=x)
    return Problem(frame.held("approximate", formula, str(frame.limits(-1, 1))), [values, *others])


def smooth(rng: Generator, frame: Frame) -> Problem:
    return (_black_box if rng.random() < 0.15 else _on_a_curve)(rng, frame)
