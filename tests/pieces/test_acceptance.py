"""Each test that accepts or divides a panel has an input that goes wrong without it."""

import numpy as np
import pytest
from numpy import exp, inf, log, sin

from curvefun import Curve, CurveFun, ResolutionWarning
from curvefun._pieces import acceptance

UNIT, HALF = Curve.interval(0, 1), Curve.interval(0, inf)


def split(g, curve=UNIT, **options):
    return CurveFun(g, curve, split=True, **options)


def is_short(f, most):
    return f.resolved and len(f.breaks) <= most


def noisy(level):
    rng = np.random.default_rng(0)
    return lambda x: 1 + x + level * rng.normal(size=len(x))


WITNESSES = {
    "below_rounding": (False, lambda: is_short(split(np.exp, tol=1e-6) * split(np.cos), 0)),
    "noise_plateau": (False, lambda: is_short(split(noisy(1e-13)), 3)),
    "sampling_noise": (
        False,
        lambda: is_short(split(lambda x: sin(1e7 * x), Curve.interval(1e3, 1e3 + 1e-8)), 3),
    ),
    "negligible": (False, lambda: is_short(split(lambda x: x * sin(log(x))), 200)),
    "lost_in_rounding": (
        False,
        lambda: (
            not (split(np.sin) + split(np.cos) - split(np.sin) - split(np.cos))(
                np.linspace(0, 1, 50)
            ).any()
        ),
    ),
    "below_tolerance": (False, lambda: split(lambda x: 1e-9 * sin(1 / x), atol=1e-8)(0.5) == 0),
    "vanished": (False, lambda: is_short(split(lambda x: exp(-x), HALF), 100)),
    "too_steep": (
        False,
        lambda: split(lambda x: exp(-x), HALF)(160) == pytest.approx(exp(-160), 1e-11, 0),
    ),
    "is_constant": (
        True,
        lambda: (
            split(lambda x: log(x) * exp(x))(0.05, nu=1)
            == pytest.approx(exp(0.05) * (log(0.05) + 20), 1e-9)
        ),
    ),
    "looks_singular": (False, lambda: is_short(split(lambda x: x**0.3), 5)),
}


def holds(witness):
    try:
        return witness()
    except (ResolutionWarning, ValueError):
        return False


@pytest.mark.parametrize("name", WITNESSES)
def test_each_rule_is_needed(name, monkeypatch):
    (verdict, witness), rule = WITNESSES[name], getattr(acceptance, name)
    assert holds(witness)
    monkeypatch.setattr(acceptance, name, lambda *given: np.full_like(rule(*given), verdict))
    assert not holds(witness)
