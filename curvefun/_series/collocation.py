"""Points for least squares, and the working basis at them.

On one branch alone, p[k] and ŷ·p[k] together are nearly dependent: a *frame*. Least squares with
a little damping still finds small coefficients that fit to rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._backend.chopping import tail_sums
from .._backend.recurrence import Recurrence
from .._backend.space import Space
from .._checks import TINY, Array, Sampler
from .._geometry.points import on_branches
from .._sampling.measures import rule
from .grids import LOG_NEGLIGIBLE, gauss_rule

# A few roundings: less would leave the triangle of a frame singular.
LEAST_DAMPING = 1e-15
# LAPACK takes the reflections this many at a time, which is quickest for tall, thin matrices.
QR_BLOCK = 16
# Each panel spans this phase of a product of two columns, which its Gauss rule still integrates.
_PHASE = 36


class Nodes(NamedTuple):
    """Points, with the logarithm of the factor on each one's row."""

    x: Array
    y: Array
    log_factor: Array

    def sample(self, sampler: Sampler) -> Array:
        """Values times the row factors."""
        live = self.log_factor > LOG_NEGLIGIBLE
        values = sampler(self.x[live], self.y[live])
        rows = np.zeros((len(self.x), values.shape[1]), dtype=values.dtype)
        rows[live] = values * np.exp(self.log_factor[live])[:, None]
        return rows


def nodes(
    space: Space, rows: int, signs: tuple[int, ...], measure: str, by_arc: bool = False
) -> Nodes:
    """A quadrature rule, with the roots of its weights as factors. If unbounded, it is for w."""
    geometry = space.geometry
    if geometry.bounded:
        places, weights = rule(
            geometry, measure, geometry.domain, 2 * rows + geometry.d, _PHASE, by_arc
        )
        x, y, log_weights = (
            np.clip(places.x, *geometry.domain),
            geometry.y(*places),
            np.log(np.maximum(weights, TINY)),
        )
    else:
        t, log_weights = gauss_rule(space.classical, 2 * rows + 2 * geometry.d + 16)
        x, log_weights = geometry.x(t), log_weights + np.log(geometry.unit)
        if len(signs) < space.m:
            # A frame also has to be held down beside the singularities, between the Gauss nodes.
            core = geometry.x(np.array([-6.0, 6.0]))
            places, weights = rule(geometry, "w", tuple(core.tolist()), rows, _PHASE, by_arc)
            x = np.append(x, np.clip(places.x, *geometry.domain))
            log_weights = np.append(log_weights, np.log(np.maximum(weights, TINY)))
        y = geometry.y(x)
    return Nodes(*on_branches(x, y, signs), np.tile(log_weights / 2, len(signs)))


def design(
    space: Space, at: Nodes, recurrences: list[Recurrence], rows: int, local: Array | None = None
) -> Array:
    """The matrix from coefficients (parts·rows) to values at the nodes, times the row factors.

    With `local`, it gives instead the sum over i of local[part, i] times the i-th t-derivative
    of each part's polynomial, which is how a differential operator acts.
    """
    if local is None:
        local = np.array([np.ones(len(at.x)), at.y / space.geometry.y_scale])[: space.m, None]
    t, blocks = space.geometry.t(at.x), []
    for part, recurrence in enumerate(recurrences):
        if part == 0 or recurrence is not recurrences[0]:
            table = recurrence.table(rows, t, local.shape[1] - 1, at.log_factor)
        blocks.append(np.einsum("ip,ikp->kp", local[part], table))
    return np.concatenate(blocks).T


class NestedFit:
    """Least squares on the first k columns of a real matrix, for every k, from one QR.

    It minimises ‖Ac − b‖² + λ²‖c‖², with the columns scaled to norm one and λ the `damping`, or a
    few roundings. That keeps a frame's coefficients small, and stands for their sum's rounding.
    `residuals[k]` is the root of that minimum, for each column of b.
    """

    def __init__(self, matrix: Array, right: Array, damping: float = 0.0) -> None:
        points, columns = matrix.shape
        self._matrix, self._right = matrix, right
        self._norms = np.sqrt(np.einsum("pk,pk->k", matrix, matrix))
        damped = np.zeros((points + columns, columns), order="F")
        np.divide(matrix, self._norms, out=damped[:points])
        np.fill_diagonal(damped[points:], max(damping, LEAST_DAMPING))
        self._qr, self._blocks, _ = lapack.dgeqrt(min(columns, QR_BLOCK), damped, overwrite_a=True)
        self.rotated = self.rotate(right)
        self.residuals = np.sqrt(tail_sums(np.abs(self.rotated) ** 2)[: columns + 1])

    def rotate(self, vectors: Array) -> Array:
        """Qᵀ·vectors. The rows from k on are what the first k columns cannot fit."""
        real = np.ascontiguousarray(vectors).view(float)
        padded = np.zeros((len(self._qr), real.shape[1]), order="F")
        padded[: len(real)] = real
        rotated, _ = lapack.dgemqrt(self._qr, self._blocks, padded, trans="T", overwrite_c=True)
        return np.ascontiguousarray(rotated).view(vectors.dtype)

    def solution(self, count: int, rotated: Array | None = None) -> Array:
        """The coefficients of the first `count` columns."""
        real = (self.rotated if rotated is None else rotated)[:count].view(float)
        scaled, _ = lapack.dtrtrs(self._qr[:count, :count], real)
        return np.ascontiguousarray(scaled / self._norms[:count, None]).view(self.rotated.dtype)

    def misfit(self, solution: Array) -> Array:
        return self._right - self._matrix[:, : len(solution)] @ solution

    def refined_solution(self, count: int) -> Array:
        """The same after a step of iterative refinement, which also undoes most of the damping."""
        first = self.solution(count)
        return first + self.solution(count, self.rotate(self.misfit(first)))


def frame_matrix(table: Array, factors: Array, scaled_y: Array) -> Array:
    """The columns p[0], ŷ·p[0], p[1], ŷ·p[1], …, from a table (rows, points) and row factors."""
    columns = np.empty((len(table), 2, len(factors)))
    np.multiply(table, factors, out=columns[:, 0])
    np.multiply(table, factors * scaled_y, out=columns[:, 1])
    return columns.reshape(-1, len(factors)).T


def sizes(first: int, last: int, growth: float) -> list[int]:
    """A ladder of sizes that ends at `last`."""
    ladder = [min(first, last)]
    while ladder[-1] < last:
        following = int(ladder[-1] * growth) + 1
        ladder.append(last if following * growth**0.5 > last else following)
    return ladder
