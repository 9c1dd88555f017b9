"""Names that pickles of release 0.1 hold, and that have moved since."""

import sys
from types import ModuleType

from ._series.series import Series

for _name in ("curvefun._approximation", "curvefun._approximation.expansion"):
    sys.modules[_name] = ModuleType(_name)
vars(sys.modules[_name]).update(Expansion=Series)
