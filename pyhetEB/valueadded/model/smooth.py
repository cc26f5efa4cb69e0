"""Value-added with a row variance for each unit, and a learnt prior for what lasts of its effect.

An effect is mu + d_t, where mu lasts and has the variance L, and the drift d_t is normal. All that
a unit's means say about mu is in m = 1'PA / 1'P1, whose noise has the variance v = 1 / 1'P1 - L.
Given mu the effect is normal, and its mean rises with mu at the rate k = (1 - g'P1) / (v 1'P1). So
the learnt prior adds to the linear estimate k times the change in mu's posterior mean, and to its
variance k^2 times the change in mu's posterior variance. A normal prior changes neither.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import digamma, polygamma

from ...arrays import FloatArray
from ...forms import NUMBER, PRIOR, optional, record
from ...mixture.core.prior import Prior
from ...mixture.core.settings import Settings
from ...mixture.smooth import fit_smooth_location
from ...posterior.bayes import posterior_moments
from ...units import UnitStats
from .classes import ClassMeans
from .drift import DRIFT, FEW_PAIRS, Drift
from .linear import (
    FITTED,
    MODEL,
    Moments,
    is_too_indefinite,
    linear_moments,
    products,
    with_caution,
)
from .projection import EffectTargets, Products

# Each target has a row variance of its own, from the periods that it may use. Projections are made
# on a ladder of variances with this step in the log, and interpolated. That moves an estimate by a
# few thousandths of its standard deviation, and spares an inverse for every period of every unit.
_RUNG = 0.2
_LAST_LAGS = 1 / 3  # the share of the lags whose average is taken to last
_FEWEST_DF, _MOST_DF = 0.1, 1e6  # the weight of the pooled variance, from nothing to everything
_NEGLIGIBLE = 1e-3  # of the unit variance


@dataclass(frozen=True)
class RowVariances:
    """A scaled inverse chi-squared prior for the units' row variances."""

    scale: float
    df: float

    @classmethod
    def fit(cls, ss: FloatArray, df: FloatArray, pooled: float) -> "RowVariances":
        """Match the mean and variance of the log sample variances, net of their noise."""
        from scipy.optimize import brentq

        varies = (ss > _NEGLIGIBLE**4 * pooled * df) & (df > 0)
        if np.count_nonzero(varies) < 3:
            return cls(pooled, _MOST_DF)
        half = df[varies] / 2
        log, noise = np.log(ss[varies] / 2) - digamma(half), polygamma(1, half)
        least, most = polygamma(1, [_MOST_DF / 2, _FEWEST_DF / 2])
        spread = float(log.var())
        for _ in range(3):  # the best weights depend on the answer, but only a little
            weight = 1 / (spread + noise)
            centre = np.average(log, weights=weight)
            excess = np.average((log - centre) ** 2 - noise, weights=weight**2)
            spread = float(np.clip(excess, least, most))
        if spread == least:
            return cls(pooled, _MOST_DF)
        prior = brentq(lambda x: polygamma(1, x) - spread, _FEWEST_DF / 4, _MOST_DF)
        return cls(float(np.exp(centre + digamma(prior)) / prior), 2 * prior)

    def given(self, ss: FloatArray, df: FloatArray) -> FloatArray:
        """The inverse of the posterior mean precision."""
        return np.asarray((self.df * self.scale + ss.clip(0)) / (self.df + df.clip(0)))


