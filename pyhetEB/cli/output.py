"""Where a command's table and report go. All is checked before the fit, and written last."""

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd

from ..data.files import TableFile
from ..errors import InputError
from ..present.export import delimited, format_of
from ..present.files import destination, overlaps, write_whole
from ..present.report.page import report_destination
from ..present.text import printable_lines
from ..wording import by_reason


class Output:
    """The destinations of ``-o`` and ``--report``."""

    def __init__(self, args: Namespace) -> None:
        self._format = None if args.output == "-" else format_of(args.output)
        self._table = None if self._format is None else destination(args.output)
        self._report = None if args.report is None else report_destination(args.report)
        _protect(Path(args.file).expanduser(), self._table, self._report)

    def write(self, table: pd.DataFrame, report: Callable[[], str]) -> None:
        """Write the files that were asked for, all or none."""
        contents = {}
        if self._table is not None and self._format is not None:
            contents[self._table] = self._format.encode(table)
        if self._report is not None:
            contents[self._report] = report().encode()
        write_whole(contents)

    def show(self, table: pd.DataFrame) -> None:
        """Print the table, unless it went to a file."""
        if self._table is None:
            print_text(delimited(table).decode())


def source(args: Namespace) -> TableFile:
    """The input file, with how to read it."""
    return TableFile(args.file, args.sheet, tuple(args.na))


def account(
    fitted: str, nobs: int, method: str, dropped: Mapping[str, int], notes: Iterable[str]
) -> list[str]:
    """What was fitted and what was left out, for someone who does not ask for the summary."""
    lines = [f"fitted {fitted} from {nobs:,} rows by {method}"]
    if count := sum(dropped.values()):
        reasons = by_reason(dropped)
        lines.append(f"left out {count:,} row{'s' * (count > 1)} ({reasons})")
    return lines + [f"note: {note}" for note in notes]


def _protect(source: Path, output: Path | None, report: Path | None) -> None:
    """Refuse to write over the input, or both outputs to one file."""
    for file in (output, report):
        if file is not None and overlaps(file, source):
            raise InputError(f"Writing {file} would change the input {source}. Name another file.")
    if output is not None and output == report:
        raise InputError("-o and --report lead to the same file. Name two.")
    if output is None and _is_standard_output(source):
        raise InputError(f"Standard output leads to the input {source}. Send it to another file.")


def _is_standard_output(file: Path) -> bool:
    try:
        status = os.fstat(sys.stdout.fileno())
        return stat.S_ISREG(status.st_mode) and os.path.samestat(status, file.stat())
    except OSError:  # no such file, or a stream that is no file
        return False


def print_text(text: str) -> None:
    """Write to standard output: as UTF-8 whatever the locale, and harmlessly on a terminal."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(printable_lines(text))
    else:
        left = memoryview(text.encode())
        while left:  # a write to a pipe can stop short
            left = left[sys.stdout.buffer.write(left) :]
    sys.stdout.flush()
