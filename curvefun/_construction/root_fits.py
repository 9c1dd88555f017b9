"""Least squares on a window, with the roots of φ among the unknowns.

The coefficients enter linearly, so they are projected out, and Gauss–Newton steps move only the
roots. This is variable projection (Golub and Pereyra, 1973), with Kaufman's Jacobian.

The true model is g ≈ r + y·s, with r and s equally long. Its misfit has local minima within a
tenth of a neck's height of the right one, since zeros of s can cancel part of a wrong cut. So a
new root is first placed by what a long fit leaves over. By Darboux's principle that is the tail
of √(the root's factor) times a short polynomial, which has no such freedom.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import numpy as np

from .._checks import TINY, Array
from .._geometry.root_finding import Root
from .._series.collocation import NestedFit, frame_matrix
from .windows import Window

_MOST_STEPS = 16
# Steps go on while each leaves at most this share of the misfit. One that fails is cut back once.
_PROGRESS, _LAST_PROGRESS, _CUT_BACK = 0.8, 0.99, 0.3
# The lengths of the short polynomials, in the order in which they are tried.
_TAIL_TERMS = (2, 5)
# A misfit within this factor of the least is only noise.
_LEVELLED = 1.3
# A guess that explains less than this share of the squared misfit is no sign of a root.
_LEAST_SHARE = 0.2
# Gauss–Newton ignores directions that change the misfit by less than this share.
_RANK_TOLERANCE = 1e-10
# A fit that has gained nothing counts as having gained this, to keep its length finite.
_LEAST_GAIN = 0.01
# A root within this share of a window from the domain is not moved off in search of a better.
_AS_GOOD_AS_REAL = 1e-4


class _RootFit:
    """A linear fit for given roots. `residuals[k]` is the misfit of its first k columns."""

    window: Window
    roots: list[Root]
    linear: NestedFit

    @property
    def residuals(self) -> Array:
        return self.linear.residuals[:, 0]

    def with_roots(self, roots: list[Root]) -> Self:
        raise NotImplementedError

    def _singular_parts(self, count: int) -> list[Array]:
        """For each root, the weighted part of the fit that has its factor."""
        raise NotImplementedError

    def leftover(self, rows: Array, count: int) -> Array:
        """What `count` columns cannot fit of each row, as columns in an orthonormal basis."""
        return self.linear.rotate(rows.T)[count:]

    def _linearised(self, count: int, first: int) -> tuple[Array, Array, list[slice]] | None:
        """The real Jacobian and misfit, and each root's columns, if any from `first` can move."""
        slopes = [self.window.log_slopes(z) if i >= first else [] for i, z in enumerate(self.roots)]
        if not any(slopes):
            return None
        pairs = zip(slopes, self._singular_parts(count), strict=True)
        jacobian = self.leftover(np.array([d * part for own, part in pairs for d in own]), count)
        misfit = self.linear.rotated[count:, 0]
        if np.iscomplexobj(misfit):
            jacobian, misfit = (np.concatenate([a.real, a.imag]) for a in (jacobian, misfit))
        edges = itertools.accumulate(map(len, slopes), initial=0)
        return np.nan_to_num(jacobian), misfit, [slice(*each) for each in itertools.pairwise(edges)]

    def _stepped(self, count: int, first: int, progress: float) -> Self | None:
        """The fit after one step, if that leaves under this share of the misfit."""
        if not (linearised := self._linearised(count, first)):
            return None
        jacobian, misfit, columns = linearised
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), TINY)
        step = np.linalg.lstsq(jacobian / norms, misfit, rcond=_RANK_TOLERANCE)[0] / norms
        enough = progress * self.residuals[count]
        for share in (1, _CUT_BACK) if np.linalg.norm(misfit - jacobian @ step) < enough else ():
            steps = [(share * step[own]).tolist() for own in columns]
            fit = self.with_roots(list(map(self.window.moved, self.roots, steps)))
            if fit.residuals[count] < enough:
                return fit
        return None

    def _settled(self, count: Callable[[Self], int], first: int, progress: float) -> Self:
        fit = self
        for _ in range(_MOST_STEPS):
            if (better := fit._stepped(count(fit), first, progress)) is None:
                break
            fit = better
        return fit


