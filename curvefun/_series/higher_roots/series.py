"""A Y series for m > 2: its coefficients, and its values from the basis on its cells."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._backend.space import Space
from ..._checks import EPS, Array
from ..._sampling.form import Form, Sample
from ..._sampling.hints import MeshHints, branch_points_of, ends_of, merged
from ..._sampling.points import OffsetPoints, places_of
from .basis import CellBasis, stages_of


class CellSeries(Form):
    """`y` holds the coefficients up to `degree`, as (modes, members). The rest is as in a Series.

    It does no algebra or calculus: a CurveFun holds pieces, and this as their `series`.
    """

    def __init__(
        self,
        space: Space,
        y: Array,
        degree: int,
        error: Any = 0.0,
        resolved: Any = True,
        branch: int | None = None,
    ) -> None:
        if not np.isfinite(y).all():
            raise OverflowError("the coefficients of this function are past the range of float64")
        self.space, self.geometry, self.branch = space, space.geometry, branch
        self.y, self.degree = y, degree
        self.members, self.is_complex = y.shape[1], y.dtype.kind == "c"
        self.error = np.zeros(self.members) + error
        self.resolved = np.ones(self.members, dtype=bool) & resolved
        self.trusted_interval = self.checked = space.geometry.domain

    def state(self) -> dict[str, Any]:
        """The arguments, after the space, that make this again. Pickles hold these names."""
        return {
            name: getattr(self, name) for name in ("y", "degree", "error", "resolved", "branch")
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(CellSeries, **self.state()), (self.space,)

    def replaced(self, **changes: Any) -> CellSeries:
        return CellSeries(self.space, **(self.state() | changes))

    def take(self, members: Array) -> CellSeries:
        return self.replaced(
            y=self.y[:, members], error=self.error[members], resolved=self.resolved[members]
        )

    def linear(
        self, action: Callable[[Array], Array], growth: Callable[[Array], Array]
    ) -> CellSeries:
        return self.replaced(y=action(self.y), error=growth(self.error))

    def on_branch(self, branch: int | None) -> CellSeries:
        return self if self.signs(branch) == self.signs() else self.replaced(branch=branch)

    def times(self, name: str) -> CellSeries:
        """x or y times this series, which is one degree higher."""
        degree = self.space.checked_function_degree(self.degree + 1, self.members)
        basis, geometry = stages_of(self.space).covering(degree), self.geometry
        y = basis.jacobi_matrix(name, degree)[:, : len(self.y)] @ self.y
        largest = max(map(abs, geometry.domain)) if name == "x" else geometry.y_max
        return self.replaced(y=y, degree=degree, error=largest * (self.error + self.rounding))

    @cached_property
    def basis(self) -> CellBasis:
        return stages_of(self.space).covering(self.degree)

    @cached_property
    def _series(self) -> dict[int, list[Array]]:
        """On each branch, the Chebyshev series (terms, members) of each cell."""
        basis, count = self.basis, len(self.y)
        return {
            sign: [each[:, :count] @ basis.signed(self.y.T, sign).T for each in basis.series]
            for sign in self.geometry.signs
        }

    @cached_property
    def _roundings(self) -> Array:
        """For each cell and member: from the sum of the Y, and from the angle in each cosine."""
        terms = self.basis.sizes[:, : len(self.y)] @ np.abs(self.y)
        slopes = [[np.arange(len(c)) @ np.abs(c) for c in each] for each in self._series.values()]
        return EPS * (terms + np.max(slopes, axis=0) / 4)

    @cached_property
    def rounding(self) -> Array:
        return self._roundings.max(axis=0)

    @cached_property
    def size(self) -> Array:  # type: ignore[override]
        places = self.basis.cells.places(*self.basis.cells.grid())
        return np.abs(self.sample(places, self.signs()).values).max(axis=(0, 1))

    @cached_property
    def hints(self) -> MeshHints:  # type: ignore[override]
        """The series of two cells differ by a rounding where they meet."""
        own = ends_of(self.geometry)._replace(cuts=self.basis.cells.cuts(), rows=self.degree)
        return merged(own, branch_points_of(self.geometry))

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        cells = self.basis.cells
        cell, share = cells.locate(places)
        values = np.stack([cells.summed(self._series[sign], cell, share) for sign in signs])
        return Sample(values, self._roundings[cell], self.error)

    def __call__(self, x: Array, y: Array) -> Array:
        if ((x < self.trusted_interval[0]) | (x > self.trusted_interval[1])).any():
            raise ValueError(
                "for m > 2 the basis is known on the domain only, so a function cannot be "
                "extrapolated: build it on a wider domain"
            )
        upper, *lower = self.sample(places_of(self.geometry, x, y), self.geometry.signs).values
        return np.where(np.signbit(y)[:, None], lower[0], upper) if lower else upper
