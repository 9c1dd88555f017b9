"""The arrows samples → pair → P → Y and back, each with its equation in the paper.

| what | shape | stands for | the paper's |
| --- | --- | --- | --- |
| samples | (branches, nodes, members) | f(x, y) and f(x, −y) | |
| pair | (m, rows, members) | r(t) + ŷ·s(t), both in the working family | eq:maxdr |
| P | (m, rows, members) | Σ p[0, k]·pₖ(w) + ŷ·Σ p[1, k]·pₖ(φ̂w) | eq:Pmddef |
| Y | (modes, members) | Σ c[ℓ(n, k)]·Y[n, k] | eq:ldef |

The labels are those of the paper's LaTeX source. For m = 1 there is no s, and no second part.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import EPS, Array
from . import chebyshev, legendre
from .chopping import length, stacked, trimmed
from .recurrence import convert

if TYPE_CHECKING:
    from .space import Space

# Refinement converges so fast that after a correction this small only rounding is left.
_REFINED = 1e-12
# If the corrections stop falling above this, the grid is too coarse for y.
_STALLED = 1e-9


def samples_to_parts(samples: Array) -> Array:
    """Values of r and ŷ·s: half the sum of the branches, and half their difference (eq:maxdr)."""
    if len(samples) == 1:
        return samples
    return np.array([samples[0] + samples[1], samples[0] - samples[1]]) / 2


def samples_to_chebyshev(space: Space, samples: Array, scaled_y: Array) -> Array | None:
    """Samples of size one at Chebyshev nodes → P coefficients for Chebyshev's weight (eq:mipd).

    These decay as f itself converges, so a series is chopped here. `scaled_y` is the column of ŷ
    at the nodes. None means that φ has too deep a zero for this grid to find s.
    """
    parts, n = samples_to_parts(samples), samples.shape[1]
    if not np.count_nonzero(parts[1:]):
        even = chebyshev.analyse(parts[0])
        return stacked([even, even[:0]][: len(parts)])
    # Dividing by y would magnify rounding beside its zeros. So s solves RᵀR·s = φ̂(J)·s, the normal
    # equations of ŷ·s ≈ odd part (eq:Rchol), with the residual projected again.
    raising, rows = space.working_raising, n - space.modes.d
    even, right = chebyshev.analyse(np.array([parts[0], scaled_y * parts[1]]))
    odd, previous = np.zeros(even[:rows].shape, even.dtype), math.inf
    while True:
        step = raising.solve(right[:rows], transposed=True)
        odd += step
        change = np.abs(step).max()
        if change <= _REFINED or not change < previous / 8:
            return stacked([even, odd]) if change <= _STALLED else None
        residual = parts[1] - scaled_y * chebyshev.synthesise(raising.solve(odd), n)
        right, previous = chebyshev.analyse(scaled_y * residual), change


def chebyshev_to_pair(space: Space, chopped: Array) -> Array:
    """What `samples_to_chebyshev` gave → pair: s = R⁻¹·(the second part), by eq:raiseop."""
    if len(chopped) == 1:
        return chopped
    return stacked([chopped[0], space.working_raising.solve(_live_parts(chopped)[1])])


def pair_to_p(space: Space, pair: Array) -> Array:
    """Pair → P: r and s go to the polynomials of w, and s on to those of φw by R (eq:raiseop)."""
    parts = [_change_family(space, part, to_working=False) for part in _live_parts(pair)]
    parts[1:] = map(space.raising.raised, parts[1:])
    return stacked(parts)


def p_to_y(space: Space, p: Array, degree: int) -> Array:
    """P → Y up to `degree`: c = Cᵀ·p, since Y = P·C and both are orthonormal (eq:YPmdconnect)."""
    if space.modes.is_identity:
        return space.interleaved(p, space.modes.size(degree)) * space.normaliser + 0.0
    if space.connection.is_explicit:
        rows, signs = space.connection.permutation(degree)
        factors = space.normaliser * signs[:, None]
        return space.interleaved(p, rows.max() + 1)[rows] * factors + 0.0
    matrix = space.connection.matrix(degree)
    coefficients = space.interleaved(p, matrix.shape[0]) * space.normaliser
    y = matrix.T @ coefficients
    # Stages made in different precisions are orthogonal only to their tolerance.
    return y + matrix.T @ (coefficients - matrix @ y)


def y_to_p(space: Space, y: Array, degree: int) -> Array:
    """Y → P: p = C·c (eq:ypc)."""
    matrix = space.connection.matrix(degree)
    p = space.parted(matrix @ y)
    # Trailing rows that are only the rounding of this product would spoil derivatives.
    noise = 4 * EPS * space.parted(abs(matrix) @ np.abs(y))
    live = np.logical_or.accumulate((np.abs(p) > noise)[:, ::-1], axis=1)[:, ::-1]
    return trimmed(p * live) / space.normaliser


def p_to_pair(space: Space, p: Array) -> Array:
    """P → pair: R⁻¹ lowers the second part to the polynomials of w (eq:raiseop)."""
    parts = _live_parts(p)
    parts[1:] = map(space.raising.solve, parts[1:])
    return stacked([_change_family(space, part, to_working=True) for part in parts])


def parts_to_samples(parts: Any, scaled_y: Array | float) -> Array:
    """Values of r and s → those of f = r + ŷ·s (eq:maxdr). The sign of ŷ picks the branch."""
    return parts[0] + scaled_y * parts[1] if len(parts) == 2 else parts[0]


def _live_parts(coefficients: Array) -> list[Array]:
    """Each part without its trailing zeros."""
    return [part[: length(part)] for part in coefficients]


def _change_family(space: Space, series: Array, to_working: bool) -> Array:
    """From the polynomials of the curve's weight to the working ones, or back."""
    if not len(series) or space.is_working:
        return series
    if space.has_fast_transform:
        return legendre.to_chebyshev(series) if to_working else legendre.to_legendre(series)
    own, working = (each.recurrence(len(series)) for each in (space.classical, space.working))
    return convert(own, series, working) if to_working else convert(working, series, own)
