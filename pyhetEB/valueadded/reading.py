"""From a table to a panel of classes, and later back to the table for the cells of a bias test."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..data import Rows, purge_rows
from ..data.columns.ids import number_units
from ..data.columns.values import Role, Variable, as_labels, r_missing
from ..data.designs.labels import Design, column_names, label_columns
from ..data.frames import is_dask, select
from ..data.purge.regression import Regression
from ..data.purge.sources import Result, Source, Summary
from ..data.rows import Reader
from ..data.units.loading import fit_regression, open_source, plain_units
from ..errors import InputError
from .panel import Panel
from .specification import Specification
from .tally import Tally, combine


class Cells(Protocol):
    """Where the residuals can be had again, to be tallied by columns that the fit did not read."""

    def __call__(self, names: Sequence[str]) -> Tally:
        """Tally them by unit-period and by these columns, without the rows that lack one."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each row's residual, and its unit-period."""

    values: FloatArray
    period: IntArray

    def tally(self, labels: Mapping[str, pd.Categorical]) -> Tally:
        """Tally them by unit-period and by labels, without the rows that lack one."""
        known = ~np.any([each.isna() | r_missing(each) for each in labels.values()], axis=0)
        if not known.any():
            raise InputError(f"No row has all of {', '.join(labels)}. Name other columns.")
        kept = {name: each[known] for name, each in labels.items()}
        return Tally.of(self.period[known], kept, self.values[known])[0]


def read_panel(formula: str, data: Any, specification: Specification) -> tuple[Panel, Cells]:
    """Read and purge a table of any kind."""
    reader = _design(specification).reader(formula, None, [specification.time])
    reader = _with_labels(reader, _by(specification))
    if is_dask(data):
        return _read_partitions(data, reader, specification)
    # A shallow copy costs nothing, and outlives a sort or an edit of the caller's own table.
    data = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
    rows = reader.read(data)
    panel, residuals = panel_of_rows(rows, specification)
    return panel, _CellsInMemory(data, reader.formula.unit, rows.positions, panel, residuals)


def panel_of_rows(rows: Rows, specification: Specification) -> tuple[Panel, Residuals]:
    """Purge rows that carry every column that the specification names."""
    absorbed = [label_columns(rows, factor) for factor in specification.absorb]
    wanted = dict.fromkeys([*_by(specification), *(name for each in absorbed for name in each)])
    units = purge_rows(
        replace(rows, columns=rows.columns[list(wanted)]),
        absorb=specification.absorb,
        keep=_by(specification),
    )
    assert units.rows is not None  # they are in memory
    values = units.rows.y - units.rows.y.mean()
    tally, classes = Tally.of(rows.codes, _labels(rows, _class_columns(specification)), values)
    levels = [combine([each.codes for each in _labels(rows, names).values()]) for names in absorbed]
    panel = Panel.of(units, tally, specification, sum(int(codes.max()) for codes in levels))
    return panel, Residuals(values, panel.classes.period[classes.codes])


def _class_columns(specification: Specification) -> list[str]:
    """The columns that tell a unit's classes apart."""
    cluster = [] if specification.cluster is None else column_names(specification.cluster)
    return list(dict.fromkeys([specification.time, *cluster]))


def _design(specification: Specification) -> Design:
    return Design(specification.cluster, specification.absorb)


def _by(specification: Specification) -> list[str]:
    return [] if specification.by is None else [specification.by]


def _labels(rows: Rows, names: Iterable[Any]) -> dict[str, pd.Categorical]:
    return {name: as_labels(rows.columns[name]) for name in names}


def _with_labels(reader: Reader, names: Sequence[str]) -> Reader:
    """Read these columns too, as labels, so that "01" and "1" stay apart."""
    read = {variable.column for variable in reader.extras}
    more = tuple(Variable(name, Role.ID) for name in dict.fromkeys(names) if name not in read)
    numeric = reader.numeric and reader.numeric | dict.fromkeys(more, False)
    return replace(reader, extras=reader.extras + more, numeric=numeric)


@dataclass(frozen=True, eq=False)
class _CellsInMemory:
    data: Any
    unit: Sequence[Variable]
    positions: IntArray
    panel: Panel
    residuals: Residuals

    def __call__(self, names: Sequence[str]) -> Tally:
        table = select(self.data, [*self.unit, *(Variable(name, Role.ID) for name in names)])
        labels = {name: as_labels(column) for name, column in table.items()}
        if not self._has_same_units([labels[variable.column] for variable in self.unit]):
            raise InputError("The data have changed since the fit. Fit them again, and then test.")
        return self.residuals.tally({name: labels[name][self.positions] for name in names})

    def _has_same_units(self, ids: list[pd.Categorical]) -> bool:
        if len(ids[0]) <= self.positions[-1] or any(i[self.positions].isna().any() for i in ids):
            return False
        codes, _ = number_units([each[self.positions] for each in ids], self.panel.ids.names)
        return np.array_equal(codes, self.panel.classes.unit[self.residuals.period])


def _read_partitions(
    frame: Any, reader: Reader, specification: Specification
) -> tuple[Panel, Cells]:
    """Purge a Dask frame, and tally its classes in one more pass. Only the classes come back."""
    with open_source(frame, reader, None, _design(specification)) as source:
        by_unit = _UnitColumns(source, _by(specification))
        regression = fit_regression(by_unit, bool(reader.formula.terms))
        units = plain_units(by_unit, regression)
        tally = _tally_source(source, regression, units.ids, _class_columns(specification))
    assert source.reader is not None  # the rows came from a formula
    panel = Panel.of(units, tally, specification, 0)
    centre = float(np.average(tally.mean, weights=tally.size))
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


def _tally_source(source: Source, regression: Regression, ids: pd.Index, names: list[str]) -> Tally:
    return source.reduce(partial(_tally_rows, regression, ids, names), Tally.merge, replace)[0]


def _tally_rows(regression: Regression, ids: pd.Index, names: list[str], rows: Rows) -> Tally:
    unit = ids.get_indexer(rows.ids)[rows.codes]
    return Tally.of(unit, _labels(rows, names), regression.purge(rows.y, rows.x))[0]


@dataclass(frozen=True, eq=False)
class _CellsInPartitions:
    frame: Any
    reader: Reader
    regression: Regression
    centre: float
    panel: Panel

    def __call__(self, names: Sequence[str]) -> Tally:
        panel, time = self.panel, self.panel.calendar.name
        with open_source(self.frame, _with_labels(self.reader, names), None) as source:
            tally = _tally_source(source, self.regression, panel.ids, [time, *names])
        times = tally.labels[time]
        place = panel.times.get_indexer(times.categories)[times.codes]
        known = pd.MultiIndex.from_arrays([panel.classes.unit, panel.time_codes])
        period = known.get_indexer(pd.MultiIndex.from_arrays([tally.unit, place]))
        if period.min() < 0:
            raise InputError("The data have changed since the fit. Fit them again, and then test.")
        labels = {name: tally.labels[name] for name in names}
        return replace(tally, unit=period, labels=labels, mean=tally.mean - self.centre)
