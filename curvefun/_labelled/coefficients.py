"""Y coefficients as a DataArray, with the curve in its attributes, and back."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from gmpy2 import mpq

from .._backend.modes import Modes
from .._backend.space import Space, space_of
from .._checks import MAX_PHI_DEGREE, Array, as_branch, as_integer, as_numbers, check_limit
from .._functions.conversion import AnySeries, from_coefficients
from .._functions.record import as_function
from .._geometry.geometry import Geometry, restored
from .._sampling.form import Form
from ..weights import NATURAL_WEIGHTS, Hermite, Jacobi, Laguerre
from . import provenance
from .families import Labels, numbered
from .netcdf import SAVED_DTYPE

_CURVE_ATTRS = ("m", "phi", "phi_remainder", "domain", "weight")
_WEIGHTS = {kind.__name__: kind for kind in (Jacobi, Laguerre, Hermite)}
_MARK_ATTRS = {"long_name": "tells this curve and branch from others"}
# Arrays of this many lengths, and this many curves, share what does not depend on their values.
_REMEMBERED = 32
_RATIO = re.compile(r"(-?[0-9a-f]{1,20000})/([1-9a-f][0-9a-f]{0,20000})")


class Canonical(NamedTuple):
    """Checked coefficients, perhaps lazy, with every mode in order along the last dimension."""

    array: xr.DataArray
    space: Space
    degree: int
    branch: int | None

    @property
    def labels(self) -> Labels:
        return numbered(self.array.isel(mode=0, drop=True))

    @property
    def coeffs(self) -> xr.DataArray:
        """The array for users, with the mark of its curve and branch."""
        return self.array.assign_coords(mark(self.space.geometry, self.branch))

    def series(self, values: Array | None = None) -> Form:
        """The function of the whole array, or of a block of its values."""
        return as_function(self.y_series(values))

    def y_series(self, values: Array | None = None) -> AnySeries:
        """As `series`, but for m > 2 without its pieces."""
        given = self.array.values if values is None else values
        y = as_numbers(given, "the coefficients")
        y = np.array(y.reshape(-1, y.shape[-1]).T, order="C")
        if not np.isfinite(y).all():
            mode = np.argwhere(~np.isfinite(y))[0, 0]
            n, k = (label[mode] for label in self.space.modes.labels(self.degree))
            raise ValueError(
                f"the coefficient with degree={n}, k={k} is NaN or infinite; "
                "after .where(...), use .fillna(0) or drop=True"
            )
        attrs = self.array.attrs
        f = from_coefficients(self.space, y, self.degree, 0.0, bool(attrs["resolved"]), self.branch)
        checked = provenance.checked_range(attrs, f.geometry.domain)
        return f.with_status(error=provenance.error(f, attrs), checked=checked)


def describe(f: AnySeries, labels: Labels) -> xr.DataArray:
    """A new array, which shares no memory with the function."""
    return labelled_array(f, labels, mark(f.geometry, f.branch))


def mark(curve: Geometry, branch: int | None) -> dict[str, xr.Variable]:
    """The coordinate that tells arrays and files on this curve and branch from all others."""
    variable = xr.Variable((), np.array(1, np.int8), _MARK_ATTRS, fastpath=True)
    return {provenance.origin(curve_attrs(curve), branch): variable}


def labelled_array(f: AnySeries, labels: Labels, marks: Any = ()) -> xr.DataArray:
    """The coefficients with their labels and attributes, and any further scalar coordinates."""
    shape = () if labels is None else labels.shape
    values = f.y.T.reshape(*shape, len(f.y)).copy()
    attrs = provenance.accuracy_attrs(f, values)
    return _assemble(values, labels, f.space, f.degree, f.branch, attrs, marks)


def _assemble(
    data: Any,
    like: Labels,
    space: Space,
    degree: int,
    branch: int | None,
    attrs: dict[str, Any],
    marks: Any = (),
) -> xr.DataArray:
    """The array of these values, for the family `like`, with the curve and `attrs`."""
    attrs = {**curve_attrs(space.geometry), "branch": branch or 0, **attrs}
    dims = ("mode",) if like is None else (*like.dims, "mode")
    indexes, shared = _mode_labels(space.modes, degree)
    coords = {name: _shallow_copy(variable) for name, variable in shared.items()} | dict(marks)
    if like is not None:
        family = like.coords.copy(deep=True)
        coords, indexes = coords | dict(family.variables), indexes | dict(family.xindexes)
    # The parts are consistent as made. Checking and copying them would cost more than a build.
    variable = xr.Variable(dims, data, attrs, fastpath=True)
    return xr.DataArray(variable, coords, name="coeffs", indexes=dict(indexes), fastpath=True)


def _shallow_copy(variable: xr.Variable) -> xr.Variable:
    """A variable on the same data, by the pickle protocol. xarray's `copy` checks it all again."""
    recipe: Any = variable.__reduce_ex__(2)
    make, arguments, (_, slots) = recipe[:3]
    twin = make(*arguments)
    for name, value in slots.items():
        setattr(twin, name, value)
    return twin


