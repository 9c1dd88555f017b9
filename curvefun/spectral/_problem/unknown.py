"""What the highest derivative of one unknown function says: its order, state and singular ends."""

from __future__ import annotations

import numpy as np

from ..._checks import EPS, Array
from .._collocation.chain import Chain
from .._collocation.mesh import NODES, Mesh, V, exponents
from .conditions import Placed, vertical_points
from .inputs import Inputs, functions_in
from .terms import Term, order_of

# Below this share of its largest value, a coefficient has no sign that can be trusted. An exponent
# that is made from coefficients is known as well as this.
NEGLIGIBLE = 1e-9
# An end is singular if the system has a pole there, which shows on a panel of this relative width.
# A coefficient that is only small levels off within it, and does so above its rounding.
_CLOSE_UP = 1e-11
# On a panel of this relative width, only the leading power of a coefficient is left.
_AT_THE_END = 1e-24
# That of a coefficient's leading power, after the few operations that make an exponent of it.
_ROUNDING = 64 * EPS
# A measured power of v below this stands for −1 or less, which has no integral.
POLE = -0.9
# A panel of this share of the domain shows how the coefficients behave at an end.
_END_PANEL = 1e-3


class Unknown:
    """`terms` are those of the operator of highest order on it, and `others` all the rest.

    `product` makes its state, and `in_x` says that it is smooth in x where the curve is vertical.
    `measure` is that of its derivatives.
    """

    def __init__(self, operators: list[tuple[Term, ...]], inputs: Inputs) -> None:
        self.inputs, self.geometry, self.signs = inputs, inputs.geometry, inputs.signs
        self.terms = max(operators, key=order_of)
        self.others = tuple(term for each in operators if each is not self.terms for term in each)
        self.order = order_of(self.terms)
        self.product, self.in_x, self.measure = Term(1.0, ()), False, "dx"
        self.conditions: list[Placed] = []
        self._latest: Chain | None = None
        if self.order:
            self._check_shape()
            self._choose_product()

    @property
    def may_cancel(self) -> bool:
        """Whether the highest derivative may drop out, as it does in a commutator."""
        scales = [term.scale for term in self.terms if len(term.derivatives) == self.order]
        return len(scales) > 1 or not scales[0]

    def on(self, mesh: Mesh) -> Chain:
        if self._latest is None or self._latest.mesh is not mesh:
            self._latest = Chain(mesh, self.product)
        return self._latest

    def _check_shape(self) -> None:
        """Refuse a cusp or a crossing that the equation would have to pass."""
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

    def survey(self) -> None:
        """Find the true order and the leading coefficient."""
        mesh = self.inputs.mesh()
        chain = Chain(mesh, self.product)
        a = chain.coefficients(self.terms)
        if self.may_cancel or not a[-1].any():
            bulk = sum(np.abs(chain.coefficients((term,)))[: self.order + 1] for term in self.terms)
            present = (np.abs(a) > NEGLIGIBLE * bulk).mean(axis=(1, 2)) > 0.1
            self.order = max(int(np.flatnonzero(present).max(initial=0)), order_of(self.others))
            self.product = Term(1.0, (self.product.derivatives[0],) * self.order)
            if not self.order:
                return
            chain = Chain(mesh, self.product)
            a = chain.coefficients(self.terms)[: self.order + 1]
        self.surveyed, self._latest = (chain, a), chain
        self.leading = chain.leading(a, self.order)

    def _choose_product(self) -> None:
        """The derivatives that make the state: those of the highest term, if they can."""
        geometry = self.geometry
        top = [term for term in self.terms if len(term.derivatives) == self.order]
        kinds = {wrt for term in top for wrt in term.derivatives}
        self.measure = min(kinds) if len(kinds) == 1 else "dx"
        if self.measure == "dx/y" and any(z.multiplicity >= geometry.m for z in geometry.zeros):
            self.measure = "dx"
        factors = top[0].factors
        if len(top) == 1 and isinstance(factors[-1], str):
            self.product = Term(1.0, factors[factors.index(top[0].derivatives[0]) :])
        else:
            self.product = Term(1.0, (min(kinds),) * self.order)
        vertical = vertical_points(geometry)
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
            self.product = along
            self.inputs.add_terms((along,))

    def _is_bounded(self, product: Term, x: float) -> bool:
        """Whether the operator has bounded coefficients at x, in the state of this product."""
        chain = Chain(self.inputs.close_up(x, _END_PANEL, self.geometry.m), product)
        # In a variable that does not shrink with the panel, a pole grows tenfold between these.
        shrinking = _END_PANEL ** (np.arange(self.order + 1) / self.geometry.m)[:, None, None]
        sizes = np.abs(chain.symbol(chain.coefficients(self.terms)) * shrinking).max(axis=(0, 1))
        return bool(sizes[np.searchsorted(V, 0.1)] < 5 * sizes[-1])

    def frobenius_exponents(self, x: float, sign: int, weight: tuple[Term, ...]) -> Array | None:
        """For a second order, the two r for which u ~ vʳ at a singular end, with the larger last.

        None if the singularity is irregular, or if they change with the multiple of `weight` that
        is added. v is the variable of the panel at that end.
        """
        mesh = self.surveyed[0].mesh
        power = int(mesh.by_element(mesh.panels.power)[mesh.side(x, sign)[0]])
        chain = Chain(self.inputs.close_up(x, _AT_THE_END, power), self.product)
        element = self.signs.index(sign)
        a, (inner, outer) = chain.coefficients(self.terms)[:, element], chain.rates
        last = V * outer[element] / a[2]
        damping = last * a[1]
        stiffness, added = (
            last * V * inner[element] * each
            for each in (a[0], chain.coefficients(weight)[0, element])
        )
        # With z = v·du/dv, the equation is v·dz/dv = total·z − product·u.
        total, product = 1 + exponents(inner[element]) - damping.mean(), stiffness.mean()
        size = abs(total) ** 2 + abs(product) + 1
        variation = np.abs([damping - damping.mean(), stiffness - product, added - added.mean()])
        if not max(variation.max(), abs(added.mean())) < NEGLIGIBLE * size:
            return None
        discriminant = total**2 / 4 - product
        # A root magnifies errors, so exponents that are equal within their error count as equal.
        errors = [float((f.error / f.size).max()) for f in functions_in(self.terms)]
        doubt = min(_ROUNDING * max(1, np.nansum(errors) / (4 * EPS)), NEGLIGIBLE) * size
        half_gap = np.emath.sqrt(discriminant * (abs(discriminant) > doubt))
        return total / 2 + np.array([-half_gap, half_gap])

    def is_regular(self, x: float, sign: int) -> bool:
        """Whether the coefficients of the first-order system are integrable at this end."""

        def ratios(chain: Chain, a: Array) -> Array:
            last = chain.rates[-1] / a[self.order]
            return np.array([*chain.rates[:-1], last, *(last * a[: self.order])])

        mesh: Mesh = self.surveyed[0].mesh
        element, v = mesh.side(x, sign)
        nearest = ratios(*self.surveyed)[:, element, :: 1 - 2 * v]
        if np.isfinite(nearest).all() and exponents(nearest).min() > -0.25:
            return True
        self.inputs.keep_zeros_exact(x)
        power = int(mesh.by_element(mesh.panels.power)[element])
        chain = Chain(self.inputs.close_up(x, _CLOSE_UP, power), self.product)
        close = np.abs(ratios(chain, chain.coefficients(self.terms)))[:, self.signs.index(sign)]
        near = 2 if power == 1 else NODES // 4
        growth = np.log(close[:, -1] / close[:, near]) / np.log(V[-1] / V[near])
        return bool(np.isfinite(close).all() and not (growth < POLE).any())


def changes_sign(leading: Array) -> bool:
    """Whether values that are real, up to one factor, have both signs."""
    ratios = leading / (leading[np.abs(leading).argmax()] or 1)
    return bool(ratios.real.min() < -NEGLIGIBLE and np.abs(ratios.imag).max() < NEGLIGIBLE)
