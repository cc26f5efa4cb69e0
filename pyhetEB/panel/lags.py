"""Pair each row with the same unit's row one step earlier, and never across a gap."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data import Rows
from ..data.columns.values import show
from ..errors import DataWarning, InputError, warn
from .calendar import Calendar

FIRST = "first period of a unit (no lag)"
AFTER_GAP = "follows a gap in time (no lag)"
_CODE_LIKE_JUMP = 6  # the periods that seem to lie between quarters 20194 and 20201


@dataclass(frozen=True)
class Timeline:
    """The rows of a panel, sorted by unit and then by time.

    Attributes
    ----------
    steps
        Each row's time in whole steps.
    first, last
        The places of each unit's first and last rows.
    paired
        The places of the rows that follow their unit's previous row by one step.
    """

    rows: Rows
    calendar: Calendar
    steps: IntArray
    first: IntArray
    last: IntArray
    paired: IntArray

    @classmethod
    def of(cls, rows: Rows, time: str) -> "Timeline":
        calendar = Calendar.of(rows.columns[time])
        rows, steps = in_time_order(rows, calendar)
        continues = np.append(False, np.diff(rows.codes) == 0)
        first = np.flatnonzero(~continues)
        last = np.append(first[1:], len(rows)) - 1
        paired = np.flatnonzero(continues & (np.diff(steps, prepend=0) == 1))
        timeline = cls(rows, calendar, steps, first, last, paired)
        timeline._check_pairs()
        return timeline

    @property
    def gaps(self) -> int:
        """The number of rows that follow a gap."""
        return len(self.rows) - len(self.first) - len(self.paired)

    @property
    def lag(self) -> FloatArray:
        """The outcome one step before each paired row."""
        return self.rows.y[self.paired - 1]

    @property
    def spells(self) -> IntArray:
        """Number the unbroken runs of paired rows."""
        return np.cumsum(np.diff(self.paired, prepend=-1) > 1) - 1

    def pairs(self, columns: pd.DataFrame) -> Rows:
        """The paired rows, carrying ``columns`` (a row a unit), with the others counted."""
        rows = self.rows.take(self.paired)
        lost = {FIRST: len(self.first), AFTER_GAP: self.gaps}
        return replace(
            rows,
            columns=columns.iloc[self.rows.codes[self.paired]].reset_index(drop=True),
            dropped=rows.dropped | {reason: count for reason, count in lost.items() if count},
            reader=None,
        )

    def _check_pairs(self) -> None:
        step = f"one step of {self.calendar.name!r}, taken to be {self.calendar.describe()}"
        remedy = "If that is not the step, number the periods 1, 2, 3, ..."
        if not len(self.paired):
            raise InputError(f"No unit has two rows that differ by {step}. {remedy}")
        if self.gaps > len(self.paired):
            warn(
                f"{self.gaps:,} rows have no lag, because the unit's previous row is more than "
                f"{step}, earlier. Only {len(self.paired):,} rows have one. {remedy}",
                DataWarning,
            )
        elif pd.api.types.is_numeric_dtype(self.rows.columns[self.calendar.name]):
            empty = int(np.diff(np.unique(self.steps)).max()) - 1
            if empty >= _CODE_LIKE_JUMP:
                warn(
                    f"No unit has a row for {empty:,} periods on end, counting {step}. If the "
                    "times are codes such as 201912 or 2019.4, each new year is being read as a "
                    "gap: convert them to dates, or number the periods 1, 2, 3, ...",
                    DataWarning,
                )


def in_time_order(rows: Rows, calendar: Calendar) -> tuple[Rows, IntArray]:
    """Sort by unit and time, and return each row's step. Refuse a repeated (unit, time) pair."""
    steps = calendar.steps(rows.columns[calendar.name])
    order = np.lexsort((steps, rows.codes))
    rows, steps = rows.take(order), steps[order]
    repeats = np.flatnonzero((np.diff(rows.codes) == 0) & (np.diff(steps) == 0))
    if len(repeats):
        row = int(repeats[0])
        raise InputError(
            f"{rows.unit} {show(rows.ids[rows.codes[row]])} has more than one row at "
            f"{calendar.name} {show(rows.columns[calendar.name].iloc[row])} (duplicate rows: "
            f"{len(repeats):,}). Keep one row for each unit and time, or average them."
        )
    return rows, steps
