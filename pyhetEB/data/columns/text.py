"""Numbers and missing values that arrive as text."""

from string import ascii_lowercase
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray
from ...errors import InputError

MISSING_LABELS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", r"\N"}
)
"""What a file writes for a missing value in any column."""

MISSING_NUMBERS = MISSING_LABELS | {
    *("na", "n.a.", "N.A.", "NAN", "Null", "None", "none", ".."),
    *("-", "--", "\N{EN DASH}", "\N{EM DASH}"),
    *(f".{letter}" for letter in ascii_lowercase),
}
"""What is missing among numbers, though it could be a label elsewhere."""

NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[iI]nf(?:inity)?)"
INTEGER = r"[+-]?[0-9]+"
LEADING_ZERO = r"0[0-9]+"
DATE = r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/]\d\d?[-/]\d{4}|\d\d?/\d\d?/\d\d)(?:[ T]\d\d?:.*)?"

_FEW_CODES = 20
_RARE_WORDS = 0.05
_WRITTEN_NUMBER = "[-+(]?[$£€]? ?[0-9][0-9.,' \xa0\u202f]*[%$£€)]?"


def as_text(values: "pd.Series | pd.Index") -> pd.Series:
    """Return trimmed text, which is empty where a value is missing."""
    cells = pd.Series(values)
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.fillna("").str.strip()
    cells = cells.astype(object)
    return cells.where(cells.notna(), "").astype(str).str.strip()


def tidied(text: pd.Series) -> pd.Series:
    """Give one spelling to text that looks the same: spaces of any kind, and accents."""
    odd = ~matches(text, "[!-~]*(?: [!-~]+)*")
    if not odd.any():
        return text
    plain = {cell: " ".join(normalize("NFC", cell).split()) for cell in text[odd].unique()}
    return text.mask(odd, text[odd].map(plain))


def matches(text: pd.Series, pattern: str) -> BoolArray:
    """Say which cells match a regular expression in full."""
    return np.asarray(text.str.fullmatch(pattern), dtype=bool)


def parse_numbers(text: pd.Series) -> tuple[FloatArray, BoolArray]:
    """Return the numbers, NaN elsewhere, and a mask of the words: neither numbers nor missing."""
    text = text.str.replace("\N{MINUS SIGN}", "-", regex=False)
    numeric = matches(text, NUMBER)
    numbers = np.full(len(text), np.nan)
    numbers[numeric] = text[numeric].to_numpy(dtype=object).astype(float)
    return numbers, ~numeric & ~text.isin(MISSING_NUMBERS).to_numpy()


def stray_words(levels: pd.Index) -> BoolArray:
    """Mark the few words among many numbers. Levels of any other kind get no mark."""
    numbers, words = parse_numbers(as_text(levels))
    return words & (np.count_nonzero(~np.isnan(numbers)) > max(_FEW_CODES, 5 * words.sum()))


def holds_numbers(name: str, counts: pd.Series, *, strict: bool) -> bool:
    """Judge from the counts of its values whether a text column is meant as numbers.

    Decimals with a word, and whole numbers with a rare one, count as numbers, so that reading them
    names the word. A few whole numbers, alone or beside a common word (grades K, 1, 2, 3), are
    labels. Many whole numbers, or a few decimals, could be either: `strict` refuses them.
    """
    text, rows = as_text(counts.index), counts.to_numpy()
    numbers, words = parse_numbers(text)
    # 12% or 1,234 cannot be read as it stands, but is no category either.
    numeric = ~np.isnan(numbers) | matches(text, _WRITTEN_NUMBER)
    words &= ~numeric
    number_rows, word_rows = rows[numeric].sum(), rows[words].sum()
    many, whole = numeric.sum() > _FEW_CODES, matches(text[numeric], INTEGER).all()
    if word_rows >= number_rows:
        return bool(many and numeric.sum() > 5 * words.sum())
    if word_rows:
        return bool(many or not whole or word_rows <= max(1, _RARE_WORDS * number_rows))
    if whole and matches(text, LEADING_ZERO).any():
        return False
    if strict and many == whole:
        raise InputError(
            f"Column {name!r} holds {numeric.sum():,} different numbers stored as text. Write "
            f"numeric({name}) if they are quantities, or C({name}) if they are categories."
        )
    # Classes 1.1 and 1.10 would merge as numbers.
    return not whole and bool(many or pd.Index(numbers[numeric]).is_unique)
