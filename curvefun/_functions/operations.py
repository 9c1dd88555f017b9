"""Choosing between the two forms: one series where that is right, and otherwise pieces."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._backend.space import padded, space_of
from .._checks import EPS, TINY, Array, check_choice, warn_unresolved
from .._geometry.geometry import Geometry
from .._pieces import derivatives as piece_derivatives
from .._pieces import integrals, ufuncs
from .._pieces.piecewise import Pieces
from .._pieces.resampling import combine
from .._pieces.splitting import Splitter, warn_if_unresolved
from .._sampling.form import PLATEAU, Form, Sample, Source, common_branch, overlap
from .._sampling.formula import Coordinate, Formula, Operand, formulas_of
from .._sampling.hints import MeshHints
from .._sampling.measures import period_rule
from .._sampling.panels import layout
from .._sampling.points import OffsetPoints
from .._series import algebra, derivatives, resampling
from .._series.series import Series
from ..weights import Jacobi
from . import far_out
from .conversion import projected, times_cell_series

DERIVATIVES = ("dx", "ds", "dx/y")
# Pieces that are only tried, in place of a series that has converged, stop at this many.
TRIAL_PIECES = 2_000
# A series is accurate against its larger branch. Past this ratio the other has under 13 digits.
_DROWNING = 512
# A polynomial remembers a formula of up to this many steps.
_LONGEST_FORMULA = 16
_POLYNOMIAL = {np.add, np.subtract, np.multiply, np.negative, np.square}
# Pieces that have lost all but this share of their size to an operand's rounding get a warning.
_WORST_MAGNIFIED = 1e-7
# It must also have lost six digits against the operands' relative error,
_GREAT_LOSS = 1e6
# and three against their absolute one.
_SOME_LOSS = 1e3


def has_series(geometry: Geometry) -> bool:
    """Whether functions on this curve can be computed with as one series."""
    return geometry.m <= 2


def branch_below_rounding(f: Series) -> bool:
    """Whether one branch is so much larger than the other that it hides it in its rounding."""
    if f.branch is not None or not f.geometry.bounded or not f.has_y:
        return False
    upper, lower = f.branch_sizes.values()
    return bool((np.maximum(upper, lower) > _DROWNING * np.minimum(upper, lower)).any())


def settled(
    series: Series, source: Source, split: Callable[[], Pieces | None], is_lossy: bool = False
) -> Form:
    """A series that has converged, or pieces if that would be wrong without a warning.

    `split` makes those pieces. Where they stop short of infinity, the series only remembers them.
    """
    domain = series.geometry.domain
    if not series.geometry.bounded:
        series.check_against(source)
    if not series.resolved.all():
        return series
    is_lost = (
        branch_below_rounding(series)
        if series.geometry.bounded
        else far_out.is_lost(series, source)
    )
    # What is zero at every sample may be a feature that is narrow, or far away.
    is_blank = not (series.geometry.bounded or series.size.all())
    if not (is_lossy or is_lost or is_blank or series.trusted_interval != domain):
        return series
    pieces = _unless_it_fails(split)
    if pieces is None or pieces.trusted_interval != domain:
        series.formula = pieces
        is_saved = is_lost and not series.geometry.bounded
        pieces = (
            _unless_it_fails(lambda: far_out.within_reach(series, source)) if is_saved else None
        )
    if pieces is None or (is_blank and not pieces.size.any()):
        return series
    pieces.series = series
    return pieces


def _unless_it_fails(split: Callable[[], Pieces | None]) -> Pieces | None:
    """A function may overflow far out, where the weight let its series ignore that."""
    with suppress(ValueError, OverflowError):
        pieces = split()
        return None if pieces is None or pieces.trouble else pieces
    return None


def fitted(series: Series, limits: tuple[float, float]) -> Form:
    """A fit on an unbounded domain: right point by point, over the range of its data only."""
    if series.geometry.bounded or limits[0] == limits[1]:
        return series
    series.checked = limits

    def source(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        # The error of a fit is a residual at its data, which no weight magnifies.
        return series.sample(places, signs)._replace(error=series.error)

    pieces = _from_source(series.geometry, series.branch, source, limits, [series.hints])
    return pieces.replaced(resolved=series.resolved, series=series)


def identity(geometry: Geometry) -> tuple[Form, Form]:
    """The functions x and y."""
    pair: list[Form] = []
    for name in "xy":
        formula = Coordinate(geometry, name)
        if has_series(geometry):
            pair.append(algebra.coordinate(space_of(geometry), name))
        else:
            pair.append(
                _from_source(geometry, None, formula.sample, geometry.domain, [formula.hints])
            )
        pair[-1].formula = formula
    return pair[0], pair[1]


def _from_source(
    geometry: Geometry, branch: int | None, source: Source, limits: Any, marks: list[MeshHints]
) -> Pieces:
    signs = geometry.signs if branch is None else (branch,)
    return Splitter(geometry, signs, source)(layout(limits, *marks))


def truncated(f: Form, degree: int) -> Form:
    """The projection onto the modes up to `degree`. A series that is short enough stays whole."""
    known = getattr(f, "series", None)
    if known is not None and degree >= known.degree and known.resolved.all():
        return known if isinstance(known, Series) else f
    return projected(f, degree)


def times_coordinate(f: Form, name: str) -> Form:
    """x·f or y·f, with a series that is exactly one degree higher."""
    factor = identity(f.geometry)["xy".index(name)].take(np.zeros(f.members, dtype=int))
    if isinstance(f, Series):
        assert isinstance(factor, Series)
        return algebra.product(f, factor, f.space.checked_function_degree(f.degree + 1, f.members))
    assert isinstance(f, Pieces)
    result = combine(np.multiply, [f, factor], f"{name}·f", precisely=True)
    if isinstance(f.series, Series):
        result.series = times_coordinate(f.series, name)
    elif not has_series(f.geometry):
        result.series = times_cell_series(f, name)
    return result


def check_ufunc(ufunc: np.ufunc, method: str, options: dict[str, Any]) -> None:
    name = f"np.{ufunc.__name__}"
    if method != "__call__" or options:
        raise TypeError(f"{name} takes a CurveFun only as a plain call, with no keyword arguments")
    floats = [types for types in ufunc.types if types.startswith("d" * ufunc.nin + "->")]
    if ufunc.signature or not any(types.endswith("->d") for types in floats):
        raise TypeError(f"{name} does not give one number at each point, so cannot give a CurveFun")


def apply(ufunc: np.ufunc, operands: list[Operand]) -> Form:
    """A ufunc of operands with the same members. An array holds one number for each."""
    result = _linear(ufunc, operands) or _pointwise(ufunc, operands)
    far_out.extrapolate(result, operands, lambda *series: _attempt(ufunc, list(series)).result)
    is_scaling = ufunc is np.divide and not isinstance(operands[1], Form)
    is_power = ufuncs.is_whole_power(ufunc, operands)
    # Beyond the reach of a series, only its formula has its values.
    is_lost = isinstance(result, Series) and result.trusted_interval != result.geometry.domain
    is_wanted = ufunc in _POLYNOMIAL or is_scaling or is_power or is_lost
    if is_wanted and not any(result is f for f in operands):
        formula = Formula(ufunc, formulas_of(operands))
        result.formula = formula if formula.length <= _LONGEST_FORMULA else None
    return result


def _linear(ufunc: np.ufunc, operands: list[Operand]) -> Form | None:
    first, last = operands[0], operands[-1]
    if not isinstance(first, Form):
        return _linear(ufunc, operands[::-1]) if ufunc is np.multiply else None
    if ufunc in (np.positive, np.negative, np.conjugate):
        return first.linear(ufunc, np.positive)
    if ufunc in (np.multiply, np.divide) and not isinstance(last, Form):
        if ufunc is np.divide and not last.all():
            raise ZeroDivisionError("division of a CurveFun by zero")
        return first.linear(lambda c: ufunc(c, last), lambda error: ufunc(error, np.abs(last)))
    return None


class _Attempt(NamedTuple):
    """A result, and if it has failed, the call that warns of that."""

    result: Form
    warn: Callable[[], Any] | None = None


def _pointwise(ufunc: np.ufunc, operands: list[Operand]) -> Form:
    """On an unbounded domain, where one form of the operands fails, the other may not.

    A tail may overflow or oscillate, as that of 1/f does for a Gaussian, where a series does not
    look. And a product of series may magnify their rounding, which one of pieces does not.
    """
    first = far_out.compatible(operands)
    if first is not operands and ufunc in _POLYNOMIAL:
        # A Gaussian in pieces times a cosine, which is lost far out, has a tail again.
        forms = [each for each in operands if isinstance(each, Form)]
        if (pieces := _unless_it_fails(partial(_trial, ufunc, operands, forms))) is not None:
            return pieces

    def second_attempt() -> _Attempt | None:
        has_tail = any(isinstance(f, Pieces) and f.panels.is_tail.any() for f in first)
        second = operands if first is not operands else has_tail and far_out.as_series(operands)
        with suppress(ValueError, OverflowError):
            return _attempt(ufunc, second) if second else None
        return None

    try:
        attempt = _attempt(ufunc, first)
    except (ValueError, OverflowError):
        if (other := second_attempt()) is None:
            raise
        attempt = other
    else:
        if attempt.warn and (other := second_attempt()) and not other.warn:
            attempt = other
    if attempt.warn:
        attempt.warn()
    return attempt.result


def _trial(ufunc: np.ufunc, operands: list[Operand], forms: list[Form]) -> Pieces | None:
    """A limited number of pieces over the whole domain, from the operands' formulas."""
    geometry, formula = forms[0].geometry, Formula(ufunc, formulas_of(operands))
    if not (geometry.bounded or far_out.is_known_everywhere(formula, forms)):
        return None
    name = f"np.{ufunc.__name__}"
    return combine(
        ufunc, operands, name, limit=TRIAL_PIECES, precisely=True, limits=geometry.domain
    )


