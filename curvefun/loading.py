"""`load`, which opens a saved function of either kind."""

from __future__ import annotations

import os
from typing import Any

from ._checks import quiet
from ._labelled import files, netcdf
from .fun import CurveFun
from .region import RegionFun
from .region import _files as region_files

__all__ = ["load"]


@quiet
def load(path: str | os.PathLike[str]) -> CurveFun | Any:
    """Read a file that `CurveFun.save` or `RegionFun.save` wrote. Nothing in it is evaluated.

    Parameters
    ----------
    path : str or path-like
        A netCDF file, saved by this release or by an earlier one.

    Returns
    -------
    CurveFun or RegionFun
        Whichever was saved, bit for bit.

    Raises
    ------
    ValueError
        If the file is damaged, is not a curvefun file, or comes from a later release.
    """
    with netcdf.opened(path) as dataset:
        if region_files.holds_a_region(dataset):
            return RegionFun._of(region_files.read(dataset, os.fspath(path)))
        return CurveFun._of(*files.read(dataset, os.fspath(path)))
