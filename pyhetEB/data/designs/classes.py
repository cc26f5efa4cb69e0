"""Shocks shared by a class: y = mu + theta + sigma e, with Var theta = tau^2 in every unit.

A class mean has variance tau^2 + sigma^2 / W. Sigma comes from the rows within classes, and tau^2
from the classes within units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...units import UnitStats
from ..purge.moments import concat_tables, stack_ids
from ..purge.statistics import Groups
from ..rows import Rows
from .effective import EffectiveStats, VariancePrior
from .labels import label_columns, nest, number_labels

# The shock's variance sets its own weights. Every step is consistent, and two are efficient.
_REWEIGHTINGS = 4
# With more units than this share constant, the outcome is discrete. Its spread within classes is
# then tied to that between them, and weights that followed it would bias tau^2.
_DISCRETE = 0.01


@dataclass(frozen=True, eq=False)
class Classes:
    """Each class's unit (a place in `ids`), label and statistics. Parts of a table merge."""

    ids: pd.Index
    unit: IntArray
    labels: pd.DataFrame
    stats: UnitStats

    @classmethod
    def of(cls, rows: Rows, purged: FloatArray, cluster: str) -> "Classes":
        labels = label_columns(rows, cluster)
        return cls._gather(rows.ids, rows.codes, labels, purged, rows.weights)[0]

    @classmethod
    def merge(cls, parts: Sequence["Classes"]) -> "Classes":
        codes, ids = stack_ids([part.ids for part in parts])
        starts = np.cumsum([0, *(len(part.ids) for part in parts)])
        unit = np.concatenate(
            [codes[start + p.unit] for start, p in zip(starts, parts, strict=False)]
        )
        size, weight, mean, ss = (
            np.concatenate([getattr(part.stats, name) for part in parts])
            for name in ("size", "weight", "mean", "ss")
        )
        labels = concat_tables([part.labels for part in parts])
        whole, groups = cls._gather(ids, unit, labels, mean, weight)
        between = whole.stats
        stats = UnitStats(
            groups.add(size), between.weight, between.mean, between.ss + groups.add(ss)
        )
        return cls(ids, whole.unit, whole.labels, stats)

    @classmethod
    def _gather(
        cls,
        ids: pd.Index,
        unit: IntArray,
        labels: pd.DataFrame,
        y: FloatArray,
        weights: FloatArray | None,
    ) -> tuple["Classes", Groups]:
        codes = nest(unit, number_labels(labels)[0])
        groups = Groups(codes, int(codes.max()) + 1, weights)
        mean, deviation = groups.centre(y)
        with np.errstate(over="ignore"):  # refused by name when the statistics are finished
            ss = groups.add(groups.weigh(deviation) * deviation)
        labels = labels.iloc[groups.member].reset_index(drop=True)
        stats = UnitStats(groups.size, groups.weight, mean, ss)
        return cls(ids, unit[groups.member], labels, stats), groups

    def add(self, values: FloatArray) -> FloatArray:
        """Sum over each unit's classes."""
        return np.asarray(np.bincount(self.unit, values, len(self.ids)), dtype=np.float64)

    @property
    def within(self) -> UnitStats:
        """Each unit's statistics, with the sum of squares and its freedom taken within classes."""
        each, weight = self.stats, self.add(self.stats.weight)
        mean = self.add(each.weight * each.mean) / weight
        return UnitStats(1 + self.add(each.size - 1), weight, mean, self.add(each.ss))

    def precision(self, shock: float, sigma2: FloatArray) -> FloatArray:
        """Return the precision of each class's mean."""
        return np.asarray(1 / (shock + sigma2[self.unit] / self.stats.weight))

    def effective(self, within: UnitStats, shock: float, sigma2: FloatArray) -> EffectiveStats:
        """Weigh each unit's classes by their precision."""
        precision = self.precision(shock, sigma2)
        share = precision / self.add(precision)[self.unit]
        mean = within.mean + self.add(share * (self.stats.mean - within.mean[self.unit]))
        own = UnitStats(within.size, 1 / self.add(share**2 / self.stats.weight), mean, within.ss)
        return EffectiveStats.of(own, shock * self.add(share**2), sigma2, np.ones(len(own), bool))


@dataclass(frozen=True, eq=False)
class Shock:
    """The estimate of tau^2, which may be negative, and each unit's part in its error."""

    estimate: float
    influence: FloatArray

    @property
    def se(self) -> float:
        """The standard error, or NaN if one unit gives the whole estimate."""
        return math.hypot(*self.influence) if np.count_nonzero(self.influence) > 1 else np.nan


def estimate_shock(classes: Classes, within: UnitStats, prior: VariancePrior) -> Shock:
    """Match the weighted spread of each unit's classes to its expectation."""
    df, scale = within.size - 1, prior.scale
    if np.mean(~within.varies[df > 0]) > _DISCRETE:
        prior = VariancePrior.equal(within.pooled_var)
    sigma2 = prior.moderate(within.ss, df)
    own = np.where(df > 0, within.var, sigma2)
    # A weight that falls with s^2 would make s^2 too small a correction. Stein's identity for the
    # chi-squared law removes that, to first order, by evaluating the weight at SS df / (df + 2).
    lagged = prior.moderate(within.ss * df / (df + 2), df)
    deviation = classes.stats.mean - within.mean[classes.unit]
    several = classes.add(np.ones(len(deviation))) > 1

    def weights(shock: float, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The classes' precisions, and the diagonal of the squared projection that they make."""
        h = scale * classes.precision(shock, variance)
        share = h / classes.add(h)[classes.unit]
        return h, h**2 * (1 - 2 * share + classes.add(share**2)[classes.unit])

    estimate = 0.0
    for _ in range(_REWEIGHTINGS):
        shock = max(estimate, 0.0)
        h, squared = weights(shock, sigma2)
        centre = classes.add(h * deviation) / classes.add(h)
        spread = classes.add((h * (deviation - centre[classes.unit])) ** 2)
        spread -= own * classes.add(weights(shock, lagged)[1] / classes.stats.weight)
        spread, slope = spread * several, classes.add(squared) * several
        estimate = float(spread.sum() / slope.sum())
    return Shock(estimate, (spread - estimate * slope) / slope.sum())


def effect_variance(
    classes: Classes, within: UnitStats, shock: Shock, sigma2: FloatArray
) -> tuple[float, float]:
    """Estimate the variance of the true unit means, with an error that allows for tau^2's."""
    n = len(within)
    if n < 2:
        return np.nan, np.nan
    used = max(shock.estimate, 0.0)
    precision = classes.precision(used, sigma2)
    exposure = classes.add((precision / classes.add(precision)[classes.unit]) ** 2)
    stats = classes.effective(within, used, sigma2)
    noise = stats.noise + (shock.estimate - used) * exposure  # cutting at zero would bias it
    terms = (stats.mean - stats.mean.mean()) ** 2 * n / (n - 1) - noise
    influence = (terms - terms.mean()) / np.sqrt(n * (n - 1)) - exposure.mean() * shock.influence
    return float(terms.mean()), math.hypot(*influence)
