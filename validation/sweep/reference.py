"""Random problems, each with formulas that NumPy evaluates without any help from curvefun."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from curvefun import Curve, Jacobi, Laguerre

Formula = Callable[[Any, Any], Any]


class Shape(NamedTuple):
    """yᵐ = scale·∏(x − root), with a finite range in which results are compared."""

    roots: tuple[complex, ...]
    scale: float
    m: int
    domain: tuple[float, float]
    window: tuple[float, float]
    weight: Any = None

    @property
    def curve(self) -> Curve:
        return Curve.from_roots(self.roots, self.scale, self.m, self.domain, self.weight)

    @property
    def expression(self) -> str:
        """Python for the curve."""
        if self.roots == (0,) and self.scale == self.m == 1 and not self.weight:
            return f"interval{self.domain}"
        arguments = [list(self.roots), self.scale, self.m, self.domain, self.weight]
        return f"Curve.from_roots({', '.join(map(repr, arguments[: 5 if self.weight else 4]))})"

    @property
    def signs(self) -> tuple[int, ...]:
        return (1,) if self.m % 2 else (1, -1)

    def y(self, x: Any, step: Any = 0.0) -> Any:
        phi = (self.scale * np.prod([(x - root) + step for root in self.roots], axis=0)).real
        return np.sign(phi) * np.abs(phi) ** (1 / self.m)

    def slope(self, x: Any, step: Any = 0.0) -> Any:
        """dy/dx on the upper branch."""
        rate = np.sum([1 / ((x - root) + step) for root in self.roots], axis=0).real
        return self.y(x, step) * rate / self.m


def draw_shape(rng: np.random.Generator) -> Shape:
    kind = rng.choice(["graph", "closed", "neck", "U", "half-line", "line", "higher"])
    a = float(rng.uniform(-2, 0.5))
    b = a + float(rng.uniform(1, 3))
    centre = float(rng.uniform(a, b))
    root = complex(centre, rng.uniform(0.5, 2))
    pair = root, root.conjugate()
    weight = Jacobi(*rng.choice([0, -0.5, 0.7, 2], 2)) if rng.random() < 0.3 else None
    if kind == "graph":
        return Shape((a - 0.5, *pair), 0.3, 1, (a, b), (a, b), weight)
    if kind == "closed":
        return Shape((a, b, *pair[: 2 * rng.integers(2)]), -0.4, 2, (a, b), (a, b), weight)
    if kind == "neck":
        height = 10 ** float(rng.uniform(-9, -1))
        return Shape((centre + 1j * height, centre - 1j * height), 1, 2, (a, b), (a, b), weight)
    if kind == "U":
        return Shape((a, *pair), 0.3, 2, (a, b), (a, b), weight)
    if kind == "higher":
        m = int(rng.integers(3, 7))
        return Shape((centre, *pair) if m % 2 else (a, b), 1 if m % 2 else -1, m, (a, b), (a, b))
    far = float(rng.choice([3, 10, 60]))
    if kind == "half-line":
        return Shape(
            (a,),
            1,
            int(rng.integers(1, 3)),
            (a, np.inf),
            (a, a + far),
            Laguerre(rng.choice([0, 1.5])),
        )
    return Shape(pair, 1, 2, (-np.inf, np.inf), (-far, far))


def draw_function(rng: np.random.Generator) -> Formula:
    """A smooth function of x and y. On an unbounded domain it may decay, level off or go on."""
    a, b, c = rng.uniform(0.3, 1.5, 3)
    shift = rng.uniform(-1, 3)
    choices: list[Formula] = [
        lambda x, y: np.sin(3 * a * x + b * y + c),
        lambda x, y: a * x + b * y - c,
        lambda x, y: np.tanh(a * (x - shift)) + 0 * y,
        lambda x, y: np.exp(-a * (x - shift) ** 2 / 2) * (c + y),
        lambda x, y: special.expit(shift - a * x) * (1 + b * y),
        lambda x, y: 1 / (4 + a * x * x) + 0 * y,
        lambda x, y: np.exp(-a * x * x - 3 * b * y),
    ]
    return choices[rng.integers(len(choices))]


class Step(NamedTuple):
    """An operation on f and a second function g. It has a kink or a jump where `watch` is zero."""

    name: str
    apply: Callable[[Any, Any], Any]
    watch: Callable[[Any, Any], Any] | None = None


STEPS = [
    Step("f + g", lambda f, g: f + g),
    Step("f − 2g", lambda f, g: f - 2 * g),
    Step("f·g", lambda f, g: f * g),
    Step("f/(1 + g²)", lambda f, g: f / (1 + g * g)),
    Step("sin f", lambda f, g: np.sin(f / (1 + f * f))),
    Step("exp(−f²)", lambda f, g: np.exp(-(f**2) / 4)),
    Step("√(1 + f²)", lambda f, g: np.sqrt(1 + f * f)),
    Step("log(2 + f²)", lambda f, g: np.log(2 + f * f)),
    Step("|f − 0.2|", lambda f, g: abs(f - 0.2), lambda f, g: f - 0.2),
    Step("max(f, g + 0.1)", lambda f, g: np.maximum(f, g + 0.1), lambda f, g: f - g - 0.1),
    Step("g·sign(f − 0.3)", lambda f, g: g * np.sign(f - 0.3), lambda f, g: f - 0.3),
]


def sign_changes(shape: Shape, formula: Formula, sign: int) -> list[float]:
    lower, upper = shape.window
    x = lower + (upper - lower) * np.sin(np.linspace(0, np.pi / 2, 20_001)) ** 2
    x = np.union1d(x, np.clip(np.real(shape.roots), lower, upper))

    def along(x: Any) -> Any:
        return formula(x, sign * shape.y(x))

    values = along(x)
    changes = np.flatnonzero(values[:-1] * values[1:] < 0)
    return [optimize.brentq(along, x[i], x[i + 1], xtol=1e-300, maxiter=2000) for i in changes]


def quadrature(
    shape: Shape, limits: tuple[float, float], kinks: list[float]
) -> tuple[Any, Any, Any]:
    """(x, step, weights) of the tanh-sinh rule, on stretches between kinks and roots of φ."""
    cuts = np.concatenate([np.linspace(*limits, 49), kinks, np.real(shape.roots)])
    cuts = np.unique(cuts[(limits[0] <= cuts) & (cuts <= limits[1])])
    t = np.arange(-300, 301) / 64
    u = np.pi * np.sinh(t)
    weights = np.pi * np.cosh(t) / 64 * special.expit(u) * special.expit(-u)
    share = np.where(t < 0, special.expit(u), -special.expit(-u))
    parts = [(np.where(t < 0, a, b), (b - a) * share, (b - a) * weights) for a, b in pairwise(cuts)]
    x, step, weights = map(np.concatenate, zip(*parts, strict=True))
    return x, step, weights
