"""Panels with Gauss nodes: where functions are sampled and equations are imposed.

An *element* is one panel of one branch. Values at the nodes have the shape (elements, NODES, …),
and run from v = 0 to v = 1 in the panel's own variable.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..._backend.chopping import count_to_last
from ..._checks import EPS, Array
from ..._geometry.geometry import Geometry
from ..._pieces.piecewise import EndpointSingularity, Pieces
from ..._sampling import measures, polynomials
from ..._sampling.form import PLATEAU, Form, branch_of
from ..._sampling.panels import PHASE, Panels
from ..._sampling.points import OffsetPoints

NODES = polynomials.TERMS
V, WEIGHTS = measures.gauss()
_LEGENDRE = legendre.legvander(2 * V - 1, NODES - 1)
# Each matrix acts on values at the nodes. Two give coefficients, and the rest give values.
TO_LEGENDRE = np.linalg.inv(_LEGENDRE)
TO_CHEBYSHEV = np.linalg.inv(polynomials.cosines(V, NODES))
AT_ENDS = legendre.legvander([-1.0, 1.0], NODES - 1) @ TO_LEGENDRE
INTEGRAL = (
    legendre.legvander(2 * V - 1, NODES) @ legendre.legint(np.eye(NODES), lbnd=-1, scl=0.5)
) @ TO_LEGENDRE
_SLOPES = polynomials.cosines(V, NODES) @ polynomials.DERIVATIVE
# The last terms, whose size stands for all those that a panel lacks.
_TAIL = TO_CHEBYSHEV[-4:]
# A coefficient is never moved by more than this share of its size on an element.
_LARGEST_NUDGE = 0.1
# A function with more stretches than this has them for its waves, and not for a few features.
_MANY_STRETCHES = 256


class Mesh:
    """The elements over some panels, branch after branch.

    `sources` maps the id of a function to a more accurate way to sample it. A `nudged` mesh moves
    each function by its error, to show what that error does to an answer. Panels count as narrow
    or wide against `unit`, and `equations` is the number that will be imposed.
    """

    def __init__(
        self,
        geometry: Geometry,
        signs: tuple[int, ...],
        panels: Panels,
        sources: Mapping[int, Any],
        nudged: bool = False,
        unit: float | None = None,
        equations: int = 1,
    ) -> None:
        self.geometry, self.signs, self.panels = geometry, signs, panels
        self.sources, self.nudged = sources, nudged
        self.unit, self.equations = unit or geometry.unit, equations
        self.count = len(signs) * len(panels)
        self._index = np.arange(len(panels))[:, None]
        self.places = panels.places(self._index, V).flat()
        self._samples: dict[Any, Array] = {}

    def on(self, panels: Panels, nudged: bool = False) -> Mesh:
        return Mesh(
            self.geometry, self.signs, panels, self.sources, nudged, self.unit, self.equations
        )

    def part(self, panels: Array) -> Mesh:
        return self.on(self.panels.take(panels), self.nudged)

    def divided(self, counts: Array, graded: Array, nudged: bool = False) -> Mesh:
        panels = self.panels.divided(counts, graded)[0]
        return self.on(panels.take(np.argsort(panels.left)), nudged)

    def by_element(self, of_panels: Array) -> Array:
        return of_panels if len(self.signs) == 1 else np.concatenate([of_panels, of_panels])

    def by_panel(self, of_elements: Array) -> Array:
        """The largest over the branches."""
        return of_elements.reshape(len(self.signs), -1).max(axis=0)

    @cached_property
    def sign(self) -> Array:
        """The branch of each element, as a column."""
        return np.repeat(self.signs, len(self.panels))[:, None]

    @cached_property
    def direction(self) -> Array:
        """The sign of dx/dv, as a column."""
        return self.by_element(self.panels.direction)[:, None]

    @cached_property
    def is_tail(self) -> Array:
        return self.by_element(self.panels.is_tail)

    @cached_property
    def is_near(self) -> Array:
        """The elements that are no wider than the problem's own length, or else the narrowest."""
        widths = np.where(self.panels.is_tail, np.inf, self.panels.width)
        return self.by_element(widths <= max(4 * self.unit, widths.min()))

    def side(self, x: float, sign: int) -> tuple[int, int]:
        """An element that has an edge at x, and the v of that edge.

        An infinite x stands for the place where the panels stop.
        """
        panels = self.panels
        x = min(max(x, panels.limits[0]), panels.limits[1])
        panel = min(int(np.searchsorted(panels.left, x)), len(panels) - 1)
        v = (panels.left[panel] == x) == (panels.direction[panel] < 0)
        return panel + len(panels) * self.signs.index(sign), int(v)

    def rate(self, wrt: str) -> Array:
        """ρ, for which this derivative is (1/ρ)·d/dv."""
        if wrt not in self._samples:
            if wrt == "dx":
                rate = self.by_element(self.panels.jacobian(self._index, V)) * self.direction
            else:
                geometry, places = self.geometry, self.places
                density = (
                    measures.density(geometry, "ds", places)
                    if wrt == "ds"
                    else 1 / geometry.y(*places)
                )
                rate = self.rate("dx") * self.sign * self.by_element(density.reshape(-1, NODES))
            self._samples[wrt] = rate
        return self._samples[wrt]

    def family(self, f: Form, largest_nudge: float = np.inf) -> Array:
        """The values of each member."""
        source = self.sources.get(id(f)) or f.source
        values, rounding, error = source.sample(self.places, self.signs)[:3]
        shape = (self.count, NODES, f.members)
        if self.nudged:
            doubt = np.broadcast_to(np.maximum(rounding, error), values.shape).reshape(shape)
            if largest_nudge < np.inf:
                local = np.abs(values).reshape(shape).max(axis=1, keepdims=True)
                doubt = np.minimum(doubt, largest_nudge * local)
            # Each function gets another tilt, so that no two nudges cancel.
            angle = np.arctan(
                self.geometry.t(*self.places) * (self.geometry.unit / self.unit)
            ) + 2.0 * len(self._samples)
            tilt = self.by_element((2 + np.sin(angle)).reshape(-1, NODES, 1)) / 3
            return values.reshape(shape) + tilt * doubt * self._signs_of_noise(f)
        return values.reshape(shape)

    def _signs_of_noise(self, f: Form) -> Any:
        """Random signs, one for each stretch on which f was fitted, if its error is their noise.

        A few such errors may add up, and hundreds do not.
        """
        hints, x = f.hints, self.places.x[NODES // 2 :: NODES]
        stretches = len(hints.cuts) + int(hints.rows * np.pi / PHASE) * self.geometry.bounded
        if stretches < _MANY_STRETCHES or not (f.error <= PLATEAU * f.size).all():
            return 1.0
        own = np.searchsorted(np.real(hints.cuts), x)
        own += (np.arccos(np.clip(self.geometry.t(x), -1, 1)) * hints.rows / PHASE).astype(int)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], own.max() + 1)
        return self.by_element(signs[own])[:, None, None]

    def values(self, f: Form) -> Array:
        """The values of one function."""
        if id(f) not in self._samples:
            self._samples[id(f)] = self.family(f, _LARGEST_NUDGE)[..., 0]
        return self._samples[id(f)]

    def parents(self, finer: Mesh) -> Array:
        """For each panel of a mesh that refines this one, the panel that holds it."""
        return np.searchsorted(self.panels.left[1:], finer.panels.left, "right")

    def moved(self, values: Array, finer: Mesh) -> Array:
        """Values (elements, NODES, columns) at the nodes of a mesh that refines this one."""
        anchor, step = (each.reshape(-1, NODES) for each in finer.places)
        parent = self.parents(finer)
        v = self.panels.variable(parent[:, None], OffsetPoints(anchor, step))
        coefficients = (TO_CHEBYSHEV @ values).reshape(len(self.signs), -1, *values.shape[1:])
        moved = polynomials.cosines(v, NODES) @ coefficients[:, parent]
        return moved.reshape(finer.count, *values.shape[1:])

    def pieces(self, values: Array, errors: Array, resolved: Any, exponents: Any = 0.0) -> Pieces:
        """The function v^exponents·values, for values (elements, NODES, members).

        The errors and the exponents are for each member, or for each element and member.
        """
        coefficients = TO_CHEBYSHEV @ values
        sizes, local = np.abs(coefficients), np.abs(values).max(axis=1, keepdims=True)
        tail = sizes[:, -len(_TAIL) :].max(axis=1, keepdims=True)
        # Terms that do not stand above the rounding would only spoil the derivatives.
        noise = np.clip(2 * tail, EPS * local, 16 * EPS * local)
        coefficients *= np.arange(NODES)[:, None] < count_to_last(sizes > noise)[:, None]
        level = local.max(axis=0) if self.geometry.bounded else local[:, 0]
        shape = (len(self.signs), len(self.panels), values.shape[2])
        zeros = np.zeros((self.count, values.shape[2]))
        own = (zeros + errors + 8 * EPS * level).reshape(shape)
        f = Pieces(
            self.geometry,
            self.panels,
            coefficients.reshape(*shape[:2], *values.shape[1:]),
            own,
            resolved,
            branch_of(self.geometry, self.signs),
            EndpointSingularity(
                *(each.reshape(shape) for each in (zeros + exponents, zeros, 0 * values[:, 0]))
            ),
        )
        if self.panels.is_tail.any():
            f = f.factored(self.panels.is_tail, doubt=np.maximum(4 * own, 64 * tail.reshape(shape)))
        return f

    @property
    def widths(self) -> Array:
        return self.by_element(self.panels.scale)[:, None, None]


