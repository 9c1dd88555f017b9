"""Figures 1 and 2 of the paper, redrawn from the library's connection matrices."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from validation.oracle import Problem
from validation.paper.curves import FIGURE_1, FIGURE_2, library_basis
from validation.paper.patterns import bandwidth

_MODES = 100
_SMALLEST = -8  # log₁₀ of the smallest entry that the colours tell apart
_ROUNDING = 1e-12  # on an even curve, some exact zeros inside the band are computed as noise


def draw_figures(directory: Path) -> list[Path]:
    """Write both figures into `directory`, and return their paths."""
    directory.mkdir(parents=True, exist_ok=True)
    paths = [directory / "figure1.png", directory / "figure2.png"]
    _figure("Figure 1: connection matrices on y = φ(x)", FIGURE_1).savefig(paths[0], dpi=130)
    _figure(
        "Figure 2: connection matrices on y² = φ(x), with\n"
        "φ₇ = (1.15 + x)(1.05 + x)(1 − x²)(1.1 − x)(1.2 − x)(1.3 − x)",
        FIGURE_2,
    ).savefig(paths[1], dpi=130)
    return paths


def _figure(title: str, curves: dict[str, Problem]) -> Figure:
    figure = Figure(figsize=(10, 9.8), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.1)
    panels = figure.subplots(2, 2)
    for axes, (name, problem) in zip(panels.flat, curves.items(), strict=True):
        basis, width = library_basis(problem), bandwidth(problem.m, problem.d)
        # A narrow band is hard to see in a large section.
        modes = min(_MODES, 30 + 6 * width)
        degree = next(n for n in range(modes) if basis.size(n) >= modes + width)
        C = basis.connection_matrix(degree).toarray()[:modes, :modes]
        magnitudes = np.ma.log10(np.ma.masked_less(abs(C), _ROUNDING))
        image = axes.imshow(magnitudes, vmin=_SMALLEST, vmax=0, interpolation="nearest")
        for offset in (-width - 1, width + 1):
            axes.axline((0, offset), slope=1, color="0.55", linewidth=0.6, linestyle="--")
        axes.set(xlim=(-0.5, modes - 0.5), ylim=(modes - 0.5, -0.5))
        axes.set(xlabel="column (Y basis)", ylabel="row (P basis)")
        axes.set_title(f"φ = {name}", fontsize=10)
        note = f"d = {problem.d}\nbandwidth {width}"
        axes.text(0.97, 0.97, note, transform=axes.transAxes, ha="right", va="top")
    label = "log₁₀ |C|  (white: zero to rounding)"
    figure.colorbar(image, ax=panels, shrink=0.6, extend="min", label=label)
    figure.suptitle(title)
    return figure
