"""Any method, applied to estimates with standard errors.

With degrees of freedom, a joint prior takes them as ordinary units. Otherwise each error is
plugged in, as a weight on a common sigma. A zero or infinite one teaches the prior nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ..arrays import BoolArray, FloatArray
from ..errors import InputError, warn
from ..forms import FLAG, NUMBER, NUMBERS, RULE, TEXTS
from ..mixture.core.prior import Prior
from ..posterior.bayes import Adjustment, Estimates, Part
from ..posterior.targets import ExactPart
from ..units import NO_WEIGHT, UnitStats
from ..wording import option
from .columns import LOG_SE
from .given.trend import fit_scale, moderated
from .misfit import warn_of_misfit
from .rule import Rule, Wrapper

KNOWN_FROM = 200
"""With this many degrees of freedom, allowing for them would widen a 95% interval by 0.6%."""

_CLEARLY = 3.5  # standard errors; chance alone gives one warning in a thousand fits
_MATERIAL = (0.02, 0.05)  # of the effects' variance, and of its square: see _dependence
_FAR = 1e6  # times the median error, or that fraction of it: rounding, or a stand-in for infinity
_LEAST_TESTED = 30  # units; with fewer, the tests' normal approximation fails

InnerFit = Callable[[UnitStats, pd.DataFrame, float | None], Rule]
"""Fits a rule to statistics and columns, given their common sigma if that is known."""


@dataclass(frozen=True)
class _Errors:
    """How standard errors become statistics.

    Attributes
    ----------
    plugged
        Whether the standard errors are plugged in, and not left to a joint prior.
    typical, freedom
        A plugged error is first pulled towards the typical one by this many degrees of freedom.
    log_range
        The least and the greatest log standard error that the fit saw.
    """

    plugged: bool
    typical: float
    freedom: float
    log_range: FloatArray

    def convert(self, stats: UnitStats, columns: pd.DataFrame) -> tuple[UnitStats, pd.DataFrame]:
        """What the inner rule sees of units whose standard errors are above zero."""
        finite = np.isfinite(stats.ss)
        columns = columns.assign(
            **{LOG_SE: np.where(finite, np.log(stats.var) / 2, self.log_range[1])}
        )
        if not self.plugged:
            weight = np.where(finite, 1.0, NO_WEIGHT)
            return UnitStats(
                stats.size * finite, weight, stats.mean, np.where(finite, stats.ss, 0)
            ), columns
        variance = moderated(stats.ss, stats.size, np.array(self.typical), self.freedom)
        weight = np.maximum(self.typical**2 / variance, NO_WEIGHT)
        return UnitStats(np.ones(len(stats)), weight, stats.mean, np.zeros(len(stats))), columns


@RULE.kind(
    "errors",
    inner=RULE,
    plugged=FLAG,
    typical=NUMBER,
    freedom=NUMBER,
    log_range=NUMBERS,
    remarks=TEXTS,
)
@dataclass(frozen=True)
class ErrorRule(_Errors, Wrapper):
    """A rule for estimates. Its sigma is a unit's true standard error."""

    remarks: tuple[str, ...]

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        noisy = stats.varies
        out = np.zeros((5, len(stats)))
        out[0] = stats.mean
        if noisy.any():
            inner, inner_columns = self.convert(stats[noisy], columns[noisy])
            found = self.inner.estimate(inner, inner_columns)
            scale = inner.weight**-0.5 if self.plugged else 1.0
            density = found.log_density + self._log_constant(inner)
            out[:, noisy] = (
                found.mu,
                found.sigma * scale,
                found.sigma2 * scale**2,
                found.mu_sd,
                density,
            )
        out[1:3, np.isinf(stats.ss)] = np.inf
        out[4, np.isinf(stats.ss)] = 0.0
        return Estimates(*out)

    def predict(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        estimates, usable = self.estimate(stats, columns), informative(stats)
        if usable.any():
            warn_of_misfit(stats[usable], estimates[usable], self.plugged)
        return estimates

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        noisy, exact = np.flatnonzero(stats.varies), np.flatnonzero(~stats.varies)
        inner = self.inner.parts(*self.convert(stats[noisy], columns.iloc[noisy]))
        parts = [replace(part, index=noisy[part.index]) for part in inner]
        if parts and len(exact):
            point = Prior([0], [1], [1])
            parts.append(ExactPart(exact, stats[exact], point, Adjustment(shift=stats.mean[exact])))
        return parts

    def quantile(
        self, stats: UnitStats, columns: pd.DataFrame, estimates: Estimates, alpha: float
    ) -> FloatArray:
        raise InputError(
            "A quantile describes a unit's rows, and estimates with standard errors say nothing of "
            f"those. Target the effect itself with {option('alpha', None)}, or fit the rows with "
            "hetEB."
        )

    @property
    def sigma_known(self) -> bool:
        return self.plugged

    def notes(self, stats: UnitStats) -> list[str]:
        return list(self.remarks)

    def _log_constant(self, inner: UnitStats) -> FloatArray:
        """What makes the likelihood a density: of the estimate, and of se^2 if that is modelled."""
        of_mean = np.log(inner.weight / (2 * np.pi)) / 2
        if self.plugged:
            return np.asarray(of_mean)
        half, ss = np.maximum(inner.size - 1, 1) / 2, np.where(inner.varies, inner.ss, 1)
        return np.asarray(of_mean + np.log(half) + (half - 1) * np.log(ss / 2) - gammaln(half))


def informative(stats: UnitStats) -> BoolArray:
    """The units whose standard errors are neither zero nor infinite."""
    return stats.varies & np.isfinite(stats.ss)


def fit_errors(
    fit: InnerFit, stats: UnitStats, columns: pd.DataFrame, has_df: bool, joint: bool, asked: bool
) -> Rule:
    """Fit to the informative units. ``asked`` says whether the prior may depend on precision."""
    usable = informative(stats)
    if usable.sum() < 2:
        raise InputError(
            f"Only {usable.sum()} unit(s) have a standard error above zero and finite, and a prior "
            "is learnt from many. Check the column of standard errors."
        )
    distance = np.abs(np.log(stats.var[usable]) - np.median(np.log(stats.var[usable]))) / 2
    far = distance > np.log(_FAR)
    far &= np.count_nonzero(~far) > 1
    usable[usable] = ~far
    counted = {
        "a standard error of zero keep their estimates": np.count_nonzero(~stats.varies),
        "an infinite standard error get the prior": np.count_nonzero(np.isinf(stats.ss)),
        "a standard error a million times above or below the median are estimated": far.sum(),
    }
    remarks = [
        f"{count:,} unit(s) with {what}, and play no part in fitting the prior."
        for what, count in counted.items()
        if count
    ]
    stats, columns = stats[usable], columns[usable]
    noisy = has_df and stats.size.min() - 1 < KNOWN_FROM
    log_se = np.log(stats.var) / 2
    typical, freedom = float(np.exp(np.median(log_se))), 0.0
    if noisy and not joint:
        scale, freedom = fit_scale([], stats, columns)
        typical = float(np.exp(scale.fitted[0]))
        remarks.append(
            f"Each standard error was pulled towards {typical:.3g}, by {freedom:.3g} degrees of "
            "freedom, and then taken as known."
        )
    elif has_df and not noisy:
        remarks.append(f"With {KNOWN_FROM} or more degrees of freedom, se was taken as known.")
    errors = _Errors(
        not (noisy and joint), typical, freedom, np.array([log_se.min(), log_se.max()])
    )
    stats, columns = errors.convert(stats, columns)
    inner = fit(stats, columns, typical if errors.plugged else None)
    if errors.plugged and not asked and (found := _dependence(inner.parts(stats, columns), log_se)):
        remarks.append(
            f"The effects' {' and '.join(found)} clearly change{'s' * (len(found) == 1)} with the "
            "standard error. A prior that ignores this shrinks imprecise units wrongly, and can do "
            f"worse than no shrinkage. Add {option('given', 'se')}."
        )
        warn(remarks[-1])
    return ErrorRule(inner=inner, **vars(errors), remarks=(*inner.notes(stats), *remarks))


def _dependence(parts: list[Part], log_se: FloatArray) -> list[str]:
    """Which of the effects' level and spread vary with precision, both clearly and materially.

    Each is a score test of a slope on log se within the groups, robust to unequal variances.
    """
    if not parts or len(log_se) < _LEAST_TESTED or np.ptp(log_se) < 1e-6:
        return []
    log_se = log_se.clip(*np.quantile(log_se, [0.01, 0.99]))
    score, variance, information, spread = np.zeros((4, 2))
    scale, unit = 0.0, np.exp(np.median(log_se))
    for part in parts:
        stats, prior, by = part.stats, part.prior, part.adjustment
        centre = prior.weight @ prior.mu
        signal = by.spread**2 * (prior.weight @ (prior.mu - centre) ** 2) / unit**2
        total = signal + prior.sigma2[0] / unit**2 / stats.weight
        residual = (stats.mean - by.shift - by.spread * centre) / unit
        # Estimates that vary less than their errors allow would fall short most where se is large.
        excess = residual**2 - total * min(1.0, np.mean(residual**2 / total))
        scale += np.sum(np.broadcast_to(signal, len(stats))) / len(log_se)
        for k, (y, weight) in enumerate([(residual, 1 / total), (excess, total**-2)]):
            x, y = (v - np.average(v, weights=weight) for v in (log_se[part.index], y))
            score[k] += np.sum(weight * x * y)
            variance[k] += np.sum((weight * x * y) ** 2)
            information[k] += weight @ x**2
            spread[k] += np.var(x) * len(x) / len(log_se)
    clear = score**2 > _CLEARLY**2 * variance
    material = score**2 * spread > np.multiply(_MATERIAL, [scale, scale**2]) * information**2
    return [
        name for name, found in zip(("level", "spread"), clear & material, strict=True) if found
    ]
