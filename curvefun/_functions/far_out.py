"""The two forms on an unbounded domain: a series is right under the weight, pieces at each x."""

from __future__ import annotations

import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._checks import EPS, Array
from .._pieces.piecewise import Pieces
from .._pieces.splitting import Splitter
from .._sampling.form import Form, Source, common_branch
from .._sampling.formula import Formula
from .._sampling.panels import layout
from .._sampling.points import OffsetPoints
from .._sampling.polynomials import ANALYSIS, NODES, TERMS
from .._sampling.probes import probes, settles
from .._series import derivatives
from .._series.series import Series
from .._series.trusted_interval import TRUSTED_SHARE
from .conversion import series_of

# Distances from the centre at which a series is compared with its source, branch by branch.
_CHECKED_AT = np.concatenate([np.linspace(1, 0.07, 6), np.geomspace(1.3, 1e12, 68)])
_CORE = 6
# An error up to this many times the one that a series claims is no sign of a loss.
_MARGIN = 100


def is_lost(series: Series, source: Source) -> bool:
    """Whether a series has lost values within its reach, though it is right in the weighted norm.

    That happens where it is far below its own norm: on the smaller branch, as e⁻ʸ is, or near the
    centre, as x¹² is. A small high power, as in 1 − (x/10⁵)⁴, may also have been cut off.
    """
    claimed = series.error / np.where(series.size > 0, series.size, 1)
    share = np.maximum(8 * TRUSTED_SHARE, _MARGIN * claimed)
    for side in (-1, 1):
        x = series.geometry.centre + side * _CHECKED_AT
        count = ((series.trusted_interval[0] < x) & (x < series.trusted_interval[1])).sum()
        if count >= _CORE:
            x = np.clip(x[: count + 1], *series.trusted_interval)
            theirs = source(OffsetPoints(x), series.signs())
            ours = series.sample(OffsetPoints(x), series.signs()).values
            sizes = np.maximum.accumulate(np.abs(theirs.values), axis=1)[:, _CORE - 1 :]
            sizes = np.concatenate([sizes[:, [0] * (_CORE - 1)], sizes], axis=1)
            # The branches meet or nearly do, so the centre of the larger is a fair floor.
            floor = EPS * sizes[:, :1].max(axis=0, keepdims=True) * _MARGIN
            if (np.abs(ours - theirs.values) > share * sizes + floor + 16 * theirs.rounding).any():
                return True
    return False


def is_known_everywhere(formula: Formula, forms: list[Form]) -> bool:
    """Whether pieces could follow a formula to infinity, even if its operands are lost there."""
    geometry, signs = forms[0].geometry, forms[0].signs(common_branch(forms))
    if formula.trusted_interval != geometry.domain:
        return False
    x = probes(geometry)
    values = formula.sample(OffsetPoints(x), signs).values
    core = np.abs(values[:, np.abs(x - geometry.centre) < 16]).max(axis=1, keepdims=True)
    return bool(np.isfinite(values).all()) and settles(x - geometry.centre, values, core)


def within_reach(series: Series, source: Source) -> Pieces | None:
    """Pieces of the source over the reach of its series, for a tail that pieces cannot follow."""
    lower, upper = series.trusted_interval
    if not lower < upper:
        return None
    return Splitter(series.geometry, series.signs(), source)(
        layout(series.trusted_interval, series.hints)
    )


def with_derivative(result: Pieces, f: Pieces, wrt: str) -> Pieces:
    """The derivative of pieces, joined by that of the series that they came with."""
    if f.trusted_interval != f.geometry.domain:
        extrapolate(result, [f], lambda series: derivatives.differentiate(series, wrt))
    elif isinstance(series := under_the_weight(f), Series):
        with suppress(ValueError, OverflowError):
            slope = derivatives.differentiate(series, wrt)
            if slope is not None and slope.resolved.all():
                return _sharpened(result, slope)
    return result


