"""Equations with their conditions on their part of a curve, checked to be well posed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._backend.space import space_of
from ..._checks import Array, Sampler, as_branch, warn_unresolved
from ..._construction.callables import sampler
from ..._functions import rule
from ..._functions.record import comes_with_series, series_of
from ..._labelled import families
from ..._sampling.form import Form, common_branch
from ...fun import CurveFun
from .._collocation.assembly import Assembly
from .._collocation.chain import Chain
from .._collocation.mesh import NODES, Mesh
from .._collocation.system import System
from . import conditions
from .conditions import End
from .equations import Equations, is_matrix
from .expressions import Action
from .inputs import Inputs, functions_in
from .residuals import Stated, as_condition
from .scale import natural_length
from .terms import Term
from .unknown import NEGLIGIBLE, Unknown, changes_sign

# Relative errors: one at which to stop at once, and one above which to warn.
EXCELLENT, ACCEPTABLE = 2e-13, 1e-9
# The resolvent's norm, against the operator's size, past which a problem counts as singular.
SINGULAR = 1e11
# The inputs' errors get a warning if they leave under six digits, and have cost six.
_SIX_DIGITS = 1e-6
# A change above this, and far above the last, is no rounding: a finer look has found something new.
DISCOVERY = 1e-5
# Below this error an answer has converged far enough to show the effect of its inputs' errors.
CONVERGED_ENOUGH = 1e-4


def is_discovery(error: float, best: float) -> bool:
    """Whether a finer look has shown an error far too large for rounding, which the best hid."""
    return error > max(DISCOVERY, 100 * best)


def singular(note: str = "") -> ValueError:
    """The error for a problem that has no one solution."""
    return ValueError(
        "the problem is singular, or too nearly so for float64: its conditions repeat or "
        "contradict one another, or with them L u = 0 has a solution other than zero, so that "
        f"L u = rhs has either no solution or many{note}"
    )


class Problem:
    """`equations`, conditions, the B of an eigenvalue problem, and `sources`: a right-hand side for
    each equation, or an initial state.

    `order` is the sum over the `unknowns`. `terms`, `right`, `conditions`, `data`, `leading`,
    `measure` and `in_x` are those of the first, which for most problems is the only one.
    `is_plain` says that it is, and that its conditions are linear and each at one point.
    `has_level` says that a number will be taken from the operator, as λ is.
    `needs_series` says that it is solved as one series, and not on panels.
    """

    def __init__(
        self,
        equations: Equations,
        bc: Any,
        branch: Any,
        degree: Any,
        data: Any = 0,
        *,
        weights: Equations | None = None,
        guesses: Sequence[Any] = (),
        has_level: bool = False,
    ) -> None:
        self.equations, self.weights, self.guesses = equations, weights, guesses
        self.geometry = geometry = equations.curve._geometry
        self.degree = None if degree is None else space_of(geometry).checked_function_degree(degree)
        self.is_system = equations.functions > 1
        if self.is_system and not geometry.bounded:
            raise ValueError(f"a system needs a bounded domain, not {geometry.domain}")
        data = self._for_each_equation(data)
        actions: list[Action] = equations.leaves(Action)
        on_the_right = [each.operator._terms for each in weights.leaves(Action)] if weights else []
        self.right = on_the_right[0] if on_the_right else None
        terms = sum([each.operator._terms for each in actions] + on_the_right, ())
        terms += tuple(Term(1.0, (f,)) for f in equations.leaves(Form))
        functions = functions_in(terms) + [f._form for f in data if isinstance(f, CurveFun)]
        starts = guesses[: equations.functions]
        self._choose_branch(branch, [*functions, *starts])
        self.stated = Stated(bc, equations, self.signs)
        self._find_ends()
        self.input_error, self.inputs_resolved = 0.0, True
        self._latest: Assembly | None = None
        self.inputs = Inputs(geometry, self.signs, self.is_weighted, equations.functions)
        self.inputs.add_terms(terms)
        self.inputs.hints = [guess.hints for guess in starts]
        self._find_unknowns(actions)
        self.is_plain = equations.is_one_operator and not (
            self.stated.residuals or self.joined or guesses
        )
        self.needs_series, has_limits = False, not (geometry.bounded or self.is_weighted)
        if has_limits:
            self._take_data(data)
            self.inputs.add(self._given_sources)
            functions = [*self._given_sources, *starts]
            if self.unknowns[0].order:
                self.inputs.set_unit(
                    natural_length(self.inputs, self._linearised, functions, has_level)
                )
        self._analyse()
        self._place_conditions()
        self._check_count()
        if self.is_weighted and not self.is_plain:
            raise ValueError(
                'on an unbounded domain, this problem needs bc="decay" or a limit at infinity'
            )
        if not has_limits:
            self.needs_series = self.is_plain and self._suits_a_series(functions)
            self._take_data(data)
        if not self.needs_series:
            self._add_inputs()

    def _for_each_equation(self, data: Any) -> list[Any]:
        count = self.equations.functions
        is_listed = isinstance(data, list | tuple) or (self.is_system and is_matrix(data))
        each = list(data) if is_listed else [data] * count
        if len(each) != count:
            raise ValueError(
                f"there must be one right-hand side, or one for each equation: {len(each)} are "
                f"given, for {count}"
            )
        for f in each:
            if isinstance(f, CurveFun):
                self.equations.identity._require_curve(f.curve)
        return each

    def _choose_branch(self, branch: Any, functions: list[Form]) -> None:
        geometry = self.geometry
        branch = common_branch(functions) if branch is None else as_branch(branch, geometry.m)
        self.branch: int | None = branch if len(geometry.signs) == 2 else None
        self.signs = geometry.signs if self.branch is None else (self.branch,)
        for f in functions:
            f.signs(self.branch)

    def _find_ends(self) -> None:
        """The `ends`, the pairs of them that are `joined`, and what holds at infinity."""
        geometry, stated = self.geometry, self.stated
        self.decays = "decay" in stated.names
        if self.decays and geometry.bounded:
            raise ValueError(
                f'"decay" is a condition at infinity, and the domain {geometry.domain} is bounded'
            )
        is_periodic = "periodic" in stated.names
        self.joined = conditions.joined_ends(geometry, self.signs) if is_periodic else []
        self.ends = [] if is_periodic else conditions.ends_of(geometry, self.signs)
        self.is_weighted = not (geometry.bounded or self.decays or stated.at_infinity)

    def _find_unknowns(self, actions: list[Action]) -> None:
        self.unknowns = []
        for j in range(self.equations.functions):
            operators = [each.operator._terms for each in actions if each.unknown == j]
            if not operators:
                place = self.equations.numbers.index(j) + 1
                raise ValueError(f"no equation holds unknown number {place}")
            self.unknowns.append(Unknown(operators, self.inputs))

    def _analyse(self) -> None:
        """Find each unknown's order. A system is taken to be regular at every end."""
        for unknown in self.unknowns:
            if unknown.order and (not self.is_system or unknown.may_cancel):
                unknown.survey()
        first = self.unknowns[0]
        self.order = sum(unknown.order for unknown in self.unknowns)
        self.terms, self.in_x = first.terms, first.in_x
        self.measure = max(self.unknowns, key=lambda unknown: unknown.order).measure
        self.regular_ends = [end for end in self.ends if math.isfinite(end[0])]
        self.reverses = False
        if self.order and not self.is_system:
            self.leading = first.leading
            self.reverses = any(map(changes_sign, self.leading.reshape(len(self.pieces), -1)))
            self.regular_ends = [end for end in self.regular_ends if first.is_regular(*end)]

    def _place_conditions(self) -> None:
        """Put each condition on its branches, and refuse one that is off the curve."""
        geometry, stated = self.geometry, self.stated
        for unknown, own in zip(self.unknowns, stated.local, strict=True):
            if self.is_system and not unknown.order:
                # The equations give its values, at the ends too.
                own = [each for each in own if not isinstance(each, str)]
            unknown.conditions = conditions.place(geometry, self.signs, own, unknown.in_x)
        self.conditions = self.unknowns[0].conditions
        for point in stated.points:
            conditions.place(geometry, self.signs, [as_condition(point)], False)
        for x, sign in self.ends if stated.at_infinity and not self.decays else []:
            if math.isinf(x) and (x, sign) not in stated.at_infinity:
                raise ValueError(f'there is no condition at x = {x}: give a limit, or "decay"')

    def _add_inputs(self) -> None:
        """Let the mesh respect the data and the conditions too."""
        inputs = self.inputs
        inputs.add(self._given_sources)
        for unknown in self.unknowns:
            for each in unknown.conditions:
                inputs.add_terms(each.terms, each.x)
        for point in self.stated.points:
            inputs.add_terms(point.operator._terms, point.x)
        for integrand, measure, _, limits, _ in self.stated.integrals:
            inputs.add(integrand.leaves(Form))
            for action in integrand.leaves(Action):
                inputs.add_terms(action.operator._terms)
            for x in limits:
                inputs.add_terms((Term(1.0, (measure,)),), x)
        self.note_inputs(inputs.functions)

    def _suits_a_series(self, functions: list[Form]) -> bool:
        if self.is_weighted or not rule.has_series(self.geometry) or not self.geometry.bounded:
            return self.is_weighted
        # Through a zero of the leading coefficient, smoothness picks the solution. A series has it.
        if self.reverses or (self.order == 1 and self.ends and not self.regular_ends):
            return all(series_of(f, warn=False).resolved.all() for f in functions)
        are_series = all(map(comes_with_series, functions))
        return are_series and (self.degree is not None or not self.order)

    def _take_data(self, data: list[Any]) -> None:
        """Make the `sources`, each a number or a Form, and their `labels` if they are families."""
        self.formula: Sampler | None = None
        given = {id(f): self._as_source(f) for f in {id(f): f for f in data}.values()}
        functions = [f for f in given.values() if isinstance(f, CurveFun)]
        self.labels = functions[0]._labels if functions else None
        forms = [f._form for f in functions]
        if len(functions) > 1 and any(f._labels is not None for f in functions):
            self.labels, members = families.broadcast([f._labels for f in functions])
            forms = [f.take(own) for f, own in zip(forms, members, strict=True)]
        self._given_sources, self.members = forms, forms[0].members if forms else 1
        form_of = dict(zip(map(id, functions), forms, strict=True))
        self.sources = [form_of.get(id(given[id(f)]), given[id(f)]) for f in data]

    def _as_source(self, f: Any) -> CurveFun | complex:
        """A finite number stays one, and anything else becomes a CurveFun."""
        curve = self.equations.curve
        if isinstance(f, CurveFun) or (
            isinstance(f, float | int | complex) and np.isfinite(f + 0.0)
        ):
            return f
        if not callable(f):
            return CurveFun(f, curve, branch=self.branch)
        if self.needs_series and self.geometry.bounded:
            # A formula is accurate where it is small, and its series is not. That matters if the
            # leading coefficient is small there too.
            self.formula = sampler(f, [{}])
        options: dict[str, Any] = {} if self.needs_series else {"split": True}
        return CurveFun(f, curve, branch=self.branch, **options)

    @cached_property
    def data(self) -> Any:
        """The first source, as a function."""
        f = self.sources[0]
        return (
            f
            if isinstance(f, Form)
            else CurveFun(f, self.equations.curve, branch=self.branch)._form
        )

    def on(self, mesh: Mesh) -> Assembly:
        """The equations on a mesh."""
        if self._latest is None or self._latest.system.mesh is not mesh:
            chains = [unknown.on(mesh) for unknown in self.unknowns]
            envelope: Any = 1.0
            for end, degree in self.growth.items():
                x = mesh.by_element(mesh.places.x[NODES // 2 :: NODES, None]) - self.geometry.centre
                envelope = envelope * np.maximum(np.sign(end) * x / mesh.unit, 1) ** degree
            system = System(chains, self.equations.constants, envelope)
            self._latest = Assembly(self.equations.rows, system)
        return self._latest

    def _linearised(self, mesh: Mesh) -> tuple[Chain, Array]:
        """The chain and the coefficients of one equation, at the guess if there is one."""
        assembly = self.on(mesh)
        chain, states = assembly.system.chains[0], assembly.system.zeros()
        states = assembly.system.state_of(self.guesses) if self.guesses else states
        return chain, assembly.linearised(assembly.evaluate(states))[: chain.order + 1, ..., 0]

    def right_sides(self, mesh: Mesh) -> Array:
        """The values of the sources, equation after equation."""
        shape = (mesh.count, NODES, self.members)
        values = {id(f): mesh.family(f) for f in self._given_sources}
        parts = [
            values[id(f)] if isinstance(f, Form) else np.full(shape, f + 0.0) for f in self.sources
        ]
        return np.concatenate(parts, axis=2)

    @cached_property
    def growth(self) -> dict[float, int]:
        """At each infinite end where a derivative has a limit, the highest such derivative."""
        orders = sorted(self.stated.at_infinity.items(), key=lambda item: item[1])
        return {x: order for (x, _), order in orders if order}

    @property
    def singular_ends(self) -> list[End]:
        return [end for end in self.ends if math.isfinite(end[0]) and end not in self.regular_ends]

    @cached_property
    def frobenius_exponents(self) -> dict[End, Array]:
        """The two at each regular singular end of one linear equation of second order."""
        if self.order != 2 or not self.equations.is_one_operator:
            return {}
        first, weight = self.unknowns[0], self.right or (Term(1.0, ()),)
        found = {end: first.frobenius_exponents(*end, weight) for end in self.singular_ends}
        return {end: pair for end, pair in found.items() if pair is not None}

    @cached_property
    def principal_exponents(self) -> dict[End, float]:
        """The larger exponent, where u = 0 at a singular end hardly tells the two solutions apart.

        A zero at a distance ε leaves an error of ε to the power of their difference, which is too
        slow below one. The condition then stands for the smaller solution, as in Friedrichs'
        extension.
        """
        return {
            end: float(pair[1].real)
            for end, pair in self.frobenius_exponents.items()
            if not pair.imag.any()
            and pair[1].real > NEGLIGIBLE
            and np.ptp(pair.real) < 1 - NEGLIGIBLE
        }

    @property
    def pieces(self) -> list[tuple[int, ...]]:
        """The branches of each connected part."""
        is_joined = len(self.signs) == 2 and bool(self.geometry.turning_points)
        return [self.signs] if is_joined else [(sign,) for sign in self.signs]

    @property
    def groups(self) -> list[list[tuple[int, ...]]]:
        """The parts that share their conditions. A residual or a constant may join them all."""
        is_joined = self.stated.residuals or self.equations.constants
        return [self.pieces] if is_joined else [[piece] for piece in self.pieces]

    def tally(self, group: list[tuple[int, ...]]) -> tuple[list[End], int, int]:
        """Its ends, the conditions that it takes if they are all regular, and those given."""
        signs = sum(group, ())
        ends = [end for end in self.ends if end[1] in signs]
        given = sum(each.sign in signs for own in self.unknowns for each in own.conditions)
        total = self.order * len(ends) // 2 + self.equations.constants
        return ends, total, given + len(self.stated.residuals)

    def _check_count(self) -> None:
        """Refuse a number of conditions that is wrong whatever holds at the singular ends."""
        for group in self.groups:
            ends, most, given = self.tally(group)
            regular = sum(end in self.regular_ends for end in ends)
            # At an infinite or a singular end, being smooth may do the work of a condition.
            least = most if regular == len(ends) else self.order // 2 * regular
            if not (self.geometry.bounded or self.is_weighted):
                least = 0
            if self.order == 1 and self.reverses:
                # The flow may then enter at both ends, or at neither.
                least, most = 0, len(ends) + self.equations.constants
            self.check_between(group, least, most, given)

    def check_between(
        self, group: list[tuple[int, ...]], least: int, most: int, given: int
    ) -> None:
        """Refuse a number of conditions that is outside this range."""
        if least <= given <= most:
            return
        signs, constants = sum(group, ()), self.equations.constants
        is_open = any(sign in signs for _, sign in self.ends)
        where = "this curve" if is_open else "a closed curve, which has no ends,"
        if len(signs) < len(self.geometry.signs):
            where = f"branch {signs[0]:+d}"
        if self.joined:
            where = "a periodic domain"
        what = f"{'a system' if self.is_system else 'an operator'} of order {self.order}"
        what += f" with {constants} unknown constant{'s' * (constants > 1)}" * bool(constants)
        needed = str(most) if least == most else f"{least} to {most}"
        note = ". A condition without branch= counts once on each branch"
        raise ValueError(
            f"too {'few' if given < least else 'many'} boundary conditions: {what} on {where} "
            f"takes {needed}{' beside the decay' * self.decays}, "
            f"not {given}{note * (len(self.signs) == 2 and is_open)}"
        )

    def enters_at(self, x: float, sign: int) -> bool:
        """For an odd order, whether the waves of u_t = L u come in at this end."""
        element, v = self.unknowns[0].surveyed[0].mesh.side(x, sign)
        outward = sign if x == self.geometry.domain[1] else -sign
        return bool(self.leading[element, -v].real * outward > 0)

    @property
    def is_local(self) -> bool:
        """Whether there is one unknown, and each condition belongs to one point."""
        return not (self.is_system or self.stated.residuals)

    def count_at(self, x: float, sign: int) -> int:
        return sum((each.x, each.sign) == (x, sign) for each in self.conditions)

    def require_conditions_at_ends(self) -> None:
        """Eigenvalues and evolution need the conditions at the ends, and shared evenly."""
        is_limited = any(each.value and math.isinf(each.x) for each in self.conditions)
        if self.growth or is_limited or any(math.isinf(point.x) for point in self.stated.points):
            raise ValueError('only solve takes a limit at infinity other than u → 0: use "decay"')
        for x, sign, *_ in (each for own in self.unknowns for each in own.conditions):
            if (x, sign) not in self.ends:
                raise ValueError(
                    f"the boundary condition at x = {x!r} is not at an end of the curve"
                )
        for x, sign in self.regular_ends if self.is_local else []:
            if self.count_at(x, sign) < self.order // 2:
                raise ValueError(
                    f"too few boundary conditions at x = {x!r} on branch {sign:+d}: an operator of "
                    f"order {self.order} needs {self.order // 2} at each end"
                )

    def note_inputs(self, functions: Sequence[Form]) -> None:
        """No answer is more accurate, or better resolved, than these."""
        for f in functions:
            self.inputs_resolved &= bool(f.resolved.all())
            relative = f.error / np.where(f.size, f.size, 1)
            self.input_error = max(self.input_error, float(relative.max(initial=0)))

    def carry(self, error: float) -> None:
        """Take note of the relative error that those of the inputs cause in the answer."""
        if error > max(_SIX_DIGITS, self.input_error / _SIX_DIGITS):
            self.inputs_resolved = False
            warn_unresolved(
                f"the answer may have a relative error of {error:.0e}: it magnifies the error of a "
                "coefficient, such as one that is far smaller in places than at its largest. "
                "Build it with split=True, or divide the equation through"
            )
        self.input_error = max(self.input_error, error)
