"""Computing with functions on the algebraic curves yᵐ = φ(x)."""

from . import _pickles  # noqa: F401
from .approximation import approximate
from .basis import Basis
from .curve import Curve
from .errors import ResolutionWarning
from .fun import CurveFun
from .loading import load
from .orbits import loop_integral
from .region import Region, RegionFun
from .semiclassical import Semiclassical
from .spectral import (
    BoundaryCondition,
    Derivative,
    Dirichlet,
    Multiplication,
    Neumann,
    Operator,
    eigs,
    evolve,
    solve,
)
from .weights import Hermite, Jacobi, Laguerre

__version__ = "0.3.0"

__all__ = [
    "Basis",
    "BoundaryCondition",
    "Curve",
    "CurveFun",
    "Derivative",
    "Dirichlet",
    "Hermite",
    "Jacobi",
    "Laguerre",
    "Multiplication",
    "Neumann",
    "Operator",
    "Region",
    "RegionFun",
    "ResolutionWarning",
    "Semiclassical",
    "approximate",
    "eigs",
    "evolve",
    "load",
    "loop_integral",
    "solve",
]
