"""From a black box g(x) to a series on the curve that it lives on, a plain series, or pieces."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gmpy2 import mpq

from .._backend.space import space_of
from .._checks import EPS, Array
from .._geometry.geometry import Geometry
from .._geometry.reading import Given
from .._geometry.root_finding import Root, with_roots
from .._pieces.piecewise import Pieces
from .._pieces.probing import ProbingSplitter
from .._pieces.splitting import warn_if_unresolved
from .._sampling.form import Form, Tolerance
from .._series import frame
from .._series.collocation import Nodes
from .._series.projection import project
from .._series.series import Series
from . import branch_points
from .samples import Samples

# A plain series that needs a finer grid than this is slower to make and to use than pieces.
_LARGEST_GRID = 16_384
# A series is as accurate as pieces if its error is within this factor of their estimate, or within
# this many roundings: one long sum cannot be as exact as a short one.
_SLACK, _ROUNDINGS = 4, 128


def discover(g: Callable[[Any], Any], interval: Geometry, tolerance: Tolerance) -> Form:
    """Pieces come first: they show where g is singular, and set the accuracy to match."""
    samples = Samples(g, interval)
    pieces = ProbingSplitter(interval, (1,), samples.box, tolerance).resolve(np.zeros(0))
    if interval.bounded and pieces.resolved.all() and not pieces.all_caps.is_unbounded.any():
        for attempts in (_on_its_curve, _on_the_interval):
            for series in attempts(samples, pieces, tolerance):
                if _is_as_accurate(series, pieces, tolerance):
                    return series
    return warn_if_unresolved(pieces, "g")


def _is_as_accurate(series: Series, pieces: Pieces, tolerance: Tolerance) -> bool:
    allowed = np.maximum(_SLACK * pieces.error, _ROUNDINGS * EPS * pieces.size)
    allowed = np.maximum(allowed, tolerance.level(pieces.size))
    return bool((series.resolved & (series.error <= allowed)).all())


def _on_its_curve(samples: Samples, pieces: Pieces, tolerance: Tolerance) -> Iterator[Series]:
    found = branch_points.find(samples, pieces) if pieces.size[0] > tolerance.atol else None
    if found is None:
        return
    roots, rows = found
    space = space_of(_curve(pieces.geometry, roots))

    def data(x: Array) -> frame.Data:
        return frame.Data(Nodes(x, space.geometry.y(x), np.zeros(len(x))), samples.strict(x))

    def on_nodes(rows: int) -> frame.Data:
        x = frame.nodes(space, rows, 1).x
        return data(samples.near(x[~np.isin(x, space.geometry.domain)]))

    checks, most = data(samples.within(*space.geometry.domain)), min(4 * rows + 32, frame.MOST_ROWS)
    yield frame.resolve(space, on_nodes, checks, tolerance, 1, most, rows)
    if space.geometry.turning_points:
        own = tolerance._replace(has_own_y=True)
        yield frame.resolve(space, on_nodes, checks, own, 1, most, rows)


def _curve(interval: Geometry, roots: list[Root]) -> Geometry:
    """y² = ±∏(x − root), scaled by a power of two if the domain is very wide or narrow."""
    # A zero of φ has to lie at a float, so a kink between two floats is a neck of no width.
    roots = sorted(
        root._replace(height=EPS * abs(root.low), multiplicity=1)
        if root.multiplicity == 2 and root.low
        else root
        for root in roots
    )
    sign = math.prod(-1 for root in roots if root.degree == 1 and root.x > interval.centre)
    size = sum(root.degree for root in roots) * round(math.log2(interval.unit))
    leading = sign * mpq(2) ** (-size if abs(size) > 200 else 0)
    given = Given(with_roots(leading, roots), roots=roots, settled=True)
    return Geometry(given, 2, interval.domain, None)


def _on_the_interval(samples: Samples, pieces: Pieces, tolerance: Tolerance) -> Iterator[Series]:
    interval = pieces.geometry
    if pieces.is_singular.any():
        return
    # The pieces stand in for g, so the fine grids cost no calls.
    series = project(space_of(interval), pieces, tolerance, largest=_LARGEST_GRID).series
    x = samples.within(*interval.domain)
    misfit = np.abs(series(x, x) - samples.strict(x)).max(axis=0)
    yield series.with_status(error=np.maximum(series.error, misfit))
