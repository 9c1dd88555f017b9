"""Pieces as variables of a dataset, and back. docs/file-format.md describes the layout."""

from __future__ import annotations

import hashlib
import math

import numpy as np
import xarray as xr

from .._checks import MAX_ARRAY_ENTRIES, Array, as_numbers, check_limit
from .._geometry.geometry import Geometry
from .._pieces.piecewise import EndpointSingularity, Pieces
from .._sampling.panels import BOTH, LEFT, RIGHT, TAIL_POWER, Panels
from .._sampling.points import gaps
from .._sampling.polynomials import TERMS
from . import netcdf
from .coefficients import curve_attrs
from .families import MAX_MEMBERS

STEM = f"{netcdf.PREFIX}piece_"
_BRANCH, _PIECE, _TERM, _EDGE = (netcdf.PREFIX + dim for dim in ("branch", "piece", "term", "edge"))
COEFFS, RESOLVED, _CHECKSUM = (STEM + word for word in ("coeffs", "resolved", "checksum"))
# Far more than any operation makes, so that every function can be saved.
_MOST_PIECES = 2_000_000
# Likewise for the power of v on a piece.
_HIGHEST_POWER = 1_024


def is_held(dataset: xr.Dataset) -> bool:
    return any(str(name).startswith(STEM) for name in dataset.variables)


def variables(f: Pieces, sizes: dict[str, int]) -> dict[str, xr.Variable]:
    """`sizes` are those of the family, under the names that they have in the file."""
    found = {
        STEM + "edge": xr.Variable(_EDGE, f.panels.edges.real),
        STEM + "edge_remainder": xr.Variable(_EDGE, f.panels.edges.imag),
        STEM + "power": xr.Variable(_PIECE, f.panels.power.astype(np.int32)),
        STEM + "anchors": xr.Variable(_PIECE, f.panels.marks.astype(np.int8)),
    }
    by_member = {
        COEFFS: ((_BRANCH, _PIECE, _TERM), f.coefficients),
        STEM + "error": ((_BRANCH, _PIECE), f.errors),
        RESOLVED: ((), f.resolved.astype(np.int8)),
        _CHECKSUM: ((), _checksums(f)),
    }
    for name, field in zip(EndpointSingularity._fields, f.caps or (), strict=False):
        by_member[STEM + name] = ((_BRANCH, _PIECE), field)
    for name, (dims, field) in by_member.items():
        shaped = field.reshape((*field.shape[:-1], *sizes.values()))
        found |= netcdf.split(name, xr.Variable((*dims, *sizes), shaped))
    return found


def check_sizes(dataset: xr.Dataset) -> None:
    """Refuse pieces past the limits, from the header alone."""
    stored = dataset.variables[COEFFS]
    check_limit(stored.sizes[_PIECE], _MOST_PIECES, "the number of pieces")
    check_limit(stored.sizes[_TERM], TERMS, "the number of terms on a piece")
    check_limit(
        dataset.variables[RESOLVED].size, MAX_MEMBERS, "the number of members of the family"
    )
    check_limit(math.prod(stored.shape), MAX_ARRAY_ENTRIES, "the number of coefficients")


def read(dataset: xr.Dataset, geometry: Geometry, branch: int | None, dims: list[str]) -> Pieces:
    """The pieces, with their members in the order of the family's `dims`."""

    def field(name: str, *own: str) -> Array:
        stored = netcdf.values_along(dataset, name, [*own, *dims])
        values = as_numbers(stored, name).reshape(*stored.shape[: len(own)], -1).copy()
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or an infinity")
        return values

    panels = _panels(dataset, geometry)
    coefficients = field(COEFFS, _BRANCH, _PIECE, _TERM)
    if len(coefficients) != (1 if branch else len(geometry.signs)):
        raise ValueError(f"{COEFFS} does not have one row for each branch of the function")
    caps = None
    if any(STEM + name in dataset.variables for name in EndpointSingularity._fields):
        caps = EndpointSingularity(
            *(field(STEM + name, _BRANCH, _PIECE) for name in EndpointSingularity._fields)
        )
    errors = netcdf.values_along(dataset, STEM + "error", [_BRANCH, _PIECE, *dims])
    errors = as_numbers(errors, "the errors", real=True).reshape(*errors.shape[:2], -1)
    f = Pieces(geometry, panels, coefficients, errors, field(RESOLVED) != 0, branch, caps)
    if not np.array_equal(field(_CHECKSUM), _checksums(f)):
        raise ValueError(
            "its pieces do not match their checksum, so they were changed or rounded after it "
            "was saved. To change a function in pieces, load it, work on it and save the result"
        )
    return f


def _panels(dataset: xr.Dataset, geometry: Geometry) -> Panels:
    """The file's panels, if they tile the domain."""
    x, low, power, marks = (
        as_numbers(netcdf.values_along(dataset, STEM + name, [dim]), STEM + name, real=True)
        for name, dim in zip(
            ("edge", "edge_remainder", "power", "anchors"),
            (_EDGE, _EDGE, _PIECE, _PIECE),
            strict=True,
        )
    )
    if not len(power) or len(x) != len(power) + 1:
        raise ValueError("there must be a piece at least, and one more edge than there are pieces")
    edges = x.astype(complex)
    edges.imag = low
    if not (np.isfinite(low).all() and (gaps(edges[:-1], edges[1:]) > 0).all()):
        raise ValueError("the edges of its pieces do not increase")
    lower, upper = geometry.domain
    if x[0] < lower or x[-1] > upper or (geometry.bounded and (x[0], x[-1]) != (lower, upper)):
        raise ValueError(f"its pieces run from {x[0]} to {x[-1]}, but the domain is {lower, upper}")
    is_tail = np.isinf(x[:-1]) | np.isinf(x[1:])
    is_whole = (power == np.floor(power)) & (power >= 1) & (power <= _HIGHEST_POWER)
    if not np.where(is_tail, power == TAIL_POWER, is_whole).all():
        raise ValueError(
            f"the power of a piece must be {TAIL_POWER} on a tail, and elsewhere a whole number "
            f"from 1 to {_HIGHEST_POWER}"
        )
    if not np.isin(marks, (0, LEFT, RIGHT, BOTH)).all():
        raise ValueError("the anchors of a piece must be 0, 1, 2 or 3")
    return Panels(edges[:-1], edges[1:], power.astype(int), marks.astype(int))


def _checksums(f: Pieces) -> Array:
    """One for each member, of the curve, the panels and all of that member's numbers."""
    edges = f.panels.edges
    shared = [*curve_attrs(f.geometry).values(), f.branch or 0]
    layout = (edges.real, edges.imag, f.panels.power, f.panels.marks)
    # Zeros at the end are left out, since a selection of members may be shorter than its family.
    terms = np.moveaxis(f.coefficients, 2, 0)
    return fingerprints(shared, layout, (f.errors, f.resolved, *f.all_caps, terms))


def fingerprints(words: list[object], shared: tuple[Array, ...], own: tuple[Array, ...]) -> Array:
    """A checksum for each member, the last axis of `own`, so that a file's members can be picked.

    Each is 48 bits of SHA-256, which a float64 holds exactly.
    """
    common, sums = hashlib.sha256(repr(words).encode()), []
    for array in shared:
        common.update(array.astype("<f8").tobytes())
    for member in range(own[0].shape[-1]):
        digest = common.copy()
        for array in own:
            digest.update((array[..., member] + 0.0).astype("<c16").tobytes().rstrip(b"\0") + b"|")
        sums.append(int.from_bytes(digest.digest()[:6], "little"))
    return np.array(sums, dtype=float)
