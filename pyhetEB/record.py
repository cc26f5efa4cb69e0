"""The frozen record of a fit. All that shows, saves or checks a fit reads this and nothing else."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from . import checks
from .arrays import FloatArray
from .data import Units
from .data.columns.values import show
from .data.estimates import ErrorUnits
from .errors import InputError, warn
from .methods import METHODS, Method, load, methods_that
from .methods.columns import SIZE
from .methods.robust.shape import Shape, row_shape
from .methods.rule import Rule
from .mixture.core.prior import Prior
from .options import Options
from .posterior import decisions, ebci
from .posterior.bayes import Estimates, Part
from .units import UnitStats
from .wording import option

_FEW_UNITS = 30  # among fewer, one may dominate by chance
_INFLATED = 5  # the pooled variance over that of all units but one; the worst then holds 80% of it


@dataclass(frozen=True, eq=False)
class Record:
    """What was fitted, to what, and what came out.

    Wherever a method takes ``alpha``, None targets the unit's mean, and a number targets that
    quantile of its rows.

    Attributes
    ----------
    sigma_min
        The floor on sigma, or NaN where no joint prior was fitted.
    stats
        The units as the rule sees them.
    labels
        What the user wants columns called, ahead of the labels that came with the data.
    """

    units: Units
    options: Options
    rule: Rule
    sigma_min: float
    stats: UnitStats
    estimates: Estimates
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, units: Units, options: Options, rule: Rule, sigma_min: float) -> "Record":
        """Apply a fitted rule to the units that it was fitted to."""
        stats = evidence(options, units)
        return cls(units, options, rule, sigma_min, stats, rule.estimate(stats, covariates(units)))

    @property
    def method(self) -> Method:
        """What the method says of itself."""
        return METHODS[self.options.method]

    @property
    def priors(self) -> dict[Hashable, Prior]:
        """The priors by group. A single prior has the key None."""
        return self.rule.priors

    @property
    def learnt(self) -> bool:
        """Whether the units were shrunk towards something learnt from these data."""
        return self.method.pools and self.options.prior is None

    @property
    def from_errors(self) -> bool:
        """Whether the units arrived as estimates with standard errors, and so have no rows."""
        return isinstance(self.units, ErrorUnits)

    @cached_property
    def loglik(self) -> float:
        """The log density of the purged rows, or NaN for a method with no prior."""
        if self.from_errors:
            return float(self.estimates.log_density.sum())
        constant = self.units.sum_log_weights - self.units.stats.size.sum() * np.log(2 * np.pi)
        return float(self.estimates.log_density.sum() + constant / 2)

    @cached_property
    def parts(self) -> list[Part]:
        """The units' posteriors, or an empty list if the method has none."""
        return self.rule.parts(self.stats, covariates(self.units))

    @cached_property
    def discrete(self) -> bool:
        """Whether some posterior lies on a few atoms, which makes it overconfident."""
        return any(part.discrete for part in self.parts)

    @cached_property
    def shape(self) -> Shape | None:
        """The skew and kurtosis of the rows, if the fit holds them."""
        return row_shape(self.units)

    @property
    def shape_warning(self) -> str | None:
        """What to say if the method reads the rows as normal, and their shape makes that costly.

        A method that leans on the mean and variance alone is not misled, and nor is a given prior.
        """
        misled = self.learnt and self.method.normal_rows and not self.method.linear
        return self.shape.warning(self.options.method) if misled and self.shape else None

    @property
    def outlier_warning(self) -> str | None:
        """What to say if one unit has most of the variance, and the method pools that."""
        ss, method = self.units.observed.ss, self.method
        pooled = self.learnt and (method.one_sigma or not method.normal_rows)
        if self.from_errors or not pooled or np.count_nonzero(ss) < _FEW_UNITS:
            return None
        worst, freedom = int(ss.argmax()), self.units.observed.size - 1
        if _INFLATED * (1 - ss[worst] / ss.sum()) >= 1 - freedom[worst] / freedom.sum():
            return None
        return (
            f"Unit {show(self.units.ids[worst])} holds {ss.max() / ss.sum():.0%} of all the "
            f"variance within units. {option('method', self.options.method)} takes its rows as "
            "something that could befall any unit, which distorts every estimate. Look for a wrong "
            f"value there, or use {option('method', 'smooth')}, which gives it a sigma of its own."
        )

    def table(self) -> pd.DataFrame:
        """A row for each unit: its statistics and its estimates."""
        return estimates_table(self.units, self.estimates)

    def identifiers(self) -> pd.DataFrame:
        """A row for each unit: its ids, then any columns in ``by`` and ``given``."""
        units = self.units
        names = [units.unit if name is None else name for name in units.ids.names]
        ids = units.ids.set_names(range(len(names))).to_frame(index=False).set_axis(names, axis=1)
        more = units.columns.drop(columns=names, errors="ignore").reset_index(drop=True)
        return pd.concat([ids, more], axis=1)

    def target(self, alpha: float | None) -> FloatArray:
        """Each unit's estimate of the target."""
        if alpha is None:
            return self.estimates.mu
        alpha = checks.fraction("alpha", alpha)
        return self.rule.quantile(self.stats, covariates(self.units), self.estimates, alpha)

    def posterior(self, alpha: float | None) -> tuple[list[Part], float | None]:
        """The posteriors and the target's normal score, as the decisions take them."""
        z = None if alpha is None else float(ndtri(checks.fraction("alpha", alpha)))
        if z is not None and self.from_errors:
            self.target(alpha)  # refuses, with the reason
        named, remedy = option("method", self.options.method), option("method", "smooth")
        if not self.parts:
            raise InputError(f"{named} has no prior, and so no posterior. Use {remedy}.")
        if z and self.rule.sigma_known:
            raise InputError(
                f"{named} takes sigma as known, so it has no posterior for a quantile. Use "
                f"{remedy}, or target the mean with {option('alpha', None)}."
            )
        return self.parts, z

    def interval(self, level: float, alpha: float | None = None) -> tuple[FloatArray, FloatArray]:
        """The lower and upper ends of equal-tailed posterior intervals."""
        level = checks.fraction("level", level)
        parts, z = self.posterior(alpha)
        return decisions.interval(parts, level, z)

    def robust_interval(self, level: float, alpha: float | None) -> tuple[FloatArray, FloatArray]:
        """The ends of intervals around linear shrinkage that cover on average under any prior."""
        if not self.method.linear:
            raise InputError(
                f"{option('kind', 'ebci')} is built on linear shrinkage. Fit again with "
                f"{methods_that(lambda each: each.linear)}."
            )
        if alpha is not None:
            raise InputError(f"{option('kind', 'ebci')} covers a unit's mean only. Drop alpha.")
        margin = ebci.half_widths(self.parts, checks.fraction("level", level))
        return self.estimates.mu - margin, self.estimates.mu + margin

    def warn_if_discrete(self, results: str) -> None:
        """Warn that ``results`` drawn from a fitted prior of a few atoms claim too much."""
        if not (self.learnt and self.discrete):
            return
        remedy = f"Fit with {option('method', 'smooth')}"
        if self.method.linear:
            remedy += f", or ask for intervals with {option('kind', 'ebci')}"
        warn(
            f"The fitted prior is discrete, so {results} are overconfident: they treat its few "
            f"atoms as the only values possible, and an interval can have no width. {remedy}."
        )


