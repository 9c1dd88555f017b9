"""Redraw the pictures of the README and of docs/plotting.md: python -m validation.pictures

Each shows the results of the example beside it, which is read from its page and run here.
"""

from __future__ import annotations

import argparse
import contextlib
import re
import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).parents[1]
# Inches. At 100 dots to the inch, this fills the width of a page.
STRIP = (9, 2.1)


def run_examples(page: Path, count: int | None = None) -> dict[str, Any]:
    """The names that the first `count` Python blocks of a page define."""
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)
    script = Path("examples.py")
    script.write_text("\n".join(blocks[:count]), encoding="utf-8")
    return runpy.run_path(str(script))


def three_modes(values: np.ndarray, modes: dict[int, Any], largest: float, *kind: str) -> Figure:
    """Modes side by side, by their places in `values`, coloured from −largest to largest."""
    figure, panels = plt.subplots(1, 3, figsize=STRIP, layout="constrained")
    for ax, (index, mode) in zip(panels, modes.items(), strict=True):
        drawn = mode.plot(*kind, ax=ax, legend=False, vmin=-largest, vmax=largest)
        ax.set_title(f"λ = {values[index]:.10f}")
        ax.set_axis_off()
    figure.colorbar(drawn, ax=panels, label="displacement")
    return figure


def orbit(names: dict[str, Any]) -> Figure:
    """The curve as a phase portrait, and the motion along it."""
    times, position, velocity = names["times"], names["position"], names["velocity"]
    figure, (left, right) = plt.subplots(
        1, 2, figsize=STRIP, width_ratios=(1, 2), layout="constrained"
    )
    names["peanut"].plot(ax=left, color="0.6")
    left.plot(position[:100:2], velocity[:100:2], ".", color="black")
    left.set(xlabel="position x", ylabel="velocity y", title="Dots at equal times")
    right.plot(times, position, label="position")
    right.plot(times, velocity, label="velocity")
    right.set(xlabel="time", title=f"The period is {names['period']:.12f}")
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def pictures() -> Iterator[tuple[str, Figure]]:
    """Each picture with its name. The examples write files into the current folder."""
    yield "overview", runpy.run_path(str(ROOT / "tutorials" / "01_quickstart.py"))["figure"]
    names = run_examples(ROOT / "README.md")
    wire = {index: names["wire_modes"].isel(index=index) for index in (1, 3, 5)}
    yield "eigenproblem", three_modes(names["wire_values"], wire, 0.6, "color")
    yield "orbit", orbit(names)
    drum = {index: names["drum_modes"][index] for index in (0, 3, 5)}
    yield "region", three_modes(names["drum_values"], drum, 1.8)
    yield "plots", run_examples(ROOT / "docs" / "plotting.md", count=1)["figure"]


def save_small(figure: Figure, path: Path) -> None:
    """A palette of 256 colours makes the file about a third of the size."""
    figure.savefig(path, dpi=100)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def main() -> None:
    """Draw every picture into the output folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "docs" / "images")
    output = parser.parse_args().output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, figure in pictures():
            save_small(figure, output / f"{name}.png")
            print("Drew", output / f"{name}.png")


if __name__ == "__main__":
    main()
