"""The problems of ``python -m validation.spectral``."""

import numpy as np
import pytest

from curvefun import ResolutionWarning
from validation.spectral import schrodinger
from validation.spectral.problems import (
    KNOWN,
    NECK_COEFFICIENTS,
    TOLERANCE,
    relative_error,
    through_a_neck,
)


@pytest.mark.parametrize("name", KNOWN)
def test_known_answer(name):
    assert KNOWN[name]() <= TOLERANCE


def test_one_branch_through_a_neck():
    error, length = through_a_neck()
    assert error <= TOLERANCE
    assert length <= NECK_COEFFICIENTS


def test_schrodinger_agrees_with_shooting():
    values, modes = schrodinger.on_the_curve()
    assert relative_error(values, schrodinger.by_shooting()) <= TOLERANCE
    assert modes.branch == 1


def test_schrodinger_beats_chebyshev_at_a_small_size():
    with pytest.warns(ResolutionWarning, match="Raise degree="):
        values, modes = schrodinger.on_the_curve(degree=20)
    reference = schrodinger.by_shooting()
    assert relative_error(values, reference) < 1e-6
    assert 1e-3 < relative_error(schrodinger.by_chebyshev(len(modes)), reference) < 1e-2


def test_a_missing_eigenvalue_counts_as_an_error():
    assert relative_error([1.0], [1.0, 1.0]) == np.inf
