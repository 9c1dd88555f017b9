"""The series on each panel from its samples: its terms, its error, and whether it is accepted."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._backend.chopping import count_to_last
from .._backend.space import padded
from .._checks import EPS, ROUNDING, TINY, Array
from .._sampling.form import Sample
from .._sampling.polynomials import NODES, ORDERS, TERMS
from .acceptance import Trial
from .piecewise import RAPID_DECAY, EndpointSingularity


@dataclass
class Fit:
    """Series on some panels. After the coefficients, each field is (branches, panels, members).

    `tail` is the size of the last terms, and `local` that of the values. `negligible` marks an
    error that only matters against the local size. The rest is as in `Pieces`.
    """

    coefficients: Array
    tail: Array
    local: Array
    error: Array
    gain: Array
    passed: Array
    negligible: Array
    exponent: Array
    logarithm: Array
    level: Array

    def take(self, index: Any) -> Fit:
        return Fit(*(getattr(self, name)[:, index] for name in FIELDS))

    def trimmed(self) -> Fit:
        """Without the last terms that are zero on every panel."""
        terms = np.flatnonzero(self.coefficients.any(axis=(0, 1, 3))).max(initial=0) + 1
        return replace(self, coefficients=self.coefficients[:, :, :terms].copy())

    @staticmethod
    def joined(each: list[Fit]) -> Fit:
        terms = max(fit.coefficients.shape[2] for fit in each)
        series = [padded(fit.coefficients, terms) for fit in each]
        columns = [series, *([getattr(fit, name) for fit in each] for name in FIELDS[1:])]
        return Fit(*(np.concatenate(column, axis=1) for column in columns))

    def adopt(self, index: Array, other: Fit, where: Array) -> None:
        """Replace the entries `where` of the panels `index`."""
        for name in FIELDS:
            ours, theirs = getattr(self, name), getattr(other, name)
            mask = where[:, :, None] if ours.ndim == 4 else where
            ours[:, index] = np.where(mask, theirs, ours[:, index])


FIELDS = [field.name for field in fields(Fit)]


def chopped(trial: Trial, passed: Array, is_zero: Array, wanted: Array) -> tuple[Array, Array]:
    """The terms that stand above the last ones and above the tolerance, and a bound on the rest."""
    cut = np.maximum(
        2 * trial.noise * passed, np.maximum(EPS / 4 * trial.local, wanted / (4 * TERMS))
    )
    counts = np.where(is_zero, 0, np.maximum(count_to_last(trial.sizes > cut[:, :, None]), 1))
    kept = ORDERS[:, None] < counts[:, :, None]
    dropped = np.maximum((trial.sizes * ~kept).sum(axis=2), 8 * trial.tail)
    lost = np.where(is_zero, trial.local + trial.tail, dropped)
    return trial.coefficients * kept, lost + 3 * EPS * trial.local


def under_caps(errors: Array, caps: EndpointSingularity, v: Array) -> tuple[Array, Array]:
    """The `errors` and `gains` of pieces that bound these errors of S at the nodes v."""
    shape = np.abs(caps.map(lambda field: field[:, :, None]).shape(v[..., None]))
    largest = errors.max(axis=2)
    error = np.where(caps.exponent > 0, (errors * np.minimum(shape, 1)).max(axis=2), largest)
    return error, np.maximum(largest / np.maximum(error, TINY), 1)


def decay_of_zero(sample: Sample) -> tuple[Array, Array]:
    """E and a, where E·vᵃ bounds what a tail that is cut to zero leaves out.

    What is only the rounding of a cancellation says nothing of how the function goes on.
    """
    values, rounding, error = np.abs(sample.values), sample.rounding, sample.error
    half = TERMS // 2
    edge = (values + np.maximum(rounding, error))[:, :, half:].max(axis=2)
    evidence = np.maximum(values + error - ROUNDING / EPS * rounding, 0)[:, :, :half]
    slopes = np.log(evidence / edge[:, :, None]) / np.log(NODES[:half, None])
    exponent = np.fmin.reduce(slopes, axis=2, initial=RAPID_DECAY)
    # No exponent stands for the most rapid decay, so one that is flat gets the least there is.
    return edge, np.where(exponent >= RAPID_DECAY - 1, 0, np.floor(np.maximum(exponent, -8)) - 0.5)
