"""A problem in y·d/dx on a smooth closed curve, in the P basis of the weight dx/y.

There the operator is a banded matrix, and Galerkin's method takes its leading sections. The curve's
own weight plays no part until the answer is stored.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..._backend import chebyshev, transforms
from ..._backend.fine_rules import LOG_ROUNDING, analytic_width
from ..._backend.natural import oval_operators, oval_weights
from ..._backend.space import space_of
from ..._backend.summation import polynomials_at
from ..._checks import EPS, ROUNDING, Array
from ..._geometry.geometry import Geometry
from ..._sampling import measures
from ..._series import algebra, collocation
from ..._series.series import Series
from .._problem.statement import ACCEPTABLE
from .._problem.terms import Term, order_of
from .refinement import ratio
from .sparse import FLOW, Banded, as_banded

# A series is short if the curve, and each input, needs no more rows than this. The band grows with
# the inputs, and past this pieces are quicker.
_SHORT = 100
# With its waves a section has at most so many rows in each part: the eigensolver's cost is cubic.
_MOST_ROWS = 400
# The first size is a prediction, so the next need not be much larger.
_GROWTH = 1.25
# A leading coefficient below this share of its largest may vanish between the points that we see.
_LEAST_LEADING = 1e-2
# An answer is kept if it is this good. Pieces may do better than a rougher one, or say why not.
_GOOD = ACCEPTABLE / 30
# What the products of a few bands, and an eigensolver, may add up to.
MANY_ROUNDINGS = 256 * EPS


class Symbol(NamedTuple):
    """At points of both branches, L·e^(iξθ) is about Σ terms[j]·(iξ)ʲ times that wave.

    Here t = cos θ, so a wave of number ξ needs about ξ rows. `weight` is B, or one.
    """

    terms: Array
    weight: Array

    @property
    def leading(self) -> Array:
        """The coefficient of ξ to the order of L, over B."""
        return self.terms[-1] * 1j ** (len(self.terms) - 1) / self.weight

    def wavenumber(self, *values: complex) -> float:
        """Lagrange's bound on |ξ|, for every wave, growing or not, that solves L u = value·B u."""
        lower = np.abs(self.terms[:-1])
        lower[0] = np.abs(self.terms[0] - np.array(values)[:, None] * self.weight).max(axis=0)
        powers = 1 / np.arange(len(lower), 0, -1)[:, None]
        return float(((lower / np.abs(self.terms[-1])) ** powers).sum(axis=0).max())


