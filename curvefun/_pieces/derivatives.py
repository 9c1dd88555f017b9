"""Derivatives of pieces. A jump adds nothing: each piece is differentiated by itself."""

from __future__ import annotations

import numpy as np

from .._backend.space import padded
from .._checks import EPS, Array
from .._sampling import measures
from .._sampling.form import Form, Sample
from .._sampling.hints import branch_points_of
from .._sampling.panels import layout
from .._sampling.points import OffsetPoints
from .._sampling.polynomials import ANALYSIS, DERIVATIVE, NODES, TERMS, TIMES_V
from .piecewise import EndpointSingularity, Pieces
from .splitting import Splitter, warn_if_unresolved


def by_x(f: Pieces) -> Pieces:
    """df/dx = (df/dv)/(dx/dv). Where dx/dv vanishes, the quotient is a cap."""
    panels, caps, terms = f.panels, f.all_caps, f.coefficients.shape[2]
    slopes = DERIVATIVE[:terms, :terms] @ f.coefficients
    # Markov's factor, on average over the terms.
    lengths = np.maximum((f.coefficients != 0).sum(axis=2), 1)
    errors = np.maximum(f.errors, EPS * f.bounds) * lengths**2
    # (vᵃ(1 + b·log v)·S)′ = vᵃ⁻¹(1 + b′·log v)·((a + b)·S + v·S′), as S is flat under a logarithm.
    a, b = caps.exponent, caps.logarithm
    errors = errors + (b != 0) * np.abs(slopes).sum(axis=2)
    capped = (a + b)[:, :, None] * f.coefficients + TIMES_V[:terms, :terms] @ slopes
    by_v = f.replaced(
        coefficients=np.where(caps.present[:, :, None], capped, slopes),
        errors=errors,
        gains=1.0,
        caps=EndpointSingularity(
            a - caps.present, np.where(a != 0, a * b / (a + b), 0), 0 * caps.level
        ),
    )
    if not panels.is_plain:
        # A function that is smooth in x has df/dv = 0 there, and rounding must not make a pole.
        most = np.where(panels.is_tail, TERMS, panels.power - 1)
        by_v = by_v.factored(
            (panels.power != 1) & ~f.all_caps.present.all(axis=(0, 2)), doubt=4 * errors, most=most
        )
    rate = (panels.direction * np.abs(panels.power) * panels.scale)[:, None]
    exponent = np.where(by_v.bounds > 0, by_v.all_caps.exponent + 1 - panels.power[:, None], 0)
    # Where the zero is used up, what was in doubt only beside it is so all over the panel.
    gains = np.where(exponent > 0, by_v.gains, 1)
    return by_v.replaced(
        coefficients=by_v.coefficients / rate[:, None],
        errors=by_v.errors * by_v.gains / gains / np.abs(rate),
        gains=gains,
        caps=by_v.all_caps._replace(exponent=exponent),
    )


def differentiate(f: Pieces, wrt: str) -> Pieces:
    """d/dx, y·d/dx, or d/ds, with arc length running leftwards on the lower branch."""
    slope, geometry = by_x(f), f.geometry
    if wrt == "dx":
        return slope

    def sample(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        rate: Array = (
            geometry.y(*places) if wrt == "dx/y" else 1 / measures.density(geometry, "ds", places)
        )
        factor = np.outer(signs, rate)[..., None]
        values, rounding, error, _ = slope.sample(places, signs)
        values = values * factor
        return Sample(
            values, rounding * np.abs(factor) + 2 * EPS * np.abs(values), error * np.abs(factor)
        )

    marks = measures.hints_for(geometry, "ds") if wrt == "ds" else [branch_points_of(geometry)]
    panels = layout(f.trusted_interval, slope.hints, *marks)
    result = warn_if_unresolved(Splitter(geometry, f.signs(), sample)(panels), "the derivative")
    return result.with_status(resolved=result.resolved & f.resolved)


def sharpened(f: Pieces, other: Form) -> Pieces:
    """f, with each plain panel taken from another form of it, where that has the smaller error."""
    lower, upper = other.trusted_interval
    index = np.flatnonzero(~f.is_singular & (lower <= f.panels.left) & (f.panels.right <= upper))
    values, _, errors, _ = other.sample(f.panels.places(index[:, None], NODES).flat(), f.signs())
    shape = (len(f.signs()), len(index), TERMS, f.members)
    errors = np.broadcast_to(errors, values.shape).reshape(shape).max(axis=2, initial=0)
    is_better = (errors < f.errors[:, index])[:, :, None]
    coefficients, least = padded(f.coefficients, TERMS), f.errors.copy()
    coefficients[:, index] = np.where(
        is_better, ANALYSIS @ values.reshape(shape), coefficients[:, index]
    )
    least[:, index] = np.minimum(errors, least[:, index])
    return f.replaced(coefficients=coefficients, errors=least)
