"""The search for a mesh that is enough, and for an honest error on it.

Each round has three steps. *Solve*, dividing the panels on which the answer's series has not
decayed. *Estimate* the error, by solving again on a twin mesh with every panel divided and every
input moved by its error: a tail can look small on a wrong answer. *Modify* the mesh, if the error
is too large and still falling.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._checks import EPS, Array
from ..._sampling.form import PLATEAU
from .._problem.statement import ACCEPTABLE, CONVERGED_ENOUGH, EXCELLENT, Problem, is_discovery
from . import refinement
from .mesh import Mesh
from .refinement import Roughness

# The estimate of an error is this many times the change that the twin shows.
SAFETY = 4.0
# Each round follows a decay for about ten more digits. What is still rough after these is noise.
_MOST_FOLLOWS = 4

Answer = TypeVar("Answer")


class Task(Generic[Answer]):
    """What `converge` needs of a solver."""

    problem: Problem
    # The errors are this many times smaller than those of the functions in the answer.
    slack: Any = 1.0
    # A tail of coefficients below this share of the answer has decayed.
    decayed = 16 * EPS
    # Whether an answer is accurate relative to its own size where it is small.
    is_local = False

    def attempt(self, mesh: Mesh, last: Answer | None, is_check: bool) -> tuple[Mesh, Answer]:
        """An answer, on this mesh or, unless it is a check, on a finer one."""
        raise NotImplementedError

    def roughness(self, answer: Answer) -> Roughness:
        """How far each panel is from resolving it."""
        raise NotImplementedError

    def change(self, answer: Answer, check: Answer) -> Array:
        """The relative errors that a check on a finer mesh shows."""
        raise NotImplementedError

    @property
    def limit_met(self) -> str:
        """A sentence, once the work has met a limit that more pieces would only meet again."""
        return ""

    def is_hopeless(self, answer: Answer) -> bool:
        """Whether it has failed in a way that no finer mesh will mend."""
        return False


class Status(Enum):
    """Why the search has stopped."""

    CONVERGED = auto()
    NO_GAIN = auto()
    NO_FINER_MESH = auto()
    LIMIT_MET = auto()
    HOPELESS = auto()


class Estimate(NamedTuple, Generic[Answer]):
    """An answer, and the `check` on its twin mesh.

    `total` has the relative errors that the check shows, and `errors` leaves out the inputs' share.
    """

    mesh: Mesh
    answer: Answer
    rough: Roughness
    check: Answer
    errors: Array
    total: Array

    @property
    def error(self) -> float:
        return float(self.errors.max(initial=0))


class Outcome(NamedTuple, Generic[Answer]):
    """`errors` are relative, and `limit` is a sentence on what kept them from being smaller."""

    answer: Answer
    check: Answer
    errors: Array
    status: Status
    limit: str


def converge(task: Task[Answer], mesh: Mesh) -> Outcome[Answer]:
    """The best answer that the task finds, from this mesh on."""
    best: Estimate[Answer] | None = None
    answer, level = None, 0
    while True:
        mesh, answer, rough, level = _solve(task, mesh, answer, level)
        if task.is_hopeless(answer):
            return Outcome(answer, answer, task.change(answer, answer), Status.HOPELESS, "")
        latest = _estimate(task, mesh, answer, rough)
        is_better = best is None or has_gained(latest.error, best.error)
        if best is None or is_better or is_discovery(latest.error, best.error):
            best = latest
        if is_accurate(latest):
            return _outcome(task, best, Status.CONVERGED)
        if task.limit_met or not is_better:
            return _outcome(task, best, Status.LIMIT_MET if task.limit_met else Status.NO_GAIN)
        if not (finer := _modify(latest, level)):
            return _outcome(task, best, Status.NO_FINER_MESH)
        mesh = finer


def _solve(
    task: Task[Answer], mesh: Mesh, last: Answer | None, level: int
) -> tuple[Mesh, Answer, Roughness, int]:
    """Solve and divide until the tails have decayed. `level` counts the solutions so far."""
    before, failed_before, follows = np.inf, 0, _MOST_FOLLOWS * task.is_local * (not level)
    while True:
        mesh, last = task.attempt(mesh, last, False)
        rough, level = task.roughness(last), level + 1
        failed, worst = rough.tails > task.decayed, float(rough.tails.max())
        count = int(failed.sum())
        finer = None
        if task.is_hopeless(last) or task.limit_met:
            return mesh, last, rough, level
        if count and not is_noise_plateau(before, worst, failed_before, count):
            finer = refinement.refined(mesh, rough, failed, level)
        elif follows and rough.faint.max() > 1:
            finer, follows = refinement.divide(mesh, rough.faint, rough.singular), follows - 1
        if not finer:
            return mesh, last, rough, level
        mesh, before, failed_before = finer, worst, count


def _estimate(task: Task[Answer], mesh: Mesh, answer: Answer, rough: Roughness) -> Estimate[Answer]:
    """Solve on the twin. If that shows much, solve once more to tell the inputs' share apart."""

    def on_twin(nudged: bool) -> tuple[Answer, Array]:
        check = task.attempt(refinement.twin_of(mesh, rough.singular, nudged), answer, True)[1]
        errors = task.change(answer, check)
        return check, np.where(np.isnan(errors), np.inf, errors)

    check, total = on_twin(True)
    estimate = Estimate(mesh, answer, rough, check, total, total)
    if is_accurate(estimate) or not task.problem.inputs.functions:
        return estimate
    return estimate._replace(errors=on_twin(False)[1])


def _modify(estimate: Estimate[Answer], level: int) -> Mesh | None:
    """Divide the singular panels, or else the rough ones, or else all if the error is large."""
    rough = estimate.rough
    failed = rough.singular if rough.singular.any() else rough.rough
    if estimate.error > ACCEPTABLE / 10 and not failed.any():
        return refinement.divide(estimate.mesh, np.full(len(failed), 2), rough.singular)
    return refinement.refined(estimate.mesh, rough, failed, level + 4)


def _outcome(task: Task[Answer], best: Estimate[Answer], status: Status) -> Outcome[Answer]:
    if is_due_to_inputs(best):
        task.problem.carry(float((task.slack * best.total).max()))
    errors = (
        best.errors if best.errors.ndim > 1 else np.maximum(best.errors, best.rough.tails.max())
    )
    limit = task.limit_met or refinement.obstacle(best.mesh, best.rough)
    return Outcome(best.answer, best.check, errors, status, limit)


def is_noise_plateau(before: float, now: float, failed_before: int, failed_now: int) -> bool:
    """Whether the tails are rounding: small, and no smaller or fewer for being divided.

    Halving a panel lowers a true tail by far more than a factor of two, except at a singularity,
    where the panels that fail do not multiply.
    """
    return before / 4 < now < PLATEAU and (failed_now > failed_before or now > before / 1.5)


def is_accurate(estimate: Estimate[Any]) -> bool:
    """Whether to stop. While some panel is rough, dividing it is cheap, so more is asked."""
    return estimate.error <= (5 * EXCELLENT if estimate.rough.rough.any() else ACCEPTABLE / 10)


def has_gained(error: float, best: float) -> bool:
    """Whether the last round has at least halved the error. If not, it is rounding."""
    return error < best / 2


def is_due_to_inputs(estimate: Estimate[Any]) -> bool:
    """Whether the answer has converged far enough to show the effect of its inputs' errors."""
    total = estimate.total.max(initial=0)
    return bool(estimate.error < CONVERGED_ENOUGH and total > SAFETY * estimate.error)