class OvalProblem:
    """L, the B of L u = λB u, and `data`: a right-hand side or an initial state."""

    # What `eigenmodes.normalised` asks of a problem.
    is_weighted, measure = False, "dx/y"

    def __init__(
        self, left: Banded, right: Banded | None, data: Series | None, inputs: list[Series]
    ) -> None:
        self.left, self.right, self.data = left, right, data
        self.space, self.geometry = left.space, left.space.geometry
        self.weights = oval_weights(self.geometry)
        # The time along the curve is analytic in a strip, and its series falls at that rate.
        self.decay_rows = LOG_ROUNDING / analytic_width(self.weights)
        self.input_rows = max([1, *(f.rows for f in inputs)])
        self.input_error = max([EPS, *(_relative_error(f) for f in set(inputs))])

    @classmethod
    def of(
        cls,
        geometry: Geometry,
        terms: tuple[Term, ...],
        right: tuple[Term, ...] | None = None,
        data: Any = None,
    ) -> OvalProblem | None:
        """The problem, if its inputs are short series and it is regular all round the curve."""
        if not (geometry.is_oval and order_of(terms)) or (right and order_of(right)):
            return None
        factors = [f for term in terms + (right or ()) for f in term.factors]
        inputs = [f.form for f in [*factors, data] if not isinstance(f, str | None)]
        if not all(map(_is_short, inputs)):
            return None
        space = space_of(geometry)
        left = as_banded(space, terms)
        if left is None:
            return None
        problem = cls(left, as_banded(space, right) if right else None, data and data.form, inputs)
        is_short = problem.decay_rows <= _SHORT and problem.input_error <= ROUNDING
        return problem if is_short and problem.symbol is not None else None

    @cached_property
    def symbol(self) -> Any:
        """The `Symbol`, or None if L's leading coefficient or B may vanish."""
        geometry = self.geometry
        t = chebyshev.nodes(32 + 8 * self.input_rows)
        table = polynomials_at(t, self.input_rows).T
        y = geometry.y(geometry.x(t)) / geometry.y_scale
        speed = np.tile(y / np.sqrt((1 - t) * (1 + t)), 2)  # dθ/dτ, where ŷ·d/dt is d/dτ

        def value(factor: Any) -> Array:
            if factor is FLOW:
                return speed
            r, s = (table[:, : factor.shape[1]] @ factor)[..., 0]
            return np.concatenate([r + y * s, r - y * s])

        def sums(operator: Banded) -> tuple[Array, bool]:
            orders = [sum(f is FLOW for f in term.factors) for term in operator.terms]
            terms, bulk = [0 * speed] * (max(orders) + 1), 0 * speed
            for order, (scale, factors) in zip(orders, operator.terms, strict=True):
                product = math.prod(map(value, factors), start=scale)
                terms[order] = terms[order] + product
                bulk += np.abs(product) * (order == max(orders))
            # Along the curve, the leading coefficient stays well inside one half of the plane.
            top, bulk = terms[-1] / speed ** max(orders), bulk / speed ** max(orders)
            middle = top.sum() / abs(top.sum())
            return np.array(terms), bool((top / middle).real.min() > _LEAST_LEADING * bulk.max())

        terms, is_regular = sums(self.left)
        weights, has_weight = sums(self.right) if self.right else (np.ones((1, 1)), True)
        return Symbol(terms, weights[0]) if is_regular and has_weight else None

    def rows_for(self, wavenumber: float) -> int:
        """The rows after which the series of such a wave should have fallen to rounding."""
        return int(wavenumber + 2 * wavenumber ** (1 / 3) + 0.7 * self.decay_rows) + 2

    def ladder(self, wavenumber: float) -> Iterator[Section] | None:
        """Growing sections, from the first that should hold these waves. None if too large."""
        first = self.rows_for(min(wavenumber, _MOST_ROWS)) + self.input_rows
        if first * _GROWTH > _MOST_ROWS:
            return None
        sizes = collocation.sizes(first, min(3 * first + 32, _MOST_ROWS), _GROWTH)
        return (Section(self, size) for size in sizes)


def _is_short(f: Any) -> bool:
    """Whether f is a short, resolved series on the whole curve."""
    if not isinstance(f, Series) or f.branch is not None or f.rows > _SHORT:
        return False
    return f.members > 0 and f.pair_is_accurate and bool(f.resolved.all())


def _relative_error(f: Series) -> float:
    """The largest error against the root mean square under the curve's weight."""
    return float(ratio(f.error, f.typical_value).max())


