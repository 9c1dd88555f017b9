"""Thin layers, long waves, singular ends, infinite domains and nonlinear equations.

Many are from Cash's set of boundary value problems and Pryce's of Sturm–Liouville problems. Each
entry of `HARD` solves itself and returns its error, and has its tolerance beside it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from curvefun import Curve, CurveFun, Derivative, Dirichlet, eigs, evolve, solve
from validation.cases import demanding_points
from validation.spectral.problems import SQUIRCLE, relative_error, screened_source

EPSILONS = (1e-2, 1e-4, 1e-6)
BRATU_MIDDLE, TROESCH_SLOPE = 0.1405392144004718, 0.04575046140631874


def on_interval(a: float, b: float) -> tuple[CurveFun, Any]:
    """x and d/dx."""
    curve = Curve.interval(a, b)
    return CurveFun.identity(curve)[0], Derivative(curve)


def misfit(u: Callable[[Any], Any], exact: Callable[[Any], Any], domain: Any) -> float:
    """The largest |u − exact| over the largest |exact|, at points that crowd into the layers."""
    x = demanding_points(domain, (0,))
    return float(np.abs(u(x) - exact(x)).max() / np.abs(exact(x)).max())


class Layer(NamedTuple):
    """εu″ + p(x)·u′ + q(x)·u = 0, with the values of `exact` at the ends."""

    domain: tuple[float, float]
    p: Callable[[Any], Any]
    q: Callable[[Any], Any]
    exact: Callable[[float, Any], Any]

    def solution(self, epsilon: float) -> CurveFun:
        x, D = on_interval(*self.domain)
        bc = [Dirichlet(end, self.exact(epsilon, end)) for end in self.domain]
        return solve(epsilon * (D @ D) + self.p(x) * D + self.q(x), 0, bc)

    def error(self, epsilon: float) -> float:
        return misfit(self.solution(epsilon), partial(self.exact, epsilon), self.domain)


LAYERS = {
    "εu″ = u′": Layer((0, 1), lambda x: -1, lambda x: 0, lambda e, x: -np.expm1((x - 1) / e)),
    "εu″ + xu′ = 0": Layer(
        (-1, 1), lambda x: x, lambda x: 0, lambda e, x: special.erf(x / np.sqrt(2 * e))
    ),
    "εu″ = xu": Layer(
        (-1, 1), lambda x: 0, lambda x: -x, lambda e, x: special.airy(x / np.cbrt(e))[0]
    ),
}


def spike(epsilon: float) -> CurveFun:
    """1/(ε + x²), from (ε + x²)u″ + 4xu′ + 2u = 0."""
    x, D = on_interval(-1, 1)
    bc = [Dirichlet(end, 1 / (1 + epsilon)) for end in (-1, 1)]
    return solve((epsilon + x**2) * (D @ D) + 4 * x * D + 2, 0, bc)


def root_at_an_end() -> float:
    curve = Curve([0, 1], domain=(0, 1))
    x, D = CurveFun.identity(curve)[0], Derivative(curve)
    bc = [Dirichlet(0, 0), Dirichlet(1, np.sin(1))]
    u = solve(4 * x * (D @ D) + 2 * D + 1, 0, bc, branch=+1)
    return misfit(u, lambda x: np.sin(np.sqrt(x)), (0, 1))


def fast_cosine() -> float:
    u = solve(on_interval(0, 1)[1], lambda x: np.cos(1500 * x), Dirichlet(0, 0))
    return misfit(u, lambda x: np.sin(1500 * x) / 1500, (0, 1))


def bessel(end: float) -> CurveFun:
    """J₀ on [100, end]."""
    x, D = on_interval(100, end)
    return solve(x * (D @ D) + D + x, 0, [Dirichlet(a, special.j0(a)) for a in (100, end)])


def flat_ellipse() -> float:
    D, length = Derivative(Curve([1e-4, 0, -1e-4]), "ds"), 4 * special.ellipe(1 - 1e-4)
    waves = np.arange(1, 12) // 2
    return relative_error(eigs(-(D @ D), 11)[0], (2 * np.pi * waves / length) ** 2)


def narrow_neck(epsilon: float = 1e-4) -> float:
    """With x = ε·sinh t, the hyperbola y² = x² + ε² has ds = ε·√(cosh 2t)·dt."""
    t, weights = special.roots_legendre(300)
    reach = np.arcsinh(1 / epsilon)
    length = epsilon * reach * np.sqrt(np.cosh(reach * (t + 1))) @ weights
    D = Derivative(Curve([epsilon**2, 0, 1]), "ds")
    values, _ = eigs(-(D @ D), 10, "dirichlet", branch=+1)
    return relative_error(values, (np.pi * np.arange(1, 11) / length) ** 2)


def levels(potential: Callable[[Any], Any], domain: Any, k: int, **options: Any) -> Any:
    """Eigenvalues of −u″ + potential·u, with u zero at each end."""
    curve = Curve.interval(*domain)
    D, V = Derivative(curve), CurveFun(potential, curve, split=True)
    bc = ["dirichlet"] * np.isfinite(domain).any().item() + ["decay"] * np.isinf(
        domain
    ).any().item()
    return eigs(V - D @ D, k, bc, **options)[0]


def by_sines(potential: Callable[[Any], Any], domain: Any, size: int = 400) -> Any:
    """The same by Galerkin's method in sines, which is exact to rounding for those below."""
    (a, b), n = domain, np.arange(1, size + 1)
    t = (np.arange(2 * size) + 0.5) / (2 * size)
    sines = np.sin(np.pi * np.outer(n, t)) / np.sqrt(size)
    return linalg.eigvalsh(
        np.diag((np.pi * n / (b - a)) ** 2) + (sines * potential(a + (b - a) * t)) @ sines.T
    )


