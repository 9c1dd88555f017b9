"""How a mesh is made finer: to fit the symbol, where an answer is rough, and for its twin."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array
from ..._sampling.form import PLATEAU
from ..._sampling.panels import GRADING
from .._problem.statement import Problem
from . import symbols
from .closures import cut_ends
from .far_field import FAINTEST
from .mesh import NODES, Mesh, falls_steeply, is_singular, tails
from .system import Solution, System

# With its twin, a mesh of so many takes about two seconds and 200 MB.
MAX_PIECES = 4_000
# Beside a singularity, panels shrink to this share of the domain, and a twin's to its 3/2 power.
# Four powers of that still fit a float. A tail is followed out to its reciprocal.
_NARROWEST = 1e-48
# A panel is rough if its tail is this large against its own values.
_ROUGH = 1e-10
# On the way to infinity, a solution is resolved to this share of its own size there.
_DECAYED = 256 * EPS
# It falls by no more than this across a panel, or its values at the far edge would lose digits.
_STEEPEST_FALL = 1e5
# A power of x is followed by so many gradings at once, which is eight digits of x.
_STEPS_OUT = 16
# A panel of this share of the domain has been graded towards its anchor.
_CLOSE = 1e-2
# Each round divides a panel by up to 64, so these reach the narrowest.
_SYMBOL_ROUNDS = 24
# A panel with fewer floats than this is not divided, or its twin's nodes would run together.
_FEWEST_FLOATS = 1e6
# One halving does not bring a tail above this down to rounding.
_FAR_OFF = 1e-5
# A tail below this share of the worst may be only that one's echo.
_MAY_WAIT = 1e-6
# Trouble this many units from the centre is trouble at infinity.
_FAR_OUT = 1e10


class Roughness(NamedTuple):
    """For each panel: the answer's `tails` against its size, and what they look like.

    `rough` marks the panels on which some part of the state is not resolved against its own size
    there, and `singular` those on which that is due to the anchor. On an unbounded domain, `faint`
    has the parts that each needs for the answer to keep its digits where it is small.
    """

    tails: Array
    rough: Array
    singular: Array
    faint: Array


def last_terms(u: Solution) -> Array:
    """The size of each member's tail on each element. A constant has none."""
    system, parts = u.system, []
    for chain, first in zip(system.chains, system.firsts, strict=False):
        own = tails(u.states[:, first, :NODES])
        if chain.order:
            # The values at the nodes miss the last Legendre polynomial, which their slopes show.
            slopes = u.states[:, first + 1, :NODES] * chain.rates[0][..., None]
            own = np.maximum(own, tails(slopes) / (4 * NODES))
        parts.append(own)
    return np.hstack([*parts, *[0 * own] * system.constants]) / system.envelope


def roughness(u: Solution) -> Roughness:
    """Of each function in a solution, against its size."""
    system, states = u.system, u.states
    mesh, sizes = system.mesh, u.sizes
    shares = last_terms(u) / sizes
    local = u.local_sizes / sizes
    faint = np.ones(mesh.count, int) if mesh.geometry.bounded else _faint(u, shares, local)
    # On a narrow panel at an anchor, even the smallest values count. Elsewhere they are noise.
    panels = mesh.panels
    is_close = panels.is_anchored & ~panels.is_tail & (panels.width < _CLOSE * mesh.unit)
    matters = mesh.by_element(is_close)[:, None] | (local > _DECAYED)
    matters = matters.reshape(mesh.count, len(system.rows), -1)
    is_felt = (mesh.by_element(is_close)[:, None] | (shares > 16 * EPS)).reshape(matters.shape)
    rough, singular = np.zeros((2, mesh.count), dtype=bool)
    for j, (chain, first) in enumerate(zip(system.chains, system.firsts, strict=False)):
        for k, rate in enumerate(chain.rates):
            slopes = states[:, first + k + 1, :NODES] * rate[..., None]
            is_rough = (tails(slopes) > _ROUGH * np.abs(slopes).max(axis=1)) & matters[:, j]
            if is_rough.any():
                rough |= is_rough.any(axis=1)
                singular |= (is_rough & is_felt[:, j] & is_singular(slopes)).any(axis=1)
    worst = shares.max(axis=1, initial=0)
    singular = mesh.by_panel(singular) & mesh.panels.is_anchored
    return Roughness(mesh.by_panel(worst), mesh.by_panel(rough), singular, mesh.by_panel(faint))


