"""Name the arrays that hetEB_stats and hetEB_se take for ``by`` and ``given``.

The names are the columns that ``predict`` later asks for.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import column_names
from ..errors import InputError
from .columns import LOG_SE, SE, SIZE

# The names that the table for predict gives to other things, by the word that stands for precision.
_TAKEN = {SIZE: ("mean", "var", "n", SIZE), SE: ("estimate", "df", SE, LOG_SE, SIZE)}


def name_arrays(
    by: Any, given: Any, word: str = SIZE
) -> tuple[str | None, tuple[str, ...], dict[str, Any]]:
    """Return ``by`` and ``given`` as column names, and the columns that they name.

    ``word`` is the one string that may stand in place of values.

    Examples
    --------
    >>> name_arrays("size", {"age": [30, 40], "size": [2.5, 1.0]})
    ('size', ('age', 'given_size'), {'age': [30, 40], 'given_size': [2.5, 1.0]})
    """
    columns: dict[str, Any] = {}

    def add(option: str, label: Any, values: Any) -> str:
        if isinstance(values, str):
            return _word(option, values, word)
        name = option if label is None else str(label)
        while name in _TAKEN[word] or name in columns:
            name = f"{option}_{name}"
        columns[name] = values
        return name

    names = [add("given", label, values) for label, values in _covariates(given)]
    by_name = None if by is None else add("by", _label(by), by)
    return by_name, tuple(dict.fromkeys(names)), columns


def _word(option: str, given: str, word: str) -> str:
    allowed = word == SIZE or option == "given"
    if given != word or not allowed:
        raise InputError(
            f"This call has no table in which to find {option}={given!r}. Pass the values "
            f"themselves, one for each unit{f', or {word!r}' * allowed}."
        )
    return word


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
        words = [isinstance(each, str) and each in _TAKEN for each in given]
        # Lists alone are the rows of a matrix, but beside a word they can only be covariates.
        if all(
            word or getattr(each, "ndim", 0) == 1 or (any(words) and isinstance(each, list | tuple))
            for word, each in zip(words, given, strict=True)
        ):
            return [(_label(each) or f"given{j}", each) for j, each in enumerate(given, 1)]
        if np.ndim(given[0]):
            given = np.array(given, dtype=object)
    if getattr(given, "ndim", 1) == 2:
        return [(f"given{j}", column) for j, column in enumerate(np.asarray(given).T, 1)]
    return [(_label(given), given)]
