"""What ties the elements of a mesh together, and to the conditions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._sampling import measures
from .._problem.conditions import End, Placed, meaningless, vertical_points
from .._problem.expressions import Constant, Integral, Point
from .._problem.linearisation import Evaluation
from .._problem.statement import Problem
from .._problem.terms import Term
from .assembly import Assembly
from .chain import Chain
from .closures import Closure
from .factorisation import Constraints
from .mesh import AT_ENDS, NODES, TO_LEGENDRE, WEIGHTS, Mesh, V, exponents, pole_orders
from .system import System

# A coefficient below this share of its size on an element is zero, extrapolated to the end.
_VANISHED = 1e-12


def joints(mesh: Mesh, joined: list[tuple[End, End]]) -> tuple[Array, Array]:
    """The elements on the two sides of each joint, and the v at which each touches it.

    The branches meet at each turning point, and so does each pair of ends that is `joined`.
    """
    left = (np.arange(1, mesh.count + 1) % len(mesh.panels)).nonzero()[0]
    elements: Array = left[:, None] + [0, 1]
    is_forward = mesh.direction[:, 0] > 0
    ends = (is_forward[elements] == [True, False]).astype(int)
    turns = mesh.geometry.turning_points if len(mesh.signs) == 2 else []
    for pair in [((x, 1), (x, -1)) for x in turns if x in mesh.panels.limits] + joined:
        own, vs = zip(*(mesh.side(*end) for end in pair), strict=True)
        elements, ends = np.vstack([elements, own]), np.vstack([ends, vs])
    return elements, ends


class Conditions:
    """Those of a problem, on a mesh. The residuals come last."""

    def __init__(self, problem: Problem, system: System, closed: list[Closure]) -> None:
        self._problem, self._system = problem, system
        rows = [
            (j, *self._weights(j, each))
            for j, unknown in enumerate(problem.unknowns)
            for each in unknown.conditions
        ]
        values = [each.value for unknown in problem.unknowns for each in unknown.conditions]
        rows += [(0, *self._closing(x, sign, k)) for x, sign, count in closed for k in range(count)]
        dtype = np.result_type(float, *{weights.dtype for *_, weights in rows})
        functionals = np.zeros((len(rows), system.size, NODES + 2), dtype)
        for functional, (j, _, weights) in zip(functionals, rows, strict=True):
            functional[system.rows[j]] = weights
        elements, ends = joints(system.mesh, problem.joined)
        self._fixed = Constraints(
            elements,
            ends,
            _matching(problem, system, elements, ends),
            np.ones(len(rows), int),
            np.array([element for _, element, _ in rows], dtype=int),
            functionals,
            np.array(values + [0.0] * (len(rows) - len(values)))[:, None],
            _emphasis(problem, system.mesh),
        )
        self._points = {
            id(p): self._weights(p.unknown, Placed(p.x, p.sign, p.operator._terms, 0), False)
            for p in problem.stated.points
        }
        self._integrals = {
            id(each): (Assembly([each.integrand], system), _quadrature(system.mesh, each))
            for each in problem.stated.integrals
        }

    def _weights(self, j: int, condition: Placed, is_alone: bool = True) -> tuple[int, Array]:
        chain, end = self._system.chains[j], (condition.x, condition.sign)
        is_zero = is_alone and not condition.value and not condition.terms[0].factors
        if is_zero and len(condition.terms) == 1 and end in self._problem.principal_exponents:
            return self._closing(*end, 0)
        return _functional(self._problem, chain, condition, self._problem.unknowns[j].in_x)

    def _closing(self, x: float, sign: int, k: int) -> tuple[int, Array]:
        """The k-th condition of a `Closure`."""
        problem, chain = self._problem, self._system.chains[0]
        (element, v), rate = chain.mesh.side(x, sign), chain.rates[0]
        weights = np.zeros((chain.order + 1, NODES + 2), rate.dtype)
        if math.isinf(x):
            weights[
                min(problem.stated.at_infinity.get((x, sign), -1) + 1 + k, chain.order), NODES + v
            ] = 1
        elif (x, sign) in problem.principal_exponents:
            # Frobenius' solution vʳ has du/dv = r·u at v = 1.
            at_one = rate[element] / V ** exponents(rate[element]) @ AT_ENDS[1]
            weights[:2, NODES + 1] = -problem.principal_exponents[x, sign], at_one
        else:
            weights[1, :NODES] = TO_LEGENDRE[-1 - k] * rate[element]
        return element, weights

    def _evaluate(self, states: Array) -> tuple[list[Evaluation], dict[int, list[Evaluation]]]:
        """The residuals, and the integrand of each integral in them."""
        system, state = self._system, states[..., 0]
        integrands = {key: own.evaluate(states) for key, (own, _) in self._integrals.items()}

        def of_leaf(head: Point | Integral | Constant) -> Any:
            if isinstance(head, Point):
                element, weights = self._points[id(head)]
                return (weights * state[element, system.rows[head.unknown]]).sum()
            if isinstance(head, Integral):
                return (self._integrals[id(head)][1] * integrands[id(head)][0].value).sum()
            return state[0, system.firsts[head.unknown], NODES]

        return [Evaluation(each, of_leaf) for each in self._problem.stated.residuals], integrands

    def linearised(self, states: Array | None = None) -> Constraints:
        """At a state, which linear conditions do not need."""
        ties, system = self._fixed, self._system
        if not self._problem.stated.residuals:
            return ties
        states = system.zeros() if states is None else states
        residuals, integrands = self._evaluate(states)
        counts, owners, functionals = [ties.counts], [ties.owners], [ties.functionals]
        for residual in residuals:
            gradient = np.zeros(states.shape[:3], complex)
            for head, slope in residual.slopes():
                if isinstance(head, Point):
                    element, weights = self._points[id(head)]
                    gradient[element, system.rows[head.unknown]] += slope * weights
                elif isinstance(head, Integral):
                    integrand, weights = self._integrals[id(head)]
                    a = integrand.linearised(integrands[id(head)])[..., 0]
                    gradient[:, :, :NODES] += slope * (a * weights).swapaxes(0, 1)
                else:
                    gradient[0, system.firsts[head.unknown], NODES] += slope
            own = np.flatnonzero(gradient.any(axis=(1, 2))) if gradient.any() else np.arange(1)
            counts.append(np.array([len(own)]))
            owners.append(own)
            functionals.append(gradient[own] if gradient.imag.any() else gradient[own].real)
        ties = ties._replace(
            counts=np.concatenate(counts),
            owners=np.concatenate(owners),
            functionals=np.concatenate(functionals),
        )
        return ties._replace(values=self.values(ties, states))

    def values(self, ties: Constraints, states: Array) -> Array:
        """What these linearised conditions must equal, to cancel the residuals of this state."""
        fixed = self._fixed.values
        if not self._problem.stated.residuals:
            return fixed
        residuals = np.array([[each.value] for each in self._evaluate(states)[0]])
        present = ties.summed(ties.entries(states[ties.owners]))[len(fixed) :]
        return np.concatenate([fixed, present - residuals])


def _emphasis(problem: Problem, mesh: Mesh) -> Array:
    """How much an error on each element is magnified on its way out from a singular end.

    It grows there as the solution with the smaller exponent does.
    """
    emphasis = np.ones(mesh.count)
    for x, sign in problem.principal_exponents:
        power = mesh.panels.power[mesh.side(x, sign)[0] % len(mesh.panels)]
        smaller = max(problem.frobenius_exponents[x, sign][0].real / power, 0)
        anchor, step = (mesh.by_element(each[NODES // 2 :: NODES]) for each in mesh.places)
        emphasis *= (mesh.unit / np.abs((anchor - x) + step)) ** (
            smaller * (mesh.sign[:, 0] == sign)
        )
    return emphasis


def _quadrature(mesh: Mesh, integral: Integral) -> Array:
    """The weight of each node. The limits are edges of the mesh."""
    panels, (lower, upper) = mesh.panels, integral.limits
    inside = mesh.by_element((lower <= panels.left.real) & (panels.right.real <= upper))
    geometry, measure = mesh.geometry, integral.measure
    density = measures.density(geometry, measure, mesh.places) + 0 * mesh.places.x
    weights = np.abs(mesh.rate("dx")) * WEIGHTS * mesh.by_element(density.reshape(-1, NODES))
    if integral.oriented and measure != "ds":
        weights = weights * np.sign(
            mesh.rate("dx/y") * mesh.direction * mesh.sign if measure == "dx/y" else mesh.sign
        )
    return weights * inside[:, None] * np.isin(mesh.sign, integral.signs)


def _matching(problem: Problem, system: System, elements: Array, ends: Array) -> Array | None:
    """That of each chain, down the diagonal. Only the highest operator on it has a say."""
    whole, start = None, 0
    for unknown, chain in zip(problem.unknowns, system.chains, strict=True):
        refuse_jumps(chain, elements, ends, unknown.others, "a term beside the highest derivative")
        own = slice(start, start := start + chain.order)
        if (matrices := chain.matching(unknown.terms, elements, ends)) is not None:
            if whole is None:
                whole = np.zeros((len(elements), 2, 1, 1)) + np.eye(system.order)
            whole = whole.astype(np.result_type(whole, matrices))
            whole[:, :, own, own] = matrices
    return whole


def refuse_jumps(
    chain: Chain, elements: Array, ends: Array, terms: tuple[Term, ...], name: str
) -> None:
    """For terms that have no say in what is continuous."""
    if chain.matching(terms, elements, ends) is not None:
        raise ValueError(f"{name} differentiates a function that jumps, which would give a δ")


def _functional(problem: Problem, chain: Chain, condition: Placed, in_x: bool) -> tuple[int, Array]:
    """A condition as weights on the state of one element."""
    x, sign, terms, _ = condition
    n, (element, v) = chain.order, chain.mesh.side(x, sign)
    if len(terms) == 1 and not terms[0].factors:
        functional: Any = np.zeros((n + 1, NODES + 2), type(terms[0].scale + 0.0))
        functional[0, NODES + v] = terms[0].scale
        return element, functional
    a = chain.coefficients(terms)[:, element]
    functional = np.zeros((len(a), NODES + 2), np.result_type(a, *chain.rates))
    at_end, has_pole = a @ AT_ENDS[v], (pole_orders(a)[:, 0] > 0) & (v == 0)
    is_along = x in vertical_points(problem.geometry) and not in_x
    vanishes = (np.abs(at_end) <= _VANISHED * np.abs(a).max(axis=1)).all() and not has_pole.any()
    if vanishes or (has_pole.any() and is_along and (x, sign) in problem.regular_ends):
        raise meaningless(x)
    functional[:, NODES + v] = np.where(has_pole, 0, at_end)
    # Where a coefficient has a pole, its product with the state still has a limit.
    functional[has_pole, :NODES] = a[has_pole] * AT_ENDS[v]
    for k in range(len(a) - 1, n, -1):
        weights = (functional[k, :NODES] + functional[k, NODES:] @ AT_ENDS) / chain.rate(k)[element]
        functional[k - 1, :NODES] += weights @ _DERIVATIVE
    return element, functional[: n + 1]


_DERIVATIVE = np.polynomial.legendre.legvander(2 * V - 1, NODES - 2) @ (
    np.polynomial.legendre.legder(TO_LEGENDRE, scl=2)
)