def _faint(u: Solution, shares: Array, local: Array) -> Array:
    """The parts that each element needs, from its tails and its values against the whole."""
    mesh, values = u.system.mesh, u.values
    is_seen = local > FAINTEST
    is_rough = shares > _DECAYED * np.maximum(local, FAINTEST)
    # Beyond a rough panel there is only its noise, which can wait.
    is_rough &= local >= _MAY_WAIT * (local * is_rough).max(axis=0)
    is_rough |= mesh.is_tail[:, None] & falls_steeply(values) & is_seen
    # A power of x is nearly resolved on a tail, and an exponential is not at all.
    steps = np.where(
        (shares < _FAR_OFF**0.5 * local).all(axis=1) & ~falls_steeply(values).any(axis=1),
        _STEPS_OUT,
        2,
    )
    wanted = is_rough.any(axis=1)
    x = mesh.by_element(mesh.places.x[NODES // 2 :: NODES]) - mesh.geometry.centre
    outer = np.where((x[:, None] * mesh.direction > 0)[..., None], values[:, -3:], values[:, :3])
    falls = np.where(is_seen, np.abs(values).max(axis=1) / np.abs(outer).max(axis=1), 1).max(
        axis=1, initial=1
    )
    parts = np.ceil(np.log(np.clip(falls, 2, 1 / EPS)) / np.log(_STEEPEST_FALL)).astype(int)
    return np.where(mesh.is_tail, 1 + steps * wanted, np.maximum(parts, 1 + 3 * wanted))


def _depths(mesh: Mesh) -> Array:
    """How many gradings each panel is from the size of the domain."""
    ratios = mesh.panels.scale / mesh.unit
    return np.log(np.where(mesh.panels.is_tail, ratios, 1 / ratios)) / math.log(GRADING)


def _most_pieces(mesh: Mesh) -> int:
    """Fewer for a system of more than two, since a piece's matrix grows with their square."""
    return min(MAX_PIECES, 4 * MAX_PIECES // mesh.equations**2)


def divide(mesh: Mesh, counts: Array, graded: Array) -> Mesh | None:
    """A finer mesh, as far as the limits allow, or None if there is none."""
    panels = mesh.panels
    room = np.floor(-math.log(_NARROWEST, GRADING) - _depths(mesh)).astype(int)
    room[panels.scale < _FEWEST_FLOATS * EPS * np.abs(panels.origin.imag)] = 0
    counts = np.where(graded | panels.is_tail, np.minimum(counts, room + 1), counts * (room > 0))
    extra, spare = np.maximum(counts - 1, 0), _most_pieces(mesh) - len(panels)
    if extra.sum() > max(spare, 0):
        extra = np.diff(extra.cumsum() * max(spare, 0) // extra.sum(), prepend=0)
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
    kappas = symbols.local_exponents(system, coefficients)
    if np.abs(kappas).max() <= symbols.PHASE:
        return np.ones(len(mesh.panels), int), np.zeros(len(mesh.panels), bool)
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


def refined(mesh: Mesh, rough: Roughness, failed: Array, level: int) -> Mesh | None:
    """The mesh with the `failed` panels divided, more boldly after more rounds, the `level`."""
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
    """A sentence if the mesh has met its limit."""
    is_full = len(mesh.panels) >= _most_pieces(mesh)
    return f"It varies too fast for the limit of {_most_pieces(mesh):,} pieces." * is_full


def obstacle(mesh: Mesh, rough: Roughness) -> str:
    """A sentence on what keeps the error from being smaller."""
    panels, worst = mesh.panels, int(rough.tails.argmax())
    deep = _depths(mesh) > -math.log(_NARROWEST, GRADING) / 2
    if fullness(mesh) and not deep[panels.is_tail].any():
        return fullness(mesh)
    if deep.any() or rough.tails[worst] > PLATEAU:
        worst = int(_depths(mesh).argmax()) if deep.any() else worst
        if panels.is_tail[worst] or abs(panels.left[worst]) > _FAR_OUT * mesh.unit:
            return "It does not decay towards infinity, or does so too slowly."
        return (
            f"It is singular near x = {panels.origin[worst].real:.6g}, past what the narrowest "
            "piece can follow, or the conditions there do not suit the equation."
        )
    return "The problem is ill-conditioned: it magnifies rounding, and more pieces do not help."
