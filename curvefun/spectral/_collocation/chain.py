"""One unknown function on a mesh, with its chain of derivatives.

The *state* of u is w₀ = u, w₁, …, wₙ, with dwₖ/dv = ρₖ·wₖ₊₁. Each wₖ₊₁ is a derivative of wₖ along
the curve, so it has the same meaning on every panel and is continuous from one to the next. For
−(p·u′)′ the state is u, p·u′ and (p·u′)′: the flux is what is matched, and p is never
differentiated. Every operator is then a sum Σ aₖ·wₖ.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Array
from ..._pieces.piecewise import Pieces
from ..._sampling.panels import BOTH
from .._problem.terms import Term, order_of
from .mesh import AT_ENDS, NODES, Mesh, pole_orders, slope

# Two one-sided values that differ by more than this share are a jump.
_JUMP = 1e-10


class Chain:
    """`product` holds the derivatives, perhaps with functions between, that make the state.

    `rates` are the ρₖ. Past its end, the state goes on by its outermost derivative.
    """

    def __init__(self, mesh: Mesh, product: Term) -> None:
        self.mesh, self.order = mesh, len(product.derivatives)
        self.rates: list[Array] = []
        for factor in reversed(product.factors):
            if isinstance(factor, str):
                self.rates.append(mesh.rate(factor))
            else:
                self.rates[-1] = self.rates[-1] / mesh.values(factor)
        self._product = product
        self._known: dict[int, tuple[tuple[Term, ...], Array]] = {}

    def rate(self, k: int) -> Array:
        """ρₖ, for any k."""
        return self.rates[min(k, self.order - 1)] if self.order else self.mesh.rate("dx")

    @cached_property
    def sizes(self) -> Array:
        """Those of w₀, …, wₙ on each element, for a u of size one that varies across it."""
        return 1 / np.abs(self._products[:, :, NODES // 2]).T

    def _steps(self, term: Term) -> Iterator[list[Any]]:
        """The aₖ of what each derivative of a term acts on, innermost first, and last its own."""
        mesh = self.mesh
        parts: list[Any] = [1.0]
        for factor in reversed(term.factors):
            if not isinstance(factor, str):
                values = mesh.values(factor)
                parts = [values * part if np.ndim(part) or part else 0.0 for part in parts]
                continue
            yield parts
            own = mesh.rate(factor)
            following: list[Any] = [0.0] * (len(parts) + 1)
            for k, part in enumerate(parts):
                if np.ndim(part):
                    following[k] = following[k] + slope(part) / own
                if np.ndim(part) or part:
                    following[k + 1] = part if self.rate(k) is own else part * (self.rate(k) / own)
            parts = following
        yield parts

    def coefficients(self, terms: tuple[Term, ...]) -> Array:
        """The aₖ of an operator, with shape (k, elements, NODES), to the state's order at least."""
        if id(terms) not in self._known:
            self._known[id(terms)] = terms, self._coefficients(terms)
        return self._known[id(terms)][1]

    def _coefficients(self, terms: tuple[Term, ...]) -> Array:
        total: list[Any] = [0.0] * (max(order_of(terms), self.order) + 1)
        for term in terms:
            if term.factors == self._product.factors:
                total[self.order] = total[self.order] + term.scale
                continue
            *_, parts = self._steps(term)
            for k, part in enumerate(parts):
                total[k] = total[k] + term.scale * part
        return self._stacked(total)

    def _stacked(self, parts: list[Any]) -> Array:
        stacked = np.empty((len(parts), self.mesh.count, NODES), np.result_type(float, *parts))
        for k, part in enumerate(parts):
            stacked[k] = part
        return stacked

    def symbol(self, coefficients: Array) -> Array:
        """pₖ, for which the operator multiplies a fine wave e^(κv) by about Σ pₖ·κᵏ."""
        return coefficients[: self.order + 1] / self._products[: len(coefficients)]

    @cached_property
    def _products(self) -> Array:
        return np.cumprod([np.ones((self.mesh.count, NODES)), *self.rates], axis=0)

    def leading(self, coefficients: Array, order: int) -> Array:
        """What multiplies (−d²/ds²)^(n/2), or for odd n d/ds times that, up to a positive factor.

        The factor is one for an operator in its own derivatives.
        """
        mesh, leading = self.mesh, coefficients[order] * (-1) ** (order // 2)
        for rate, wrt in zip(self.rates[:order], reversed(self._product.derivatives), strict=False):
            leading = leading * (np.abs(mesh.rate(wrt)) * mesh.direction * mesh.sign / rate)
        return leading

    def matching(self, terms: tuple[Term, ...], elements: Array, ends: Array) -> Array | None:
        """Matrices M (joints, 2, n, n) with M·w the same on both sides, or None if w itself is.

        Where a function under a derivative jumps, what that derivative acts on must not, or the
        equation would hold a δ. So D @ (D + V) keeps u′ + V·u continuous. `elements` and `ends`
        give the two sides of each joint.
        """
        if not any(map(_differentiates_pieces, terms)):
            return None
        n, mesh = self.order, self.mesh

        def at_joints(values: Any) -> Array:
            """NaN at a pole."""
            values = np.broadcast_to(values, (mesh.count, NODES))
            has_pole = (pole_orders(values)[elements, 0] > 0) & (ends == 0)
            return np.where(has_pole, np.nan, (values @ AT_ENDS.T)[elements, ends])

        def weight(term: Term, level: int) -> Array:
            """What multiplies the δ, or its derivative, that a jump at this level makes."""
            product: Any = term.scale
            left = n - level
            for factor in term.factors:
                if not left:
                    break
                is_derivative = isinstance(factor, str)
                left -= is_derivative
                product = product * (
                    mesh.rate("dx") / mesh.rate(factor) if is_derivative else mesh.values(factor)
                )
            return product

        top = max(terms, key=lambda term: (len(term.derivatives), bool(term.scale)))
        matrices = np.zeros((len(elements), 2, n, n), dtype=complex)
        for term in terms:
            first = n - len(term.derivatives)
            for level, parts in zip(range(first, n), self._steps(term), strict=False):
                if level >= 0:
                    share = at_joints(weight(term, level) / weight(top, level)).mean(axis=1)
                    for k, part in enumerate(parts[:n]):
                        matrices[:, :, level, k] += share[:, None] * at_joints(part)
        sizes = np.abs(matrices)
        typical = np.nanmedian(sizes, axis=(0, 1)) + sizes.max(axis=1)
        jumps = (np.abs(matrices[:, 0] - matrices[:, 1]) > _JUMP * typical).any(axis=(1, 2))
        jumps &= np.isfinite(matrices).all(axis=(1, 2, 3))
        # Only at an anchor can a function break. Elsewhere it is just not resolved yet.
        marks = mesh.by_element(mesh.panels.marks)[elements]
        jumps &= ((marks == BOTH) | ((marks > 0) & (ends == 0))).all(axis=1)
        if not jumps.any():
            return None
        matrices = np.where(jumps[:, None, None, None], matrices, np.eye(n))
        return matrices if matrices.imag.any() else matrices.real


def _differentiates_pieces(term: Term) -> bool:
    """Whether a derivative acts on a function that may jump."""
    kinds = [isinstance(factor, str) for factor in term.factors]
    return any(kinds) and any(
        not isinstance(f, str) and isinstance(f.form, Pieces)
        for f in term.factors[kinds.index(True) :]
    )
