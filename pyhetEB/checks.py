"""Checks of the arguments that users pass."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .wording import position

if TYPE_CHECKING:
    from .arrays import FloatArray


MOST_ROUNDS = 10**7
"""The most replicates, rounds or steps that a call may ask for. Each takes a pass over the data."""


def number(name: str, value: Any) -> float:
    """Return ``value`` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be one finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite float above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """Return ``value`` as a float strictly between 0 and 1."""
    if not 0 < number(name, value) < 1:
        raise InputError(
            f"{name} must lie strictly between 0 and 1, not {value!r}. Write 10% as 0.1."
        )
    return float(value)


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Return ``value`` as an int of at least ``least``. A whole-number float will do."""
    if number(name, value) != int(value) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(
            f"{name} is {int(value):,}, but the limit is {most:,.0f}: more would not finish, or "
            "not fit in memory. Ask for fewer."
        )
    return int(value)


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """Return ``value`` if it is one of the ``allowed`` strings."""
    options = list(allowed)
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.{hint}")


def vector(name: str, values: Any) -> "FloatArray":
    """Return a copy of ``values`` as a non-empty, one-dimensional array of finite floats."""
    import numpy as np  # here, since the options' checks must load without it

    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from None
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a non-empty vector, but its shape is {array.shape}.")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise InputError(
            f"{name} has {bad.size} missing or infinite value(s), the first at "
            f"{position(bad[0])}. Remove or correct them."
        )
    return array
