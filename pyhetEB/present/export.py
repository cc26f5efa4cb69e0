"""A table as the bytes of a file, with ids intact and no text that a spreadsheet would run."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DataWarning, InputError, require, warn
from .files import exit_on_signals
from .text import printable

# Spreadsheets take the full-width signs too. Text that already has apostrophes before its sign
# gets one more, so that two ids never become one.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_DELIMITER = re.compile(r"[,;\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_EXCEL_ROWS = 2**20
_EXACT = 10**15  # Excel keeps 15 digits


def defused(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    Examples
    --------
    >>> [defused(text) for text in ["=1+1", "-1.5", "a-b"]]
    ["'=1+1", '-1.5', 'a-b']
    """
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def delimited(table: pd.DataFrame, separator: str = ",") -> bytes:
    """UTF-8 text, in which numbers keep every digit."""
    table = _numbers_and_text(table)
    texts = [name for name in table.columns if table[name].dtype == object]
    words = {*table.columns, *(word for name in texts for word in table[name])}
    if changed := sorted(word for word in words if defused(word) != word):
        warn(
            f"{len(changed):,} label(s), such as {changed[0]!r}, were written with an apostrophe "
            "in front, so that a spreadsheet does not run them. To keep them exactly, write .xlsx "
            "or .parquet.",
            DataWarning,
        )
        table[texts] = table[texts].map(defused)
        table = table.rename(columns=defused)
    # A spreadsheet may split at another delimiter, and find a formula in the middle of a label.
    splits = any(_DELIMITER.search(word) for word in words)
    return table.to_csv(
        sep=separator,
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL,
    ).encode()


def _workbook(table: pd.DataFrame, stream: io.BytesIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) >= _EXCEL_ROWS:
        raise InputError(f"A workbook cannot hold {len(table):,} units. Write .csv or .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("estimates")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda found: printable(found.group()), value))
        text.data_type = "s"  # openpyxl would store "=1+1" as a formula
        text.quotePrefix = True  # and this keeps it text once someone edits the cell
        return text

    sheet.append([cell(name) for name in table.columns])
    for row in _numbers_and_text(table, _EXACT).itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(stream)


def _stata(table: pd.DataFrame, stream: io.BytesIO) -> None:
    table = _numbers_and_text(table, _EXACT).rename(columns=lambda name: re.sub(r"\W", "_", name))
    table.to_stata(stream, write_index=False, version=118)


def _numbers_and_text(table: pd.DataFrame, limit: float = float("inf")) -> pd.DataFrame:
    """Turn into text each column that is not numbers, or has whole numbers beyond ``limit``."""

    def plain(column: pd.Series) -> pd.Series:
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(column.cat.categories.dtype)
        kind = column.dtype.kind
        if kind in "fb" or (kind in "iu" and -limit < column.min() and column.max() < limit):
            return column
        return column.astype(str).astype(object)

    return pd.DataFrame({name: plain(column) for name, column in table.items()})


@dataclass(frozen=True)
class Format:
    """How to write a table to a stream, and the (module, extra) that it needs, if any."""

    write: Callable[[pd.DataFrame, io.BytesIO], Any]
    needs: tuple[str, str] | None = None

    def encode(self, table: pd.DataFrame) -> bytes:
        stream = io.BytesIO()
        with exit_on_signals():  # openpyxl drafts a sheet in the temporary folder
            self.write(table, stream)
        return stream.getvalue()


def _text(separator: str, table: pd.DataFrame, stream: io.BytesIO) -> None:
    stream.write(delimited(table, separator))


FORMATS = {
    ".csv": Format(partial(_text, ",")),
    ".tsv": Format(partial(_text, "\t")),
    ".xlsx": Format(_workbook, ("openpyxl", "excel")),
    ".parquet": Format(partial(pd.DataFrame.to_parquet, index=False), ("pyarrow", "arrow")),
    ".feather": Format(pd.DataFrame.to_feather, ("pyarrow", "arrow")),
    ".dta": Format(_stata),
}


def format_of(name: str) -> Format:
    """The format that a file's extension names, if what it needs is installed."""
    suffix = Path(name).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"Cannot tell how to write {name}. End it in one of {', '.join(FORMATS)}.")
    if needs := FORMATS[suffix].needs:
        require(*needs, f"Writing {suffix}")
    return FORMATS[suffix]
