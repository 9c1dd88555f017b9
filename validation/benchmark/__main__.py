"""Speed and memory, as ratios within one run: python -m validation.benchmark [section …]

It needs the extra "benchmark". Each section is the module of that name, with a function `rows`.
"""

from __future__ import annotations

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

from validation.report import Report

SECTIONS = {
    "lengths": "Coefficients; points at which f is called; error; time of a cold build",
    "series": "One series against ChebPy (our time, its time)",
    "pieces": "Pieces (our time, the peer's)",
    "solvers": "Solvers (our time, the peer's)",
    "sparse": "The sparse method (our time, the peer's)",
    "orbits": "Orbits (our time, the peer's)",
    "regions": "Regions against NGSolve (our time, its time)",
    "compiled": "f.compile() (our time, the peer's)",
    "black_boxes": "approximate: coefficients; calls of g; error; time",
    "basis": "The Y basis in raised precision",
    "growth": "Growth",
}
# Each library reads its variable once, when it is loaded, so no section is imported before this.
THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
PACKAGES = ("numpy", "scipy", "chebfun", "chebtools", "pyslise", "ngsolve", "numba")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.benchmark")
    parser.add_argument("section", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().section or list(SECTIONS)
    if unknown := [name for name in chosen if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}: choose from {', '.join(SECTIONS)}")
    os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))

    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"Python {platform.python_version()} on {platform.machine()}, {packages}\n")
    report = Report(76, 36)
    for name in chosen:
        report.section(SECTIONS[name], import_module(f"validation.benchmark.{name}").rows())
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
