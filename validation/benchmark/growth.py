"""How time and memory grow with the size of a problem."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.special import roots_legendre

from curvefun import Basis, Curve, CurveFun
from validation.benchmark.peers import SMOOTH, build
from validation.benchmark.timing import cold, faster, paired, peak_bytes, seconds
from validation.cases import CASES
from validation.report import Row, check

SEXTIC = np.array([1, 1, -1, 1, -1, 1, 1]) / 10
GROWING = {
    "m = 1, d = 4": lambda: Curve([1, 1, -1, 1, 1], m=1),
    "m = 2, d = 4": lambda: Curve.from_roots([-2, -1, 1, 1.25]),
    "m = 1, d = 6": lambda: Curve(SEXTIC, m=1),
    "m = 2, d = 6": lambda: Curve.from_roots([-2, -1.5, -1, 1, 1.25, 3], scale=-1),
}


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


def rows() -> Iterator[Row]:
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
    yield fit()
    yield projection_of_a_kink()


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


def projection_of_a_kink() -> Row:
    """Against one sum of as many terms, at as many points as its quadrature has."""
    f = CurveFun(lambda x: np.abs(x - 0.3), Curve.interval(-1, 1), split=True)
    x, terms = np.cos(np.linspace(0, np.pi, 28_000)), np.ones(10**4)
    times = paired(partial(f.truncate, 10**4), partial(legval, x, terms))
    return faster("truncate(10⁴) of a kink, against one legval of that size", *times, None)


def fit() -> Row:
    case, random = CASES["neck"], np.random.default_rng(0)
    x = random.uniform(-1, 1, 100_000)
    data = case.upper(x) + 1e-6 * random.standard_normal(len(x))
    choosing = partial(CurveFun.fit, x, data, case.curve())
    degree = choosing().degree
    claim = f"fit of 10⁵ points choosing its degree, {degree}, against being given it"
    return faster(claim, *paired(choosing, partial(choosing, degree)), 1 / 5)
