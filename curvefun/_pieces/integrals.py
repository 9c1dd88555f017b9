"""Integrals. The integrand f·density·|dx/dv| is put in pieces, with an edge at every limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import EPS, ROUNDING, TINY, Array, as_numbers, warn_unresolved
from .._geometry.geometry import Geometry
from .._sampling import measures, polynomials
from .._sampling.form import LOST, Form, Sample, branch_of, overlap
from .._sampling.formula import Formula
from .._sampling.hints import MeshHints, branch_points_of
from .._sampling.panels import GRADING, Panels, layout
from .._sampling.points import CLOSE, OffsetPoints
from .._sampling.polynomials import ANTIDERIVATIVE, AT_ZERO, DERIVATIVE, INTEGRAL, TIMES_V
from .acceptance import VANISHED
from .anchors import FIRM, WHOLE
from .piecewise import EndpointSingularity, Pieces
from .resampling import with_exact_zeros
from .splitting import Splitter, warn_if_unresolved

# Ranges that are integrated together. Each adds two panels.
_RANGES_AT_ONCE = 2_048
# Below this v, the series under a cap is constant to rounding.
DEEP = EPS / 20
# A range is short below this share of the domain. Its integral should keep its relative accuracy.
_SHORT = 1e-2


def _deep_rule() -> tuple[Array, Array]:
    """Gauss rules on panels that shrink towards v = 0, for any positive power of v."""
    v, weights = measures.gauss()
    scales = GRADING ** -np.arange(1.0, math.log(DEEP, 1 / GRADING) + 1)[:, None]
    return (scales * (1 + (GRADING - 1) * v)).ravel(), (scales * (GRADING - 1) * weights).ravel()


_DEEP_NODES, _DEEP_WEIGHTS = _deep_rule()


def integrand(
    f: Form,
    measure: str,
    signs: tuple[int, ...],
    limits: tuple[float, float],
    *marks: MeshHints,
    source: Any = None,
    factor: Callable[[OffsetPoints], Array] | None = None,
    relative: bool = False,
) -> Pieces:
    """f·density·|dx/dv|, on each panel as a function of its own v.

    `source` is a formula to take the place of f, and `factor` multiplies the density.
    """
    geometry, source = f.geometry, source or f

    def sample(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        weight = measures.density(geometry, measure, places) * (factor(places) if factor else 1)
        values, rounding, error, _ = source.sample(places, signs)
        weight = np.reshape(weight, (-1, 1))
        values = np.where((weight == 0) | (values == 0), 0, values * weight)
        weight = np.abs(weight)
        rounding = np.where(weight == 0, 0, rounding * weight) + 2 * EPS * np.abs(values)
        return Sample(values, rounding, np.where(weight == 0, 0, error * weight))

    panels = layout(limits, source.hints, *measures.hints_for(geometry, measure), *marks)
    g = Splitter(geometry, signs, sample, weighted=True, relative=relative, name="the integrand")(
        panels
    )
    # A function that is not resolved has said so, and the bound on the integral speaks for it.
    return warn_if_unresolved(g, "the integrand") if f.resolved.all() else g


def towards_anchors(panels: Panels, depth: Any) -> MeshHints:
    """Cuts that grade each of these panels down to v = depth."""
    strides = math.log(GRADING) / np.abs(panels.power)
    rungs = np.arange(1, int(np.max(-np.log(depth) / strides, initial=0)) + 2)
    v = np.exp(-strides[:, None] * rungs)
    index, rung = np.nonzero(v * np.exp(strides)[:, None] > np.reshape(depth, (-1, 1)))
    keys = panels.places(index, v[index, rung]).keys
    return MeshHints(np.where(panels.is_tail[index], keys.real, keys))


def deep_integrand(
    f: Form,
    measure: str,
    signs: tuple[int, ...],
    limits: tuple[float, float],
    *marks: MeshHints,
    for_cumsum: bool = False,
) -> Pieces:
    """The integrand, on panels so graded that under each cap its series is constant.

    An antiderivative needs that only under a logarithm or a power that diverges.
    """
    g = integrand(f, measure, signs, limits, *marks, relative=for_cumsum)
    caps = g.all_caps
    is_hard = (caps.logarithm != 0) | (caps.exponent < WHOLE - 1) if for_cumsum else caps.present
    if not (is_hard := (is_hard & (g.bounds > 0)).any(axis=(0, 2))).any():
        return g
    deep = towards_anchors(g.panels.take(is_hard), DEEP)
    return integrand(f, measure, signs, limits, *marks, g.hints, deep, relative=for_cumsum)


def totals(g: Pieces) -> tuple[Array, Array]:
    """The integral over each panel, and a bound on its error: (branches, panels, members).

    The integral is NaN where it diverges, and the bound is infinite where it does.
    """
    terms = g.coefficients.shape[2]
    sums, errors = INTEGRAL[:terms] @ g.coefficients, g.errors.copy()
    if g.caps is not None:
        at = np.nonzero(g.caps.present)
        rows, caps = np.moveaxis(g.coefficients, 2, 3)[at], g.caps.map(lambda field: field[at])
        # S(0) has a closed form, and what is left vanishes like a positive power of v.
        first, power = rows @ AT_ZERO[:terms], caps.exponent + 1
        whole = np.where(power > WHOLE, (1 - caps.logarithm / power) / power, np.nan)
        rest = rows @ polynomials.cosines(_DEEP_NODES, terms).T - first[:, None]
        shapes = caps.map(lambda field: field[:, None]).shape(_DEEP_NODES)
        sums[at] = np.where(rows.any(axis=1), first * whole + (rest * shapes) @ _DEEP_WEIGHTS, 0)
        growth = np.minimum(np.abs(whole) * g.gains[at], np.maximum(np.abs(whole), 1))
        errors[at] *= np.where(np.isnan(whole), np.where(errors[at] > 0, np.inf, 0), growth)
    return sums, errors


def refuse_divergence(g: Pieces, diverges: Any, measure: str) -> None:
    """`diverges` marks panels. It is said only of a leading term that exceeds its error."""
    if not diverges.any():
        return
    leading = np.abs(AT_ZERO[: g.coefficients.shape[2]] @ g.coefficients)
    is_sure = ((g.all_caps.exponent < WHOLE - 1) & (g.errors < FIRM * leading)).any(axis=(0, 2))
    x = float(
        g.panels.origin[diverges & is_sure if (diverges & is_sure).any() else diverges][0].real
    )
    if not (diverges & is_sure).any():
        raise ValueError(
            f"the integral could not be resolved towards x = {x!r}: the function's error there is "
            "too large to tell whether it converges. Use limits that leave that out"
        )
    if math.isinf(x):
        raise ValueError(
            f"the integral diverges as x → {x}: over an unbounded range the integrand must decay "
            'faster than 1/|x|, and not oscillate for ever. Use finite limits, or measure="w"'
        )
    cause = (
        "1/|y| is not integrable there, and the function does not vanish fast enough to make up "
        "for it"
        if x in measures.poles(g.geometry, measure)
        else "the integrand grows there at least as fast as 1/distance"
    )
    raise ValueError(f"the integral diverges at x = {x!r}: {cause}")


def checked_ranges(geometry: Geometry, limits: Any) -> tuple[Array, Array]:
    """The lower and upper limits, broadcast against each other."""
    if limits is None:
        return np.array(geometry.domain[0]), np.array(geometry.domain[1])
    is_pair = isinstance(limits, tuple | list) or np.ndim(limits) > 0
    if not (is_pair and len(limits) == 2):
        raise ValueError(f"limits must be a pair of numbers or of arrays (a, b), not {limits!r}")
    pair = [as_numbers(each, "limits", real=True) for each in limits]
    for i, x in enumerate(pair):
        if np.isnan(x).any():
            raise ValueError("limits must be a pair of numbers or of arrays (a, b), and hold NaN")
        x = geometry.with_ends_restored(x)
        beyond = (x < geometry.domain[0]) | (x > geometry.domain[1])
        if beyond.any():
            raise ValueError(
                f"the limit {float(x[beyond][0])!r} is outside the domain {geometry.domain}"
            )
        pair[i] = np.clip(x, *geometry.domain)
    try:
        lower, upper = np.broadcast_arrays(*pair)
    except ValueError:
        shapes = " and ".join(str(each.shape) for each in pair)
        raise ValueError(
            f"the two limits have the shapes {shapes}, which do not broadcast"
        ) from None
    # A limit within rounding of a turning point is that point: half the digits hang on it.
    # A range that lies wholly that near is meant to be tiny, and stays as it is.
    for end in geometry.turning_points:
        reach = min(geometry.end_slack, 8 * EPS * abs(end))
        first, second = (np.abs(x - end) <= reach for x in (lower, upper))
        moves = (first != second) | (lower == upper)
        lower, upper = np.where(first & moves, end, lower), np.where(second & moves, end, upper)
    return lower, upper


def prepared(f: Form, measure: str, limits: tuple[float, float]) -> Form:
    """f in a form that is accurate wherever the measure or the range is infinite."""
    geometry = f.geometry
    if measure == "dx/y":
        geometry.warn_of_rough_ends(*limits)
    if poles := [x for x in measures.poles(geometry, measure) if limits[0] <= x <= limits[1]]:
        f = with_exact_zeros(f, poles, _window(f, limits))
    if isinstance(f, Pieces) and f.panels.is_tail.any():
        f = f.with_exact_tails()
    return f


def _window(f: Form, limits: tuple[float, float]) -> tuple[float, float]:
    """A range with room around it, so that the panels in which zeros are found are not tiny."""
    room = f.geometry.unit / 2
    return overlap(f.geometry.domain, (limits[0] - room, limits[1] + room))


def integrate(
    f: Form,
    measure: str,
    signs: tuple[int, ...],
    lower: Array,
    upper: Array,
    oriented: bool = False,
) -> Array:
    """∫ from each of the flat `lower` to `upper`, with shape (ranges, members)."""
    result = np.zeros((len(lower), f.members), dtype=complex if f.is_complex else float)
    starts, stops = np.minimum(lower, upper), np.maximum(lower, upper)
    wanted = np.flatnonzero(starts < stops)
    if not (len(wanted) and f.members):
        return result
    f = prepared(f, measure, (float(starts[wanted].min()), float(stops[wanted].max())))
    for first in range(0, len(wanted), _RANGES_AT_ONCE):
        some = wanted[first : first + _RANGES_AT_ONCE]
        a, b = starts[some], stops[some]
        result[some], sizes, errors = _over_ranges(f, measure, signs, a, b, oriented)
        is_short = (b - a < _SHORT * f.geometry.unit) & (errors > ROUNDING / 2 * sizes).any(axis=1)
        if is_short.any():
            a, b = a[is_short], b[is_short]
            exact = with_exact_zeros(
                f, _likely_zeros(f.geometry, a, b), _window(f, (a.min(), b.max()))
            )
            result[some[is_short]] = _over_ranges(exact, measure, signs, a, b, oriented)[0]
        warn_of_loss(f, sizes[~is_short], errors[~is_short])
    return result * np.sign(upper - lower, where=starts < stops, out=0 * result[:, 0].real)[:, None]


def _likely_zeros(geometry: Geometry, starts: Array, stops: Array) -> list[float]:
    """Where the function may vanish exactly, for short ranges: an end, 0, or a limit."""
    points = [0.0, *geometry.ends]
    for limits in (np.unique(starts), np.unique(stops)):
        if len(limits) == 1 and min(abs(limits[0] - x) for x in points) > CLOSE * geometry.unit:
            points.append(float(limits[0]))
    return points


def warn_of_loss(f: Form, sizes: Array, errors: Array, *others: Form) -> None:
    """Compare the bound on an integral's error with ∫|f|, where the range can magnify it.

    An error that is small at each point can add up over a long tail, or beside a pole.
    """
    forms = [each for each in (f, *others) if isinstance(each, Pieces)]
    if not any(each.caps is not None or not each.geometry.bounded for each in forms):
        return
    # A rough function is expected to have a rough integral, unless it has failed its tolerance.
    expected = sum(
        each.resolved * each.error / np.maximum(each.size, TINY) for each in (f, *others)
    )
    lost = (errors > np.maximum(LOST, 10 * expected) * sizes) & (errors > VANISHED**0.9 * f.size)
    if lost.any():
        worst = errors[lost].max()
        amount = f"{worst:.0e}" if np.isfinite(worst) else "any amount, and could not be resolved"
        warn_unresolved(
            f"the integral may be wrong by {amount}: the function's own error adds up over a long "
            "tail or beside a singularity. Build the integrand from its formula"
        )


def _over_ranges(
    f: Form,
    measure: str,
    signs: tuple[int, ...],
    starts: Array,
    stops: Array,
    oriented: bool = False,
    source: Any = None,
) -> tuple[Array, Array, Array]:
    """The integrals over increasing ranges, bounds on those of |f|, and their errors."""
    geometry = f.geometry
    limits = measures.support(geometry, measure, (float(starts.min()), float(stops.max())))
    if limits[0] == limits[1]:
        zeros = np.zeros((len(starts), f.members))
        return zeros, zeros, zeros
    cuts = np.clip(np.stack([starts, stops], axis=1).ravel(), *limits)
    by_sign_of_y = oriented and measure == "dx/y" and len(geometry.signs) == 1
    factor = (lambda places: np.sign(geometry.y(*places))) if by_sign_of_y else None
    g = integrand(f, measure, signs, limits, MeshHints(cuts), source=source, factor=factor)
    sums, errors = totals(g)
    # Along the arc, dx is negative on the lower branch, and so is y: their signs cancel in dx/y.
    senses = np.array(signs if oriented and measure in ("dx", "w") else np.abs(signs))
    each = np.stack(
        [
            np.tensordot(senses, sums, 1),
            np.fmax(g.bounds, np.abs(sums)).sum(axis=0),
            errors.sum(axis=0),
        ]
    )
    # Each range adds up its own panels, so a small one loses nothing to the others.
    edges = np.searchsorted(g.panels.edges, cuts)
    padded = np.concatenate([each, np.zeros_like(each[:, :1])], axis=1)
    result = np.add.reduceat(padded, edges, axis=1)[:, ::2] * (edges[1::2] > edges[::2])[:, None]
    if np.isnan(result[0]).any():
        refuse_divergence(g, np.isnan(sums).any(axis=(0, 2)), measure)
    return result[0], result[1].real, result[2].real


def inner(f: Form, g: Form, measure: str) -> Array:
    """∫ conj(f)·g for each member, over the branches on which both hold."""
    signs, domain = f.signs(g.branch), f.geometry.domain
    if not f.members:
        return np.zeros(0)
    left = prepared(f, measure, domain)
    right = left if g is f else prepared(g, measure, domain)
    # A product has the terms of both factors.
    terms = MeshHints(rows=left.hints.rows + right.hints.rows)
    product = Formula(lambda a, b: np.conj(a) * b, [left, right], [terms])
    lower, upper = np.array(domain)[:, None]
    result, sizes, errors = _over_ranges(f, measure, signs, lower, upper, source=product)
    warn_of_loss(f, sizes, errors, g)
    return result[0]


def point_masses(
    f: Form, signs: tuple[int, ...], rows: int, *also: MeshHints
) -> tuple[OffsetPoints, Array]:
    """Places, and masses (branches, places, members), with ∫ f·p·w dx = Σ mass·p.

    That holds for each polynomial p in x and y with up to `rows` powers of x.
    """
    geometry = f.geometry
    limits = measures.support(geometry, "w", geometry.domain)
    # Hermite and Laguerre polynomials turn at a rate that grows as the root of their degree.
    rate = rows if geometry.bounded else rows + 60 * math.sqrt(rows)
    g = deep_integrand(
        f, "w", signs, limits, MeshHints(rows=rate), branch_points_of(geometry), *also
    )
    sums, _ = totals(g)
    refuse_divergence(g, np.isnan(sums).any(axis=(0, 2)), "w")
    v, weights = measures.gauss()
    values = polynomials.cosines(v, g.coefficients.shape[2]) @ g.coefficients
    values = np.where(g.all_caps.present[:, :, None], sums[:, :, None], values)
    places = g.panels.places(np.arange(len(g.panels))[:, None], v).flat()
    return places, (weights[:, None] * values).reshape(len(signs), -1, f.members)


def checked_start(geometry: Geometry, origin: Any) -> float:
    """The x at which an antiderivative is zero: by default the left end."""
    given = as_numbers(geometry.domain[0] if origin is None else origin, "start", real=True)
    if given.ndim or np.isnan(given):
        raise ValueError(f"start must be one number, not {origin!r}")
    return float(checked_ranges(geometry, (given, given))[0])


def cumsum(
    f: Form, measure: str, signs: tuple[int, ...], start: float, limits: tuple[float, float]
) -> Form:
    """The integral from `start` to each x within the limits, on each of these branches."""
    geometry = f.geometry
    if not f.members:
        return f.on_branch(branch_of(geometry, signs))
    ready = prepared(f, measure, limits)
    g = deep_integrand(
        ready, measure, signs, limits, MeshHints([start][: math.isfinite(start)]), for_cumsum=True
    )
    panels, (sums, errors) = g.panels, totals(g)
    diverges = np.isnan(sums)
    is_far_end = np.isin(panels.origin, limits) & (panels.origin != start)
    refuse_divergence(g, diverges.any(axis=(0, 2)) & ~is_far_end, measure)

    middle = int(np.searchsorted(panels.edges, start))
    errors = np.where(diverges, g.errors, errors)
    sizes = np.fmax(g.bounds, np.abs(sums)).sum(axis=(0, 1))
    warn_of_loss(f, sizes, errors.sum(axis=(0, 1)))
    errors = np.minimum(errors, sizes)

    def outwards(each: Array, sign: int) -> Array:
        """Sums from `start` to each edge."""
        each = np.where(diverges, 0, each)
        wide = each.astype(np.result_type(each, np.longdouble))
        before = sign * np.cumsum(wide[:, :middle][:, ::-1], axis=1)[:, ::-1]
        parts = [before, np.zeros_like(wide[:, :1]), np.cumsum(wide[:, middle:], axis=1)]
        return np.concatenate(parts, axis=1).astype(each.dtype)

    at_edges, drift = outwards(sums, -1), outwards(errors, 1)
    direction = panels.direction[:, None]
    # Where the integral diverges at the origin, this is its value at the other edge.
    at_origins = np.where(direction > 0, at_edges[:, :-1], at_edges[:, 1:])
    terms = g.coefficients.shape[2]
    coefficients = direction[:, None] * (ANTIDERIVATIVE[:, :terms] @ g.coefficients)
    coefficients[:, :, 0] += at_origins
    errors = np.maximum(drift[:, :-1], drift[:, 1:]) + 2 * EPS * np.abs(coefficients).sum(axis=2)
    caps = None
    if g.caps is not None:
        held = g.caps.map(lambda field: np.where(g.bounds > 0, field, 0))
        first = direction * (AT_ZERO[:terms] @ g.coefficients)
        caps, constants = _integrated_caps(held, first, at_origins)
        coefficients = np.where(held.present[:, :, None], 0, coefficients)
        coefficients[:, :, 0] += np.where(held.present, constants, 0)
        # The square of a logarithm has no cap. Only the last, tiny panel is wrong for that.
        errors += ((held.logarithm != 0) & (caps.exponent == 0)) * np.abs(constants)
        # ∫vᵃ·S dv = vᵃ⁺¹·Q, where (a + 1)·Q + v·Q′ = S.
        at = np.nonzero(held.present & (held.logarithm == 0) & (held.exponent > WHOLE - 1))
        euler = (TIMES_V @ DERIVATIVE)[:terms, :terms] + caps.exponent[at][:, None, None] * np.eye(
            terms
        )
        rows = np.moveaxis(direction[:, None] * g.coefficients, 2, 3)[at]
        np.moveaxis(coefficients, 2, 3)[..., :terms][at] = np.linalg.solve(euler, rows[..., None])[
            ..., 0
        ]
    resolved = f.resolved & g.resolved
    return Pieces(
        geometry, panels, coefficients, errors, resolved, branch_of(geometry, signs), caps
    )


def _integrated_caps(
    caps: EndpointSingularity, first: Array, value: Array
) -> tuple[EndpointSingularity, Array]:
    """Caps and constant series for ∫ first·vᵃ(1 + b·log v) dv.

    It equals `value` at v = 0 if it converges there, and otherwise at v = 1.
    """
    power, b = caps.exponent + 1, caps.logarithm
    is_log = np.abs(power) <= WHOLE
    factor = 1 - b / power
    constants = np.where(is_log, value, first * factor / power)
    logarithm = np.where(is_log, (first / value).real, b / factor)
    level = np.where(is_log, 0, np.where(power > 0, value, value - constants))
    integrated = EndpointSingularity(np.where(is_log, 0, power), np.nan_to_num(logarithm), level)
    return integrated.map(lambda field: np.where(caps.present, field, 0)), constants
