"""The Stieltjes transform ∫ f/(z − x), for z at any distance from the domain."""

from __future__ import annotations

import math

import numpy as np

from .._backend.space import padded
from .._checks import ROUNDING, Array
from .._sampling import measures, polynomials
from .._sampling.form import Form
from .._sampling.hints import MeshHints
from .._sampling.panels import WIDE
from .._sampling.points import OffsetPoints, gaps
from . import integrals
from .piecewise import NARROWEST, Pieces

# A z inside this Bernstein ellipse of a panel is near it. Outside, a rule of 64 points is exact
# to rounding, since 1.35⁻¹²⁸ < 1e-16.
_NEAR = 1.35
_V, _WEIGHTS = (each / 2 for each in np.polynomial.legendre.leggauss(64))
_V = _V + 0.5
# So many pairs of a z and a node at a time keep the work arrays to tens of megabytes.
_ENTRIES_AT_ONCE = 2**21


def stieltjes(f: Form, z: Array, measure: str, signs: tuple[int, ...]) -> Array:
    """The transform at flat z, with shape (len(z), members): the principal value on the domain."""
    geometry = f.geometry
    is_real = z.dtype.kind != "c" and not f.is_complex
    result = np.zeros((len(z), f.members), dtype=complex)
    if result.size:
        f = integrals.prepared(f, measure, geometry.domain)
        z = _on_breaks(z, np.array(sorted(f.hints.anchors)))
        limits = measures.support(geometry, measure, geometry.domain)
        g, is_left = integrals.integrand(f, measure, signs, limits), np.ones(len(z), dtype=bool)
        for anchor in _inverse_roots(g):
            if (is_near := is_left & _is_near(g, z, anchor)).any():
                result[is_near] = _beside_an_inverse_root(g, z[is_near], anchor, measure)
                is_left &= ~is_near
        if is_left.any():
            result[is_left] = _by_panels(f, g, z[is_left], measure, measure)
    return result.real if is_real else result