def _checked_far_out(exact: Series, formula: Formula, trial: Callable[[], Pieces | None]) -> Form:
    """A sum or product in coefficients, or pieces if those have lost some of its values."""
    is_lost = far_out.is_lost(exact, formula.sample)
    if not is_lost and exact.trusted_interval == exact.checked:
        return exact
    result = settled(exact, formula.sample, trial)
    # Where the formula cancels far out, as y − x may, the series is still the better of the two.
    return result if is_lost or (result.error <= PLATEAU * result.size).all() else exact


def _attempt(ufunc: np.ufunc, operands: list[Operand]) -> _Attempt:
    """In coefficients if that is exact, else by sampling for one series, else in pieces."""
    forms = [each for each in operands if isinstance(each, Form)]
    name, first, last = f"np.{ufunc.__name__}", operands[0], operands[-1]
    if not forms[0].members:
        return _Attempt(forms[0])
    geometry, formula = forms[0].geometry, Formula(ufunc, formulas_of(operands))
    are_series = all(isinstance(f, Series) for f in forms)
    exact = algebra.in_coefficients(ufunc, operands) if are_series else None
    trial = partial(_trial, ufunc, operands, forms)
    if exact is not None:
        return _Attempt(exact if geometry.bounded else _checked_far_out(exact, formula, trial))

    divides = ufunc in ufuncs.DIVISIONS
    if divides:
        ufuncs.refuse_zero(last, "cannot divide by a function")
    elif ufunc in ufuncs.POWERS and not isinstance(last, Form):
        ufuncs.refuse_zero(first, "cannot take a negative power of a function", last.real < 0)
        divides = bool((last.real < 0).any())
    ready, marks = ufuncs.breaks(ufunc, operands)

    outcome = None
    if are_series and not marks:
        # At a narrow neck a series for y² rounds to zero, where its formula does not.
        may_vanish = divides and geometry.bounded and forms[-1].formula
        with suppress(ValueError) if may_vanish else nullcontext():
            stepped = ufuncs.stepped(ufunc, operands)
            outcome = resampling.resample(stepped, operands, name, briefly=True)
    if outcome is not None:
        series = outcome.series
        if not outcome.has_failed:
            # A quotient magnifies the rounding of its operands, which their formulas do not have.
            is_lossy = divides and any(f.formula for f in forms) and _is_lossy(series, forms)
            return _Attempt(settled(series, formula.sample, trial, is_lossy))
        if outcome.cause == resampling.MAGNIFIED and not (divides and geometry.bounded):
            is_remembered = not geometry.bounded and all(f.formula for f in forms)
            if is_remembered and (pieces := _unless_it_fails(trial)):
                return _Attempt(pieces)
            return _Attempt(series, lambda: outcome.warn_if_unresolved(f"the result of {name}"))
    precisely = divides or not geometry.bounded
    result = combine(ufuncs.stepped(ufunc, operands), ready, name, *marks, precisely=precisely)
    if result.trouble:
        return _Attempt(result, lambda: warn_if_unresolved(result, f"the result of {name}"))
    if ufunc in _POLYNOMIAL or not (lost := _is_magnified(result, forms)).any():
        return _Attempt(result)
    result.resolved &= ~lost
    loss = f"the result of {name} is in error by about {result.error.max():.1e}"
    return _Attempt(result, lambda: warn_unresolved(f"{loss}. {resampling.MAGNIFIED}"))


