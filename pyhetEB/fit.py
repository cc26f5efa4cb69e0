"""The result of a fit."""

import os
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from . import checks
from .arrays import BoolArray, FloatArray
from .data import Purge, Units
from .errors import DataWarning, InputError, warn
from .methods.rule import Rule
from .mixture.core.prior import Prior
from .options import Options
from .posterior.bayes import Estimates, Part
from .present.summary import Summary, summarise

if TYPE_CHECKING:
    from .diagnostics.normality import NormalityTest


class Fit:
    """Empirical Bayes estimates for a set of units, as ``hetEB`` and ``hetEB_stats`` return them.

    A fit is immutable, and every table that it hands out is a copy. It can be pickled to pass
    between processes, but a pickle need not open in another version. The constructor is private.

    Wherever a method takes ``alpha``, None targets the unit's mean mu, and a number targets the
    quantile mu + sigma Phi^-1(alpha) of its rows.
    """

    _units: Units
    _options: Options
    _rule: Rule
    _floor: float
    _estimates: Estimates

    def __init__(self, _units: Units, _options: Options, _rule: Rule, _floor: float) -> None:
        estimates = _rule.estimate(_units.stats, _units.columns)
        vars(self).update(
            _units=_units, _options=_options, _rule=_rule, _floor=_floor, _estimates=estimates
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Fit is immutable, so {name!r} cannot be set. Fit again instead.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A Fit is immutable, so {name!r} cannot be deleted.")

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each unit.

        ``n``, ``mean`` and ``var`` are the purged statistics. ``mu``, ``sigma`` and ``sigma2``
        are posterior means, and ``mu_sd`` is the posterior standard deviation of mu.
        """
        return _table(self._units, self._estimates)

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._options.method

    @property
    def prior(self) -> Prior | None:
        """The prior in the outcome's units. None if the method has none, or with ``by``."""
        return self._rule.priors.get(None)

    @property
    def priors(self) -> dict[Hashable, Prior]:
        """With ``by``, the prior of each group. Otherwise the one prior, under the key None."""
        return dict(self._rule.priors)

    @cached_property
    def loglik(self) -> float:
        """The log density of the purged rows, or NaN for a method with no prior."""
        constant = self._units.sum_log_weights - self._units.stats.size.sum() * np.log(2 * np.pi)
        return float(self._estimates.log_density.sum() + constant / 2)

    @property
    def gap(self) -> float:
        """The NPMLE's certificate: no prior has a log-likelihood above loglik + units x gap.

        With ``by`` it is the largest over the groups. It is NaN where no NPMLE was sought.
        """
        return self._rule.gap

    @property
    def converged(self) -> bool:
        """Whether the fit met its tolerance."""
        return self._rule.converged

    @property
    def sigma_min(self) -> float:
        """The floor on sigma, or NaN where no joint prior was fitted."""
        return self._floor

    @property
    def purge(self) -> Purge | None:
        """The covariate regression, with ``params``, ``bse`` and ``summary()``. None from stats."""
        return self._units.purge

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._units.nobs

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out, by reason."""
        return dict(self._units.dropped)

    def quantile(self, alpha: float) -> "pd.Series[float]":
        """Estimate mu + sigma Phi^-1(alpha), such as how a teacher's weakest pupils fare.

        This is a quantile of the unit's rows. For posterior quantiles of mu, see ``interval``.
        """
        return self._series(self._target(checks.fraction("alpha", alpha)), f"q{alpha:g}")

    def flag(self, c: float, alpha: float | None = None) -> "pd.Series[bool]":
        """Whether each estimate is at or below ``c``.

        This is the best rule when a wrong call costs in proportion to the distance from ``c``.
        """
        return self._series(self._target(alpha) <= checks.number("c", c), "flag")

    def predict(self, newdata: Any) -> pd.DataFrame:
        """A table like ``estimates`` for new rows, under the fitted coefficients and prior.

        Only the new rows count, also for a unit that the fit has seen. A fit from ``hetEB_stats``
        takes a table with the columns ``mean``, ``var`` and ``n``. Rows that are left out are
        counted in a warning and in the table's ``attrs["dropped"]``. Units that lie far from all
        that the prior allows are counted in a warning too.
        """
        units = self._units.like(newdata)
        table = _table(units, self._rule.predict(units.stats, units.columns))
        table.attrs["dropped"] = dict(units.dropped)
        if any(units.dropped.values()):
            reasons = "; ".join(f"{reason}: {count:,}" for reason, count in units.dropped.items())
            warn(f"Rows of newdata were left out ({reasons}).", DataWarning)
        return table

    def prob_below(self, c: float, alpha: float | None = None) -> "pd.Series[float]":
        """The posterior probability that each unit's target is at or below ``c``."""
        from .posterior import decisions

        values = decisions.prob_below(self._parts(alpha), checks.number("c", c), _z(alpha))
        return self._series(values, "prob_below")

    def interval(self, level: float = 0.95, alpha: float | None = None) -> pd.DataFrame:
        """Equal-tailed posterior intervals, in the columns ``lower`` and ``upper``.

        They take the fitted prior as true. The NPMLE's few atoms make its intervals unreliable,
        so use ``method="smooth"`` where coverage matters.
        """
        from .posterior import decisions

        level = checks.fraction("level", level)
        lower, upper = decisions.interval(self._parts(alpha), level, _z(alpha))
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._units.ids.copy())

    def ranks(self, alpha: float | None = None) -> "pd.Series[float]":
        """Each unit's posterior expected percentile rank, from 0 (lowest) to 1 (highest)."""
        from .posterior import decisions

        return self._series(decisions.ranks(self._parts(alpha), _z(alpha)), "rank")

    def select(
        self,
        share: float,
        *,
        tail: str = "lower",
        fdr: float | None = None,
        alpha: float | None = None,
    ) -> "pd.Series[bool]":
        """Select the units most likely to lie in the ``share`` at one ``tail`` of the population.

        At most that share of the units is selected. With ``fdr``, the list is cut back until the
        expected fraction of it that lies outside the tail is at most ``fdr``.
        """
        from .posterior import decisions

        chosen = decisions.select(
            self._parts(alpha),
            checks.fraction("share", share),
            checks.choice("tail", tail, ("lower", "upper")),
            None if fdr is None else checks.fraction("fdr", fdr),
            _z(alpha),
        )
        return self._series(chosen, "selected")

    def normality_test(self, reps: int = 999, seed: int = 0) -> "NormalityTest":
        """Test that rows are normal within units: ``.ks_pvalue``, ``.cvm_pvalue``, ``.plot()``."""
        from .diagnostics.normality import normality_test

        reps, seed = checks.whole("reps", reps), checks.whole("seed", seed, least=0)
        return normality_test(self._units, reps, seed, self._options.progress)

    def summary(self) -> Summary:
        """What was fitted and dropped, as tables that print and that render in notebooks."""
        return summarise(self)

    def plot(self, kind: str = "shrinkage", **options: Any) -> Any:
        """Draw one of the plots in docs/plots.md, and return its matplotlib axes."""
        from .present.plots import plot

        return plot(self, kind, **options)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML file for a reader who does not code."""
        from .present.report import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        model = self._units.formula or "unit statistics"
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<Fit of {model} by {self.method}: {len(self._units.ids):,} units{state}>"

    def _target(self, alpha: float | None) -> FloatArray:
        return self._estimates.mu + _z(alpha) * self._estimates.sigma

    def _series(self, values: FloatArray | BoolArray, name: str) -> "pd.Series[Any]":
        return pd.Series(values, index=self._units.ids.copy(), name=name, copy=True)

    def _parts(self, alpha: float | None) -> list[Part]:
        parts = self._rule.parts(self._units.stats, self._units.columns)
        if not parts:
            raise InputError(
                f"method={self.method!r} has no prior, and so no posterior. Use method='smooth'."
            )
        if _z(alpha) and self._rule.sigma_known:
            raise InputError(
                f"method={self.method!r} takes sigma as known, so it has no posterior for a "
                "quantile. Use method='smooth', or target the mean with alpha=None."
            )
        return parts


def _z(alpha: float | None) -> float:
    """The z for which the target is mu + z sigma."""
    return 0.0 if alpha is None else float(ndtri(checks.fraction("alpha", alpha)))


def _table(units: Units, estimates: Estimates) -> pd.DataFrame:
    columns = {
        "n": units.stats.size.astype(np.int64),
        "mean": units.stats.mean,
        "var": units.stats.var,
        "mu": estimates.mu,
        "sigma": estimates.sigma,
        "sigma2": estimates.sigma2,
        "mu_sd": estimates.mu_sd,
    }
    return pd.DataFrame(columns, index=units.ids.copy(), copy=True)
