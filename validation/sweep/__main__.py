"""Count silently wrong results: ``python -m validation.sweep [--trials N] [--first SEED]``."""

from __future__ import annotations

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from validation.report import Report, Row, check

from .trials import MARGIN, trial


def rows(seeds: Iterable[int], shown: tuple[str, ...] = ("wrong",)) -> Iterator[Row]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        for outcome in trial(seed):
            counts[outcome.question][outcome.verdict] += 1
            if outcome.verdict in shown:
                print(
                    f"seed {seed}, {outcome.question}, {outcome.verdict}: {outcome.detail}",
                    flush=True,
                )
    for question, count in counts.items():
        measured = ", ".join(f"{count[v]} {v}" for v in ("right", "warned", "refused", "wrong"))
        yield check(question, measured, not count["wrong"])


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="also list warnings and refusals")
    options = parser.parse_args(arguments)
    shown = ("wrong", "warned", "refused") if options.verbose else ("wrong",)
    report = Report(24, 56)
    seeds = range(options.first, options.first + options.trials)
    report.section(
        f"Wrong: off by over {MARGIN} times the estimate, with no warning", rows(seeds, shown)
    )
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
