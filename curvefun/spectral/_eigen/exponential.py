"""v′ = (σ + R⁻¹)·v + g, for a small matrix R that stands for the resolvent (L − σ)⁻¹."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._checks import EPS, Array

# Past this condition number, a series in eigenvectors would lose too many digits.
WORST_EIGENVECTORS = 1e3
# A mode with a relative residual above this is none of the operator's.
FALSE_RESIDUAL = 1e-3
# A θ below this share of the largest is rounding, and its mode dies at once.
NO_THETA = 1e-15


def exponents(thetas: Array, kept: Array, shift: complex, when: Array, scale: float = 0.0) -> Array:
    """λ·t for each eigenvalue of R and each time. `scale` is the size of the terms that make λ."""
    rates = shift + 1 / thetas
    # What is conserved must not drift by rounding, however long the time.
    rates -= rates.real * (np.abs(rates.real) < 64 * EPS * np.maximum(np.abs(1 / thetas), scale))
    return np.where(kept, rates, 0)[:, None] * when


def by_eigenvectors(amounts: Array, powers: Array, which: Array, when: Array) -> Array:
    """The amount of each eigenvector in the start `which[i]` at `when[i]`. The last column is g."""
    mean_growth = np.where(powers == 0, 1, np.expm1(powers) / np.where(powers == 0, 1, powers))
    return amounts[:, which] * np.exp(powers) + amounts[:, -1:] * when * mean_growth


def by_schur(
    matrix: Array,
    thetas: Array,
    kept: Array,
    shift: complex,
    states: Array,
    which: Array,
    when: Array,
) -> Array:
    """R⁻¹·v at each time, on the invariant subspace of the eigenvalues that are kept."""
    triangle, axes, n = linalg.schur(
        matrix, "complex", sort=lambda theta: kept[np.abs(thetas - theta).argmin()]
    )
    states, inverse = (
        axes[:, :n].conj().T @ states,
        linalg.solve_triangular(triangle[:n, :n], np.eye(n)),
    )
    generator = np.zeros((n + 1, n + 1), dtype=complex)
    generator[:n, :n], generator[:n, n] = inverse + shift * np.eye(n), states[:, -1]
    current, now = np.vstack([states[:, :-1], np.ones(states.shape[1] - 1)]), 0.0
    result, step, exponential = np.zeros((n, len(when)), dtype=complex), 0.0, np.eye(n + 1)
    for time in np.unique(when):
        # Evenly spaced times share one exponential.
        if abs(time - now - step) > 4 * np.spacing(time):
            step = time - now
            exponential = linalg.expm(step * generator)
        current, now = exponential @ current, now + step
        result[:, when == time] = current[:n, which[when == time]]
    return axes[:, :n] @ (inverse @ result)
