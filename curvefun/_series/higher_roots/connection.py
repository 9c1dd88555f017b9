"""The paper's C for m > 2: the Y in the basis P[n, k] = yᵏ·p[n − k](|y|²ᵏw), for k < m.

These P are not orthogonal, and nearly dependent. So C cannot come from inner products in float64.
The recurrence that made the Y is run again, in raised precision, on their coefficients.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..._backend.modes import Modes
from ..._backend.precision import Arithmetic, with_bits
from ..._backend.recurrence import Recurrence
from ..._checks import Array
from .basis import CellBasis

# Powers of t lose fewer bits than this for each degree, under any weight that a curve may have.
_BITS_PER_ROW = 16


def dense_connection(basis: CellBasis, degree: int) -> sparse.csc_array:
    """The columns up to `degree`, with the P ordered by n and then k."""
    modes = basis.modes
    n, k = modes.labels(degree)
    power, count = modes.y_powers(n, k), len(n)
    parts, reach = power % modes.m, n - power + modes.d * (power // modes.m) + 1
    arithmetic = with_bits(basis.bits + _BITS_PER_ROW * int(reach.max()))
    order = Modes(modes.m, 1)
    dense = np.zeros((order.size(int(reach.max()) + modes.m), count))
    with arithmetic.active():
        powers = _in_powers(basis, count, int(reach.max()), arithmetic)
        for part in np.unique(parts):
            rows = int(reach[parts == part].max())
            family = _polynomials(basis, part, rows)
            block = _converted(powers[:, part, :rows], family, arithmetic).astype(float)
            dense[order.index(np.arange(rows) + part, part + 1)] = block.T
    dense = dense @ basis.correction[:count, :count]
    if not np.isfinite(dense).all():
        raise OverflowError(
            f"the entries of C grow exponentially for m > 2, and by degree {degree} they are past "
            "the range of float64. vandermonde and jacobi_matrices do not need C"
        )
    return sparse.csc_array(dense[: np.flatnonzero(dense.any(axis=1))[-1] + 1])


def _in_powers(basis: CellBasis, count: int, rows: int, arithmetic: Arithmetic) -> Array:
    """The coefficient of ŷᵏtⁱ in each polynomial of the basis's run, as (modes, k, i)."""
    phi = arithmetic.rationals(basis.cells.geometry.standard_phi)
    powers = arithmetic.zeros(count, basis.modes.m, rows)
    powers[0, 0, 0] = basis.run.first
    for own, step in zip(powers[1:], basis.run.steps, strict=False):
        parent = powers[step.parent]
        if step.by_y:
            own[0], own[1:] = np.convolve(parent[-1], phi)[:rows], parent[:-1]
        else:
            own[:, 1:] = parent[:, :-1]
        for earlier, amount in zip(step.earlier, step.amounts, strict=True):
            own -= amount * powers[earlier]
        own *= step.scale
    return powers


def _polynomials(basis: CellBasis, part: int, rows: int) -> Recurrence:
    """The orthonormal polynomials of |ŷ|^(2·part)·w, by Lanczos on a Gauss rule."""
    cells, geometry = basis.cells, basis.cells.geometry
    # The rows can outrun the powers of x that the Y span, by up to d.
    cell, share, roots = cells.rule(2.0)
    places = cells.places(cell, share)
    t, start = geometry.t(*places), roots * (geometry.y(*places) / geometry.y_scale) ** part
    norm = math.sqrt(start @ start)
    vectors, (a, b) = np.zeros((rows + 1, len(t))), np.zeros((2, rows))
    vectors[0] = start / norm
    for row in range(rows):
        vector, earlier = t * vectors[row], vectors[: row + 1]
        a[row] = vector @ vectors[row]
        for _ in range(2):
            vector -= (earlier @ vector) @ earlier
        b[row] = math.sqrt(vector @ vector)
        vectors[row + 1] = vector / b[row]
    return Recurrence(a, b, 1 / norm)


def _converted(powers: Array, family: Recurrence, arithmetic: Arithmetic) -> Array:
    """Polynomials (modes, powers of t) in the basis `family`, by Horner's rule."""
    exact = family._replace(a=arithmetic.numbers(family.a), b=arithmetic.numbers(family.b))
    series = powers[:, -1:].T
    for terms in powers.T[-2::-1]:
        series = exact.times_t(series)
        series[0] += terms
    return series.T / family.first
