"""The connection matrix C, with Y = P·C: explicit where the paper has it, else by Lanczos."""

from __future__ import annotations

import math
import threading
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._checks import MAX_ARRAY_ENTRIES, Array, check_limit
from .._geometry.exact import Exact
from .lanczos import Lanczos, Run
from .modes import Modes
from .precision import LANCZOS_LADDER, next_rung
from .progress import Progress
from .raising import Family

# The largest gap between the twins that is accepted. The true error is within a small factor.
TOLERANCE = 5e-13


class _Position(NamedTuple):
    """A run, the rung of its arithmetic, and the stage that it makes next."""

    run: Run
    rung: int
    stage: int


class _State(NamedTuple):
    """Replaced whole after each stage, so an interrupt cannot leave it half changed.

    `checkpoint` is where raised precision was left for float64, and resumes if that fails.
    """

    position: _Position
    checkpoint: _Position | None
    error: float


class Connection:
    """C, grown on demand in fixed stages, so it does not depend on the order of the requests."""

    def __init__(self, classical: Family, phi: Exact, modes: Modes) -> None:
        self._modes, self._leading_sign = modes, 1.0 if phi[-1] > 0 else -1.0
        is_even_quartic = (modes.m, modes.d) == (2, 4) and classical.is_even and not any(phi[1::2])
        self.is_explicit = modes.is_identity or is_even_quartic
        self._lanczos = Lanczos(classical, phi, modes)
        self._lock = threading.Lock()
        self._state = _State(self._start(0), None, 0.0)
        self._stages: list[Array] = []

    @property
    def bits(self) -> int:
        position, checkpoint, _ = self._state
        return LANCZOS_LADDER[(checkpoint or position).rung].bits

    @property
    def error(self) -> float:
        return self._state.error

    def permutation(self, degree: int) -> tuple[Array, Array]:
        """The row and the sign of the one entry in each column of an explicit C."""
        modes = self._modes
        if modes.is_identity:
            return np.arange(modes.size(degree)), np.ones(modes.size(degree))
        n, k = modes.labels(degree)
        # On an even quartic x⁴ stands for y²/c₄, so each y² brings the sign of c₄.
        return modes.p_index(*modes.newest(n, k)), self._leading_sign ** (modes.y_powers(n, k) // 2)

    def matrix(self, degree: int) -> sparse.csc_array:
        """A fresh copy of the columns up to `degree`, with every row that they touch."""
        modes = self._modes
        if self.is_explicit:
            rows, entries = self.permutation(degree)
            offsets = np.arange(len(rows) + 1)
        else:
            part, first, last = modes.band(degree)
            counts = last + 1 - first
            offsets = np.append(0, np.cumsum(counts))
            check_limit(int(offsets[-1]), MAX_ARRAY_ENTRIES, "the number of entries in C")
            entries = self._entries(degree)[: offsets[-1]]
            rows = np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], counts)
            rows = modes.p_index(np.repeat(part, counts), rows)
        matrix = sparse.csc_array(
            (entries, rows, offsets), shape=(rows.max() + 1, len(offsets) - 1)
        )
        matrix.eliminate_zeros()
        return matrix

    def _stage_end(self, stage: int) -> int:
        """The last degree of a stage. Stages are long enough to repay their set-up."""
        short, middle, long = (max(2, work // self._modes.d**2) for work in (150, 600, 1200))
        early, later = min(stage + 1, 4), min(max(stage - 3, 0), 4)
        return early * short + later * middle + max(stage - 7, 0) * long - 1

    def _entries(self, degree: int) -> Array:
        """The entries of the columns in order, as far as the stage that holds this degree."""
        with self._lock:
            needed = bisect_left(range(degree + 1), degree, key=self._stage_end) + 1
            self._lanczos.goal = self._stage_end(needed - 1)
            with Progress(max(degree, 1)) as progress:
                while self._state.position.run.degree < degree:
                    self._add_stage(progress)
            return np.concatenate(self._stages[:needed])

    def _start(self, rung: int) -> _Position:
        return _Position(self._lanczos.start(LANCZOS_LADDER[rung]), rung, 0)

    def _add_stage(self, progress: Progress) -> None:
        """Make the next stage, with more bits if the twins part, and fewer if they need not."""
        position, checkpoint, error = self._state
        wanted = position.stage
        while position.stage <= wanted:
            run, rung, stage = position
            arithmetic = LANCZOS_LADDER[rung]
            with arithmetic.active(), np.errstate(all="ignore"):
                run, columns = self._lanczos.advance(run, self._stage_end(stage), arithmetic)
            progress.update(run.degree, arithmetic.bits)
            if columns.error <= TOLERANCE:
                position = _Position(run, rung, stage + 1)
            else:
                # Come this way again with more bits. Earlier stages passed, and stay as they are.
                position, checkpoint = (
                    checkpoint or self._start(next_rung(rung, LANCZOS_LADDER)),
                    None,
                )
        if rung and columns.error <= math.ldexp(TOLERANCE / 2, 53 - arithmetic.bits):
            # Many curves are unstable only at low degrees.
            position, checkpoint = _Position(run.in_float64(), 0, position.stage), position
        self._stages[wanted:] = [columns.entries]
        self._state = _State(position, checkpoint, max(error, columns.error))
