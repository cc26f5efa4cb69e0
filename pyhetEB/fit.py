"""The result of a fit."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from . import checks
from .arrays import BoolArray, FloatArray
from .data import Purge
from .diagnostics.comparison import compare_with_linear
from .diagnostics.normality import normality_test
from .diagnostics.variance import effect_variance, variance_notes
from .errors import DataWarning, warn
from .fitting import default_rivals, fit_rival
from .mixture.core.prior import Prior
from .posterior import decisions
from .present.files import write_whole
from .present.normality import NormalityTest
from .present.plots import plot
from .present.plots.names import labelled
from .present.report import render_report
from .present.report.page import report_destination
from .present.summary import Summary, source, summarise
from .present.text import checked_title
from .record import Record, predicted
from .wording import by_reason

_MOST_DRAWS = 250_000_000  # over all units: 2 GB


class Fit:
    """Empirical Bayes estimates for a set of units, as ``hetEB`` and its siblings return them.

    A fit is immutable, and every table that it hands out is a copy. It can be pickled to pass
    between processes, but a pickle need not open in another version. The constructor is private.

    Wherever a method takes ``alpha``, None targets the unit's mean mu, and a number targets the
    quantile of its rows: mu + sigma Phi^-1(alpha) where they are taken as normal.

    Intervals, probabilities, ranks, lists and draws warn if the fitted prior is discrete, as the
    NPMLE's is, since they then claim more than the data support.
    """

    _record: Record

    def __init__(self, _record: Record) -> None:
        vars(self).update(_record=_record)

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
        return self._record.table()

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._record.options.method

    @property
    def prior(self) -> Prior | None:
        """The prior in the outcome's units. None if the method has none, or with ``by``."""
        return self._record.rule.priors.get(None)

    @property
    def priors(self) -> dict[Hashable, Prior]:
        """With ``by``, the prior of each group. Otherwise the one prior, under the key None."""
        return dict(self._record.rule.priors)

    @property
    def loglik(self) -> float:
        """The log density of the purged rows, or NaN for a method with no prior."""
        return self._record.loglik

    @property
    def gap(self) -> float:
        """How far the NPMLE is from its optimum, as found by a search and not by proof.

        If the search missed no peak, no prior has a log-likelihood above loglik + units x gap.
        With ``by`` it is the largest over the groups. It is NaN where no NPMLE was sought.
        """
        return self._record.rule.gap

    @property
    def converged(self) -> bool:
        """Whether the fit met its tolerance."""
        return self._record.rule.converged

    @property
    def sigma_min(self) -> float:
        """The floor on sigma, or NaN where no joint prior was fitted."""
        return self._record.sigma_min

    @property
    def purge(self) -> Purge | None:
        """The covariate regression, with ``params``, ``bse`` and ``summary()``. None from stats."""
        return self._record.units.purge

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.units.nobs

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out, by reason."""
        return dict(self._record.units.dropped)

    def quantile(self, alpha: float) -> "pd.Series[float]":
        """Estimate a quantile of each unit's rows, such as how a teacher's weakest pupils fare.

        For posterior quantiles of mu, see ``interval``.
        """
        return self._series(self._record.target(checks.fraction("alpha", alpha)), f"q{alpha:g}")

    def flag(self, c: float, alpha: float | None = None) -> "pd.Series[bool]":
        """Whether each estimate is at or below ``c``.

        This is the best rule when a wrong call costs in proportion to the distance from ``c``.
        """
        return self._series(self._record.target(alpha) <= checks.number("c", c), "flag")

    def predict(self, newdata: Any) -> pd.DataFrame:
        """A table like ``estimates`` for new rows, under the fitted coefficients and prior.

        Only the new rows count, also for a unit that the fit has seen. A fit from ``hetEB_stats``
        takes a table with the columns ``mean``, ``var`` and ``n``, and one from ``hetEB_se`` a
        table with ``estimate``, ``se`` and any ``df``. Rows that are left out are
        counted in a warning and in the table's ``attrs["dropped"]``. Units that lie far from all
        that the prior allows are counted in a warning too.
        """
        units = self._record.units.like(newdata)
        table = predicted(self._record.options, self._record.rule, units)
        table.attrs["dropped"] = dict(units.dropped)
        if any(units.dropped.values()):
            reasons = by_reason(units.dropped)
            warn(f"Rows of newdata were left out ({reasons}).", DataWarning)
        return table

    def prob_below(self, c: float, alpha: float | None = None) -> "pd.Series[float]":
        """The posterior probability that each unit's target is at or below ``c``."""
        parts, z = self._record.posterior(alpha)
        values = decisions.prob_below(parts, checks.number("c", c), z)
        self._record.warn_if_discrete("these probabilities")
        return self._series(values, "prob_below")

    def interval(
        self, level: float = 0.95, alpha: float | None = None, kind: str = "posterior"
    ) -> pd.DataFrame:
        """Intervals for each unit's target, in the columns ``lower`` and ``upper``.

        "posterior" intervals are equal-tailed, and take the fitted prior as true. With
        ``method="linear"``, ``kind="ebci"`` gives ones that cover on average whatever the prior.
        """
        if checks.choice("kind", kind, ("posterior", "ebci")) == "ebci":
            lower, upper = self._record.robust_interval(level, alpha)
        else:
            lower, upper = self._record.interval(level, alpha)
            self._record.warn_if_discrete("these intervals")
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._record.units.ids.copy())

    def ranks(self, alpha: float | None = None) -> "pd.Series[float]":
        """Each unit's posterior expected percentile rank, from 0 (lowest) to 1 (highest)."""
        values = decisions.ranks(*self._record.posterior(alpha))
        self._record.warn_if_discrete("these ranks")
        return self._series(values, "rank")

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
        parts, z = self._record.posterior(alpha)
        chosen = decisions.select(
            parts,
            checks.fraction("share", share),
            checks.choice("tail", tail, ("lower", "upper")),
            None if fdr is None else checks.fraction("fdr", fdr),
            z,
        )
        self._record.warn_if_discrete("this list and its error rate")
        return self._series(chosen, "selected")

    def draws(self, count: int, *, alpha: float | None = None, seed: int = 0) -> pd.DataFrame:
        """Posterior draws of the target, with a row for each unit and a column for each draw.

        Units are drawn independently, with the fitted prior and coefficients taken as true.

        Examples
        --------
        The chance that the first unit's effect is above the second's:

        >>> import pyhetEB as eb
        >>> fit = eb.hetEB_se([1.0, -1.0, 3.0, -3.0], se=1.0, method="linear")
        >>> draws = fit.draws(10_000)
        >>> round(float((draws.loc[0] > draws.loc[1]).mean()), 1)
        0.9
        """
        ids = self._record.units.ids
        count = checks.whole("count", count, most=_MOST_DRAWS // len(ids))
        parts, z = self._record.posterior(alpha)
        values = decisions.draws(parts, count, checks.whole("seed", seed, least=0), z)
        self._record.warn_if_discrete("these draws")
        return pd.DataFrame(values, ids.copy(), pd.RangeIndex(count, name="draw"), copy=False)

    def effect_variance(self) -> "pd.Series[float]":
        """The variance of the true unit means, as an ``estimate`` and its ``se``.

        It is net of noise and uses no prior, so every method gives the same. It is unbiased, and
        can therefore be negative.
        """
        values = effect_variance(self._record.units)
        for note in variance_notes(self._record.units):
            warn(note, DataWarning)
        return pd.Series(values, index=["estimate", "se"], name="effect_variance")

    def normality_test(self, reps: int = 999, seed: int = 0) -> NormalityTest:
        """Test that rows are normal within units: ``.ks_pvalue``, ``.cvm_pvalue``, ``.plot()``."""
        reps, seed = (
            checks.whole("reps", reps, most=checks.MOST_ROUNDS),
            checks.whole("seed", seed, least=0),
        )
        return NormalityTest(**vars(normality_test(self._record, reps, seed)))

    def summary(self) -> Summary:
        """What was fitted and dropped, as tables that print and that render in notebooks."""
        return summarise(self._record)

    def plot(
        self, kind: str = "shrinkage", labels: Mapping[str, str] | None = None, **options: Any
    ) -> Any:
        """Draw a plot, and return its matplotlib axes.

        Parameters
        ----------
        kind
            "shrinkage", "caterpillar", "prior", "sigma", "profiles" or "flagged".
        labels
            The words to show for a column, such as ``{"tch": "teacher"}``. A data file's own
            variable labels are used by default.
        **options
            ``title``, ``ax``, and the kind's own options. "flagged" fits the methods named in
            ``against`` to the same units, unless it is given fits.
        """
        if kind == "flagged":
            options["against"] = self._rivals(options.get("against"))
        return plot(self._record, kind, labels, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        labels: Mapping[str, str] | None = None,
        title: str | None = None,
    ) -> None:
        """Write one self-contained HTML file for a reader who does not code.

        ``labels`` is as for ``plot``. Where the fit holds its rows, this also fits the method and
        linear shrinkage to part of them, to compare the two on the rest.
        """
        file = report_destination(path)
        write_whole({file: report_page(self._record, labels, title).encode()})

    def __repr__(self) -> str:
        model = self._record.units.formula or source(self._record)
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<Fit of {model} by {self.method}: {len(self._record.units.ids):,} units{state}>"

    def _series(self, values: FloatArray | BoolArray, name: str) -> "pd.Series[Any]":
        return pd.Series(values, index=self._record.units.ids.copy(), name=name, copy=True)

    def _rivals(self, against: Any) -> dict[str, Record]:
        """The records that ``against`` asks for: fits as they are, and methods fitted now."""
        if against is None:
            against = default_rivals(self._record)
        if isinstance(against, str | Fit):
            against = [against]
        if not isinstance(against, Mapping):
            against = {getattr(each, "method", each): each for each in against}
        return {
            name: each._record if isinstance(each, Fit) else fit_rival(self._record, each)
            for name, each in against.items()
        }


def report_page(record: Record, labels: Any = None, title: Any = None) -> str:
    """Compare the method with linear shrinkage if that means anything, and render the report."""
    shown, title = labelled(record, labels), checked_title(title)
    compared = record.learnt and not (record.method.linear or record.from_errors)
    return render_report(shown, title, compare_with_linear(record) if compared else None)
