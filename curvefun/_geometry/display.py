"""A curve's equation, as text and as HTML."""

from __future__ import annotations

import html
import math
import re

from . import exact
from .exact import Exact

_DIGITS, _RAISED = "0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"
# Closing an end leaves terms up to 1e-12 of their neighbours where φ had none.
_HIDDEN_BITS = 38
# A neck's height is shown to three digits, and a place below this share of it would show in none.
_HIDDEN_PLACE = 5e-4


def equation(phi: Exact, m: int) -> str:
    """Such as y² = 1 - x⁴, to six digits."""
    terms = ""
    for power in _visible_powers(phi):
        size = f"{abs(float(phi[power])):.6g}"
        factors = [size] * (size != "1" or not power) + [_power("x", power)] * bool(power)
        terms += f" {'-' if phi[power] < 0 else '+'} {'·'.join(factors)}"
    return f"{_power('y', m)} = {terms[3:] if terms[1] == '+' else f'-{terms[3:]}'}"


def real_part(x: float, height: float) -> float:
    """The x to show for the roots x ± i·height: zero, if it is nothing beside the height."""
    return x if abs(x) > _HIDDEN_PLACE * abs(height) else 0.0


def typeset(text: str) -> str:
    """Such text as escaped HTML, with italic variables, raised powers and true minus signs."""
    text = html.escape(text)
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"×10<sup>\1\2</sup>", text)
    lowered = str.maketrans(_RAISED, _DIGITS)
    text = re.sub(f"[{_RAISED}]+", lambda run: f"<sup>{run[0].translate(lowered)}</sup>", text)
    text = re.sub(r"\b([xy])\b", r"<i>\1</i>", text)
    return re.sub(r"\binf\b", "∞", text).replace("-", "−")


def summary_table(title: str, rows: dict[str, str]) -> str:
    """A small table for notebooks. The title is HTML; the rows are text, and are escaped here."""
    left = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    return f'<table><thead><tr><th colspan="2" {left}>{title}</th></tr></thead>{body}</table>'


def _power(variable: str, power: int) -> str:
    return variable + str(power).translate(str.maketrans(_DIGITS, _RAISED)) * (power > 1)


def _visible_powers(phi: Exact) -> list[int]:
    """The terms that, for some x, are not negligible beside the others."""
    bits = {k: exact.exponent(c) for k, c in enumerate(phi) if c}

    def envelope(k: int) -> float:
        pairs = [(i, j) for i in bits for j in bits if i < k < j]
        chords = [(bits[i] * (j - k) + bits[j] * (k - i)) / (j - i) for i, j in pairs]
        return max(chords, default=-math.inf)

    return [k for k in bits if bits[k] > envelope(k) - _HIDDEN_BITS]
