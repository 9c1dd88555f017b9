"""The partial derivatives of ufuncs, written in ufuncs so that they act on arrays and formulas."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_LN2, _LN10, _DEGREE = math.log(2), math.log(10), math.pi / 180


def _by_base(a: Any, b: Any) -> Any:
    return b * a ** (b - 1) if not np.isscalar(b) or b not in (0, 1) else b


def _step(difference: Any) -> Any:
    return (1 + np.sign(difference)) / 2


_POWER = (_by_base, lambda a, b: a**b * np.log(a))
_LARGER = (lambda a, b: _step(a - b), lambda a, b: _step(b - a))

PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda a, b: 1, lambda a, b: 1),
    np.subtract: (lambda a, b: 1, lambda a, b: -1),
    np.multiply: (lambda a, b: b, lambda a, b: a),
    np.divide: (lambda a, b: 1 / b, lambda a, b: -a / b**2),
    np.power: _POWER,
    np.float_power: _POWER,
    np.positive: (lambda a: 1,),
    np.negative: (lambda a: -1,),
    np.reciprocal: (lambda a: -1 / a**2,),
    np.square: (lambda a: 2 * a,),
    np.sqrt: (lambda a: 0.5 / np.sqrt(a),),
    np.cbrt: (lambda a: 1 / (3 * np.cbrt(a) ** 2),),
    np.exp: (np.exp,),
    np.expm1: (np.exp,),
    np.exp2: (lambda a: _LN2 * np.exp2(a),),
    np.log: (lambda a: 1 / a,),
    np.log1p: (lambda a: 1 / (1 + a),),
    np.log2: (lambda a: 1 / (_LN2 * a),),
    np.log10: (lambda a: 1 / (_LN10 * a),),
    np.logaddexp: (lambda a, b: special.expit(a - b), lambda a, b: special.expit(b - a)),
    np.sin: (np.cos,),
    np.cos: (lambda a: -np.sin(a),),
    np.tan: (lambda a: 1 / np.cos(a) ** 2,),
    np.arcsin: (lambda a: 1 / np.sqrt(1 - a**2),),
    np.arccos: (lambda a: -1 / np.sqrt(1 - a**2),),
    np.arctan: (lambda a: 1 / (1 + a**2),),
    np.arctan2: (lambda a, b: b / (a**2 + b**2), lambda a, b: -a / (a**2 + b**2)),
    np.hypot: (lambda a, b: a / np.hypot(a, b), lambda a, b: b / np.hypot(a, b)),
    np.sinh: (np.cosh,),
    np.cosh: (np.sinh,),
    np.tanh: (lambda a: 1 - np.tanh(a) ** 2,),
    np.arcsinh: (lambda a: 1 / np.sqrt(a**2 + 1),),
    np.arccosh: (lambda a: 1 / (np.sqrt(a - 1) * np.sqrt(a + 1)),),
    np.arctanh: (lambda a: 1 / (1 - a**2),),
    np.deg2rad: (lambda a: _DEGREE,),
    np.rad2deg: (lambda a: 1 / _DEGREE,),
    np.absolute: (np.sign,),
    np.fabs: (np.sign,),
    np.sign: (lambda a: 0,),
    np.maximum: _LARGER,
    np.minimum: _LARGER[::-1],
    special.erf: (lambda a: 2 / math.sqrt(math.pi) * np.exp(-(a**2)),),
    special.erfc: (lambda a: -2 / math.sqrt(math.pi) * np.exp(-(a**2)),),
    special.expit: (lambda a: special.expit(a) * special.expit(-a),),
}

# These have a derivative along the real line only.
REAL_ONLY = {np.absolute, np.fabs, np.sign, np.maximum, np.minimum}
