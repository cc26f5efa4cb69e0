"""Private: the estimators, each one entry in one table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..mixture.npmle import fit_npmle
from ..mixture.prior import Prior, Solution
from ..mixture.settings import Settings
from ..mixture.sieve import fit_sieve
from ..mixture.smooth import fit_smooth
from ..units import UnitStats
from .joint import PriorRule, fit_joint
from .plugin import fit_known_sigma, fit_naive
from .rule import Rule


@dataclass(frozen=True)
class Method:
    """How to fit an estimator, and how the summary describes it.

    ``joint`` methods fit a prior to both parameters, so they obey the floor on sigma.
    """

    fit: Callable[[UnitStats, pd.DataFrame, Settings], Rule]
    description: str
    joint: bool = False


METHODS = {
    "npmle": Method(partial(fit_joint, fit_npmle), "joint NPMLE of mean and variance", joint=True),
    "smooth": Method(partial(fit_joint, fit_smooth), "smooth joint prior", joint=True),
    "sieve": Method(partial(fit_joint, fit_sieve), "joint sieve MLE by EM", joint=True),
    "het-s": Method(partial(fit_known_sigma, True), "NPMLE of the mean, own variances as known"),
    "hom": Method(partial(fit_known_sigma, False), "NPMLE of the mean, one pooled variance"),
    "naive": Method(fit_naive, "each unit's own mean and variance"),
}


def unit_columns(by: str | None, given: tuple[str, ...]) -> list[str]:
    """The columns of the data that ``by`` and ``given`` refer to."""
    return [name for name in dict.fromkeys([by, *given]) if name is not None and name != "size"]


def fit_rule(
    method: str,
    stats: UnitStats,
    columns: pd.DataFrame,
    settings: Settings,
    by: str | None = None,
    prior: Prior | None = None,
) -> Rule:
    """Fit a method, to each group if ``by`` is given. A supplied ``prior`` is used as it is."""
    if prior is not None:
        return PriorRule(Solution(prior, notes=("The prior was supplied, not fitted.",)))
    return METHODS[method].fit(stats, columns, settings)
