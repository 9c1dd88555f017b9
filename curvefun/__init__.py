"""Computing with functions on the algebraic curves yᵐ = φ(x)."""

from .basis import Basis
from .curve import Curve
from .errors import ResolutionWarning
from .weights import Hermite, Jacobi, Laguerre

__all__ = ["Basis", "Curve", "Hermite", "Jacobi", "Laguerre", "ResolutionWarning"]
