"""Where a ufunc of some functions has a kink, a jump or a singularity."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import EPS, ROUNDING, Array
from .._geometry.geometry import Geometry
from .._sampling.form import Form, Sample, common_branch
from .._sampling.formula import Formula, Operand, sources_of
from .._sampling.hints import MeshHints, breaks_at
from .._sampling.points import OffsetPoints
from .._sampling.polynomials import AT_ZERO
from . import roots
from .piecewise import Pieces
from .resampling import as_pieces, combine, with_exact_zeros

DIVISIONS = {np.divide, np.reciprocal}
POWERS = {np.power, np.float_power}
# These neither break nor magnify an error.
_TAME = {np.add, np.subtract}
_BREAK_AT_ZERO = {
    np.absolute,
    np.fabs,
    np.sign,
    np.heaviside,
}
_BREAK_WHERE_EQUAL = {np.maximum, np.minimum, np.fmax, np.fmin}
# Each jumps where its operand, or the quotient of its two, is a whole number plus this.
_STEPS: dict[np.ufunc, float] = {np.floor: 0.0, np.ceil: 0.0, np.trunc: 0.0, np.rint: 0.5}
_STEPS |= dict.fromkeys((np.remainder, np.fmod, np.floor_divide), 0.0)
# The values of the first operand at which each has a branch point.
_BRANCH_POINTS: dict[np.ufunc, tuple[complex, ...]] = {
    **dict.fromkeys((np.sqrt, np.cbrt, np.log, np.log2, np.log10, *POWERS), (0,)),
    **dict.fromkeys((np.arcsin, np.arccos, np.arctanh, np.arccosh), (-1, 1)),
    **dict.fromkeys((np.arctan, np.arcsinh), (-1j, 1j)),
    np.log1p: (-1,),
}
# A value this near a step, against the operand's size, is on it. A function that only touches a
# step stays so near over the square root of that.
_ON_A_STEP, _WIDEST_TOUCH = 16 * EPS, 1e-6
# A root within rounding of a number with this many digits is that number.
_ROUND_DIGITS = 8
# Beside a zero of φ, a break stays a cut at its own key, since a float would lose its y.
_NEARER_THAN_A_FLOAT = 1e-9
# Steps to either side of a crossing, as shares of the domain, across which a jump is sought.
_JUMP_STEPS = (1e-12, 1e-10, 1e-8)
# A jump is above this share of the values, and steeper than any slope that is plausible.
_LEAST_JUMP = 1e-5
_STEEPEST = 1e4


class Analysis(NamedTuple):
    """What a ufunc needs to be sampled well.

    `sources` stand for the operands, made accurate wherever the result magnifies them. `hints` has
    the breaks that the operands lack, and `zeros` the x at which a divisor vanishes.
    """

    function: Any
    sources: list[Any]
    hints: list[MeshHints]
    zeros: list[float]


def analyse(ufunc: np.ufunc, operands: list[Operand]) -> Analysis:
    """Find where the result breaks or is singular.

    One rule serves every singular point: an operand that is zero there to within its error is
    exactly zero there. So a removable zero cancels, and the root of a square has no noise.
    """
    forms = [each for each in operands if isinstance(each, Form)]
    geometry, signs = forms[0].geometry, forms[0].signs(common_branch(forms))
    if ufunc in _TAME:
        return Analysis(ufunc, sources_of(operands), [], [])
    zeros = _zeros_of(_divisor(ufunc, operands), signs)
    singular = zeros or _branch_points(ufunc, operands, signs)
    hints = [breaks_at(singular, singular=True)] * bool(singular)
    hints += hints_at(geometry, _breaks(ufunc, operands, signs))
    if ufunc is np.multiply:
        singular = [x for f in forms for x in poles(f.form)]
    sources = [_exact_at(f, singular) if isinstance(f, Form) else f for f in operands]
    if ufunc is np.sign and isinstance(sources[0], Pieces):
        sources = [_with_last_signs(sources[0])]
    is_staircase = ufunc.nin == 1 and ufunc in (*_STEPS, np.sign) and not forms[0].is_complex
    return Analysis(
        _Staircase(ufunc, forms[0].size) if is_staircase else ufunc, sources, hints, zeros
    )


def _precisely(f: Form, signs: tuple[int, ...] | None = None) -> Pieces:
    """f in pieces that have what its formula knows of its small values."""
    return as_pieces(f, signs=signs, source=f.source, relative=f.source is not f.form)


def _divisor(ufunc: np.ufunc, operands: list[Any]) -> Form | None:
    """The function that is divided by, or its members that have a negative exponent."""
    first, last = operands[0], operands[-1]
    if ufunc in DIVISIONS:
        return last if isinstance(last, Form) else None
    if ufunc in POWERS and not isinstance(last, Form) and (is_negative := last.real < 0).any():
        return first.take(np.flatnonzero(is_negative))
    return None


def divides(ufunc: np.ufunc, operands: list[Any]) -> bool:
    return _divisor(ufunc, operands) is not None


def _zeros_of(divisor: Form | None, signs: tuple[int, ...]) -> list[float]:
    """The x of its zeros, which have to be points."""
    if divisor is None:
        return []
    if not divisor.size.all():
        raise ValueError("cannot divide by a function that is zero everywhere")
    found = roots.find(_precisely(divisor, signs))
    for lower, upper in found.stretches:
        raise ValueError(
            f"cannot divide by a function that is zero, to rounding, for x from {lower:.6g} to "
            f"{upper:.6g}. If it is only small there, build the quotient from its formula"
        )
    return snapped(divisor.geometry, found.places).tolist()


def refuse_zero(f: Operand, action: str) -> None:
    """For an action that no zero of f allows."""
    if not isinstance(f, Form):
        return
    found = roots.find(_precisely(f))
    if len(found.row) or found.stretches:
        x = float(found.points[0, 0] if len(found.row) else min(found.stretches[0], key=abs))
        y = float(found.points[0, 1] if len(found.row) else f.signs()[0] * f.geometry.y(x))
        raise ValueError(
            f"{action} that has a zero: it is zero, to rounding, at x = {x:.12g}, y = {y:.12g}"
        )


def _branch_points(ufunc: np.ufunc, operands: list[Any], signs: tuple[int, ...]) -> list[float]:
    """The x at which the first operand meets a branch point of the ufunc."""
    f, points = operands[0], []
    if not isinstance(f, Form) or is_whole_power(ufunc, operands):
        return []
    for value in _BRANCH_POINTS.get(ufunc, ()):
        if f.is_complex or not value.imag:
            shifted = combine(np.subtract, [f.form, np.array([value])], "f") if value else f
            points += snapped(f.geometry, roots.find(_precisely(shifted, signs)).places).tolist()
    return points


def poles(f: Form) -> list[float]:
    """The finite x at which some member is unbounded."""
    if not isinstance(f, Pieces) or f.caps is None:
        return []
    is_pole = (f.caps.is_unbounded & (f.bounds > 0)).any(axis=(0, 2)) & ~f.panels.is_tail
    return f.panels.origin[is_pole].real.tolist()


def _exact_at(f: Form, points: list[float]) -> Any:
    """The source of f, with its zeros at these x and at infinity made exact if they are not."""
    source = f.source
    if isinstance(source, Pieces) and not source.geometry.bounded:
        source = source.with_exact_tails()
    if not points:
        return source
    x = np.array(points)
    values, rounding, error, _ = source.sample(OffsetPoints(x), f.signs())
    doubt = np.maximum(rounding, error)
    # A value there is also off by its slope times a rounding of x.
    is_blurred = (np.abs(values) <= np.maximum(16 * doubt, ROUNDING * f.size)) & (
        (values != 0) | (doubt > 0)
    )
    return with_exact_zeros(f, points, source=source) if is_blurred.any() else source


def _with_last_signs(f: Pieces) -> Pieces:
    """Where f vanishes towards an end, and was not oscillating, it keeps the sign that it had."""
    is_faint = (f.bounds > 0) & (f.bounds < roots.FOLLOWED * f.size)
    first, last = AT_ZERO[: f.coefficients.shape[2]] @ f.coefficients, f.coefficients.sum(axis=2)
    turns = (is_faint & (np.sign(first) != np.sign(last))).sum(axis=1, keepdims=True)
    coefficients, errors, is_filled = f.coefficients.copy(), f.errors, np.False_
    for step in (1, -1):
        is_zero = np.logical_and.accumulate((f.bounds == 0)[:, ::step], axis=1)
        last = np.minimum(is_zero.sum(axis=1, keepdims=True), len(f.panels) - 1)
        mean, fades = (
            np.take_along_axis(a[:, ::step], last, 1) for a in (f.coefficients[:, :, 0], is_faint)
        )
        is_kept = is_zero[:, ::step] & fades & (turns < 3)
        coefficients[:, :, 0] += is_kept * mean
        is_filled = is_filled | is_kept
    caps = f.all_caps.map(lambda field: field * ~is_filled)
    return f.replaced(coefficients=coefficients, errors=errors * ~is_filled, caps=caps)


def _breaks(ufunc: np.ufunc, operands: list[Any], signs: tuple[int, ...]) -> list[OffsetPoints]:
    """Where the result has a kink or a jump."""
    first = operands[0]

    def sign_changes(f: Any) -> list[OffsetPoints]:
        if not isinstance(f, Form):
            return []
        found = roots.find(_precisely(f, signs) if ufunc is np.sign else as_pieces(f, signs=signs))
        return [OffsetPoints(*(field[found.crosses] for field in found.places))]

    if ufunc in _BREAK_WHERE_EQUAL:
        return sign_changes(combine(np.subtract, operands, f"np.{ufunc.__name__}"))
    if ufunc is np.copysign:
        return sign_changes(first) + sign_changes(operands[1])
    if ufunc in _BREAK_AT_ZERO:
        return sign_changes(first)
    if ufunc in _STEPS:
        return _steps(ufunc, operands, signs)
    if ufunc is np.arctan2:
        return [_jumps(ufunc, operands, each) for each in sign_changes(first)]
    has_cut = ufunc in _BRANCH_POINTS and not is_whole_power(ufunc, operands)
    if has_cut and isinstance(first, Form) and first.is_complex:
        across = first.linear(np.real if _BRANCH_POINTS[ufunc][0].imag else np.imag, np.positive)
        return [_jumps(ufunc, operands, each) for each in sign_changes(across)]
    return []


def _steps(ufunc: np.ufunc, operands: list[Any], signs: tuple[int, ...]) -> list[OffsetPoints]:
    """The jumps of floor and its kin."""
    f = operands[0]
    if ufunc.nin == 2:
        refuse_zero(operands[1], "cannot divide by a function")
        f = combine(np.divide, operands, "the quotient")
    return [] if f.is_complex else [_level_crossings(as_pieces(f, signs=signs), _STEPS[ufunc])]


def is_whole_power(ufunc: np.ufunc, operands: list[Any]) -> bool:
    exponent = operands[-1]
    is_number = ufunc in POWERS and not isinstance(exponent, Form)
    return is_number and bool((exponent == np.round(exponent.real)).all())


class _Staircase:
    """sign, floor and their kin, which between their jumps pass on none of the operand's error."""

    is_flat = True

    def __init__(self, ufunc: np.ufunc, size: Array) -> None:
        self._ufunc, self._size = ufunc, size

    def __call__(self, values: Array) -> Array:
        """An operand that is within rounding of a step is on that step."""
        if self._ufunc is np.sign:
            return np.sign(values)
        offset = _STEPS[self._ufunc]
        level = np.rint(values - offset) + offset
        return self._ufunc(
            np.where(np.abs(values - level) <= _ON_A_STEP * self._size, level, values)
        )

    def sample(self, samples: list[Sample]) -> Sample:
        """A sign counts only where the value exceeds its error. Elsewhere it may be off by 2."""
        values, rounding, error, _ = samples[0]
        if self._ufunc is not np.sign:
            return Sample(self(values))
        is_lost = np.abs(values) <= np.clip(error, 4 * rounding, ROUNDING / EPS * rounding)
        # An exact zero is one, unless it stands for a tail that has vanished.
        is_lost &= (values != 0) | ((error > 0) & (error < roots.FOLLOWED * self._size))
        return Sample(np.where(is_lost, 0, np.sign(values)), 2.0 * is_lost, 2.0 * is_lost)


