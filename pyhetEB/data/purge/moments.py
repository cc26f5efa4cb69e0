"""Summaries of rows that merge, wherever each unit's rows lie.

A cross-product within a unit is the sum of those within its parts, plus that of the parts' means
about the unit's mean. So merging summarises the parts' means as if they were weighted rows, with
the code that summarises rows, and never subtracts one large sum from another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...units import UnitStats
from ..columns.ids import number_units
from ..columns.names import in_formula
from ..columns.values import as_labels, show
from ..rows import Rows
from .rank import rounding_errors
from .statistics import ROUNDING, Groups, triangle


@dataclass(frozen=True, eq=False)
class UnitMeans:
    """Each unit's weight (n,), and its means of p columns (n, p) measured from `origin` (p,)."""

    ids: pd.Index
    weight: FloatArray
    origin: FloatArray
    means: FloatArray


@dataclass(frozen=True, eq=False)
class Within(UnitMeans):
    """What beta is estimated from: R'R is the within-unit cross-product of [x, y].

    `typical` is how far an ordinary row's outcome lies from the median, whatever the extremes.
    `rounding` (k,) is the standard deviation of each covariate's rounding error.
    """

    r: FloatArray
    names: tuple[str, ...]
    nobs: int
    typical: float
    rounding: FloatArray

    @classmethod
    def of(cls, rows: Rows) -> "Within":
        groups = Groups(rows.codes, len(rows.ids), rows.weights)
        columns = [*rows.x.T, rows.y]
        # Any central value will do. It keeps the digits of a column that lies far from zero.
        origin = np.array([np.median(values[:: len(rows) // 1000 + 1]) for values in columns])
        means = groups.means(columns, origin)
        r = groups.factor(columns, origin, means)
        distance = np.abs(rows.y[:: len(rows) // 1000 + 1] - origin[-1])
        distance = distance[distance > ROUNDING * abs(origin[-1])]
        typical = float(np.median(distance)) if len(distance) else np.inf
        names, rounding = tuple(rows.names), rounding_errors(rows.x)
        return cls(rows.ids, groups.weight, origin, means, r, names, len(rows), typical, rounding)

    @classmethod
    def merge(cls, parts: Sequence["Within"]) -> "Within":
        ids, groups, columns = _stack(parts)
        first, zero = parts[0], np.zeros(len(columns))
        means = groups.means(columns, zero)
        r = triangle(np.vstack([groups.factor(columns, zero, means), *(part.r for part in parts)]))
        nobs = sum(part.nobs for part in parts)
        typical = float(np.median([part.typical for part in parts]))
        rounding = np.median([part.rounding for part in parts], axis=0)
        return cls(ids, groups.weight, first.origin, means, r, first.names, nobs, typical, rounding)


@dataclass(frozen=True, eq=False)
class Purged(UnitMeans):
    """What is kept once beta is known. Its columns are x and then the purged outcome e.

    `cross` (n, p) holds each unit's centred cross-products with e: the unit's score in the
    regression, and last its sum of squares.
    """

    size: FloatArray
    cross: FloatArray
    columns: pd.DataFrame
    sum_log_weights: float

    @classmethod
    def of(cls, rows: Rows, purged: FloatArray, x_origin: FloatArray) -> "Purged":
        groups = Groups(rows.codes, len(rows.ids), rows.weights)
        origin = np.append(x_origin, 0.0)
        means, cross = _cross(groups, [*rows.x.T, purged], origin)
        columns = _unit_columns(rows.columns, groups, rows.ids)
        logs = 0.0 if rows.weights is None else float(np.log(rows.weights).sum())
        return cls(rows.ids, groups.weight, origin, means, groups.size, cross, columns, logs)

    @classmethod
    def merge(cls, parts: Sequence["Purged"]) -> "Purged":
        ids, groups, stacked = _stack(parts)
        means, cross = _cross(groups, stacked, np.zeros(len(stacked)))
        for j in range(cross.shape[1]):
            cross[:, j] += groups.add(np.concatenate([part.cross[:, j] for part in parts]))
        size = groups.add(np.concatenate([part.size for part in parts]))
        columns = _unit_columns(concat_tables([part.columns for part in parts]), groups, ids)
        logs = sum(part.sum_log_weights for part in parts)
        return cls(ids, groups.weight, parts[0].origin, means, size, cross, columns, logs)

    @property
    def stats(self) -> UnitStats:
        """The statistics of the purged outcome, rounding residue and all."""
        return UnitStats(self.size, self.weight, self.means[:, -1].copy(), self.cross[:, -1].copy())


def _cross(
    groups: Groups, columns: Sequence[FloatArray], origin: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the columns' unit means, and their centred cross-products with the last one."""
    means, cross = np.empty((2, len(columns), len(groups.size)))
    mean, deviation = groups.centre(columns[-1])
    weighted = groups.weigh(deviation)
    with np.errstate(over="ignore"):  # refused by name when the statistics are finished
        means[-1], cross[-1] = mean - origin[-1], groups.add(weighted * deviation)
    for j, values in enumerate(columns[:-1]):
        distance, shift = groups.about_member(values)
        # The weighted deviations sum to zero in each unit, so x may be measured from any point.
        distance *= weighted
        means[j], cross[j] = (values[groups.member] - origin[j]) + shift, groups.add(distance)
        del distance  # or two columns' worth are held at once
    return means.T, cross.T


def stack_ids(parts: Sequence[pd.Index]) -> tuple[IntArray, pd.Index]:
    """Return the place of each part's ids, one after another, among the sorted ids of all."""
    every = parts[0].append(list(parts[1:]))
    labels = [as_labels(every.get_level_values(i).to_series()) for i in range(every.nlevels)]
    return number_units(labels, every.names)


def _stack(parts: Sequence[UnitMeans]) -> tuple[pd.Index, Groups, list[FloatArray]]:
    """Lay out the parts' unit means as weighted rows, measured from the first part's origin."""
    codes, ids = stack_ids([part.ids for part in parts])
    groups = Groups(codes, len(ids), np.concatenate([part.weight for part in parts]))
    columns = [
        np.concatenate([part.means[:, j] + (part.origin[j] - origin) for part in parts])
        for j, origin in enumerate(parts[0].origin)
    ]
    return ids, groups, columns


def concat_tables(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables, keeping categorical columns so even where their levels differ."""
    stacked = pd.concat(tables, ignore_index=True)
    for name in tables[0].select_dtypes("category"):
        stacked[name] = as_labels(stacked[name])
    return stacked


def _unit_columns(columns: pd.DataFrame, groups: Groups, ids: pd.Index) -> pd.DataFrame:
    """Reduce columns to one row a unit, refusing any that vary within a unit."""
    for name, column in columns.items():
        labelled = isinstance(column.dtype, pd.CategoricalDtype)
        values = (column.cat.codes if labelled else column).to_numpy()
        expected = values[groups.member][groups.codes]
        differs = values != expected
        if values.dtype.kind == "f":
            differs &= np.abs(values - expected) > 1e-12 * np.abs(values)
        if differs.any():
            row = int(differs.argmax())
            unit = groups.codes[row]
            raise InputError(
                f"Column {name!r} must be constant within units, but unit {show(ids[unit])} has "
                f"both {show(column.iloc[row])} and {show(column.iloc[groups.member[unit]])}. Give "
                f"each unit one value, or add ':{in_formula(name)}' to the unit to make each "
                "combination one."
            )
    table = columns.iloc[groups.member].reset_index(drop=True)
    for name in table.select_dtypes("category"):
        table[name] = table[name].cat.remove_unused_categories()
    return table
