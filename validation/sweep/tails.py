"""Products of growth and decay on unbounded domains, against closed forms."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy import inf
from numpy.random import Generator
from scipy import special

from .problems import UNIT, Frame, Problem, Question, decades, pick, uniform

# The slope of these functions is at most about this many times their size, away from their ends.
STEEPNESS = 10
# Nearer to 1/t than this power, a tail converges too slowly for floats to show it.
SLOWEST_DECAY = 0.15


class Density(NamedTuple):
    """tᵃ times exp(−c·tᵇ), exp(−c·log²t) or (1 + tᵇ)⁻ᶜ. Powers and moments stay in the family."""

    family: str
    a: float
    b: float
    c: float

    @property
    def formula(self) -> str:
        power = "t" if self.b == 1 else f"t**{self.b}"
        decay = {
            "gamma": f"exp(-{self.c}*{power})",
            "lognormal": f"exp(-{self.c}*log(t)**2)",
            "power": f"(1 + {power})**-{self.c}",
        }[self.family]
        return f"t**{self.a}*{decay}" if self.a else decay

    def __call__(self, t: Any) -> Any:
        shapes = {"gamma": t**self.b, "lognormal": np.log(t) ** 2, "power": np.log1p(t**self.b)}
        return np.exp(self.a * np.log(t) - self.c * shapes[self.family])

    @property
    def decay(self) -> float:
        """The tail is t to the power −1 − decay."""
        return round(self.b * self.c - self.a - 1, 9) if self.family == "power" else inf

    def beyond(self, t: float) -> float:
        """The integral from t to infinity."""
        family, a, b, c = self
        p = (a + 1) / b
        if family == "gamma":
            return special.gamma(p) * special.gammaincc(p, c * t**b) / (b * c**p)
        if family == "power":
            return special.beta(p, c - p) * special.betainc(c - p, p, 1 / (1 + t**b)) / b
        centre = (a + 1) / (2 * c)
        share = special.ndtr((centre - np.log(t)) * np.sqrt(2 * c)) if t else 1
        return np.sqrt(np.pi / c) * np.exp(c * centre**2) * share


def _decaying(rng: Generator, frame: Frame, is_even: bool, curve: str) -> tuple[Density, str]:
    rate = uniform(rng, 0.5, 2)
    if not is_even and rng.random() < 0.15:
        operator = f"Derivative({curve})**2 - {rate / frame.width!r}**2"
        conditions = f"[Dirichlet({frame.origin!r}, {frame.height!r}), 'decay']"
        return Density("gamma", 0, 1, rate), f"solve({operator}, 0, {conditions})"
    a, b = (0, 2) if is_even else (pick(rng, [0, 0, 1, 0.5, 1.7]), pick(rng, [1, 1, 2, 0.5, 2.7]))
    exponent = pick(rng, [uniform(rng, 1.3, 9), int(rng.integers(2, 9))])
    choices = [Density("gamma", a, b, rate), Density("power", a, b, round((a + exponent) / b, 2))]
    density = pick(rng, choices + [Density("lognormal", -1, 1, rate)] * (not is_even))
    # The manual sends sharp or singular functions to `split`.
    is_mild = frame == UNIT and density.a in (0, 1) and density.b in (1, 2)
    how = pick(rng, ["split", "CurveFun", "algebra"]) if is_mild else "split"
    return density, frame.held(how, density.formula, curve)


def _questions(rng: Generator, frame: Frame, g: Density, sides: int) -> Iterator[Question]:
    height, width, blur = frame.height, frame.width, STEEPNESS * frame.blur
    grid = np.geomspace(0.1, 1e6, 200)
    x = frame.x(sorted(decades(rng, -1, top) for top in (0, 1, 2, 5)))
    values = height * g(frame.t(x))
    size = height * g(grid if g.decay > -1 else grid[grid < 2]).max()
    scale = np.maximum(values, size)
    yield Question(f"f({x})", values, scale, blur * scale)
    yield Question(f"f.roots(limits={frame.limits(0.5, inf)})[:, 0]", [], gain=inf)
    if g.decay <= 0:
        yield Question("f.integrate()", None)
    if g.decay < SLOWEST_DECAY:
        return
    total = height * width * g.beyond(0)
    scales = sides * total, sides * blur * total
    yield Question("f.integrate()", sides * total, *scales, gain=total / size)
    below = sides * total - height * width * g.beyond(float(frame.t(x[1])))
    yield Question(f"f.cumsum()({x[1]!r})", below, *scales, gain=total / size)
    # The chance of a rare event is wanted to its own accuracy, however small it is.
    share = decades(rng, -25, -2) * g.beyond(0)
    start = frame.x(next((float(f"{t:.3g}") for t in grid[::4] if g.beyond(t) < share), 1e6))
    t = float(frame.t(start))
    if g(t) > 1e-60 * g(grid).max():
        tail = height * width * g.beyond(t)
        excuse = height * width * frame.blur * g(t)
        text = f"f.integrate(limits=({start!r}, inf))"
        yield Question(text, tail, tail, excuse, gain=total / size)


def growth_and_decay(rng: Generator, frame: Frame = UNIT) -> Problem:
    """A density, or a power of it, times a power of x."""
    # On the line, a bump far from 0 is a narrow feature, which the manual says can be missed.
    is_even = not frame.origin and rng.random() < 0.25
    curve = frame.interval(-inf if is_even else 0, inf)
    density, subject = _decaying(rng, frame, is_even, curve)
    forms = [(1, "{}")] * 4 + [(0.5, "sqrt(abs({}))"), (2, "{}**2")]
    power, form = pick(rng, forms)
    k = pick(rng, [0, 2, 2, 4, 8] if is_even else [0, 1, 1, 2, 3, 4, 6, 10, 0.5, 2.5])
    if density.family == "lognormal":
        k = min(k, 4)  # Higher moments lie where the density is below 1e-100.
    subject = form.format(subject)
    if k:
        how = "split" if k % 1 else pick(rng, ["algebra", "algebra", "split"])
        repeats = pick(rng, [1, k]) if k in (2, 3) else 1
        subject += (
            f"*{frame.level.held(how, f't**{k // repeats if repeats > 1 else k}', curve)}" * repeats
        )
    product = density._replace(a=power * density.a + k, c=power * density.c)
    raised = frame._replace(height=frame.height**power)
    return Problem(subject, list(_questions(rng, raised, product, 1 + is_even)))


def cancelling_tails(rng: Generator) -> Problem:
    """The integral converges only because the leading terms of two tails cancel."""
    a, b, gap = uniform(rng, 0.2, 1), uniform(rng, 1.5, 5), decades(rng, -6, 0)
    half, line, p = "interval(0, inf)", "interval(-inf, inf)", pick(rng, [1, 1, 0.5])

    def difference(first: str, second: str, curve: str) -> str:
        return " - ".join(UNIT.held("split", formula, curve) for formula in (first, second))

    powers = np.log(b / a) if p == 1 else 2 * (np.sqrt(b) - np.sqrt(a))
    subject, exact = pick(
        rng,
        [
            (UNIT.held("split", f"1/(t - {gap}j)", line) + ".imag", np.pi),
            (difference(f"(t + {a})**-{p}", f"(t + {b})**-{p}", half), powers),
            (difference(f"tanh(t + {b})", f"tanh(t + {a})", line), 2 * (b - a)),
            ("1 - " + UNIT.held("split", f"t*t/(t*t + {b})", line), np.pi * np.sqrt(b)),
        ],
    )
    return Problem(subject, [Question("f.integrate()", exact, exact)])


def barely_convergent(rng: Generator) -> Problem:
    """Integrals that may be out of reach, but must not be said to diverge."""
    a, p = uniform(rng, 0.5, 3), uniform(rng, 2, 4)
    z = complex(-uniform(rng, 0.1, 0.7), a)
    formula, domain, exact = pick(
        rng,
        [
            (f"(sin({a}*x)/x)**2", "0, inf", a * np.pi / 2),
            (f"cos({a}*x)/(1 + x*x)", "0, inf", np.exp(-a) * np.pi / 2),
            (f"x**{z}", "0, 1", 1 / (1 + z)),
            (f"1/(x*log(x)**{p})", f"{1 + a}, inf", np.log(1 + a) ** (1 - p) / (p - 1)),
            (f"1/(x*(-log(x))**{p})", "0, .5", np.log(2) ** (1 - p) / (p - 1)),
        ],
    )
    question = Question("f.integrate()", exact, max(abs(exact), 1), may_give_up=True, may_warn=True)
    return Problem(f"split(lambda x: {formula}, interval({domain}))", [question])
