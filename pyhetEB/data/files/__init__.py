"""Read a table from a file. Its extension gives the format, and anything else is read as text."""

import os
import zipfile
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pandas as pd

from ...errors import InputError
from ...wording import spelt
from ..columns.values import Variable
from .arrow import read_feather, read_parquet
from .delimited import read_delimited
from .labelled import READSTAT, read_spss_or_sas, read_stata
from .r_data import read_r_data
from .source import Request, TableFile, named, several
from .storage import Stored, too_large
from .workbooks import read_workbook

__all__ = ["TableFile", "read_table"]

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_R_DATA = (".rds", ".rda", ".rdata")
_READERS: dict[str, Callable[[Request], pd.DataFrame]] = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".psv"], read_delimited),
    ".dta": read_stata,
    **dict.fromkeys(READSTAT, read_spss_or_sas),
    **dict.fromkeys([".parquet", ".pq"], read_parquet),
    **dict.fromkeys([".feather", ".arrow", ".ipc"], read_feather),
    **dict.fromkeys(_WORKBOOKS, read_workbook),
    **dict.fromkeys(_R_DATA, read_r_data),
}
_PLAIN_TEXT = (".txt", ".dat")  # in a zip, these are more often notes than the table
_RUST_PANIC = "PanicException"  # from calamine: it is no Exception, and cannot be imported
_IN_PANDAS = {
    ".xlsb": "pandas.read_excel({!r}, engine='calamine')",
    ".json": "pandas.read_json({!r})",
    ".jsonl": "pandas.read_json({!r}, lines=True)",
    **dict.fromkeys([".pkl", ".pickle"], "pandas.read_pickle({!r})"),
}


def read_table(path: str | os.PathLike[str], variables: Collection[Variable] = ()) -> pd.DataFrame:
    """Read a local text, Excel, ODS, Stata, SPSS, SAS, R, Parquet or Feather file.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2 or xz, or be the one table in a zip.
    variables
        The columns that a model needs and how it uses them, which helps to find the header and to
        tell ids from numbers. Other columns may then be left out. By default all are read, and text
        becomes numbers only where nothing is lost.

    Returns
    -------
    pandas.DataFrame
        If the file describes its variables, ``attrs["labels"]`` maps their names to those words.
    """
    name = os.fspath(path)
    if "://" in name or "\n" in name or not os.path.exists(os.path.expanduser(name)):
        raise InputError(
            f"There is no file {name[:200]!r}. Give the path of a file on this machine"
            + spelt(", or a frame.", shell=".")
        )
    file = Path(name).expanduser()
    choices = path if isinstance(path, TableFile) else TableFile(path)
    try:
        return _read(Request(Stored(file), variables, choices.sheet, tuple(choices.na)))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except MemoryError:
        pass  # leaving this block frees what the traceback holds
    except (ImportError, Warning):
        raise
    except BaseException as error:  # each library has errors of its own for a damaged file
        if not isinstance(error, Exception) and type(error).__name__ != _RUST_PANIC:
            raise
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{file.name} could not be read ({type(error).__name__}: {cause}). Check that it is "
            "whole, and that its extension names its format."
        ) from error
    raise too_large(f"{file.name}: Reading it takes more than the limit, which is")


def _read(request: Request) -> pd.DataFrame:
    if request.file.suffix == ".zip":
        request = _in_zip(request)
    suffix = request.file.suffix
    if suffix in _IN_PANDAS:
        call = _IN_PANDAS[suffix].format(str(request.path))
        remedy = spelt(f"If you trust it, pass {call} as the data.", shell="Save it as CSV.")
        raise InputError(f"{suffix} files are not read here. {remedy}")
    if request.sheet is not None and suffix not in (*_WORKBOOKS, *_R_DATA):
        raise InputError("It holds one table, so there is no sheet to choose. Leave out --sheet.")
    return _READERS.get(suffix, read_parquet if request.path.is_dir() else read_delimited)(request)


def _in_zip(request: Request) -> Request:
    """Point a request at the table in a zip, past any folders, notes and macOS's shadow files."""
    with zipfile.ZipFile(request.path) as archive:
        files = [
            Stored(request.path, name)
            for name in archive.namelist()
            if not name.endswith("/") and not PurePosixPath(name).name.startswith((".", "~$"))
        ]
    tables = {str(file.member): file for file in files if file.suffix in _READERS}
    texts = {str(file.member): file for file in files if file.suffix in _PLAIN_TEXT}
    found = list(tables or texts)
    if not found:
        raise InputError("It holds no table. Unpack it, and give the file that has the data.")
    every = tables | texts
    if request.sheet is not None and (len(found) > 1 or request.sheet in every):
        member = named(request.sheet, list(every), "tables")
        return replace(request, file=every[member], sheet=None)
    if len(found) > 1:
        call = f"zipfile.ZipFile({str(request.path)!r}).extract({found[0]!r})"
        raise several(found, "tables", f"pass {call} as the data")
    return replace(request, file=every[found[0]])
