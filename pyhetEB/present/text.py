"""Users' text, made fit to show."""

import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..wording import spelt

# Control characters would steer a terminal, and XML cannot hold them or half a surrogate pair.
# The direction overrides would reorder whatever is shown after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(value: Any) -> str:
    r"""Return ``value`` as one line of text, with unprintable characters spelt out.

    Examples
    --------
    >>> print(printable("red\x1b[31m\n"))
    red\x1b[31m\n
    """
    return _UNPRINTABLE.sub(lambda found: ascii(found.group())[1:-1], str(value))


def printable_lines(text: str) -> str:
    """Return ``text`` with its line breaks kept and all else that is unprintable spelt out."""
    return "\n".join(map(printable, text.split("\n")))


def checked_labels(labels: Any) -> dict[str, str]:
    """The user's ``labels``, which map a column's name to the words to show."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping) or not all(
        isinstance(each, str) for pair in labels.items() for each in pair
    ):
        example = spelt("{'tch': 'teacher'}", r='c(tch = "teacher")')
        raise InputError(f"labels must map column names to words, as {example} does.")
    return dict(labels)


def words(labels: Mapping[str, str], name: str) -> str:
    """What to call a column, or a pair of columns.

    Examples
    --------
    >>> words({"tch": "teacher"}, "tch:year")
    'teacher and year'
    """
    parts = name.split(":")
    if name in labels or not any(part in labels for part in parts):
        return labels.get(name, name)
    return " and ".join(labels.get(part, part) for part in parts)


def checked_title(title: Any) -> str | None:
    """The user's ``title``, or None."""
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {type(title).__name__}.")
    return title
