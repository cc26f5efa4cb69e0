"""Linear shrinkage: normal effects and one variance for all rows.

A unit's mean is m_i ~ N(x_i'b, sigma^2 (ratio + 1 / W_i)). The variances come from restricted
maximum likelihood (REML) and b by generalised least squares, as in a linear mixed model.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from ..arrays import FloatArray
from ..errors import InputError
from ..mixture.core.prior import Prior, Solution
from ..mixture.core.settings import Settings
from ..mixture.smooth import SmoothPrior
from ..mixture.smooth.components import KNOWN, LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, WEIGHT
from ..units import UnitStats
from ..wording import option
from .columns import LOG_SE
from .given.rule import GivenRule
from .given.terms import Term, numbers
from .given.trend import Trend
from .plugin import LocationRule, PluggedSigma, plugged
from .rule import Rule

_MOST_COEFFICIENTS = 500  # they are held as dense columns
_SCAN_STEP = 1.5  # in log ratio; the criterion's rare second peak lies further off than this
_UNSEEN = 1e-4  # a ratio this far below the least noise changes no estimate by over 0.01%
_STEEPEST = 2.0  # the spread of effects grows at most as the square of the standard error
_RANK_TOLERANCE = 1e-7  # as in R's lm()


@dataclass(frozen=True)
class _Model:
    """The restricted likelihood as a function of the ratio.

    Attributes
    ----------
    basis
        (n, p) orthonormal columns that span the covariates and a constant.
    noise, spread
        Each mean has the variance sigma^2 (ratio spread^2 + noise).
    ss, freedom
        The sum of squares within units and its degrees of freedom.
    sigma2
        The variance of a row, if it is known.
    """

    mean: FloatArray
    basis: FloatArray
    noise: FloatArray
    spread: FloatArray | float
    ss: float
    freedom: float
    sigma2: float | None

    def at(self, ratio: float) -> tuple[float, float, float, FloatArray]:
        """Twice the log-likelihood, its slope, sigma^2, and the coefficients on ``basis``."""
        precision = 1 / (ratio * self.spread**2 + self.noise)
        weighted = self.basis * precision[:, None]
        gram = self.basis.T @ weighted
        coefficients = np.asarray(np.linalg.solve(gram, self.mean @ weighted), np.float64)
        squares = precision * (self.mean - self.basis @ coefficients) ** 2
        total = self.freedom + len(self.mean) - len(gram)
        sigma2 = self.sigma2 or (self.ss + squares.sum()) / total
        misfit = squares.sum() / sigma2 if self.sigma2 else total * np.log(sigma2)
        value = np.log(precision).sum() - np.linalg.slogdet(gram)[1] - misfit
        growth = precision * self.spread**2
        used = np.trace(np.linalg.solve(gram, weighted.T @ (self.basis * growth[:, None])))
        return value, growth @ squares / sigma2 - growth.sum() + used, sigma2, coefficients

    def best_ratio(self) -> float:
        """The highest peak, found as a root of the slope so that it has every digit."""
        if len(self.mean) <= self.basis.shape[1]:
            return 0.0
        within = self.sigma2 or self.ss / self.freedom
        low = _UNSEEN * np.min(self.noise / self.spread**2)
        high = 10 * np.ptp(self.mean) ** 2 / within / np.min(self.spread**2) + 10 * low
        grid = np.append(0.0, np.exp(np.arange(np.log(low), np.log(high) + _SCAN_STEP, _SCAN_STEP)))
        rising = np.array([self.at(ratio)[1] > 0 for ratio in grid])
        peaks = [
            brentq(lambda ratio: self.at(ratio)[1], *grid[k : k + 2], xtol=1e-13 * grid[k + 1])
            for k in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        return float(max([0.0, *peaks], key=lambda ratio: self.at(ratio)[0]))


def fit_linear(stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Fit the mixed model. Each of ``given`` enters as a slope, or as an effect for each level."""
    known = None if settings.known_sigma is None else settings.known_sigma**2
    if known is None:
        stats = stats.at_variance(plugged(stats, own=False).pooled)
    terms = [Term.of(name, stats, columns, straight=True) for name in settings.given]
    design, at_knots = _design(terms, stats, columns)
    basis, recipe = _orthonormal(design)
    centre = float(np.median(stats.mean))
    ss, freedom = float(stats.ss.sum()), float(np.sum(stats.size - 1))
    model = _Model(stats.mean - centre, basis, 1 / stats.weight, 1.0, ss, freedom, known)
    power = 0.0
    if settings.from_errors and LOG_SE in settings.given:
        log_se = numbers(LOG_SE, stats, columns)
        model, power = _with_spread(model, log_se - log_se.mean())
    ratio = model.best_ratio()
    _, _, sigma2, coefficients = model.at(ratio)
    location = centre + float(np.mean(basis @ coefficients))
    rule = LocationRule(_solution(location, ratio, sigma2), PluggedSigma(sigma2, own=False))
    if not terms:
        return rule
    slopes = np.split(recipe @ coefficients, np.cumsum([each.shape[1] for each in at_knots]))
    fitted = []
    for term, values, slope in zip(terms, at_knots, slopes, strict=False):
        effects = np.zeros_like(term.effects)
        effects[0] = values @ slope
        if power and term.name == LOG_SE:
            effects[1] = power * values[:, 0]
        fitted.append(replace(term, effects=effects))
    limits = np.array([[-np.inf, np.inf], [0.0, 0.0]])
    leverage = basis.shape[1] / len(stats)
    trend = Trend(tuple(fitted), np.array([location, 0, 0]), limits, 1.0, 0.0, 1.0, leverage)
    return GivenRule(rule, trend)


