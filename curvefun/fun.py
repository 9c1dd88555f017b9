"""CurveFun: a function on a curve. It documents each method, and hands the work down."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ._array_functions import ArrayFunction, operator_method
from ._backend.space import space_of
from ._checks import as_branch, as_integer, check_flag, quiet
from ._construction import fitting, from_basis
from ._construction.constructor import checked_tolerance, construct
from ._functions import algebra, calculus, composition
from ._functions.record import Function, as_function, series_of, truncated
from ._geometry import display
from ._geometry.geometry import Geometry
from ._labelled import coefficients, families, files, gathering, operands, values
from ._labelled.coefficients import Canonical
from ._labelled.columns import columns
from ._labelled.families import Labels
from ._orbits import flow, wells
from ._pieces import inverse
from ._pieces.piecewise import Pieces
from ._sampling.form import Form
from ._series.series import Series
from .basis import Basis
from .curve import Curve, _geometry_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

__all__ = ["CurveFun", "load"]

_Range: TypeAlias = tuple[float, float] | None
_Measure: TypeAlias = Literal["dx", "ds", "dx/y", "w"]
_Outside: TypeAlias = Literal["raise", "nan", "extrapolate"]
# A type checker cannot know that a function is complex or a family. `Any` stands for those cases,
# so that the usual one needs no cast.
_Number: TypeAlias = float | Any
_Operand: TypeAlias = "CurveFun | complex | np.number[Any] | NDArray[Any] | xr.DataArray"


_operator: Callable[..., Callable[[CurveFun, _Operand], CurveFun]] = operator_method


@quiet
class CurveFun:
    """A real or complex function on a curve.

    A CurveFun is immutable, and combines with numbers and other CurveFuns by ``+ - * / **`` and
    NumPy's ufuncs. It is held either as one series in the curve's orthonormal polynomials, or in
    pieces where no series will do. Every method works on both forms. Functions on different curves
    combine if their domains agree and each has one branch.

    Parameters
    ----------
    f : callable or number
        ``f(x, y)`` or ``f(x)``. It may take arrays, or only scalars.
    curve : Curve
        The curve, which also sets the domain of x.
    degree : int, optional
        Project onto the modes up to this degree. Without it the length is chosen adaptively.
    tol : float, optional
        The error wanted, relative to the size of the function. The default is rounding level.
    atol : float, optional
        An absolute error that is good enough.
    over : mapping, optional
        ``{"t": values}`` makes a family, by calling the function with ``t=value`` for each.
    branch : {+1, -1}, optional
        Hold f on this branch only. It is then never called on the other.
    split : bool or sequence of float, optional
        True holds f in pieces, and finds its kinks, jumps and singular ends. A sequence gives
        some of the breaks. f is never called at one of those, or at an end of the domain. An
        unbounded domain, or m > 2, does not need this: pieces come first there.

    Raises
    ------
    ValueError
        If f is not finite at a point of the curve. The message names the point.

    Warns
    -----
    ResolutionWarning
        If f cannot be resolved.

    Examples
    --------
    >>> f = CurveFun(lambda x, y: np.exp(x + y), Curve([1, 0, 0, 0, -1]))
    >>> print(f"{f(0):.12f} {f(0, branch=-1):.12f}")
    2.718281828459 0.367879441171
    >>> step = CurveFun(lambda x: 1.0 * (x >= 0.3), Curve.interval(0, 1), split=True)
    >>> step.breaks.tolist()
    [0.3]
    """

    def __init__(
        self,
        f: Callable[..., Any] | complex,
        curve: Curve,
        degree: int | None = None,
        *,
        tol: float | None = None,
        atol: float = 0,
        over: Mapping[str, ArrayLike] | None = None,
        branch: int | None = None,
        split: bool | ArrayLike = False,
    ) -> None:
        geometry, tolerance = _geometry_of(curve), checked_tolerance(tol, atol)
        branch = None if branch is None else as_branch(branch, geometry.m)
        labels, parameters = families.from_over(over)
        if isinstance(f, CurveFun):
            f = f._as_callable(curve)
        self._hold(construct(geometry, f, parameters, degree, tolerance, branch, split), labels)

    # Coefficients backed by dask stay a Canonical until something other than values is needed.
    _source: Function | Canonical
    _labels: Labels

    def _hold(self, source: Form | Canonical, labels: Labels) -> CurveFun:
        record = source if isinstance(source, Canonical) else as_function(source)
        object.__setattr__(self, "_source", record)
        object.__setattr__(self, "_labels", labels)
        return self

    @classmethod
    def _of(cls, source: Form | Canonical, labels: Labels = None) -> CurveFun:
        return cls.__new__(cls)._hold(source, labels)

    @cached_property
    def _form(self) -> Function:
        """The function's record."""
        source = self._source
        return as_function(source.series()) if isinstance(source, Canonical) else source

    @property
    def _pieces(self) -> Pieces | None:
        form = None if isinstance(self._source, Canonical) else self._source.form
        return form if isinstance(form, Pieces) else None

    @property
    def _geometry(self) -> Geometry:
        source = self._source
        return source.space.geometry if isinstance(source, Canonical) else source.geometry

    def _single(self, purpose: str) -> Function:
        if families.is_family(self._labels):
            raise ValueError(
                f"{purpose} takes one function, not a family: pick it with sel or isel"
            )
        return self._form

    def _as_callable(self, curve: Curve) -> Callable[..., Any]:
        """On an interval, a function with one branch is just a function of x."""
        self._single("CurveFun")
        is_of_x = len(self._geometry.signs) == 1 or (self.branch and curve.m == 1)
        return (lambda x: self(x)) if is_of_x else (lambda x, y: self(x, y))

    @classmethod
    def identity(cls, curve: Curve) -> tuple[CurveFun, CurveFun]:
        """The functions x and y, from which others can be built by algebra.

        Parameters
        ----------
        curve : Curve
            The curve that they are on.

        Returns
        -------
        x, y : CurveFun

        Raises
        ------
        TypeError
            If `curve` is not a Curve.

        Examples
        --------
        >>> x, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> (x * x + y * y).degree
        0
        """
        x, y = algebra.identity(_geometry_of(curve))
        return cls._of(x), cls._of(y)

    @classmethod
    def from_branch(
        cls,
        g: Callable[..., Any],
        curve: Curve,
        branch: int = +1,
        *,
        tol: float | None = None,
        atol: float = 0,
        over: Mapping[str, ArrayLike] | None = None,
    ) -> CurveFun:
        """Approximate a black box g(x) that is known on one branch. The result refuses the other.

        Parameters
        ----------
        g : callable
            ``g(x)``, which should be a smooth function of x and y on that branch.
        curve : Curve
            The curve. If you do not know it, `approximate` finds it.
        branch : {+1, -1}, optional
            The branch on which g is known. The default is the upper.
        tol : float, optional
            The error wanted, relative to the size of the function. The default is rounding level.
        atol : float, optional
            An absolute error that is good enough.
        over : mapping, optional
            ``{"t": values}`` makes a family, by calling the function with ``t=value`` for each.

        Returns
        -------
        CurveFun

        Warns
        -----
        ResolutionWarning
            If g cannot be resolved.

        Examples
        --------
        >>> f = CurveFun.from_branch(lambda x: np.cos(x + np.hypot(x, 1e-3)), Curve([1e-6, 0, 1]))
        >>> print(f"{f(0):.10f}")
        0.9999995000
        """
        return cls(
            g, curve, tol=tol, atol=atol, over=over, branch=as_branch(branch, _geometry_of(curve).m)
        )

    @classmethod
    def from_square(
        cls,
        g: Callable[..., Any],
        around: float,
        *,
        domain: tuple[float, float] = (-np.inf, np.inf),
    ) -> CurveFun:
        """±√g(x) between the nearest zeros of g on each side of a point.

        For g = 2(E − V(x)) this is the momentum p in a well. ``p.integrate(oriented=True)`` is
        the action, ``(1 / p).integrate(oriented=True)`` the period, and `flow` gives the motion.

        Parameters
        ----------
        g : callable
            ``g(x)``. It may take arrays, or only scalars. Where it is NaN there is a wall, and
            the zero is sought before that.
        around : float
            An x at which g is positive.
        domain : (float, float), optional
            g is called only strictly between these x.

        Returns
        -------
        CurveFun
            On the curve y² = (x − a)(b − x) through the zeros a and b, with the sign of y.

        Raises
        ------
        ValueError
            If g is not positive at `around`, has no zero on one side, or has a double zero at an
            end. The message says which.

        Warns
        -----
        ResolutionWarning
            If the rounding of g leaves the period fewer than nine digits.

        Examples
        --------
        >>> p = CurveFun.from_square(lambda x: 2 * np.cos(x) - 1, around=0)
        >>> print(f"{np.degrees(p.curve.domain[1]):.10f} {p(0, branch=-1):.10f}")
        60.0000000000 -1.0000000000
        """
        return cls._of(wells.from_square(g, around, domain))

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        values: ArrayLike,
        curve: Curve,
        degree: int | None = None,
        *,
        y: ArrayLike | None = None,
        branch: ArrayLike = +1,
        weights: ArrayLike | None = None,
    ) -> CurveFun:
        """Fit data by least squares.

        Parameters
        ----------
        x : array_like
            The abscissae of the data, in one dimension.
        values : array_like
            One value for each x. Further dimensions of a DataArray make a family.
        curve : Curve
            The curve on which the data lie.
        degree : int, optional
            The degree of the fit. Without it, cross-validation chooses one.
        y : array_like, optional
            The y of each point, which places it on a branch.
        branch : {+1, -1} or array_like, optional
            The branch of each point, if `y` is not given. If all points lie on one branch, the
            result holds on that branch only.
        weights : array_like, optional
            Factors on the residuals, as in `numpy.polyfit`: use 1/σ.

        Returns
        -------
        CurveFun

        Raises
        ------
        ValueError
            If the data hold NaN, lie off the curve, or are too few for `degree`.

        Warns
        -----
        ResolutionWarning
            If the residuals do not look like noise, or the fit may swing between the points.

        Examples
        --------
        >>> x = np.linspace(-1, 1, 50)
        >>> CurveFun.fit(x, x + np.sqrt(1 - x**2), Curve([1, 0, -1])).degree
        1
        """
        labels, data = families.of_data(x, values, y=y, branch=branch, weights=weights)
        space = space_of(_geometry_of(curve))
        return cls._of(
            fitting.fit(space, x, data, labels is not None, degree, y, branch, weights), labels
        )

    @classmethod
    def from_xarray(
        cls, coeffs: xr.DataArray, curve: Curve | None = None, *, branch: int | None = None
    ) -> CurveFun:
        """The function with these Y coefficients, read by their labels. Absent modes are zero.

        Parameters
        ----------
        coeffs : xarray.DataArray
            Coefficients with the coordinates ``degree`` and ``k``, such as ``f.coeffs``. Other
            dimensions make a family. If dask backs them, values are lazy.
        curve : Curve, optional
            The curve, for an array that has lost its attributes.
        branch : {+1, -1}, optional
            Likewise, the branch of a function that holds on one only.

        Returns
        -------
        CurveFun

        Raises
        ------
        ValueError
            If the coefficients hold NaN, or belong to another curve or to more than one.

        Examples
        --------
        >>> f = CurveFun(lambda x, y: x + y, Curve([1, 0, -1]))
        >>> print(f"{CurveFun.from_xarray(2 * f.coeffs)(0.6):.12f}")
        2.800000000000
        """
        geometry = None if curve is None else _geometry_of(curve)
        canonical = coefficients.read(coeffs, geometry, branch)
        is_lazy = canonical.array.chunks is not None
        return cls._of(canonical if is_lazy else canonical.series(), canonical.labels)

    @classmethod
    def from_coeffs(cls, coeffs: ArrayLike, curve: Curve) -> CurveFun:
        """The function with these Y coefficients, in the order of the modes.

        Parameters
        ----------
        coeffs : array_like
            In one dimension. Modes past its end are zero. For a family, give a DataArray whose
            dimension ``mode`` runs along them. One that has the labels of ``f.coeffs`` is read
            by those, as in `from_xarray`.
        curve : Curve
            The curve whose basis they belong to.

        Returns
        -------
        CurveFun

        Examples
        --------
        >>> print(f"{CurveFun.from_coeffs([2, 0, 0], Curve([1, 0, -1]))(0.6):.12f}")
        1.000000000000
        """
        if isinstance(coeffs, xr.DataArray) and {"degree", "k"} <= set(coeffs.coords):
            return cls.from_xarray(coeffs, curve)
        labels, y = columns(coeffs, "coeffs", "mode")
        return cls._of(from_basis.from_coeffs(space_of(_geometry_of(curve)), y), labels)

    @classmethod
    def mode(cls, curve: Curve, n: int, k: int) -> CurveFun:
        """The orthonormal polynomial Y[n, k], as a function.

        Parameters
        ----------
        curve : Curve
            The curve whose basis it belongs to.
        n, k : int
            The degree, and the place within that degree, counted from 1.

        Returns
        -------
        CurveFun

        Examples
        --------
        >>> print(f"{CurveFun.mode(Curve([1, 0, 0, 0, -1]), 3, 2).norm():.12f}")
        1.000000000000
        """
        return cls._of(from_basis.mode(space_of(_geometry_of(curve)), n, k))

    @classmethod
    def interpolate(cls, values: ArrayLike, curve: Curve) -> CurveFun:
        """The polynomial through values at the nodes of ``Basis(curve).quadrature(n)``.

        It is r(x) + y·s(x), or r(x) for m = 1, where r and s have degree below n.

        Parameters
        ----------
        values : array_like
            One for each node, in their order. Their number gives n. For a family, give a DataArray
            with the nodes along its dimension ``x``, or else along its only unlabelled one.
        curve : Curve
            It must have m ≤ 2.

        Returns
        -------
        CurveFun
            Its `error_estimate` is that of the polynomial, and says nothing of what was sampled.

        Examples
        --------
        >>> circle = Curve([1, 0, -1])
        >>> x, y, _ = Basis(circle).quadrature(2)
        >>> print(f"{CurveFun.interpolate(x * y, circle)(0.6):.12f}")
        0.480000000000
        """
        labels, data = columns(values, "values", "x")
        return cls._of(from_basis.interpolate(space_of(_geometry_of(curve)), data), labels)

    @classmethod
    def stack(cls, funs: Iterable[CurveFun], over: Mapping[str, ArrayLike]) -> CurveFun:
        """Gather functions that you already have into a family.

        Parameters
        ----------
        funs : iterable of CurveFun
            Functions on one curve, in either form. They may be families with the same labels.
        over : mapping
            ``{"t": labels}``, with a label for each function. With several dimensions, the last
            varies fastest.

        Returns
        -------
        CurveFun

        Raises
        ------
        ValueError
            If the functions are on different curves or branches, or the labels do not match them.

        Examples
        --------
        >>> x, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> family = CurveFun.stack([x, y], over={"name": ["x", "y"]})
        >>> print(f"{family.sum('name')(0.6):.12f}")
        1.400000000000
        """
        members = list(funs)
        for each in members:
            if not isinstance(each, CurveFun):
                raise TypeError(f"funs must hold CurveFuns, not {type(each).__name__}")
        forms, labels = gathering.stacked([(f._form, f._labels) for f in members], over)
        return cls._of(algebra.gather(forms), labels)

    @property
    def coeffs(self) -> xr.DataArray:
        """A copy of the Y coefficients, along ``mode``, with the coordinates ``degree`` and ``k``.

        For a function in pieces the series is made on first use, with a `ResolutionWarning` if it
        does not converge. On one branch they are not inner products, but one of many sets whose sum
        matches the function there.

        The attributes name the curve and state the error. When xarray combines arrays it drops
        attributes that differ, so two names end in eight hexadecimal digits, and survive. The
        coordinate ``on_curve_…`` stands for the curve and branch, and lets `from_xarray` refuse a
        mixture. The attribute ``error_of_…`` holds the relative and the absolute error.
        """
        if isinstance(self._source, Canonical):
            return self._source.coeffs
        return coefficients.describe(series_of(self._source), self._labels)

    @property
    def curve(self) -> Curve:
        """The curve that the function is on."""
        return Curve._of(self._geometry)

    @property
    def basis(self) -> Basis:
        """The basis that `coeffs` refers to."""
        return Basis(self.curve)

    @property
    def degree(self) -> int:
        """The highest degree among the modes of `coeffs`. ``len(f)`` is their number."""
        source = self._source
        return (source if isinstance(source, Canonical) else series_of(source)).degree

    @property
    def branch(self) -> int | None:
        """+1 or −1 if the function holds on that branch only, else None."""
        return self._source.branch

    @property
    def breaks(self) -> NDArray[np.float64]:
        """The x at which pieces meet, in increasing order. It is empty for one series."""
        return self._pieces.breaks if self._pieces else np.zeros(0)

    @property
    def resolved(self) -> bool:
        """Whether the function reached its tolerance, in every member of a family."""
        return bool(self._form.resolved.all())

    @property
    def error_estimate(self) -> float:
        """The estimated absolute error, of the worst member of a family.

        It is the largest error at any point. Beside a singularity or in a growing tail, it is
        relative to the local size. For one series on an unbounded domain it is the weighted norm
        of the error.
        """
        return float(self._form.error.max(initial=0))

    @property
    def real(self) -> CurveFun:
        """The real part."""
        return self._of(self._form.linear(np.real, np.positive), self._labels)

    @property
    def imag(self) -> CurveFun:
        """The imaginary part."""
        return self._of(self._form.linear(np.imag, np.positive), self._labels)

    def conj(self) -> CurveFun:
        """The complex conjugate.

        Returns
        -------
        CurveFun
        """
        return self.__array_ufunc__(np.conjugate, "__call__", self)

    @overload
    def __call__(self, x: CurveFun, *, branch: int | None = None, nu: int = 0) -> CurveFun: ...

    @overload
    def __call__(
        self,
        x: float,
        y: float | None = None,
        *,
        branch: int | None = None,
        nu: int = 0,
        outside: _Outside = "raise",
    ) -> _Number: ...

    @overload
    def __call__(
        self,
        x: xr.DataArray,
        y: ArrayLike | None = None,
        *,
        branch: ArrayLike | None = None,
        nu: int = 0,
        outside: _Outside = "raise",
    ) -> xr.DataArray: ...

    @overload
    def __call__(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        branch: ArrayLike | None = None,
        nu: int = 0,
        outside: _Outside = "raise",
    ) -> NDArray[Any] | Any: ...

    def __call__(
        self,
        x: ArrayLike | CurveFun,
        y: ArrayLike | None = None,
        *,
        branch: ArrayLike | None = None,
        nu: int = 0,
        outside: _Outside = "raise",
    ) -> Any:
        """Values at x on a branch, or at the points (x, y).

        Parameters
        ----------
        x : array_like or CurveFun
            Points of the domain. At a jump, the value is that from the right. A real CurveFun g
            gives the composition f(g), on g's curve.
        y : array_like, optional
            The y of each point. Beside a turning point it holds digits that x has lost.
        branch : {+1, -1} or array_like, optional
            The branch of each point, if `y` is not given. The default is the upper branch, or
            the only one on which the function holds.
        nu : int, optional
            The values are those of this derivative by x.
        outside : {"raise", "nan", "extrapolate"}, optional
            What to do at a point outside the domain or off the curve.

        Returns
        -------
        number or numpy.ndarray
            In the shape of the points. A family or a DataArray of points gives a DataArray, and
            points in a dask array give lazy values.

        Raises
        ------
        ValueError
            If a point is outside the domain or off the curve, unless `outside` allows it.

        Warns
        -----
        ResolutionWarning
            On an unbounded domain, at an x beyond those at which the function is known.
        """
        if isinstance(x, CurveFun):
            if y is not None or outside != "raise":
                raise TypeError("f(g) takes only branch= and nu=")
            return (self.diff(order=nu) if nu else self)._after(x, branch)
        return values.evaluate(self._source, self._labels, x, y, branch, nu, outside)

    def _after(self, g: CurveFun, branch: Any) -> CurveFun:
        outer, inner, labels = self._form, g._form, self._labels
        if families.is_family(labels) and families.is_family(g._labels):
            labels, picks = families.broadcast([labels, g._labels])
            outer, inner = outer.take(picks[0]), inner.take(picks[1])
        elif not families.is_family(labels):
            labels = g._labels
        return self._of(composition.composed(outer, inner, branch), labels)

    def restrict(self, limits: _Range = None, branch: int | None = None) -> CurveFun:
        """The same function over a smaller domain, or on one branch, as accurate as it was.

        Parameters
        ----------
        limits : (float, float), optional
            The new domain. The result is on the curve with the same φ over that range of x.
        branch : {+1, -1}, optional
            Hold it on this branch only. It can then be combined with functions on other curves.

        Returns
        -------
        CurveFun

        Raises
        ------
        ValueError
            If the limits are empty, or reach outside the domain.

        Examples
        --------
        >>> _, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> print(f"{y.restrict((0, 1), branch=+1).integrate():.12f}")
        0.785398163397
        """
        return self._of(composition.restricted(self._form, limits, branch), self._labels)

    def compile(self, branch: int | None = None) -> Callable[[Any], Any]:
        """A fast plain function of x for inner loops, which `numba.njit` code can also call.

        It needs Numba: ``pip install numba``. The first call with a number, and the
        first with an array, each take about a second to compile, so keep the result. Numba never
        frees the machine code, which is about 4 MB for each function.

        Parameters
        ----------
        branch : {+1, -1}, optional
            The branch to give values on. The default is the one that ``f(x)`` uses.

        Returns
        -------
        callable
            ``g(x)`` for a real number or a NumPy array of them. It agrees with ``f(x)`` to the
            error estimate. It is NaN outside the domain, and on an unbounded domain also beyond
            the x at which the function is known.

        Raises
        ------
        ImportError
            If Numba is not installed.
        ValueError
            For a family, or a branch on which the function does not hold.

        Examples
        --------
        >>> g = CurveFun(lambda x, y: x + y, Curve([1, 0, -1])).compile()
        >>> print(f"{g(0.6):.12f} {g(2.0)}")
        1.400000000000 nan
        """
        f = self._single("compile")
        sign = f.signs(branch)[0]
        try:
            import_module("numba")
        except ImportError as error:
            raise ImportError(
                "compile needs Numba, which is in the extra curvefun[fast]: pip install numba"
            ) from error
        from ._compiled.function import compiled

        return compiled(f.form, sign)

    def truncate(self, degree: int) -> CurveFun:
        """The best fit by the modes up to a degree, in the norm of the curve's weight.

        On the whole curve that drops the higher coefficients. On one branch the modes are not
        orthogonal, so the fit is found by least squares, and the lower coefficients change too.

        Parameters
        ----------
        degree : int
            The highest degree to keep.

        Returns
        -------
        CurveFun
            One series. Its `error_estimate` includes what was dropped.

        Raises
        ------
        TypeError, ValueError
            If `degree` is not an integer, is negative, or is past the limit on modes.
        """
        degree = space_of(self._geometry).checked_degree(degree)
        if not self._pieces and degree >= self.degree:
            return self
        return self._of(truncated(self._form, degree), self._labels)

    def mul_x(self) -> CurveFun:
        """x·f. For a series this is a banded product on its coefficients, with no sampling.

        Returns
        -------
        CurveFun
            Its degree is one higher.
        """
        return self._of(algebra.times_coordinate(self._form, "x"), self._labels)

    def mul_y(self) -> CurveFun:
        """y·f. For a series this is a banded product on its coefficients, with no sampling.

        Returns
        -------
        CurveFun
            Its degree is one higher.
        """
        return self._of(algebra.times_coordinate(self._form, "y"), self._labels)

    def inner(self, other: CurveFun | complex, measure: _Measure = "w") -> _Number:
        """The inner product ∫ conj(f)·other, over every branch on which both hold.

        Parameters
        ----------
        other : CurveFun or number
            A function on the same curve.
        measure : {"w", "dx", "ds", "dx/y"}, optional
            As in `integrate`. The default is the curve's weight.

        Returns
        -------
        number, or xarray.DataArray for a family

        Raises
        ------
        ValueError
            If the integral diverges, or the curves differ.
        """
        other = other if isinstance(other, CurveFun) else CurveFun(other, self.curve)
        (f, g), labels = operands.aligned([(h._form, h._labels) for h in (self, other)])
        return families.labelled(labels, calculus.inner(f, g, measure))

    def norm(self, measure: _Measure = "w") -> _Number:
        """The square root of ``f.inner(f, measure)``.

        Parameters
        ----------
        measure : {"w", "dx", "ds", "dx/y"}, optional
            As in `integrate`. The default is the curve's weight.

        Returns
        -------
        float, or xarray.DataArray for a family

        Raises
        ------
        ValueError
            If the integral diverges.
        """
        return families.labelled(self._labels, calculus.norm(self._form, measure))

    def integrate(
        self,
        measure: _Measure = "dx",
        branch: int | None = None,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        oriented: bool = False,
    ) -> Any:
        """The integral of the function. **Without `branch`, the two branches are added.**

        Parameters
        ----------
        measure : {"dx", "ds", "dx/y", "w"}, optional
            Integrate against dx, the arc length, dx/|y|, or the curve's weight times dx.
        branch : {+1, -1}, optional
            Integrate over this branch only.
        limits : (a, b), optional
            The range of x. The limits may be infinite, or arrays that broadcast. Reversed limits
            change the sign. The default is the whole domain.
        oriented : bool, optional
            Follow the curve rightwards on the upper branch and leftwards on the lower, with dx
            and y keeping their signs. Round a closed curve, ∮ y dx is then the area and ∮ dx/y
            the period. Otherwise every measure is positive.

        Returns
        -------
        number or numpy.ndarray
            In the shape of the limits. A family or a DataArray of limits gives a DataArray.

        Raises
        ------
        ValueError
            If the integral diverges, or a limit is outside the domain.

        Warns
        -----
        ResolutionWarning
            On an unbounded domain, if the range goes beyond the x at which the function is known.
            Also if the measure magnifies the function's error, or if it is ``"dx/y"`` and an end
            of the domain just misses a root of φ.

        Examples
        --------
        >>> x, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> print(f"{(x * x).integrate('ds'):.12f} {y.integrate(oriented=True):.12f}")
        3.141592653590 3.141592653590
        >>> x.integrate(branch=+1, limits=(0, [0.5, 1])).round(12).tolist()
        [0.125, 0.5]
        """
        check_flag(oriented, "oriented")
        return values.integrate(self._form, self._labels, measure, branch, limits, oriented)

    def cumsum(
        self, measure: _Measure = "dx", branch: int | None = None, start: float | None = None
    ) -> CurveFun:
        """The antiderivative F, with ``F(x, branch=b) == f.integrate(measure, b, (start, x))``.

        Parameters
        ----------
        measure : {"dx", "ds", "dx/y", "w"}, optional
            As in `integrate`.
        branch : {+1, -1}, optional
            Give F on this branch only. By default each branch has its own integral.
        start : float, optional
            The x at which F is zero. The default is the left end, which may be −∞.

        Returns
        -------
        CurveFun
            In pieces.

        Raises
        ------
        ValueError
            If the integral diverges at `start`, or inside the domain.

        Examples
        --------
        >>> angle = CurveFun(1, Curve([1, 0, -1])).cumsum("dx/y", start=0)
        >>> print(f"{angle(0.5):.12f} {np.arcsin(0.5):.12f}")
        0.523598775598 0.523598775598
        """
        f = self._form
        return self._of(calculus.cumsum(f, measure, f.signs(branch), start), self._labels)

    def inverse(self, branch: int | None = None) -> CurveFun:
        """x as a function of the value, for a function that is monotone on a branch.

        Parameters
        ----------
        branch : {+1, -1}, optional
            The branch to invert on. The default is the one that ``f(x)`` uses.

        Returns
        -------
        CurveFun
            In pieces, on ``Curve.interval`` of the function's range.

        Raises
        ------
        ValueError
            If the function is complex, a family, or not monotone. The message says where it turns.

        Examples
        --------
        >>> sine = CurveFun(1, Curve([1, 0, -1])).cumsum("dx/y", start=0).inverse()
        >>> print(f"{sine(1.0):.12f} {np.sin(1.0):.12f}")
        0.841470984808 0.841470984808
        """
        f = self._single("inverse")
        return self._of(inverse.inverse(f, f.signs(branch)[0]), self._labels)

    def flow(self, t: ArrayLike, start: ArrayLike | None = None) -> tuple[Any, Any]:
        """The point (x, y) at the times t, as it moves along the curve with dx/dt = f(x, y).

        It goes round a turning point if f changes sign there, as y does. The cost does not grow
        with t.

        Parameters
        ----------
        t : array_like
            Times, of either sign and in any order.
        start : float or (float, float), optional
            The point (x, y) at t = 0, or an x on the upper branch. The default is the left end.

        Returns
        -------
        x, y : float or numpy.ndarray
            In the shape of t. A DataArray of times gives DataArrays.

        Raises
        ------
        ValueError
            If the point has left an open curve by one of these times: the message says when it
            leaves. Also if f is complex, a family, or zero anywhere but at a turning point.

        Warns
        -----
        ResolutionWarning
            If f comes so close to its own error on the way that the times are in doubt.

        Examples
        --------
        >>> _, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> print("{:.10f} {:.10f}".format(*y.flow(100, start=(0, 1))))
        -0.5063656411 0.8623188723
        """
        return flow.flow(self._single("flow"), t, start)

    def stieltjes(self, z: ArrayLike, measure: _Measure = "dx", branch: int | None = None) -> Any:
        """The Stieltjes transform ∫ f/(z − x), which stays accurate as z nears the domain.

        Parameters
        ----------
        z : array_like
            Real or complex points. For a real z in the domain, the result is the principal value.
        measure : {"dx", "ds", "dx/y", "w"}, optional
            As in `integrate`.
        branch : {+1, -1}, optional
            Integrate over this branch only. By default the branches are added.

        Returns
        -------
        number or numpy.ndarray
            In the shape of z. A family or a DataArray of z gives a DataArray.

        Raises
        ------
        ValueError
            If the integral diverges, as it does for a z at a jump.

        Examples
        --------
        >>> _, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> print(f"{y.stieltjes(0.5, branch=+1):.12f}")
        1.570796326795
        """
        return values.stieltjes(self._form, self._labels, z, measure, branch)

    def diff(self, wrt: Literal["dx", "ds", "dx/y"] = "dx", *, order: int = 1) -> CurveFun:
        """The derivative. A jump adds nothing to it.

        Parameters
        ----------
        wrt : {"dx", "ds", "dx/y"}, optional
            Give df/dx, df/ds or y·df/dx. Arc length s runs rightwards on the upper branch and
            leftwards on the lower.
        order : int, optional
            How many times to differentiate. Each order costs about two digits.

        Returns
        -------
        CurveFun
            At a turning point df/dx may be infinite. The other two derivatives are finite there.

        Raises
        ------
        ValueError
            For df/ds on a curve with a cusp or a crossing.
        """
        return self._of(
            calculus.differentiate(self._form, wrt, as_integer(order, "order")), self._labels
        )

    def roots(self, branch: int | None = None, limits: _Range = None) -> NDArray[np.float64]:
        """The points at which the function is zero. A jump across zero is not one.

        Parameters
        ----------
        branch : {+1, -1}, optional
            Use this branch only. The default is every branch on which the function holds.
        limits : (float, float), optional
            The range of x to search. The default is the whole domain.

        Returns
        -------
        numpy.ndarray
            The points (x, y), with shape (n, 2), sorted by x.

        Raises
        ------
        ValueError
            For a family, or a function that is zero along a whole branch.

        Warns
        -----
        ResolutionWarning
            If roots may be missing: where the function is zero to rounding, or is not known.

        Examples
        --------
        >>> CurveFun(lambda x, y: x - 0.6, Curve([1, 0, -1])).roots().round(12).tolist()
        [[0.6, -0.8], [0.6, 0.8]]
        """
        return calculus.find_roots(self._single("roots"), branch, limits)

    def max(self, branch: int | None = None, limits: _Range = None) -> _Number:
        """The largest value of a real function.

        Parameters
        ----------
        branch : {+1, -1}, optional
            Use this branch only. The default is every branch on which the function holds.
        limits : (float, float), optional
            The range of x to search. The default is the whole domain.

        Returns
        -------
        float, or xarray.DataArray for a family
            On an unbounded domain it may be the limit at infinity.

        Raises
        ------
        ValueError
            If the function is complex, or has no largest value because it is unbounded.
        """
        return families.labelled(self._labels, calculus.extremum(self._form, +1, branch, limits)[0])

    def argmax(self, branch: int | None = None, limits: _Range = None) -> tuple[_Number, _Number]:
        """The point at which a real function takes its largest value.

        Parameters
        ----------
        branch : {+1, -1}, optional
            Use this branch only. The default is every branch on which the function holds.
        limits : (float, float), optional
            The range of x to search. The default is the whole domain.

        Returns
        -------
        x, y : float, or xarray.DataArray for a family

        Raises
        ------
        ValueError
            As for `max`.
        """
        x, y = calculus.extremum(self._form, +1, branch, limits)[1].T
        return families.labelled(self._labels, x), families.labelled(self._labels, y)

    def min(self, branch: int | None = None, limits: _Range = None) -> _Number:
        """The smallest value of a real function.

        Parameters
        ----------
        branch : {+1, -1}, optional
            Use this branch only. The default is every branch on which the function holds.
        limits : (float, float), optional
            The range of x to search. The default is the whole domain.

        Returns
        -------
        float, or xarray.DataArray for a family
            On an unbounded domain it may be the limit at infinity.

        Raises
        ------
        ValueError
            If the function is complex, or has no smallest value because it is unbounded.
        """
        return families.labelled(self._labels, calculus.extremum(self._form, -1, branch, limits)[0])

    def argmin(self, branch: int | None = None, limits: _Range = None) -> tuple[_Number, _Number]:
        """The point at which a real function takes its smallest value.

        Parameters
        ----------
        branch : {+1, -1}, optional
            Use this branch only. The default is every branch on which the function holds.
        limits : (float, float), optional
            The range of x to search. The default is the whole domain.

        Returns
        -------
        x, y : float, or xarray.DataArray for a family

        Raises
        ------
        ValueError
            As for `min`.
        """
        x, y = calculus.extremum(self._form, -1, branch, limits)[1].T
        return families.labelled(self._labels, x), families.labelled(self._labels, y)

    def sel(self, indexers: Mapping[str, Any] | None = None, **keywords: Any) -> CurveFun:
        """Members of a family by label, as `xarray.DataArray.sel` picks them.

        Parameters
        ----------
        indexers : mapping, optional
            For each dimension, a label, a list of them or a slice.
        **keywords
            The same as keywords, such as ``t=0.5``, and xarray's own options.

        Returns
        -------
        CurveFun
            One function, or a smaller family.

        Raises
        ------
        ValueError
            If this is one function and not a family.
        """
        return self._pick(lambda array: array.sel(indexers, **keywords))

    def isel(self, indexers: Mapping[str, Any] | None = None, **keywords: Any) -> CurveFun:
        """Members of a family by position, as `xarray.DataArray.isel` picks them.

        Parameters
        ----------
        indexers : mapping, optional
            For each dimension, a position, a list of them or a slice.
        **keywords
            The same as keywords, such as ``t=0``, and xarray's own options.

        Returns
        -------
        CurveFun
            One function, or a smaller family.

        Raises
        ------
        ValueError
            If this is one function and not a family.
        """
        return self._pick(lambda array: array.isel(indexers, **keywords))

    def _pick(self, choose: Callable[[xr.DataArray], xr.DataArray]) -> CurveFun:
        if self._labels is None or not self._labels.ndim:
            raise ValueError("this is one function, not a family: there is nothing to select")
        chosen = choose(self._labels)
        if isinstance(self._source, Canonical):
            return self.from_xarray(choose(self._source.array))
        return self._of(self._source.take(chosen.values.ravel()), families.numbered(chosen))

    def sum(self, dim: str | Sequence[str] | None = None) -> CurveFun:
        """The sum over members of a family. For the integral of a function, use `integrate`.

        Parameters
        ----------
        dim : str or sequence of str, optional
            The dimensions to take the sum over. The default is all of them.

        Returns
        -------
        CurveFun
            A family over the other dimensions, or one function if there are none.

        Raises
        ------
        ValueError
            If this is not a family, or has no such dimension.
        """
        labels, groups = gathering.grouped(self._labels, dim, "sum")
        return self._of(algebra.gather([self._form], groups), labels)

    def mean(self, dim: str | Sequence[str] | None = None) -> CurveFun:
        """The mean over members of a family. For the integral of a function, use `integrate`.

        Parameters
        ----------
        dim : str or sequence of str, optional
            The dimensions to take the mean over. The default is all of them.

        Returns
        -------
        CurveFun
            A family over the other dimensions, or one function if there are none.

        Raises
        ------
        ValueError
            If this is not a family, or has no such dimension.
        """
        labels, groups = gathering.grouped(self._labels, dim, "mean")
        return self._of(algebra.gather([self._form], groups), labels) / groups.shape[1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that `curvefun.load` reads. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path-like
            The file to write or replace.

        Raises
        ------
        OSError
            If the folder does not exist, or the file may not be replaced.
        TypeError
            If a family's labels are Python objects that netCDF cannot hold.
        """
        files.save(self._form, self._labels, path)

    def plot(
        self,
        kind: str = "line",
        *,
        against: Literal["x", "y", "s"] = "x",
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> Any:
        """Draw the function's values.

        Parameters
        ----------
        kind : {"line", "color", "3d"}
            Against x, with the lower branch dashed; as colour along the curve; or as height above
            it. A complex function gives its two parts, or its phase as the colour. A family gives
            a colour to each member, and cannot be drawn with ``"color"``.
        against : {"x", "y", "s"}, optional
            The horizontal axis of ``"line"``. Against y or arc length s, the branches are one line.
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        branch : {+1, -1}, optional
            Draw this branch only.
        limits : (float, float), optional
            The range of x. On an unbounded domain the default is where the weight is not tiny,
            and values that are lost in their error are never drawn.
        legend : bool
            Whether to add the legend or colour bar.
        **style
            Passed to `Axes.plot`, or for ``"color"`` to `LineCollection`. With ``"color"`` or a
            family, `cmap`, `norm`, `vmin` and `vmax` set the colour scale.

        Returns
        -------
        list of Line2D, or a LineCollection for ``"color"``
            The lines go by member, then branch (upper first), then part (real first).

        Warns
        -----
        ResolutionWarning
            If `limits` reach further out than the values mean anything.
        """
        from ._plotting import function_plots

        return function_plots.values(
            self._form, self._labels, kind, ax, branch, limits, legend, style, against
        )

    def plot_coeffs(
        self, *, ax: Axes | None = None, legend: bool = True, **style: Any
    ) -> list[Line2D]:
        """Draw the 2-norm of the coefficients of each degree, on a log scale. Zeros are left out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        legend : bool, optional
            Whether to add the legend or colour bar of a family.
        **style
            Passed to `Axes.plot`.

        Returns
        -------
        list of Line2D
            A line of dots for each member.
        """
        from ._plotting import function_plots

        return function_plots.coefficients(series_of(self._form), self._labels, ax, legend, style)

    def plot_error(
        self,
        reference: Any,
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> list[Line2D]:
        """Draw |f − reference| against x, on a log scale. Exact agreement is left out.

        Parameters
        ----------
        reference : callable, CurveFun or number
            What to compare with. A callable is called as the constructor would call it, and is
            given those of a family's labels that it names as arguments.
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        branch : {+1, -1}, optional
            Draw this branch only.
        limits : (float, float), optional
            The range of x.
        legend : bool, optional
            Whether to add the legend or colour bar.
        **style
            Passed to `Axes.plot`.

        Returns
        -------
        list of Line2D
            A line of dots for each member and branch.

        Raises
        ------
        TypeError, ValueError
            If the reference is not a function, or the branch or the limits are not on the curve.
        """
        from ._plotting import function_plots

        other = (reference._form, reference._labels) if isinstance(reference, CurveFun) else None
        return function_plots.errors(
            self._form, self._labels, reference, other, ax, branch, limits, legend, style
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        given = [
            (f._form, f._labels) if isinstance(f, CurveFun) else operands.constant(f)
            for f in inputs
        ]
        if None in given:
            return NotImplemented
        algebra.check_ufunc(ufunc, method, options)
        each, labelled = zip(*filter(None, given), strict=True)
        aligned, labels = operands.aligned(
            [*zip(composition.on_one_curve([*each]), labelled, strict=True)]
        )
        return self._of(algebra.apply_ufunc(ufunc, aligned), labels)

    __array_function__ = ArrayFunction(is_complex=lambda f: f._form.is_complex)

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)

    def __neg__(self) -> CurveFun:
        return self.__array_ufunc__(np.negative, "__call__", self)

    def __pos__(self) -> CurveFun:
        return self

    def __abs__(self) -> CurveFun:
        return self.__array_ufunc__(np.absolute, "__call__", self)

    def __len__(self) -> int:
        return space_of(self._geometry).modes.size(self.degree)

    def __bool__(self) -> bool:
        # Without this Python would ask for len(f), and so for the series of pieces.
        return True

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a CurveFun is immutable: cannot set {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        return CurveFun._of, (self._form, self._labels)

    def _facts(self) -> list[str]:
        source = self._source
        if pieces := self._pieces:
            facts = [f"{len(pieces.panels)} piece{'s' * (len(pieces.panels) > 1)}"]
        else:
            facts = [f"degree {self.degree}", f"{len(self)} coefficient{'s' * (len(self) != 1)}"]
        if self._labels is not None and self._labels.ndim:
            sizes = self._labels.sizes.items()
            facts.append("over " + " × ".join(f"{dim}: {n}" for dim, n in sizes))
        if self.branch:
            facts.append(f"branch {self.branch:+d} only")
        if isinstance(source, Canonical):
            return [*facts, "lazy"]
        if source.trusted_interval != source.geometry.domain:
            facts.append(f"values {source.trusted_text}")
        facts += ["complex"] * source.is_complex + ["not resolved"] * (not self.resolved)
        return [*facts, f"error ≈ {self.error_estimate:.0e}"]

    def __repr__(self) -> str:
        return f"<CurveFun on {self.curve}: {', '.join(self._facts())}>"

    def _repr_html_(self) -> str:
        *form, state = self._facts()
        rows = {"curve": self._geometry.shape, "form": ", ".join(form), "accuracy": state}
        return display.summary_table(f"CurveFun on {self._geometry.equation_html()}", rows)


@quiet
def _unpickle(curve: Curve, labels: Labels, state: dict[str, Any]) -> CurveFun:
    """Pickles of earlier releases name this function, so it must keep its name and place."""
    return CurveFun._of(Series(space_of(curve._geometry), **state), labels)


@quiet
def load(path: str | os.PathLike[str]) -> CurveFun:
    """Read a file that `CurveFun.save` wrote. Nothing in it is unpickled or evaluated.

    Parameters
    ----------
    path : str or path-like
        A file of this release or an earlier one.

    Returns
    -------
    CurveFun
        The function as it was saved, bit for bit.

    Raises
    ------
    ValueError
        If the file is damaged, is not a curvefun file, or comes from a later release.
    """
    return CurveFun._of(*files.load(path))


@xr.register_dataarray_accessor("curvefun")
class _Accessor:
    """``da.curvefun.fun`` is the CurveFun with these coefficients, and ``da.curvefun`` calls it."""

    def __init__(self, coeffs: xr.DataArray) -> None:
        self._coeffs = coeffs

    @property
    def fun(self) -> CurveFun:
        return CurveFun.from_xarray(self._coeffs)

    def __call__(self, *points: Any, **options: Any) -> Any:
        return self.fun(*points, **options)
