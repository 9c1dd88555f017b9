"""`approximate`: a CurveFun from values alone, on a curve that is found for it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ._checks import as_interval, quiet
from ._construction.constructor import checked_tolerance
from ._construction.discovery import discover
from .curve import Curve
from .fun import CurveFun

__all__ = ["approximate"]


@quiet
def approximate(
    g: Callable[[Any], Any],
    domain: tuple[float, float] = (-1, 1),
    *,
    tol: float | None = None,
    atol: float = 0,
) -> CurveFun:
    """Approximate a black box g(x), and find the curve on which it is smooth.

    Where g is a smooth function of x and √φ(x), for a polynomial φ, the result is one short series
    on the upper branch of y² = φ(x), and ``f.curve.branch_points`` are the singularities of g. That
    covers square roots at the ends or just beyond them, kinks, and necks √((x − a)² + ε²), alone
    or several at once. A smooth g gives a plain series on ``Curve.interval(*domain)``. Anything
    else, such as a jump, a logarithm or an unbounded domain, gives pieces on that interval.

    Parameters
    ----------
    g : callable
        ``g(x)``, real or complex. It may take arrays, or only scalars. It is called only inside
        the domain, and no value is asked for twice: one neck takes under 5,000.
    domain : (float, float), optional
        The range of x. Either end may be infinite.
    tol : float, optional
        The error wanted, relative to the size of g. The default is rounding level. If g is noisy,
        pass a few times its noise.
    atol : float, optional
        An absolute error that is good enough.

    Returns
    -------
    CurveFun
        ``f(x)`` is g(x). ``f.curve.m`` is 2 if a curve was found, and 1 otherwise.

    Raises
    ------
    ValueError
        If g is not finite at a point inside the domain. The message names the point.
    TypeError
        If g is not callable.

    Warns
    -----
    ResolutionWarning
        If not even pieces resolve g.

    See Also
    --------
    CurveFun.from_branch : for a curve that you know.

    Notes
    -----
    g is first split into pieces, as by ``split=True``, and the narrowest mark its singularities.
    The roots of φ are fitted on windows that widen from there to the whole domain. A root is kept
    only if it shortens the series, and if moving it slightly spoils the fit. So a branch point far
    from the domain, or a pole, is not reported. The series is checked against every value of g that
    was taken, and the pieces are returned if it is less accurate than they are, beyond rounding.

    Examples
    --------
    >>> import numpy as np
    >>> f = approximate(lambda x: np.sin(10 * x + 20 * np.sqrt((x - 0.3) ** 2 + 1e-6)))
    >>> np.round(f.curve.branch_points, 9).tolist()
    [(0.3-0.001j), (0.3+0.001j)]
    >>> len(f) < 160
    True
    """
    if not callable(g):
        raise TypeError(
            f"g must be a callable g(x), not {type(g).__name__}. For data, use CurveFun.fit"
        )
    interval = Curve.interval(*as_interval(domain, "domain"))
    return CurveFun._of(discover(g, interval._geometry, checked_tolerance(tol, atol)))
