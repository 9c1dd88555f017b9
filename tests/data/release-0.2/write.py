"""How the files in this folder were made. It needs release 0.2.0, and they are never made again."""

import pickle
import warnings
from pathlib import Path

import numpy as np

import curvefun as cf
from curvefun import Curve, CurveFun


def functions():
    circle, quartic = Curve([1, 0, -1]), Curve([1, 0, 0, 0, -1])
    unit, cube = Curve.interval(0, 1), Curve([0, 1], m=3, domain=(0, 1))
    line, half_line = Curve.interval(-np.inf, np.inf), Curve([0, 1], domain=(0, np.inf))
    neck = Curve([1e-6, 0, 1], weight=cf.Jacobi(0.5, 1))
    x, y = CurveFun.identity(circle)
    t = {"t": [1.0, 2.0, 3.0]}
    data = np.linspace(0, 1, 60)
    D = cf.Derivative(unit)
    kink = CurveFun(lambda x: abs(x - 0.25), unit, split=True)
    remembering = abs(x - 0.25)
    _ = remembering.coeffs
    family = CurveFun(lambda x, y, t: np.exp(t * x) + y, quartic, over=t)
    when = np.array(["2020-01-01", "2021-06-30"], dtype="datetime64[ns]")
    return {
        "series": CurveFun(lambda x, y: np.exp(x + y), quartic),
        "complex": CurveFun(lambda x, y: np.exp(x + 1j * y), circle),
        "constant": CurveFun(3, circle),
        "polynomial": x * y + 2 * x,
        "weighted-neck": CurveFun(lambda x, y: np.sin(y), neck),
        "square-root": CurveFun(lambda x, y: np.exp(y), Curve([0, 1], domain=(0, 1))),
        "graph": CurveFun(lambda x, y: np.exp(y), Curve([0, 0, 1], m=1)),
        "projection": CurveFun(lambda x, y: x * y, circle, degree=5),
        "unresolved": CurveFun(lambda x: abs(x - 0.25), unit).truncate(40),
        "one-branch": CurveFun(lambda x, y: np.exp(x + y), circle, branch=-1),
        "from-branch": CurveFun.from_branch(lambda x: np.cos(np.sqrt(1 - x * x)), circle),
        "fit": CurveFun.fit(data, np.exp(data), unit),
        "fit-of-given-degree": CurveFun.fit(data, data**3, unit, 4),
        "black-box": cf.approximate(lambda x: np.sqrt(x * x + 1e-4)),
        "from-coeffs": CurveFun.from_xarray(2 * (x * y).coeffs),
        "lazy": CurveFun.from_xarray(family.coeffs.chunk(t=1)),
        "family": family,
        "member": family.sel(t=2.0),
        "grid": CurveFun(lambda x, a, b: a * x + b, unit, over={"a": [1, 2], "b": [0.5, 1.5]}),
        "named": CurveFun.stack([x, y], {"name": ["x", "y"]}),
        "dated": CurveFun.stack([x, y], {"when": when}),
        "kink": kink,
        "jump": CurveFun(lambda x: np.sign(x - 0.25), unit, split=True),
        "kink-with-its-series": remembering,
        "complex-pieces": (1 + 2j) * kink,
        "kinks": CurveFun(lambda x, t: abs(x - t / 4), unit, over=t, split=True),
        "pieces-on-one-branch": abs(CurveFun(lambda x, y: x + y, circle, branch=-1)),
        "power": CurveFun(lambda x: 1 + x**0.3, unit, split=True),
        "pole": CurveFun(lambda x: x**-0.7, unit, split=True),
        "logarithm": CurveFun(np.log, unit, split=True),
        "inverse": CurveFun(np.exp, unit).inverse(),
        "arc-length": CurveFun(1, circle).cumsum("ds", branch=1),
        "cube-root": CurveFun(lambda x, y: np.exp(x + y), cube),
        "cube-root-series": CurveFun(lambda x, y: x * y + y * y, cube, degree=4),
        "cube-root-family": CurveFun(lambda x, y, t: np.exp(t * y), cube, over=t),
        "fourth-root": CurveFun(lambda x, y: np.exp(x + y), Curve([1, 0, 0, 0, -1], m=4)),
        "line": CurveFun(lambda x: np.exp(-x * x / 8), line),
        "line-polynomial": CurveFun.identity(line)[0] ** 2,
        "line-tails": CurveFun(lambda x: 1 / (1 + x * x), line, split=True),
        "line-wave": CurveFun(np.sin, line),
        "half-line": CurveFun(lambda x, y: y * np.exp(-x), half_line),
        "solve": cf.solve(D**2 + 1, 0, [cf.Dirichlet(0, 0), cf.Dirichlet(1, np.sin(1))]),
        "solve-kink": cf.solve(D**2, 6 * kink, [cf.Dirichlet(0.25), cf.Neumann(0.25)]),
        "eigs": cf.eigs(-(D**2), 3, "dirichlet")[1],
        "evolve": cf.evolve(D**2, lambda x: np.sin(np.pi * x), [0.0, 0.1], "dirichlet"),
    }


