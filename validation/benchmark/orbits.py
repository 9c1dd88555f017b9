"""`loop_integral` against SciPy and galpy, and `flow` against a time stepper."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.integrate import quad, solve_ivp, tanhsinh
from scipy.optimize.elementwise import bracket_root, find_root
from scipy.special import ellipj, ellipk

from curvefun import Curve, CurveFun, loop_integral
from validation.benchmark.timing import faster, paired, peak_bytes, seconds
from validation.report import Row, at_most, check

ENERGIES = np.linspace(0.01, 10, 10_000)
# A peer that takes one curve at a time runs on every so many, and its time is scaled up.
EVERY = 50


def rows() -> Iterator[Row]:
    yield from quartics()
    yield from isochrones()
    yield from motion()


def periods(energies: Any) -> Any:
    return loop_integral(1, [2 * energies, 0, -1, 0, -0.5], around=0)


def by_quad(energy: float) -> float:
    roots = np.roots([-0.5, 0, -1, 0, 2 * energy])
    ends = np.sort(roots[roots.imag == 0].real)
    found = quad(lambda x: (2 * energy - x * x * (1 + x * x / 2)) ** -0.5, *ends, epsrel=1e-11)
    return 2 * found[0]


def by_weighted_quad(energy: float) -> float:
    """QUADPACK's rule for the two inverse square roots, on what is left of φ without them."""
    roots = np.roots([-0.5, 0, -1, 0, 2 * energy])
    lower, upper = np.sort(roots[roots.imag == 0].real)
    other = complex(roots[roots.imag > 0][0])
    options = {"weight": "alg", "wvar": (-0.5, -0.5), "epsabs": 0, "epsrel": 1e-13}
    return 2 * math.sqrt(2) * quad(lambda x: 1 / abs(x - other), lower, upper, **options)[0]


def by_tanhsinh() -> Any:
    """It is given the turning points for nothing, and stops where more points gain no digits."""
    end = np.sqrt(np.sqrt(1 + 4 * ENERGIES) - 1)
    found = tanhsinh(
        lambda x, e: (2 * e - x * x * (1 + x * x / 2)) ** -0.5,
        -end,
        end,
        args=(ENERGIES,),
        maxlevel=3,
    )
    return 2 * found.integral


def quartics() -> Iterator[Row]:
    root = np.sqrt(1 + 4 * ENERGIES)
    exact, ours = 4 * ellipk((1 - 1 / root) / 2) / np.sqrt(root), partial(periods, ENERGIES)
    yield at_most("10⁴ quartics: error of the periods", np.abs(ours() / exact - 1).max(), 1e-13)
    for name, peer, target in (("quad", by_quad, 50), ("weighted quad", by_weighted_quad, 5)):
        theirs = partial(np.vectorize(peer, otypes=[float]), ENERGIES[::EVERY])
        error, times = np.abs(theirs() / exact[::EVERY] - 1).max(), paired(ours, theirs)
        claim = f"against np.roots and {name}, with error {error:.0e}"
        yield faster(claim, times[0], EVERY * times[1], target)
    with np.errstate(all="ignore"):
        error, times = np.abs(by_tanhsinh() / exact - 1).max(), paired(ours, by_tanhsinh)
    yield faster(f"against tanhsinh, with error {error:.0e}", *times, 5)

    def spare(count: int) -> float:
        """The memory beyond 2E and the result, in megabytes."""
        energies = np.linspace(0.01, 10, count)
        return (peak_bytes(partial(periods, energies)) - 2 * energies.nbytes) / 1e6

    few, many = spare(10_000), spare(300_000)
    claim = "working memory for 3·10⁵ curves, against 10⁴ ≤ 1.5 ×"
    yield check(claim, f"{many:.1f} MB, {few:.1f} MB", many <= 1.5 * few)


def isochrones() -> Iterator[Row]:
    """Radial actions in the potential −1/(1 + √(1 + r²)), for which Hénon found a closed form."""
    low, high = [[0.5], [0.05], [0.1]], [[3], [0.3], [0.4]]
    r, vr, vt = np.random.default_rng(0).uniform(low, high, (3, 2_000))
    energy, spin = (vr**2 + vt**2) / 2 - 1 / (1 + np.hypot(1, r)), r * vt
    exact = 1 / np.sqrt(-2 * energy) - (spin + np.hypot(spin, 2)) / 2

    def square(r: Any, energy: Any, spin: Any) -> Any:
        return 2 * (energy + 1 / (1 + np.sqrt(1 + r * r))) - (spin / r) ** 2

    def ours() -> Any:
        loop = loop_integral(lambda x, y, *_: y, square, r, measure="dx", args=(energy, spin))
        return loop / (2 * np.pi)

    def by_scipy() -> Any:
        args = energy, spin
        outer = bracket_root(square, r, 2 * r, xmin=r, args=args).bracket
        ends = [find_root(square, each, args=args).x for each in ((1e-6 * r, r), outer)]
        found = tanhsinh(lambda *at: np.sqrt(np.abs(square(*at))), *ends, args=args, maxlevel=4)
        return found.integral / np.pi

    yield at_most("2,000 isochrone actions: error", np.abs(ours() / exact - 1).max(), 1e-12)
    error = np.abs(by_scipy() / exact - 1).max()
    claim = f"against find_root and tanhsinh, with error {error:.0e}"
    yield faster(claim, *paired(ours, by_scipy), None)
    if find_spec("galpy"):
        from galpy.actionAngle import actionAngleSpherical
        from galpy.potential import IsochronePotential

        actions, some = actionAngleSpherical(pot=IsochronePotential(amp=1, b=1)), np.s_[::EVERY]
        for name, is_fixed in (("its adaptive rule", False), ("its fixed rule", True)):
            stars = r[some], vr[some], vt[some], 0 * r[some], 0 * r[some]
            theirs = partial(actions, *stars, fixed_quad=is_fixed)
            error, times = np.abs(theirs()[0] / exact[some] - 1).max(), paired(ours, theirs)
            claim = f"against galpy, by {name}, with error {error:.0e}"
            yield faster(claim, times[0], EVERY * times[1], 1)


def motion() -> Iterator[Row]:
    times = np.linspace(0, 4_000 * ellipk(0.25), 10_000)
    exact, stepped = ellipj(times % (4 * ellipk(0.25)), 0.25)[0], []

    def ours() -> Any:
        return CurveFun.identity(Curve([1, 0, -1.25, 0, 0.25]))[1].flow(times, start=(0, 1))[0]

    def rates(t: float, state: Any) -> list[float]:
        x, y = state.tolist()
        return [y, x * (0.5 * x * x - 1.25)]

    run = partial(solve_ivp, rates, times[[0, -1]], [0, 1], "DOP853", times, rtol=1e-12, atol=1e-12)
    theirs = seconds(lambda: stepped.append(run().y[0]))
    mine, other = (np.abs(x - exact).max() for x in (ours(), *stepped))
    yield faster(
        "flow: 10⁴ times in 1,000 periods, against DOP853", seconds(ours, 0.3), theirs, 100
    )
    yield check("its error is the smaller", f"{mine:.0e}, {other:.0e}", mine < other)
