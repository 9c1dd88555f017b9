"""The search for a mesh that is enough, and for an honest error on it.

Panels are first made to fit the symbol. Those on which the answer's series has not decayed are
then divided. Last, the problem is solved again on a *twin* mesh with every panel divided and every
input moved by its error. The change is the estimate, since a tail can look small on a wrong answer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._checks import EPS, Array, warn_unresolved
from ..._functions.record import projected
from ..._sampling.form import Form
from ..._sampling.panels import GRADING
from .._problem.statement import ACCEPTABLE, CONVERGED_ENOUGH, DISCOVERY, EXCELLENT, Problem
from . import symbols
from .constraints import cut_ends
from .mesh import NODES, Mesh, is_singular, tails
from .system import System

MAX_PIECES = 4_000
# Beside a singularity, panels shrink to this share of the domain, and a twin's to its 3/2 power.
# Four powers of that still fit a float. A tail is followed out to its reciprocal.
_NARROWEST = 1e-48
# Tails that stop falling at or below this share are rounding.
_PLATEAU = 1e-11
# A panel is rough if its tail is this large against its own values.
_ROUGH = 1e-10
_SYMBOL_ROUNDS = 24
# The estimate of an error is this many times the change that the twin shows.
SAFETY = 4.0
# A panel with fewer floats than this is not divided, or its twin's nodes would run together.
_FEWEST_FLOATS = 1e6
# One halving does not bring a tail above this down to rounding.
_FAR_OFF = 1e-5
# A tail below this share of the worst may be only that one's echo.
_MAY_WAIT = 1e-6
# Trouble this many units from the centre is trouble at infinity.
_FAR_OUT = 1e10
# A relative error is held to this, so that later algebra on it stays finite.
_WORST_ESTIMATE = 1e100


class Solution(NamedTuple):
    """`states` is as in `Collocation`, with a column for each member."""

    system: System
    states: Array

    @property
    def values(self) -> Array:
        return self.states[:, 0, :NODES]

    @property
    def sizes(self) -> Array:
        return np.abs(self.states[:, 0]).max(axis=(0, 1))

    def distance(self, finer: Solution) -> Array:
        """The largest difference from a solution on a finer mesh."""
        moved = self.system.mesh.moved(self.values, finer.system.mesh)
        return np.abs(moved - finer.values).max(axis=(0, 1))


class Roughness(NamedTuple):
    """For each panel: the answer's `tails` against its size, and what they look like.

    `rough` marks the panels on which some part of the state is not resolved against its own size
    there, and `singular` those on which that is due to the anchor.
    """

    tails: Array
    rough: Array
    singular: Array


def roughness(system: System, states: Array, sizes: Array) -> Roughness:
    """`sizes` has the size of each column of the states."""
    mesh, sizes = system.mesh, np.where(sizes > 0, sizes, 1.0)
    # The values at the nodes miss the last Legendre polynomial, which their slopes show.
    slopes = [states[:, k + 1, :NODES] * rate[..., None] for k, rate in enumerate(system.rates)]
    own = np.maximum(tails(states[:, 0, :NODES]), tails(slopes[0]) / (4 * NODES)) / sizes
    matters = np.abs(states[:, 0]).max(axis=1) > EPS * sizes
    matters |= mesh.by_element(mesh.panels.is_anchored & ~mesh.panels.is_tail)[:, None]
    rough, singular = np.zeros((2, mesh.count), dtype=bool)
    for each in slopes:
        local = np.abs(each).max(axis=1)
        is_rough = (tails(each) > _ROUGH * local) & matters
        if is_rough.any():
            rough |= is_rough.any(axis=1)
            singular |= (is_rough & is_singular(each)).any(axis=1)
    singular = mesh.by_panel(singular) & mesh.panels.is_anchored
    return Roughness(mesh.by_panel(own.max(axis=1, initial=0)), mesh.by_panel(rough), singular)


def _depths(mesh: Mesh) -> Array:
    """How many gradings each panel is from the size of the domain."""
    ratios = mesh.panels.scale / mesh.geometry.unit
    return np.log(np.where(mesh.panels.is_tail, ratios, 1 / ratios)) / math.log(GRADING)


def divide(mesh: Mesh, counts: Array, graded: Array) -> Mesh | None:
    """A finer mesh, as far as the limits allow, or None if there is none."""
    panels = mesh.panels
    room = np.floor(-math.log(_NARROWEST, GRADING) - _depths(mesh)).astype(int)
    room[panels.scale < _FEWEST_FLOATS * EPS * np.abs(panels.origin.imag)] = 0
    counts = np.where(graded | panels.is_tail, np.minimum(counts, room + 1), counts * (room > 0))
    extra, spare = np.maximum(counts - 1, 0), MAX_PIECES - len(panels)
    if extra.sum() > max(spare, 0):
        extra = (extra * (max(spare, 0) / extra.sum())).astype(int)
    return mesh.divided(1 + extra, graded) if extra.any() else None


def fitted(mesh: Mesh, plan: Callable[[Mesh], tuple[Array, Array]]) -> Mesh:
    """Divide as the plan says, until it asks for no more."""
    for _ in range(_SYMBOL_ROUNDS):
        counts, graded = plan(mesh)
        finer = divide(mesh, counts, graded) if counts.max() > 1 else None
        if finer is None:
            break
        mesh = finer
    return mesh


def for_equation(
    problem: Problem, system: System, coefficients: Array, waves: bool = True
) -> tuple[Array, Array]:
    """The division that the waves and layers of an equation need."""
    mesh = system.mesh
    kappas = symbols.roots(system.symbol(coefficients)[:, :, symbols.SOME])
    singular = [mesh.side(*end)[0] for end in problem.singular_ends] + cut_ends(problem, mesh)
    counts, graded = symbols.for_layers(mesh, kappas, singular)
    kappas[:, singular] = 0
    needed = symbols.for_waves(mesh, kappas) if waves else 1
    return np.where(graded, counts, np.maximum(counts, needed)), graded


def twin_of(mesh: Mesh, singular: Array, nudged: bool) -> Mesh:
    """Halving gains too little at a singularity to show its error, so there it is graded."""
    deep = np.maximum(_depths(mesh) / 2, 8).astype(int)
    graded = singular | mesh.panels.is_tail
    return mesh.divided(np.where(singular, deep, 2), graded, nudged)


Answer = TypeVar("Answer")


class Task(Generic[Answer]):
    """What `converge` needs of a solver."""

    problem: Problem
    # The errors are this many times smaller than those of the functions in the answer.
    slack: Any = 1.0
    # A tail of coefficients below this share of the answer has decayed.
    decayed = 16 * EPS

    def attempt(self, mesh: Mesh, last: Answer | None, is_check: bool) -> tuple[Mesh, Answer]:
        """An answer, on this mesh or, unless it is a check, on a finer one."""
        raise NotImplementedError

    def roughness(self, answer: Answer) -> Roughness:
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


class Outcome(NamedTuple, Generic[Answer]):
    """`errors` are relative, and `limit` names what kept them from being smaller."""

    answer: Answer
    errors: Array
    limit: str


def converge(task: Task[Answer], mesh: Mesh) -> Outcome[Answer]:
    problem, answer, level = task.problem, None, 0
    best: tuple[Mesh, Answer, Array, Array, Roughness] | None = None
    highest, count = np.inf, 0
    while True:
        mesh, answer = task.attempt(mesh, answer, False)
        rough, level = task.roughness(answer), level + 1
        if task.is_hopeless(answer):
            return Outcome(answer, task.change(answer, answer), "")
        failed, worst = rough.tails > task.decayed, float(rough.tails.max())
        has_stalled = task.limit_met or _has_stalled(highest, worst, count, int(failed.sum()))
        if failed.any() and not has_stalled:
            highest, count = worst, int(failed.sum())
            if finer := refined(mesh, rough, failed, level):
                mesh = finer
                continue

        def change(
            nudged: bool,
            answer: Answer = answer,
            mesh: Mesh = mesh,
            singular: Array = rough.singular,
        ) -> Array:
            check = task.attempt(twin_of(mesh, singular, nudged), answer, True)[1]
            return np.nan_to_num(task.change(answer, check), nan=np.inf, posinf=np.inf)

        errors = total = change(True)
        is_doubtful = total.max(initial=0) > (
            5 * EXCELLENT if rough.rough.any() else ACCEPTABLE / 10
        )
        if is_doubtful and problem.inputs.functions:
            errors = change(False)
        error = errors.max(initial=0)
        has_gained = best is None or error < best[2].max() / 2
        if has_gained or (best is not None and error > max(DISCOVERY, 100 * best[2].max())):
            best = mesh, answer, errors, total, rough
        if not is_doubtful or not has_gained or error <= 5 * EXCELLENT or task.limit_met:
            break
        failed = rough.singular if rough.singular.any() else rough.rough
        if error > ACCEPTABLE / 10 and not failed.any():
            failed = np.ones_like(failed)
        if not (finer := refined(mesh, rough, failed, level + 4)):
            break
        mesh, highest = finer, np.inf
    assert best is not None
    mesh, answer, errors, total, rough = best
    if errors.max(initial=0) < CONVERGED_ENOUGH and total.max(initial=0) > 4 * errors.max(
        initial=0
    ):
        problem.carry(float((task.slack * total).max()))
    errors = errors if errors.ndim > 1 else np.maximum(errors, rough.tails.max())
    return Outcome(answer, errors, task.limit_met or _limit(mesh, rough))


def _has_stalled(before: float, now: float, failed_before: int, failed_now: int) -> bool:
    """Whether the tails are rounding: small, and no smaller or fewer for being divided.

    Halving a panel lowers a true tail by far more than a factor of two, except at a singularity,
    where the panels that fail do not multiply.
    """
    return before / 4 < now < _PLATEAU and (failed_now > failed_before or now > before / 1.5)


def refined(mesh: Mesh, rough: Roughness, failed: Array, level: int) -> Mesh | None:
    graded = rough.singular | mesh.panels.is_tail
    # Halving squares the relative size of a tail, roughly. If that is not enough, quarter.
    counts = np.where(graded, 1 + 2 ** min(level, 5), np.where(rough.tails > _FAR_OFF, 4, 2))
    # Panels far below the worst may only suffer from it, and can wait.
    failed = (
        failed & (rough.tails >= _MAY_WAIT * rough.tails[failed].max(initial=0))
        if level < 4
        else failed
    )
    return divide(mesh, np.where(failed, counts, 1), graded)


def fullness(mesh: Mesh) -> str:
    """A sentence if the mesh has met its limit. Rounding down leaves it a little short of that."""
    is_full = len(mesh.panels) > 0.9 * MAX_PIECES
    return f"It varies too fast for the limit of {MAX_PIECES:,} pieces." * is_full


def _limit(mesh: Mesh, rough: Roughness) -> str:
    panels, worst = mesh.panels, int(rough.tails.argmax())
    if reason := fullness(mesh):
        return reason
    deep = np.flatnonzero(_depths(mesh) > -math.log(_NARROWEST, GRADING) / 2)
    if len(deep) or rough.tails[worst] > _PLATEAU:
        worst = deep[_depths(mesh)[deep].argmax()] if len(deep) else worst
        if panels.is_tail[worst] or abs(panels.left[worst]) > _FAR_OUT * mesh.geometry.unit:
            return "It does not decay towards infinity, or does so too slowly."
        return (
            f"It is singular near x = {panels.origin[worst].real:.6g}, past what the narrowest "
            "piece can follow, or the conditions there do not suit the equation."
        )
    return "The problem is ill-conditioned: it magnifies rounding, and more pieces do not help."


def cut_off(problem: Problem, mesh: Mesh, values: Array, sizes: Array) -> tuple[Array, str]:
    """How much of each member is left where the inputs stop short of infinity, and a sentence."""
    left = np.abs(values[cut_ends(problem, mesh)]).max(axis=(0, 1), initial=0)
    lower, upper = problem.inputs.limits
    return left / np.where(sizes > 0, sizes, 1), (
        f"The coefficients and data are known only for x from {lower:.4g} to {upper:.4g}, and it "
        "has not decayed by then: build them with split=True, or use a finite domain."
    )


def warn_if_unresolved(
    problem: Problem, u: Solution, errors: Array, limit: str, sizes: Array | None = None
) -> Form:
    """The pieces of a solution, after a warning if it has not converged."""
    mesh, sizes = u.system.mesh, u.sizes if sizes is None else sizes
    left, reason = cut_off(problem, mesh, u.values, sizes)
    limit = reason if left.max(initial=0) > errors.max(initial=0) else limit
    errors = np.maximum(errors, left)
    if errors.max(initial=0) > ACCEPTABLE:
        warn_unresolved(
            f"the solution has not converged: in {len(mesh.panels):,} pieces its relative error is "
            f"about {SAFETY * errors.max():.1e}. {limit}"
        )
    relative = np.minimum(np.maximum(SAFETY * errors, problem.input_error), _WORST_ESTIMATE)
    return mesh.pieces(u.values, relative * sizes, (errors <= ACCEPTABLE) & problem.inputs_resolved)


def at_degree(problem: Problem, f: Form, name: str) -> Form:
    """An answer in pieces, projected onto the degree if one was asked for."""
    if problem.degree is None:
        return f
    series = projected(f, problem.degree)
    lost = (series.error - f.error) / np.where(f.size > 0, f.size, 1)
    series.resolved = f.resolved & (lost <= ACCEPTABLE)
    if (f.resolved & ~series.resolved).any():
        warn_unresolved(
            f"{name} has not converged: at degree {problem.degree} its relative error is about "
            f"{lost.max():.1e}. Raise degree=, or leave it out."
        )
    return series
