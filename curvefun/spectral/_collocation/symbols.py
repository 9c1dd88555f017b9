"""What the symbol of an operator says of its solutions, before any is computed.

With its coefficients frozen at a node, L u = 0 has the solutions e^(κv), where Σ pₖ·κᵏ = 0. Two
meshes that both miss a wave or a layer may agree with each other, so panels are first made to fit
these κ.
"""

from __future__ import annotations

import numpy as np

from ..._checks import EPS, Array
from ..._sampling.panels import BOTH, GRADING
from .factorisation import SingularError
from .mesh import NODES, WEIGHTS, Mesh, V
from .system import System

# The angle through which a wave may turn on a panel, for 32 terms to hold it to rounding.
PHASE = 17.0
# A solution that changes by more than e to this power across a panel is too steep for it.
STIFF = 24.0
# Nodes that stand for the rest. They keep clear of a singularity at an end.
SOME = np.array([2, 7, 13, 18, 24, 29])
# A stiff panel must be divided if its rate varies by more than this, as it does at a turning point.
_UNEVEN = 4.0
# A panel is cut into so many parts at most, before the symbol is looked at again.
MOST_PARTS = 64


def roots(p: Array) -> Array:
    """The n roots of Σ p[k]·κᵏ, along the first axis. One that is not finite counts as zero."""
    monic = p[:-1] / p[-1]
    monic = np.where(np.isfinite(monic), monic, 0j)
    n = len(monic)
    if n == 1:
        return -monic
    if n == 2:
        half = monic[1] / 2
        root = np.sqrt(half * half - monic[0])
        larger = -half - np.where((half.conj() * root).real < 0, -root, root)
        return np.array([larger, monic[0] / np.where(larger == 0, 1, larger)])
    companions = np.zeros((*monic.shape[1:], n, n), dtype=complex) + np.eye(n, k=-1)
    companions[..., -1] = -np.moveaxis(monic, 0, -1)
    return np.moveaxis(np.linalg.eigvals(companions), -1, 0)


def local_exponents(system: System, coefficients: Array) -> Array:
    """The κ at SOME nodes, with shape (order, elements, nodes).

    For a system they are the eigenvalues of its first-order form dw/dv = M·w.
    """
    if len(system.chains) == 1:
        return roots(system.chains[0].symbol(coefficients[..., 0])[:, :, SOME])
    a = coefficients[:, :, SOME].transpose(1, 2, 3, 0)
    leading, is_regular = invertible(a[..., system.highest])
    if not is_regular.any():
        raise SingularError(
            "the equations cannot be solved for the highest derivative of each unknown"
        )
    rows = np.zeros((*a.shape[:2], system.size, system.order), a.dtype)
    rows[:, :, system.carried] = np.eye(system.order)
    rows[:, :, system.highest] = -np.linalg.solve(leading, a[..., system.carried])
    rates = np.stack([rate[:, SOME] for chain in system.chains for rate in chain.rates], axis=2)
    matrices = rates[..., None] * rows[:, :, np.add(system.carried, 1)]
    matrices[~(is_regular & np.isfinite(matrices).all(axis=(2, 3)))] = 0
    return np.moveaxis(np.linalg.eigvals(matrices), 2, 0) + 0j


def invertible(matrices: Array) -> tuple[Array, Array]:
    """The matrices, with the identity for each that is singular to rounding, and which are not."""
    scaled = matrices / np.abs(matrices).max(axis=-1, keepdims=True)
    scaled = np.nan_to_num(scaled / np.abs(scaled).max(axis=-2, keepdims=True))
    is_regular = np.abs(np.linalg.det(scaled)) > scaled.shape[-1] * 16 * EPS
    return np.where(is_regular[..., None, None], matrices, np.eye(scaled.shape[-1])), is_regular


def for_waves(mesh: Mesh, kappas: Array) -> Array:
    """The parts that each panel needs to hold the waves among these roots (n, elements, nodes)."""
    turning = np.where(np.abs(kappas.real) < STIFF, np.abs(kappas.imag), 0).max(axis=(0, 2))
    counts = np.ceil(np.clip(mesh.by_panel(turning) / PHASE, 1, MOST_PARTS)).astype(int)
    return np.where(mesh.panels.is_tail, 1, counts)


def for_layers(mesh: Mesh, kappas: Array, singular: list[int]) -> tuple[Array, Array]:
    """The parts that each panel needs for the layers that may form, and whether they are graded.

    Gauss collocation does not damp a layer that it cannot resolve, and spreads it over every stiff
    panel. Layers start at an anchor or at a turning point. `singular` elements are left alone.
    """
    panels, sizes = mesh.panels, np.abs(kappas).max(axis=0)
    # A rate like 1/v is a pole of the coefficients, and the same at every scale.
    is_pole = sizes[:, 0] * V[SOME[0]] > 0.7 * sizes[:, 1] * V[SOME[1]]
    is_pole &= mesh.by_element(panels.is_anchored)
    is_pole[singular] = True
    sizes[is_pole] = 0
    is_uneven = mesh.by_panel(
        sizes.max(axis=1) > np.maximum(_UNEVEN * sizes.min(axis=1), 2 * STIFF)
    )
    falling = np.where(kappas[:, :, 0].real < 0, np.abs(kappas[:, :, 0]), 0).max(axis=0)
    falling[is_pole] = 0
    counts = graded_parts(mesh, mesh.by_panel(falling))
    graded = panels.is_anchored & (counts > 1) & ~is_uneven
    is_both = (panels.marks == BOTH) & (mesh.by_panel(sizes.max(axis=1)) > STIFF)
    counts = np.where(graded, counts, np.where(is_uneven, 4, 1 + is_both))
    return np.where(panels.is_tail, 1, counts), graded


def graded_parts(mesh: Mesh, rates: Array) -> Array:
    """The parts, shrinking towards v = 0, that resolve e^(−rate·v) on each panel."""
    steps = np.log(np.maximum(rates / STIFF, 1)) * np.abs(mesh.panels.power) / np.log(GRADING)
    return 1 + np.ceil(np.minimum(steps, MOST_PARTS)).astype(int)


def gap(mesh: Mesh, symbol: Array, right: Array | None = None) -> float:
    """About the first gaps in the spectrum: the symbol of a half wave along the whole curve.

    For each order k ≥ 1 that is (π/ℓ)ᵏ, with ℓ = ∫ |pₖ|^(−1/k) dv. The largest counts. With the
    symbol `right` of B, it is that of L over B's highest term.
    """
    core = np.abs(mesh.places.x - mesh.geometry.centre) <= 4 * mesh.unit
    weights = mesh.by_element(core.reshape(-1, NODES)) * WEIGHTS
    lowest = 0 if right is None else len(right) - 1
    sizes = np.abs(symbol[lowest + 1 :] / (1 if right is None else right[-1]))
    orders = np.arange(1, len(sizes) + 1)
    lengths = np.nansum(sizes ** (-1 / orders[:, None, None]) * weights, axis=(1, 2))
    gaps = (np.pi / lengths) ** orders
    return float(gaps[np.isfinite(gaps)].max(initial=0)) or 1.0
