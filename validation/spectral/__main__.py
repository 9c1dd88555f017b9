"""Eigenvalues, boundary value problems and evolution: ``python -m validation.spectral``.

Errors are relative. The exit status is 1 if any verdict is FAIL.
"""

from __future__ import annotations

import sys
import timeit
import warnings
from collections.abc import Iterator
from functools import partial

from curvefun import CurveFun, ResolutionWarning, solve
from validation.report import Report, Row, Verdict, at_most, check
from validation.spectral import schrodinger
from validation.spectral.hard_problems import HARD
from validation.spectral.problems import (
    KNOWN,
    NECK_COEFFICIENTS,
    OVAL,
    TOLERANCE,
    relative_error,
    through_a_neck,
)
from validation.spectral.systems import SYSTEMS


def known_answers() -> Iterator[Row]:
    for claim, error in KNOWN.items():
        yield at_most(claim, error(), TOLERANCE)
    neck_error, length = through_a_neck()
    yield at_most("sin(10x + 20y) on one branch of y² = x² + 1e-4", neck_error, TOLERANCE)
    yield check(f"in at most {NECK_COEFFICIENTS} coefficients", length, length <= NECK_COEFFICIENTS)


def hard_problems() -> Iterator[Row]:
    for claim, (error, tolerance) in HARD.items():
        yield at_most(claim, error(), tolerance)


def systems() -> Iterator[Row]:
    for name, race in SYSTEMS.items():
        for epsilon in race.epsilons:
            yield at_most(f"{name}, ε = {epsilon:g}", race.difference(epsilon), 1e-10)


def against_shooting() -> Iterator[Row]:
    reference = schrodinger.by_shooting()
    yield Row(
        "the levels, by shooting", " ".join(f"{v:.14f}" for v in reference), Verdict.NO_TARGET
    )
    change = relative_error(schrodinger.by_shooting(60), reference)
    yield at_most("shooting with 40 Taylor terms agrees with 60", change, 1e-15)
    values, modes = schrodinger.on_the_curve()
    claim = f"curvefun, adaptive: {len(modes)} coefficients"
    yield at_most(claim, relative_error(values, reference), TOLERANCE)


def against_chebyshev() -> Iterator[Row]:
    reference = schrodinger.by_shooting()
    for degree in (7, 10, 15, 20, 25, 30, 40, 60, 100, 250, 500, 1000):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ResolutionWarning)
            values, _ = schrodinger.on_the_curve(degree)
        ours = f"{relative_error(values, reference):.0e}"
        if len(values) < len(reference):
            ours = f"only {len(values)} returned"
        size = 2 * degree + 1
        theirs = relative_error(schrodinger.by_chebyshev(size), reference)
        measured = f"{ours}{' (warns)' * bool(caught)} | {theirs:.0e}"
        yield Row(f"{size} coefficients: curvefun | Chebyshev", measured, Verdict.NO_TARGET)


def linear_time(low: int = 16_000, factor: int = 8) -> Iterator[Row]:
    x, y = CurveFun.identity(OVAL)
    # The best of several leaves out the basis, which the first run builds.
    short, long = (
        min(timeit.repeat(partial(solve, x + y**2 - 0.5j, 1, degree=degree), number=1, repeat=5))
        for degree in (low, factor * low)
    )
    yield check(
        f"degree {factor * low:,} over {low:,}: at most {2 * factor} × (linear is {factor})",
        f"{long / short:.1f} × ({long * 1e3:.0f} ms, {short * 1e3:.0f} ms)",
        long / short <= 2 * factor,
    )


def main() -> int:
    """Print the table and return the exit status."""
    # An answer that warns has not met its target, however close it is.
    warnings.simplefilter("error", ResolutionWarning)
    report = Report()
    report.section("Known answers", known_answers())
    report.section("Layers, singular ends, infinite domains, nonlinear equations", hard_problems())
    report.section("Systems, against solve_bvp at tol 1e-10", systems())
    report.section("−h²u″ + √(x² + ε²)·u = λu, h = 0.1, ε = 0.01: six levels", against_shooting())
    report.section("The worst of those levels, at each size", against_chebyshev())
    report.section("Time to solve (x + y² − i/2)u = 1", linear_time())
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
