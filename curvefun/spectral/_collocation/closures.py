"""The conditions that an infinite or a singular end takes, where the user gives none."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from .._problem.statement import Problem
from .mesh import Mesh, V
from .symbols import roots

# A solution that varies no faster than this power of x is not told to grow or decay.
ALGEBRAIC = 20.0


class Closure(NamedTuple):
    """An end that takes `count` conditions which the user has not given.

    At an infinite end they are w₀ = w₁ = … = 0, or the same from beyond a limit that is given. At a
    singular one they are that the last Legendre coefficients of du/dv vanish, which leaves the
    smooth solutions.
    """

    x: float
    sign: int
    count: int  # type: ignore[assignment]


def closures(problem: Problem, symbol: Array | None = None, *, even: bool = False) -> list[Closure]:
    """Share out the conditions that are missing.

    With the `symbol` on the first mesh, an infinite end takes one for each solution that does not
    decay there. Without, it takes whatever is missing, up to half the order if that is enough.
    With `even` it takes half the order, and at odd order one more if waves enter there.
    """
    n, mesh, found = problem.order, problem.inputs.mesh(), []
    for group in problem.groups:
        ends, total, given = problem.tally(group)
        ends = [end for end in ends if end not in problem.regular_ends]
        if not ends and given == total:
            continue
        least, most = np.zeros(len(ends), int), np.full(len(ends), n)
        for i, (x, sign) in enumerate(ends):
            if math.isinf(x) and symbol is not None:
                powers = roots(symbol[:, mesh.side(x, sign)[0], 0]).real * V[0]
                least[i], most[i] = (powers < -ALGEBRAIC).sum(), n - (powers > ALGEBRAIC).sum()
            elif math.isinf(x) and even:
                least[i] = most[i] = n // 2 + (n % 2 and problem.enters_at(x, sign))
            if (x, sign) in problem.stated.at_infinity:
                taken = max(problem.count_at(x, sign), 1)
                least[i], most[i] = max(least[i] - taken, 0), max(most[i] - taken, 0)
        fewest, greatest = max(total - int(most.sum()), 0), total - int(least.sum())
        if greatest < 0 or (problem.decays and fewest > total):
            raise ValueError(
                'the problem is ill-posed with "decay": too few solutions of L u = 0 decay'
            )
        if problem.reverses and n == 1 and not fewest <= given <= greatest:
            raise ValueError(
                "a first-order equation whose leading coefficient changes sign needs coefficients "
                "and data that are each one series: split the domain at the change of sign"
            )
        problem.check_between(group, fewest, greatest, given)
        counts, halves = least, [n // 2 - problem.count_at(*end) for end in ends]
        for wanted in (np.clip(halves, least, most), most):
            for i in range(len(ends)):
                counts[i] += max(min(wanted[i] - counts[i], total - given - counts.sum()), 0)
        found += [Closure(*end, int(count)) for end, count in zip(ends, counts, strict=True)]
    return found


def cut_ends(problem: Problem, mesh: Mesh) -> list[int]:
    """The elements at which the mesh stops short of an infinite end."""
    sides = [mesh.side(x, sign)[0] for x, sign in problem.ends if math.isinf(x)]
    return [element for element in sides if not mesh.is_tail[element]]
