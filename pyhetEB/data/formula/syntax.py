"""Rewrite a formula, as people type it in R or Python, into one that formulaic reads.

Every column name becomes an alias such as ``_c0_``. So a name may be dotted, back-quoted, a Python
keyword or the name of a function, and it never reaches ``eval``.
"""

import re
from collections.abc import Sequence

from ...errors import InputError
from ...wording import literal, option, spelt
from ..columns.names import MODULES, RESERVED, quoted

ALIAS = re.compile(r"\b_c(\d+)_\b")
SHAPE = "Write it as 'outcome ~ covariates | unit', or 'outcome ~ 1 | unit' with no covariates."

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NAME = r"(?:[\w.]|[^\x00-\x7f\s])+"
_TOKEN = re.compile(rf"""`[^`]*`|Q\((?:"[^"]*"|'[^']*')\)|"[^"]*"|'[^']*'|\*\*|[=!<>]=
    |{_NUMBER}(?![\w.])|{_NAME}|\S""", re.VERBOSE)  # fmt: skip
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_KEYWORDS = ("and", "or", "not", "in", "is", "if", "else")
_FROM_R = {"as.factor": "factor", "as.numeric": "numeric", "TRUE": "True", "FALSE": "False"}


def split_formula(formula: str) -> tuple[list[str], list[str], list[str]]:
    """Return the tokens of the outcome, the covariates and the unit."""
    if not isinstance(formula, str):
        raise InputError(
            f"The formula must be a string, not {type(formula).__name__}; it comes first, and "
            f"the data second. {SHAPE}"
        )
    parts: list[list[str]] = [[]]
    marks, pending = "", []
    for token in _TOKEN.findall(formula):
        if token in _CLOSERS:
            pending.append(_CLOSERS[token])
        elif token in ("`", "'", '"') or (
            token in _CLOSERS.values() and (not pending or pending.pop() != token)
        ):
            raise InputError(f"The formula {formula!r} has an unmatched {token}.")
        if token in ("~", "|") and not pending:
            marks += token
            parts.append([])
        else:
            parts[-1].append(token)
    if pending:
        raise InputError(f"The formula {formula!r} lacks a closing {pending[-1]}.")
    if marks == "~":
        raise InputError(f"The formula {formula!r} names no unit after a '|'. {SHAPE}")
    if marks != "~|" or not parts[0] or not parts[2]:
        raise InputError(f"The formula {formula!r} needs one outcome, '~', '|' and unit. {SHAPE}")
    return parts[0], parts[1] or ["1"], parts[2]


def unit_columns(tokens: Sequence[str]) -> tuple[str, ...]:
    """Return the columns that together identify a unit."""
    text = " ".join(tokens)
    tokens = re.findall(_TOKEN, re.sub(r"(?<!\S)(?:C|factor|as\.factor) \( (\S+) \)", r"\1", text))
    names = [_column(token) for token in tokens[::2]]
    joints = set(tokens[1::2])
    if len(tokens) % 2 and all(names) and joints <= {":", "^", "+"}:
        if "+" not in joints:
            return tuple(dict.fromkeys(filter(None, names)))
        first, *others = tokens[::2]
        raise InputError(
            f"'| {text}' may mean two things. To make each combination a unit, write "
            f"'| {':'.join(tokens[::2])}'. To control for {' and '.join(others)}, add "
            f"'{' + '.join(f'C({name})' for name in others)}' to the covariates and write "
            f"'| {first}'. {without_dummies([str(name) for name in names[1:]])}"
        )
    raise InputError(
        f"The unit '{text}' must be a column, or columns joined by ':' as in '| teacher:year'. "
        "Put back-quotes around a name that has spaces or punctuation."
    )


def without_dummies(names: Sequence[str]) -> str:
    """Point to ``absorb`` as the way to control for columns of many levels."""
    listed = ", ".join(map(literal, names))
    several = spelt(
        f"absorb=[{listed}]",
        r=f"absorb = c({listed})",
        shell=" ".join(option("absorb", name) for name in names),
    )
    return (
        f"To control for {' and '.join(names)} without dummies, leave "
        f"{'them' if len(names) > 1 else 'it'} out of the formula and pass "
        f"{several if len(names) > 1 else option('absorb', names[0])}."
    )


def with_aliases(tokens: Sequence[str], columns: list[str], *, code: bool) -> str:
    """Join tokens, replacing each column by an alias for its place in `columns`, which grows.

    `code` says that the tokens are a Python expression. Otherwise they are formula terms, and only
    what stands within a call or braces is Python.
    """

    def alias(name: str) -> str:
        if name not in columns:
            columns.append(name)
        return f"_c{columns.index(name)}_"

    out: list[str] = []
    in_code, opened, call = [code], [], ""
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        name = _column(token)
        if token in _CLOSERS:
            in_code.append(in_code[-1] or token != "(" or _column(before) is not None)
            opened.append(len(out) - (token == "(" and _column(before) is not None))
        elif token in _CLOSERS.values():
            start = opened.pop()
            call = _joined(tokens[start : len(out) + 1]) if in_code.pop() > in_code[-1] else ""
        elif token in ("^", "**"):
            token = "**" if in_code[-1] else _crossing(call if before == ")" else before, after)
        elif name is None or (token[0] == "." and before.endswith((")", "]", "`"))):
            pass
        elif name != token:
            token = alias(name)
        elif token.startswith(MODULES) and (in_code[-1] or after == "("):
            pass
        elif after == "(":
            owner, dot, method = _FROM_R.get(token, token).rpartition(".")
            token = (alias(owner) if owner else "") + dot + method
        elif in_code[-1] and (after == "=" or token in RESERVED):
            token = _FROM_R.get(token, token)
        else:
            token = alias(name)
        out.append(token if after == "(" and name else f"{token} ")
    return "".join(out).strip()


def without_aliases(code: str, columns: Sequence[str]) -> str:
    """Put the columns' names back, for people to read."""
    bare = ALIAS.fullmatch(code)

    def name(match: re.Match[str]) -> str:
        column = columns[int(match[1])]
        # Back-quotes keep a column called 'a:b' or 'Intercept' apart from the term of that name.
        plain = re.fullmatch(r"[^:()\[\]]+" if bare else _NAME, column)
        mistaken = not bare and (column in RESERVED or re.fullmatch(_NUMBER, column))
        usable = plain and not mistaken and column not in ("1", "Intercept")
        return column if usable else quoted(column)

    return ALIAS.sub(name, code)


def _column(token: str) -> str | None:
    """Return the name that a token spells, or None for a number, a string or an operator."""
    if token.startswith("`"):
        return token[1:-1]
    if token.startswith("Q("):
        return token[3:-2]
    if token == ".":
        raise InputError("'.' for all other columns is not supported. List the covariates.")
    return token if re.fullmatch(_NAME, token) and not re.fullmatch(_NUMBER, token) else None


def _joined(tokens: Sequence[str]) -> str:
    return "".join(f" {token} " if token in _KEYWORDS else token for token in tokens)


def _crossing(base: str, power: str) -> str:
    # Among terms, x^2 crosses x with itself and leaves x: never what was meant.
    if base.endswith(")") or _column(base) is not None:
        raise InputError(f"To raise {base} to a power, write I({base}^{power}).")
    return "**"
