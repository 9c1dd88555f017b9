"""CurveFun: a function on a curve. It checks little and computes nothing itself."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ._backend.space import space_of
from ._checks import Array, as_branch, quiet
from ._construction import fitting
from ._construction.constructor import checked_tolerance, construct
from ._labelled import coefficients, families, files, operands, values
from ._labelled.coefficients import Canonical
from ._labelled.families import Labels
from ._series import algebra, derivatives, integrals, roots
from ._series.series import Series
from .basis import Basis
from .curve import Curve, _geometry_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

__all__ = ["CurveFun", "load"]

_Limits = tuple[float, float] | None


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[[CurveFun, Any], CurveFun]:
    def method(self: CurveFun, other: Any) -> CurveFun:
        return self.__array_ufunc__(
            ufunc, "__call__", *((other, self) if reflected else (self, other))
        )

    return method


@quiet
class CurveFun:
    """A real or complex function on a curve, as a series in the curve's orthonormal polynomials.

    It is immutable. It combines with numbers and other CurveFuns by ``+ - * / **`` and ufuncs.

    Parameters
    ----------
    f : callable or number
        ``f(x, y)`` or ``f(x)``. It may take arrays, or only scalars.
    curve : Curve
    degree : int, optional
        Project onto the modes up to this degree. Without it the length is chosen adaptively.
    tol : float, optional
        The error wanted, relative to the size of f. The default is rounding level.
    atol : float
        An absolute error that is good enough.
    over : mapping, optional
        ``{"t": values}`` makes a family, calling ``f(x, y, t=value)`` for each value.

    Warns
    -----
    ResolutionWarning
        If f cannot be resolved.

    Examples
    --------
    >>> f = CurveFun(lambda x, y: np.exp(x + y), Curve([1, 0, 0, 0, -1]))
    >>> print(f"{f(0):.12f} {f(0, branch=-1):.12f}")
    2.718281828459 0.367879441171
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
    ) -> None:
        space, tolerance = space_of(_geometry_of(curve)), checked_tolerance(tol, atol)
        labels, parameters = families.from_over(over)
        if isinstance(f, CurveFun):
            f = f._as_callable()
        self._hold(construct(space, f, parameters, degree, tolerance), labels)

    # Coefficients backed by dask stay a Canonical until something other than values is needed.
    _source: Series | Canonical
    _labels: Labels

    def _hold(self, source: Series | Canonical, labels: Labels) -> CurveFun:
        self.__dict__.update(_source=source, _labels=labels)
        return self

    @classmethod
    def _of(cls, source: Series | Canonical, labels: Labels = None) -> CurveFun:
        return cls.__new__(cls)._hold(source, labels)

    @cached_property
    def _form(self) -> Series:
        return self._source.series() if isinstance(self._source, Canonical) else self._source

    def _single(self, purpose: str) -> Series:
        if families.is_family(self._labels):
            raise ValueError(
                f"{purpose} takes one function, not a family: pick it with sel or isel"
            )
        return self._form

    def _as_callable(self) -> Callable[..., Any]:
        self._single("CurveFun")
        return (lambda x, y: self(x, y)) if self.curve.m == 2 else (lambda x: self(x))

    @classmethod
    def identity(cls, curve: Curve) -> tuple[CurveFun, CurveFun]:
        """The functions x and y.

        Examples
        --------
        >>> x, y = CurveFun.identity(Curve([1, 0, -1]))
        >>> (x * x + y * y).degree
        0
        """
        x, y = algebra.identity(space_of(_geometry_of(curve)))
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

        Examples
        --------
        >>> f = CurveFun.from_branch(lambda x: np.cos(x + np.hypot(x, 1e-3)), Curve([1e-6, 0, 1]))
        >>> print(f"{f(0):.10f}")
        0.9999995000
        """
        space, tolerance = space_of(_geometry_of(curve)), checked_tolerance(tol, atol)
        labels, parameters = families.from_over(over)
        return cls._of(
            construct(space, g, parameters, None, tolerance, as_branch(branch, space.m)), labels
        )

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
        """Fit data by least squares. Without `degree`, cross-validation chooses it.

        Each point is placed by its `y`, or else by its `branch`. If all lie on one branch, the
        result holds on that branch only. `weights` multiply the residuals, as in `numpy.polyfit`:
        use 1/σ. Further dimensions of a DataArray of values make a family.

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

        `curve`, and `branch` for a one-branch result, are for an array that has lost its attrs.

        Examples
        --------
        >>> f = CurveFun(lambda x, y: x + y, Curve([1, 0, -1]))
        >>> print(f"{CurveFun.from_xarray(2 * f.coeffs)(0.6):.12f}")
        2.800000000000
        """
        canonical = coefficients.read(
            coeffs, None if curve is None else _geometry_of(curve), branch
        )
        is_lazy = canonical.array.chunks is not None
        return cls._of(canonical if is_lazy else canonical.series(), canonical.labels)

    @property
    def coeffs(self) -> xr.DataArray:
        """A copy of the Y coefficients, along ``mode``, with coordinates ``degree`` and ``k``."""
        if isinstance(self._source, Canonical):
            return self._source.array.copy()
        return coefficients.describe(self._source, self._labels)

    @property
    def curve(self) -> Curve:
        """The curve that the function is on."""
        return Curve._of(self._source.space.geometry)

    @property
    def basis(self) -> Basis:
        """The basis that `coeffs` refers to."""
        return Basis(self.curve)

    @property
    def degree(self) -> int:
        """The highest degree among the modes. ``len(f)`` is their number."""
        return self._source.degree

    @property
    def branch(self) -> int | None:
        """+1 or −1 if the function holds on that branch only, else None."""
        return self._source.branch

    @property
    def resolved(self) -> bool:
        """Whether the series reached its tolerance, in every member of a family."""
        return bool(self._form.resolved.all())

    @property
    def error_estimate(self) -> float:
        """The estimated absolute error, of the worst member of a family.

        It is the largest error on a bounded domain, and the weighted norm on an unbounded one.
        """
        return float(self._form.error.max(initial=0))

    @property
    def real(self) -> CurveFun:
        """The real part."""
        return self._of(algebra.linear(self._form, np.real, 1.0), self._labels)

    @property
    def imag(self) -> CurveFun:
        """The imaginary part."""
        return self._of(algebra.linear(self._form, np.imag, 1.0), self._labels)

    def conj(self) -> CurveFun:
        """The complex conjugate."""
        return self.__array_ufunc__(np.conjugate, "__call__", self)

    def __call__(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        branch: ArrayLike | None = None,
        nu: int = 0,
        outside: str = "raise",
    ) -> Any:
        """Values at x on a branch, by default the upper, or at the points (x, y).

        With ``nu=1``, values of d/dx. A point outside the domain or off the curve is a ValueError,
        unless `outside` is ``"nan"`` or ``"extrapolate"``. Families and DataArrays give DataArrays.
        """
        return values.evaluate(self._source, self._labels, x, y, branch, nu, outside)

    def truncate(self, degree: int) -> CurveFun:
        """The function without its modes above `degree`."""
        if self._source.space.checked_degree(degree) >= self.degree:
            return self
        return self._of(self._form.projected(int(degree)), self._labels)

    def mul_x(self) -> CurveFun:
        """x·f, by the Jacobi matrix. The degree rises by one."""
        return self._of(algebra.times_coordinate(self._form, "x"), self._labels)

    def mul_y(self) -> CurveFun:
        """y·f, by the Jacobi matrix. The degree rises by one."""
        return self._of(algebra.times_coordinate(self._form, "y"), self._labels)

    def inner(self, other: CurveFun | complex, measure: str = "w") -> Any:
        """∫ conj(f)·other over the curve, by default under its weight."""
        other = other if isinstance(other, CurveFun) else CurveFun(other, self.curve)
        (f, g), labels = operands.aligned([(h._form, h._labels) for h in (self, other)])
        return families.labelled(labels, integrals.inner(f, g, measure))

    def norm(self, measure: str = "w") -> Any:
        """The square root of ``f.inner(f, measure)``."""
        return families.labelled(self._labels, integrals.norm(self._form, measure))

    def integrate(
        self, measure: str = "dx", branch: int | None = None, limits: _Limits = None
    ) -> Any:
        """∫ f against ``"dx"``, arc length ``"ds"``, ``"dx/y"`` or the weight ``"w"``.

        Each measure is positive, so ``"dx/y"`` is dx/|y|. Without `branch` the branches are added.
        `limits` is a range of x.

        Examples
        --------
        >>> print(f"{CurveFun(1, Curve([1, 0, -1])).integrate('ds'):.12f}")
        6.283185307180
        """
        return families.labelled(
            self._labels, integrals.integrate(self._form, measure, branch, limits)
        )

    def diff(self, wrt: str = "dx") -> CurveFun:
        """The derivative: d/dx for ``"dx"``, y·d/dx for ``"dx/y"``, or d/ds for ``"ds"``.

        Arc length runs rightwards on the upper branch and leftwards on the lower.
        """
        return self._of(derivatives.differentiate(self._form, wrt), self._labels)

    def roots(self, branch: int | None = None, limits: _Limits = None) -> Array:
        """The points (x, y) at which f is zero, with shape (n, 2), sorted by x.

        Examples
        --------
        >>> CurveFun(lambda x, y: x - 0.6, Curve([1, 0, -1])).roots().round(12).tolist()
        [[0.6, -0.8], [0.6, 0.8]]
        """
        return roots.roots(self._single("roots"), branch, limits)

    def max(self, branch: int | None = None, limits: _Limits = None) -> Any:
        """The largest value of a real function."""
        return families.labelled(self._labels, roots.extremum(self._form, +1, branch, limits)[0])

    def min(self, branch: int | None = None, limits: _Limits = None) -> Any:
        """The smallest value of a real function."""
        return families.labelled(self._labels, roots.extremum(self._form, -1, branch, limits)[0])

    def argmax(self, branch: int | None = None, limits: _Limits = None) -> tuple[Any, Any]:
        """The point (x, y) of the largest value."""
        x, y = roots.extremum(self._form, +1, branch, limits)[1].T
        return families.labelled(self._labels, x), families.labelled(self._labels, y)

    def argmin(self, branch: int | None = None, limits: _Limits = None) -> tuple[Any, Any]:
        """The point (x, y) of the smallest value."""
        return (-self).argmax(branch, limits)

    def sel(self, indexers: Mapping[str, Any] | None = None, **keywords: Any) -> CurveFun:
        """Members of a family by label, as `xarray.DataArray.sel` picks them."""
        return self._pick(lambda array: array.sel(indexers, **keywords))

    def isel(self, indexers: Mapping[str, Any] | None = None, **keywords: Any) -> CurveFun:
        """Members of a family by position, as `xarray.DataArray.isel` picks them."""
        return self._pick(lambda array: array.isel(indexers, **keywords))

    def _pick(self, choose: Callable[[xr.DataArray], xr.DataArray]) -> CurveFun:
        if self._labels is None or not self._labels.ndim:
            raise ValueError("this is one function, not a family: there is nothing to select")
        chosen = choose(self._labels)
        if isinstance(self._source, Canonical):
            return self.from_xarray(choose(self._source.array))
        return self._of(self._source.take(chosen.values.ravel()), families.numbered(chosen))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that `curvefun.load` reads. A failure leaves an old file whole."""
        files.save(self._form, self._labels, path)

    def plot(
        self,
        kind: str = "line",
        *,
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
            self._form, self._labels, kind, ax, branch, limits, legend, style
        )

    def plot_coeffs(
        self, *, ax: Axes | None = None, legend: bool = True, **style: Any
    ) -> list[Line2D]:
        """Draw the 2-norm of the coefficients of each degree, on a log scale. Zeros are left out.

        `ax`, `legend` and `style` are as in `plot`. It returns a line of dots for each member.
        """
        from ._plotting import function_plots

        return function_plots.coefficients(self._form, self._labels, ax, legend, style)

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

        `reference` is a callable as the constructor takes, a CurveFun on the same curve, or a
        number. A callable is given those of a family's labels that it names as arguments.
        The other arguments are as in `plot`. It returns a line of dots for each member and branch.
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
        aligned, labels = operands.aligned([each for each in given if each is not None])
        return self._of(algebra.apply(ufunc, aligned), labels)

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
        return self._source.space.modes.size(self.degree)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a CurveFun is immutable: cannot set {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.curve, self._labels, self._form.state())

    def __repr__(self) -> str:
        facts = [f"degree {self.degree}", f"{len(self)} coefficients"]
        if self._labels is not None and self._labels.ndim:
            facts.append(
                "over " + " × ".join(f"{dim}: {n}" for dim, n in self._labels.sizes.items())
            )
        if self.branch:
            facts.append(f"branch {self.branch:+d} only")
        if isinstance(self._source, Canonical):
            facts.append("lazy")
        else:
            facts += ["complex"] * self._source.is_complex + ["not resolved"] * (not self.resolved)
            facts.append(f"error ≈ {self.error_estimate:.0e}")
        return f"<CurveFun on {self.curve}: {', '.join(facts)}>"


@quiet
def _unpickle(curve: Curve, labels: Labels, state: dict[str, Any]) -> CurveFun:
    """Pickles name this function, so it must keep its name and place."""
    return CurveFun._of(Series(space_of(curve._geometry), **state), labels)


@quiet
def load(path: str | os.PathLike[str]) -> CurveFun:
    """Read a file that `CurveFun.save` wrote. Nothing in it is unpickled or evaluated."""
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
