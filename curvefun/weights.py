"""The weights that define a curve's inner product."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Literal, TypeAlias

from ._checks import MAX_WEIGHT_EXPONENT, as_real

__all__ = ["Hermite", "Jacobi", "Laguerre"]


@dataclass(frozen=True)
class _Weight:
    def __post_init__(self) -> None:
        for field in fields(self):
            exponent = as_real(getattr(self, field.name), field.name)
            if not -1 < exponent <= MAX_WEIGHT_EXPONENT:
                raise ValueError(
                    f"{field.name} must be greater than -1, for the weight to be integrable, "
                    f"and at most {MAX_WEIGHT_EXPONENT}, not {exponent}"
                )
            object.__setattr__(self, field.name, exponent + 0.0)


@dataclass(frozen=True)
class Jacobi(_Weight):
    """The weight (1 − t)^alpha (1 + t)^beta, with t the bounded domain mapped to [−1, 1].

    Parameters
    ----------
    alpha, beta : float, optional
        The powers at the right and the left end. Each must be above −1.

    Raises
    ------
    ValueError
        If a power is −1 or less, or above 50.

    Examples
    --------
    >>> Jacobi(-0.5, -0.5)
    Jacobi(alpha=-0.5, beta=-0.5)
    """

    alpha: float = 0.0
    beta: float = 0.0


@dataclass(frozen=True)
class Laguerre(_Weight):
    """The weight s^alpha e^(−s) on a half-line, with s the distance from its finite end.

    If that end is beyond ±4.5e11, floats are too sparse there for such a weight. Then s is the
    distance over the size of the end.

    Parameters
    ----------
    alpha : float, optional
        The power at that end. It must be above −1.

    Raises
    ------
    ValueError
        If the power is −1 or less, or above 50.
    """

    alpha: float = 0.0


@dataclass(frozen=True)
class Hermite(_Weight):
    """The weight e^(−x²) on the whole line."""


# The measures that a curve y² = φ(x) has of its own, and that may stand for w·dx.
NATURAL_WEIGHTS = ("dx/y", "ds")
Weight: TypeAlias = Jacobi | Laguerre | Hermite | Literal["dx/y", "ds"]
