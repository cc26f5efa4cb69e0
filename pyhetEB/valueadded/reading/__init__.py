"""From a table to a panel of classes, and later back to the table for the cells of a bias test."""

from typing import Any

from ...data.frames import is_dask
from ..panel import ClassPanel
from ..specification import Specification
from .columns import CellCounter, with_labels
from .memory import read_in_memory
from .partitions import read_partitions


def read_panel(
    formula: str, data: Any, specification: Specification
) -> tuple[ClassPanel, CellCounter]:
    """Read and purge a table of any kind."""
    reader = specification.design.reader(formula, None, [specification.time])
    reader = with_labels(reader, specification.unit_columns)
    return (read_partitions if is_dask(data) else read_in_memory)(data, reader, specification)