def _by_panels(f: Form, g: Pieces, z: Array, density: str, measure: str) -> Array:
    """The transform of f times a density, whose integrand is g."""
    g, far = _on_plain_panels(f, g, z, density)
    step = max(_ENTRIES_AT_ONCE // (len(g.panels) * len(_V)), 1)
    blocks = [
        _transform(g, far, z[start : start + step], measure) for start in range(0, len(z), step)
    ]
    return np.concatenate(blocks)


def _is_inverse_root(g: Pieces) -> Array:
    """Where the integrand per unit of x is 1/√distance, as under dx/y at a turning point."""
    caps, leading = g.all_caps, polynomials.AT_ZERO[: g.coefficients.shape[2]] @ g.coefficients
    is_root = (2 * (caps.exponent + 1) == g.panels.power[:, None]) & (caps.logarithm == 0)
    return is_root & (np.abs(leading) > 16 * g.errors)


def _inverse_roots(g: Pieces) -> list[float]:
    return np.unique(g.panels.origin[_is_inverse_root(g).any(axis=(0, 2))].real).tolist()


def _is_near(g: Pieces, z: Array, anchor: float) -> Array:
    """Well within the panels at an anchor. At the anchor itself only an end has a limit."""
    distances = np.abs(z - anchor)
    is_within = distances < g.panels.width[g.panels.origin == anchor].min() / 4
    return is_within & ((distances > 0) | (anchor in g.geometry.ends))


def _beside_an_inverse_root(g: Pieces, z: Array, anchor: float, measure: str) -> Array:
    """The principal value of 1/√distance is far smaller than its parts, so it is taken exactly.

    With ζ = (z − anchor)/width, ∫ dt/(√t·(ζ − t)) over 0 < t < 1 is 2·atanh(1/√ζ)/√ζ, and on the
    panel 2·atanh(√ζ)/√ζ. What is left of the integrand has no such term.
    """
    panels, terms = g.panels, g.coefficients.shape[2]
    is_own = _is_inverse_root(g) & (panels.origin == anchor)[:, None]
    leading = (polynomials.AT_ZERO[:terms] @ g.coefficients) * is_own
    result = np.zeros((len(z), g.members), dtype=complex)
    for i in np.flatnonzero(is_own.any(axis=(0, 2))):
        stride = panels.direction[i] * panels.width[i]
        zeta = (z - anchor) / stride + 0j
        root, is_on = np.sqrt(zeta), (zeta.imag == 0) & (zeta.real >= 0)
        kernel = np.where(zeta == 0, 1, np.arctanh(np.where(is_on, root, 1 / root)) / root)
        result += np.outer(2 * kernel / (panels.power[i] * stride), leading[:, i].sum(axis=0))
    # (S − S(0))/v, exactly, and then per unit of x.
    less = g.coefficients - leading[:, :, None] * (np.arange(terms) == 0)[:, None]
    divided = np.linalg.pinv(polynomials.TIMES_V[:terms, : terms - 1]) @ less
    caps, rates = g.all_caps, (np.abs(panels.power) * panels.scale)[:, None]
    rest = g.replaced(
        coefficients=np.where(is_own[:, :, None], padded(divided, terms), less) / rates[:, None],
        errors=g.errors * np.where(is_own, terms**2, 1) / rates,
        caps=caps._replace(
            exponent=(caps.exponent + is_own + 1 - panels.power[:, None]) * (g.bounds > 0)
        ),
    )
    rest = rest.factored(panels.origin == anchor, doubt=rest.errors)
    whole = integrals.integrand(rest, "dx", g.signs(), g.trusted_interval)
    return result + _by_panels(rest, whole, z, "dx", measure)


def _on_breaks(z: Array, breaks: Array) -> Array:
    """A break that was found may lie a float from the true one, so a z that near is on it."""
    breaks = breaks[1:-1]
    for side in (-1, 0) if len(breaks) else ():
        nearby = breaks.take(breaks.searchsorted(z.real) + side, mode="clip")
        z = np.where(np.abs(z - nearby) <= 2 * np.spacing(np.abs(nearby)), nearby, z)
    return z


def _on_plain_panels(f: Form, g: Pieces, z: Array, measure: str) -> tuple[Pieces, float]:
    """The integrand, graded until each panel that is not plain is a mere point as seen from z.

    It comes with the |x| beyond which it is divided by |x|, to converge as the transform does.
    """
    signs, limits = g.signs(), g.trusted_interval
    rough = g.panels.take(g.is_singular)
    if not len(rough):
        return g, math.inf
    distances = np.abs(z[:, None] - np.where(rough.is_tail, 0, rough.origin.real))
    nearest = np.where(distances > 0, distances / rough.scale, integrals.DEEP**2).min(axis=0)
    share = np.where(rough.is_tail, rough.scale / distances.max(axis=0), nearest)
    depth = np.maximum(integrals.DEEP * np.minimum(share, 1), NARROWEST) ** (
        1 / np.abs(rough.power)
    )
    ladder = integrals.towards_anchors(rough, depth)
    far = np.abs(ladder.cuts.real).max() if rough.is_tail.any() else math.inf
    ends = MeshHints([math.copysign(far, end) for end in limits if math.isinf(end)])

    def beyond(places: OffsetPoints) -> Array:
        return np.where(np.abs(places.x) > far, 1 / np.abs(places.x), 1.0)

    return integrals.integrand(f, measure, signs, limits, g.hints, ladder, ends, factor=beyond), far


def _transform(g: Pieces, far: float, z: Array, measure: str) -> Array:
    panels, is_point = (
        g.panels,
        g.is_singular | (g.panels.left.real >= far) | (g.panels.right.real <= -far),
    )
    sums, _ = integrals.totals(g)
    integrals.refuse_divergence(g, np.isnan(sums).any(axis=(0, 2)), measure)
    origin, masses = panels.origin[is_point].real, sums.sum(axis=0)[is_point]
    apart = z[:, None] - origin
    kernel = np.where(np.abs(origin) >= far, -np.sign(origin), np.where(apart == 0, 0, 1 / apart))
    scale = np.abs(g.coefficients.sum(axis=0)).sum(axis=1) / panels.scale[:, None]
    _refuse_poles(
        z,
        ((apart == 0) @ scale[is_point]),
        scale[~is_point & (panels.scale > WIDE * g.geometry.unit)],
    )

    plain = panels.take(~is_point)
    # Per unit of x, and with v running from left to right.
    series = g.coefficients.sum(axis=0)[~is_point] / plain.width[:, None, None]
    terms = series.shape[1]
    series = (
        series * np.where(plain.direction[:, None] < 0, polynomials.AT_ZERO[:terms], 1)[..., None]
    )
    from_left = gaps(plain.left, z.real[:, None] + 0j) + 1j * z.imag[:, None]
    from_right = gaps(plain.right, z.real[:, None] + 0j) + 1j * z.imag[:, None]
    v = from_left / plain.width
    is_near = np.abs(v) + np.abs(v - 1) < (_NEAR + 1 / _NEAR) / 2
    weights = np.where(is_near[..., None], 0, _WEIGHTS / (v[..., None] - _V))
    values = polynomials.cosines(_V, terms) @ series
    result = kernel @ masses + weights.reshape(len(z), -1) @ values.reshape(-1, g.members)

    i, panel = np.nonzero(is_near)
    at_z, rest = _divided(series[panel], 2 * v[i, panel] - 1)
    # At an edge the two infinite logarithms cancel, unless the function jumps or ends there.
    left, right = from_left[i, panel], from_right[i, panel]
    logs = np.log(np.where(left == 0, 1, left)) - np.log(np.where(right == 0, 1, right))
    logs = np.where(z.imag[i] == 0, logs.real, logs)
    np.add.at(result, i, at_z * logs[:, None] - rest)
    jumps = np.zeros_like(result)
    np.add.at(jumps, i, at_z * (1.0 * (left == 0) - (right == 0))[:, None])
    tolerated = np.zeros(result.shape)
    np.add.at(tolerated, i, 100 * g.errors.sum(axis=0)[~is_point][panel] / plain.width[panel, None])
    _refuse_poles(
        z,
        np.maximum(np.abs(jumps) - tolerated, 0),
        scale[~is_point & (panels.scale > WIDE * g.geometry.unit)],
    )
    return result


def _refuse_poles(z: Array, jumps: Array, sizes: Array) -> None:
    at = (jumps > 4 * ROUNDING * sizes.max(axis=0, initial=0)).any(axis=1)
    if at.any():
        raise ValueError(
            f"the Stieltjes transform diverges at z = {float(z[at][0].real)!r}: the integrand "
            "jumps there, or ends there without vanishing"
        )


def _divided(series: Array, s: Array) -> tuple[Array, Array]:
    """S(s), and the integral of (S(t) − S(s))/(t − s) over −1 ≤ t ≤ 1, by Clenshaw's recurrence.

    Its terms b[k] are the coefficients of that quotient in T[k − 1], doubled but for the first.
    """
    latest, later = np.zeros((2, len(series), series.shape[2]), dtype=complex)
    rest, s = np.zeros_like(latest), s[:, None]
    for k in range(series.shape[1] - 1, 0, -1):
        later, latest = latest, series[:, k] + 2 * s * latest - later
        rest += latest * (4 if k > 1 else 2) * polynomials.INTEGRAL[k - 1]
    return series[:, 0] + s * latest - later, rest