def _sharpened(f: Pieces, series: Series) -> Pieces:
    """f, with each panel taken from its series where that has the smaller error.

    Near the weight's peak, a derivative of the series loses far fewer digits than one of pieces.
    """
    index = np.flatnonzero(~f.is_singular)
    index = index[
        (series.trusted_interval[0] <= f.panels.left[index])
        & (f.panels.right[index] <= series.trusted_interval[1])
    ]
    values, _, errors, _ = series.sample(f.panels.places(index[:, None], NODES).flat(), f.signs())
    shape = (len(f.signs()), len(index), TERMS, f.members)
    errors = np.broadcast_to(errors, values.shape).reshape(shape).max(axis=2, initial=0)
    is_better = errors < f.errors[:, index]
    coefficients = np.zeros((*f.errors.shape[:2], TERMS, f.members), dtype=f.coefficients.dtype)
    coefficients[:, :, : f.coefficients.shape[2]] = f.coefficients
    found: Array = ANALYSIS @ values.reshape(shape)
    coefficients[:, index] = np.where(is_better[:, :, None], found, coefficients[:, index])
    least = f.errors.copy()
    least[:, index] = np.minimum(errors, least[:, index])
    return f.replaced(coefficients=coefficients, errors=least, series=series)


def extrapolate(result: Form, operands: list[Any], operation: Callable[..., Form | None]) -> None:
    """Pieces that end short of the domain go on as their series, which a result should also do."""
    if not isinstance(result, Pieces) or result.series is not None:
        return
    if result.trusted_interval == result.geometry.domain or not any(
        isinstance(f, Pieces) for f in operands
    ):
        return
    each = [f.series if isinstance(f, Pieces) else f for f in operands]
    if any(f is None for f in each):
        return
    with suppress(ValueError, OverflowError):
        found = operation(*(f.taken_as_exact() if isinstance(f, Series) else f for f in each))
        if isinstance(found := getattr(found, "series", found), Series):
            for f in filter(lambda f: isinstance(f, Series), each):
                growth = found.size / np.where(f.size > 0, f.size, np.inf)
                found.error = found.error + f.error * np.maximum(growth, 1)
            # A series that is huge far out may have lost the values that the pieces have.
            checked = (
                result.trusted_interval
                if _agree(found, result)
                else result.trusted_interval[:1] * 2
            )
            status = {"resolved": found.resolved & result.resolved, "checked": checked}
            result.series = Series(found.space, **{**found.state(), **status})


def _agree(series: Series, f: Pieces) -> bool:
    """Whether a series matches pieces in the middle of each."""
    places = f.panels.places(np.arange(len(f.panels)), np.full(len(f.panels), 0.5))
    ours, theirs = (each.sample(places, f.signs()).values for each in (series, f))
    return bool((np.abs(ours - theirs) <= f.error + TRUSTED_SHARE * f.size).all())


def compatible(operands: list[Any]) -> list[Any]:
    """A series that is lost far out has only a weighted meaning, which its partners then take."""
    forms = [each for each in operands if isinstance(each, Form)]
    domain = forms[0].geometry.domain
    pieces = [f for f in forms if isinstance(f, Pieces)]
    if (
        not pieces
        or all(f.trusted_interval == domain for f in forms)
        or any(f.trusted_interval != domain for f in pieces)
    ):
        return operands
    changed = as_series(operands) or [_as_polynomial(each) for each in operands]
    return operands if all(map(operator.is_, changed, operands)) else changed


def _as_polynomial(f: Any) -> Any:
    """A projection that was cut short is what it is at every x, though it is off its function."""
    if not isinstance(f, Series) or f.resolved.all() or f.given_degree is None:
        return f
    exact = f.taken_as_exact()
    exact.resolved = f.resolved.copy()
    return exact if exact.trusted_interval == f.geometry.domain else f


def as_series(operands: list[Any]) -> list[Any] | None:
    """The operands with pieces replaced by their series, if those converge."""
    series = [series_of(each, warn=False) if isinstance(each, Form) else each for each in operands]
    converge = all(
        f.resolved.all() for f, old in zip(series, operands, strict=True) if f is not old
    )
    return series if converge else None


def under_the_weight(f: Form) -> Form:
    """Pieces that are there only for their values give way to the series that they came with."""
    series = getattr(f, "series", None)
    if f.geometry.bounded or not isinstance(series, Series):
        return f
    return series if series.resolved.all() or f.trusted_interval != f.geometry.domain else f
