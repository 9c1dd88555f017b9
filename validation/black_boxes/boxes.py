"""Functions of x and √φ(x), written as a user would write them, with the roots of φ."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import newton


class Box(NamedTuple):
    """`roots` has one of each conjugate pair. Those in `distant` need not be found."""

    g: Callable[[Any], Any]
    roots: tuple[complex, ...]
    domain: tuple[float, float] = (-1.0, 1.0)
    distant: tuple[complex, ...] = ()

    def points(self) -> Any:
        """An even grid, and points that crowd up to each root and each end."""
        lower, upper = self.domain
        steps = (upper - lower) * np.geomspace(1e-14, 0.1, 150)
        spots = [lower, upper, *np.real(self.roots)]
        crowded = [spot + side * steps for spot in spots for side in (-1, 1)]
        return np.clip(np.concatenate([np.linspace(lower, upper, 3_001), *crowded]), lower, upper)


def neck(width: float) -> Box:
    return Box(
        lambda x: np.sin(10 * x + 20 * np.sqrt((x - 0.3) ** 2 + width**2)), (0.3 + width * 1j,)
    )


def exceptional_points(a: Any, b: Any) -> list[complex]:
    """The x above the axis at which two eigenvalues of a + x·b meet, the nearest first."""

    def squared_gaps(x: complex) -> Any:
        values = np.linalg.eigvals(a + x * b)
        return np.subtract.outer(values, values)[np.triu_indices(len(a), 1)] ** 2

    # The discriminant is a polynomial, so its values on a circle give its coefficients.
    count = len(a) * (len(a) - 1) + 1
    circle = np.exp(2j * np.pi * np.arange(count) / count)
    guesses = Polynomial(np.fft.fft([squared_gaps(x).prod() for x in circle]).real).roots()
    points = [
        newton(lambda x: min(squared_gaps(x), key=abs), z, x1=z + 1e-3j * z.imag, tol=1e-13)
        for z in guesses[guesses.imag > 0]
    ]
    return sorted(map(complex, points), key=lambda z: z.imag)


def avoided_crossing(seed: int, coupling: float) -> Box:
    """The lowest eigenvalue of a symmetric 4 × 4 matrix, whose two lowest levels nearly cross."""
    rng = np.random.default_rng(seed)
    place, mixing = rng.uniform(-0.8, 0.8), rng.uniform(0.5, 1, (4, 4))
    a = np.diag([-place, place, 3, 4.5]) + coupling * (mixing + mixing.T) / 2
    b = np.diag([1, -1, *rng.uniform(-0.4, 0.4, 2)])
    rotation = np.linalg.qr(rng.standard_normal((4, 4)))[0]
    a, b = (rotation @ each @ rotation.T for each in (a, b))
    points = exceptional_points(a, b)
    own = min(points, key=lambda z: abs(z - place))
    return Box(
        lambda x: np.linalg.eigvalsh(a + np.multiply.outer(x, b))[..., 0],
        (own,),
        distant=tuple(points),
    )


NAMED = {
    **{f"neck of {width:g}": neck(width) for width in (1e-1, 1e-2, 1e-3, 1e-6, 1e-9)},
    "kink": neck(0),
    "two necks": Box(
        lambda x: np.exp(x) * np.cos(3 * x + 10 * np.sqrt((x * x - 0.25) ** 2 + 2.0**-20)),
        tuple(side * np.sqrt(0.25 + side * 2.0**-10 * 1j) for side in (-1, 1)),
    ),
    "roots at the ends": Box(lambda x: np.exp(x + np.sqrt(1 - x**4)), (-1, 1), distant=(1j,)),
    "root outside": Box(lambda x: np.sin(5 * np.sqrt(x + 1.00001)), (-1.00001,)),
    "avoided crossing": avoided_crossing(0, 1e-3),
}

# Each is smooth in t and y, for t in [-1, 1] and y in [0, 1]. The rates a and b are up to 10.
FORMULAS: list[Callable[..., Any]] = [
    lambda t, y, a, b: np.sin(a * t + b * y + 1),
    lambda t, y, a, b: np.exp(t) * np.cos(a * t + b * y + 0.5),
    lambda t, y, a, b: np.exp(1j * (a * t + b * y)),
    lambda t, y, a, b: np.cos(a * t) + y * np.exp(b * t / 10),
    lambda t, y, a, b: np.exp(a * t / 5 - b * y / 4),
    lambda t, y, a, b: np.sin(a * t + 1) / (2 + y) + b,
    lambda t, y, a, b: np.log(2 + t / 2 + b * y / 10) + a * t,
]


def _random_roots(rng: np.random.Generator) -> list[complex]:
    """One to four singularities of a function on [-1, 1], at least 0.15 apart."""
    roots: list[complex] = []
    count = rng.integers(1, 5)
    while len(roots) < count:
        place, end = rng.uniform(-0.9, 0.9), rng.choice([-1.0, 1.0])
        distance = 2 * 10 ** rng.uniform(-10, -1)
        kinds = [complex(place, distance), place, end, end * (1 + distance)]
        root = kinds[rng.choice(4, p=[0.55, 0.15, 0.15, 0.15])]
        if all(
            abs(root.real - other.real) > (0.15 if abs(root.real) < 1 else 0.25) for other in roots
        ):
            roots.append(complex(root))
    return roots


def random_box(seed: int) -> Box:
    """One in ten is an eigenvalue. Half of the others are on a shifted and scaled domain."""
    rng = np.random.default_rng(seed)
    if seed % 10 == 9:
        return avoided_crossing(seed, 10 ** rng.uniform(-5, -1))
    half = 10 ** rng.uniform(-6, 6) if seed % 2 else 1.0
    centre = half * rng.uniform(-10, 10) * (seed % 2)
    lower, upper = centre - half, centre + half
    roots = [{-1: lower, 1: upper}.get(z, centre + half * z) + 0j for z in _random_roots(rng)]

    def root_of_phi(x: Any) -> Any:
        factors = [np.abs(x - z) / half for z in roots]
        is_simple = [not (z.imag or lower < z.real < upper) for z in roots]
        return np.prod([np.sqrt(f) if s else f for f, s in zip(factors, is_simple, strict=True)], 0)

    height = root_of_phi(np.linspace(lower, upper, 201)).max()
    formula, (a, b) = FORMULAS[rng.integers(len(FORMULAS))], rng.uniform(1, 10, 2)
    size = 10 ** rng.uniform(-6, 6)
    return Box(
        lambda x: size * formula((x - centre) / half, root_of_phi(x) / height, a, b),
        tuple(roots),
        (lower, upper),
    )