def tails(values: Array) -> Array:
    """The size of the last Chebyshev terms, with shape (elements, columns)."""
    return np.abs(_TAIL @ values).max(axis=1)


def falls_steeply(values: Array) -> Array:
    """Whether each member vanishes at v = 0 faster than v⁶.

    Rounding then hides the true power, and whether it is a whole one.
    """
    sizes = np.abs(values)
    return sizes[:, : NODES // 2].max(axis=1) < sizes.max(axis=1) / 2**6


def is_singular(values: Array) -> Array:
    """Whether the last terms all add up at v = 0, as those of a singularity there do."""
    last = TO_CHEBYSHEV[-8:] @ values
    return np.abs(polynomials.AT_ZERO[-8:] @ last) > 0.9 * np.abs(last).sum(axis=1)


def exponents(values: Array) -> Array:
    """For each element, the q for which values (…, NODES) behave as v^q beside v = 0."""
    ratios = np.abs(values[..., 1] / values[..., 0])
    powers = np.log(ratios) / np.log(V[1] / V[0])
    return np.where(np.isfinite(powers), powers, 0.0)


def pole_orders(values: Array) -> Array:
    """The order of the pole at v = 0, and zero where the values are smooth without one."""
    orders = np.maximum(np.rint(-exponents(values)), 0)[..., None]
    if orders.any():
        # A zero beside the second node looks like a pole.
        plain, cleared = (
            np.abs(each @ _TAIL.T).max(axis=-1) / np.abs(each).max(axis=-1)
            for each in (values, values * V**orders)
        )
        orders *= (cleared < plain / 100)[..., None]
    return orders


def slope(values: Array) -> Array:
    """d/dv of values (elements, NODES), which may have a pole at v = 0."""
    orders = pole_orders(values)
    smooth = values * V**orders
    coefficients = smooth @ TO_CHEBYSHEV.T
    noise = 4 * EPS * np.abs(smooth).max(axis=1)
    coefficients *= np.arange(NODES) < count_to_last(np.abs(coefficients.T) > noise)[:, None]
    return (coefficients @ _SLOPES.T - orders * smooth / V) / V**orders
