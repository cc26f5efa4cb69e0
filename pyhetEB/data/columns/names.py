"""Find the columns that a formula names, and suggest the nearest for one that is not there."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from ...errors import InputError
from ...wording import spelt
from .places import show

RESERVED = frozenset(
    {
        *("True", "False", "None", "TRUE", "FALSE", "and", "or", "not", "in", "is", "if", "else"),
        *("int", "float", "str", "bool", "Treatment", "Sum", "Helmert", "Diff", "Poly"),
    }
)
"""Words that are code, not columns, inside a formula's calls."""

MODULES = ("np.", "contr.")

_MOST_LISTED = 20


def trimmed(name: object) -> str:
    """Return a column's name without padding or a byte-order mark."""
    return str(name).strip("\ufeff\u200b \t\r\n\xa0")


def folded(name: object) -> str:
    """Return a column's name without padding or letter case."""
    return trimmed(name).casefold()


def in_formula(name: object) -> str:
    """Return a column's name as a formula must spell it.

    Examples
    --------
    >>> in_formula("class.size"), in_formula("pct present")
    ('class.size', '`pct present`')
    """
    plain = re.fullmatch(r"[^\W\d_][\w.]*", str(name)) and name not in RESERVED
    return str(name) if plain and not str(name).startswith(MODULES) else quoted(str(name))


def quoted(name: str) -> str:
    """Return a name in the quotes that make a formula take it for a column."""
    if "`" not in name:
        return f"`{name}`"
    return f'Q("{name}")' if "'" in name else f"Q('{name}')"


def find_columns(names: Iterable[str], available: Sequence[Hashable]) -> dict[str, Any]:
    """Match each name to a column: exactly, or else apart from padding, or else in any case.

    Examples
    --------
    >>> find_columns(["score", "id"], ["SCORE", "ID", "id "])
    {'score': 'SCORE', 'id': 'id '}
    """
    alike = defaultdict(list)
    for key in available:
        alike[folded(key)].append(key)
    names, found = list(names), {}
    for name in names:
        keys: list[Hashable] = [key for key in alike[folded(name)] if key == name]
        keys = keys or [key for key in alike[folded(name)] if trimmed(key) == trimmed(name)]
        # A model that has both x and X means two columns.
        if not keys and len({other for other in names if folded(other) == folded(name)}) == 1:
            keys = alike[folded(name)]
        if len({trimmed(key) for key in keys}) > 1:
            raise InputError(
                f"{name!r} could be any of the columns {', '.join(map(repr, keys))}. Write it in "
                "the letter case of the one that you mean."
            )
        if len(keys) > 1:
            raise InputError(f"The data has {len(keys)} columns named {name!r}. Keep only one.")
        if not keys:
            raise InputError(f"The data has no column {name!r}. {_suggestion(name, available)}")
        found[name] = keys[0]
    return found


def _suggestion(name: str, available: Sequence[Hashable]) -> str:
    spellings = {folded(key): str(key) for key in available}
    near = get_close_matches(folded(name), spellings, n=1)
    near = near or [key for key in spellings if key.startswith(folded(name))]
    if not near:
        listed = ", ".join(map(show, available[:_MOST_LISTED]))
        return f"Its columns are: {listed or 'none'}{', ...' * (len(available) > _MOST_LISTED)}."
    column = spellings[near[0]]
    # Within double quotes, a shell would run what stands between back-quotes.
    how = f" A formula needs it in back-quotes, as {in_formula(column)}" + spelt(
        ".", shell=", and single quotes around the whole formula."
    )
    return f"Did you mean {column[:200]!r}?" + how * (in_formula(column) != column)
