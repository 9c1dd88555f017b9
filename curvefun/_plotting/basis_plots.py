"""The plot methods of Basis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._approximation.expansion import Expansion
from .._checks import as_integer, check_choice
from .._drawing import canvas, paths
from . import matrices, samples, views

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage
    from scipy import sparse

    from .._backend.space import Space

# Past this degree, lines between the blocks would hide the entries.
_MOST_RULED = 16


class BasisPlots:
    __slots__ = ()

    if TYPE_CHECKING:
        _space: Space

        def connection_matrix(self, degree: int) -> sparse.csc_array: ...
        def jacobi_matrices(self, degree: int) -> tuple[sparse.csr_array, sparse.csr_array]: ...

    def plot(
        self,
        n: int,
        k: int,
        kind: str = "line",
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        **style: Any,
    ) -> Any:
        """Draw Y[n, k], the k-th polynomial of degree n, with k counted from 1.

        The other arguments, and the result, are those of `CurveFun.plot`.
        """
        space, draw = self._space, views.view(kind)
        n, k = space.checked_function_degree(as_integer(n, "n")), as_integer(k, "k", minimum=1)
        degrees, ks = space.modes.labels(n)
        if k > ks[-1]:
            raise ValueError(f"k must be from 1 to {ks[-1]} at degree {n} on this curve, not {k}")
        mode = Expansion.from_y(space, 1.0 * ((degrees == n) & (ks == k))[:, None], n)
        # A polynomial grows as the weight falls, and far out would dwarf its own oscillations.
        ends = paths.window(space.geometry, limits, paths.weight_reach(space.curve.weight, 6))
        values = samples.sample(mode, mode.signs(branch), ends)
        if np.isnan(list(values.values.values())).all():
            raise OverflowError(f"Y[{n}, {k}] is past float64 for x in {ends}")
        return draw(values, None, f"Y[{n}, {k}]", ax, legend, style)

    def plot_connection(
        self, degree: int, *, ax: Axes | None = None, legend: bool = True, **style: Any
    ) -> AxesImage:
        """Draw log₁₀ of the entries of ``connection_matrix(degree)``, and return the image.

        Entries below 1e-12 of the largest are left blank. Past 200 rows, a cell shows the largest
        entry that it covers. `legend` adds the colour bar, and `style` goes to `Axes.imshow`.
        """
        matrix = self.connection_matrix(degree)
        ax = canvas.axes(ax, "column (Y basis)", "row (P basis)")
        return matrices.draw(ax, matrix, "C", legend, style)

    def plot_jacobi(
        self,
        degree: int,
        which: str = "x",
        *,
        ax: Axes | None = None,
        legend: bool = True,
        **style: Any,
    ) -> AxesImage:
        """Draw Jx or Jy, as `which` is ``"x"`` or ``"y"``, in the manner of `plot_connection`.

        Up to degree 16, thin lines part the blocks.
        """
        check_choice(which, ("x", "y"), "which")
        matrix = self.jacobi_matrices(degree)["xy".index(which)]
        ax = canvas.axes(ax, "column", "row")
        for n in range(degree if degree <= _MOST_RULED else 0):
            for rule in (ax.axhline, ax.axvline):
                rule(self._space.modes.size(n) - 0.5, color="0.7", linewidth=0.5)
        return matrices.draw(ax, matrix, f"J{which}", legend, style)
