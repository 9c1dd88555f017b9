"""The paper's statements on where C is zero, tested on the oracle's dense C.

The bounds are transcribed with the paper's indices: they describe column ℓ(n+1, k), and j is
the row. Each is tested on the curves of the paper's figure and on random ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from validation.oracle import ZERO, Oracle, Problem
from validation.paper.curves import (
    FIGURE_1,
    FIGURE_2,
    block,
    ell,
    oracle_for,
    oracles,
    random_problem,
)
from validation.paper.lanczos import row_of, support
from validation.report import Row, check, erratum


class Column(NamedTuple):
    """Column ℓ(n+1, k) for a curve of degree d, and the rows in which it is not zero."""

    d: int
    n: int
    k: int
    rows: NDArray[np.intp]

    def __str__(self) -> str:
        return f"d={self.d}, n={self.n}, k={self.k} fills rows {self.rows[0]}…{self.rows[-1]}"


def columns_of(sources: Iterable[Oracle]) -> list[Column]:
    """Every column but the constant one."""
    return [
        Column(d, n, k, np.flatnonzero(abs(oracle.C[:, ell(n + 1, k, d)]) > ZERO))
        for oracle in sources
        for d in [oracle.problem.d]
        for n in range(oracle.degree)
        for k in range(1, min(n + 2, d) + 1)
    ]


def first_row_m1(d: int, n: int) -> int:
    """prop:C1struct: the column is zero above this row."""
    return n + 1 if n <= d - 2 else d - 1 + d * (n + 2 - d)


def last_row_m1(d: int, n: int, k: int) -> int:
    """prop:C1struct: the column is zero below this row."""
    last_k = n + 2 if n <= d - 2 else d
    return {last_k: (n + 1) * d, last_k - 1: n * d + 1}.get(k, n * d)


def printed_start_m1(d: int, n: int, k: int) -> int:
    """Where the column starts, according to the paper's section on numerical experiments."""
    if k == 1:
        return first_row_m1(d, n)
    if n <= d - 2:
        return n + 2
    return (2 * d - 2 if k <= d - 2 else 2 * d - 1) + d * (n + 2 - d)


def corrected_start_m1(d: int, n: int, k: int) -> int:
    """Where the column does start."""
    if k == 1:
        return first_row_m1(d, n)
    if n <= d - 3:
        return n + 2
    return (2 * d - 2 if k == 2 else 2 * d - 1) + d * (n + 2 - d)


def first_row_m2(d: int, n: int) -> int:
    """prop:C2struct: the column is zero above this row."""
    if n <= d - 2:
        return 2 * n + 1
    return 2 * d + d * (n + 1 - d) if (n + 1 - d) % 2 == 0 else 2 * d - 3 + d * (n + 2 - d)


def rule_m2(d: int, n: int, k: int) -> tuple[int, int]:
    """prop:C2struct: (p, bound), where the column is zero if mod(j, 2) = p or j > bound."""

    def steps(first: int, last: int) -> range:
        return range(first, last + 1, 2)

    if n <= d - 2 and n % 2 == 0:
        table = [
            (0, n * d - 1, steps(1, n - 1)),
            (1, (n - 2) * d + 4, steps(2, n - 2)),
            (1, (n - 2) * d + 6, [n]),
            (0, n * d + 1, [n + 1]),
            (1, n * d + 2, [n + 2]),
        ]
    elif n <= d - 2:
        table = [
            (0, 1 + (n - 1) * d, steps(1, n - 2)),
            (1, 2 + (n - 1) * d, steps(2, n - 1)),
            (0, 3 + (n - 1) * d, [n]),
            (1, 4 + (n - 1) * d, [n + 1]),
            (0, (n + 1) * d - 1, [n + 2]),
        ]
    elif d % 2 == 0 and (n + 1 - d) % 2 == 0:
        table = [
            (1, 2 + (n - 1) * d, steps(1, d - 3)),
            (0, 1 + (n - 1) * d, steps(2, d - 4)),
            (0, 3 + (n - 1) * d, [d - 2]),
            (1, 4 + (n - 1) * d, [d - 1]),
            (0, (n + 1) * d - 1, [d]),
        ]
    elif d % 2 == 0:
        table = [
            (0, n * d - 1, steps(1, d - 3)),
            (1, (n - 2) * d + 4, steps(2, d - 4)),
            (1, (n - 2) * d + 6, [d - 2]),
            (0, n * d + 1, [d - 1]),
            (1, n * d + 2, [d]),
        ]
    elif (n + 1 - d) % 2 == 0:
        table = [
            (1, (n - 2) * d + 4, steps(1, d - 4)),
            (0, n * d - 1, steps(2, d - 3)),
            (1, (n - 2) * d + 6, [d - 2]),
            (0, n * d + 1, [d - 1]),
            (1, n * d + 2, [d]),
        ]
    else:
        table = [
            (0, 1 + (n - 1) * d, steps(1, d - 4)),
            (1, 2 + (n - 1) * d, steps(2, d - 3)),
            (0, 3 + (n - 1) * d, [d - 2]),
            (1, 4 + (n - 1) * d, [d - 1]),
            (0, (n + 1) * d - 1, [d]),
        ]
    ((parity, bound),) = [(parity, bound) for parity, bound, ks in table if k in ks]
    return parity, bound


