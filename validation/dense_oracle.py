"""The oracle for m > 2, where the basis has no parts and no band.

Y is Gram–Schmidt of the graded monomials, so it follows from the Cholesky factor of their Gram
matrix, whose entries are the moments Σ ∫ xⁱyʲ w dx over the branches. Like `oracle.py`, this
imports nothing from curvefun and runs no recurrence.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from numpy.typing import ArrayLike

from validation.oracle import Floats, Problem, Reals

Moments = Callable[[int, int], mpfr]

AGREEMENT = 1e-14
"""How closely two runs, with different precisions and steps, must agree."""

_MAX_BITS = 2**15
_FINEST_LEVEL = 10  # the step of the tanh-sinh rule is 2 to the minus this, at least


def exact_moments(problem: Problem) -> Moments | None:
    """Moments as Beta functions, or None if the problem is not of that kind.

    It is for φ = c·xᵉ or c·xᵉ(1 − x^q), on (0, 1) or (−1, 1), with a weight of the same shape.
    """
    terms = [(power, mpq(Fraction(c))) for power, c in enumerate(problem.phi) if c]
    (e, c), (top, last) = terms[0], terms[-1]
    alpha, beta = map(mpq, problem.weight[1:])
    is_whole = problem.domain == (-1, 1)
    q = top - e or 1 + is_whole
    fits = (
        q % 2 == 0 and alpha == beta and (q == 2 or not alpha)
        if is_whole
        else problem.domain == (0, 1) and (q == 1 or not alpha)
    )
    if not fits or len(terms) > 2 or (top > e and last != -c):
        return None

    def moment(i: int, j: int) -> mpfr:
        a = (i + mpq(e * j, problem.m) + (0 if is_whole else beta) + 1) / q
        b = mpq(j * (top > e), problem.m) + alpha + 1
        half = gmpy2.gamma(a) * gmpy2.gamma(b) / gmpy2.gamma(a + b) / q
        half *= gmpy2.rootn(mpfr(c), problem.m) ** j
        return half * (1 + (-1) ** (i + e * j) if is_whole else gmpy2.exp2(alpha + beta))

    return moment


def summed_moments(problem: Problem, level: int) -> Moments:
    """Moments by the tanh-sinh rule with step 2^(−level), between the real parts of φ's roots.

    They are the exact moments of point masses on the curve. So the rule has to integrate only
    products of the Y to float64, however ill-conditioned the monomials are.
    """
    lower, upper = problem.domain
    alpha, beta = problem.weight[1:]
    roots = problem.roots or np.roots([float(c) for c in problem.phi[::-1]])
    near = {z.real for z in roots if lower + 1e-9 < z.real < upper - 1e-9 and abs(z.imag) < 0.1}
    # Past this, the weights are below 1e-20 even beside the stronger singularity.
    reach = math.asinh(46 / (1 + min(alpha, beta, 0)) / math.pi)
    s = np.arange(-int(reach * 2**level), int(reach * 2**level) + 1) / 2**level
    share = np.array([1 / (1 + gmpy2.exp(-math.pi * gmpy2.sinh(each))) for each in s])
    rule = share * (1 - share) * [math.pi * gmpy2.cosh(each) / 2**level for each in s]
    ranges = [(mpfr(a), mpfr(b) - a) for a, b in pairwise(sorted({lower, upper, *near}))]
    x = np.concatenate([start + width * share for start, width in ranges])
    half = (mpfr(upper) - lower) / 2
    weights = np.concatenate([width * rule for _, width in ranges])
    weights *= ((upper - x) / half) ** alpha * ((x - lower) / half) ** beta
    y = _upper_branch(problem, x)
    x_power = cache(lambda i: x * x_power(i - 1) if i else weights)
    y_power = cache(lambda j: y * y_power(j - 1) if j else y**0)
    return lambda i, j: x_power(i) @ y_power(j)


def _upper_branch(problem: Problem, x: Reals) -> Reals:
    phi = 0 * x
    for c in problem.phi[::-1]:
        phi = phi * x + mpq(Fraction(c))
    return np.array(
        [gmpy2.rootn(value if problem.m % 2 else abs(value), problem.m) for value in phi]
    )


def _cholesky(gram: Reals) -> Reals:
    """The lower factor. It holds NaN if the precision is too low."""
    factor = np.full(gram.shape, mpfr(0))
    for j in range(len(gram)):
        column = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        factor[j:, j] = column * gmpy2.rec_sqrt(column[0])
    return factor


def _solve(factor: Reals, right: Reals) -> Reals:
    solution = right.copy()
    for i, row in enumerate(factor):
        solution[i] = (right[i] - row[:i] @ solution[:i]) / row[i]
    return solution


class DenseOracle:
    """The values of the basis, Jx, Jy and C for one problem on a bounded domain, up to one degree.

    Attributes
    ----------
    is_exact
        Whether the moments have a closed form.
    bits, error
        The precision used, and the disagreement with a coarser run.
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        self.problem, self.degree = problem, degree
        self._monomials = problem.monomials(degree)
        self.size = len(self._monomials)
        self.is_exact = exact_moments(problem) is not None
        x = np.linspace(*problem.domain, 6)
        bits, level = 800 + 5 * self.size, 3 + self.size.bit_length() // 3
        values = self._factorise(bits, level, x)
        while bits < _MAX_BITS:
            # A factor that holds NaN needs more bits, and not a finer rule.
            is_finite = np.isfinite(values).all()
            bits = int(bits * (1.2 if is_finite else 2))
            level = min(level + int(is_finite), _FINEST_LEVEL)
            coarse, values = values, self._factorise(bits, level, x)
            self.error = (abs(values - coarse) / abs(values).max(axis=1, keepdims=True)).max()
            if self.error <= AGREEMENT:
                return
        raise ArithmeticError(f"the oracle did not converge within {_MAX_BITS} bits")

    def _factorise(self, bits: int, level: int, x: Floats) -> Floats:
        self.bits, is_even = bits, self.problem.m % 2 == 0
        with gmpy2.context(precision=bits):
            upper = exact_moments(self.problem) or summed_moments(self.problem, level)
            self._moment = cache(
                lambda i, j: mpfr(0) if is_even and j % 2 else (1 + is_even) * upper(i, j)
            )
            self._factor = _cholesky(self._gram(self._monomials))
        return self.vandermonde(x)

    def _gram(self, monomials: list[tuple[int, int]], x: int = 0, y: int = 0) -> Reals:
        return np.array(
            [[self._moment(i + k + x, j + n + y) for i, j in monomials] for k, n in monomials]
        )

    def _multiplication(self, x: int, y: int) -> Floats:
        with gmpy2.context(precision=self.bits):
            half = _solve(self._factor, self._gram(self._monomials, x, y))
            return _solve(self._factor, half.T).astype(float)

    @cached_property
    def Jx(self) -> Floats:
        """⟨Y, xY⟩, dense."""
        return self._multiplication(1, 0)

    @cached_property
    def Jy(self) -> Floats:
        """⟨Y, yY⟩, dense."""
        return self._multiplication(0, 1)

    def vandermonde(self, x: ArrayLike, branch: int = +1) -> Floats:
        """The values of the Y basis at a flat array, of shape ``(len(x), size)``."""
        with gmpy2.context(precision=self.bits):
            x = np.array([mpfr(each) for each in np.ravel(x).tolist()])
            y = branch * _upper_branch(self.problem, x)
            table = np.array([x**i * y**j for i, j in self._monomials])
            return _solve(self._factor, table).T.astype(float)

    @cached_property
    def C(self) -> Floats:
        """Y = P·C, with P[n, k] = yᵏ·p[n − k](|y|²ᵏw) of norm one, ordered by n and then k < m."""
        m = self.problem.m
        with gmpy2.context(precision=self.bits):
            phi = np.array([mpfr(mpq(Fraction(c))) for c in self.problem.phi])
            power = cache(lambda p: np.convolve(power(p - 1), phi) if p else phi[:1] ** 0)
            entries = {}
            for k in range(m):
                # Row c holds the powers of x in monomial c, once yᵐ is replaced by φ.
                own = {
                    c: np.append([mpfr(0)] * i, power(j // m))
                    for c, (i, j) in enumerate(self._monomials)
                    if j % m == k
                }
                rows = max(map(len, own.values()), default=0)
                powers = np.full((self.size, rows), mpfr(0))
                for c, terms in own.items():
                    powers[c, : len(terms)] = terms
                if rows:
                    in_p = _cholesky(self._gram([(i, k) for i in range(rows)]))
                    block = _solve(self._factor, powers @ in_p).T.astype(float)
                    entries |= {(row + k, k): block[row] for row in range(rows)}
        last = max(entries)
        labels = [
            (n, k) for n in range(last[0] + 1) for k in range(min(n + 1, m)) if (n, k) <= last
        ]
        return np.array([entries.get(label, np.zeros(self.size)) for label in labels])
