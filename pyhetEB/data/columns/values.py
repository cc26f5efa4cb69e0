"""Turn a column of any type into plain numbers or labels, with its missing values marked."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from ...arrays import BoolArray, FloatArray
from ...errors import InputError
from ...wording import spelt
from .kinds import as_categories, holds_numbers
from .names import in_formula
from .numbers import SIGNED, signed_numbers
from .places import FILE_LINE as FILE_LINE
from .places import na_flag
from .places import show as show
from .places import where as where
from .text import as_text, matches, parse_numbers

R_INTEGER_NA = -(2**31)

_NUMBER_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_TEXT_OBJECTS = ("string", "mixed", "mixed-integer")
_SPARSEST = 4  # a table of counts longer than this many columns costs more than hashing
MOST_COUNTED = 5000  # values enough to tell numbers from labels, and few enough to send


class Role(Enum):
    """How a column is used, which decides how it is read."""

    NUMBER = auto()  # the outcome, weights, or an operand of arithmetic
    LABEL = auto()  # inside C()
    ID = auto()  # the unit
    EITHER = auto()  # a covariate: numbers or labels, as its values say
    EXTRA = auto()  # asked for beside the formula: likewise, but integers stay integers


@dataclass(frozen=True)
class Variable:
    """A column in one role."""

    column: str
    role: Role


def from_arrow(values: Any) -> pd.Series:
    """Convert an Arrow array, keeping every digit of integers that stand beside nulls."""
    import pyarrow

    if values.null_count and pyarrow.types.is_integer(values.type):
        filled, missing = np.asarray(values.fill_null(0)), np.asarray(values.is_null())
        return pd.Series(pd.arrays.IntegerArray(filled, missing))
    return pd.Series(values.to_pandas(), copy=False)


def is_text(column: pd.Series) -> bool:
    """Say whether only its values can tell if a column holds numbers or labels."""
    return types.is_string_dtype(column.dtype) and not isinstance(column.dtype, pd.CategoricalDtype)


def count_values(column: pd.Series) -> pd.Series:
    """Count the commonest values, which are enough to tell numbers from labels."""
    return _hashable(column).value_counts().iloc[:MOST_COUNTED]


def is_numeric(variable: Variable, column: pd.Series, counts: pd.Series | None = None) -> bool:
    """Decide whether a variable is read as numbers. `counts` stands in for rows held elsewhere."""
    if variable.role is Role.NUMBER and counts is not None:
        _check_one_sign(variable.column, counts.index)
    if variable.role not in (Role.EITHER, Role.EXTRA):
        return variable.role is Role.NUMBER
    if not is_text(column):
        return types.is_numeric_dtype(column.dtype)
    counts = count_values(column) if counts is None else counts
    kind = types.infer_dtype(counts.index.to_numpy(dtype=object))
    if kind not in _TEXT_OBJECTS:
        return kind in _NUMBER_OBJECTS
    numeric = holds_numbers(variable.column, counts, strict=variable.role is Role.EITHER)
    if numeric and not len(column):
        _check_one_sign(variable.column, counts.index)
    return numeric


def _check_one_sign(name: str, values: pd.Index) -> None:
    """Refuse a mix of signs, which no partition would notice if each had only one of them."""
    text = as_text(values)
    numbers, words = parse_numbers(text)
    signed = matches(text, SIGNED)
    cells = text[signed | ~np.isnan(numbers)].rename(name)
    if signed.any() and not (words & ~signed).any() and signed_numbers(cells) is None:
        raise InputError(
            f"Column {name!r} has {show(text[signed].iloc[0])}, but not every cell has that sign. "
            "Give all the same percent or currency sign, or none."
        )


def r_missing(values: NDArray[Any] | pd.Categorical) -> BoolArray:
    """Mark R's integer NA, which bare reticulate passes on as a number."""
    if not isinstance(values, pd.Categorical):
        return np.asarray(values == np.int64(R_INTEGER_NA))
    if values.categories.dtype.kind in "if" and R_INTEGER_NA in values.categories:
        return np.asarray(values == R_INTEGER_NA)
    return np.zeros(len(values), dtype=bool)


