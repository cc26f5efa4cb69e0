"""What the covariates add to a forecast, from the values that they will take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data import Rows
from ..data.columns.values import Role, Variable, show
from ..data.frames import select
from ..data.purge.regression import Regression
from ..data.rows import Reader
from ..errors import DataWarning, InputError, warn
from ..wording import option
from .calendar import Calendar
from .lags import in_time_order

_ONES = Variable(" ones", Role.NUMBER)


@dataclass(frozen=True)
class Covariates:
    """The fitted covariate model, and each unit's (x - xbar)'beta in its last period."""

    regression: Regression
    reader: Reader | None
    calendar: Calendar
    held: FloatArray

    def path(self, future: Any, ids: pd.Index, last: IntArray, ahead: IntArray) -> FloatArray:
        """The (H, n) values of (x - xbar)'beta, from one step after each unit's ``last``.

        A unit's values beyond its own number of steps ``ahead`` are not to be used.
        """
        if future is None or (isinstance(future, str) and future == "last"):
            if future is None and len(self.regression.kept):
                warn(
                    "The forecast holds each unit's covariates at their last values. Pass their "
                    f"future values as {option('future')}, or {option('future', 'last')} to "
                    "silence this.",
                    DataWarning,
                )
            return np.broadcast_to(self.held, (ahead.max(), len(ids)))
        if not self.regression.names:
            raise InputError("future holds covariates, but this model has none. Drop it.")
        rows, steps = in_time_order(self._read(future), self.calendar)
        units = ids.get_indexer(rows.ids)[rows.codes]
        steps = steps - last[units]
        wanted = (units >= 0) & (steps >= 1) & (steps <= ahead[units])
        path = np.full((ahead.max(), len(ids)), np.nan)
        path[steps[wanted] - 1, units[wanted]] = effect(self.regression, rows.x[wanted])
        lacking = np.isnan(path) & (np.arange(len(path))[:, None] < ahead)
        if lacking.any():
            step, unit = np.argwhere(lacking)[0]
            raise InputError(
                f"future lacks {lacking.sum():,} complete row(s) that the forecast needs, such as "
                f"the one for {rows.unit} {show(ids[unit])} at {step + 1} step(s) of "
                f"{self.calendar.name!r} after its last observation. Give the covariates of every "
                "unit for every period up to the one forecast."
            )
        return path

    def _read(self, future: Any) -> Rows:
        """Code the future rows as the fit's were. They need no outcome or unit-level column."""
        if isinstance(future, Rows):
            return future
        if self.reader is None:
            raise InputError("This panel was not made from a formula, so it cannot read new rows.")
        formula = self.reader.formula
        formula.check_row_wise(fitted=True)
        time = tuple(each for each in self.reader.extras if each.column == self.calendar.name)
        # Any column that passes for an outcome will do.
        stand_in = replace(formula.outcome, code="ones", variables={"ones": _ONES}, calls=())
        reader = replace(self.reader, formula=replace(formula, outcome=stand_in), extras=time)
        needed = [each for each in reader.variables if each != _ONES]
        table = select(future, needed)
        table[_ONES.column] = pd.Series(1.0, index=table[self.calendar.name].index)
        numeric = {each: self.reader.numeric[each] for each in needed} | {_ONES: True}
        return replace(reader, numeric=numeric).read(table)


def effect(regression: Regression, x: FloatArray) -> FloatArray:
    """(x - xbar)'beta."""
    return -regression.purge(np.zeros(len(x)), x)
