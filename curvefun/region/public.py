"""Region and RegionFun. They document each method, and hand the work down."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._array_functions import ArrayFunction, operator_method
from .._checks import (
    MAX_ARRAY_ENTRIES,
    ROUNDING,
    Array,
    as_integer,
    check_choice,
    check_limit,
    quiet,
)
from .._construction.constructor import checked_tolerance
from .._geometry.points import OUTSIDE_CHOICES
from .._labelled.coefficients import curve_attrs
from ..curve import Curve, _geometry_of
from ..fun import CurveFun
from . import _algebra, _eigs, _expansions, _files, _grids, _inputs, _polynomials, _solve
from ._charts import Chart, Lines, check_encloses, solver_chart
from ._expansions import Expansion, Source
from ._lifting import Lift, lift
from ._sizes import MAX_DEGREE, SMALLEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.patches import Polygon

_Data: TypeAlias = "complex | Callable[..., Any] | RegionFun"
_Floats: TypeAlias = NDArray[np.float64]


@quiet
class Region:
    """The points with y² ≤ φ(x), over a curve's domain. Immutable, hashable and equal by value.

    Parameters
    ----------
    curve : Curve
        A curve with m = 2 on a bounded domain. An end where φ > 0 is closed by a straight cut.
        The curve's weight plays no part.

    Raises
    ------
    ValueError
        If m is not 2, or the domain is unbounded.

    Examples
    --------
    >>> half_disk = Region(Curve([1, 0, -1], domain=(0, 1)))
    >>> print(f"{2 * half_disk.area:.12f}")
    3.141592653590
    """

    __slots__ = ("_curve",)

    def __init__(self, curve: Curve) -> None:
        check_encloses(_geometry_of(curve))
        self._curve = curve

    @property
    def curve(self) -> Curve:
        """The curve that the region lies inside."""
        return self._curve

    @property
    def area(self) -> float:
        """The area."""
        return _grids.area(self._curve._geometry)

    def contains(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Whether points lie in the region. Its edge counts, to rounding.

        Parameters
        ----------
        x, y : array_like
            The points. They broadcast.

        Returns
        -------
        bool, ndarray or DataArray
        """
        geometry = self._curve._geometry
        found = _inputs.at_points(lambda x, y: _inputs.is_inside(geometry, x, y), x, y)
        return bool(found) if isinstance(found, np.bool_) else found

    def quadrature(self, degree: int) -> tuple[_Floats, _Floats, _Floats]:
        """A rule for ∬ dx dy, with points inside the region and positive weights.

        Parameters
        ----------
        degree : int
            The rule is exact for polynomials in x and y up to this total degree, at most 1,200.

        Returns
        -------
        x, y, weights : ndarray

        Examples
        --------
        >>> x, y, weights = Region(Curve([1, 0, -1])).quadrature(2)
        >>> print(f"{4 * weights @ y**2:.12f}")
        3.141592653590
        """
        check_limit(degree := as_integer(degree, "degree"), 2 * MAX_DEGREE, "the degree")
        return _grids.quadrature(self._curve._geometry, degree)

    def vandermonde(self, degree: int, x: ArrayLike, y: ArrayLike) -> _Floats:
        """The polynomials in x and y that are orthonormal in dx dy over the region.

        Parameters
        ----------
        degree : int
            The highest degree, at most 600.
        x, y : array_like
            Points of the region. They broadcast.

        Returns
        -------
        ndarray
            The shape of the points, and then (degree + 1)(degree + 2)/2 columns. They go by the
            degree n, and then by the degree k = 0, …, n in y. Each is a polynomial of degree n − k
            in x, times one of degree k in y and √φ. So n is the total degree only if d ≤ 2.

        Raises
        ------
        ValueError
            If a point is outside the region, or the array would have over 2²⁷ entries.
        """
        check_limit(degree := as_integer(degree, "degree"), MAX_DEGREE, "the degree")
        geometry = self._curve._geometry

        def columns(x: Array, y: Array) -> Array:
            entries = len(x) * (degree + 1) * (degree + 2) // 2
            check_limit(entries, MAX_ARRAY_ENTRIES, "the number of entries")
            _inputs.refuse_outside(geometry, x, y)
            values = _polynomials.vandermonde(geometry, degree, x, y)
            return np.divide(values, math.sqrt(self.area), out=values)

        x, y = (each.values if isinstance(each, xr.DataArray) else each for each in (x, y))
        return _inputs.at_points(columns, x, y)

    def solve(self, f: _Data, *, c: _Data = 0, boundary: _Data | CurveFun = 0) -> RegionFun:
        """Solve −Δu + c·u = f, with u given on the edge. The size of the series is chosen for you.

        Parameters
        ----------
        f, c : number, callable or RegionFun
            A callable takes (x, y). c may be negative or complex.
        boundary : number, callable, RegionFun or CurveFun
            u on the curve and on any cuts. A callable is called only there. A CurveFun is
            r(x) + y·s(x), so along a cut it is linear in y.

        Returns
        -------
        RegionFun

        Raises
        ------
        ValueError
            If the problem is singular: 0 is an eigenvalue of −Δ + c.

        Warns
        -----
        ResolutionWarning
            If u or the data cannot be resolved, as at most corners, or near a resonance.

        Examples
        --------
        >>> u = Region(Curve([1, 0, 0, 0, -1])).solve(1)
        >>> print(f"{u(0, 0):.12f}")
        0.274824490937
        """
        data = self._series(f, "f"), self._series(c, "c"), self._lift(boundary)
        return RegionFun._of(_solve.solve(*data), self)

    def eigs(
        self, k: int = 6, bc: Literal["dirichlet", "neumann"] = "dirichlet", *, c: _Data = 0
    ) -> tuple[_Floats, list[RegionFun]]:
        """The lowest eigenvalues of −Δ + c, and their eigenfunctions.

        Parameters
        ----------
        k : int
            How many, at most 500.
        bc : {"dirichlet", "neumann"}
            u is zero on the edge, or its normal derivative is.
        c : number, callable or RegionFun
            It must be real. A callable takes (x, y).

        Returns
        -------
        values : ndarray
            In increasing order, each as often as it is repeated.
        functions : list of RegionFun
            They are orthonormal in dx dy.

        Raises
        ------
        ValueError
            With ``"neumann"``, if the region is in parts that touch only at a point.

        Warns
        -----
        ResolutionWarning
            If an eigenfunction cannot be resolved, as at most corners.

        Examples
        --------
        >>> values, modes = Region(Curve([1, 0, -1])).eigs(3)
        >>> values.round(9).tolist()
        [5.783185963, 14.681970642, 14.681970642]
        """
        check_limit(k := as_integer(k, "k", 1), _eigs.MAX_EIGENVALUES, "k")
        check_choice(bc, ("dirichlet", "neumann"), "bc")
        values, modes = _eigs.eigs(k, bc == "neumann", self._series(c, "c"))
        return values, [RegionFun._of(mode, self) for mode in modes]

    def plot(self, *, ax: Axes | None = None, **style: Any) -> Polygon:
        """Fill the region, to scale.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        **style
            Passed to `Axes.fill`.

        Returns
        -------
        Polygon
        """
        from . import _plots

        return _plots.region(self._curve._geometry, ax, style)

    def _series(self, data: Any, name: str) -> Expansion:
        """Data of an equation, in the chart in which it is solved."""
        chart = solver_chart(self._curve._geometry)
        if isinstance(data, RegionFun):
            return _expansions.in_chart(data._series_on(self, name), chart)
        return _construct(data, [chart], 0.0, name)

    def _lift(self, data: Any) -> Lift:
        """A function with these boundary values."""
        chart = solver_chart(self._curve._geometry)
        if isinstance(data, RegionFun | CurveFun):
            return lift(self._edge_values(data), chart, data.error_estimate, data.resolved)
        if callable(data):
            return lift(_inputs.routine(data, "boundary"), chart)
        return Lift(_construct(data, [chart], 0.0, "boundary"), SMALLEST)

    def _edge_values(self, data: RegionFun | CurveFun) -> Source:
        if isinstance(data, RegionFun):
            return data._series_on(self, "boundary").on
        if data.curve.m != 2 or _outline(data.curve) != _outline(self._curve):
            raise ValueError(f"boundary is on {data.curve!r}, and not on the edge of {self!r}")
        data._single("boundary")
        if data.branch:
            raise ValueError("boundary holds on one branch only, and the edge has both")

        def source(lines: Lines, t: Array) -> Array:
            x, y = lines.points(np.array([1.0, -1.0]))
            return _inputs.checked_values(
                data(x, y) @ np.array([1 + t, 1 - t]) / 2, lines, t, "boundary"
            )

        return source

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Region):
            return NotImplemented
        return _outline(self._curve) == _outline(other._curve)

    def __hash__(self) -> int:
        return hash(_outline(self._curve))

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self._curve,)

    def __repr__(self) -> str:
        return f"Region({self._curve!r})"


