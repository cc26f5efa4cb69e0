"""Numbers as people write them: decimal commas, thousands marks, percent and currency signs."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...errors import InputError
from .places import where
from .text import MISSING_NUMBERS, as_text, matches, parse_numbers

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SPACED = "[+-]?[1-9][0-9]{0,2}(?:[ '\u2019\xa0\u202f][0-9]{3})+(?:[.,][0-9]+)?"
_LAKHS = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # India groups by two above the thousands
_WITH_MARK = {  # how a number is written, by its decimal mark
    ".": rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:,[0-9]{{3}})+|{_LAKHS})(?:\.[0-9]*)?"
    rf"|[0-9]*\.[0-9]+{_EXPONENT})",
    ",": rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+(?:,[0-9]*)?|[0-9]*,[0-9]+{_EXPONENT})",
}
_SIGN = (
    "(?:[%\uff05]|(?:[A-Z]{1,2})?[$]|[¢£¥\uffe5\u20a0-\u20c0]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
    "|NZD|SEK|NOK|DKK|PLN|BRL|MXN|ZAR|kr[.]?|Rs[.]?|zł|Kč)"
)
_GAP = "[ \xa0\u202f]*"
_AMOUNT = "[0-9.,][0-9.,' \u2019\xa0\u202f]*"
_MINUS = "[-+\N{MINUS SIGN}]?"
SIGNED = (
    rf"\(?{_MINUS}(?:{_SIGN}{_GAP}\(?{_MINUS}{_AMOUNT}\)?|{_AMOUNT}{_EXPONENT}\)?{_GAP}{_SIGN})\)?"
)
"""A number with a percent or currency sign. Accountants bracket those that are negative."""

_POINT_CURRENCIES = ("$", "US$", "USD", "£", "GBP", "¥", "₹")


def signed_numbers(
    values: "pd.Series | pd.Index", hinted: Collection[str] = ()
) -> FloatArray | None:
    """Read text that has one percent or currency sign throughout, or else return None.

    The number is the one written, so 12% is 12. `hinted` holds the decimal marks that the rest of
    a file points to.

    Examples
    --------
    >>> signed_numbers(pd.Index(["$1,200", "($30)", "NA"]))
    array([1200.,  -30.,   nan])
    >>> signed_numbers(pd.Index(["$12", "12%"])) is None
    True
    """
    text = as_text(values)
    filled = ~text.isin(MISSING_NUMBERS).to_numpy()
    first = text.iloc[filled.argmax()] if filled.any() else ""
    found = re.search(_SIGN, first)
    if found is None or not matches(text[filled], SIGNED).all():
        return None
    sign, text = found[0], text.where(filled, "")
    bare = text.str.replace(sign, "", regex=False).str.replace(r"^(\(?-?)\s+", r"\1", regex=True)
    bare = without_spaces(bare.str.strip().str.replace(r"^\((.*?)\s*\)$", r"-\1", regex=True))
    if len(marks := decimal_marks(bare)) > 1:
        has_comma = bare.str.contains(",", regex=False).any()
        leads = not first[: found.start()].strip("(+-\N{MINUS SIGN}")
        if sign in _POINT_CURRENCIES or (leads and has_comma):
            hinted = {".", *hinted}
        elif not has_comma and sign != "%":  # 1.200 € is seldom a price in tenths of a cent
            hinted = {","}
        marks = [settled_mark(bare, hinted)]
    numbers, words = parse_numbers(with_point(bare, marks[0]) if marks else bare)
    return None if words.any() or np.isnan(numbers[filled]).any() else numbers


def without_spaces(text: pd.Series) -> pd.Series:
    """Close up numbers whose thousands are set apart by spaces or apostrophes."""
    text = text.str.replace("\N{MINUS SIGN}", "-", regex=False)
    spaced = matches(text, _SPACED)
    return text.mask(spaced, text[spaced].str.replace(r"[^-+.,0-9]", "", regex=True))


def decimal_marks(text: pd.Series) -> list[str]:
    """Return the decimal marks under which the most cells are numbers: none, one or both."""
    counts = {mark: int(matches(text, pattern).sum()) for mark, pattern in _WITH_MARK.items()}
    return [mark for mark, count in counts.items() if 0 < count == max(counts.values())]


def settled_mark(text: pd.Series, likely: Collection[str]) -> str:
    """Choose the mark of a column that reads both ways, given those that the file points to."""
    row = int(matches(text, _WITH_MARK["."]).argmax())
    cell = text.iloc[row]
    if "," not in cell and "," not in likely:
        return "."
    if "," in cell and len(likely) == 1:
        return min(likely)
    raise InputError(
        f"Column {text.name!r} has {cell} in {where(text.index, row)}, where the mark may stand "
        "for decimals or for thousands. Write that column with no thousands marks and, if it has "
        "decimals, with four of them."
    )


def with_point(text: pd.Series, mark: str) -> pd.Series:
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
