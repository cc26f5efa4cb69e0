"""From a table to purged unit statistics: files, frames, the formula and the purge."""

from .aggregates import units_from_stats
from .designs.effective import EffectiveStats
from .designs.labels import class_codes, label_codes
from .files import read_table
from .purge.statistics import unit_statistics
from .rows import Rows, read_rows
from .units import PurgedRows, Units
from .units.loading import load_rows, load_units, purge_rows
from .units.results import Purge

__all__ = [
    "EffectiveStats",
    "Purge",
    "PurgedRows",
    "Rows",
    "Units",
    "class_codes",
    "label_codes",
    "load_rows",
    "load_units",
    "purge_rows",
    "read_rows",
    "read_table",
    "unit_statistics",
    "units_from_stats",
]
