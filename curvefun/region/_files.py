"""A series on a region in a netCDF file. docs/regions.md describes the layout for users."""

from __future__ import annotations

import hashlib
import numbers
import os

import numpy as np
import xarray as xr

from .._checks import as_numbers, check_limit
from .._labelled import netcdf
from .._labelled.coefficients import curve_and_branch, curve_attrs
from ._charts import NARROWEST, Chart, check_encloses
from ._expansions import Expansion
from ._sizes import MAX_LENGTH

FORMAT_VERSION = 3
_VERSION, _KIND = f"{netcdf.PREFIX}format_version", f"{netcdf.PREFIX}kind"
_CHECKSUM = f"{netcdf.PREFIX}checksum"
_NECKS = ("neck_centres", "neck_widths")


def save(series: Expansion, path: str | os.PathLike[str]) -> None:
    attrs = {_VERSION: FORMAT_VERSION, _KIND: "region", **curve_attrs(series.chart.geometry)}
    attrs |= {"error_estimate": np.float64(series.error), "resolved": int(series.resolved)}
    attrs |= dict(zip(_NECKS, np.transpose(series.chart.necks), strict=False))
    attrs[_CHECKSUM] = _checksum(series)
    variables = netcdf.split("coeffs", xr.Variable(("k", "j"), series.coefficients))
    netcdf.write(
        xr.Dataset(variables, attrs=attrs | {"is_complex": len(variables) - 1}), path, load
    )


def load(path: str | os.PathLike[str]) -> Expansion:
    with netcdf.opened(path) as dataset:
        return read(dataset, os.fspath(path))


def holds_a_region(dataset: xr.Dataset) -> bool:
    return str(dataset.attrs.get(_KIND)) == "region"


def read(dataset: xr.Dataset, name: str) -> Expansion:
    """An open file. Whatever is wrong with its content gives a ValueError that names it."""
    version = dataset.attrs.get(_VERSION)
    if isinstance(version, numbers.Integral):
        netcdf.refuse_newer(name, version, FORMAT_VERSION)
    try:
        return _read(dataset)
    except (KeyError, ValueError, TypeError, OSError, OverflowError) as error:
        raise netcdf.invalid(name, error) from None


def _read(dataset: xr.Dataset) -> Expansion:
    attrs = dataset.attrs
    geometry, _ = curve_and_branch({**attrs, "branch": 0})
    check_encloses(geometry)
    for name in ("coeffs", "coeffs_imag")[: 1 + bool(attrs["is_complex"])]:
        if set(dataset.variables[name].dims) != {"k", "j"}:
            raise ValueError(f"{name} must have the dimensions k and j")
    # A small file may claim any size, so this comes before any value is read.
    longest = max(dataset.sizes.values())
    check_limit(longest, MAX_LENGTH + geometry.d + 2, "the length of a dimension")
    stored = netcdf.joined(dataset, "coeffs").transpose("k", "j").values
    coefficients = np.array(as_numbers(stored, "coeffs"), order="C")
    error = float(attrs["error_estimate"])
    if not (coefficients.size and np.isfinite(coefficients).all() and error >= 0):
        raise ValueError("its coeffs must be finite, and its error_estimate not negative")
    centres, widths = (np.atleast_1d(as_numbers(attrs.get(n, []), n, real=True)) for n in _NECKS)
    is_sound = len(centres) == len(widths) <= geometry.d and (np.abs(centres) < 2).all()
    if not (is_sound and ((widths >= NARROWEST) & (widths < 2)).all()):
        raise ValueError(f"{' and '.join(_NECKS)} do not describe necks")
    chart = Chart(geometry, tuple(zip(centres.tolist(), widths.tolist(), strict=True)))
    series = Expansion(chart, coefficients, error, bool(attrs["resolved"]))
    if str(attrs[_CHECKSUM]) != _checksum(series):
        raise ValueError(
            "its coeffs or its curve were changed after it was saved, so its error is unknown. "
            "Load the original, work on the function and save the result"
        )
    return series


def _checksum(series: Expansion) -> str:
    """Of all that defines the function."""
    chart, coefficients = series.chart, series.coefficients
    ratios, _, domain, _ = chart.geometry.state()
    words = repr([ratios, domain, chart.necks, coefficients.shape])
    return hashlib.sha256(words.encode() + (coefficients + 0).astype("<c16").tobytes()).hexdigest()
