"""The Y series of a function in either form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._backend import transforms
from .._backend.space import Space, padded, space_of
from .._backend.vandermonde import p_table
from .._checks import ROUNDING, Array, check_limit
from .._pieces import integrals
from .._pieces.piecewise import Pieces
from .._sampling.form import Form, Tolerance
from .._sampling.hints import MeshHints
from .._sampling.points import OffsetPoints, places_of
from .._series.grids import FIRST_GRID, probes
from .._series.higher_roots import convergence
from .._series.higher_roots.basis import stages_of
from .._series.higher_roots.series import CellSeries
from .._series.one_branch import resolve_series
from .._series.projection import project
from .._series.roughness import is_too_rough
from .._series.series import Series

AnySeries: TypeAlias = Series | CellSeries

# A function whose series does not converge is given as its projection onto about this many modes.
_UNRESOLVED_MODES = 512
# Singular values below this share of the largest are rounding, in a projection on one branch.
_CUTOFF = 1e-13
# Such a fit with this many modes takes minutes, and a gigabyte.
_MOST_MODES_ON_A_BRANCH = 5_000
# A projection misses most at the edges of pieces and at the ends. These t look in between.
_MISS_CHECKED_AT = np.linspace(-1, 1, 1025)
# A panel is cut for its nodes to interpolate a wave, and they integrate one this much faster.
_GAUSS_GAIN = 3
# A panel's rule integrates a function times a Y that has this many terms there.
_TERMS_PER_PANEL = 8


def converted(f: Form) -> AnySeries:
    """The series of pieces, or a projection of modest degree if that does not converge."""
    space = space_of(f.geometry)
    if not f.members:
        return from_coefficients(space, np.zeros((1, 0)), 0, 0.0, True, f.branch)
    if space.m > 2:
        return _cell_series(space, f)
    # Pieces that were built to a tolerance jump by that much from one panel to the next.
    tolerance = Tolerance(None, convergence.inherited_level(f))
    if _is_finite(f) and not is_too_rough(f, tolerance):
        series = resolve_series(space, f, tolerance, f.branch).series
        if series.resolved.all():
            error = series.error + f.error * _mass(space)
            series = series.with_status(
                error=error, resolved=f.resolved, checked=f.trusted_interval
            )
            return series.checked_against(f.sample)
    rows = _UNRESOLVED_MODES // (space.m if f.branch is None else 8)
    return _unresolved(f, space.modes.spanning_degree([rows] * space.m))


def short_series(f: Form) -> Series | None:
    """The series of smooth pieces on an unbounded domain, if a modest grid resolves it."""
    is_smooth = set(f.hints.anchors) <= set(f.geometry.ends) and _is_finite(f)
    if not (is_smooth and f.members and f.branch is None and (f.error < ROUNDING * f.size).all()):
        return None
    space = space_of(f.geometry)
    if not np.isfinite(probes(space).sample(f)).all():
        return None
    series, cause, _ = project(space, f, Tolerance(), largest=FIRST_GRID)
    return None if cause else series.with_status(resolved=f.resolved).checked_against(f.sample)


def _cell_series(space: Space, f: Form) -> AnySeries:
    """`converted`, for m > 2."""
    found = convergence.converged(space, f) if _is_finite(f) else stages_of(space).degrees[2]
    if isinstance(found, CellSeries):
        return found.replaced(error=found.error + f.error, resolved=found.resolved & f.resolved)
    return _unresolved(f, found)


def _unresolved(f: Form, degree: int) -> AnySeries:
    """The projection that stands for a series that does not converge."""
    return projection(f, degree).with_status(resolved=np.zeros(f.members, dtype=bool))


def _is_finite(f: Form) -> bool:
    """Whether f is bounded, except perhaps at infinity."""
    if not isinstance(f, Pieces) or f.caps is None:
        return True
    return not f.caps.is_unbounded[:, ~f.panels.is_tail].any()


def _mass(space: Space) -> float:
    """What an error of one at every point amounts to, in the norm of a series' error."""
    return 1.0 if space.geometry.bounded else space.normaliser / space.classical.recurrence(1).first


def from_coefficients(space: Space, y: Array, degree: int, *status: Any) -> AnySeries:
    """The series with these Y coefficients (modes, members). `status` is as for a Series."""
    return (CellSeries if space.m > 2 else Series.from_y)(space, y, degree, *status)


def times_cell_series(
    f: Form, given: AnySeries | None, made: Callable[[], AnySeries], name: str
) -> CellSeries | None:
    """The series of x·f or y·f for m > 2, unless f has none or it would be past the limit."""
    series = given or (made() if _is_finite(f) else None)
    if not isinstance(series, CellSeries) or not (given or series.resolved.all()):
        return None
    return series.times(name) if series.degree < stages_of(series.space).degrees[-1] else None


def basis_values(space: Space, degree: int, x: Array, y: Array) -> Array:
    """The modes up to `degree` at points of the curve, with shape (points, modes)."""
    if space.m > 2:
        places, signs = places_of(space.geometry, x, y), np.copysign(1, y)
        return stages_of(space).covering(degree)(places, signs, space.modes.size(degree))
    connection = space.connection.matrix(degree)
    return (connection.T @ p_table(space, connection.shape[0], x, y)).T