def bandwidth(m: int, d: int) -> int:
    """The paper's λ₁ or λ₂."""
    return (d - 1) * (d - 2) // 2 if m == 1 else d * (d - 3) // 2


def _each(
    claim: str, columns: list[Column], holds: Callable[[Column], bool], wrong: bool = False
) -> Row:
    """A claim about every column; `wrong` marks one that we expect to refute."""
    broken = [column for column in columns if not holds(column)]
    measured = f"{len(columns) - len(broken)} of {len(columns)} columns"
    if broken:
        measured += f"; {broken[0]}"
    if wrong:
        return erratum(claim, measured, bool(broken))
    return check(claim, measured, bool(columns) and not broken)


def _fills(c: Column, first: int, last: int) -> bool:
    return np.array_equal(c.rows, np.arange(first, last + 1))


def zeros_m1() -> Iterator[Row]:
    """Proposition C1struct, and what the paper says of its sharpness."""
    every = columns_of(oracles(1))
    for label, cases in _by_stage(every):
        yield _each(
            f"prop:C1struct, {label}: zero above the stated row",
            cases,
            lambda c: c.rows[0] >= first_row_m1(c.d, c.n),
        )
        yield _each(
            f"prop:C1struct, {label}: zero below the stated row",
            cases,
            lambda c: c.rows[-1] <= last_row_m1(c.d, c.n, c.k),
        )
    # The paper speaks here of the three curves of Figure 1 that are not even.
    figure = columns_of(map(oracle_for, list(FIGURE_1.values())[:3]))
    yield _each(
        "Figure 1: the last row is sharp",
        figure,
        lambda c: c.rows[-1] == last_row_m1(c.d, c.n, c.k),
    )
    yield _each(
        "Figure 1: the first row is sharp for k = 1 only",
        figure,
        lambda c: (c.rows[0] == first_row_m1(c.d, c.n)) == (c.k == 1),
    )
    for label, cases in _by_stage(figure):
        yield _each(
            f"Figure 1, {label}: the listed entries are all nonzero",
            cases,
            lambda c: bool(np.isin(range(printed_start_m1(*c[:3]), c.rows[-1]), c.rows).all()),
            wrong=True,
        )
    yield _each(
        "corrected: for n ≥ d−2 a column starts at 2d−2+d(n+2−d) if k = 2, one row later if "
        "k ≥ 3, and has no gaps",
        figure + columns_of(oracles(1)[len(FIGURE_1) :]),
        lambda c: _fills(c, corrected_start_m1(*c[:3]), last_row_m1(*c[:3])),
    )


