"""Keep the rows of a table that lack nothing, and count the others by reason."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataWarning, InputError, warn
from .columns.codes import Extremes
from .columns.values import R_INTEGER_NA, Role, Variable, as_labels, as_numbers, r_missing, where
from .frames import Table

_FROM_R = " (R's integer NA)"


@dataclass(frozen=True)
class Numbers:
    """The complete rows of a numeric column, gathered as floats only when a slice is asked for.

    So a table with missing values or integers is never copied whole beside its design matrix.
    """

    values: NDArray[Any]
    positions: IntArray | None

    def __getitem__(self, rows: slice) -> FloatArray:
        which = rows if self.positions is None else self.positions[rows]
        return self.values[which].astype(np.float64, copy=False)


@dataclass(frozen=True)
class Complete:
    """The complete rows of a table. `values` holds all rows, and indexing gives these."""

    values: dict[Variable, Any]
    positions: IntArray
    index: pd.Index
    dropped: dict[str, int]

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, variable: Variable) -> Any:
        values = self.values[variable]
        # Integers would overflow in arithmetic, but truth values must stay so for '&' and '|'.
        exact = variable.role is Role.EXTRA or (
            variable.role is Role.EITHER and values.dtype == bool
        )
        if isinstance(values, np.ndarray) and not exact:
            return self.numbers(variable)[:]
        return values[self.positions] if self.dropped else values

    def numbers(self, variable: Variable) -> Numbers:
        return Numbers(self.values[variable], self.positions if self.dropped else None)

    def extremes(self) -> dict[str, Extremes]:
        """Return the outermost values of each column of numbers, where any codes would be."""
        return {
            variable.column: Extremes.of(values[self.positions] if self.dropped else values)
            for variable, values in self.values.items()
            if isinstance(values, np.ndarray) and values.dtype != bool
        }

    def where(self, row: int) -> str:
        """Name a complete row by its place in the input."""
        return where(self.index, int(self.positions[row]))


def complete_rows(
    table: Table, numeric: Mapping[Variable, bool], weights: Variable | None
) -> Complete:
    """Read each variable as numbers or labels. A row counts under the first thing that it lacks."""
    index = next(iter(table.values())).index
    keep = np.ones(len(index), dtype=bool)
    dropped: dict[str, int] = {}

    def drop(reason: str, rows: BoolArray) -> None:
        if count := int(np.count_nonzero(rows & keep)):
            dropped[reason] = dropped.get(reason, 0) + count
            keep[rows] = False

    values: dict[Variable, Any] = {}
    for variable, is_number in numeric.items():
        column = table[variable.column]
        values[variable] = _stored(column) if is_number else as_labels(column)
        drop(f"missing {variable.column}{_FROM_R}", r_missing(values[variable]))
        missing = column.isna().to_numpy() if _is_exact(column) else pd.isna(values[variable])
        drop(f"missing {variable.column}", missing)
    if weights is not None:
        _check_weights(weights.column, values[weights], keep, index)
        drop("zero weight", values[weights] == 0)
    complete = Complete(values, np.flatnonzero(keep), index, dropped)
    for variable, is_number in numeric.items():
        if is_number and np.isinf(values[variable]).any():
            check_finite(f"Column {variable.column!r}", complete[variable], complete)
    return complete


def check_finite(what: str, values: FloatArray, rows: Complete) -> None:
    """Refuse infinities and NaN, since dropping such rows would select on their values."""
    finite = np.isfinite(values)
    if not finite.all():
        first = int(finite.argmin())
        raise InputError(
            f"{what} is not finite in {np.count_nonzero(~finite):,} of {len(values):,} rows: it is "
            f"{values[first]} in {rows.where(first)}. Infinite values, a log of zero or less and a "
            "division by zero cannot be fitted. Correct those rows, set them to missing, or change "
            "the formula."
        )


def report_dropped(nobs: int, dropped: Mapping[str, int]) -> None:
    """Warn of R's integer NA, and refuse a table with no usable row."""
    for reason, count in dropped.items():
        if reason.endswith(_FROM_R):
            warn(
                f"{R_INTEGER_NA} is how R's integer NA arrives through reticulate, so it was read "
                f"as missing. Rows dropped for {reason}: {count:,}.",
                DataWarning,
            )
    if nobs == 0:
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        raise InputError(
            f"No rows are left once incomplete ones are dropped ({reasons}). Fill in those columns "
            "or leave them out of the model."
            if dropped
            else "The data has no rows. Check the filter or file that it came from."
        )


def _is_exact(column: pd.Series) -> bool:
    kind = column.dtype
    return not isinstance(kind, pd.CategoricalDtype) and kind.kind in "iub"


def _stored(column: pd.Series) -> NDArray[Any]:
    """Return a column's numbers, in their own type if they are integers or truth values."""
    if not _is_exact(column):
        return as_numbers(column)
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.to_numpy(dtype=column.dtype.type, na_value=column.dtype.type(0))


def _check_weights(name: str, weights: FloatArray, keep: BoolArray, index: pd.Index) -> None:
    negative = keep & (weights < 0)
    if negative.any():
        first = int(negative.argmax())
        raise InputError(
            f"The weights {name!r} are negative in {negative.sum():,} of {len(weights):,} rows: "
            f"{weights[first]:g} in {where(index, first)}. Weights are precisions. Make them "
            "positive, or zero to leave a row out."
        )
