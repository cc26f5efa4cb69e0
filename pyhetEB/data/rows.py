"""Read a table under a formula: the outcome, covariates and unit of each complete row."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray, Selection
from ..errors import InputError
from .columns.codes import warn_of_codes
from .columns.ids import number_units
from .columns.names import find_columns
from .columns.values import Role, Variable, is_numeric
from .complete import Complete, complete_rows, report_dropped
from .formula.design import Factor, Levels, check_size, design_matrix, evaluate, evaluate_outcome
from .formula.parse import Formula, parse_formula
from .formula.transforms import Categories
from .frames import Table, as_table, column_names, extra_variables, select, variable_labels


@dataclass(frozen=True, eq=False)
class Rows:
    """The N complete rows of a table, in input order.

    Attributes
    ----------
    y, x, names
        The outcome (N,), the covariates (N, k) with no intercept, and their k names.
    weights
        Positive precision weights (N,), or None.
    codes, ids
        Each row's unit, as a place in the sorted index of the user's own ids.
    columns
        The extra columns that were asked for: numbers, or else categorical.
    positions
        Each row's position in the input.
    dropped
        The number of input rows left out, by reason.
    outcome, unit, formula
        Labels for messages and summaries.
    reader
        What reads more rows in the same way. None for rows that were coded elsewhere.
    labels
        The words that a Stata, SPSS, SAS or R file gives for each column in use that has any.
    """

    y: FloatArray
    x: FloatArray
    names: tuple[str, ...]
    weights: FloatArray | None
    codes: IntArray
    ids: pd.Index
    columns: pd.DataFrame
    positions: IntArray
    dropped: dict[str, int]
    outcome: str
    unit: str
    formula: str
    reader: "Reader | None" = field(default=None, repr=False)
    labels: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.y)

    def take(self, which: Selection) -> "Rows":
        """Keep some rows. Units left with none vanish, and the codes are renumbered."""
        codes = self.codes[which]
        used = np.bincount(codes, minlength=len(self.ids)) > 0
        ids = self.ids[used]
        return replace(
            self,
            y=self.y[which],
            x=self.x[which],
            weights=None if self.weights is None else self.weights[which],
            codes=(np.cumsum(used) - 1)[codes],
            ids=ids.remove_unused_levels() if isinstance(ids, pd.MultiIndex) else ids,
            columns=self.columns.iloc[which].reset_index(drop=True),
            positions=self.positions[which],
        )


@dataclass(frozen=True, eq=False)
class Reader:
    """What to read from a table, and what the first table settled about how.

    Attributes
    ----------
    numeric
        Whether each variable is read as numbers or as labels.
    levels
        The levels of each categorical factor.
    state
        What transforms such as ``scale`` learnt.
    """

    formula: Formula
    weights: Variable | None
    extras: tuple[Variable, ...]
    numeric: dict[Variable, bool] = field(default_factory=dict)
    levels: dict[str, pd.Index] | None = None
    state: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, formula: str, weights: str | None, columns: Iterable[str]) -> "Reader":
        if not isinstance(weights, str | None):
            raise InputError(
                f"weights must be the name of a column, not {type(weights).__name__}. Add the "
                "weights to the data and pass that column's name."
            )
        weighting = None if weights is None else Variable(weights, Role.NUMBER)
        return cls(parse_formula(formula), weighting, extra_variables(columns))

    @property
    def variables(self) -> list[Variable]:
        """All variables, in the order in which a missing one is given as the reason for a drop."""
        used = [v for each in self.formula.expressions for v in each.variables.values()]
        weights = [self.weights] if self.weights else []
        return list(dict.fromkeys([*self.formula.unit, *used, *weights, *self.extras]))

    def typed(self, table: Table, counts: Mapping[str, pd.Series]) -> "Reader":
        """Settle which variables are numbers, given value counts for any rows held elsewhere."""
        numeric = {v: is_numeric(v, table[v.column], counts.get(v.column)) for v in self.variables}
        return replace(self, numeric=numeric)

    def complete(self, table: Table) -> Complete:
        return complete_rows(table, self.numeric, self.weights)

    def factors(self, rows: Complete, state: dict[str, Any]) -> dict[str, Factor]:
        return {each.label: evaluate(each, rows, state) for each in self.formula.factors}

    def encode(self, rows: Complete) -> Rows:
        """Code at least one complete row, learning the levels from them if none are known."""
        formula, state = self.formula, deepcopy(self.state)
        y = evaluate_outcome(formula.outcome, rows, state)
        factors = self.factors(rows, state)
        levels = self.levels
        if levels is None:
            levels = {label: found.used for label, found in find_levels(factors).items()}
        check_size(formula, levels, len(rows))
        x, names = design_matrix(formula, factors, levels, rows)
        del factors
        id_names = [variable.column for variable in formula.unit]
        outcome, unit, text = formula.labels
        codes, ids = number_units([rows[variable] for variable in formula.unit], id_names)
        return Rows(
            y=y,
            x=x,
            names=names,
            weights=None if self.weights is None else rows[self.weights].copy(),
            codes=codes,
            ids=ids,
            columns=self._extras(rows),
            positions=rows.positions,
            dropped=rows.dropped,
            outcome=outcome,
            unit=unit,
            formula=text,
            reader=replace(self, levels=levels, state=state),
        )

    def read(self, data: Any) -> Rows:
        """Read a table that is in memory or in a file."""
        data = as_table(data, self.variables)
        table = select(data, self.variables)
        reader = self if self.numeric else self.typed(table, {})
        rows = reader.complete(table)
        report_dropped(len(rows), rows.dropped)
        headings = find_columns(table, column_names(data))  # a remedy needs the data's own spelling
        for name, extremes in rows.extremes().items():
            warn_of_codes(headings[name], extremes)
        return replace(reader.encode(rows), labels=variable_labels(data, self.variables))

    def _extras(self, rows: Complete) -> pd.DataFrame:
        columns = {v.column: rows[v] if self.numeric[v] else _used(rows[v]) for v in self.extras}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def _used(labels: pd.Categorical) -> pd.Categorical:
    """Drop unused categories. pandas sorts every code to find them, so count first."""
    every = np.bincount(labels.codes, minlength=len(labels.categories)).all()
    return labels if every else labels.remove_unused_categories()


def find_levels(factors: Mapping[str, Factor]) -> dict[str, Levels]:
    """Return the levels of the factors that are categorical."""
    return {label: Levels.of(f) for label, f in factors.items() if isinstance(f, Categories)}


def read_rows(
    formula: str, data: Any, *, weights: str | None = None, columns: Iterable[str] = ()
) -> Rows:
    """Read the complete rows of a table under a formula.

    Parameters
    ----------
    formula
        ``outcome ~ covariates | unit``.
    data
        A pandas, polars or Arrow frame, a dict of columns, or a file's path.
    weights
        A column of precision weights.
    columns
        More columns to carry along. A row that lacks one is dropped and counted.

    Examples
    --------
    >>> data = {"y": [1.0, 2.0, None], "sex": ["F", "M", "M"], "id": ["b", "a", "a"]}
    >>> rows = read_rows("y ~ sex | id", data)
    >>> rows.names, rows.codes.tolist(), rows.dropped
    (('sex[T.M]',), [1, 0], {'missing y': 1})
    """
    return Reader.of(formula, weights, columns).read(data)