def _relative_error(forms: list[Form]) -> Any:
    return sum(f.error / np.where(f.size > 0, f.size, 1) for f in forms)


def _is_lossy(result: Form, operands: list[Form]) -> bool:
    return bool(
        (_relative_error([result]) > _DROWNING * np.maximum(_relative_error(operands), EPS)).any()
    )


def _is_magnified(result: Pieces, operands: list[Form]) -> Array:
    """The members whose error is their operands' rounding, made large."""
    allowed = np.maximum(_WORST_MAGNIFIED, _GREAT_LOSS * _relative_error(operands))
    lost = result.error > allowed * np.maximum(result.size, TINY)
    lost &= result.error > _SOME_LOSS * sum(f.error for f in operands)
    return lost & result.resolved & (result.size > 0) & (result.caps is None)


def differentiate(f: Form, wrt: str) -> Form:
    check_choice(wrt, DERIVATIVES, "wrt")
    geometry = f.geometry
    if isinstance(f, Series) and (series := derivatives.differentiate(f, wrt)) is not None:
        return series
    if not f.members:
        return f
    if isinstance(f, Series):
        # At a narrow neck or a sharp turn it is no short series, but its values are known.
        result = Splitter(geometry, f.signs(), derivatives.source(f, wrt))(
            layout(f.trusted_interval, *derivatives.hints_for(f, wrt))
        )
        result.resolved &= f.resolved
        return warn_if_unresolved(result, "the derivative")
    assert isinstance(f, Pieces)
    return far_out.with_derivative(piece_derivatives.differentiate(f, wrt), f, wrt)


