"""Each tutorial runs in an empty folder, passes its own checks and saves its figure."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

TUTORIALS = sorted((Path(__file__).parents[1] / "tutorials").glob("[0-9]*.py"))

each_tutorial = pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)


def test_the_tutorials_are_found():
    assert len(TUTORIALS) >= 6


@each_tutorial
def test_runs_and_saves_a_figure(path, tmp_path):
    result = subprocess.run(
        [sys.executable, "-X", "utf8", path],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stderr
    assert "Warning" not in result.stderr
    assert [each.name for each in tmp_path.iterdir()] == [f"{path.stem}.png"]
    assert np.ptp(imread(tmp_path / f"{path.stem}.png")) > 0.5


@each_tutorial
def test_is_a_notebook_from_a_problem_to_a_check(path):
    source = path.read_text(encoding="utf-8")
    before, first, *cells = re.split(r"^# %%", source, flags=re.MULTILINE)
    assert not before and first.startswith(" [markdown]") and "**Problem.**" in first
    assert "__file__" not in source
    # A notebook runs each cell by itself, so no statement may span two.
    trees = [ast.parse(cell.partition("\n")[2]) for cell in cells]
    assert any(isinstance(statement, ast.Assert) for statement in trees[-1].body)
