"""Speed and memory, as ratios within one run: python -m validation.benchmark

It needs the extra "benchmark". A cold build starts with the cache of bases emptied, makes the
Curve, and ends when `f.coeffs` has been read.
"""

from __future__ import annotations

import math
import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import chebpy
import flint
import gmpy2
import numpy as np
from scipy.special import roots_legendre

from curvefun import Basis, Curve, CurveFun
from validation.benchmark.timing import cold, faster, paired, peak_bytes, seconds
from validation.cases import CASES, Case, demanding_points
from validation.report import Report, Row, check

SMOOTH = Case(lambda x, y: np.sin(515 * x) + np.cos(y), lambda: Curve([0, 0, 1], m=1), np.square)
SEXTIC = np.array([1, 1, -1, 1, -1, 1, 1]) / 10
GROWING = {
    "m = 1, d = 4": lambda: Curve([1, 1, -1, 1, 1], m=1),
    "m = 2, d = 4": lambda: Curve.from_roots([-2, -1, 1, 1.25]),
    "m = 1, d = 6": lambda: Curve(SEXTIC, m=1),
    "m = 2, d = 6": lambda: Curve.from_roots([-2, -1.5, -1, 1, 1.25, 3], scale=-1),
}


def build(case: Case, degree: int | None = None) -> Any:
    return CurveFun(case.f, cold(case.curve), degree).coeffs


def accuracy() -> Iterator[Row]:
    x = demanding_points((-1, 1))
    for name, case in CASES.items():
        f = CurveFun(case.f, case.curve())
        error = max(np.abs(f(x, branch=s) - case.f(x, s * case.y(x))).max() for s in (1, -1))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ChebPy says so when it gives up
            theirs = chebpy.chebfun(case.upper)
        their_error = np.abs(theirs(x) - case.upper(x)).max()
        measured = f"{len(f)}, {error:.0e}; {theirs.funs[0].size}, {their_error:.0e}"
        yield check(
            f"{name}: ≤ 160 coefficients, error ≤ 1e-13", measured, len(f) <= 160 and error <= 1e-13
        )


def against_chebpy() -> Iterator[Row]:
    short = SMOOTH._replace(f=lambda x, y: np.exp(x))
    many = np.random.default_rng(0).uniform(-1, 1, 100_000)
    for name, case, targets in (
        ("neck", CASES["neck"], (5, 100, 1)),
        ("two necks", CASES["two necks"], (5, 100, 1)),
        ("smooth, 600 terms", SMOOTH, (0.5, 2, 1)),
        ("exp(x), 15 terms", short, (None, None, 1)),
    ):
        ours, theirs = CurveFun(case.f, case.curve()), chebpy.chebfun(case.upper)
        for work, target, pair in zip(
            ("build", "10⁵ points", "one point"),
            targets,
            (
                (partial(build, case), partial(chebpy.chebfun, case.upper)),
                (partial(ours, many), partial(theirs, many)),
                (partial(ours, 0.3), partial(theirs, 0.3)),
            ),
            strict=True,
        ):
            yield faster(f"{name}: {work}", *paired(*pair), target)


def matrices(curve: Callable[[], Curve], degree: int) -> Any:
    basis = Basis(cold(curve))
    return basis.connection_matrix(degree), basis.jacobi_matrices(degree)


def gram_schmidt(phi: Any, degree: int) -> Any:
    """The basis of a graph on values at Gauss nodes: the same products, orthogonalised twice."""
    d = len(phi) - 1
    x, weights = roots_legendre(d * degree + 1)
    y = np.polynomial.polynomial.polyval(x, phi)
    rows = np.empty((d * (degree + 1), len(x)))
    rows[0], count, previous = np.sqrt(weights / 2), 1, range(1)
    for n in range(1, degree + 1):
        products = [x * rows[i] for i in previous[n >= d :]] + [y * rows[previous[-1]]]
        previous = range(count, count + len(products))
        for vector in products:
            for _ in range(2):
                vector -= (rows[:count] @ vector) @ rows[:count]
            rows[count] = vector / np.linalg.norm(vector)
            count += 1
    return rows[:count]