def _level_crossings(f: Pieces, offset: float) -> OffsetPoints:
    """Where f passes a whole number plus `offset`. Where it only touches one, that is one place."""
    places = roots.level_crossings(f, offset)
    order = np.argsort(places.keys)
    x = np.concatenate([f.trusted_interval[:1], places.x[order], f.trusted_interval[1:]])
    middles = OffsetPoints(np.nan_to_num((x[1:] + x[:-1]) / 2))
    values = f.sample(middles, f.signs()).values - offset
    is_level = (np.abs(values - np.rint(values)) <= _ON_A_STEP * f.size).any(axis=(0, 2))
    is_level &= np.diff(x) < _WIDEST_TOUCH * f.geometry.unit
    kept = ~is_level[:-1] & ~np.logical_and.accumulate(is_level[::-1])[::-1][1:]
    anchor, step = (field[order] for field in places)
    return OffsetPoints(anchor[kept], (step + np.where(is_level[1:], np.diff(x)[1:] / 2, 0))[kept])


def _jumps(ufunc: np.ufunc, operands: list[Operand], places: OffsetPoints) -> OffsetPoints:
    """Those of the places at which the result jumps across a branch cut."""
    forms = [each for each in operands if isinstance(each, Form)]
    signs, formula = forms[0].signs(common_branch(forms)), Formula(ufunc, operands)
    jumps = np.zeros(len(places.x), dtype=bool)
    # At a shallow crossing, the shortest step is lost in the operand's rounding.
    for share in _JUMP_STEPS:
        step = share * np.maximum(forms[0].geometry.unit, np.abs(places.x))
        before, after = (
            formula.sample(OffsetPoints(places.x + side * step), signs).values for side in (-1, 1)
        )
        least = np.maximum(
            _LEAST_JUMP * np.maximum(np.abs(after), np.abs(before)), _STEEPEST * share
        )
        jumps |= (np.abs(after - before) > least).any(axis=(0, 2))
    return OffsetPoints(*(field[jumps] for field in places))


