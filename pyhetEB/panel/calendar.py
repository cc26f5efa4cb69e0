"""Turn a column of numbers, dates or periods into whole steps of time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data.columns.values import show
from ..errors import InputError
from ..wording import spelt

_OFF_STEP = 0.02  # of a step; months written as 2001.083 are this close


def _wall_clock(times: Any, unit: str) -> Any:
    return times.tz_localize(None).to_numpy().astype(f"datetime64[{unit}]")


_COUNTERS: dict[str, Callable[[Any], Any]] = {
    "number": lambda times: times.to_numpy(),
    "period": lambda times: times.asi8,
    "month": lambda times: _wall_clock(times, "M").astype(np.int64),
    "weekday": lambda times: np.busday_count("1970-01-01", _wall_clock(times, "D")),
    "day": lambda times: _wall_clock(times, "D").astype(np.int64),
    "millisecond": lambda times: times.as_unit("ms").asi8,
}


@dataclass(frozen=True)
class Calendar:
    """How a time column counts: from ``origin``, in steps of ``step`` times its ``kind``.

    The kind of a column of periods ends in their frequency, as in "period Q-DEC".
    """

    name: str
    kind: str
    origin: float
    step: float

    @classmethod
    def of(cls, column: pd.Series) -> "Calendar":
        """Find the longest step on which all the times lie."""
        times, _ = _distinct(column)
        kind = _kind(times)
        counts = np.unique(_count(kind, times))
        gaps = np.diff(counts) if len(counts) > 1 else np.ones(1)
        if np.all(gaps % 1 == 0):
            step = float(np.gcd.reduce(gaps.astype(np.int64)))
        else:
            step = float(gaps.sum() / np.round(gaps / gaps.min()).sum())
        return cls(str(column.name), kind, float(counts[0]), step)

    def steps(self, column: pd.Series) -> IntArray:
        """Each row's time, in whole steps from the origin."""
        times, codes = _distinct(column)
        if _family(_kind(times)) != _family(self.kind):
            raise InputError(
                f"{self.name!r} holds times such as {show(times[0])}, which are not of the kind "
                "that it held in the fit. Write them in the same way."
            )
        steps = (_count(self.kind, times) - self.origin) / self.step
        if (off := np.abs(steps - steps.round()) > _OFF_STEP).any():
            raise InputError(
                f"{self.name!r} must move in even steps of {self.describe()}, but holds "
                f"{show(times[int(off.argmax())])}. Number the periods 1, 2, 3, ..."
            )
        return np.asarray(steps.round().astype(np.intp)[codes])

    def describe(self) -> str:
        """The step, such as "3 month(s)"."""
        unit = "" if self.kind == "number" else f" {self.kind.split()[0]}(s)"
        return f"{self.step:.10g}{unit}"


def _count(kind: str, times: pd.Index) -> FloatArray:
    return np.asarray(_COUNTERS[kind.split()[0]](times), dtype=np.float64)


def _family(kind: str) -> str:
    return kind if kind.startswith(("number", "period")) else "date"


def _distinct(column: pd.Series) -> tuple[pd.Index, IntArray]:
    """The distinct times as numbers, dates or periods, and each row's place among them."""
    codes, found = pd.factorize(column)
    times = pd.Index(found.tolist())
    if times.dtype.kind in "iufM" or isinstance(times, pd.PeriodIndex):
        return times, codes
    if isinstance(times, pd.TimedeltaIndex):
        return times / pd.Timedelta(days=1), codes
    try:
        if times.astype(str).str.fullmatch(r"-?\d+").all():
            return times.astype(np.int64), codes
        if times.astype(str).str.fullmatch(r"\d{4}-?Q[1-4]").all():
            return pd.PeriodIndex(times, freq="Q"), codes
        return pd.DatetimeIndex(pd.to_datetime(times.astype(str), format="ISO8601")), codes
    except ValueError:
        raise InputError(
            f"{column.name!r} must hold numbers, dates or periods, but holds labels such as "
            f"{show(times[0])}. Number the periods 1, 2, 3, ..., or use "
            + spelt("pandas.to_datetime.", r="as.Date().", shell="ISO dates.")
        ) from None


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex):
        return f"period {times.freqstr}"
    if not isinstance(times, pd.DatetimeIndex):
        return "number"
    gaps = np.diff(np.sort(_count("day", times)))
    if not gaps.all():
        return "millisecond"
    by_month = np.diff(np.sort(_count("month", times)))
    # Dates that lie an even number of days apart need no calendar, unless months fit them too.
    even = len(gaps) and np.gcd.reduce(gaps.astype(np.int64)) == gaps.min() > 1
    if by_month.all() and (times.day.nunique() == 1 or times.is_month_end.all() or not even):
        return "month" if not len(gaps) or gaps.min() > 25 else "day"
    working = (times.day_of_week < 5).all() and gaps.min() == 1
    return "weekday" if working else "day"
