"""The columns that name each unit in a table that leaves Python."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from ..fit import Fit


def labels(fit: "Fit") -> pd.DataFrame:
    """A row for each unit: its ids, then any columns in ``by`` and ``given``."""
    units = fit._units
    names = [units.unit if name is None else name for name in units.ids.names]
    ids = units.ids.set_names(range(len(names))).to_frame(index=False).set_axis(names, axis=1)
    more = units.columns.drop(columns=names, errors="ignore").reset_index(drop=True)
    return pd.concat([ids, more], axis=1)


def unique_names(table: pd.DataFrame, taken: Iterable[str], suffix: str) -> pd.DataFrame:
    """Add a suffix to the name of each column that would otherwise repeat one, such as ``n``."""
    used, names = set(taken), []
    for name in map(str, table.columns):
        while name in used:
            name += suffix
        used.add(name)
        names.append(name)
    return table.set_axis(names, axis=1)
