"""Turn a column of numbers, school years, dates or periods into whole steps of time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data.columns.values import show
from ..errors import InputError
from ..forms import NUMBER, TEXT, record
from ..wording import spelt

_OFF_STEP = 0.02  # of a step; months written as 2001.083 are this close
_SCHOOL_YEAR = "year"
_TWO_YEARS = "^[A-Za-z]* ?([0-9]{4}) ?[-/\N{EN DASH}] ?([0-9]{2}|[0-9]{4})$"


def _wall_clock(times: Any, unit: str) -> Any:
    return times.tz_localize(None).to_numpy().astype(f"datetime64[{unit}]")


_COUNTERS: dict[str, Callable[[Any], Any]] = {
    "number": lambda times: times.to_numpy(),
    _SCHOOL_YEAR: lambda times: _first_years(times),
    "period": lambda times: times.asi8,
    "month": lambda times: _wall_clock(times, "M").astype(np.int64),
    "weekday": lambda times: np.busday_count("1970-01-01", _wall_clock(times, "D")),
    "day": lambda times: _wall_clock(times, "D").astype(np.int64),
    "millisecond": lambda times: times.as_unit("ms").asi8,
}


@dataclass(frozen=True)
class Calendar:
    """How a time column counts: from ``origin``, in steps of ``step`` times its ``kind``.

    The kind of a column of periods ends in their frequency, as in "period Q-DEC". School years
    are of the kind "year", if every label names two consecutive years: "2011-12" beside "2012-01"
    is a month.

    Examples
    --------
    >>> years = pd.Series(["2011-12", "2012-13", "2014-15"], name="year")
    >>> calendar = Calendar.of(years)
    >>> calendar.steps(years).tolist(), calendar.step_of("2015-16")
    ([0, 1, 3], 4)
    """

    name: str
    kind: str
    origin: float
    step: float

    @classmethod
    def of(cls, column: pd.Series) -> "Calendar":
        """Find the longest step on which all the times lie."""
        times, _ = _distinct(column, school_years=True)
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
        times, codes = _distinct(column, school_years=self.kind == _SCHOOL_YEAR)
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

    def step_of(self, time: Any) -> int:
        """One time, in whole steps from the origin. A period may be written as text."""
        if isinstance(time, bool) or not pd.api.types.is_scalar(time) or pd.isna(time):
            raise InputError(f"Give one value of {self.name!r}, not {show(time)}.")
        if isinstance(time, str) and self.kind.startswith("period"):
            with suppress(ValueError):  # and steps() then says what is wrong with it
                time = pd.Period(time, self.kind.split()[1])
        return int(self.steps(pd.Series([time], name=self.name))[0])

    def describe(self) -> str:
        """The step, such as "3 month(s)"."""
        unit = "" if self.kind == "number" else f" {self.kind.split()[0]}(s)"
        return f"{self.step:.10g}{unit}"


CALENDAR = record(Calendar, name=TEXT, kind=TEXT, origin=NUMBER, step=NUMBER)


def _count(kind: str, times: pd.Index) -> FloatArray:
    return np.asarray(_COUNTERS[kind.split()[0]](times), dtype=np.float64)


def _family(kind: str) -> str:
    return kind if kind.startswith(("number", "period", _SCHOOL_YEAR)) else "date"


def _first_years(times: pd.Index) -> FloatArray:
    """The first year of each label such as "2012-13" or "2012/2013", and NaN for any other."""
    first, second = times.astype(str).str.extract(_TWO_YEARS).astype(float).to_numpy().T
    return np.where((second == first + 1) | (second == (first + 1) % 100), first, np.nan)


def _distinct(column: pd.Series, school_years: bool) -> tuple[pd.Index, IntArray]:
    """The distinct times, and each row's place among them. Only school years stay as text."""
    codes, found = pd.factorize(column)
    times = pd.Index(found.tolist())
    if times.dtype.kind == "f" and not np.isfinite(times).all():
        raise InputError(f"{column.name!r} holds an infinite time. Correct it.")
    if times.dtype.kind in "iufM" or isinstance(times, pd.PeriodIndex):
        return times, codes
    if isinstance(times, pd.TimedeltaIndex):
        return times / pd.Timedelta(days=1), codes
    if school_years and np.isfinite(_first_years(times)).all():
        return times, codes
    try:
        if times.astype(str).str.fullmatch(r"-?\d+").all():
            return times.astype(np.int64), codes
        if times.astype(str).str.fullmatch(r"\d{4}-?Q[1-4]").all():
            return pd.PeriodIndex(times, freq="Q"), codes
        return pd.DatetimeIndex(pd.to_datetime(times.astype(str), format="ISO8601")), codes
    except ValueError:
        odd = times[int(np.isnan(_first_years(times)).argmax())]  # among school years, the other
        raise InputError(
            f"{column.name!r} must hold numbers, dates or periods, but holds labels such as "
            f"{show(odd)}. Number the periods 1, 2, 3, ..., write years as 2012-13, or use "
            + spelt("pandas.to_datetime.", r="as.Date().", shell="ISO dates.")
        ) from None


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex):
        return f"period {times.freqstr}"
    if not isinstance(times, pd.DatetimeIndex):
        return "number" if times.dtype.kind in "iuf" else _SCHOOL_YEAR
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
