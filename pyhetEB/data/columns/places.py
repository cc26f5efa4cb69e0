"""Point to a row or a cell in a message."""

from shlex import quote
from typing import Any

import pandas as pd
from pandas.api import types

from ... import wording

FILE_LINE = "line of the file"
"""The name of an index that holds the line from which each row was read."""


def where(index: pd.Index, position: int) -> str:
    """Name a row so that its owner can find it."""
    label = index[position]
    if index.name == FILE_LINE:
        return f"line {label} of the file (data row {position + 1})"
    if types.is_integer(label) and label == position:
        return wording.position(position, "row")
    labelled = f"row {position} (counting from 0; its index is {show(label)})"
    return wording.spelt(labelled, r=wording.position(position, "row"))


def show(value: Any) -> str:
    """Quote a cell or an id briefly, without numpy's type names."""
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    return repr(value[:60]) if isinstance(value, str) else str(value)[:60]


def na_flag(cell: object) -> str:
    """Return the flag that makes a value missing at the command line."""
    text = str(cell)[:200]
    return f"--na={quote(' --' if text == '--' else text)}"  # argparse would swallow a bare --
