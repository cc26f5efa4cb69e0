"""The paper's rivals, which plug in a value for sigma: het-s, hom and naive."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import InputError
from ..forms import FLAG, NUMBER, RULE, record
from ..mixture.core.prior import SOLUTION
from ..mixture.core.settings import Settings
from ..mixture.npmle.search import fit_location
from ..posterior.bayes import Adjustment, Estimates, Part
from ..units import UnitStats
from ..wording import option
from .joint import PriorRule
from .rule import Rule


@dataclass(frozen=True)
class PluggedSigma:
    """Takes each unit's own s_i for sigma_i, or the pooled value for all."""

    pooled: float
    own: bool

    def variances(self, stats: UnitStats) -> FloatArray:
        """The variance taken for each unit. A unit whose rows do not vary gets the pooled one."""
        return np.where(stats.varies & self.own, stats.var, self.pooled)

    def adjustment(self, stats: UnitStats) -> Adjustment:
        """Each unit's departure from a prior whose atoms all have the pooled variance."""
        return Adjustment(scale=np.sqrt(self.variances(stats) / self.pooled))

    def notes(self, stats: UnitStats) -> list[str]:
        """Count the units that lack a variance of their own."""
        lacking = int(np.sum(~stats.varies))
        if not (self.own and lacking):
            return []
        return [f"{lacking:,} unit(s) with no positive sample variance use the pooled variance."]


PLUGGED = record(PluggedSigma, pooled=NUMBER, own=FLAG)


def plugged(stats: UnitStats, own: bool) -> PluggedSigma:
    """Estimate the pooled variance, or refuse units that have none."""
    if not stats.varies.any():
        raise InputError(
            "This method needs a pooled variance, but no unit has rows that vary. "
            f"Use {option('method', 'npmle')} with {option('sigma_min')}."
        )
    return PluggedSigma(stats.pooled_var, own)


@RULE.kind("location", solution=SOLUTION, sigma=PLUGGED)
@dataclass(frozen=True)
class LocationRule(PriorRule):
    """Bayes' rule for mu alone, with sigma taken as known."""

    sigma: PluggedSigma

    def working(self, stats: UnitStats) -> UnitStats:
        return stats.at_variance(self.sigma.variances(stats))

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        (part,) = super().parts(self.working(stats), columns)
        return [replace(part, adjustment=self.sigma.adjustment(stats))]

    def notes(self, stats: UnitStats) -> list[str]:
        return super().notes(stats) + self.sigma.notes(stats)

    @property
    def sigma_known(self) -> bool:
        return True


def fit_known_sigma(own: bool, stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Fit het-s (``own``) or hom: the NPMLE of mu alone."""
    sigma = plugged(stats, own)
    shared = sigma.adjustment(stats).remove(stats.at_variance(sigma.variances(stats)))
    return LocationRule(fit_location(shared, np.sqrt(sigma.pooled), settings), sigma)


fit_own_sigma = partial(fit_known_sigma, True)
fit_pooled_sigma = partial(fit_known_sigma, False)


@RULE.kind("naive", sigma=PLUGGED)
@dataclass(frozen=True)
class NaiveRule(Rule):
    """Each unit's own mean and variance, with no shrinkage."""

    sigma: PluggedSigma

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        variance = self.sigma.variances(stats)
        missing = np.full(len(stats), np.nan)
        return Estimates(stats.mean, np.sqrt(variance), variance, missing, missing)

    def notes(self, stats: UnitStats) -> list[str]:
        return self.sigma.notes(stats)


def fit_naive(stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Only the pooled variance is fitted."""
    if settings.known_sigma is not None:
        return NaiveRule(PluggedSigma(settings.known_sigma**2, own=False))
    return NaiveRule(plugged(stats, own=True))
