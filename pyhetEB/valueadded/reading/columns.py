"""Read the columns that name classes and cells, wherever the rows are."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import pandas as pd

from ...data import Rows
from ...data.columns.values import Role, Variable, as_labels
from ...data.rows import Reader
from ..tally import Tally

CHANGED = "The data have changed since the fit. Fit them again, and then test."


class CellCounter(Protocol):
    """Where the residuals can be had again, to be tallied by columns that the fit did not read."""

    def __call__(self, names: Sequence[str]) -> Tally:
        """Tally them by unit-period and by these columns, without the rows that lack one."""


def labels_of(rows: Rows, names: Iterable[Any]) -> dict[str, pd.Categorical]:
    return {name: as_labels(rows.columns[name]) for name in names}


def with_labels(reader: Reader, names: Sequence[str]) -> Reader:
    """Read these columns too, as labels, so that "01" and "1" stay apart."""
    read = {variable.column for variable in reader.extras}
    more = tuple(Variable(name, Role.ID) for name in dict.fromkeys(names) if name not in read)
    numeric = reader.numeric and reader.numeric | dict.fromkeys(more, False)
    return replace(reader, extras=reader.extras + more, numeric=numeric)
