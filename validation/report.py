"""A table of claim, measured and verdict, and the exit status that follows from it."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from itertools import zip_longest
from typing import NamedTuple


class Verdict(StrEnum):
    """The outcome of one check. Only `FAIL` fails a run."""

    OK = "ok"
    FAIL = "FAIL"
    PAPER_WRONG = "paper wrong"
    NO_TARGET = "no target"


class Row(NamedTuple):
    """One line of the table."""

    claim: str
    measured: str
    verdict: Verdict


def check(claim: str, measured: object, holds: bool) -> Row:
    """A claim that has to hold."""
    return Row(claim, str(measured), Verdict.OK if holds else Verdict.FAIL)


def at_most(claim: str, errors: float | Iterable[float], tolerance: float) -> Row:
    """A claim that no error exceeds `tolerance`. NaN fails, and so does measuring nothing."""
    values = list(errors) if isinstance(errors, Iterable) else [errors]
    if not values:
        return check(claim, "nothing measured", False)
    worst = max(values, key=lambda value: (value != value, value))
    holds = worst <= tolerance
    return check(claim, f"{worst:.1e} {'≤' if holds else '>'} {tolerance:.0e}", holds)


def erratum(claim: str, measured: object, refuted: bool) -> Row:
    """A printed claim that we say is false. If it holds after all, the failure is ours."""
    return Row(claim, str(measured), Verdict.PAPER_WRONG if refuted else Verdict.FAIL)


class Report:
    """Prints rows as they arrive, so that a long run shows its progress.

    Call `section` for each group of rows, then pass the result of `finish` to `sys.exit`.
    """

    def __init__(self, claim_width: int = 66, measured_width: int = 36) -> None:
        self.rows: list[Row] = []
        self._widths = claim_width, measured_width
        self._print("claim", "measured", "verdict")

    def section(self, title: str, rows: Iterable[Row]) -> None:
        """Print a heading and the rows under it."""
        print(f"\n── {title} ".ljust(sum(self._widths) + 16, "─"), flush=True)
        for row in rows:
            self.rows.append(row)
            self._print(*row)

    def finish(self) -> int:
        """Print the totals. Return 1 if a row failed or there were none, otherwise 0."""
        counts = Counter(row.verdict for row in self.rows)
        totals = [f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict]]
        print(f"\n{len(self.rows)} claims: {', '.join(totals)}")
        return int(counts[Verdict.FAIL] > 0 or not self.rows)

    def _print(self, claim: str, measured: str, verdict: str) -> None:
        left, middle = self._widths
        cells = (
            textwrap.wrap(claim, left, subsequent_indent="    "),
            textwrap.wrap(measured, middle),
            [verdict],
        )
        for a, b, c in zip_longest(*cells, fillvalue=""):
            print(f"{a:<{left}}  {b:<{middle}}  {c}".rstrip(), flush=True)