class FrameFit(_RootFit):
    """g ≈ r + y·s, or a polynomial if there are no roots. The shorter, the better its roots."""

    def __init__(self, window: Window, roots: list[Root]) -> None:
        self.window, self.roots = window, roots
        self._y = math.prod(map(window.factor, roots), start=np.ones(len(window.x)))
        if roots:
            matrix = frame_matrix(window.table[: window.columns // 2], window.weights, self._y)
        else:
            matrix = (window.table * window.weights).T
        self.linear = NestedFit(matrix, window.values)

    def with_roots(self, roots: list[Root]) -> Self:
        return type(self)(self.window, roots)

    def replaced(self, index: int, *roots: Root) -> Self:
        """The fit with one root replaced, or left out."""
        return self.with_roots([*self.roots[:index], *roots, *self.roots[index + 1 :]])

    def _singular_parts(self, count: int) -> list[Array]:
        s = self.linear.solution(count)[1::2, 0]
        return [(s @ self.window.table[: len(s)]) * self._y * self.window.weights] * len(self.roots)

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
        gain = max(math.log(self.signal / self.residuals[-1]), _LEAST_GAIN)
        return self.window.columns * (1 + math.log(self.residuals[-1]) / gain)

    @property
    def telling_count(self) -> int:
        """Columns that leave a misfit well above the noise, in which a wrong root shows."""
        return self.count(self.signal ** (1 / 3))

    @property
    def ample_count(self) -> int:
        """Columns that leave nothing but noise, and so no bias in the roots."""
        return min(
            self.count(_LEVELLED * self.residuals[-1]) + 1,
            self.count() * 9 // 8 + 4,
            self.window.columns,
        )

    def refined(self, first: int = 0) -> FrameFit:
        """The fit with its roots, from `first` on, moved to where they leave the least misfit."""
        fit = self._settled(lambda fit: fit.ample_count, first, _PROGRESS)
        return (fit.is_resolved and fit._stepped(fit.ample_count, first, _LAST_PROGRESS)) or fit

    def shortened(self, first: int) -> FrameFit:
        """As `refined`, but it escapes local minima through fits with fewer columns."""
        best = self.refined(first)
        while True:
            fewer = best.count() * 3 // 4
            trial = best._settled(lambda _: fewer, first, _PROGRESS)  # noqa: B023
            if trial is best or (trial := trial.refined(first)).length > best.length - 2:
                return best
            best = trial

    def uncertainties(self) -> list[float]:
        """How far each root can move, with the others following, before the misfit grows much."""
        if not (linearised := self._linearised(self.ample_count, 0)):
            return [0.0] * len(self.roots)
        jacobian, misfit, columns = linearised
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), TINY)
        _, singular, vt = np.linalg.svd(jacobian / norms, full_matrices=False)
        steps = np.linalg.norm(vt / singular[:, None], axis=0) * np.linalg.norm(misfit) / norms
        half, shifts = self.window.half, []
        for root, own in zip(self.roots, columns, strict=True):
            place, square = [*steps[own].tolist(), 0.0, 0.0][:2]
            rise = math.hypot(root.height, half * math.sqrt(square)) - root.height
            shifts.append(math.hypot(half * place, rise))
        return shifts

    def further_roots(self) -> Iterator[list[Root]]:
        """Ever longer lists of roots that explain what this fit leaves over."""
        fit, count = _TailFit(_Tail(self), []), self.telling_count
        misfit = self.residuals[count]
        # Any further columns gain something, and a root has to do better than as many of them.
        usual = misfit / self.residuals[min(count + _TAIL_TERMS[-1] + 2, self.window.columns)]
        while guesses := fit.best_guesses():
            trials = [fit.with_roots([*fit.roots, guess]).refined() for guess in guesses]
            fit = min(trials, key=lambda each: each.residuals[-1])
            if fit.has_twins or (self.is_resolved and misfit < usual * fit.residuals[-1]):
                return
            misfit = fit.residuals[-1]
            yield fit.roots


