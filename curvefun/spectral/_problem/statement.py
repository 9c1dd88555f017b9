"""An operator with its conditions on its part of a curve, checked to be well posed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._backend.space import space_of
from ..._checks import Array, Sampler, as_branch, warn_unresolved
from ..._construction.callables import sampler
from ..._functions import rule
from ..._functions.record import comes_with_series, series_of
from ..._sampling.form import Form, common_branch
from ...fun import CurveFun
from .. import _conditions
from .._collocation.mesh import NODES, Mesh, V, exponents
from .._collocation.system import System
from .._operators import Multiplication, Operator
from .inputs import Inputs, functions_in
from .terms import Term, order_of

# Relative errors: one at which to stop at once, and one above which to warn.
EXCELLENT, ACCEPTABLE = 2e-13, 1e-9
# The resolvent's norm, against the operator's size, past which a problem counts as singular.
SINGULAR = 1e11
# A coefficient that is below this share of its largest value has no sign that can be trusted.
_NEGLIGIBLE = 1e-9
# An end is singular if the system has a pole there, which shows on a panel of this relative width.
# A coefficient that is only small levels off within it, and does so above its rounding.
_CLOSE_UP = 1e-11
# A measured power of v below this stands for −1 or less, which has no integral.
POLE = -0.9
# A panel of this share of the domain shows how the coefficients behave at an end.
_END_PANEL = 1e-3
# The inputs' errors get a warning if they leave under six digits, and have cost six.
_WORST_CARRIED = 1e-6
_WORST_MAGNIFICATION = 1e6
# A change above this, and far above the last, is no rounding: a finer look has found something new.
DISCOVERY = 1e-5
# Below this error an answer has converged far enough to show the effect of its inputs' errors.
CONVERGED_ENOUGH = 1e-4
# A leading coefficient has the wrong sign once it passes zero by this share of its size.
WRONG_SIGN = 1e-9


def singular(note: str = "") -> ValueError:
    return ValueError(
        "the problem is singular, or too nearly so for float64: its conditions repeat or "
        "contradict one another, or with them L u = 0 has a solution other than zero, so that "
        f"L u = rhs has either no solution or many{note}"
    )


def as_operator(operator: Any, name: str) -> Operator:
    operator = Multiplication(operator) if isinstance(operator, CurveFun) else operator
    if not isinstance(operator, Operator):
        raise TypeError(
            f"{name} must be an Operator, made from Derivative or Multiplication, or a CurveFun, "
            f"not {type(operator).__name__}"
        )
    return operator


class Problem:
    """L, its conditions, its `data` (a right-hand side or an initial state) and its B, `right`.

    A nonlinear problem has a `guess`, and `others` holds its terms beside the highest one, L.
    `needs_series` says that it is solved as one series, and not on panels.
    """

    def __init__(
        self,
        operator: Operator,
        bc: Any,
        branch: Any,
        degree: Any,
        data: Any = 0,
        *,
        right: Operator | None = None,
        others: tuple[Term, ...] = (),
        guess: Form | None = None,
    ) -> None:
        self.geometry = geometry = operator.curve._geometry
        self.terms, self.right = operator._terms, None if right is None else right._terms
        self.degree = None if degree is None else space_of(geometry).checked_function_degree(degree)
        listed = _conditions.flattened(bc)
        self.decays = "decay" in listed
        if self.decays and geometry.bounded:
            raise ValueError(
                f'"decay" is a condition at infinity, and the domain {geometry.domain} is bounded'
            )
        functions = functions_in(self.terms + (self.right or ()) + others)
        if isinstance(data, CurveFun):
            operator._require_curve(data.curve)
            functions.append(data._form)
        self._choose_branch(branch, functions if guess is None else [*functions, guess])
        self.ends = _conditions.ends_of(geometry, self.signs)
        self.is_weighted = not (geometry.bounded or self.decays)
        self.input_error, self.inputs_resolved = 0.0, True

        self.order = order_of(self.terms)
        self.inputs = Inputs(geometry, self.signs, self.is_weighted)
        self.inputs.add_terms(self.terms + (self.right or ()) + others)
        self.inputs.hints = [] if guess is None else [guess.hints]
        self.chain, self.in_x, self.measure, self.reverses = Term(1.0, ()), False, "dx", False
        self.regular_ends = [end for end in self.ends if math.isfinite(end[0])]
        if self.order:
            self._check_shape()
            self._survey()
        self.conditions = _conditions.place(geometry, self.signs, listed, self.in_x)
        self._check_count()
        self.needs_series = guess is None and self._suits_a_series(functions)
        self._take_data(data, operator)
        if not self.needs_series:
            self.inputs.add([self.data] * self.has_data)
            for each in self.conditions:
                self.inputs.add_terms(each.terms, each.x)
            self.note_inputs(self.inputs.functions)

    def _choose_branch(self, branch: Any, functions: list[Form]) -> None:
        geometry = self.geometry
        branch = common_branch(functions) if branch is None else as_branch(branch, geometry.m)
        self.branch: int | None = branch if len(geometry.signs) == 2 else None
        self.signs = geometry.signs if self.branch is None else (self.branch,)
        for f in functions:
            f.signs(self.branch)

    def _suits_a_series(self, functions: list[Form]) -> bool:
        if self.is_weighted or not rule.has_series(self.geometry) or self.decays:
            return self.is_weighted
        # Through a zero of the leading coefficient, smoothness picks the solution. A series has it.
        if self.reverses or (self.order == 1 and self.ends and not self.regular_ends):
            return all(series_of(f, warn=False).resolved.all() for f in functions)
        are_series = all(map(comes_with_series, functions))
        return are_series and (self.degree is not None or not self.order)

    def _take_data(self, data: Any, operator: Operator) -> None:
        self.formula: Sampler | None = None
        self.has_data = isinstance(data, CurveFun) or callable(data)
        curve = operator.curve
        if isinstance(data, CurveFun):
            pass
        elif not callable(data):
            data = CurveFun(data, curve, branch=self.branch)
        elif not self.needs_series:
            data = CurveFun(data, curve, branch=self.branch, split=True)
        else:
            # A formula is accurate where it is small, and its series is not. That matters if the
            # leading coefficient is small there too.
            self.formula = sampler(data, [{}]) if self.geometry.bounded else None
            data = CurveFun(data, curve, branch=self.branch)
        self.data, self.labels = data._form, data._labels

    def _check_shape(self) -> None:
        geometry = self.geometry
        by_y = any("dx/y" in term.derivatives for term in self.terms)
        for point in geometry.singular_points:
            if len(self.signs) == 2 or point.x not in geometry.ends or by_y:
                kind = "crossing" if point.multiplicity % geometry.m == 0 else "cusp"
                raise ValueError(
                    f"the problem is ill-posed: the curve has a {kind} at x = {point.x!r}, a "
                    "singular point through which a differential equation does not say how to "
                    "continue. Pose it in d/dx or d/ds on one branch, over a domain that ends "
                    "there or before"
                )

    def _survey(self) -> None:
        """Find the true order, the state, the leading coefficient and the regular ends."""
        self._choose_chain()
        mesh = self.inputs.mesh()
        system = System(mesh, self.chain)
        a = system.coefficients(self.terms)
        top = [term for term in self.terms if len(term.derivatives) == self.order]
        if len(top) > 1 or not a[-1].any():
            # The highest derivatives may cancel, as in a commutator.
            bulk = sum(
                np.abs(system.coefficients((term,)))[: self.order + 1] for term in self.terms
            )
            present = (np.abs(a) > _NEGLIGIBLE * bulk).mean(axis=(1, 2)) > 0.1
            self.order = int(np.flatnonzero(present).max(initial=0))
            self.chain = Term(1.0, (self.chain.derivatives[0],) * self.order)
            if not self.order:
                return
            system = System(mesh, self.chain)
            a = system.coefficients(self.terms)[: self.order + 1]
        self.surveyed = self._latest = system, a
        self.leading = system.leading(a, self.order)
        pieces = self.leading.reshape(len(self.pieces), -1)
        self.reverses = any(map(_changes_sign, pieces))
        self.regular_ends = [end for end in self.regular_ends if self._is_regular(*end)]

    def _choose_chain(self) -> None:
        geometry = self.geometry
        top = [term for term in self.terms if len(term.derivatives) == self.order]
        kinds = {wrt for term in top for wrt in term.derivatives}
        self.measure = min(kinds) if len(kinds) == 1 else "dx"
        if self.measure == "dx/y" and any(z.multiplicity >= geometry.m for z in geometry.zeros):
            self.measure = "dx"
        factors = top[0].factors
        if len(top) == 1 and isinstance(factors[-1], str):
            self.chain = Term(1.0, factors[factors.index(top[0].derivatives[0]) :])
        else:
            self.chain = Term(1.0, (min(kinds),) * self.order)
        vertical = _conditions.vertical_points(geometry)
        if not vertical or not any("dx" in term.derivatives for term in self.terms):
            return
        # Factors of y in front of d/dx may cancel its singularity where the curve is vertical.
        # Then the solutions are smooth along the curve, and so must the state be.
        along = Term(1.0, ("dx/y" if geometry.m == 2 else "ds",) * self.order)
        obstacles = [x for x in vertical if not self._is_bounded(along, x)]
        self.in_x = bool(obstacles)
        if obstacles and len(self.signs) == 2:
            raise ValueError(
                f"the problem is ill-posed: d/dx is unbounded at the turning point "
                f'x = {obstacles[0]!r}: use wrt="ds" or wrt="dx/y"'
            )
        if not obstacles:
            self.chain = along
            self.inputs.add_terms((along,))

    def _is_bounded(self, chain: Term, x: float) -> bool:
        system = System(self.inputs.close_up(x, _END_PANEL, self.geometry.m), chain)
        # In a variable that does not shrink with the panel, a pole grows tenfold between these.
        shrinking = _END_PANEL ** (np.arange(self.order + 1) / self.geometry.m)[:, None, None]
        sizes = np.abs(system.symbol(system.coefficients(self.terms)) * shrinking).max(axis=(0, 1))
        return bool(sizes[np.searchsorted(V, 0.1)] < 5 * sizes[-1])

    def _is_regular(self, x: float, sign: int) -> bool:
        """Whether the coefficients of the first-order system are integrable at this end."""

        def ratios(system: System, a: Array) -> Array:
            last = system.rates[-1] / a[self.order]
            return np.array([*system.rates[:-1], last, *(last * a[: self.order])])

        mesh: Mesh = self.surveyed[0].mesh
        element, v = mesh.side(x, sign)
        nearest = ratios(*self.surveyed)[:, element, :: 1 - 2 * v]
        if np.isfinite(nearest).all() and exponents(nearest).min() > -0.25:
            return True
        self.inputs.keep_zeros_exact(x)
        power = int(mesh.by_element(mesh.panels.power)[element])
        system = System(self.inputs.close_up(x, _CLOSE_UP, power), self.chain)
        close = np.abs(ratios(system, system.coefficients(self.terms)))[:, self.signs.index(sign)]
        near = 2 if power == 1 else NODES // 4
        growth = np.log(close[:, -1] / close[:, near]) / np.log(V[-1] / V[near])
        return bool(np.isfinite(close).all() and not (growth < POLE).any())

    def discretised(self, mesh: Mesh) -> tuple[System, Array]:
        """The state on a mesh, and L's coefficients in it."""
        if self._latest[0].mesh is not mesh:
            system = System(mesh, self.chain)
            self._latest = system, system.coefficients(self.terms)[: self.order + 1]
        return self._latest

    @property
    def singular_ends(self) -> list[tuple[float, int]]:
        return [end for end in self.ends if math.isfinite(end[0]) and end not in self.regular_ends]

    @property
    def pieces(self) -> list[tuple[int, ...]]:
        """The branches of each connected part."""
        is_joined = len(self.signs) == 2 and bool(self.geometry.turning_points)
        return [self.signs] if is_joined else [(sign,) for sign in self.signs]

    def _check_count(self) -> None:
        for piece in self.pieces:
            given = sum(each.sign in piece for each in self.conditions)
            own = [end for end in self.ends if end[1] in piece]
            regular = sum(end in self.regular_ends for end in own)
            most = self.order if own else 0
            # At an infinite or a singular end, being smooth may do the work of a condition.
            least = most if regular == len(own) else self.order // 2 * regular
            if self.decays:
                least = 0
            if self.order == 1 and self.reverses:
                # The flow may then enter at both ends, or at neither.
                least, most = 0, len(own)
            self.check_between(piece, least, most, given)

    def check_between(self, piece: tuple[int, ...], least: int, most: int, given: int) -> None:
        if least <= given <= most:
            return
        is_open = any(sign in piece for _, sign in self.ends)
        where = "this curve" if is_open else "a closed curve, which has no ends,"
        if len(piece) < len(self.geometry.signs):
            where = f"branch {piece[0]:+d}"
        needed = str(most) if least == most else f"{least} to {most}"
        note = ". A condition without branch= counts once on each branch"
        raise ValueError(
            f"too {'few' if given < least else 'many'} boundary conditions: an operator of "
            f"order {self.order} on {where} takes {needed}{' beside the decay' * self.decays}, "
            f"not {given}{note * (len(self.signs) == 2 and is_open)}"
        )

    def enters_at(self, x: float, sign: int) -> bool:
        """For an odd order, whether the waves of u_t = L u come in at this end."""
        element, v = self.surveyed[0].mesh.side(x, sign)
        outward = sign if x == self.geometry.domain[1] else -sign
        return bool(self.leading[element, -v].real * outward > 0)

    def count_at(self, x: float, sign: int) -> int:
        return sum((each.x, each.sign) == (x, sign) for each in self.conditions)

    def require_conditions_at_ends(self) -> None:
        """Eigenvalues and evolution need the conditions at the ends, and shared evenly."""
        for x, sign, *_ in self.conditions:
            if (x, sign) not in self.ends:
                raise ValueError(
                    f"the boundary condition at x = {x!r} is not at an end of the curve"
                )
        for x, sign in self.regular_ends:
            if self.count_at(x, sign) < self.order // 2:
                raise ValueError(
                    f"too few boundary conditions at x = {x!r} on branch {sign:+d}: an operator of "
                    f"order {self.order} needs {self.order // 2} at each end"
                )

    def note_inputs(self, functions: Sequence[Form]) -> None:
        for f in functions:
            self.inputs_resolved &= bool(f.resolved.all())
            relative = f.error / np.where(f.size, f.size, 1)
            self.input_error = max(self.input_error, float(relative.max(initial=0)))

    def carry(self, error: float) -> None:
        """Take note of the relative error that those of the inputs cause in the answer."""
        if error > _WORST_CARRIED and error > _WORST_MAGNIFICATION * self.input_error:
            self.inputs_resolved = False
            warn_unresolved(
                f"the answer may have a relative error of {error:.0e}: it magnifies the error of a "
                "coefficient, such as one that is far smaller in places than at its largest. "
                "Build it with split=True, or divide the equation through"
            )
        self.input_error = max(self.input_error, error)


def _changes_sign(leading: Array) -> bool:
    ratios = leading / (leading[np.abs(leading).argmax()] or 1)
    return bool(ratios.real.min() < -_NEGLIGIBLE and np.abs(ratios.imag).max() < _NEGLIGIBLE)
