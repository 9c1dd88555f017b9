"""−Δu + c·u = f, with u given on the edge."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._checks import EPS, ROUGH_SHARE, TINY, Array
from . import _sizes
from ._expansions import Expansion, chopped, warn_of
from ._galerkin import TrialBasis, grid_for
from ._lifting import Lift
from ._operator import Helmholtz, dirichlet_floor
from ._polynomials import Size
from ._refinement import Attempt, cause, classes, first_size, is_even_in_x, parities, refined
from ._sizes import NOISE


def _padded(profiles: Array, ks: Array, count: int) -> Array:
    """The profiles for every k below `count`, from those for `ks`."""
    whole = np.zeros((max(count, ks.max() + 1), *profiles.shape[1:]), dtype=profiles.dtype)
    whole[ks] = profiles
    return whole


def solve(f: Expansion, c: Expansion, edge: Lift) -> Expansion:
    """u with the values of the lift on the edge. All three are in the same chart."""
    chart, geometry, lift = f.chart, f.chart.geometry, edge.series
    floor, (least, greatest) = dirichlet_floor(geometry), c.extent
    is_definite = least > -floor
    # A resonance counts even if the data leave it at rest, so then no symmetry is used.
    excited = [p for p in classes(c) if p is None or p in parities(f, lift) or not is_definite]
    is_mirrored = is_definite and is_even_in_x(f, c, lift)

    def attempt(size: Size) -> Attempt:
        grid = grid_for(chart, size, is_mirrored)
        # No eigenvalue is nearer to zero than the gap. `floor` has 1% to spare.
        gap = least + 1.01 * floor if is_definite else math.inf
        found, residual = [], 0.0
        for parity in excited:
            basis = TrialBasis(grid, size, parity, is_free=False)
            basis = basis.mirrored(0) if is_mirrored else basis
            operator = Helmholtz(basis, c, is_definite=is_definite)
            if not is_definite:
                gap = min(operator.distance_to_resonance(), gap)
                _check_not_singular(gap, NOISE * greatest)
            load, lifted = _right_side(basis, f, c, lift)
            found.append((basis.ks, basis.profiles(operator.solve(load)) + lifted))
            residual = max(residual, operator.residual)
        ks, profiles = map(np.concatenate, zip(*found, strict=True))
        coefficients = grid.to_coefficients(profiles, ks, basis.js)
        tails = _sizes.tails(grid, size, ks, coefficients, profiles)
        # An error in the equation reaches u divided by the least eigenvalue, about twice over at
        # its peak.
        errors = 2 * (f.error + c.error * tails.height + max(-least, 0) * lift.error) / gap
        errors += lift.error + residual * tails.height
        return Attempt([(coefficients[..., 0], ks)], tails, errors, residual, np.array([gap]))

    wavenumber = math.sqrt(max(-least, 0))
    waves = wavenumber * geometry.unit, wavenumber * geometry.y_max
    size = _sizes.covering(first_size(chart, waves, f.size, c.size), edge.size)
    result = refined(attempt, chart, size)
    (error,), (height,), (gap,) = result.tails.error, result.tails.height, result.eigenvalues
    # The basis moves each eigenvalue by the square of its error, and rounding moves it too.
    # A resonance magnifies both.
    share, magnification = error / max(height, TINY), 0 if is_definite else greatest / gap
    if magnification and share < ROUGH_SHARE:
        _check_not_singular(gap, share**2 * greatest)
    error = float(error + result.errors[0] + magnification * (share**2 + 16 * EPS) * height)
    u = Expansion(chart, chopped(*result.coefficients[0]), error, resolved=False)
    if not result.converged.all():
        warn_of(u, "the solution", cause(chart, result))
    elif EPS * magnification > NOISE:
        warn_of(u, "the solution", f"It is near a resonance: −Δ + c has an eigenvalue ±{gap:.0e}")
    else:
        return replace(u, resolved=f.resolved and c.resolved and lift.resolved)
    return u


def _check_not_singular(gap: float, doubt: float) -> None:
    """The eigenvalue nearest to zero is `gap` from it, and is known only to within `doubt`."""
    if not gap > doubt:
        raise ValueError(
            f"the problem is singular: −Δ + c has the eigenvalue 0, to within {doubt:.0e}, so "
            "there is no solution or there are many. region.eigs(c=c) gives the eigenvalues"
        )


def _right_side(
    basis: TrialBasis, f: Expansion, c: Expansion, lift: Expansion
) -> tuple[Array, Array | float]:
    """The load for u − lift, and the profiles of the lift."""
    grid, ks, count = basis.grid, basis.ks, basis.size.across
    load = basis.load(_padded(f.profiles(grid.lines), f.ks, count)[ks, :, None])
    if not lift.coefficients.any():
        return load, 0.0
    lifted = _padded(lift.profiles(grid.lines), lift.ks, count)[ks, :, None]
    product = c.on(grid.lines, grid.t).T[..., None] * grid.to_values(lifted, ks)
    every = np.arange(lift.size.across)
    gradient = (_padded(part, every, count) for part in lift.gradient(grid.lines))
    return load - basis.load(grid.to_profiles(product, ks)) - basis.gradient_load(*gradient), lifted
