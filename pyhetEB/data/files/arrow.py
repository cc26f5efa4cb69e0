"""Read Parquet and Feather, through pyarrow."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from ...errors import DataWarning, InputError, require, warn
from ..columns.kinds import as_categories
from ..columns.names import in_formula
from ..columns.values import Role, from_arrow
from .cells import as_ids
from .source import Request, assembled

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(request: Request) -> pd.DataFrame:
    """Read a Parquet file, or a folder of them."""
    parquet = require("pyarrow.parquet", "arrow", "Reading Parquet")
    if request.path.is_dir():
        return _read_folder(parquet, request)
    with parquet.ParquetFile(request.file.opened()) as file:
        header = file.schema_arrow.names
        return _frame(file.read([header[place] for place in request.roles(header)]), request)


def read_feather(request: Request) -> pd.DataFrame:
    """Read a Feather (Arrow IPC) file."""
    feather = require("pyarrow.feather", "arrow", "Reading Feather")
    return _frame(feather.read_table(request.file.opened()), request)


def _frame(table: Any, request: Request, keys: Sequence[str] = ()) -> pd.DataFrame:
    header, columns = table.column_names, {}
    for place, roles in request.roles(header).items():
        column = from_arrow(table.column(place)).rename(header[place])
        if header[place] in keys:
            column = as_ids(column.fillna(""), is_id=False)
            if Role.EITHER in roles and column.dtype.kind in "if" and column.nunique() > 2:
                _warn_of_slope(header[place])
        columns[place] = request.without_na(column, as_written=header[place] in keys)
    return assembled(header, columns)


def _warn_of_slope(name: str) -> None:
    """Folder names keep no type, and pandas reads the same folders as categories."""
    written = in_formula(name)
    warn(
        f"The folder key {name!r} was read as a number. Write {as_categories(written)} for an "
        f"effect of each value, or I(1 * {written}) for a slope without this warning.",
        DataWarning,
    )


def _read_folder(parquet: Any, request: Request) -> pd.DataFrame:
    """Stack the files one by one.

    pyarrow's own datasets take the types of the first file for all, and the key 007 for 7.
    """
    import pyarrow
    import pyarrow.dataset

    paths = pyarrow.dataset.dataset(request.path, format="parquet", partitioning=None).files
    if not paths:
        raise InputError("The folder holds no Parquet file.")
    keys = [_keys(Path(path).relative_to(request.path)) for path in paths]
    stored = [parquet.read_schema(path).names for path in paths]
    in_files = dict.fromkeys(name for names in stored for name in names)
    header = list(in_files | dict.fromkeys(name for found in keys for name in found))
    needed = [header[place] for place in request.roles(header)]
    tables = []
    for path, names, found in zip(paths, stored, keys, strict=True):
        with parquet.ParquetFile(path) as file:
            table = file.read([name for name in needed if name in names])
            rows = file.metadata.num_rows
        columns = dict(zip(table.column_names, table.columns, strict=True))
        if len(columns) < table.num_columns:
            raise InputError(f"{Path(path).name} repeats the name of a column. Keep only one.")
        for name in (name for name in needed if name not in names):
            value = found.get(name)
            columns[name] = pyarrow.nulls(rows) if value is None else pyarrow.repeat(value, rows)
        tables.append(pyarrow.table({name: columns[name] for name in needed}))
    stacked = {name: _stacked(name, [table[name] for table in tables]) for name in needed}
    return _frame(pyarrow.table(stacked), request, [n for n in needed if n not in in_files])


def _keys(path: Path) -> dict[str, str | None]:
    """Return the columns that folders named like year=2020 give to the rows of a file."""
    pairs = (folder.split("=", 1) for folder in path.parent.parts if "=" in folder)
    return {unquote(name): None if value == _NULL_KEY else unquote(value) for name, value in pairs}


def _stacked(name: str, parts: list[Any]) -> Any:
    """Join a column's parts in the narrowest type that holds them all."""
    import pyarrow

    # A file with no value in a column may have guessed any type for it.
    parts = [pyarrow.nulls(len(part)) if part.null_count == len(part) else part for part in parts]
    kinds = {part.type for part in parts} - {pyarrow.null()}
    if len(kinds) > 1 or any(pyarrow.types.is_null(part.type) for part in parts):
        coded = pyarrow.types.is_dictionary
        parts = [part.cast(part.type.value_type) if coded(part.type) else part for part in parts]
    try:
        tables = [pyarrow.table({name: part}) for part in parts]
        return pyarrow.concat_tables(tables, promote_options="permissive")[name]
    except (pyarrow.ArrowTypeError, pyarrow.ArrowInvalid):
        raise InputError(
            f"Its files hold {name!r} as {' and as '.join(sorted(map(str, kinds)))}, which do not "
            "join without loss. Write them all with one type."
        ) from None
