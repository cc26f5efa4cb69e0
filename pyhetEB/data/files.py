"""Read a table from a file."""

import os
from collections.abc import Collection

import pandas as pd

from .columns import Variable


def read_table(path: str | os.PathLike[str], variables: Collection[Variable] = ()) -> pd.DataFrame:
    """Read a CSV file."""
    return pd.read_csv(path)
