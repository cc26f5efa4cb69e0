"""Estimate rho from short series whose units differ in both mean and variance.

Take an unbroken spell of T rows with lags, and let e be y - rho lag, centred within the spell, with
sum of squares SS and mean r before centring. With A_j = 1 + rho + ... + rho^(j-1), two moments are
zero at the true rho, whatever the spell's mean, variance and first value:

    within:   sum_t lag_t e_t + mean_t(A_(T-t)) SS / (T - 1),
    between:  r mean_t(A_(T-t) e_t).

The first is the within estimator's equation less its bias. The second says that a spell's level is
unrelated to its shape; near a unit root it cancels most of the first one's noise. They are added
with the weights of a random-effects likelihood that has a variance for each spell. Those weights do
not depend on the order of the errors, so they add no bias if the errors are exchangeable.

The spells' means cannot vary less than their errors imply. At a value of rho where they do, the
shortfall is added to the equation, as the likelihood would add it at its boundary. That forces a
root, and keeps noise from making a persistent series look explosive.

The equation is flat at a unit root, where a slope would mislead. So the interval is the set of
values that a score test accepts, and the standard error is taken from that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from ..arrays import FloatArray, IntArray
from ..data import Rows
from ..data.purge.moments import Within
from ..data.purge.regression import Regression, regress
from ..data.purge.statistics import Groups, unit_statistics
from ..errors import InputError
from ..methods.given.trend import fit_scale, moderated
from ..wording import option

_Z = float(ndtri(0.975))
_STEP = 0.025
_LEAST_FREEDOM = 2.0  # any fewer, and a spell that happens to fit exactly would dominate
_LOPSIDED = 2.0
_LEAST_UNITS = 5


@dataclass(frozen=True)
class Persistence:
    """rho with its standard error and 95% interval, which are NaN if it was not estimated.

    Attributes
    ----------
    weak
        Whether the equation has no root, or is too flat for a normal approximation.
    covariance
        That of rho and the covariates' coefficients together. Empty if rho was fixed.
    """

    rho: float
    se: float
    interval: tuple[float, float]
    weak: bool
    covariance: FloatArray

    @classmethod
    def fixed(cls, rho: float) -> "Persistence":
        return cls(rho, np.nan, (np.nan, np.nan), False, np.empty((0, 0)))


class _Equation:
    """Each unit's term in the estimating equation, as a function of rho."""

    def __init__(self, y: FloatArray, lag: FloatArray, spells: IntArray, units: IntArray) -> None:
        self.groups = groups = Groups(spells, int(spells[-1]) + 1, None)
        ends = np.cumsum(groups.size).astype(np.intp)
        self.remaining = ends[spells] - 1 - np.arange(len(y))
        self.units = units[ends - 1]
        self.y_mean, self.y = groups.centre(y)
        self.lag_mean, self.lag = groups.centre(lag)
        start = lag[ends - groups.size.astype(np.intp)]
        self.start = start - start.mean()
        self.most = 1 + min(0.5, 5 / groups.size.max())  # keeps rho^T moderate
        within = self.lag @ self.y / (self.lag @ self.lag)
        stats = unit_statistics(self.y - within * self.lag, spells, len(ends))
        scale, freedom = fit_scale([], stats, pd.DataFrame())
        self.scale, self.freedom = np.exp(scale.fitted), max(freedom, _LEAST_FREEDOM)

    def precision(self, ss: FloatArray) -> FloatArray:
        return 1 / moderated(ss, self.groups.size, self.scale, self.freedom)

    def terms(self, rho: float) -> FloatArray:
        add, size = self.groups.add, self.groups.size
        sums = np.append(0.0, np.cumsum(rho ** np.arange(size.max())))
        error = self.y - rho * self.lag
        ss = add(error * error)
        precision = self.precision(ss)
        mean_sum = np.cumsum(sums)[size.astype(np.intp) - 1] / size
        within = add(self.lag * error) + mean_sum * ss / np.maximum(size - 1, 1)
        shape = add(sums[self.remaining] * error) / size
        level, variance = self._level(self.y_mean - rho * self.lag_mean, 1 / (precision * size))
        terms = precision * within + level * shape / variance
        between = size * level**2
        surplus = between - ss / np.maximum(size - 1, 1)
        surplus *= mean_sum / moderated(ss + between, size + 1, self.scale, self.freedom)
        if surplus.sum() < 0:
            terms += surplus
        return np.asarray(np.bincount(self.units, terms), dtype=np.float64)

    def total(self, rho: float) -> float:
        return float(self.terms(rho).sum())

    def _level(self, mean: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What the first value leaves unexplained of each spell's mean, and its variance."""
        variance, rest = noise + np.median(noise), mean
        for _ in range(2):
            weight = 1 / variance
            rest = mean - np.average(mean, weights=weight)
            start = self.start - np.average(self.start, weights=weight)
            if spread := weight @ start**2:
                rest -= start * (weight @ (start * rest)) / spread
            variance = noise + max(np.average(rest**2 - noise, weights=weight**2), 0.0)
        return rest, variance


def estimate_rho(rows: Rows, lag: FloatArray, spells: IntArray) -> Persistence:
    """Estimate rho from paired rows in time order. At each rho, beta is its within estimate."""
    of_y, of_lag = (_regress(rows, values) for values in (rows.y, lag))
    y, lag_rest = of_y.purge(rows.y, rows.x), of_lag.purge(lag, rows.x)
    _check_variation(lag, lag_rest, spells, rows.codes)
    equation = _Equation(y, lag_rest, spells, rows.codes)
    rho, solved = _solve(equation)
    if not solved:
        return replace(Persistence.fixed(rho), weak=True)

    # Each unit's influence on beta, and through beta on the equation.
    x, units = rows.x[:, of_y.kept], Groups(rows.codes, len(rows.ids), None)
    error = units.centre(y - rho * lag_rest)[1]
    scores = np.array([units.add(units.centre(column)[1] * error) for column in x.T])
    on_beta = scores.reshape(-1, len(rows.ids)).T @ of_y.bread
    precision = equation.precision(equation.groups.add((equation.y - rho * equation.lag) ** 2))
    through_beta = on_beta @ ((precision[spells] * equation.lag) @ (x - x[0]))

    def influence(value: float) -> tuple[FloatArray, float]:
        """The units' terms, scaled to a sum of squares of 1, and the score test's statistic."""
        terms = equation.terms(value) - through_beta
        sd = np.sqrt(len(terms) * terms.var()) or np.inf
        return (terms - terms.mean()) / sd, float(abs(terms.sum()) / sd)

    shares, at_estimate = influence(rho)

    def excess(value: float) -> float:
        return influence(value)[1] - at_estimate - _Z

    low, high = (_edge(excess, rho, limit) for limit in (-equation.most, equation.most))
    near, far = sorted([rho - low, high - rho])
    se = far / _Z
    on_beta -= np.outer(se * shares, of_lag.beta[of_lag.kept])
    weak = far > _LOPSIDED * near or max(-low, high) >= equation.most
    both = np.column_stack([se * shares, on_beta])
    return Persistence(rho, se, (low, high), bool(weak), both.T @ both)


def _regress(rows: Rows, values: FloatArray) -> Regression:
    return regress(Within.of(replace(rows, y=values))) if rows.names else Regression.empty()


def _check_variation(lag: FloatArray, rest: FloatArray, spells: IntArray, units: IntArray) -> None:
    raw, purged = (unit_statistics(values, spells, int(spells[-1]) + 1) for values in (lag, rest))
    usable = len(np.unique(units[raw.varies[spells]]))
    if usable < _LEAST_UNITS:
        raise InputError(
            f"Estimating rho needs at least {_LEAST_UNITS} units whose outcome varies over three "
            f"or more consecutive periods, and there are {usable}. Add periods, or set "
            f"{option('rho')}."
        )
    if purged.ss.sum() <= 1e-12 * raw.ss.sum():
        raise InputError(
            "The covariates reproduce the lagged outcome, so rho cannot be estimated. The lag is "
            "added for you: take it out of the formula."
        )


def _solve(equation: _Equation) -> tuple[float, bool]:
    """The first value at which the equation falls through zero, and whether there is one.

    Later roots are artefacts of the correction for bias. With none, the answer is the unit root
    towards which the equation leans: the search's own limit would give explosive forecasts.
    """
    total = equation.total(-equation.most)
    for below, above in pairwise(_path(-equation.most, equation.most)):
        before, total = total, equation.total(above)
        if before > 0 >= total:
            return float(brentq(equation.total, below, above, xtol=1e-10)), True
    return float(np.copysign(1, total)), False


def _edge(excess: Callable[[float], float], start: float, limit: float) -> float:
    """Walk from ``start`` towards ``limit`` until ``excess`` turns positive."""
    for inside, outside in pairwise(_path(start, limit)):
        if excess(outside) > 0:
            return float(brentq(excess, inside, outside, xtol=1e-7))
    return limit


def _path(start: float, end: float) -> FloatArray:
    return np.linspace(start, end, int(abs(end - start) / _STEP) + 2)
