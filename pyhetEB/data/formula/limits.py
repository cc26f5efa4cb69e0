"""Refuse a formula that would take minutes to expand, before formulaic is given it."""

import re
from collections.abc import Sequence
from math import comb

from ...errors import InputError

MAX_TERMS = 2048  # eleven variables crossed in full, which formulaic codes in a few seconds
MAX_CHAIN = 250  # Python walks an expression by recursion, three frames to an operator
_MAX_PRODUCTS = 10**5  # formulaic tries every product in (a + b)^n, repeats and all
_OPERATORS = {"+", "-", "*", "/", "&", "|", "%", "^", "**", "@"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 2, ":": 3, "**": 4}
_TERM_TOKEN = re.compile(r"""\*\*|%in%|"[^"]*"|'[^']*'|[\w.]+\(?|\S""")


def check_chains(tokens: Sequence[str], *, code: bool) -> None:
    """Refuse an expression with too many operators in a row.

    `code` says that the tokens are one expression. Otherwise only what is in a call or braces is.
    """
    counts, in_code = [0], [code]
    for before, token in zip(["", *tokens], tokens, strict=False):
        if token in ("(", "[", "{"):
            counts.append(0)
            in_code.append(in_code[-1] or token != "(" or before[-1:].isalnum())
        elif token in (")", "]", "}"):
            counts.pop()
            in_code.pop()
        elif token in _OPERATORS and in_code[-1]:
            counts[-1] += 1
            if counts[-1] > MAX_CHAIN:
                raise too_long()


def too_long() -> InputError:
    """Return the error for an expression that Python cannot walk."""
    return InputError(
        f"An expression in the formula is too long or too deep. The limit is {MAX_CHAIN} operators "
        "in a row. Put brackets around groups of its terms, or make that column before the call."
    )


def check_terms(code: str) -> None:
    """Refuse covariates whose interactions multiply into too many terms."""
    tokens = _operands_and_operators(code)
    if {"*", ":", "**", "/", "%in%"} & set(tokens):
        operands = [token for token in tokens if token not in (*_BINDING, "(", ")")]
        counter = _TermCounter(tokens, 2 ** min(len(set(operands)), 60) - 1)
        if (count := counter.count()) > max(MAX_TERMS, len(operands)):
            raise InputError(
                f"The covariates expand to as many as {count:,} terms, and the limit is "
                f"{MAX_TERMS:,}. Cross fewer of them, or only in pairs, as in (a + b + c)^2."
            )


def _operands_and_operators(code: str) -> list[str]:
    """Split terms into tokens, of which a whole call or a pair of braces is one."""
    tokens: list[str] = []
    depth = 0
    for token in _TERM_TOKEN.findall(code):
        if depth:
            tokens[-1] += token
        else:
            tokens.append(token)
        if depth or token == "{" or (token.endswith("(") and token != "("):
            depth += token.endswith(("(", "{")) - (token in (")", "}"))
    return tokens


class _TermCounter:
    """Bound the number of terms from above, leaving any faults of syntax for formulaic to name."""

    def __init__(self, tokens: Sequence[str], most: int) -> None:
        self._left, self._most = list(reversed(tokens)), most

    def count(self, above: int = 0) -> int:
        total = self._operand()
        while self._left and (binding := _BINDING.get(self._left[-1], 0)) > above:
            operator = self._left.pop()
            if operator == "**":
                total = self._power(total)
                continue
            other = self.count(binding)
            product = total * other
            if product > _MAX_PRODUCTS:
                return product
            totals = {"*": total + other + product, ":": product, "-": total}
            total = min(self._most, totals.get(operator, total + other))
        return total

    def _operand(self) -> int:
        while self._left and self._left[-1] in ("+", "-"):
            self._left.pop()
        if not self._left or self._left.pop() != "(":
            return 1
        total = self.count()
        self._left[-1:] = []
        return total

    def _power(self, base: int) -> int:
        while self._left[-1:] == ["("] and self._left[-3:-2] == [")"]:
            self._left[-3:] = [self._left[-2]]
        written = self._left.pop() if self._left else ""
        if not written.isdecimal():
            raise InputError("A sum of terms takes a whole power, as in (a + b + c)^2.")
        order = min(int(written), 64)
        if max(base, 2) ** order > _MAX_PRODUCTS:
            raise InputError(
                f"{base:,} terms to the power {written} make too many products: the limit is "
                f"{_MAX_PRODUCTS:,}, and {MAX_TERMS:,} different terms. Use a lower power."
            )
        return sum(comb(base, size) for size in range(1, order + 1))
