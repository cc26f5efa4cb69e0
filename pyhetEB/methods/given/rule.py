"""``given``: one prior for what remains of (mu, sigma) once their trend is taken out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...errors import held_warnings, warn
from ...forms import RULE
from ...mixture.core.settings import Settings
from ...posterior.bayes import Adjustment, Estimates, Part
from ...units import UnitStats
from ..rule import Fitter, Rule, Wrapper
from .trend import TREND, Trend, fit_trend

_NOTABLE_LEVERAGE = 0.05  # below it, intervals are too narrow by under 2.5%
_NEGLIGIBLE_FREEDOM = 0.01  # a trend that uses less is flat, and not worth a second fit


@RULE.kind("given", trend=TREND, inner=RULE)
@dataclass(frozen=True)
class GivenRule(Wrapper):
    """A rule for (u, v), where mu_i = shift_i + spread_i u and sigma_i = scale_i v.

    The adjustment is the identity for a unit at the trend's base, so the prior is that of a unit
    with typical covariates, in the outcome's units.
    """

    trend: Trend

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        stats = self.inner.working(stats)
        outer = _adjustment(self.trend, stats, columns)
        (part,) = self.inner.parts(outer.remove(stats), columns)
        both = replace(outer, scale=outer.scale * part.adjustment.scale)
        return [replace(part, stats=stats, adjustment=both)]

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        return self.parts(stats, columns)[0].estimates()

    def notes(self, stats: UnitStats) -> list[str]:
        if not self.trend.terms:
            none = "The given covariates explain no more than chance would, so they have no effect."
            return [none, *self.inner.notes(stats)]
        notes = [
            "The prior shown is that of a unit with typical covariates. The log-likelihood, the "
            "gap and the posteriors take the covariates' effects as known."
        ]
        if self.trend.leverage > _NOTABLE_LEVERAGE:
            notes.append(
                f"The covariates use {self.trend.leverage:.0%} of the units' degrees of freedom, "
                "so mu_sd and intervals are too narrow. Merge small levels or use fewer covariates."
            )
        return notes + self.inner.notes(stats)

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        return self.trend.tables() + self.inner.tables()


def fit_given(
    fit: Fitter, joint: bool, stats: UnitStats, columns: pd.DataFrame, settings: Settings
) -> Rule:
    """Apply ``fit`` to what the trend leaves. Only a ``joint`` method rescales sigma.

    A trend can also do harm, by blurring a prior that has sharp peaks. So it is kept only if it
    adds more to the log-likelihood than its degrees of freedom would by chance (Akaike's rule).
    """
    trend, each = fit_trend(
        settings.given, stats, columns, settings.from_errors, settings.known_sigma
    )
    used = sum(each if joint else each[:2])
    flat = replace(trend, terms=(), limits=np.tile(trend.base[1:, None], 2), leverage=0.0)
    if used < _NEGLIGIBLE_FREEDOM:
        return GivenRule(fit(stats, columns, settings), flat)
    with held_warnings() as of_plain:
        plain = GivenRule(fit(stats, columns, settings), flat)
    if joint:
        trend = _above_floor(trend, settings.sigma_min)
        least_scale = float(np.exp(trend.limits[1, 0] - trend.base[2]))
        settings = replace(settings, sigma_min=settings.sigma_min / least_scale)
    else:
        trend = _without_scale(trend)
    rest = _adjustment(trend, stats, columns).remove(stats)
    with held_warnings() as of_adjusted:
        adjusted = GivenRule(fit(rest, columns, settings), trend)
    before, after = (rule.estimate(stats, columns).log_density.sum() for rule in (plain, adjusted))
    kept, its_warnings = (adjusted, of_adjusted) if after - before > used else (plain, of_plain)
    for warning in its_warnings:
        warn(*warning)
    return kept


def _adjustment(trend: Trend, stats: UnitStats, columns: pd.DataFrame) -> Adjustment:
    location, spread, scale = trend.at(stats, columns)
    spread, scale = spread / np.exp(trend.base[1]), scale / np.exp(trend.base[2])
    return Adjustment(location - spread * trend.base[0], spread, scale)


def _above_floor(trend: Trend, floor: float) -> Trend:
    """Raise the scales that lie too near the floor.

    The shared prior must keep the unit of least scale above the floor. Were that scale far below
    it, every other unit's sigma would be pushed up in the same proportion.
    """
    low_sigma = np.sqrt(trend.freedom / chdtri(trend.freedom, 0.01))  # relative to its scale
    limits = trend.limits.copy()
    limits[1] = np.maximum(limits[1], np.log(floor / low_sigma))
    return replace(trend, limits=limits)


def _without_scale(trend: Trend) -> Trend:
    terms = [replace(term, effects=term.effects * [[1], [1], [0]]) for term in trend.terms]
    limits = np.array([trend.limits[0], [trend.base[2]] * 2])
    return replace(trend, terms=tuple(terms), limits=limits)