def others(made):
    unit, circle, cube = made["kink"].curve, made["complex"].curve, made["cube-root"].curve
    D = cf.Derivative(unit)
    used = made["series"].coeffs
    used.curvefun(0.5)  # the array now holds its accessor
    return {
        "curves": {
            "circle": circle,
            "factored": Curve.from_roots([0.3 + 1e-10j, 0.3 - 1e-10j], weight=cf.Jacobi(1, 2)),
            "around": Curve([2, 0, -1], around=0),
            "cube": cube,
            "interval": unit,
            "half-line": Curve([0, 1], domain=(0, np.inf), weight=cf.Laguerre(0.5)),
            "line": made["line"].curve,
        },
        "weights": [cf.Jacobi(0.5, 1), cf.Laguerre(2), cf.Hermite()],
        "bases": [cf.Basis(circle), cf.Basis(cube)],
        "operators": {
            "derivative": D,
            "by arc length": cf.Derivative(circle, "ds"),
            "by time": cf.Derivative(circle, "dx/y"),
            "times a series": cf.Multiplication(CurveFun(np.exp, unit)),
            "times a polynomial": cf.Multiplication(made["polynomial"]),
            "times pieces": cf.Multiplication(made["kink"]),
            "times a power": cf.Multiplication(made["power"]),
            "times a cube root": cf.Multiplication(made["cube-root-series"]),
            "times tails": cf.Multiplication(made["line-tails"]),
            "compound": D @ CurveFun(np.exp, unit) @ D + 2j,
        },
        "conditions": [
            cf.Dirichlet(0, 1),
            cf.Neumann(1, 2, 1, wrt="ds"),
            cf.BoundaryCondition(D + CurveFun(np.exp, unit), 1, 2 + 2 * np.e),
        ],
        "coeffs": {"used": used, "family": made["family"].coeffs, "line": made["line-wave"].coeffs},
        "names": {name: getattr(cf, name) for name in cf.__all__},
        "compiled": [made[name].compile() for name in ("fit", "series", "power", "line-wave")],
        "methods": [made["kink"].integrate, circle.y, CurveFun.from_xarray, Curve.interval],
    }


if __name__ == "__main__":
    assert cf.__version__ == "0.2.0"
    warnings.simplefilter("ignore", cf.ResolutionWarning)
    folder, made = Path(__file__).parent, functions()
    # Each is pickled alone, so that one which fails to open does not hide the rest.
    pickles = {name: pickle.dumps(each, 4) for name, each in (made | others(made)).items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(pickles, 4))
    for name, f in made.items():
        if name != "solve-kink":  # its series is long, and "kink" is a file of the same kind
            f.save(folder / f"{name}.nc")
    made["family"].coeffs.to_netcdf(folder / "array-of-coeffs.nc", engine="scipy")
