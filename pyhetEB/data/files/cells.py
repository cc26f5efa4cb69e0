"""Give types to columns that a text file or a worksheet holds as text."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from ...arrays import BoolArray
from ...errors import InputError
from ..columns.text import INTEGER, MISSING_LABELS, NUMBER, as_text, matches, parse_numbers, tidied
from ..columns.values import Role, is_text, where

LABEL_ROLES = frozenset({Role.ID, Role.LABEL, Role.EXTRA})
"""Roles in which a column's exact spelling matters, so that it must be read as text."""

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SPACED = "[+-]?[1-9][0-9]{0,2}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]+)?"
_WITH_MARK = {  # how a number is written, by its decimal mark
    ".": rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:,[0-9]{{3}})+(?:\.[0-9]*)?|[0-9]*\.[0-9]+{_EXPONENT})",
    ",": rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+(?:,[0-9]*)?|[0-9]*,[0-9]+{_EXPONENT})",
}
_SHORTENED = r"[0-9][.,][0-9]+[eE]\+(?:1[1-9]|[2-9][0-9])"
_PLAIN_INTEGER = r"(?:0|-?[1-9][0-9]*)(?:[.,]00?)?"  # three zeros could be thousands
_PLAIN_DECIMAL = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+(?:[eE]-[0-9]+)?)?"
_TRUTH = {"true": True, "false": False}


def typed_table(
    body: pd.DataFrame,
    header: Sequence[str],
    roles: Mapping[int, Collection[Role]],
    *,
    hinted: Collection[str] = (),
) -> pd.DataFrame:
    """Return the needed columns by name, as numbers where they are numbers and not labels.

    `hinted` holds the decimal marks that the rest of the file points to.
    """
    columns = {place: body[place].rename(header[place]) for place in roles}
    quantities: dict[int, pd.Series] = {}
    stored: dict[int, pd.Series] = {}
    for place, column in columns.items():
        if is_text(column) and types.infer_dtype(column) != "datetime":
            text = tidied(as_text(column))
            text = text.mask(text.isin(MISSING_LABELS), "")
            if _spelling_matters(text, roles[place]):
                columns[place] = _labels(text, is_id=Role.ID in roles[place])
            else:
                # A worksheet's own 1.234 has no thousands mark, whatever its text cells use.
                typed = _is_number(column)
                stored[place] = text.where(typed)
                quantities[place] = _without_spaces(text.mask(typed, ""))
    marks = {place: _decimal_marks(text) for place, text in quantities.items()}
    shown = {found[0] for found in marks.values() if len(found) == 1}
    for place, text in quantities.items():
        if found := marks[place]:
            text = _with_point(
                text, found[0] if len(found) == 1 else _settle(text, shown or hinted)
            )
        columns[place] = _numbers(text.where(stored[place].isna(), stored[place]))
    return pd.concat(columns, axis=1).set_axis([header[place] for place in columns], axis=1)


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


def _labels(text: pd.Series, *, is_id: bool) -> pd.Series:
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


def _without_spaces(text: pd.Series) -> pd.Series:
    text = text.str.replace("\N{MINUS SIGN}", "-", regex=False)
    spaced = matches(text, _SPACED)
    return text.mask(spaced, text[spaced].str.replace(r"[^-+.,0-9]", "", regex=True))


def _decimal_marks(text: pd.Series) -> list[str]:
    """Return the decimal marks under which the most cells are numbers: none, one or both."""
    counts = {mark: int(matches(text, pattern).sum()) for mark, pattern in _WITH_MARK.items()}
    return [mark for mark, count in counts.items() if 0 < count == max(counts.values())]


def _settle(text: pd.Series, likely: Collection[str]) -> str:
    """Choose the mark of a column that reads both ways, given those that the file points to."""
    row = int(matches(text, _WITH_MARK["."]).argmax())
    cell = text.iloc[row]
    if "," not in cell and "," not in likely:
        return "."
    if "," in cell and len(likely) == 1:
        return min(likely)
    raise InputError(
        f"Column {text.name!r} has {cell} in {where(text.index, row)}, where the mark may stand "
        "for decimals or for thousands. Read the file with pandas.read_csv(path, sep=..., "
        "decimal=..., thousands=...) and pass the frame."
    )


def _with_point(text: pd.Series, mark: str) -> pd.Series:
    """Rewrite numbers that use the decimal `mark` with a point and no thousands marks."""
    other = "," if mark == "." else "."
    written = matches(text, _WITH_MARK[mark])
    if (strays := ~written & matches(text, _WITH_MARK[other])).any():
        row = int(strays.argmax())
        raise InputError(
            f"Column {text.name!r} uses {mark!r} for decimals, but has {text.iloc[row]} in "
            f"{where(text.index, row)}. Use one decimal mark throughout."
        )
    plain = text[written].str.replace(other, "", regex=False).str.replace(mark, ".", regex=False)
    return text.mask(written, plain)


def _numbers(text: pd.Series) -> pd.Series:
    """Return numbers or truth values if all cells are such, and else the text."""
    numbers, words = parse_numbers(text)
    if not words.any():
        return pd.Series(numbers, index=text.index)
    if text[words].str.lower().isin(_TRUTH).all() and not matches(text, NUMBER).any():
        return text.str.lower().map(_TRUTH).astype("boolean")
    return text.mask(text == "")
