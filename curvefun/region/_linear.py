"""Banded factors, GMRES and Lanczos. Vectors are the columns of (unknowns, members) arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import eigh, get_lapack_funcs
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbtrf, dpbtrs, dsyev

from .._checks import EPS, TINY, Array

Map: TypeAlias = Callable[[Array], Array]

# An iteration stops at this residual, relative to what it started from.
_CONVERGED = 64 * EPS
MAX_ITERATIONS = 600
# Lanczos is first checked after a little over two steps for each eigenvalue, and so many more.
_LEAD = 56
# Ritz values this close, for their size, may be copies of one eigenvalue.
_COPIES = 1e-9


def _by_parts(action: Map) -> Map:
    """A real linear map, extended to complex vectors."""
    return lambda v: action(v.real) + 1j * action(v.imag) if v.dtype.kind == "c" else action(v)


def multiplier(band: Array) -> Map:
    """The product with a real symmetric matrix, from its lower band."""
    return _by_parts(
        lambda vectors: np.array([dsbmv(len(band) - 1, 1, band, v, lower=1) for v in vectors.T]).T
    )


def factorise(band: Array, is_definite: bool) -> Map:
    """The solver of a symmetric system, from its lower band: by Cholesky, or else by LU."""
    if is_definite and not np.iscomplexobj(band):
        root, failed = dpbtrf(band, lower=1)
        if not failed:
            return _by_parts(lambda loads: dpbtrs(root, loads, lower=1)[0])
    width, count = len(band) - 1, band.shape[1]
    whole = np.zeros((3 * width + 1, count), dtype=band.dtype, order="F")
    whole[2 * width :] = band
    for offset in range(1, min(width + 1, count)):
        whole[2 * width - offset, offset:] = band[offset, :-offset]
    factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), [whole])
    whole, pivots, _ = factor(whole, width, width, overwrite_ab=1)

    def solve(loads: Array) -> Array:
        return substitute(whole, width, width, loads, pivots)[0]

    return solve if np.iscomplexobj(whole) else _by_parts(solve)


def gmres(apply: Map, loads: Array) -> tuple[Array, float]:
    """The solution of apply(x) = loads for each column, and the largest relative residual."""
    scales = np.maximum(np.abs(loads).max(axis=0), TINY)
    norms = np.maximum(np.linalg.norm(loads / scales, axis=0), TINY)
    members = len(norms)
    basis = np.zeros((members, MAX_ITERATIONS + 1, len(loads)), dtype=loads.dtype)
    hessenberg = np.zeros((members, MAX_ITERATIONS + 1, MAX_ITERATIONS), dtype=loads.dtype)
    # The residual is the reciprocal length of the row, starting with 1, that annuls `hessenberg`.
    null = np.zeros((members, MAX_ITERATIONS + 1), dtype=loads.dtype)
    basis[:, 0], null[:, 0] = (loads / scales / norms).T, 1
    for n in range(1, MAX_ITERATIONS + 1):
        vectors, column = apply(basis[:, n - 1].T).T[..., None], hessenberg[:, : n + 1, n - 1]
        for _ in range(2):
            overlaps = (basis[:, :n] @ vectors.conj()).conj()
            vectors = vectors - basis[:, :n].transpose(0, 2, 1) @ overlaps
            column[:, :n] += overlaps[..., 0]
        column[:, n] = np.maximum(np.linalg.norm(vectors[..., 0], axis=1), EPS**2)
        basis[:, n] = vectors[..., 0] / column[:, n, None]
        null[:, n] = -(null[:, :n] * column[:, :n]).sum(axis=1) / column[:, n]
        residual = float((1 / np.linalg.norm(null, axis=1)).max())
        if residual <= _CONVERGED:
            break
    q, r = np.linalg.qr(hessenberg[:, : n + 1, :n])
    amounts = np.linalg.solve(r, q[:, 0, :, None].conj())
    return (basis[:, :n].transpose(0, 2, 1) @ amounts)[..., 0].T * (scales * norms), residual


class Eigenpairs(NamedTuple):
    """Increasing eigenvalues, and vectors that are orthonormal in the mass, with their errors."""

    values: Array
    vectors: Array
    errors: Array
    residual: float


def lowest_eigenpairs(
    solve: Map, mass: Map, unknowns: int, count: int, block: int = 2
) -> Eigenpairs:
    """Those of a positive operator, by block Lanczos on solve(mass(·)), fully reorthogonalised.

    A block of b vectors finds up to b copies of an eigenvalue. So if it finds b, there may be more,
    and a wider block starts again.
    """
    noise = np.random.default_rng(0).standard_normal((unknowns, block))
    # Rows: the basis, the mass times it, and the operator times it.
    rows, projected = np.zeros((3, 0, unknowns)), np.zeros((0, 0))
    following, n = _orthonormal(solve(mass(noise)), mass, rows[0], rows[1]), 0
    most = min(unknowns - block, 4 * count + MAX_ITERATIONS)
    while True:
        more = min(max(9 * count // 4 + _LEAD - n, n // 5), most - n) // block * block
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
        if n + block > most or (residuals <= _CONVERGED * values).all():
            break
    if (values[block - 1 :] >= (1 - _COPIES) * values[: max(count - block + 1, 0)]).any():
        return lowest_eigenpairs(solve, mass, unknowns, count, 2 * block)
    # Neighbours mix by the residual over their gap. Copies of one eigenvalue may mix freely.
    gaps = np.abs(np.subtract.outer(values, values))
    gaps[gaps <= _COPIES * values] = np.inf
    errors = (residuals + 4 * EPS * values) / np.minimum(gaps.min(axis=0), values)
    # The images have lost what rounding put into the basis where the mass is too small to see it.
    return Eigenpairs(
        1 / values, images.T @ (amounts / values), errors, float((residuals / values).max())
    )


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
