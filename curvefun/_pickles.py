"""Names that pickles of earlier releases hold, and that have moved since."""

import sys
from types import ModuleType
from typing import Any

from ._functions.record import Function
from ._pieces.piecewise import EndpointSingularity, Pieces
from ._sampling.panels import Panels
from ._series.series import Series
from .spectral._problem.terms import Term


def _pieces_with_series(*arguments: Any) -> Function:
    """Pieces held their series, as their last argument."""
    return Function(Pieces(*arguments[:-1]), arguments[-1])


_MOVED: dict[str, dict[str, Any]] = {
    "_approximation": {},
    "_approximation.expansion": {"Expansion": Series},
    "_pieces.panels": {"Panels": Panels},
    "_pieces.pieces": {"Pieces": _pieces_with_series, "Caps": EndpointSingularity},
    "spectral._jets": {"Term": Term},
}

for _path, _names in _MOVED.items():
    _module = sys.modules[f"curvefun.{_path}"] = ModuleType(f"curvefun.{_path}")
    vars(_module).update(_names)
