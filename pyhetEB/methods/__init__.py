"""Private: the estimators, each one entry in one table."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from ..errors import InputError
from ..mixture.core.prior import Prior, Solution
from ..mixture.core.settings import Settings
from ..mixture.npmle.search import fit_npmle
from ..mixture.sieve.em import fit_sieve
from ..mixture.smooth import fit_smooth
from ..posterior.tweedie import LEAST_SIZE
from ..units import UnitStats
from .columns import check_size_column, unit_columns
from .given.rule import fit_given
from .given.terms import warn_of_idle
from .groups import fit_groups
from .joint import PriorRule, fit_joint
from .kernel.rule import fit_kernel
from .plugin import fit_known_sigma, fit_naive
from .rule import Fitter, Rule

__all__ = ["METHODS", "Method", "check_size_column", "fit_rule", "unit_columns"]


@dataclass(frozen=True)
class Method:
    """How to fit an estimator, and how the summary describes it.

    ``joint`` methods fit a prior to both parameters, so they obey the floor on sigma. A method
    that ``pools`` learns from other units, so ``by`` and ``given`` mean something to it. One that
    is ``conditional`` deals with ``given`` itself. Units of fewer than ``least_size`` rows teach it
    little.
    """

    fit: Fitter
    description: str
    joint: bool = False
    pools: bool = True
    conditional: bool = False
    least_size: int = 2


METHODS = {
    "npmle": Method(partial(fit_joint, fit_npmle), "joint NPMLE of mean and variance", joint=True),
    "smooth": Method(partial(fit_joint, fit_smooth), "smooth joint prior", joint=True),
    "sieve": Method(partial(fit_joint, fit_sieve), "joint sieve MLE by EM", joint=True),
    "kernel": Method(
        fit_kernel,
        "Tweedie's formulas on a kernel density",
        conditional=True,
        least_size=LEAST_SIZE,
    ),
    "het-s": Method(partial(fit_known_sigma, True), "NPMLE of the mean, own variances as known"),
    "hom": Method(partial(fit_known_sigma, False), "NPMLE of the mean, one pooled variance"),
    "naive": Method(fit_naive, "each unit's own mean and variance", pools=False),
}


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
    chosen = METHODS[method]
    if (by is not None or settings.given) and not chosen.pools:
        raise InputError(
            f"by and given say what to shrink a unit towards, but method={method!r} does not "
            "shrink. Drop them, or use another method."
        )
    warn_of_idle(settings.given, stats, columns)
    fit = chosen.fit
    if settings.given and not chosen.conditional:
        fit = partial(fit_given, fit, chosen.joint)
    if by is not None:
        fit = partial(fit_groups, fit, by, chosen.least_size)
    return fit(stats, columns, settings)
