"""The result of `approximate` for one black box, against its values, its roots and `split=True`."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from curvefun import Curve, CurveFun, approximate

from .boxes import Box

# An error may exceed its estimate, or that of `split=True`, by this factor.
MARGIN = 10
# Errors below this share of a function's size are rounding, and are not compared.
ROUNDING = 2e-14


class Outcome(NamedTuple):
    """Errors are relative to the size of g. `length` is None for pieces."""

    length: int | None
    calls: int
    error: float
    estimate: float
    split_error: float
    has_warned: bool
    false_roots: list[complex]
    missed_roots: list[complex]

    @property
    def is_silently_wrong(self) -> bool:
        is_off = not self.error <= max(MARGIN * self.estimate, ROUNDING)
        return (is_off and not self.has_warned) or bool(self.false_roots)

    @property
    def is_worse_than_split(self) -> bool:
        return not self.error <= max(MARGIN * self.split_error, ROUNDING)


def is_match(found: complex, root: complex, domain: tuple[float, float]) -> bool:
    """Within 1e-5 of the root's distance from the domain, or 1e-9 of the domain's half-width."""
    distance = abs(root - np.clip(root.real, *domain))
    return abs(found - root) <= max(1e-5 * distance, 1e-9 * (domain[1] - domain[0]) / 2)


def judge(box: Box) -> Outcome:
    calls = 0

    def counted(x: Any) -> Any:
        nonlocal calls
        calls += np.size(x)
        return box.g(x)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f = approximate(counted, box.domain)
    split = CurveFun(box.g, Curve.interval(*box.domain), split=True)
    x = box.points()
    exact = box.g(x)
    size = np.abs(exact).max()
    found = [z for z in f.curve.branch_points.tolist() if z.imag >= 0 and f.curve.m == 2]
    true = box.roots + box.distant
    return Outcome(
        None if len(f.breaks) else len(f),
        calls,
        np.abs(f(x) - exact).max() / size,
        f.error_estimate / size,
        np.abs(split(x) - exact).max() / size,
        bool(caught),
        [z for z in found if not any(is_match(z, root, box.domain) for root in true)],
        [root for root in box.roots if not any(is_match(z, root, box.domain) for z in found)],
    )
