"""Where to cut a series. Arrays end in the axes (rows, members)."""

from __future__ import annotations

import numpy as np

from .._checks import EPS, Array

# The ranks of most series, made once.
_RANKS = np.arange(1, 1025)[:, None]


def count_to_last(flags: Array) -> Array:
    """How many rows there are up to the last true one."""
    return np.maximum.reduce(flags * _ranks(flags.shape[-2]), -2)


def lengths(p: Array) -> list[int]:
    """Each part's number of rows, up to its last that is not zero for some member."""
    return list(map(length, p))


def length(part: Array) -> int:
    """The same for one part, with shape (rows, members)."""
    if np.count_nonzero(part[-1:]):
        return len(part)
    rows = part.nonzero()[0]
    return rows.item(-1) + 1 if len(rows) else 0


def _ranks(count: int) -> Array:
    """The column 1, 2, …, count."""
    return _RANKS[:count] if count <= len(_RANKS) else np.arange(1, count + 1)[:, None]


def trimmed(p: Array) -> Array:
    """Without the last rows that are zero throughout, but with at least one."""
    return p if np.count_nonzero(p[:, -1:]) else p[:, : max(1, *lengths(p))]


def stacked(parts: list[Array]) -> Array:
    """Parts of any lengths as one array, with at least one row."""
    if len(parts) == 1 and len(parts[0]):
        return parts[0][None]
    shape = len(parts), max(1, *map(len, parts)), parts[0].shape[1]
    whole = np.zeros(shape, dtype=np.result_type(*parts))
    for i, part in enumerate(parts):
        whole[i, : len(part)] = part
    return whole


def tail_sums(sizes: Array) -> Array:
    """The sum of each row and those after it."""
    return sizes[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :]


def noise_floor(sizes: Array) -> Array:
    """Each member's largest coefficient in the last quarter, from sizes (parts, rows, members)."""
    return sizes[:, 3 * sizes.shape[1] // 4 :].max(axis=(0, 1))


def cut_at_noise(sizes: Array, floor: Array, size: Array) -> Array:
    """The rows that stand above the `floor`, and above the rounding of a function of this size."""
    clear = count_to_last(sizes > np.maximum(2.5 * floor, 3 * EPS * size))
    # A slow decay goes on below a rounding, where its many terms still add up. A lone
    # rounding error further out is no such thing.
    near = _ranks(sizes.shape[1]) <= np.where(clear < 24, clear, clear + clear // 8)[:, None]
    return count_to_last(near & (sizes > np.maximum(2 * floor, EPS / 16 * size)))


def kept(coefficients: Array, counts: Array) -> Array:
    """The first `counts[part, member]` rows, with zeros after them."""
    rows = max(int(counts.max(initial=0)), 1)
    return np.where(_ranks(rows) <= counts[..., None, :], coefficients[..., :rows, :], 0)


def norm(values: Array, axis: int | tuple[int, ...]) -> Array:
    """The 2-norm over leading axes, free of overflow and underflow."""
    sizes = np.abs(values)
    unit = power_of_two(sizes.max(axis=axis, initial=0))
    return unit * np.sqrt(((sizes / unit) ** 2).sum(axis=axis))


def power_of_two(sizes: Array) -> Array:
    """Within a factor of two of each size. Scaling by it is exact."""
    return np.ldexp(0.5, np.maximum(np.frexp(sizes)[1], -1021))
