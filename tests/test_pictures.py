"""The command that draws the manual's pictures still runs on today's examples."""

import sys

import matplotlib.pyplot as plt
import numpy as np

from validation import pictures


def test_every_picture_is_redrawn_small(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["pictures", "--output", str(tmp_path)])
    pictures.main()
    plt.close("all")
    kept = {path.name for path in (pictures.ROOT / "docs" / "images").iterdir()}
    assert {path.name for path in tmp_path.iterdir()} == kept - {"stability.png"}
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 60_000 and np.ptp(plt.imread(path)[..., :3]) > 0.5
