"""A file to read, with the two choices that the command line offers."""

import os
from dataclasses import dataclass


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
