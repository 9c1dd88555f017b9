"""Integrals and inner products, under positive measures."""

from __future__ import annotations

import math

import numpy as np

from .._backend import chebyshev_pair, chopping
from .._backend.space import Space, padded
from .._checks import Array, check_choice
from .._geometry.factors import Root
from .._geometry.points import checked_limits
from .._pieces.panels import MEASURES, Places, rule
from ..weights import Jacobi
from . import algebra
from .series import PairEvaluator, Series


def integrate(f: Series, measure: str, branch: object, limits: object) -> Array:
    space, geometry = f.space, f.space.geometry
    signs, ends = f.signs(branch), checked_limits(geometry, limits)
    _check_measure(measure, ends)
    is_weight = measure == "w" or (measure == "dx" and space.geometry.weight == Jacobi())
    if is_weight and ends == geometry.domain and len(signs) == space.m:
        return f.p[0, 0] * space.normaliser**2 / space.classical.recurrence(1).first
    places, weights = rule(space, measure, ends, f.rows)
    x, y = places.x(geometry), geometry.y(*places)
    if measure != "w":
        f.warn_if_far_out(x, signs[0] * y, "the integral")
    if poles := _poles(space, measure, ends):
        return _through_poles(f, signs, places, weights, poles)
    return sum((weights @ f(x, sign * y) for sign in signs), np.zeros(f.members))


def weighted_values(functions: list[Series], measure: str, signs: tuple[int, ...]) -> list[Array]:
    """For each series, vectors (entries, members) whose dot products are inner products."""
    space, geometry = functions[0].space, functions[0].space.geometry
    _check_measure(measure, geometry.domain)
    rows = max(f.rows for f in functions)
    if measure == "w" and len(signs) == space.m:
        return [np.concatenate(padded(f.p, rows)) * space.normaliser for f in functions]
    if poles := _poles(space, measure, geometry.domain):
        raise ValueError(
            f'the measure "dx/y" diverges at x = {poles[0].x!r}, so has no inner product'
        )
    places, weights = rule(space, measure, geometry.domain, 2 * rows + geometry.d)
    x, y, roots = places.x(geometry), geometry.y(*places), np.sqrt(weights)[:, None]
    return [np.concatenate([roots * f(x, sign * y) for sign in signs]) for f in functions]


def inner(f: Series, g: Series, measure: str) -> Array:
    signs = f.signs(g.branch)
    if _poles(f.space, measure, f.space.geometry.domain):
        # The measure is infinite, and only the product can say whether it makes up for that.
        product = algebra.apply(np.multiply, [algebra.apply(np.conjugate, [f]), g])
        return integrate(product, measure, None, None)
    left, right = weighted_values([f, g], measure, signs)
    return (left.conj() * right).sum(axis=0)


def norm(f: Series, measure: str) -> Array:
    if _poles(f.space, measure, f.space.geometry.domain):
        unit = chopping.power_of_two(f.size)
        scaled = algebra.apply(np.divide, [f, unit])
        return unit * np.sqrt(np.abs(inner(scaled, scaled, measure)))
    return chopping.norm(weighted_values([f], measure, f.signs())[0], 0)


def _check_measure(measure: str, ends: tuple[float, float]) -> None:
    check_choice(measure, MEASURES, "measure")
    if measure != "w" and not all(map(math.isfinite, ends)):
        raise ValueError(
            f"∫ {measure} has no meaning over an unbounded range, where a function is known only "
            'in the weighted norm and its series diverges: use measure="w", or finite limits'
        )


def _poles(space: Space, measure: str, ends: tuple[float, float]) -> list[Root]:
    """The zeros of φ at which the measure is not integrable."""
    return [
        zero
        for zero in space.geometry.zeros
        if measure == "dx/y" and zero.multiplicity >= space.m and ends[0] <= zero.x <= ends[1]
    ]


def _through_poles(
    f: Series, signs: tuple[int, ...], places: Places, weights: Array, poles: list[Root]
) -> Array:
    """∫ (r + ŷ·s) dx/|y|, which converges only if r vanishes fast enough at each pole."""
    space, geometry = f.space, f.space.geometry
    x, y = places.x(geometry), geometry.y(*places)
    pair, divided = f.pair.copy(), weights
    for pole in poles:
        for order in range(pole.multiplicity // space.m):
            pair[0], remainder = chebyshev_pair.deflate(space, pair[0], geometry.t(pole.x))
            if (np.abs(remainder) > 8 * f.noise * f.rows ** (2 * order)).any():
                raise ValueError(
                    f"the integral diverges at x = {pole.x!r}: 1/|y| is not integrable there, "
                    "and the function does not vanish fast enough to make up for it"
                )
            divided = divided * places.gap(pole) / geometry.unit
    parts = PairEvaluator(space, pair).parts(x)
    total = len(signs) * (divided @ parts[0])
    return total + sum((sum(signs) * (weights * y / geometry.y_scale) @ s for s in parts[1:]), 0)
