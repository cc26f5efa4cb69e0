"""Warn of labels that may not be what they were taken for: twins, missing values and totals.

None is changed, since "aB" and "Ab" can be two ids, and "NA" can be Namibia.
"""

from collections.abc import Mapping
from unicodedata import normalize

import pandas as pd

from ...errors import DataWarning, warn
from ...wording import spelt
from .places import na_flag
from .text import MISSING_LABELS, MISSING_NUMBERS, SHEET_ERRORS, as_text, matches

_AS_TYPED = str.maketrans(
    "\u2018\u2019\u201c\u201d\u2010\u2013\u2014\u2212", "''\"\"----", "\u200b\ufeff\xad"
)
_STATA_MISSING = r"\.[a-z]"
_TOTAL = r"(?:.* )?(?:sub-?)?totals?(?:[ :].*)?"


def warn_of_odd_ids(ids: pd.Index) -> None:
    """Warn of ids that look like each other, like a missing value, or like a row of totals."""
    for level in ids.levels if isinstance(ids, pd.MultiIndex) else [ids]:
        if level.inferred_type == "string":
            plain = _warn(level, "ids", "units", MISSING_NUMBERS)
            if (totals := matches(plain, _TOTAL)).any():
                warn(
                    f"The id {level[totals][0]!a} looks like a row of totals, but was kept as a "
                    f"unit ({totals.sum():,} such in all). Delete any totals and subtotals.",
                    DataWarning,
                )


def warn_of_odd_levels(levels: Mapping[str, pd.Index]) -> None:
    """Warn of a covariate's levels that look like each other or like a missing value."""
    for name, labels in levels.items():
        if labels.inferred_type == "string":
            _warn(labels, f"{name} levels", "categories", MISSING_LABELS)


def _warn(labels: pd.Index, what: str, kept_as: str, missing: frozenset[str]) -> pd.Series:
    """Warn of twins and of missing values, and return the labels' plain spelling."""
    text = as_text(labels)
    plain = _plain(text)
    if (repeated := plain.duplicated()).any():
        first, second = labels[(plain == plain[repeated].iloc[0]).to_numpy()][:2]
        example = spelt(
            ", for example with .str.strip().str.lower()",
            r=", for example with tolower(trimws(x))",
            shell="",
        )
        warn(
            f"The {what} {first!a} and {second!a} look the same but were kept as different "
            f"{kept_as}. If they are one, give them one spelling{example}.",
            DataWarning,
        )
    if (
        absent := text.isin(missing | SHEET_ERRORS).to_numpy() | matches(text, _STATA_MISSING)
    ).any():
        remedy = spelt(
            "leave those cells empty",
            r="set those cells to NA",
            shell=f"add {na_flag(labels[absent][0])}",
        )
        warn(
            f"Among the {what}, {labels[absent][0]!a} looks like a missing value, but was kept as "
            f"one of the {kept_as}. If it is missing, {remedy}.",
            DataWarning,
        )
    return plain


def _plain(text: pd.Series) -> pd.Series:
    """Drop what typing varies: case, spaces, typeset marks, and a final point or '.0'."""
    odd = ~matches(text, "[!-~]+(?: [!-~]+)*")
    if odd.any():
        typed = {
            cell: " ".join(normalize("NFKC", cell).translate(_AS_TYPED).split())
            for cell in text[odd]
        }
        text = text.mask(odd, text[odd].map(typed))
    return text.str.lower().str.replace(r"\.0?$", "", regex=True)
