"""The orthonormal polynomials in x of the weights φᶜ·w."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._backend.commutators import raising_band, upper_matrix
from ._backend.densities import Densities, densities
from ._backend.gauss import plain_weights
from ._backend.recurrence import Recurrence
from ._backend.semiclassical import recurrences_of
from ._backend.space import space_of
from ._backend.vandermonde import MAX_DERIVATIVE
from ._checks import (
    EPS,
    MAX_ARRAY_ENTRIES,
    MAX_QUADRATIC_SIZE,
    as_integer,
    as_numbers,
    as_real,
    check_limit,
    quiet,
    warn_unresolved,
)
from ._geometry.geometry import Geometry
from ._geometry.zeros import nonnegative
from .curve import Curve, _geometry_of

__all__ = ["Semiclassical"]

# The fine rule grows by the degree of φ for each unit of the power.
_LARGEST_POWER = 1_000
# A loss to rounding above this share gets a warning.
_WORST_LOSS = 1e-9


@quiet
class Semiclassical:
    """The polynomials pₙ in x that are orthonormal under ∫ f·g·φ^power·w dx, over the domain.

    Their leading coefficients are positive. The powers 0 and 1 give the two families from which
    the paper makes its basis P.

    Parameters
    ----------
    curve : Curve
        It gives φ, the domain and w. Its m plays no part.
    power : float, optional
        Any real number up to 1,000 in size that leaves the weight integrable.

    Raises
    ------
    ValueError
        If the weight is not integrable, or φ is negative somewhere on the domain and the power
        is not an even integer.

    Notes
    -----
    A method takes n up to 16,384, and its time grows as n². A large negative power can gather the
    weight into separate narrow peaks. That costs digits, and gives a ResolutionWarning.

    Examples
    --------
    >>> alpha, beta = Semiclassical(Curve([1, 0, -1]), power=0.5).recurrence(3)
    >>> beta.round(12).tolist()  # Chebyshev's polynomials of the second kind
    [0.5, 0.5, 0.5]
    """

    __slots__ = ("_geometry", "_power", "_weight")

    def __init__(self, curve: Curve, power: float = 1) -> None:
        self._geometry, self._power = _geometry_of(curve), as_real(power, "power") + 0.0
        if abs(self._power) > _LARGEST_POWER:
            raise ValueError(f"power must be at most {_LARGEST_POWER:,} in size, not {power}")
        self._weight = _checked_weight(self._geometry, self._power)

    @property
    def curve(self) -> Curve:
        """Curve: The curve that gives φ, the domain and w."""
        return Curve._of(self._geometry)

    @property
    def power(self) -> float:
        """float: The power of φ in the weight."""
        return self._power

    def recurrence(self, n: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The coefficients of x·pⱼ = βⱼ₋₁·pⱼ₋₁ + αⱼ·pⱼ + βⱼ·pⱼ₊₁.

        Parameters
        ----------
        n : int
            How many of each.

        Returns
        -------
        alpha, beta : ndarray
            For j = 0, …, n − 1.
        """
        a, b, _ = _family(self._weight, self._power, _checked_count(n))[0]
        return self._geometry.x(a), self._geometry.unit * b

    def jacobi_matrix(self, n: int) -> sparse.csr_array:
        """The matrix J that multiplies by x: x·p = p·J, for the row p of polynomials.

        Parameters
        ----------
        n : int
            Its size.

        Returns
        -------
        scipy.sparse.csr_array
            n × n, symmetric and tridiagonal.
        """
        alpha, beta = self.recurrence(n)
        above = upper_matrix(np.column_stack([0 * beta, beta]), n)
        return sparse.csr_array(upper_matrix(alpha[:, None], n) + above + above.T)

    def raising_matrix(self, n: int) -> sparse.csr_array:
        """The matrix R to the next power: p(φ^power·w) = p(φ^(power + 1)·w)·R.

        Parameters
        ----------
        n : int
            Its size.

        Returns
        -------
        scipy.sparse.csr_array
            n × n and upper triangular, with d diagonals above the main one. RᵀR = φ(J).

        Raises
        ------
        ValueError
            If φ is negative somewhere on the domain, so that one of the two is no weight.

        Examples
        --------
        >>> R = Semiclassical(Curve([1, 0, -1]), power=-0.5).raising_matrix(3)
        >>> R.toarray()[0].round(6).tolist()
        [0.707107, 0.0, -0.5]
        """
        geometry, n = self._geometry, _checked_count(n)
        width, power = geometry.d + 1, self._power + 1
        target, raised_mass = _family(_checked_weight(geometry, power), power, n + width)
        source, mass = _family(self._weight, self._power, n + width)
        band = raising_band(source, target, math.exp((raised_mass - mass) / 2), width)
        return upper_matrix(band * geometry.y_scale ** (geometry.m / 2), n)

    def gauss(self, n: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The Gauss rule: ∫ f·φ^power·w dx ≈ Σ weights·f(x), exact below degree 2n.

        Parameters
        ----------
        n : int
            The number of nodes.

        Returns
        -------
        x, weights : ndarray
            With x increasing.

        Raises
        ------
        OverflowError
            If a weight is past the range of float64.

        Warns
        -----
        ResolutionWarning
            If weights underflow. It names the degree below which the rule is still exact.
        """
        family, log_mass = self._in_x(_checked_count(n))
        t, log_weights = family.gauss(n)
        return self._geometry.x(t), plain_weights(family, t, log_weights, log_mass)

    def vandermonde(self, n: int, x: ArrayLike, nu: int = 0) -> NDArray[np.float64]:
        """Evaluate the first n polynomials, or their derivatives.

        Parameters
        ----------
        n : int
            How many.
        x : array_like
            Real points, in the domain or not. NaN gives NaN.
        nu : int, optional
            The order of the derivative, up to 32.

        Returns
        -------
        ndarray
            The values, with shape ``x.shape + (n,)``.

        Raises
        ------
        OverflowError
            If a value is past the range of float64.
        """
        n, nu, points = _checked_count(n), as_integer(nu, "nu"), as_numbers(x, "x", real=True)
        check_limit(nu, MAX_DERIVATIVE, "nu")
        check_limit(points.size * n, MAX_ARRAY_ENTRIES, "the number of values")
        geometry, (family, log_mass) = self._geometry, self._in_x(n)
        t = geometry.t(points.ravel())
        scale = np.full(len(t), -log_mass / 2 - nu * math.log(geometry.unit))
        values = np.column_stack([row[nu] for row in family.walk(n, t, nu, scale)])
        values[np.isnan(t)] = np.nan
        overflowed = ~np.isfinite(values).all(axis=1) & ~np.isnan(t)
        if overflowed.any():
            point = float(points.ravel()[overflowed][0])
            raise OverflowError(f"the first {n} polynomials are past float64 at x = {point!r}")
        return values.reshape(*points.shape, n)

    def _in_x(self, n: int) -> tuple[Recurrence, float]:
        """The recurrence in t, with p[0] = 1, and the logarithm of ∫ φ^power·w dx."""
        geometry, (family, log_mass) = self._geometry, _family(self._weight, self._power, n)
        size = self._power * geometry.m * math.log(geometry.y_scale)
        return family, log_mass + size + math.log(geometry.unit)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Semiclassical):
            return NotImplemented
        return (self._geometry, self._power) == (other._geometry, other._power)

    def __hash__(self) -> int:
        return hash((self._geometry, self._power))

    def __reduce__(self) -> tuple[object, ...]:
        return Semiclassical, (self.curve, self._power)

    def __repr__(self) -> str:
        return f"Semiclassical({self.curve}, power={self._power:.15g})"


def _checked_count(n: object) -> int:
    n = as_integer(n, "n", minimum=1)
    check_limit(n, MAX_QUADRATIC_SIZE, "n")
    return n


def _checked_weight(geometry: Geometry, power: float) -> Densities:
    """φ̂^power·w, if that is positive and integrable."""
    lower, upper = geometry.domain
    intervals = nonnegative(geometry.phi, geometry.factored.roots)
    if power % 2 and not any(a <= lower and upper <= b for a, b in intervals):
        raise ValueError(
            f"φ is negative on part of the domain {geometry.domain}, so φ to the power {power:g} "
            "is no weight there: only even integer powers are"
        )
    weight = densities(geometry, power)
    for x, (exponent,) in weight.exponents_on_domain().items():
        if exponent <= -1:
            raise ValueError(
                f"with the power {power:g} the weight is not integrable at x = {x!r}, where it "
                f"goes as the distance to the power {exponent:g}: that must be above -1"
            )
    return weight


def _family(weight: Densities, power: float, n: int) -> tuple[Recurrence, float]:
    """The recurrence in t, with p[0] = 1, and the logarithm of ∫ φ̂^power·w dt."""
    if not power:
        a, b, first = space_of(weight.geometry).classical.recurrence(n)
        return Recurrence(a, b, 1.0), -2 * math.log(first)
    (a,), (b,), (log_mass,) = recurrences_of(weight, n)
    # A b far below an earlier one is the width of a peak, which the rounding of the nodes blurs.
    loss = EPS * (np.maximum.accumulate(b) / b).max()
    if not loss <= _WORST_LOSS:
        warn_unresolved(
            f"with the power {power:g} the weight lies in separate narrow peaks, and its "
            f"recurrence may have a relative error of {loss:.0e}"
        )
    return Recurrence(a, b, 1.0), float(log_mass)
