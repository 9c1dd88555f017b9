"""Where a ufunc of some functions has a kink, a jump or a singularity."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import EPS, ROUNDING, Array, warn_unresolved
from .._geometry.geometry import Geometry
from .._sampling.form import LOST, Form, Sample, common_branch
from .._sampling.formula import Formula, Operand, sources_of
from .._sampling.hints import MeshHints, breaks_at
from .._sampling.points import BLURRED, CLOSE, OffsetPoints
from .._sampling.polynomials import AT_ZERO
from . import roots
from .piecewise import Pieces
from .resampling import as_pieces, combine
from .zeros import SAME_FLOAT, Zeros, exact_at, poles, precisely, snapped, zeros_of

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
# A value this near a step, against the operand's size, is on it.
_ON_A_STEP = 16 * EPS
# Steps to either side of a crossing, as shares of the domain, across which a jump is sought.
_JUMP_STEPS = (1e-12, 1e-10, 1e-8)
# A jump is above this share of the values, and steeper than any slope that is plausible.
_LEAST_JUMP, _STEEPEST = 1e-5, 1e4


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
    """Find where the result breaks or is singular, and make the operands' zeros there exact."""
    forms = [each for each in operands if isinstance(each, Form)]
    signs = forms[0].signs(common_branch(forms))
    if ufunc in _TAME:
        return Analysis(ufunc, sources_of(operands), [], [])
    if ufunc is np.sign and not forms[0].is_complex:
        return _analyse_sign(forms[0], signs)
    divisor = _divisor(ufunc, operands)
    found = (
        [_zeros_of_divisor(divisor, signs, forms)]
        if divisor
        else _branch_points(ufunc, operands, signs)
    )
    x, doubts = (np.concatenate([np.zeros(0), *(each[i] for each in found)]) for i in (0, 1))
    hints = [breaks_at(x, singular=True)] if len(x) else []
    hints += _breaks(ufunc, operands, signs)
    if ufunc is np.multiply:
        x = np.array([pole for f in forms for pole in poles(f.form)])
        doubts = 0 * x
    sources = [exact_at(f, x, doubts) if isinstance(f, Form) else f for f in operands]
    is_staircase = ufunc.nin == 1 and ufunc in _STEPS and not forms[0].is_complex
    blur = BLURRED * forms[0].geometry.unit
    function = _Staircase(ufunc, forms[0].size, blur) if is_staircase else ufunc
    return Analysis(function, sources, hints, x.tolist() if divisor else [])


def _analyse_sign(f: Form, signs: tuple[int, ...]) -> Analysis:
    """A sign magnifies the error wherever f is small: at a multiple root, and in a tail."""
    zeros = zeros_of(precisely(f, signs), f.source)
    is_multiple = zeros.found.is_multiple
    doubt = np.max(zeros.found.spreads * zeros.found.crosses, initial=0)
    if doubt > LOST / 4 * f.geometry.unit and f.resolved.all() and (f.error < LOST * f.size).all():
        warn_unresolved(
            "np.sign jumps at a multiple root, whose place rounding leaves open: that, and the "
            f"result's integral, may be wrong by {2 * doubt:.0e}"
        )
    source = exact_at(f, zeros.x[is_multiple], zeros.doubts[is_multiple])
    source = _with_last_signs(source) if isinstance(source, Pieces) else source
    return Analysis(_Staircase(np.sign, f.size), [source], _at_crossings(zeros), [])


def _at_crossings(zeros: Zeros) -> list[MeshHints]:
    crosses = zeros.found.crosses
    places = zeros.found.places.take(crosses)
    return hints_at(zeros.found.entries.f.geometry, places, zeros.x[crosses])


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


def _zeros_of_divisor(divisor: Form, signs: tuple[int, ...], forms: list[Form]) -> Zeros:
    """Its zeros, which have to be points. One within its doubt of an operand's break is there."""
    if not divisor.size.all():
        raise ValueError("cannot divide by a function that is zero everywhere")
    zeros = zeros_of(
        precisely(divisor, signs), divisor.source, [x for f in forms for x in f.hints.anchors]
    )
    for lower, upper in zeros.found.stretches:
        raise ValueError(
            f"cannot divide by a function that is zero, to rounding, for x from {lower:.6g} to "
            f"{upper:.6g}. If it is only small there, build the quotient from its formula"
        )
    return zeros


