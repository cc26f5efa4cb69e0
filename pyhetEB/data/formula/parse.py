"""Parse a formula into the expressions that it evaluates and the columns that each one reads."""

import ast
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...errors import InputError
from ..columns.names import in_formula
from ..columns.values import Role, Variable
from .limits import MAX_TERMS, check_chains, check_terms, too_long
from .syntax import ALIAS, split_formula, unit_columns, with_aliases, without_aliases
from .transforms import BASES, CATEGORICAL, check_function, check_row_wise, takes_numbers

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub)


@dataclass(frozen=True)
class Expression:
    """The outcome, or one factor of a term.

    Attributes
    ----------
    label
        The expression as people read it.
    code
        Python source, with aliases in place of column names.
    variables
        What each alias stands for.
    calls
        The functions that it calls. A method has a leading dot.
    compared
        Each alias that is compared with a constant, and that constant.
    """

    label: str
    code: str
    variables: dict[str, Variable]
    calls: tuple[str, ...]
    compared: tuple[tuple[str, object], ...]

    @property
    def written(self) -> str:
        """The expression as it must be written inside another."""
        bare = self.variables.get(self.code)
        return self.label if bare is None else in_formula(bare.column)


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Each term is the labels of the factors that it multiplies."""

    text: str
    outcome: Expression
    factors: tuple[Expression, ...]
    terms: tuple[tuple[str, ...], ...]
    unit: tuple[Variable, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return (self.outcome, *self.factors)

    @property
    def labels(self) -> tuple[str, str, str]:
        """The outcome, the unit and the whole formula, as people read them."""
        return self.outcome.label, ":".join(variable.column for variable in self.unit), self.text

    def check_row_wise(self, *, fitted: bool) -> None:
        """Refuse what cannot be evaluated by partition or, once `fitted`, on new rows."""
        for expression in self.expressions:
            check_row_wise(expression.label, expression.calls, fitted=fitted)


def parse_formula(text: str) -> Formula:
    """Parse ``outcome ~ covariates | unit``."""
    try:
        return _parse(text)
    except RecursionError:
        raise too_long() from None


def _parse(text: str) -> Formula:
    left, right, unit = split_formula(text)
    check_chains(left, code=True)
    check_chains(right, code=False)
    columns: list[str] = []
    outcome = _outcome(with_aliases(left, columns, code=True), columns)
    terms = _terms(with_aliases(right, columns, code=False), columns)
    factors = {code: _expression(code, columns, Role.EITHER) for term in terms for code in term}
    if any(factor.code == outcome.code for factor in factors.values()):
        raise InputError(f"{outcome.label!r} is both the outcome and a covariate. Remove one.")
    return Formula(
        text,
        outcome,
        tuple(factors.values()),
        tuple(tuple(factors[code].label for code in term) for term in terms),
        tuple(Variable(name, Role.ID) for name in unit_columns(unit)),
    )


def _outcome(code: str, columns: Sequence[str]) -> Expression:
    outcome = _expression(code.replace("{", "I(").replace("}", ")"), columns, Role.NUMBER)
    top = ast.parse(outcome.code, mode="eval").body
    if isinstance(top, ast.BinOp) and isinstance(top.op, ast.Add):
        raise InputError(
            f"'{outcome.label}' may be two outcomes or their sum. Fit one outcome at a time, or "
            f"write I({outcome.label})."
        )
    return outcome


def _terms(code: str, columns: Sequence[str]) -> list[list[str]]:
    """Expand the covariates into terms, less the intercept, which the unit effects absorb."""
    if code == "1":
        return []
    check_terms(code)
    import formulaic

    try:
        terms = formulaic.SimpleFormula.from_spec(code)
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, TypeError) as error:
        cause = without_aliases(str(error).partition("\n")[0], columns)
        raise InputError(
            f"The covariates '{without_aliases(code, columns)}' cannot be read: {cause} Join terms "
            "with '+', and put back-quotes around a name that has spaces or punctuation."
        ) from None
    assert isinstance(terms, formulaic.SimpleFormula)  # parts need a '~' or '|', and none is left
    return [[factor.expr for factor in term.factors] for term in terms if str(term) != "1"]


def _expression(code: str, columns: Sequence[str], role: Role) -> Expression:
    try:
        tree = ast.parse(code, mode="eval").body
    except SyntaxError:
        raise InputError(
            f"'{without_aliases(code, columns)}' in the formula cannot be read. Put back-quotes "
            "around a name that has spaces or punctuation."
        ) from None
    code = ast.unparse(tree)
    label = without_aliases(code, columns)
    calls = tuple(_callee(node) for node in ast.walk(tree) if isinstance(node, ast.Call))
    for name in calls:
        check_function(name)
    calls += tuple(_across_rows(tree))
    _check_brackets(tree, label)
    _check_degrees(tree, label)
    variables: dict[str, Variable] = {}
    for alias, use in _uses(tree, role):
        if alias not in variables or use is Role.NUMBER:
            variables[alias] = Variable(columns[int(alias[2:-1])], use)
    if not variables:
        raise InputError(f"{label} in the formula names no column. Put back-quotes around a name.")
    compared = tuple(_compared(tree))
    return Expression(label, ast.unparse(_CountTruths().visit(tree)), variables, calls, compared)


def _across_rows(tree: ast.AST) -> Iterator[str]:
    """Name, as methods, the ways to look at other rows that no function's name gives away."""
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Subscript):
            yield ".__getitem__"
        elif isinstance(node, ast.MatMult):
            yield ".__matmul__"
        elif isinstance(node, ast.Attribute) and node not in called and _has_column(node):
            yield f".{node.attr}"
        elif (sides := _membership(node)) and _has_column(sides[1]):
            yield ".__contains__"