def as_numbers(column: pd.Series) -> FloatArray:
    """Return floats, NaN where missing. The result may share memory with the column."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if types.is_numeric_dtype(column.dtype) and not types.is_complex_dtype(column.dtype):
        if isinstance(column.dtype, np.dtype):
            return column.to_numpy(dtype=np.float64)
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if types.infer_dtype(column) in _NUMBER_OBJECTS:
        return column.astype(object).where(column.notna(), np.nan).to_numpy(dtype=np.float64)
    text = as_text(column)
    numbers, words = parse_numbers(text)
    if not words.any():
        return numbers
    if (signed := signed_numbers(text)) is not None:
        return signed
    raise _not_numbers(column, words, matches(text, SIGNED))


def _not_numbers(column: pd.Series, words: BoolArray, signed: BoolArray) -> InputError:
    name, mixed = column.name, not (words & ~signed).any()
    words = words if mixed else words & ~signed
    first, count = int(words.argmax()), int(words.sum())
    cell = column.iloc[first]
    remedy = spelt(
        "leave the cell empty if it is missing",
        r="NA if it is missing",
        shell=f"add {na_flag(cell)} if it is missing",
    )
    return InputError(
        f"Column {name!r} must hold numbers, but has {show(cell)} in {where(column.index, first)}"
        + (f" and other text in {count - 1:,} more rows" if count > 1 else "")
        + (
            ". A percent or currency sign is read only if every cell has the same one."
            if mixed
            else f". Write a plain number there, or {remedy}."
        )
        + f" For a covariate that holds categories, write {as_categories(in_formula(name))}."
    )


def as_labels(column: pd.Series) -> pd.Categorical:
    """Return categories in their declared order, else sorted. Blank text is missing."""
    if (counted := _counted_labels(column)) is not None:
        return counted
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, levels = pd.factorize(_hashable(column))
    plain = _plain_levels(levels, column.name)
    usable = np.array(plain.notna())
    if is_text(plain.to_series()):
        usable &= (as_text(plain) != "").to_numpy()
    order = np.flatnonzero(usable)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        order = order[sort_order(plain[order])]
    renumber = np.full(len(plain) + 1, -1, dtype=np.int32)
    renumber[order] = np.arange(len(order))
    return pd.Categorical.from_codes(renumber[codes], _whole(plain[order], column.name))


def _counted_labels(column: pd.Series) -> pd.Categorical | None:
    """Number integers that lie close together by counting, which needs no hashing and no sort."""
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind == "i" and len(column)):
        return None
    values = column.to_numpy().astype(np.int64, copy=False)
    low = int(values.min())
    span = int(values.max()) - low + 1
    if span > _SPARSEST * len(values):
        return None
    places, used = values - low, np.zeros(span, dtype=bool)
    used[places] = True
    codes = (np.cumsum(used, dtype=np.int32) - 1)[places]
    levels: pd.Index = pd.Index(np.flatnonzero(used) + low)
    return pd.Categorical.from_codes(codes, levels, validate=False)


def sort_order(levels: pd.Index) -> Any:
    """Return the permutation that sorts labels, as text if they are of mixed types."""
    try:
        return levels.argsort()
    except TypeError:
        return levels.astype(str).argsort()


def _hashable(column: pd.Series) -> pd.Series:
    if column.dtype == object and len(column) and not types.is_hashable(column.iloc[0]):
        raise InputError(f"Column {column.name!r} holds lists or tables. Give one value a row.")
    return column


def _plain_levels(levels: pd.Index, name: Hashable) -> pd.Index:
    """Give labels the same type, whichever library or nullable type they came in."""
    if isinstance(levels.dtype, np.dtype) and levels.dtype != object:
        return levels
    if types.is_float_dtype(levels.dtype):
        return levels.astype(getattr(levels.dtype, "numpy_dtype", np.float64))
    if isinstance(levels.dtype, pd.UInt64Dtype):  # or partitions would disagree on the sign
        return levels.astype(np.uint64)
    plain: pd.Index = pd.Index(levels.tolist(), tupleize_cols=False)
    if plain.dtype == object and types.infer_dtype(plain) != "string":
        twins = plain[plain.astype(str).duplicated()]
        if len(twins):
            raise InputError(
                f"Column {name!r} holds {twins[0]} both as a number and as text. Convert the "
                "column to one type, for example with .astype(str)."
            )
    return plain


def _whole(levels: pd.Index, name: Hashable) -> pd.Index:
    """Restore integers that a missing value turned into floats, unless digits were lost."""
    values = levels.to_numpy()
    if values.dtype.kind == "f" and np.isfinite(values).all() and (values == values.round()).all():
        largest = np.abs(values).max(initial=0)
        if largest >= 2.0 ** (np.finfo(values.dtype).nmant + 1):
            raise InputError(
                f"Column {name!r} holds labels as long as {largest:.0f} in floating point, which "
                "cannot keep every digit, so different labels may have merged. Read the column "
                "from its source as text or integers."
            )
        return levels.astype(np.int64)
    return levels.astype(np.int64) if values.dtype.kind == "i" else levels
