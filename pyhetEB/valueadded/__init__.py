"""Private: value-added over several periods, with drift.

Rows are read and purged (`reading`), reduced to classes (`panel`), and fitted (`fitting`, `model`).
That gives a frozen `record`, which `present` shows and `result` wraps.
"""

from .api import value_added
from .result import ValueAdded

__all__ = ["ValueAdded", "value_added"]
