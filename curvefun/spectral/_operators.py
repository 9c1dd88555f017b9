"""Operators, as sums of products of derivatives and multiplications."""

from __future__ import annotations

import cmath
import numbers
from typing import Any

import numpy as np

from .._backend.space import space_of
from .._checks import as_integer, as_numbers, check_choice, check_flag, check_limit, quiet
from .._functions.calculus import DERIVATIVES
from ..curve import Curve, _geometry_of
from ..fun import CurveFun
from ._galerkin import action
from ._problem.terms import Term, order_of

# Each derivative costs digits, and higher orders have not been validated.
MAX_ORDER = 4
# Products of sums multiply their terms, and each is applied by itself.
_MAX_TERMS = 1_000


class Operator:
    """A linear differential operator on a curve, of order 4 at most.

    Make one from `Derivative` and `Multiplication`. ``A + B`` adds, ``A @ B`` composes, and
    ``A ** 2`` is ``A @ A``. A number or CurveFun V stands for multiplication by it, so ``A + V``
    and ``V * A`` work, and ``A @ V`` is u ↦ A(V·u).
    """

    # NumPy scalars then leave `2 * A` to this class.
    __array_ufunc__ = None
    _curve: Curve
    _terms: tuple[Term, ...]

    def __init__(self) -> None:
        raise TypeError("make an Operator from Derivative and Multiplication")

    def _with(self, terms: list[Term]) -> Operator:
        check_limit(order_of(tuple(terms)), MAX_ORDER, "the order of the operator")
        check_limit(len(terms), _MAX_TERMS, "the number of terms in the operator")
        operator = Operator.__new__(Operator)
        operator._curve, operator._terms = self._curve, tuple(terms)
        return operator

    def _terms_of(self, other: Any) -> tuple[Term, ...] | None:
        if isinstance(other, numbers.Number | np.generic) or (
            isinstance(other, np.ndarray) and not other.ndim
        ):
            scale = as_numbers(other, "a number in an operator").item()
            if not cmath.isfinite(scale):
                raise ValueError(f"a number in an operator must be finite, not {scale}")
            return (Term(scale, ()),)
        if isinstance(other, CurveFun):
            other = Multiplication(other)
        if not isinstance(other, Operator):
            return None
        self._require_curve(other.curve)
        return other._terms

    def _require_curve(self, curve: Curve) -> None:
        if curve != self._curve:
            raise ValueError(
                f"cannot combine objects from different curves: {self._curve!r} and {curve!r}"
            )

    @property
    def curve(self) -> Curve:
        """The curve that the operator acts on."""
        return self._curve

    @property
    def order(self) -> int:
        """The most derivatives in any term."""
        return order_of(self._terms)

    @quiet
    def __call__(self, f: CurveFun) -> CurveFun:
        """Apply the operator to a function.

        Parameters
        ----------
        f : CurveFun, callable or number
            One function or a family, on the operator's curve.

        Returns
        -------
        CurveFun
            L f, with the labels of f.

        Raises
        ------
        ValueError
            If f is on another curve, or the result is unbounded where the curve turns.
        """
        if hasattr(f, "_under"):
            # It is a formula of the unknown in a nonlinear equation.
            return f._under(self)
        f = f if isinstance(f, CurveFun) else CurveFun(f, self._curve)
        self._require_curve(f.curve)
        return CurveFun._of(action.apply(self._terms, f._form), f._labels)

    @quiet
    def matrix(self, degree: int, *, sparse: bool = False) -> Any:
        """The square matrix ⟨Y[i], L Y[j]⟩ over the modes up to `degree`, with no conditions.

        Parameters
        ----------
        degree : int
            The highest degree of the modes Y.
        sparse : bool, optional
            Give the banded matrix, in time linear in the degree. A derivative is banded if it is
            y·d/dx on a smooth closed curve with ``weight="dx/y"``, or d/dx on a graph over ℝ.

        Returns
        -------
        scipy.sparse array or ndarray
            By default it is sparse for a multiplication. With a derivative it is dense, and has up
            to 2,048 rows.

        Raises
        ------
        TypeError, ValueError
            If `degree` is not an integer, is negative, or is past the limit on size. With `sparse`,
            if the operator is not banded: the message names the weight in which it would be.

        Examples
        --------
        >>> E = Derivative(Curve([1, 0, 0, 0, -1], weight="dx/y"), wrt="dx/y")
        >>> print(f"{E.matrix(1000, sparse=True)[2, 1]:.12f}")
        1.207874059447
        """
        check_flag(sparse, "sparse")
        space = space_of(self._curve._geometry)
        return action.matrix(space, self._terms, space.checked_degree(degree), sparse)

    def __add__(self, other: Any) -> Operator:
        terms = self._terms_of(other)
        return NotImplemented if terms is None else self._with([*self._terms, *terms])

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return self._with([Term(-scale, factors) for scale, factors in self._terms])

    def __pos__(self) -> Operator:
        return self

    def __sub__(self, other: Any) -> Operator:
        return -(-self + other)

    def __rsub__(self, other: Any) -> Operator:
        return -self + other

    def __matmul__(self, other: Any) -> Operator:
        terms = self._terms_of(other)
        return NotImplemented if terms is None else self._with(_composed(self._terms, terms))

    def __rmatmul__(self, other: Any) -> Operator:
        terms = self._terms_of(other)
        return NotImplemented if terms is None else self._with(_composed(terms, self._terms))

    __rmul__ = __rmatmul__

    def __mul__(self, other: Any) -> Operator:
        if isinstance(other, CurveFun | Operator):
            raise TypeError(
                "* after an operator is ambiguous: write D @ D or L @ V to compose, V * L to "
                "scale, or L(V) to apply"
            )
        return self.__rmul__(other)

    @quiet
    def __truediv__(self, other: Any) -> Operator:
        return self.__rmul__(1 / other)

    def __pow__(self, exponent: int) -> Operator:
        result = self._with([Term(1.0, ())])
        check_limit(as_integer(exponent, "the power of an operator"), _MAX_TERMS, "the power")
        for _ in range(exponent):
            result = result @ self
        return result

    def __repr__(self) -> str:
        names = {"dx": "d/dx", "ds": "d/ds", "dx/y": "y·d/dx"}
        terms = [
            " ".join(
                [
                    f"{term.scale:.6g}",
                    *(names[f] if isinstance(f, str) else "f(x, y)" for f in term.factors),
                ]
            )
            for term in self._terms
        ]
        return f"<Operator on {self._curve}: {' + '.join(terms)}>"


