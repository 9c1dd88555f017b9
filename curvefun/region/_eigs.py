"""The lowest eigenpairs of −Δ + c. Each class of symmetry is solved by itself."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._checks import Array, warn_unresolved
from . import _sizes
from ._expansions import Expansion, chopped
from ._galerkin import TrialBasis, grid_for
from ._krylov import Eigenpairs
from ._operator import Helmholtz, dirichlet_floor
from ._polynomials import Size
from ._refinement import Attempt, cause, classes, first_size, is_even_in_x, refined
from ._sizes import NOISE, Tails

# Work and memory grow like the square of the number of eigenvalues.
MAX_EIGENVALUES = 500


def eigs(count: int, is_free: bool, c: Expansion) -> tuple[Array, list[Expansion]]:
    """The eigenvalues, and eigenfunctions that are orthonormal in dx dy."""
    chart, geometry = c.chart, c.chart.geometry
    if c.coefficients.imag.any():
        raise ValueError("c must be real, for the eigenvalues to be real and have an order")
    c = replace(c, coefficients=c.coefficients.real.copy())
    pinches = [zero.x for zero in geometry.zeros if zero.x not in geometry.domain]
    if is_free and pinches:
        raise ValueError(
            f"the region is in parts that touch only at x = {pinches[0]:.6g}, and with Neumann's "
            "condition each vibrates alone: give each part a Region of its own"
        )
    unit, height = geometry.unit, geometry.y_max
    # Lanczos works on the inverse about a shift below the spectrum, and near it.
    shift = c.extent[0] + (-(max(unit, height) ** -2) if is_free else dirichlet_floor(geometry))

    def attempt(size: Size) -> Attempt:
        return _lowest(_operators(c, shift, size, is_free), size, count)

    # Weyl's law for an ellipse of the same extent. No mode has more than `count` half-waves.
    wavenumber = 2 * math.sqrt(count / unit / height) + (1 / unit + 1 / height) / 2
    phases = min(wavenumber * unit, 2 * count), min(wavenumber * height, 2 * count)
    result = refined(attempt, chart, first_size(chart, phases, c.size))
    errors, converged = result.tails.error + result.errors, result.converged
    if not converged.all():
        warn_unresolved(
            f"{count - converged.sum()} of the {count} eigenfunctions are not resolved: the worst "
            f"error is about {(errors / result.tails.height).max():.0e} of the size. "
            f"{cause(chart, result)}"
        )
    modes = [
        Expansion(chart, _with_fixed_sign(chopped(*pair)), float(error), bool(fine) and c.resolved)
        for pair, error, fine in zip(result.coefficients, errors, converged, strict=True)
    ]
    # None is below a constant c. Rounding must not take Neumann's zero there, to a NaN frequency.
    return np.maximum(result.eigenvalues + shift, -np.inf if c.degree else c.extent[0]), modes


def _operators(c: Expansion, shift: float, size: Size, is_free: bool) -> list[Helmholtz]:
    """The operator on the functions that are even or odd in y, and in x, where c is even too."""
    is_mirrored = is_even_in_x(c)
    grid = grid_for(c.chart, size, is_mirrored)
    bases = [TrialBasis(grid, size, each, is_free) for each in classes(c)]
    if is_mirrored:
        bases = [basis.mirrored(parity) for basis in bases for parity in (0, 1)]
    return [Helmholtz(basis, c, shift) for basis in bases]


def _lowest(operators: list[Helmholtz], size: Size, count: int) -> Attempt:
    """The lowest eigenpairs among those of all the operators."""
    found = _search(operators, count)
    cutoff = np.sort(np.concatenate([pairs.values for pairs in found]))[count - 1]
    members, tails, errors, values = [], [], [], []
    for operator, pairs in zip(operators, found, strict=True):
        if taken := int((pairs.values <= cutoff).sum()):
            grid, ks = operator.basis.grid, operator.basis.ks
            profiles = operator.basis.profiles(pairs.vectors[:, :taken])
            coefficients = grid.to_coefficients(profiles, ks, operator.basis.js, refine=False)
            members += [(coefficients[..., i], ks) for i in range(taken)]
            tails.append(_sizes.tails(grid, size, ks, coefficients, profiles))
            errors.append(pairs.errors[:taken] * tails[-1].height)
            values.append(pairs.values[:taken])
    order = np.argsort(np.concatenate(values), kind="stable")[:count]

    def merged(parts: list[Array]) -> Array:
        return np.concatenate(parts, axis=-1)[..., order]

    _, *fields = zip(*tails, strict=True)
    joined = Tails(size, *(merged(list(field)) for field in fields))
    residual = max(pairs.residual for pairs in found)
    return Attempt([members[i] for i in order], joined, merged(errors), residual, merged(values))


def _search(operators: list[Helmholtz], count: int) -> list[Eigenpairs]:
    """Enough eigenpairs of each operator that its last is not among the lowest `count` of all."""
    # The last class is odd, and has the fewest. The others lead it by Weyl's term in the perimeter.
    fewest = count // len(operators) + 1
    shares = [min(fewest + math.isqrt(count) // 2, count + 1)] * (len(operators) - 1) + [fewest]
    found = list(map(Helmholtz.lowest, operators, shares))
    for i, operator in enumerate(operators):
        cutoff = np.sort(np.concatenate([pairs.values for pairs in found]))[count - 1]
        if found[i].values[-1] <= cutoff * (1 + NOISE) and shares[i] <= count:
            found[i] = operator.lowest(count + 1)
    return found


def _with_fixed_sign(coefficients: Array) -> Array:
    """The first coefficient of any size is made positive, and with it the lowest mode."""
    sizes = np.abs(coefficients)
    return coefficients * np.sign(coefficients.flat[np.argmax(sizes > sizes.max() / 100)])
