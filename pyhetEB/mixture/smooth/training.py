"""What a smooth prior is fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...units import UnitStats
from ..core.likelihood import Likelihood
from .components import COLUMNS, COR, KNOWN, LOG_SIGMA, LOG_SIGMA_SD, SKEW
from .standins import stand_ins

WIDEST = 2.0
"""The largest log_sigma_sd. The quadrature would not resolve a wider component."""

_BUDGET = (300, 5000)  # stand-ins; fewer save no time, and more gain no accuracy
_MEDIAN_SQUARE = 0.455  # of a standard normal


@dataclass(frozen=True)
class TrainingSet:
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
    floored
        The number of units that were put on the floor of sigma.
    """

    stats: UnitStats
    count: FloatArray
    units: int
    weight: float
    freedom: float
    scatter: float
    limits: FloatArray
    floored: int

    @classmethod
    def of(cls, stats: UnitStats, floor: float, sigma_known: bool = False) -> "TrainingSet":
        """Summarise the units. ``floor`` is the least sigma, or if that is known its value."""
        low = _below_floor(stats, floor)
        stats = replace(stats, ss=np.where(low, floor**2 * (stats.size - 1), stats.ss))
        weight, freedom = map(_geometric_mean, (stats.weight, np.maximum(stats.size - 1, 1)))
        if sigma_known:  # standard errors of next to zero or infinity are common
            weight = float(np.median(stats.weight))
        noise = typical_sigma(stats, floor) ** 2 / weight
        scatter = max(float(np.median(stats.mean**2)) / _MEDIAN_SQUARE, noise)
        limits = np.repeat([[-np.inf], [np.inf]], len(COLUMNS), axis=1)
        # These keep a component from collapsing onto a line, and log sigma rising with z.
        limits[:, COR], limits[:, SKEW] = (-6, 6), (-0.8, 0.8)
        limits[0, LOG_SIGMA], limits[1, LOG_SIGMA_SD] = np.log([floor, WIDEST])
        if sigma_known:
            limits[:, COR:] = 0, np.log(floor), np.log(KNOWN), 0
        elif not stats.varies.any():
            # Single rows cannot tell noise from signal, so sigma stays by the floor that was given.
            limits[1, LOG_SIGMA] = np.log(1.01 * floor)
        budget = int(np.clip(7 * np.sqrt(len(stats)), *_BUDGET))
        stand_in, count = stand_ins(stats, budget, floor)
        return cls(stand_in, count, len(stats), weight, freedom, scatter, limits, int(low.sum()))

    @property
    def sigma_known(self) -> bool:
        """Whether the prior is for mu alone."""
        return bool(self.limits[0, LOG_SIGMA] == self.limits[1, LOG_SIGMA])

    @property
    def floor(self) -> float:
        """The least sigma."""
        return float(np.exp(self.limits[0, LOG_SIGMA]))

    @cached_property
    def soft_floor(self) -> float | None:
        """The log of the floor, if the likelihood could grow by going below it."""
        pressed = self.floored or not (self.sigma_known or self.stats.varies.all())
        return float(self.limits[0, LOG_SIGMA]) if pressed else None

    @cached_property
    def likelihood(self) -> Likelihood:
        """The stand-ins' likelihood."""
        return Likelihood(self.stats)

    @cached_property
    def counted(self) -> FloatArray:
        """The (n, 4) values of 1, J, W and SS, times the count."""
        stats = self.stats
        fields = (np.ones(len(stats)), stats.size, stats.weight, stats.ss)
        return np.column_stack(fields) * self.count[:, None]

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for the summary, if the floor shapes the prior."""
        note = (
            f"{self.floored:,} unit(s) vary too little for any sigma above the floor, so their "
            "estimates depend on sigma_min."
        )
        return (note,) if self.floored >= 0.01 * self.units else ()

    def noise(self, log_sigma: FloatArray) -> FloatArray:
        """The (K, 2) sampling variances of a typical unit's mean and log s, at these sigmas."""
        out = np.full((len(log_sigma), 2), 0.5 / self.freedom)
        out[:, 0] = np.exp(2 * log_sigma) / self.weight
        return out


def typical_sigma(stats: UnitStats, floor: float) -> float:
    """The median standard deviation of the units that vary, or the floor if that is higher."""
    variances = stats.var[stats.varies]
    return max(float(np.sqrt(np.median(variances))), floor) if len(variances) else floor


def _geometric_mean(values: FloatArray) -> float:
    return float(np.exp(np.log(values).mean()))


def _below_floor(stats: UnitStats, floor: float) -> BoolArray:
    """The units whose rows vary too little for any sigma above the floor.

    Putting them on it bounds the likelihood as the floor would.
    """
    freedom = np.maximum(stats.size - 1, 1)
    least = floor**2 * (stats.size - 1)
    # The factor is a chi-square quantile of 1e-3 to 1e-4, over its degrees of freedom.
    return stats.ss < least * np.exp(-5 / np.sqrt(freedom) - 7 / freedom)
