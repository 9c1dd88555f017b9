"""Stieltjes' procedure: Lanczos on the values of the Y at points of a curve with m > 2.

Each Y is x or y times an earlier one, less its parts along the last two blocks. That recurrence
holds on the curve's complex branches too, where the Y grow exponentially. So a rounding error,
which moves a point off the real branch, grows as fast, and costs a few bits for each mode. The
overlaps with older Y, which nothing removes, grow two to three times as fast.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from .._checks import Array
from .modes import Modes
from .precision import Arithmetic

# One node in this many has a twin.
_TWIN_SPACING = 12
# The twins must agree to this many bits, a few more than float64 holds.
AGREED_BITS = 58
# Past this overlap with an older vector, the next ones would soon be copies of old ones.
_LARGEST_OVERLAP = 1e-3


class Nodes(NamedTuple):
    """Points (t, ŷ) of the upper branch, and the roots of their weights, as numbers of gmpy2."""

    t: Array
    y: Array
    roots: Array


class Step(NamedTuple):
    """Y[new] = scale·((ŷ or t)·Y[parent] − Σ amounts·Y[earlier])."""

    parent: int
    by_y: bool
    earlier: Array
    amounts: Array
    scale: Any


class Run(NamedTuple):
    """`values` is (nodes, modes) in float64. It ends early if the precision has run out.

    `lost` is how many bits the roundings have cost by each mode, and `first` the constant Y.
    """

    values: Array
    lost: Array
    first: Any
    steps: list[Step]


def orthonormalise(
    modes: Modes, degree: int, nodes: Nodes, arithmetic: Arithmetic, report: Callable[[int], None]
) -> Run:
    """The Y up to `degree` for the discrete measure on `nodes`. `report` hears each degree.

    Any amounts would give polynomials with the right newest monomials, so it is only their values
    that have to be checked. The twins are copies of some nodes, each moved by one rounding, that
    follow the same steps and have no weight.
    """
    n, k = modes.labels(degree)
    count, is_odd = len(nodes.t), modes.is_odd(n, k)
    copied = slice(0, count, _TWIN_SPACING)
    factors = [
        np.append(each, arithmetic.twinned(each[copied], seed)[1])
        for seed, each in enumerate(nodes[:2])
    ]
    first = gmpy2.rec_sqrt(nodes.roots @ nodes.roots)
    # Each vector is √weight·Y. Only the last two blocks are needed again.
    recent = {0: np.append(nodes.roots, nodes.roots[copied]) * first}
    roots = nodes.roots.astype(float)
    rounded, lost, steps = np.zeros((len(n), count)), [0.0], []
    rounded[0] = roots * float(first)
    envelope = rounded[0, copied]
    for new, (parent, by_y) in enumerate(zip(*modes.parents(n[1:], k[1:]), strict=True), 1):
        # Even and odd functions of y are orthogonal over two branches.
        earlier = np.array([i for i in recent if is_odd[i] == is_odd[new]], dtype=int)
        vector = factors[int(by_y)] * recent[parent]
        amounts = np.array([recent[i][:count] @ vector[:count] for i in earlier], dtype=object)
        for i, amount in zip(earlier, amounts, strict=True):
            vector -= amount * recent[i]
        scale = gmpy2.rec_sqrt(vector[:count] @ vector[:count])
        recent[new] = vector = vector * scale
        recent.pop(new - 2 * modes.block, None)

        rounded[new] = vector[:count]
        overlaps = (rounded[:new] @ rounded[new])[is_odd[:new] == is_odd[new]]
        envelope = np.maximum(envelope, np.abs(rounded[new, copied]))
        gap = (np.abs(vector[copied] - vector[count:]) / envelope).max()
        loss = max(arithmetic.bits + float(gmpy2.log2(gap)), lost[-1])
        if not loss <= arithmetic.bits - AGREED_BITS or (np.abs(overlaps) > _LARGEST_OVERLAP).any():
            break
        lost.append(loss)
        steps.append(Step(int(parent), bool(by_y), earlier, amounts, scale))
        report(int(n[new]))
    return Run((rounded[: len(lost)] / roots).T, np.array(lost), first, steps)
