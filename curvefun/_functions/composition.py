"""A function on another domain or curve: compositions, restrictions, and plain intervals."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import EPS, Array
from .._geometry import reading
from .._geometry.geometry import Geometry, restored
from .._pieces import roots
from .._pieces.piecewise import Entries, Pieces
from .._pieces.resampling import as_pieces, combine
from .._pieces.routine import MANY_BREAKS
from .._pieces.ufuncs import hints_at
from .._pieces.zeros import at_singularities, exact_at, zeros_of
from .._sampling.form import Form, Sample, branch_of, overlap
from .._sampling.formula import Formula, Sampled
from .._sampling.hints import MeshHints, breaks_at, ends_of, merged
from .._sampling.panels import WIDE
from .._sampling.points import OffsetPoints
from .._series.series import Series
from .algebra import identity
from .derived import Derived, checked_for_loss, derive
from .record import Function

# A root of φ this near the domain, as a share of it, is a neck that a composition breaks at.
_NECK = 30 * WIDE


def restricted(f: Function, limits: object, branch: object) -> Function:
    """f on the same φ over a smaller domain, or on one branch."""
    old, signs = f.geometry, f.signs(branch)
    domain = tuple(at_singularities(f.form, np.array(roots.checked_range(old, limits))).tolist())
    if domain == old.domain:
        return f.on_branch(signs[0] if len(signs) == 1 else None)
    ratios, m, _, weight = old.state()
    is_alike = np.isfinite(domain).tolist() == np.isfinite(old.domain).tolist()
    return _moved(f, restored(ratios, m, domain, weight if is_alike else None), signs, signs)


def on_one_curve(operands: list[Any]) -> list[Any]:
    """Functions from different curves, as functions of x on their common interval."""
    functions = [f for f in operands if isinstance(f, Function)]
    first = functions[0].geometry
    other = next((f.geometry for f in functions if f.geometry != first), None)
    if other is None:
        return operands
    curves = f"the functions are on different curves: {first!r} and {other!r}"
    if tuple(map(first.same_end, other.domain)) != first.domain:
        raise ValueError(f"{curves}. Their domains differ: use restrict((a, b)) to make them agree")
    if any(len(f.signs()) > 1 for f in functions):
        raise ValueError(f"{curves}. One has two branches: choose one with restrict(branch=+1)")
    interval = Geometry(reading.read([0, 1]), 1, first.domain, None)
    return [
        _moved(f, interval, f.signs(), (1,))
        if isinstance(f, Function) and f.geometry != interval
        else f
        for f in operands
    ]


def _moved(
    f: Function, geometry: Geometry, own: tuple[int, ...], signs: tuple[int, ...]
) -> Function:
    """The values of f on its branches `own`, as a function on these branches of another curve."""
    if not f.members:
        return (
            identity(geometry)[0].on_branch(branch_of(geometry, signs)).take(np.zeros(0, dtype=int))
        )
    source = f.source
    if overlap(source.trusted_interval, geometry.domain) != geometry.domain and geometry.bounded:
        f.warn_if_untrusted(*geometry.domain, "the restriction")
        source = f.covering(geometry.domain)
    # Without y, a series is as smooth on any curve as it is on its own.
    needs_y = isinstance(f.form, Series) and f.form.has_y and geometry.m != f.geometry.m

    def sample(places: OffsetPoints, wanted: tuple[int, ...]) -> Sample:
        return source.sample(places, tuple(own[signs.index(sign)] for sign in wanted))

    trusted = (
        geometry.domain if geometry.bounded else overlap(source.trusted_interval, geometry.domain)
    )
    formula = Sampled(sample, merged(source.hints, ends_of(geometry)), trusted)
    routes = Derived("the restriction", formula, [f], is_smooth=not needs_y, is_polynomial=True)
    routes.geometry, routes.signs = geometry, signs
    routes.known = trusted
    return derive(routes)


def composed(f: Function, g: Function, branch: object) -> Function:
    """f(g) on g's curve, from one branch of f. Their members pair off, unless either has one."""
    if g.is_complex:
        raise ValueError("f(g) needs a real g, since its values are points of f's domain")
    sign = f.signs(branch)[0]
    if not (f.members and g.members):
        return g.take(np.zeros(0, dtype=int))
    inner = as_pieces(g)
    outer = f.covering(_checked_range(f, inner))
    composition = _Composition(outer, sign, g, inner)
    is_smooth = isinstance(outer, Series) and not composition.has_breaks
    routes = Derived("f(g)", composition, [g], is_smooth=is_smooth)
    routes.resolved = f.resolved & g.resolved
    return checked_for_loss(derive(routes), [outer, g], routes.name)


