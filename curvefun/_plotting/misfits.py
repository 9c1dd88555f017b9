"""The pointwise difference between a function and a reference."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from .._checks import Array
from .._construction.callables import sampler
from .._labelled import operands
from .._labelled.families import Labels
from .._sampling.form import Form
from . import paths
from .samples import Samples, sample, window


def from_function(
    pair: list[tuple[Any, Labels]], branch: Any, limits: Any
) -> tuple[Samples, Labels]:
    """|f − g| for two functions, on the branches where both are known."""
    (f, g), labels = operands.aligned(pair)
    signs = g.signs(branch) if f.branch is None else f.signs(branch)
    g.refuse_other_branch(np.array(signs))
    ours, theirs = (sample(each, signs, window(f, limits), f, g) for each in (f, g))
    errors = {sign: np.abs(ours.values[sign] - theirs.values[sign]) for sign in signs}
    return ours._replace(values=errors), labels


def from_callable(f: Form, labels: Labels, reference: Any, branch: Any, limits: Any) -> Samples:
    """|f − reference|, with the reference called as the constructor would call it."""
    ends = window(f, limits)
    samples = sample(f, f.signs(branch), ends)
    # A formula may be 0/0 just at an end or a neck, where the constructor never calls it.
    kept = ~np.isin(samples.x, [*paths.landmarks(f.geometry, ends), *f.hints.anchors])
    x, y = samples.x[kept], samples.y[kept]
    try:
        exact = sampler(reference, _parameters(reference, labels))
        wanted: dict[int, Array] = {sign: exact(x, sign * y) for sign in samples.values}
    except (TypeError, ValueError) as error:
        error.add_note("Here f is the reference given to plot_error.")
        raise
    errors = {sign: np.abs(samples.values[sign][kept] - wanted[sign]) for sign in wanted}
    return samples._replace(x=x, y=y, values=errors)


def _parameters(reference: Any, labels: Labels) -> list[dict[str, Any]]:
    """Each member's keywords: those of its labels that the reference takes."""
    if labels is None or isinstance(reference, np.ufunc):
        return [{}]
    try:
        taken = inspect.signature(reference).parameters
    except ValueError:
        return [{}]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    columns = {
        str(name): coord.variable.set_dims(labels.sizes).values.ravel()
        for name, coord in labels.coords.items()
        if takes_any or name in taken
    }
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows] or [{}]
