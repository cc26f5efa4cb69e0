"""Evaluate a formula's expressions on complete rows, and code its terms as a matrix.

The levels of every factor are fixed before any matrix is built. So a huge one is refused at once,
and blocks of rows, Dask partitions and new data all get the same columns.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ...arrays import FloatArray
from ...errors import InputError
from ..columns.kinds import as_categories, check_categories, stray_words
from ..columns.text import NUMBER
from ..columns.values import as_labels, show, sort_order
from ..complete import Complete, Numbers, check_finite
from ..memory import in_words, memory_limit
from .limits import MAX_TERMS
from .parse import Expression, Formula
from .syntax import ALIAS, without_dummies
from .transforms import Categories, namespace

MAX_COLUMNS = 1000  # the work grows as their square; absorb= needs no columns
MAX_INDICATOR_BYTES = 4e9  # half of a laptop's memory
_BLOCK_CELLS = 2**22  # formulaic copies each block a few times, so keep it to 32 MB

Factor = Categories | Numbers | FloatArray | dict[Any, FloatArray]
"""An evaluated expression: labels, numbers, or several columns of numbers such as a spline's."""


@dataclass(frozen=True)
class Levels:
    """A factor's declared levels, in order, and those of them that some row has."""

    declared: pd.Index
    used: pd.Index

    @classmethod
    def of(cls, factor: Categories) -> "Levels":
        if factor.levels is not None:
            return cls(pd.Index(factor.levels), pd.Index(factor.levels))
        declared = factor.values.categories
        return cls(
            declared, declared[np.bincount(factor.values.codes, minlength=len(declared)) > 0]
        )

    def merge(self, other: "Levels") -> "Levels":
        """Keep an order that both sides declare, and sort otherwise."""
        declared = self.declared
        if not declared.equals(other.declared):
            declared = declared.append(other.declared).unique()
            declared = declared[sort_order(declared)]
        return Levels(declared, declared[declared.isin(self.used) | declared.isin(other.used)])


def evaluate(expression: Expression, rows: Complete, state: dict[str, Any]) -> Factor:
    """Evaluate an expression. Transforms such as ``scale`` read and fill `state`."""
    if ALIAS.fullmatch(expression.code):
        variable = expression.variables[expression.code]
        if isinstance(rows.values[variable], np.ndarray):
            return rows.numbers(variable)
        return _undeclared(expression, rows[variable], rows)
    result = _run(expression, rows, state)
    if isinstance(result, Categories):
        return replace(result, values=_labels(expression, result.values, rows))
    if isinstance(result, dict):
        return {key: _numbers(expression, values, rows) for key, values in result.items()}
    if types.is_numeric_dtype(getattr(result, "dtype", float)):
        return _numbers(expression, result, rows)
    return _undeclared(expression, _labels(expression, result, rows), rows)


def evaluate_outcome(expression: Expression, rows: Complete, state: dict[str, Any]) -> FloatArray:
    """Evaluate the outcome, as an array of its own."""
    outcome = evaluate(expression, rows, state)
    if not isinstance(outcome, Numbers | np.ndarray):
        raise InputError(f"The outcome {expression.label} must be one column of numbers.")
    return outcome[:].copy()


def check_size(formula: Formula, levels: Mapping[str, pd.Index], n_rows: int) -> None:
    """Refuse a model whose indicator columns would be too many to hold or to solve for."""
    counts = {
        ":".join(term): [len(levels[f]) for f in term if f in levels] for term in formula.terms
    }
    sizes = {term: prod(found) for term, found in counts.items() if found}
    width = sum(sizes.values())
    if width > MAX_COLUMNS or 8.0 * width * n_rows > MAX_INDICATOR_BYTES:
        term = max(sizes, key=sizes.__getitem__)
        need = in_words(8.0 * width * (n_rows + width))
        parts = next(each for each in formula.terms if ":".join(each) == term)
        used = [v.column for f in formula.factors if f.label in parts for v in f.variables.values()]
        only_labels = all(part in levels for part in parts) and len(used) == len(parts)
        raise InputError(
            f"The covariate {term} has {sizes[term]:,} levels, so the model would need {need} for "
            f"{n_rows:,} rows by {width:,} indicator columns. The limits are {MAX_COLUMNS:,} "
            f"columns, and {MAX_INDICATOR_BYTES / 1e9:g} GB for a table or a Dask partition. Group "
            "its levels, or give it as numbers if it is a quantity."
            + f" {without_dummies([':'.join(used)])}"
            * only_labels
        )


