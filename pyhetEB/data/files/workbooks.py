"""Read the one sheet of a workbook that has the columns."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any
from xml.etree.ElementTree import iterparse

import pandas as pd

from ...errors import InputError, require
from ..columns.names import trimmed
from ..columns.places import FILE_LINE, where
from ..columns.values import Role
from .cells import typed_table
from .delimited import read_delimited
from .layout import SEARCHED_ROWS, find_header, without_blanks_and_notes
from .source import Request, named
from .storage import unpacked

_EXCEL_DIGITS = 15
_MOST_ODS_CELLS = 20_000_000  # calamine holds 32 bytes a cell, twice over
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_Rows = Iterable[Sequence[Any]]
_Sheets = dict[str, Callable[[int | None], _Rows]]
"""For each sheet, what gives its first so many rows, or all."""


def read_workbook(request: Request) -> pd.DataFrame:
    """Read Excel or ODS, by what the file holds: many an export is misnamed .xls."""
    raw, suffix = request.file.content(), request.file.suffix
    if suffix == ".xls" and not raw.startswith((b"PK", _OLD_EXCEL)):
        if raw.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
            raise InputError("It is a web page or XML. Open it in Excel, and save it as .xlsx.")
        return read_delimited(request)
    if suffix == ".ods" or raw.startswith(_OLD_EXCEL):
        calamine = require("python_calamine", "excel", "Reading .xls and .ods")
        if raw.startswith(b"PK"):
            _check_extent(raw)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return _table({n: partial(_calamine_rows, book, n) for n in book.sheet_names}, request)
    # For .xlsx calamine is faster, but it hides errors, and a far cell makes it end the process.
    openpyxl = require("openpyxl", "excel", "Reading Excel")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other decoration
        options = {"read_only": True, "data_only": True, "keep_links": False}
        with closing(openpyxl.load_workbook(io.BytesIO(raw), **options)) as book:
            return _table({s.title: partial(_openpyxl_rows, s) for s in book.worksheets}, request)


def _calamine_rows(book: Any, name: str, most: int | None) -> _Rows:
    rows: _Rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)
    return rows


def _openpyxl_rows(sheet: Any, most: int | None) -> _Rows:
    sheet.reset_dimensions()  # or each row is padded to the widest, and the stated size believed
    return islice(sheet.iter_rows(values_only=True), most)


def _table(sheets: _Sheets, request: Request) -> pd.DataFrame:
    names = list(sheets) if request.sheet is None else [named(request.sheet, [*sheets], "sheets")]
    found = {}
    for name in names:
        top = [["" if c is None else _plain(c) for c in row] for row in sheets[name](SEARCHED_ROWS)]
        if any(cell != "" for row in top for cell in row):
            place, hits = find_header(top, request.names)
            found[name] = (hits, place, [trimmed(cell) for cell in top[place]])
    if not found:
        raise InputError(f"The {'workbook' if request.sheet is None else 'sheet'} is empty.")
    example = "pandas.read_excel({path}, sheet_name={name})"
    name = request.choose({name: found[name][0] for name in found}, "sheets", example)
    _, place, header = found[name]
    roles = request.roles(header)
    # A stray cell far to the right must not widen every row. Notes begin in the first column.
    kept = sorted({0, *roles, *(column for column, heading in enumerate(header) if heading)})
    rows = dict(_filled(sheets[name](None), place + 1, kept))
    index = pd.Index(list(rows), dtype=int, name=FILE_LINE)
    body = without_blanks_and_notes(pd.DataFrame(list(rows.values()), index, kept, dtype=object))
    for column in (column for column, uses in roles.items() if Role.ID in uses):
        _check_digits(body[column].rename(header[column]))
    return typed_table(body, header, request)


def _filled(rows: _Rows, above: int, kept: list[int]) -> Iterator[tuple[int, list[Any]]]:
    """Yield the number and the kept cells of each row of the body that is not blank."""
    for number, row in enumerate(islice(rows, above, None), above + 1):
        if row:
            cells = [_plain(row[place]) if place < len(row) else None for place in kept]
            if any(cell is not None for cell in cells):
                yield number, cells


def _plain(cell: Any) -> Any:
    """Give a cell as it shows: a sheet stores the id 101 as 101.0."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return None if cell == "" else cell


def _check_extent(raw: bytes) -> None:
    """Refuse an ODS sheet that spans too much, since calamine would end the process over it."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open("content.xml") as stream:
        content = io.BytesIO(unpacked(stream))
    row = height = width = total = 0
    for _, element in iterparse(content):
        if element.tag == f"{_ODS_TABLE}table-row":
            row, column = row + int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1)), 0
            for cell in element:
                column += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                if len(cell) or any(not key.startswith(_ODS_TABLE) for key in cell.attrib):
                    height, width = row, max(width, column)
            element.clear()
        elif element.tag == f"{_ODS_TABLE}table":
            if (total := total + height * width) > _MOST_ODS_CELLS:
                raise InputError(
                    f"The sheet {element.get(f'{_ODS_TABLE}name')!r} has cells as far as row "
                    f"{height:,} and column {width:,}, and the limit for an .ods is "
                    f"{_MOST_ODS_CELLS:,} cells in all. Delete stray cells, or save it as .xlsx."
                )
            row = height = width = 0


def _check_digits(ids: pd.Series) -> None:
    long = [isinstance(cell, int | float) and abs(cell) >= 10**_EXCEL_DIGITS for cell in ids]
    if any(long):
        raise InputError(
            f"Column {ids.name!r} holds an id of over {_EXCEL_DIGITS} digits as a number in "
            f"{where(ids.index, long.index(True))}. Excel rounds those, so different units may "
            "have merged. Store the ids as text."
        )
