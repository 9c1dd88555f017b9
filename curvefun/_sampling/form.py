"""What both forms of a function answer: one series, and pieces."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from .._checks import Array, as_branch, warn_unresolved
from .._geometry.geometry import Geometry
from .hints import MeshHints
from .points import OffsetPoints

# With no `tol`, noise up to this fraction of f passes for f's own rounding.
PLATEAU = 1e-11
# A result is lost if the bound on its error, which is some ten times the error, passes this share
LOST = 1e-9
# of its size, and is also this many times what the errors of its operands lead one to expect.
MAGNIFYING = 1e3


# What a CurveFun does beyond its reach: "warn", or while it is sampled for another function on an
# unbounded domain, give its values as they are ("ignore") or "nan".
BEYOND_REACH: ContextVar[str] = ContextVar("beyond_reach", default="warn")


class Tolerance(NamedTuple):
    """`has_own_y` says that the values come from a caller's own √φ(x), rounded beside its zeros."""

    tol: float | None = None
    atol: float | Array = 0.0
    has_own_y: bool = False

    def level(self, size: Array) -> Array:
        return np.maximum((self.tol or 0.0) * size, self.atol)

    def plateau(self, size: Array) -> Array:
        """The highest level of noise that may be put up with."""
        return np.maximum(self.level(size), 0.0 if self.tol else PLATEAU * size)


class Sample(NamedTuple):
    """Values (branches, points, members), and two levels that broadcast against them.

    `rounding` is how rough the values are, and `error` how far they may be from the truth.
    `at` holds the places where they were taken, if that is not quite where they were asked for.
    """

    values: Array
    rounding: Any = 0.0
    error: Any = 0.0
    at: Any = None


# From flat places and the signs of branches to a sample there.
Source: TypeAlias = Callable[[OffsetPoints, tuple[int, ...]], Sample]


class Form:
    """The members of a function or a family, on one curve. It is never changed once it is made.

    `error`, `resolved` and `size` have an entry for each member. `branch` is None unless the
    members hold on one branch only. `trusted_interval` is the range of x over which values can be
    trusted: the domain, except for some functions on an unbounded one.
    """

    geometry: Geometry
    branch: int | None
    members: int
    resolved: Array
    error: Array
    size: Array
    is_complex: bool
    trusted_interval: tuple[float, float]
    hints: MeshHints
    # The caches that depend on the status.
    _ON_STATUS: ClassVar[tuple[str, ...]] = ()

    @property
    def form(self) -> Form:
        """The series or the pieces that hold the values. Only a function's record has another."""
        return self

    @property
    def source(self) -> Any:
        """What gives its small values most accurately: a formula, or else the form."""
        return self

    def with_status(self, **status: Any) -> Self:
        """The same coefficients with another `error`, `resolved` or the like.

        What has been derived from the coefficients alone is shared, and not computed again.
        """
        twin = object.__new__(type(self))
        kept = {name: value for name, value in vars(self).items() if name not in self._ON_STATUS}
        for name, value in (kept | status).items():
            setattr(twin, name, value)
        return twin

    def __call__(self, x: Array, y: Array) -> Array:
        """Values at flat arrays of points of the curve, with shape (points, members)."""
        raise NotImplementedError

    def sample(self, places: OffsetPoints, signs: tuple[int, ...]) -> Sample:
        raise NotImplementedError

    def take(self, members: Array) -> Self:
        raise NotImplementedError

    def linear(self, action: Callable[[Array], Array], growth: Callable[[Array], Array]) -> Form:
        """A real-linear map along the axis of members. `growth` is what it does to errors."""
        raise NotImplementedError

    def on_branch(self, branch: int | None) -> Self:
        """The same function, held on that branch only. None leaves it as it is."""
        raise NotImplementedError

    def signs(self, branch: Any = None) -> tuple[int, ...]:
        """The branches that a user's `branch` stands for."""
        if branch is None:
            return self.geometry.signs if self.branch is None else (self.branch,)
        sign = as_branch(branch, self.geometry.m)
        self.refuse_other_branch(np.array(sign))
        return (sign,)

    def refuse_other_branch(self, signs: Array) -> None:
        if self.branch is not None and (signs * self.branch < 0).any():
            raise ValueError(
                f"this function holds on branch {self.branch:+d} only, "
                f"and is not known on branch {-self.branch:+d}"
            )

    @property
    def trusted_text(self) -> str:
        """The trusted interval, as messages give it."""
        return "for x from {:.4g} to {:.4g}".format(*self.trusted_interval)

    def warn_if_untrusted(self, lower: float, upper: float, result: str) -> None:
        """Warn if a result rests on values between these x, and some cannot be trusted."""
        least, most = self.geometry.domain
        if (
            max(lower, least) < self.trusted_interval[0]
            or min(upper, most) > self.trusted_interval[1]
        ):
            warn_unresolved(
                f"{result} may be wrong: this function's values are known only "
                f"{self.trusted_text}. Beyond, it is an extrapolation, or "
                "is accurate only in the weighted norm. Stay within that range, or build it "
                "on a bounded domain"
            )


def common_branch(functions: Iterable[Form]) -> int | None:
    branches = {f.branch for f in functions} - {None}
    if len(branches) > 1:
        raise ValueError("these functions hold on different branches, and have no point in common")
    return branches.pop() if branches else None


def branch_of(geometry: Geometry, signs: tuple[int, ...]) -> int | None:
    """The `branch` of a function that holds on these branches."""
    return signs[0] if len(signs) < len(geometry.signs) else None


def overlap(*ranges: tuple[float, float]) -> tuple[float, float]:
    return max(each[0] for each in ranges), min(each[1] for each in ranges)
