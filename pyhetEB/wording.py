"""Spell the code in a message as its reader would type it: in Python, in R or at a shell."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

Language = Literal["python", "r", "shell"]

_language: ContextVar[Language] = ContextVar("language", default="python")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Word the messages of this thread for a user of ``language``."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def spelt(python: str, *, r: str | None = None, shell: str | None = None) -> str:
    """The reader's version of a phrase. Python's stands in for one that is not given."""
    chosen = {"python": python, "r": r, "shell": shell}[_language.get()]
    return python if chosen is None else chosen


def literal(value: Any) -> str:
    """A string, a number, a truth value or None, as the reader would write it."""
    if isinstance(value, str):
        return spelt(repr(value), r=f'"{value}"', shell=value if _is_word(value) else repr(value))
    if value is None or isinstance(value, bool):
        return spelt(repr(value), r="NULL" if value is None else str(value).upper())
    return f"{value:g}"


def option(name: str, value: Any = ...) -> str:
    """An argument, with or without a value.

    Examples
    --------
    >>> option("method", "smooth")
    "method='smooth'"
    >>> with speaking("r"):
    ...     option("alpha", None)
    'alpha = NULL'
    >>> with speaking("shell"):
    ...     option("sigma_min")
    '--sigma-min'
    """
    shown, flag = "" if value is ... else literal(value), "--" + name.replace("_", "-")
    return spelt(f"{name}={shown}", r=f"{name} = {shown}", shell=f"{flag} {shown}").rstrip()


def position(index: int, noun: str = "position") -> str:
    """A place in a vector, counted as the reader's language counts."""
    return spelt(f"{noun} {index} (counting from 0)", r=f"{noun} {index + 1}")


def some(names: Iterable[str], most: int) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    return ", ".join(every[:most]) + f" and {len(every) - most:,} more" * (len(every) > most)


def by_reason(counts: Mapping[str, int]) -> str:
    """What was left out, such as "missing y: 1,200; zero weight: 3"."""
    return "; ".join(f"{reason}: {count:,}" for reason, count in counts.items())


def _is_word(text: str) -> bool:
    return text.replace("-", "").replace("_", "").isalnum()
