"""Residuals summarised by class: all that value-added is estimated from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray

Window = Sequence[int]
"""Offsets in time. The estimate for the step t leaves out the steps t + offset."""


@dataclass(frozen=True, eq=False)
class ClassMeans:
    """C classes, which fall into P unit-periods of units numbered from 0 without gaps.

    Attributes
    ----------
    unit, step
        Each unit-period's unit and time (P,), sorted by unit and then by time.
    period
        Each class's unit-period (C,).
    size, mean, ss
        The number of each class's rows, their mean residual, and their sum of squares about it.
    """

    unit: IntArray
    step: IntArray
    period: IntArray
    size: FloatArray
    mean: FloatArray
    ss: FloatArray

    @property
    def n_units(self) -> int:
        return int(self.unit[-1]) + 1

    @cached_property
    def rows(self) -> FloatArray:
        """The number of rows in each unit-period."""
        return self.per_period(self.size)

    @cached_property
    def row_mean(self) -> FloatArray:
        """The mean residual of each unit-period's rows."""
        return self.per_period(self.size * self.mean) / self.rows

    def per_period(self, values: FloatArray) -> FloatArray:
        """Sum values of the classes within each unit-period."""
        return np.asarray(np.bincount(self.period, values, len(self.unit)), dtype=np.float64)

    def per_unit(self, values: FloatArray) -> FloatArray:
        """Sum values of the unit-periods within each unit."""
        return np.asarray(np.bincount(self.unit, values, self.n_units), dtype=np.float64)

    def pooled(self, shock: float, row: float) -> tuple[FloatArray, FloatArray]:
        """Each unit-period's precision-weighted mean, A, and the variance of its noise, 1 / H."""
        precision = 1 / (shock + row / self.size)
        noise = 1 / self.per_period(precision)
        return self.per_period(precision * self.mean) * noise, noise

    def outside(self, values: FloatArray, window: Window) -> FloatArray:
        """For each unit-period, the sum of ``values`` over the unit's periods beyond the window."""
        total = self.per_unit(values)[self.unit]
        for offset in window:
            place, found = self.find(offset)
            total -= np.where(found, values[place], 0.0)
        return total

    def find(self, offset: int) -> tuple[IntArray, BoolArray]:
        """Where each unit-period's unit is at ``offset`` steps later, and whether it is seen."""
        if offset == 0:
            return np.arange(len(self.unit)), np.ones(len(self.unit), dtype=bool)
        key = self.unit * (int(np.ptp(self.step)) + abs(offset) + 1) + self.step
        place = np.searchsorted(key, key + offset).clip(max=len(key) - 1)
        return place, key[place] == key + offset

    def take(self, periods: BoolArray) -> "ClassMeans":
        """Keep some unit-periods, at least one. The units that remain are renumbered."""
        if periods.all():
            return self
        kept, unit = periods[self.period], self.unit[periods]
        return ClassMeans(
            unit=np.cumsum(np.diff(unit, prepend=unit[0]) > 0),
            step=self.step[periods],
            period=(np.cumsum(periods) - 1)[self.period[kept]],
            size=self.size[kept],
            mean=self.mean[kept],
            ss=self.ss[kept],
        )
