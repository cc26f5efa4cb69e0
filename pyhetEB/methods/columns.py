"""The unit-level values that ``by`` and ``given`` name, and the word "size" among them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..data import Units
from ..data.columns.values import as_numbers, show
from ..data.frames import column_names, extra_variables, is_dask, select
from ..errors import DataWarning, InputError, warn
from ..units import UnitStats
from ..wording import some

SIZE, SE = "size", "se"
LOG_SE = "log se"
"""The covariate that ``given="se"`` stands for."""

_MOST_LISTED = 5


def unit_columns(by: str | None, given: tuple[str, ...]) -> list[str]:
    """The columns of the data that ``by`` and ``given`` refer to."""
    return [name for name in dict.fromkeys([by, *given]) if name is not None and name != SIZE]


def sizes(stats: UnitStats, columns: pd.DataFrame) -> FloatArray:
    """The sizes that a prior may depend on.

    A caller that holds back rows, as validation does, puts the full sizes in ``columns``. So does
    one whose statistics have an effective size.
    """
    return columns[SIZE].to_numpy(dtype=np.float64) if SIZE in columns else stats.size


def listed(labels: Iterable[Any]) -> str:
    """Quote the first few labels for a message."""
    return some(map(show, labels), _MOST_LISTED)


def check_size_column(data: Any, units: Units, names: Sequence[str | None]) -> None:
    """Warn if "size" is among the ``names`` while the data have another column of that name."""
    if SIZE in names and _has_other_size(data, units):
        warn(
            "In by= and given=, 'size' means the number of rows used in each unit, so the data's "
            "own column 'size' was not used. To use that column, rename it.",
            DataWarning,
        )


def _has_other_size(data: Any, units: Units) -> bool:
    if is_dask(data) or units.rows is None:
        return SIZE in column_names(data)
    try:
        column = select(data, extra_variables(SIZE))[SIZE]
    except InputError:
        return False
    try:
        values = as_numbers(column)[units.rows.positions]
    except InputError:
        return True
    return not np.array_equal(values, units.observed.size[units.rows.codes])
