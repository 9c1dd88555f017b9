"""Sums, products and ufuncs of functions, and families gathered from them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.space import space_of
from .._checks import Array
from .._geometry.geometry import Geometry
from .._pieces import ufuncs
from .._pieces.piecewise import Pieces
from .._pieces.resampling import as_pieces
from .._pieces.splitting import NotFinite
from .._sampling.form import PLATEAU, Form, Sample
from .._sampling.formula import Coordinate, Formula, Gathered, Operand, Sampled, sources_of
from .._sampling.points import OffsetPoints
from .._series import algebra as in_series
from .._series.pointwise import LOST_DIGITS
from .._series.projection import Outcome
from .._series.resampling import resample
from .._series.series import Series
from .conversion import times_cell_series
from .derived import Derived, checked_for_loss, derive, relative_error
from .record import Function, as_function
from .rule import TRIAL_PIECES, has_series

# Each step of a formula is evaluated again for every later result, so longer ones start afresh.
_LONGEST_FORMULA = 16
_POLYNOMIAL = {np.add, np.subtract, np.multiply, np.negative, np.square}


def identity(geometry: Geometry) -> tuple[Function, Function]:
    """The functions x and y."""

    def coordinate(name: str) -> Function:
        formula = Coordinate(geometry, name)
        if has_series(geometry):
            return Function(in_series.coordinate(space_of(geometry), name), None, formula)
        return Function(as_pieces(formula), None, formula)

    return coordinate("x"), coordinate("y")


def times_coordinate(f: Function, name: str) -> Function:
    """x·f or y·f, with a series that is exactly one degree higher."""
    factor: Any = identity(f.geometry)["xy".index(name)].take(np.zeros(f.members, dtype=int))

    def raised(g: Series) -> Series:
        degree = g.space.checked_function_degree(g.degree + 1, g.members)
        return in_series.product(g, factor.form, degree)

    if isinstance(f.form, Series):
        return Function(raised(f.form))
    pieces = apply_ufunc(np.multiply, [f, factor]).form
    if not has_series(f.geometry):
        return Function(pieces, times_cell_series(f.form, f.given_series, lambda: f.series, name))
    is_exact = isinstance(f.given_series, Series) and isinstance(pieces, Pieces)
    return Function(pieces, raised(f.series) if is_exact else None)  # type: ignore[arg-type]


def check_ufunc(ufunc: np.ufunc, method: str, options: dict[str, Any]) -> None:
    """Refuse a use of a ufunc that cannot give a function."""
    name = f"np.{ufunc.__name__}"
    if method != "__call__" or options:
        raise TypeError(f"{name} takes a CurveFun only as a plain call, with no keyword arguments")
    floats = [types for types in ufunc.types if types.startswith("d" * ufunc.nin + "->")]
    if ufunc.signature or not any(types.endswith("->d") for types in floats):
        raise TypeError(f"{name} does not give one number at each point, so cannot give a CurveFun")


def apply_ufunc(ufunc: np.ufunc, given: list[Operand]) -> Function:
    """A ufunc of operands with the same members. An array holds one number for each."""
    operands: list[Any] = [as_function(each) if isinstance(each, Form) else each for each in given]
    functions = [each for each in operands if isinstance(each, Function)]
    if (scaled := _linear(ufunc, operands)) is not None:
        return _remembering(scaled, Formula(ufunc, sources_of(operands)))
    if not functions[0].members:
        return functions[0]
    if ufunc is np.tan and not functions[0].is_complex and (functions[0].size > 1.5).any():
        # Its poles are the zeros of a divisor.
        return apply_ufunc(np.divide, [apply_ufunc(part, operands) for part in (np.sin, np.cos)])
    operands = _with_exact_projections(operands)
    analysis = ufuncs.analyse(ufunc, operands)
    routes = _Pointwise(ufunc, operands, analysis)
    f = derive(routes)
    if analysis.zeros and (smooth := _without_removable_zeros(f, analysis.zeros, routes)):
        return checked_for_loss(smooth, routes.operands, routes.name, ufunc)
    f = checked_for_loss(f, routes.operands, routes.name, ufunc)
    return _remembering(f, routes.formula)


def _without_removable_zeros(
    quotient: Function, zeros: list[float], first: _Pointwise
) -> Function | None:
    """The quotient with no break at the zeros of its divisor, if they have all cancelled.

    A panel that straddles such a zero also finds the values beside it better than two that meet.
    """
    f = quotient.form
    assert isinstance(f, Pieces)
    if f.trouble or f.all_caps.present[:, np.isin(f.panels.origin, zeros)].any():
        return None
    plain = Formula(first.ufunc, sources_of(first.all_operands))
    bridged = Derived(first.name, plain, first.operands).pieces(f.trusted_interval, TRIAL_PIECES)
    if isinstance(bridged, NotFinite) or bridged.trouble or (bridged.error > 4 * f.error).any():
        bridged = f
    return derive(
        _FromPieces(first.name, bridged if f.geometry.bounded else plain, first.operands, bridged)
    )


class _FromPieces(Derived):
    """The routes to a result whose pieces are already known."""

    def __init__(self, name: str, source: Any, operands: Any, pieces: Pieces) -> None:
        super().__init__(name, source, operands)
        self._pieces = pieces

    def pieces(self, limits: tuple[float, float], most: int) -> Pieces | NotFinite:
        return (
            self._pieces
            if limits == self._pieces.trusted_interval
            else super().pieces(limits, most)
        )


def _remembering(f: Function, formula: Formula) -> Function:
    """f with its formula, unless that is long, or would put noise where f is exact.

    It would beside a jump, in a function that is zero, and in a tail that has cancelled.
    """
    form = f.form
    is_exact = not form.p.any() if isinstance(form, Series) else _decays(form)
    return (
        f
        if is_exact or formula.jumps or formula.length > _LONGEST_FORMULA
        else f.with_formula(formula)
    )


def _decays(f: Any) -> bool:
    """Whether some member of these pieces tends to zero at infinity."""
    if f.geometry.bounded:
        return False
    vanishes = (f.bounds == 0) | ((f.all_caps.exponent > 0) & (f.all_caps.level == 0))
    return bool(vanishes[:, f.panels.is_tail].any())


def _linear(ufunc: np.ufunc, operands: list[Any]) -> Function | None:
    """The result, if it only scales the coefficients of either form."""
    first, last = operands[0], operands[-1]
    if not isinstance(first, Function):
        return _linear(ufunc, operands[::-1]) if ufunc is np.multiply else None
    if ufunc in (np.positive, np.negative, np.conjugate):
        return first.linear(ufunc, np.positive)
    if ufunc in (np.multiply, np.divide) and not isinstance(last, Function):
        if ufunc is np.divide and not last.all():
            raise ZeroDivisionError("division of a CurveFun by zero")
        return first.linear(lambda c: ufunc(c, last), lambda error: ufunc(error, np.abs(last)))
    return None


def _with_exact_projections(operands: list[Any]) -> list[Any]:
    """Beside pieces, a projection that was cut short is the polynomial that it is at every x.

    That is what lets a function less its projection have a norm on an unbounded domain.
    """

    def as_polynomial(f: Any) -> Any:
        series = f.form if isinstance(f, Function) else None
        if not isinstance(series, Series) or f.resolved.all() or series.given_degree is None:
            return f
        exact = series.taken_as_exact().with_status(resolved=f.resolved)
        return Function(exact) if exact.trusted_interval == f.geometry.domain else f

    functions = [f for f in operands if isinstance(f, Function)]
    if functions[0].geometry.bounded or all(isinstance(f.form, Series) for f in functions):
        return operands
    return [as_polynomial(each) for each in operands]


class _Pointwise(Derived):
    """The routes to a ufunc of functions and numbers."""

    def __init__(self, ufunc: np.ufunc, operands: list[Any], analysis: ufuncs.Analysis) -> None:
        self.ufunc, self.all_operands = ufunc, operands
        self._divides = ufuncs.divides(ufunc, operands)
        is_power = ufuncs.is_whole_power(ufunc, operands) and not self._divides
        super().__init__(
            f"np.{ufunc.__name__}",
            Formula(analysis.function, analysis.sources, analysis.hints),
            [f for f in operands if isinstance(f, Function)],
            self._on_series,
            is_smooth=not analysis.hints,
            is_polynomial=ufunc in _POLYNOMIAL or is_power,
        )

    def _on_series(self, series: list[Series]) -> Outcome | None:
        """In coefficients if that is exact, and otherwise by sampling."""
        each = iter(series)
        operands = [next(each) if isinstance(f, Function) else f for f in self.all_operands]
        exact = in_series.in_coefficients(self.ufunc, operands)
        return Outcome(exact) if exact else resample(self.formula.function, operands, briefly=True)

    def is_lossy(self, series: Series) -> bool:
        if self.ufunc in (np.add, np.subtract) or not any(f.formula for f in self.operands):
            return False
        if not (self._divides or (series.error > PLATEAU * series.typical_value).any()):
            return False
        return bool((relative_error([series]) > LOST_DIGITS * relative_error(self.operands)).any())


def fitted(series: Series, limits: tuple[float, float]) -> Function:
    """A fit on an unbounded domain: right point by point, over the range of its data only."""
    if series.geometry.bounded or limits[0] == limits[1]:
        return Function(series)

    def sample(places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        # The error of a fit is a residual at its data, which no weight magnifies.
        return series.sample(places, signs)._replace(error=series.error)

    pieces = as_pieces(series, limits, source=Sampled(sample, series.hints, limits))
    return Function(pieces, series.with_status(checked=limits))


def gather(forms: list[Form], groups: Array | None = None) -> Function:
    """The members of all these forms as one family, or the sum of each row of `groups` of them."""
    functions = [as_function(f) for f in forms]
    gathered = Gathered([f.form for f in functions], groups)

    def on_series(series: list[Series]) -> Outcome:
        return Outcome(in_series.gathered(series, gathered.joined))

    if all(isinstance(f.form, Series) for f in functions):
        return Function(on_series([f.form for f in functions]).series)  # type: ignore[misc]
    routes = Derived("the family", gathered, functions, on_series)
    routes.resolved = gathered.joined([~f.resolved for f in functions]) == 0
    return derive(routes)
