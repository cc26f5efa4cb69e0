"""From a table to purged unit statistics: files, frames, the formula and the purge."""

from .aggregates import units_from_stats
from .files import read_table
from .purge.loading import load_units, purge_rows
from .purge.results import Purge
from .purge.statistics import unit_statistics
from .rows import Rows, read_rows
from .units import PurgedRows, Units

__all__ = [
    "Purge",
    "PurgedRows",
    "Rows",
    "Units",
    "load_units",
    "purge_rows",
    "read_rows",
    "read_table",
    "unit_statistics",
    "units_from_stats",
]
