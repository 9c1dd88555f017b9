"""The operators that are banded in the paper's basis, and their matrices, in linear time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._backend import p_operators
from ..._backend.densities import densities
from ..._backend.p_operators import POperators
from ..._backend.space import Space
from ..._checks import MAX_ARRAY_ENTRIES, Array, check_limit
from ..._series.algebra import coordinate
from ..._series.series import Series
from .._problem.terms import Term

# A factor that stands for `POperators.flow`. Any other is a pair, with one member.
FLOW = "flow"
# Clenshaw's sum holds about this many arrays as large as the band.
_WORKING_COPIES = 4


class Banded(NamedTuple):
    """An operator as sums of products of banded factors, on the curve of `space`."""

    space: Space
    terms: list[Term]

    @property
    def reach(self) -> int:
        """The most by which it moves a row of P."""
        d = self.space.modes.d

        def of(factor: Any) -> int:
            if factor is FLOW:
                return max(d - 1, 1)
            return int(factor.shape[1] - 1 + d * factor[1:].any())

        return max(sum(map(of, term.factors)) for term in self.terms)

    def apply(self, basis: POperators, p: Array) -> Array:
        """L f, from P coefficients that end in `reach` rows of zeros."""
        working = self.space.working
        total: Array = np.zeros(1)
        for scale, factors in self.terms:
            result = p
            for factor in reversed(factors):
                if factor is FLOW:
                    result = basis.flow(result)
                else:
                    result = basis.times(factor, working.recurrence(factor.shape[1]), result)
            total = total + scale * result
        return total

    def entries(self, basis: POperators, rows: int) -> tuple[Array, Array, Array]:
        """The values, rows and columns of ⟨P[i], L P[j]⟩, for so many rows of each part."""
        values, target, source = p_operators.entries(
            lambda combs: self.apply(basis, combs), self.space.m, rows, self.reach
        )
        return values, self.space.modes.p_index(*target), self.space.modes.p_index(*source)


def as_banded(space: Space, terms: tuple[Term, ...]) -> Banded | None:
    """The operator in banded factors, if some weight makes it so. Pieces never are."""
    geometry, translated = space.geometry, []
    is_line = space.m == 1 and not geometry.ends
    for scale, factors in terms:
        own: list[Any] = []
        for factor in factors:
            if not isinstance(factor, str):
                if not isinstance(factor.form, Series):
                    return None
                own.append(factor.form.pair)
                continue
            if is_line and factor != "ds":
                own += [coordinate(space, "y").pair] * (factor == "dx/y")
            elif geometry.is_oval and factor == "dx/y":
                scale *= geometry.y_scale
            elif geometry.is_oval and factor == "dx" and own and _is_odd(own[-1]):
                # (ŷ·s)·d/dx is s times ŷ·d/dx.
                own[-1] = own[-1][::-1]
            else:
                return None
            own.append(FLOW)
            scale /= geometry.unit
        translated.append(Term(scale, tuple(own)))
    return Banded(space, translated)


def _is_odd(factor: Any) -> bool:
    return factor is not FLOW and not factor[0].any()


def matrix(space: Space, terms: tuple[Term, ...], degree: int) -> sparse.csr_array:
    """⟨Y[i], L Y[j]⟩, made in the P basis and then turned by C."""
    operator, orders = as_banded(space, terms), [len(term.derivatives) for term in terms]
    if operator is None:
        raise ValueError(
            'this operator has no sparse matrix: the only derivatives that have one are wrt="dx/y" '
            'on a smooth closed curve y² = φ(x) with weight="dx/y", and d/dx on a graph over the '
            "whole line. Leave out sparse=True for the dense one"
        )
    # The weight is a multiple of 1/|y| if, times √φ, it has no zero or pole left.
    if any(orders) and space.m == 2 and densities(space.geometry, 0.5).points:
        raise ValueError(
            f"y·d/dx is not banded in the weight {space.geometry.weight}. It is banded in the "
            'weight "dx/y": make the curve with weight="dx/y", or leave out sparse=True'
        )
    rows, reach = space.modes.rows(degree), operator.reach
    storage = _WORKING_COPIES * space.m**2 * (rows + reach) * min(2 * reach + 1, rows)
    check_limit(storage, MAX_ARRAY_ENTRIES, "the storage for this banded matrix")
    values, row, column = operator.entries(space.operators(rows + reach), rows)
    in_p = sparse.csr_array((values, (row, column)), shape=(space.p_count(degree),) * 2)
    # y·d/dx takes y to φ′/2. On a graph, d/dx moves a degree by less than d + 1, and y by one.
    step = space.modes.d - 2 if space.m == 2 else space.modes.d + 1
    moves = [sum(step if isinstance(f, str) else f.degree for f in each.factors) for each in terms]
    return space.in_y_basis(in_p, degree, max(moves), is_symmetric=not any(orders))
