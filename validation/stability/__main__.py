"""Measure how accurate the library's basis is, and how inaccurate plain Lanczos can be.

Run as ``python -m validation.stability``. Random curves are compared with the oracle, and the
paper's curves at high degree with Lanczos in high precision. With ``--modes 420``, curves with
m > 2 are also compared with the dense oracle. The exit status is 1 if an error exceeds 1e-10.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from itertools import cycle, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial
from scipy import sparse

from validation.oracle import Floats, Oracle, Problem
from validation.paper.curves import (
    PAPER_CURVES,
    block,
    library_basis,
    library_errors,
    oracle_for,
    random_problem,
)
from validation.paper.lanczos import Matrices, lanczos
from validation.report import Report, Row, at_most, check
from validation.stability import higher_roots, semiclassical

TOLERANCE = 1e-10
KINDS = ("Legendre", "Jacobi", "tiny lead", "shifted", "end zeros", "Laguerre", "Hermite")

_MODES = 200
# Without exact moments the dense oracle is slow, so random curves with m > 2 stop here.
_RANDOM_DENSE_MODES = 105
_REFERENCE_BITS = 320

# The panels of the plot: two of the paper's curves, and two that defeat both sequences.
_RANDOM = {f"random, d = {d}": random_problem(m, d) for m, d in ((1, 9), (2, 12))}
_PLOTTED = ("(x⁶ + x⁵ − x⁴ + x³ − x² + x + 1)/10", "(1.25 + x)φ₇", *_RANDOM)
_RANDOM_DEGREE = 100

History = dict[str, Floats]
"""For each method, the largest error in the columns of C of each degree."""


def draw_problem(kind: str, m: int, d: int, rng: np.random.Generator) -> Problem:
    """A random curve of one of the `KINDS`. For m = 2, "Hermite" needs an even d."""
    phi, domain = rng.uniform(-1, 1, d + 1), (-1.0, 1.0)
    weight: tuple = ("Jacobi", *rng.uniform(-0.9, 3, 2).round(2).tolist())
    if kind in ("shifted", "end zeros"):
        # By roots, because far from the origin rounded coefficients describe another curve.
        a = round(rng.uniform(-500, 500), 2) if kind == "shifted" else -1.0
        b = round(a + rng.uniform(1, 60), 2) if kind == "shifted" else 1.0
        t = rng.choice([-1, 1], d) * rng.uniform(1.01 if m == 2 else 0, 2, d)
        roots = (a + b) / 2 + (b - a) / 2 * t
        if kind == "end zeros":
            roots[:2] = a, b
        scale = 1 / np.prod((a + b) / 2 - roots) if m == 2 else (2 / (b - a)) ** d
        return Problem.from_roots(roots.tolist(), float(scale), m=m, domain=(a, b), weight=weight)
    if kind == "Legendre":
        weight = ("Jacobi", 0, 0)
    elif kind == "tiny lead":
        phi[-2:] *= 10 ** -rng.uniform([1, 5], [4, 24])
    elif kind == "Laguerre":
        end, side = round(rng.uniform(-2, 2), 2), int(rng.choice([-1, 1]))
        domain = (end, np.inf) if side > 0 else (-np.inf, end)
        weight = ("Laguerre", weight[1])
        phi[-1] = abs(phi[-1]) * side**d
    elif kind == "Hermite":
        domain, weight = (-np.inf, np.inf), ("Hermite",)
        phi[-1] = abs(phi[-1])
    if m == 2:
        curve = Polynomial(phi)
        places = [*np.clip(curve.deriv().roots().real, *domain), *filter(np.isfinite, domain)]
        lowest = curve(np.array(places)).min()
        phi[0] += rng.uniform(0.05, 1) + 1e-3 * abs(lowest) - lowest
    return Problem(tuple(phi.tolist()), m, domain, weight)


def _library_row(claim: str, problem: Problem, errors: list[float]) -> Row:
    """`errors` starts with the error in C, which is what the library's estimate is of."""
    basis, worst = library_basis(problem), np.max(errors)
    measured = f"{errors[0]:.1e}  {basis.error_estimate:8.1e}  {basis.precision:4d}  {worst:.1e}"
    return check(claim, measured, worst <= TOLERANCE)


