"""Run a piece of work, and note what the library says about it and how long it takes."""

from __future__ import annotations

import signal
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from typing import Any, NamedTuple

import numpy as np

from curvefun import ResolutionWarning

from . import names


class Attempt(NamedTuple):
    """`ending` is "answered", "refused", "crashed" or "too slow"; `message` is the error's."""

    ending: str
    value: Any
    message: str
    warnings: list[str]
    seconds: float


class _OutOfTime(BaseException):
    """Not an `Exception`, so that no handler in the library can catch it."""


def evaluate(expression: str, **bound: Any) -> Any:
    """The value of one of our own expressions. No text from outside `validation` comes here."""
    return eval(expression, vars(names) | bound)


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    # Windows has no such timer, and only the main thread hears it. The work then runs to its end.
    if not hasattr(signal, "setitimer") or current_thread() is not main_thread():
        yield
        return

    def interrupt(*_: Any) -> None:
        raise _OutOfTime

    before = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def attempt(work: Callable[[], Any], seconds: float) -> Attempt:
    """Call `work`, for at most so many seconds of CPU."""
    ending, value, message, start = "answered", None, "", time.thread_time()
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        try:
            with _cpu_limit(seconds):
                value = work()
        except _OutOfTime:
            ending = "too slow"
        except Exception as error:
            # The last two are what an older commit says to a call that it does not have.
            is_refusal = isinstance(
                error, ValueError | ArithmeticError | TypeError | AttributeError
            )
            ending = "refused" if is_refusal else "crashed"
            message = f"{type(error).__name__}: {error}"
    said = [str(each.message) for each in caught if issubclass(each.category, ResolutionWarning)]
    return Attempt(ending, value, message, said, time.thread_time() - start)