def mathieu(x: Any) -> Any:
    return 2 * np.cos(2 * x)


def coffey_evans(x: Any, beta: float = 50) -> Any:
    return -2 * beta * np.cos(2 * x) + (beta * np.sin(2 * x)) ** 2


def double_well(x: Any) -> Any:
    return x**4 - 25 * x**2


def against_sines(potential: Callable[[Any], Any], domain: Any, k: int) -> float:
    """A value that is missed or doubled shifts all the later ones."""
    values, exact = levels(potential, domain, k), by_sines(potential, domain)[:k]
    return relative_error(values + 1, exact + 1)  # Coffey–Evans has λ₀ = 0


def hydrogen() -> float:
    values = levels(lambda x: 2 / x**2 - 1 / x, (0, 1000), 10)
    return relative_error(values[[0, 9]], [-0.0625, -2.066115702478e-3])


def drum() -> float:
    x, D = on_interval(0, 1)
    values, _ = eigs(-(D @ (x * D)), 5, Dirichlet(1), B=x)
    return relative_error(values, special.jn_zeros(0, 5) ** 2)


def bound_states(potential: Callable[[Any], Any], lower: float, exact: Any) -> float:
    return relative_error(levels(potential, (lower, np.inf), len(exact)), exact)


def morse() -> float:
    x, D = on_interval(-np.inf, np.inf)
    values, _ = eigs(9 * np.exp(-2 * x) - 18 * np.exp(-x) - D @ D, 3, "decay")
    return relative_error(values, [-6.25, -2.25, -0.25])


def barrier() -> float:
    x, D = on_interval(-1, 1)
    V = CurveFun(lambda x: 1.5 * (np.abs(x - 0.05) < 0.25), x.curve, split=True)
    return relative_error(eigs(V - 0.007 * D**2, 2, "dirichlet")[0], [0.0914809982, 0.1167571220])


def orr_sommerfeld(reynolds: float = 1e4) -> float:
    """Orszag's least stable mode of plane Poiseuille flow, at α = 1."""
    x, D = on_interval(-1, 1)
    laplacian = D @ D - 1
    L = (1 - x**2) * laplacian + 2 + 1j / reynolds * (laplacian @ laplacian)
    (c,), _ = eigs(L, 1, ["dirichlet", "neumann"], sigma=0.24, B=laplacian)
    return float(abs(c - (0.23752649 + 0.00373967j)))


