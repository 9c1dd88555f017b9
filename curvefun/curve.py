"""The curve yᵐ = φ(x), with its domain and weight."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import as_numbers, as_signs, quiet
from ._geometry import reading
from ._geometry.geometry import Geometry, restored
from ._geometry.points import locate
from .weights import Hermite, Jacobi, Laguerre

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

__all__ = ["Curve"]


@quiet
class Curve:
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

    __slots__ = ("_geometry",)

    def __init__(
        self,
        phi: Any,
        m: int = 2,
        domain: tuple[float, float] = (-1, 1),
        weight: Jacobi | Laguerre | Hermite | None = None,
    ) -> None:
        self._geometry = Geometry(reading.read(phi), m, domain, weight)

    @classmethod
    def _of(cls, geometry: Geometry) -> Curve:
        curve = cls.__new__(cls)
        curve._geometry = geometry
        return curve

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
        return self._geometry.weight

    def y(self, x: ArrayLike, branch: ArrayLike = +1) -> Any:
        """y at each x in the domain, on the upper (+1) or lower (−1) branch."""
        signs = as_signs(branch, self.m)
        _, y = locate(self._geometry, as_numbers(x, "x", real=True), None, signs, None)
        labelled = hasattr(x, "dims") and np.shape(x) == np.shape(y)
        return x.copy(data=y).rename("y").drop_attrs(deep=False) if labelled else y  # type: ignore[union-attr]

    def plot(
        self,
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        **style: Any,
    ) -> list[Line2D]:
        """Draw the curve in the (x, y) plane, to scale unless it is long and thin.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        branch : {+1, -1}, optional
            Draw this branch only.
        limits : (float, float), optional
            The range of x. An unbounded curve is drawn to a little past the roots of φ.
        **style
            Passed to `Axes.plot`.

        Returns
        -------
        list of Line2D
            One line, labelled with the curve's equation.
        """
        from ._plotting import curve_plots

        return curve_plots.plot(self._geometry, ax, branch, limits, style)

    def __eq__(self, other: object) -> bool:
        return self._geometry == other._geometry if isinstance(other, Curve) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._geometry)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_ratios, self._geometry.state()

    def __repr__(self) -> str:
        return f"Curve({self})"

    def __str__(self) -> str:
        return str(self._geometry)


@quiet
def _from_ratios(ratios: list[tuple[int, int]], m: int, domain: Any, weight: Any) -> Curve:
    """Rebuild a stored curve. Pickles name this function, so it must keep its name and place."""
    return Curve._of(restored(ratios, m, domain, weight))


def _geometry_of(curve: Any) -> Geometry:
    if not isinstance(curve, Curve):
        raise TypeError(f"curve must be a Curve, such as Curve([1, 0, -1]), not {curve!r}")
    return curve._geometry