def scaling() -> Iterator[Row]:
    for name, curve in GROWING.items():
        small, large = (partial(matrices, curve, degree) for degree in (1_000, 10_000))
        short, long = paired(small, large)
        ratios = long / short, peak_bytes(large) / peak_bytes(small)
        measured = "time {:.1f} ×, memory {:.1f} ×".format(*ratios)
        yield check(
            f"C, Jx, Jy at degree 10⁴ against 10³, {name} ≤ 13 ×", measured, max(ratios) <= 13
        )

    ours, theirs = paired(
        lambda: Basis(cold(GROWING["m = 1, d = 6"])).connection_matrix(300),
        partial(gram_schmidt, SEXTIC, 300),
    )
    yield faster("C at degree 300, d = 6, against Gram–Schmidt on values", ours, theirs, 10)

    x = np.random.default_rng(1).uniform(-1, 1, 2_000)
    for name, base in (("y = x²", SMOOTH), ("y² = 1 − x⁴", CASES["closed"])):
        builds = []
        for size in (10_000, 100_000):
            curve = base.curve()
            rate = 0.95 * size / curve.m
            case = base._replace(f=lambda x, y, rate=rate: np.cos(rate * x) * (1 + y))
            builds.append(partial(build, case, size // curve.d))
        times = paired(*builds)
        error = np.abs(CurveFun.from_xarray(builds[1]())(x) - case.upper(x)).max()
        ratio = times[1] / times[0]
        claim = f"projection, 10⁵ against 10⁴ coefficients, {name} ≤ 20 ×, error ≤ 1e-9"
        yield check(
            claim, f"{ratio:.1f} × ({times[1]:.2f} s), {error:.0e}", ratio <= 20 and error <= 1e-9
        )

    case = CASES["neck"]
    f, x = CurveFun(case.f, case.curve()), np.linspace(-1, 1, 10_000_000)
    extra = peak_bytes(partial(f, x)) / x.nbytes - 1
    yield check(
        "10⁷ points: memory beyond the output ≤ 3 × the output", f"{extra:.2f} ×", extra <= 3
    )
    yield family()


def family() -> Row:
    curve, rates, spent = CASES["closed"].curve(), np.linspace(1, 5, 1_000), [0.0]

    def member(x: Any, y: Any, t: float) -> Any:
        start = time.process_time()
        values = np.cos(t * x + y)
        spent[0] += time.process_time() - start
        return values

    def own_seconds(work: Callable[[], Any]) -> float:
        spent[0] = 0.0
        return seconds(work) - spent[0]

    together = own_seconds(lambda: CurveFun(member, curve, over={"t": rates}).coeffs)
    apart = own_seconds(lambda: [CurveFun(partial(member, t=t), curve).coeffs for t in rates])
    return faster("a family of 1,000 against single builds, the callable aside", together, apart, 5)


def raised_precision() -> Iterator[str]:
    phi = np.random.default_rng(0).uniform(-1, 1, 13)
    for m in (1, 2):
        curve = partial(Curve, phi + 12 * (m - 1) * (np.arange(13) == 0), m)
        case, degree = SMOOTH._replace(curve=curve), math.ceil((1_000 + 54) / 12)
        taken = seconds(partial(build, case._replace(f=lambda x, y: np.cos(400 * x)), degree))
        basis = Basis(curve())
        size = basis.size(degree)
        yield f"m = {m}, d = 12, {size} coefficients: {taken:.1f} s at {basis.precision} bits"
    entries = np.random.default_rng(0).random((100, 100))
    flint.ctx.prec = 192
    with gmpy2.context(precision=192):
        for name, kind in (
            ("gmpy2.mpfr", gmpy2.mpfr),
            ("flint.arf", flint.arf),
            ("flint.arb", flint.arb),
        ):
            matrix = np.frompyfunc(kind, 1, 1)(entries) / 3
            taken = seconds(partial(np.matmul, matrix, matrix[0]), 0.3)
            yield f"{name} in an array: {taken / matrix.size * 1e9:.0f} ns for a product and sum"


def main() -> int:
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "chebfun"))
    print(f"Python {platform.python_version()} on {platform.machine()}, {packages}\n")
    report = Report(76, 34)
    report.section("Length and error: ours; ChebPy's", accuracy())
    report.section("Speed against ChebPy (our time, its time)", against_chebpy())
    report.section("Growth", scaling())
    print("\nRaised precision", *raised_precision(), sep="\n  ")
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
