"""The curve yᵐ = φ(x), with its domain and weight."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import as_integer, as_interval, as_numbers, as_signs
from ._drawing.curve_plots import CurvePlots
from ._phi import reading
from ._phi.geometry import Geometry
from ._phi.points import locate
from .weights import Hermite, Jacobi, Laguerre

__all__ = ["Curve"]

_WEIGHT_BY_FINITE_ENDS: tuple[tuple[Any, str], ...] = (
    (Hermite, "the whole line"),
    (Laguerre, "a half-line"),
    (Jacobi, "bounded"),
)


class Curve(CurvePlots):
    """The curve yᵐ = φ(x). Immutable, hashable, and equal by value.

    Parameters
    ----------
    phi : array_like, numpy.polynomial series or np.poly1d
        A real polynomial of degree 1 to 20. Coefficients go lowest power first.
    m : {2, 1}
        With 2 the curve has an upper and a lower branch, and φ ≥ 0 on the domain. Where φ is
        zero to rounding it is made exactly zero. With 1 the curve is a graph.
    domain : (float, float)
        The range of x. Either end may be infinite.
    weight : Jacobi, Laguerre or Hermite, optional
        The weight of the inner product, against dx. The default is the one that fits the domain.

    Examples
    --------
    >>> curve = Curve([1, 0, 0, 0, -1])
    >>> curve
    Curve(y² = 1 - x⁴ on [-1, 1])
    >>> curve.y([0, 1], branch=-1).tolist()
    [-1.0, -0.0]
    """

    __slots__ = ("_geometry", "_key", "_weight")

    def __init__(
        self,
        phi: Any,
        m: int = 2,
        domain: tuple[float, float] = (-1, 1),
        weight: Jacobi | Laguerre | Hermite | None = None,
    ) -> None:
        if as_integer(m, "m", minimum=1) > 2:
            raise ValueError(f"m must be 1 or 2, not {m}: there is no banded basis for m > 2")
        ends = as_interval(domain, "domain")
        kind, shape = _WEIGHT_BY_FINITE_ENDS[int(np.isfinite(ends).sum())]
        if weight is not None and not isinstance(weight, Jacobi | Laguerre | Hermite):
            raise TypeError(f"weight must be Jacobi(), Laguerre() or Hermite(), not {weight!r}")
        if weight is not None and not isinstance(weight, kind):
            raise ValueError(
                f"the weight {weight} does not fit the domain {ends}, which is {shape} "
                f"and takes a {kind.__name__} weight"
            )
        self._weight = kind() if weight is None else weight
        self._geometry = Geometry(reading.read(phi), int(m), ends)
        self._key = (self._geometry.phi, int(m), ends, self._weight)

    @classmethod
    def from_roots(
        cls,
        roots: ArrayLike,
        scale: float = 1.0,
        m: int = 2,
        domain: tuple[float, float] = (-1, 1),
        weight: Jacobi | Laguerre | Hermite | None = None,
    ) -> Curve:
        """The curve with φ = scale·∏(x − root). Complex roots come in conjugate pairs.

        The product is not rounded, so y stays accurate beside the roots.

        Examples
        --------
        >>> neck = Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j])
        >>> print(f"{neck.y(0.3):.3e}")
        1.000e-10
        """
        return cls(reading.from_roots(roots, scale), m, domain, weight)

    @property
    def phi(self) -> np.polynomial.Polynomial:
        """φ, with its coefficients rounded to float64. `y` does not suffer that rounding."""
        return np.polynomial.Polynomial([float(c) for c in self._geometry.phi])

    @property
    def m(self) -> int:
        """The power of y."""
        return self._geometry.m

    @property
    def d(self) -> int:
        """The degree of φ."""
        return self._geometry.d

    @property
    def domain(self) -> tuple[float, float]:
        """The range of x."""
        return self._geometry.domain

    @property
    def weight(self) -> Jacobi | Laguerre | Hermite:
        """The weight of the inner product."""
        return self._weight

    def y(self, x: ArrayLike, branch: ArrayLike = +1) -> Any:
        """y at each x in the domain, on the upper (+1) or lower (−1) branch."""
        signs = as_signs(branch, self.m)
        _, y = locate(self._geometry, as_numbers(x, "x", real=True), None, signs, None)
        labelled = hasattr(x, "dims") and np.shape(x) == np.shape(y)
        return x.copy(data=y).rename("y").drop_attrs(deep=False) if labelled else y  # type: ignore[union-attr]

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Curve) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        ratios = [(int(c.numerator), int(c.denominator)) for c in self._geometry.phi]
        return _from_ratios, (ratios, self.m, self.domain, self.weight)

    def __repr__(self) -> str:
        return f"Curve({self})"

    def __str__(self) -> str:
        raised = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
        terms = ""
        for power, c in enumerate(map(float, self._geometry.phi)):
            if c:
                size = "" if power and abs(c) == 1 else f"{abs(c):.6g}{'·' * bool(power)}"
                variable = "x" * bool(power) + str(power).translate(raised) * (power > 1)
                terms += f" {'-' if c < 0 else '+'} {size}{variable}"
        terms = terms[3:] if terms[1] == "+" else f"-{terms[3:]}"
        weight = "" if self.weight == Jacobi() else f", {self.weight}"
        lower, upper = self.domain
        return f"y{'²' * (self.m - 1)} = {terms} on [{lower:.10g}, {upper:.10g}]{weight}"


def _from_ratios(ratios: list[tuple[int, int]], m: int, domain: Any, weight: Any) -> Curve:
    """Rebuild a stored curve. Pickles name this function, so it must keep its name and place."""
    return Curve(reading.from_ratios(ratios), m, domain, weight)


def _checked(curve: Any) -> Curve:
    if not isinstance(curve, Curve):
        raise TypeError(f"curve must be a Curve, such as Curve([1, 0, -1]), not {curve!r}")
    return curve