def _outline(curve: Curve) -> tuple[Any, ...]:
    return curve._geometry.phi, curve.domain


def _construct(f: Any, charts: list[Chart], tol: float, name: str) -> Expansion:
    if isinstance(f, CurveFun):
        raise TypeError(
            f"{name} is a CurveFun, which has values only on a curve. To extend it inwards, use "
            "region.solve(0, boundary=...); for a function of x alone, pass lambda x, y: g(x)"
        )
    if callable(f):
        return _inputs.sampled(f, charts, tol, name)
    return _expansions.constant(
        charts[0], _inputs.as_number(f, f"{name}, if it is not a function,")
    )


_operator: Callable[..., Callable[..., RegionFun]] = operator_method


@quiet
class RegionFun:
    """A real or complex function on a region, held as a series of orthogonal polynomials.

    It is immutable, and combines with numbers and other RegionFuns by ``+ - * / **`` and NumPy's
    ufuncs.

    Parameters
    ----------
    f : callable or number
        ``f(x, y)``. It may take arrays or only scalars, and is called only inside the region.
    region : Region
        Where the function is defined.
    tol : float, optional
        The error wanted, relative to the size of the function. The default is rounding level.

    Raises
    ------
    ValueError
        If f is NaN or infinite at a point of the region, which the message names.

    Warns
    -----
    ResolutionWarning
        If the longest series does not resolve f, as at a kink or a jump.

    Examples
    --------
    >>> u = RegionFun(lambda x, y: np.exp(x) * np.cos(y), Region(Curve([1, 0, -1])))
    >>> print(f"{u.integrate():.12f} {u.diff('x')(0, 0):.12f}")
    3.141592653590 1.000000000000
    """

    _series: Expansion
    _region: Region

    def __init__(
        self, f: Callable[..., Any] | complex, region: Region, *, tol: float | None = None
    ) -> None:
        if not isinstance(region, Region):
            raise TypeError(f"region must be a Region, such as Region(curve), not {region!r}")
        geometry, share = region.curve._geometry, checked_tolerance(tol).tol or 0.0
        series = _construct(f, [Chart(geometry), solver_chart(geometry)], share, "f")
        if isinstance(f, RegionFun):
            error, resolved = series.error + f.error_estimate, series.resolved and f.resolved
            series = replace(series, error=error, resolved=resolved)
        vars(self).update(_series=series, _region=region)

    @classmethod
    def _of(cls, series: Expansion, region: Region | None = None) -> RegionFun:
        u = cls.__new__(cls)
        vars(u).update(_series=series, _region=region or Region(Curve._of(series.chart.geometry)))
        return u

    def _series_on(self, region: Region, name: str) -> Expansion:
        if region != self._region:
            raise ValueError(f"{name} is on {self._region!r}, and not on {region!r}")
        return self._series

    @cached_property
    def _polynomial(self) -> Expansion:
        """The series in the region's own polynomials. At a neck it is made on first use."""
        return _expansions.in_chart(self._series, Chart(self._series.chart.geometry))

    @property
    def region(self) -> Region:
        """The region that the function is on."""
        return self._region

    @property
    def coeffs(self) -> xr.DataArray:
        """A copy of the coefficients of the columns of `Region.vandermonde`, along ``mode``.

        The coordinates are the ``degree`` and the degree ``k`` in y. At a narrow neck they
        may hold less than the function does, and then give a `ResolutionWarning`.
        """
        series = self._polynomial
        n, k = _polynomials.modes(series.degree)
        is_held = (k < series.size.across) & (n - k < series.size.along)
        values = np.zeros(len(n), dtype=series.coefficients.dtype)
        values[is_held] = series.coefficients[k[is_held], (n - k)[is_held]]
        values *= math.sqrt(self._region.area)
        attrs = {"error_estimate": series.error, "resolved": int(series.resolved)}
        attrs = curve_attrs(series.chart.geometry) | attrs
        array = xr.DataArray(
            values, {"degree": ("mode", n), "k": ("mode", k)}, "mode", "coeffs", attrs
        )
        return array.set_xindex("degree").set_xindex("k")

    @property
    def resolved(self) -> bool:
        """Whether the function, and all that it was computed from, reached its tolerance."""
        return self._series.resolved

    @property
    def error_estimate(self) -> float:
        """The estimated absolute error, at the worst point."""
        return self._series.error

    @property
    def real(self) -> RegionFun:
        """The real part."""
        return self._of(_algebra.part(self._series, np.real), self._region)

    @property
    def imag(self) -> RegionFun:
        """The imaginary part."""
        return self._of(_algebra.part(self._series, np.imag), self._region)

    def conj(self) -> RegionFun:
        """The complex conjugate.

        Returns
        -------
        RegionFun
        """
        return self._of(_algebra.part(self._series, np.conj), self._region)

    def __call__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        outside: Literal["raise", "nan", "extrapolate"] = "raise",
    ) -> Any:
        """Values at the points (x, y).

        Parameters
        ----------
        x, y : array_like
            Points of the region or of its edge. They broadcast.
        outside : {"raise", "nan", "extrapolate"}, optional
            What to do at a point outside. Extrapolation sums `coeffs`, and soon loses all digits.

        Returns
        -------
        number, ndarray or DataArray
            In the shape of the points. A DataArray if x or y is one.

        Raises
        ------
        ValueError
            If a point is outside the region, unless `outside` allows it.
        """
        check_choice(outside, OUTSIDE_CHOICES, "outside")
        series, geometry = self._series, self._series.chart.geometry

        def values(x: Array, y: Array) -> Array:
            is_inside = _inputs.is_inside(geometry, x, y)
            result = np.full(len(x), np.nan, dtype=series.coefficients.dtype)
            beyond = ~is_inside & np.isfinite(x) & np.isfinite(y)
            if outside == "raise" and not is_inside.all():
                hint = '; pass outside="nan" or outside="extrapolate" to allow it'
                _inputs.refuse_outside(geometry, x, y, hint)
            if outside == "extrapolate" and beyond.any():
                result[beyond] = self._polynomial.at(x[beyond], y[beyond])
            result[is_inside] = series.at(geometry.with_ends_restored(x[is_inside]), y[is_inside])
            return result

        return _inputs.at_points(values, x, y)

    def integrate(self) -> float | complex:
        """∬ u dx dy over the region.

        Returns
        -------
        float or complex
        """
        return _expansions.integral(self._series)

    def norm(self) -> float:
        """The square root of ∬ |u|² dx dy.

        Returns
        -------
        float
        """
        return _expansions.norm(self._series)

    def diff(self, wrt: Literal["x", "y"]) -> RegionFun:
        """A partial derivative. Its error may be larger than u's by the square of the degree.

        Parameters
        ----------
        wrt : {"x", "y"}
            The variable.

        Returns
        -------
        RegionFun
        """
        check_choice(wrt, ("x", "y"), "wrt")
        return self._of(_expansions.derivative(self._series, "xy".index(wrt)), self._region)

    def boundary(self) -> CurveFun:
        """The function on the region's curve. A cut is no part of the curve.

        Returns
        -------
        CurveFun
        """
        series = self._series
        noise = max(min(series.error, ROUNDING * series.height), 0)
        edge = CurveFun(series.at, self._region.curve, atol=noise, split=bool(series.chart.necks))
        form = edge._form
        error, resolved = form.error + series.error, form.resolved & series.resolved
        return CurveFun._of(form.with_status(error=error, resolved=resolved))

    def plot(self, *, ax: Axes | None = None, legend: bool = True, **style: Any) -> QuadMesh:
        """Fill the region with the function's values as colours, to scale.

        Values of both signs get a colour scale about zero. A complex function shows its real part.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        legend : bool, optional
            Whether to add the colour bar.
        **style
            Passed to `Axes.pcolormesh`. `cmap`, `norm`, `vmin` and `vmax` set the colour scale.

        Returns
        -------
        QuadMesh
        """
        from . import _plots

        return _plots.function(self._series, ax, legend, style)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, which `curvefun.load` reads. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path-like
            The file, which is replaced if it exists.
        """
        _files.save(self._series, path)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if not all(
            isinstance(u, RegionFun | numbers.Number | np.generic | np.ndarray) for u in inputs
        ):
            return NotImplemented
        name, signature = f"np.{ufunc.__name__}", "d" * ufunc.nin + "->d"
        if method != "__call__" or options:
            raise TypeError(f"{name} takes a RegionFun only as a plain call, with no keywords")
        if ufunc.signature or signature not in ufunc.types:
            raise TypeError(f"{name} does not give one number at each point, as a RegionFun must")
        operands = [
            u._series_on(self._region, "one function")
            if isinstance(u, RegionFun)
            else _inputs.as_number(u, "what is combined with a RegionFun")
            for u in inputs
        ]
        return self._of(_algebra.apply(ufunc, operands), self._region)

    __array_function__ = ArrayFunction(lambda u: np.iscomplexobj(u._series.coefficients))

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __neg__, __pos__, __abs__ = map(_operator, (np.negative, np.positive, np.absolute))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a RegionFun is immutable: cannot set {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        series = self._series
        state = series.chart.necks, series.coefficients, series.error, series.resolved
        return _unpickle, (self._region, *state)

    def __repr__(self) -> str:
        series = self._series
        facts = ["{} × {} terms".format(*series.size)]
        facts += ["complex"] * np.iscomplexobj(series.coefficients)
        facts += ["not resolved"] * (not series.resolved) + [f"error ≈ {series.error:.0e}"]
        return f"<RegionFun inside {self._region.curve}: {', '.join(facts)}>"


def _unpickle(region: Region, necks: Any, *state: Any) -> RegionFun:
    """Pickles name this function, so it must keep its name and place."""
    return RegionFun._of(Expansion(Chart(region.curve._geometry, necks), *state), region)
