"""Methods that fit a joint prior to (mu, sigma) and apply Bayes' rule."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..forms import RULE
from ..mixture.core.prior import SOLUTION, Prior, Solution
from ..mixture.core.settings import Settings
from ..mixture.npmle.search import fit_location, fit_npmle
from ..mixture.sieve.em import fit_sieve
from ..mixture.smooth import fit_smooth, fit_smooth_location
from ..posterior.bayes import Adjustment, Estimates, Part
from ..units import UnitStats
from .rule import Rule

PriorFitter = Callable[[UnitStats, Settings], Solution]
LocationFitter = Callable[[UnitStats, float, Settings], Solution]


@RULE.kind("joint", solution=SOLUTION)
@dataclass(frozen=True)
class PriorRule(Rule):
    """Bayes' rule under one prior."""

    solution: Solution

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        return [Part(slice(None), stats, self.solution.prior, Adjustment())]

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        return self.parts(stats, columns)[0].estimates()

    def notes(self, stats: UnitStats) -> list[str]:
        return list(self.solution.notes)

    @property
    def priors(self) -> dict[Hashable, Prior]:
        return {None: self.solution.prior}

    @property
    def gap(self) -> float:
        return self.solution.gap

    @property
    def converged(self) -> bool:
        return self.solution.converged


def fit_joint(
    fit_prior: PriorFitter,
    fit_mean: LocationFitter | None,
    stats: UnitStats,
    columns: pd.DataFrame,
    settings: Settings,
) -> Rule:
    """Fit the prior with ``fit_prior``, or with ``fit_mean`` if sigma is known."""
    if fit_mean is not None and settings.known_sigma is not None:
        return PriorRule(fit_mean(stats, settings.known_sigma, settings))
    return PriorRule(fit_prior(stats, settings))


npmle = partial(fit_joint, fit_npmle, fit_location)
smooth = partial(fit_joint, fit_smooth, fit_smooth_location)
sieve = partial(fit_joint, fit_sieve, None)