def heat_from_a_kink() -> float:
    x, D = on_interval(-np.pi, np.pi)
    times, odd = [1e-3, 0.1, 1, 5], np.arange(1, 500, 2)
    u = evolve(D @ D, 1 - abs(x) / np.pi, times, "dirichlet")

    def exact(t: float, x: Any) -> Any:
        return np.cos(np.outer(x, odd / 2)) @ (8 / (np.pi * odd) ** 2 * np.exp(-t * odd**2 / 4))

    return max(misfit(u.sel(t=t), partial(exact, t), x.curve.domain) for t in times)


def bratu() -> CurveFun:
    rod = Curve.interval(0, 1)
    D = Derivative(rod)
    return solve(lambda u: D(D(u)) + np.exp(u), 0, "dirichlet", guess=CurveFun(0, rod))


def troesch() -> CurveFun:
    x, D = on_interval(0, 1)
    return solve(
        lambda u: D(D(u)) - 5 * np.sinh(5 * u), 0, [Dirichlet(0), Dirichlet(1, 1)], guess=x
    )


def cubic_on_a_loop() -> float:
    D = Derivative(SQUIRCLE, "ds")
    u = solve(
        lambda u: u - D(D(u)) + u**3,
        lambda x, y: screened_source(x, y) + np.exp(3 * (x + y)),
        guess=CurveFun(0, SQUIRCLE),
    )
    return max(
        misfit(partial(u, branch=s), lambda x, s=s: np.exp(x + SQUIRCLE.y(x, s)), (-1, 1))
        for s in (1, -1)
    )


HARD: dict[str, tuple[Callable[[], float], float]] = {
    **{
        f"{name}, ε = {epsilon:.0e}": (partial(layer.error, epsilon), 1e-9)
        for name, layer in LAYERS.items()
        for epsilon in EPSILONS
    },
    "(ε + x²)u″ + 4xu′ + 2u = 0, ε = 1e-4": (
        lambda: misfit(spike(1e-4), lambda x: 1 / (1e-4 + x**2), (-1, 1)),
        1e-9,
    ),
    "4xu″ + 2u′ + u = 0 above y² = x": (root_at_an_end, 1e-9),
    "u′ = cos 1500x": (fast_cosine, 1e-8),
    "Bessel's equation on [100, 10⁴]": (lambda: misfit(bessel(1e4), special.j0, (100, 1e4)), 1e-8),
    "−d²/ds² on an ellipse of axes 1 and 0.01": (flat_ellipse, 1e-9),
    "−d²/ds² through the neck of y² = x² + 1e-8": (narrow_neck, 1e-9),
    "Mathieu: the lowest 300": (partial(against_sines, mathieu, (0, np.pi), 300), 1e-9),
    "Mathieu: the 500th": (
        lambda: abs(levels(mathieu, (0, np.pi), 1, sigma=250_000)[0] - 250_000.000002),
        1e-7,
    ),
    "Coffey–Evans, β = 50: 25 values": (
        partial(against_sines, coffey_evans, (-np.pi / 2, np.pi / 2), 25),
        1e-9,
    ),
    "the double well x⁴ − 25x²: 20 values": (
        partial(against_sines, double_well, (-8, 8), 20),
        1e-9,
    ),
    "hydrogen, l = 1, on [0, 1000]: λ₀ and λ₉": (hydrogen, 1e-9),
    "−(xu′)′ = λxu: the zeros of J₀, squared": (drum, 1e-9),
    "−12·sech²x on the line": (
        partial(bound_states, lambda x: -12 / np.cosh(x) ** 2, -np.inf, [-9, -4, -1]),
        1e-9,
    ),
    "Morse's potential": (morse, 1e-9),
    "x on the half-line: the zeros of Ai": (
        partial(bound_states, lambda x: x, 0, -special.ai_zeros(4)[0]),
        1e-9,
    ),
    "a square barrier": (barrier, 1e-9),
    "Orr–Sommerfeld, Re = 10⁴": (orr_sommerfeld, 1e-8),
    "heat from 1 − |x|/π": (heat_from_a_kink, 1e-9),
    "Bratu: u(½)": (lambda: abs(bratu()(0.5) / BRATU_MIDDLE - 1), 1e-9),
    "Troesch: u′(0)": (lambda: abs(troesch()(0, nu=1) / TROESCH_SLOPE - 1), 1e-9),
    "(1 − d²/ds²)u + u³ = g on y² = 1 − x⁴": (cubic_on_a_loop, 1e-9),
}