def _check_width(formula: Formula, factors: Mapping[str, Factor], n_rows: int) -> None:
    """Refuse a matrix that memory cannot hold, or that crossed splines make too wide."""
    counts = {label: len(f) if isinstance(f, dict) else 1 for label, f in factors.items()}
    counts |= {
        label: len(f.levels or ()) - 1 for label, f in factors.items() if isinstance(f, Categories)
    }
    width = sum(prod(counts[label] for label in term) for term in formula.terms)
    most = max(MAX_TERMS + MAX_COLUMNS, len(formula.terms))
    if width > most or 8.0 * width * n_rows > memory_limit():
        raise InputError(
            f"The covariates make {width:,} columns, which need {in_words(8.0 * width * n_rows)} "
            f"for {n_rows:,} rows. The limits are {most:,} columns, and the "
            f"{in_words(memory_limit())} of memory here. Use fewer terms or fewer rows."
        )


def design_matrix(
    formula: Formula, factors: Mapping[str, Factor], levels: Mapping[str, pd.Index], rows: Complete
) -> tuple[FloatArray, tuple[str, ...]]:
    """Return the covariates, column-major and with no intercept, and their names."""
    coded = {label: _recode(label, factor, levels, rows) for label, factor in factors.items()}
    _check_width(formula, coded, len(rows))
    names = tuple(_block(formula, coded, slice(0, 1)))
    x = np.empty((len(rows), len(names)), order="F")
    step = _BLOCK_CELLS // max(len(names), 1)
    for start in range(0, len(rows), step):
        block = slice(start, min(start + step, len(rows)))
        for j, column in enumerate(_block(formula, coded, block).values()):
            x[block, j] = column
    return x, names


def _block(formula: Formula, factors: Mapping[str, Factor], rows: slice) -> dict[str, FloatArray]:
    """Return the matrix's columns for some rows, by name."""
    parts = {label: _part(factor, rows) for label, factor in factors.items()}
    plain = all(isinstance(factor, Numbers | np.ndarray) for factor in factors.values())
    if plain and all(len(term) == 1 for term in formula.terms):
        return {label: parts[label] for (label,) in formula.terms}  # nothing needs coding

    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor as Symbol
    from formulaic.parser.types import Term

    # With an intercept present, formulaic leaves out a reference level, as unit effects require.
    terms = [Term([Symbol("1", eval_method="literal")])]
    terms += [
        Term([Symbol(label, eval_method="lookup") for label in term]) for term in formula.terms
    ]
    frame = pd.DataFrame(index=pd.RangeIndex(rows.stop - rows.start))
    try:
        matrix = SimpleFormula(terms).get_model_matrix(frame, context=parts, na_action="ignore")
    except (ValueError, TypeError) as error:
        raise InputError(f"The covariates of {formula.text!r} cannot be coded: {error}") from error
    return {name: column.to_numpy() for name, column in matrix.iloc[:, 1:].items()}


def _part(factor: Factor, rows: slice) -> Any:
    if isinstance(factor, Categories):
        from formulaic.transforms import C

        return C(pd.Series(factor.values[rows]), factor.contrasts, levels=factor.levels)
    if isinstance(factor, dict):
        return {key: values[rows] for key, values in factor.items()}
    return factor[rows]


