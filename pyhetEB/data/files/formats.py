"""Read the formats that carry their own types, each through its usual library."""

import io
import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...errors import DataWarning, InputError, require, warn
from ..columns.names import find_columns, trimmed
from ..columns.values import FILE_LINE, Role, Variable, from_arrow, where
from .cells import typed_table
from .layout import SEARCHED_ROWS, find_header, roles_by_place, without_blanks_and_notes
from .storage import content

_EXCEL_DIGITS = 15


def read_parquet(path: Path, variables: Collection[Variable]) -> pd.DataFrame:
    """Read a Parquet file, or a folder of them."""
    parquet = require("pyarrow.parquet", "arrow", "Reading Parquet")
    dataset = parquet.ParquetDataset(path)
    return _from_arrow_table(dataset.read(_needed(dataset.schema.names, variables)))


def read_feather(path: Path, variables: Collection[Variable]) -> pd.DataFrame:
    """Read a Feather (Arrow IPC) file."""
    table = require("pyarrow.feather", "arrow", "Reading Feather").read_table(path)
    return _from_arrow_table(table.select(_needed(table.column_names, variables)))


def read_stata(path: Path, variables: Collection[Variable]) -> pd.DataFrame:
    """Read a Stata file. Labels are applied here, as pandas refuses those that repeat."""
    with pd.read_stata(
        io.BytesIO(content(path)), iterator=True, convert_categoricals=False
    ) as file:
        table: pd.DataFrame = file.read()  # type: ignore[attr-defined]
        label_sets = file.value_labels()
        # pandas has no public way to say which set of labels belongs to which column.
        set_names = dict(zip(table.columns, getattr(file, "_lbllist", table.columns), strict=True))
    columns = {}
    for name in _needed(list(table.columns), variables):
        roles = {variable.role for variable in variables if variable.column == name}
        columns[name] = _labelled(table[name], label_sets.get(set_names[name], {}), roles)
    return pd.DataFrame(columns)


def read_rds(path: Path, variables: Collection[Variable]) -> pd.DataFrame:
    """Read a data frame, tibble or data.table that R saved with ``saveRDS``."""
    rdata = require("rdata", "rds", "Reading RDS")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "integer64": _integer64,
        "Date": partial(_times, "D"),
        "POSIXct": partial(_times, "s"),
    }
    with warnings.catch_warnings():
        # It warns of each R class that it does not know, and then reads the plain values.
        warnings.filterwarnings(
            "ignore", "Missing constructor|Unknown encoding|Tag not implemented"
        )
        table = rdata.read_rds(path, constructor_dict=classes, default_encoding="utf-8")
    if not isinstance(table, pd.DataFrame):
        raise InputError("It holds no data frame. Save one from R with saveRDS(data, file).")
    return table.set_axis([str(name) for name in table.columns], axis=1)


def read_excel(path: Path, variables: Collection[Variable]) -> pd.DataFrame:
    """Read the one worksheet that has the columns."""
    require("openpyxl", "excel", "Reading Excel")
    names = {variable.column for variable in variables}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other decoration
        sheets = pd.read_excel(
            path, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    found = {
        name: find_header(sheet.head(SEARCHED_ROWS).to_numpy().tolist(), names)
        for name, sheet in sheets.items()
        if len(sheet)
    }
    if not found:
        raise InputError("The workbook is empty.")
    most = max(hits for _, hits in found.values())
    best = [name for name, (_, hits) in found.items() if hits == most]
    if len(best) > 1 and most == len(names):
        raise InputError(
            f"The sheets {', '.join(map(repr, best))} could each be the data. Read one with "
            "pandas.read_excel(path, sheet_name=...) and pass the frame."
        )
    sheet, place = sheets[best[0]], found[best[0]][0]
    header = [trimmed(cell) for cell in sheet.iloc[place]]
    roles = roles_by_place(header, variables)
    body = sheet.set_axis(pd.RangeIndex(1, len(sheet) + 1, name=FILE_LINE)).iloc[place + 1 :]
    errors = body.isna()  # pandas gives NaN for an error, and "" for an empty cell
    body = without_blanks_and_notes(body.where(body != ""))
    for column in roles:
        _warn_of_errors(errors.loc[body.index, column].rename(header[column]))
    for column in (column for column, uses in roles.items() if Role.ID in uses):
        _check_digits(body[column].rename(header[column]))
    return typed_table(body, header, roles)


def _needed(available: Sequence[Hashable], variables: Collection[Variable]) -> list[Any]:
    found = find_columns([variable.column for variable in variables], available)
    return list(found.values() or available)


def _from_arrow_table(table: Any) -> pd.DataFrame:
    return pd.DataFrame({name: from_arrow(table[name]) for name in table.column_names}, copy=False)


def _labelled(column: pd.Series, labels: Mapping[Any, str], roles: Collection[Role]) -> pd.Series:
    """Make categories of a Stata column whose every value has a label."""
    if not labels:
        return column
    codes = np.sort(column.dropna().unique())
    names = [labels[code] for code in codes if code in labels]
    partly = 0 < len(names) < len(codes) and not set(roles) & {Role.ID, Role.LABEL}
    if partly or (Role.NUMBER in roles and len(names) > 2):
        # Codes for missing lie at either end.
        each = [f"{code:g} ({labels[code]})" for code in codes if code in labels]
        listed = ", ".join(each if len(each) <= 7 else [*each[:3], "...", *each[-3:]])
        warn(
            f"Column {column.name!r} was read as numbers, including the labelled values {listed}. "
            "If any stand for missing, recode them in Stata.",
            DataWarning,
        )
    if len(names) < len(codes) or Role.NUMBER in roles:
        return column
    # Two teachers may both be labelled Smith. Then only the codes tell them apart.
    categories = column.astype(pd.CategoricalDtype(pd.Index(codes)))
    distinct = len(set(names)) == len(names) and all(name.strip() for name in names)
    return categories.cat.rename_categories(names) if distinct else categories


def _times(unit: Literal["D", "s"], counts: Any, _: Any) -> pd.DatetimeIndex:
    values = np.where(np.isfinite(np.ma.filled(counts, 0)), np.ma.getdata(counts), np.nan)
    values[np.ma.getmaskarray(counts)] = np.nan
    return pd.to_datetime(pd.Index(values), unit=unit, errors="coerce")


def _integer64(values: Any, _: Any) -> Any:
    """Recover bit64's integers, which R stores in the bits of doubles."""
    integers = np.asarray(values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _warn_of_errors(errors: pd.Series) -> None:
    if errors.any():
        warn(
            f"Column {errors.name!r} has a spreadsheet error, such as #REF! or #N/A, in "
            f"{where(errors.index, int(errors.argmax()))} ({errors.sum():,} such in all). Those "
            "cells were taken as missing. Correct or empty them.",
            DataWarning,
        )


def _check_digits(ids: pd.Series) -> None:
    long = [isinstance(cell, int | float) and abs(cell) >= 10**_EXCEL_DIGITS for cell in ids]
    if any(long):
        raise InputError(
            f"Column {ids.name!r} holds an id of over {_EXCEL_DIGITS} digits as a number in "
            f"{where(ids.index, long.index(True))}. Excel rounds those, so different units may "
            "have merged. Store the ids as text."
        )
