"""What a smooth prior is fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ...units import UnitStats
from .components import COLUMNS, COR, LOG_SIGMA, LOG_SIGMA_SD, SKEW
from .standins import stand_ins

WIDEST = 2.0
"""The largest log_sigma_sd. The quadrature would not resolve a wider component."""

_BUDGET = (300, 5000)
_MEDIAN_SQUARE = 0.455  # of a standard normal


@dataclass(frozen=True)
class Sample:
    """Stand-ins for units whose means have a median of zero.

    Attributes
    ----------
    count
        The number of units that each stands for.
    weight, freedom
        A typical unit's W and J - 1.
    scatter
        The variance of the bulk of the units' means, noise included.
    limits
        The (2, 7) least and greatest free parameters of a component.
    """

    stats: UnitStats
    count: FloatArray
    units: int
    weight: float
    freedom: float
    scatter: float
    limits: FloatArray

    @classmethod
    def of(cls, stats: UnitStats, floor: float) -> "Sample":
        """Summarise the units. ``floor`` is the least sigma."""
        stats = _above_floor(stats, floor)
        weight, freedom = map(_geometric_mean, (stats.weight, np.maximum(stats.size - 1, 1)))
        sigma2 = float(np.median(stats.var[stats.varies])) if stats.varies.any() else floor**2
        scatter = max(float(np.median(stats.mean**2)) / _MEDIAN_SQUARE, sigma2 / weight)
        limits = np.repeat([[-np.inf], [np.inf]], len(COLUMNS), axis=1)
        limits[:, COR], limits[:, SKEW] = (-6, 6), (-0.8, 0.8)
        limits[0, LOG_SIGMA], limits[1, LOG_SIGMA_SD] = np.log([floor, WIDEST])
        budget = int(np.clip(7 * np.sqrt(len(stats)), *_BUDGET))
        return cls(*stand_ins(stats, budget), len(stats), weight, freedom, scatter, limits)

    def noise(self, log_sigma: FloatArray) -> FloatArray:
        """The (K, 2) sampling variances of a typical unit's mean and log s, at these sigmas."""
        out = np.full((len(log_sigma), 2), 0.5 / self.freedom)
        out[:, 0] = np.exp(2 * log_sigma) / self.weight
        return out


def _geometric_mean(values: FloatArray) -> float:
    return float(np.exp(np.log(values).mean()))


def _above_floor(stats: UnitStats, floor: float) -> UnitStats:
    """Put on the floor the units whose rows vary too little for any sigma above it.

    That bounds the likelihood as the floor would, so that the search can leave the floor out.
    """
    freedom = np.maximum(stats.size - 1, 1)
    least = floor**2 * (stats.size - 1)
    # The factor is a chi-square quantile of 1e-3 to 1e-4, over its degrees of freedom.
    rare = stats.ss < least * np.exp(-5 / np.sqrt(freedom) - 7 / freedom)
    return replace(stats, ss=np.where(rare, least, stats.ss))
