"""The Y series of a function in either form."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.space import Space, space_of
from .._checks import EPS, Array, warn_unresolved
from .._pieces import integrals
from .._pieces.form import Form, Tolerance
from .._pieces.panels import Places
from .._pieces.pieces import Pieces
from .one_branch import approximate
from .series import Series

# A function whose series does not converge is given as its projection onto about this many modes.
_UNRESOLVED_MODES = 512
# Singular values below this share of the largest are rounding, in a projection on one branch.
_CUTOFF = 1e-13


def series_of(f: Form, *, warn: bool = True) -> Series:
    """f as one series. For pieces it is made on first use, and may not be resolved."""
    if isinstance(f, Series):
        return f
    assert isinstance(f, Pieces)
    if f.series is not None:
        return f.series
    if "converted" not in vars(f):
        vars(f)["converted"] = _converted(f)
    series: Series = vars(f)["converted"]
    if warn and (f.resolved & ~series.resolved).any():
        warn_unresolved(
            f"this function is in pieces, and its series does not converge: with "
            f"{series.space.modes.size(series.degree):,} coefficients the error is about "
            f"{series.error.max():.1e}. Its values and calculus do not need the series, and "
            "truncate(n) gives the exact projection onto any degree"
        )
    return series


def _converted(f: Pieces) -> Series:
    space = space_of(f.geometry)
    if not f.members:
        return Series(space, np.zeros((space.m, 1, 0)), branch=f.branch)
    is_finite = f.caps is None or not f.caps.is_unbounded[:, ~f.panels.is_tail].any()
    if is_finite:
        # Pieces that were built to a tolerance jump by that much from one panel to the next.
        level = np.where(f.error > 1e3 * EPS * f.size, np.minimum(f.error, 1e-3 * f.size), 0)
        series = approximate(space, f, Tolerance(None, level), f.branch).series
        if series.resolved.all():
            series.error = series.error + f.error * _mass(space)
            series.resolved, series.checked = f.resolved.copy(), f.reach
            if not f.geometry.bounded:
                series.check_against(f.sample)
            return series
    rows = _UNRESOLVED_MODES // (space.m if f.branch is None else 8)
    series = projected(f, space.modes.spanning_degree([rows] * space.m))
    series.resolved[:] = False
    return series


def _mass(space: Space) -> float:
    """What an error of one at every point amounts to, in the norm of a series' error."""
    return 1.0 if space.geometry.bounded else space.normaliser / space.classical.recurrence(1).first


def from_coefficients(space: Space, y: Array, degree: int, *status: Any) -> Form:
    """The function with these Y coefficients (modes, members). `status` is as for a Series."""
    return Series.from_y(space, y, degree, *status)


def projected(f: Form, degree: int) -> Series:
    """The orthogonal projection onto the modes up to `degree`, on the branches where f holds."""
    if isinstance(f, Pieces) and f.series is not None and f.series.resolved.all() and not f.branch:
        f = f.series
    if isinstance(f, Series):
        return f.projected(degree)
    space, geometry, signs = space_of(f.geometry), f.geometry, f.signs()
    rows = space.modes.rows(space.checked_function_degree(degree, f.members))
    if f.branch is None:
        y = space.to_y(_p_coefficients(space, f, rows), degree)
    else:
        y = _on_one_branch(space, f, degree)
    series = Series.from_y(space, y, degree, 0.0, f.resolved, f.branch)
    if geometry.bounded:
        places = Places(np.append(f.landmarks.cuts.real, geometry.x(np.linspace(-1, 1, 1025))))
        misses = np.abs(series.sample(places, signs).values - f.sample(places, signs).values)
        lost = np.where(np.isfinite(misses), misses, 0).max(axis=(0, 1))
    else:
        lost = _missing_norm(f, series)
    series.error, series.checked = lost + f.error * _mass(space), f.reach
    series.resolved &= lost <= np.maximum(8 * f.error * _mass(space), 1e3 * EPS * series.size)
    return series


def _missing_norm(f: Form, series: Series) -> Array:
    places, masses = integrals.point_masses(
        Series.constant(series.space, np.ones(1)), f.signs(), series.rows, f.landmarks
    )
    misses = np.abs(series.sample(places, f.signs()).values - f.sample(places, f.signs()).values)
    return np.sqrt(np.where(masses > 0, masses * misses**2, 0).sum(axis=(0, 1)))


def _p_coefficients(space: Space, f: Form, rows: int) -> Array:
    """⟨f, P⟩ by quadrature on the panels, in the standard variables."""
    geometry = f.geometry
    places, masses = integrals.point_masses(f, geometry.signs, rows + geometry.d)
    live = masses.any(axis=(0, 2))
    places, masses = Places(places.anchor[live], places.step[live]), masses[:, live]
    t, scaled_y = geometry.t(*places), geometry.y(*places)[:, None] / geometry.y_scale
    parts = [masses.sum(axis=0), scaled_y * (masses[0] - masses[-1])][: space.m]
    p = np.zeros((space.m, rows, f.members), dtype=masses.dtype)
    for part, own in enumerate(parts):
        for k, values in enumerate(space.raising.recurrence(part, rows).walk(rows, t)):
            p[part, k] = values[0] @ own
    return p / space.normaliser**2


def _on_one_branch(space: Space, f: Form, degree: int) -> Array:
    """Least squares under the weight. On one branch the Y are nearly dependent, not orthogonal."""
    geometry, signs = f.geometry, f.signs()
    one = Series.constant(space, np.ones(1))
    places, masses = integrals.point_masses(one, signs, 2 * space.modes.rows(degree), f.landmarks)
    live = masses[0, :, 0] > 0
    places, roots = Places(places.anchor[live], places.step[live]), np.sqrt(masses[0, live])
    connection = space.connection.matrix(degree)
    table = space.p_table(connection.shape[0], places.x, signs[0] * geometry.y(*places))
    design = roots * (connection.T @ table).T
    return np.linalg.lstsq(design, roots * f.sample(places, signs).values[0], rcond=_CUTOFF)[0]
