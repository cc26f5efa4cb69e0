"""What the data layer hands on: the units, with all that is known about where they came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from .results import Purge


@dataclass(frozen=True, eq=False)
class PurgedRows:
    """Each row's purged outcome, unit, weight (or None for all) and position in the input.

    The outcome is net of absorbed effects, but not of class shocks. `classes` numbers each row's
    class, under `cluster`.
    """

    y: FloatArray
    codes: IntArray
    weights: FloatArray | None
    positions: IntArray
    classes: IntArray | None = None


@dataclass(frozen=True, eq=False)
class Units:
    """The n units of a data set.

    Attributes
    ----------
    ids
        The user's own ids.
    stats
        What a prior is fitted to: the statistics of the purged outcome y - (x - xbar)'beta. Under
        `cluster` or `absorb` they are effective ones: the mean has variance sigma^2 / weight, and
        the sum of squares has size - 1 degrees of freedom, which need not be whole.
    columns
        The extra columns that were asked for, with a row a unit.
    nobs, dropped
        The number of rows used, and of those left out by reason.
    sum_log_weights
        The sum of log w over the rows used.
    outcome, unit
        Labels for messages and summaries.
    formula, purge
        The model and its covariate regression. None if only statistics were given.
    rows
        The purged rows. None if only statistics were given, or the rows are in a Dask frame.
    plain
        What `observed` returns, where that differs from `stats`.
    facts, notes
        Named figures and sentences about the design, for the summary.
    effect_variance
        Under `cluster` or `absorb`, the variance of the true unit means and its standard error.
    labels
        The words that a file gives for each column in use that has any.
    """

    ids: pd.Index
    stats: UnitStats
    columns: pd.DataFrame
    nobs: int
    dropped: dict[str, int]
    sum_log_weights: float
    outcome: str
    unit: str
    formula: str | None
    purge: Purge | None
    rows: PurgedRows | None
    _read_like: Callable[[Any], "Units"] = field(repr=False)
    plain: UnitStats | None = None
    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    effect_variance: tuple[float, float] | None = None
    labels: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def observed(self) -> UnitStats:
        """The statistics to display, whose `size` counts rows whatever the design."""
        return self.stats if self.plain is None else self.plain

    def like(self, newdata: Any) -> "Units":
        """Read new data under the fitted coding, beta and xbar, with the same weights and columns.

        For units made from statistics, `newdata` is a table with the columns ``mean``, ``var`` and
        ``n`` (or ``size``), and the extra columns.
        """
        return self._read_like(newdata)