def snapped(geometry: Geometry, places: OffsetPoints) -> Array:
    """A root that is within rounding of a round number, an end or a zero of φ is there."""
    x = places.x
    scale = 10.0 ** np.clip(_ROUND_DIGITS - np.ceil(np.log10(np.abs(x))), 0, 22)
    for exact in (
        np.rint(x * scale) / scale,
        0.0,
        *geometry.ends,
        *(zero.x for zero in geometry.zeros),
    ):
        # The step from the edge of its panel is what limits the accuracy of a root.
        x = np.where(
            np.abs(x - exact) <= 8 * EPS * np.maximum(np.abs(places.step), abs(exact)), exact, x
        )
    return x


def hints_at(geometry: Geometry, each: list[OffsetPoints]) -> list[MeshHints]:
    """A break at each of these points."""
    marks = []
    zeros = np.array([zero.x for zero in geometry.zeros if geometry.m > 1 and zero.x])
    for places in each:
        if len(places.anchor):
            distances = np.abs(places.x[:, None] - zeros).min(axis=1, initial=np.inf)
            is_cut = distances < _NEARER_THAN_A_FLOAT * geometry.unit
            anchors = breaks_at(snapped(geometry, places)[~is_cut])
            marks.append(anchors._replace(cuts=places.keys[is_cut]))
    return marks
