"""Rows in a Dask frame. They stay on the workers, and only tallies come back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...data import Rows
from ...data.purge.regression import Regression
from ...data.purge.sources import Result, Source, Summary
from ...data.rows import Reader
from ...data.units.loading import fit_regression, open_source, plain_units
from ...errors import InputError
from ..panel import ClassPanel
from ..specification import Specification
from ..tally import Tally
from .columns import CHANGED, CellCounter, labels_of, with_labels


def read_partitions(
    frame: Any, reader: Reader, specification: Specification
) -> tuple[ClassPanel, CellCounter]:
    """Purge a Dask frame, and tally its classes in one more pass. Only the classes come back."""
    with open_source(frame, reader, None, specification.design) as source:
        by_unit = _UnitColumns(source, specification.unit_columns)
        regression = fit_regression(by_unit, bool(reader.formula.terms))
        units = plain_units(by_unit, regression)
        centre = float(np.average(units.stats.mean, weights=units.stats.size))
        tally = _tally_source(source, regression, centre, units.ids, specification.class_columns)
    assert source.reader is not None  # the rows came from a formula
    panel = ClassPanel.of(units, tally, specification, 0)
    return panel, _CellsInPartitions(frame, source.reader, regression, centre, panel)


@dataclass(frozen=True)
class _UnitColumns:
    """A source that shows the purge only the columns that are constant within units."""

    source: Source
    names: list[str]

    @property
    def reader(self) -> Reader | None:
        return self.source.reader

    @property
    def labels(self) -> tuple[str, str, str]:
        return self.source.labels

    def reduce(
        self,
        summarise: Callable[[Rows], Summary],
        merge: Callable[[Sequence[Summary]], Summary],
        finish: Callable[[Summary], Result],
    ) -> tuple[Result, dict[str, int]]:
        return self.source.reduce(partial(_with_only, self.names, summarise), merge, finish)


def _with_only(names: list[str], summarise: Callable[[Rows], Summary], rows: Rows) -> Summary:
    return summarise(replace(rows, columns=rows.columns[names]))


def _tally_source(
    source: Source, regression: Regression, centre: float, ids: pd.Index, names: list[str]
) -> Tally:
    return source.reduce(
        partial(_tally_rows, regression, centre, ids, names), Tally.merge, replace
    )[0]


def _tally_rows(
    regression: Regression, centre: float, ids: pd.Index, names: list[str], rows: Rows
) -> Tally:
    unit = ids.get_indexer(rows.ids)[rows.codes]
    return Tally.of(unit, labels_of(rows, names), regression.purge(rows.y, rows.x) - centre)


@dataclass(frozen=True, eq=False)
class _CellsInPartitions:
    frame: Any
    reader: Reader
    regression: Regression
    centre: float
    panel: ClassPanel

    def __call__(self, names: Sequence[str]) -> Tally:
        panel, time = self.panel, self.panel.calendar.name
        with open_source(self.frame, with_labels(self.reader, names), None) as source:
            tally = _tally_source(source, self.regression, self.centre, panel.ids, [time, *names])
        period = panel.locate(tally.unit, tally.labels[time])
        if period.min() < 0:
            raise InputError(CHANGED)
        labels = {name: tally.labels[name] for name in names}
        return replace(tally, unit=period, labels=labels)
