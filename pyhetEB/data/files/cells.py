"""Give types to columns that a text file or a worksheet holds as text."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from ...errors import InputError
from ..columns import Role, is_text, where
from ..text import (
    INTEGER,
    LEADING_ZERO,
    MISSING_LABELS,
    NUMBER,
    as_text,
    matches,
    parse_numbers,
)

LABEL_ROLES = frozenset({Role.ID, Role.LABEL, Role.EXTRA})
"""Roles in which a column's exact spelling matters, so that it must be read as text."""

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SPACED = (
    r"[+-]?[1-9][0-9]{0,2}(?:[ '\N{RIGHT SINGLE QUOTATION MARK}\xa0\u202f][0-9]{3})+(?:[.,][0-9]+)?"
)
_WITH_MARK = {  # how a number is written, by its decimal mark
    ".": rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:,[0-9]{{3}})+(?:\.[0-9]*)?|[0-9]*\.[0-9]+{_EXPONENT})",
    ",": rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+(?:,[0-9]*)?|[0-9]*,[0-9]+{_EXPONENT})",
}
_SHORTENED = r"[0-9][.,][0-9]+[eE]\+(?:1[1-9]|[2-9][0-9])"
_TRUTH = {"true": True, "false": False}


def typed_table(
    body: pd.DataFrame,
    header: Sequence[str],
    roles: Mapping[int, Collection[Role]],
    *,
    semicolons: bool = False,
) -> pd.DataFrame:
    """Return the needed columns by name, as numbers where they are numbers and not labels."""
    columns = {place: body[place].rename(header[place]) for place in roles}
    pending: dict[int, pd.Series] = {}
    for place, column in columns.items():
        if not is_text(column) or types.infer_dtype(column) == "datetime":
            continue
        text = as_text(column)
        text = text.mask(text.isin(MISSING_LABELS), "")
        columns[place] = text.mask(text == "")
        if LABEL_ROLES.intersection(roles[place]):
            columns[place] = _labels(text, is_id=Role.ID in roles[place])
            only_labels = set(roles[place]) <= {Role.ID, Role.LABEL}
            spelling_matters = (
                matches(text, LEADING_ZERO).any() or matches(text[text != ""], INTEGER).all()
            )
            if only_labels or spelling_matters or not is_text(columns[place]):
                continue
        pending[place] = _without_spaces(text)
    marks = {place: _decimal_marks(text) for place, text in pending.items()}
    shown = {mark for found in marks.values() if len(found) == 1 for mark in found}
    for place, text in pending.items():
        if len(marks[place]) == 2:
            marks[place] = _settle(text, shown, semicolons)
        columns[place] = _numbers(_with_point(text, marks[place]))
    table = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    return table.set_axis([header[place] for place in columns], axis=1)


def _labels(text: pd.Series, *, is_id: bool) -> pd.Series:
    """Make labels numbers only if that loses nothing, so that 007 and 7 stay apart."""
    codes, distinct = pd.factorize(text.mask(text == ""))
    levels = pd.Series(distinct, dtype=text.dtype)
    if is_id and (short := matches(levels, _SHORTENED)).any():
        row = int(np.argmax(codes == short.argmax()))
        raise InputError(
            f"Column {text.name!r} has the id {text.iloc[row]} in {where(text.index, row)}, which "
            "has been rounded, so different units may have merged. Export the ids as text."
        )
    numbers = None
    if matches(levels, r"(?:0|-?[1-9][0-9]*)(?:\.0+)?").all():
        numbers = pd.Index([int(level.partition(".")[0]) for level in levels])
    elif matches(levels, r"-?(?:[0-9]{1,15}|[0-9]+\.[0-9]+(?:[eE]-?[0-9]+)?)").all():
        if not matches(levels, LEADING_ZERO + r"(?:\.[0-9]+)?").any():
            numbers = pd.Index(parse_numbers(levels)[0])
    if numbers is None or numbers.dtype == object or not numbers.is_unique:
        return text.mask(text == "")
    values = numbers.to_numpy()
    column = (
        values[codes]
        if codes.min(initial=0) >= 0
        else pd.array(values).take(codes, allow_fill=True)
    )
    return pd.Series(column, index=text.index)


def _without_spaces(text: pd.Series) -> pd.Series:
    text = text.str.replace("\N{MINUS SIGN}", "-", regex=False)
    spaced = matches(text, _SPACED)
    return text.mask(spaced, text[spaced].str.replace(r"[^-+.,0-9]", "", regex=True))


def _decimal_marks(text: pd.Series) -> set[str]:
    """Return the decimal marks under which the most cells are numbers. Empty if neither is used."""
    counts = {mark: int(matches(text, pattern).sum()) for mark, pattern in _WITH_MARK.items()}
    return {mark for mark, count in counts.items() if 0 < count == max(counts.values())}


def _settle(text: pd.Series, shown: set[str], semicolons: bool) -> set[str]:
    """Choose for a column in which all numbers read both ways, given the marks `shown` in others."""
    row = int(matches(text, _WITH_MARK["."]).argmax())
    cell = text.iloc[row]
    if "," not in cell and ("," not in shown and (shown or not semicolons)):
        return {"."}
    if "," in cell and (len(shown) == 1 or (semicolons and not shown)):
        return shown or {","}
    raise InputError(
        f"Column {text.name!r} has {cell} in {where(text.index, row)}, where the mark may stand for "
        "decimals or for thousands. Read the file with pandas.read_csv(path, sep=..., decimal=..., "
        "thousands=...) and pass the frame."
    )


def _with_point(text: pd.Series, marks: set[str]) -> pd.Series:
    """Rewrite numbers with a decimal point and no thousands marks."""
    for mark in marks:
        written = matches(text, _WITH_MARK[mark])
        other = "," if mark == "." else "."
        strays = ~written & matches(text, _WITH_MARK[other])
        if strays.any():
            row, like = (
                int(strays.argmax()),
                int((written & ~matches(text, _WITH_MARK[other])).argmax()),
            )
            raise InputError(
                f"Column {text.name!r} mixes decimal marks: {text.iloc[like]} in "
                f"{where(text.index, like)} but {text.iloc[row]} in {where(text.index, row)}. Use one."
            )
        plain = (
            text[written].str.replace(other, "", regex=False).str.replace(mark, ".", regex=False)
        )
        text = text.mask(written, plain)
    return text


def _numbers(text: pd.Series) -> pd.Series:
    """Return numbers or truth values if all cells are such, and else the text."""
    numbers, words = parse_numbers(text)
    if not words.any():
        return pd.Series(numbers, index=text.index)
    if text[words].str.lower().isin(_TRUTH).all() and not matches(text, NUMBER).any():
        return text.str.lower().map(_TRUTH).astype("boolean")
    return text.mask(text == "")
