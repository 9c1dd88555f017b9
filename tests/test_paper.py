"""The commands in validation/ run, pass, and are able to fail."""

import math

import numpy as np
import pytest
from matplotlib.image import imread

from curvefun import Basis
from validation.paper import __main__ as paper
from validation.paper import library, patterns
from validation.paper.curves import library_basis
from validation.report import Report, Verdict, at_most, check, erratum
from validation.stability import __main__ as stability


def failures(rows):
    return [row.claim for row in rows if row.verdict is Verdict.FAIL]


def test_the_paper_is_reproduced(tmp_path, capsys):
    status = paper.main(["--degree", "30", "--output", str(tmp_path)])
    table = capsys.readouterr().out
    assert status == 0, table
    assert any("RᵀJ(w)R" in line and line.endswith("paper wrong") for line in table.splitlines())
    for name in ("figure1.png", "figure2.png"):
        assert imread(tmp_path / name).std() > 0


def test_the_stability_study_runs(tmp_path, capsys):
    status = stability.main(["--largest-d", "3", "--degree", "12", "--output", str(tmp_path)])
    assert status == 0, capsys.readouterr().out
    assert imread(tmp_path / "stability.png").std() > 0


@pytest.mark.parametrize("kind", stability.KINDS)
def test_random_curves_are_real(kind):
    rng = np.random.default_rng(1)
    for d in (4, 10, 16):
        assert library_basis(stability.draw_problem(kind, 2, d, rng)).size(d) > d


def test_a_slightly_wrong_jacobi_matrix_fails(monkeypatch):
    original = Basis.jacobi_matrices

    def stretched(self, degree):
        Jx, Jy = original(self, degree)
        return Jx, Jy * (1 + 1e-9)

    monkeypatch.setattr(Basis, "jacobi_matrices", stretched)
    assert any("φ(Jx)" in claim for claim in failures(library.identities(10)))


@pytest.mark.parametrize(("shift", "claim"), [(+1, "zero above"), (-1, "sharp")])
def test_a_bound_that_is_off_by_one_fails(monkeypatch, shift, claim):
    original = patterns.first_row_m2
    monkeypatch.setattr(patterns, "first_row_m2", lambda d, n: original(d, n) + shift)
    assert any(claim in failure for failure in failures(patterns.zeros_m2()))


@pytest.mark.parametrize(
    ("row", "status"),
    [
        (check("claim", 1, True), 0),
        (check("claim", 1, False), 1),
        (at_most("claim", [1e-3, 1e-2], 1e-2), 0),
        (at_most("claim", 0.1, 1e-2), 1),
        (at_most("claim", [0.0, math.nan, 0.0], 1e-2), 1),
        (at_most("claim", [], 1e-2), 1),
        (erratum("claim", 1, refuted=True), 0),
        (erratum("claim", 1, refuted=False), 1),
    ],
)
def test_exit_status(row, status):
    report = Report()
    report.section("title", [check("other", 0, True), row])
    assert report.finish() == status
