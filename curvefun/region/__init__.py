"""The inside of a curve y² = φ(x): its orthogonal polynomials, functions on it, and −Δ + c.

Each module imports only from those above it.

    _polynomials   the orthonormal polynomials, and transforms in x
    _charts        the variable s that stands for x: stretched at necks, and otherwise plain
    _grids         Gauss rules, and transforms between values and coefficients
    _sizes         how large a series must be, from its last terms
    _expansions    a series with its error: values, sampling, derivatives, integrals
    _inputs        users' routines and points
    _algebra       arithmetic and ufuncs
    _galerkin      bases that suit a boundary condition, and their sparse matrices
    _linear        banded factors, and GMRES
    _krylov        Lanczos and Davidson
    _operator      −Δ + c in one such basis
    _lifting       a function with given values on the edge
    _refinement    the loop over sizes, for the next two
    _solve _eigs   the two kinds of problem
    _files _plots  netCDF and matplotlib
    public         Region and RegionFun, which document their methods and hand the work down
"""

from .public import Region, RegionFun

__all__ = ["Region", "RegionFun"]
