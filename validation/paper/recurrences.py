"""The paper's statements on the blocks of Jx and Jy and its recurrences for C.

They are tested on the oracle, which is built without any of them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from validation.oracle import Floats, Oracle
from validation.paper.bases import univariate_matrices
from validation.paper.curves import PAPER_CURVES, block, ell, oracle_for, oracles, pad_rows
from validation.paper.lanczos import lanczos
from validation.report import Row, at_most, erratum

_TOLERANCE = 1e-13


def _A(oracle: Oracle, name: str, n: int) -> Floats:
    d = oracle.problem.d
    return getattr(oracle, f"J{name}")[block(n, d), block(n, d)]


def _B(oracle: Oracle, name: str, n: int) -> Floats:
    d = oracle.problem.d
    return getattr(oracle, f"J{name}")[block(n + 1, d), block(n, d)]


def _gap(measured: Floats, claimed: object) -> float:
    return float(abs(measured - np.asarray(claimed)).max())


def initial_columns() -> Iterator[Row]:
    """Proposition Cinit."""
    gaps = defaultdict(list)
    for o in oracles(1):
        X, Y, d = o.X, o.Y, o.problem.d
        b = np.linalg.norm(Y[2 : d + 1, 0])
        claimed = np.eye(len(X), 3)
        claimed[2 : d + 1, 2] = Y[2 : d + 1, 0] / b
        gaps["C1"].append(_gap(o.C[:, :3], claimed))
        gaps["AB1"] += [
            _gap(_A(o, "x", 0), X[0, 0]),
            _gap(_B(o, "x", 0), [[X[1, 0]], [0]]),
            _gap(_A(o, "y", 0), Y[0, 0]),
            _gap(_B(o, "y", 0), [[Y[1, 0]], [b]]),
        ]
    for o in oracles(2):
        X, Y, d, r = o.X, o.Y, o.problem.d, univariate_matrices(o)[2]
        b = np.linalg.norm(r[0, 3 : d + 1])
        claimed = np.eye(len(X), 6)
        claimed[5 : 2 * d : 2, 5] = r[0, 3 : d + 1] / b
        gaps["C2"].append(_gap(o.C[:, :6], claimed))
        for name, M in (("x", X), ("y", Y)):
            gaps["AB2"] += [
                _gap(_A(o, name, 0), X[0, 0] if name == "x" else 0),
                _gap(_B(o, name, 0), M[1:3, :1]),
                _gap(_A(o, name, 1), M[1:3, 1:3]),
            ]
        gaps["AB2"].append(_gap(_B(o, "x", 1), np.column_stack([X[3:5, 1:3], [0, 0]]).T))
        gaps["printed"].append(_gap(_B(o, "y", 1), np.column_stack([Y[3:5, 1:3], [0, b]]).T))
        gaps["corrected"].append(_gap(_B(o, "y", 1), np.vstack([Y[3:5, 1:3], [0, b]])))
    yield at_most("eq:c12: the first three columns of C for m = 1", gaps["C1"], _TOLERANCE)
    yield at_most("eq:c25: the first six columns of C for m = 2", gaps["C2"], _TOLERANCE)
    yield at_most("eq:ABxm1n0, eq:ABym1n0: A₀ and B₀ for m = 1", gaps["AB1"], _TOLERANCE)
    yield at_most("eq:ABxm2n0, eq:ABym2n0: all but B_{1,y}", gaps["AB2"], _TOLERANCE)
    yield erratum(
        "eq:ABym2n0: B_{1,y} = (𝒴₂₁ | (0, b)ᵀ)ᵀ",
        f"off by {min(gaps['printed']):.1f} to {max(gaps['printed']):.1f}",
        min(gaps["printed"]) > 1e-3,
    )
    yield at_most("corrected: 𝒴₂₁, not transposed, above (0, b)", gaps["corrected"], _TOLERANCE)


def _largest(
    sources: Iterable[Oracle],
    part: Callable[[Oracle, str, int], Floats],
    stage: Callable[[int, int], bool],
    zero: Callable[[str, np.ndarray], np.ndarray],
) -> list[float]:
    """The largest entries of A or B on the diagonals said to be zero, at the given (n, d)."""
    found = []
    for oracle in sources:
        for n in range(oracle.degree):
            for name in "xy" if stage(n, oracle.problem.d) else "":
                M = part(oracle, name, n)
                rows, columns = np.indices(M.shape)
                found.append(float(abs(M[zero(name, columns - rows)]).max(initial=0)))
    return found


def block_structure() -> Iterator[Row]:
    """The shapes of the blocks A and B, and the checkerboard for m = 2."""
    both, two = oracles(1) + oracles(2), oracles(2)
    far = []
    for o in both:
        degrees = np.sum(o.problem.monomials(o.degree), axis=1)
        outside = abs(degrees[:, None] - degrees) > 1
        far += [abs(o.Jx[outside]).max(), abs(o.Jy[outside]).max()]
    yield at_most("Jx and Jy are block tridiagonal", far, _TOLERANCE)
    yield at_most(
        "eq:Bnxc1, eq:Bnyc1, n ≤ d−2: Bx is triangular, By Hessenberg",
        _largest(both, _B, lambda n, d: n <= d - 2, lambda name, s: s < -(name == "y")),
        _TOLERANCE,
    )
    yield at_most(
        "eq:Bnxc2, eq:Bnyc2, n ≥ d−1: Bx is strictly triangular, By triangular",
        _largest(both, _B, lambda n, d: n >= d - 1, lambda name, s: s < (name == "x")),
        _TOLERANCE,
    )

    def odd_in_x(name: str, s: np.ndarray) -> np.ndarray:
        return s % 2 == (name == "x")

    def even_in_x(name: str, s: np.ndarray) -> np.ndarray:
        return ~odd_in_x(name, s)

    yield at_most(
        "checkerboard: odd diagonals of Ax and even ones of Ay are zero",
        _largest(two, _A, lambda n, d: True, odd_in_x),
        _TOLERANCE,
    )
    yield at_most(
        "checkerboard, n ≤ d−2: odd diagonals of Bx, even ones of By",
        _largest(two, _B, lambda n, d: n <= d - 2, odd_in_x),
        _TOLERANCE,
    )
    yield at_most(
        "checkerboard, n ≥ d: even diagonals of Bx, odd ones of By",
        _largest(two, _B, lambda n, d: n >= d, even_in_x),
        _TOLERANCE,
    )
    printed = _largest(two, _B, lambda n, d: n == d - 1, odd_in_x)
    yield erratum(
        "checkerboard, n = d−1: as for n ≤ d−2",
        f"entries of {min(printed):.0e} to {max(printed):.0e}",
        min(printed) > 1e-9,
    )
    yield at_most(
        "corrected: n = d−1 is as for n ≥ d",
        _largest(two, _B, lambda n, d: n == d - 1, even_in_x),
        _TOLERANCE,
    )


def _residual(
    oracle: Oracle, name: str, n: int, k: int, new: int, product: Floats, *sums: Iterable[int]
) -> float:
    """The two sides of the formula that makes column ℓ(n+1, new) from x or y times ℓ(n, k).

    `sums` are the printed ranges of r for the degrees n−1, n and n+1.
    """
    d, J = oracle.problem.d, getattr(oracle, f"J{name}")
    modes = [ell(n + step, r, d) for step, rs in zip((-1, 0, 1), sums, strict=True) for r in rs]
    modes.append(ell(n + 1, new, d))
    return _gap(oracle.C[:, modes] @ J[modes, ell(n, k, d)], product)


def _span(first: int, last: int, like: int | None = None) -> list[int]:
    """first…last, keeping only numbers of the parity of `like` if that is given."""
    return [r for r in range(first, last + 1) if like is None or (r - like) % 2 == 0]


def _formulas_m1(o: Oracle) -> Iterator[tuple[str, float]]:
    d = o.problem.d
    XC, YC = (np.triu(np.tril(M, w), -w) @ o.C for M, w in ((o.X, 1), (o.Y, d)))
    for n in range(o.degree):
        for k in _span(1, min(n + 1, d)):
            x, y = XC[:, ell(n, k, d)], YC[:, ell(n, k, d)]
            if n <= d - 2:
                sums = _span(k, n), _span(1, n + 1), _span(1, k - 1)
                yield "eq:C1", _residual(o, "x", n, k, k, x, *sums)
                if k == n + 1:
                    sums = _span(max(n, 1), n), _span(1, n + 1), _span(1, n + 1)
                    yield "eq:C2", _residual(o, "y", n, k, n + 2, y, *sums)
            elif n == d - 1:
                sums = _span(max(k - 1, 1), d - 1), _span(1, d), _span(1, k - 1)
                yield "eq:C3", _residual(o, "y", n, k, k, y, *sums)
            else:
                sums = _span(k, d), _span(1, d), _span(1, k - 1)
                yield "eq:C4", _residual(o, "y", n, k, k, y, *sums)


def _products_m2(o: Oracle) -> dict[tuple[str, bool], Floats]:
    """The leading sums of prop:C2forms for all columns: by x or y, for odd or even rows.

    The formulas reach P_{0,0} as "row −1", which is read as row 0.
    """
    J, J_phi, r = univariate_matrices(o)
    d, count = o.problem.d, len(J)

    def C(row: int) -> Floats:
        return o.C[max(row, 0)]

    out = {(name, odd): np.zeros_like(o.C) for name in "xy" for odd in (True, False)}
    for j in range(count):
        near, odd_row = _span(max(j - 1, 0), min(j + 1, count - 1)), max(2 * j - 1, 0)
        out["x", True][odd_row] = sum(J[j, i] * C(2 * i - 1) for i in near)
        out["y", True][odd_row] = sum(
            r[i - 1, j] * C(2 * i) for i in _span(max(j - d + 1, 1), j + 1)
        )
        if j >= 1:
            out["x", False][2 * j] = sum(J_phi[j - 1, i - 1] * C(2 * i) for i in near if i >= 1)
            out["y", False][2 * j] = sum(
                r[j - 1, i] * C(2 * i - 1) for i in _span(j - 1, min(j - 1 + d, count - 1))
            )
    return out


def _formulas_m2(o: Oracle) -> Iterator[tuple[str, float]]:
    d, products = o.problem.d, _products_m2(o)
    # The last degree is left out: its products need rows beyond those the oracle holds.
    for n in range(o.degree - 1):
        for k in _span(1, min(n + 1, d)):
            column = ell(n, k, d)
            if n <= d - 2:
                x = products["x", k % 2 == 1][:, column]
                sums = _span(k, n, k), _span(1, n + 1, k), _span(1, k - 2, k)
                yield "n ≤ d−2, by x", _residual(o, "x", n, k, k, x, *sums)
                if k == n + 1:
                    y = products["y", n % 2 == 1][:, column]
                    before = _span(max(k - 1, 1), n, k - 1)
                    sums = before, _span(1, n + 1, k - 1), _span(1, k - 1, k - 1)
                    yield "n ≤ d−2, by y", _residual(o, "y", n, k, k + 1, y, *sums)
            elif n == d - 1:
                y = products["y", k % 2 == 0][:, column]
                sums = _span(max(k - 1, 1), d - 1, k - 1), _span(1, d, k - 1), _span(1, k - 2, k)
                yield "n = d−1", _residual(o, "y", n, k, k, y, *sums)
            else:
                y = products["y", (n + 1 - d) % 2 == k % 2][:, column]
                sums = _span(k, d, k), _span(1, d, k - 1), _span(1, k - 2, k)
                yield "n ≥ d", _residual(o, "y", n, k, k, y, *sums)


def recurrences() -> Iterator[Row]:
    """Propositions C1forms and C2forms with their printed ranges, and the two sequences."""
    for m, name, formulas in ((1, "prop:C1forms", _formulas_m1), (2, "prop:C2forms", _formulas_m2)):
        residuals = defaultdict(list)
        for oracle in oracles(m):
            for label, residual in formulas(oracle):
                residuals[label].append(residual)
        for label, values in residuals.items():
            yield at_most(f"{name}, {label}: {len(values)} columns", values, _TOLERANCE)
    for sequence in ("x", "y"):
        gaps = []
        for oracle in map(oracle_for, PAPER_CURVES.values()):
            C = lanczos(oracle.problem, oracle.degree, sequence, bits=256).C.toarray()
            gaps.append(_gap(C, pad_rows(oracle.C, len(C))))
        yield at_most(f"the {sequence} sequence, in 256 bits, gives Gram–Schmidt's C", gaps, 1e-15)
