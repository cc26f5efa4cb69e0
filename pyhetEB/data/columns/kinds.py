"""Tell text that holds categories from text that holds quantities."""

import re
from string import ascii_lowercase

import numpy as np
import pandas as pd

from ...arrays import BoolArray
from ...errors import InputError
from ...wording import spelt
from .names import in_formula
from .numbers import SIGNED, signed_numbers
from .places import show
from .text import INTEGER, as_text, matches, parse_numbers

_FEW_CODES = 20  # more levels than grades, years or bands usually have
_HOURS = 24  # so many times of day are the hours, and an effect for each is usual
_RARE_WORDS = 0.05  # a word in fewer rows than this is a remark, not a level
_FEW_SUFFIXES = 5  # a unit has a few spellings, but codes such as 3fa9 end in all ways
_LEADING_ZERO = r"0[0-9]+"
_WRITTEN_NUMBER = f"[-+(]?[0-9][0-9.,' \xa0\u202f]*[)]?|{SIGNED}"
_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d)(?:[ T]\d\d?:.*)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_OTHER_DATES = (
    rf"(?:[a-z]+,? )?(?:\d\d?[-. ]*{_MONTH}[-, ]*\d{{2,4}}|{_MONTH} \d\d?(?:[a-z]{{2}})?,? \d{{4}}"
    rf")(?:[ t:,]+\d\d?:.*)?|{_DATE.lower()}"
)
_TIME = (
    r"(?:\d+ days? )?-?\d{1,3}(?::[0-5]\d){1,2}(?:[.,]\d+)? ?(?:[ap]\.?m\.?|h|uhr|z|[-+][\d:]+)?"
    r"|\d\d?(?:\.[0-5]\d)? ?[ap]\.?m\.?|\d\d?h[0-5]\d"
)
_TERM = (  # 1995/96, 1995 Fall, 1995S
    r"(?:1[5-9]|20)[0-9]{2}(?:/[0-9]{2}(?:[0-9]{2})?| ?(?:fall|autumn|winter|spring|summer|[fsw]))"
)
_DIGITS = r"(?:[0-9]+(?:[.,][0-9]+)*|\.[0-9]+)"
_AFFIXED = re.compile(  # 850L, 1.2 kg, <5, BR120L, 17/20, 5'11", 1h 30m, ca. 40, '1.5, 3.2 (0.4)
    r"(?!0[0-9]|[12][0-9]{3} ?[a-z][0-9]+$)"  # but not the code 012A, or the quarter 1970 Q1
    r"""(?:[<>~≈≤≥]=? ?|br|(?:ca|approx|rp)[.]? ?|(?:'|=")(?=-?[0-9]+[.,][0-9]))?"""
    rf"[-+\N{{MINUS SIGN}}]?[$£€]?{_DIGITS}"
    rf"(?:/[0-9]+| \({_DIGITS}\)|(?:[^-0-9_.,/][^-0-9_]{{0,15}}[0-9]{{0,2}}){{0,2}}[^0-9]?)"
)


def holds_numbers(name: str, counts: pd.Series, *, strict: bool) -> bool:
    """Judge from the counts of its values whether a text column is meant as numbers.

    Decimals with a word, and whole numbers with a rare one, count as numbers, so that reading them
    names the word. A few whole numbers, alone or beside a common word (grades K, 1, 2, 3), are
    labels. Many whole numbers, or a few decimals, could be either: `strict` refuses them.
    """
    text, rows = as_text(counts.index), counts.to_numpy()
    if matches(text, _DATE).all():
        return False
    numbers, words = parse_numbers(text)
    # 1,234 cannot be read as it stands, nor can $5 beside 5%, but they are no categories either.
    numeric = ~np.isnan(numbers) | matches(text, _WRITTEN_NUMBER)
    words &= ~numeric
    number_rows, word_rows = rows[numeric].sum(), rows[words].sum()
    many, whole = numeric.sum() > _FEW_CODES, matches(text[numeric], INTEGER).all()
    if word_rows >= number_rows:
        return bool(many and numeric.sum() > 5 * words.sum())
    if word_rows:
        return bool(many or not whole or word_rows <= max(1, _RARE_WORDS * number_rows))
    if matches(text, SIGNED).any():
        return True
    if whole and matches(text, _LEADING_ZERO).any():
        return False
    if strict and many == whole:
        written = in_formula(name)
        raise InputError(
            f"Column {name!r} holds {numeric.sum():,} different numbers stored as text. Write "
            f"{spelt('numeric', r='as.numeric')}({written}) if they are quantities, or "
            f"{as_categories(written)} if they are categories."
        )
    # Classes 1.1 and 1.10 would merge as numbers.
    return not whole and bool(many or pd.Index(numbers[numeric]).is_unique)