class _Tail:
    """What the telling columns of a frame leave of g, and of the window's guesses."""

    def __init__(self, fit: FrameFit) -> None:
        self.window, self._fit, self._count = fit.window, fit, fit.telling_count
        self.misfit = fit.linear.rotated[self._count :]

    def of(self, rows: Array) -> Array:
        return self._fit.leftover(rows, self._count)

    @cached_property
    def of_guesses(self) -> Array:
        """Of each guess's factor, and then of t times each."""
        factors = self.window.guesses[1] * self.window.weights
        return self.of(np.vstack([factors, factors * self.window.t]))


class _TailFit(_RootFit):
    """A tail ≈ that of Σ yⱼ·sⱼ, with the factor yⱼ of each root and short polynomials sⱼ."""

    def __init__(self, tail: _Tail, roots: list[Root]) -> None:
        self.window, self.roots, self._tail = tail.window, roots, tail
        if roots:
            terms = [np.array([self.window.factor(root) for root in roots]) * self.window.weights]
            gaps = np.array([self.window.gaps(root) for root in roots])
            terms += [terms[0] * gaps**power for power in range(1, _TAIL_TERMS[-1])]
            self._terms = np.array(terms)
            self.linear = NestedFit(tail.of(np.concatenate(terms)), tail.misfit)

    def with_roots(self, roots: list[Root]) -> Self:
        return type(self)(self._tail, roots)

    def leftover(self, rows: Array, count: int) -> Array:
        return super().leftover(self._tail.of(rows).T, count)

    def _singular_parts(self, count: int) -> list[Array]:
        s = self.linear.solution(count).reshape(-1, len(self.roots), 1)
        return list((s * self._terms[: len(s)]).sum(axis=0))

    def refined(self) -> _TailFit:
        """The best of the minima from here, and from further off: false ones lie too near."""
        few, many = (terms * len(self.roots) for terms in _TAIL_TERMS)
        best = self._settled(lambda _: few, 0, _PROGRESS)._settled(lambda _: many, 0, _PROGRESS)
        while best.window.clearance(best.roots[-1]) > _AS_GOOD_AS_REAL * best.window.half:
            trial = best.with_roots([*best.roots[:-1], self.window.further_off(best.roots[-1])])
            trial = trial._settled(lambda _: many, 0, _PROGRESS)
            if not trial.residuals[-1] < best.residuals[-1] / 2:
                break
            best = trial
        return best

    @property
    def has_twins(self) -> bool:
        """Whether two roots share one singularity, which is then a pole or the like."""
        return any(
            math.hypot(a.gap(b.x), a.height - b.height)
            < min(map(self.window.clearance, (a, b))) / 2
            for a, b in itertools.combinations(self.roots, 2)
        )

    def best_guesses(self) -> list[Root]:
        """The neck and the real root, if any, whose first two terms explain most of the misfit."""
        roots, columns, misfit = self.window.guesses[0], self._tail.of_guesses, self._tail.misfit
        if self.roots:
            count = _TAIL_TERMS[-1] * len(self.roots)
            columns, misfit = self.linear.rotate(columns)[count:], self.linear.rotated[count:]
        a, b = columns[:, : len(roots)], columns[:, len(roots) :]
        a = a / np.linalg.norm(a, axis=0)
        b = b - a * np.einsum("pk,pk->k", a, b)
        b /= np.linalg.norm(b, axis=0)
        direction = misfit[:, 0] / np.linalg.norm(misfit)
        shares = np.nan_to_num(np.abs(direction @ a) ** 2 + np.abs(direction @ b) ** 2)
        is_neck = np.array([root.height > 0 for root in roots])
        best = [np.argmax(shares * kind) for kind in (is_neck, ~is_neck) if kind.any()]
        return [roots[i] for i in best if shares[i] >= _LEAST_SHARE]
