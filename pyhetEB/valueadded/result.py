"""`ValueAdded` and `BiasTest`: thin public faces over the records."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data import Purge
from ..data.designs.labels import column_names
from ..errors import InputError, warn
from ..present.files import write_whole
from ..present.plots import draw_kind
from ..present.report.page import render, report_destination
from ..present.summary import Summary
from ..present.text import checked_labels, checked_title
from ..wording import option, spelt
from . import tables
from .bias import Slope, forecast_slope, staff_slope
from .present.plots import KINDS, binned
from .present.report import page
from .present.summary import summarise, summarise_test
from .reading.columns import CellCounter
from .record import ValueAddedRecord


@dataclass(frozen=True, eq=False, repr=False)
class BiasTest:
    """A regression of residuals on forecasts, whose slope is 1 if the forecasts are unbiased."""

    _record: ValueAddedRecord
    _slope: Slope

    @property
    def slope(self) -> float:
        """The share of a forecast difference that comes about."""
        return self._slope.slope

    @property
    def se(self) -> float:
        """The standard error, clustered by unit, or by cell in the test from changes of staff."""
        return self._slope.se

    @property
    def pvalue(self) -> float:
        """The two-sided p-value for a slope of 1."""
        return self._slope.pvalue

    def plot(self, *, labels: Mapping[str, str] | None = None, **options: Any) -> Any:
        """Draw the binned scatter, and return its axes. It takes ``title`` and ``ax`` too."""
        subject = self._record.labelled(checked_labels(labels)), self._slope
        return draw_kind({"bias": binned}, subject, "bias", **options)

    def __repr__(self) -> str:
        return repr(summarise_test(self._slope))

    def _repr_html_(self) -> str:
        return summarise_test(self._slope)._repr_html_()


@dataclass(frozen=True, eq=False, repr=False)
class ValueAdded:
    """Each unit's effect in each period, as `value_added` returns it. It is immutable.

    Effects are deviations from the overall mean. Standard deviations take the variances and
    autocovariances as known.
    """

    _record: ValueAddedRecord
    _cells: CellCounter

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each unit and period, sorted.

        ``n`` and ``mean`` describe the period's residuals. ``forecast`` and ``forecast_sd`` use
        only the unit's other periods, and are NaN if it has none. ``effect`` and ``effect_sd`` use
        every period.
        """
        return tables.estimates(self._record)

    @property
    def variances(self) -> "pd.Series[float] | pd.DataFrame":
        """The ``row``, ``class`` and ``unit`` variances. With ``by``, a column for each group."""
        return self._unless_grouped(tables.variances(self._record))

    @property
    def autocovariance(self) -> "pd.Series[float] | pd.DataFrame":
        """The autocovariance in use, by lag from 0. With ``by``, a column for each group."""
        return self._unless_grouped(tables.autocovariance(self._record))

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._record.specification.method

    @property
    def purge(self) -> Purge:
        """The covariate regression, with ``params``, ``bse`` and ``summary()``."""
        return self._record.panel.purge

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.panel.nobs

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out, by reason."""
        return dict(self._record.panel.dropped)

    def leave_out(self, offsets: int | Iterable[int]) -> "pd.Series[float]":
        """Estimate the effect in each period t without the periods t + ``offsets``.

        ``(0,)`` gives ``forecast``. ``(-1, 0)``, ``(0, 1)`` and ``range(-2, 3)`` give vam's three
        quasi-experimental scores. Offsets count steps of the calendar, whether or not the unit has
        rows in them. The result is NaN where no period is left.
        """
        values = self._record.leave_out([_window(offsets)])[0]
        return pd.Series(values, index=self._record.panel.index, name="forecast")

    def predict(self, period: Any) -> pd.DataFrame:
        """Forecast each unit's effect in ``period`` from its earlier periods alone.

        The table has the number of those ``periods`` and of their rows ``n``, then ``forecast`` and
        ``forecast_sd``, which are NaN for a unit with none. The pooled parameters are those of the
        whole fit, and a lag beyond the data reuses the last autocovariance.
        """
        panel = self._record.panel
        step = panel.calendar.step_of(period)
        if step <= 0:
            raise InputError(
                f"No period comes before {period}: the first is {panel.times[0]}. Name a later one."
            )
        table = tables.prediction(self._record, step)
        if lost := int((table["forecast"].notna() & table["forecast_sd"].isna()).sum()):
            warn(
                f"{lost:,} forecast(s) have no standard deviation, since the autocovariances are "
                f"indefinite when carried on to {period}. Fit again with "
                f"{option('drift_limit')} set lower."
            )
        return table

    def bias_test(self, cell: str | None = None) -> BiasTest:
        """Test that forecasts are unbiased: ``.slope``, ``.se``, ``.pvalue`` and ``.plot()``.

        By default, regress the residuals on ``forecast``. That slope is near 1 by construction,
        even if rows are sorted to units. With ``cell``, such as ``"school:grade"``, regress the
        change in a cell's mean residual on the change in its mean forecast. That test, from changes
        of staff, does detect sorting within cells. It reads those columns from the fitted data.
        """
        return BiasTest(self._record, self._slope(cell))

    def summary(self) -> Summary:
        """What was fitted, dropped and repaired, as tables that print and render in notebooks."""
        return summarise(self._record)

    def plot(
        self,
        kind: str = "autocovariance",
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Any:
        """Draw a plot, and return its matplotlib axes. Each kind takes ``title`` and ``ax``.

        "autocovariance" shows how effects persist, "paths" follows the chosen ``units`` through
        time, "effects" compares the spread of estimates and raw means, and "bias" draws the
        `bias_test`, for a ``cell`` if one is given.
        """
        if checks.choice("kind", kind, [*KINDS, "bias"]) == "bias":
            return self.bias_test(options.pop("cell", None)).plot(labels=labels, **options)
        return draw_kind(KINDS, self._record.labelled(checked_labels(labels)), kind, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        labels: Mapping[str, str] | None = None,
        title: str | None = None,
        cell: str | None = None,
    ) -> None:
        """Write one self-contained HTML file for a reader who does not code.

        ``labels`` maps a column's name to the words to show. With ``cell``, the report includes the
        test from changes of staff.
        """
        file = report_destination(path)
        staff = None if cell is None else self._slope(cell)
        write_whole({file: self._render(labels, title, staff).encode()})

    def __repr__(self) -> str:
        panel = self._record.panel
        sizes = f"{len(panel.ids):,} units, {len(panel.times):,} periods"
        return f"<ValueAdded of {panel.formula} by {self.method}: {sizes}>"

    def _render(
        self, labels: Mapping[str, str] | None, title: str | None, staff: Slope | None
    ) -> str:
        record = self._record.labelled(checked_labels(labels))
        try:
            plain: Slope | None = forecast_slope(record)
        except InputError:  # the forecasts do not vary, which the report's alerts explain
            plain = None
        return render(page(record, checked_title(title), plain, staff))

    def _slope(self, cell: str | None) -> Slope:
        if cell is None:
            return forecast_slope(self._record)
        if not isinstance(cell, str):
            raise InputError(f"cell must name columns, as 'school:grade' does, not {cell!r}.")
        names, specification = column_names(cell), self._record.specification
        if specification.time in names:
            raise InputError(
                f"A cell is followed through time, so leave {specification.time!r} out of it."
            )
        for factor in specification.absorb:
            parts = set(column_names(factor))
            if {specification.time} < parts <= {specification.time, *names}:
                warn(
                    f"The effects of {factor} were absorbed, and they hold part or all of each "
                    "change in a cell, so this slope is not a test of bias. Fit without them."
                )
        return staff_slope(self._record, self._cells(names), cell)

    def _unless_grouped(self, table: pd.DataFrame) -> "pd.Series[float] | pd.DataFrame":
        return table.iloc[:, 0] if self._record.panel.groups is None else table


def _window(offsets: Any) -> list[int]:
    values = offsets if isinstance(offsets, Iterable) else [offsets]
    window = [checks.number("Each offset", value) for value in values]
    if np.any(np.mod(window, 1)):
        example = spelt("(-1, 0)", r="c(-1, 0)", shell="-1,0")
        raise InputError(f"Offsets must be whole numbers of periods, as in {example}.")
    return sorted(set(map(int, window)))
