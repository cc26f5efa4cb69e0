"""Rows in memory. Their residuals are kept, for the cells of a later bias test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...data import Rows, purge_rows
from ...data.columns.values import Role, Variable, as_labels, r_missing
from ...data.designs.labels import label_columns
from ...data.frames import select
from ...data.rows import Reader
from ...errors import InputError
from ..absorbed import periods_in_level
from ..panel import ClassPanel
from ..specification import Specification
from ..tally import Tally, combine
from .columns import CHANGED, CellCounter, labels_of


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each row's residual, unit and time."""

    values: FloatArray
    unit: IntArray
    time: pd.Categorical


def tally_cells(
    values: FloatArray, period: IntArray, labels: Mapping[str, pd.Categorical]
) -> Tally:
    """Tally residuals by unit-period and by labels, without the rows that lack one."""
    known = ~np.any([each.isna() | r_missing(each) for each in labels.values()], axis=0)
    if not known.any():
        raise InputError(f"No row has all of {', '.join(labels)}. Name other columns.")
    kept = {name: each[known] for name, each in labels.items()}
    return Tally.of(period[known], kept, values[known])


def read_in_memory(
    data: Any, reader: Reader, specification: Specification
) -> tuple[ClassPanel, CellCounter]:
    """Read and purge a table that is in memory or in a file."""
    # A shallow copy costs nothing, and outlives a sort or an edit of the caller's own table.
    data = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
    rows = reader.read(data)
    panel, residuals = panel_of_rows(rows, specification)
    return panel, _CellsInMemory(data, reader.formula.unit, rows.positions, panel, residuals)


def panel_of_rows(rows: Rows, specification: Specification) -> tuple[ClassPanel, Residuals]:
    """Purge rows that carry every column that the specification names."""
    absorbed = [label_columns(rows, factor) for factor in specification.absorb]
    wanted = dict.fromkeys(
        [*specification.unit_columns, *(name for each in absorbed for name in each)]
    )
    units = purge_rows(
        replace(rows, columns=rows.columns[list(wanted)]),
        absorb=specification.absorb,
        keep=specification.unit_columns,
    )
    assert units.rows is not None  # they are in memory
    values = units.rows.y - units.rows.y.mean()
    labels = labels_of(rows, specification.class_columns)
    tally = Tally.of(rows.codes, labels, values)
    levels = [
        combine([each.codes for each in labels_of(rows, names).values()]) for names in absorbed
    ]
    panel = ClassPanel.of(units, tally, specification, sum(int(codes.max()) for codes in levels))
    if levels:
        period = combine([rows.codes, labels[specification.time].codes])
        counts = (periods_in_level(codes, period) for codes in levels)
        panel = replace(panel, level_periods=dict(zip(specification.absorb, counts, strict=True)))
    return panel, Residuals(values, rows.codes, labels[specification.time])


@dataclass(frozen=True, eq=False)
class _CellsInMemory:
    data: Any
    unit: Sequence[Variable]
    positions: IntArray
    panel: ClassPanel
    residuals: Residuals

    def __call__(self, names: Sequence[str]) -> Tally:
        keys = [*self.unit, Variable(self.panel.calendar.name, Role.EXTRA)]
        table = select(self.data, [*keys, *(Variable(name, Role.ID) for name in names)])
        if len(table[names[0]]) <= self.positions[-1]:
            raise InputError(CHANGED)
        labels = {name: as_labels(column)[self.positions] for name, column in table.items()}
        period = self.panel.locate(self.residuals.unit, self.residuals.time)
        if not _fall_into([labels[variable.column] for variable in keys], period):
            raise InputError(CHANGED)
        return tally_cells(self.residuals.values, period, {name: labels[name] for name in names})


def _fall_into(keys: list[pd.Categorical], period: IntArray) -> bool:
    """Whether the rows fall into unit-periods as they did, since they are matched by place."""
    if any(each.isna().any() for each in keys):
        return False
    now = combine([each.codes for each in keys])
    return bool(now.max() == period.max() == combine([now, period]).max())