def slope(f: Form) -> Callable[[Array, Array], Array]:
    """Values of df/dx at points."""
    if isinstance(f, Series):
        return derivatives.Slope(f).values
    assert isinstance(f, Pieces)
    return far_out.with_derivative(piece_derivatives.by_x(f), f, "dx")


def value_at(f: Form, x: float, sign: int) -> Any:
    """The value of one function at one point of a bounded domain."""
    y = sign * f.geometry.y(x)
    return f.at(x, y) if isinstance(f, Series) else f(np.array([x]), np.array([y]))[0, 0]


def integrate(
    f: Form, measure: str, signs: tuple[int, ...], lower: Array, upper: Array, oriented: bool
) -> Array:
    """As `integrals.integrate`. Over the whole curve the odd part y·s of a series cancels.

    Under the weight the rest is one coefficient, and round a loop it has a rule of its own.
    """
    geometry = f.geometry
    is_weight = measure == "w" or (measure == "dx" and geometry.weight == Jacobi())
    is_whole = (
        len(lower) == 1 and (lower[0], upper[0]) == geometry.domain and signs == geometry.signs
    )
    f = far_out.under_the_weight(f) if measure == "w" and is_whole else f
    if isinstance(f, Series) and is_weight and is_whole and not oriented:
        return f.p[0, :1] * f.space.normaliser**2 / f.space.classical.recurrence(1).first
    is_period = is_whole and measure == "dx/y"
    if isinstance(f, Series) and is_period and (rule := period_rule(geometry, f.rows)):
        nodes, weights = rule
        return 2 * weights[None] @ f.space.classical.recurrence(f.rows).evaluate(f.p[0], nodes)
    return integrals.integrate(f, measure, signs, lower, upper, oriented)


