"""The plot method of Curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._checks import as_branch
from . import canvas, paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from .._phi.geometry import Geometry


class CurvePlots:
    __slots__ = ()

    _geometry: Geometry
    _weight: Any

    def plot(
        self,
        *,
        ax: Axes | None = None,
        branch: int | None = None,
        limits: tuple[float, float] | None = None,
        **style: Any,
    ) -> list[Line2D]:
        """Draw the curve in the (x, y) plane, to scale unless it is long and thin.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is pyplot's current axes.
        branch : {+1, -1}, optional
            Draw this branch only.
        limits : (float, float), optional
            The range of x. An unbounded curve is drawn to a little past the roots of φ.
        **style
            Passed to `Axes.plot`.

        Returns
        -------
        list of Line2D
            One line, labelled with the curve's equation.
        """
        geometry = self._geometry
        signs = geometry.signs if branch is None else (as_branch(branch, geometry.m),)
        lower, upper = geometry.domain
        bends = [root.x for root in geometry.factored.roots if lower <= root.x <= upper]
        reach = max(
            [paths.weight_reach(self._weight, 4), *(1.5 * abs(x - geometry.centre) for x in bends)]
        )
        x = paths.abscissae(geometry, paths.window(geometry, limits, reach))
        path = paths.outline(x, geometry.y(x), signs)
        return canvas.plane(ax, *path).plot(*path, **{"label": str(self), **style})
