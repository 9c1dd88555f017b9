"""Where a ufunc of some functions has a kink, a jump or a singularity."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .._sampling.form import Form, common_branch
from .._sampling.formula import Formula, Operand
from .._sampling.hints import MeshHints, breaks_at
from .._sampling.points import OffsetPoints
from . import roots
from .piecewise import Pieces
from .resampling import as_pieces, combine, with_exact_zeros

DIVISIONS = {np.divide, np.reciprocal}
POWERS = {np.power, np.float_power}
_BREAK_AT_ZERO = {np.absolute, np.fabs, np.sign, np.heaviside, np.copysign, np.arctan2}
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


def refuse_zero(f: Operand, action: str, among: Array | None = None) -> None:
    """`among` marks the members that count."""
    if not isinstance(f, Form) or (among is not None and not among.any()):
        return
    f = f if among is None else f.take(np.flatnonzero(among))
    found = roots.find(as_pieces(f, source=f.source))
    if len(found.row) or found.stretches:
        x = float(found.points[0, 0] if len(found.row) else min(found.stretches[0], key=abs))
        y = float(found.points[0, 1] if len(found.row) else f.signs()[0] * f.geometry.y(x))
        raise ValueError(
            f"{action} that has a zero: it is zero, to rounding, at x = {x:.12g}, y = {y:.12g}. "
            "For a pole at an end, build the quotient with CurveFun(formula, curve, split=True)"
        )


def breaks(ufunc: np.ufunc, operands: list[Operand]) -> tuple[list[Operand], list[MeshHints]]:
    """The operands, made accurate beside any singularity, and landmarks for each break."""
    forms = [each for each in operands if isinstance(each, Form)]
    geometry, branch, first = forms[0].geometry, common_branch(forms), operands[0]

    def held(f: Form) -> Pieces:
        return as_pieces(f, signs=f.signs(branch))

    def crossings(f: Form) -> OffsetPoints:
        found = roots.find(held(f))
        return OffsetPoints(*(field[found.crosses] for field in found.places))

    places: list[OffsetPoints] = []
    if ufunc in _BREAK_WHERE_EQUAL:
        places = [crossings(combine(np.subtract, operands, f"np.{ufunc.__name__}"))]
    elif ufunc in _BREAK_AT_ZERO:
        watched = forms if ufunc is np.copysign else [f for f in forms if f is first]
        places = [crossings(f) for f in watched]
        if ufunc is np.arctan2:
            places = [_jumps(ufunc, operands, each) for each in places]
    elif ufunc in _STEPS:
        if ufunc.nin == 2:
            refuse_zero(operands[1], "cannot divide by a function")
        quotient = combine(np.divide, operands, "the quotient") if ufunc.nin == 2 else forms[0]
        if not quotient.is_complex:
            places = [_level_crossings(held(quotient), _STEPS[ufunc])]
    elif (
        ufunc in _BRANCH_POINTS and isinstance(first, Form) and not is_whole_power(ufunc, operands)
    ):
        singular = []
        for value in _BRANCH_POINTS[ufunc]:
            if first.is_complex or not value.imag:
                shifted = combine(np.subtract, [first, np.array([value])], "f") if value else first
                singular += snapped(geometry, roots.find(held(shifted)).places).tolist()
        if first.is_complex:
            part = np.real if _BRANCH_POINTS[ufunc][0].imag else np.imag
            places = [_jumps(ufunc, operands, crossings(first.linear(part, np.positive)))]
        if singular:
            exact = with_exact_zeros(first, singular, source=first.source)
            marks = [breaks_at(singular, singular=True), *_landmarks(geometry, places)]
            return [exact, *operands[1:]], marks
    return operands, _landmarks(geometry, places)


def is_whole_power(ufunc: np.ufunc, operands: list[Any]) -> bool:
    exponent = operands[-1]
    is_number = ufunc in POWERS and not isinstance(exponent, Form)
    return is_number and bool((exponent == np.round(exponent.real)).all())


class _Staircase:
    """floor and its kin. An operand within `noise` of a step is on that step."""

    # Between its jumps it passes on none of its operand's error.
    is_flat = True

    def __init__(self, ufunc: np.ufunc, noise: Array) -> None:
        self._ufunc, self._noise = ufunc, noise

    def __call__(self, values: Array) -> Array:
        offset = _STEPS[self._ufunc]
        level = np.rint(values - offset) + offset
        return self._ufunc(np.where(np.abs(values - level) <= self._noise, level, values))


def stepped(ufunc: np.ufunc, operands: list[Any]) -> Callable[..., Array]:
    """The ufunc, made safe from rounding if it is a staircase."""
    is_staircase = ufunc.nin == 1 and ufunc in _STEPS and not operands[0].is_complex
    return _Staircase(ufunc, _ON_A_STEP * operands[0].size) if is_staircase else ufunc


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


def _landmarks(geometry: Geometry, each: list[OffsetPoints]) -> list[MeshHints]:
    marks = []
    zeros = np.array([zero.x for zero in geometry.zeros if geometry.m > 1 and zero.x])
    for places in each:
        if len(places.anchor):
            distances = np.abs(places.x[:, None] - zeros).min(axis=1, initial=np.inf)
            is_cut = distances < _NEARER_THAN_A_FLOAT * geometry.unit
            anchors = breaks_at(snapped(geometry, places)[~is_cut])
            marks.append(anchors._replace(cuts=places.keys[is_cut]))
    return marks