@lru_cache(maxsize=_REMEMBERED)
def _mode_labels(modes: Modes, degree: int) -> tuple[dict[Any, Any], dict[Any, xr.Variable]]:
    """The indexes and coordinates `degree` and `k`, which cost more to make than a short series.

    An index can be selected by, and stays in memory when the array is chunked.
    """
    indexes = {}
    for name, labels in zip(("degree", "k"), modes.labels(degree), strict=True):
        indexes[name] = xr.indexes.PandasIndex(labels, "mode")
        indexes[name].index.name = name
        np.asarray(indexes[name].index.array).flags.writeable = False
    return indexes, {name: index.create_variables()[name] for name, index in indexes.items()}


def read(array: Any, curve: Geometry | None = None, branch: Any = None) -> Canonical:
    """Check an array of coefficients, and put it in order by its labels, without loading it."""
    if not isinstance(array, xr.DataArray):
        raise TypeError(
            "the coefficients must be an xarray.DataArray such as f.coeffs, "
            f"not {type(array).__name__}"
        )
    if SAVED_DTYPE in array.attrs:
        # Such a variable may be only the real part.
        raise ValueError("these coefficients are part of a saved file: open it with curvefun.load")
    geometry, branch = curve_and_branch(array.attrs, curve, branch)
    space = space_of(geometry)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"the coefficients must be numeric, not of dtype {array.dtype}")
    provenance.check_origin(array, provenance.origin(curve_attrs(space.geometry), branch))

    if "degree" not in array.coords or "k" not in array.coords:
        raise ValueError('the coefficients need the coordinates "degree" and "k", as in f.coeffs')
    n_labels, k_labels = xr.broadcast(array["degree"], array["k"])
    mode_dims = n_labels.dims
    n, k = _whole_numbers(n_labels, "degree"), _whole_numbers(k_labels, "k")
    family = array.isel(dict.fromkeys(mode_dims, 0), drop=True) if n.size else array.sum(mode_dims)
    labels = numbered(family.drop_vars(["degree", "k", "mode"], errors="ignore"))
    degree = space.checked_function_degree(int(n.max(initial=0)), family.size)
    exists = (k >= 1) & (k <= np.minimum(n + 1, space.modes.block))
    data = array.transpose(*family.dims, *mode_dims).data.reshape(*family.shape, n.size)
    # Unstacking to (degree, k) pads with NaN. Anything else there belongs to another curve.
    if not exists.all() and np.nan_to_num(np.asarray(data[..., ~exists])).any():
        stray = np.flatnonzero(~exists)[0]
        raise ValueError(f"this curve has no mode with degree={n[stray]}, k={k[stray]}")
    index = space.modes.index(n[exists], k[exists])
    if len(np.unique(index)) < len(index):
        raise ValueError("a pair (degree, k) appears more than once among the coefficients")
    size = space.modes.size(degree)
    if not np.array_equal(index, np.arange(size)) or not exists.all():
        # Absent modes are taken from a column of zeros after the last.
        source = np.full(size, n.size)
        source[index] = np.flatnonzero(exists)
        data = np.concatenate([data, np.zeros((*family.shape, 1), data.dtype)], axis=-1)[
            ..., source
        ]
    canonical = _assemble(data, labels, space, degree, branch, provenance.validated_attrs(array))
    return Canonical(canonical, space, degree, branch)