def inner(f: Form, g: Form, measure: str) -> Array:
    """∫ conj(f)·g. For two series under the weight, it is a dot product of coefficients."""
    if measure == "w":
        f, g = far_out.under_the_weight(f), far_out.under_the_weight(g)
    if (
        isinstance(f, Series)
        and isinstance(g, Series)
        and measure == "w"
        and not (f.branch or g.branch)
    ):
        rows = min(f.rows, g.rows)
        return (f.p[:, :rows].conj() * g.p[:, :rows]).sum(axis=(0, 1)) * f.space.normaliser**2
    return integrals.inner(f, g, measure)


def norm(f: Form, measure: str) -> Array:
    f = far_out.under_the_weight(f) if measure == "w" else f
    # Scaling by a power of two is exact, and keeps the square from overflowing.
    unit = np.ldexp(1.0, np.frexp(np.maximum(f.size, TINY))[1] - 1)
    scaled = f.linear(lambda c: c / unit, lambda error: error / unit)
    return unit * np.sqrt(np.abs(inner(scaled, scaled, measure)))


def gather(forms: list[Form], groups: Array | None = None) -> Form:
    """The members of all these forms as one family, or the sum of each row of `groups` of them."""

    def joined(arrays: list[Array]) -> Array:
        every = np.concatenate(arrays, axis=-1)
        return every if groups is None else every[..., groups].sum(axis=-1)

    forms = far_out.compatible(forms)
    geometry, branch = forms[0].geometry, common_branch(forms)
    resolved = joined([~f.resolved for f in forms]) == 0
    series = [f for f in forms if isinstance(f, Series)]
    if len(series) == len(forms):
        rows, degrees = max(f.rows for f in series), {f.given_degree for f in series}
        return Series(
            series[0].space,
            joined([padded(f.p, rows) for f in series]),
            joined([np.maximum(f.error, f.rounding * (groups is not None)) for f in series]),
            resolved,
            branch,
            degree=None if None in degrees else max(f.degree for f in series),
            checked=overlap(*(f.trusted_interval for f in series)),
        )

    def source(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        samples = [f.sample(places, signs) for f in forms]
        values, rounding, error = (
            joined([np.broadcast_to(each[i], each.values.shape) for each in samples])
            for i in range(3)
        )
        return Sample(values, rounding + EPS * np.abs(values), error)

    limits = overlap(*(f.trusted_interval for f in forms))
    result = warn_if_unresolved(
        _from_source(geometry, branch, source, limits, [f.hints for f in forms]), "the family"
    )
    result.resolved &= resolved
    return result
