"""The resolvent of a problem on a mesh, projected onto a block Krylov space."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs, matrix_balance

from ..._checks import Array
from .._collocation.factorisation import Collocation, term_sizes
from .._collocation.mesh import NODES, WEIGHTS
from .._collocation.system import applied

# Up to this many unknowns, or once a space would hold this share of them, take them all.
_SMALL, _MOST_OF_THEM = 96, 0.8
# Where B vanishes it counts as this share of itself, so that the norm stays finite.
_LEAST_WEIGHT = 1e-100
# Balancing by less than this gains no digit, and would spoil the symmetry of a Hermitian system.
_UNIT_STEP = 256.0
# An imaginary part below this share of the largest θ is rounding.
_SPLIT_BY_ROUNDING = 1e-13
# A θ of zero becomes this share of the largest, so that it has a reciprocal.
_FOR_ZERO = 1e-30
_QR = {np.dtype(t).kind: get_lapack_funcs(("geqrf", "orgqr"), dtype=t) for t in (float, complex)}


class Resolvent:
    """f ↦ B·(L − σB)⁻¹·f, on vectors whose dot product is the natural one of the equation.

    `right` has the coefficients of B. So has `weight`, for the dot product, unless B is the
    identity. For a Sturm–Liouville problem this map is Hermitian to rounding.
    """

    def __init__(self, inverse: Collocation, right: Array, weight: Array | None) -> None:
        self.inverse, self.right, self.system = inverse, right, inverse.system
        density = _density(inverse, weight)
        self._roots = np.sqrt(density / density.max()).reshape(len(density), -1, 1)
        self.size = density.size

    def vectors(self, f: Array) -> Array:
        """From values at the nodes to columns."""
        return (f.reshape(*self._roots.shape[:2], -1) * self._roots).reshape(self.size, -1)

    def _by_element(self, vectors: Array) -> Array:
        return vectors.reshape(*self._roots.shape[:2], -1) / self._roots

    def states(self, vectors: Array) -> Array:
        """Those of (L − σB)⁻¹·f, to full accuracy."""
        if not vectors.size:
            return self.system.zeros(0)
        return self.inverse.solve(self._by_element(vectors).reshape(len(self._roots), NODES, -1))

    def image(self, states: Array) -> Array:
        """B·u, as columns."""
        return self.vectors(applied(self.right, states))

    def __call__(self, vectors: Array) -> Array:
        return (self._response(self._by_element(vectors)) * self._roots).reshape(self.size, -1)

    @cached_property
    def _response(self) -> Callable[[Array], Array]:
        return self.inverse.response(self.right)


def _density(inverse: Collocation, right: Array | None) -> Array:
    """The weight of each value of f in the dot product, with shape (elements, NODES, equations)."""
    system, a = inverse.system, inverse.coefficients
    if system.is_single:
        density = np.abs(system.chains[0].rates[-1] / a[-1, ..., 0]) * WEIGHTS
        if right is not None and len(right) == 1:
            weight = np.abs(right[0, ..., 0])
            density /= np.maximum(weight, _LEAST_WEIGHT * weight.max())
        return density[..., None]
    # Unknowns in very different units are brought to one size, and others are left as they are.
    couplings = term_sizes(system, a) * (1 - np.eye(len(system.chains)))
    units = matrix_balance(couplings.T, permute=False, separate=True)[1][0]
    units = _UNIT_STEP ** np.rint(np.log(units / units[0]) / np.log(_UNIT_STEP))
    rate = max(system.chains, key=lambda chain: chain.order).rates[-1]
    return (np.abs(rate) * WEIGHTS)[..., None] / units**2


class Krylov:
    """Block Arnoldi: T·basis = basis·matrix + (the next block)·remainder, with T the resolvent."""

    def __init__(self, resolvent: Resolvent, start: Array) -> None:
        self.resolvent, self.block = resolvent, start.shape[1]
        self._rows = thin_qr(start)[0].T
        self._hessenberg = np.zeros((self.block, 0))
        self.dimension, self.is_whole = 0, False

    def grow(self, dimension: int) -> None:
        """To this dimension, or to the whole space if that is hardly larger."""
        size, b = self.resolvent.size, self.block
        dimension = -(-dimension // b) * b
        if size <= _SMALL or dimension + b > _MOST_OF_THEM * size:
            self._rows = np.eye(size)
            columns = range(0, size, _SMALL)
            self._hessenberg = np.hstack(
                [self.resolvent(self._rows[:, i : i + _SMALL]) for i in columns]
            )
            self.dimension, self.is_whole = size, True
            return
        rows, hessenberg, m = self._rows, self._hessenberg, self.dimension
        image = self.resolvent(rows[m:].T)
        dtype = np.result_type(rows, image)
        self._rows = np.empty((dimension + b, size), dtype)
        self._hessenberg = np.zeros((dimension + b, dimension), dtype)
        self._rows[: m + b], self._hessenberg[: m + b, :m] = rows, hessenberg
        for j in range(m, dimension, b):
            known = self._rows[: j + b]
            image = image if j == m else self.resolvent(known[j:].T)
            # Gram–Schmidt twice, which also renews a block that has run out of directions.
            first = (known @ image.conj()).conj()
            q, r = thin_qr(image - known.T @ first)
            second = (known @ q.conj()).conj()
            q, again = thin_qr(q - known.T @ second)
            self._hessenberg[: j + b, j : j + b] = first + second @ r
            self._hessenberg[j + b : j + 2 * b, j : j + b] = again @ r
            self._rows[j + b : j + 2 * b] = q.T
        self.dimension = dimension

    @property
    def basis(self) -> Array:
        return self._rows[: self.dimension].T

    @property
    def matrix(self) -> Array:
        return self._hessenberg[: self.dimension]

    @property
    def remainder(self) -> Array:
        return self._hessenberg[self.dimension :]


def thin_qr(block: Array) -> tuple[Array, Array]:
    """On a thin block, `np.linalg.qr` spends most of its time outside LAPACK."""
    factorise, expand = _QR[block.dtype.kind]
    q = expand(*factorise(block)[:2], overwrite_a=True)[0]
    return q, q.conj().T @ block


def eigenpairs(matrix: Array, tolerance: float) -> tuple[Array, Array, float]:
    """Of a resolvent, with its asymmetry. Up to the `tolerance` it counts as Hermitian."""
    asymmetry = float(np.abs(matrix - matrix.conj().T).max() / np.abs(matrix).max())
    if asymmetry < tolerance:
        thetas, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    else:
        thetas, vectors = np.linalg.eig(matrix)
        # NumPy 1.26 gives a strided view, with which every product is many times slower.
        vectors = np.ascontiguousarray(vectors)
    if matrix.dtype.kind != "c" and thetas.dtype.kind == "c":
        # Rounding may split a real double eigenvalue into a conjugate pair.
        for i in np.flatnonzero(
            (thetas.imag > 0) & (thetas.imag < _SPLIT_BY_ROUNDING * np.abs(thetas).max())
        ):
            thetas[i : i + 2] = thetas[i].real
            vectors[:, i : i + 2] = np.linalg.qr(
                np.column_stack([vectors[:, i].real, vectors[:, i].imag])
            )[0]
    return np.where(thetas == 0, _FOR_ZERO * np.abs(thetas).max(), thetas), vectors, asymmetry
