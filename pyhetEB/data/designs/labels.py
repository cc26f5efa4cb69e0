"""Which columns name the classes and the absorbed factors, and how their labels become codes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import IntArray
from ...errors import InputError
from ...wording import option
from ..columns.ids import number_units
from ..columns.names import find_columns
from ..columns.values import Role, Variable, as_labels
from ..rows import Reader, Rows

_PART = re.compile(r"\s*`([^`]+)`\s*|([^:`]+)")


@dataclass(frozen=True)
class Design:
    """The factor that names the classes and those to absorb, each a column or such as "a:b"."""

    cluster: str | None = None
    absorb: tuple[str, ...] = ()

    @classmethod
    def of(cls, cluster: str | None, absorb: str | Sequence[str] | None) -> "Design":
        """Check the two options."""
        if not isinstance(cluster, str | None):
            raise InputError(
                f"{option('cluster')} takes the name of one column, not {type(cluster).__name__}. "
                f"To make each pair of values a class, pass {option('cluster', 'year:class')}."
            )
        names = () if absorb is None else (absorb,) if isinstance(absorb, str) else absorb
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(
                f"{option('absorb')} takes the name of a column, or a list of names. Add the "
                "labels to the data as a column."
            )
        return cls(cluster, tuple(dict.fromkeys(names)))

    def __bool__(self) -> bool:
        return self.cluster is not None or bool(self.absorb)

    @property
    def factors(self) -> tuple[str, ...]:
        return self.absorb if self.cluster is None else (self.cluster, *self.absorb)

    def reader(self, formula: str, weights: str | None, columns: Iterable[str]) -> Reader:
        """Return a reader that also carries the factors' columns, read as a unit's ids are."""
        reader = Reader.of(formula, weights, columns)
        carried = {variable.column for variable in reader.extras}
        names = dict.fromkeys(name for factor in self.factors for name in column_names(factor))
        labels = [Variable(name, Role.ID) for name in names if name not in carried]
        return replace(reader, extras=(*reader.extras, *labels))

    def without_labels(self, rows: Rows, keep: Iterable[str]) -> Rows:
        """Drop the factors' columns, which may vary within units, unless they are in `keep`."""
        names = {name for factor in self.factors for name in label_columns(rows, factor)}
        return replace(rows, columns=rows.columns.drop(columns=list(names - set(keep))))


def column_names(factor: str) -> list[str]:
    """Split a factor at its colons, other than those in back-quotes.

    Examples
    --------
    >>> column_names("year : `room:a`")
    ['year', 'room:a']
    """
    parts = list(_PART.finditer(factor))
    names = [part[1] or part[2].strip() for part in parts]
    if ":".join(part[0] for part in parts) != factor or not all(names) or not names:
        raise InputError(
            f"{factor!r} does not name a column, or columns joined by ':' such as 'school:year'."
        )
    return list(dict.fromkeys(names))


def label_columns(rows: Rows, factor: str) -> pd.DataFrame:
    """Return the columns that make a factor. One that bears its whole name is already crossed."""
    names = [factor] if factor in rows.columns else column_names(factor)
    return rows.columns[list(find_columns(names, list(rows.columns)).values())]


def number_labels(table: pd.DataFrame) -> tuple[IntArray, pd.Index]:
    """Number the combinations of labels that occur in a table, in sorted order."""
    labels = [
        column.array if isinstance(column.array, pd.Categorical) else as_labels(column)
        for _, column in table.items()
    ]
    for name, values in zip(table, labels, strict=True):
        if missing := np.count_nonzero(values.codes < 0):
            raise InputError(f"Column {name!r} is missing in {missing:,} rows. Drop those rows.")
    return number_units(labels, list(table))


def label_codes(rows: Rows, factor: str) -> tuple[IntArray, pd.Index]:
    """Return each row's level of a factor, and the sorted levels."""
    return number_labels(label_columns(rows, factor))


def nest(outer: IntArray, inner: IntArray) -> IntArray:
    """Number the pairs that occur, in order of `outer` and then of `inner`."""
    return pd.factorize(outer * (int(inner.max()) + 1) + inner, sort=True)[0]


def class_codes(rows: Rows, cluster: str) -> IntArray:
    """Number each row's class, unit by unit. Two units never share one, whatever its label.

    Examples
    --------
    >>> from pyhetEB.data import load_rows
    >>> data = {"y": [1, 2, 3, 4], "id": list("aabb"), "room": [1, 2, 1, 1]}
    >>> class_codes(load_rows("y ~ 1 | id", data, cluster="room"), "room").tolist()
    [0, 1, 2, 2]
    """
    return nest(rows.codes, label_codes(rows, cluster)[0])
