"""What one version of the library does with each case, and which changes in that matter.

Run as a module, this prints the record of the curvefun in the current folder, as JSON.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import curvefun
from validation.attempts import attempt, evaluate

from .cases import Case, cases

SECONDS = 5  # for one case; nearly all take under a fiftieth of this
ROUNDING = 1e-13  # smaller errors differ between processors
ERROR_FACTOR = 10  # one digit
UNDERSTATED = 100  # an estimate is not a bound, but should be within this factor of the error
SIZE_FACTOR, SIZE_SLACK = 1.5, 4  # where a series is cut, or a piece divided, varies this much
TIME_FACTOR, TIME_SLACK = 3, 0.1  # one timing on a busy machine varies this much


class Entry(NamedTuple):
    """One result. The error and its estimate are relative; `size` counts pieces or coefficients."""

    ending: str
    message: str = ""
    has_answer: bool = True
    error: float = 0.0
    estimate: float | None = None
    form: str = ""
    size: int = 0
    seconds: float = 0.0

    @property
    def is_understated(self) -> bool:
        return self.estimate is not None and self.error > max(UNDERSTATED * self.estimate, ROUNDING)

    @property
    def rank(self) -> int:
        """Of the ending; lower is better."""
        best = ["answered", "warned", "refused"]
        return [*(best if self.has_answer else best[::-1]), "too slow", "crashed"].index(
            self.ending
        )

    def __str__(self) -> str:
        error = f", error {self.error:.0e}" * (self.ending in ("answered", "warned"))
        return self.ending + error + f" ({self.message[:110]})" * bool(self.message)


class Change(NamedTuple):
    """`direction` is "worse", "better" or "changed"."""

    direction: str
    text: str


def measure(case: Case) -> Entry:
    def work() -> tuple[Any, Any]:
        result = evaluate(case.expression)
        return result, result if case.x is None else result(case.x)

    tried = attempt(work, SECONDS)
    entry = Entry(tried.ending, tried.message, case.exact is not None, seconds=tried.seconds)
    if tried.ending != "answered":
        return entry
    if tried.warnings:
        entry = entry._replace(ending="warned", message=tried.warnings[0])
    result, found = tried.value
    if case.exact is None or np.shape(found) != np.shape(case.exact):
        return entry._replace(error=np.inf)
    size = max(np.abs(case.exact).max(initial=0), case.size) or 1
    error = np.abs(np.subtract(found, case.exact)).max(initial=0) / size
    entry = entry._replace(error=np.inf if np.isnan(error) else float(error))
    if case.x is None:
        return entry
    # Only the repr tells one piece from a series, and len() of pieces would build their series.
    is_in_pieces = re.search(r"\d pieces?\b", repr(result))
    return entry._replace(
        estimate=float(result.error_estimate / size),
        form="pieces" if is_in_pieces else "coefficients",
        size=len(result.breaks) + 1 if is_in_pieces else len(result),
    )


def changes(old: Entry, new: Entry) -> Iterator[Change]:
    """The differences between two entries that rounding or a busy machine would not cause."""

    def by(is_worse: bool, text: str) -> Change:
        return Change("worse" if is_worse else "better", text)

    def differ(a: float, b: float, factor: float, slack: float) -> bool:
        return max(a, b) > max(factor * min(a, b), min(a, b) + slack)

    if old.ending != new.ending:
        # Saying nothing is better than speaking up only if the answer is right.
        quieter, louder = sorted((old, new), key=lambda entry: entry.rank)
        is_hidden = quieter.ending == "answered" and quieter.error > ERROR_FACTOR**3 * ROUNDING
        is_hidden &= louder.ending in ("warned", "refused")
        yield by((new is louder) != is_hidden, f"{old} → {new}")
        return
    if differ(old.error, new.error, ERROR_FACTOR, ROUNDING):
        yield by(new.error > old.error, f"error {old.error:.0e} → {new.error:.0e}")
    if old.estimate is not None and new.estimate is not None:
        text = f"estimate {old.estimate:.0e} → {new.estimate:.0e}, for an error of {new.error:.0e}"
        if old.is_understated != new.is_understated:
            yield by(new.is_understated, text)
        elif differ(old.estimate, new.estimate, UNDERSTATED, UNDERSTATED * ROUNDING):
            yield Change("changed", text)
    sizes = f"{old.size} {old.form} → {new.size} {new.form}"
    if old.form != new.form:
        yield Change("changed", sizes)
    elif differ(old.size, new.size, SIZE_FACTOR, SIZE_SLACK):
        yield by(new.size > old.size, sizes)
    if differ(old.seconds, new.seconds, TIME_FACTOR, TIME_SLACK):
        yield by(new.seconds > old.seconds, f"{old.seconds:.2f} s → {new.seconds:.2f} s")


if __name__ == "__main__":
    if Path(curvefun.__file__).resolve().parents[1] != Path.cwd().resolve():
        sys.exit(f"curvefun was imported from {curvefun.__file__}, not from the current folder")
    chosen = [case for case in cases() if sys.argv[1] in case.expression]
    json.dump({case.expression: measure(case) for case in chosen}, sys.stdout)
