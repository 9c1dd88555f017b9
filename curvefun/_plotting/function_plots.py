"""The plot methods of CurveFun."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import EPS
from .._drawing import canvas
from . import lines, misfits, samples, views
from .lines import Strand

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from .._approximation.expansion import Expansion
    from .._labelled.families import Labels


class FunctionPlots:
    if TYPE_CHECKING:
        _labels: Labels

        @property
        def _expansion(self) -> Expansion: ...

    def plot(
        self,
        kind: str = "line",
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> Any:
        """Draw the function's values.

        Parameters
        ----------
        kind : {"line", "color", "3d"}
            Against x, with the lower branch dashed; as colour along the curve; or as height above
            it. A complex function gives its two parts, or its phase as the colour. A family gives
            a colour to each member, and cannot be drawn with ``"color"``.
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        branch : {+1, -1}, optional
            Draw this branch only.
        limits : (float, float), optional
            The range of x. On an unbounded domain the default is where the weight is not tiny,
            and values that are lost in their error are never drawn.
        legend : bool
            Whether to add the legend or colour bar.
        **style
            Passed to `Axes.plot`, or for ``"color"`` to `LineCollection`. With ``"color"`` or a
            family, `cmap`, `norm`, `vmin` and `vmax` set the colour scale.

        Returns
        -------
        list of Line2D, or a LineCollection for ``"color"``
            The lines go by member, then branch (upper first), then part (real first).

        Warns
        -----
        ResolutionWarning
            If `limits` reach further out than the values mean anything.
        """
        draw, values = views.view(kind), samples.meaningful(_to_draw(self), branch, limits)
        return draw(values, self._labels, "f", ax, legend, style)

    def plot_coeffs(
        self, *, ax: Axes | None = None, legend: bool = True, **style: Any
    ) -> list[Line2D]:
        """Draw the 2-norm of the coefficients of each degree, on a log scale. Zeros are left out.

        `ax`, `legend` and `style` are as in `plot`. It returns a line of dots for each member.
        """
        f = _to_draw(self)
        degrees = np.arange(f.degree + 1)
        sizes = np.hypot.reduceat(np.abs(f.y), f.space.modes.index(degrees, 1 + 0 * degrees))
        ax = canvas.axes(ax, "degree n", "size of the coefficients")
        canvas.whole_ticks(ax.xaxis)
        strands = [Strand((degrees,), sizes)]
        return _on_log_scale(ax, strands, self._labels, "every coefficient is zero", legend, style)

    def plot_error(
        self,
        reference: Any,
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> list[Line2D]:
        """Draw |f − reference| against x, on a log scale. Exact agreement is left out.

        `reference` is a callable as the constructor takes, a CurveFun on the same curve, or a
        number. A callable is given those of a family's labels that it names as arguments.
        The other arguments are as in `plot`. It returns a line of dots for each member and branch.
        """
        f, labels = _to_draw(self), self._labels
        if isinstance(reference, FunctionPlots):
            pair = [(f, labels), (_to_draw(reference), reference._labels)]
            errors, labels = misfits.from_series(pair, branch, limits)
        elif callable(reference):
            errors = misfits.from_callable(f, labels, reference, branch, limits)
        elif isinstance(reference, numbers.Number):
            errors = misfits.from_callable(f, labels, lambda x: reference + 0 * x, branch, limits)
        else:
            raise TypeError(
                "reference must be a callable, a CurveFun or a number, "
                f"not {type(reference).__name__}"
            )
        strands = [
            Strand((errors.x,), values, views.branch_name(errors, sign))
            for sign, values in errors.values.items()
        ]
        if not {"ms", "markersize"} & set(style):
            style["markersize"] = 3
        ax = canvas.axes(ax, "x", "|f − reference|")
        return _on_log_scale(ax, strands, labels, "the error is zero", legend, style)


def _to_draw(f: FunctionPlots) -> Expansion:
    if not f._expansion.members:
        raise ValueError("the family is empty: there is nothing to draw")
    return f._expansion


def _on_log_scale(
    ax: Any, strands: list[Strand], labels: Labels, empty: str, legend: bool, style: dict[str, Any]
) -> list[Line2D]:
    x, top = strands[0].place[0], max(np.nan_to_num(each.values).max() for each in strands)
    # A log axis needs a range, which zeros or a constant would not give it.
    if top:
        ax.update_datalim([(x[0], top / 10), (x[-1], top)])
    elif not ax.has_data():
        ax.update_datalim([(x[0], EPS), (x[-1], 1)])
        canvas.note(ax, empty)
    positive = [s._replace(values=np.where(s.values > 0, s.values, np.nan)) for s in strands]
    drawn = lines.draw(ax, positive, labels, lines.DOTS, legend, style)
    ax.set_yscale("log")
    return drawn
