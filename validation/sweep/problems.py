"""What a random problem is, and the parts from which the kinds of problem are made.

A problem is Python text, so that a failure can be printed and run again. Formulas are written in
a variable t of order 1, and a `Frame` puts them at a physical scale.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import mpmath
import numpy as np
from numpy.random import Generator

from validation.attempts import evaluate

from .reference import Formula, Shape, quadrature, sign_changes

EPS = float(np.finfo(float).eps)
# A sample's place is rounded, and so is each step from x to t: this many roundings of x in all.
ROUNDINGS_OF_X = 4
# Values that have been through a few operations may be off by this share of the function's size.
# That moves a root by as much as the function takes to rise so far.
VALUE_NOISE = 1e-13

_Choice = TypeVar("_Choice")


class Question(NamedTuple):
    """An expression in f, and its true value. None means that it has none, and must be refused.

    An error is measured against `scale`. `excuse` is a further error that the problem's own
    conditioning allows. With `x`, the expression is a bounded function that is evaluated there on
    the upper branch, and the excuse holds only as far as its `error_estimate` owns up to it.
    `gain` turns an error in the values of f into one in the answer. With `may_give_up`, a refusal
    is right unless it says that the integral diverges. With `may_warn`, the library cannot know
    that its answer is right, so a warning is not needless.
    """

    text: str
    exact: Any
    scale: Any = 1.0
    excuse: Any = 0.0
    x: list[float] | None = None
    gain: float = 1.0
    may_give_up: bool = False
    may_warn: bool = False


class Problem(NamedTuple):
    """The expression that makes f, and the questions that are put to it."""

    subject: str
    questions: list[Question]

    def expression(self, question: Question) -> str:
        """One line that makes f and asks the question."""
        call = f"({question.x})" if question.x else ""
        return f"(lambda f: {question.text}{call})({self.subject})"


class Frame(NamedTuple):
    """x = origin + width·t, and values are multiplied by `height`. The width may be negative."""

    origin: float = 0.0
    width: float = 1.0
    height: float = 1.0

    def x(self, t: Any) -> Any:
        return (self.origin + self.width * np.asarray(t, float)).tolist()

    def t(self, x: Any) -> Any:
        return (np.asarray(x) - self.origin) / self.width

    @property
    def blur(self) -> float:
        """How far the rounding of x moves t, beyond what it does at the origin 0."""
        return ROUNDINGS_OF_X * float(np.spacing(abs(self.origin))) / abs(self.width)

    def limits(self, a: float, b: float) -> tuple[float, float]:
        lower, upper = sorted(self.x([a, b]))
        return lower, upper

    def interval(self, a: float, b: float) -> str:
        return f"interval{self.limits(a, b)}"

    def in_x(self, formula: str) -> str:
        moved = f"(x - {self.origin!r})".replace("- -", "+ ") if self.origin else "x"
        return substitute(formula, moved if self.width == 1 else f"({moved}/{self.width!r})")

    def raised(self, text: str) -> str:
        return text if self.height == 1 else f"{self.height!r}*({text})"

    def held(self, how: str, formula: str, curve: str) -> str:
        """The formula as a function, made by `CurveFun`, `split` or `algebra`."""
        arguments = "x, y" if re.search(r"\by\b", formula) else "x"
        return f"{how}(lambda {arguments}: {self.raised(self.in_x(formula))}, {curve})"

    @property
    def level(self) -> Frame:
        """For a second factor, which must not bring the height in again."""
        return self._replace(height=1.0)


UNIT = Frame()


def pick(rng: Generator, choices: Sequence[_Choice]) -> _Choice:
    return choices[rng.integers(len(choices))]


def uniform(rng: Generator, lower: float, upper: float) -> float:
    """With few digits, to keep the expressions short."""
    return round(float(rng.uniform(lower, upper)), 3)


def decades(rng: Generator, lowest: float, highest: float) -> float:
    return float(f"{10 ** rng.uniform(lowest, highest):.2e}")


def physical_frame(rng: Generator) -> Frame:
    """Widths from 1e-12 to 1e15, shifts of up to 1e6 widths, and heights from 1e-30 to 1e30."""
    shift = pick(rng, [0, 0, 1, -1]) * decades(rng, 0, 6)
    width = decades(rng, -12, 15 - np.log10(1 + abs(shift)))
    return Frame(float(f"{shift * width:.2e}") + 0.0, width, decades(rng, -30, 30))


def substitute(formula: str, text: str, name: str = "t") -> str:
    return re.sub(rf"\b{name}\b", text, formula)


def in_numpy(formula: str) -> Formula:
    return evaluate(f"lambda t, y=None: {formula}")


def in_mpmath(formula: str) -> Formula:
    functions = ("sin", "cos", "tan", "exp", "log", "sqrt", "cosh", "tanh")
    return evaluate(f"lambda t, y=None: {formula}", **{f: getattr(mpmath, f) for f in functions})


def flat(a: float, b: float) -> Shape:
    """An interval."""
    return Shape((0,), 1, 1, (a, b), (a, b))


def oval(rng: Generator, a: float, b: float, m: int = 2) -> Shape:
    """A closed curve with turning points at a and b."""
    root = complex(uniform(rng, a, b), uniform(rng, 0.5, 2))
    others = pick(rng, [(), (root, root.conjugate())])
    return Shape((a, b, *others), -uniform(rng, 0.3, 1), m, (a, b), (a, b))


def bounded_shape(rng: Generator) -> Shape:
    """An interval, an oval, a neck, or a curve with m > 2."""
    a, b = uniform(rng, -1.5, -0.5), uniform(rng, 0.5, 1.5)
    root = complex(uniform(rng, -0.4, 0.4), decades(rng, -7, -1))
    neck = Shape((root, root.conjugate()), 1, 2, (a, b), (a, b))
    cubic = Shape((root.real, 2), -1, 3, (a, b), (a, b))
    return pick(rng, [flat(a, b), flat(a, b), oval(rng, a, b), neck, cubic, oval(rng, a, b, 4)])


def smooth_formula(rng: Generator, shape: Shape | None = None) -> str:
    """A formula of size about 1. It has y in it if the shape has a root to take."""
    a, b = uniform(rng, 1, 6), uniform(rng, -1, 1)
    u = f"(t + {uniform(rng, 0.3, 1)}*y)" if shape and shape.m > 1 else "t"
    choices = [f"sin({a}*{u} + {b})", f"exp({b}*{u})*cos({a}*t)", f"1/(1 + {a}*({u} + {b})**2)"]
    return pick(rng, [*choices, f"tanh({a}*{u} + {b})"])


def any_way(rng: Generator) -> str:
    return pick(rng, ["CurveFun", "split", "algebra"])


def regular_questions(
    rng: Generator, shape: Shape, g: Formula, kinks: Sequence[float] = (), frame: Frame = UNIT
) -> Iterator[Question]:
    """Values, integrals and roots of the bounded function g(t, y), on the upper branch."""
    lower, upper = shape.window
    ends = frame.limits(lower, upper)
    width, height = frame.width, frame.height

    def along(t: Any) -> Any:
        return g(t, shape.y(t))

    def slope(t: Any) -> Any:
        return np.abs(along(t + 1e-7) - along(t - 1e-7)) / 2e-7

    grid = np.linspace(lower, upper, 402)[1:-1]
    values = along(grid)
    size, noise = np.abs(values).max(), frame.blur * slope(grid).max()
    x = frame.x([uniform(rng, lower + 0.01, upper - 0.01) + 1e-4 / 3 for _ in range(5)])
    yield Question("f", height * along(frame.t(x)), height * size, height * noise, x)

    middle = float(frame.t(x[0]))
    at, step, weights = quadrature(shape, tuple(frame.t(ends)), [*kinks, middle])
    terms = height * width * weights * g(at + step, shape.y(at, step))
    is_left = (at < middle) | ((at == middle) & (step < 0))
    span = ends[1] - ends[0]
    # Moving every place by the blur changes the integral by at most that times the variation.
    variation = np.abs(np.diff(values, prepend=0, append=0)).sum()
    scales = height * size * span, height * width * frame.blur * variation
    yield Question("f.integrate(branch=1)", terms.sum(), *scales, gain=span)
    yield Question(f"f.cumsum(branch=1)({x[0]!r})", terms[is_left].sum(), *scales, gain=span)

    level = float(f"{rng.uniform(*np.quantile(values, [0.02, 0.98])):.6g}")
    crossings = np.array(sign_changes(shape, lambda t, y: g(t, y) - level, 1))
    roots = crossings[np.abs(along(crossings) - level) < 1e-6 * size]  # the rest are jumps
    if np.abs(values - level).min() > 1e-6 * size:
        moved = frame.blur + (VALUE_NOISE * size + noise) / slope(roots)
        text = f"(f - {height * level!r}).roots(1)[:, 0]"
        yield Question(text, frame.x(roots), span, width * moved, gain=np.inf)
