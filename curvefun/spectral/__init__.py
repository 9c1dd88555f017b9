"""Linear differential operators on a curve, and their spectral problems."""

from ._conditions import BoundaryCondition, Dirichlet, Neumann
from ._eigs import eigs
from ._evolve import evolve
from ._operators import Derivative, Multiplication, Operator
from ._solve import solve

__all__ = [
    "BoundaryCondition",
    "Derivative",
    "Dirichlet",
    "Multiplication",
    "Neumann",
    "Operator",
    "eigs",
    "evolve",
    "solve",
]
