"""Sums, products and ufuncs of functions, and families gathered from them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backend.space import space_of
from .._checks import TINY, Array, warn_unresolved
from .._geometry.geometry import Geometry
from .._pieces import ufuncs
from .._pieces.piecewise import Pieces
from .._pieces.resampling import as_pieces
from .._sampling.form import Form, Sample
from .._sampling.formula import Coordinate, Formula, Gathered, Operand, Sampled, sources_of
from .._sampling.points import OffsetPoints
from .._series import algebra as in_series
from .._series.pointwise import LOST_DIGITS
from .._series.projection import Outcome
from .._series.resampling import MAGNIFIED, resample
from .._series.series import Series
from .conversion import times_cell_series
from .derived import Derived, derive, relative_error
from .record import Function, as_function
from .rule import has_series

# Each step of a formula is evaluated again for every later result, so longer ones start afresh.
_LONGEST_FORMULA = 16
_POLYNOMIAL = {np.add, np.subtract, np.multiply, np.negative, np.square}
# Pieces that have lost all but this share of their size to an operand's rounding get a warning.
_WORST_MAGNIFIED = 1e-7
# It must also have lost six digits against the operands' relative error,
_GREAT_LOSS = 1e6
# and three against their absolute one.
_SOME_LOSS = 1e3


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
    operands = [as_function(each) if isinstance(each, Form) else each for each in given]
    functions = [each for each in operands if isinstance(each, Function)]
    if (scaled := _linear(ufunc, operands)) is not None:
        return _remembering(scaled, Formula(ufunc, sources_of(operands)))
    if not functions[0].members:
        return functions[0]
    routes = _Pointwise(ufunc, _with_exact_projections(operands))
    return _remembering(_checked_for_loss(derive(routes), routes), routes.formula)


def _remembering(f: Function, formula: Formula) -> Function:
    """f with its formula, unless that is long, or would put noise where f is exact."""
    is_zero = isinstance(f.form, Series) and not f.form.p.any()
    return (
        f
        if is_zero or formula.jumps or formula.length > _LONGEST_FORMULA
        else f.with_formula(formula)
    )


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

    def __init__(self, ufunc: np.ufunc, operands: list[Any]) -> None:
        self.ufunc, self._all_operands, name = ufunc, operands, f"np.{ufunc.__name__}"
        first, last = operands[0], operands[-1]
        self.divides = ufunc in ufuncs.DIVISIONS
        if self.divides:
            ufuncs.refuse_zero(last, "cannot divide by a function")
        elif ufunc in ufuncs.POWERS and not isinstance(last, Form):
            ufuncs.refuse_zero(first, "cannot take a negative power of a function", last.real < 0)
            self.divides = bool((last.real < 0).any())
        ready, marks = ufuncs.breaks(ufunc, operands)
        is_power = ufuncs.is_whole_power(ufunc, operands) and not self.divides
        super().__init__(
            name,
            Formula(ufuncs.stepped(ufunc, operands), sources_of(ready), marks),
            [f for f in operands if isinstance(f, Function)],
            self._on_series,
            is_smooth=not marks,
            is_polynomial=ufunc in _POLYNOMIAL or is_power,
        )

    def _on_series(self, series: list[Series]) -> Outcome | None:
        """In coefficients if that is exact, and otherwise by sampling."""
        each = iter(series)
        operands = [next(each) if isinstance(f, Function) else f for f in self._all_operands]
        exact = in_series.in_coefficients(self.ufunc, operands)
        return Outcome(exact) if exact else resample(self.formula.function, operands, briefly=True)

    def is_lossy(self, series: Series) -> bool:
        if not (self.divides and any(f.formula for f in self.operands)):
            return False
        return bool((relative_error([series]) > LOST_DIGITS * relative_error(self.operands)).any())


def _checked_for_loss(f: Function, routes: _Pointwise) -> Function:
    """f, marked and with a warning if its error is its operands' rounding, made large."""
    form, operands = f.form, routes.operands
    if not isinstance(form, Pieces) or routes.ufunc in _POLYNOMIAL or form.caps is not None:
        return f
    allowed = np.maximum(_WORST_MAGNIFIED, _GREAT_LOSS * relative_error(operands))
    lost = (f.error > allowed * np.maximum(f.size, TINY)) & f.resolved & (f.size > 0)
    lost &= f.error > _SOME_LOSS * sum(each.error for each in operands)
    if not lost.any():
        return f
    warn_unresolved(
        f"the result of {routes.name} is in error by about {f.error.max():.1e}. {MAGNIFIED}"
    )
    return f.with_status(resolved=f.resolved & ~lost)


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
