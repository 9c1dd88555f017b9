"""`approximate` against the other methods that need only values: AAA and dyadic splitting."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import AAA

from curvefun import approximate
from validation.benchmark.lengths import Counted, summary
from validation.benchmark.peers import dyadic
from validation.benchmark.timing import cold, faster, paired
from validation.black_boxes.boxes import NAMED, Box
from validation.report import Row, Verdict, check

# ChebTools refuses the ends themselves.
INSIDE = (-1 + 1e-13, 1 - 1e-13)
RACED = ("neck of 0.001", "neck of 1e-06", "two necks", "roots at the ends", "avoided crossing")


def rational(g: Any, box: Box) -> Any:
    """AAA picks among the samples that it is given, so an expert crowds them to each singularity.

    That is knowledge which `approximate` does not get.
    """
    steps = [
        root.real + side * np.geomspace(max(root.imag / 30, 1e-15), 0.1, 150)
        for root in map(complex, box.roots)
        for side in (-1, 1)
    ]
    x = np.unique(np.clip(np.concatenate([np.linspace(-1, 1, 1_000), *steps]), -1, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return AAA(x, g(x), rtol=1e-13, max_terms=150)


def race(name: str, box: Box) -> Iterator[Row]:
    # Without a limit, ChebTools chases the rounding of `eigvalsh` until memory runs out.
    halvings = 3 - int(np.log2(max(np.imag(box.roots).min(), 1e-8)))
    runners = {
        "approximate": (lambda g: cold(partial(approximate, g)), len),
        "AAA": (partial(rational, box=box), lambda r: 2 * len(r.weights)),
        "ChebTools": (
            partial(dyadic, halvings=halvings),
            lambda f: sum(len(each.coef()) for each in f.get_exps()),
        ),
    }
    x, lengths, errors = np.clip(box.points(), *INSIDE), {}, {}
    for runner, (make, length) in runners.items():
        counted = Counted(box.g)
        f = make(counted)
        values = np.vectorize(f)(x) if runner == "ChebTools" else f(x)
        lengths[runner], errors[runner] = length(f), np.abs(values - box.g(x)).max()
        measured = summary(length(f), counted.points, errors[runner], partial(make, box.g))
        yield Row(f"{name}: {runner}", measured, Verdict.NO_TARGET)
    times = paired(*(partial(runners[each][0], box.g) for each in ("approximate", "AAA")))
    yield faster(f"{name}: against AAA", *times, 3)
    gain, share = (
        errors["AAA"] / errors["approximate"],
        lengths["approximate"] / lengths["ChebTools"],
    )
    yield check(f"{name}: more accurate than AAA", f"{gain:.2g} ×", gain > 1)
    yield check(f"{name}: at most ¼ of ChebTools' coefficients", f"{share:.2f}", share <= 0.25)


def rows() -> Iterator[Row]:
    for name in RACED:
        yield from race(name, NAMED[name])
