"""Find the columns that a formula names, and suggest the nearest for one that is not there."""

import re
from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from ...errors import InputError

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


def in_formula(name: object) -> str:
    """Return a column's name as a formula must spell it.

    Examples
    --------
    >>> in_formula("class.size"), in_formula("pct present")
    ('class.size', '`pct present`')
    """
    plain = re.fullmatch(r"[^\W\d_][\w.]*", str(name)) and name not in RESERVED
    return str(name) if plain and not str(name).startswith(MODULES) else f"`{name}`"


def find_columns(names: Iterable[str], available: Sequence[Hashable]) -> dict[str, Any]:
    """Match each name to a column, exactly or else apart from padding."""
    found = {}
    for name in names:
        keys: list[Hashable] = [key for key in available if key == name]
        keys = keys or [key for key in available if trimmed(key) == trimmed(name)]
        if len(keys) > 1:
            raise InputError(f"The data has {len(keys)} columns named {name!r}. Keep only one.")
        if not keys:
            raise InputError(f"The data has no column {name!r}. {_suggestion(name, available)}")
        found[name] = keys[0]
    return found


def _suggestion(name: str, available: Sequence[Hashable]) -> str:
    folded = {str(key).casefold(): str(key) for key in available}
    near = get_close_matches(name.casefold(), folded, n=1)
    near = near or [key for key in folded if key.startswith(name.casefold())]
    if not near:
        listed = ", ".join(repr(key) for key in available[:_MOST_LISTED])
        return f"Its columns are: {listed or 'none'}{', ...' * (len(available) > _MOST_LISTED)}."
    column = folded[near[0]]
    plain = column.replace(".", "_").isidentifier()
    return f"Did you mean {column!r}?" + ("" if plain else " A formula needs it in back-quotes.")
