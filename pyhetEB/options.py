"""Every option of a fit, declared once with its default, its check and its help.

The entry points, the command line, validation, regret studies, panels and R all read this
declaration. It imports nothing heavy, so that ``heteb --help`` is instant.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, TypeVar

from . import checks
from .errors import InputError

Scope = Literal["rows", "peers", "estimator", "run"]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """How an option is checked and explained.

    Attributes
    ----------
    scope
        What it governs: how "rows" are read, which units are each other's "peers", the
        "estimator" itself, or the "run".
    check
        Takes the name and a value, and returns the value in its settled form. It is not called
        for the default of None.
    metavar, parse
        How the command line names and reads its value. It has no flag without a ``metavar``.
    """

    help: str
    scope: Scope
    check: Callable[[str, Any], Any] = lambda name, value: value
    metavar: str | None = None
    parse: Callable[[str], Any] = str


def _declare(default: Any, *arguments: Any) -> Any:
    return field(default=default, metadata={"option": Option(*arguments)})


def _column(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(
            f"{name} must be the name of one column, not {type(value).__name__}. Add the values to "
            "the data and pass that column's name."
        )
    return value


def _columns(name: str, value: str | Sequence[str] | None) -> tuple[str, ...]:
    names = () if value is None else (value,) if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(each, str) for each in names):
        raise InputError(
            f"{name} must be the name of a column, or a list of names. Add the values to the data "
            "as a column."
        )
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked for. ``methods.checked_options`` builds one from unchecked values."""

    method: str = _declare("npmle", "The estimator.", "estimator", Option.check, "NAME")
    weights: str | None = _declare(
        None, "A column of precision weights.", "rows", _column, "COLUMN"
    )
    cluster: str | None = _declare(
        None,
        'A column, or a pair such as "year:class". Rows of a unit that share its value share a '
        "shock.",
        "rows",
        _column,
        "COLUMN",
    )
    absorb: tuple[str, ...] = _declare(
        (),
        'Columns, or pairs such as "school:year", whose fixed effects are taken out. They may have '
        "any number of levels.",
        "rows",
        _columns,
        "COLUMN",
    )
    by: str | None = _declare(
        None,
        'A unit-level column, or "size". Each group gets its own prior.',
        "peers",
        _column,
        "COLUMN",
    )
    given: tuple[str, ...] = _declare(
        (),
        'Unit-level columns, or "size", that the prior may depend on.',
        "peers",
        _columns,
        "COLUMN",
    )
    prior: Any = _declare(None, "Use this Prior and fit none.", "estimator")
    sigma_min: float | None = _declare(
        None,
        "The least sigma that the prior may hold. By default, the smallest positive sqrt(SS / J) "
        "among units of four or more rows.",
        "estimator",
        checks.positive,
        "X",
        float,
    )
    tol: float = _declare(
        1e-5,
        "The gap at which the NPMLE stops. A fit that misses it warns.",
        "estimator",
        checks.fraction,
        "X",
        float,
    )
    seed: int = _declare(
        0,
        "Seeds the report's checks. No estimator draws at random, so it changes no estimate.",
        "run",
        partial(checks.whole, least=0),
        "N",
        int,
    )
    atoms: int | None = _declare(
        None,
        "The size of the sieve. By default, the square root of the number of units, rounded up.",
        "estimator",
        checks.whole,
        "N",
        int,
    )
    progress: bool | None = _declare(
        None, "Show a bar. By default, only for long work on a terminal or in a notebook.", "run"
    )


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}


def option_names(*scopes: Scope) -> tuple[str, ...]:
    """The options of these scopes, in the order of their declaration."""
    return tuple(name for name, option in OPTIONS.items() if option.scope in scopes)


def settled(values: Mapping[str, Any]) -> Options:
    """Check each value by itself. Whether a method takes it is for the method to say."""
    checked: dict[str, Any] = {}
    for name, value in values.items():
        option = OPTIONS[checks.choice("The name of an option", name, OPTIONS)]
        unset = value is None and getattr(Options, name) is None
        checked[name] = None if unset else option.check(name, value)
    return Options(**checked)


def chosen(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The options among a function's ``arguments``."""
    return {name: value for name, value in arguments.items() if name in OPTIONS}


def reading(options: Options) -> dict[str, Any]:
    """The options that say how rows are read."""
    return {name: getattr(options, name) for name in option_names("rows")}


def documented(function: Function) -> Function:
    """Put the help of the options in a function's signature at ``{options}`` in its docstring.

    An option that the docstring explains for itself is left out.
    """
    doc = inspect.cleandoc(function.__doc__ or "")
    entries = [
        f"{name}\n{textwrap.indent(textwrap.fill(OPTIONS[name].help, 92), '    ')}"
        for name in chosen(inspect.signature(function).parameters)
        if name not in doc.splitlines()
    ]
    function.__doc__ = doc.replace("{options}", "\n".join(entries))
    return function