@MODEL.kind(
    "smooth",
    drift=DRIFT,
    variances=record(RowVariances, scale=NUMBER, df=NUMBER),
    lasting=NUMBER,
    prior=optional(PRIOR),
)
@dataclass(frozen=True)
class Smooth:
    """The prior of the lasting part is None if nothing lasts, or if there are too few units."""

    description: ClassVar[str] = "own row variances, and a learnt prior for the lasting effect"
    plainly: ClassVar[str] = (
        "An average of the unit's results, weighed against the pattern seen across all units. "
        "Nearer periods, larger classes and units whose rows agree closely count for more."
    )

    drift: Drift
    variances: RowVariances
    lasting: float
    prior: Prior | None

    @property
    def facts(self) -> dict[str, str]:
        weight = "all" if self.variances.df == _MOST_DF else f"{self.variances.df:.3g} rows"
        return {"Lasting variance": f"{self.lasting:.4g}", "Weight of pooled row variance": weight}

    @classmethod
    def fit(cls, classes: ClassMeans, drift: Drift) -> tuple["Smooth", Moments]:
        last = drift.pairs[1:][-int(np.ceil(_LAST_LAGS * (len(drift.pairs) - 1))) :]
        lasting = float(np.average(drift.covariance[-len(last) :], weights=last))
        lasting = min(lasting, float(drift.covariance[0]))
        lasting *= lasting > _NEGLIGIBLE * drift.covariance[0]
        # The drift must be a process in its own right, or v could be negative.
        valid = drift.made_valid(lasting)
        if is_too_indefinite(classes, drift):
            valid = with_caution(valid, drift)
        ss, df = map(classes.per_unit, _sums_of_squares(classes, drift))
        model = cls(valid, RowVariances.fit(ss, df, drift.row), abs(lasting), None)
        found = model._products(classes, FITTED)
        if lasting and classes.n_units >= FEW_PAIRS:
            first = np.flatnonzero(np.diff(classes.unit, prepend=-1))
            stats = model._evidence(found.one_a[-1, first], found.one_one[-1, first])
            solution = fit_smooth_location(stats, np.sqrt(lasting), Settings(np.sqrt(lasting)))
            model = replace(model, prior=solution.prior)
        else:
            reason = (
                f"There are under {FEW_PAIRS} units" if lasting else "No part of the effects lasts"
            )
            note = f"{reason}, so no prior was learnt. Only the row variances differ from linear's."
            model = replace(model, drift=replace(valid, notes=(*valid.notes, note)))
        return model, model._moments(classes, FITTED, found)

    def estimate(self, classes: ClassMeans, targets: EffectTargets) -> Moments:
        return self._moments(classes, targets, self._products(classes, targets))

    def _products(self, classes: ClassMeans, targets: EffectTargets) -> Products:
        """Project each target under the row variance of the periods that it may use."""
        drift = self.drift
        if not drift.row or self.variances.df == _MOST_DF:
            return Products(*products(classes, drift, targets))
        sums = [targets.usable(classes, each) for each in _sums_of_squares(classes, drift)]
        height = np.log(self.variances.given(*sums) / drift.row) / _RUNG
        unit, total = targets.units(classes), np.zeros((len(Products._fields), *height.shape))
        for rung in range(int(np.floor(height.min())), int(np.ceil(height.max())) + 1):
            share = (1 - np.abs(height - rung)).clip(0)
            near = np.bincount(unit, share.sum(axis=0)) > 0
            if near.any():
                row = drift.row * np.exp(rung * _RUNG)
                found = products(classes.take(near[classes.unit]), replace(drift, row=row), targets)
                total[:, :, near[unit]] += share[:, near[unit]] * found
        return Products(*total)

    def _evidence(self, one_a: FloatArray, one_one: FloatArray) -> UnitStats:
        """The mean m, and the weight L / v: its precision where a row has the variance L."""
        noise = np.maximum(1 / one_one - self.lasting, _NEGLIGIBLE**3 * self.lasting)
        ones = np.ones(len(noise))
        return UnitStats(ones, self.lasting / noise, one_a / one_one, 0 * ones)

    def _moments(self, classes: ClassMeans, targets: EffectTargets, found: Products) -> Moments:
        mean, variance = linear_moments(self.drift, found)
        used = targets.usable(classes, np.ones(len(classes.unit))) > 0
        if self.prior is None or not used.any():
            return Moments(mean, variance)
        stats = self._evidence(found.one_a[used], found.one_one[used])
        learnt = posterior_moments(self.prior, stats)
        pulled = 1 / (1 + stats.weight)  # how far a normal prior pulls m towards 0
        rate = (1 - found.g_one[used]) / pulled
        mean[used] += rate * (learnt.mu - (1 - pulled) * stats.mean)
        variance[used] += rate**2 * (learnt.mu_sd**2 - pulled * self.lasting)
        return Moments(mean, variance)


def _sums_of_squares(classes: ClassMeans, drift: Drift) -> tuple[FloatArray, FloatArray]:
    """Each unit-period's sum of squares within classes, and its degrees of freedom."""
    return classes.per_period(classes.ss), drift.freedom * classes.per_period(classes.size - 1)
