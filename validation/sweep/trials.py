"""One trial: build a function by a random chain of operations, then put questions to it."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from curvefun import CurveFun, Derivative, Dirichlet, ResolutionWarning, approximate, solve

from .reference import STEPS, Formula, Shape, draw_function, draw_shape, quadrature, sign_changes

# A result is silently wrong if it is off by this many times its estimate, with no warning.
MARGIN = 100
# The estimate of one series on an unbounded domain is a weighted norm. Within its reach, where it
# gives no warning, its values are promised to this share of its size.
REACH_SHARE = 1e-9


class Outcome(NamedTuple):
    """`verdict` is "right", "warned", "refused" or "wrong"."""

    seed: int
    question: str
    verdict: str
    detail: str = ""


class Subject(NamedTuple):
    """A function, its formula, and formulas that vanish at its kinks."""

    f: CurveFun
    formula: Formula
    watched: list[Formula]
    story: str


def build(shape: Shape, rng: np.random.Generator) -> Subject:
    def fresh() -> tuple[CurveFun, Formula, str]:
        formula, how = (
            draw_function(rng),
            rng.choice(["plain", "split", "tol", "algebra"], p=[0.45, 0.2, 0.1, 0.25]),
        )
        if how == "algebra":
            return formula(*CurveFun.identity(shape.curve)), formula, how
        is_split = bool(how == "split") and np.isfinite(shape.domain).all()
        return (
            CurveFun(formula, shape.curve, tol=1e-7 if how == "tol" else None, split=is_split),
            formula,
            how,
        )

    f, formula, story = fresh()
    watched: list[Formula] = []
    for _ in range(rng.integers(4)):
        step, (g, other, how) = STEPS[rng.integers(len(STEPS))], fresh()

        def composed(operation: Any, first: Formula = formula, second: Formula = other) -> Formula:
            return lambda x, y: operation(first(x, y), second(x, y))

        watched += [composed(step.watch)] if step.watch else []
        f, formula, story = step.apply(f, g), composed(step.apply), f"{story}; {step.name} ({how})"
    return Subject(f, formula, watched, story)


def questions(
    shape: Shape, subject: Subject, rng: np.random.Generator, is_thorough: bool
) -> Iterator[tuple[str, Callable[[], float]]]:
    """Each gives the error of an answer, over what the function's estimate allows it."""
    f, formula, watched, _ = subject
    sign = int(rng.choice(shape.signs))
    kinks = [x for each in watched for x in sign_changes(shape, each, sign)]
    lower, upper = shape.window
    x = rng.uniform(lower, upper, 200)
    values = formula(x, sign * shape.y(x))
    is_bounded = np.isfinite(shape.domain).all()
    size = max(float(np.abs(values).max()), 0 if is_bounded else 1)
    error = max(f.error_estimate * (1 if is_bounded else size), 1e-16 * size, 1e-300)
    if not is_bounded and "values for x" in repr(f):
        error = max(error, REACH_SHARE * size / 10)
    # A jump is placed only as well as the function that makes it is known.
    clear = np.abs(x[:, None] - kinks).min(axis=1, initial=1) > 1e-4
    blur = 1e-7 * size * ("tol" in subject.story and "sign" in subject.story)

    def misfit(g: CurveFun) -> float:
        return float(np.abs(g(x, branch=sign) - values)[clear].max()) / max(error, g.error_estimate)

    def integral(measure: str, limits: tuple[float, float]) -> tuple[float, float]:
        at, step, weights = quadrature(shape, limits, kinks)
        y = shape.y(at, step)
        weights = (
            weights
            * {"dx": 1, "dx/y": 1 / np.abs(y), "ds": np.hypot(1, shape.slope(at, step))}[measure]
        )
        return float(weights @ formula(at + step, sign * y)), float(weights.sum())

    measure = str(rng.choice(["dx", "ds"] + ["dx/y"] * (shape.m > 1)))
    limits = (lower, upper) if rng.random() < 0.5 else tuple(np.sort(x[:2]).tolist())

    def integrate() -> float:
        exact, mass = integral(measure, limits)
        return abs(f.integrate(measure, sign, limits) - exact) / ((error + blur) * max(mass, 1))

    def cumsum() -> float:
        exact, mass = integral(measure, limits)
        F = f.cumsum(measure, sign, limits[0])
        return abs(F(limits[1]) - exact) / max((error + blur) * max(mass, 1), F.error_estimate)

    def inverse() -> float:
        F = (2 * size + f * f / size).cumsum(measure, sign, lower)
        G = F.inverse()
        return float(np.abs(G(F(x)) - x).max()) / (
            (G.error_estimate + 1e-15) * max(upper, -lower, 1)
        )

    def stieltjes() -> float:
        z = complex(x[0], 0.05)
        at, step, weights = quadrature(shape, shape.domain, kinks)
        exact = weights @ (formula(at + step, sign * shape.y(at, step)) / (z - at - step))
        return abs(f.stieltjes(z, branch=sign) - exact) / (20 * (error + blur))

    def maximum() -> float:
        top, (at, _) = f.max(sign, shape.window), f.argmax(sign, shape.window)
        beside = np.clip(at + np.array([-1e-6, 0, 1e-6]), lower, upper)
        attained = (
            np.abs(formula(beside, sign * shape.y(beside)) - top).min()
            < 0.1 * size + MARGIN * error
        )
        return max(values[clear].max() - top, 0) / error if attained else np.inf

    def roots() -> float:
        level = float(np.median(values)) + 1e-3 * size
        found = (f - level).roots(sign, shape.window)[:, 0]
        exact = sign_changes(shape, lambda x, y: formula(x, y) - level, sign)
        missed = [r for r in exact if np.abs(np.append(found, kinks) - r).min(initial=1) > 1e-3]
        false = [
            r for r in found if np.abs(np.append(exact, [*kinks, lower, upper]) - r).min() > 1e-3
        ]
        beside = np.array([*missed, *false])[:, None] + [-1e-3, 1e-3]
        return float(np.abs(formula(beside, sign * shape.y(beside)) - level).max(initial=0)) / error

    def derivative() -> float:
        # The integral of the derivative is the change between two points that no jump parts.
        a = limits[0]
        b = min([limits[1], *(k - 1e-4 for k in kinks if k > a + 2e-4)])
        a += 2e-4 * (b - a > 4e-4)
        slope = f.diff("dx/y")
        ends = np.array([a, b])
        change = np.diff(formula(ends, sign * shape.y(ends)))[0]
        found = slope.integrate("dx/y", sign, (a, b), oriented=True) * sign
        mass = integral("dx/y", (a, b))[1]
        return abs(found - change) / (max(error, slope.error_estimate) * max(mass, 1))

    def from_values() -> float:
        g = approximate(lambda x: formula(x, sign * shape.y(x)), shape.domain)
        return float(np.abs(g(x) - values)[clear].max()) / max(g.error_estimate, 1e-15 * size)

    def compiled() -> float:
        found = f.compile(sign)(x)
        is_known = clear & (np.isfinite(found) | is_bounded)
        return float(np.abs(found - values)[is_known].max(initial=0)) / error

    def solution() -> float:
        # u′ = f along the arc, from the left end of one branch, is the integral of f.
        D = Derivative(shape.curve, "ds")
        u = solve(D, f, [Dirichlet(lower, 0, sign)], branch=sign)
        exact, mass = integral("ds", (lower, x[0]))
        found = sign * u(x[0], branch=sign)
        return abs(found - exact) / max((error + blur) * max(mass, 1), u.error_estimate)

    yield "values", lambda: misfit(f)
    yield "pickle", lambda: misfit(pickle.loads(pickle.dumps(f)))
    yield "stack and mean", lambda: misfit(CurveFun.stack([f, 3 * f, -f], {"i": range(3)}).mean())
    yield from (("integrate", integrate), ("cumsum", cumsum), ("max", maximum), ("roots", roots))
    yield "diff", derivative
    if is_bounded:
        yield from (("inverse", inverse), ("stieltjes", stieltjes), ("solve", solution))
    # These take a second or so each, so only some trials have them.
    if is_thorough:
        yield "truncate and coeffs", lambda: misfit(CurveFun.from_xarray(f.truncate(12).coeffs))
        yield from (("approximate", from_values), ("compile", compiled))


def _watched(work: Callable[[], Any]) -> tuple[Any, str]:
    """The result, and "warned" or "refused" if the library spoke up."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ResolutionWarning)
        try:
            with np.errstate(all="ignore"):
                return work(), ""
        except ResolutionWarning as warning:
            return str(warning), "warned"
        except (ValueError, OverflowError) as error:
            return str(error), "refused"


def trial(seed: int) -> Iterator[Outcome]:
    rng = np.random.default_rng(seed)
    shape = draw_shape(rng)
    subject, verdict = _watched(lambda: build(shape, rng))
    if verdict:
        yield Outcome(seed, "build", verdict, f"{shape.curve}: {subject}")
        return
    for name, ask in questions(shape, subject, rng, seed % 5 == 4 and seed > 20):
        excess, verdict = _watched(ask)
        verdict = verdict or ("right" if excess <= MARGIN else "wrong")
        yield Outcome(seed, name, verdict, f"{excess} on {subject.f!r} by {subject.story}")
