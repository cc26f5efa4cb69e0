"""How the given covariates move the units, from first and second moments alone.

The other methods' trend leans on the independence of a normal unit's mean and variance. Under skew
it would credit to a unit's own variance what belongs to its covariates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ..given.smoother import Smoother
from ..given.terms import MOST_CURVES, Term
from ..given.trend import Trend
from .evidence import RowStats, noise

_STEPS = 12  # a fixed number, so that the trend varies smoothly with the data
_NEGLIGIBLE_FREEDOM = 0.01
_MOST_FREEDOM = 20.0  # units differ in variance, so even a large one says only about this much
_LOG_RANGE = 1.5  # either side of the median; data cannot tell a small spread from none
# Twice the log-likelihood that a trend in the spread may gain by chance, beyond Schwarz's charge
# for its degrees of freedom. It is the 5% point of one more, since the data picked the terms.
_CHANCE = 4.0


def fit_moment_trend(
    names: tuple[str, ...], stats: RowStats, columns: pd.DataFrame
) -> Trend | None:
    """The location and spread of mu, and the scale of the rows. None if nothing has an effect."""
    terms = [Term.of(name, stats, columns, len(names) > MOST_CURVES) for name in names]
    scale = Smoother(terms, stats, columns, np.log(stats.pooled_var) / 2, True)
    freedom = stats.size - 1
    for _ in range(_STEPS):
        # Quasi-likelihood: a sample variance is unbiased, but noisier than for normal rows.
        excess = stats.ss * np.exp(-2 * scale.fitted) - freedom
        damping = 1 / (1 + freedom / _MOST_FREEDOM)
        dispersion = max(((damping * excess) ** 2).sum() / (2 * damping @ freedom), 1)
        scale.step(damping * excess / dispersion, 2 * damping * freedom / dispersion)
    error = noise(stats, np.exp(2 * scale.fitted))
    centre = float(np.average(stats.mean, weights=1 / (error + np.median(error))))
    unit = float(np.sqrt(np.median((stats.mean - centre) ** 2 + error / 4)))
    mean, error = (stats.mean - centre) / unit, error / unit**2
    location, spread = (Smoother(terms, stats, columns, 0.0, log) for log in (False, True))
    for _ in range(_STEPS):
        signal = np.exp(2 * spread.fitted)
        precision = 1 / (signal + error)
        location.step(precision * (mean - location.fitted), precision)
        squares = precision * (mean - location.fitted) ** 2 / (1 - location.leverage.clip(max=0.5))
        share, dispersion = signal * precision, max(np.mean((squares - 1) ** 2) / 2, 1)
        # The true information vanishes as the spread does. Overstating it there damps the steps.
        information = 2 * share * np.maximum(share, 0.1)
        spread.step(share * (squares - 1) / dispersion, information / dispersion)
    gain = _gain_over_one_spread(squares / precision, error, np.exp(2 * spread.fitted)) / dispersion
    # Where noise swamps the spread, its trend follows that noise, and leaves some units with next
    # to no spread and intervals far too narrow. James and Stein's rule keeps what beats chance.
    chance = _CHANCE + float(np.log(len(stats))) * spread.used
    kept = 1 - chance / max(gain, chance)
    if location.used + kept * spread.used + scale.used < _NEGLIGIBLE_FREEDOM:
        return None
    effects = zip(terms, location.effects(), spread.effects(), scale.effects(), strict=True)
    fitted = [replace(t, effects=np.stack([unit * a, kept * b, c])) for t, a, b, c in effects]
    constants = [unit * location.coefficients[0], spread.coefficients[0], scale.coefficients[0]]
    log_spread = constants[1] + kept * (spread.fitted - constants[1])
    middle = np.median(log_spread)
    held = log_spread.clip(middle - _LOG_RANGE, middle + _LOG_RANGE) + np.log(unit)
    limits = np.array([[held.min(), held.max()], [scale.fitted.min(), scale.fitted.max()]])
    base = np.array([centre, np.log(unit), 0.0]) + constants
    return Trend(tuple(fitted), base, limits, 1.0, 0.0, 1.0, float(location.leverage.mean()))


def _gain_over_one_spread(squares: FloatArray, error: FloatArray, signal: FloatArray) -> float:
    """The likelihood ratio statistic of each unit's ``signal`` against the best common one.

    The residuals, given as ``squares``, are taken as normal with variance signal + ``error``.
    """
    common = float(signal.mean())
    for _ in range(_STEPS):
        common = max(float(np.average(squares - error, weights=(common + error) ** -2.0)), 0.0)
    null, fitted = common + error, signal + error
    return float((np.log(null / fitted) + squares / null - squares / fitted).sum())