def refuse_zero(f: Operand, action: str) -> None:
    """For an action that no zero of f allows."""
    if not isinstance(f, Form):
        return
    found = roots.find(precisely(f))
    if len(found.row) or found.stretches:
        x = float(found.points[0, 0] if len(found.row) else min(found.stretches[0], key=abs))
        y = float(found.points[0, 1] if len(found.row) else f.signs()[0] * f.geometry.y(x))
        raise ValueError(
            f"{action} that has a zero: it is zero, to rounding, at x = {x:.12g}, y = {y:.12g}"
        )


def _branch_points(ufunc: np.ufunc, operands: list[Any], signs: tuple[int, ...]) -> list[Zeros]:
    """Where the first operand meets each branch point of the ufunc."""
    f, found = operands[0], []
    if not isinstance(f, Form) or is_whole_power(ufunc, operands):
        return []
    for value in _BRANCH_POINTS.get(ufunc, ()):
        if f.is_complex or not value.imag:
            shifted = combine(np.subtract, [f.form, np.array([value])], "f") if value else f
            found.append(zeros_of(precisely(shifted, signs), shifted.source))
    return found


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


def _breaks(ufunc: np.ufunc, operands: list[Any], signs: tuple[int, ...]) -> list[MeshHints]:
    """Where the result has a kink or a jump."""
    first = operands[0]

    def sign_changes(f: Any, source: Any = None) -> list[MeshHints]:
        if not isinstance(f, Form):
            return []
        return _at_crossings(zeros_of(as_pieces(f, signs=signs), source or f.source))

    if ufunc in _BREAK_WHERE_EQUAL:
        difference = combine(np.subtract, operands, f"np.{ufunc.__name__}")
        return sign_changes(difference, Formula(np.subtract, sources_of(operands)))
    if ufunc is np.copysign:
        return sign_changes(first) + sign_changes(operands[1])
    if ufunc in _BREAK_AT_ZERO:
        return sign_changes(first)
    if ufunc in _STEPS:
        return _steps(ufunc, operands, signs)
    has_cut = ufunc in _BRANCH_POINTS and not is_whole_power(ufunc, operands)
    if not (isinstance(first, Form) and (ufunc is np.arctan2 or (has_cut and first.is_complex))):
        return []
    if has_cut:
        first = first.linear(np.real if _BRANCH_POINTS[ufunc][0].imag else np.imag, np.positive)
    found = roots.find(as_pieces(first, signs=signs))
    places = found.places.take(found.crosses)
    return hints_at(first.geometry, _jumps(ufunc, operands, places))


def _steps(ufunc: np.ufunc, operands: list[Any], signs: tuple[int, ...]) -> list[MeshHints]:
    """The jumps of floor and its kin."""
    f = operands[0]
    if ufunc.nin == 2:
        refuse_zero(operands[1], "cannot divide by a function")
        f = combine(np.divide, operands, "the quotient")
    return (
        []
        if f.is_complex
        else hints_at(f.geometry, _level_crossings(as_pieces(f, signs=signs), _STEPS[ufunc]))
    )


def is_whole_power(ufunc: np.ufunc, operands: list[Any]) -> bool:
    exponent = operands[-1]
    is_number = ufunc in POWERS and not isinstance(exponent, Form)
    return is_number and bool((exponent == np.round(exponent.real)).all())


class _Staircase:
    """sign, floor and their kin, which between their jumps pass on none of the operand's error.

    Within `blur` of a jump, rounding may put the operand on the wrong side of it.
    """

    is_flat = True

    def __init__(self, ufunc: np.ufunc, size: Array, blur: float = 0.0) -> None:
        self._ufunc, self._size, self.blur = ufunc, size, blur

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
    is_level &= np.diff(x) < BLURRED * f.geometry.unit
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
    return places.take(jumps)


def hints_at(geometry: Geometry, places: OffsetPoints, x: Array | None = None) -> list[MeshHints]:
    """A break at each of these places, if there are any. `x` has the floats that stand for them."""
    if not len(places.anchor):
        return []
    x = snapped(geometry, places.x, SAME_FLOAT * np.abs(places.step)) if x is None else x
    zeros = np.array([zero.x for zero in geometry.zeros if geometry.m > 1 and zero.x])
    distances = np.abs(places.x[:, None] - zeros).min(axis=1, initial=np.inf)
    # Beside a zero of φ, a break stays a cut at its own key, since a float would lose its y.
    is_cut = distances < CLOSE * geometry.unit
    return [breaks_at(x[~is_cut])._replace(cuts=places.keys[is_cut])]