def zeros_m2() -> Iterator[Row]:
    """Proposition C2struct, of the appendix, and what the paper says of its sharpness."""
    every = columns_of(oracles(2))
    for label, cases in _by_stage(every):
        yield _each(
            f"prop:C2struct, {label}: zero above the stated row",
            cases,
            lambda c: c.rows[0] >= first_row_m2(c.d, c.n),
        )
        yield _each(
            f"prop:C2struct, {label}: zero below the stated row",
            cases,
            lambda c: c.rows[-1] <= rule_m2(c.d, c.n, c.k)[1],
        )
        yield _each(
            f"prop:C2struct, {label}: zero in rows of the stated parity",
            cases,
            lambda c: bool((c.rows % 2 != rule_m2(c.d, c.n, c.k)[0]).all()),
        )
    figure = columns_of(map(oracle_for, list(FIGURE_2.values())[:3]))
    yield _each(
        "Figure 2, φ not even: the last row is sharp",
        figure,
        lambda c: c.rows[-1] == rule_m2(c.d, c.n, c.k)[1],
    )
    yield _each(
        "Figure 2, φ not even: the first row is sharp for k = 1 only",
        figure,
        lambda c: (c.rows[0] == first_row_m2(c.d, c.n)) == (c.k == 1),
    )


def _by_stage(columns: list[Column]) -> list[tuple[str, list[Column]]]:
    return [
        ("n ≤ d−2", [c for c in columns if c.n <= c.d - 2]),
        ("n ≥ d−1", [c for c in columns if c.n >= c.d - 1]),
    ]


def bands() -> Iterator[Row]:
    """The bandwidths, the reach of reorthogonalisation and the effect of an even φ."""
    for m, formula in ((1, "(d−1)(d−2)/2"), (2, "d(d−3)/2")):
        sources = oracles(m)
        widths = {(o.problem.d, *_bandwidths(o)) for o in sources}
        yield check(
            f"m = {m}: both bandwidths of C are {formula}",
            ", ".join(f"d={d}: {a}" + (f"/{b}" if a != b else "") for d, a, b in sorted(widths)),
            all(a == b == bandwidth(m, d) for d, a, b in widths),
        )
        reach = [_reach(o) - (o.problem.d - 2 - m) for o in sources]
        yield check(
            f"eq:reorthm{m}: degree n+1 shares rows only with degrees from n−d+{m + 2}",
            f"reached on {reach.count(0)} of {len(reach)} curves, passed on "
            f"{sum(r > 0 for r in reach)}",
            max(reach) == 0,
        )
        generic = sources[-6:]
        exact = sum(map(_has_predicted_support, generic))
        yield check(
            f"m = {m}, ours: a mode runs from the lowest power of x not yet met to the highest met",
            f"{exact} of {len(generic)} random curves",
            exact == len(generic),
        )
        even = list((FIGURE_1 if m == 1 else FIGURE_2).values())[-1]
        share = _nonzeros(even) / _nonzeros(random_problem(m, even.d))
        yield check(
            f"m = {m}: an even φ leaves roughly half the nonzeros, or fewer",
            f"{share:.2f}",
            share <= 0.5,
        )


def _bandwidths(oracle: Oracle) -> tuple[int, int]:
    rows, columns = np.nonzero(abs(oracle.C) > ZERO)
    return int((rows - columns).max()), int((columns - rows).max())


def _reach(oracle: Oracle) -> int:
    """The largest n − s such that degrees n+1 and s share a row."""
    d, degrees = oracle.problem.d, range(oracle.degree + 1)
    used = np.array([(abs(oracle.C[:, block(n, d)]) > ZERO).any(axis=1) for n in degrees])
    later, earlier = np.nonzero(used @ used.T)
    return int((later - 1 - earlier).max())


def _has_predicted_support(oracle: Oracle) -> bool:
    problem, m = oracle.problem, oracle.problem.m
    modes = zip(problem.monomials(oracle.degree), support(problem, oracle.degree), strict=True)
    return all(
        np.array_equal(np.flatnonzero(abs(column) > ZERO), row_of(m, j % m, np.array(rows)))
        for column, ((_, j), rows) in zip(oracle.C.T, modes, strict=True)
    )


def _nonzeros(problem: Problem) -> int:
    """In the last two degrees: one period of the pattern that C settles into."""
    oracle = oracle_for(problem)
    return int((abs(oracle.C[:, -2 * problem.d :]) > ZERO).sum())
