"""The data layer's judgements of a column, for the columns that R reads itself."""

from typing import Any

import pandas as pd

from ..arrays import FloatArray
from ..data.columns import codes as missing_codes
from ..data.columns import kinds, numbers
from ..data.columns.values import Role
from ..data.files.labelled import with_labels
from .wire import scalar, text


def signed_numbers(name: Any, levels: Any) -> FloatArray | None:
    """The number in each text, if they all have one percent or currency sign."""
    return numbers.signed_numbers(pd.Index(levels, name=scalar(name)))


def check_categories(name: Any, levels: Any) -> None:
    """Refuse levels that are dates, times or numbers with a suffix."""
    kinds.check_categories(scalar(name), pd.Index(levels))


def value_labels(name: Any, codes: Any, labelled: Any, labels: Any, number: Any) -> Any:
    """The level that each code stands for, or None if the column is to be read as numbers."""
    role = Role.NUMBER if scalar(number) else Role.EITHER
    meanings = dict(zip(labelled, labels, strict=True))
    column = with_labels(pd.Series(codes, name=scalar(name)), meanings, [role])
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    return text(each if isinstance(each, str) else f"{each:.15g}" for each in column)


def warn_of_codes(columns: dict[str, FloatArray]) -> None:
    """Warn of values such as -999."""
    for name, values in columns.items():
        missing_codes.warn_of_codes(name, values)
