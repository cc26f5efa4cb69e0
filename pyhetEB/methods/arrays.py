"""Name the arrays that hetEB_stats takes for ``by`` and ``given``.

The names are the columns that ``predict`` later asks for.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import column_names
from ..errors import InputError
from .columns import SIZE

_TAKEN = ("mean", "var", "n", SIZE)  # by the statistics themselves, in the table for predict


def name_arrays(by: Any, given: Any) -> tuple[str | None, tuple[str, ...], dict[str, Any]]:
    """Return ``by`` and ``given`` as column names, and the columns that they name.

    Examples
    --------
    >>> name_arrays("size", {"age": [30, 40], "size": [2.5, 1.0]})
    ('size', ('age', 'given_size'), {'age': [30, 40], 'given_size': [2.5, 1.0]})
    """
    columns: dict[str, Any] = {}

    def add(option: str, label: Any, values: Any) -> str:
        if isinstance(values, str):
            return _size(option, values)
        name = option if label is None else str(label)
        while name in _TAKEN or name in columns:
            name = f"{option}_{name}"
        columns[name] = values
        return name

    names = [add("given", label, values) for label, values in _covariates(given)]
    by_name = None if by is None else add("by", _label(by), by)
    return by_name, tuple(dict.fromkeys(names)), columns


def _size(option: str, word: str) -> str:
    if word != SIZE:
        raise InputError(
            f"hetEB_stats has no table in which to find {option}={word!r}. Pass the values "
            "themselves, one for each unit, or 'size'."
        )
    return SIZE


def _label(values: Any) -> str | None:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else None


def _covariates(given: Any) -> list[tuple[Any, Any]]:
    """Split ``given`` into its covariates, each with its own label if it has one."""
    if given is None:
        return []
    if isinstance(given, Mapping | pd.DataFrame):
        return list(given.items())
    if hasattr(given, "columns"):
        return [(name, given[name]) for name in column_names(given)]
    if isinstance(given, list | tuple):
        if all(getattr(each, "ndim", 0) == 1 or _is_size(each) for each in given):
            return [(_label(each) or f"given{j}", each) for j, each in enumerate(given, 1)]
        if np.ndim(given[0]):
            given = np.array(given, dtype=object)
    if getattr(given, "ndim", 1) == 2:
        return [(f"given{j}", column) for j, column in enumerate(np.asarray(given).T, 1)]
    return [(_label(given), given)]


def _is_size(value: Any) -> bool:
    return isinstance(value, str) and value == SIZE
