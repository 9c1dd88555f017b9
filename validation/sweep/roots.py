"""Roots and signs after chains of operations that keep them where they were put."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import inf
from numpy.random import Generator
from scipy import special

from .problems import (
    UNIT,
    VALUE_NOISE,
    Frame,
    Problem,
    Question,
    any_way,
    decades,
    flat,
    in_numpy,
    pick,
    substitute,
    uniform,
)
from .reference import quadrature

# Each keeps the sign of u, and the order of its zeros.
STEPS = [
    "tanh(u)",
    "sinh(u)",
    "arctan(3*u)",
    "(exp(u) - 1)",
    "log(1 + u/4)",
    "((u + 1) - 1)",
    "(sqrt(9 + u) - 3)",
    "u*(2 + sin(7*t))/3",
    "u/(1 + 9*t*t)",
    "u*exp(-3*t*t)",
]
# Between roots the function rises to this share of its size, so that they can be told apart.
LEAST_HUMP = 1e-5
PLACES = np.linspace(-1, 1, 401)


def _factored(rng: Generator) -> tuple[str, Any, Any]:
    """A formula of size 1, its roots and their orders."""
    while True:
        roots = np.sort([uniform(rng, -0.9, 0.9) for _ in range(rng.integers(1, 4))])
        orders = np.array([pick(rng, [1, 1, 1, 1, 2, 2, 3, 4, 5]) for _ in roots])
        factors = [
            pick(rng, [f"(t - {r})", f"sin(t - {r})", f"(exp(t - {r}) - 1)"])
            + f"**{k}" * int(k > 1)
            for r, k in zip(roots, orders, strict=True)
        ]
        if rng.random() < 0.2:  # a near miss, which is no root
            factors.append(f"((t - {uniform(rng, -0.9, 0.9)})**2 + {decades(rng, -5, -2)})")
        formula = "*".join(factors).replace("- -", "+ ")
        values = np.abs(in_numpy(formula)(PLACES))
        is_clear = np.abs(PLACES[:, None] - roots).min(axis=1) > 0.15
        if (
            np.diff(roots).min(initial=1) > 0.35
            and values[is_clear].min() > LEAST_HUMP * values.max()
        ):
            return f"{formula}/{values.max():.2g}", roots, orders


def roots_after_chains(rng: Generator, frame: Frame = UNIT) -> Problem:
    """Simple and multiple roots. The order of a root excuses its place, but not a wrong sign."""
    formula, roots, orders = _factored(rng)
    curve, chain = frame.interval(-1, 1), "u"
    for _ in range(rng.integers(4)):
        chain = substitute(
            pick(rng, STEPS), f"({chain})" if "u*" in chain or "u/" in chain else chain, "u"
        )
    first = frame.level.held(any_way(rng), formula, curve)
    subject = f"(lambda u, x: {frame.raised(frame.in_x(chain))})({first}, X({curve}))"
    g = in_numpy(substitute(chain, f"({formula})", "u"))

    # The noise is that of the first formula, of size 1, and later steps scale it with the values.
    start = in_numpy(formula)
    noise = VALUE_NOISE + frame.blur * np.abs(np.gradient(start(PLACES), PLACES)).max()
    leading = np.minimum(np.abs(start(roots + 0.02)), np.abs(g(roots + 0.02))) / 0.02**orders
    moved = frame.blur + (noise / leading) ** (1 / orders)
    width, area = frame.width, frame.width * frame.height
    ends = frame.t(frame.limits(-1, 1))
    at, step, weights = quadrature(flat(-1, 1), tuple(ends), list(roots))
    values = g(at + step)
    edges = np.array([ends[0], *roots, ends[1]])
    signed = np.diff(edges) @ np.sign(g((edges[1:] + edges[:-1]) / 2))
    size = np.abs(values).max()
    scales = (
        2 * area * size,
        area * frame.blur * np.abs(np.diff(g(PLACES), prepend=0, append=0)).sum(),
    )
    jumps = 2 * width * (frame.blur * len(edges) + moved[orders == 1].sum())
    questions = [
        Question("f.roots()[:, 0]", frame.x(roots), 2 * width, width * moved, gain=inf),
        Question("sign(f).integrate()", width * signed, 2 * width, jumps, gain=2 * width),
        pick(
            rng,
            [
                Question(text, area * weights @ part, *scales, gain=2 * width)
                for text, part in [
                    ("abs(f).integrate()", np.abs(values)),
                    ("maximum(f, 0).integrate()", np.maximum(values, 0)),
                ]
            ],
        ),
    ]
    return Problem(subject, questions)


def _root_in_a_tail(rng: Generator) -> Problem:
    curve, p = UNIT.interval(0, inf), uniform(rng, 2.5, 9)
    decay, root = pick(
        rng,
        [
            (f"(1 + t)**-{p}", decades(rng, 0, 7)),
            ("exp(-t)", uniform(rng, 1, 150)),
            ("exp(-t*t)", uniform(rng, 1, 12)),
        ],
    )
    line = UNIT.held("algebra", f"t - {root}", curve)
    whole = UNIT.held("split", f"(t - {root})*{decay}", curve)
    subject = pick(rng, [whole, f"{UNIT.held('split', decay, curve)}*{line}"])
    subject = pick(rng, ["{}", "-2*(-{})", f"arctan({{}}/{root})"]).format(subject)
    x = [root / 2, root * 0.99, root * 1.01]
    questions = [
        Question("f.roots()[:, 0]", [root], root, gain=inf),
        Question(f"sign(f)({x})", [-1, -1, 1]),
        Question(f"sign(f).integrate(limits=(0, {x[2]!r}))", x[2] - 2 * root, root, gain=root),
    ]
    return Problem(subject, questions)


def _many_roots(rng: Generator) -> Problem:
    length, level = uniform(rng, 5, 30), uniform(rng, 0.3, 3)
    turns = np.pi * np.arange(12)
    formula, roots = pick(
        rng,
        [
            (f"cos(t)*exp(-{level}*t)", turns + np.pi / 2),
            (f"special.j0(t)*exp({level}*t)", special.jn_zeros(0, 12)),
            (f"tan(t) - {level}", turns + np.arctan(level)),
        ],
    )
    question = Question("f.roots()[:, 0]", roots[roots < length], length, gain=inf)
    return Problem(UNIT.held("split", formula, UNIT.interval(0, length)), [question])


def _no_roots(rng: Generator) -> Problem:
    """A bell, whose feet are below the rounding of its top."""
    a = uniform(rng, 10, 80)
    how = pick(rng, ["CurveFun", "algebra", "split"])
    subject = UNIT.held(how, f"exp(-{a}*t*t)", "interval(-1, 1)")
    is_lost = how != "split" and np.exp(-a) < VALUE_NOISE  # One series cannot see so low.
    root = pick(rng, ["sqrt(abs(f))", "sqrt(maximum(f, 0))"])
    mass = np.sqrt(2 * np.pi / a) * special.erf(np.sqrt(a / 2))
    questions = [
        Question("f.roots()[:, 0]", [], gain=inf, may_warn=is_lost),
        Question("sign(f).integrate()", 2, 2, gain=2, may_warn=is_lost),
        Question(f"{root}.integrate()", mass, mass, gain=2),
    ]
    return Problem(subject, questions)


def faint_roots(rng: Generator) -> Problem:
    """Roots and signs where the function is far below its largest value."""
    return pick(rng, [_root_in_a_tail, _root_in_a_tail, _many_roots, _no_roots])(rng)
