"""Banded factors, and GMRES. Vectors are the columns of (unknowns, members) arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbtrf, dpbtrs

from .._checks import EPS, TINY, Array

Map: TypeAlias = Callable[[Array], Array]

# An iteration stops at this residual, relative to what it started from.
CONVERGED = 64 * EPS
MAX_ITERATIONS = 600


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
        if residual <= CONVERGED:
            break
    q, r = np.linalg.qr(hessenberg[:, : n + 1, :n])
    amounts = np.linalg.solve(r, q[:, 0, :, None].conj())
    return (basis[:, :n].transpose(0, 2, 1) @ amounts)[..., 0].T * (scales * norms), residual
