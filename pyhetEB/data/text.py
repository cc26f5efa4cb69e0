"""Numbers and missing values that arrive as text."""

import re
from string import ascii_lowercase

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray
from ..errors import InputError

MISSING_LABELS = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N"}
)
"""What a file writes for a missing value in any column."""

MISSING_NUMBERS = MISSING_LABELS | {
    *("na", "n.a.", "N.A.", "NAN", "Null", "None", "none", "-", "--", "..", "\N{EN DASH}", "\N{EM DASH}"),
    *(f".{letter}" for letter in ascii_lowercase),
}  # fmt: skip
"""What is missing among numbers, though it could be a label elsewhere."""

NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[iI]nf(?:inity)?)"
INTEGER = r"[+-]?[0-9]+"
LEADING_ZERO = r"0[0-9]+"

_FEW_CODES = 20
_RARE_WORDS = 0.02
_WRITTEN_NUMBER = re.compile(r"[-+(]?[$£€]? ?[0-9][0-9.,' \xa0\u202f]*[%$£€)]?")


def as_text(values: "pd.Series | pd.Index") -> pd.Series:
    """Return trimmed text, which is empty where a value is missing."""
    cells = pd.Series(values).astype(object)
    return cells.where(cells.notna(), "").astype(str).str.strip()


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


def holds_numbers(name: str, counts: pd.Series, *, strict: bool) -> bool:
    """Judge from the counts of its values whether a text column is meant as numbers.

    A few whole numbers beside a common word (grades K, 1, 2, 3) are labels. Decimals, or many
    numbers, or numbers with a rare word are numbers, and reading them then names the stray word.
    Many whole numbers with no word at all could be either: `strict` refuses them.
    """
    text, rows = as_text(counts.index), counts.to_numpy()
    numbers, words = parse_numbers(text)
    # 12% or 1,234 cannot be read as it stands, but is no category either.
    numeric = ~np.isnan(numbers) | matches(text, _WRITTEN_NUMBER.pattern)
    number_rows, word_rows = rows[numeric].sum(), rows[words & ~numeric].sum()
    many = numeric.sum() > _FEW_CODES
    if matches(text, LEADING_ZERO).any() or not numeric.any():
        return False
    if word_rows >= number_rows:
        return bool(many and numeric.sum() > 5 * (words & ~numeric).sum())
    if not matches(text[numeric], INTEGER).all() or 0 < word_rows <= max(
        1, _RARE_WORDS * number_rows
    ):
        return True
    if many and strict and not word_rows:
        raise InputError(
            f"Column {name!r} holds {numeric.sum():,} different whole numbers stored as text. Write "
            f"numeric({name}) if they are quantities, or C({name}) if they are categories."
        )
    return bool(many and word_rows)
