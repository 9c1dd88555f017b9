"""An operator with its conditions on its part of a curve, checked to be well posed."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from .._backend.space import padded, space_of
from .._checks import EPS, MAX_DENSE_SIZE, Array, as_branch, check_limit, warn_unresolved
from .._construction.callables import sampler
from .._pieces.form import common_branch
from .._series import collocation
from .._series.conversion import series_of
from .._series.series import Series
from ..fun import CurveFun
from . import _action, _conditions
from ._jets import Term, localise, near_end, obstacle
from ._operators import Multiplication, Operator


class Problem:
    """`data` is the right-hand side or the initial state, if there is one."""

    def __init__(self, operator: Any, bc: Any, branch: Any, degree: Any, data: Any = 0) -> None:
        operator = Multiplication(operator) if isinstance(operator, CurveFun) else operator
        if not isinstance(operator, Operator):
            raise TypeError(
                "L must be an Operator, made from Derivative or Multiplication, "
                f"not {type(operator).__name__}"
            )
        self.space = space = space_of(operator.curve._geometry)
        self.terms = operator._terms
        self.degree = None if degree is None else space.checked_function_degree(degree)
        functions = _action.coefficients(self.terms)
        if isinstance(data, CurveFun):
            operator._require_curve(data.curve)
            functions.append(series_of(data._form))
        self.branch = common_branch(functions) if branch is None else as_branch(branch, space.m)
        self.branch = self.branch if space.m == 2 else None
        self.signs = space.geometry.signs if self.branch is None else (self.branch,)
        for f in functions:
            f.signs(self.branch)
        if operator.order and self.degree is not None:
            what = f"a differential operator is dense, and its size at degree {degree}"
            check_limit(space.modes.size(self.degree), MAX_DENSE_SIZE, what)

        self._survey()
        self._check_shape()
        in_x = self.branch is not None and bool(obstacle(space, self.terms))
        self.conditions = _conditions.place(space, self.signs, bc, in_x)
        self._check_count()
        # A formula is accurate where it is small, and its series is not. That matters if the
        # leading coefficient is small there too.
        is_formula = callable(data) and not isinstance(data, CurveFun) and space.geometry.bounded
        self.formula = sampler(data, [{}]) if is_formula else None
        if not isinstance(data, CurveFun):
            data = (
                CurveFun.from_branch(data, operator.curve, self.branch)
                if self.branch
                else CurveFun(data, operator.curve)
            )
            functions.append(series_of(data._form))
        self.data, self.labels = series_of(data._form), data._labels
        self.inputs_resolved = all(f.resolved.all() for f in functions)
        self.input_error = max(
            float((f.error / np.where(f.size, f.size, 1)).max()) for f in functions
        )
        # The nodes must see the narrowest feature of the inputs, however short the solution.
        self.input_rows = min(max(f.rows for f in functions), MAX_DENSE_SIZE)

    def _survey(self) -> None:
        """Find the true order, the leading coefficient, the potential, and a suitable measure."""
        space, geometry = self.space, self.space.geometry
        rows = min(max([16, *(f.rows for f in _action.coefficients(self.terms))]), MAX_DENSE_SIZE)
        at = collocation.nodes(space, rows, self.signs, "dx")
        seen = np.ones(len(at.x), dtype=bool) if geometry.bounded else at.log_factor > -12
        local = localise(space, self.terms, at.x[seen], at.y[seen])
        # The highest derivatives may cancel, as in a commutator.
        present = (np.abs(local.by_tau) > 1e-9 * local.bulk).mean(axis=1) > 0.1
        self.order = int(np.flatnonzero(present).max(initial=0))
        self.leading: Array = local.by_tau[self.order] * (-1) ** (self.order // 2)
        self.potential: Array = local.by_tau[0]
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
        kinds = {
            wrt
            for term in self.terms
            if len(term.derivatives) >= self.order
            for wrt in term.derivatives
        }
        self.measure = kinds.pop() if len(kinds) == 1 else "dx"
        if self.measure == "dx/y" and any(zero.multiplicity >= space.m for zero in geometry.zeros):
            self.measure = "dx"
        self.measure = self.measure if geometry.bounded else "w"

    def speed(self, y: Array) -> Array:
        """|dt/dτ|."""
        return np.abs(y / self.space.geometry.y_scale) ** (self.space.m - 1)

    def outward(self, end: float, sign: int) -> int:
        """+1 if τ increases towards this end of this branch, and otherwise −1."""
        return sign if end == self.space.geometry.domain[1] else -sign

    def leading_at(self, end: float, sign: int, fractions: list[float]) -> Array:
        """`leading`, a little inside an end."""
        by_tau = localise(
            self.space, self.terms, *near_end(self.space, end, sign, fractions)
        ).by_tau
        return by_tau[self.order] * (-1) ** (self.order // 2)

    def _check_shape(self) -> None:
        geometry = self.space.geometry
        by_y = any("dx/y" in term.derivatives for term in self.terms)
        for point in geometry.singular_points if self.order else []:
            if self.branch is None or point.x not in geometry.ends or by_y:
                kind = "cusp" if point.multiplicity % 2 else "crossing"
                raise ValueError(
                    f"the problem is ill-posed: the curve has a {kind} at x = {point.x!r}, a "
                    "singular point through which a differential equation does not say how to "
                    "continue. Pose it in d/dx or d/ds on one branch, over a domain that ends "
                    "there or before"
                )
        if self.branch is None and self.order and (reason := obstacle(self.space, self.terms)):
            raise ValueError(f"the problem is ill-posed: {reason}")

    def _is_regular(self, end: float, sign: int) -> bool:
        """Whether the end is finite, and the leading coefficient does not vanish there."""
        if math.isinf(end):
            return False
        far, near, nearest = np.abs(self.leading_at(end, sign, [1e-4, 1e-10, 1e-13]))
        # One that is merely small there levels off, and does so above its rounding.
        levels_off = nearest > max(near / 10, 1e-12 * np.abs(self.leading).max())
        return levels_off or not near < 1e-2 * far

    def _reverses(self, piece: tuple[int, ...]) -> bool:
        """Whether the leading coefficient changes sign on these branches."""
        leading = self.leading.reshape(len(self.signs), -1)[np.isin(self.signs, piece)].ravel()
        ratios = leading / (leading[np.abs(leading).argmax()] or 1)
        return bool(ratios.real.min() < -1e-9 and np.abs(ratios.imag).max() < 1e-9)

    def _check_count(self) -> None:
        joined = len(self.signs) == 2 and bool(self.space.geometry.turning_points)
        ends = _conditions.ends_of(self.space, self.signs)
        self.regular_ends = [end for end in ends if self._is_regular(*end)]
        for piece in [self.signs] if joined else [(sign,) for sign in self.signs]:
            given = sum(each.sign in piece for each in self.conditions)
            own = [end for end in ends if end[1] in piece]
            regular = sum(end in self.regular_ends for end in own)
            most = self.order if own else 0
            # At an infinite or a degenerate end, being smooth may do the work of a condition.
            least = most if regular == len(own) else self.order // 2 * regular
            if self.order == 1 and self._reverses(piece):
                # The flow may then enter at both ends, or at neither.
                least, most = 0, len(own)
            if not least <= given <= most:
                where = (
                    "a closed curve, which has no ends,"
                    if not own
                    else f"branch {piece[0]:+d}"
                    if len(piece) < self.space.m
                    else "this curve"
                )
                needed = str(most) if least == most else f"{least} to {most}"
                note = ". A condition without branch= counts once on each branch" * (
                    len(self.signs) == 2 and bool(own)
                )
                raise ValueError(
                    f"too {'few' if given < least else 'many'} boundary conditions: an operator of "
                    f"order {self.order} on {where} takes {needed}, not {given}{note}"
                )

    def log_leading(self, x: Array, y: Array, by_tau: Array) -> Array | float:
        """The logarithm of the leading coefficient's size, or zero if it is unsafe to divide."""
        ends = _conditions.ends_of(self.space, self.signs)
        if len(self.regular_ends) < len(ends):
            return 0.0
        pure = localise(self.space, (Term(1.0, (self.measure,) * self.order),), x, y).by_tau[-1]
        leading = by_tau[self.order] / pure
        if not (leading / leading[0]).real.min() > 0:
            return 0.0
        return np.log(np.maximum(np.abs(leading) / np.abs(leading).max(), 1e-9))

    def require_conditions_at_ends(self) -> None:
        """Eigenvalues and evolution need the conditions at the ends, and shared evenly."""
        places = [(each.x, each.sign) for each in self.conditions]
        ends = _conditions.ends_of(self.space, self.signs)
        for x, sign in places:
            if (x, sign) not in ends:
                raise ValueError(
                    f"the boundary condition at x = {x!r} is not at an end of the curve"
                )
        for x, sign in self.regular_ends:
            if places.count((x, sign)) < self.order // 2:
                raise ValueError(
                    f"too few boundary conditions at x = {x!r} on branch {sign:+d}: an operator of "
                    f"order {self.order} needs {self.order // 2} at each end"
                )

    def nudged(self) -> Problem:
        """The problem with each coefficient of L moved by about its error."""
        a, b, first = self.space.classical.recurrence(1)
        tilt = np.array([[2 + a[0]], [b[0]]]) / (3 * first)  # the series of (2 + t)/3

        def moved(f: str | Series) -> str | Series:
            if isinstance(f, str):
                return f
            p = padded(f.p, 2)
            p[0, :2] += tilt * np.minimum(f.error, 1e-6 * f.size)
            return f.with_coefficients(p, f.error)

        twin = copy.copy(self)
        twin.terms = tuple(Term(scale, tuple(map(moved, factors))) for scale, factors in self.terms)
        return twin

    def carry(self, error: float) -> None:
        """Take note of the relative error that those of the coefficients cause in the answer."""
        if error > 1e-6 and error > 1e6 * self.input_error:
            self.inputs_resolved = False
            warn_unresolved(
                f"the answer may have a relative error of {error:.0e}: it magnifies the error of a "
                "coefficient, such as one that is far smaller in places than at its largest. "
                "Divide the equation through, so that its coefficients vary less"
            )
        self.input_error = max(self.input_error, error)

    def result(
        self, f: Series, relative_error: Any, resolved: Any, scale: Array | None = None
    ) -> Series:
        relative_error = np.maximum(relative_error, self.input_error)
        f.error += np.maximum(relative_error * (f.size if scale is None else scale), f.rounding)
        f.resolved &= resolved & self.inputs_resolved
        return f
