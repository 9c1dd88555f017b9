"""The basis straight from its definition, in high precision.

Y is Gram–Schmidt of the graded monomials. The oracle takes the moments of the weight, factorises
their Hankel matrix to get the P basis, writes each monomial in that basis, and orthogonalises
the monomials in order. It imports nothing from curvefun, runs no Lanczos iteration and assumes
no band, so the zeros that it finds above the band of C are results.

Moments and monomials are ill-conditioned, so everything is computed at two precisions, which
rise until the two results agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Reals = NDArray[np.object_]  # of mpfr

AGREEMENT = 2.0**-160
"""How closely the two precisions must agree."""

ZERO = 1e-45
"""An entry of the oracle's C below this is zero; it is a little above `AGREEMENT`."""

_GUARD_BITS = 48  # between the two precisions
_OUTPUT_BITS = 192  # for the steps that are well conditioned
_HOPELESS_BITS = 1000  # a NaN at this precision is the problem's fault, not rounding's
_MAX_BITS = 2**17


@dataclass(frozen=True)
class Problem:
    """The curve yᵐ = φ(x) with its weight.

    `phi` is lowest power first, and each number in it is taken as exact. `weight` is
    ``("Jacobi", α, β)``, ``("Laguerre", α)`` or ``("Hermite",)``.
    """

    phi: tuple[Fraction | float, ...]
    m: int = 2
    domain: tuple[float, float] = (-1.0, 1.0)
    weight: tuple[Any, ...] = ("Jacobi", 0, 0)
    roots: tuple[float, ...] | None = None

    @classmethod
    def from_roots(cls, roots: Iterable[float], scale: float = 1.0, **rest: Any) -> Self:
        """φ = scale · ∏(x − r) for real r, multiplied out without rounding."""
        roots = tuple(roots)
        phi = np.array([Fraction(scale)])
        for root in roots:
            phi = np.convolve(phi, np.array([-Fraction(root), Fraction(1)]))
        return cls(tuple(phi), roots=roots, **rest)

    @property
    def d(self) -> int:
        """The degree of φ."""
        return len(self.phi) - 1

    def monomials(self, degree: int) -> list[tuple[int, int]]:
        """The exponents (i, j) of the graded monomials xⁱyʲ up to `degree`, in mode order."""
        every = [(n - j, j) for n in range(degree + 1) for j in range(n + 1)]
        if self.d < self.m:
            return [(i, j) for i, j in every if j < self.m]
        return [(i, j) for i, j in every if i < self.d]

    def affine_map(self) -> tuple[mpq, mpq]:
        """(c, h), h > 0, such that x = c + h·t puts the weight in its standard place."""
        finite = [mpq(end) for end in self.domain if math.isfinite(end)]
        if len(finite) == 2:
            return (finite[0] + finite[1]) / 2, (finite[1] - finite[0]) / 2
        return (finite[0] if finite else mpq(0)), mpq(1)

    def phi_of_t(self) -> list[mpq]:
        """The exact coefficients of φ(c + h·t)."""
        c, h = self.affine_map()
        phi = [mpq(Fraction(value)) for value in self.phi]
        return [
            h**k * sum(math.comb(n, k) * phi[n] * c ** (n - k) for n in range(k, len(phi)))
            for k in range(len(phi))
        ]


