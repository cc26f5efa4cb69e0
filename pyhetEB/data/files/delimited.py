"""Read CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np
import pandas as pd

from ...errors import DataWarning, InputError, warn
from ..columns.names import trimmed
from ..columns.places import FILE_LINE, show
from ..columns.text import MISSING_LABELS
from ..columns.values import is_text
from .cells import LABEL_ROLES, typed_table
from .layout import SEARCHED_ROWS, find_header, without_blanks_and_notes
from .source import Request
from .storage import as_utf8

_DELIMITERS = ",\t;| "
_DECIMAL = re.compile(r"[-+]?\d+([.,])(?:\d\d?|\d{4,})")  # three digits could be thousands
_LONGEST_CELL = 2**31 - 1  # the most that the csv module accepts on every platform


@dataclass(frozen=True)
class _Layout:
    """A reading of a file's first lines under one delimiter.

    The best `merit` has the most of the wanted names, then rows as wide as the header, then the
    commonest delimiter.
    """

    delimiter: str
    header: list[str]
    lines_above_body: int
    width: int
    merit: tuple[int, bool, int]


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """Lift the csv module's limit, which a whole line meets under the wrong delimiter."""
    before = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@_cells_of_any_length()
def read_delimited(request: Request) -> pd.DataFrame:
    """Read a text file, working out its encoding, delimiter, header and decimal mark."""
    raw, guessed_encoding = as_utf8(request.file.content())
    if not raw or raw.isspace():
        raise InputError("The file is empty.")
    top = [line.decode() for line in islice(io.BytesIO(raw), SEARCHED_ROWS)]
    names = request.names
    layout = max((_layout(top, mark, names) for mark in _DELIMITERS), key=lambda each: each.merit)
    header = _with_row_names(layout, top)
    roles = request.roles(header)
    # Where a comma may be the decimal mark, pandas must not take 1.234 for a number unseen.
    comma = rb'"[-+]?[\d.]+,\d+"' if layout.delimiter == "," else rb"\d,\d"
    foreign = layout.delimiter == ";" or re.search(comma, raw)
    as_text = [place for place, uses in roles.items() if foreign or LABEL_ROLES & uses]
    body = _read_body(raw, layout, as_text)
    _check_fields(raw, layout, body, header)
    body = without_blanks_and_notes(body)
    table = typed_table(body, header, request, _hinted_marks(layout, top))
    if guessed_encoding:
        _warn_of_guess(request.path.name, table)
    return table


def _layout(top: list[str], delimiter: str, names: Collection[str]) -> _Layout:
    reader = csv.reader(top, delimiter=delimiter, skipinitialspace=True)
    rows, ends = zip(*((row, reader.line_num) for row in reader), strict=True)
    place, hits = find_header(rows, names)
    header = [trimmed(cell) for cell in rows[place]]
    below = [row for row in rows[place + 1 :] if any(row)]
    fitting = sum(len(row) - len(header) in (0, 1) for row in below) * (len(header) > 1)
    width = max(map(len, [header, *below]))
    return _Layout(
        delimiter,
        header,
        ends[place],
        width,
        (hits, fitting > len(below) / 2, -_DELIMITERS.index(delimiter)),
    )


