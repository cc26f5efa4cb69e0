"""The data of a fit: its classes, with the names of the units, periods and groups."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import BoolArray, IntArray
from ..data import Purge, Units
from ..data.columns.text import matches
from ..data.columns.values import as_labels, show
from ..errors import InputError
from ..panel.calendar import Calendar
from .model.classes import ClassMeans
from .specification import Specification
from .tally import Tally, combine

_MOST_STEPS = 2000  # there is an autocovariance for each, and a unit's work grows as their cube
_YEAR_AND_PART = r"(?:19|20)[0-9]{2}\.?[0-9]{1,2}"
_FEWEST_FILLED = 0.25  # of the steps: with fewer, the step is unlikely to be the one that was meant


@dataclass(frozen=True, eq=False)
class ClassPanel:
    """Residuals by class, and all that is known about where they came from.

    Attributes
    ----------
    ids, groups
        Each unit's id, and its value of ``by`` or else None.
    times, steps
        The periods that have rows, as the user wrote them and on the ``calendar``, in order.
    slopes
        The number of parameters that the purge fitted, beside a constant.
    outcome, unit, formula, labels
        Words for messages and summaries, as in `Units`.
    facts
        What the purge has to say about absorbed factors.
    level_periods
        The unit-periods in a typical level of each absorbed factor. Only the fitting needs them.
    """

    classes: ClassMeans
    ids: pd.Index
    groups: pd.Series | None
    times: pd.Index
    steps: IntArray
    calendar: Calendar
    purge: Purge
    slopes: int
    dropped: dict[str, int]
    outcome: str
    unit: str
    formula: str
    labels: dict[str, str]
    facts: tuple[tuple[str, str], ...]
    level_periods: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls, units: Units, tally: Tally, specification: Specification, absorbed: int
    ) -> "ClassPanel":
        """Order the classes of a tally in time."""
        assert units.purge is not None  # the units came from rows
        time = tally.labels[specification.time]
        calendar, steps = _calendar(pd.Series(time.categories, name=specification.time))
        step = steps[time.codes]
        key = tally.unit * (int(steps.max()) + 1) + step
        _, member, period = np.unique(key, return_index=True, return_inverse=True)
        order, by = np.argsort(steps), specification.by
        return cls(
            classes=ClassMeans(
                tally.unit[member], step[member], period, tally.size, tally.mean, tally.ss
            ),
            ids=units.ids,
            groups=None if by is None else pd.Series(as_labels(units.columns[by]), name=by),
            times=time.categories[order].rename(specification.time),
            steps=steps[order],
            calendar=calendar,
            purge=units.purge,
            slopes=len(units.purge.params) + absorbed,
            dropped=units.dropped,
            outcome=units.outcome,
            unit=units.unit,
            formula=units.formula or "",
            labels=units.labels,
            facts=units.facts,
        )

    @property
    def nobs(self) -> int:
        return int(self.classes.size.sum())

    @property
    def time_codes(self) -> IntArray:
        """Each unit-period's place in ``times``."""
        return np.searchsorted(self.steps, self.classes.step)

    def locate(self, unit: IntArray, time: pd.Categorical) -> IntArray:
        """The unit-period of each unit and time, or -1 if there is none."""
        place = self.times.get_indexer(time.categories)[time.codes]
        known = pd.Index(self.classes.unit * len(self.times) + self.time_codes)
        return np.where(place < 0, -1, known.get_indexer(pd.Index(unit * len(self.times) + place)))

    @property
    def index(self) -> pd.MultiIndex:
        """The unit's ids and the time of each unit-period."""
        ids = pd.MultiIndex.from_arrays([self.ids]) if self.ids.nlevels == 1 else self.ids
        assert isinstance(ids, pd.MultiIndex)
        levels: list[Any] = [*ids.levels, self.times]
        codes: list[Any] = [*(each[self.classes.unit] for each in ids.codes), self.time_codes]
        names = [*ids.names, self.times.name]
        return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)

    @property
    def group_codes(self) -> IntArray:
        """Each unit's group, which is 0 for all without ``by``."""
        if self.groups is None:
            return np.zeros(len(self.ids), dtype=np.intp)
        return combine([np.asarray(self.groups.cat.codes, dtype=np.intp)])

    @property
    def group_names(self) -> pd.Index | None:
        """The groups, in the order of their codes."""
        if self.groups is None:
            return None
        return self.groups.cat.remove_unused_categories().cat.categories.rename(self.groups.name)

    def group_periods(self) -> Iterator[BoolArray]:
        """The unit-periods of each group in turn."""
        codes = self.group_codes[self.classes.unit]
        return (codes == number for number in range(int(codes.max()) + 1))

    def in_group(self, number: int, sentence: str) -> str:
        """Say which group a sentence is about, if there are groups."""
        names = self.group_names
        return (
            sentence
            if names is None
            else f"Where {names.name} is {show(names[number])}: {sentence}"
        )

    @property
    def cautions(self) -> list[str]:
        """A doubt about the calendar, if most of its steps are empty or it skips at each year."""
        if (place := self._year_end()) is not None:
            return [
                f"{self.times.name!r} looks like a year followed by a term, quarter or month, but "
                f"was read as a number, so {self.times[place]} and {self.times[place + 1]} are "
                f"{self.steps[place + 1] - self.steps[place]:,} steps apart. Lags count those "
                "steps. If that is not what was meant, number the periods 1, 2, 3, ..."
            ]
        span = int(self.steps[-1]) + 1
        if len(self.steps) >= _FEWEST_FILLED * span:
            return []
        return [
            f"{self.times.name!r} moves in steps of {self.calendar.describe()}, but only "
            f"{len(self.steps):,} of its {span:,} steps have rows. Lags count those steps. If that "
            "is not what was meant, number the periods 1, 2, 3, ..."
        ]

    def _year_end(self) -> int | None:
        """The first time before a new year, if codes such as 20104 and 20111 skip at every one."""
        text = pd.Series(self.times.astype(str))
        if not matches(text, _YEAR_AND_PART).all():
            return None
        new_year = np.diff(text.str[:4].astype(int)) > 0
        skips = new_year.any() and not new_year.all() and (np.diff(self.steps)[new_year] > 1).all()
        return int(new_year.argmax()) if skips else None


def _calendar(times: pd.Series) -> tuple[Calendar, IntArray]:
    """The calendar of the distinct times, and the step of each."""
    calendar = Calendar.of(times)
    steps = calendar.steps(times)
    if (twins := pd.Series(steps).duplicated(keep=False)).any():
        first, second = times[steps == steps[twins.to_numpy()][0]].iloc[:2]
        raise InputError(
            f"{times.name!r} writes one period both as {show(first)} and as {show(second)}. Write "
            "each period in one way."
        )
    if steps.max() >= _MOST_STEPS:
        raise InputError(
            f"{times.name!r} spans {int(steps.max()) + 1:,} steps of {calendar.describe()}, and at "
            f"most {_MOST_STEPS:,} can each have an autocovariance. Group the times into years, "
            "terms or months."
        )
    return calendar, steps
