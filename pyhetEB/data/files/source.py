"""A file to read, with the two choices that the command line offers."""

import os
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from shlex import quote

import numpy as np
import pandas as pd
from pandas.api import types

from ...errors import InputError
from ...wording import some, spelt
from ..columns.names import find_columns
from ..columns.text import as_text, parse_numbers
from ..columns.values import Role, Variable
from .storage import Stored


@dataclass(frozen=True)
class TableFile:
    """A path that is accepted wherever a plain one is, and says how to read it.

    Attributes
    ----------
    sheet
        A workbook's sheet, by name or by its number from 1; or the name of a data frame in an
        .RData file, or of a table in a zip.
    na
        More values that stand for missing, in every column in use. A number matches however it is
        written, so "-999" also matches -999.0.
    """

    path: str | os.PathLike[str]
    sheet: str | None = None
    na: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return os.fspath(self.path)


@dataclass(frozen=True)
class Request:
    """What a format's reader is asked for. With no variables, every column is."""

    file: Stored
    variables: Collection[Variable]
    sheet: str | None
    na: tuple[str, ...]

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def names(self) -> set[str]:
        return {variable.column for variable in self.variables}

    def roles(self, header: Sequence[Hashable]) -> dict[int, set[Role]]:
        """Return the roles of each column that is needed, by its place."""
        if not self.variables:
            return {place: {Role.EXTRA} for place in range(len(header))}
        found = find_columns([variable.column for variable in self.variables], header)
        roles: dict[int, set[Role]] = {}
        for variable in self.variables:
            roles.setdefault(header.index(found[variable.column]), set()).add(variable.role)
        return roles

    def without_na(self, column: pd.Series, *, as_written: bool = False) -> pd.Series:
        """Make missing what the user said is so. `as_written` keeps the id 007 apart from 7."""
        if not self.na:
            return column
        words = as_text(pd.Index(self.na))
        codes = parse_numbers(words)[0]
        codes = codes[~np.isnan(codes)]
        if types.is_numeric_dtype(column.dtype) and not types.is_bool_dtype(column.dtype):
            with np.errstate(over="ignore"):  # Stata stores -99.9 in single precision
                marked = column.isin([*codes, *codes.astype(np.float32).tolist()]).to_numpy(bool)
            # As floats, long ids would lose their last digits.
            column = column.convert_dtypes() if column.dtype.kind in "iu" else column
        else:
            text = as_text(column)
            marked = text.isin(words).to_numpy()
            marked = marked if as_written else marked | np.isin(parse_numbers(text)[0], codes)
        return column.mask(marked)

    def choose(self, hits: Mapping[str, int], what: str, example: str) -> str:
        """Pick the part of a file, such as a sheet, that has the most of the wanted columns.

        `example` is the Python that reads one, with a place for the path and for its name.
        """
        most = max(hits.values())
        best = [name for name in hits if hits[name] == most]
        if len(best) > 1 and most == len(self.names):
            call = example.format(path=repr(str(self.path)), name=repr(best[0]))
            raise several(best, what, f"pass {call} as the data")
        return best[0]


def several(names: Sequence[str], what: str, python: str) -> InputError:
    """Return the error for a file with more than one table that could be meant."""
    return InputError(
        f"The {what} {some(map(repr, names), 20)} could each be the data. To take the first, "
        f"{spelt(python, shell=f'add --sheet={quote(names[0])}')}."
    )


def named(sheet: str, names: Sequence[str], what: str) -> str:
    """Find the part of a file that the user asked for, by its name or its number from 1."""
    found = [name for name in names if name == sheet]
    found = found or [name for name in names if name.strip().casefold() == sheet.casefold()]
    if not found and sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        found = [names[int(sheet) - 1]]
    if len(found) != 1:
        raise InputError(f"None of its {what} is {sheet!r}. They are {some(map(repr, names), 20)}.")
    return found[0]


def assembled(
    header: Sequence[str], columns: Mapping[int, pd.Series], labels: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Make a table of columns that are known by their place, with any words that describe them."""
    names = [header[place] for place in columns]
    table = pd.concat(columns, axis=1).set_axis(names, axis=1)
    if described := {name: label for name in names if (label := (labels or {}).get(name))}:
        table.attrs["labels"] = described
    return table