def _checked_range(f: Function, g: Pieces) -> tuple[float, float]:
    """The range of g's values, which has to lie in f's domain to within g's error."""
    entries, (lower, upper) = Entries(g), f.geometry.domain
    row, v, values = roots.knots_of(entries)
    excess = np.maximum(lower - values, values - upper) - 4 * entries.flat(g.errors + g.noise)[row]
    if (excess > f.geometry.end_slack).any():
        worst = int(np.nanargmax(excess))
        x, y = entries.points(row[[worst]], v[[worst]])[0]
        where = f"x = {x:.12g}" + f", y = {y:.12g}" * (len(g.signs()) > 1)
        where += f" in member {row[worst] // entries.count % g.members}" * (g.members > 1)
        raise ValueError(
            f"f(g) needs g within f's domain {f.geometry.domain}, but g is "
            f"{values[worst]:.12g} at {where}: restrict g, or build f on a wider domain"
        )
    limits = overlap((lower, upper), (float(values.min()), float(values.max())))
    f.warn_if_untrusted(*limits, "f(g)")
    return limits


class _Composition:
    """The source of f(g). Beside a break a of f, the step g − a keeps its own digits."""

    def __init__(self, f: Form, sign: int, g: Function, pieces: Pieces) -> None:
        self._f, self._sign, self._g = f, sign, g.source
        self.trusted_interval = g.source.trusted_interval
        hints, unit = f.hints, f.geometry.unit
        poles = {root.x for root in hints.singularities if not root.height}
        singular = [x for x, power in hints.anchors.items() if power > 1 or x in poles]
        jumps = set(hints.anchors) - {*singular, *f.geometry.domain}
        jumps = jumps if len(jumps) <= MANY_BREAKS else set()
        marks: list[MeshHints] = []
        self._steps: dict[float, Any] = {}
        for level in (*singular, *jumps):
            shifted = combine(np.subtract, [g.source, np.array([level])], "g", g)
            step = Formula(np.subtract, [g.source, np.array([level])])
            x, doubts, _ = zeros_of(shifted, step)
            if len(x):
                self._steps[level] = exact_at(shifted, x, doubts, step)
                marks += [breaks_at(x, singular=level not in jumps), self._steps[level].hints]
        necks = [root.x for root in hints.singularities if 0 < root.height < _NECK * unit]
        levels = {*hints.anchors, *necks} - {*singular, *jumps, *f.geometry.domain}
        marks += hints_at(g.geometry, roots.crossings(pieces, np.array(sorted(levels))))
        self.has_breaks = bool(marks)
        # No feature of f can hide between the nodes if each of its pieces has its own panels.
        edges = np.setdiff1d(np.real(hints.cuts), [*hints.anchors, -np.inf, np.inf])
        self.hints = merged(g.source.hints, MeshHints(roots.crossings(pieces, edges).x), *marks)

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        t, rounding, error = np.broadcast_arrays(*self._g.sample(places, signs)[:3])
        anchor, step = np.clip(t, *self._f.geometry.domain), np.zeros(t.shape)
        nearest: Any = self._f.geometry.unit / 4
        for level, steps in self._steps.items():
            near = Sample(*np.broadcast_arrays(*steps.sample(places, signs)[:3]))
            is_near = np.abs(near.values) < nearest
            nearest = np.minimum(nearest, np.abs(near.values))
            anchor, step = np.where(is_near, level, anchor), np.where(is_near, near.values, step)
            rounding, error = (
                np.where(is_near, near.rounding, rounding),
                np.where(is_near, near.error, error),
            )
        values, own_rounding, own_error = self._at(anchor, step)
        # The slope of f, from a step to each side. The lesser, since one may cross a jump.
        reach = np.maximum(np.maximum(rounding, error), EPS**0.5 * np.abs(np.where(step, step, t)))
        changes = [np.abs(self._at(anchor, step + side * reach)[0] - values) for side in (-1, 1)]
        slope = np.nan_to_num(np.fmin(*changes) / reach, posinf=0)
        # Pieces with a large error also differ by that much where they meet.
        own_rounding = np.maximum(own_rounding, own_error / 8 * isinstance(self._f, Pieces))
        return Sample(values, own_rounding + slope * rounding, own_error + slope * error)

    def _at(self, anchor: Array, step: Array) -> list[Array]:
        """The values, rounding and error of f, at points shaped (branches, points, members)."""
        f, (branches, points, members) = self._f, anchor.shape
        lower, upper = f.geometry.domain
        step = np.clip(step, lower - anchor, upper - anchor)

        def sampled(form: Form, own: Any) -> list[Array]:
            found = form.sample(
                OffsetPoints(anchor[..., own].ravel(), step[..., own].ravel()), (self._sign,)
            )
            return [each.reshape(branches, points, -1) for each in np.broadcast_arrays(*found[:3])]

        if f.members == 1 or members == 1:
            return sampled(f, slice(None))
        each = [sampled(f.take(np.array([member])), member) for member in range(members)]
        return [np.concatenate(field, axis=2) for field in zip(*each, strict=True)]