def sweep(seed: int, rounds: int, largest_d: int) -> Iterator[Row]:
    """Random curves against the oracle: `rounds` of them for each m and d."""
    rng = np.random.default_rng(seed)
    kinds = cycle(rng.permutation(KINDS).tolist())
    for m, d, _ in product((1, 2), range(3, largest_d + 1), range(rounds)):
        kind = next(kinds)
        if kind == "Hermite" and m == 2 and d % 2:
            kind = "Laguerre"
        problem = draw_problem(kind, m, d, rng)
        degree = max(d + 4, (_MODES + d * (d - 1) // 2) // d - 1)
        errors = library_errors(Oracle(problem, degree))
        claim = f"m = {m}, d = {d}, {kind}, degree {degree}"
        yield _library_row(claim, problem, list(errors.values()))


def _difference(first: sparse.sparray, second: sparse.sparray) -> sparse.csc_array:
    """|first − second|, where one may have more zero rows at the bottom."""
    first, second = (sparse.csc_array(matrix, copy=True) for matrix in (first, second))
    for matrix in (first, second):
        matrix.resize(max(first.shape[0], second.shape[0]), matrix.shape[1])
    return abs(first - second)


def _by_degree(C: sparse.sparray, reference: Matrices, d: int, degree: int) -> Floats:
    errors = _difference(C, reference.C).max(axis=0).toarray().ravel()
    return np.array([errors[block(n, d)].max() for n in range(degree + 1)])


def high_degree(degree: int, histories: dict[str, History]) -> Iterator[Row]:
    """The library against Lanczos in high precision. Fills `histories` on the way."""
    against_oracle, against_other, orthogonality = [], [], []
    for name, problem in (PAPER_CURVES | _RANDOM).items():
        top = min(degree, _RANDOM_DEGREE) if name in _RANDOM else degree
        reference = lanczos(problem, top, "x", _REFERENCE_BITS)
        # The y sequence reaches the same basis through different roundings.
        other = lanczos(problem, top, "y", 2 * _REFERENCE_BITS)
        against_other.append(_difference(reference.C, other.C).max())
        exact = oracle_for(problem).C[:, : reference.C.shape[1]]
        against_oracle.append(_difference(reference.C[:, : exact.shape[1]], exact).max())

        basis = library_basis(problem)
        matrices = {f"{s} sequence": lanczos(problem, top, s).C for s in ("y", "x")}
        C = matrices["x sequence"]
        orthogonality.append(abs(C.T @ C - sparse.eye_array(C.shape[1])).max())
        matrices["curvefun"] = basis.connection_matrix(top)
        histories[name] = {
            method: _by_degree(C, reference, problem.d, top) for method, C in matrices.items()
        }
        errors = [histories[name]["curvefun"].max()]
        for ours, J in zip(basis.jacobi_matrices(top), reference[1:], strict=True):
            errors.append(_difference(ours, J).max() / abs(J).max())
        yield _library_row(f"m = {problem.m}, {name}, degree {top}", problem, errors)
    yield at_most("the reference equals the oracle up to degree d+6", against_oracle, 1e-15)
    yield at_most("it equals the y sequence in twice the precision", against_other, 1e-15)
    yield at_most("the float64 x sequence has CᵀC = I, right or wrong", orthogonality, TOLERANCE)


def print_comparison(histories: dict[str, History]) -> None:
    """The largest error in C, by each method."""
    methods = next(iter(histories.values()))
    print(f"\n{'largest error in C':<46}", *(f"{method:>11}" for method in methods))
    for name, history in histories.items():
        print(f"{name:<46}", *(f"{errors.max():11.0e}" for errors in history.values()))


def plot(histories: dict[str, History], path: Path) -> None:
    """Error against degree for the two sequences in float64 and for the library."""
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    panels = figure.subplots(2, 2, sharey=True)
    colours = ("tab:red", "tab:orange", "tab:blue")
    for axes, name in zip(panels.flat, _PLOTTED, strict=True):
        problem = (PAPER_CURVES | _RANDOM)[name]
        for (method, errors), colour in zip(histories[name].items(), colours, strict=True):
            label = method if method == "curvefun" else f"{method}, float64"
            degrees = np.arange(1, len(errors))
            # An error of exactly zero is drawn along the floor.
            axes.loglog(degrees, errors[1:].clip(1e-17), color=colour, linewidth=1, label=label)
        curve = f"φ(x), {name}" if name in _RANDOM else name
        axes.set_title(f"{'y' if problem.m == 1 else 'y²'} = {curve}", fontsize=10)
        axes.set(xlabel="degree", xlim=(1, degrees[-1]), ylim=(5e-18, 10))
        axes.set_yticks(10.0 ** np.arange(-16, 1, 4))
        axes.grid(color="0.92")
    for axes in panels[:, 0]:
        axes.set_ylabel("largest error in C")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main(arguments: list[str] | None = None) -> int:
    """Print the tables, draw the plot and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m validation.stability", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=1, help="random curves for each m and d")
    parser.add_argument("--largest-d", type=int, default=16, help="of the random curves")
    parser.add_argument("--degree", type=int, default=1000, help="for the paper's curves")
    parser.add_argument(
        "--modes", type=int, default=0, help="also check m = 3 to 6, up to this many modes"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(__file__).parents[1] / "output",
        help="folder for the plot",
    )
    options = parser.parse_args(arguments)
    if options.degree < 2:
        parser.error("--degree must be at least 2")
    if not 0 <= options.modes <= higher_roots.MOST_MODES:
        parser.error(f"--modes must be from 0 to {higher_roots.MOST_MODES}")

    print("Measured: the error in C; the library's estimate of it; the bits that it used;")
    print("the worst error in C, Jx, Jy and, against the oracle, in the values of the basis.\n")
    report, histories = Report(), {}
    report.section(
        "Random curves against the oracle",
        sweep(options.seed, options.rounds, options.largest_d),
    )
    report.section(
        f"Against Lanczos in {_REFERENCE_BITS} bits",
        high_degree(options.degree, histories),
    )
    report.section(
        "The weights φ^power·w against the oracle: the error in α and β; that in R",
        semiclassical.rows(options.degree),
    )
    if options.modes:
        report.section(
            "Random curves with m > 2: the error in the basis, its estimate, the bits",
            higher_roots.sweep(options.seed, min(options.modes, _RANDOM_DENSE_MODES)),
        )
        report.section("Far into the basis for m > 2", higher_roots.at_length(options.modes))
    print_comparison(histories)
    status = report.finish()
    plot(histories, options.output / "stability.png")
    print("Plot:", options.output / "stability.png")
    return status


if __name__ == "__main__":
    sys.exit(main())