def _with_row_names(layout: _Layout, top: list[str]) -> list[str]:
    """Allow for R's write.table, which starts each row with a name that has no heading."""
    lines = [line for line in top[layout.lines_above_body :] if line.strip()]
    rows = list(csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True))
    if any(len(row) != len(layout.header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return layout.header
    # An unquoted comma or space in some value would add a field too, so those need more evidence.
    plausible = layout.delimiter == "\t" or all(re.match(r'"\d+"', line) for line in lines)
    distinct = len({row[0] for row in rows}) == len(rows)
    if not (plausible and distinct):
        return layout.header
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    if not numbered and not lines[0].startswith('"'):
        warn(
            "Each line has one more field than the header, so its first, such as "
            f"{show(rows[0][0])}, was taken for R's row name. If it is another column that lacks a "
            "heading, the values are in the wrong columns. Give every column a heading.",
            DataWarning,
        )
    return ["", *layout.header]


def _hinted_marks(layout: _Layout, top: list[str]) -> set[str]:
    """Return the decimal marks that the delimiter and the first rows, used or not, point to."""
    lines = top[layout.lines_above_body :]
    rows = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    shown = {found[1] for row in rows for cell in set(row) if (found := _DECIMAL.fullmatch(cell))}
    # A point alone settles nothing, since it is also found in labels and dates, as 1.2 or 24.12.
    return shown | {","} if layout.delimiter == ";" or "," in shown else set()


def _read_body(raw: bytes, layout: _Layout, as_text: list[int]) -> pd.DataFrame:
    """Read every column, since pandas notices a line with too many fields only then."""
    stream = io.BytesIO(raw)
    for _ in range(layout.lines_above_body):
        stream.readline()
    try:
        body = pd.read_csv(
            stream,
            sep=layout.delimiter,
            names=range(layout.width),
            dtype=dict.fromkeys(as_text, str),
            na_values=list(MISSING_LABELS),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw", str(error)):
            raise _too_many(int(found[1]) + layout.lines_above_body, layout) from None
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            raise _open_quote(int(found[1]) + layout.lines_above_body + 1) from None
        if "out of memory" in str(error):
            raise MemoryError from None
        raise
    first = layout.lines_above_body + 1
    return body.set_axis(pd.RangeIndex(first, first + len(body), name=FILE_LINE))


def _check_fields(raw: bytes, layout: _Layout, body: pd.DataFrame, header: list[str]) -> None:
    """Look for lines whose values may have slipped into the wrong columns."""
    beyond = body.iloc[:, len(header) :].notna().any(axis=1)
    if beyond.any():
        raise _too_many(beyond.idxmax(), layout)
    if raw.rstrip(b"\n").count(b"\n") >= layout.lines_above_body + len(body):
        _check_quotes(layout, body, len(header))
    last = max(place for place, name in enumerate(header) if name)
    suspects = (body[last].isna() & (body.notna().sum(axis=1) > 1)).to_numpy()
    if suspects.any():
        lines = map(bytes.decode, islice(io.BytesIO(raw), layout.lines_above_body, None))
        rows = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
        short = [
            line
            for line, row in compress(zip(body.index, rows, strict=False), suspects)
            if len(row) <= last
        ]
        if short:
            warn(
                f"Line {short[0]} has fewer fields than the header ({len(short):,} such in all). "
                "The last were taken as missing. Check that no value has slipped a column.",
                DataWarning,
            )


def _check_quotes(layout: _Layout, body: pd.DataFrame, width: int) -> None:
    """Tell a remark that spans lines from whole rows that lie between two stray quotes."""
    for _, column in body.items():
        for line, cell in column.dropna().items() if is_text(column) else ():
            parts = [part for part in str(cell).split("\n") if part]
            counts = [part.count(layout.delimiter) for part in parts]
            whole_row = width > 2 and any(
                count == width - 1 and re.search(r"\d", part)
                for part, count in zip(parts[1:], counts[1:], strict=True)
            )
            breaks = {str(cell).count("\n"), len(parts) - 1} - {0, -1}  # with blank lines or not
            if whole_row or any(sum(counts) == each * (width - 1) for each in breaks):
                raise _open_quote(line)


def _too_many(line: object, layout: _Layout) -> InputError:
    return InputError(
        f"Line {line} has more fields than the header's {len(layout.header)}. A value with "
        f"{layout.delimiter!r} must be in quotes. Correct the file."
    )


def _open_quote(line: object) -> InputError:
    return InputError(f"A quote opens on line {line} and does not close there. Correct the file.")


def _warn_of_guess(name: str, table: pd.DataFrame) -> None:
    for _, column in table.items():
        cells = column.dropna().unique() if is_text(column) else np.array([])
        if example := next((cell for cell in cells if not str(cell).isascii()), None):
            warn(
                f"{name} is not UTF-8, so it was read as Windows-1252. If {show(example)} "
                "looks wrong, save it as UTF-8. The estimates are the same either way.",
                DataWarning,
            )
            return
