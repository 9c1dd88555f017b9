"""Plots of a function: its values, its coefficients and its error."""

from __future__ import annotations

import numbers
from typing import Any, TypeVar

import numpy as np
from matplotlib.lines import Line2D

from .._checks import EPS
from .._labelled.families import Labels
from .._sampling.form import Form
from .._series.series import Series
from . import canvas, lines, misfits, samples, views
from .lines import Strand

_AnyForm = TypeVar("_AnyForm", bound=Form)


def values(
    f: Form,
    labels: Labels,
    kind: str,
    ax: Any,
    branch: Any,
    limits: Any,
    legend: bool,
    style: dict[str, Any],
    against: str,
) -> Any:
    """The plot of `CurveFun.plot`."""
    draw = views.view(kind, against)
    return draw(samples.meaningful(_to_draw(f), branch, limits), labels, "f", ax, legend, style)


def coefficients(
    f: Series, labels: Labels, ax: Any, legend: bool, style: dict[str, Any]
) -> list[Line2D]:
    """The 2-norm of the coefficients of each degree."""
    f = _to_draw(f)
    degrees = np.arange(f.degree + 1)
    sizes = np.hypot.reduceat(np.abs(f.y), f.space.modes.index(degrees, 1 + 0 * degrees))
    ax = canvas.axes(ax, "degree n", "size of the coefficients")
    canvas.whole_ticks(ax.xaxis)
    strands = [Strand((degrees,), sizes)]
    return _on_log_scale(ax, strands, labels, "every coefficient is zero", legend, style)


def errors(
    f: Form,
    labels: Labels,
    reference: Any,
    other: tuple[Form, Labels] | None,
    ax: Any,
    branch: Any,
    limits: Any,
    legend: bool,
    style: dict[str, Any],
) -> list[Line2D]:
    """`other` is the form and the labels of a reference that is a CurveFun."""
    f = _to_draw(f)
    if other is not None:
        pair = [(f, labels), (_to_draw(other[0]), other[1])]
        errors, labels = misfits.from_function(pair, branch, limits)
    elif callable(reference):
        errors = misfits.from_callable(f, labels, reference, branch, limits)
    elif isinstance(reference, numbers.Number):
        errors = misfits.from_callable(f, labels, lambda x: reference + 0 * x, branch, limits)
    else:
        raise TypeError(
            f"reference must be a callable, a CurveFun or a number, not {type(reference).__name__}"
        )
    strands = [
        Strand((errors.x,), values, views.branch_name(errors, sign))
        for sign, values in errors.values.items()
    ]
    if not {"ms", "markersize"} & set(style):
        style["markersize"] = 3
    ax = canvas.axes(ax, "x", "|f − reference|")
    return _on_log_scale(ax, strands, labels, "the error is zero", legend, style)


def _to_draw(f: _AnyForm) -> _AnyForm:
    if not f.members:
        raise ValueError("the family is empty: there is nothing to draw")
    return f


def _on_log_scale(
    ax: Any, strands: list[Strand], labels: Labels, empty: str, legend: bool, style: dict[str, Any]
) -> list[Line2D]:
    """Dots for the positive values. If there are none, the axes say `empty`."""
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
