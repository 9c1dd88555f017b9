"""Eigenpairs as either kind of discretisation finds them: their errors, order and normalisation."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array
from ..._functions import calculus
from ..._sampling.form import Form
from .._problem.statement import Problem

# Modes beyond those wanted, which keep a double eigenvalue whole and reveal the inner product.
SPARE = 3
# Eigenfunctions converge more slowly than eigenvalues, and are allowed this much more error.
SLACK = 100
# A value that moves by more than this on a finer discretisation may be no eigenvalue at all.
SPURIOUS = 1e-4
# Modes whose eigenvalues are relatively this close mix freely, so only their span is compared.
_CLOSE = 1e-3
# Orthogonality is tested between modes up to this far apart in the order.
_NEIGHBOURS = 3
# A spare mode with a residual below this can still show which measure makes modes orthogonal.
_USABLE = 1e-5
# Eigenvalues this close are equal, and modes whose cosine is this small are orthogonal.
_SAME = 1e-11
# However rough two modes are, a cosine above this shows that they are not orthogonal.
_GREATEST_DOUBT = 1e-2
# An imaginary part below this share of the modes is rounding.
_REAL = 1e-13
# A Ritz pair with a relative residual below the first is an eigenpair, and below the second a sign
# that there is one nearby.
FOUND, SIGHTED = 1e-6, 1e-2


class Eigenvalues(NamedTuple):
    """In the order wanted. Errors in `values` are measured against `scales`."""

    values: Array
    residuals: Array
    scales: Array


def rank(values: Array, sigma: complex | None) -> Array:
    """The eigenvalues that are wanted have the least of this."""
    return values.real if sigma is None else np.abs(values - sigma)


def compare(
    coarse: Eigenvalues,
    fine: Eigenvalues,
    sigma: complex | None,
    before: Array,
    after: Array,
    size_of: Callable[[Array], Array],
) -> Array:
    """Relative errors of the eigenvalues, and below them those of the modes over `SLACK`.

    The columns of `before` are the coarse modes that are judged, and `after` has all the fine ones.
    """
    errors = np.full((2, before.shape[1]), np.inf)
    count = min(before.shape[1], len(fine.values))
    if not count:
        return errors
    values, residuals, scales = (field[:count] for field in coarse)
    # By nearness too, since the order within a complex pair is down to rounding.
    gaps = np.abs(fine.values - values[:, None]) / scales[:, None]
    # A true eigenvalue is still the wrong answer if a finer look has found one before it.
    displaced = np.abs(rank(fine.values[:count], sigma) - rank(values, sigma)) / scales
    errors[0, :count] = np.max(
        [gaps.min(axis=1), displaced, residuals / SLACK, residuals**2], axis=0
    )
    near = gaps <= 2 * gaps.min(axis=1, keepdims=True) + _CLOSE
    modes, partners = before[:, :count], after[:, gaps.argmin(axis=1)]
    shares = (partners.conj() * modes).sum(axis=0) / (partners.conj() * partners).sum(axis=0)
    rests = modes - partners * shares
    for i in np.flatnonzero(near.sum(axis=1) > 1):
        span = np.linalg.qr(after[:, near[i]])[0]
        rests[:, i] = modes[:, i] - span @ (span.conj().T @ modes[:, i])
    errors[1, :count] = size_of(rests) / size_of(modes) / SLACK
    return errors


def trusted_count(errors: Array, spurious: float = SPURIOUS) -> int:
    """How many eigenvalues come before the first that may be spurious."""
    return int(np.argmax(np.append(errors > spurious, True)))


def neighbours_gram(f: Form, g: Form, measure: str) -> Array:
    """⟨f[i], g[j]⟩ for members that are near each other in the order, and zero for the rest."""
    index = np.arange(f.members)
    left, right = np.nonzero(np.abs(index - index[:, None]) <= _NEIGHBOURS)
    products = calculus.inner(f.take(left), g.take(right), measure)
    gram = np.zeros((f.members, f.members), products.dtype)
    gram[left, right] = products
    return gram


def normalised(
    problem: Problem,
    found: Eigenvalues,
    count: int,
    gram: Callable[[str, bool], Array],
    at_nodes: Array,
) -> tuple[Array, Array]:
    """The first `count` eigenvalues, and the matrix that mixes their modes into the final ones.

    `gram(measure, with_b)` is ⟨u[i], B u[j]⟩ or ⟨u[i], u[j]⟩. If some measure makes the modes
    orthogonal, the problem is self-adjoint under it, and they become orthonormal.
    """
    values, residuals, scales = found
    worst = max(_USABLE, 10 * residuals[:count].max())
    n = count + int(np.argmax(np.append(residuals[count:] > worst, True)))
    values, residuals, scales = values[:n], residuals[:n], scales[:n]
    # Each pair is held to its own accuracy, so that a weak damping or drift is not rounded away.
    doubt = np.clip(10 * (residuals + residuals[:, None]), _SAME, _GREATEST_DOUBT)
    gaps = np.minimum(np.abs(values - values.conj()[:, None]) / scales, 1)
    geometry = problem.geometry
    own = "w" if problem.is_weighted else problem.measure
    has_poles = any(zero.multiplicity >= geometry.m for zero in geometry.zeros)
    others = ["w", "dx", "ds", "dx/y"][: 4 - has_poles] * geometry.bounded
    is_real = bool((gaps.diagonal() < doubt.diagonal()).all())
    for measure in dict.fromkeys([own, *others] * is_real):
        products = gram(measure, True)[:n, :n]
        # B may be negative, or any other multiple of a positive operator.
        products = products * (abs(products[0, 0]) / products[0, 0])
        norms = np.sqrt(products.diagonal().real)
        cosines = products / norms / norms[:, None]
        is_hermitian = np.abs(cosines - cosines.conj().T).max() < doubt.max()
        if is_hermitian and (np.abs(cosines) * gaps < doubt).all():
            values = values.real
            break
    else:
        products = gram(own, False)[:n, :n]
        norms = np.sqrt(products.diagonal().real)
        together = np.abs(values - values[:, None]) < _SAME * scales
        cosines = together * products / norms / norms[:, None]
    # Löwdin's orthonormalisation, which moves each mode as little as it can.
    squares, axes = np.linalg.eigh(cosines[:count, :count])
    mixing = (axes / np.sqrt(np.maximum(squares, EPS))) @ axes.conj().T / norms[:count, None]
    # The sign or phase is free: make the first large value positive.
    mixed = at_nodes[:, :count] @ mixing
    sizes = np.abs(mixed)
    large = mixed[np.argmax(sizes > 0.5 * sizes.max(axis=0), axis=0), np.arange(count)]
    values = values[:count]
    return values if values.imag.any() else values.real, mixing * (np.abs(large) / large)


def real_if_possible(values: Array, modes: Array) -> Array:
    is_real = values.dtype.kind != "c" and np.abs(modes.imag).max() <= _REAL * np.abs(modes).max()
    return modes.real if is_real else modes


def ascending(values: Array, scale: float) -> Array:
    """The order of the eigenvalues, with a conjugate pair ordered by its imaginary parts."""
    real_parts = np.round(values.real / scale, 11) if values.imag.any() else values.real
    return np.lexsort((values.imag, real_parts))