class Section:
    """The first `count` of P in the paper's order. As with Fourier, `size` pairs follow 1."""

    def __init__(self, problem: OvalProblem, size: int) -> None:
        self.problem, self.space = problem, problem.space
        self.size, self.count = size, 2 * size + 1
        operators = [problem.left, problem.right] if problem.right else [problem.left]
        reach = max(operator.reach for operator in operators)
        # The rows past a section's last hold its residual.
        self.rows = size + 1 + reach
        self.basis = oval_operators(problem.weights, self.rows + reach + problem.geometry.d)
        self.entries = [operator.entries(self.basis, self.rows) for operator in operators]

    @cached_property
    def symmetry(self) -> tuple[Array, bool]:
        """The class of each P, and whether the matrices are Hermitian, with B positive.

        Mirror symmetries in x and in y part the P into up to four classes that do not couple.
        """
        count = 2 * self.rows + 1
        part, row = self.problem.space.modes.from_p_index(np.arange(count))
        parities = part + 2 * (row % 2)
        broken, is_hermitian = 0, self.problem.symbol.weight[0].real > 0
        for matrix, (values, i, j) in zip(self.matrices, self.entries, strict=True):
            # Beside its column, an entry this small is rounding, and breaks no symmetry.
            level = MANY_ROUNDINGS * np.abs(matrix).max(axis=0)
            broken |= np.bitwise_or.reduce((parities[i] ^ parities[j])[np.abs(values) > level[j]])
            is_hermitian &= (np.abs(values - matrix[j, i].conj()) <= level[i] + level[j]).all()
        return parities & ~broken, bool(is_hermitian)

    @cached_property
    def matrices(self) -> list[Array]:
        """L, and B if there is one, as dense arrays that go on past the section."""
        matrices = []
        for values, row, column in self.entries:
            matrices.append(np.zeros((2 * self.rows + 1,) * 2, dtype=values.dtype))
            matrices[-1][row, column] = values
        return matrices

    @cached_property
    def data(self) -> Array:
        """The data's coefficients (count, members), as its product with the constant one."""
        space, f = self.problem.space, self.problem.data
        assert f is not None
        one = np.zeros((2, f.rows + space.modes.d, 1))
        one[0, 0] = 1 / self.basis.families[0].first
        p = self.basis.times(f.pair, space.working.recurrence(f.rows), one)
        return space.interleaved(p, self.count)

    def band(self) -> tuple[Array, int]:
        """The square section of L as LAPACK stores a band, and its diagonals on each side."""
        values, row, column = self.entries[0]
        kept = np.maximum(row, column) < self.count
        offsets = (row - column)[kept]
        width = int(np.abs(offsets).max(initial=0))
        band = np.zeros((2 * width + 1, self.count), dtype=values.dtype)
        band[width + offsets, column[kept]] = values[kept]
        return band, width

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """Each part's polynomials at Chebyshev nodes from right to left, and the column of ŷ."""
        geometry, t = (
            self.problem.geometry,
            chebyshev.nodes(fft.next_fast_len(5 * self.size // 4 + 2, real=True)),
        )
        tables = [family.short_table(self.size + 1, t) for family in self.basis.families]
        return np.array(tables), geometry.y(geometry.x(t))[:, None] / geometry.y_scale

    def _parts(self, coefficients: Array) -> Array:
        """The values of r and s. After P[0, 0], the paper's order takes the parts in turn."""
        (even, odd), pairs = self._tables[0], len(coefficients) // 2
        r = even[:, :1] * coefficients[0] + even[:, 1 : pairs + 1] @ coefficients[1::2]
        return np.array([r, odd[:, :pairs] @ coefficients[2::2]])

    def values(self, coefficients: Array) -> Array:
        """Series of this size or less, at points along the upper branch and then the lower."""
        r, s = self._parts(coefficients)
        odd = self._tables[1] * s
        return np.concatenate([(r + odd)[::-1], (r - odd)[::-1]])

    @staticmethod
    def size_of(values: Array) -> Array:
        """The norm that `Series.error` is in."""
        return np.abs(values).max(axis=0)

    @property
    def mass(self) -> float:
        """The squared norm under dx/y of a unit vector: P has the weight 1/|ŷ|, on two branches."""
        return 2 * self.problem.geometry.unit / self.problem.geometry.y_scale

    def gram(self, left: Array, right: Array, measure: str) -> Array:
        """⟨left[i], right[j]⟩ under one of the curve's measures."""
        geometry, products = self.problem.geometry, left.conj().T @ right
        if measure == "dx/y":
            return products * self.mass
        places, weights = measures.rule(
            geometry, measure, geometry.domain, 2 * self.size + geometry.d
        )
        t, scaled_y = geometry.t(*places), geometry.y(*places) / geometry.y_scale
        both, products = self.space.parted(np.hstack([left, right])), 0 * products
        for family, part, factor in zip(self.basis.families, both, (1, scaled_y**2), strict=True):
            f, g = np.split(family.short_table(len(part), t) @ part, 2, axis=1)
            products += (f.conj().T * (2 * factor * weights)) @ g
        return products

    def series(self, coefficients: Array) -> Series:
        """The same functions in the curve's own basis, with what the change has cost as error."""
        space, pair = self.space, chebyshev.analyse(self._parts(coefficients))[:, : self.size + 1]
        p = algebra.chopped(space, transforms.pair_to_p(space, pair))
        if space.has_fast_transform:
            # That transform is nearly orthogonal, so it costs a few roundings.
            return Series(space, p, 16 * EPS * np.abs(pair).sum(axis=(0, 1)))
        change = pair.copy()
        change[:, : p.shape[1]] -= transforms.p_to_pair(space, p)
        even, odd = np.abs(change).sum(axis=1)
        return Series(space, p, even + odd * self._tables[1].max())


def accepted(f: Series, errors: Array, sizes: Array, degree: int | None) -> Series | None:
    """f with these relative errors added, at any degree that was asked for, if good enough."""
    error = f.error + errors * sizes
    if not (error <= _GOOD * sizes).all():
        return None
    f = f.with_status(error=error)
    if degree is None:
        return f
    f = f.projected(degree)
    resolved = f.error <= ACCEPTABLE * sizes
    return f.with_status(resolved=resolved) if resolved.all() else None
