"""Random black boxes: ``python -m validation.black_boxes [--trials N] [--first SEED]``."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Iterator

import numpy as np

from validation.report import Report, Row, Verdict, check

from .boxes import random_box
from .judging import MARGIN, Outcome, judge


def rows(seeds: Iterable[int]) -> Iterator[Row]:
    outcomes: dict[int, Outcome] = {seed: judge(random_box(seed)) for seed in seeds}

    def seldom(claim: str, seeds: list[int], share: float) -> Row:
        which = f": seeds {', '.join(map(str, seeds))}" if seeds else ""
        holds = len(seeds) <= share * len(outcomes)
        return check(claim, f"{len(seeds)} of {len(outcomes)}{which}", holds)

    each = outcomes.items()
    yield seldom(
        f"none has a false root, or is off by {MARGIN} times its estimate with no warning",
        [seed for seed, outcome in each if outcome.is_silently_wrong],
        0,
    )
    yield seldom(
        f"none is off by {MARGIN} times the error of split=True",
        [seed for seed, outcome in each if outcome.is_worse_than_split],
        0,
    )
    yield seldom(
        "at most 5% are not one series",
        [seed for seed, outcome in each if outcome.length is None],
        0.05,
    )
    yield seldom(
        "at most 5% are a series that lacks one of the branch points",
        [seed for seed, outcome in each if outcome.length and outcome.missed_roots],
        0.05,
    )
    series = [outcome for outcome in outcomes.values() if outcome.length]
    for name, field in (("coefficients", "length"), ("calls of g", "calls"), ("error", "error")):
        values = [getattr(outcome, field) for outcome in series] or [np.nan]
        measured = f"{np.median(values):.4g}, {max(values):.4g}"
        yield Row(f"{name} of a series: median, largest", measured, Verdict.NO_TARGET)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args(arguments)
    report = Report()
    seeds = range(options.first, options.first + options.trials)
    report.section("Black boxes with one to four singularities", rows(seeds))
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
