"""Derivatives, integrals, roots and extrema of a function in either form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._backend.chopping import power_of_two
from .._checks import TINY, Array, check_choice, check_limit, warn_unresolved
from .._pieces import cauchy, integrals, roots, zeros
from .._pieces import derivatives as of_pieces
from .._pieces.piecewise import Pieces
from .._pieces.resampling import as_pieces
from .._pieces.splitting import Splitter, warn_if_unresolved
from .._sampling.form import LOST, Form, overlap
from .._sampling.measures import MEASURES, period_rule
from .._sampling.panels import layout
from .._sampling.points import CLOSE
from .._series import derivatives as of_series
from .._series.projection import Outcome
from .._series.series import Series
from ..weights import Jacobi
from . import conversion
from .algebra import apply_ufunc
from .derived import continued
from .record import Function, as_function

DERIVATIVES = ("dx", "ds", "dx/y")
# Each order costs about two digits, so far fewer than this have any left.
MAX_ORDER = 100


def differentiate(given: Form, wrt: str, order: int = 1) -> Function:
    """d/dx, d/ds or y·d/dx, applied so many times."""
    check_choice(wrt, DERIVATIVES, "wrt")
    check_limit(order, MAX_ORDER, "the order of the derivative")
    f = as_function(given)
    for _ in range(order):
        f = _derivative(f, wrt)
    if order > 1:
        lost = f.resolved & (
            f.error > 0.1 * np.maximum(f.size, given.size / f.geometry.unit**order)
        )
        lost &= given.error < LOST * given.size
        if lost.any():
            warn_unresolved(
                f"the derivative of order {order} may be wrong by {f.error.max():.0e}: each "
                "order magnifies the function's rounding"
            )
            return f.with_status(resolved=f.resolved & ~lost)
    return f


def _derivative(f: Function, wrt: str) -> Function:
    form = f.form
    if isinstance(form, Series) and (series := of_series.differentiate(form, wrt)) is not None:
        return Function(series)
    if not f.members:
        return f
    if isinstance(form, Series):
        # At a narrow neck or a sharp turn it is no short series, but its values are known.
        panels = layout(f.trusted_interval, *of_series.hints_for(form, wrt))
        pieces = Splitter(f.geometry, f.signs(), of_series.source(form, wrt))(panels)
        pieces = pieces.with_status(resolved=pieces.resolved & f.resolved)
        return Function(warn_if_unresolved(pieces, "the derivative"))
    assert isinstance(form, Pieces)
    return _with_series(of_pieces.differentiate(form, wrt), f, wrt)


def _with_series(derivative: Pieces, f: Function, wrt: str) -> Function:
    """The derivative of pieces on an unbounded domain, joined by that of their series.

    That continues pieces that end short. Near the weight's peak it also loses two digits fewer.
    """

    def on_series(series: list[Series]) -> Outcome | None:
        found = of_series.differentiate(series[0], wrt)
        return None if found is None else Outcome(found)

    if f.geometry.bounded or f.trusted_interval != f.geometry.domain:
        return continued(derivative, [f], on_series)
    series = f.given_series or conversion.short_series(f.form)
    outcome = on_series([series]) if isinstance(series, Series) and series.resolved.all() else None
    if outcome is None:
        return Function(derivative)
    return Function(of_pieces.sharpened(derivative, outcome.series), outcome.series)


def slope(f: Form, order: int = 1) -> Callable[[Array, Array], Array]:
    """Values of a derivative by x, at points."""
    if order > 1:
        return differentiate(f, "dx", order)
    if isinstance(f.form, Series):
        return of_series.Slope(f.form).values
    assert isinstance(f.form, Pieces)
    return _with_series(of_pieces.by_x(f.form), as_function(f), "dx")


def value_at(f: Form, x: float, sign: int) -> Any:
    """The value of one function at one point of a bounded domain."""
    y, form = sign * f.geometry.y(x), f.form
    return form.at(x, y) if isinstance(form, Series) else form(np.array([x]), np.array([y]))[0, 0]


def _integrand(given: Form, measure: str, limits: tuple[float, float], result: str) -> Form:
    """The form to integrate over a range, after a check that the function is known there."""
    check_choice(measure, MEASURES, "measure")
    f = as_function(given)
    form = f.covering(limits)
    if measure != "w" and any(np.isinf(x) and x not in f.trusted_interval for x in limits):
        raise ValueError(
            f"∫ {measure} cannot be taken over an unbounded range for this function, whose "
            f'values are known only {f.trusted_text}: use measure="w" or finite limits, or build '
            "it with branch= if it grows only on the other branch"
        )
    # Under the weight, a series is right beyond its trusted interval too.
    if measure != "w" or isinstance(form, Pieces):
        f.warn_if_untrusted(*limits, result)
    return form


def integrate(
    f: Form, measure: str, signs: tuple[int, ...], lower: Array, upper: Array, oriented: bool
) -> Array:
    """As `integrals.integrate`. Over the whole curve the odd part y·s of a series cancels.

    Under the weight the rest is one coefficient, and round a loop it has a rule of its own.
    """
    geometry, ends = f.geometry, np.concatenate([lower[lower != upper], upper[lower != upper]])
    limits = (float(ends.min()), float(ends.max())) if len(ends) and f.members else None
    f = _integrand(f, measure, limits or f.trusted_interval, "the integral")
    # A range that lies wholly within rounding of a singular point is meant to be tiny.
    start, stop = zeros.at_singularities(f, lower), zeros.at_singularities(f, upper)
    lower, upper = np.where(start != stop, start, lower), np.where(start != stop, stop, upper)
    is_whole = len(lower) == 1 and (lower[0], upper[0]) == geometry.domain
    if isinstance(f, Series) and is_whole and signs == geometry.signs:
        if not oriented and (measure == "w" or (measure == "dx" and geometry.weight == Jacobi())):
            return f.p[0, :1] * f.space.normaliser**2 / f.space.classical.recurrence(1).first
        if measure == "dx/y" and (rule := period_rule(geometry, f.rows)):
            nodes, weights = rule
            return 2 * weights[None] @ f.space.classical.recurrence(f.rows).evaluate(f.p[0], nodes)
    return integrals.integrate(f, measure, signs, lower, upper, oriented)


def inner(left: Form, right: Form, measure: str) -> Array:
    """∫ conj(f)·g. For two series under the weight, it is a dot product of coefficients."""
    if any(zeros.poles(each.form) for each in (left, right)) and right is not left:
        # The product knows that a zero of one factor at a pole of the other is exact.
        product = apply_ufunc(np.multiply, [left.linear(np.conj, np.positive), right])
        lower, upper = np.array(left.geometry.domain)[:, None]
        return integrate(product, measure, product.signs(), lower, upper, False)[0]
    f = _integrand(left, measure, left.geometry.domain, "the inner product")
    g = f if right is left else _integrand(right, measure, f.geometry.domain, "the inner product")
    is_whole = measure == "w" and not (f.branch or g.branch)
    if isinstance(f, Series) and isinstance(g, Series) and is_whole:
        rows = min(f.rows, g.rows)
        return (f.p[:, :rows].conj() * g.p[:, :rows]).sum(axis=(0, 1)) * f.space.normaliser**2
    return integrals.inner(f, g, measure)


def norm(f: Form, measure: str) -> Array:
    """The root of ∫|f|²."""
    # Scaling by a power of two is exact, and keeps the square from overflowing.
    unit = power_of_two(np.maximum(f.size, TINY))
    scaled = f.linear(lambda c: c / unit, lambda error: error / unit)
    return unit * np.sqrt(np.abs(inner(scaled, scaled, measure)))


def cumsum(f: Form, measure: str, signs: tuple[int, ...], origin: Any) -> Function:
    """The integral from `origin`, by default the left end, to x on each of these branches."""
    start, (lower, upper) = integrals.checked_start(f.geometry, origin), f.trusted_interval
    limits = f.geometry.domain if measure == "w" else (min(lower, start), max(upper, start))
    form = _integrand(f, measure, limits, "the integral")
    return Function(integrals.cumsum(form, measure, signs, start, limits))


def stieltjes(f: Form, z: Array, measure: str, signs: tuple[int, ...]) -> Array:
    """∫ f/(z − x) at flat z, with shape (len(z), members)."""
    form = _integrand(f, measure, f.geometry.domain, "the Stieltjes transform")
    return cauchy.stieltjes(form, z, measure, signs)


def extremum(f: Function, direction: int, branch: object, limits: object) -> tuple[Array, Array]:
    """Each member's largest (direction +1) or smallest (−1) value, and its point (x, y)."""
    signs, ends = f.signs(branch), roots.checked_range(f.geometry, limits)
    if f.is_complex:
        raise ValueError(
            "a complex function has no maximum or minimum: use f.real, f.imag or abs(f)"
        )
    if any(np.isinf(x) and x not in f.trusted_interval for x in ends):
        raise ValueError(
            "a maximum or minimum cannot be found over an unbounded range for this function, "
            f"whose values are known only {f.trusted_text}: pass limits"
        )
    f.warn_if_untrusted(*ends, "the extremum")
    if not f.members:
        return np.zeros(0), np.zeros((0, 2))
    return roots.extremum(as_pieces(f.covering(ends), ends, signs=signs), direction)


