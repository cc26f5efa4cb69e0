"""What every method returns: a fitted rule that turns statistics into estimates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtri

from ..arrays import FloatArray
from ..mixture.core.prior import Prior
from ..mixture.core.settings import Settings
from ..posterior.bayes import Estimates, Part
from ..units import UnitStats
from .misfit import warn_of_misfit


class Rule(ABC):
    """A fitted estimator. It holds plain data only, so that it pickles, and declares the form in
    which R saves it with ``forms.RULE.kind``.

    ``columns`` has a row for each unit, with the unit-level columns named in ``by`` and ``given``.
    """

    @abstractmethod
    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        """Estimate these units, whether or not the rule was fitted to them."""

    def predict(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        """Estimate new units, with a warning if some lie outside what the rule has learnt."""
        estimates = self.estimate(stats, columns)
        warn_of_misfit(stats, estimates, self.sigma_known)
        return estimates

    def quantile(
        self, stats: UnitStats, columns: pd.DataFrame, estimates: Estimates, alpha: float
    ) -> FloatArray:
        """Estimate a quantile of each unit's rows, given this rule's ``estimates`` of them."""
        return estimates.mu + float(ndtri(alpha)) * estimates.sigma

    def working(self, stats: UnitStats) -> UnitStats:
        """The statistics on which the posteriors rest."""
        return stats

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        """The units' posteriors, or an empty list if the method has none."""
        return []

    def notes(self, stats: UnitStats) -> list[str]:
        """Sentences for the summary: what was chosen, and which units were treated apart."""
        return []

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        """Captioned tables for the summary."""
        return []

    @property
    def priors(self) -> dict[Hashable, Prior]:
        """The fitted priors by group. A single prior has the key None."""
        return {}

    @property
    def sigma_known(self) -> bool:
        """Whether the method plugs in a value for sigma."""
        return False

    @property
    def gap(self) -> float:
        """The NPMLE's certificate, or NaN if the method has none."""
        return float("nan")

    @property
    def converged(self) -> bool:
        """Whether every search met its stopping rule."""
        return True


@dataclass(frozen=True)
class Wrapper(Rule):
    """A rule that converts units for an ``inner`` one, and has that one's prior."""

    inner: Rule

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        return self.inner.tables()

    @property
    def priors(self) -> dict[Hashable, Prior]:
        return self.inner.priors

    @property
    def sigma_known(self) -> bool:
        return self.inner.sigma_known

    @property
    def gap(self) -> float:
        return self.inner.gap

    @property
    def converged(self) -> bool:
        return self.inner.converged


Fitter = Callable[[UnitStats, pd.DataFrame, Settings], Rule]
"""Fits a rule to units, given their statistics and their unit-level columns."""
