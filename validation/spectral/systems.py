"""Problems 31 and 33 of Cash's set, which are systems, for curvefun and for SciPy's `solve_bvp`.

Both start from the same guess, and `solve_bvp` has exact Jacobians.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_bvp

from curvefun import solve
from validation.spectral.hard_problems import on_interval


def beam(epsilon: float) -> Any:
    """Problem 31: the deflection, angle, moment and shear of an elastic beam on springs."""
    x, D = on_interval(0, 1)

    def equations(y: Any, angle: Any, moment: Any, shear: Any) -> list[Any]:
        tension = 1 / np.cos(angle) + epsilon * shear * np.tan(angle)
        return [
            D(y) - np.sin(angle),
            D(angle) - moment,
            epsilon * D(moment) + shear,
            epsilon * D(shear) - (y - 1) * np.cos(angle) + moment * tension,
        ]

    def conditions(y: Any, angle: Any, moment: Any, shear: Any) -> list[Any]:
        return [y(0), moment(0), y(1), moment(1)]

    return solve(equations, 0, conditions, guess=[0 * x] * 4)


def beam_by_scipy(epsilon: float, tol: float = 1e-8) -> Any:
    def slopes(x: Any, w: Any) -> Any:
        y, angle, moment, shear = w
        tension = 1 / np.cos(angle) + epsilon * shear * np.tan(angle)
        last = (y - 1) * np.cos(angle) - moment * tension
        return np.array([np.sin(angle), moment, -shear / epsilon, last / epsilon])

    def jacobian(x: Any, w: Any) -> Any:
        y, angle, moment, shear = w
        sin, cos, matrix = np.sin(angle), np.cos(angle), np.zeros((4, 4, len(x)))
        matrix[0, 1], matrix[1, 2], matrix[2, 3] = cos, 1, -1 / epsilon
        by_angle = (1 - y) * sin - moment * (sin + epsilon * shear) / cos**2
        by_moment, by_shear = -(1 + epsilon * shear * sin) / cos, -epsilon * moment * sin / cos
        matrix[3] = np.array([cos, by_angle, by_moment, by_shear]) / epsilon
        return matrix

    return _by_scipy(slopes, jacobian, [0, 2], np.zeros(4), lambda x: np.zeros((4, len(x))), tol)


def swirl(epsilon: float) -> Any:
    """Problem 33: the flow between two disks that turn in opposite senses."""
    x, D = on_interval(0, 1)
    return solve(
        lambda y, z: [
            epsilon * (D**4)(y) + y * (D**3)(y) + z * D(z),
            epsilon * D(D(z)) + y * D(z) - z * D(y),
        ],
        0,
        lambda y, z: [y(0), D(y)(0), z(0) + 1, y(1), D(y)(1), z(1) - 1],
        guess=[0 * x, 2 * x - 1],
    )


def swirl_by_scipy(epsilon: float, tol: float = 1e-8) -> Any:
    def slopes(x: Any, w: Any) -> Any:
        y, y1, y2, y3, z, z1 = w
        return np.array([y1, y2, y3, -(y * y3 + z * z1) / epsilon, z1, (z * y1 - y * z1) / epsilon])

    def jacobian(x: Any, w: Any) -> Any:
        y, y1, _, y3, z, z1 = w / epsilon
        matrix = np.zeros((6, 6, len(x)))
        matrix[[0, 1, 2, 4], [1, 2, 3, 5]] = 1
        matrix[3, [0, 3, 4, 5]] = -y3, -y, -z1, -z
        matrix[5, [0, 1, 4, 5]] = -z1, z, y1, -y
        return matrix

    def guess(x: Any) -> Any:
        return np.array([*np.zeros((4, len(x))), 2 * x - 1, 2 + 0 * x])

    return _by_scipy(slopes, jacobian, [0, 1, 4], np.array([0, 0, -1, 0, 0, 1]), guess, tol)


def _by_scipy(slopes: Any, jacobian: Any, fixed: Any, values: Any, guess: Any, tol: float) -> Any:
    """The components `fixed` have these values, at x = 0 and then at 1."""
    x, picks = np.linspace(0, 1, 21), np.eye(len(values))[fixed]
    at_ends = np.vstack([picks, 0 * picks]), np.vstack([0 * picks, picks])
    return solve_bvp(
        slopes,
        lambda a, b: np.append(a[fixed], b[fixed]) - values,
        x,
        guess(x),
        fun_jac=jacobian,
        bc_jac=lambda a, b: at_ends,
        tol=tol,
        max_nodes=50_000,
    )


class Race(NamedTuple):
    """`rows` are the components of the first-order form that are our unknowns."""

    ours: Callable[[float], Any]
    theirs: Callable[..., Any]
    rows: list[int]
    epsilons: tuple[float, ...]

    def difference(self, epsilon: float) -> float:
        """The largest over the unknowns, each against its own size."""
        x = np.linspace(0, 1, 201)
        theirs = self.theirs(epsilon, 1e-10).sol(x)[self.rows]
        ours = np.array([f(x) for f in self.ours(epsilon)])
        return float((np.abs(ours - theirs).max(axis=1) / np.abs(theirs).max(axis=1)).max())


SYSTEMS = {
    "Cash's problem 31": Race(beam, beam_by_scipy, [0, 1, 2, 3], (0.1, 0.05, 0.01)),
    "Cash's problem 33": Race(swirl, swirl_by_scipy, [0, 4], (0.1, 0.01, 0.001)),
}