def evidence(options: Options, units: Units) -> UnitStats:
    """The units as the chosen method sees them."""
    path = METHODS[options.method].evidence
    stats: UnitStats = units.stats if path is None else load(path)(units)
    return stats


def covariates(units: Units) -> pd.DataFrame:
    """The unit-level columns. "size" counts rows, even where the statistics' size is effective."""
    if units.observed is units.stats or SIZE in units.columns:
        return units.columns
    return units.columns.assign(**{SIZE: units.observed.size})


def predicted(options: Options, rule: Rule, units: Units) -> pd.DataFrame:
    """The table of estimates of new units, under a fitted rule."""
    return estimates_table(units, rule.predict(evidence(options, units), covariates(units)))


def estimates_table(units: Units, estimates: Estimates) -> pd.DataFrame:
    """The units' statistics beside their estimates."""
    stats = units.observed
    columns: dict[str, Any]
    if isinstance(units, ErrorUnits):
        freedom = {"df": stats.size - 1} if units.has_df else {}
        columns = {"estimate": stats.mean, "se": np.sqrt(stats.var), **freedom}
    else:
        columns = {"n": stats.size.astype(np.int64), "mean": stats.mean, "var": stats.var}
    columns |= {
        "mu": estimates.mu,
        "sigma": estimates.sigma,
        "sigma2": estimates.sigma2,
        "mu_sd": estimates.mu_sd,
    }
    return pd.DataFrame(columns, index=units.ids.copy(), copy=True)


def unique_names(table: pd.DataFrame, taken: Iterable[str], suffix: str) -> pd.DataFrame:
    """Add a suffix to the name of each column that would otherwise repeat one, such as ``n``."""
    used, names = set(taken), []
    for name in map(str, table.columns):
        while name in used:
            name += suffix
        used.add(name)
        names.append(name)
    return table.set_axis(names, axis=1)
