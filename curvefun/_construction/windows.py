"""Fits of g ≈ r(x) + √φ(x)·s(x) on a window of the domain, with the roots of φ as unknowns.

r and s enter linearly, so they are projected out, and Gauss–Newton steps move only the roots. This
is variable projection (Golub and Pereyra, 1973), with Kaufman's Jacobian. Misfits are in units of
the noise in g, and a set of roots is as good as the fit that reaches the noise is short.

A root is a *neck* (a conjugate pair), a *kink* (a double real root), or a simple real root at an
end of the domain or beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._backend import chebyshev
from .._checks import Array
from .._geometry.geometry import Geometry
from .._geometry.root_finding import Root
from .._series.collocation import NestedFit, frame_matrix
from .samples import Samples

# A root further than this many half-widths from a window is smooth on it.
_REACH = 4.0
# A root is left alone on windows this many times wider than its distance from the domain.
_WIDEST_MOVING = 1e3
# A long fit hides a wrong root, so roots move on one whose misfit is this far above the noise.
_MARGIN = 1e3
_MOST_STEPS = 24
# One step may shrink a height², or a gap to an end, by this factor: their linear models cross zero.
_STEEPEST_FALL = 1e-3
# The heights of the necks that are tried as first guesses, in half-widths.
_HEIGHTS = 0.6 ** np.arange(1, 9)
_GAPS = 0.3 ** np.arange(1, 9)


class Window:
    """Samples of g on a range of x, for fits with up to `columns` coefficients."""

    def __init__(
        self,
        samples: Samples,
        noise: Callable[[Array], Array],
        interval: Geometry,
        limits: tuple[float, float],
        columns: int,
    ) -> None:
        self.domain, self.limits, self.columns = interval.domain, limits, columns
        lower, upper = limits
        self.centre, self.half = (lower + upper) / 2, (upper - lower) / 2
        # The known points crowd towards each singularity, and the others hold down the polynomials.
        known = samples.within(lower, upper)
        spread = samples.near(self.centre + self.half * chebyshev.nodes(2 * columns))
        x = np.union1d(known[:: len(known) // (2 * columns) + 1], spread)
        self.x = x[(max(lower, np.nextafter(self.domain[0], upper)) <= x) & (x <= upper)]
        self.x = self.x[self.x < self.domain[1]]
        self.t = (self.x - self.centre) / self.half
        sizes = noise(self.x) * math.sqrt(len(self.x))
        self.weights = sizes.min(initial=np.inf) / sizes
        self.values = samples.strict(self.x) / sizes[:, None]
        self.table = chebvander(self.t, columns - 1).T

    def offset(self, root: Root) -> float:
        """The distance from the window to a root, in half-widths."""
        return root.distance(min(max(root.x, self.limits[0]), self.limits[1])) / self.half

    def sees(self, root: Root) -> bool:
        return self.offset(root) < _REACH

    def clearance(self, root: Root) -> float:
        """The distance from the domain to a root."""
        lower, upper = self.domain
        return math.hypot(max(root.gap(lower), -root.gap(upper), 0.0), root.height)

    def can_move(self, root: Root) -> bool:
        return self.offset(root) < 1 and self.clearance(root) > self.half / _WIDEST_MOVING

    def factor(self, root: Root) -> Array:
        """The root's share of y."""
        gap = root.gap(self.x) / self.half
        if root.degree == 1:
            return np.sqrt(np.abs(gap))
        return np.hypot(gap, root.height / self.half)

    @cached_property
    def guesses(self) -> tuple[list[Root], Array]:
        """Roots on a grid that is as fine as they are near, and their factors, one in each row."""
        roots = [
            Root(self.centre + self.half * t, 0.0, self.half * height, 1)
            for height in _HEIGHTS.tolist()
            for t in np.linspace(-1, 1, min(round(2 / height), self.columns // 2) + 1).tolist()
        ]
        x, _, heights, _ = np.array(roots).T[:, :, None]
        factors = np.sqrt(((self.x - x) / self.half) ** 2 + (heights / self.half) ** 2)
        real = [
            Root(end, 0.0, 0.0, 1).shifted(side * self.half * gap)
            for end, side in zip(self.domain, (-1, 1), strict=True)
            if end in self.limits
            for gap in _GAPS.tolist()
        ]
        return roots + real, np.vstack([factors, *map(self.factor, real)])


class RootFit:
    """The linear fit on a window for given roots. Without any, it is a polynomial."""

    def __init__(self, window: Window, roots: list[Root]) -> None:
        self.window, self.roots = window, roots
        self._y = math.prod(map(window.factor, roots), start=np.ones(len(window.x)))
        if roots:
            matrix = frame_matrix(window.table[: window.columns // 2], window.weights, self._y)
        else:
            matrix = (window.table * window.weights).T
        self._fit = NestedFit(matrix, window.values)
        self.residuals = self._fit.residuals[:, 0]

    def count(self, level: float = 1.0) -> int:
        """The fewest columns whose misfit is within `level`, or all that there are."""
        return min(max(int((self.residuals > level).sum()), 4), self.window.columns)

    @property
    def is_resolved(self) -> bool:
        return bool(self.residuals[-1] <= 1)

    @property
    def signal(self) -> float:
        """How far g stands above its noise, once its level and slope are taken out."""
        return max(float(self.residuals[3]), 2.0)

    @property
    def length(self) -> float:
        """The columns that reach the noise. Past the last one, it assumes a steady decay."""
        if self.is_resolved:
            return self.count()
        gain = max(math.log(self.signal / self.residuals[-1]), 0.01)
        return self.window.columns * (1 + math.log(self.residuals[-1]) / gain)

    @property
    def telling_count(self) -> int:
        """Columns that leave a misfit well above the noise, in which a wrong root shows."""
        return self.count(min(_MARGIN, math.sqrt(self.signal)))

    @property
    def ample_count(self) -> int:
        """Columns that leave nothing but noise, and so no bias in the roots."""
        return min(self.count() * 21 // 20 + 2, self.window.columns)

    def best_guess(self) -> tuple[Root, float]:
        """The further root that explains most of the misfit, and the share that it explains.

        It would add y·√(its factor) times a polynomial, of which the first two terms stand for all.
        """
        window, count = self.window, self.telling_count
        roots, factors = window.guesses
        first = factors * (self._y * window.weights)
        rest = self._fit.rotate(np.vstack([first, first * window.t]).T)[count:]
        a, b = rest[:, : len(roots)], rest[:, len(roots) :]
        a = a / np.sqrt(np.einsum("pk,pk->k", a, a))
        b = b - a * np.einsum("pk,pk->k", a, b)
        b /= np.sqrt(np.einsum("pk,pk->k", b, b))
        misfit = self._fit.rotated[count:, 0] / self.residuals[count]
        shares = np.nan_to_num(np.abs(misfit @ a) ** 2 + np.abs(misfit @ b) ** 2)
        return roots[shares.argmax()], float(shares.max())

    def _log_slopes(self, root: Root) -> list[Array]:
        """∂ log y by the root's place and by a neck's height², both in half-widths."""
        gap = root.gap(self.window.x) / self.window.half
        if not root.height:
            return [np.where(gap == 0, 0, -root.multiplicity / 2 / gap)]
        square = gap**2 + (root.height / self.window.half) ** 2
        return [-gap / square, 0.5 / square]

    def _step(self, moving: list[int], count: int) -> tuple[Array, float]:
        """The Gauss–Newton step for these roots, and the misfit that it promises."""
        window = self.window
        s = self._fit.solution(count)[1::2, 0]
        odd = (s @ window.table[: len(s)]) * self._y * window.weights
        slopes = [slope * odd for i in moving for slope in self._log_slopes(self.roots[i])]
        jacobian = self._fit.rotate(np.array(slopes).T)[count:]
        misfit = self._fit.rotated[count:, 0]
        if np.iscomplexobj(misfit):
            jacobian, misfit = (np.concatenate([a.real, a.imag]) for a in (jacobian, misfit))
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        if not np.isfinite(norms).all():
            return np.zeros(len(slopes)), math.inf
        step = np.linalg.lstsq(jacobian / norms, misfit, rcond=1e-10)[0] / norms
        return step, float(np.linalg.norm(misfit - jacobian @ step))

    def _moved(self, root: Root, step: Iterator[float]) -> Root:
        window, half = self.window, self.window.half
        shift = half * min(max(next(step), -0.5), 0.5)
        if root.height:
            square = (root.height / half) ** 2
            square = min(max(square + next(step), _STEEPEST_FALL * square, 1e-40), square + 0.5)
            root = root._replace(height=half * math.sqrt(square))
        elif root.multiplicity == 1:
            side = math.copysign(1, root.x - window.centre)
            shift = side * max(side * shift, (_STEEPEST_FALL - 1) * window.clearance(root))
        return root.shifted(shift)

    def _improved(self, moving: list[int], count: int) -> RootFit | None:
        """The fit after one step, which is cut back if need be. None means that it has settled."""
        step, promised = self._step(moving, count)
        misfit = self.residuals[count]
        for share in (1.0, 0.3) if promised < 0.9 * misfit else ():
            entries = iter((share * step).tolist())
            roots = [
                self._moved(r, entries) if i in moving else r for i, r in enumerate(self.roots)
            ]
            fit = RootFit(self.window, roots)
            if fit.residuals[count] < 0.95 * misfit:
                return fit
        return None

    def refined(self, moving: list[int]) -> RootFit:
        """The fit with these roots moved to where they leave the least misfit."""
        fit = self
        for is_last in (False, True) if moving else ():
            for _ in range(_MOST_STEPS):
                better = fit._improved(moving, fit.ample_count if is_last else fit.telling_count)
                if better is None:
                    break
                fit = better
        return fit

    def replaced(self, index: int, *roots: Root) -> RootFit:
        """The fit with one root replaced, or left out."""
        return RootFit(self.window, [*self.roots[:index], *roots, *self.roots[index + 1 :]])
