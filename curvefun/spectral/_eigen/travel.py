"""How far a start travels in a given time, from the symbol alone.

A wall that is too near absorbs the solution, and at a later time nothing is left to show that. So
the box is first made wide enough. The resolvent at σ + iω falls as e^(−∫Re κ·dv) away from the
start, and whatever arrives by the time t has fallen by less than e^(−σt) in it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._checks import Array
from .._collocation import symbols
from .._collocation.mesh import NODES, WEIGHTS, slope
from .._problem.statement import ACCEPTABLE
from .scalar_pencil import ScalarPencil

# Where a start is below this share of its size, its waves may be lost without a warning.
_NEGLIGIBLE = ACCEPTABLE / 10


class Travel(NamedTuple):
    """`escapes` marks the tails that are reached, and `counts` has the parts that each panel needs
    to hold the start's typical wave. Its finest turns through so many `half_waves` on the way.
    """

    escapes: Array
    counts: Array
    half_waves: float


def travel(pencil: ScalarPencil, starts: Array, rate: float, time: float) -> Travel:
    """For the values of the starts, with `rate` as σ."""
    mesh = pencil.mesh
    escapes, turns, half_waves = np.zeros(mesh.count, dtype=bool), np.zeros(mesh.count), 0.0
    shares = np.abs(starts) / np.abs(starts).max(axis=(0, 1))
    is_held = (shares.max(axis=(1, 2), where=shares > 0, initial=0) > _NEGLIGIBLE) & ~mesh.is_tail
    if not is_held.any():
        return Travel(mesh.by_panel(escapes), np.ones(len(mesh.panels), int), 0.0)
    typical, finest = _frequencies(pencil, starts, is_held)
    symbol = pencil.system.chains[0].symbol(pencil.left[..., 0]).astype(complex)
    symbol[0] += pencil.floor - rate
    for frequency in (0, typical, -typical, finest, -finest):
        shifted = symbol.copy()
        shifted[0] -= 1j * frequency
        kappas = symbols.roots(shifted) * mesh.direction
        for tail, outermost in pencil.walls:
            side, count = np.sign(tail - outermost), len(mesh.panels)
            path = (tail - tail % count + np.arange(count))[::side]
            # The way out starts where the start ends.
            path = path[np.flatnonzero(is_held[path]).max(initial=0) : -1]
            falls = np.where(side * kappas[:, path].real < 0, np.abs(kappas[:, path].real), np.inf)
            slowest = np.take_along_axis(kappas[:, path], falls.argmin(axis=0)[None], 0)[0]
            decays = falls.min(axis=0) @ WEIGHTS
            # The start itself may reach to the end of the first panel.
            further = np.append(0, decays[1:]) if np.isfinite(decays[0]) else decays
            escapes[tail] |= np.nansum(further) < rate * time
            left = np.maximum(rate * time - np.append(0, np.nancumsum(further)[:-1]), 0)
            passed = np.nan_to_num(np.minimum(left / decays, 1))
            phases = np.abs(slowest.imag) @ WEIGHTS * passed
            half_waves = max(half_waves, phases.sum() / np.pi)
            if abs(frequency) == typical:
                turns[path] = np.maximum(turns[path], phases)
    counts = np.ceil(np.clip(mesh.by_panel(turns) / symbols.PHASE, 1, symbols.MOST_PARTS))
    return Travel(mesh.by_panel(escapes), counts.astype(int), half_waves)


def _frequencies(pencil: ScalarPencil, starts: Array, is_held: Array) -> tuple[float, float]:
    """The mean and the largest rate at which the derivatives in L act on the starts."""
    mesh, sizes = pencil.mesh, np.abs(starts).max(axis=1)
    slopes = np.stack([np.abs(slope(start)).max(axis=1) for start in np.moveaxis(starts, 2, 0)], 1)
    is_seen = (sizes > _NEGLIGIBLE * sizes.max(axis=0)) & is_held[:, None]
    wavenumbers = np.where(is_seen, np.minimum(slopes / sizes, symbols.PHASE), 0)
    symbol = np.abs(pencil.system.chains[0].symbol(pencil.left[..., 0])[:, :, NODES // 2, None])
    symbol[0] = 0
    rates = np.where(is_seen, polyval(wavenumbers, symbol, tensor=False), 0)
    masses = is_seen * sizes * mesh.widths[:, 0]
    return float(np.nanmax((rates * masses).sum(axis=0) / masses.sum(axis=0))), float(rates.max())
