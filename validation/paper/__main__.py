"""Reproduce the paper: ``python -m validation.paper``.

The paper is Fasondini, Olver and Xu, "Orthogonal polynomials on a class of planar algebraic
curves". Claims are named by its LaTeX labels. The verdict "paper wrong" marks a printed statement
that is false; the corrected one follows it. The exit status is 1 if any verdict is FAIL.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from validation.paper import bases, library, patterns, recurrences
from validation.paper.figures import draw_figures
from validation.report import Report


def main(arguments: list[str] | None = None) -> int:
    """Print the table, draw the figures and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m validation.paper", description=__doc__)
    parser.add_argument("--degree", type=int, default=1000, help="of the library's matrices")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(__file__).parents[1] / "output",
        help="folder for figures",
    )
    options = parser.parse_args(arguments)
    if options.degree < 10:
        parser.error("--degree must be at least 10, for the band of C to reach its full width")

    report = Report()
    report.section("Dimensions", bases.dimensions())
    report.section("Explicit bases", bases.explicit_bases())
    report.section("Oracle: the raising matrix", bases.raising_matrix())
    report.section("Oracle: the P basis", bases.p_basis())
    report.section("Oracle: the first columns", recurrences.initial_columns())
    report.section("Oracle: the blocks of Jx and Jy", recurrences.block_structure())
    report.section("Oracle: recurrences for C", recurrences.recurrences())
    report.section("Oracle: zeros of column ℓ(n+1, k) of C, m = 1", patterns.zeros_m1())
    report.section("Oracle: zeros of column ℓ(n+1, k) of C, m = 2", patterns.zeros_m2())
    report.section("Oracle: the band of C", patterns.bands())
    report.section(
        f"Library: the paper's eight curves, degree {options.degree}",
        library.identities(options.degree),
    )
    status = report.finish()
    print("Figures:", *draw_figures(options.output))
    return status


if __name__ == "__main__":
    sys.exit(main())
