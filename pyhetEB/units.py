"""The sufficient statistics of the units: all that a prior is fitted to."""

from dataclasses import dataclass

import numpy as np

from .arrays import BoolArray, FloatArray, Selection

NO_WEIGHT = 1e-30
"""The weight of a unit of which nothing is known: zero in effect, but safe to divide by."""


@dataclass(frozen=True)
class UnitStats:
    """Statistics of n units, each a float array of shape (n,).

    Attributes
    ----------
    size
        The number of rows, J.
    weight
        The total precision weight, W. It equals ``size`` without weights.
    mean
        The weighted mean, m.
    ss
        The weighted sum of squares about the mean. It is exactly zero for a constant or
        single-row unit: whoever builds the statistics clears rounding residue.
    """

    size: FloatArray
    weight: FloatArray
    mean: FloatArray
    ss: FloatArray

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: Selection) -> "UnitStats":
        return UnitStats(self.size[which], self.weight[which], self.mean[which], self.ss[which])

    @property
    def var(self) -> FloatArray:
        """The sample variance SS / (J - 1), or NaN for a single row."""
        out = np.full(len(self), np.nan)
        np.divide(self.ss, self.size - 1, out=out, where=self.size > 1)
        return out

    @property
    def varies(self) -> BoolArray:
        """Whether each unit has a positive sample variance."""
        return self.ss > 0

    @property
    def pooled_var(self) -> float:
        """The within-unit variance, pooled by degrees of freedom. NaN if there are none."""
        freedom = float(np.sum(self.size - 1))
        return float(self.ss.sum()) / freedom if freedom > 0 else float("nan")

    @property
    def noise(self) -> FloatArray:
        """An estimate of each mean's variance. A single row gets the pooled variance."""
        return np.where(self.size > 1, self.var, self.pooled_var) / self.weight

    def at_variance(self, sigma2: FloatArray | float) -> "UnitStats":
        """The statistics for a method that takes the rows to have this variance.

        They differ only where part of a mean's noise does not come from the rows.
        """
        return self
