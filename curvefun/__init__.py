"""Computing with functions on the algebraic curves yᵐ = φ(x)."""

from .basis import Basis
from .curve import Curve
from .errors import ResolutionWarning
from .fun import CurveFun, load
from .weights import Hermite, Jacobi, Laguerre

__all__ = [
    "Basis",
    "Curve",
    "CurveFun",
    "Hermite",
    "Jacobi",
    "Laguerre",
    "ResolutionWarning",
    "load",
]
