"""`Region.solve` and `Region.eigs` against NGSolve's curved finite elements, to 1e-10.

Each side is timed from the curve to the answer: ours with empty caches and its own choice of size,
and NGSolve with meshing, at the quickest order and mesh size that a search finds. The search
compares with our answer, so a row also shows that the two methods agree.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from scipy.sparse.linalg import LinearOperator, eigsh

from curvefun import Curve, Region
from validation.benchmark.timing import faster, paired, peak_bytes, seconds
from validation.report import Row, Verdict, at_most

TOLERANCE = 1e-10
# Two more orders of quadrature suit curved elements.
DX = ng.dx(bonus_intorder=2)


class Oval(NamedTuple):
    """y² = (1 − ξ²)·psi(ξ), with ξ = x − centre. −Δu = 1 has u = `value` at (x, 0)."""

    curve: Callable[[], Curve]
    centre: float
    psi: Callable[[Any], Any]
    x: float
    value: float


def dumbbell(e: float, value: float) -> Oval:
    curve = partial(Curve, [e * e, 0, 1 - e * e, 0, -1])
    return Oval(curve, 0, lambda xi: xi * xi + e * e, 0.7, value)


OVALS = {
    "1 − x⁴": Oval(
        lambda: Curve([1, 0, 0, 0, -1]), 0, lambda xi: 1 + xi * xi, 0, 0.274824490936593
    ),
    "x³ − 4x": Oval(
        lambda: Curve([0, -4, 0, 1], domain=(-2, 0)), -1, lambda xi: 3 - xi, -1, 0.370904537595168
    ),
    "a neck of 0.3": dumbbell(0.3, 0.060793019065402),
}
NARROW = dumbbell(0.03, 0.04737091382663)
# Points spread evenly over the unit disk, as the seeds of a sunflower are.
SEEDS = np.sqrt(np.arange(0.5, 200) / 200) * np.exp(2.4j * np.arange(200))


def ours(oval: Oval, action: Callable[[Region], Any]) -> Any:
    for name, module in list(sys.modules.items()):
        for member in vars(module).values() if name.startswith("curvefun.region.") else []:
            getattr(member, "cache_clear", bool)()
    return action(Region(oval.curve()))


def curved_mesh(oval: Oval, size: float, order: int) -> Any:
    """A mesh of the disk, bent onto the oval by polynomials of the elements' own order.

    That is quicker, and needs fewer elements, than bending the edge of a mesh of the oval.
    """
    geometry = SplineGeometry()
    geometry.AddCircle((0, 0), 1, bc="edge")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=0.5, segmentsperedge=0.2))
    mesh.Curve(order)
    bend = ng.GridFunction(ng.VectorH1(mesh, order=order))
    bend.components[1].Set(ng.y * (ng.sqrt(oval.psi(ng.x)) - 1), dual=True)
    mesh.SetDeformation(bend)
    return mesh


def poisson(oval: Oval, size: float, order: int) -> Any:
    """By sparse Cholesky, after each element's inner unknowns are condensed."""
    space = ng.H1(curved_mesh(oval, size, order), order=order, dirichlet="edge")
    u, v = space.TnT()
    form = ng.BilinearForm(ng.grad(u) * ng.grad(v) * DX, symmetric=True, condense=True).Assemble()
    load, solution = ng.LinearForm(v * DX).Assemble().vec, ng.GridFunction(space)
    load.data += form.harmonic_extension_trans * load
    solution.vec.data = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * load
    return solution


def misfit(oval: Oval, points: Any, u: Any, solution: Any) -> float:
    """The largest difference at the images of these points of the disk."""
    mesh = solution.space.mesh
    mesh.UnsetDeformation()
    xi, eta = points.real, points.imag
    theirs = solution(mesh(xi.copy(), eta.copy())).ravel()
    return float(np.abs(theirs - u(xi + oval.centre, eta * np.sqrt(oval.psi(xi)))).max())


def eigenvalues(oval: Oval, size: float, order: int) -> Any:
    """The lowest 100, by ARPACK on the inverse, stopped when they are right to rounding."""
    whole = ng.H1(curved_mesh(oval, size, order), order=order, dirichlet="edge")
    space = ng.Compress(whole, active_dofs=whole.FreeDofs())
    u, v = space.TnT()
    stiffness = ng.BilinearForm(ng.grad(u) * ng.grad(v) * DX, symmetric=True).Assemble().mat
    mass = ng.BilinearForm(u * v * DX).Assemble().mat
    given, image = mass.CreateColVector(), mass.CreateColVector()

    def operator(matrix: Any) -> LinearOperator:
        def apply(vector: Any) -> Any:
            given.FV().NumPy()[:] = vector
            image.data = matrix * given
            return image.FV().NumPy().copy()

        return LinearOperator((space.ndof,) * 2, apply, dtype=float)

    inverse = operator(stiffness.Inverse(inverse="sparsecholesky"))
    options = {"sigma": 0, "OPinv": inverse, "tol": 1e-6, "return_eigenvectors": False}
    return np.sort(eigsh(operator(stiffness), 100, operator(mass), **options))


def race(
    claim: str,
    mine: Callable[[], Any],
    theirs: Callable[[float, int], Any],
    error: Callable[[Any], float],
    sizes: tuple[float, ...],
    lowest: int,
    target: float | None,
) -> Row:
    """Against the quickest mesh size, each at the lowest order that reaches the tolerance."""
    settings = []
    for size in sizes:
        orders = (n for n in range(lowest, 23) if error(theirs(size, n)) <= TOLERANCE)
        settings += [(size, order) for order in itertools.islice(orders, 1)]
    if not settings:
        return Row(claim, "NGSolve did not reach 1e-10", Verdict.FAIL)
    size, order = min(settings, key=lambda each: seconds(partial(theirs, *each), 0.05))
    times = paired(mine, partial(theirs, size, order))
    return faster(f"{claim} (h = {size}, order {order})", *times, target)


def rows() -> Iterator[Row]:
    ng.SetNumThreads(1)
    for name, oval in {**OVALS, "a neck of 0.03": NARROW}.items():
        solve = partial(ours, oval, lambda region: region.solve(1))
        u, theirs = solve(), partial(poisson, oval)
        yield at_most(f"−Δu = 1 in {name}: our error", abs(u(oval.x, 0) - oval.value), 1e-12)
        if oval is NARROW:
            continue
        sizes = (2, 1, 0.7, 0.5, 0.35, 0.25)
        everywhere = partial(misfit, oval, SEEDS, u)
        yield race("  1e-10 at 200 points", solve, theirs, everywhere, sizes, 5, 1)
        at_one = partial(misfit, oval, np.array([oval.x - oval.centre + 0j]), u)
        yield race("  1e-10 at one point", solve, theirs, at_one, sizes, 5, None)
    for name, oval in OVALS.items():
        eigs = partial(ours, oval, lambda region: region.eigs(100)[0])
        error = partial(lambda exact, values: np.abs(values / exact - 1).max(), eigs())
        theirs = partial(eigenvalues, oval)
        yield race(f"100 eigenvalues in {name}", eigs, theirs, error, (0.5, 0.35), 13, 5)
    memory = peak_bytes(partial(ours, NARROW, lambda region: region.solve(1)))
    yield Row("peak memory for the neck of 0.03", f"{memory / 1e6:.0f} MB", Verdict.NO_TARGET)