def _check_brackets(tree: ast.AST, label: str) -> None:
    """Refuse ``a & x > 1``, which R reads as ``a & (x > 1)`` and Python as ``(a & x) > 1``."""
    for node in ast.walk(tree):
        for side in [node.left, *node.comparators] if isinstance(node, ast.Compare) else ():
            if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                raise InputError(
                    f"In {label}, & and | would be worked out before the comparison. Put each "
                    "comparison in brackets, as in I((x > 1) & (z > 1))."
                )


def _check_degrees(tree: ast.AST, label: str) -> None:
    """Refuse a polynomial or a spline with more columns than a model may have."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and _callee(node) in BASES:
            sizes = [word.value for word in node.keywords if word.arg in ("df", "degree")]
            for size in [*node.args[1:2], *sizes]:
                text = ast.unparse(size)
                base, _, power = text.partition(" ** ")
                plain = re.fullmatch(r"\d+(\.\d*)?", base) and (power or "1").isdecimal()
                if plain and float(base[:12]) ** min(int(power or 1), 20) > MAX_TERMS:
                    raise InputError(
                        f"{label} would make {text} columns, and the limit is {MAX_TERMS:,}. Ask "
                        "for fewer: ten are enough for most curves."
                    )


def _compared(tree: ast.AST) -> Iterator[tuple[str, object]]:
    """Yield each alias that is compared with a constant, or looked up in a list of them."""
    pairs: list[tuple[ast.expr, ast.expr]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            pairs += [(node.left, node.comparators[0]), (node.comparators[0], node.left)]
        elif (sides := _membership(node)) and isinstance(sides[1], ast.List | ast.Tuple):
            pairs += [(sides[0], member) for member in sides[1].elts]
    for column, other in pairs:
        if ALIAS.fullmatch(alias := ast.unparse(column)):
            with suppress(ValueError):  # it is no constant
                yield alias, ast.literal_eval(other)


def _membership(node: ast.AST) -> tuple[ast.expr, ast.expr] | None:
    """Return a and b if this is ``a.isin(b)`` or ``np.isin(a, b)``."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        operands = [node.func.value] * _has_column(node.func) + node.args
        if node.func.attr == "isin" and len(operands) == 2:
            return operands[0], operands[1]
    return None


def _has_column(node: ast.AST) -> bool:
    return ALIAS.search(ast.unparse(node)) is not None


class _CountTruths(ast.NodeTransformer):
    """Make comparisons 0 or 1 in sums, as R does. pandas would take + for OR, and - for NOT."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):
            node.left = self._counted(node.left)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = self._counted(node.operand)
        return node

    @staticmethod
    def _counted(node: ast.expr) -> ast.expr:
        plain = isinstance(node, ast.Name | ast.Constant)  # a column in a sum is read as numbers
        counted = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        return node if plain or counted else ast.BinOp(node, ast.Mult(), ast.Constant(1))


def _callee(call: ast.Call) -> str:
    name = ast.unparse(call.func)
    if isinstance(call.func, ast.Attribute) and ALIAS.search(name):
        return f".{call.func.attr}"
    return name


def _uses(node: ast.AST, role: Role) -> Iterator[tuple[str, Role]]:
    """Yield each alias with the role that its place in the expression gives it."""
    if isinstance(node, ast.Name) and ALIAS.fullmatch(node.id):
        yield node.id, role
    if isinstance(node, ast.Call) and _callee(node) in CATEGORICAL:
        role = Role.LABEL
    elif isinstance(node, ast.Call) and _callee(node) == "I":
        pass
    elif (isinstance(node, ast.Call) and takes_numbers(_callee(node))) or (
        isinstance(node, ast.BinOp | ast.UnaryOp) and isinstance(node.op, _ARITHMETIC)
    ):
        role = Role.NUMBER
    else:
        role = Role.EITHER
    for child in ast.iter_child_nodes(node):
        yield from _uses(child, role)