def _recode(label: str, factor: Factor, levels: Mapping[str, pd.Index], rows: Complete) -> Factor:
    """Give a categorical factor the model's levels, refusing any others."""
    if not isinstance(factor, Categories):
        return factor
    known, given = levels[label], factor.values.categories
    places = known.get_indexer(given)
    if (places < 0).any() and known.astype(str).is_unique:
        # One file may hold 'K' and '1' as text, and the next only the number 1.
        places = np.where(places < 0, known.astype(str).get_indexer(given.astype(str)), places)
    codes = places.astype(np.int32)[factor.values.codes]
    if (codes < 0).any():
        first = int(codes.argmin())
        raise InputError(
            f"{label} has the level {show(factor.values[first])} in {rows.where(first)}, for which "
            f"the model has no coefficient. Its levels are {_listed(known)}. Recode or drop those "
            "rows, or fit the model on data that has this level."
        )
    if len(known) == 1:  # no contrast exists: as a constant it is omitted by name
        return np.ones(len(codes))
    return Categories(pd.Categorical.from_codes(codes, known), factor.contrasts, list(known))


def _listed(levels: Sequence[Any] | pd.Index) -> str:
    return ", ".join(map(show, levels[:10])) + ", ..." * (len(levels) > 10)


def _run(expression: Expression, rows: Complete, state: dict[str, Any]) -> Any:
    from formulaic.utils.cast import as_columns
    from formulaic.utils.stateful_transforms import stateful_eval

    columns = {alias: pd.Series(rows[v], copy=True) for alias, v in expression.variables.items()}
    for alias, constant in expression.compared:
        _check_comparable(expression, expression.variables[alias].column, columns[alias], constant)
    try:
        with np.errstate(all="ignore"):
            result = stateful_eval(expression.code, namespace() | columns, None, state, None)
        result = as_columns(result) if np.ndim(result) == 2 else result
    except Exception as error:  # a formula is the user's code, and may raise anything
        raise InputError(
            f"{expression.label} in the formula failed ({type(error).__name__}: {error}). "
            "Correct it, or make that column before the call."
        ) from error
    return getattr(result, "__wrapped__", result)


def _check_comparable(expression: Expression, name: str, column: pd.Series, constant: Any) -> None:
    """Refuse to compare text with a number, which would be false in every row."""
    labelled = isinstance(column.dtype, pd.CategoricalDtype)
    values = column.cat.categories if labelled else column
    if isinstance(constant, str):
        # A word may be a level that only these rows lack, as K among the grades 1, 2 and 3.
        wrong = values.dtype.kind in "iufb" and (not labelled or re.fullmatch(NUMBER, constant))
    else:
        wrong = types.infer_dtype(values) == "string"
    if wrong:
        raise InputError(
            f"{expression.label} compares {name!r} with {constant!r}, which it can never equal: it "
            f"holds values such as {show(column.iloc[0])}. Write text in quotes, and numbers, True "
            "and False without."
        )


def _check_length(expression: Expression, values: Any, rows: Complete) -> None:
    if np.shape(values) != (len(rows),):
        raise InputError(f"{expression.label} in the formula must give one value for each row.")


def _numbers(expression: Expression, values: Any, rows: Complete) -> FloatArray:
    _check_length(expression, values, rows)
    numbers = np.asarray(values, dtype=np.float64)
    check_finite(expression.label, numbers, rows)
    return numbers


def _labels(expression: Expression, values: Any, rows: Complete) -> pd.Categorical:
    _check_length(expression, values, rows)
    labels = as_labels(pd.Series(values, name=expression.label))
    check_finite(expression.label, np.where(labels.isna(), np.nan, 0.0), rows)
    return labels


def _undeclared(expression: Expression, labels: pd.Categorical, rows: Complete) -> Categories:
    """Take labels outside ``C()`` as categories, unless they could as well be a quantity."""
    name, kind = expression.written, types.infer_dtype(labels.categories)
    check_categories(name, labels.categories)
    # R and pandas make a factor of a whole column of numbers when one cell holds a word.
    if kind == "string" and (strays := stray_words(labels.categories)[labels.codes]).any():
        row = int(strays.argmax())
        raise InputError(
            f"The categories of {name} are numbers but for the likes of {show(labels[row])} in "
            f"{rows.where(row)}. Correct that and convert it to numbers, or write "
            f"{as_categories(name)}."
        )
    return Categories(labels)
