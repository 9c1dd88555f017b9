"""Put random questions with known answers to the library, and tally its verdicts by kind.

Each failure is printed as a line of Python, which runs after ``from validation.names import *``.
A run fails if any answer misleads, or if over 1% are refused, slow or warned without need.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from validation.report import Report, Row, check

from .kinds import KINDS, findings
from .trials import MARGIN, trial
from .verdicts import ACCURACY, MISLEADING, SECONDS, UNHELPFUL, Verdict

UNHELPFUL_SHARE = 0.01
LEGEND = f"""verdicts:
  right        within {ACCURACY:.0e} of its scale, or of what its conditioning allows
  honest       less accurate, with a warning that does not understate the error
  no answer    refused, as it should be: the integral diverges, say
  needless     right, but warned
  refused      refused, though it has an answer
  slow         stopped after {SECONDS} s of CPU
  understated  warned, with a figure that is too small
  wrong        less accurate, with no warning
  crashed      raised an error that is not a refusal

kinds:
  """


def chain_rows(seeds: Iterable[int], shown: tuple[str, ...]) -> Iterator[Row]:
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


def run_chains(seeds: range, is_verbose: bool) -> int:
    shown = ("wrong", "warned", "refused") if is_verbose else ("wrong",)
    report = Report(24, 56)
    title = f"Wrong: off by over {MARGIN} times the estimate, with no warning"
    report.section(title, chain_rows(seeds, shown))
    return report.finish()


def tally(kind: str, seed: int, count: int, shown: list[Verdict]) -> Counter[Verdict]:
    """Count the verdicts, and print those that are `shown`. An f that fails is printed once."""
    counts: Counter[Verdict] = Counter()
    last = ""
    for verdict, expression, detail in islice(findings(kind, seed), count):
        counts[verdict] += 1
        if verdict in shown and expression != last:
            print(f"{expression}  # {kind}, {verdict}: {' '.join(detail.split()):.400}", flush=True)
            last = expression
    return counts


def run_kinds(kinds: list[str], seed: int, count: int, shown: list[Verdict]) -> int:
    def line(name: str, cells: Iterable[object], seconds: str) -> str:
        columns = (f"{cell or '.':>{len(v) + 2}}" for cell, v in zip(cells, Verdict, strict=True))
        return f"{name:<18}{''.join(columns)}{seconds:>8}"

    table, total = [line("kind", Verdict, "CPU, s")], Counter[Verdict]()
    shares, begun = sum(KINDS[kind].share for kind in kinds), time.process_time()
    taken = 0.0
    for kind in kinds:
        taken += KINDS[kind].share
        start = time.process_time()
        counts = tally(kind, seed, max(round(count * taken / shares) - total.total(), 0), shown)
        table.append(line(kind, (counts[v] for v in Verdict), f"{time.process_time() - start:.1f}"))
        total += counts
    table.append(line("all", (total[v] for v in Verdict), f"{time.process_time() - begun:.1f}"))
    misleading, unhelpful = (sum(total[v] for v in group) for group in (MISLEADING, UNHELPFUL))
    print("", *table, sep="\n")
    print(f"\n{count} checks: {misleading} misleading, {unhelpful / count:.2%} unhelpful")
    return int(misleading > 0 or unhelpful > UNHELPFUL_SHARE * count)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m validation.sweep",
        description=__doc__,
        epilog=LEGEND + "\n  ".join(KINDS),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--count", type=int, default=20_000, help="how many checks; the default is 20,000")
    add("--seed", "--first", type=int, default=0)
    add("--kinds", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND")
    add("--show", nargs="*", type=Verdict, metavar="VERDICT", help="the default is all failures")
    add("--trials", type=int, help="instead, run so many chains of operations on random curves")
    add("--verbose", action="store_true", help="also list what was rightly warned or refused")
    options = parser.parse_args(arguments)
    if options.count < 1 or options.seed < 0:
        parser.error("the count must be positive, and the seed must not be negative")
    if options.trials is not None:
        return run_chains(range(options.seed, options.seed + options.trials), options.verbose)
    shown = [*MISLEADING, *UNHELPFUL] if options.show is None else options.show
    shown += [Verdict.HONEST, Verdict.RIGHTLY_REFUSED] * options.verbose
    return run_kinds(options.kinds, options.seed, options.count, shown)


if __name__ == "__main__":
    sys.exit(main())
