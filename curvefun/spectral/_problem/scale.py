"""The length on which a problem varies, for a domain that has no length of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..._checks import Array
from ..._sampling.form import Form
from ..._sampling.panels import Panels
from ..._sampling.points import OffsetPoints
from .._collocation.chain import Chain
from .._collocation.mesh import NODES, Mesh
from .inputs import Inputs

# The distances from the centre that are looked at. Four powers of each still fit a float.
_DISTANCES = 8.0 ** np.arange(-36, 37)


def natural_length(
    inputs: Inputs,
    operator: Callable[[Mesh], tuple[Chain, Array]],
    functions: Iterable[Form],
    has_level: bool,
) -> float:
    """The longest that the operator, or any of these functions, shows on either side.

    `operator` gives its chain and coefficients on a mesh. With `has_level`, a constant may be
    added to it, so only its variation counts.
    """
    centre, lengths = inputs.geometry.centre, []
    for side, limit in zip((-1, 1), inputs.limits, strict=True):
        distances = _DISTANCES[side * (limit - centre) > _DISTANCES]
        if len(distances) < 2:
            continue
        keys = OffsetPoints(np.full(len(distances), centre), side * distances).keys
        left, right = (keys[:-1], keys[1:])[::side]
        panels = Panels(left, right, np.ones(len(left), int), np.zeros(len(left), int))
        mesh = Mesh(inputs.geometry, inputs.signs, panels, inputs.sources)
        found = [_of_operator(*operator(mesh), has_level)]
        found += [_peak(mesh.by_panel(_ranges(mesh.family(f)).max(axis=1))) for f in functions]
        lengths += [distances[panel] for panel in found if panel is not None]
    return float(max(lengths, default=1))


def _of_operator(chain: Chain, a: Array, has_level: bool) -> int | None:
    """The panel on which the lower terms first come to match the highest, or cease to.

    If they never do, as in a shallow well, it is the one on which they come nearest.
    """
    symbol = chain.symbol(a)
    strengths = np.abs(symbol[:-1] / symbol[-1])[:, :, NODES // 2]
    if has_level:
        strengths[0] = _ranges(a[0]) * np.abs(chain.sizes[:, -1] * a[-1, :, NODES // 2]) ** -1
    total = chain.mesh.by_panel(np.nan_to_num(strengths.sum(axis=0), nan=np.inf, posinf=np.inf))
    # A pole like 1/x² has the same strength at every distance, and sets no length.
    is_strong = total > 2 * total.min() + 2.0**chain.order
    changes = np.flatnonzero(is_strong != is_strong[0])
    return int(changes[0]) if len(changes) else _peak(total)


def _ranges(values: Array) -> Array:
    """How far the values move on each element."""
    return np.nan_to_num(np.abs(values - values[:, :1]).max(axis=1), nan=np.inf, posinf=np.inf)


def _peak(amounts: Array) -> int | None:
    """Where they are largest, if that is well above both ends."""
    return int(amounts.argmax()) if amounts.max() > 2 * max(amounts[0], amounts[-1]) else None
