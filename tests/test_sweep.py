"""A quick slice of ``python -m validation.sweep``, and checks of its references and verdicts."""

from collections import Counter
from itertools import islice

import mpmath
import numpy as np
import pytest
from scipy import special

from curvefun import CurveFun
from validation.attempts import Attempt, attempt, evaluate
from validation.sweep.__main__ import main
from validation.sweep.ends import ZEROS, from_zero, orbit_integrals
from validation.sweep.kinds import KINDS, findings, problems
from validation.sweep.problems import Question, in_mpmath
from validation.sweep.tails import Density
from validation.sweep.trials import trial
from validation.sweep.verdicts import MISLEADING, UNHELPFUL, Verdict, judge

# The kinds of which the library passes a slice.
SOUND_KINDS = list(KINDS)


@pytest.mark.parametrize("seed", range(24))
def test_nothing_is_silently_wrong(seed):
    outcomes = list(trial(seed))
    assert outcomes and not [each for each in outcomes if each.verdict in ("wrong", "refused")]


def test_the_sweep_notices_a_wrong_integral(monkeypatch, capsys):
    integrate = CurveFun.integrate
    monkeypatch.setattr(CurveFun, "integrate", lambda *a, **k: integrate(*a, **k) + 1e-8)
    assert "integrate" in [each.question for each in trial(33) if each.verdict == "wrong"]

    assert main(["--kinds", "roots", "--count", "3"]) == 1
    line = capsys.readouterr().out.splitlines()[0]
    assert "# roots, wrong" in line and f": {evaluate(line)} for " in line


@pytest.mark.parametrize("kind", SOUND_KINDS)
def test_a_slice_of_each_kind_is_answered(kind):
    found = list(islice(findings(kind, seed=0), max(round(12 * KINDS[kind].share), 1)))
    assert not [each for each in found if each.verdict in MISLEADING]
    counts = Counter(each.verdict in UNHELPFUL for each in found)
    assert counts[True] <= len(found) / 4


@pytest.mark.parametrize("kind", KINDS)
def test_problems_are_seeded_python_with_finite_answers(kind):
    drawn = list(islice(problems(kind, seed=1), 4))
    assert drawn[0].subject == next(problems(kind, seed=1)).subject != drawn[1].subject
    for problem in drawn:
        for question in problem.questions:
            compile(problem.expression(question), kind, "eval")
            assert question.exact is None or np.isfinite(question.exact).all()
            assert np.all(np.greater(question.scale, 0))


def answered(value, *warnings, estimate=np.inf):
    return Attempt("answered", (value, estimate), "", list(warnings), 0)


def refused(message):
    return Attempt("refused", None, message, [], 0)


TWO, DIVERGENT = Question("f", 2.0), Question("f", None)


@pytest.mark.parametrize(
    ("question", "tried", "verdict"),
    [
        (TWO, answered(2 + 1e-11), "right"),
        (TWO, answered(2 + 1e-9), "wrong"),
        (TWO, answered(np.nan), "wrong"),
        (TWO, answered([2, 2]), "wrong"),
        (TWO._replace(excuse=1e-8), answered(2 + 1e-9), "right"),
        (TWO._replace(excuse=1e-8), answered(2 + 1e-9, estimate=1e-12), "wrong"),
        (TWO, answered(2.001, "the integral may be wrong by 5e-04"), "honest"),
        (TWO, answered(2.001, "the integral may be wrong by 5e-07"), "understated"),
        (TWO, answered(2.001, "its error is about 1.0e-33, against a size of 1.0e-30."), "honest"),
        (TWO, answered(2.001, "in 9 pieces its error is about 1.0e-09"), "understated"),
        (TWO, answered(2.0, "the integral may be wrong by 5e-04"), "needless"),
        (TWO, refused("ValueError: the integral diverges"), "refused"),
        (TWO._replace(may_give_up=True), refused("ValueError: the integral diverges"), "refused"),
        (TWO._replace(may_give_up=True), refused("ValueError: it is unresolved"), "no answer"),
        (DIVERGENT, refused("ValueError: the integral diverges"), "no answer"),
        (DIVERGENT, refused("TypeError: no such argument"), "refused"),
        (DIVERGENT, answered(1e9), "wrong"),
    ],
)
def test_verdicts(question, tried, verdict):
    assert judge(question, tried)[0] == Verdict(verdict)


def test_endless_work_is_stopped():
    pytest.importorskip("resource", reason="the timer is Unix's")
    assert attempt(lambda: sum(1 for _ in range(10**8)), 0.02).ending == "too slow"


@pytest.mark.parametrize(
    "density",
    [Density("gamma", 1.7, 0.5, 2), Density("lognormal", 1, 1, 0.6), Density("power", 1, 2.7, 3)],
)
def test_the_closed_forms_of_tails(density):
    for start in (0, 7):
        exact = mpmath.quad(in_mpmath(density.formula), [start, 10, 100, 1e4, mpmath.inf])
        assert density.beyond(start) == pytest.approx(float(exact), rel=1e-11, abs=0)


def test_the_references_at_singular_ends():
    for zero in ZEROS:
        with mpmath.workdps(60):
            t = mpmath.mpf(1e-9)
            exact = float(in_mpmath(zero.formula)(t) / t**zero.order)
        assert zero.cofactor(1e-9) == pytest.approx(exact, rel=1e-13)
    assert from_zero(lambda t: t**-0.9 * np.log(t), 1)[0] == pytest.approx(-100, rel=1e-12)
    time = orbit_integrals("-cos(t)", -np.cos(3), [-3, 3])[1][0]
    assert time == pytest.approx(2 * special.ellipk(np.sin(1.5) ** 2), rel=1e-12)
