"""How far out the values of a series on an unbounded domain can be trusted.

Such a series is accurate in the weighted norm, so its error at x may be as large as that over
√w(x). The *trusted interval* is the range around the weight's peak in which it stays small.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._checks import Array
from .._geometry.geometry import Geometry

# A value is trusted if it is right to this share of the function's size,
TRUSTED_SHARE = 1e-9
# or, for a rougher function, to this many times its root mean square error.
_TRUSTED_MULTIPLE = 30


def trusted_range(
    geometry: Geometry,
    distances: Array,
    judge: Callable[[Array], tuple[Array, Array]],
    typical_value: Array,
    typical_error: Array,
    share: float,
) -> tuple[float, float]:
    """Walk out from the weight's peak by these distances, until some member is first in doubt.

    `judge(x)` gives the errors and the sizes of the values at x, each (points, members).
    """
    inward = -1 if geometry.domain[1] == geometry.centre else 1
    peak = geometry.centre + inward * geometry.unit * max(getattr(geometry.weight, "alpha", 0), 0)
    ends = []
    for side, end in zip((-1, 1), geometry.domain, strict=True):
        x = peak + side * geometry.unit * distances
        x = x[side * x < side * end]
        if not len(x):
            ends.append(end)
            continue
        errors, sizes = judge(x)
        scale = np.maximum(np.maximum.accumulate(sizes), typical_value)
        is_good = errors <= np.maximum(share * scale, _TRUSTED_MULTIPLE * typical_error)
        count = int(np.argmin(np.append(is_good.all(axis=1), False)))
        ends.append(end if count == len(x) else float(x[count - 1]) if count else peak)
    return ends[0], ends[1]
