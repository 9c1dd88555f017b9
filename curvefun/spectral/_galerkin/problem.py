"""A problem whose coefficients, data and answer are each one series."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..._backend.space import padded, space_of
from ..._checks import EPS, MAX_DENSE_SIZE, Array, check_limit
from ..._functions.record import series_of
from ..._series import collocation
from ..._series.series import Series
from .._problem.statement import Problem
from .._problem.terms import Term
from . import action
from .conditions import functional
from .jets import localise

# An equation is divided by its leading coefficient, but by no less than this share of it.
_LEAST_WEIGHT = 1e-9
# A coefficient is moved by at most this share, so that its effect stays linear.
_LARGEST_NUDGE = 1e-6


class SeriesProblem:
    """`data` is the right-hand side or the initial state, and `right` the B of L u = λB u."""

    def __init__(self, posed: Problem) -> None:
        self.posed, self.space = posed, space_of(posed.geometry)
        self.degree, self.branch, self.signs = posed.degree, posed.branch, posed.signs
        self.order, self.formula = posed.order, posed.formula
        self.measure = posed.measure if posed.geometry.bounded else "w"
        if self.order and self.degree is not None:
            what = f"a differential operator is dense, and its size at degree {self.degree}"
            check_limit(self.space.modes.size(self.degree), MAX_DENSE_SIZE, what)
        self.terms = action.with_series(posed.terms)
        self.right = posed.right and action.with_series(posed.right)
        self.data: Series = series_of(posed.data)
        self.conditions = [functional(self.space, each, posed.in_x) for each in posed.conditions]
        functions = [*action.coefficients(self.terms + (self.right or ())), self.data]
        posed.note_inputs(functions)
        # The nodes must see the narrowest feature of the inputs, however short the solution.
        self.input_rows = min(max(f.rows for f in functions), MAX_DENSE_SIZE)
        self._survey()

    def _survey(self) -> None:
        """Find the potential and the symbol."""
        space, geometry = self.space, self.space.geometry
        rows = min(max([16, *(f.rows for f in action.coefficients(self.terms))]), MAX_DENSE_SIZE)
        at = collocation.nodes(space, rows, self.signs, "dx")
        seen = np.ones(len(at.x), dtype=bool) if geometry.bounded else at.log_factor > -12
        local = localise(space, self.terms, at.x[seen], at.y[seen])
        self.potential: Array = local.by_tau[0]
        if self.right is not None:
            weight = localise(space, self.right, at.x[seen], at.y[seen]).by_tau
            self.potential = self.potential / weight[0] if len(weight) == 1 else 0 * self.potential
            self.potential = np.nan_to_num(self.potential, posinf=0, neginf=0)
        # L·e^(iξτ) is about Σ symbol[n]·ξⁿ times that wave. Between the top and the bottom, a term
        # counts at its own order only: the rest of it is curvature, which may be unbounded.
        self.symbol: Array = local.by_tau[: self.order + 1].astype(complex)
        for n in range(1, self.order):
            own = tuple(term for term in self.terms if len(term.derivatives) == n)
            self.symbol[n] = localise(space, own, at.x[seen], at.y[seen]).by_tau[n] if own else 0
        self.symbol *= np.array([1, 1j, -1, -1j, 1])[: self.order + 1, None]
        # The frequency in τ of a polynomial of high degree, over that degree, if bounded.
        room = np.maximum(1 - geometry.t(at.x[seen]) ** 2, EPS)
        self.frequency: Array = self.speed(at.y[seen]) / np.sqrt(room)

    def speed(self, y: Array) -> Array:
        """|dt/dτ|."""
        return np.abs(y / self.space.geometry.y_scale) ** (self.space.m - 1)

    def outward(self, end: float, sign: int) -> int:
        """+1 if τ increases towards this end of this branch, and otherwise −1."""
        return sign if end == self.space.geometry.domain[1] else -sign

    def log_leading(self, x: Array, y: Array, by_tau: Array) -> Array | float:
        """The logarithm of the leading coefficient's size, or zero if it is unsafe to divide."""
        if len(self.posed.regular_ends) < len(self.posed.ends):
            return 0.0
        pure = localise(self.space, (Term(1.0, (self.measure,) * self.order),), x, y).by_tau[-1]
        leading = by_tau[self.order] / pure
        if not (leading / leading[0]).real.min() > 0:
            return 0.0
        return np.log(np.maximum(np.abs(leading) / np.abs(leading).max(), _LEAST_WEIGHT))

    def nudged(self) -> SeriesProblem:
        """The problem with each coefficient of L moved by about its error."""
        a, b, first = self.space.classical.recurrence(1)
        tilt = np.array([[2 + a[0]], [b[0]]]) / (3 * first)  # the series of (2 + t)/3
        if not self.space.geometry.bounded:
            tilt /= np.sqrt(self.space.geometry.unit)  # there an error is a norm over x

        def moved(f: Any) -> Any:
            if isinstance(f, str):
                return f
            p = padded(f.p, 2)
            p[0, :2] += tilt * np.minimum(f.error, _LARGEST_NUDGE * f.size)
            return f.with_coefficients(p, f.error)

        twin = copy.copy(self)
        twin.terms = tuple(Term(scale, tuple(map(moved, factors))) for scale, factors in self.terms)
        return twin

    def result(
        self, f: Series, relative_error: Any, resolved: Any, scale: Array | None = None
    ) -> Series:
        """f with its error and status, which include those of the inputs."""
        relative_error = np.maximum(relative_error, self.posed.input_error)
        added = np.maximum(relative_error * (f.size if scale is None else scale), f.rounding)
        resolved = f.resolved & resolved & self.posed.inputs_resolved
        return f.with_status(error=f.error + added, resolved=resolved)