def find_roots(f: Function, branch: object, limits: object) -> Array:
    """The points (x, y) at which one function is zero, sorted by x."""
    signs, wanted = f.signs(branch), roots.checked_range(f.geometry, limits)
    ends = overlap(wanted, f.trusted_interval)
    points = [np.zeros((0, 2)), *(_untrusted_roots(f, wanted, signs) if ends != wanted else [])]
    if ends[0] < ends[1]:
        if not f.size.any():
            raise ValueError("the function is zero everywhere, so every point is a root")
        found = roots.find(as_pieces(f.form, ends, signs=signs))
        if found.stretches and f.formula:
            found = roots.find(as_pieces(f, ends, signs=signs, source=f.formula, relative=True))
        if ends in found.stretches:
            raise ValueError(
                "the function is zero along a whole branch, so every point there is a root"
            )
        for lower, upper in found.stretches[:1]:
            warn_unresolved(
                f"the function is zero to rounding for x from {lower:.6g} to {upper:.6g}, so any "
                "roots there cannot be told apart and may be missing"
            )
        points.append(found.points)
    # Where the branches meet, both give the very same point.
    return np.unique(np.concatenate(points), axis=0)


def _untrusted_roots(
    f: Function, wanted: tuple[float, float], signs: tuple[int, ...]
) -> list[Array]:
    """A warning, and the roots of the series that continues pieces, as a fit's does."""
    series: Any = f.given_series
    is_continued = series is not None and series.checked[0] < series.checked[1] and f.size.any()
    cause = (
        f"the function is known only {f.trusted_text}, and further out is an extrapolation"
        if is_continued
        else f"they were sought only {f.trusted_text}. Further out, accuracy in the weighted norm "
        "says too little about values"
    )
    warn_unresolved(
        f"the roots may be wrong or incomplete: {cause}. Pass limits= within that range"
    )
    if not is_continued:
        return []
    exact, (lower, upper) = series.taken_as_exact(), f.trusted_interval
    # The ends of the trusted interval have been searched already.
    margin = CLOSE * max(abs(x) for x in (f.geometry.unit, lower, upper) if np.isfinite(x))
    sides = (-np.inf, lower - margin), (upper + margin, np.inf)
    ranges = [overlap(side, wanted, exact.trusted_interval) for side in sides]
    return [roots.find(as_pieces(exact, (a, b), signs=signs)).points for a, b in ranges if a < b]