def _composed(outer: tuple[Term, ...], inner: tuple[Term, ...]) -> list[Term]:
    return [Term(a.scale * b.scale, a.factors + b.factors) for a in outer for b in inner]


class Derivative(Operator):
    """The operator that differentiates along a curve.

    Parameters
    ----------
    curve : Curve
        The curve that it acts on.
    wrt : {"dx", "ds", "dx/y"}, optional
        These give d/dx, the derivative by arc length, and y·d/dx, as in `CurveFun.diff`.

    Raises
    ------
    TypeError, ValueError
        If `curve` is not a Curve, or `wrt` is none of the three.

    Examples
    --------
    >>> circle = Curve([1, 0, -1])
    >>> x, y = CurveFun.identity(circle)
    >>> D = Derivative(circle, wrt="ds")
    >>> print(f"{(D @ D)(x)(0.5):.12f}")
    -0.500000000000
    """

    def __init__(self, curve: Curve, wrt: str = "dx") -> None:
        check_choice(wrt, DERIVATIVES, "wrt")
        self._curve, self._terms = Curve._of(_geometry_of(curve)), (Term(1.0, (wrt,)),)


class Multiplication(Operator):
    """The operator u ↦ f·u. Beside another operator, f itself means the same.

    Parameters
    ----------
    f : CurveFun
        One function, not a family.

    Raises
    ------
    TypeError, ValueError
        If f is not a CurveFun, or is a family.
    """

    def __init__(self, f: CurveFun) -> None:
        if not isinstance(f, CurveFun):
            raise TypeError(f"f must be a CurveFun, not {type(f).__name__}")
        self._curve, self._terms = f.curve, (Term(1.0, (f._single("an operator"),)),)
