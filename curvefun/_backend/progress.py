"""A progress bar for long builds: shown in a terminal or a notebook, and silent in a pipe."""

from __future__ import annotations

import sys
import time

# Shorter work needs no bar, and the eye follows no quicker redrawing.
DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1
# With its text, the bar fits a line of 80 characters.
_WIDTH = 24


class Progress:
    """A context for long work, which erases its bar at the end."""

    def __init__(self, total: int, title: str = "basis", unit: str = "degree") -> None:
        self._total, self._title, self._unit, self._drawn = total, title, unit, False
        self._due = time.monotonic() + DELAY_SECONDS

    def __enter__(self) -> Progress:
        return self

    def update(self, done: int, bits: int | None = None) -> None:
        """Draw the bar, if it is due and someone is watching."""
        if time.monotonic() < self._due or not _is_watched():
            return
        self._due, self._drawn = time.monotonic() + _REDRAW_SECONDS, True
        done = min(done, self._total)
        bar = "#" * (_WIDTH * done // self._total)
        line = f"curvefun {self._title} [{bar:<{_WIDTH}}] {self._unit} {done}/{self._total}"
        line += f", {bits} bits" if bits else ""
        print(f"\r{line:<78}", end="", file=sys.stderr, flush=True)

    def __exit__(self, *exception: object) -> None:
        if self._drawn:
            print(f"\r{'':<78}\r", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    stream = sys.stderr
    in_notebook = any(kind.__module__.startswith("ipykernel") for kind in type(stream).__mro__)
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())
