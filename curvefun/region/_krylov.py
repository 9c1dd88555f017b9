"""The lowest eigenpairs of a positive operator: by Lanczos if it can be inverted, else Davidson."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dsyev

from .._checks import EPS, Array
from ._linear import CONVERGED, MAX_ITERATIONS, Map

# Ritz values this close, for their size, may be copies of one eigenvalue.
_COPIES = 1e-9
# Davidson's method follows so many vectors more than are wanted, and keeps so many blocks.
_SPARE, _KEPT_BLOCKS, _MOST_BLOCKS = 2, 3, 8


class Eigenpairs(NamedTuple):
    """Increasing eigenvalues, and vectors that are orthonormal in the mass, with their errors."""

    values: Array
    vectors: Array
    errors: Array
    residual: float


def lanczos(solve: Map, mass: Map, unknowns: int, count: int, block: int = 2) -> Eigenpairs:
    """Block Lanczos on solve(mass(·)), fully reorthogonalised.

    A block of b vectors finds up to b copies of an eigenvalue. So if it finds b, there may be more,
    and a wider block starts again.
    """
    noise = np.random.default_rng(0).standard_normal((unknowns, block))
    # Rows: the basis, the mass times it, and the operator times it.
    rows, projected = np.zeros((3, 0, unknowns)), np.zeros((0, 0))
    following, n = _orthonormal(solve(mass(noise)), mass, rows[0], rows[1]), 0
    most = min(unknowns - block, 4 * count + MAX_ITERATIONS)
    # The first check is at a length that is fitted to what drums need. Later ones are a fifth on.
    likely = 2 * count + int(9 * count**0.5) + 10
    while True:
        more = min(max(likely - n, n // 5), most - n) // block * block
        rows = (
            np.concatenate([rows, np.empty((3, more, unknowns))], axis=1)
            if n
            else np.empty((3, more, unknowns))
        )
        (basis, weighted, images), projected = rows, np.pad(projected, (0, more))
        for n in range(len(basis) - more + block, len(basis) + 1, block):
            new, near = slice(n - block, n), slice(max(n - 2 * block, 0), n)
            basis[new], weighted[new] = following[0].T, following[1].T
            image = solve(following[1])
            images[new], projected[new, near] = image.T, (overlaps := weighted[near] @ image).T
            following = _orthonormal(
                image - basis[near].T @ overlaps, mass, basis[:n], weighted[:n]
            )
        values, amounts = eigh(projected, driver="evd", check_finite=False)
        values, amounts = values[::-1][:count], amounts[:, ::-1][:, :count]
        residuals = np.abs(following[1].T @ image @ amounts[new]).max(axis=0)
        if n + block > most or (residuals <= CONVERGED * values).all():
            break
    if (values[block - 1 :] >= (1 - _COPIES) * values[: max(count - block + 1, 0)]).any():
        return lanczos(solve, mass, unknowns, count, 2 * block)
    # The images have lost what rounding put into the basis where the mass is too small to see it.
    return _eigenpairs(1 / values, images.T @ (amounts / values), residuals / values)


def davidson(apply: Map, precondition: Map, mass: Map, unknowns: int, count: int) -> Eigenpairs:
    """Rayleigh–Ritz on a space that grows by the preconditioned residuals of its lowest vectors."""
    block = count + _SPARE
    steps = precondition(mass(np.random.default_rng(0).standard_normal((unknowns, block))))
    rows = np.zeros((3, 0, unknowns))  # the basis, the mass times it, and the operator times it
    for _ in range(MAX_ITERATIONS):
        for _ in range(2):
            steps, heavy = _orthonormal(steps / np.abs(steps).max(axis=0), mass, rows[0], rows[1])
        rows = np.concatenate([rows, [steps.T, heavy.T, apply(steps).T]], axis=1)
        values, amounts = eigh(rows[0] @ rows[2].T, rows[0] @ rows[1].T, check_finite=False)
        vectors, heavy, images = amounts[:, :block].T @ rows
        steps = precondition((images - values[:block, None] * heavy).T)
        residuals = np.abs(steps).max(axis=0) / np.abs(vectors).max(axis=1)
        if (residuals[:count] <= CONVERGED).all():
            break
        steps = steps[:, residuals > CONVERGED]
        if rows.shape[1] + block > min(_MOST_BLOCKS * block, unknowns):
            rows = amounts[:, : _KEPT_BLOCKS * block].T @ rows
    return _eigenpairs(values[:count], vectors[:count].T, residuals[:count])


def _eigenpairs(values: Array, vectors: Array, residuals: Array) -> Eigenpairs:
    """Rounding mixes neighbours, by one over their gap. Copies of one eigenvalue may mix freely."""
    gaps = np.abs(np.subtract.outer(values, values)) / values
    nearest = np.where(gaps <= _COPIES, 1, gaps).min(axis=0)
    return Eigenpairs(values, vectors, residuals + 4 * EPS / nearest, float(residuals.max()))


def _orthonormal(vectors: Array, mass: Map, basis: Array, weighted: Array) -> tuple[Array, Array]:
    """Vectors of the same span, orthonormal to the basis and each other, and mass times them."""
    for _ in range(2):
        # For so few vectors, BLAS is twice as quick with one at a time.
        rows = vectors.T / np.abs(vectors).max()
        vectors = np.array([row - (weighted @ row) @ basis for row in rows]).T
        heavy = mass(vectors)
        squares, turn = dsyev(vectors.T @ heavy)[:2]
        turn = turn / np.sqrt(np.maximum(squares, EPS * squares[-1]))
        vectors, heavy = vectors @ turn, heavy @ turn
        # A second pass is needed only if the first has magnified rounding.
        if squares[0] > squares[-1] / 100:
            break
    return vectors, heavy
