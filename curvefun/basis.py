"""The orthonormal polynomials Y[n, k] of a curve."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._backend.gauss import plain_weights
from ._backend.space import space_of
from ._backend.vandermonde import MAX_DERIVATIVE, p_table
from ._checks import (
    MAX_ARRAY_ENTRIES,
    MAX_DENSE_SIZE,
    MAX_QUADRATIC_SIZE,
    as_integer,
    as_numbers,
    as_signs,
    check_choice,
    check_limit,
    quiet,
)
from ._functions.conversion import basis_values
from ._geometry.points import locate, on_branches
from ._series.higher_roots.basis import stages_of
from ._series.higher_roots.connection import dense_connection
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

    Parameters
    ----------
    curve : Curve
        The curve, whose weight gives the inner product ⟨f, g⟩ = Σ ∫ f·g·w dx over the branches.

    Raises
    ------
    TypeError
        If `curve` is not a Curve.

    Notes
    -----
    Each Y[n, k] is a *mode*. A method takes up to 1,000,000 modes for m ≤ 2, and up to 600 for
    m > 2, where they are right to 1e-10 of the largest mode at the same point. For m > 2 the
    first 100 modes take about a second to make, and the time grows about as their cube.

    A method that makes modes raises ArithmeticError if even 32,704 bits are too few for the curve.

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
        """Curve: The curve that this basis belongs to."""
        return Curve._of(self._space.geometry)

    @property
    def precision(self) -> int:
        """int: The most bits that the basis has needed so far, which is 53 while float64 will do.

        Results are in float64 whatever this is.
        """
        space = self._space
        if space.m > 2:
            return stages_of(space).bits
        return max(space.connection.bits, space.raising.bits)

    @property
    def error_estimate(self) -> float:
        """float: The estimated largest error in the modes that have been made so far.

        For m ≤ 2 it is the error in an entry of the connection matrix C, or the relative error in
        a row of the matrix that multiplies by y. For m > 2 it is the error in a value of a mode,
        against the largest mode at the same point.
        """
        space = self._space
        parts = [stages_of(space)] if space.m > 2 else [space.connection, space.raising]
        return max(2.0**-53, *(part.error for part in parts))  # type: ignore[attr-defined]

    def size(self, degree: int) -> int:
        """Count the modes up to a degree. Degree n has min(n + 1, max(d, m)) of them.

        Parameters
        ----------
        degree : int
            The highest n.

        Returns
        -------
        int
            How many Y[n, k] have n ≤ degree.

        Raises
        ------
        TypeError, ValueError
            If `degree` is not an integer, or is negative.

        Examples
        --------
        >>> [Basis(Curve([0, 1], m=3)).size(n) for n in range(5)]
        [1, 3, 6, 9, 12]
        """
        return self._space.modes.size(as_integer(degree, "degree"))

    def vandermonde(
        self,
        degree: int,
        x: ArrayLike,
        branch: ArrayLike = +1,
        *,
        nu: int = 0,
        kind: Literal["Y", "P"] = "Y",
    ) -> NDArray[np.float64]:
        """Evaluate the modes up to a degree, or their derivatives.

        Parameters
        ----------
        degree : int
            The highest n.
        x : array_like
            Points of the domain. NaN gives NaN.
        branch : {+1, -1} or array_like of them
            The branch of each point, which broadcasts against `x`. Odd m has +1 only.
        nu : int, optional
            The order of the derivative by x, up to 32. It needs m ≤ 2.
        kind : {"Y", "P"}, optional
            "P" gives the paper's other basis, with a column for each row of
            ``C = connection_matrix(degree)``, so that Y = P·C.

        Returns
        -------
        ndarray
            The values. For "Y" their shape is ``x.shape + (size(degree),)``.

        Raises
        ------
        ValueError
            If a point is outside the domain, or the modes or their values are past a limit. If a
            derivative is asked for at a point where the branches meet.
        OverflowError
            If a value is past the range of float64, as it can be far out on an unbounded domain.

        Examples
        --------
        >>> values = Basis(Curve([1, 0, -1])).vandermonde(1, 0.6, branch=[+1, -1])
        >>> values.round(4).tolist()
        [[0.5, 0.5196, 0.4899], [0.5, 0.5196, -0.4899]]
        """
        space = self._space
        degree, nu = space.checked_degree(degree), as_integer(nu, "nu")
        check_choice(kind, ("Y", "P"), "kind")
        check_limit(nu, MAX_DERIVATIVE, "nu")
        if nu:
            self._require_square_root("vandermonde with nu", "Use CurveFun.mode(...).diff()")
        points, signs = np.broadcast_arrays(
            as_numbers(x, "x", real=True), as_signs(branch, space.m)
        )
        entries = points.size * self.size(degree) * (nu + 1)
        check_limit(entries, MAX_ARRAY_ENTRIES, "the number of values")
        located = locate(space.geometry, points.ravel(), None, signs.ravel(), None)
        if nu and degree and space.m == 2 and not located[1].all():
            point = float(located[0][located[1] == 0][0])
            raise ValueError(f"y is zero at x = {point!r}, and has no derivative by x there")
        if kind == "Y" and not nu:
            values = basis_values(space, degree, *located)
        else:
            connection = self.connection_matrix(degree)
            table = p_table(space, connection.shape[0], *located, nu)
            values = (connection.T @ table if kind == "Y" else table).T
        overflowed = ~np.isfinite(values).all(axis=1) & ~np.isnan(located[0])
        if overflowed.any():
            point = float(located[0][overflowed][0])
            raise OverflowError(f"the basis of degree {degree} is past float64 at x = {point!r}")
        return values.reshape(*points.shape, values.shape[1])

    def _require_square_root(self, what: str, advice: str) -> None:
        if self._space.m > 2:
            raise ValueError(f"{what} needs m = 1 or 2, not m={self._space.m}. {advice}")

    def connection_matrix(self, degree: int) -> sparse.csc_array:
        """The matrix C with Y = P·C, where P is the paper's basis that is made from powers of y.

        Parameters
        ----------
        degree : int
            The highest n.

        Returns
        -------
        scipy.sparse.csc_array
            ``size(degree)`` columns, and every row that they touch. For m ≤ 2 the columns are
            orthonormal, and lie in a band.

        Raises
        ------
        ValueError
            If the modes, or the entries of C, are past their limit.
        OverflowError
            If m > 2 and an entry is past the range of float64.

        Notes
        -----
        For m > 2 the rows stand for P[n, k] = yᵏ·p[n − k](|y|²ᵏw), each of norm one, by n and then
        k = 0, …, m − 1. These are nearly dependent, so C is dense and its entries grow
        exponentially with the degree. Each is right against the largest so far, but the sum P·C
        cancels in float64. Use `vandermonde` for values.

        Examples
        --------
        >>> Basis(Curve([1, 1, -1, 1], m=1)).connection_matrix(2).shape
        (7, 6)
        """
        space = self._space
        degree = space.checked_degree(degree)
        if space.m > 2:
            return dense_connection(stages_of(space).covering(degree), degree)
        return space.connection.matrix(degree)

    def jacobi_matrices(
        self, degree: int, *, kind: Literal["Y", "P"] = "Y"
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices that multiply by x and by y: x·Y = Y·Jx and y·Y = Y·Jy.

        Parameters
        ----------
        degree : int
            The highest n.
        kind : {"Y", "P"}, optional
            "P" gives the paper's 𝒳 and 𝒴, which do the same for P. They have a row for each row
            of ``C = connection_matrix(degree)``, and Jx = Cᵀ·𝒳·C. It needs m ≤ 2.

        Returns
        -------
        Jx, Jy : scipy.sparse.csr_array
            Square and symmetric. For "Y" they are block tridiagonal, with a block for each degree.

        Raises
        ------
        ValueError
            If the modes are past their limit.

        Notes
        -----
        Each entry is that of the infinite matrix, to rounding. A product of j of them lacks the
        terms from beyond `degree`, so it is exact in the columns up to ``degree - j + 1``. There
        Jx·Jy = Jy·Jx, and Jyᵐ = φ(Jx).

        Examples
        --------
        >>> basis = Basis(Curve([0, 1], m=3))
        >>> Jx, Jy = basis.jacobi_matrices(8)
        >>> bool(abs(Jy @ Jy @ Jy - Jx)[:, : basis.size(6)].max() < 1e-13)
        True
        """
        space, geometry = self._space, self._space.geometry
        degree = space.checked_degree(degree)
        check_choice(kind, ("Y", "P"), "kind")
        if kind == "P":
            self._require_square_root('jacobi_matrices with kind="P"', "There P is not orthogonal")
            t, y = space.multipliers(space.connection.matrix(degree).shape[0])
        elif space.m > 2:
            basis = stages_of(space).covering(degree)
            x, y = (sparse.csr_array(basis.jacobi_matrix(name, degree)) for name in "xy")
            return x, y
        else:
            by_t, by_y = space.multipliers(space.p_count(degree))
            t, y = space.in_y_basis(by_t, degree, 1), space.in_y_basis(by_y, degree, 1)
        identity = sparse.eye_array(t.shape[0], format="csr")
        return geometry.unit * t + geometry.centre * identity, geometry.y_scale * y

    def blocks(self, n: int) -> tuple[NDArray[np.float64], ...]:
        """The blocks of the paper's three-term recurrences at one degree.

        With 𝕐ₙ the row of the modes of degree n, x·𝕐ₙ = 𝕐ₙ₋₁·Bx(n − 1)ᵀ + 𝕐ₙ·Ax(n) + 𝕐ₙ₊₁·Bx(n),
        and likewise for y.

        Parameters
        ----------
        n : int
            The degree.

        Returns
        -------
        Ax, Bx, Ay, By : ndarray
            Each has a column for each mode of degree n. A is square and symmetric, and B has a row
            for each mode of degree n + 1.

        Raises
        ------
        ValueError
            If the modes of degree n + 1 are past their limit.

        Examples
        --------
        >>> [block.shape for block in Basis(Curve([1, 0, 0, 0, -1])).blocks(2)]
        [(3, 3), (4, 3), (3, 3), (4, 3)]
        """
        n = as_integer(n, "n")
        start, stop = self._space.modes.size(n - 1), self.size(n)
        columns = [matrix[start:, start:stop].toarray() for matrix in self.jacobi_matrices(n + 1)]
        return tuple(block for column in columns for block in np.split(column, [stop - start]))

    def quadrature(
        self, n: int | None = None, *, degree: int | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """A rule for the curve's inner product: Σ ∫ f·w dx ≈ Σ weights·f(x, y).

        Parameters
        ----------
        n : int, optional
            The order. It is at most 16,384 for m ≤ 2, and at most 2,048 for m > 2.
        degree : int, optional
            In place of n: take the least order that is exact for every polynomial in x and y of
            this degree. Products of two modes up to degree N need ``degree=2 * N``.

        Returns
        -------
        x, y, weights : ndarray
            Flat arrays, with the upper branch first and x increasing on each branch.

        Raises
        ------
        ValueError
            If n is below 1, or past its limit.
        TypeError
            Unless just one of n and `degree` is given.

        Warns
        -----
        ResolutionWarning
            If weights underflow, as Laguerre's do from n = 186 and Hermite's from n = 371. It
            names the degree below which the rule is still exact.

        Notes
        -----
        For m ≤ 2 this is the Gauss rule of the weight, with n nodes on each branch. It is exact
        for r(x) + y·s(x) where r has degree below 2n, and for m = 1 with y replaced by φ(x).

        For m > 2 a Gauss rule in x cannot integrate y, so the rule is a composite one, with more
        than n nodes. It is exact to rounding for polynomials in x of degree below 2n, and for the
        product of any two modes of degree below n. It makes those modes first, up to the limit
        of 600. Beside a zero of φ other than x = 0, the floats may be too sparse for such a rule,
        as at x = 1 on y⁵ = 1 − x² by degree 20. A node's y there holds digits that its x has lost,
        so the rule is exact for f(x, y), and not for `vandermonde`, which takes x alone.

        Examples
        --------
        >>> x, y, weights = Basis(Curve([0, 1], m=3)).quadrature(2)
        >>> print(f"{weights @ y**2:.12f}")  # ∫ x^(2/3) dx
        1.200000000000
        """
        space, geometry = self._space, self._space.geometry
        if (n is None) == (degree is None):
            raise TypeError("quadrature takes either n or degree=, and needs one of them")
        if degree is not None:
            n = space.modes.rule_order(as_integer(degree, "degree"))
        n = as_integer(n, "n", minimum=1)
        if space.m > 2:
            check_limit(n, MAX_DENSE_SIZE, "with m > 2, the order of the rule")
            places, weights = stages_of(space).rule(n)
            x, y = np.clip(places.x, *geometry.domain), geometry.y(*places)
            # A node may be a zero of φ. Its y must still have a sign, which names the branch.
            y[y == 0] = np.finfo(float).tiny
        else:
            check_limit(n, MAX_QUADRATIC_SIZE, "the number of nodes")
            family = space.classical.recurrence(n)
            t, log_weights = family.gauss(n)
            x, weights = (
                geometry.x(t),
                plain_weights(family, t, log_weights, math.log(geometry.unit)),
            )
            y = geometry.y(x)
        return *on_branches(x, y, geometry.signs), np.tile(weights, len(geometry.signs))

    def plot(
        self,
        n: int,
        k: int,
        kind: str = "line",
        *,
        against: str = "x",
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> Any:
        """Draw the mode Y[n, k].

        Parameters
        ----------
        n, k : int
            The degree, and the place within that degree, counted from 1.
        kind : str
            The view, as in `CurveFun.plot`.
        against : {"x", "y", "s"}, optional
            The horizontal axis of ``"line"``: x, y or arc length.
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        branch : {+1, -1}, optional
            Draw this branch only.
        limits : (float, float), optional
            The range of x. An unbounded curve is drawn as far as its weight matters.
        legend : bool
            Whether to add the legend or the colour bar.
        **style
            Passed to matplotlib.

        Returns
        -------
        list of Line2D, or another matplotlib artist
            What `CurveFun.plot` returns for this `kind`.

        Raises
        ------
        ValueError
            If the curve has no such mode, or it is past the limit.
        OverflowError
            If the mode is past the range of float64 all over the range of x.
        """
        from ._plotting import basis_plots

        return basis_plots.mode(self._space, n, k, kind, ax, branch, limits, legend, style, against)

    def plot_connection(
        self, degree: int, *, ax: Axes | None = None, legend: bool = True, **style: Any
    ) -> AxesImage:
        """Draw log₁₀ of the sizes of the entries of ``connection_matrix(degree)``.

        Entries below 1e-12 of the largest are left blank. Past 200 rows, a cell shows the largest
        entry that it covers.

        Parameters
        ----------
        degree : int
            The highest n.
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        legend : bool
            Whether to add the colour bar.
        **style
            Passed to `Axes.imshow`.

        Returns
        -------
        matplotlib.image.AxesImage
            The image.

        Raises
        ------
        ValueError, OverflowError
            As for `connection_matrix`.
        """
        from ._plotting import basis_plots

        return basis_plots.connection(self.connection_matrix(degree), ax, legend, style)

    def plot_jacobi(
        self,
        degree: int,
        which: Literal["x", "y"] = "x",
        *,
        ax: Axes | None = None,
        legend: bool = True,
        **style: Any,
    ) -> AxesImage:
        """Draw Jx or Jy, in the manner of `plot_connection`.

        Up to degree 16, thin lines part the blocks.

        Parameters
        ----------
        degree : int
            The highest n.
        which : {"x", "y"}
            The matrix to draw.
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        legend : bool
            Whether to add the colour bar.
        **style
            Passed to `Axes.imshow`.

        Returns
        -------
        matplotlib.image.AxesImage
            The image.

        Raises
        ------
        ValueError
            If `which` is neither "x" nor "y", or the modes are past their limit.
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