def curve_and_branch(
    attrs: Mapping[Any, Any], curve: Geometry | None = None, branch: Any = None
) -> tuple[Geometry, int | None]:
    """Those that the attrs name. The given ones must agree, or stand in for lost attrs."""
    geometry = _curve_of(attrs, curve)
    if "branch" not in attrs and branch is None and curve is None:
        raise ValueError(
            'the coefficients have lost the attribute "branch": pass curve=, '
            "and branch= if they hold on one only"
        )
    stored = attrs.get("branch") or None
    signs = {as_branch(sign, geometry.m) for sign in (stored, branch) if sign is not None}
    if len(signs) > 1:
        raise ValueError(f"the coefficients hold on branch {stored:+} only, not on branch={branch}")
    return geometry, signs.pop() if signs and len(geometry.signs) == 2 else None


def _whole_numbers(labels: xr.DataArray, name: str) -> Array:
    values = as_numbers(labels.values, f"the coordinate {name}", real=True).ravel()
    if not ((values == np.floor(values)) & (values >= 0) & (values < 2**62)).all():
        raise ValueError(f"the coordinate {name} must hold non-negative whole numbers")
    return values.astype(np.int64)


@lru_cache(maxsize=_REMEMBERED)
def curve_attrs(curve: Geometry) -> dict[str, Any]:
    """The attributes that name a curve. The dictionary is shared, and must not be changed."""
    # φ is exact, and may have more digits than a float: what the float misses is kept as a ratio.
    phi = curve.phi
    remainders = [c - mpq(float(c)) for c in phi]
    return {
        "m": curve.m,
        "phi": tuple(map(float, phi)),
        "phi_remainder": " ".join(
            f"{int(r.numerator):x}/{int(r.denominator):x}" for r in remainders
        ),
        "domain": curve.domain,
        **_weight_attrs(curve.weight),
    }


def _weight_attrs(weight: Any) -> dict[str, Any]:
    if isinstance(weight, str):
        return {"weight": weight}
    return {"weight": type(weight).__name__, **dataclasses.asdict(weight)}


def _curve_of(attrs: Mapping[Any, Any], given: Geometry | None) -> Geometry:
    """The inverse of `curve_attrs`. A `given` curve must agree, or stands in for lost attrs."""
    missing = [name for name in _CURVE_ATTRS if name not in attrs]
    kind = _WEIGHTS.get(str(attrs.get("weight")))
    exponents = [field.name for field in dataclasses.fields(kind)] if kind else []
    missing += [name for name in exponents if name not in attrs]
    if missing and given is None:
        raise ValueError(
            f"the coefficients have lost the attrs that name their curve ({', '.join(missing)}): "
            "pass it, as in CurveFun.from_xarray(coeffs, curve=curve)"
        )
    if missing and given is not None:
        return given
    if kind is None and str(attrs["weight"]) not in NATURAL_WEIGHTS:
        names = ", ".join([*_WEIGHTS, *NATURAL_WEIGHTS])
        raise ValueError(f"the weight {attrs['weight']!r} is none of {names}")
    rounded = np.atleast_1d(as_numbers(attrs["phi"], "the attribute phi", real=True))
    check_limit(len(rounded) - 1, MAX_PHI_DEGREE, "the degree of φ")
    matches = [_RATIO.fullmatch(word) for word in str(attrs["phi_remainder"]).split()]
    if len(matches) != rounded.size or not all(matches) or not np.isfinite(rounded).all():
        raise ValueError("the attributes phi and phi_remainder do not describe a polynomial")
    phi = [
        mpq(c) + mpq(*(int(part, 16) for part in match.groups()))
        for c, match in zip(rounded.tolist(), matches, strict=True)
        if match
    ]
    weight = kind(*(attrs[name] for name in exponents)) if kind else str(attrs["weight"])
    ratios = [(c.numerator, c.denominator) for c in phi]
    stored = restored(ratios, as_integer(attrs["m"], "m"), attrs["domain"], weight)
    if given is not None and given != stored:
        raise ValueError(f"the coefficients belong to {stored!r}, not to curve={given!r}")
    return stored
