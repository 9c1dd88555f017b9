"""`solve` and `eigs`, timed from the curve to the answer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from pyslise import Pyslise
from scipy.integrate import solve_bvp

from curvefun import Curve, CurveFun, Derivative, ResolutionWarning, eigs, solve
from validation.benchmark.timing import cold, faster, paired, seconds
from validation.report import Row, Verdict, check
from validation.spectral import hard_problems as hard
from validation.spectral.systems import SYSTEMS

# Each potential takes the module that has its functions, since pyslise calls it with scalars.
REGULAR: dict[str, tuple[Callable[[Any, Any], Any], tuple[float, float], int]] = {
    "Mathieu": (lambda m, x: 2 * m.cos(2 * x), (0, math.pi), 20),
    "Paine, eˣ": (lambda m, x: m.exp(x), (0, math.pi), 10),
    "Paine, 1/(x + 0.1)²": (lambda m, x: (x + 0.1) ** -2, (0, math.pi), 10),
    "Coffey–Evans, β = 20": (
        lambda m, x: 400 * m.sin(2 * x) ** 2 - 40 * m.cos(2 * x),
        (-math.pi / 2, math.pi / 2),
        20,
    ),
    "x² + x⁴": (lambda m, x: x * x + x**4, (-6, 6), 10),
    "Woods–Saxon": (lambda m, x: -50 / (1 + m.exp((x - 7) / 0.6)), (0, 15), 14),
    "x²": (lambda m, x: x * x, (-10, 10), 20),
}


def by_scipy(slope: Any, jacobian: Any, domain: Any, ends: Any) -> Any:
    """u″ = slope(x, u, u′), with exact Jacobians, from the straight line between the ends."""
    x, zero = np.linspace(*domain, 21), np.zeros_like
    return solve_bvp(
        lambda x, w: np.vstack([w[1], slope(x, *w)]),
        lambda a, b: np.array([a[0] - ends[0], b[0] - ends[1]]),
        x,
        np.vstack([np.linspace(*ends, 21), zero(x) + (ends[1] - ends[0]) / np.ptp(x)]),
        fun_jac=lambda x, w: np.array(
            [[zero(x), zero(x) + 1], [zero(x) + each for each in jacobian(x, *w)]]
        ),
        bc_jac=lambda a, b: (np.array([[1, 0], [0, 0]]), np.array([[0, 0], [1, 0]])),
        tol=1e-8,
        max_nodes=50_000,
    )


def layer_by_scipy(layer: hard.Layer, epsilon: float) -> Any:
    return by_scipy(
        lambda x, u, v: -(layer.p(x) * v + layer.q(x) * u) / epsilon,
        lambda x, u, v: (-layer.q(x) / epsilon, -layer.p(x) / epsilon),
        layer.domain,
        [layer.exact(epsilon, end) for end in layer.domain],
    )


def afresh(work: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    return lambda: cold(partial(work, *arguments))


def median_row(claim: str, pairs: list[tuple[float, float]], target: float) -> Row:
    return faster(claim, *sorted(pairs, key=lambda p: p[0] / p[1])[len(pairs) // 2], target)


def layers() -> Iterator[Row]:
    pairs = []
    for name, layer in hard.LAYERS.items():
        for epsilon in hard.EPSILONS:
            theirs = partial(layer_by_scipy, layer, epsilon)
            ours = afresh(layer.solution, epsilon)
            if theirs().success:
                pairs.append(paired(ours, theirs))
                yield faster(f"{name}, ε = {epsilon:.0e}", *pairs[-1], None)
            else:
                measured = f"{seconds(ours, 0.1) * 1e3:.0f} ms, where solve_bvp gives up"
                yield Row(f"{name}, ε = {epsilon:.0e}", measured, Verdict.NO_TARGET)
    yield median_row("layers, against solve_bvp at tol 1e-8 where it succeeds: median", pairs, 2)


def nonlinear() -> Iterator[Row]:
    bratu = (lambda x, u, v: -np.exp(u), lambda x, u, v: (-np.exp(u), 0), (0, 1), (0, 0))
    troesch = (
        lambda x, u, v: 5 * np.sinh(5 * u),
        lambda x, u, v: (25 * np.cosh(5 * u), 0),
        (0, 1),
        (0, 1),
    )
    for name, ours, theirs in [("Bratu", hard.bratu, bratu), ("Troesch", hard.troesch, troesch)]:
        times = paired(afresh(ours), partial(by_scipy, *theirs))
        yield faster(f"{name}, against solve_bvp", *times, 1)


def systems() -> Iterator[Row]:
    for name, race in SYSTEMS.items():
        for epsilon in race.epsilons:
            times = paired(afresh(race.ours, epsilon), partial(race.theirs, epsilon))
            yield faster(f"{name}, ε = {epsilon:g}, against solve_bvp", *times, 1)


def rotation(radians: float) -> Any:
    """A system with a condition that spans every piece."""
    _, D = hard.on_interval(0, 1)
    blocks, area = [[D, -radians], [radians, D]], (1 - math.cos(radians)) / radians
    return solve(blocks, 0, lambda u, v: [u(0), u.integrate() - area])


def our_levels(potential: Any, domain: Any, k: int) -> Any:
    curve = Curve.interval(*domain)
    D = Derivative(curve)
    return eigs(CurveFun(partial(potential, np), curve) - D @ D, k, "dirichlet")[0]


def their_levels(potential: Any, domain: Any, k: int) -> Any:
    problem = Pyslise(partial(potential, math), *domain, tolerance=1e-11)
    return [value for _, value in problem.eigenvaluesByIndex(0, k, (0, 1))]


def eigenvalues() -> Iterator[Row]:
    pairs = []
    for name, problem in REGULAR.items():
        pairs.append(paired(afresh(our_levels, *problem), partial(their_levels, *problem)))
        apart = np.abs(our_levels(*problem) - their_levels(*problem)).max()
        yield faster(f"{name}: {problem[2]} values, which agree to {apart:.0e}", *pairs[-1], None)
    yield median_row("eigenvalues, against pyslise at 1e-11: the median", pairs, 1 / 15)


def limits() -> Iterator[Row]:
    long, short = paired(partial(hard.bessel, 10_000), partial(hard.bessel, 1_090))
    measured = f"{long / short:.1f} × ({long * 1e3:.0f} ms, {short * 1e3:.0f} ms)"
    yield check("Bessel: ten times the wavelengths ≤ 13 × the time", measured, long < 13 * short)
    long, short = paired(partial(rotation, 10_000), partial(rotation, 1_000))
    measured = f"{long / short:.1f} × ({long * 1e3:.0f} ms, {short * 1e3:.0f} ms)"
    yield check("a system: ten times the pieces ≤ 13 × the time", measured, long < 13 * short)
    _, D = hard.on_interval(0, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResolutionWarning)
        for name, work in {
            "solve with a million wavelengths": partial(solve, D @ D + 4e13, 1, "dirichlet"),
            "eigs with a drift of 10⁵": partial(eigs, 1e5 * D - D @ D, 5, "dirichlet"),
        }.items():
            yield Row(f"{name}: time to the warning", f"{seconds(work):.1f} s", Verdict.NO_TARGET)


def rows() -> Iterator[Row]:
    for section in (layers, nonlinear, systems, eigenvalues, limits):
        yield from section()
