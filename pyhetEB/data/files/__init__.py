"""Read a table from a file. Its extension gives the format, and anything else is read as text."""

import os
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ..columns.values import Variable
from .delimited import read_delimited
from .formats import read_excel, read_feather, read_parquet, read_rds, read_stata
from .source import TableFile
from .storage import format_suffix

__all__ = ["TableFile", "read_table"]

_READERS: dict[str, Callable[[Path, Collection[Variable]], pd.DataFrame]] = {
    ".dta": read_stata,
    **dict.fromkeys([".parquet", ".pq"], read_parquet),
    **dict.fromkeys([".feather", ".arrow", ".ipc"], read_feather),
    **dict.fromkeys([".xlsx", ".xlsm"], read_excel),
    ".rds": read_rds,
}
_ELSEWHERE = {
    **dict.fromkeys([".xls", ".xlsb", ".ods"], "save it as .xlsx, or use pandas.read_excel"),
    **dict.fromkeys([".rda", ".rdata"], "save the data frame from R with saveRDS()"),
    **dict.fromkeys([".json", ".jsonl"], "use pandas.read_json"),
    **dict.fromkeys([".sas7bdat", ".xpt"], "use pandas.read_sas"),
    **dict.fromkeys([".pkl", ".pickle"], "if you trust it, use pandas.read_pickle"),
    ".sav": "use pandas.read_spss",
    ".zip": "unpack it",
}


def read_table(path: str | os.PathLike[str], variables: Collection[Variable] = ()) -> pd.DataFrame:
    """Read a local CSV, TSV, Stata, Parquet, Feather, Excel or RDS file.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2 or xz.
    variables
        The columns that a model needs and how it uses them, which helps to find the header and to
        tell ids from numbers. Other columns may then be left out. By default all are read, and text
        becomes numbers only where nothing is lost.
    """
    name = os.fspath(path)
    if "://" in name or "\n" in name or not os.path.exists(os.path.expanduser(name)):
        raise InputError(
            f"There is no file {name[:200]!r}. Give the path of a file on this machine, or a frame."
        )
    file = Path(name).expanduser()
    suffix = format_suffix(file)
    if suffix in _ELSEWHERE:
        raise InputError(
            f"{file.name}: {suffix} files are not read here. To fit it, {_ELSEWHERE[suffix]}, and "
            "pass the result."
        )
    reader = _READERS.get(suffix, read_parquet if file.is_dir() else read_delimited)
    try:
        return reader(file, variables)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except (ImportError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{file.name} could not be read ({type(error).__name__}: {cause}). Check that it is "
            "whole, and that its extension names its format."
        ) from error
