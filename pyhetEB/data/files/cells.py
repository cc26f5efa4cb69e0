"""Give types to columns that a text file or a worksheet holds as text."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from ...arrays import BoolArray
from ...errors import DataWarning, InputError, warn
from ..columns.numbers import (
    decimal_marks,
    settled_mark,
    signed_numbers,
    with_point,
    without_spaces,
)
from ..columns.places import where
from ..columns.text import (
    INTEGER,
    MISSING_LABELS,
    NUMBER,
    SHEET_ERRORS,
    as_text,
    matches,
    parse_numbers,
    tidied,
)
from ..columns.values import Role, is_text
from .source import Request, assembled

LABEL_ROLES = frozenset({Role.ID, Role.LABEL, Role.EXTRA})
"""Roles in which a column's exact spelling matters, so that it must be read as text."""

_SHORTENED = r"[0-9][.,][0-9]+[eE]\+(?:1[1-9]|[2-9][0-9])"
_PLAIN_INTEGER = r"(?:0|-?[1-9][0-9]*)(?:[.,]00?)?"  # three zeros could be thousands
_PLAIN_DECIMAL = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+(?:[eE]-[0-9]+)?)?"
_TRUTH = {"true": True, "false": False}


def typed_table(
    body: pd.DataFrame, header: Sequence[str], request: Request, hinted: Collection[str] = ()
) -> pd.DataFrame:
    """Return the needed columns by name, as numbers where they are numbers and not labels.

    `hinted` holds the decimal marks that the rest of the file points to.
    """
    roles = request.roles(header)
    columns = {place: body[place].rename(header[place]) for place in roles}
    quantities: dict[int, pd.Series] = {}
    stored: dict[int, pd.Series] = {}
    for place, column in columns.items():
        if not is_text(column) or types.infer_dtype(column) in ("date", "datetime", "time"):
            columns[place] = request.without_na(column)
            continue
        text = _without_errors(tidied(as_text(column)))
        text = request.without_na(text, as_written=True).mask(text.isin(MISSING_LABELS)).fillna("")
        if _spelling_matters(text, roles[place]):
            columns[place] = request.without_na(
                as_ids(text, is_id=Role.ID in roles[place]), as_written=True
            )
        elif (signed := signed_numbers(text, hinted)) is not None:
            columns[place] = request.without_na(pd.Series(signed, index=text.index))
        else:
            # A worksheet's own 1.234 has no thousands mark, whatever its text cells use.
            typed = _is_number(column)
            stored[place] = text.where(typed)
            quantities[place] = without_spaces(text.mask(typed, ""))
    marks = {place: decimal_marks(text) for place, text in quantities.items()}
    shown = {found[0] for found in marks.values() if len(found) == 1}
    for place, text in quantities.items():
        if found := marks[place]:
            mark = found[0] if len(found) == 1 else settled_mark(text, shown or hinted)
            text = with_point(text, mark)
        numbers = _numbers(text.where(stored[place].isna(), stored[place]))
        columns[place] = request.without_na(numbers)
    return assembled(header, columns)


def _without_errors(text: pd.Series) -> pd.Series:
    """Empty the cells that hold a spreadsheet's errors, with a warning."""
    errors = text.isin(SHEET_ERRORS).to_numpy()
    if errors.any():
        row = int(errors.argmax())
        warn(
            f"Column {text.name!r} has a spreadsheet error, {text.iloc[row]}, in "
            f"{where(text.index, row)} ({errors.sum():,} such in all). Those cells were taken as "
            "missing. Correct or empty them.",
            DataWarning,
        )
    return text.mask(errors, "")


def _is_number(column: pd.Series) -> BoolArray:
    """Mark the cells that hold a number, and not text."""
    if column.dtype != object:
        return np.zeros(len(column), dtype=bool)
    return np.array([isinstance(cell, int | float) for cell in column], dtype=bool)


def _spelling_matters(text: pd.Series, roles: Collection[Role]) -> bool:
    """Say whether a column is only ever a label, or is one somewhere and is made of digits."""
    if set(roles) <= {Role.ID, Role.LABEL}:
        return True
    return not LABEL_ROLES.isdisjoint(roles) and bool(matches(text, f"(?:{INTEGER})?").all())


def as_ids(text: pd.Series, *, is_id: bool) -> pd.Series:
    """Make labels numbers only if that loses nothing, so that 007 and 7 stay apart."""
    labels = text.mask(text == "")
    codes, distinct = pd.factorize(labels)
    levels = pd.Series(distinct, dtype=text.dtype)
    if is_id and (short := matches(levels, _SHORTENED)).any():
        row = int(np.argmax(codes == short.argmax()))
        raise InputError(
            f"Column {text.name!r} has the id {text.iloc[row]} in {where(text.index, row)}, which "
            "has been rounded, so different units may have merged. Export the ids as text."
        )
    numbers: pd.Index
    if matches(levels, _PLAIN_INTEGER).all():
        numbers = pd.Index([int(level.replace(",", ".").partition(".")[0]) for level in levels])
    elif matches(levels, _PLAIN_DECIMAL).all():
        numbers = pd.Index(parse_numbers(levels)[0])
    else:
        return labels
    if numbers.dtype == object or not numbers.is_unique:
        return labels
    if codes.min() >= 0:
        return pd.Series(numbers[codes], index=text.index)
    return pd.Series(pd.array(numbers.to_numpy()).take(codes, allow_fill=True), index=text.index)


def _numbers(text: pd.Series) -> pd.Series:
    """Return numbers or truth values if all cells are such, and else the text."""
    numbers, words = parse_numbers(text)
    if not words.any():
        return pd.Series(numbers, index=text.index)
    if text[words].str.lower().isin(_TRUTH).all() and not matches(text, NUMBER).any():
        return text.str.lower().map(_TRUTH).astype("boolean")
    return text.mask(text == "")