def _design(
    terms: list[Term], stats: UnitStats, columns: pd.DataFrame
) -> tuple[FloatArray, list[FloatArray]]:
    """The centred (n, p) covariates, and each term's columns at its knots or levels."""
    count = sum(len(term.levels) or 1 for term in terms)
    if terms and count > min(_MOST_COEFFICIENTS, len(stats) - 2):
        raise InputError(
            f"{option('method', 'linear')} fits a coefficient for each number and level in given: "
            f"{count:,} here, for {len(stats):,} units. The limit is {_MOST_COEFFICIENTS}, and two "
            f"fewer than the units. Merge levels, or use {option('method', 'smooth')}, which "
            "shrinks them."
        )
    blocks, at_knots = [np.empty((len(stats), 0))], []
    for term in terms:
        if term.levels:
            known = np.eye(len(term.levels))
            values = known[term.codes(columns)]
        else:
            known, values = term.knots[:, None], numbers(term.name, stats, columns)[:, None]
        varies = len(known) > 1
        blocks.append((values - values.mean(axis=0)) * varies)
        at_knots.append((known - values.mean(axis=0)) * varies)
    return np.hstack(blocks), at_knots


def _orthonormal(design: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A basis of a constant and the centred ``design``, and the map from its coefficients back."""
    scale = np.linalg.norm(design, axis=0)
    scale[scale == 0] = 1
    left, values, right = np.linalg.svd(design / scale, full_matrices=False)
    kept = values > _RANK_TOLERANCE
    constant = np.full((len(design), 1), len(design) ** -0.5)
    recipe = right[kept].T / values[kept] / scale[:, None]
    return np.hstack([constant, left[:, kept]]), np.hstack([np.zeros((len(scale), 1)), recipe])


def _with_spread(model: _Model, log_se: FloatArray) -> tuple[_Model, float]:
    """Let the effects' spread be a power of the standard error, if Akaike's rule allows it."""

    def deviance(power: float) -> float:
        trial = replace(model, spread=np.exp(power * log_se))
        return -trial.at(trial.best_ratio())[0]

    found = minimize_scalar(deviance, bounds=(-_STEEPEST, _STEEPEST), options={"xatol": 1e-7})
    if deviance(0.0) - found.fun < 2:
        return model, 0.0
    return replace(model, spread=np.exp(found.x * log_se)), float(found.x)


def _solution(mean: float, ratio: float, sigma2: float) -> Solution:
    if not ratio:
        note = (
            "The units differ no more than chance would make them, so the estimated variance of "
            "their effects is zero and each is shrunk all the way."
        )
        return Solution(Prior([mean], [sigma2], [1]), notes=(note,))
    sigma, table = np.sqrt(sigma2), np.zeros(7)
    table[[WEIGHT, MU, MU_SD]] = 1, mean, np.sqrt(ratio) * sigma
    table[[LOG_SIGMA, LOG_SIGMA_SD]] = np.log(sigma), KNOWN
    note = f"REML gives the normal prior a mean of {mean:.4g} and an sd of {table[MU_SD]:.4g}."
    return Solution(SmoothPrior(table, sigma / 2), notes=(note,))
