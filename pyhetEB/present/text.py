"""Users' text, made fit to show."""

import re
from typing import Any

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
