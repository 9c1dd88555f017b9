"""The paper's Lanczos algorithm as printed, in float64 or in any higher precision.

It shares no code with the library or the oracle. In float64 it shows what the algorithm does
unaided; in high precision it is a reference at degrees beyond the oracle's reach. The weight is
w = 1 on [−1, 1], as in the paper's figures.

For m = 2 a vector lives in one of two halves: half 0 is spanned by the p_n(w), and half 1 by
the y·p_n(φw). Multiplication by x keeps the half, and multiplication by y swaps it.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any, Literal, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from numpy.typing import NDArray
from scipy import sparse

from validation.oracle import Problem

Banded = dict[int, NDArray[Any]]
"""A banded matrix M, as ``{s: diagonal}`` with ``diagonal[j] = M[j + s, j]``."""

_SETUP_BITS = 256  # the float64 runs start from correctly rounded 𝒳 and 𝒴


class Matrices(NamedTuple):
    """The result, rounded to float64."""

    C: sparse.csc_array
    Jx: sparse.csc_array
    Jy: sparse.csc_array


class _Column(NamedTuple):
    half: int
    start: int
    values: NDArray[Any]

    @property
    def stop(self) -> int:
        return self.start + len(self.values)


def lanczos(
    problem: Problem, degree: int, sequence: Literal["x", "y"], bits: int | None = None
) -> Matrices:
    """C, Jx and Jy by the paper's x or y sequence, in `bits` bits or else in float64.

    Each column is kept to its band, and in float64 is reorthogonalised twice.
    """
    if problem.weight != ("Jacobi", 0, 0) or problem.domain != (-1, 1):
        raise ValueError("only the weight w = 1 on [-1, 1] is implemented")
    m, d = problem.m, problem.d
    monomials = problem.monomials(degree)
    terms = d * (degree // m + 3)
    with gmpy2.context(precision=bits or _SETUP_BITS):
        X, Y = _multiplications(problem, terms)
        if bits is None:
            X, Y = ([{s: v.astype(float) for s, v in M.items()} for M in Ms] for Ms in (X, Y))
        columns = {(0, 0): _Column(0, 0, np.array([mpfr(1) if bits else 1.0]))}
        halves = [[columns[0, 0]], []]
        for (i, j), rows in list(zip(monomials, support(problem, degree), strict=True))[1:]:
            # Below degree d the two sequences are the same.
            if i > 0 and (sequence == "x" or i + j < d):
                source, operator = columns[i - 1, j], X
            else:
                source, operator = columns[i, j - 1], Y
            v = _apply(operator[source.half], source, j % m)
            for _ in range(2 if bits else 3):
                v = _orthogonalise(v, halves[j % m], rows)
            norm = (gmpy2.sqrt if bits else np.sqrt)(v.values @ v.values)
            columns[i, j] = v._replace(values=v.values / norm)
            halves[j % m].append(columns[i, j])
    return _assemble(m, terms, list(columns.values()), X, Y)


def support(problem: Problem, degree: int) -> list[range]:
    """For each mode, the p_n of its half that it can contain.

    No two monomials of a half have the same degree in x once yᵐ is replaced by φ. So a mode
    stops at the highest degree met so far, and starts at the lowest not met before it.
    """
    met: list[set[int]] = [set(), set()]
    low, high, ranges = [0, 0], [0, 0], []
    for i, j in problem.monomials(degree):
        power, half = divmod(j, problem.m)
        while low[half] in met[half]:
            low[half] += 1
        met[half].add(i + problem.d * power)
        high[half] = max(high[half], i + problem.d * power)
        ranges.append(range(low[half], high[half] + 1))
    return ranges


def row_of(m: int, half: int, n: Any) -> Any:
    """The row of C that belongs to p_n of the given half."""
    if m == 1:
        return n
    return 2 * n + 2 if half else np.maximum(2 * n - 1, 0)


def _apply(M: Banded, v: _Column, half: int) -> _Column:
    low, size = min(M), len(v.values)
    out = np.zeros(size + max(M) - low, dtype=v.values.dtype)
    for s, diagonal in M.items():
        out[s - low : s - low + size] += diagonal[v.start : v.stop] * v.values
    start = max(v.start + low, 0)
    return _Column(half, start, out[start - v.start - low :])


def _orthogonalise(v: _Column, earlier: list[_Column], rows: range) -> _Column:
    """One modified Gram–Schmidt pass against the columns that overlap v, cut to `rows`."""
    overlapping = []
    for q in reversed(earlier):
        if q.stop <= min(v.start, rows.start):
            break
        overlapping.append(q)
    start = min([v.start, rows.start, *(q.start for q in overlapping[-1:])])
    work = np.zeros(max(v.stop, rows.stop) - start, dtype=v.values.dtype)
    work[v.start - start : v.stop - start] = v.values
    for q in overlapping:
        part = work[q.start - start : q.stop - start]
        part -= (part @ q.values) * q.values
    return _Column(v.half, rows.start, work[rows.start - start : rows.stop - start])


def _shift(v: NDArray[Any], s: int) -> NDArray[Any]:
    """The array whose entry j is v[j + s], and zero where that does not exist."""
    zeros = np.full(abs(s), mpfr(0))
    return np.concatenate([v[s:], zeros] if s >= 0 else [zeros, v[:s]])


def _multiplications(problem: Problem, terms: int) -> tuple[list[Banded], list[Banded]]:
    """Multiplication by x and by y, one matrix for each half that it acts on."""
    d = problem.d
    size = terms + 2 * d  # cutting J off spoils the last rows of φ(J)
    zero = np.full(size, mpfr(0))
    b = np.array([n / gmpy2.sqrt(4 * n * n - 1) for n in range(1, size + 1)])
    J = {-1: _shift(b, -1), 0: zero, 1: b}
    Phi: Banded = {}
    for c in reversed(problem.phi):
        product = {0: zero + mpq(Fraction(c))}
        for s, diagonal in Phi.items():
            for t in (-1, 1):
                product[s + t] = product.get(s + t, zero) + _shift(diagonal, t) * J[t]
        Phi = product
    if problem.m == 1:
        return [J], [Phi]

    # φ(J) = L·Lᵀ, and R = Lᵀ.
    L = {s: Phi[s].copy() for s in range(d + 1)}
    for j in range(size - d):
        pivot = gmpy2.sqrt(L[0][j])
        for s in range(d + 1):
            L[s][j] /= pivot
        for s in range(1, d + 1):
            for t in range(s, d + 1):
                L[t - s][j + s] -= L[s][j] * L[t][j]
    R = {-s: _shift(L[s], -s) for s in L}
    # The diagonals of J(φw) = R·J·R⁻¹.
    ratio = b * L[1] / L[0]
    below = b * _shift(L[0], 1) / L[0]
    return [J, {-1: _shift(below, -1), 0: ratio - _shift(ratio, -1), 1: below}], [R, L]


def _assemble(
    m: int, terms: int, columns: list[_Column], X: list[Banded], Y: list[Banded]
) -> Matrices:
    height = m * terms + 1

    def matrix(entries: list[tuple[Any, Any, Any]], width: int) -> sparse.csc_array:
        values, rows, cols = (np.concatenate(part) for part in zip(*entries, strict=True))
        return sparse.csc_array((values.astype(float), (rows, cols)), shape=(height, width))

    def operator(parts: list[Banded], swap: int) -> sparse.csc_array:
        entries = []
        for half, M in enumerate(parts):
            for s, diagonal in M.items():
                j = np.arange(max(-s, 0), terms - max(s, 0))
                entries.append((diagonal[j], row_of(m, half ^ swap, j + s), row_of(m, half, j)))
        return matrix(entries, height)

    entries = [
        (q.values, row_of(m, q.half, np.arange(q.start, q.stop)), np.full(len(q.values), mode))
        for mode, q in enumerate(columns)
    ]
    C = matrix(entries, len(columns))
    return Matrices(C, (C.T @ operator(X, 0) @ C).tocsc(), (C.T @ operator(Y, m - 1) @ C).tocsc())
