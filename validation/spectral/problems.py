"""Spectral problems with known answers. Each solves itself and returns its error.

No expected value comes from curvefun: each is a closed form, or a published or quoted constant.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from curvefun import (
    Curve,
    CurveFun,
    Derivative,
    Dirichlet,
    Neumann,
    eigs,
    evolve,
    solve,
)
from validation.cases import wave

TOLERANCE = 1e-10
NECK_COEFFICIENTS = 250

SQUIRCLE, SQUIRCLE_LENGTH = Curve([1, 0, 0, 0, -1]), 6.707152260231758
OVAL, OVAL_LENGTH = Curve.from_roots([-2, -1, 1, 1.25]), 8.06274135796060
CUBIC, CUBIC_LENGTH = Curve([1, 1, -1, 1], m=1), 4.6359092065547002
QUARTIC_LEVELS = (1.0603620904841829, 3.7996730298013942, 7.4556979379867384)


def relative_error(values: ArrayLike, expected: ArrayLike) -> float:
    """The worst error in eigenvalues, each against its own size, or against 1 if it is zero."""
    values, expected = np.asarray(values), np.asarray(expected)
    if values.shape != expected.shape:
        return np.inf
    return float((np.abs(values - expected) / np.where(expected, np.abs(expected), 1)).max())


def misfit(u: CurveFun, exact: Callable[..., Any], span: ArrayLike | None = None) -> float:
    """The largest |u − exact| over the largest |exact|, on every branch where u holds."""
    x = np.linspace(*(u.curve.domain if span is None else np.asarray(span)), 2001)
    signs = [u.branch] if u.branch else [1, -1][: u.curve.m]
    found = np.array([u(x, branch=sign) for sign in signs])
    wanted = np.array([exact(x, u.curve.y(x, sign)) + 0 * x for sign in signs])
    return float(np.abs(found - wanted).max() / np.abs(wanted).max())


def closed_curve(curve: Curve, length: float) -> float:
    """−d²/ds² has the eigenvalues (2πk/ℓ)², twice each for k ≥ 1."""
    D = Derivative(curve, wrt="ds")
    values, _ = eigs(-(D @ D), k=11)
    return relative_error(values, (2 * np.pi * (np.arange(1, 12) // 2) / length) ** 2)


def string_on_a_graph() -> float:
    D = Derivative(CUBIC, wrt="ds")
    values, _ = eigs(-(D @ D), k=10, bc="dirichlet")
    return relative_error(values, (np.pi * np.arange(1, 11) / CUBIC_LENGTH) ** 2)


def lame(mu: float = 0.3) -> float:
    """With x = sn(z), the operator is −d²/dz² + 2μ·sn², and its first modes are dn, cn and sn."""
    curve = Curve([1, 0, -1 - mu, 0, mu])
    x, _ = CurveFun.identity(curve)
    D = Derivative(curve, wrt="dx/y")
    values, _ = eigs(-(D @ D) + 2 * mu * x**2, k=3)
    return relative_error(values, [mu, 1, 1 + mu])


def quartic_oscillator() -> float:
    """−ψ″ + x⁴ψ = λψ, with ψ = e^(−x²/2)·v."""
    curve = Curve([0, 0, 0, 0, 1], m=1, domain=(-np.inf, np.inf))
    x, y = CurveFun.identity(curve)
    D = Derivative(curve)
    values, _ = eigs(-(D @ D) + 2 * x * D + (1 - x**2 + y), k=3)
    return relative_error(values, QUARTIC_LEVELS)


def screened_source(x: Any, y: Any) -> Any:
    """(1 − d²/ds²)·e^(x + y) on y² = 1 − x⁴, where y·d/dx takes x to y and y to −2x³."""
    rate, its_rate = y - 2 * x**3, -2 * x**3 - 6 * x**2 * y
    speed2, its_half_rate = y**2 + 4 * x**6, (12 * x**5 - 2 * x**3) * y
    second = (rate**2 + its_rate) / speed2 - rate * its_half_rate / speed2**2
    return (1 - second) * np.exp(x + y)


def screened_poisson() -> float:
    D = Derivative(SQUIRCLE, wrt="ds")
    return misfit(solve(1 - D @ D, screened_source), lambda x, y: np.exp(x + y))


def neumann_on_a_graph() -> float:
    """u = sin(y) on y = x³ − x² + x + 1, with du/ds given at each end."""

    def slope(x: Any) -> Any:
        return 3 * x**2 - 2 * x + 1

    def g(x: Any, y: Any) -> Any:
        speed2 = 1 + slope(x) ** 2
        return np.sin(y) * (1 + slope(x) ** 2 / speed2) - np.cos(y) * (6 * x - 2) / speed2**2

    bc = [
        Neumann(x, np.cos(y) * slope(x) / np.hypot(1, slope(x)), wrt="ds")
        for x, y in [(-1, -2), (1, 2)]
    ]
    D = Derivative(CUBIC, wrt="ds")
    return misfit(solve(1 - D @ D, g, bc), lambda x, y: np.sin(y))


def through_a_neck(epsilon: float = 0.01) -> tuple[float, int]:
    """The error and length of u = sin(10x + 20y), from u″ − u = g above y² = x² + ε²."""

    def g(x: Any, y: Any) -> Any:
        bend = 20 * epsilon**2 / y**3 * np.cos(10 * x + 20 * y)
        return bend - (1 + (10 + 20 * x / y) ** 2) * wave(x, y)

    curve = Curve([epsilon**2, 0, 1])
    D = Derivative(curve)
    bc = [Dirichlet(x, wave(x, np.hypot(x, epsilon))) for x in (-1, 1)]
    u = solve(D @ D - 1, g, bc, branch=+1)
    return max(misfit(u, wave), misfit(u, wave, (-5 * epsilon, 5 * epsilon))), len(u)


def _arc_length(x: Any, y: Any) -> Any:
    """Clockwise from (0, 1) on y² = 1 − x⁴, by Gauss quadrature in the polar angle."""
    nodes, weights = roots_legendre(100)
    angle = np.arctan2(x, y)
    a = np.multiply.outer(angle, (nodes + 1) / 2)
    sin, cos = np.sin(a), np.cos(a)
    r = np.sqrt(2 / (cos**2 + np.sqrt(cos**4 + 4 * sin**4)))
    slope = r * sin * cos * (1 - 2 * r**2 * sin**2) / (cos**2 + 2 * r**2 * sin**4)
    return np.hypot(r, slope) @ weights * angle / 2


def waves(coefficient: complex) -> float:
    """Under u_t = c·u_ss, the wave cos(κs + 1) is multiplied by e^(−cκ²t)."""

    def exact(x: Any, y: Any, t: float = 0) -> Any:
        s, kappas = _arc_length(x, y), 2 * np.pi * np.arange(4) / SQUIRCLE_LENGTH
        return sum(np.exp(-coefficient * k**2 * t) * np.cos(k * s + 1) for k in kappas)

    D, times = Derivative(SQUIRCLE, wrt="ds"), [0.01, 0.1, 1, 5]
    u = evolve(coefficient * (D @ D), lambda x, y: exact(x, y), times)
    return max(misfit(u.sel(t=t), partial(exact, t=t)) for t in times)


@cache
def _history(coefficient: complex) -> CurveFun:
    D = Derivative(SQUIRCLE, wrt="ds")
    return evolve(coefficient * (D @ D), lambda x, y: np.exp(x + y), [0, 0.01, 0.1, 1, 10])


def drift(coefficient: complex, quantity: str) -> float:
    """The relative change in the ``"mass"`` or ``"norm"`` of e^(x + y) under u_t = c·u_ss."""
    u = _history(coefficient)
    values = (u.integrate("ds") if quantity == "mass" else u.norm("ds")).values
    return float(np.abs(values / values[0] - 1).max())


def resolvent(degree: int | None = None, z: complex = 0.3 + 0.02j) -> float:
    x, _ = CurveFun.identity(OVAL)
    return misfit(solve(x - z, 1, degree=degree), lambda x, y: 1 / (x - z))


KNOWN: dict[str, Callable[[], float]] = {
    "−d²/ds² on y² = 1 − x⁴: 11 eigenvalues": partial(closed_curve, SQUIRCLE, SQUIRCLE_LENGTH),
    "the same on y² = (2+x)(1−x²)(5/4−x)": partial(closed_curve, OVAL, OVAL_LENGTH),
    "−d²/ds², Dirichlet, on y = x³ − x² + x + 1: 10 eigenvalues": string_on_a_graph,
    "Lamé, μ = 0.3: μ, 1 and 1 + μ": lame,
    "the quartic oscillator, Hermite weight: 3 levels": quartic_oscillator,
    "(1 − d²/ds²)u = g on y² = 1 − x⁴": screened_poisson,
    "a Neumann problem on y = x³ − x² + x + 1": neumann_on_a_graph,
    "heat on y² = 1 − x⁴: each wave decays at its rate": partial(waves, 1),
    "heat: mass is conserved": partial(drift, 1, "mass"),
    "u_t = i·u_ss: each wave turns at its rate": partial(waves, 1j),
    "u_t = i·u_ss: mass is conserved": partial(drift, 1j, "mass"),
    "u_t = i·u_ss: the norm is conserved": partial(drift, 1j, "norm"),
    "(x − z)u = 1, z = 0.3 + 0.02i, adaptive": resolvent,
    "the same by the banded matrix, at degree 1,000": partial(resolvent, 1000),
}
