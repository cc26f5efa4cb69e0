"""Number the units from their ids, and notice ids that cannot be what was meant."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...errors import DataWarning, InputError, warn
from .values import sort_order


def number_units(
    labels: Sequence[pd.Categorical], names: Sequence[Any]
) -> tuple[IntArray, pd.Index]:
    """Return each row's unit and the sorted ids. Each combination of labels in use is a unit."""
    codes, levels = zip(*map(_sorted_levels, labels), strict=True)
    if len(labels) == 1:
        return codes[0], levels[0].rename(names[0])
    units = codes[0]
    for more, level in zip(codes[1:], levels[1:], strict=True):
        units, combinations = pd.factorize(units * len(level) + more, sort=True)
    member = np.empty(len(combinations), dtype=np.intp)
    member[units] = np.arange(len(units))
    return units, pd.MultiIndex(levels, [code[member] for code in codes], names=list(names))


def _sorted_levels(labels: pd.Categorical) -> tuple[IntArray, pd.Index]:
    used = np.flatnonzero(np.bincount(labels.codes, minlength=len(labels.categories)))
    used = used[sort_order(labels.categories[used])]
    renumber = np.empty(len(labels.categories), dtype=np.intp)
    renumber[used] = np.arange(len(used))
    return renumber[labels.codes], labels.categories[used]


def single_rows(ids: pd.Index) -> InputError:
    """Return the error for units that all have one row."""
    return InputError(
        f"Every unit has one row: {':'.join(map(str, ids.names))} takes {len(ids):,} different "
        "values, so nothing varies within units. After '|', name the column that groups the rows, "
        "not a continuous one or a row number."
    )


def check_not_continuous(ids: pd.Index, size: FloatArray) -> None:
    """Refuse fractional ids that never repeat, and warn of those that seldom do."""
    if ids.dtype.kind != "f":
        return
    single = np.count_nonzero(size == 1)
    if single == len(size):
        raise single_rows(ids)
    if single > len(size) / 2:
        warn(
            f"{ids.name} looks continuous: {single:,} of its {len(size):,} units have one row. "
            "After '|', name the column that groups the rows.",
            DataWarning,
        )