def as_categories(written: str) -> str:
    """Return the term that declares a column, as a formula spells it, to be categories."""
    return f"{spelt('C', r='factor')}({written})"


def stray_words(levels: pd.Index) -> BoolArray:
    """Mark the few words among many numbers. Levels of any other kind get no mark."""
    numbers, words = parse_numbers(as_text(levels))
    return words & (np.count_nonzero(~np.isnan(numbers)) > max(_FEW_CODES, 5 * words.sum()))


def check_categories(written: str, levels: pd.Index) -> None:
    """Refuse an undeclared covariate whose levels are dates, times or numbers with a suffix.

    `written` is the covariate as a formula spells it.
    """
    kind, remedy = levels.inferred_type, f"Write {as_categories(written)} for an effect of each, or"
    text = as_text(levels).str.lower() if kind == "string" else pd.Series([], dtype=str)
    if (
        kind.startswith(("date", "time", "period"))
        or (len(text) and matches(as_text(levels), _DATE).all())
        or _prevail(matches(text, _OTHER_DATES))
        or _prevail(matches(text, f"{_OTHER_DATES}|{_TIME}"), _HOURS)
    ):
        raise InputError(
            f"The covariate {written} holds dates or times. {remedy} convert the likes of "
            f"{show(levels[0])} to a number, such as days or minutes, for a trend."
        )
    if len(text) <= _FEW_CODES or _are_names(text):
        return
    shapes = text.str.replace(_DIGITS, "0", regex=True)
    affixed = np.array([bool(_AFFIXED.fullmatch(cell)) for cell in text]) | matches(text, SIGNED)
    affixed &= shapes.isin(shapes[affixed].value_counts().index[:_FEW_SUFFIXES]).to_numpy()
    marked = affixed & ~matches(shapes, "[-+]?0")
    amounts = text[affixed].str.replace(r"[^0-9]+", " ", regex=True).str.strip()
    if marked.any() and _prevail(affixed) and amounts.nunique() > _FEW_CODES:
        example = str(levels[marked][0])
        suffix = re.sub(_DIGITS, " ", example).lstrip("-+").strip() or example
        signed = signed_numbers(levels) is not None
        raise InputError(
            f"The covariate {written} holds {len(levels):,} different numbers with a suffix or "
            f"sign, such as {suffix!r} in {show(example)}. {remedy} "
            + (
                spelt(f"numeric({written}) for a slope.", r="convert it to numbers for a slope.")
                if signed
                else "leave plain numbers in its cells for a slope."
            )
        )


def _are_names(text: pd.Series) -> bool:
    """Recognise hours, school years or terms, and sections or rooms lettered from A."""
    if matches(text, _TERM).all() or matches(text, _TIME).all():
        return True
    letters = set(text.str[-1])
    lettered = len(letters) > 1 and letters == set(ascii_lowercase[: len(letters)])
    return lettered and bool(matches(text, "[0-9]+ ?[a-z]").all())


def _prevail(marks: BoolArray, few: int = _FEW_CODES) -> bool:
    """Say whether the marked levels are many, and most of all."""
    return bool(marks.sum() > max(few, len(marks) / 2))
