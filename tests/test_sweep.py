"""A quick slice of ``python -m validation.sweep``."""

import pytest

from curvefun import CurveFun
from validation.sweep.trials import trial


@pytest.mark.parametrize("seed", range(24))
def test_nothing_is_silently_wrong(seed):
    outcomes = list(trial(seed))
    assert outcomes and not [each for each in outcomes if each.verdict in ("wrong", "refused")]


def test_the_sweep_notices_a_wrong_integral(monkeypatch):
    integrate = CurveFun.integrate
    monkeypatch.setattr(CurveFun, "integrate", lambda *a, **k: integrate(*a, **k) + 1e-8)
    assert "integrate" in [each.question for each in trial(33) if each.verdict == "wrong"]
