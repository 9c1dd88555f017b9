"""The curve yᵐ = φ(x), with its domain and weight."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import as_numbers, as_signs, quiet
from ._geometry import components, display, reading
from ._geometry.geometry import Geometry, restored
from ._geometry.points import locate
from .weights import Hermite, Jacobi, Laguerre, Weight

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

__all__ = ["Curve"]

# Its identity tells the default from a (-1, 1) that was passed.
_DEFAULT_DOMAIN: Any = tuple(range(-1, 2, 2))


@quiet
class Curve:
    """The curve yᵐ = φ(x). Immutable, hashable, and equal by value.

    Parameters
    ----------
    phi : array_like, numpy.polynomial series, np.poly1d or SymPy polynomial
        A real polynomial of degree 1 to 20. Coefficients go lowest power first. Fractions and
        SymPy's rationals are kept exactly.
    m : int, from 1 to 6
        With even m the curve has an upper and a lower branch, and φ ≥ 0 on the domain. With odd
        m it has one, the real root, and φ may change sign. With 1 it is a graph.
    domain : (float, float)
        The range of x. For m ≤ 2 either end may be infinite.
    weight : Jacobi, Laguerre, Hermite, "dx/y" or "ds", optional
        The weight of the inner product, against dx. The default is the one that fits the domain.
        For m = 2 on a bounded domain, "dx/y" and "ds" name the measure itself: dx/|y|, or the
        arc length.
    around : float, optional
        In place of `domain`, for even m: take the largest interval about this x on which φ ≥ 0.
        Its ends are roots of φ, or infinite.

    Raises
    ------
    ValueError
        If m is even and φ is negative on the domain, or at `around`. If m > 2 and the domain is
        unbounded, or the curve is a simpler one in disguise, as y³ = x³ is y = x.
    TypeError
        If φ is not a real polynomial.

    See Also
    --------
    Curve.from_roots, Curve.components, Curve.interval

    Notes
    -----
    For m > 1, a zero of φ that holds only to rounding is made exact, and an end within about a
    thousand roundings of a root is that root. `domain` then gives the end that is used, and the
    number that you passed still stands for it.

    Examples
    --------
    >>> curve = Curve([1, 0, 0, 0, -1])
    >>> curve
    Curve(y² = 1 - x⁴ on [-1, 1], closed)
    >>> curve.y([0, 1], branch=-1).tolist()
    [-1.0, -0.0]
    >>> Curve([2, 0, -1], around=0).domain
    (-1.4142135623730951, 1.4142135623730951)
    """

    __slots__ = ("_geometry",)

    def __init__(
        self,
        phi: Any,
        m: int = 2,
        domain: tuple[float, float] = _DEFAULT_DOMAIN,
        weight: Weight | None = None,
        *,
        around: float | None = None,
    ) -> None:
        if around is None:
            self._geometry = Geometry(reading.read(phi), m, domain, weight)
        elif domain is _DEFAULT_DOMAIN:
            self._geometry = components.component_around(reading.read(phi), m, around, weight)
        else:
            raise ValueError("around= chooses the domain, so give around= or domain=, not both")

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
        domain: tuple[float, float] = _DEFAULT_DOMAIN,
        weight: Weight | None = None,
        *,
        around: float | None = None,
    ) -> Curve:
        """The curve with φ = scale·∏(x − root).

        The product is not rounded, so y stays accurate beside the roots.

        Parameters
        ----------
        roots : array_like
            Each as often as it is repeated. Complex roots come in conjugate pairs.
        scale : float
            The leading coefficient of φ.
        m, domain, weight, around
            As for `Curve`.

        Returns
        -------
        Curve

        Raises
        ------
        ValueError
            If a complex root has no partner, and as for `Curve`.

        Examples
        --------
        >>> neck = Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j])
        >>> print(f"{neck.y(0.3):.3e}")
        1.000e-10
        """
        return cls(reading.from_roots(roots, scale), m, domain, weight, around=around)

    @classmethod
    def interval(
        cls, a: float, b: float, weight: Jacobi | Laguerre | Hermite | None = None
    ) -> Curve:
        """A plain interval, for functions of x alone. It is the graph y = x.

        Parameters
        ----------
        a, b : float
            The ends, with a < b. Either may be infinite.
        weight : Jacobi, Laguerre or Hermite, optional
            As for `Curve`.

        Returns
        -------
        Curve

        Raises
        ------
        ValueError
            If a is not below b, or the weight does not suit the domain.

        Examples
        --------
        >>> Curve.interval(0, 2) == Curve([0, 1], m=1, domain=(0, 2))
        True
        """
        return cls([0, 1], 1, (a, b), weight)

    @classmethod
    def components(cls, phi: Any, m: int = 2) -> list[Curve]:
        """The curve on each of the largest intervals on which φ ≥ 0.

        Parameters
        ----------
        phi : array_like, numpy.polynomial series, np.poly1d or SymPy polynomial
            As for `Curve`.
        m : {2, 4, 6}
            The power of y.

        Returns
        -------
        list of Curve
            From left to right, with default weights. Parts that touch at a multiple root are
            one curve, and isolated points are left out.

        Raises
        ------
        ValueError
            If m is odd, or if m > 2 and a part is unbounded. `around=` picks one part.

        Examples
        --------
        >>> [curve.domain for curve in Curve.components([0, -1, 0, 1])]
        [(-1.0, 0.0), (1.0, inf)]
        """
        return [cls._of(part) for part in components.components(reading.read(phi), m)]

    @property
    def branch_points(self) -> NDArray[np.complex128]:
        """The roots of φ, each as often as it is repeated, sorted by real and then imaginary part.

        A plain interval has none.

        Examples
        --------
        >>> Curve([4, 0, 1]).branch_points.tolist()
        [-2j, 2j]
        """
        points = [
            complex(root.x, height)
            for root in self._geometry.factored.roots
            for height in ([-root.height, root.height] if root.height else [0.0])
            for _ in range(root.multiplicity)
        ]
        return np.sort(np.array([] if self._geometry.is_interval else points, dtype=complex))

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
        """The range of x. An end that was a root of φ to rounding may have moved to that root."""
        return self._geometry.domain

    @property
    def weight(self) -> Weight:
        """The weight of the inner product."""
        return self._geometry.weight

    def y(self, x: ArrayLike, branch: ArrayLike = +1) -> Any:
        """y at each x, accurate relative to its own size even beside a root of φ.

        Parameters
        ----------
        x : array_like
            Points of the domain.
        branch : {+1, -1} or array_like of them
            The upper or the lower branch. It broadcasts with x. Odd m has only +1.

        Returns
        -------
        float, ndarray or DataArray
            A DataArray if x is one.

        Raises
        ------
        ValueError
            If a point is outside the domain.

        Examples
        --------
        >>> Curve([0, 8], m=3).y([-1, 0.125]).tolist()
        [-2.0, 1.0]
        """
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

        Raises
        ------
        ValueError
            If the branch or the limits are not on the curve.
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
        return repr(self._geometry)

    def _repr_html_(self) -> str:
        geometry = self._geometry
        shown = [complex(display.real_part(z.real, z.imag), z.imag) for z in self.branch_points]
        points = [f"{z:.6g}" if z.imag else f"{z.real:.6g}" for z in shown]
        rows = {
            "shape": geometry.shape,
            "branches": str(len(geometry.signs)),
            "branch points": ", ".join(points),
            "weight": str(geometry.weight),
        }
        return display.summary_table(f"Curve {geometry.equation_html()}", rows)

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
