"""The time to the first coefficients, on curves whose Y basis needs raised precision."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import flint
import gmpy2
import numpy as np

from curvefun import Basis, Curve, CurveFun
from curvefun._backend import limbs
from validation.benchmark.timing import cold, faster, paired, seconds
from validation.report import Row, Verdict, check

DEGREE_12 = np.random.default_rng(0).uniform(-1, 1, 13)
HIGHER_ROOTS = {
    "y³ = x": lambda: Curve([0, 1], m=3),
    "y³ = 1 − x²": lambda: Curve([1, 0, -1], m=3),
    "y⁴ = 1 − x⁴": lambda: Curve([1, 0, 0, 0, -1], m=4),
    "y⁶ = 2 + x": lambda: Curve([2, 1], m=6, domain=(-2, 1)),
}


def first_coefficients(make: Callable[[], Curve], count: int) -> tuple[float, int]:
    """The time to at least this many, and the bits that they took."""
    curve = cold(make)
    degree = next(n for n in range(count) if Basis(curve).size(n) >= count)
    time = seconds(lambda: CurveFun(lambda x, y: np.cos(x + y), curve, degree).coeffs)
    return time, Basis(curve).precision


def products(bits: int = 192, width: int = 110) -> Iterator[Row]:
    """The step that Lanczos repeats: columns as wide as the band at d = 12, times a vector."""
    rng = np.random.default_rng(0)
    columns, amounts = rng.uniform(-1, 1, (width, 2 * width)) / 3, rng.uniform(-1, 1, width)
    with gmpy2.context(precision=bits), flint.ctx.workprec(bits):
        wide = np.vectorize(gmpy2.mpfr)(columns) / 3
        split = limbs.from_mpfr(wide, limbs.count_for(bits))
        ours = partial(limbs.combination, amounts, split)
        matrix = flint.arb_mat(columns.tolist()) / 3
        peers = {
            "gmpy2, one product at a time": partial(
                np.dot, np.vectorize(gmpy2.mpfr)(amounts), wide
            ),
            "python-flint's arb_mat": lambda: flint.arb_mat([amounts.tolist()]) * matrix,
        }
        for name, peer in peers.items():
            yield faster(f"a step in float64 limbs, against {name}", *paired(ours, peer), None)


def rows() -> Iterator[Row]:
    times = {}
    for m in (1, 2):
        phi = DEGREE_12 + 12 * (m - 1) * (np.arange(13) == 0)
        times[m], bits = first_coefficients(partial(Curve, phi, m=m), 1_002)
        measured = f"{times[m]:.2f} s, {bits} bits"
        yield Row(f"m = {m}, d = 12: 1,002 coefficients", measured, Verdict.NO_TARGET)
    for name, make in HIGHER_ROOTS.items():
        time, bits = first_coefficients(make, 100)
        claim = f"{name}: 100 coefficients, no slower than those 1,002 at m = 2"
        yield check(claim, f"{time:.2f} s, {bits} bits", time <= times[2])
        time, bits = first_coefficients(make, 400)
        yield Row(f"{name}: 400 coefficients", f"{time:.2f} s, {bits} bits", Verdict.NO_TARGET)
    yield from products()