class Oracle:
    """C, Jx, Jy and the values of the basis for one problem, up to one degree.

    Parameters
    ----------
    problem, degree
        What to compute.
    gram_schmidt
        Orthogonalise the monomials also on the curves where the basis is defined as Y = P.
    bits
        The first precision to try.

    Attributes
    ----------
    C
        Dense, `size` columns. For m = 2 row 0 is P_{0,0}, row 2j−1 is P_{j,0}, row 2j is P_{j,1}.
    X, Y
        Multiplication by x and by y in the P basis, square, with as many rows as C.
    bits, error
        The precision used, and the disagreement with a run of lower precision.
    """

    def __init__(
        self, problem: Problem, degree: int, *, gram_schmidt: bool = False, bits: int = 400
    ) -> None:
        self.problem, self.degree = problem, degree
        m, d = problem.m, problem.d
        monomials = problem.monomials(degree)
        self.size = len(monomials)
        # Odd and even functions of y are orthogonal, so for m = 2 there are two separate halves.
        # In each, xⁱyʲ is a polynomial xⁱφᵖ against the weight w or φw.
        columns = [[c for c, (_, j) in enumerate(monomials) if j % m == h] for h in range(m)]
        powers = [[(i, j // m) for i, j in monomials if j % m == h] for h in range(m)]
        terms = 2 + max(i + d * p for half in powers for i, p in half)
        explicit = d <= m + 1 and not gram_schmidt
        if explicit:
            powers = [[] for _ in range(m)]
        run = self._converge(powers, terms, bits)

        self._families = run.families
        self._rows = _p_rows(m, terms)
        # For m = 2 the halves end two rows apart; the matrices are cut where both are complete.
        height = m * terms - (m - 1)
        with gmpy2.context(precision=_OUTPUT_BITS):
            self._C = np.full((height + 2, self.size), mpfr(0))
            if explicit:
                np.fill_diagonal(self._C, mpfr(1))
            else:
                for rows, modes, steps in zip(self._rows, columns, run.reflections, strict=True):
                    self._C[np.ix_(rows, modes)] = _orthogonal_factor(steps, terms)
        self._C = self._C[:height]
        self.C: Floats = self._C.astype(float)
        self.X, self.Y = (matrix[:height, :height] for matrix in self._multiplications(run))

    # These two products are well conditioned: float64 gives them to a rounding of their norm.
    @cached_property
    def Jx(self) -> Floats:
        """⟨Y, xY⟩, dense."""
        return self.C.T @ self.X @ self.C

    @cached_property
    def Jy(self) -> Floats:
        """⟨Y, yY⟩, dense."""
        return self.C.T @ self.Y @ self.C

    def vandermonde(self, x: ArrayLike, branch: int = +1) -> Floats:
        """The values of the Y basis, of shape ``x.shape + (size,)``."""
        with gmpy2.context(precision=_OUTPUT_BITS):
            return (self._p_values(x, branch) @ self._C).astype(float)

    def p_vandermonde(self, x: ArrayLike, branch: int = +1) -> Floats:
        """The values of the P basis, one for each row of C."""
        with gmpy2.context(precision=_OUTPUT_BITS):
            return self._p_values(x, branch).astype(float)

    def _p_values(self, x: ArrayLike, branch: int) -> Reals:
        x = np.asarray(x, dtype=float)
        c, h = self.problem.affine_map()
        t = np.array([(mpq(value) - c) / h for value in x.ravel().tolist()], dtype=object)
        parts = [family.values(t) for family in self._families]
        if self.problem.m == 2:
            phi = sum(value * t**k for k, value in enumerate(self.problem.phi_of_t()))
            parts[1] *= np.array([[branch * gmpy2.sqrt(max(value, 0))] for value in phi])
        values = np.empty((x.size, len(self._C) + 2), dtype=object)
        for rows, part in zip(self._rows, parts, strict=True):
            values[:, rows] = part
        return values[:, :-2].reshape(*x.shape, -1)

    def _converge(self, powers: list[list[tuple[int, int]]], terms: int, bits: int) -> _Run:
        while bits <= _MAX_BITS:
            coarse = _run(self.problem, powers, terms, bits)
            fine = _run(self.problem, powers, terms, bits + _GUARD_BITS)
            self.bits, self.error = bits + _GUARD_BITS, _disagreement(coarse, fine)
            if self.error <= AGREEMENT:
                return fine
            if math.isinf(self.error) and bits > _HOPELESS_BITS:
                raise ValueError("the moments are not those of a positive weight: is φ negative?")
            # Once some digits agree, the disagreement says how many bits are missing.
            informative = self.error < 1e-6
            bits += int(math.log2(self.error / AGREEMENT)) + 16 if informative else bits
        raise ArithmeticError(f"the oracle did not converge within {_MAX_BITS} bits")

    def _multiplications(self, run: _Run) -> tuple[Floats, Floats]:
        c, h = self.problem.affine_map()
        X, Y = np.zeros((2, len(self._C) + 2, len(self._C) + 2))
        for rows, family in zip(self._rows, run.families, strict=True):
            with gmpy2.context(precision=_OUTPUT_BITS):
                X[rows, rows] = (c + h * family.a)[: len(rows)]
                X[rows[1:], rows[:-1]] = X[rows[:-1], rows[1:]] = (h * family.b)[: len(rows) - 1]
        Y[np.ix_(self._rows[-1], self._rows[0])] = run.y_block
        Y[np.ix_(self._rows[0], self._rows[-1])] = run.y_block.T
        return X, Y


def _p_rows(m: int, terms: int) -> list[NDArray[np.intp]]:
    """The rows of C that hold p_n(w) and, for m = 2, y·p_n(φw), for n < terms."""
    n = np.arange(terms)
    return [n] if m == 1 else [np.maximum(2 * n - 1, 0), 2 * n + 2]


class _Family(NamedTuple):
    """Orthonormal polynomials: t·p_n = b_{n−1} p_{n−1} + a_n p_n + b_n p_{n+1}."""

    a: Reals
    b: Reals
    p0: mpfr

    @classmethod
    def from_moments(cls, moments: Reals, terms: int) -> Self:
        """Cholesky of the Hankel matrix, by Chebyshev's O(n²) rule: each row from the last two."""
        a, b_squared = [], []
        previous, row = np.full(len(moments), mpfr(0)), moments
        ratio = beta = mpfr(0)
        for _ in range(terms):
            a.append(row[1] / row[0] - ratio)
            ratio = row[1] / row[0]
            following = row[2:] - a[-1] * row[1:-1] - beta * previous[2 : len(row)]
            beta = following[0] / row[0]
            b_squared.append(beta)
            previous, row = row, following
        b = [gmpy2.sqrt(value) for value in b_squared]
        return cls(np.array(a), np.array(b), gmpy2.rec_sqrt(moments[0]))

    def times_t(self, v: Reals) -> Reals:
        """The coefficients of t·f from those of f."""
        n = len(v)
        out = np.append(self.a[:n] * v, mpfr(0))
        out[1:] += self.b[:n] * v
        out[: n - 1] += self.b[: n - 1] * v[1:]
        return out

    def times(self, polynomial: list[mpfr], v: Reals) -> Reals:
        """The coefficients of polynomial(t)·f, by Horner's rule."""
        out = polynomial[-1] * v
        for coefficient in polynomial[-2::-1]:
            out = self.times_t(out)
            out[: len(v)] += coefficient * v
        return out

    def values(self, t: NDArray[np.object_]) -> Reals:
        """One row of values for each point."""
        p = [np.full(len(t), mpfr(0)), np.full(len(t), self.p0)]
        for n, (a, b) in enumerate(zip(self.a, self.b, strict=True)):
            p.append(((t - a) * p[-1] - self.b[n - 1] * p[-2]) / b)
        return np.stack(p[1:-1], axis=1)


class _Reflection(NamedTuple):
    """One Householder step, I − v·vᵀ, and the diagonal entry of R that it leaves."""

    v: Reals
    pivot: mpfr


class _Run(NamedTuple):
    families: list[_Family]
    y_block: Floats
    reflections: list[list[_Reflection]]


def _moments(problem: Problem, count: int) -> Reals:
    """∫ tᵏ w dx for k < count. Integration by parts gives each from those before it."""
    kind, *parameters = problem.weight
    if kind == "Jacobi":
        alpha, beta = map(mpq, parameters)
        mass = gmpy2.gamma(alpha + 1) * gmpy2.gamma(beta + 1) / gmpy2.gamma(alpha + beta + 2)
        mu = [mpfr(0), mass * gmpy2.exp2(alpha + beta + 1) * problem.affine_map()[1]]
        for k in range(count - 1):
            mu.append(((beta - alpha) * mu[-1] + k * mu[-2]) / (alpha + beta + k + 2))
    elif kind == "Laguerre":
        (alpha,) = map(mpq, parameters)
        side = 1 if math.isfinite(problem.domain[0]) else -1
        mu = [mpfr(0), gmpy2.gamma(alpha + 1)]
        for k in range(count - 1):
            mu.append(side * (alpha + k + 1) * mu[-1])
    elif kind == "Hermite":
        mu = [mpfr(0), gmpy2.sqrt(gmpy2.const_pi())]
        for k in range(count - 1):
            mu.append(k * mu[-2] / 2)
    else:
        raise ValueError(f"unknown weight {kind!r}")
    return np.array(mu[1:])


def _families(problem: Problem, terms: int, bits: int) -> list[_Family]:
    """The polynomials of w and, for m = 2, of φw, rounded to `bits`."""
    # The Hankel matrix loses up to 3.2 bits a term. Paying for that here keeps the rest cheap.
    with gmpy2.context(precision=bits + 4 * terms):
        count = 2 * terms + 1
        # Each of the m branches contributes the same integral.
        mu = problem.m * _moments(problem, count + problem.d)
        moments = [mu[:count]]
        if problem.m == 2:
            moments.append(sum(c * mu[k : k + count] for k, c in enumerate(problem.phi_of_t())))
        exact = [_Family.from_moments(values, terms) for values in moments]
    with gmpy2.context(precision=bits):
        return [_Family(+family.a, +family.b, +family.p0) for family in exact]


def semiclassical(problem: Problem, power: float, n: int) -> tuple[Floats, Floats, Floats]:
    """n of each of α and β for the weight φ^power·w, and the n × n raising matrix R.

    The power is a whole number. It may be half of one for φ = ε² + x² with the default weight.
    """
    c, h = problem.affine_map()
    count, whole = 2 * n + 1, math.floor(power + 0.5)
    # A neck leaves a gap in the weight, and each power of φ cancels, beyond the usual loss.
    with gmpy2.context(precision=400 + 5 * n + 16 * whole):
        phi, needed = problem.phi_of_t(), count + problem.d * (whole + 1)
        mu = _moments(problem, needed) if power == whole else _neck_moments(problem, needed)
        families = []
        for raised in range(whole + 2):
            if raised >= whole:
                families.append(_Family.from_moments(mu[:count], n))
            mu = sum(v * mu[k : len(mu) - problem.d + k] for k, v in enumerate(phi))
        source, target = families
        # Column j of R holds p_j in the target family, so it follows p_j's own recurrence.
        raising, before, column = np.zeros((n, n)), np.zeros(0), np.array([source.p0 / target.p0])
        for j in range(n):
            raising[: j + 1, j] = column
            following = target.times_t(column)
            following[:-1] -= source.a[j] * column
            following[:-2] -= source.b[j - 1] * before
            before, column = column, following / source.b[j]
        return (c + h * source.a).astype(float), (h * source.b).astype(float), raising


def _neck_moments(problem: Problem, count: int) -> Reals:
    """∫ xᵏ dx/√(ε² + x²) over [−1, 1], by parts from 2·asinh(1/ε)."""
    if problem != Problem((problem.phi[0], 0, 1), problem.m):
        raise ValueError("the oracle has fractional powers only for φ = ε² + x² on [−1, 1]")
    square = mpfr(mpq(Fraction(problem.phi[0])))
    mu = [2 * gmpy2.asinh(gmpy2.rec_sqrt(square)), mpfr(0)]
    for k in range(2, count):
        mu.append(
            mpfr(0) if k % 2 else (2 * gmpy2.sqrt(1 + square) - (k - 1) * square * mu[-2]) / k
        )
    return np.array(mu)


def _expand(family: _Family, phi: list[mpfr], powers: list[tuple[int, int]]) -> list[Reals]:
    """The coefficients of each tⁱφᵖ in the family.

    Powers of t serve for powers of x: since h > 0, they differ by a positive factor and by
    earlier monomials, and Gram–Schmidt sees neither.
    """
    known = {(0, 0): np.array([1 / family.p0])}
    for i, p in sorted(powers):
        if i > 0:
            known[i, p] = family.times_t(known[i - 1, p])
        elif p > 0:
            known[i, p] = family.times(phi, known[0, p - 1])
    return [known[power] for power in powers]


def _householder(columns: list[Reals]) -> list[_Reflection]:
    """QR of the columns. It is Gram–Schmidt, but skips the zeros below each column's degree."""
    steps: list[_Reflection] = []
    if not columns:
        return steps
    A = np.full((len(columns), max(map(len, columns))), mpfr(0))
    for target, column in zip(A, columns, strict=True):
        target[: len(column)] = column
    bottom = 0
    for k, column in enumerate(columns):
        bottom = max(bottom, len(column))
        v = A[k, k:bottom].copy()
        norm = gmpy2.sqrt(v @ v)
        # The usual switch of sign is at v[0] = 0, where two precisions could choose differently.
        pivot = norm if v[0] < -norm / math.pi else -norm
        v[0] -= pivot
        v *= gmpy2.sqrt(2 / (v @ v))
        for rest in A[k + 1 :, k:bottom]:
            rest -= (rest @ v) * v
        steps.append(_Reflection(v, pivot))
    return steps


def _orthogonal_factor(steps: list[_Reflection], terms: int) -> Reals:
    """Q, with the signs that make the diagonal of R positive."""
    Q = np.full((len(steps), terms), mpfr(0))
    for k in reversed(range(len(steps))):
        Q[k, k] = mpfr(gmpy2.sign(steps[k].pivot))
        v = +steps[k].v
        for column in Q[k:, k : k + len(v)]:
            column -= (column @ v) * v
    return Q.T


def _y_block(families: list[_Family], phi: list[mpfr], terms: int) -> Floats:
    """Column n is y·P_{n,0}: in the P_{·,0} for m = 1, and in the P_{·,1} for m = 2."""
    source, target = families[0], families[-1]
    column = np.array([source.p0 / target.p0])
    if len(families) == 1:
        column = target.times(phi, column)
    block, previous = np.zeros((terms, terms)), column[:0]
    for n in range(terms):
        block[: len(column), n] = column[:terms]
        following = target.times_t(column)
        following[:-1] -= source.a[n] * column
        following[: len(previous)] -= source.b[n - 1] * previous
        previous, column = column, following / source.b[n]
    return block


def _run(problem: Problem, powers: list[list[tuple[int, int]]], terms: int, bits: int) -> _Run:
    families = _families(problem, terms + problem.d, bits)
    with gmpy2.context(precision=bits):
        phi = [mpfr(c) for c in problem.phi_of_t()]
        reflections = [
            _householder(_expand(family, phi, half))
            for family, half in zip(families, powers, strict=True)
        ]
        block = _y_block(families, phi, terms)
    return _Run([_Family(f.a[:terms], f.b[:terms], f.p0) for f in families], block, reflections)


def _disagreement(coarse: _Run, fine: _Run) -> float:
    """The largest difference between two runs, each quantity against its own scale."""
    gaps = [abs(coarse.y_block - fine.y_block).max() / abs(fine.y_block).max()]
    with gmpy2.context(precision=53):
        for f, g in zip(coarse.families, fine.families, strict=True):
            gaps += [*(abs(f.a - g.a) / g.b), *(abs(f.b - g.b) / g.b)]
        for first, second in zip(coarse.reflections, fine.reflections, strict=True):
            for r, s in zip(first, second, strict=True):
                gaps += [abs(r.v - s.v).max(), abs((r.pivot - s.pivot) / s.pivot)]
    return float(np.nan_to_num(np.array(gaps, dtype=float), nan=np.inf, posinf=np.inf).max())