def projection(f: Form, degree: int) -> AnySeries:
    """The best fit by the modes up to `degree`, under the weight, on the branches where f holds.

    On one branch the modes are not orthogonal, so a series there cannot simply be cut short.
    """
    if isinstance(f, Series) and (f.branch is None or degree >= f.degree):
        return f.projected(degree)
    space, geometry, signs = space_of(f.geometry), f.geometry, f.signs()
    space.checked_function_degree(degree, f.members)
    if space.m > 2:
        return _cell_projection(space, f, degree)
    if not f.members:
        y = np.zeros((space.modes.size(degree), 0))
    elif f.branch is None:
        y = transforms.p_to_y(space, _p_coefficients(space, f, space.modes.rows(degree)), degree)
    else:
        y = _on_one_branch(space, f, degree)
    series = Series.from_y(space, y, degree, 0.0, f.resolved, f.branch)
    if geometry.bounded:
        places = OffsetPoints(np.append(np.real(f.hints.cuts), geometry.x(_MISS_CHECKED_AT)))
        misses = np.abs(series.sample(places, signs).values - f.sample(places, signs).values)
        lost = np.where(np.isfinite(misses), misses, 0).max(axis=(0, 1))
    else:
        lost = _missing_norm(f, series)
    inherited = f.error * _mass(space)
    resolved = f.resolved & (lost <= np.maximum(8 * inherited, ROUNDING * series.size))
    return series.with_status(error=lost + inherited, resolved=resolved, checked=f.trusted_interval)


def _cell_projection(space: Space, f: Form, degree: int) -> CellSeries:
    """`projection`, for m > 2."""
    count = space.modes.size(degree)
    if isinstance(f, CellSeries) and (f.branch is None or degree >= f.degree):
        y = padded(f.y, count)[:count]
    elif not f.members:
        y = np.zeros((count, 0))
    elif _is_finite(f) and (whole := convergence.of_degree(space, f, degree)):
        y = whole.y
    else:
        y = _by_quadrature(space, f, degree)
    series = CellSeries(space, y, degree, branch=f.branch)
    lost = convergence.distance(f, series) if f.members else 0.0
    resolved = f.resolved & (lost <= np.maximum(8 * f.error, ROUNDING * series.size))
    return series.replaced(error=lost + f.error, resolved=resolved)


def _by_quadrature(space: Space, f: Form, degree: int) -> Array:
    """⟨f, Y⟩ for m > 2. On one branch, where the Y are not orthogonal, it is least squares."""
    basis, count, signs = stages_of(space).covering(degree), space.modes.size(degree), f.signs()
    marks = MeshHints(basis.cells.cuts(_TERMS_PER_PANEL))
    if f.branch is None:
        places, masses = integrals.point_masses(f, signs, degree, marks)
        values = basis(places, 1, count)
        return np.hstack([basis.signed(values, sign).T for sign in signs]) @ np.concatenate(masses)
    one = CellSeries(space, np.ones((1, 1)), 0)
    places, masses = integrals.point_masses(one, signs, degree, marks, f.hints)
    return _least_squares(f, places, masses, lambda live: basis(live, signs[0], count))


def _missing_norm(f: Form, series: Series) -> Array:
    """The weighted norm of f − series."""
    places, masses = integrals.point_masses(
        Series.constant(series.space, np.ones(1)), f.signs(), series.rows, f.hints
    )
    misses = np.abs(series.sample(places, f.signs()).values - f.sample(places, f.signs()).values)
    return np.sqrt(np.where(masses > 0, masses * misses**2, 0).sum(axis=(0, 1)))


def _p_coefficients(space: Space, f: Form, rows: int) -> Array:
    """⟨f, P⟩ by quadrature on the panels, in the standard variables."""
    geometry = f.geometry
    places, masses = integrals.point_masses(f, geometry.signs, rows // _GAUSS_GAIN + geometry.d)
    live = masses.any(axis=(0, 2))
    places, masses = places.take(live), masses[:, live]
    t, scaled_y = geometry.t(*places), geometry.y(*places)[:, None] / geometry.y_scale
    parts = [masses.sum(axis=0), scaled_y * (masses[0] - masses[-1])][: space.m]
    p = [space.raising.recurrence(i, rows).moments(rows, t, own) for i, own in enumerate(parts)]
    return np.array(p) / space.normaliser**2


def _on_one_branch(space: Space, f: Form, degree: int) -> Array:
    """Least squares under the weight. On one branch the Y are nearly dependent, not orthogonal."""
    geometry, signs = f.geometry, f.signs()
    what = f"a fit on one branch is dense, and its number of modes at degree {degree}"
    check_limit(space.modes.size(degree), _MOST_MODES_ON_A_BRANCH, what)
    one = Series.constant(space, np.ones(1))
    places, masses = integrals.point_masses(one, signs, 2 * space.modes.rows(degree), f.hints)
    return _least_squares(
        f, places, masses, lambda at: basis_values(space, degree, at.x, signs[0] * geometry.y(*at))
    )


def _least_squares(
    f: Form, places: OffsetPoints, masses: Array, basis: Callable[..., Array]
) -> Array:
    """The shortest coefficients that fit f best, under these masses on its one branch."""
    live = masses[0, :, 0] > 0
    places, roots = places.take(live), np.sqrt(masses[0, live])
    values = f.sample(places, f.signs()).values[0]
    return np.linalg.lstsq(roots * basis(places), roots * values, rcond=_CUTOFF)[0]
