"""Put a problem's questions to the library, and judge the answers."""

from __future__ import annotations

import re
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from validation.attempts import Attempt, attempt, evaluate

from .problems import Problem, Question
from .trials import MARGIN

ACCURACY = 1e-10  # an answer with no warning must be right to this share of its scale
HONESTY = 10  # a warning's figure says "about", so it may be this many times too small
SECONDS = 2  # of CPU, to make f or to answer one question; most take a hundredth of this

_NUMBER = r"(\d+(?:\.\d+)?e[-+]?\d+|inf)"
# "its error is about 2e-05", "may be wrong by 1e-03", "a relative error of 1e-08"
_FIGURE = re.compile(rf"\b(?:error|wrong by|off by|uncertain)\b[a-z ≈]*?{_NUMBER}")
_SIZE = re.compile(rf"against [a-z ]*?{_NUMBER}")


class Verdict(StrEnum):
    RIGHT = "right"
    HONEST = "honest"  # warned, with a figure that covers the error, or with none
    RIGHTLY_REFUSED = "no answer"  # refused, and there is none
    NEEDLESS = "needless"  # warned, though right
    FALSELY_REFUSED = "refused"
    TOO_SLOW = "slow"
    UNDERSTATED = "understated"  # warned, with a figure that is too small
    WRONG = "wrong"  # with no warning
    CRASHED = "crashed"


MISLEADING = Verdict.UNDERSTATED, Verdict.WRONG, Verdict.CRASHED
UNHELPFUL = Verdict.NEEDLESS, Verdict.FALSELY_REFUSED, Verdict.TOO_SLOW


class Finding(NamedTuple):
    verdict: Verdict
    expression: str
    detail: str


def admitted_error(warning: str, question: Question) -> Any:
    """The error in the answer that a warning owns up to. One with no figure sets no limit."""
    match = _FIGURE.search(warning)
    if not match:
        return np.inf
    figure, lead, size = float(match[1]), warning[: match.end()], _SIZE.search(warning)
    if "relative" in lead:
        return figure * np.asarray(question.scale)
    if re.search("integral|transform", lead):
        return figure
    # The figure is for a function's values, perhaps those of an operand in other units.
    share = figure / float(size[1]) if size and float(size[1]) else 0
    return np.maximum(figure * question.gain, share * np.asarray(question.scale))


def _judge_refusal(question: Question, message: str) -> Verdict:
    gave_up = question.may_give_up and "integral diverges" not in message
    is_right = message.startswith("ValueError") and (question.exact is None or gave_up)
    return Verdict.RIGHTLY_REFUSED if is_right else Verdict.FALSELY_REFUSED


def _worst(found: Any, exact: Any, shares: Any) -> str:
    """The entry that is furthest off, or both wholes if they cannot be compared."""
    found, exact = np.asarray(found), np.asarray(exact)
    if found.shape == exact.shape and found.size > 1:
        found, exact = found[shares.argmax()], exact[shares.argmax()]
    off = np.max(shares, initial=0)
    return f"off by {off:.0e}: {found.tolist()!s:.90} for {exact.tolist()!s:.90}"


def judge(question: Question, tried: Attempt) -> tuple[Verdict, str]:
    """The verdict and its grounds. An answer is a pair: the numbers, and their estimated error."""
    if tried.ending == "refused":
        return _judge_refusal(question, tried.message), tried.message
    if tried.ending != "answered":
        return Verdict.CRASHED if tried.ending == "crashed" else Verdict.TOO_SLOW, tried.message
    found, estimate = tried.value
    if question.exact is None or np.shape(found) != np.shape(question.exact):
        question = question._replace(scale=np.max(question.scale), excuse=0)
        error = np.array(np.inf)
    else:
        error = np.nan_to_num(np.abs(np.subtract(found, question.exact)), nan=np.inf, posinf=np.inf)
    target = ACCURACY * np.asarray(question.scale)
    is_right = (error <= target + np.minimum(question.excuse, MARGIN * estimate)).all()
    detail = _worst(found, question.exact, error / question.scale)
    if not tried.warnings:
        return Verdict.RIGHT if is_right else Verdict.WRONG, detail
    detail += f"; {tried.warnings[-1]}"
    if (error <= target).all():
        return Verdict.HONEST if question.may_warn else Verdict.NEEDLESS, detail
    covered = any(
        (error <= target + HONESTY * admitted_error(w, question)).all() for w in tried.warnings
    )
    return Verdict.HONEST if is_right or covered else Verdict.UNDERSTATED, detail


def _answer(question: Question, f: Any) -> tuple[Any, float]:
    result = evaluate(question.text, f=f)
    return (result(question.x), result.error_estimate) if question.x else (result, np.inf)


def examine(problem: Problem) -> list[Finding]:
    """A finding for each question. What the library said in making f counts for all of them."""
    made = attempt(partial(evaluate, problem.subject), SECONDS)
    if made.ending != "answered":
        # f exists, even where its integral does not.
        verdict, detail = judge(problem.questions[0]._replace(exact=0.0), made)
        return [Finding(verdict, problem.subject, detail)] * len(problem.questions)
    answers = [attempt(partial(_answer, each, made.value), SECONDS) for each in problem.questions]
    judged = [
        judge(question, answer._replace(warnings=made.warnings + answer.warnings))
        for question, answer in zip(problem.questions, answers, strict=True)
    ]
    # A warning about f is needed if any one answer is the worse for it.
    is_needed = any(verdict in (Verdict.HONEST, Verdict.UNDERSTATED) for verdict, _ in judged)
    findings = []
    for question, answer, (verdict, detail) in zip(problem.questions, answers, judged, strict=True):
        if verdict == Verdict.NEEDLESS and is_needed and not answer.warnings:
            verdict = Verdict.HONEST
        findings.append(Finding(verdict, problem.expression(question), detail))
    return findings
