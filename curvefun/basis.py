"""The orthonormal polynomials Y[n, k] of a curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._backend.space import space_of
from ._checks import (
    MAX_ARRAY_ENTRIES,
    MAX_QUADRATIC_SIZE,
    Array,
    as_integer,
    as_numbers,
    as_signs,
    check_choice,
    check_limit,
    quiet,
)
from ._geometry.points import locate, on_branches
from .curve import Curve, _geometry_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

__all__ = ["Basis"]


@quiet
class Basis:
    """The polynomials Y[n, k] that are orthonormal on a curve, by degree n and then k = 1, 2, ….

    The basis grows on demand and raises its working precision when float64 will not do. Equal
    curves share what has been computed. Every array that it returns is the caller's own.

    Examples
    --------
    >>> basis = Basis(Curve([1, 1, -1, 1], m=1))
    >>> x, y, weights = basis.quadrature(20)
    >>> values = basis.vandermonde(4, x)
    >>> np.allclose(values.T @ (weights[:, None] * values), np.eye(basis.size(4)))
    True
    """

    __slots__ = ("_space",)

    def __init__(self, curve: Curve) -> None:
        self._space = space_of(_geometry_of(curve))

    @property
    def curve(self) -> Curve:
        """The curve that this basis belongs to."""
        return Curve._of(self._space.geometry)

    @property
    def precision(self) -> int:
        """The most bits that the basis has needed so far: 53 while float64 will do."""
        return max(self._space.connection.bits, self._space.raising.bits)

    @property
    def error_estimate(self) -> float:
        """The estimated largest error so far in an entry of C, or relative error in one of R."""
        return max(self._space.connection.error, self._space.raising.error, 2.0**-53)

    def size(self, degree: int) -> int:
        """How many Y[n, k] have n ≤ degree."""
        return self._space.modes.size(as_integer(degree, "degree"))

    def vandermonde(self, degree: int, x: ArrayLike, branch: ArrayLike = +1) -> Array:
        """The values of the Y[n, k] with n ≤ degree, with shape ``x.shape + (size,)``."""
        space = self._space
        degree = space.checked_degree(degree)
        points, signs = np.broadcast_arrays(
            as_numbers(x, "x", real=True), as_signs(branch, space.m)
        )
        check_limit(points.size * self.size(degree), MAX_ARRAY_ENTRIES, "the number of values")
        located = locate(space.geometry, points.ravel(), None, signs.ravel(), None)
        matrix = space.connection.matrix(degree)
        with np.errstate(over="ignore", invalid="ignore"):
            values = (matrix.T @ space.p_table(matrix.shape[0], *located)).T
        overflowed = ~np.isfinite(values).all(axis=1) & ~np.isnan(located[0])
        if overflowed.any():
            point = float(located[0][overflowed][0])
            raise OverflowError(f"the basis of degree {degree} is past float64 at x = {point!r}")
        return values.reshape(*points.shape, self.size(degree))

    def connection_matrix(self, degree: int) -> sparse.csc_array:
        """C, with Y = P·C: ``size(degree)`` orthonormal columns, and every row that they touch."""
        return self._space.connection.matrix(self._space.checked_degree(degree))

    def jacobi_matrices(self, degree: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Jx and Jy, with x·Y = Y·Jx and y·Y = Y·Jy: symmetric and block-tridiagonal."""
        space, geometry = self._space, self._space.geometry
        degree = space.checked_degree(degree)
        t, y = (space.in_y_basis(by, degree, 1) for by in space.multipliers(space.p_count(degree)))
        identity = sparse.eye_array(t.shape[0], format="csr")
        return geometry.unit * t + geometry.centre * identity, geometry.y_scale * y

    def quadrature(self, n: int) -> tuple[Array, Array, Array]:
        """``(x, y, weights)`` for the curve's inner product, with n Gauss nodes on each branch.

        The upper branch comes first. Far out on an unbounded domain the weights underflow to zero.
        """
        n = as_integer(n, "n", minimum=1)
        check_limit(n, MAX_QUADRATIC_SIZE, "the number of nodes")
        geometry = self._space.geometry
        t, log_weights = self._space.classical.recurrence(n).gauss(n)
        x = geometry.x(t)
        x, y = on_branches(x, geometry.y(x), geometry.signs)
        return x, y, np.tile(geometry.unit * np.exp(log_weights), geometry.m)

    def plot(
        self,
        n: int,
        k: int,
        kind: str = "line",
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> Any:
        """Draw Y[n, k], the k-th polynomial of degree n, with k counted from 1.

        The other arguments, and the result, are those of `CurveFun.plot`.
        """
        from ._plotting import basis_plots

        return basis_plots.mode(self._space, n, k, kind, ax, branch, limits, legend, style)

    def plot_connection(
        self, degree: int, *, ax: Axes | None = None, legend: bool = True, **style: Any
    ) -> AxesImage:
        """Draw log₁₀ of the entries of ``connection_matrix(degree)``, and return the image.

        Entries below 1e-12 of the largest are left blank. Past 200 rows, a cell shows the largest
        entry that it covers. `legend` adds the colour bar, and `style` goes to `Axes.imshow`.
        """
        from ._plotting import basis_plots

        return basis_plots.connection(self.connection_matrix(degree), ax, legend, style)

    def plot_jacobi(
        self,
        degree: int,
        which: str = "x",
        *,
        ax: Axes | None = None,
        legend: bool = True,
        **style: Any,
    ) -> AxesImage:
        """Draw Jx or Jy, as `which` is ``"x"`` or ``"y"``, in the manner of `plot_connection`.

        Up to degree 16, thin lines part the blocks.
        """
        from ._plotting import basis_plots

        check_choice(which, ("x", "y"), "which")
        matrix = self.jacobi_matrices(degree)["xy".index(which)]
        return basis_plots.jacobi(self._space, matrix, degree, which, ax, legend, style)

    def __eq__(self, other: object) -> bool:
        return self.curve == other.curve if isinstance(other, Basis) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.curve)

    def __reduce__(self) -> tuple[object, ...]:
        return Basis, (self.curve,)

    def __repr__(self) -> str:
        return f"Basis({self.curve})"
