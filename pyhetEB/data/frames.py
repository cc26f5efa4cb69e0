"""Take the columns that a model needs from any kind of table, as pandas Series."""

import os
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns.names import find_columns
from .columns.places import FILE_LINE
from .columns.values import Role, Variable, from_arrow
from .files import read_table

Table = dict[str, pd.Series]
"""Columns by name. They share one index, which serves only to name rows in messages."""


def is_dask(data: object) -> bool:
    """Recognise a Dask DataFrame without importing Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def select(data: Any, variables: Collection[Variable]) -> Table:
    """Return the variables' columns, without copying or changing the caller's data."""
    names = list(dict.fromkeys(variable.column for variable in variables))
    data = as_table(data, variables)
    found = find_columns(names, column_names(data))
    if isinstance(data, pd.DataFrame):
        columns = {name: _from_pandas(data, key) for name, key in found.items()}
    elif isinstance(data, Mapping):
        columns = aligned({name: data[key] for name, key in found.items()})
    else:
        columns = {name: as_series(name, data[key]) for name, key in found.items()}
    return {name: _named(column, name) for name, column in columns.items()}


def variable_labels(data: Any, variables: Collection[Variable]) -> dict[str, str]:
    """Return the words that a file's reader found for the variables, by the formula's names."""
    labels = data.attrs.get("labels") if isinstance(data, pd.DataFrame) else None
    if not isinstance(labels, Mapping):
        return {}
    found = find_columns([variable.column for variable in variables], column_names(data))
    return {name: str(labels[key]) for name, key in found.items() if key in labels}


def as_table(data: Any, variables: Collection[Variable] = ()) -> Any:
    """Return a pandas, polars or Arrow frame or a mapping, reading a file if need be."""
    if isinstance(data, str | os.PathLike):
        return read_table(data, variables)
    if is_dask(data):
        raise InputError(
            "This needs the rows in memory, and a Dask frame is not. Pass data.compute(), or a "
            "sample of its units."
        )
    if isinstance(data, np.ndarray) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    if _library(data) == "polars" and hasattr(data, "collect"):
        found = find_columns([v.column for v in variables], data.collect_schema().names())
        return (data.select(list(found.values())) if found else data).collect()
    if isinstance(data, pd.DataFrame | Mapping) or (
        _library(data) in ("polars", "pyarrow") and hasattr(data, "columns")
    ):
        return data
    raise InputError(
        "data must be a pandas, polars, Arrow or Dask frame, a dict of columns or a file's path, "
        f"not {type(data).__name__}. Convert it with pandas.DataFrame(data)."
    )


def column_names(data: Any) -> list[Hashable]:
    """List a table's columns, and the named levels of a pandas index."""
    if isinstance(data, pd.DataFrame):
        levels = [name for name in data.index.names if name not in (None, FILE_LINE, *data.columns)]
        return [*data.columns, *levels]
    if isinstance(data, Mapping):
        return list(data)
    return list(data.column_names if _library(data) == "pyarrow" else data.columns)


def aligned(columns: Mapping[str, Any]) -> Table:
    """Make Series of columns that must pair up by position."""
    table = {name: as_series(name, values) for name, values in columns.items()}
    check_lengths((name, len(column)) for name, column in table.items())
    indexed = [name for name in table if isinstance(columns[name], pd.Series | Mapping)]
    index = common_index([(name, table[name].index) for name in indexed])
    return table if index is None else {name: c.set_axis(index) for name, c in table.items()}


def check_lengths(named_lengths: Iterable[tuple[str, int]]) -> None:
    """Refuse columns of different lengths."""
    lengths = list(named_lengths)
    if len({length for _, length in lengths}) > 1:
        listed = ", ".join(f"{name} has {length:,}" for name, length in lengths)
        raise InputError(f"The lengths differ: {listed}. Give each the same number of values.")


def common_index(indexes: Sequence[tuple[str, pd.Index]]) -> pd.Index | None:
    """Return the index that some named Series share, refusing any that disagree."""
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise InputError(
                f"{indexes[0][0]} and {name} are Series with different indexes, so their values "
                "may not pair up. Align them with .reindex(), or pass .to_numpy() to pair them by "
                "position."
            )
    return indexes[0][1] if indexes else None


def extra_variables(columns: str | Iterable[str]) -> tuple[Variable, ...]:
    """Return the variables for columns asked for beside the formula."""
    names = [columns] if isinstance(columns, str) else list(columns)
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"Give a column by its name, not as {type(name).__name__}.")
    return tuple(Variable(name, Role.EXTRA) for name in dict.fromkeys(names))


def _library(data: object) -> str:
    return type(data).__module__.partition(".")[0]


def _named(column: pd.Series, name: str) -> pd.Series:
    if isinstance(column.dtype, pd.SparseDtype):
        column = pd.Series(column.to_numpy(), index=column.index)
    elif isinstance(column.dtype, pd.ArrowDtype):
        column = from_arrow(column.array.__arrow_array__()).set_axis(column.index)
    return pd.Series(column, name=name, copy=False)


def _from_pandas(frame: pd.DataFrame, key: Any) -> pd.Series:
    if key in frame.columns:
        return pd.Series(frame[key], copy=False)
    return pd.Series(frame.index.get_level_values(key), index=frame.index)


def as_series(name: str, values: Any) -> pd.Series:
    """Make a Series of one column from any library, or of a list."""
    if isinstance(values, pd.Series):
        return values
    if _library(values) == "pyarrow":
        return from_arrow(values)
    if _library(values) == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if not pd.api.types.is_list_like(values, allow_sets=False) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be a one-dimensional sequence of values.")
    if hasattr(values, "dtype"):
        return pd.Series(values, copy=False)
    # Left to itself, pandas would turn long integers beside a None into floats.
    column = pd.Series(values, dtype=object)
    return column if column.hasnans else column.infer_objects()


def _from_polars(values: Any) -> pd.Series:
    # Not through to_pandas(), which needs pyarrow.
    kind = str(values.dtype.base_type())
    if values.dtype.is_integer() and values.null_count():
        filled, missing = values.fill_null(0).to_numpy(), values.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(filled, missing))
    if kind in ("Enum", "Categorical"):
        levels = list(values.dtype.categories) if kind == "Enum" else None
        return pd.Series(pd.Categorical(values.to_numpy(), levels))
    return pd.Series(values.to_numpy(), copy=False)
