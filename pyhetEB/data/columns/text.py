"""Numbers and missing values that arrive as text."""

from string import ascii_lowercase
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray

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

SHEET_ERRORS = frozenset(
    {
        *("#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#NULL!", "#NAME?", "#N/A"),
        *("#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#UNKNOWN!", "#GETTING_DATA", "#ERROR!"),
        # A CSV has them as German, French, Spanish, Italian, Portuguese or Dutch Excel shows them.
        *("#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOMBRE!", "#NOM?", "#N/D"),
        *("#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#¡NUM!", "#¿NOMBRE?", "#VALOR!", "#VALORE!", "#RIF!"),
        *("#NOME?", "#NÚM!", "#DEEL/0!", "#WAARDE!", "#VERW!", "#GETAL!", "#NAAM?", "#N/B"),
        *(f"Err:{number}" for number in range(501, 541)),  # LibreOffice's
    }
)
"""What a spreadsheet shows for a formula that failed."""

NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[iI]nf(?:inity)?)"
INTEGER = r"[+-]?[0-9]+"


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
