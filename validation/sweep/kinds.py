"""The kinds of problem, and the seeded stream of each."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from . import algebra, ends, roots, scales, tails
from .problems import Frame, Problem, physical_frame
from .verdicts import Finding, examine


class Kind(NamedTuple):
    """`share` is this kind's part of a run, against the others'."""

    draw: Callable[[Generator], Problem]
    share: float = 1


def _scaled(draw: Callable[[Generator, Frame], Problem]) -> Callable[[Generator], Problem]:
    return lambda rng: draw(rng, physical_frame(rng))


KINDS = {
    "tails": Kind(tails.growth_and_decay, 3),
    "ends": Kind(ends.zeros_and_singularities, 3),
    "cancellation": Kind(ends.cancellation),
    "orbits": Kind(ends.orbit, 2),
    "cancelling-tails": Kind(tails.cancelling_tails, 0.2),
    "barely-convergent": Kind(tails.barely_convergent, 0.03),
    "roots": Kind(roots.roots_after_chains, 2),
    "faint-roots": Kind(roots.faint_roots),
    "scales": Kind(_scaled(scales.smooth), 3),
    "scaled-tails": Kind(_scaled(tails.growth_and_decay)),
    "scaled-ends": Kind(_scaled(ends.zeros_and_singularities)),
    "scaled-roots": Kind(_scaled(roots.roots_after_chains)),
    "composition": Kind(algebra.composition),
    "restrict": Kind(algebra.restriction),
    "quotients": Kind(algebra.quotient),
    "negative-powers": Kind(algebra.negative_power),
    "closed-slopes": Kind(algebra.slope_on_a_closed_curve),
    "derivatives": Kind(algebra.higher_derivative),
    "clip": Kind(algebra.clipping),
    "across-curves": Kind(algebra.across_curves),
}


def problems(kind: str, seed: int) -> Iterator[Problem]:
    """Without end. They do not depend on which other kinds are run, or on how many are taken."""
    for index in count():
        rng = np.random.default_rng([seed, zlib.crc32(kind.encode()), index])
        with np.errstate(all="ignore"):
            problem = KINDS[kind].draw(rng)
        yield problem


def findings(kind: str, seed: int) -> Iterator[Finding]:
    for problem in problems(kind, seed):
        yield from examine(problem)
