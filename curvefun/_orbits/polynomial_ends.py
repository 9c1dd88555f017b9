"""The nearest roots on each side of a point, for many polynomials at once.

Coefficients have the shape (terms, members), with the lowest power first.
"""

from __future__ import annotations

import numpy as np
from scipy.special import comb

from .._checks import EPS, Array

# Rounding moves a root of multiplicity up to four by less than this share off the real axis.
_NEARLY_REAL = 1e-3
# From a guess within a factor of two, Newton's method has settled by now, or is in trouble.
_MOST_STEPS = 10
# After a relative step below this, the next would be below rounding.
_SETTLED = 1e-8
# Dekker's constant, which splits a float into two halves whose products are exact.
_SPLIT = 2.0**27 + 1
_OUTWARD = np.array([[-1.0], [1.0]])


def nearest_roots(phi: Array) -> tuple[Array, Array]:
    """The nearest real roots left and right of 0, and where there is surely none: (2, members).

    Newton's method finds most, at a tenth of the cost of the eigenvalues that find the rest.
    """
    roots = _by_newton(phi)
    is_open = np.zeros(roots.shape, dtype=bool)
    rest = np.isnan(roots).any(axis=0) & (phi[0] > 0)
    if rest.any():
        roots[:, rest], is_open[:, rest] = _by_eigenvalues(phi[:, rest])
    return roots, is_open


def _by_newton(phi: Array) -> Array:
    """The roots that Newton's method finds and can prove to be the nearest. Others are NaN."""
    orders = np.arange(len(phi))
    terms = (phi / phi[0])[:, None] * _OUTWARD ** orders[:, None, None]
    # The distance at which the first of the negative terms cancels φ(0) by itself.
    s = 1 / np.max([np.maximum(-terms[k], 0) ** (1 / k) for k in range(1, len(phi))], axis=0)
    for _ in range(_MOST_STEPS):
        value, slope = terms[-1] * s + terms[-2], terms[-1]
        for term in terms[-3::-1]:
            value, slope = value * s + term, slope * s + value
        step = value / slope
        s = s - step
        is_moving = np.abs(step) > _SETTLED * s
        if not is_moving.any():
            break
    # If the Bernstein coefficients on [0, s] are positive, but for the last, then so is φ.
    for k in orders[1:]:
        terms[k:] *= s
    to_bernstein = comb(orders[:-1, None], orders) / comb(orders[-1], orders)
    is_nearest = (np.tensordot(to_bernstein, terms, 1) > 0).all(axis=0) & (s > 0) & ~is_moving
    return np.where(is_nearest, _OUTWARD * s, np.nan)


def _by_eigenvalues(phi: Array) -> tuple[Array, Array]:
    """As `nearest_roots`, from the companion matrix in u = 1/x.

    Its leading coefficient is φ(0) > 0, whatever the true degree. The nearest roots are then the
    largest eigenvalues, which are the most accurate ones.
    """
    degree = len(phi) - 1
    first_row = (-phi[1:] / phi[0]).T
    is_finite = np.isfinite(first_row).all(axis=1)
    companions = np.tile(np.eye(degree, k=-1), (phi.shape[1], 1, 1))
    companions[is_finite, 0] = first_row[is_finite]
    u = np.linalg.eigvals(companions)
    outward, sizes = _OUTWARD[..., None] * u.real, np.abs(u)
    largest = np.where(u.imag == 0, outward, 0).max(axis=2)
    doubt = degree * EPS * sizes.max(axis=1, keepdims=True)
    may_be_root = (np.abs(u.imag) < _NEARLY_REAL * sizes) & (outward > -doubt)
    return np.where(largest > 0, _OUTWARD / largest, np.nan), ~may_be_root.any(axis=2) & is_finite


def taylor_shift(coefficients: Array, centre: Array) -> Array:
    """The coefficients in powers of x − centre, each right to its own last digit or so.

    It is Horner's scheme, repeated, with the rounding of each step carried in a second float.
    """
    high = coefficients + np.zeros_like(centre)
    if not centre.any():
        return high
    low, (head, rest) = np.zeros_like(high), _halves(centre)
    for first in range(len(high) - 1):
        for k in range(len(high) - 2, first - 1, -1):
            product, (big, small) = high[k + 1] * centre, _halves(high[k + 1])
            total = high[k] + product
            taken = total - high[k]
            # What the product and the sum have lost, by the rules of Dekker and of Knuth.
            lost = (big * head - product) + big * rest + small * head + small * rest
            lost += (high[k] - (total - taken)) + (product - taken)
            low[k] += low[k + 1] * centre + lost
            high[k] = total
    return high + low


def _halves(x: Array) -> tuple[Array, Array]:
    scaled = _SPLIT * x
    head = scaled - (scaled - x)
    return head, x - head
